import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import kinegraph
from kinegraph.cli import main
from kinegraph.quality.report import read_quality
from kinegraph.quality.setup import Setup
from kinegraph_core.formats.video import read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.registry import METHODS
from reported_take import FUSION, STAMPS, frames_with, quality_of, reported

DOUBT = {"confidence": 0.2, "sigma": 0.13}


def test_a_good_take_reports_its_rig_and_its_person(tmp_path):
    quality = quality_of(frames_with())
    assert quality.summary == "Verdict: good. Tracked in 300 of 300 frames, with a typical sigma of 16 mm."
    (tmp_path / "quality.json").write_text(quality.to_json())
    assert read_quality(tmp_path / "quality.json") == quality
    found = json.loads(quality.to_json())
    assert [found[key] for key in ("format_version", "verdict", "warnings", "floor_height")] == [1, "good", [], 0.02]
    assert [found["cameras"][1][key] for key in ("agreement", "time_offset_s", "correction_deg")] == [0.8, 0.016, 0.3]
    assert found["people"][0]["height"] == 1.75 and found["people"][0]["segments"]["thigh"] == 0.4


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (frames_with(2, 4, **DOUBT), ["from 2.0 to 4.0 s", "13 cm"]),
        (frames_with(2, 3, **DOUBT, agreement=(0.9, 0.3, 0.9)), ["from 2.0 to 3.0 s", "view of cam1"]),
        (frames_with(1, 6, hidden=("left_knee", "left_ankle")), ["left leg", "from 1.0 to 6.0 s", "No camera"]),
        (frames_with(5, 9, agreement=(0.9, 0.9, 0.2)), ["cam2 disagrees", "from 5.0 to 9.0 s", "20%"]),
        (frames_with(0, 10, agreement=(np.nan, 0.9, 0.9)), ["cam0 showed nobody"]),
        (frames_with(0, 10, offsets=(0, 0.06, 0)), ["cam1 is 60 ms", "--starts"]),
        (frames_with(0, 10, corrections=(0, 0, 2)), ["cam2 points 2.0 degrees", "Recalibrate"]),
        (frames_with(4, 6), ["Nobody was tracked from 4.0 to 6.0 s"]),
        (frames_with(2, 10), ["Nobody was tracked from 2.0 to 10.0 s"]),
    ],
)
def test_each_fault_gets_one_warning_with_its_times_and_cause(frames, words):
    quality = quality_of(frames)
    (warning,) = quality.warnings
    assert quality.verdict == "doubtful" and [word for word in words if word not in warning] == []


@pytest.mark.parametrize(
    "frames",
    [frames_with(2, 2.2, **DOUBT), frames_with(1, 2, hidden=("left_knee", "left_ankle")), frames_with(0, 3)],
)
def test_a_brief_doubt_or_a_late_entrance_is_no_fault(frames):
    assert quality_of(frames).warnings == ()


def test_doubt_that_comes_and_goes_adds_up():
    frames = [reported(stamp, **(DOUBT if n % 15 < 5 else {})) for n, stamp in enumerate(STAMPS)]
    assert "at 17 other times" in quality_of(frames).warnings[0]


def test_leaving_the_images_and_returning_is_no_fault():
    def visit(**place):
        edge = [reported(stamp, **DOUBT, **place) for stamp in STAMPS]
        return frames_with()[:60] + edge[60:100] + edge[200:240] + frames_with()[240:]

    assert quality_of(visit(z=2.0)).warnings == ()
    assert len(quality_of(visit()).warnings) == 2


def test_what_the_user_left_out_is_named_only_if_the_result_suffers():
    setup = replace(FUSION, without_background=("cam0", "cam2"), detector="off")
    assert quality_of(frames_with(), setup).verdict == "good"
    for frames in ([], frames_with(0, 10, **DOUBT)):
        quality = quality_of(frames, setup)
        assert quality.verdict == "failed" and quality.doubtful_spans[0].end == pytest.approx(10)
        assert "--keypoints" in quality.warnings[0] and "empty-room clip for cam0 and cam2" in quality.warnings[0]


def test_a_coarse_method_is_held_to_its_own_standard():
    features, usual = Setup(METHODS["features"]), frames_with(0, 10, confidence=0.3, sigma=0.15)
    assert quality_of(usual, features).verdict == "good" and quality_of(usual).verdict == "failed"
    assert "--motions" in quality_of(frames_with(1, 3, confidence=0.1), features).warnings[0]


def test_track_ends_with_the_verdict_on_a_clean_take(filmed_take, tmp_path, capsys):
    assert main(["track", str(filmed_take.folder), "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[-1].startswith("Verdict: good.") and "warning" not in err
    assert read_quality(tmp_path / "quality.json").people[0].height == pytest.approx(filmed_take.body.height, abs=0.05)


@pytest.fixture
def empty_take(filmed_take, tmp_path):
    folder = tmp_path / "empty"
    (folder / "background").mkdir(parents=True)
    (folder / "calibration.toml").write_bytes((filmed_take.folder / "calibration.toml").read_bytes())
    for camera in filmed_take.rig:
        (background,) = (filmed_take.folder / "background").glob(f"{camera.name}.*")
        (folder / "background" / background.name).write_bytes(background.read_bytes())
        with VideoWriter(folder / f"{camera.name}.mp4", camera.size, 30) as video:
            for image in [next(read_video(background))[1]] * 10:
                video.write(image)
    return folder


def test_a_failed_take_is_written_with_a_warning_alone_or_among_many(empty_take, filmed_take, tmp_path):
    command = [sys.executable, "-m", "kinegraph", "track", "--no-keypoints", "--out", str(tmp_path / "out")]
    for sources, named in (([empty_take], ""), ([empty_take, filmed_take.folder], f"{empty_take}: ")):
        done = subprocess.run([*command, *sources], capture_output=True, text=True, check=True)
        (warning,) = (line for line in done.stderr.splitlines() if "warning" in line)
        assert warning.startswith(f"kinegraph: warning: {named}Nobody was seen")
        assert f"{named}Verdict: failed." in done.stdout and done.stdout.count("Verdict") == len(sources)


def test_a_program_gets_the_verdict(empty_take, tmp_path):
    result = kinegraph.track(empty_take, tmp_path / "out", keypoints=False)
    assert result.verdict == "failed" and "--keypoints" in result.warnings[0]
    assert result.sigmas["head"].shape == (10,) and np.isnan(result.sigmas["head"]).all()
