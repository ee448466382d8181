"""tf2_msgs/TFMessage. Quaternions are (x, y, z, w), as in tf_transformations."""

from collections.abc import Sequence

from kinegraph_ros.messages.cdr import CdrLayout, CdrWriter


def tf_message_type() -> type:
    """The type for raw publishers of /tf and subscriptions to it."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        from kinegraph_ros.compat.tf_type_support import raw_tf_message

        return raw_tf_message()
    return TFMessage


class TransformLayout(CdrLayout):
    """For fixed pairs of parent and child frames. Its values are (pairs, 7): each child's position and quaternion."""

    def __init__(self, pairs: Sequence[tuple[str, str]]) -> None:
        out = CdrWriter()
        out.pack("I", len(pairs))
        stamps, numbers = [], []
        for parent, child in pairs:
            stamps.append(out.header(0, parent))
            out.string(child)
            numbers.append(out.doubles(7))
        super().__init__(out, stamps, numbers)
