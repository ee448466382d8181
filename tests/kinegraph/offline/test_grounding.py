import numpy as np
import pytest

from kinegraph.offline.grounding import grounded
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.geometry.camera import Camera, Rig


def test_a_floating_figure_comes_down_and_stays_where_the_image_shows_it():
    camera = Camera.looking_at("one", (4, 1, 1.5), (0, 0, 1), size=(320, 240), focal=300)
    pose = np.eye(POSE_SIZE)[2] * (STANDARD_BODY.hip_height + 0.4)
    rig, (frame,) = grounded(Rig((camera,)), [SkeletonFrame(0, pose, STANDARD_BODY, 1.0)])
    assert frame.pose[2] == pytest.approx(STANDARD_BODY.hip_height)
    assert rig[0].project(frame.pose[:3]) == pytest.approx(camera.project(pose[:3]))
