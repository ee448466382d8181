"""Compares an image with its background: how the exposure has changed, and what each pixel shows."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.images import ImageLike
from kinegraph_core.numerics.byte_rows import copy_box
from kinegraph_core.runtime.compiled import float32, kernel, leaf
from silhouette_node.background.model import Background

# What a pixel shows:
# - TINTED differs in chroma alone, as skin may before a beige floor, but so does codec noise around a moving body.
# - DIM is the background's hue, but darker: a hard shadow, or clothing of that hue.
# - WEAK differs in luma, and a little more than a shadow would.
# - STRONG differs by more than noise or a shadow ever does.
SAME, TINTED, DIM, WEAK, STRONG = range(5)
STRONG_TOLERANCES = 2.2

# The share of the background's brightness that is left in a hard shadow and in a soft one, and the share that light
# from the performer's clothes can raise it to.
HARD_SHADOW, SOFT_SHADOW, GLOW = 0.55, 0.85, 1.05
# A shadow is lit by other lamps than its surroundings: its chroma may shift by this share of the lost luma.
SHADOW_TINT = 0.05
# Around anything that moves, the codec shifts chroma by this share of the luma.
CHROMA_DRIFT = 0.021
# The tolerance is this floor, in grey levels, plus a multiple of the image's mean noise. Codec noise comes in
# blocks and has long tails, hence the large multiple.
MIN_TOLERANCE, NOISE_MARGIN = 1.5, 3.0
# Exposure and noise are measured at every sixth cell in each direction: some 500 spots.
_STRIDE = 6

# A camera is blind if its exposure is off by more than this factor, if it has lost most of the scene's contrast, or
# if its typical pixel is further than this many grey levels from the background.
MAX_GAIN, MIN_CONTRAST, MAX_NOISE = 3.0, 0.35, 9.0


@dataclass(frozen=True, eq=False)
class Exposure:
    """How one image as a whole relates to the background."""

    gain: Floats
    """For blue, green and red."""
    noise: Floats
    """The typical difference that remains in luma and in chroma, in grey levels."""
    contrast: float
    """As a share of the background's."""
    sensitivity: float = 1.0

    @property
    def blind(self) -> bool:
        """Whether the image is black, covered, or of something else."""
        exposed = 1 / MAX_GAIN < self.gain[1] < MAX_GAIN
        return not (exposed and self.contrast > MIN_CONTRAST and max(self.noise.tolist()) < MAX_NOISE)

    @property
    def tolerated(self) -> Floats:
        """The noise that gives the tolerance that the user's sensitivity asks for."""
        if self.sensitivity == 1:
            return self.noise
        return ((MIN_TOLERANCE + NOISE_MARGIN * self.noise) / self.sensitivity - MIN_TOLERANCE) / NOISE_MARGIN


def measure_exposure(image: ImageLike, background: Background) -> Exposure:
    """Robust to a performer who fills less than half of the image."""
    measures = _measure(background.whole.spots(image, background.scale, _STRIDE), background.cells)
    return Exposure(measures[:3], measures[3:5], float(measures[5]), background.sensitivity)


def classify(image: Image, model: Ints, exposure: Exposure, left: int = 0, top: int = 0) -> Ints:
    """What each pixel of an image shows, given its corner (`left`, `top`) in the model."""
    known = patch_of(model, left, top, image.shape[0], image.shape[1])
    return classified(np.ascontiguousarray(image), known, exposure.gain, exposure.tolerated)


@kernel
def patch_of(model: Ints, left: int, top: int, rows: int, columns: int) -> Ints:
    """A box of the model, contiguous."""
    if rows == model.shape[1] and columns == model.shape[2]:
        return model
    patch = np.empty((len(model), rows, columns), np.uint8)
    for plane in range(len(model)):
        copy_box(model[plane], left, top, 1, patch[plane])
    return patch


@leaf
def luma_chroma(blue: float, green: float, red: float) -> tuple[float, float, float]:
    """BT.601's Y, Cb and Cr, with no offsets."""
    luma = np.float32(0.114) * blue + np.float32(0.587) * green + np.float32(0.299) * red
    return luma, np.float32(0.564) * (blue - luma), np.float32(0.713) * (red - luma)  # type: ignore[return-value]


@kernel
def _typical(values: Floats, step: float) -> float:
    """The median of values from 0 to 1024 steps, refined to the mean of those up to three times as large."""
    median = _histogram_median(values, step)
    total, count = 0.0, 0
    for value in values:
        if value <= 3 * median + 1:
            total, count = total + value, count + 1
    return total / count if count else median


@kernel
def _histogram_median(values: Floats, step: float) -> float:
    counts = np.zeros(1024, np.int32)
    for value in values:
        counts[min(int(value / step + 0.5), 1023)] += 1
    index, below = 0, counts[0]
    while 2 * below < len(values):
        index += 1
        below += counts[index]
    return index * step


@leaf
def _deviation(values: Floats) -> float:
    """As `std`, which takes numba over a second to compile."""
    total = squares = 0.0
    for value in values:
        total, squares = total + value, squares + value * value
    return np.sqrt(max(squares / len(values) - (total / len(values)) ** 2, 0.0))


@kernel
def _measure(seen: Image, model: Ints) -> Floats:
    known = model[:, ::_STRIDE, ::_STRIDE]
    rows, columns = seen.shape[:2]
    out = np.empty(6, np.float32)
    values = np.empty((4, rows * columns), np.float32)
    for channel in range(3):
        out[channel], count = 1, 0
        for y in range(rows):
            for x in range(columns):
                # Black and burnt-out pixels say nothing of the gain.
                if 6 < known[channel, y, x] < 250:
                    values[0, count] = seen[y, x, channel] / known[channel, y, x]
                    count += 1
        if count > rows * columns // 10:
            out[channel] = _histogram_median(values[0, :count], 1 / 256)
    for y in range(rows):
        for x in range(columns):
            blue, green, red = (
                min(out[0] * known[0, y, x], 255),
                min(out[1] * known[1, y, x], 255),
                min(out[2] * known[2, y, x], 255),
            )
            luma, u, v = luma_chroma(seen[y, x, 0] - blue, seen[y, x, 1] - green, seen[y, x, 2] - red)
            i = y * columns + x
            values[0, i], values[1, i] = abs(luma), np.sqrt(u * u + v * v)
            values[2, i], values[3, i] = seen[y, x, 1], green
    out[3], out[4] = _typical(values[0], 0.25), _typical(values[1], 0.25)
    out[5] = (_deviation(values[2]) + 1) / (_deviation(values[3]) + 1)
    return out


@kernel
def classified(image: Image, known: Ints, gain: Floats, noise: Floats) -> Ints:
    """As `classify`, given the image's `patch_of` the model."""
    # One long row, single precision and no branches, so that the loop is vectorized.
    f, out = float32, np.empty(image.shape[:2], np.uint8)
    gain_b, gain_g, gain_r = gain[0], gain[1], gain[2]
    luma_tolerance, chroma_tolerance = MIN_TOLERANCE + NOISE_MARGIN * noise[0], MIN_TOLERANCE + NOISE_MARGIN * noise[1]
    row, classes, planes = image.ravel(), out.ravel(), known.reshape(len(known), out.size)
    blue, green, red, luma_extra, chroma_extra = planes[0], planes[1], planes[2], planes[3], planes[4]
    for x in range(len(classes)):
        i = np.uint64(3 * x)
        luma, u, v = luma_chroma(f(row[i]), f(row[i + np.uint64(1)]), f(row[i + np.uint64(2)]))
        usual, usual_u, usual_v = luma_chroma(
            min(gain_b * f(blue[x]), f(255)), min(gain_g * f(green[x]), f(255)), min(gain_r * f(red[x]), f(255))
        )
        shade = min(max(luma / (usual + f(0.01)), f(HARD_SHADOW)), f(1))
        u, v = u - shade * usual_u, v - shade * usual_v
        slack = f(chroma_tolerance) + f(chroma_extra[x]) + (f(CHROMA_DRIFT) + f(SHADOW_TINT) * (f(1) - shade)) * usual
        chroma = (u * u + v * v) / (slack * slack)
        slack = f(luma_tolerance) + f(luma_extra[x])
        excess = max(max(luma - f(GLOW) * usual, f(HARD_SHADOW) * usual - luma), f(0)) / slack
        score = chroma + excess * excess
        shaded = (luma < f(SOFT_SHADOW) * usual - slack) | (excess > f(1))
        doubtful = TINTED * np.uint8(score > f(1)) + DIM * np.uint8(shaded)
        classes[x] = STRONG if score > f(STRONG_TOLERANCES**2) else doubtful
    return out
