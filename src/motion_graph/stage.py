"""The stage that turns pose estimates into final skeleton frames, and its factory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.collation import Collator
from kinegraph_core.frames import NANOSECONDS, Estimates, People, PoseEstimate, SkeletonFrame, Skeletons
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary, load_library
from motion_graph.config import AnimationConfig
from motion_graph.graph.replay import Replay
from motion_graph.graph.resources import LibraryResources
from motion_graph.graph.transitions_file import read_transitions
from motion_graph.postprocess.contacts import ContactDetector
from motion_graph.postprocess.offline import OfflinePostProcessor
from motion_graph.postprocess.online import OnlinePostProcessor
from motion_graph.raw_frame import RawFrame

# Seconds for which somebody who is not seen keeps their animator. That outlasts any bridge and any look-ahead.
_KEPT = 15.0


class _Animator:
    """One person's graph search, post-processing and foot contacts. Its results hold that person alone, or nobody."""

    def __init__(self, config: AnimationConfig, resources: LibraryResources) -> None:
        self.config, self._resources = config, resources
        self._replay = Replay(resources, config.look_ahead, offline=not config.live)
        self._post_processor = (OnlinePostProcessor if config.live else OfflinePostProcessor)(resources)
        self._contacts = ContactDetector()

    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[Skeletons]:
        return self._processed(self._replay.push(stamp, estimate))

    def flush(self) -> list[Skeletons]:
        return self._processed(self._replay.flush()) + self._with_contacts(self._post_processor.flush())

    def configure(self, config: AnimationConfig) -> list[Skeletons]:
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


class AnimationStage:
    """Replays library motion for a retrieval method, and post-processes each person's poses from any method."""

    def __init__(self, config: AnimationConfig, resources: LibraryResources) -> None:
        self.config, self._resources = config, resources
        self.reset()

    @property
    def library(self) -> MotionLibrary:
        return self._resources.library

    def push(self, estimates: Estimates) -> list[Skeletons]:
        """The frames that are now final, in order. In the end there is one for each frame set."""
        stamp, seen = estimates.stamp, {one.person: one for one in estimates.entries if np.isfinite(one.pose).all()}
        self._seen_at |= dict.fromkeys(seen, stamp)
        for person in [one for one in self._animators if abs(stamp - self._seen_at[one]) > _KEPT * NANOSECONDS]:
            self._collator.answer(person, self._animators.pop(person).flush())
        for person in seen.keys() - self._animators.keys():
            self._animators[person] = _Animator(self.config, self._resources)
        people = sorted(self._animators, key=lambda person: (person != estimates.main_id, person))
        self._collator.expect(estimates, people)
        for person in people:
            self._collator.answer(person, self._animators[person].push(stamp, seen.get(person)))
        return self._complete()

    def flush(self) -> list[Skeletons]:
        """The frames that are still held back."""
        for person, animator in self._animators.items():
            self._collator.answer(person, animator.flush())
        return self._complete(everything=True)

    def reset(self) -> None:
        """Forget everybody, and drop what is held back."""
        self._animators: dict[int, _Animator] = {}
        self._seen_at: dict[int, int] = {}
        self._collator: Collator[SkeletonFrame] = Collator()

    def configure(self, config: AnimationConfig) -> list[Skeletons]:
        """A new look-ahead starts the graph search again. Returns the frames that the search held back."""
        self.config = config
        for person, animator in self._animators.items():
            self._collator.answer(person, animator.configure(config))
        return self._complete()

    def _complete(self, *, everything: bool = False) -> list[Skeletons]:
        """The virtual partner is the main person's alone, and somebody who is no longer reported gets no bridge."""
        return [
            replace(
                skeletons,
                entries=tuple(
                    frame if frame is skeletons.main or frame.partner is None else replace(frame, partner=None)
                    for frame in skeletons.entries
                    if frame.person not in skeletons.unreported
                ),
            )
            for skeletons in self._collator.complete(everything=everything)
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
