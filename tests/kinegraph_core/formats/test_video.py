import cv2
import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.video import probe_video, read_image, read_video, sample_video
from kinegraph_core.formats.video_writer import VideoWriter


def write(path, frames, size=(64, 48), fps=25):
    """Frame n has a blue level of 2n."""
    with VideoWriter(path, size, fps, crf=10) as writer:
        for index in range(frames):
            writer.write(np.full((*size[::-1], 3), (2 * index, 100, 180), np.uint8))
    return path


@pytest.mark.parametrize("size", [(64, 48), (65, 47)])
def test_what_is_written_is_read_back(tmp_path, size):
    path = write(tmp_path / "a: b é.mp4", 10, size)
    info = probe_video(path)
    assert (info.size, info.fps, info.frames) == (size, 25, 10)
    stamps, images = zip(*read_video(path, step=3), strict=True)
    assert stamps == (0, 120_000_000, 240_000_000, 360_000_000)
    np.testing.assert_allclose(images[3][20, 20], (18, 100, 180), atol=4)


def test_samples_span_the_video(tmp_path):
    blues = [int(image[0, 0, 0]) for image in sample_video(write(tmp_path / "a.mp4", 120), 9)]
    assert 5 <= len(blues) <= 9
    assert np.diff([0, *blues, 238]).max() < 60
    assert len(sample_video(write(tmp_path / "b.mp4", 1), 9)) == 1


@pytest.mark.parametrize("read", [probe_video, read_image, lambda path: list(read_video(path))])
@pytest.mark.parametrize("kind", ["missing", "folder", "empty", "text", "cut"])
def test_a_bad_file_gets_one_line_with_its_name(tmp_path, read, kind):
    path = tmp_path / "bad.mp4"
    if kind == "folder":
        path.mkdir()
    elif kind != "missing":
        path.write_bytes({"empty": b"", "text": b"hello", "cut": write(path, 10).read_bytes()[:500]}[kind])
    with pytest.raises(KinegraphError, match=r"\A.*bad\.mp4.*\Z"):
        read(path)


def test_a_grey_image_is_read_as_colour(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.full((4, 6), 77, np.uint8))
    np.testing.assert_array_equal(read_image(tmp_path / "a.png"), np.full((4, 6, 3), 77))


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = write(tmp_path / "a.mp4", 3)
    with pytest.raises(ValueError, match="does not fit"), VideoWriter(path, (64, 48), 25) as writer:
        writer.write(np.zeros((2, 2, 3), np.uint8))
    assert probe_video(path).frames == 3
    assert list(tmp_path.iterdir()) == [path]


def test_an_avi_that_calls_every_frame_a_key_frame(shared):
    path = shared / "real/seated/background/cam1.avi"
    stamps = [stamp for stamp, _ in read_video(path)]
    assert set(np.diff(stamps)) == {20_000_000}
    assert min(image.std() for image in sample_video(path, 7)) > 30


@pytest.mark.parametrize("skipped", [1, 60, 119, 200])
def test_reading_from_a_time_gives_the_same_frames(tmp_path, skipped):
    path = write(tmp_path / "a.mp4", 120)
    whole, rest = ([(s, image.tobytes()) for s, image in read_video(path, since=t)] for t in (0, skipped * 40_000_000))
    assert rest == whole[skipped:]
