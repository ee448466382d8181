"""Runs MediaPipe's pose landmark model on one window of an image."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, SHOULDERS, from_layout
from kinegraph_core.errors import KinegraphError
from kinegraph_core.formats.text import read_bytes
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.model_file import ModelUnavailableError, cached_model

_SIDE, _POINTS, _HEAT_SIDE = 256, 39, 64
_OUTPUTS = ((1, 5 * _POINTS), (1, 1), (1, _HEAT_SIDE, _HEAT_SIDE, _POINTS))
_LEFT = {"ear": 7, "shoulder": 11, "elbow": 13, "wrist": 15, "hip": 23, "knee": 25, "ankle": 27, "heel": 29, "toe": 31}
_ROWS = {"nose": 0} | {
    f"{side}_{part}": row + i for part, row in _LEFT.items() for i, side in enumerate(("left", "right"))
}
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
    def side(self) -> float:
        return 2 * float(np.linalg.norm(self.up))


class Detection(NamedTuple):
    keypoints: Floats
    presence: float
    """How sure the model is that the window shows a person, from 0 to 1."""
    window: Roi
    """The window that would suit this person."""


@contextmanager
def _silenced() -> Iterator[None]:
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
    """The lite, full or heavy model, on one thread."""

    def __init__(self, path: Path) -> None:
        from ai_edge_litert.interpreter import Interpreter

        from silhouette_node.detectors.pruning import pruned

        model = read_bytes(path, "keypoint model")
        try:
            with _silenced():
                # The runtime verifies the file. The model's mask of the person takes a third of its time.
                Interpreter(model_content=model)
                self._interpreter = Interpreter(model_content=pruned(model, _OUTPUTS), num_threads=1)
                self._interpreter.allocate_tensors()
            inputs = {tuple(tensor["shape"]): tensor["index"] for tensor in self._interpreter.get_input_details()}
            outputs = {tuple(tensor["shape"]): tensor["index"] for tensor in self._interpreter.get_output_details()}
            self._input, self._outputs = inputs[1, _SIDE, _SIDE, 3], [outputs[shape] for shape in _OUTPUTS]
        except (ValueError, RuntimeError, KeyError) as error:
            raise KinegraphError(
                f"{path} is not MediaPipe's pose landmark model. Pass pose_landmark_full.tflite to --keypoint-model."
            ) from error

    def look(self, image: ImageLike, window: Roi) -> Detection:
        """The person in the middle of the window."""
        down = -2 * window.up / _SIDE
        axes = np.array([[down[1], down[0]], [-down[0], down[1]]])
        corner = window.centre - axes @ np.full(2, (_SIDE - 1) / 2)
        image, flags = np.asarray(image), cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        crop = cv2.warpAffine(image, np.c_[axes, corner], (_SIDE, _SIDE), flags=flags, borderMode=cv2.BORDER_REPLICATE)
        self._interpreter.set_tensor(self._input, cv2.cvtColor(crop, cv2.COLOR_BGR2RGB)[None] * np.float32(1 / 255))
        self._interpreter.invoke()
        values, presence, heat = (self._interpreter.get_tensor(index)[0] for index in self._outputs)
        landmarks = values.reshape(_POINTS, 5).astype(float)
        rows = list(_ROWS.values())
        for row in (*rows, _CENTRE, _RIM):
            landmarks[row, :2] = _sharpened(landmarks[row, :2], heat[..., row])
        pixels = landmarks[:, :2] @ axes.T + corner
        inside = ((pixels >= 0) & (pixels < image.shape[1::-1])).all(axis=1)
        confidence = inside * (_HIDDEN + (1 - _HIDDEN) * _logistic(landmarks[:, 3]))
        keypoints = from_layout(list(_ROWS), np.c_[pixels, confidence][rows])
        return Detection(
            keypoints, float(presence[0]), Roi(pixels[_CENTRE], _MARGIN * (pixels[_RIM] - pixels[_CENTRE]))
        )


def _sharpened(point: Floats, heat: Floats) -> Floats:
    column, row = (int(value * _HEAT_SIDE / _SIDE) for value in point)
    if not (0 <= column < _HEAT_SIDE and 0 <= row < _HEAT_SIDE):
        return point
    left, top = max(column - _HEAT_REACH, 0), max(row - _HEAT_REACH, 0)
    near = _logistic(heat[top : row + _HEAT_REACH + 1, left : column + _HEAT_REACH + 1])
    if near.max() < _LEAST_HEAT:
        return point
    x, y = near.sum(axis=0) @ np.arange(near.shape[1]), near.sum(axis=1) @ np.arange(near.shape[0])
    return (np.array([x, y]) / near.sum() + (left, top)) * _SIDE / _HEAT_SIDE


def _logistic(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)


def load_model(path: Path | None = None) -> LandmarkModel:
    """The user's file, or else the published model."""
    if find_spec("ai_edge_litert") is None:
        raise ModelUnavailableError("LiteRT, which runs the detector, is missing. Run `pip install ai-edge-litert`.")
    return LandmarkModel(path or cached_model())
