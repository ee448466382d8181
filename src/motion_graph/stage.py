"""The stage that turns pose estimates into final skeleton frames, and its factory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, Estimates, People, PoseEstimate, Skeletons
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary, load_library
from motion_graph.config import AnimationConfig
from motion_graph.graph.replay import Replay
from motion_graph.graph.resources import LibraryResources
from motion_graph.graph.transitions_file import read_transitions
from motion_graph.postprocess.contacts import ContactDetector
from motion_graph.postprocess.offline import OfflinePostProcessor
from motion_graph.postprocess.online import OnlinePostProcessor
from motion_graph.raw_frame import RawFrame


class AnimationStage:
    """Replays library motion for a retrieval method, and post-processes the main person's poses from any method."""

    def __init__(self, config: AnimationConfig, resources: LibraryResources) -> None:
        self.config, self._resources = config, resources
        self.reset()

    @property
    def library(self) -> MotionLibrary:
        return self._resources.library

    def push(self, estimates: Estimates) -> list[Skeletons]:
        """The frames that are now final, in order. In the end there is one for each frame set."""
        estimate = estimates.main
        if estimate is not None and not np.isfinite(estimate.pose).all():
            estimate = None
        return self._processed(self._replay.push(estimates.stamp, estimate))

    def flush(self) -> list[Skeletons]:
        """The frames that are still held back."""
        return self._processed(self._replay.flush()) + self._with_contacts(self._post_processor.flush())

    def reset(self) -> None:
        """Forget everybody, and drop what is held back."""
        config = self.config
        self._replay = Replay(self._resources, config.look_ahead, offline=not config.live)
        self._post_processor = (OnlinePostProcessor if config.live else OfflinePostProcessor)(self._resources)
        self._contacts = ContactDetector()

    def configure(self, config: AnimationConfig) -> list[Skeletons]:
        """A new look-ahead starts the graph search again. Returns the frames that the search held back."""
        before, self.config = self.config, config
        if config.look_ahead == before.look_ahead:
            return []
        frames = self._processed(self._replay.flush())
        self._replay = Replay(self._resources, config.look_ahead, offline=not config.live)
        return frames

    def _processed(self, raw_frames: Iterable[RawFrame]) -> list[Skeletons]:
        return self._with_contacts(one for raw in raw_frames for one in self._post_processor.push(raw, self.config))

    def _with_contacts(self, results: Iterable[Skeletons]) -> list[Skeletons]:
        return [
            People(one.stamp, tuple(replace(frame, contacts=self._contacts.update(frame)) for frame in one.entries))
            for one in results
        ]


def create_animation_stage(config: AnimationConfig, library: MotionLibrary | None = None) -> AnimationStage:
    """A live stage has its motion graph built and its kernels compiled.

    Args:
        library: That of the configuration, if the caller has loaded it already.
    """
    library = library or load_library(config.library)
    listed = read_transitions(config.transitions, library) if config.transitions else None
    stage = AnimationStage(config, LibraryResources(library, listed, with_partner=config.with_partner))
    if config.live:
        _warm_up(stage)
    return stage


def _warm_up(stage: AnimationStage) -> None:
    pose, costs = stage.library.poses[0].astype(float), np.zeros((len(stage.library.nodes), NODE_STEP), np.uint16)
    for stamp in (0, NANOSECONDS // 10):
        stage.push(People.of(stamp, PoseEstimate(stamp, pose + stamp / NANOSECONDS / 10, STANDARD_BODY, 1.0, costs)))
    stage.push(People(NANOSECONDS // 5))
    stage.flush()
    stage.reset()
