"""The node that turns pose estimates into the final figures."""

import sys
from dataclasses import replace

import numpy as np
from sensor_msgs.msg import Image, JointState

from kinegraph_core.frames import Skeletons
from kinegraph_core.motion.library import NODE_STEP
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import RESETS
from kinegraph_ros.messages.people import PeopleReader, skeletons_fields
from kinegraph_ros.node.stage_node import StageNode, run_node
from kinegraph_ros.publishers.people import PeoplePublisher
from kinegraph_ros.records import Record
from kinegraph_ros.transport import qos
from kinegraph_ros.transport.streams import Inbox, Outbox, Parts
from motion_graph.config import AnimationConfig
from motion_graph.stage import create_animation_stage


class MotionGraphNode(StageNode):
    """Publishes the people and the partner as robots, and as a stream of skeleton frames."""

    def __init__(self) -> None:
        super().__init__("motion_graph")
        self._people = PeoplePublisher(self)
        self._outbox = Outbox(self, names.SKELETON, qos.RESULTS)
        self._reader = PeopleReader()
        self._stage = create_animation_stage(self._config())
        self._costs_shape = (len(self._stage.library.nodes), NODE_STEP)
        parts = [(JointState, names.POSE_ESTIMATE), (Image, names.MATCH_COSTS)]
        Inbox(self, names.ESTIMATED, self._on_estimate, self._on_end, parts=parts)
        self._resets = 0.0
        self.on_clock_jump.append(self._reset)
        for name in self.dynamic_parameters.values:
            self.dynamic_parameters.follow(name, self._configure)

    def _config(self) -> AnimationConfig:
        values = {name: self.dynamic_parameters.values[name] for name in ("smoothing", "foot_locking", "look_ahead")}
        return replace(AnimationConfig.from_settings(self.settings, live=True), **values)

    def _configure(self, _: object) -> None:
        for skeletons in self._stage.configure(self._config()):
            self._publish(skeletons)

    def _reset(self) -> None:
        for skeletons in self._stage.flush():
            self._publish(skeletons)
        self._stage.reset()
        self._people.end()

    def _on_estimate(self, record: Record, parts: Parts) -> None:
        pose, costs = parts
        if RESETS in record and record.number(RESETS) != self._resets:
            self._resets = record.number(RESETS)
            self._reset()
        estimates = self._reader.estimates(record, pose, costs, self.tf_frames.world)
        estimate = estimates.main
        if estimate and estimate.match_costs is not None and estimate.match_costs.shape != self._costs_shape:
            raise MalformedMessage("its match costs are for another motion library")
        for skeletons in self._stage.push(estimates):
            self._publish(skeletons)

    def _publish(self, skeletons: Skeletons) -> None:
        fields = skeletons_fields(skeletons)
        if not all(np.isfinite(values).all() for values in fields.values()):
            self.reject(names.SKELETON, "it holds a number that is not finite")
            return
        self._people.publish(skeletons)
        if skeletons.entries:
            self._outbox.send(skeletons.stamp, fields)

    def _on_end(self) -> None:
        self.play_out([skeletons for skeletons in self._stage.flush() if skeletons.entries], self._publish)
        self._people.end()
        self._outbox.end()
        self.finished = True


if __name__ == "__main__":
    sys.exit(run_node(MotionGraphNode))
