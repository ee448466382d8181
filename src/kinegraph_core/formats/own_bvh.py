"""Reads a BVH file that `write_bvh` wrote back into exactly its body and poses."""

from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import quaternions_of_matrices
from kinegraph_core.body.model import OFFSET_BASIS, STANDARD_SHAPE, Body
from kinegraph_core.body.poses import from_rotation_vectors
from kinegraph_core.body.skeleton import JOINT_NAMES, PARENTS
from kinegraph_core.formats.bvh import read_bvh
from kinegraph_core.geometry.rotations import vectors_of

# Our x, y and z are BVH's Z, X and Y.
_OUR_AXES = [2, 0, 1]
# Metres.
_SAME_OFFSET = 1e-4


def read_own_bvh(path: Path) -> tuple[Body, Floats, float] | None:
    """The body, the poses and their rate; None for another skeleton. BVH holds no girths, so those are standard."""
    motion = read_bvh(path)
    named = {joint.name: index for index, joint in enumerate(motion.joints)}
    order: list[int] = []
    for joint, name in enumerate(JOINT_NAMES):
        # A tip is an End Site, which has no name.
        tips = [
            n
            for n, one in enumerate(motion.joints)
            if order and one.parent == order[PARENTS[joint]] and not one.channels
        ]
        if (index := named.get(name, next(iter(tips), None))) is None:
            return None
        order.append(index)
    offsets, basis = (
        np.array([motion.joints[index].offset for index in order])[:, _OUR_AXES],
        OFFSET_BASIS.reshape(-1, len(STANDARD_SHAPE)),
    )
    body = Body(STANDARD_SHAPE + np.linalg.lstsq(basis, offsets.ravel() - basis @ STANDARD_SHAPE, rcond=None)[0])
    if np.abs(body.offsets - offsets).max() > _SAME_OFFSET or not 0.3 < body.height < 3:
        return None
    positions, rotations = motion.world_frames()
    rotations = rotations[order][..., _OUR_AXES, :][..., _OUR_AXES]
    rotations[1:] = rotations[PARENTS[1:]].swapaxes(-1, -2) @ rotations[1:]
    vectors = vectors_of(quaternions_of_matrices(rotations.swapaxes(0, 1)))
    return body, from_rotation_vectors(positions[order[0]][:, _OUR_AXES], vectors), motion.fps
