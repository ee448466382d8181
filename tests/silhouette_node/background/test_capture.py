import numpy as np
import pytest

from kinegraph_core.config import KeypointConfig, KeypointUse
from kinegraph_core.formats.png import write_png
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import FrameSet
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.registry import default_method
from kinegraph_core.sources.take import Take
from marked_joints import marked
from silhouette_node.config import SilhouetteConfig
from silhouette_node.detectors.source import KeypointSource
from silhouette_node.stage import create_silhouette_stage

PERIOD = 33_333_333


@pytest.fixture(scope="module")
def scenes(filmed_take):
    """An image from each camera: of the empty room, and with the dancer."""
    folders = filmed_take.folder / "background", filmed_take.folder
    return [[next(read_video(folder / f"{name}.mp4"))[1] for name in filmed_take.rig.names] for folder in folders]


def start(rig, folder, delay=0.0):
    stored = [path if (path := folder / f"{name}.png").exists() else None for name in rig.names]
    config = SilhouetteConfig(default_method(len(rig)), KeypointConfig(KeypointUse.NEVER), follow_estimates=False)
    return create_silhouette_stage(config, Take(rig, 30.0, (), tuple(stored), background_storage=(folder, delay)))


def show(stage, images, first, count):
    """Which cameras see somebody in the last of these frame sets."""
    seen = [stage.push(FrameSet(index * PERIOD, tuple(images)))[0].main for index in range(first, first + count)]
    return [silhouette is not None for silhouette in seen[-1].silhouettes] if seen[-1] else [False] * len(images)


def test_the_background_is_captured_after_the_delay_and_kept(filmed_take, scenes, tmp_path, caplog):
    empty, occupied = scenes
    stage = start(filmed_take.rig, tmp_path, 1.0)
    assert not any(show(stage, occupied, 0, 30))
    assert "Step out" in caplog.text
    show(stage, empty, 30, 20)
    assert all(show(stage, occupied, 50, 3))
    assert all(show(start(filmed_take.rig, tmp_path), occupied, 0, 3))


class SwitchedKeypoints(KeypointSource):
    """Reports a person's keypoints while it has any."""

    def __init__(self, keypoints):
        self.keypoints = keypoints

    def people(self, request):
        return [[one] for one in self.keypoints] or [[] for _ in request.observation.images]


def test_an_automatic_capture_waits_until_nobody_is_detected(filmed_take, scenes, tmp_path):
    (empty, occupied), rig = scenes, filmed_take.rig
    source = SwitchedKeypoints(marked(rig, filmed_take.body, filmed_take.poses[0]))
    config = SilhouetteConfig(default_method(len(rig)), KeypointConfig(KeypointUse.WHEN_NEEDED), follow_estimates=False)
    take = Take(rig, 30.0, (), (None,) * len(rig), background_storage=(tmp_path, 0.5))
    stage = create_silhouette_stage(config, take, keypoint_topics=source)
    assert all(stage.push(FrameSet(index * PERIOD, tuple(occupied)))[0].main for index in range(60))
    assert not list(tmp_path.iterdir())
    source.keypoints = []
    show(stage, empty, 60, 40)
    assert stage.backgrounds.prepared
    assert all(show(start(rig, tmp_path), occupied, 0, 3))


def test_a_silent_camera_is_left_out_until_the_next_capture(filmed_take, scenes, tmp_path):
    empty, occupied = scenes
    stage = start(filmed_take.rig, tmp_path)
    capture = stage.recorder.capture
    show(stage, [*empty[:2], None], 0, 65)
    assert not capture.outcome[0] and "No images came from cam2" in capture.outcome[1]
    assert show(stage, occupied, 65, 3) == [True, True, False]
    capture = stage.recorder.request()
    show(stage, empty, 70, 20)
    assert capture.outcome[0] and all(show(stage, occupied, 90, 3))


def test_a_stored_background_of_another_shape_is_captured_again(filmed_take, scenes, tmp_path):
    for name, image in zip(filmed_take.rig.names, scenes[0], strict=True):
        write_png(tmp_path / f"{name}.png", image[:100] if name == "cam1" else image)
    assert start(filmed_take.rig, tmp_path).recorder.capture.cameras == [1]


def test_one_large_uncalibrated_camera_works_without_a_folder_to_write_to(scenes, tmp_path, caplog):
    empty, occupied = ([np.repeat(np.repeat(scene[0], 5, 0), 5, 1)] for scene in scenes)
    (tmp_path / "file").touch()
    stage = start(Rig((Camera.guess("cam0", (1600, 1200)),)), tmp_path / "file")
    assert not any(show(stage, empty, 0, 18))
    assert all(show(stage, occupied, 18, 2))
    assert "this run only" in caplog.text


def test_a_background_that_no_longer_matches_is_reported_once(filmed_take, scenes, tmp_path, caplog):
    for name, image in zip(filmed_take.rig.names, scenes[0], strict=True):
        write_png(tmp_path / f"{name}.png", image[::-1] if name == "cam1" else image)
    show(start(filmed_take.rig, tmp_path), scenes[1], 0, 100)
    assert [message[:24] for message in caplog.messages] == ["Camera 'cam1' is covered"]
