"""How a camera is fixed to a frame of TF."""

import json
from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.errors import KinegraphError
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.geometry.camera_path import pose_of
from kinegraph_ros.tf.frame_tree import FrameTree


class Mount(NamedTuple):
    frame: str
    offset: Floats
    """The 4x4 matrix from the optical frame of the upright images to `frame`."""

    @classmethod
    def of(cls, camera: Camera, frame: str, tree: FrameTree, world: str) -> "Mount":
        """For a camera that was placed by the tree as it is now."""
        pose = tree.pose_of(frame, world)
        assert pose is not None
        return cls(frame, np.linalg.inv(pose) @ pose_of(camera))

    def pose(self, tree: FrameTree, world: str, stamp: int) -> Floats | None:
        """The camera's pose in the world; None if TF does not lead there."""
        pose = tree.pose_of(self.frame, world, stamp)
        return None if pose is None else pose @ self.offset

    def to_text(self) -> str:
        return json.dumps([self.frame, self.offset.tolist()])

    @classmethod
    def from_text(cls, text: str) -> "Mount":
        try:
            frame, offset = json.loads(text)
            return cls(str(frame), np.array(offset, float).reshape(4, 4))
        except (ValueError, TypeError):
            raise KinegraphError(f"The mount {text!r} is not a frame and a 4x4 matrix in JSON. Leave it out.") from None
