import numpy as np
import pytest

from kinegraph.demo.filming import ring_of_cameras
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import FrameSet, SkeletonFrame
from reported_take import RIG, STAMPS, reported
from viz.preview.framing import plan_crops
from viz.preview.video import TILE, Preview, SceneView


@pytest.mark.parametrize(("count", "size"), [(1, (640, 480)), (3, (640, 480)), (4, (270, 480)), (8, (321, 181))])
def test_every_camera_has_a_tile_and_the_size_suits_h264(count, size):
    preview = Preview(ring_of_cameras(count, size=size), 30)
    greys = [11 + 3 * index for index in range(count)]
    image = preview.draw(FrameSet(0, tuple(np.full((*size[::-1], 3), grey, np.uint8) for grey in greys)), None)
    assert image.shape == (*preview.size[::-1], 3) and not np.remainder(preview.size, 2).any()
    assert all((image == grey).all(axis=-1).sum() > 15_000 for grey in greys)


def test_a_camera_without_an_image_stays_black():
    image = Preview(ring_of_cameras(1), 30).draw(FrameSet(0, (None,)), None)
    assert not image[40:, : TILE[0]].any()


def test_the_scene_keeps_a_runner_in_view_and_shows_the_partner(starter):
    run, view = starter["run_1"], SceneView(ring_of_cameras()[0], 3)
    for pose, partner in zip(run.poses[::20], run.partner[::20], strict=True):
        blue, green, red = np.moveaxis(view.draw(SkeletonFrame(0, pose, STANDARD_BODY, 1, partner)).astype(int), -1, 0)
        orange, pink = (red > blue + 100) & (green > blue + 50), (red > green + 50) & (blue > green + 15)
        assert orange.sum() > 300 and pink.sum() > 300


def test_the_crop_holds_the_person_large_and_does_not_shake_with_them():
    shaking = np.random.default_rng(0).normal(0, 0.01, len(STAMPS))
    frames = [reported(stamp, y=y) for stamp, y in zip(STAMPS, np.linspace(-1, 1, 300) + shaking, strict=True)]
    crops = list(plan_crops(RIG[0], frames, 30, TILE).values())
    for frame, crop in zip(frames, crops, strict=True):
        camera, joints = crop.camera(RIG[0]), joint_positions(frame.body, frame.pose)
        assert camera.sees(joints).all() and np.ptp(camera.project(joints)[:, 1]) > 0.7 * TILE[1]
    assert np.abs(np.diff([crop.camera(RIG[0]).project(np.zeros(3)) for crop in crops], 2, axis=0)).max() < 0.3


@pytest.mark.parametrize("size", [(320, 240), (3840, 2160)])
def test_the_cropped_image_and_the_cropped_camera_agree(size):
    camera, frame = ring_of_cameras(1, size=size)[0], reported(0)
    (crop,) = plan_crops(camera, [frame], 30, TILE).values()
    image, point = np.zeros((*size[::-1], 3), np.uint8), joint_positions(frame.body, frame.pose)[5]
    (x, y), reach = np.rint(camera.project(point)).astype(int), size[0] // 100
    image[y - reach : y + reach + 1, x - reach : x + reach + 1] = 255
    found = np.argwhere(crop.image(image)[..., 0] > 127).mean(axis=0)[::-1]
    assert found == pytest.approx(crop.camera(camera).project(point), abs=2)


def test_the_scene_stands_on_the_floor_that_was_found():
    def scene(height, floor):
        frame = reported(0, z=height, floor=floor)
        return Preview(RIG, 30, [frame]).draw(FrameSet(0, (None,) * 3), frame).astype(int)

    assert np.abs(scene(0.5, 0.5) - scene(0, 0)).mean() < 0.01 < np.abs(scene(0.5, None) - scene(0, 0)).mean()
