"""Foot contact detection, in a 3D motion and in a video."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import (
    binary_closing,
    binary_opening,
    find_objects,
    gaussian_filter1d,
    grey_opening,
    label,
    median_filter,
)

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import PLANTED_HEIGHT, PLANTED_SPEED
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, LIMB_BONES, TRUNK_BONES, keypoint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.numerics.series import interpolated
from pose_estimator.guided.upright_view import UprightView

FOOT_KEYPOINTS = np.array(
    [[KEYPOINT_INDEX[f"{side}_{part}"] for part in ("ankle", "heel", "toe")] for side in ("left", "right")]
)
# No step and no stance is shorter than this many seconds.
BRIEFEST = 0.09
# The smoothing time of a foot's track, and that of the ground's velocity, in seconds.
_SMOOTHING, _GROUND_SPAN = 0.02, 0.3
# A track is taken to be straight over this many seconds.
_STRAIGHT = 2.0
# A foot that seems raised for more than this many seconds has stepped away from the camera.
_LONGEST_LIFT = 0.9
# The greatest heights above the line of its track, in metres, of a planted foot and of a foot that is used to measure
# the ground's velocity.
_LOW, _DOWN = 0.08, 0.04
_STANDING = keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE))[FOOT_KEYPOINTS, 2] + STANDARD_BODY.hip_height
# A foot slower than this (m/s) counts as planted even if it seems raised, since a capture's floor may slope.
_AT_REST = 0.15
# The speed limit of a planted foot is multiplied by this where contact is expected, and divided by it where it is not.
_EXPECTATION_FACTOR = 2.0
# A track that is steeper in the image than this sine is a jump, or a walk at the camera: it shows no ground line.
_STEEPEST = 0.75
# If planted feet drift faster than this (m/s) in the image, the camera is moving.
_TRAVELLING = 0.3
# Points whose velocities differ by less than this move together.
_SHARED = 0.25
# The relative error of the ground's velocity. It widens the speed limit of the points that are nearest to the floor.
_GROUND_ERROR = 0.3
# One foot passes the other within this many seconds. A step shorter than this many metres is a detection error.
_PASSING, _MIN_STEP = 0.35, 0.08
_BONES = np.r_[LIMB_BONES, TRUNK_BONES]
_BONE_LENGTHS = np.linalg.norm(np.diff(keypoint_positions(STANDARD_BODY, np.zeros(POSE_SIZE))[_BONES], axis=1), axis=-1)


def _steady(contacts: Bools, fps: float) -> Bools:
    """Remove contacts and gaps that are shorter than `BRIEFEST`."""
    width = max(round(BRIEFEST * fps), 1)
    padded, shape = np.pad(contacts, ((width, width), (0, 0)), mode="edge"), np.ones((width, 1), bool)
    return binary_opening(binary_closing(padded, shape), shape)[width:-width]


def motion_contacts(poses: Floats, fps: float) -> Bools:
    """(frames, 2): whether each foot of the standard body has a point that is low and slow."""
    points = keypoint_positions(STANDARD_BODY, poses)[:, FOOT_KEYPOINTS]
    speeds = np.linalg.norm(np.gradient(points, axis=0), axis=-1) * fps if len(poses) > 1 else 0.0
    highest = _STANDING + PLANTED_HEIGHT * np.where(speeds < _AT_REST, 2, 1)
    return _steady(((points[..., 2] < highest) & (speeds < PLANTED_SPEED)).any(axis=-1), fps)


def seen_contacts(upright: UprightView, expected: Floats | None = None) -> Bools:
    """(frames, 2): whether each foot is planted, from the image. See `_track_contacts` for `expected`."""
    upright = upright.filled
    # Foreshortening only shortens, so the bones that look longest give the distance.
    sizes = np.linalg.norm(np.diff(upright.flat[:, _BONES], axis=2), axis=-1)[..., 0] / _BONE_LENGTHS[:, 0]
    longest = np.nan_to_num(sizes).max(axis=1)
    size = median_filter(longest, 2 * round(upright.fps / 2) + 1, mode="reflect")
    rays, ahead = upright.rays[:, FOOT_KEYPOINTS], upright.axes[:, 2] @ (1, 1j, 0)
    bearings = np.unwrap(np.angle(ahead))[:, None, None] + np.angle((rays @ (1, 1j, 0)) / ahead[:, None, None])
    steps = np.stack([-bearings, np.arcsin(rays[..., 2])], axis=-1) / max(np.median(size), 1e-3)
    expected = np.full((len(steps), 2), 0.5) if expected is None else expected
    return _track_contacts(upright.times, steps, expected, upright.fps, may_travel=upright.camera.guessed)


def _track_contacts(times: Floats, steps: Floats, expected: Floats, fps: float, *, may_travel: bool) -> Bools:
    """(frames, 2): whether each foot has a point that lies low in its track, and moves as the ground does.

    Args:
        steps: (frames, 2, 3, 2): the `FOOT_KEYPOINTS` in the image, right and up, in metres; NaN where hidden.
        expected: (frames, 2): how likely each foot is to be planted, from other evidence.
        may_travel: whether the ground may move in the image.
    """
    heights, velocities = np.full(steps.shape[:3], np.inf), np.zeros(steps.shape)
    for foot, part in np.ndindex(2, 3):
        seen = np.isfinite(steps[:, foot, part, 0])
        if seen.sum() > 2:
            track = interpolated(times, times[seen], steps[seen, foot, part])
            track = gaussian_filter1d(track, _SMOOTHING * fps, axis=0, mode="nearest")
            heights[seen, foot, part], velocities[:, foot, part] = (
                _lift(track, fps)[seen],
                np.gradient(track, times, axis=0),
            )
    ground = _ground_velocity(times, heights, velocities, fps) if may_travel else np.zeros((len(times), 2))
    speeds = np.linalg.norm(velocities - ground[:, None, None], axis=-1)
    tolerance = _GROUND_ERROR * np.linalg.norm(ground, axis=1)[:, None, None] * (heights < _DOWN / 2)
    limits = PLANTED_SPEED * _EXPECTATION_FACTOR ** (2 * expected[..., None] - 1) + tolerance
    contacts = _steady(((heights < _LOW) & (speeds < limits)).any(axis=-1), fps)
    return _without_false_steps(contacts, (velocities - ground[:, None, None]) / fps, expected, fps)


def _without_false_steps(contacts: Bools, moves: Floats, expected: Floats, fps: float) -> Bools:
    """Detectors drag a planted foot along as the other passes it. Such a step is brief, and ends where it began."""
    places, reach = moves.cumsum(axis=0), max(round(_PASSING * fps / 2), 1)
    for foot in range(2):
        for (span,) in find_objects(label(~contacts[:, foot])[0]):
            before, after = places[: span.start, foot][-reach:], places[span.stop :, foot][:reach]
            if len(before) and len(after) and span.stop - span.start < _PASSING * fps:
                covered = np.linalg.norm(np.median(after, axis=0) - np.median(before, axis=0), axis=-1).min()
                contacts[span, foot] = covered < _MIN_STEP and expected[span, foot].mean() > 0.5
    return contacts


def _lift(track: Floats, fps: float) -> Floats:
    """`_straight_lift`, blended over overlapping windows, since a long track is curved."""
    length = min(max(round(_STRAIGHT * fps), 3), len(track))
    lifts, weights, fade = np.zeros(len(track)), np.zeros(len(track)), np.hanning(length + 2)[1:-1]
    for first in np.linspace(0, len(track) - length, 1 + 2 * (len(track) - 1) // length).astype(int):
        lifts[first : first + length] += fade * _straight_lift(track[first : first + length], fps)
        weights[first : first + length] += fade
    return lifts / weights


def _straight_lift(track: Floats, fps: float) -> Floats:
    """How far a point rises from the line of its track, along the minor principal axis.

    A runner's heel kicks up behind and tilts the axes, so they are found again from the track's lower half.
    """
    heights = track[:, 1]
    if abs(np.linalg.eigh(np.cov(track.T))[1][1, 1]) < _STEEPEST:
        for _ in range(3):
            minor = np.linalg.eigh(np.cov(track[heights <= np.median(heights)].T))[1][:, 0]
            heights = track @ minor * np.sign(minor[1]) if abs(minor[0]) < _STEEPEST else track[:, 1]
    return heights - grey_opening(heights, round(_LONGEST_LIFT * fps) | 1, mode="reflect")


def _ground_velocity(times: Floats, heights: Floats, velocities: Floats, fps: float) -> Floats:
    """(frames, 2): the velocity that most low points share around each frame, if the camera travels; else zero."""
    reach = max(round(_GROUND_SPAN * fps), 1)
    moves = np.where(heights < _DOWN, velocities @ (1, 1j), np.nan).reshape(len(times), -1)
    nearness = np.repeat(np.exp(-2 * np.linspace(-1, 1, 2 * reach + 1) ** 2), moves.shape[1])

    def around(values: Floats) -> Floats:
        padded = np.pad(values, ((reach, reach), (0, 0)), constant_values=np.nan)
        return sliding_window_view(padded.ravel(), len(nearness))[:: values.shape[1]]

    support = np.nan_to_num(np.exp(-(np.abs((moves[..., None] - around(moves)[:, None]) / _SHARED) ** 2))) @ nearness
    best = np.nan_to_num(around(moves)[np.arange(len(times)), np.nan_to_num(around(support) * nearness).argmax(axis=1)])
    # Two low feet that move as one show the ground in that very frame, however fast the camera gathers speed.
    left, right = moves.reshape(len(times), 2, -1).swapaxes(0, 1)
    together = (np.abs(left[:, :, None] - right[:, None]) < _SHARED / 2).any(axis=2)
    best = np.where(together.any(axis=1), left[np.arange(len(left)), together.argmax(axis=1)], best)
    ground = np.c_[best.real, best.imag]
    return ground * (np.linalg.norm(ground, axis=1, keepdims=True) > _TRAVELLING)
