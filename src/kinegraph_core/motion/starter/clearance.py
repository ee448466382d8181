"""Keeps the arms out of the trunk, the head and the thighs."""

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter1d
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_frames, sphere_centres
from kinegraph_core.body.model import CAPSULE_PARTS, CAPSULES, SPHERE_INDEX, STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX, LOWER_LIMITS, ROTATION_SLOTS, UPPER_LIMITS
from kinegraph_core.motion.starter.choreography import SIDES

# Flesh gives way by about this much, in metres.
SOFTNESS = 0.010
_ROUNDS = 40
# Corrections are smoothed by a Gaussian with this sigma, in frames, so that an arm moves around the body and does not
# bounce off it.
_SIGMA = 3.0
_SIDEWARD = 1.2
_CHEST = JOINT_INDEX["chest"]

_SOLID = CAPSULES[[part in ("pelvis", "trunk", "head") or part.endswith("thigh") for part in CAPSULE_PARTS]]
# From the elbow (0) over the wrist (1) to the palm (2): the points of an arm that are kept clear.
_PROBE_WEIGHTS = np.array([[1, 0, 0], [0.67, 0.33, 0], [0.33, 0.67, 0], [0, 1, 0], [0, 0, 1]])


def arm_overlaps(poses: Floats, side: str) -> tuple[Floats, Floats, Floats]:
    """Points along a forearm (frames, points, 3), how deep each lies in the body, and the unit way out."""
    centres, radii = sphere_centres(STANDARD_BODY, poses).astype(np.float32), STANDARD_BODY.radii.astype(np.float32)
    spheres = [SPHERE_INDEX[f"{side}_{name}"] for name in ("elbow", "wrist", "palm")]
    weights = _PROBE_WEIGHTS.astype(np.float32)
    points = weights @ centres[:, spheres]
    first, last = _SOLID.T
    axes = centres[:, last] - centres[:, first]
    offsets = points[:, :, None] - centres[:, None, first]
    along = (np.einsum("fpci,fci->fpc", offsets, axes) / np.einsum("fci,fci->fc", axes, axes)[:, None]).clip(0, 1)
    offsets -= along[..., None] * axes[:, None]
    distances = np.sqrt(np.einsum("fpci,fpci->fpc", offsets, offsets)) + 1e-9
    depths = radii[first] + along * (radii[last] - radii[first]) + (weights @ radii[spheres])[:, None] - distances
    outward = np.einsum("fpci,fpc->fpi", offsets, depths.clip(0) / distances)
    return points, depths.max(axis=2), outward / (np.linalg.norm(outward, axis=2, keepdims=True) + 1e-9)


def with_clear_arms(poses: Floats) -> Floats:
    """Swing each arm about its shoulder, smoothly, until it rests on the body at most."""
    poses = poses.copy()
    for side, sign in SIDES.items():
        shoulder, clavicle = JOINT_INDEX[f"{side}_shoulder"], JOINT_INDEX[f"{side}_clavicle"]
        slots = ROTATION_SLOTS[shoulder]
        positions, rotations = joint_frames(STANDARD_BODY, poses)
        near = np.ones(len(poses), bool)
        for _ in range(_ROUNDS):
            points, depths, outward = arm_overlaps(poses[near], side)
            if depths.max() < SOFTNESS:
                break
            # An arm that passes right through would be pushed both ways, so the way out leans to the arm's own side.
            outward += (_SIDEWARD * sign * (depths > 2 * SOFTNESS))[..., None] * rotations[near, _CHEST, None, :, 1]
            levers = points - positions[near, shoulder, None]
            depths = (depths - SOFTNESS / 2).clip(0)[..., None]
            pushes = np.cross(levers, outward) * depths / (levers**2).sum(axis=2, keepdims=True)
            turns = np.zeros((len(poses), 3))
            turns[near] = (pushes * depths).sum(axis=1) / (depths.sum(axis=1) + 1e-9)
            near = binary_dilation(turns.any(axis=1), iterations=int(3 * _SIGMA))
            turns = gaussian_filter1d(1.5 * turns, _SIGMA, axis=0, truncate=3.0)[near]
            local = Rotation.from_rotvec(np.einsum("fji,fj->fi", rotations[near, clavicle], turns))
            turned = (local * Rotation.from_rotvec(poses[near][:, slots])).as_rotvec()
            poses[np.ix_(near, slots)] = turned.clip(LOWER_LIMITS[slots], UPPER_LIMITS[slots])
    return poses
