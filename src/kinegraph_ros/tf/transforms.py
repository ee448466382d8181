"""tf2_msgs/TFMessage. Quaternions are (x, y, z, w), as in tf_transformations."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_ros.messages.cdr import CdrWriter, stamp_bytes


def tf_message_type() -> type:
    """The type for raw publishers of /tf and subscriptions to it."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        from kinegraph_ros.compat.tf_type_support import raw_tf_message

        return raw_tf_message()
    return TFMessage


class TransformLayout:
    """Serializes the transforms between fixed pairs of parent and child frames."""

    def __init__(self, pairs: Sequence[tuple[str, str]]) -> None:
        out = CdrWriter()
        out.pack("I", len(pairs))
        stamps, numbers = [], []
        for parent, child in pairs:
            stamps.append(out.header(0, parent))
            out.string(child)
            numbers.append(out.doubles(7))
        self._data = np.frombuffer(out.data, np.uint8)
        self._stamps, self._numbers = np.array(stamps), np.concatenate(numbers)

    def encode(self, stamp: int, transforms: Floats) -> bytes:
        """`transforms` is (pairs, 7): each child's position and quaternion in its parent's frame."""
        self._data[self._stamps] = np.frombuffer(stamp_bytes(stamp), np.uint8)
        self._data[self._numbers] = np.ascontiguousarray(transforms, "<f8").view(np.uint8).ravel()
        return self._data.tobytes()
