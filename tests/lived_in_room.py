"""The demo's dancer among furniture and moving things, with a stand-in for the detector's network."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph.demo.run import DANCER
from kinegraph_core.body.keypoints import KEYPOINTS, keypoint_positions
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import CAPSULE_PARTS
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.config import LibraryConfig
from kinegraph_core.frames import NANOSECONDS, FrameSet, Observation, PoseEstimate
from kinegraph_core.geometry.rendering import render_surface
from kinegraph_core.motion.library import load_library
from kinegraph_core.optimization.local_model import PoseExamples
from pose_estimator.fusion.tracker import Tracker
from silhouette_node.background.model import Background
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.detectors.propagation import PersonView
from silhouette_node.detectors.source import KeypointSource
from silhouette_node.modes import Mode
from silhouette_node.observer import Observer
from silhouette_node.segmentation.segmenter import Segmenter
from staged_scene import NAVY, RED, Stage

WOOD = (60, 110, 70)
_CLOTHES = np.array([NAVY if part.endswith(("thigh", "shin", "foot", "pelvis")) else RED for part in CAPSULE_PARTS])
_CLOTHES[[part.endswith(("forearm", "hand", "head")) for part in CAPSULE_PARTS]] = 70, 110, 200
# The stand-in's masks have pixels of this side, and it looks anew at each view once in so many frames.
_COARSE, _LOOK_PERIOD = 4, 6
# In metres, the standard deviation of a keypoint that is seen, and of a guess at one that is hidden.
_NOISE, _GUESS = 0.012, 0.05
_GUESS_CONFIDENCE = 0.25


@cache
def pose_examples():
    return PoseExamples(load_library(LibraryConfig()))


def error(estimate, pose):
    """The limb joints' mean distance from the dancer's, in metres."""
    gaps = joint_positions(estimate.body, estimate.pose) - joint_positions(DANCER, pose)
    return np.linalg.norm(gaps[LIMB_JOINTS], axis=1).mean()


class Room:
    """A staged room. `benches` are masks of what stands in front of the dancer, also while the room is empty."""

    def __init__(self):
        stage = Stage()
        self.rig, self.empty = stage.rig, stage.rooms
        self.benches = [np.zeros(image.shape[:2], bool) for image in self.empty]

    def add_bench(self, view, height):
        """It hides everything below this height at the centre of the stage."""
        self.benches[view][int(self.rig[view].project(np.array([0, 0, height]))[1]) :] = True
        self.empty[view][self.benches[view]] = WOOD

    def backgrounds(self):
        return RigBackgrounds(self.rig, [Background([image]) for image in self.empty])

    def filmed(self, pose, bars=(), thickness=1):
        """Each view's image, and its mask of the dancer. `bars` are pairs of points, drawn in the shirt's colour."""
        images, masks = [], []
        for camera, empty, bench in zip(self.rig, self.empty, self.benches, strict=True):
            image, mask, surface = empty.copy(), np.zeros_like(bench), render_surface(camera, DANCER, pose)
            for bar in bars:
                cv2.line(image, *camera.project(np.array(bar)).astype(int).tolist(), RED, thickness)
            mask[surface.box] = shown = (surface.capsules >= 0) & ~bench[surface.box]
            image[surface.box][shown] = _CLOTHES[surface.capsules[shown]]
            images.append(image)
            masks.append(mask)
        return tuple(images), masks


class StandInDetector(KeypointSource):
    """Noisy keypoints and coarse masks, about as seldom as the real detector gives them. Call `show` for each frame."""

    def __init__(self, room, *, masks=True):
        self._room, self._with_masks, self._rng = room, masks, np.random.default_rng(0)
        self._frame, self._views = -1, {}

    def show(self, pose, masks):
        self._frame, self._pose, self._masks = self._frame + 1, pose, masks

    def people(self, request):
        views, self._views = range(len(self._masks)), {}
        for view in views:
            fresh = request.expected is None or self._frame % _LOOK_PERIOD == 2 * view
            if fresh or request.mode is Mode.GUIDED or not self._with_masks:
                self._views[view] = PersonView(self._keypoints(view), *self._logits(view), None, fresh)
        return [[self._views[view].keypoints] if view in self._views else None for view in views]

    def person_view(self, view):
        return self._views.get(view) if self._with_masks else None

    def _keypoints(self, view):
        camera, points = self._room.rig[view], keypoint_positions(DANCER, self._pose)
        columns, rows = camera.project(points).clip(0, np.array(camera.size) - 1).astype(int).T
        hidden = self._room.benches[view][rows, columns]
        points = points + self._rng.normal(size=(KEYPOINTS, 3)) * np.where(hidden, _GUESS, _NOISE)[:, None]
        return np.c_[camera.project(points), np.where(hidden, _GUESS_CONFIDENCE, 0.95)]

    def _logits(self, view):
        share, middle = 1 / _COARSE, (_COARSE - 1) / 2
        small = cv2.resize(np.float32(self._masks[view]), None, fx=share, fy=share, interpolation=cv2.INTER_AREA)
        logits = 16 * cv2.GaussianBlur(small, (3, 3), 0.7) - 7
        return logits, np.array([(_COARSE, 0, middle), (0, _COARSE, middle)])


class Tracked(NamedTuple):
    observations: list[Observation]
    estimates: list[PoseEstimate | None]
    errors: np.ndarray
    """Infinite where there is no estimate."""


def tracked_in(room, poses, backgrounds, detector=None, *, bars=lambda frame: (), thickness=1):
    """Runs the observer and the tracker in their feedback loop, frame by frame as they run live."""
    observer = Observer(room.rig, backgrounds, Segmenter(room.rig, backgrounds.models), detector, on_demand=True)
    tracker, observations, estimates = Tracker(room.rig, pose_examples(), None), [], []
    for frame, pose in enumerate(poses):
        images, masks = room.filmed(pose, bars(frame), thickness)
        if detector:
            detector.show(pose, masks)
        observations.append(observer.observe(FrameSet(frame * NANOSECONDS // 30, images), tracker.latest))
        tracker.push(observations[-1])
        estimates.append(tracker.latest)
    errors = [error(one, pose) if one else np.inf for one, pose in zip(estimates, poses, strict=True)]
    return Tracked(observations, estimates, np.array(errors))
