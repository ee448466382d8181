"""What a camera shows when nobody is there: a colour and a tolerance for each pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from kinegraph_core.arrays import Image, Ints
from kinegraph_core.formats.video import IMAGE_SUFFIXES, read_image, read_video

# Pictures are reduced by a whole factor to about this many pixels. A person then stands some 200 pixels tall, and a
# sub-pixel outline is good to a few millimetres.
WORKING_PIXELS = 640 * 480
# The search for the performer looks at one spot in each square of this side, in working pixels. A wrist is wider.
CELL = 4
# Compression and the slightest shake of the camera disturb a pixel by this share of the contrast around it.
LUMA_EDGE_SHARE = 0.2
CHROMA_EDGE_SHARE = 0.3
# A pixel that flickers in the clip may stray this many times its mean deviation.
FLICKER_MARGIN = 3.0
# More pictures of an empty scene than this no longer lower the noise, most of which the codec repeats.
CLIP_SAMPLES = 8
# Enough for the performer to be elsewhere in most of them.
TAKE_SAMPLES = 25


@dataclass(frozen=True, eq=False)
class Background:
    """One camera's empty scene. Both models are (5, rows, columns) uint8: blue, green, red, and the extra tolerance
    of luma and of chroma."""

    scale: int
    """The side of a working pixel, in the camera's pixels."""
    pixels: Ints
    cells: Ints

    @classmethod
    def from_images(cls, images: Sequence[Image]) -> "Background":
        """The median of the pictures, so that whatever shows in less than half of them is left out."""
        height, width = images[0].shape[:2]
        scale = max(1, round(np.sqrt(height * width / WORKING_PIXELS)))
        reduced = [reduce(image, scale) for image in images]
        colour = _median(reduced)
        flicker = _median([cv2.cvtColor(cv2.absdiff(image, colour), cv2.COLOR_BGR2GRAY) for image in reduced])
        tolerance = _tolerance(colour, flicker)
        spots = _median([sample_cells(image, scale) for image in images])
        widest = cv2.resize(cv2.dilate(tolerance, np.ones((3, 3), np.uint8)), spots.shape[1::-1])
        cells = np.dstack([spots, widest])
        return cls(scale, _planes(np.dstack([colour, tolerance])), _planes(cells))


def load_background(video: Path, empty_scene: Path | None, frames: int) -> Background:
    """The background from a clip or an image of the empty scene or, without one, from the video itself."""
    if empty_scene is None:
        return Background.from_images([i for _, i in read_video(video, step=max(1, frames // TAKE_SAMPLES))])
    if empty_scene.suffix.lower() in IMAGE_SUFFIXES:
        return Background.from_images([read_image(empty_scene)])
    return Background.from_images([i for _, i in read_video(empty_scene, step=2)][:CLIP_SAMPLES])


def reduce(image: Image, scale: int) -> Image:
    """The picture, or a part of it, in working pixels."""
    if scale == 1:
        return image
    rows, columns = image.shape[0] // scale, image.shape[1] // scale
    return cv2.resize(image[: rows * scale, : columns * scale], (columns, rows), interpolation=cv2.INTER_AREA)


def sample_cells(image: Image, scale: int) -> Image:
    """The colour at the middle of each cell."""
    return cv2.resize(image, None, fx=1 / (CELL * scale), fy=1 / (CELL * scale), interpolation=cv2.INTER_LINEAR)


def _median(images: Sequence[Image]) -> Image:
    """By an exchange sort of whole pictures, which is many times faster than sorting each pixel's values."""
    ranked = list(images)
    for last in range(len(ranked) - 1, len(ranked) // 2 - 1, -1):
        for i in range(last):
            ranked[i], ranked[i + 1] = np.minimum(ranked[i], ranked[i + 1]), np.maximum(ranked[i], ranked[i + 1])
    return ranked[len(ranked) // 2]


def _tolerance(colour: Image, flicker: Ints) -> Ints:
    luma, red, blue = cv2.split(cv2.cvtColor(colour, cv2.COLOR_BGR2YCrCb))
    # Video stores chroma at half the resolution, so its errors reach further from an edge.
    chroma = np.hypot(_contrast(red, 5), _contrast(blue, 5))
    extra = np.maximum(LUMA_EDGE_SHARE * _contrast(luma, 3), FLICKER_MARGIN * (flicker.astype(np.float32) - 1))
    return np.dstack([extra, CHROMA_EDGE_SHARE * chroma]).clip(0, 255).astype(np.uint8)


def _contrast(plane: Ints, side: int) -> Ints:
    return cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, np.ones((side, side), np.uint8)).astype(np.float32)


def _planes(image: Ints) -> Ints:
    return np.ascontiguousarray(image.transpose(2, 0, 1))
