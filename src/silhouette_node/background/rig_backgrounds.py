"""The backgrounds of all cameras. They belong to the room, and so outlast a reset."""

import copy
import logging
import math
from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Image
from kinegraph_core.frames import NANOSECONDS, FrameSet
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.images import ImageLike
from silhouette_node.background.grid import CELL
from silhouette_node.background.model import Background
from silhouette_node.background.relighting import Relighter
from silhouette_node.segmentation.occlusion import OccluderMap

# Somebody who walks past a lens covers it for less than this.
_LONGEST_BLINDNESS = 3 * NANOSECONDS

_log = logging.getLogger(__name__)


def blank_image(camera: Camera) -> Image:
    return np.full((*camera.size[::-1], 3), 100, np.uint8)


class RigBackgrounds:
    """A model for each camera, which is changed in place, so that no segmenter has to start again.

    Args:
        models: None for a camera that has no background yet. It gives no silhouettes until it has one.
        estimated: The cameras whose model is a guess from footage that shows the person.
    """

    def __init__(self, rig: Rig, models: Sequence[Background | None], estimated: Sequence[int] = ()) -> None:
        self._rig = rig
        self.lacking = {index for index, model in enumerate(models) if model is None}
        self._estimated = set(estimated)
        self.models = [model or Background([blank_image(camera)]) for model, camera in zip(models, rig, strict=True)]
        self._relighters = [Relighter(model) for model in self.models]
        self.occluders = [
            OccluderMap(model.whole, CELL * model.scale, camera.size)
            for model, camera in zip(self.models, rig, strict=True)
        ]
        self._learned: dict[int, Background] = {}
        self._blind_since: dict[int, float] = {}
        self._lit_at: int | None = None

    @property
    def prepared(self) -> bool:
        """Whether every camera has seen the room empty."""
        return not (self.lacking or self._estimated)

    def replace(self, camera: int, model: Background) -> None:
        """`model` is of the empty room."""
        self.models[camera].assign(model)
        self._relighters[camera] = Relighter(model)
        self._learned.pop(camera, None)
        self.lacking.discard(camera)
        self._estimated.discard(camera)

    def empty_room(self, camera: int) -> Background | None:
        return None if camera in self.lacking | self._estimated else self.models[camera]

    def learned(self, camera: int, image: ImageLike) -> Background:
        """A second model, which is learned around the person. It starts from the first, or else from this image."""
        if camera not in self._learned:
            start = Background([np.asarray(image)]) if camera in self.lacking else copy.deepcopy(self.models[camera])
            self._learned[camera] = start
        self._learned[camera].sensitivity = self.models[camera].sensitivity
        return self._learned[camera]

    def follow_light(self, frames: FrameSet) -> None:
        """Only the first call for a frame set counts."""
        if frames.stamp == self._lit_at:
            return
        self._lit_at = frames.stamp
        for image, model, relighter in zip(frames.images, self.models, self._relighters, strict=True):
            if image is not None and (relit := relighter.relight(frames.stamp, image, model)):
                model.assign(relit)

    def warn_of_blindness(self, blind: Sequence[bool], stamp: int) -> None:
        """Once each time. A background from another day is the usual cause."""
        self._blind_since = {i: self._blind_since.get(i, stamp) for i, is_blind in enumerate(blind) if is_blind}
        for camera, since in self._blind_since.items():
            if stamp - since > _LONGEST_BLINDNESS:
                self._blind_since[camera] = math.inf
                _log.warning(
                    "Camera %r is covered, or its background has changed. Film the empty room again, which "
                    "`kinegraph background` does for live cameras.",
                    self._rig.names[camera],
                )
