"""The node that turns pose estimates into the final figures."""

import sys
import time
from functools import partial

import numpy as np
from sensor_msgs.msg import Image, JointState

from kinegraph_core.dials import DIALS
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.motion.library import NODE_STEP, load_library
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import RESETS, BodyKeeper, decode_estimate, skeleton_fields
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.body import FigurePublisher
from kinegraph_ros.records import Record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts
from motion_graph.animator import create_animator

# Seconds. Where nobody was seen for longer, the frames that the look-ahead still holds at the end do not wait it out.
_LONGEST_PAUSE = 0.1


class MotionGraphNode(StageNode):
    """Publishes the performer and the partner as robots, and as a stream of skeleton frames."""

    def __init__(self) -> None:
        super().__init__("motion_graph")
        self._figures = FigurePublisher(self)
        self._outbox = Outbox(self, names.SKELETON, qos.RESULTS)
        self._bodies = BodyKeeper()
        library = load_library(self.settings)
        self._costs_shape = (len(library.nodes), NODE_STEP)
        self._animator = create_animator(self.settings, library)
        parts = [(JointState, names.POSE_ESTIMATE), (Image, names.MATCH_COSTS)]
        Inbox(self, names.ESTIMATED, self._on_estimate, self._on_end, parts=parts)
        self._resets = 0.0
        self.on_clock_jump.append(self._start_afresh)
        for name in ("smoothing", "foot_locking"):
            setattr(DIALS, name, self.dynamic_parameters.values[name])
            self.dynamic_parameters.follow(name, partial(setattr, DIALS, name))
        self.dynamic_parameters.follow("look_ahead", self._change_look_ahead)

    def _start_afresh(self) -> None:
        for frame in self._animator.flush():
            self._publish(frame)

    def _change_look_ahead(self, seconds: float) -> None:
        for frame in self._animator.change_look_ahead(seconds):
            self._publish(frame)

    def _on_estimate(self, record: Record, parts: Parts) -> None:
        pose, costs = parts
        if RESETS in record and record.number(RESETS) != self._resets:
            self._resets = record.number(RESETS)
            self._start_afresh()
        estimate = None if pose is None else decode_estimate(pose, costs, self._bodies)
        if estimate and estimate.match_costs is not None and estimate.match_costs.shape != self._costs_shape:
            raise MalformedMessage("its match costs are for another motion library")
        for frame in self._animator.push(record.stamp, estimate):
            self._publish(frame)

    def _publish(self, frame: SkeletonFrame) -> None:
        fields = skeleton_fields(frame)
        if all(np.isfinite(values).all() for values in fields.values()):
            self._figures.publish(frame)
            self._outbox.send(frame.stamp, fields)
        else:
            self.reject(names.SKELETON, "it holds a number that is not finite")

    def _on_end(self) -> None:
        """Play out the look-ahead at its own pace: a burst would overflow subscribers' queues."""
        frames = self._animator.flush()
        for index, frame in enumerate(frames):
            if index and not self.finished:
                time.sleep(min((frame.stamp - frames[index - 1].stamp) / NANOSECONDS, _LONGEST_PAUSE))
            self._publish(frame)
        self._outbox.end()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(MotionGraphNode))
