from dataclasses import replace

import numpy as np

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.frames import PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.registry import TypicalError
from pose_estimator.common.uncertainty import with_typical_sigmas
from staged_scene import BODY, standing

TYPICAL = TypicalError(0.03, 0.06, 0.1, confidence=0.8)
ESTIMATE = PoseEstimate(0, standing(), BODY, 0.8)
JOINTS = [JOINT_INDEX[name] for name in ("left_hip", "right_knee", "left_toe")]


def test_sigmas_are_the_typical_errors_and_grow_with_doubt():
    for confidence, growth in ((1.0, 1), (0.4, 2), (0.0, 5)):
        found = with_typical_sigmas(replace(ESTIMATE, confidence=confidence), TYPICAL, ring_of_cameras(3))
        np.testing.assert_allclose(found.sigmas[JOINTS], growth * np.array([0.03, 0.06, 0.1]))
        assert (found.views == 3).all()


def test_one_camera_gives_a_poor_position_and_a_guessed_one_hardly_any():
    rigs = ring_of_cameras(1), Rig((Camera.guess("clip", (640, 480)),))
    calibrated, guessed = (with_typical_sigmas(ESTIMATE, TYPICAL, rig).sigmas[0] for rig in rigs)
    assert 0.05 < calibrated < 0.1 and guessed > 0.5


def test_a_joint_outside_the_image_is_inferred():
    close = Camera.looking_at("close", (1.5, 0, 1.3), (0, 0, 1.3), size=(640, 480), focal=600)
    found = with_typical_sigmas(ESTIMATE, TYPICAL, Rig((close,)))
    assert found.views[JOINTS].tolist() == [1, 0, 0] and found.sigmas[JOINTS[1]] > 0.2
