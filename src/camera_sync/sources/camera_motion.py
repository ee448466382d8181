"""Follows the cameras that TF placed, in case they move."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from kinegraph_core.frames import FrameSet
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.camera_path import at_pose, has_moved, moving_among_several, pose_of
from kinegraph_core.registry import methods_that
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.tf.listener import listen_to_tf
from kinegraph_ros.tf.mount import Mount

# Seconds for which a frame set waits for the transforms of its stamp. Odometry comes at 10 Hz or more.
_PATIENCE = 0.12


class CameraMotion:
    """Sets `FrameSet.camera` for a lone camera from when it first moves, and warns of one that moves among several."""

    def __init__(self, node: StageNode, rig: Rig, mounts: Sequence[Mount], world: str) -> None:
        self._node, self._rig, self._mounts, self._world = node, rig, mounts, world
        self._tree, self._poses = listen_to_tf(node), [pose_of(camera) for camera in rig]
        self._waiting: deque[tuple[FrameSet, int, float]] = deque()
        self._moving: set[int] = set()

    def placed(self, sets: Sequence[FrameSet], clock_offset: int) -> list[FrameSet]:
        """Call this often. It takes the new frame sets, and returns those that wait no longer.

        Args:
            clock_offset: What was added to the images' stamps, and so is missing from those of TF.
        """
        now, done = time.monotonic(), []
        self._waiting.extend((frames, frames.stamp - clock_offset, now + _PATIENCE) for frames in sets)
        while self._waiting:
            frames, stamp, deadline = self._waiting[0]
            if self._follows and now < deadline and self._tree.lags(self._mounts[0].frame, self._world, stamp):
                break
            self._waiting.popleft()
            self._update(stamp)
            done.append(replace(frames, camera=at_pose(self._rig[0], self._poses[0])) if self._follows else frames)
        return done

    @property
    def _follows(self) -> bool:
        return len(self._rig) == 1 and bool(self._moving)

    def _update(self, stamp: int) -> None:
        for view, mount in enumerate(self._mounts):
            if (pose := mount.pose(self._tree, self._world, stamp)) is None:
                continue
            if view not in self._moving and has_moved(self._poses[view], pose):
                self._moving.add(view)
                self._report(self._rig[view].name)
            if view in self._moving:
                self._poses[view] = pose
        if self._follows and self._tree.lags(self._mounts[0].frame, self._world, stamp):
            text = f"TF from {self._world!r} to the camera lags its images, so positions trail. Publish it more often."
            self._node.get_logger().warning(text, throttle_duration_sec=30.0, skip_first=True)

    def _report(self, name: str) -> None:
        log, method = self._node.get_logger(), self._node.settings.method_for(len(self._rig))
        if len(self._rig) > 1:
            log.warning(moving_among_several(name))
        elif method.follows_camera:
            log.info(f"Camera {name!r} moves, and takes its pose from TF.")
        else:
            remedy = f"Use --method {methods_that(lambda other: other.follows_camera)}."
            log.warning(f"Camera {name!r} moves, but the method {method.name} takes no pose from TF. {remedy}")
