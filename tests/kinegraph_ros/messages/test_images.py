import array

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import CompressedImage, Image

from kinegraph_ros.messages.cdr import MalformedMessage
from kinegraph_ros.messages.images import decode_array, decode_compressed, decode_image, encode_image, encode_jpeg

BGR = np.random.default_rng(0).integers(0, 256, (5, 7, 3), np.uint8)
GREY = BGR[..., 0]


def message(pixels, encoding, padding=0, **fields):
    rows = np.pad(np.ascontiguousarray(pixels).reshape(len(pixels), -1).view(np.uint8), ((0, 0), (0, padding)))
    fields = {"height": 5, "width": 7, "step": rows.shape[1], **fields}
    return serialize_message(Image(encoding=encoding, data=array.array("B", rows.tobytes()), **fields))


def test_rclpy_reads_an_encoded_image():
    read = deserialize_message(encode_image(1_500_000_007, "cam", BGR[:, ::-1], "bgr8"), Image)
    assert (read.header.stamp.sec, read.header.stamp.nanosec, read.header.frame_id) == (1, 500_000_007, "cam")
    assert (read.height, read.width, read.step, read.encoding) == (5, 7, 21, "bgr8")
    assert bytes(read.data) == BGR[:, ::-1].tobytes()


def test_a_jpeg_keeps_its_colours():
    read = deserialize_message(
        encode_jpeg(0, "cam", np.full((16, 16, 3), (200, 20, 90), np.uint8), 90), CompressedImage
    )
    assert np.allclose(cv2.imdecode(np.array(read.data), cv2.IMREAD_COLOR), (200, 20, 90), atol=3)


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("bgr8", BGR, BGR),
        ("rgb8", BGR[..., ::-1], BGR),
        ("bgra8", np.dstack([BGR, GREY]), BGR),
        ("rgba8", np.dstack([BGR[..., ::-1], GREY]), BGR),
        ("mono8", GREY, np.dstack([GREY] * 3)),
        ("mono16", GREY.astype("<u2") * 257, np.dstack([GREY] * 3)),
    ],
)
def test_common_encodings_become_bgr(encoding, pixels, expected, padding):
    image = decode_image(message(pixels, encoding, padding))
    assert np.array_equal(image, expected)
    assert image.flags.writeable and image.flags.c_contiguous


def test_big_endian_pixels_are_swapped():
    values = GREY.astype(np.uint16) * 100
    assert np.array_equal(decode_array(message(values.astype(">u2"), "16UC1", is_bigendian=1), "16UC1"), values)


@pytest.mark.parametrize(
    "data",
    [b"", message(BGR, "bgr8")[:60], message(BGR, "bgr8", height=6), message(GREY, "bgr8")],
    ids=lambda _: "",
)
def test_an_image_that_contradicts_itself_is_refused(data):
    with pytest.raises(MalformedMessage):
        decode_image(data)


def test_a_rare_encoding_is_left_to_cv_bridge():
    data = message(GREY, "32FC1")
    with pytest.raises(MalformedMessage, match="cv_bridge"):
        decode_image(data)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_mosaic_gets_its_colours(pattern):
    colour = {"b": 200, "g": 20, "r": 90}
    mosaic = np.tile(np.array([colour[letter] for letter in pattern], np.uint8).reshape(2, 2), (3, 4))[:5, :7]
    png = array.array("B", cv2.imencode(".png", mosaic)[1].tobytes())
    packed = serialize_message(CompressedImage(format=f"bayer_{pattern}8; png compressed ", data=png))
    for image in (
        decode_image(message(mosaic, f"bayer_{pattern}8", 3)),
        decode_image(message(mosaic.astype("<u2") * 257, f"bayer_{pattern}16")),
        decode_compressed(packed)[0],
    ):
        assert (image == (200, 20, 90)).all()


@pytest.mark.parametrize(
    ("encoding", "order"), [("yuv422", "uyvy"), ("uyvy", "uyvy"), ("yuv422_yuy2", "yuyv"), ("yuyv", "yuyv")]
)
def test_packed_yuv_gets_its_colours(encoding, order):
    red = {"y": 81, "u": 90, "v": 240}
    rows = np.tile(np.array([red[letter] for letter in order], np.uint8), (5, 4))
    assert np.allclose(decode_image(message(rows, encoding, 2, width=8)), (0, 0, 255), atol=2)
    with pytest.raises(MalformedMessage):
        decode_image(message(rows, encoding, width=7))


@pytest.mark.parametrize("data", [b"", b"\xff\xd8\xff no image"])
def test_a_damaged_compressed_image_is_refused(data):
    with pytest.raises(MalformedMessage):
        decode_compressed(serialize_message(CompressedImage(format="jpeg", data=array.array("B", data))))
