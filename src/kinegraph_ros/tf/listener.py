"""Follows /tf and /tf_static for a node."""

from rclpy.qos import QoSProfile, ReliabilityPolicy

from kinegraph_ros import names
from kinegraph_ros.node.stage_node import StageNode
from kinegraph_ros.tf.frame_tree import FrameTree
from kinegraph_ros.tf.transforms import tf_message_type
from kinegraph_ros.transport import qos

# Transforms of each frame: half a second of a fast robot's, which outlasts any queue of frame sets.
_HISTORY = 250
_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def listen_to_tf(node: StageNode) -> FrameTree:
    """A tree that the node keeps up to date as it spins."""
    tree = FrameTree(_HISTORY)

    def on_static(data: bytes) -> None:
        tree.add(data, static=True)

    node.listen(tf_message_type(), names.TF, _ANY_PUBLISHER, tree.add, needed=False, batch=_ANY_PUBLISHER.depth)
    node.listen(tf_message_type(), names.TF_STATIC, qos.LATCHED_FROM_MANY, on_static, needed=False)
    return tree
