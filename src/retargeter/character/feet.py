"""Foot contacts, foot locking and two-bone inverse kinematics. Y is up, as in glTF."""

import numpy as np
from scipy.ndimage import binary_opening, distance_transform_edt, find_objects, label
from scipy.spatial.transform import Rotation

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import PLANTED_HEIGHT
from retargeter.character.matching import unit

# A foot whose ankle or toe is slower than this (m/s) is held still. Holding a faster one would distort the leg.
_PLANTED_SPEED = 0.2
# A foot's correction fades in and out over this time (s).
_FADE = 0.2
# Near full stretch, a tiny change in a leg's length bends its knee a lot. A planted foot may therefore lie above or
# below the floor by this fraction of the leg's length.
_SLACK = 0.01
# The hips come down by at most this fraction of the leg's length.
_MAX_CROUCH = 0.1


def _speeds(feet: Floats, fps: float) -> Floats:
    return np.linalg.norm(np.diff(feet, axis=0, prepend=feet[:1]), axis=-1) * fps


def detect_contacts(feet: Floats, heights: Floats, fps: float) -> Bools:
    """(frames, 2), from each side's ankle and toe (frames, 2, 2, 3) and the heights of the soles under them."""
    planted = ((_speeds(feet, fps) < _PLANTED_SPEED) & (heights < PLANTED_HEIGHT)).any(axis=-1)
    return binary_opening(planted, np.ones((2, 1)), border_value=1)


def lock_feet(feet: Floats, drops: Floats, person: Floats, contacts: Bools, fps: float) -> tuple[Floats, Floats]:
    """How to move the character so that its planted feet stay still.

    Args:
        feet: (frames, 2, 2, 3), each side's ankle and toe.
        drops: (frames, 2), the height of each sole above the floor.
        person: the person's `feet`. Their slower point is the one that the foot pivots on.

    Returns:
        The shift of the whole body (frames, 3), and what then remains for each leg to do (frames, 2, 3).
    """
    frames = np.arange(len(feet))
    pivots = _speeds(person, fps).argmin(axis=-1)
    steps = np.diff(feet, axis=0, prepend=feet[:1])
    shifts, weights = np.zeros((len(feet), 2, 3)), np.zeros((len(feet), 2, 1))
    for side, planted in enumerate(contacts.T):
        if not planted.any():
            continue
        slides = steps[frames, side, pivots[:, side]]
        for (run,) in find_objects(label(planted)[0]):
            slid = np.cumsum(slides[run], axis=0)
            shifts[run, side] = slid.mean(axis=0) - slid
        shifts[:, side, 1] = -drops[:, side]
        for axis in range(3):
            shifts[:, side, axis] = np.interp(frames, frames[planted], shifts[planted, side, axis])
        nearness = np.clip(1 - distance_transform_edt(~planted) / (_FADE * fps), 0, 1)
        weights[:, side, 0] = nearness**2 * (3 - 2 * nearness)
    # The body takes as much as it can, because whatever a leg takes turns it away from the person's.
    body = (weights * shifts).sum(axis=1) / np.maximum(weights.sum(axis=1), 1)
    return body, weights * (shifts - body[:, None])


def fit_reaches(segments: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Where each leg must reach to shift its foot, while its knee changes as little as it can.

    Args:
        segments: (frames, 2, 2, 3), each side's thigh and shin.
        shifts: (frames, 2, 3), how far each foot should move.

    Returns:
        The vectors from hip to ankle (frames, 2, 3), and how far the hips come down (frames,) for them to be in reach.
    """
    spans, longest = segments.sum(axis=2), np.linalg.norm(segments, axis=-1).sum(axis=-1)
    reaches = spans + shifts

    def shortfall(lengths: Floats) -> Floats:
        """How much lower each foot must go than a leg of this length reaches."""
        depths = np.sqrt(np.maximum(lengths**2 - reaches[..., 0] ** 2 - reaches[..., 2] ** 2, 0))
        return np.where(reaches[..., 1] < 0, -reaches[..., 1] - depths, 0)

    reaches[..., 1] += np.clip(shortfall(np.linalg.norm(spans, axis=-1)), -_SLACK * longest, _SLACK * longest)
    crouch = np.clip(shortfall(longest), 0, _MAX_CROUCH * longest).max(axis=1)
    reaches[..., 1] += crouch[:, None]
    return reaches, crouch


def swing(start: Floats, end: Floats) -> Floats:
    """(..., 3, 3): the smallest rotations that turn the directions `start` into `end`."""
    start, end = np.broadcast_arrays(unit(start), unit(end))
    quaternions = np.concatenate([np.cross(start, end), 1 + (start * end).sum(axis=-1, keepdims=True)], axis=-1)
    opposite = quaternions[..., 3] < 1e-12
    quaternions[opposite, :3] = np.cross(start, np.eye(3)[abs(start).argmin(axis=-1)])[opposite]
    return Rotation.from_quat(quaternions).as_matrix()


def solve_leg(thigh: Floats, shin: Floats, hinge: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """The rotations that make the thigh and shin (frames, 3) add up to `reach`, with the knee bent about `hinge`."""
    upper, lower = np.linalg.norm(thigh, axis=-1), np.linalg.norm(shin, axis=-1)
    bend = np.arccos(np.clip(((reach**2).sum(axis=-1) - upper**2 - lower**2) / (2 * upper * lower), -1, 1))
    before = np.arctan2((np.cross(thigh, shin) * hinge).sum(axis=-1), (thigh * shin).sum(axis=-1))
    knee = Rotation.from_rotvec(hinge * (bend - before)[:, None])
    hip = swing(thigh + knee.apply(shin), reach)
    return hip, hip @ knee.as_matrix()
