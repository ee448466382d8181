from functools import partial

import numpy as np
import pytest

from kinegraph_core.formats.png import write_png
from kinegraph_core.formats.video import read_video
from kinegraph_core.frames import FrameSet
from kinegraph_core.geometry.camera import Camera, Rig
from silhouette_node.background.capture import LiveSegmenter
from silhouette_node.segmentation.segmenter import live_segmenter

PERIOD = 33_333_333


@pytest.fixture(scope="module")
def scenes(filmed_take):
    """An image from each camera: of the empty room, and with the dancer."""
    folders = filmed_take.folder / "background", filmed_take.folder
    return [[next(read_video(folder / f"{name}.mp4"))[1] for name in filmed_take.rig.names] for folder in folders]


def start(rig, folder, delay=0.0):
    stored = [path if (path := folder / f"{name}.png").exists() else None for name in rig.names]
    return LiveSegmenter(rig, partial(live_segmenter, rig), stored, folder, delay)


def show(segmenter, images, first, count):
    """Which cameras see somebody in the last of these frame sets."""
    seen = [segmenter.segment(FrameSet(index * PERIOD, tuple(images))) for index in range(first, first + count)]
    return [silhouette is not None for silhouette in seen[-1].silhouettes]


def test_the_background_is_captured_after_the_delay_and_kept(filmed_take, scenes, tmp_path, caplog):
    empty, occupied = scenes
    segmenter = start(filmed_take.rig, tmp_path, 1.0)
    assert not any(show(segmenter, occupied, 0, 30))
    assert "Step out" in caplog.text
    show(segmenter, empty, 30, 20)
    assert all(show(segmenter, occupied, 50, 3))
    assert all(show(start(filmed_take.rig, tmp_path), occupied, 0, 3))


def test_a_silent_camera_is_left_out_until_the_next_capture(filmed_take, scenes, tmp_path):
    empty, occupied = scenes
    segmenter = start(filmed_take.rig, tmp_path)
    capture = segmenter.capture
    show(segmenter, [*empty[:2], None], 0, 65)
    assert not capture.outcome[0] and "No images came from cam2" in capture.outcome[1]
    assert show(segmenter, occupied, 65, 3) == [True, True, False]
    capture = segmenter.request()
    show(segmenter, empty, 70, 20)
    assert capture.outcome[0] and all(show(segmenter, occupied, 90, 3))


def test_a_stored_background_of_another_shape_is_captured_again(filmed_take, scenes, tmp_path):
    for name, image in zip(filmed_take.rig.names, scenes[0], strict=True):
        write_png(tmp_path / f"{name}.png", image[:100] if name == "cam1" else image)
    assert start(filmed_take.rig, tmp_path).capture.cameras == [1]


def test_one_large_uncalibrated_camera_works_without_a_folder_to_write_to(scenes, tmp_path, caplog):
    empty, occupied = ([np.repeat(np.repeat(scene[0], 5, 0), 5, 1)] for scene in scenes)
    (tmp_path / "file").touch()
    segmenter = start(Rig((Camera.guess("cam0", (1600, 1200)),)), tmp_path / "file")
    assert not any(show(segmenter, empty, 0, 18))
    assert all(show(segmenter, occupied, 18, 2))
    assert "this run only" in caplog.text


def test_a_background_that_no_longer_matches_is_reported_once(filmed_take, scenes, tmp_path, caplog):
    for name, image in zip(filmed_take.rig.names, scenes[0], strict=True):
        write_png(tmp_path / f"{name}.png", image[::-1] if name == "cam1" else image)
    show(start(filmed_take.rig, tmp_path), scenes[1], 0, 100)
    assert [message[:24] for message in caplog.messages] == ["Camera 'cam1' is covered"]
