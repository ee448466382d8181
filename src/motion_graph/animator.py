"""From pose estimates to final skeleton frames."""

from typing import Protocol

import numpy as np

from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, PoseEstimate, SkeletonFrame
from kinegraph_core.library import NODE_STEP, MotionLibrary
from kinegraph_core.settings import Settings
from motion_graph.graph import build_graph
from motion_graph.replay import Replay
from motion_graph.transitions_file import read_transitions


class Animator(Protocol):
    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[SkeletonFrame]:
        """Take one frame set's estimate, None if nobody was seen. Returns the frames that are now final, in order."""

    def flush(self) -> list[SkeletonFrame]:
        """The frames that are still held back, at the end of a source."""


class _Routing:
    """Replays estimates that have match costs, and passes the others on."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay

    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[SkeletonFrame]:
        if estimate is None or estimate.match_costs is not None:
            return self._replay.push(stamp, estimate)
        return [SkeletonFrame(stamp, estimate.pose, estimate.body, estimate.confidence)]

    def flush(self) -> list[SkeletonFrame]:
        return self._replay.flush()


def create_animator(settings: Settings, library: MotionLibrary, *, offline: bool = False) -> Animator:
    """An animator with its kernels compiled. One that is `offline` may hold every frame until `flush`."""
    listed = read_transitions(settings.transitions, library) if settings.transitions else None
    animator = Replay(build_graph(library, listed), library, settings.look_ahead)
    costs = np.zeros((len(library.nodes), NODE_STEP), np.uint16)
    for stamp in (0, NANOSECONDS // 10):
        animator.push(stamp, PoseEstimate(stamp, library.poses[0].astype(float), STANDARD_BODY, 1.0, costs))
    animator.flush()
    return _Routing(animator)
