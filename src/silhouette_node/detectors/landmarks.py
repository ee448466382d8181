"""Runs MediaPipe's pose landmark model on one window of an image."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_NAMES, SHOULDERS, from_layout
from kinegraph_core.body.skeleton import other_side
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.images import ImageLike, PlanarImage
from kinegraph_core.runtime.compiled import leaf
from silhouette_node.detectors.model_file import ModelUnavailableError, cached_model

_SIDE, _POINTS, _HEAT_SIDE = 256, 39, 64
_OUTPUTS = ((1, 5 * _POINTS), (1, 1), (1, _HEAT_SIDE, _HEAT_SIDE, _POINTS), (1, 3 * _POINTS))
_MASK = (1, _SIDE, _SIDE, 1)
_LEFT = {"ear": 7, "shoulder": 11, "elbow": 13, "wrist": 15, "hip": 23, "knee": 25, "ankle": 27, "heel": 29, "toe": 31}
_ROWS = {"nose": 0} | {
    f"{side}_{part}": row + i for part, row in _LEFT.items() for i, side in enumerate(("left", "right"))
}
_MIRROR = np.arange(_POINTS)
_MIRROR[list(_ROWS.values())] = [_ROWS[other_side(name)] for name in _ROWS]
# Two further landmarks are the centre of a circle around the person, and the point on it above their head.
_CENTRE, _RIM = 33, 34
# The model was trained on windows this much wider than that circle.
_MARGIN = 1.25
# A landmark moves to the centroid of its heat map within this many cells, if the map reaches this value there.
_HEAT_REACH, _LEAST_HEAT = 3, 0.5
# The model guesses hidden joints well enough to keep this much confidence in them.
_HIDDEN = 0.25


class Roi(NamedTuple):
    """A square in an image, in pixels."""

    centre: Floats
    up: Floats
    """From the centre to the middle of the top side."""

    @classmethod
    def upright(cls, x: float, y: float, side: float) -> "Roi":
        return cls(np.array([x, y]), np.array([0.0, -side / 2]))

    @classmethod
    def around(cls, pixels: Floats) -> "Roi":
        """The window that suits a person with these keypoints (KEYPOINTS, 2), of which hips and shoulders are known."""
        centre = pixels[HIPS].mean(axis=0)
        radius = np.nanmax(np.linalg.norm(pixels - centre, axis=1))
        # A trunk that points at the camera has no direction in the image, and then the window stays upright.
        up = pixels[SHOULDERS].mean(axis=0) - centre - (0.0, 0.05 * radius + 1e-6)
        return cls(centre, up / np.linalg.norm(up) * _MARGIN * radius)

    @property
    def affine(self) -> Floats:
        """(2, 3): from the pixels of the model's input to those of the image."""
        down = -2 * self.up / _SIDE
        axes = np.array([[down[1], down[0]], [-down[0], down[1]]])
        return np.c_[axes, self.centre - axes @ np.full(2, (_SIDE - 1) / 2)]

    def cut(self, image: ImageLike, *, grey: bool = False) -> Image:
        """The region, upright and at the model's size. Only the part of the image that it covers is converted."""
        affine = self.affine
        if grey and isinstance(image, PlanarImage):
            part = image.planes[0][:, : image.shape[1]]
        else:
            reach, size = np.abs(self.up).sum() + 2, np.array(image.shape[1::-1])
            low = np.clip(self.centre - reach, 0, size - 1).astype(int)
            high = np.clip(self.centre + reach, low + 1, size).astype(int)
            part, affine[:, 2] = image[low[1] : high[1], low[0] : high[0]], affine[:, 2] - low
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        out = cv2.warpAffine(part, affine, (_SIDE, _SIDE), flags=flags, borderMode=cv2.BORDER_REPLICATE)
        return cv2.cvtColor(out, cv2.COLOR_BGR2GRAY) if grey and out.ndim == 3 else out

    @property
    def side(self) -> float:
        return 2 * float(np.linalg.norm(self.up))


class PersonMask(NamedTuple):
    """The model's own segmentation of the person, in the region that it looked at."""

    region: Roi
    logits: Floats
    """Positive on the person."""
    grey: Image
    """The region as the image showed it."""


class Detection(NamedTuple):
    keypoints: Floats
    presence: float
    """How sure the model is that the window shows a person, from 0 to 1."""
    window: Roi
    """The window that would suit this person."""
    mask: PersonMask | None = None
    landmarks: Floats | None = None
    """See `Observation.landmarks`."""


@contextmanager
def silenced() -> Iterator[None]:
    """The runtime's C++ greets on standard error, where a mistake must be the only line."""
    kept = os.dup(2)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


class LandmarkModel:
    """The lite, full or heavy model, on one thread. Without `masks`, the layers that segment the person are cut off."""

    def __init__(self, path: Path, *, masks: bool = False) -> None:
        from ai_edge_litert.interpreter import Interpreter

        model, shapes = read_bytes(path, "keypoint model"), (*_OUTPUTS, _MASK) if masks else _OUTPUTS
        try:
            with silenced():
                # The runtime verifies the file before anything else reads it.
                self._interpreter = Interpreter(model_content=model, num_threads=1)
                if not masks:
                    from silhouette_node.detectors.pruning import pruned

                    self._interpreter = Interpreter(model_content=pruned(model, shapes), num_threads=1)
                self._interpreter.allocate_tensors()
            inputs = {tuple(tensor["shape"]): tensor["index"] for tensor in self._interpreter.get_input_details()}
            outputs = {tuple(tensor["shape"]): tensor["index"] for tensor in self._interpreter.get_output_details()}
            self._input, self._outputs = inputs[1, _SIDE, _SIDE, 3], [outputs[shape] for shape in shapes]
        except (ValueError, RuntimeError, KeyError) as error:
            raise KinegraphError(
                f"{path} is not MediaPipe's pose landmark model. Pass pose_landmark_full.tflite to --keypoint-model."
            ) from error

    def look(self, image: ImageLike, window: Roi, *, mirrored: bool = False) -> Detection:
        """The person in the middle of the window. Shown `mirrored`, the model answers alike with other errors."""
        crop, (axes, corner) = window.cut(image), (window.affine[:, :2], window.affine[:, 2])
        crop = cv2.flip(crop, 1) if mirrored else crop
        self._interpreter.set_tensor(self._input, cv2.cvtColor(crop, cv2.COLOR_BGR2RGB)[None] * np.float32(1 / 255))
        self._interpreter.invoke()
        values, presence, heat, in_space, *logits = (self._interpreter.get_tensor(index)[0] for index in self._outputs)
        landmarks = values.reshape(_POINTS, 5).astype(float)
        rows = list(_ROWS.values())
        _sharpen(landmarks, heat)
        in_space = in_space.reshape(_POINTS, 3).astype(float)
        if mirrored:
            landmarks, in_space = landmarks[_MIRROR], in_space[_MIRROR] * (-1, 1, 1)
            landmarks[:, 0], logits = _SIDE - 1 - landmarks[:, 0], [one[:, ::-1] for one in logits]
        pixels = landmarks[:, :2] @ axes.T + corner
        inside = ((pixels >= 0) & (pixels < image.shape[1::-1])).all(axis=1)
        confidence = inside * (_HIDDEN + (1 - _HIDDEN) * _logistic(landmarks[:, 3]))
        keypoints = from_layout(list(_ROWS), np.c_[pixels, confidence][rows])
        mask = PersonMask(window, logits[0][..., 0], window.cut(image, grey=True)) if logits else None
        suited = Roi(pixels[_CENTRE], _MARGIN * (pixels[_RIM] - pixels[_CENTRE]))
        lifted = in_space[[_ROWS[name] for name in KEYPOINT_NAMES]]
        lifted[:, :2] = lifted[:, :2] @ axes.T * _SIDE / window.side
        return Detection(keypoints, float(presence[0]), suited, mask, lifted)


@leaf
def _sharpen(landmarks: Floats, heat: Floats) -> None:
    for n in range(len(landmarks)):
        column, row = int(landmarks[n, 0] * _HEAT_SIDE / _SIDE), int(landmarks[n, 1] * _HEAT_SIDE / _SIDE)
        if not (0 <= column < _HEAT_SIDE and 0 <= row < _HEAT_SIDE):
            continue
        total = highest = sum_x = sum_y = 0.0
        for y in range(max(row - _HEAT_REACH, 0), min(row + _HEAT_REACH + 1, _HEAT_SIDE)):
            for x in range(max(column - _HEAT_REACH, 0), min(column + _HEAT_REACH + 1, _HEAT_SIDE)):
                value = 1 / (1 + np.exp(-heat[y, x, n]))
                total, highest, sum_x, sum_y = total + value, max(highest, value), sum_x + value * x, sum_y + value * y
        if highest >= _LEAST_HEAT:
            landmarks[n, 0], landmarks[n, 1] = sum_x / total * _SIDE / _HEAT_SIDE, sum_y / total * _SIDE / _HEAT_SIDE


def _logistic(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)


def load_model(path: Path | None = None, *, masks: bool = False) -> LandmarkModel:
    """The user's file, or else the published model."""
    if find_spec("ai_edge_litert") is None:
        raise ModelUnavailableError("LiteRT, which runs the detector, is missing. Run `pip install ai-edge-litert`.")
    return LandmarkModel(path or cached_model(), masks=masks)
