"""From pose estimates to final skeleton frames."""

import numpy as np

from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.frames import NANOSECONDS, PoseEstimate, SkeletonFrame
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary
from kinegraph_core.settings import Settings
from motion_graph.graph.replay import Replay
from motion_graph.graph.resources import LibraryResources
from motion_graph.graph.transitions_file import read_transitions
from motion_graph.postprocess.offline import OfflinePostProcessor
from motion_graph.postprocess.online import OnlinePostProcessor


class Animator:
    """Replays the estimates of a retrieval method, and finishes those of any."""

    def __init__(self, resources: LibraryResources, look_ahead: float, *, offline: bool) -> None:
        self._resources, self._offline = resources, offline
        self._replay = Replay(resources, look_ahead, offline=offline)
        self._post_processor = OfflinePostProcessor(resources) if offline else OnlinePostProcessor(resources)

    def push(self, stamp: int, estimate: PoseEstimate | None) -> list[SkeletonFrame]:
        """Take one frame set's estimate, None if nobody was seen. Returns the frames that are now final, in order."""
        if estimate is not None and not np.isfinite(estimate.pose).all():
            estimate = None
        return [
            frame for raw_frame in self._replay.push(stamp, estimate) for frame in self._post_processor.push(raw_frame)
        ]

    def change_look_ahead(self, look_ahead: float) -> list[SkeletonFrame]:
        """The search starts again. Returns the frames that it held back."""
        frames = [frame for raw_frame in self._replay.flush() for frame in self._post_processor.push(raw_frame)]
        self._replay = Replay(self._resources, look_ahead, offline=self._offline)
        return frames

    def flush(self) -> list[SkeletonFrame]:
        """The frames that are still held back, at the end of a source."""
        frames = [frame for raw_frame in self._replay.flush() for frame in self._post_processor.push(raw_frame)]
        return frames + self._post_processor.flush()


def create_animator(settings: Settings, library: MotionLibrary, *, offline: bool = False) -> Animator:
    """An offline animator holds every frame until `flush`. A live one has its graph and kernels ready."""
    listed = read_transitions(settings.transitions, library) if settings.transitions else None
    # The starter library always has a partner, whom only the method for couples shows unasked.
    with_partner = bool(settings.partner) or settings.starter_partner or settings.method == "features"
    animator = Animator(
        LibraryResources(library, listed, with_partner=with_partner), settings.look_ahead, offline=offline
    )
    if not offline:
        _warm_up(animator, library)
    return animator


def _warm_up(animator: Animator, library: MotionLibrary) -> None:
    pose, costs = library.poses[0].astype(float), np.zeros((len(library.nodes), NODE_STEP), np.uint16)
    for stamp in (0, NANOSECONDS // 10):
        animator.push(stamp, PoseEstimate(stamp, pose + stamp / NANOSECONDS / 10, STANDARD_BODY, 1.0, costs))
    animator.push(NANOSECONDS // 5, None)
    animator.flush()
