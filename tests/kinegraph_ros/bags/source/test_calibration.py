import numpy as np
import pytest

from foreign_bags import PERIOD, START, described, image, write_bag
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.settings import Settings
from kinegraph_ros.sources import open_source

LEFT = Camera.looking_at("left", (3, 1, 1.5), (0, 0, 1), size=(64, 48), focal=70)
RIGHT = Camera.looking_at("right", (3, 1, 1.5), (0, 0, 1), size=(64, 48), focal=70).moved(
    LEFT.rotation, LEFT.position + 0.12 * LEFT.rotation[0]
)


def rig_of(folder, messages, *topics):
    frames = [START + number * PERIOD for number in range(4)]
    images = [(topic, at, image(at, np.zeros((48, 64, 3), np.uint8))) for at in frames for topic in topics]
    return open_source(Settings(write_bag(folder / "bag", [*messages, *images])).source_config).rig


@pytest.mark.parametrize("topic", ["image_raw", "image_rect"])
@pytest.mark.parametrize("frame", ["left_optical", "right_optical"])
@pytest.mark.parametrize("names", [("left", "right"), ("right",)])
def test_a_stereo_baseline_counts_once(tmp_path, names, frame, topic):
    messages = list(described(Rig((LEFT, RIGHT))))
    for (_, _, info), baseline in zip(messages[:2], (0, 0.12), strict=True):
        info.p[:] = np.column_stack([LEFT.matrix, (-70 * baseline, 0, 0)]).ravel()
    messages[1][2].header.frame_id = frame
    rig = rig_of(tmp_path, messages, *(f"/rig/{name}/{topic}" for name in names))
    for camera, truth in zip(rig, (LEFT, RIGHT)[-len(names) :], strict=True):
        assert camera.project(np.array([0.2, 0.3, 0.4])) == pytest.approx(truth.project(np.array([0.2, 0.3, 0.4])))


def test_a_lone_camera_without_tf_is_guessed_and_crops_and_masks_are_no_cameras(tmp_path):
    others = "/humans/bodies/abcde/cropped", "/humans/faces/abcde/aligned", "/rig/left/mask", "/kinegraph/left/mask"
    (camera,) = rig_of(tmp_path, list(described(Rig((LEFT,))))[:1], "/rig/left/image_raw", *others)
    assert camera.guessed and camera.matrix == pytest.approx(LEFT.matrix)
    assert camera.rotation == pytest.approx(Camera.guess("", camera.size).rotation)
