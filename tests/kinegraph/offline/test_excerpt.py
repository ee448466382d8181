import numpy as np
import pytest

import kinegraph
from kinegraph.cli import main
from kinegraph.launch_arguments import launch_arguments
from kinegraph_core.formats.video import probe_video


@pytest.fixture
def track(filmed_take, bvh_library, tmp_path):
    return lambda **options: kinegraph.track(
        filmed_take.folder, tmp_path, motions=bvh_library[0], keypoints=False, **options
    )


def test_an_excerpt_keeps_the_times_of_the_source_in_every_file(track, filmed_take, tmp_path):
    result = track(start=1, end=2, fps=10, preview=True, export="trc,angles")
    times = pytest.approx(1 + np.arange(10) / 10, abs=1e-3)
    assert result.times == times
    for name in ("joints.csv", "angles.csv"):
        assert np.genfromtxt(tmp_path / name, delimiter=",", names=True)["time"] == times
    assert np.loadtxt(tmp_path / "motion.trc", skiprows=6)[:, 1] == times
    assert "Frames: 10\n" in (tmp_path / "motion.bvh").read_text()
    preview = probe_video(tmp_path / "preview.mp4")
    assert (preview.frames, preview.fps) == (10, 10)
    assert np.abs(result.joints["pelvis"] - filmed_take.poses[30:60:3, :3]).mean() < 0.03


def test_a_rate_that_does_not_divide_the_sources_is_met_on_average(track):
    assert len(track(end=1, fps=20).times) == 20


def test_the_cutoff_and_foot_locking_act(track):
    usual, smooth, free = (track(end=1, **own).joints for own in ({}, {"cutoff": 1}, {"foot_locking": False}))
    assert np.abs(np.diff(smooth["left_wrist"], 3, 0)).mean() < np.abs(np.diff(usual["left_wrist"], 3, 0)).mean() / 2
    assert np.abs(free["left_ankle"] - usual["left_ankle"]).max() > 1e-3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--start 2 --end 1", "not after"),
        ("--start 9", "lasts about 3.0 s"),
        ("--fps 60", "above the source's 30"),
        ("--start=-1", "seconds"),
        ("--cutoff nan", "hertz"),
        ("--fps 0", "frames a second"),
    ],
)
def test_a_mistake_gets_one_line(filmed_take, tmp_path, capsys, words, cause):
    assert main(["track", str(filmed_take.folder), "--out", str(tmp_path), *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize("keyword", ["start", "end", "fps", "cutoff"])
def test_only_track_has_these_options(keyword):
    assert keyword not in [argument.name for argument in launch_arguments()]
    with pytest.raises(kinegraph.KinegraphError, match=r"Use kinegraph\.track"):
        kinegraph.Pipeline(foot_locking=False, **{keyword: 1})
