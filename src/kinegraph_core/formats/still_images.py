"""Decodes still images, after reading their size from the header."""

import struct
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp")
LARGEST_SIDE = 8192

_JPEG_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_TIFF_WIDTH, _TIFF_HEIGHT = 256, 257


def check_size(path: object, width: int, height: int) -> None:
    if max(width, height) > LARGEST_SIDE:
        raise KinegraphError(
            f"{path} is {width}x{height}, and the limit is {LARGEST_SIDE} pixels a side. Scale it down."
        )


def decode_image(path: Path) -> Image | None:
    """None for a file that is damaged or no image. One that is too large is refused before it is decoded."""
    data = read_bytes(path, "image")
    check_size(path, *stated_size(data))
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR) if data else None
    except cv2.error:
        return None
    if image is not None:
        check_size(path, image.shape[1], image.shape[0])
    return image


def stated_size(data: bytes) -> tuple[int, int]:
    """The width and height in a PNG, JPEG, BMP, TIFF or WebP header; zeros for anything else."""
    try:
        if data.startswith(b"\x89PNG"):
            return struct.unpack_from(">II", data, 16)
        if data.startswith(b"\xff\xd8"):
            return _jpeg_size(data)
        if data.startswith(b"BM"):
            width, height = struct.unpack_from("<HH" if data[14] == 12 else "<ii", data, 18)
            return abs(width), abs(height)
        if data.startswith((b"II", b"MM")):
            return _tiff_size(data)
        if data[8:12] == b"WEBP":
            return _webp_size(data)
    except (struct.error, IndexError, OverflowError):
        pass
    return 0, 0


def _jpeg_size(data: bytes) -> tuple[int, int]:
    at = 2
    while (at := data.find(b"\xff", at) + 1) > 0:
        marker = data[at]
        if marker in _JPEG_FRAME_HEADERS:
            height, width = struct.unpack_from(">HH", data, at + 4)
            return width, height
        # Padding, stuffing and restart markers have no length.
        if marker not in (0x00, 0x01, 0xFF) and not 0xD0 <= marker <= 0xD9:
            at += 1 + struct.unpack_from(">H", data, at + 1)[0]
    return 0, 0


def _tiff_size(data: bytes) -> tuple[int, int]:
    order = "<" if data.startswith(b"II") else ">"
    big = struct.unpack_from(order + "H", data, 2)[0] == 43
    word, counter = (order + "Q", order + "Q") if big else (order + "I", order + "H")
    (directory,) = struct.unpack_from(word, data, struct.calcsize(word))
    (count,) = struct.unpack_from(counter, data, directory)
    sides: dict[int, int] = {}
    for index in range(count):
        at = directory + struct.calcsize(counter) + index * (4 + 2 * struct.calcsize(word))
        tag, kind = struct.unpack_from(order + "HH", data, at)
        if tag in (_TIFF_WIDTH, _TIFF_HEIGHT):
            number = order + {3: "H", 16: "Q"}.get(kind, "I")
            sides.setdefault(tag, struct.unpack_from(number, data, at + 4 + struct.calcsize(word))[0])
    return sides.get(_TIFF_WIDTH, 0), sides.get(_TIFF_HEIGHT, 0)


def _webp_size(data: bytes) -> tuple[int, int]:
    if data[12:16] == b"VP8X":
        return int.from_bytes(data[24:27], "little") + 1, int.from_bytes(data[27:30], "little") + 1
    if data[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", data, 26)
    return width & 0x3FFF, height & 0x3FFF
