"""Tone mapping from the HDR video of phones (BT.2100, HLG or PQ) to the colours of ordinary video."""

from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from kinegraph_core.arrays import Image

# FFmpeg's numbers for the transfer functions.
PQ, HLG = 16, 18
# The luminance of diffuse white in HDR video, in candela per square metre.
_REFERENCE_WHITE = 203.0
# Light above this fraction of white is compressed, so that highlights keep some detail.
_KNEE = 0.7
_GAMMA = 2.4
# From BT.2020's primaries to BT.709's, in linear light and in blue, green, red order.
_TO_BT709 = np.array([[1.1187, -0.1006, -0.0182], [-0.0083, 1.1329, -0.1246], [-0.0728, -0.5876, 1.6605]])


def tone_mapped(image: Image, transfer: int) -> Image:
    """The SDR image for one whose values are coded with the transfer function `PQ` or `HLG`."""
    to_linear, to_display = _tables(transfer)
    return to_display.take(np.asarray(cv2.transform(cv2.LUT(image, to_linear), _TO_BT709), np.uint16))


@cache
def _tables(transfer: int) -> tuple[NDArray[np.uint16], Image]:
    signal = np.linspace(0, 1, 256)
    if transfer == PQ:
        power = signal ** (1 / 78.84375)
        nits = 10000 * (np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)) ** (1 / 0.1593017578125)
    else:
        scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
        nits = 1000 * scene**1.2
    light = nits / _REFERENCE_WHITE
    excess = np.maximum(light - _KNEE, 0)
    light = np.minimum(light, _KNEE) + (1 - _KNEE) * excess / (excess + 1 - _KNEE)
    display = 255 * np.linspace(0, 1, 65536) ** (1 / _GAMMA)
    return (65535 * light).round().astype(np.uint16), display.round().astype(np.uint8)
