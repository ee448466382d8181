"""Runs MediaPipe's hand landmark model on one region of an image."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.hands import LANDMARKS
from kinegraph_core.images import ImageLike
from silhouette_node.detectors.landmarks import Roi, silenced
from silhouette_node.detectors.model_file import HAND_MODEL, ModelUnavailableError, cached_model

_SIDE = 224
# The model gives depths at this scale of its other two coordinates.
_DEPTH_SCALE = 0.4
# The model was trained on regions twice as wide as these landmarks, which leave out the fingers' ends, and shifted
# towards the fingers by this share of their extent.
_FRAMING, _MARGIN, _SHIFT = [0, 1, 2, 3, 5, 6, 9, 10, 13, 14, 17, 18], 2.0, 0.1


class HandLandmarks(NamedTuple):
    pixels: Floats
    """(LANDMARKS, 2)"""
    depths: Floats
    """(LANDMARKS,): how far each lies behind the wrist, in pixels."""
    shape: Floats
    """(LANDMARKS, 3): the model's own guess at the hand in metres, in the region's axes."""
    presence: float
    """How sure the model is that the region shows a hand, from 0 to 1."""
    right: float
    """How sure it is that this is a right hand."""

    @property
    def region(self) -> Roi:
        """The region that would suit this hand."""
        up = np.array([0.25, 0.5, 0.25]) @ self.pixels[[5, 9, 13]] - self.pixels[0] - (0.0, 1e-6)
        up /= np.linalg.norm(up)
        axes = np.array([(-up[1], up[0]), up])
        turned = self.pixels[_FRAMING] @ axes.T
        extent = np.ptp(turned, axis=0)
        centre = (turned.min(axis=0) + extent * (0.5, 0.5 + _SHIFT)) @ axes
        return Roi(centre, up * max(_MARGIN * extent.max() / 2, 1.0))


class HandModel:
    """On one thread."""

    def __init__(self, path: Path) -> None:
        from ai_edge_litert.interpreter import Interpreter

        with silenced():
            self._interpreter = Interpreter(model_content=path.read_bytes(), num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._outputs = [
            one["index"] for one in sorted(self._interpreter.get_output_details(), key=lambda t: t["name"])
        ]

    def look(self, image: ImageLike, region: Roi) -> HandLandmarks:
        """The hand in the middle of the region, whose fingers point to the region's top."""
        crop, affine = region.cut(image), region.affine
        rgb = cv2.cvtColor(cv2.resize(crop, (_SIDE, _SIDE)), cv2.COLOR_BGR2RGB)
        self._interpreter.set_tensor(self._input, rgb[None] * np.float32(1 / 255))
        self._interpreter.invoke()
        values, presence, right, shape = (self._interpreter.get_tensor(i)[0].astype(float) for i in self._outputs)
        landmarks = values.reshape(LANDMARKS, 3) / _SIDE
        pixels = (landmarks[:, :2] * len(crop) - 0.5) @ affine[:, :2].T + affine[:, 2]
        depths = landmarks[:, 2] / _DEPTH_SCALE * region.side
        return HandLandmarks(pixels, depths, shape.reshape(LANDMARKS, 3), presence[0], right[0])


def load_hand_model() -> HandModel:
    """The published model, after its first run, in which the runtime prepares itself."""
    if find_spec("ai_edge_litert") is None:
        raise ModelUnavailableError("LiteRT, which --hands needs, is missing. Run `pip install ai-edge-litert`.")
    model = HandModel(cached_model(HAND_MODEL))
    model.look(np.zeros((8, 8, 3), np.uint8), Roi.upright(4, 4, 8))
    return model
