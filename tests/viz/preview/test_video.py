import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import FrameSet, SkeletonFrame
from viz.preview.video import Preview, SceneView


@pytest.mark.parametrize(("count", "size"), [(1, (640, 480)), (3, (640, 480)), (4, (270, 480)), (8, (321, 181))])
def test_every_camera_has_a_tile_and_the_size_suits_h264(count, size):
    preview = Preview(ring_of_cameras(count, size=size), 30)
    greys = [11 + 3 * index for index in range(count)]
    image = preview.draw(FrameSet(0, tuple(np.full((*size[::-1], 3), grey, np.uint8) for grey in greys)), None)
    assert image.shape == (*preview.size[::-1], 3) and not np.remainder(preview.size, 2).any()
    assert all((image == grey).all(axis=-1).sum() > 15_000 for grey in greys)


def test_a_camera_without_an_image_stays_black():
    image = Preview(ring_of_cameras(1), 30).draw(FrameSet(0, (None,)), None)
    assert not image[40:, :700].any()


def test_the_scene_keeps_a_runner_in_view_and_shows_the_partner(starter):
    run, view = starter["run_1"], SceneView(ring_of_cameras()[0], 3)
    for pose, partner in zip(run.poses[::20], run.partner[::20], strict=True):
        blue, green, red = np.moveaxis(view.draw(SkeletonFrame(0, pose, STANDARD_BODY, 1, partner)).astype(int), -1, 0)
        orange, pink = (red > blue + 100) & (green > blue + 50), (red > green + 50) & (blue > green + 15)
        assert orange.sum() > 300 and pink.sum() > 300
