"""Calibrated cameras as CameraInfo and as static transforms."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo

from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_ros.names import WORLD_FRAME, TfFrames
from kinegraph_ros.tf.mount import Mount
from kinegraph_ros.tf.transforms import TransformLayout


def camera_info(camera: Camera, tf_frames: TfFrames, cameras: Sequence[str] = ()) -> CameraInfo:
    """With no stamp. The distortion model is the simplest of ROS's that holds the camera's."""
    coefficients = np.pad(camera.distortion.astype(float), (0, 8 - len(camera.distortion)))
    model, count = ("rational_polynomial", 8) if coefficients[5:].any() else ("plumb_bob", 5)
    if camera.fisheye:
        model, count = "equidistant", 4
    info = CameraInfo(width=int(camera.size[0]), height=int(camera.size[1]), distortion_model=model)
    info.header.frame_id = tf_frames.optical(camera.name, cameras)
    info.d = coefficients[:count].tolist()
    info.k = camera.matrix.astype(float).ravel()
    info.r = np.eye(3).ravel()
    info.p = np.column_stack([camera.matrix, np.zeros(3)]).ravel()
    return info


def encode_camera_transforms(
    stamp: int, rig: Rig, tf_frames: TfFrames, world_parent: str = WORLD_FRAME, mount: Mount | None = None
) -> bytes:
    """A TFMessage that poses each camera's optical frame in the world, and that on `world_parent` if it is another.

    With a `mount`, the one camera hangs from that mount's frame, and so moves with it.
    """
    pairs = [(tf_frames.world, tf_frames.optical(name, rig.names)) for name in rig.names]
    poses = [(*camera.position, *Rotation.from_matrix(camera.rotation.T).as_quat()) for camera in rig]
    if mount and pairs:
        pairs = [(mount.frame, pairs[0][1])]
        poses = [(*mount.offset[:3, 3], *Rotation.from_matrix(mount.offset[:3, :3]).as_quat())]
    if world_parent not in (WORLD_FRAME, tf_frames.world):
        pairs.append((world_parent, tf_frames.world))
        poses.append((0, 0, 0, 0, 0, 0, 1))
    return TransformLayout(pairs).encode(stamp, np.array(poses))
