"""The planar YUV encodings of sensor_msgs/Image, laid out as in V4L2 and read as limited-range BT.601."""

from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_ros.messages.cdr import MalformedMessage


class _Layout(NamedTuple):
    """One chroma sample covers `across` by `down` pixels. `interleaved` U and V share a plane."""

    across: int
    down: int
    interleaved: bool
    v_first: bool


PLANAR_YUV = {
    "nv12": _Layout(2, 2, interleaved=True, v_first=False),
    "nv21": _Layout(2, 2, interleaved=True, v_first=True),
    "nv16": _Layout(2, 1, interleaved=True, v_first=False),
    "nv61": _Layout(2, 1, interleaved=True, v_first=True),
    "nv24": _Layout(1, 1, interleaved=True, v_first=False),
    "nv42": _Layout(1, 1, interleaved=True, v_first=True),
    **dict.fromkeys(("i420", "yuv420", "yuv420p"), _Layout(2, 2, interleaved=False, v_first=False)),
    "yv12": _Layout(2, 2, interleaved=False, v_first=True),
}
_GAINS = np.array([[1.164, 2.018, 0.0], [1.164, -0.391, -0.813], [1.164, 0.0, 1.596]])
_YUV_TO_BGR = np.column_stack([_GAINS, -_GAINS @ (16, 128, 128)])
# Hardware encoders pad each plane to a multiple of so many rows.
_ROW_ALIGNMENTS = (16, 32, 64)


def decode_planar(data: memoryview, encoding: str, size: tuple[int, int], step: int) -> Image:
    """A new BGR image. `size` and `step` are as the message states them."""
    layout, width = PLANAR_YUV[encoding], size[0]
    shape = _luma_plane(len(data), size, step, 1 + 2 / (layout.across * layout.down))
    if shape is None:
        raise MalformedMessage(f"its data does not fill {width}x{size[1]} pixels of {encoding}")
    height, rows, step = shape
    if width % layout.across or height % layout.down or step % layout.across:
        raise MalformedMessage(f"{encoding} cannot be {width}x{height} pixels in rows of {step} bytes")
    samples, chroma_shape = np.frombuffer(data, np.uint8), (rows // layout.down, step // layout.across)
    luma = samples[: rows * step].reshape(rows, step)[:height, :width]
    chroma = samples[rows * step :][: 2 * chroma_shape[0] * chroma_shape[1]]
    pairs = (
        chroma.reshape(*chroma_shape, 2) if layout.interleaved else chroma.reshape(2, *chroma_shape).transpose(1, 2, 0)
    )
    pairs = pairs[: height // layout.down, : width // layout.across]
    if layout.down == 2:
        code = cv2.COLOR_YUV2BGR_NV21 if layout.v_first else cv2.COLOR_YUV2BGR_NV12
        return cv2.cvtColor(np.vstack([luma, pairs.reshape(-1, width)]), code)
    pairs = pairs[..., :: -1 if layout.v_first else 1].repeat(layout.across, axis=1)
    return cv2.transform(np.ascontiguousarray(np.dstack([luma, pairs])), _YUV_TO_BGR)


def _luma_plane(length: int, size: tuple[int, int], step: int, per_pixel: float) -> tuple[int, int, int] | None:
    """The image's height, and the stored rows and bytes per row of its luma plane.

    The message's definition asks for `step * height` bytes, which planar data does not fit. Drivers either exceed
    that, or count the chroma into `step`, or count it into `height`.
    """
    width, height = size
    if not (width and height and width <= step):
        return None
    if length >= step * height * per_pixel:
        padded = (height + -height % alignment for alignment in _ROW_ALIGNMENTS)
        return height, next((rows for rows in padded if length == step * rows * per_pixel), height), step
    if length == width * height * per_pixel:
        return height, height, width
    if length == step * height and step >= width * per_pixel and not step % per_pixel:
        return height, height, round(step / per_pixel)
    if length == step * height and per_pixel == 1.5 and not height % 3:
        return height * 2 // 3, height * 2 // 3, step
    return None
