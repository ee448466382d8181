"""Damaged video, and video as cameras and editors leave it."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.still_images import stated_size
from kinegraph_core.formats.video import probe_video, read_image, read_images, read_video, sample_video

PERIOD = 40_000_000


def encode(path, count=50, *, first=0, aspect=None, size=(64, 48), codec="libx264", **options):
    """A noisy video at 25 frames a second, with a key frame in every ten."""
    rng = np.random.default_rng(0)
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=25, options={"g": "10", "sc_threshold": "0", "bf": "0"})
        stream.width, stream.height = size
        if aspect:
            stream.codec_context.sample_aspect_ratio = aspect
        for index in range(count):
            frame = av.VideoFrame.from_ndarray(rng.integers(0, 255, (*size[::-1], 3), np.uint8), format="bgr24")
            frame.pts, frame.time_base = first + index, Fraction(1, 25)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def positions(path):
    with av.open(str(path)) as container:
        return [packet.pos for packet in container.demux() if packet.size]


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi", ".ts", ".m2ts", ".flv", ".nut"])
def test_a_whole_video_is_read_without_a_warning(tmp_path, caplog, suffix):
    path = encode(tmp_path / f"a{suffix}")
    assert [stamp for stamp, _ in read_video(path)] == [PERIOD * n for n in range(50)]
    assert [stamp for stamp, _ in read_video(path, since=25 * PERIOD)] == [PERIOD * n for n in range(25, 50)]
    assert not caplog.text


@pytest.mark.parametrize("into", [0, 40])
@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi"])
def test_a_cut_video_is_used_up_to_the_cut(tmp_path, caplog, suffix, into):
    path = encode(tmp_path / f"a{suffix}", **({"movflags": "faststart"} if suffix == ".mp4" else {}))
    path.write_bytes(path.read_bytes()[: positions(path)[30] + into])
    assert len(list(read_video(path))) == len(list(read_images(path))) in (30, 31)
    assert sample_video(path, 5)
    (message,) = caplog.messages
    assert message.startswith(f"warning: {path} is cut short at 1.2")


@pytest.mark.parametrize("bad", [0, 25])
def test_frames_after_a_bad_packet_keep_their_times(tmp_path, caplog, bad):
    path = encode(tmp_path / "a.mp4")
    whole, data, at = dict(read_video(path)), bytearray(path.read_bytes()), positions(path)[bad]
    data[at : at + 16] = b"\xff" * 16
    path.write_bytes(data)
    found = dict(read_video(path))
    assert all(np.array_equal(found[PERIOD * n], whole[PERIOD * n]) for n in range(30, 50))
    assert f"is damaged at {bad / 25:.2f} s" in caplog.text


def test_frames_that_an_edit_list_hides_are_not_counted(tmp_path, caplog):
    path = encode(tmp_path / "a.mp4", first=-15)
    assert probe_video(path).frames == len(list(read_video(path))) == 35
    assert not caplog.text


def test_non_square_pixels_are_stretched(tmp_path):
    path = encode(tmp_path / "a.mp4", 3, aspect=Fraction(4, 3), size=(48, 48))
    assert probe_video(path).size == (64, 48)
    assert next(read_images(path))[1].shape == sample_video(path, 1)[0].shape == (48, 64, 3)


# The signal levels of 18 % grey, and of a BT.709 red at that level, by BT.2100.
@pytest.mark.parametrize(
    ("transfer", "grey", "red"), [(16, 0.413, (0.13, 0.2, 0.37)), (18, 0.436, (0.08, 0.143, 0.359))]
)
def test_hdr_video_gets_ordinary_colours(tmp_path, transfer, grey, red):
    image = np.full((48, 64, 3), round(255 * grey), np.uint8)
    image[:, 32:] = np.multiply(red, 255).round()
    with av.open(str(tmp_path / "a.mov"), "w") as container:
        stream = container.add_stream("libx264", rate=25, width=64, height=48, pix_fmt="yuv420p10le")
        codec = stream.codec_context
        codec.color_trc, codec.color_primaries, codec.colorspace = transfer, 9, 9
        frame = av.VideoFrame.from_ndarray(image, format="bgr24").reformat(format="yuv420p10le", dst_colorspace=9)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    ((_, found),) = read_images(tmp_path / "a.mov")
    np.testing.assert_allclose(found[24, 8], 125, atol=6)
    assert abs(int(found[24, 56, 2]) - 125) < 8 and found[24, 56, :2].max() < 30


def test_images_are_timed_by_their_numbers(tmp_path, caplog):
    for number in (8, 9, 10, 12, 13, 14):
        cv2.imwrite(str(tmp_path / f"frame{number}.PNG"), np.full((4, 6), number, np.uint8))
    (tmp_path / "frame13.PNG").write_text("x")
    (tmp_path / "FPS.txt").write_text("25\n")
    assert [(stamp // PERIOD, image.max()) for stamp, image in read_video(tmp_path)] == [
        (number - 8, number) for number in (8, 9, 10, 12, 14)
    ]
    assert "before frame12.PNG, at 0.16 s" in caplog.text and "frame13.PNG is damaged" in caplog.text


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif", ".webp"])
def test_an_image_states_its_size_and_a_damaged_header_raises_nothing(suffix):
    data = cv2.imencode(suffix, np.zeros((21, 300, 3), np.uint8))[1].tobytes()
    assert stated_size(data) == (300, 21)
    rng = np.random.default_rng(0)
    for _ in range(200):
        spoilt = bytearray(data[: rng.integers(1, len(data))])
        spoilt[rng.integers(min(len(spoilt), 40))] = rng.integers(256)
        assert min(stated_size(bytes(spoilt))) >= 0


@pytest.mark.parametrize("read", [read_image, probe_video])
def test_a_huge_image_is_refused_by_its_header_alone(tmp_path, read):
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 24000, 24000))
    with pytest.raises(KinegraphError, match="is 24000x24000, and the limit"):
        read(tmp_path / "a.png")
