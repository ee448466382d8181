"""Writes motion as BVH: the skeleton's joint names, a T-pose at rest, Y up, Z forward, metres."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.humanoid import HUMANOID_NAMES, ROOT_BONE
from kinegraph_core.body.model import Body
from kinegraph_core.body.poses import rotation_vectors, wrap_angle
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.geometry.rotations import matrices_of
from kinegraph_core.runtime.storage import atomic_path

# BVH's X, Y and Z are our left, up and forward.
_BVH_AXES = [1, 2, 0]
# Below this cosine of the middle angle the rotation is in gimbal lock, and only the sum of the other two is known.
_GIMBAL_LOCK = 1e-7
_POSITIONS = "Xposition Yposition Zposition"


def write_bvh(path: Path, body: Body, poses: Floats, fps: float, *, humanoid: bool = False) -> None:
    """Write poses (frames, POSE_SIZE), atomically.

    BVH cannot mark a gap, so a row of NaN holds the last pose, or the first at the start. One row must be known.
    With `humanoid`, the bones have humanoid names, and the hips stand at their height above a root bone.
    """
    poses = hold_gaps(poses)
    vectors = rotation_vectors(poses)[..., _BVH_AXES]
    offsets = body.offsets.copy()
    if humanoid:
        offsets[0, 2] = body.hip_height
    hierarchy, joints = _hierarchy(offsets, HUMANOID_NAMES if humanoid else JOINT_NAMES, 0, is_root=not humanoid)
    angles = [_continuous_euler(vectors[:, joint], _rotation_order(joint)) for joint in joints]
    channels = np.hstack([poses[:, _BVH_AXES], *map(np.degrees, angles)])
    if humanoid:
        inside = ["OFFSET 0.000000 0.000000 0.000000", f"CHANNELS 6 {_POSITIONS} Yrotation Xrotation Zrotation"]
        hierarchy = _block(f"ROOT {ROOT_BONE}", inside + hierarchy)
        channels = np.hstack([np.zeros((len(poses), 6)), channels])
    header = ["HIERARCHY", *hierarchy, "MOTION", f"Frames: {len(poses)}", f"Frame Time: {1 / fps:.8f}"]
    with atomic_path(path) as temporary:
        np.savetxt(temporary, channels.round(5) + 0.0, fmt="%.5f", header="\n".join(header), comments="")


def hold_gaps(poses: Floats) -> Floats:
    """Replace each row of NaN by the last known one, or by the first at the start."""
    known = np.isfinite(poses).all(axis=1)
    return poses[np.maximum.accumulate(np.where(known, np.arange(len(poses)), np.flatnonzero(known)[0]))]


def _rotation_order(joint: int) -> str:
    """The middle axis locks at 90 degrees, so it is one that seldom turns that far: a limb's own length."""
    if joint == 0:
        return "YXZ"
    return "ZXY" if JOINT_NAMES[joint].endswith(("shoulder", "elbow")) else "ZYX"


def _hierarchy(offsets: Floats, names: Sequence[str], joint: int, is_root: bool = False) -> tuple[list[str], list[int]]:
    """The lines of a joint and everything below it, and the joints that have channels, in the file's order."""
    offset = "OFFSET " + " ".join(f"{value:.6f}" for value in offsets[joint, _BVH_AXES] + 0.0)
    children = np.flatnonzero(joint == PARENTS)
    if not len(children):
        return _block("End Site", [offset]), []
    rotations = " ".join(f"{axis}rotation" for axis in _rotation_order(joint))
    channels = f"3 {rotations}" if joint else f"6 {_POSITIONS} {rotations}"
    inside, joints = [offset, f"CHANNELS {channels}"], [joint]
    for child in children:
        lines, below = _hierarchy(offsets, names, int(child))
        inside += lines
        joints += below
    return _block(f"{'ROOT' if is_root else 'JOINT'} {names[joint]}", inside), joints


def _block(title: str, inside: list[str]) -> list[str]:
    return [title, "{", *(f"\t{line}" for line in inside), "}"]


def _continuous_euler(vectors: Floats, order: str) -> Floats:
    """Intrinsic Euler angles (frames, 3) of rotation vectors, each the equivalent nearest to the one before.

    Editors interpolate the channels, so a jump of 180 or 360 degrees between two frames would show as a spin.
    """
    matrices = matrices_of(vectors)
    i, j, k = map("XYZ".index, order)
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    cosine = np.hypot(matrices[:, i, i], matrices[:, i, j])
    free = cosine > _GIMBAL_LOCK
    first = np.where(
        free,
        np.arctan2(-sign * matrices[:, j, k], matrices[:, k, k]),
        np.arctan2(sign * matrices[:, k, j], matrices[:, j, j]),
    )
    middle = np.arctan2(sign * matrices[:, i, k], cosine)
    last = np.where(free, np.arctan2(-sign * matrices[:, i, j], matrices[:, i, i]), 0.0)
    angles = np.column_stack([first, middle, last])
    twins = angles * (1, -1, 1) + np.pi
    straight, crossed = (np.abs(wrap_angle(after[1:] - angles[:-1])).sum(axis=1) for after in (angles, twins))
    use_twin = np.cumsum(np.append(False, crossed < straight)) % 2 == 1
    return np.unwrap(np.where(use_twin[:, None], twins, angles), axis=0)
