"""What a camera shows when nobody is there: a colour and a tolerance for each pixel."""

from collections.abc import Sequence

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Image, Ints
from kinegraph_core.formats.video import (
    ImageSource,
    first_images,
    sample_video,
)
from kinegraph_core.images import ImageLike
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.background.grid import CELL, SPOT, CellBox, working_image, working_scale

# Compression and the slightest shake of the camera disturb a pixel by this share of the contrast around it.
LUMA_EDGE_SHARE = 0.2
CHROMA_EDGE_SHARE = 0.3
# A pixel that flickers in the clip may stray this many times its median deviation.
FLICKER_MARGIN = 3.0
# More images of an empty scene than this no longer lower the noise, most of which the codec repeats.
CLIP_SAMPLES = 7
# Enough for the performer to be elsewhere in most of them.
TAKE_SAMPLES = 21
# Daylight creeps, so the model keeps within this many grey levels of it. Shadows and objects arrive in a jump.
MAX_DRIFT = 6
# The model moves by one grey level in so many images, in so many bands.
REFRESH_PERIOD, _BANDS = 60, 12
# A smaller difference than this, in grey levels, is noise, and is not learned.
_NOISE = 3


class Background:
    """One camera's empty scene: the median of some images, which leaves out what shows in less than half of them.

    Attributes:
        scale: The side of a working pixel, in the camera's pixels.
        pixels: (5, rows, columns) uint8: blue, green, red, and the extra tolerance of luma and of chroma.
        cells: The same, at each cell's spot.
        sensitivity: Divides the difference from this background that is taken for noise.
    """

    def __init__(self, images: Sequence[Image]) -> None:
        self.scale = working_scale(images[0])
        reduced = [working_image(image) for image in images]
        colour = median_image(reduced)
        flicker = median_image([cv2.cvtColor(cv2.absdiff(image, colour), cv2.COLOR_BGR2GRAY) for image in reduced])
        self.pixels: Ints = np.array([*cv2.split(colour), *_tolerances(colour, flicker)])
        self.cells: Ints = self.pixels[:, SPOT::CELL, SPOT::CELL].copy()
        self.whole = CellBox(0, 0, self.cells.shape[2], self.cells.shape[1])
        self.sensitivity, self._refreshes = 1.0, 0

    def assign(self, other: "Background") -> None:
        """Take over another model of the same camera. Whoever holds this one goes on undisturbed."""
        self.pixels[:], self.cells[:] = other.pixels, other.cells

    def image(self, size: tuple[int, int]) -> Image:
        """The empty scene at this width and height."""
        return cv2.resize(cv2.merge(list(self.pixels[:3])), size)

    def learn(self, crop: Image, gain: Floats, uncovered: Bools, left: int, top: int) -> None:
        """Take over the pixels of a box that show no person, if they have changed. `crop` is in working pixels."""
        box = slice(top, top + crop.shape[0]), slice(left, left + crop.shape[1])
        known = cv2.merge([plane[box] for plane in self.pixels[:3]])
        seen = cv2.multiply(crop, (*(1 / gain.clip(0.1)).tolist(), 1.0))
        changed = uncovered & (cv2.cvtColor(cv2.absdiff(seen, known), cv2.COLOR_BGR2GRAY) > _NOISE)
        cv2.copyTo(seen, changed.view(np.uint8), known)
        self.pixels[(slice(None), *box)] = [*cv2.split(known), *_tolerances(known, np.zeros(known.shape[:2], np.uint8))]
        self.cells[:] = self.pixels[:, SPOT::CELL, SPOT::CELL]

    def refresh(self, image: ImageLike, gain: Floats, spared: CellBox | None) -> None:
        """Follow slow changes of light, outside the window that holds the performer."""
        band = -(-self.whole.bottom // _BANDS)
        number, wait = divmod(self._refreshes % REFRESH_PERIOD, REFRESH_PERIOD // _BANDS)
        top, self._refreshes = band * number, self._refreshes + 1
        if not wait and top < self.whole.bottom:
            strip = CellBox(0, top, self.whole.right, min(top + band, self.whole.bottom))
            _creep(strip.crop(image, self.scale), gain, CELL * top, *(spared or (0, 0, 0, 0)), self.pixels)
            self.cells[:, top : top + band] = self.pixels[:, CELL * top + SPOT : CELL * (top + band) : CELL, SPOT::CELL]


def load_background(video: ImageSource, empty_scene: ImageSource | None) -> Background:
    """The background from a clip or an image of the empty scene or, without one, from the video itself."""
    if empty_scene is None:
        return Background(sample_video(video, TAKE_SAMPLES))
    return Background(read_empty_scene(empty_scene))


def read_empty_scene(path: ImageSource) -> list[Image]:
    """An image, or some images from the start of a clip."""
    return first_images(path, CLIP_SAMPLES, step=2)


def median_image(images: Sequence[Image]) -> Image:
    """By an exchange sort of whole images, which is many times faster than sorting each pixel's values."""
    ranked, spare = [image.copy() for image in images], np.empty_like(images[0])
    for last in range(len(ranked) - 1, len(ranked) // 2 - 1, -1):
        for i in range(last):
            np.minimum(ranked[i], ranked[i + 1], out=spare)
            np.maximum(ranked[i], ranked[i + 1], out=ranked[i + 1])
            ranked[i], spare = spare, ranked[i]
    return ranked[len(ranked) // 2]


def _tolerances(colour: Image, flicker: Ints) -> list[Ints]:
    luma, red, blue = cv2.split(cv2.cvtColor(colour, cv2.COLOR_BGR2YCrCb))
    # Video stores chroma at half the resolution, so its errors reach further from an edge.
    chroma = cv2.magnitude(_contrast(red, 5), _contrast(blue, 5))
    extra = np.maximum(LUMA_EDGE_SHARE * _contrast(luma, 3), FLICKER_MARGIN * (flicker.astype(np.float32) - 1))
    return [plane.clip(0, 255).astype(np.uint8) for plane in (extra, CHROMA_EDGE_SHARE * chroma)]


def _contrast(plane: Ints, side: int) -> Ints:
    return cv2.morphologyEx(plane, cv2.MORPH_GRADIENT, np.ones((side, side), np.uint8)).astype(np.float32)


@kernel
def _creep(strip: Image, gain: Floats, first: int, left: int, top: int, right: int, bottom: int, model: Ints) -> None:
    for y in range(len(strip)):
        start, end = (CELL * left, CELL * right) if CELL * top <= first + y < CELL * bottom else (0, 0)
        seen = strip[y].ravel()
        for channel in range(3):
            known, inverse = model[channel, first + y], np.float32(1 / gain[channel])
            for x in range(strip.shape[1]):
                value = seen[np.uint64(3 * x + channel)]
                gap = min(np.float32(value) * inverse, np.float32(255)) - np.float32(known[x])
                free = (abs(gap) <= MAX_DRIFT) & ((x < start) | (x >= end)) & (value < 255)
                known[x] += np.int8(free & (gap >= 1)) - np.int8(free & (gap <= -1))
