"""Decides what the viewers are shown, and when. Times are in nanoseconds. Needs no ROS."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, People, SkeletonFrame, Skeletons
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.messages.conversion import decode_camera_image
from viz.config import VizConfig
from viz.preview.overlay import draw_people

# Nobody is in view if no pose has come for this long. An image waits this much longer than the pose's usual delay.
POSE_TIMEOUT = NANOSECONDS // 2
# The parts of the scene that do not move are sent again this often, for a viewer that was reset.
_STATIC_SCENE_PERIOD = NANOSECONDS
# Rerun compresses and keeps its images, so it gets a little over ten a second.
_RERUN_IMAGE_PERIOD = NANOSECONDS // 11
# Room for the images that arrive in a burst after a stall.
_SPARE_IMAGES = 10


class VizStage:
    """Holds each camera's serialized images until their poses have come, and schedules the static part of the scene.

    Attributes:
        latest: The stamp of the last pose.
    """

    def __init__(self, config: VizConfig, rig: Rig) -> None:
        self._rig = rig
        self._in_view: list[int] = []
        self._subscribers = self._pose_arrival = 0
        self.configure(config)
        self.reset()

    def configure(self, config: VizConfig) -> None:
        self._config, self._wait = config, round(config.pose_delay * NANOSECONDS) + POSE_TIMEOUT
        self._capacity = math.ceil(self._wait / NANOSECONDS * config.fps) + _SPARE_IMAGES

    def reset(self) -> None:
        """Forget all images, poses and stamps, as when the clock has gone back."""
        self._poses: dict[int, Skeletons] = {}
        self._images: list[deque[tuple[int, bytes]]] = [deque() for _ in self._rig]
        self._overlays_due, self._rerun_stamps = [0] * len(self._rig), [0] * len(self._rig)
        self.latest = self._static_scene_at = 0

    def push_pose(self, skeletons: Skeletons, now: int) -> bool:
        """Returns whether somebody has just come or gone."""
        self._poses[skeletons.stamp] = skeletons
        while len(self._poses) > self._capacity:
            del self._poses[next(iter(self._poses))]
        before, self._in_view = self._in_view, [one.person for one in skeletons.entries]
        self.latest, self._pose_arrival = skeletons.stamp, now
        return before != self._in_view

    def push_image(self, view: int, stamp: int, data: bytes, *, only_for_rerun: bool = False) -> None:
        """Queue a serialized image for its overlay, unless that would exceed the rate."""
        if self._config.overlay_rate:
            period, due = round(NANOSECONDS / self._config.overlay_rate), self._overlays_due[view]
            if due - period <= stamp < due:
                return
            self._overlays_due[view] = period + (due if due <= stamp < due + period else stamp)
        if only_for_rerun:
            if stamp - self._rerun_stamps[view] < _RERUN_IMAGE_PERIOD:
                return
            self._rerun_stamps[view] = stamp
        self._images[view].append((stamp, data))
        while len(self._images[view]) > self._capacity:
            self._images[view].popleft()

    def drop_images(self, view: int) -> None:
        self._images[view].clear()

    def overlays(self, newest: int) -> Iterator[tuple[int, int, Image]]:
        """The view, stamp and overlay of each image whose pose has come, or is overdue by the stamp `newest`."""
        until = max(self.latest, newest - self._wait)
        for view, (camera, images) in enumerate(zip(self._rig, self._images, strict=True)):
            while images and images[0][0] <= until:
                stamp, data = images.popleft()
                if (image := decode_camera_image(data, camera)) is not None:
                    skeletons = self._poses.get(stamp) or People(stamp)
                    yield view, stamp, draw_people(image, camera, skeletons, labelled=self._config.labelled)

    def is_empty(self, now: int) -> bool:
        """Whether the poses have stopped."""
        return now - self._pose_arrival > POSE_TIMEOUT

    def mark_empty(self) -> bool:
        """Returns whether the last person has just left the view."""
        left, self._in_view = self._in_view, []
        return bool(left)

    def static_scene_due(self, subscribers: int, now: int, *, changed: bool) -> bool:
        """Whether to send the whole scene now: after a change, to a new subscriber, or because its period is over."""
        before, self._subscribers = self._subscribers, subscribers
        if subscribers and (changed or subscribers > before or now - self._static_scene_at > _STATIC_SCENE_PERIOD):
            self._static_scene_at = now
            return True
        return False


def create_viz_stage(config: VizConfig, rig: Rig) -> VizStage:
    """The stage, with its kernels compiled."""
    if len(rig):
        standing = SkeletonFrame(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0)
        image = np.zeros((*rig[0].size[::-1], 3), np.uint8)
        draw_people(image, rig[0], People.of(0, standing), labelled=config.labelled)
    return VizStage(config, rig)
