"""The cameras of a rig file, as a node's source of frame sets."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from camera_sync.sources.camera_health import CameraHealth
from camera_sync.sources.camera_motion import CameraMotion
from camera_sync.sources.frame_queue import CameraFrame, FrameQueue
from camera_sync.sources.live_cameras import POLL_PERIOD, capturing, problem_of
from camera_sync.sources.resizing import resize_to_calibration
from camera_sync.sources.topics import TopicCameras
from camera_sync.sync.grouping import Grouper
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.rig_file import RigFile
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.geometry.camera import Rig
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.node.supervision import is_restarted
from kinegraph_ros.tf.mount import Mount

# Seconds without an image before a camera is reported: at the start, when discovery takes its time, and later.
_FIRST_IMAGE, _SILENCE = 5.0, 1.2
# After a stall, sets that have waited this much longer than the newest are skipped.
_MAX_BACKLOG = NANOSECONDS // 3


class RigSource:
    """Goes on with whichever cameras deliver, and says when one stops or comes back."""

    def __init__(self, node: StageNode, rig_file: RigFile, rig: Rig, mounts: Sequence[Mount] = ()) -> None:
        self._node, self._rig = node, rig
        self._motion = CameraMotion(node, rig, mounts, rig_file.world_frame) if mounts else None
        self._frame_queue, self._grouper = FrameQueue(rig_file.feeds), Grouper(len(rig))
        self._topics = TopicCameras(node, node.receiver, self._frame_queue, node.now)
        self._camera_health = CameraHealth(node, rig.names, "images", first=_FIRST_IMAGE, silence=_SILENCE)
        self._seen: set[int] = set()
        self._rejected = 0

    def run(self, ready: Callable[[], bool], publish: Callable[[FrameSet], None]) -> None:
        """Until the node is finished. Cameras open at once, to fail early and to settle their exposure."""
        node = self._node
        node.add_periodic_task(self._topics.follow_publishers)
        node.add_periodic_task(self._watch)
        with capturing(self._frame_queue, [camera.size for camera in self._rig], node.now):
            while not node.finished:
                self._topics.next_turn()
                node.spin_once(POLL_PERIOD)
                arrived, now = self._frame_queue.take(), node.now()
                # A simulated time of 0 means that /clock has not been received yet.
                if self._grouper.follow_clock(now) or not now:
                    self._topics.forget_clocks()
                    continue
                for frame in arrived:
                    self._accept(frame)
                sets = list(iter(lambda: self._grouper.pop(node.now()), None))
                if self._motion:
                    sets = self._motion.placed(sets, self._topics.clock_offset)
                for frames in sets if ready() else ():
                    if sets[-1].stamp - frames.stamp > _MAX_BACKLOG:
                        node.meter.lost += 1
                    else:
                        publish(frames)

    def _accept(self, frame: CameraFrame) -> None:
        camera, log = self._rig[frame.camera], self._node.get_logger()
        try:
            image = resize_to_calibration(frame.image, camera)
        except KinegraphError as error:
            if frame.camera not in self._seen and not is_restarted():
                raise
            self._frame_queue.rejected += 1
            self._frame_queue.problems[frame.camera] = str(error)
            return
        if frame.camera not in self._seen and image is not frame.image:
            height, width = frame.image.shape[:2]
            log.warning(f"Camera {camera.name!r} gives {width}x{height}, which is scaled to its calibration's size.")
        self._seen.add(frame.camera)
        self._camera_health.heard(frame.camera)
        self._grouper.push(replace(frame, image=image))

    def _watch(self) -> None:
        frame_queue, meter, names = self._frame_queue, self._node.meter, self._rig.names
        # A topic's publisher may be started later. Devices and streams that all fail are a mistake in the rig file.
        all_failed = all(frame_queue.problems) and not any(feed.topic for feed in frame_queue.feeds)
        if all_failed and not self._seen and not is_restarted():
            raise KinegraphError(f"No camera works. Camera {names[0]!r}: {frame_queue.problems[0]}")
        meter.rejected, self._rejected = meter.rejected + frame_queue.rejected - self._rejected, frame_queue.rejected
        self._camera_health.report(self._grouper, partial(problem_of, frame_queue), frame_queue.dropped)
