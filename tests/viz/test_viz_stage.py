import numpy as np

from kinegraph.demo.filming import ring_of_cameras
from kinegraph.demo.run import DANCER, dancer_poses
from kinegraph_core.frames import People, SkeletonFrame
from kinegraph_ros.messages.images import encode_image
from viz.config import VizConfig
from viz.stage import create_viz_stage

SECOND, RIG = 10**9, ring_of_cameras(1, size=(80, 60))


def with_images(stamps, **options):
    stage = create_viz_stage(VizConfig(30, 0.5, **options), RIG)
    for stamp in stamps:
        stage.push_image(0, stamp, encode_image(stamp, "", np.zeros((60, 80, 3), np.uint8), "bgr8"))
    return stage


def drawn(stage, newest):
    return [(stamp, bool(overlay.any())) for _, stamp, overlay in stage.overlays(newest)]


def test_an_image_waits_for_its_pose_and_goes_out_bare_if_none_comes():
    stage = with_images([10, 20])
    assert drawn(stage, 20) == []
    stage.push_pose(People.of(10, SkeletonFrame(10, dancer_poses()[0], DANCER, 1.0)), 30)
    assert drawn(stage, 20) == [(10, True)]
    assert drawn(stage, 20 + SECOND) == [(20, False)]


def test_overlays_keep_to_their_rate():
    stage = with_images(range(SECOND, 2 * SECOND, SECOND // 20), overlay_rate=5.0)
    assert [stamp for stamp, _ in drawn(stage, 9 * SECOND)] == list(range(SECOND, 2 * SECOND, SECOND // 5))


def test_after_a_reset_earlier_images_wait_for_their_poses_again():
    stage = with_images([9 * SECOND])
    stage.push_pose(People.of(8 * SECOND, SkeletonFrame(8 * SECOND, dancer_poses()[0], DANCER, 1.0)), 0)
    stage.reset()
    stage.push_image(0, 10, encode_image(10, "", np.zeros((60, 80, 3), np.uint8), "bgr8"))
    assert drawn(stage, 10) == []
    assert drawn(stage, 20 * SECOND) == [(10, False)]
