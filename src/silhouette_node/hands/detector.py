"""Decides where to look for each hand, and whether what the model finds there is that hand."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import LEAST_HAND_PIXELS, PALM, SIDES, HandDetection, HandDetections, measure_grip
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import NANOSECONDS, Estimates, FrameSet, Observation, Observations, People, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.landmarks import Roi
from silhouette_node.hands.model import HandLandmarks, HandModel

_ARM = ("shoulder", "elbow", "wrist")
_ARM_JOINTS = np.array([[JOINT_INDEX[f"{side}_{part}"] for part in _ARM] for side in SIDES])
_ARM_KEYPOINTS = np.array([[KEYPOINT_INDEX[f"{side}_{part}"] for part in _ARM] for side in SIDES])
# A hand's length in upper arms and in forearms.
_HAND_PER_BONE = (0.62, 0.72)
# In metres: a wrist that is tracked nearer to a camera than this is taken to be this far.
_NEAREST = 0.2
_LEAST_KEYPOINT_CONFIDENCE = 0.5
_LEAST_PRESENCE = 0.5
# A hand is dropped if the model gives its side less than this probability: it is the other hand, or depth is reversed.
_LEAST_SIDE = 0.3
# In hand lengths: the side of a region that is placed by the arm alone, and how far its centre lies past the wrist.
_SEARCH_SIDE, _SEARCH_REACH = 1.7, 0.4
# In hand lengths: a hand whose wrist lies farther than this from the arm's is somebody else's.
_WRIST_TOLERANCE = 0.8
# The model looks again if the region that suits the hand differs by this share of its side from the one that it saw.
_REFRAME = 0.12
# In seconds: a hand is followed from its last region for this long.
_FOLLOW_TIME = 0.4

_Key = tuple[int, int, int]
"""A person, a view and a side."""


@dataclass(frozen=True, eq=False)
class _Arm:
    """Where one view is expected to show a hand, in pixels."""

    elbow: Floats
    wrist: Floats
    hand_length: float
    camera: Camera
    image: ImageLike


class HandDetector:
    """Follows each hand in each view by its own landmarks, and finds it again from the arm.

    Args:
        budget: Seconds after which no more hands are looked for in a frame set. The rest come first in the next one.
    """

    def __init__(self, rig: Rig, model: HandModel, budget: float = math.inf) -> None:
        self._rig, self._model, self._budget = rig, model, budget
        self._regions: dict[_Key, tuple[int, Roi]] = {}
        self._looked_at: dict[_Key, int] = {}

    def add_hands(self, frames: FrameSet, observations: Observations, tracked: Estimates | None) -> Observations:
        """The observations, with `hands` for everybody who is reported."""
        if observations.stamp != frames.stamp:
            return observations
        tracked = tracked or People(frames.stamp)
        arms: dict[_Key, _Arm] = {}
        too_small: dict[int, Floats] = {}
        for one in observations.entries:
            if not (one.tentative or one.person in tracked.unreported):
                own, largest = dict(self._arms(frames, one, tracked.entry_of(one.person))), np.zeros(2)
                for (_, _, side), arm in own.items():
                    largest[side] = max(largest[side], arm.hand_length)
                too_small[one.person] = (largest > 0) & (largest < LEAST_HAND_PIXELS)
                arms |= {key: arm for key, arm in own.items() if arm.hand_length >= LEAST_HAND_PIXELS}
        found = self._detect(frames.stamp, arms)
        hands = {
            person: HandDetections(tuple(found[key] for key in sorted(found) if key[0] == person), small)
            for person, small in too_small.items()
        }
        return replace(observations, entries=tuple(replace(o, hands=hands.get(o.person)) for o in observations.entries))

    def _arms(
        self, frames: FrameSet, observation: Observation, body: PoseEstimate | None
    ) -> Iterator[tuple[_Key, _Arm]]:
        """Those whose wrist lies in an image. This frame's keypoints come before the body, which is a frame old."""
        joints = joint_positions(body.body, body.pose)[_ARM_JOINTS] if body else np.full((2, 3, 3), np.nan)
        moved = observation.camera or frames.camera or (body.camera if body else None)
        for view, (camera, image) in enumerate(zip([moved] if moved else self._rig, frames.images, strict=False)):
            seen = np.full((2, 3, 2), np.nan)
            if observation.keypoints and (keypoints := observation.keypoints[view]) is not None:
                sure = keypoints[_ARM_KEYPOINTS, 2:] >= _LEAST_KEYPOINT_CONFIDENCE
                seen = np.where(sure, keypoints[_ARM_KEYPOINTS, :2], np.nan)
            pixels = np.where(np.isnan(seen), camera.project(joints), seen)
            # Foreshortening only ever shortens a bone, so the keypoints give the least that the hand can measure.
            bones = np.linalg.norm(np.diff(seen, axis=1), axis=2) * _HAND_PER_BONE
            depths = np.maximum((joints[:, 2] - camera.position) @ camera.rotation[2], _NEAREST)
            expected = camera.focal * (body.body if body else STANDARD_BODY)["hand"] / depths
            for side, (_, elbow, wrist) in enumerate(pixels):
                length = float(np.fmax.reduce([expected[side], *bones[side]]))
                inside = ((wrist >= 0) & (wrist < camera.size)).all()
                if image is not None and inside and np.isfinite([*elbow, length]).all():
                    yield (observation.person, view, side), _Arm(elbow, wrist, length, camera, image)

    def _detect(self, stamp: int, arms: dict[_Key, _Arm]) -> dict[_Key, HandDetection]:
        recent = _FOLLOW_TIME * NANOSECONDS
        self._regions = {key: last for key, last in self._regions.items() if abs(stamp - last[0]) <= recent}
        self._looked_at = {key: self._looked_at.get(key, 0) for key in arms}
        found, deadline = {}, time.monotonic() + self._budget
        for key in sorted(arms, key=self._looked_at.__getitem__):
            (_, view, side), self._looked_at[key] = key, stamp
            if hand := self._find(arms[key], side, self._regions.pop(key, (0, None))[1]):
                self._regions[key] = stamp, hand.region
                confidence = hand.presence * _side_probability(hand, side)
                points = _in_camera(hand, arms[key].camera)
                found[key] = HandDetection(view, side, points, measure_grip(hand.shape), confidence)
            if time.monotonic() > deadline:
                break
        return found

    def _find(self, arm: _Arm, side: int, last: Roi | None) -> HandLandmarks | None:
        for region in ([last] if last else []) + [_past_the_wrist(arm)]:
            hand = self._model.look(arm.image, region)
            suited = hand.region
            change = np.linalg.norm(suited.centre - region.centre) + np.linalg.norm(suited.up - region.up)
            if hand.presence >= _LEAST_PRESENCE / 4 and change > _REFRAME * suited.side:
                hand = self._model.look(arm.image, suited)
            near = np.linalg.norm(hand.pixels[0] - arm.wrist) < _WRIST_TOLERANCE * arm.hand_length
            if near and hand.presence >= _LEAST_PRESENCE and _side_probability(hand, side) >= _LEAST_SIDE:
                return hand
        return None


def _side_probability(hand: HandLandmarks, side: int) -> float:
    return hand.right if side else 1 - hand.right


def _past_the_wrist(arm: _Arm) -> Roi:
    """A forearm that points at the camera has no direction in the image, and then the region stays upright."""
    forearm = arm.wrist - arm.elbow - (0.0, 0.1 * arm.hand_length)
    up = forearm / (np.linalg.norm(forearm) + 1e-9) * arm.hand_length
    return Roi(arm.wrist + _SEARCH_REACH * up, _SEARCH_SIDE / 2 * up)


def _in_camera(hand: HandLandmarks, camera: Camera) -> Floats:
    """See `HandDetection.points`. Going along the rays allows for the distortion, and for a hand far off the axis."""
    rays = camera.rays(hand.pixels) @ camera.rotation.T
    radians_per_pixel = np.linalg.norm(rays[PALM].std(axis=0)) / (np.linalg.norm(hand.pixels[PALM].std(axis=0)) + 1e-9)
    return rays * (1 + radians_per_pixel * hand.depths[:, None])
