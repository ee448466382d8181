import shutil

import av
import numpy as np
import pytest

from camera_sync.sync.synchronizer import frame_sets
from kinegraph.demo.filming import film_take
from kinegraph_core.config import SourceConfig
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import Turned, read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.sources.alignment.offsets import find_offsets
from kinegraph_core.sources.take import open_take
from silhouette_node.background.model import read_empty_scene


@pytest.fixture
def folder(filmed_take, tmp_path):
    return shutil.copytree(filmed_take.folder, tmp_path / "take")


def rewrite(video, *, first=0, step=1, quarters=0):
    images = [np.ascontiguousarray(np.rot90(image, quarters)) for _, image in read_video(video)][first::step]
    with VideoWriter(video, images[0].shape[1::-1], 30 / step) as writer:
        for image in images:
            writer.write(image)


def test_a_clean_take_is_left_alone(filmed_take, caplog):
    offsets = open_take(SourceConfig(filmed_take.folder)).offsets
    assert (offsets.seconds, offsets.evidence, caplog.text) == ((0, 0, 0), ("motion",) * 3, "")


@pytest.mark.parametrize(("late", "step"), [(0, 1), (2, 2)])
def test_a_late_camera_is_found_and_reported(folder, filmed_take, caplog, late, step):
    clean = open_take(SourceConfig(filmed_take.folder))
    rewrite(folder / clean.videos[late].name, first=8, step=step)
    take = open_take(SourceConfig(folder))
    assert take.offsets.seconds == pytest.approx(np.eye(3)[late] * 8 / 30, abs=0.01)
    assert f"{clean.videos[late].name} starts 0.267 s late" in caplog.text
    found, true = list(frame_sets(take)), list(frame_sets(clean))
    assert [one.stamp for one in found] == pytest.approx([one.stamp for one in true], abs=2e6)
    assert found[0].images[late] is None
    gaps = [np.abs(found[40].images[late] - np.asarray(one.images[late], int)).mean() for one in true]
    assert np.argmin(gaps) == 40


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_a_turned_video_is_read_upright(folder, filmed_take, caplog, quarters):
    clean = open_take(SourceConfig(filmed_take.folder))
    rewrite(folder / clean.videos[1].name, quarters=quarters)
    take = open_take(SourceConfig(folder))
    assert "is turned" in caplog.text
    assert np.abs(next(frame_sets(take)).images[1] - np.asarray(next(frame_sets(clean)).images[1], int)).mean() < 4
    assert np.array_equal(read_empty_scene(take.backgrounds[1])[0], read_empty_scene(clean.backgrounds[1])[0])


def test_a_glimpse_of_the_performer_changes_nothing(filmed_take, tmp_path):
    poses = np.pad(filmed_take.poses[:8], ((60, 52), (0, 0)), constant_values=np.nan)
    film_take(tmp_path, filmed_take.rig, filmed_take.body, poses, 30)
    take = open_take(SourceConfig(tmp_path))
    assert take.offsets.seconds == (0, 0, 0)
    assert not any(isinstance(video, Turned) for video in take.videos)


def test_one_turned_video_alone_is_refused(folder, filmed_take):
    rewrite(video := folder / f"{filmed_take.rig.names[0]}.mp4", quarters=1)
    with pytest.raises(KinegraphError, match="which way it was turned"):
        open_take(SourceConfig(video))


def test_the_users_starts_count(filmed_take):
    first = filmed_take.rig.names[0]
    assert open_take(SourceConfig(filmed_take.folder, starts=f"{first}=-0.5")).offsets.seconds == (0, 0.5, 0.5)
    for text in ("nobody=1", f"{first}=nan", f"{first}=1e9", first):
        with pytest.raises(KinegraphError, match="--starts"):
            open_take(SourceConfig(filmed_take.folder, starts=text))


def with_sound(path, samples):
    with av.open(str(path), "w") as container:
        video, audio = container.add_stream("mpeg4", rate=10), container.add_stream("aac", rate=16000, layout="mono")
        video.width = video.height = 32
        for _ in range(len(samples) // 1600):
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))))
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = 16000, 0
        container.mux([*video.encode(None), *audio.encode(frame), *audio.encode(None)])
    return path


def test_sound_gives_the_offset_and_other_sound_gives_none(tmp_path):
    random = np.random.default_rng(0)

    def noise(claps):
        loudness = 0.01 + sum(np.exp(-((np.arange(96000) - at) % 96000) / 300) for at in claps)
        return 0.2 * loudness * random.normal(size=96000)

    claps = (30000, 41000, 66000, 74500)
    first, second = with_sound(tmp_path / "a.mp4", noise(claps)[19744:]), with_sound(tmp_path / "b.mp4", noise(claps))
    offsets = find_offsets([first, second])
    assert offsets.seconds == pytest.approx((1.234, 0), abs=0.005)
    assert offsets.evidence == ("sound", "sound")
    assert find_offsets([first, with_sound(tmp_path / "c.mp4", noise(()))]).evidence == ("", "")
