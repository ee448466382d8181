"""Measures a performer and their markers from a T-pose, and keeps the result in a file."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import SHAPE_NAMES, STANDARD_BODY, STANDARD_HEIGHT, STANDARD_SHAPE, Body
from kinegraph_core.errors import KinegraphError
from kinegraph_core.fitting.local_model import LocalPrior
from kinegraph_core.fitting.measuring import human_shapes, measure
from kinegraph_core.fitting.posed import Posed
from kinegraph_core.fitting.solver import Term, solve
from kinegraph_core.skeleton import JOINT_NAMES, POSE_NAMES, ROOT_SIZE
from kinegraph_core.storage import atomic_path
from pose_estimator.markers.control import ControlTerm, Sightings
from pose_estimator.markers.marker_set import MarkerSet, parse_markers, read_tables
from pose_estimator.markers.synthesis import Wearer

_VERSION = 1
# How exactly people place a marker, in metres.
PLACEMENT = 0.008
# How exactly they hold a T-pose, in radians: arms droop or trail, and feet stand apart.
_LOOSE = {"shoulder_rx": 0.15, "shoulder_rz": 0.08, "hip_rx": 0.08}
_SPREADS = np.array(
    [next((v for part, v in _LOOSE.items() if part in name), 0.02) for name in POSE_NAMES[ROOT_SIZE - 2 :]]
)
T_POSE = LocalPrior(np.zeros(len(_SPREADS)), np.diag(_SPREADS**-2), tail=1e3)


def calibrate(
    markers: MarkerSet, seen: Sightings, pose: Floats, height: float, stance: Sequence[Term], *, given: bool
) -> tuple[Wearer, Floats, float]:
    """The likeliest human proportions for these markers, and the offsets that then explain them exactly.

    Args:
        pose, height: first guesses; the height holds if it was `given`.
        stance: what is known of the pose.

    Returns:
        The wearer, their pose, and the furthest that a marker lies from its usual place, in metres.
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
    return Wearer(body, replace(markers, offsets=offsets)), pose, float(np.linalg.norm(moved, axis=1).max())


def save_wearer(path: Path, wearer: Wearer) -> None:
    lines = [f"format_version = {_VERSION}", "", "[body]"]
    lines += [f"{name} = {value:.5f}" for name, value in zip(SHAPE_NAMES, wearer.body.shape, strict=True)]
    for name, joint, offset in zip(wearer.markers.names, wearer.markers.joints, wearer.markers.offsets, strict=True):
        lines += ["", f"[markers.{json.dumps(name, ensure_ascii=False)}]", f'joint = "{JOINT_NAMES[joint]}"']
        lines.append(f"offset = {offset.round(5).tolist()}")
    try:
        with atomic_path(path) as temporary:
            temporary.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise KinegraphError(f"Cannot write {path}: {error.strerror}. Choose another --performer.") from error


def load_wearer(path: Path, markers: MarkerSet) -> Wearer:
    tables, remedy = read_tables(path, "performer file"), "Name a new file, and start with a T-pose."
    version, body, worn = (tables.get(key) for key in ("format_version", "body", "markers"))
    if isinstance(version, int) and version > _VERSION:
        raise KinegraphError(f"{path} has format version {version}, from a newer release. Upgrade kinegraph.")
    if version != _VERSION or not isinstance(body, dict) or not isinstance(worn, dict):
        raise KinegraphError(f"{path} is no performer file. {remedy}")
    for name, usual in zip(SHAPE_NAMES, STANDARD_SHAPE, strict=True):
        if type(body.get(name)) not in (int, float) or not 0.2 * usual < body[name] < 3 * usual:
            raise KinegraphError(f"{path} has no usable {name}. Give it in metres; {STANDARD_BODY[name]} is usual.")
    saved = parse_markers(worn, path)
    if saved.names != markers.names or (saved.joints != markers.joints).any():
        raise KinegraphError(f"{path} was saved with other markers: {', '.join(saved.names)}. {remedy}")
    return Wearer(Body(np.array([float(body[name]) for name in SHAPE_NAMES])), replace(markers, offsets=saved.offsets))
