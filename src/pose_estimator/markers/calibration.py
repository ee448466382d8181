"""Measures a performer and their markers from a T-pose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_HEIGHT, Body
from kinegraph_core.body.skeleton import POSE_NAMES, ROOT_SIZE
from kinegraph_core.optimization.local_model import LocalPrior
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from kinegraph_core.optimization.solver import Term, solve
from pose_estimator.markers.control import ControlTerm, MarkerDetections
from pose_estimator.markers.marker_set import MarkerSet
from pose_estimator.markers.synthesis import MarkedBody

# The standard deviation, in metres, with which people place a marker.
PLACEMENT = 0.008
# The sigmas, in radians, of the angles that people hold least exactly in a T-pose: arms droop, and feet stand apart.
_LOOSE = {"shoulder_rx": 0.15, "shoulder_rz": 0.08, "hip_rx": 0.08}
_SIGMAS = np.array(
    [next((v for part, v in _LOOSE.items() if part in name), 0.02) for name in POSE_NAMES[ROOT_SIZE - 2 :]]
)
T_POSE = LocalPrior(np.zeros(len(_SIGMAS)), np.diag(_SIGMAS**-2), tail=1e3)


def calibrate(
    markers: MarkerSet, seen: MarkerDetections, pose: Floats, height: float, stance: Sequence[Term], *, given: bool
) -> tuple[MarkedBody, Floats, float]:
    """The likeliest human proportions for these markers, and the offsets that then explain them exactly.

    Args:
        pose, height: first guesses; the height holds if it was `given`.
        stance: what is known of the pose.

    Returns:
        The body with its markers, its pose, and the largest offset of a marker from its nominal position, in metres.
    """
    body = Body.of_height(height)
    for _ in range(2):
        worn = markers.scaled(body.height / STANDARD_HEIGHT)
        pose = solve(Posed(body, pose), [ControlTerm(worn, seen, 3 * PLACEMENT), *stance], iterations=6).posed.pose
        terms = [[ControlTerm(worn, seen, PLACEMENT), *stance]]
        body, (pose,) = measure(
            body, [pose], terms, human_shapes(height if given else body.height, given=given), iterations=3
        )
    posed = Posed(body, pose)
    usual = worn.positions(body, pose)
    moved = seen.located(usual)[0] - usual
    offsets = worn.offsets + np.einsum("mij,mi->mj", posed.rotations[markers.joints], moved)
    return MarkedBody(body, replace(markers, offsets=offsets)), pose, float(np.linalg.norm(moved, axis=1).max())
