import numpy as np
import pytest

from kinegraph.offline.results import ResultWriter
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.bvh import read_bvh
from kinegraph_core.formats.video import probe_video
from kinegraph_core.frames import NANOSECONDS, SkeletonFrame
from kinegraph_core.sources.take import Take, open_take

STAMPS = [round(index * NANOSECONDS / 30) for index in range(90)]


@pytest.fixture
def take(filmed_take):
    return open_take(SourceConfig(filmed_take.folder))


@pytest.fixture
def frames(filmed_take):
    pairs = zip(STAMPS, filmed_take.poses, strict=True)
    return [SkeletonFrame(stamp, pose, filmed_take.body, 1.0, partner=pose) for stamp, pose in pairs]


def test_all_files_cover_the_whole_take(tmp_path, take, frames):
    written = ResultWriter(tmp_path / "new", take, preview=True).write(frames[10:], STAMPS)
    assert [path.name for path in written] == ["joints.csv", "motion.bvh", "partner.bvh", "preview.mp4"]
    assert sorted((tmp_path / "new").iterdir()) == written
    table = np.genfromtxt(written[0], delimiter=",", names=True)
    np.testing.assert_allclose(table["time"], np.arange(90) / 30, atol=1e-6)
    assert np.isnan(table["pelvis_x"]).tolist() == [True] * 10 + [False] * 80
    assert len(read_bvh(written[1]).values) == probe_video(written[3]).frames == 90


def test_lost_frame_sets_do_not_shorten_the_bvh(tmp_path, take, frames):
    ResultWriter(tmp_path, take).write(frames[:20] + frames[40:], STAMPS[:20] + STAMPS[40:])
    forward = read_bvh(tmp_path / "motion.bvh").values[:, 2]
    np.testing.assert_allclose(forward[[30, 89]], [frames[19].pose[0], frames[89].pose[0]], atol=1e-5)


def test_with_nobody_seen_there_is_no_motion_and_an_old_one_is_pointed_out(tmp_path, take, caplog):
    (tmp_path / "motion.bvh").write_text("old")
    assert ResultWriter(tmp_path, take).write([], STAMPS) == [tmp_path / "joints.csv"]
    assert "Nobody was seen" in caplog.text and "motion.bvh is from an earlier run" in caplog.text


def test_a_failure_keeps_the_earlier_results(tmp_path, take, frames):
    (tmp_path / "joints.csv").write_text("old")
    vanished = Take(take.rig, take.fps, (tmp_path / "gone.mp4",) * 3, take.backgrounds)
    with pytest.raises(KinegraphError, match=r"gone\.mp4"):
        ResultWriter(tmp_path, vanished, preview=True).write(frames, STAMPS)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_preview_never_replaces_the_footage(tmp_path, take):
    with pytest.raises(KinegraphError, match="would replace the video"):
        ResultWriter(tmp_path, Take(take.rig, take.fps, (tmp_path / "preview.mp4",), (None,)), preview=True)
