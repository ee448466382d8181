import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinegraph_core.body.kinematics import joint_frames, joint_quaternions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import JOINT_NAMES, POSE_SIZE
from kinegraph_core.body.twists import covariances, twists_between
from kinegraph_core.frames import SkeletonFrame


def test_twists_and_quaternions_are_those_of_scipy(random_poses):
    for pose in random_poses:
        frames = [SkeletonFrame(step * 10**8, pose + step / 20, STANDARD_BODY, 1.0) for step in (0, 1)]
        before, after = (Rotation.from_matrix(joint_frames(STANDARD_BODY, frame.pose)[1]) for frame in frames)
        assert twists_between(*frames)[:, 3:] == pytest.approx(10 * (after * before.inv()).as_rotvec(), abs=1e-6)
        assert (Rotation.from_quat(joint_quaternions(pose)) * before.inv()).magnitude().max() < 1e-6


def test_the_covariance_is_long_in_depth_and_in_the_wrists_twist():
    sigmas, depth = np.full(len(JOINT_NAMES), np.hypot(0.3, 0.02)), np.array([0.3, 0, 0])
    frame = SkeletonFrame(0, np.zeros(POSE_SIZE), STANDARD_BODY, 1.0, sigmas=sigmas, depth_error=depth)
    deviations = np.sqrt(covariances(frame, "left_wrist", np.eye(3), np.zeros(6))[0].diagonal())
    assert np.linalg.norm(deviations[:3]) == pytest.approx(sigmas[0]) and deviations[0] > 20 * deviations[1]
    assert deviations[4] > 0.9 and max(deviations[3], deviations[5]) < 0.1
