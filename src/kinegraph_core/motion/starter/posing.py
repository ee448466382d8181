"""From a choreography to poses of the standard body. The legs follow the feet by inverse kinematics."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import SPHERE_INDEX, STANDARD_BODY
from kinegraph_core.body.poses import from_rotation_vectors
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES, LOWER_LIMITS, UPPER_LIMITS
from kinegraph_core.motion.starter.choreography import FPS, SIDES, Choreography

_BODY = STANDARD_BODY
# A knee snaps as the leg nears its full length, so legs stop this share short of it.
_LEG_REACH = 0.998 * (_BODY["thigh"] + _BODY["shin"])
_TOE, _HEEL = _BODY.offsets[JOINT_INDEX["left_toe"]], _BODY.centres[SPHERE_INDEX["left_heel"]]
_POINTED_FOOT = np.radians([0.0, 25.0, 0.0])
# Between these heights in metres a lifted foot stops keeping level with the floor, and hangs from the leg.
_HANGING_LIFTS = (0.05, 0.28)
# How a bend of the trunk and a turn of the head are shared out, for each axis.
_SPINE_SHARE, _NECK_SHARE = np.array([0.55, 0.6, 0.42]), 0.5
# Nobody holds still or repeats a move exactly: degrees by which each joint wanders, and the seconds that it takes.
_WANDER = {"spine": 1.3, "chest": 1.5, "neck": 2.5, "head": 3.0, "shoulder": 3.0, "elbow": 4.0, "clavicle": 2.0}
_WANDER |= {"wrist": 11.0}
_WANDER_TIME = 0.45


def about(axis: int, angles: Floats) -> Rotation:
    """Rotations about one coordinate axis."""
    return Rotation.from_rotvec(np.outer(angles, np.eye(3)[axis]))


def two_bone_angles(upper: float, lower: float, distance: Floats) -> tuple[Floats, Floats]:
    """For a limb whose end lies at a distance: the upper bone's angle to that line, and the bend of the hinge."""
    lean = np.arccos(np.clip((upper**2 + distance**2 - lower**2) / (2 * upper * distance), -1, 1))
    return lean, np.arccos(np.clip((distance**2 - upper**2 - lower**2) / (2 * upper * lower), -1, 1))


def swing_between(start: Floats, ends: Floats) -> Rotation:
    """The shortest rotations from one unit vector to others."""
    axes = np.cross(start, ends)
    sines = np.linalg.norm(axes, axis=1, keepdims=True)
    return Rotation.from_rotvec(axes / (sines + 1e-12) * np.arctan2(sines, (ends @ start)[:, None]))


def _smooth(values: Floats, seconds: float) -> Floats:
    return gaussian_filter1d(values, seconds * FPS, axis=0, mode="nearest")


def perform(routine: Choreography) -> Floats:
    """The routine's poses (frames, POSE_SIZE), within the joint limits. The arms may still touch the body."""
    feet = {side: routine.sample(f"{side}_foot") for side in SIDES}
    left_share = 0.5 + 0.5 * routine.sample("weight")[:, None]
    ground = _smooth(left_share * feet["left"][:, :2] + (1 - left_share) * feet["right"][:, :2], routine.glide)
    facing = about(2, np.radians(_smooth((feet["left"][:, 2] + feet["right"][:, 2]) / 2, max(routine.glide, 0.1))))
    tilt = np.radians(routine.sample("pelvis"))
    pelvis = facing * about(2, tilt[:, 2]) * Rotation.from_rotvec(tilt * (1, 1, 0))
    # The hips stand a little ahead of the ankles, above the arches.
    root = np.pad(ground, ((0, 0), (0, 1))) + facing.apply(
        np.pad(np.add(routine.sample("shift"), (0.03, 0)), ((0, 0), (0, 1)))
    )

    ankles = {side: _ankle(routine, side, feet[side]) for side in SIDES}
    hips = {side: pelvis.apply(np.array(_BODY.offsets[JOINT_INDEX[f"{side}_hip"]])) for side in SIDES}
    free = {side: np.interp(routine.sample(f"{side}_lift"), _HANGING_LIFTS, (0, 1)) for side in SIDES}
    highest = np.min([_highest_pelvis(root + hips[side], ankles[side][0]) + free[side] for side in SIDES], axis=0)
    height = np.minimum(_BODY.hip_height - routine.style.sag - routine.sample("crouch"), highest)
    root[:, 2] = np.minimum(_smooth(minimum_filter1d(height, 5), 0.035), highest)

    vectors = _wander(routine.rng, len(root))
    vectors[:, 0] = pelvis.as_rotvec()
    for side in SIDES:
        ankle, foot = ankles[side]
        _pose_leg(vectors, side, pelvis, ankle - root - hips[side], np.radians(feet[side][:, 2]), foot, free[side])
        _pose_arm(vectors, side, np.radians(_smooth(routine.sample(f"{side}_arm"), 0.025)))
    _pose_trunk(vectors, routine, tilt)
    root[:, 2] += routine.sample("hop")
    return from_rotation_vectors(root, vectors).clip(LOWER_LIMITS, UPPER_LIMITS)


def _ankle(routine: Choreography, side: str, footprints: Floats) -> tuple[Floats, Rotation]:
    """The ankle's position and the foot's rotation. A pitched foot rocks on its toe or its heel."""
    pitch, yaw = np.radians(routine.sample(f"{side}_pitch")), about(2, np.radians(footprints[:, 2]))
    foot = yaw * about(1, pitch)
    pivot = np.where(pitch[:, None] > 0, _TOE, _HEEL)
    flat = np.column_stack([footprints[:, :2], _BODY["ankle_height"] + routine.sample(f"{side}_lift")])
    return flat + yaw.apply(pivot) - foot.apply(pivot), foot


def _highest_pelvis(hip: Floats, ankle: Floats) -> Floats:
    """The height of the pelvis at which the leg just reaches; `hip` is given for a pelvis at height 0."""
    across = ((hip - ankle)[:, :2] ** 2).sum(axis=1)
    return ankle[:, 2] - hip[:, 2] + np.sqrt(np.maximum(_LEG_REACH**2 - across, 0.01))


def _pose_leg(
    vectors: Floats, side: str, pelvis: Rotation, to_ankle: Floats, heading: Floats, foot: Rotation, free: Floats
) -> None:
    distance = np.linalg.norm(to_ankle, axis=1)
    lean, bend = two_bone_angles(_BODY["thigh"], _BODY["shin"], np.minimum(distance, _LEG_REACH))
    # The knee points the way of the foot.
    thigh = (
        swing_between(np.array([0.0, 0.0, -1.0]), to_ankle / distance[:, None]) * about(2, heading) * about(1, -lean)
    )
    planted = ((thigh * about(1, bend)).inv() * foot).as_rotvec()
    vectors[:, JOINT_INDEX[f"{side}_hip"]] = (pelvis.inv() * thigh).as_rotvec()
    vectors[:, JOINT_INDEX[f"{side}_knee"], 1] = bend
    vectors[:, JOINT_INDEX[f"{side}_ankle"]] = planted + free[:, None] * (_POINTED_FOOT - planted)


def _pose_arm(vectors: Floats, side: str, postures: Floats) -> None:
    upper = Rotation.from_rotvec(postures[:, :3])
    x, _, z = upper.apply([0.0, 1.0, 0.0]).T
    # The collarbone lifts with a raised arm, and follows one that reaches forward or back.
    clavicle = np.radians(np.column_stack([6.5 * (1 + z) ** 2 - 2, np.zeros_like(x), -13 * x]))
    mirror = np.array([SIDES[side], 1.0, SIDES[side]])
    vectors[:, JOINT_INDEX[f"{side}_clavicle"]] += mirror * clavicle
    vectors[:, JOINT_INDEX[f"{side}_shoulder"]] += mirror * (Rotation.from_rotvec(-clavicle) * upper).as_rotvec()
    vectors[:, JOINT_INDEX[f"{side}_elbow"], 2] -= SIDES[side] * postures[:, 3]


def _pose_trunk(vectors: Floats, routine: Choreography, tilt: Floats) -> None:
    trunk = np.radians(np.add(routine.sample("trunk"), (0.0, routine.style.slouch, 0.0)))
    # The head stays more level than the chest that carries it.
    head = np.radians(routine.sample("head")) - (trunk + tilt) * (0.45, 0.35, 0.35)
    vectors[:, JOINT_INDEX["spine"]] += _SPINE_SHARE * trunk
    vectors[:, JOINT_INDEX["chest"]] += (1 - _SPINE_SHARE) * trunk
    vectors[:, JOINT_INDEX["neck"]] += _NECK_SHARE * head
    vectors[:, JOINT_INDEX["head"]] += (1 - _NECK_SHARE) * head


def _wander(rng: np.random.Generator, frames: int) -> Floats:
    """(frames, joints, 3): slow random rotation vectors."""
    sizes = np.radians([_WANDER.get(name.rpartition("_")[2], 0.0) for name in JOINT_NAMES])
    width = _WANDER_TIME * FPS
    noise = gaussian_filter1d(rng.standard_normal((frames, len(sizes), 3)), width, axis=0, mode="wrap")
    return noise * np.sqrt(2 * np.sqrt(np.pi) * width) * sizes[:, None]
