import io

import numpy as np
import yourdfpy
from scipy.spatial.transform import Rotation

from kinegraph_core.body.kinematics import joint_frames
from kinegraph_core.body.model import Body
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_INDEX
from kinegraph_ros.tf.robot_model import HINGE_NAMES, link_offsets, robot_state
from kinegraph_ros.tf.urdf import body_urdf


def load(body):
    return yourdfpy.URDF.load(io.BytesIO(body_urdf(body).encode()))


def test_an_independent_library_poses_the_urdf_as_the_skeleton(random_poses):
    body = Body.of_height(1.58)
    robot = load(body)
    assert robot.validate()
    gimbal_lock = random_poses[0]
    shoulder = Rotation.from_euler("YZX", (0.3, -np.pi / 2, 0.5)).as_rotvec()
    gimbal_lock[[POSE_INDEX[f"left_shoulder_r{axis}"] for axis in "xyz"]] = shoulder
    for pose in random_poses[:10]:
        angles, transforms = robot_state(pose, link_offsets(body))
        robot.update_cfg(dict(zip(HINGE_NAMES, angles, strict=True)))
        root = np.c_[Rotation.from_quat(transforms[0, 3:]).as_matrix(), transforms[0, :3]]
        for name, position, rotation in zip(JOINT_NAMES, *joint_frames(body, pose), strict=True):
            assert np.allclose(root @ robot.get_transform(name), np.c_[rotation, position], atol=1e-7), name


def test_the_urdf_is_as_tall_as_the_performer():
    for height in (1.2, 1.9):
        assert abs(load(Body.of_height(height)).scene.extents[2] - height) < 0.01
