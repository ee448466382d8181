"""Moves a cardboard person from one frame to the next, so that each patch keeps its colours.

As in Ju et al., the mismatch is robust, and falls from coarse to fine. Plain clothes give a patch no hold, so there is
one term more: pixels of a part's colour that no patch covers draw the nearest such part to them.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image, Ints
from kinegraph_core.body.keypoints import KEYPOINTS, OPPOSITE
from kinegraph_core.formats.marks import Corrections
from silhouette_node.detectors.cardboard import SAMPLES, Cardboard

# The fit works in a crop in which the person is this tall, and has this margin. Lengths below are in its pixels.
_HEIGHT, _MARGIN = 200.0, 50.0
# The pyramid levels, coarse to fine: the blur's sigma, and the colour difference beyond which a sample is occluded.
_LEVELS = ((3.0, 40.0), (1.5, 30.0), (0.8, 25.0))
_STEPS = 4
# To absorb camera shake, the whole figure is first shifted by up to this distance, in steps of this size.
_SHAKE, _SHAKE_STEP = 20, 4
# Weights against one sample's mismatch, per squared pixel: of the predicted place of a joint, the length of a part
# in the marked and in the last frame, a patch's shape, and the distance between tied joints.
_PREDICTED, _MARKED_LENGTH, _LAST_LENGTH, _SQUARE, _TIED = 0.05, 0.1, 0.3, 1.0, 0.5
# An uncovered pixel attracts a patch with this weight, which falls off beyond this distance. The last value is the
# spacing at which pixels are sampled.
_UNCOVERED, _REACH, _GRID = 0.03, 10.0, 2
# A colour belongs to a part if it is this many times more common there than around the person. Histograms have this
# many bits for each channel.
_ODDS, _BITS = 8.0, 4
# The person's size follows that of the patches by this share in each frame.
_GROWTH = 0.05
# A patch's template takes this fraction from the previous frame, and the rest from the marked frame.
_RECENT = 0.3


@dataclass(frozen=True, eq=False)
class PatchFigure:
    """A cardboard person in one frame. Lengths are in pixels of the video."""

    board: Cardboard
    controls: Floats
    speeds: Floats
    height: float
    marked: Floats
    """The controls in the frame of the last correction, at the person's present size."""
    colours: Floats
    """(levels, samples, 3), from the frame in which each patch was last marked."""
    recent: Floats
    trust: Floats
    """(patches, samples): each sample's weight, which is near 0 where a patch covered background."""
    colour_models: Floats
    """(patches, colour bins): each patch's normalized colour histogram."""
    matches: Floats
    """For each patch, the fraction of it that matches its template."""

    @property
    def joints(self) -> Floats:
        return self.controls[:KEYPOINTS]


class _Crop:
    """The surroundings of the person, at the size and the blurs that the fit works with."""

    def __init__(self, image: Image, points: Floats, height: float) -> None:
        self.scale = _HEIGHT / height
        reach = np.minimum(np.ptp(points, axis=0) * self.scale / 2, _HEIGHT) + _MARGIN
        self.corner = (points.min(axis=0) + points.max(axis=0)) / 2 - reach / self.scale
        # A larger crop that is then shrunk takes in every pixel of a tall person.
        factor, size = int(np.ceil(min(1 / self.scale, 4))), (2 * reach).astype(int)
        step = 1 / (self.scale * factor)
        inverse = np.c_[np.eye(2) * step, self.corner - step * (factor - 1) / 2]
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        large = cv2.warpAffine(image, inverse, (size * factor).tolist(), flags=flags, borderMode=cv2.BORDER_REPLICATE)
        self.image = cv2.resize(large, size.tolist(), interpolation=cv2.INTER_AREA)
        self.levels = [cv2.GaussianBlur(self.image.astype(np.float32), (0, 0), blur) for blur, _ in _LEVELS]

    def inward(self, controls: Floats) -> Floats:
        return np.r_[controls[:KEYPOINTS] - self.corner, controls[KEYPOINTS:]] * self.scale

    def outward(self, controls: Floats) -> Floats:
        return np.r_[controls[:KEYPOINTS] / self.scale + self.corner, controls[KEYPOINTS:] / self.scale]

    def at(self, level: int, points: Floats) -> Floats:
        places = points.reshape(-1, points.shape[-2], 2).astype(np.float32)
        found = cv2.remap(self.levels[level], places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
        return found.reshape(*points.shape[:-1], 3)

    def colours(self, points: Floats) -> Floats:
        return np.array([self.at(level, points) for level in range(len(_LEVELS))])


def _colour_bins(colours: Floats | Image) -> Ints:
    return (colours.astype(int) >> (8 - _BITS)) @ (1 << _BITS * np.arange(3))


def _colour_model(bins: Ints, weights: Floats | None = None) -> Floats:
    return np.bincount(bins, weights, minlength=1 << 3 * _BITS) / max(len(bins), 1)


def _agreement(differences: Floats, tolerance: float) -> Floats:
    """One minus the Geman-McClure loss: 1 for equal colours, falling to 0."""
    return 1 / (1 + (differences**2).sum(axis=-1) / tolerance**2)


def _trust(crop: _Crop, board: Cardboard, controls: Floats, colours: Floats) -> Floats:
    """A weight for each sample of the patches' `colours`, which is low if the nearby background has that colour."""
    bins = _colour_bins(crop.levels[-1][::_GRID, ::_GRID])
    pixels = np.argwhere(bins >= 0)[:, ::-1] * float(_GRID)
    outside = board.nearest(controls, pixels, _HEIGHT)[1]
    beside = (outside < 2 * _REACH) & (outside.min(axis=0) > _REACH / 2)
    odds = [
        _colour_model(bins.ravel()[near])[own] / _colour_model(own)[own]
        for near, own in zip(beside, _colour_bins(colours), strict=True)
    ]
    return 1 / (1 + _ODDS * np.array(odds))


def extract(image: Image, corrections: Corrections, before: PatchFigure | None = None) -> PatchFigure:
    """The figure at the marked joints, and elsewhere as `before`. Patches at those joints take their colours anew."""
    placed = {joint: pixel for joint, pixel in corrections.items() if pixel is not None}
    joints = before.joints.copy() if before else np.zeros((KEYPOINTS, 2))
    joints[list(placed)] = list(placed.values())
    fresh = np.isin(np.arange(KEYPOINTS), list(placed))
    board = Cardboard(fresh | before.board.known if before else fresh)
    height = max(board.height(joints), 1.0)
    controls = np.r_[joints, board.square_crossings(joints, height)]
    crop = _Crop(image, joints[board.known], height)
    colours = crop.colours(board.samples @ crop.inward(controls)).reshape(len(_LEVELS), -1, SAMPLES, 3)
    trust = _trust(crop, board, crop.inward(controls), colours[-1])
    colour_models = np.array(
        [_colour_model(*own) for own in zip(_colour_bins(colours[-1]), trust, strict=True)], np.float32
    )
    matches, speeds = np.ones(len(board.parts)), np.zeros_like(controls)
    if before:
        # A joint that had been taken for the other side's gets that one's speed.
        own, other = (np.linalg.norm(joints - was, axis=1) for was in (before.joints, before.joints[OPPOSITE]))
        speeds[:KEYPOINTS] = before.speeds[np.where(2 * other < own, OPPOSITE, np.arange(KEYPOINTS))]
        for old, part in enumerate(before.board.parts):
            if not board.axes[new := board.parts.index(part), :KEYPOINTS][fresh].any():
                colours[:, new] = before.colours[:, old * SAMPLES : (old + 1) * SAMPLES]
                trust[new], colour_models[new], matches[new] = (
                    before.trust[old],
                    before.colour_models[old],
                    before.matches[old],
                )
    flat = colours.reshape(len(_LEVELS), -1, 3)
    return PatchFigure(board, controls, speeds, height, controls, flat, flat, trust, colour_models, matches)


def advance(figure: PatchFigure, image: Image, corrections: Corrections) -> PatchFigure:
    """The figure in the next frame, or in the one before."""
    board = figure.board
    ahead = figure.controls + figure.speeds
    crop = _Crop(image, ahead[:KEYPOINTS][board.known], figure.height)
    wanted = figure.colours + _RECENT * (figure.recent - figure.colours)
    predicted = crop.inward(ahead)
    shift = _shake(crop, board.samples[::3] @ predicted, wanted[0, ::3])
    predicted[:KEYPOINTS] += shift
    coloured = _coloured_pixels(crop, figure, predicted)
    controls = predicted
    for level in range(len(_LEVELS)):
        for _ in range(_STEPS):
            terms = [
                *_colour_terms(crop, figure, controls, level, wanted[level]),
                *_cover_terms(board, controls, *coloured),
                *_shape_terms(figure, crop.scale, controls, predicted),
            ]
            controls = controls + _solve(terms)
    recent = crop.colours(board.samples @ controls)
    matches = _agreement(recent[-1] - wanted[-1], _LEVELS[-1][1]).reshape(-1, SAMPLES)
    matches = np.average(matches, axis=1, weights=figure.trust)
    controls = crop.outward(controls)
    speeds = controls - figure.controls
    speeds[KEYPOINTS:] = 0
    marked, now = (np.linalg.norm(board.axes @ own, axis=1) + 1 for own in (figure.marked, controls))
    growth = float(np.average(now, weights=matches) / np.average(marked, weights=matches)) ** _GROWTH
    moved = replace(figure, controls=controls, speeds=speeds, recent=recent, matches=matches)
    moved = replace(moved, height=growth * figure.height, marked=growth * figure.marked)
    return extract(image, corrections, moved) if any(corrections.values()) else moved


def _shake(crop: _Crop, points: Floats, wanted: Floats) -> Floats:
    """The shift of the whole figure that matches best; none unless it is clearly better."""
    steps = np.arange(-_SHAKE, _SHAKE + 1, _SHAKE_STEP)
    shifts = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    scores = _agreement(crop.at(0, points + shifts[:, None]) - wanted, _LEVELS[0][1]).mean(axis=1)
    return shifts[np.argmax(scores - 0.02 * shifts.any(axis=1))]


Term = tuple[Floats, Floats, Floats]
"""A cost on n points: the matrix (n, controls) that gives them, the Hessian (n, 2, 2) and the negative gradient (n, 2).
"""


def _solve(terms: list[Term]) -> Floats:
    """One Gauss-Newton step of the controls."""
    rows, curvatures, pulls = (np.concatenate(column, dtype=np.float32) for column in zip(*terms, strict=True))
    xx, xy, yy = (rows.T @ (curvatures[:, i, j, None] * rows) for i, j in ((0, 0), (0, 1), (1, 1)))
    return np.linalg.solve(np.block([[xx, xy], [xy, yy]]).astype(float), (rows.T @ pulls).T.ravel()).reshape(2, -1).T


def _spring(rows: Floats, residuals: Floats, weight: float) -> Term:
    return rows, np.tile(weight * np.eye(2), (len(rows), 1, 1)), weight * residuals


def _strut(rows: Floats, vectors: Floats, residuals: Floats, weights: Floats | float) -> Term:
    """A spring that acts only along each vector."""
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-6)
    weighted = np.reshape(weights, (-1, 1)) * units
    return rows, weighted[:, :, None] * units[:, None], weighted * residuals[:, None]


def _colour_terms(crop: _Crop, figure: PatchFigure, controls: Floats, level: int, wanted: Floats) -> list[Term]:
    offsets = np.array([(0, 0), (0.5, 0), (0, 0.5), (-0.5, 0), (0, -0.5)])
    found = crop.at(level, figure.board.samples @ controls + offsets[:, None])
    slopes, residuals, tolerance = (found[1:3] - found[3:]).transpose(1, 0, 2), wanted - found[0], _LEVELS[level][1]
    weighted = slopes * (figure.trust.ravel() * _agreement(residuals, tolerance) ** 2 / tolerance**2)[:, None, None]
    return [(figure.board.samples, weighted @ slopes.transpose(0, 2, 1), (weighted * residuals[:, None]).sum(axis=2))]


def _coloured_pixels(crop: _Crop, figure: PatchFigure, controls: Floats) -> tuple[Floats, Floats]:
    """The pixels near the figure that have a part's colour (n, 2), and whose they may be (patches, n)."""
    bins = _colour_bins(crop.image[::_GRID, ::_GRID])
    blank = np.ones(bins.shape, np.uint8)
    x, y = (figure.board.samples @ controls / _GRID).clip(0, np.subtract(bins.shape[::-1], 1)).astype(int).T
    blank[y, x] = 0
    gaps = cv2.distanceTransform(blank, cv2.DIST_L2, 3) * _GRID
    around = _colour_model(bins[(gaps > _REACH) & (gaps < 4 * _REACH)])
    near = gaps < 3 * _REACH
    owners = figure.colour_models[:, bins[near]] > _ODDS * around[bins[near]] + 1 / SAMPLES
    # Uncovered pixels near a lone limb are likely to be the other side's.
    owners &= figure.board.paired[:, None]
    kept = owners.any(axis=0)
    return np.argwhere(near)[kept, ::-1] * float(_GRID), owners[:, kept]


def _cover_terms(board: Cardboard, controls: Floats, pixels: Floats, owners: Floats) -> list[Term]:
    along, outside = board.nearest(controls, pixels, _HEIGHT)
    outside = np.where(owners, outside, np.inf)
    uncovered = np.flatnonzero(outside.min(axis=0) > 0)
    parts = outside[:, uncovered].argmin(axis=0)
    rows = board.starts[parts] + along[parts, uncovered, None] * board.axes[parts]
    gaps = outside[parts, uncovered]
    return [_strut(rows, pixels[uncovered] - rows @ controls, gaps, _UNCOVERED / (1 + (gaps / _REACH) ** 2) ** 2)]


def _shape_terms(figure: PatchFigure, scale: float, controls: Floats, predicted: Floats) -> list[Term]:
    board = figure.board
    axes = board.axes @ controls
    now, marked, last = (
        np.linalg.norm(own, axis=1) for own in (axes, board.axes @ figure.marked, board.axes @ figure.controls)
    )
    square = board.square_crossings(controls[:KEYPOINTS], _HEIGHT)
    return [
        _spring(np.eye(len(controls))[:KEYPOINTS], (predicted - controls)[:KEYPOINTS], _PREDICTED),
        _strut(board.axes, axes, marked * scale - now, _MARKED_LENGTH),
        _strut(board.axes, axes, last * scale - now, _LAST_LENGTH),
        _spring(board.crossings, square - controls[KEYPOINTS:], _SQUARE),
        _spring(board.ties, board.ties @ (figure.marked * scale - controls), _TIED),
    ]
