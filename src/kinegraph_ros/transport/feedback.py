"""The feedback from pose_estimator to silhouette_node."""

from sensor_msgs.msg import Image, JointState

from kinegraph_core.frames import PoseEstimate
from kinegraph_ros import names
from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.conversion import BodyKeeper, decode_estimate
from kinegraph_ros.node.stage_node import StageNode


class LatestEstimate:
    """The newest pose estimate, fetched on demand. The node never waits for one."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._bodies = node, BodyKeeper()
        self._take_pose = node.receiver.mailbox(JointState, names.POSE_ESTIMATE)
        self._take_costs = node.receiver.mailbox(Image, names.MATCH_COSTS)
        self._costs: bytes | None = None
        self._estimate: PoseEstimate | None = None

    def reset(self) -> None:
        """Drop what has arrived so far: it describes somebody whom the tracker has forgotten."""
        self._take_pose()
        self._estimate = None

    def read(self) -> PoseEstimate | None:
        """It may be old: see its stamp. Its match costs only tell that the method retrieves, and may be older."""
        if (pose := self._take_pose()) is not None:
            self._costs = self._take_costs() or self._costs
            try:
                self._estimate = decode_estimate(pose, self._costs, self._bodies, self._node.tf_frames.world)
            except MalformedMessage as error:
                self._costs = None
                self._node.reject(names.POSE_ESTIMATE, error)
        return self._estimate
