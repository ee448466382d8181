"""Inverse kinematics with the project's solver: moving the feet, and changing the body."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, LIMB_JOINTS
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term, solve
from kinegraph_core.optimization.terms import AngleTerm, JointLimits, PointTerm
from motion_graph.postprocess.foot_locking import FOOT_JOINTS

# How far each joint may stray, in metres, when the feet are moved. The hips give a little, and the knees resist: that
# is what keeps a nearly straight leg from snapping.
_JOINT_SIGMAS = {"ankle": 0.001, "toe": 0.004, "knee": 0.015, "hip": 0.006, "shoulder": 0.008}
_NAMES = [f"{side}_{part}" for side in ("left", "right") for part in ("ankle", "toe")]
_NAMES += [f"{side}_{part}" for side in ("left", "right") for part in ("knee", "hip", "shoulder")]
_HELD = np.array([JOINT_INDEX[name] for name in _NAMES])
_SIGMAS = np.array([_JOINT_SIGMAS[name.partition("_")[2]] for name in _NAMES])
# The same for angles, in radians.
_ANGLE_SIGMA = 0.1
# On another body the limbs' joints keep their positions to within 5 mm, and the others to within 20 mm.
_JOINTS = np.arange(len(JOINT_NAMES))
_REFIT_SIGMAS = np.where(np.isin(_JOINTS, LIMB_JOINTS), 0.005, 0.02)


def with_feet_at(body: Body, pose: Floats, feet: Floats) -> Floats:
    """The nearest pose whose ankles and toes lie at `feet` (4, 3)."""
    posed = Posed(body, pose)
    targets = posed.joints[_HELD]
    targets[: len(FOOT_JOINTS)] = feet
    terms: list[Term] = [PointTerm(_HELD, targets, _SIGMAS), AngleTerm(pose, _ANGLE_SIGMA), JointLimits()]
    return solve(posed, terms, iterations=3).posed.pose


def on_body(pose: Floats, old: Body, new: Body) -> Floats:
    """The pose in which the new body has its joints where the old one had them."""
    if np.array_equal(old.shape, new.shape):
        return pose
    points = PointTerm(_JOINTS, joint_positions(old, pose), _REFIT_SIGMAS)
    return solve(Posed(new, pose), [points, AngleTerm(pose, _ANGLE_SIGMA), JointLimits()], iterations=3).posed.pose
