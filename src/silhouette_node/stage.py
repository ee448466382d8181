"""The stage that turns frame sets into observations, and its factory."""

import copy
import logging
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Protocol

import numpy as np

from kinegraph_core.config import KeypointUse
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Estimates, FrameSet, Observations, People
from kinegraph_core.sources.take import Take
from silhouette_node.association.associator import Associator
from silhouette_node.association.scout import Scout
from silhouette_node.background.capture import BackgroundRecorder
from silhouette_node.background.loading import load_backgrounds
from silhouette_node.background.rig_backgrounds import RigBackgrounds
from silhouette_node.config import SilhouetteConfig
from silhouette_node.detectors.files import KeypointFiles
from silhouette_node.detectors.landmarks import Roi, load_model
from silhouette_node.detectors.model_file import ModelUnavailableError
from silhouette_node.detectors.monocular import MonocularDetector
from silhouette_node.detectors.multi_view import MultiViewDetector
from silhouette_node.detectors.source import KeypointSource
from silhouette_node.hands.detector import HandDetector
from silhouette_node.hands.model import load_hand_model
from silhouette_node.markers.observer import MarkerObserver
from silhouette_node.observer import Observer
from silhouette_node.segmentation.segmenter import AnySegmenter, Segmenter, VideoSegmenter
from silhouette_node.single_view import SingleViewObserver, SingleViewScout
from silhouette_node.warm_up import warm_up

SourceFactory = Callable[[], KeypointSource | None]

# In the live graph, the search for hands stops after this share of the time between two frame sets.
_HAND_TIME_SHARE = 0.3

_log = logging.getLogger(__name__)


class AnyObserver(Protocol):
    """Holds all that the stage knows about people."""

    def push(self, frames: FrameSet, tracked: Estimates | None) -> list[Observations]: ...

    def flush(self) -> list[Observations]: ...


class SilhouetteStage:
    """What belongs to the cameras lies in `backgrounds`. What belongs to people is made anew by `reset`.

    Attributes:
        recorder: Captures the backgrounds of a rig file's cameras; None for any other source.
    """

    def __init__(
        self,
        config: SilhouetteConfig,
        take: Take,
        backgrounds: RigBackgrounds,
        keypoints: SourceFactory,
        clock: Callable[[], int] | None = None,
    ) -> None:
        self._take, self.backgrounds, self._keypoints, self._clock = take, backgrounds, keypoints, clock
        storage = take.background_storage
        self.recorder = BackgroundRecorder(take.rig, backgrounds, *storage) if storage else None
        self._hand_model = load_hand_model() if config.hands else None
        self.configure(config)
        self.reset()

    def push(self, frames: FrameSet, tracked: Estimates | None = None) -> list[Observations]:
        """The observations that are now complete, in order. Nobody is seen while backgrounds are captured.

        Args:
            tracked: The latest bodies, of an earlier frame set.
        """
        recorder = self.recorder
        if recorder and recorder.capture:
            recorder.collect(frames)
            if recorder.capture is None:
                self.reset()
            elif recorder.capture.samples:
                return [People(frames.stamp)]
        observed = self._observer.push(frames, tracked)
        if self._hands:
            observed = [self._hands.add_hands(frames, one, tracked) for one in observed]
        people = [person for one in observed for person in one.entries]
        if recorder and any(found is not None for person in people for found in person.keypoints):
            recorder.postpone(frames.stamp)
        return observed

    def flush(self) -> list[Observations]:
        return self._observer.flush()

    def reset(self) -> None:
        """Forget everybody: where they were, their colours and their keypoints."""
        self._observer = self._create_observer()
        budget = _HAND_TIME_SHARE / self._take.fps if self._clock else math.inf
        self._hands = HandDetector(self._take.rig, self._hand_model, budget) if self._hand_model else None

    def configure(self, config: SilhouetteConfig) -> None:
        """A new sensitivity holds at once, and all else from the next `reset`."""
        self.config = config
        for model in self.backgrounds.models:
            model.sensitivity = config.sensitivity

    def _create_observer(self) -> AnyObserver:
        if self.config.method.whole_clip:
            # It imports scipy, which the other methods start without.
            from silhouette_node.detectors.clip import ClipObserver

            return ClipObserver(self.config.keypoints, self._take)
        if not (self.config.method.several_people and self.config.follow_estimates):
            return self._observer_of_one()
        rig, source, worker = self._take.rig, self._keypoints(), None
        if len(rig) == 1 and source:
            detector = source.model if isinstance(source, MonocularDetector) else source
            lone = SingleViewScout(rig, self.backgrounds, detector, live=self.config.live)
            create = partial(SingleViewObserver, rig, self.backgrounds, detector, live=self.config.live)
            return Associator(rig, self.backgrounds, create, lone, self.config.main)
        if isinstance(source, MultiViewDetector):
            source, worker = source.without_worker()
        scout = Scout(rig, self.backgrounds, source, worker)
        return Associator(rig, self.backgrounds, self._observer_of_one, scout, self.config.main)

    def _observer_of_one(self) -> Observer:
        on_demand = self.config.keypoints.use is KeypointUse.WHEN_NEEDED
        segmenter = create_segmenter(self.config, self._take, self.backgrounds)
        rig = self._take.rig
        return Observer(rig, self.backgrounds, segmenter, self._keypoints(), on_demand=on_demand, clock=self._clock)


def create_silhouette_stage(
    config: SilhouetteConfig,
    take: Take,
    *,
    keypoint_topics: KeypointSource | None = None,
    clock: Callable[[], int] | None = None,
) -> SilhouetteStage:
    """The stage for a source, with its backgrounds built.

    Args:
        keypoint_topics: The source for `KeypointConfig.topic`, which only a node can make.
        clock: The time that stamps are counted in, if the detector must skip frame sets that are late.
    """
    source = _source_factory(config, take, keypoint_topics, real_time=clock is not None)
    stage = SilhouetteStage(config, take, load_backgrounds(config, take), source, clock)
    if config.live and len(take.rig) and not config.method.whole_clip:
        backgrounds = copy.deepcopy(stage.backgrounds)
        warm_up(
            take,
            backgrounds,
            create_segmenter(config, take, backgrounds),
            with_masks=config.method.guides_segmentation
            and isinstance(source(), MultiViewDetector | MonocularDetector),
            among_people=config.method.several_people,
        )
    return stage


def create_segmenter(config: SilhouetteConfig, take: Take, backgrounds: RigBackgrounds) -> AnySegmenter:
    rig = take.rig
    if config.method.uses_markers:
        return MarkerObserver(rig, backgrounds.models)
    if len(rig) == 1 and (rig[0].guessed or not backgrounds.prepared) and not config.method.several_people:
        return VideoSegmenter(rig, backgrounds.models[0])
    return Segmenter(rig, backgrounds.models, guided=config.follow_estimates)


def _source_factory(
    config: SilhouetteConfig, take: Take, topics: KeypointSource | None, *, real_time: bool
) -> SourceFactory:
    """The detector remembers where the person was, so each reset makes a new one around the same model."""
    keypoints = config.keypoints
    if keypoints.use is KeypointUse.NEVER or config.method.whole_clip:
        return lambda: None
    if keypoints.topic is not None and topics is None:
        raise KinegraphError("--keypoint-topic needs the live graph. Use `kinegraph run`, or --keypoint-files.")
    if given := topics or (keypoints.files and KeypointFiles(keypoints.files, take, keypoints.layout)):
        return lambda: given
    try:
        model = load_model(keypoints.model, masks=config.method.guides_segmentation)
    except ModelUnavailableError as error:
        if keypoints.use is KeypointUse.ALWAYS or len(take.rig) == 1:
            raise
        _log.warning("warning: going on without the keypoint detector, so poses may be far off. %s", error)
        return lambda: None
    if config.live:
        # The runtime prepares itself in its first run.
        model.look(np.zeros((8, 8, 3), np.uint8), Roi.upright(4, 4, 8))
    if len(take.rig) == 1:
        return partial(MonocularDetector, take.rig, model)
    # The one worker outlasts a reset, so that two detectors never run the model at once.
    return partial(MultiViewDetector, take.rig, model, ThreadPoolExecutor(1, "detector") if real_time else None)
