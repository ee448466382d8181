import shutil

import numpy as np
import pytest

from kinegraph.cli.doctor.source import check_source
from kinegraph.offline.excerpt import Excerpt
from kinegraph.offline.tracking import track
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.config import SourceConfig
from kinegraph_core.formats.calibration import write_calibration
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.settings import Settings
from kinegraph_core.sources.take import open_take
from kinegraph_ros.node.diagnostics import rig_trouble


@pytest.fixture
def folder(filmed_take, tmp_path):
    return shutil.copytree(filmed_take.folder, tmp_path / "take")


def tracked(folder, **settings):
    return track(Settings(folder, **settings), folder / "out", excerpt=Excerpt(end=0.7))


def error(result, truth, shift=0.0):
    true = joint_positions(truth.body, truth.poses[: len(result.frames)]) + np.array([0, 0, shift])
    return np.linalg.norm([joint_positions(one.body, one.pose) for one in result.frames] - true, axis=-1).mean()


def move_cameras(folder, rig, move):
    write_calibration(
        folder / "calibration.toml", Rig(tuple(one.moved(one.rotation, move(one.position)) for one in rig))
    )


@pytest.mark.parametrize(("order", "backgrounds_too"), [((0, 2, 1), False), ((1, 2, 0), True)])
def test_exchanged_videos_are_paired_again(filmed_take, folder, caplog, order, backgrounds_too):
    names, clean = filmed_take.rig.names, open_take(SourceConfig(filmed_take.folder))
    for name, other, video, background in zip(names, order, clean.videos, clean.backgrounds, strict=True):
        shutil.copy(video, folder / f"{names[other]}.mp4")
        if backgrounds_too:
            shutil.copy(background, folder / "background" / background.name.replace(name, names[other]))
    take = open_take(SourceConfig(folder))
    for found, true in zip(take.videos + take.backgrounds, clean.videos + clean.backgrounds, strict=True):
        assert found.read_bytes() == true.read_bytes()
    assert "exchanged" in caplog.text and not take.faults and not clean.faults and not any(take.offsets.seconds)


@pytest.mark.parametrize(
    ("source", "change", "cause"),
    [
        (1, lambda images: [one[:, ::-1] for one in images], "flipped left to right"),
        (1, lambda images: [one[::-1] for one in images], "flipped top to bottom"),
        (1, lambda images: images[::2], "2 times the speed"),
        (0, lambda images: images, "show the same view"),
    ],
)
def test_a_faulty_video_is_named_with_the_cause(filmed_take, folder, source, change, cause):
    names = filmed_take.rig.names
    images = change([image for _, image in read_video(folder / f"{names[source]}.mp4")])
    with VideoWriter(folder / f"{names[1]}.mp4", filmed_take.rig[1].size, filmed_take.fps) as writer:
        for image in images:
            writer.write(image)
    (fault,) = open_take(SourceConfig(folder)).faults
    assert cause in fault and names[1] in fault and names[2] not in fault
    if source == 0:
        assert fault in tracked(folder).quality.warnings
        assert fault in [one.text for one in next(check_source(SourceConfig(folder)))[1] if one.verdict == "FIX"]
        assert rig_trouble([fault], None, height_given=False) == fault


def test_a_wrong_scale_is_a_warning_and_the_height_corrects_it(filmed_take, folder):
    move_cameras(folder, filmed_take.rig, lambda position: 1.5 * position)
    result = tracked(folder)
    assert "scale" in result.quality.warnings[0]
    assert "scale" in rig_trouble((), result.frames[-1], height_given=False)
    result = tracked(folder, height=filmed_take.body.height)
    assert not result.quality.warnings and error(result, filmed_take) < 0.04


def test_a_floor_below_the_origin_is_reported(filmed_take, folder):
    move_cameras(folder, filmed_take.rig, lambda position: position - (0, 0, 1.2))
    result, clean = tracked(folder), track(Settings(filmed_take.folder), folder / "clean", excerpt=Excerpt(end=0.7))
    (warning,) = result.quality.warnings
    assert "floor at z = -1." in warning and result.quality.floor_height == pytest.approx(-1.2, abs=0.04)
    assert error(result, filmed_take, -1.2) < 0.03
    contacts, usual = (np.array([frame.contacts for frame in one.frames]) for one in (result, clean))
    assert usual.any() and (contacts == usual).mean() > 0.85
    assert rig_trouble((), result.frames[-1], height_given=False) == warning
    assert rig_trouble((), clean.frames[-1], height_given=False) is None


def test_keypoints_make_up_for_a_missing_background(filmed_take, folder, model_file):
    shutil.rmtree(folder / "background")
    assert error(tracked(folder, keypoints=True), filmed_take) < 0.025
