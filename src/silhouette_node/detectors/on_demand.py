"""Runs the detector only while the silhouettes cannot be trusted, since it costs more than all the rest."""

import logging
import math
from collections.abc import Callable
from functools import cached_property

from kinegraph_core.frames import NANOSECONDS, Observation, PoseEstimate
from silhouette_node.detectors.landmarks import LandmarkModel, load_model
from silhouette_node.detectors.model_file import ModelUnavailableError

# A fit to good silhouettes keeps its mean confidence above this. The mean covers about this many seconds.
_TRUSTED_CONFIDENCE, _CONFIDENCE_TIME = 0.84, 0.15
# Something is in view, but has had no pose for this many seconds.
_UNEXPLAINED_FOR = 0.2
# The detector stays on for this many seconds after the last doubt.
_HOLD = 2.0

_log = logging.getLogger(__name__)


class OptionalModel:
    """The published landmark model, loaded when it is first needed. If it cannot be had, the user is warned once."""

    def __init__(self, load: Callable[[], LandmarkModel] = load_model) -> None:
        self._load = load

    @cached_property
    def model(self) -> LandmarkModel | None:
        try:
            return self._load()
        except ModelUnavailableError as error:
            _log.warning("warning: going on without the keypoint detector, so poses may be far off. %s", error)
            return None


class SilhouetteDoubt:
    """Judges the silhouettes by the poses that were fitted to them."""

    def __init__(self) -> None:
        self._confidence: float | None = None
        self._estimated_at: float | None = None
        self._explained_at: float | None = None
        self._doubted_at = -math.inf

    def update(self, observation: Observation, tracked: PoseEstimate | None, *, suspect: bool) -> bool:
        """Whether the detector is needed. `suspect` gives a reason that does not come from the fit."""
        time = observation.stamp / NANOSECONDS
        fresh = tracked is not None and tracked.stamp / NANOSECONDS != self._estimated_at
        if tracked and fresh:
            elapsed = math.inf if self._estimated_at is None else abs(tracked.stamp / NANOSECONDS - self._estimated_at)
            kept, self._estimated_at = math.exp(-elapsed / _CONFIDENCE_TIME), tracked.stamp / NANOSECONDS
            self._confidence = kept * (self._confidence or 0.0) + (1 - kept) * tracked.confidence
            suspect |= self._confidence < _TRUSTED_CONFIDENCE
        if fresh or observation.is_empty or self._explained_at is None:
            self._explained_at = time
        if suspect or time - self._explained_at > _UNEXPLAINED_FOR:
            self._doubted_at = time
        return 0 <= time - self._doubted_at < _HOLD
