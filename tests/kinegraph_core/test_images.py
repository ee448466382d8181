import av
import cv2
import numpy as np
import pytest

from kinegraph_core.formats.video import Turned, read_images, read_video
from kinegraph_core.formats.video_writer import VideoWriter
from kinegraph_core.images import PlanarImage, sample_colours

COLOURS = cv2.resize(np.random.default_rng(0).integers(0, 256, (9, 11, 3), np.uint8), (90, 70))


def film(path, colour_space=2, colour_range=1):
    with av.open(path, "w") as file:
        stream = file.add_stream("libx264", rate=25)
        stream.width, stream.height = COLOURS.shape[1::-1]
        stream.codec_context.colorspace, stream.codec_context.color_range = colour_space, colour_range
        for shift in range(7):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.roll(COLOURS, shift, axis=1), format="bgr24")))
        file.mux(stream.encode(None))
    return path


def gap(first, second):
    return np.abs(np.asarray(first, int) - second).max()


def test_every_coding_gives_ffmpegs_colours(tmp_path):
    codings = set()
    for n, tags in enumerate([(2, 1), (1, 1), (6, 2), (1, 2)]):
        path = film(tmp_path / f"{n}.mp4", *tags)
        for (stamp, picture), (time, image) in zip(read_images(path, burst=4), read_video(path), strict=True):
            assert stamp == time
            assert gap(picture, image) <= 3
        codings.add(picture.coding)
    assert len(codings) == 4


def test_any_box_and_any_sample_is_as_in_the_whole_image(tmp_path):
    _, picture = next(read_images(film(tmp_path / "a.mp4")))
    whole = np.array(picture.copy())
    for box in (np.s_[5:40, 7:20], np.s_[6:9, 8:19], np.s_[1:200, 33:200], np.s_[:3, :1], np.s_[4:4, 2:9]):
        assert np.array_equal(picture[box], whole[box])
    assert np.array_equal(sample_colours(picture, 2, 3, 4, 1, (17, 22)), whole[3::4, 2::4])
    assert gap(*(sample_colours(either, 3, 3, 12, 3, (5, 7)) for either in (picture, whole))) <= 3


@pytest.mark.parametrize(
    ("size", "quarters", "planar"), [((64, 48), 0, True), ((65, 47), 0, False), ((64, 48), 1, False)]
)
def test_odd_and_turned_images_are_converted_whole(tmp_path, size, quarters, planar):
    with VideoWriter(tmp_path / "a.mp4", size, 25) as writer:
        writer.write(cv2.resize(COLOURS, size))
    path = Turned(tmp_path / "a.mp4", quarters) if quarters else tmp_path / "a.mp4"
    _, picture = next(read_images(path))
    assert isinstance(picture, PlanarImage) == planar
    assert gap(picture, next(read_video(path))[1]) <= 3
