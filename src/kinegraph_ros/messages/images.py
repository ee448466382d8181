"""sensor_msgs/Image, by cv_bridge's conventions: colour arrays are BGR, and rows may be padded."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from kinegraph_core.arrays import Image
from kinegraph_ros.messages.cdr import CdrReader, CdrWriter, MalformedMessage
from kinegraph_ros.messages.yuv import PLANAR_YUV, decode_planar

# ROS names a Bayer pattern by its first two rows, and OpenCV by the middle of its second.
_BAYER = {
    f"bayer_{pattern}{bits}": getattr(cv2, f"COLOR_Bayer{name}2BGR")
    for pattern, name in {"rggb": "BG", "bggr": "RG", "gbrg": "GR", "grbg": "GB"}.items()
    for bits in (8, 16)
}
_PACKED_YUV = {
    **dict.fromkeys(("yuv422", "uyvy"), cv2.COLOR_YUV2BGR_UYVY),
    **dict.fromkeys(("yuv422_yuy2", "yuyv", "yuy2"), cv2.COLOR_YUV2BGR_YUY2),
    "yvyu": cv2.COLOR_YUV2BGR_YVYU,
}
_LAYOUTS = {
    **{name: ("u1" if name.endswith("8") else "u2", 1) for name in _BAYER},
    **dict.fromkeys(_PACKED_YUV, ("u1", 2)),
    **dict.fromkeys(("bgr16", "rgb16"), ("u2", 3)),
    **dict.fromkeys(("mono8", "8UC1"), ("u1", 1)),
    **dict.fromkeys(("mono16", "16UC1"), ("u2", 1)),
    **dict.fromkeys(("bgr8", "rgb8", "8UC3"), ("u1", 3)),
    **dict.fromkeys(("bgra8", "rgba8", "8UC4"), ("u1", 4)),
}
_TO_BGR = {
    **dict.fromkeys(("mono8", "8UC1", "mono16"), cv2.COLOR_GRAY2BGR),
    **dict.fromkeys(("rgb8", "rgb16"), cv2.COLOR_RGB2BGR),
    **dict.fromkeys(("bgra8", "8UC4", "bgr16"), cv2.COLOR_BGRA2BGR),
    **_BAYER,
    **_PACKED_YUV,
    "rgba8": cv2.COLOR_RGBA2BGR,
}


def encode_image(stamp: int, frame: str, pixels: NDArray[Any], encoding: str) -> bytes:
    """Serialize an array that is already in this encoding."""
    pixels = np.ascontiguousarray(pixels, "<" + _LAYOUTS[encoding][0])
    out = CdrWriter()
    out.header(stamp, frame)
    out.pack("II", *pixels.shape[:2])
    out.string(encoding)
    out.pack("B", False)
    out.pack("II", pixels[0].nbytes, pixels.nbytes)
    return b"".join([out.data, pixels.data.cast("B")])


def encode_jpeg(stamp: int, frame: str, image: Image, quality: int) -> bytes:
    """A sensor_msgs/CompressedImage, as image_transport writes it."""
    jpeg = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, quality))[1].tobytes()
    out = CdrWriter()
    out.header(stamp, frame)
    out.string("bgr8; jpeg compressed bgr8")
    out.pack("I", len(jpeg))
    return b"".join([out.data, jpeg])


def _fields(data: bytes) -> tuple[str, tuple[int, int], bool, int, memoryview]:
    """The encoding, the size, whether it is big-endian, the step and the rows."""
    reader = CdrReader(data)
    reader.header()
    height, width = reader.unpack("II")
    encoding = reader.string()
    # Some drivers write a YUV encoding as its FourCC, in capitals.
    if encoding.lower() in PLANAR_YUV or encoding.lower() in _PACKED_YUV:
        encoding = encoding.lower()
    (big_endian,), (step,) = reader.unpack("B"), reader.unpack("I")
    return encoding, (width, height), big_endian, step, reader.octets()


def _pixels(data: bytes) -> tuple[str, NDArray[Any] | None]:
    """The encoding, and a view of the pixels if it is an interleaved one that is known here."""
    encoding, (width, height), big_endian, step, rows = _fields(data)
    if encoding not in _LAYOUTS:
        return encoding, None
    code, channels = _LAYOUTS[encoding]
    dtype = np.dtype((">" if big_endian else "<") + code)
    if not 0 < width * channels * dtype.itemsize <= step or not 0 < height * step <= len(rows):
        raise MalformedMessage(f"its data does not fill {width}x{height} pixels of {encoding}")
    strides = (step, channels * dtype.itemsize, dtype.itemsize)
    pixels = np.ndarray((height, width, channels), dtype, rows, strides=strides)
    return encoding, pixels if channels > 1 else pixels[..., 0]


def decode_array(data: bytes, encoding: str) -> NDArray[Any]:
    """A new array of the pixels, which must be in this encoding."""
    found, pixels = _pixels(data)
    if found != encoding or pixels is None:
        raise MalformedMessage(f"it is {found!r}, not {encoding}")
    return pixels.astype(_LAYOUTS[encoding][0], order="C")


def decode_image(data: bytes) -> Image:
    """A new BGR image, from any colour or grey encoding. Rare ones are left to cv_bridge, where it is installed."""
    encoding, pixels = _pixels(data)
    if encoding in PLANAR_YUV:
        _, size, _, step, planes = _fields(data)
        return decode_planar(planes, encoding, size, step)
    if pixels is not None and encoding in ("bgr8", "8UC3"):
        return pixels.copy()
    if pixels is None or encoding not in _TO_BGR:
        return _through_cv_bridge(data, encoding)
    # OpenCV 4.6 does not check that the pixels come in whole pairs.
    if encoding in _PACKED_YUV and pixels.shape[1] % 2:
        raise MalformedMessage(f"{encoding} cannot be {pixels.shape[1]} pixels wide")
    if pixels.itemsize == 2:
        pixels = cv2.convertScaleAbs(pixels.astype(np.uint16), alpha=255 / 65535)
    try:
        return cv2.cvtColor(np.ascontiguousarray(pixels), _TO_BGR[encoding])
    except cv2.error:
        raise MalformedMessage(f"{encoding} cannot be {pixels.shape[1]}x{pixels.shape[0]} pixels") from None


def encoding_of(data: bytes) -> str:
    return _pixels(data)[0]


def decode_compressed(data: bytes) -> tuple[Image, str]:
    """A sensor_msgs/CompressedImage as a BGR image, and its format."""
    reader = CdrReader(data)
    reader.header()
    form, packed = reader.string(), np.frombuffer(reader.octets(), np.uint8)
    # image_transport compresses a Bayer image as a grey image, and names the original encoding first.
    bayer = _BAYER.get(form.partition(";")[0]) if "bgr" not in form.partition(";")[2] else None
    flags = cv2.IMREAD_IGNORE_ORIENTATION | (cv2.IMREAD_COLOR if bayer is None else cv2.IMREAD_GRAYSCALE)
    try:
        if (image := cv2.imdecode(packed, flags)) is not None:
            return image if bayer is None else cv2.cvtColor(image, bayer), form
    except cv2.error:
        pass
    raise MalformedMessage(f"its data, said to be {form[:40]!r}, is no JPEG or PNG")


def _through_cv_bridge(data: bytes, encoding: str) -> Image:
    try:
        from cv_bridge import CvBridge, CvBridgeError
    except ImportError:
        raise MalformedMessage(
            f"its encoding {encoding!r} is unknown, and there is no cv_bridge to try. Publish bgr8"
        ) from None
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import Image as ImageMessage

    try:
        return np.array(CvBridge().imgmsg_to_cv2(deserialize_message(data, ImageMessage), "bgr8"))
    except (CvBridgeError, TypeError) as error:
        raise MalformedMessage(f"cv_bridge cannot turn its encoding {encoding!r} into bgr8") from error
