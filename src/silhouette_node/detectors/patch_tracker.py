"""Follows marked joints through a clip, with no detector: the feature tracking of Park et al."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import KEYPOINTS, MISSING
from kinegraph_core.formats.marks import Marks
from silhouette_node.detectors.corrections import whole_poses
from silhouette_node.detectors.patch_fit import PatchFigure, advance, extract

# A joint is hidden or lost where its patches match less than this.
_LEAST_MATCH = 0.45


class PatchTracker:
    """Tracks outwards from the first whole pose in the marks, as far as it is asked. Every correction restarts it."""

    def __init__(self, images: Sequence[Image]) -> None:
        self._images, self._marks = images, Marks()
        self._start: int | None = None
        self._figures: dict[int, PatchFigure] = {}

    def use(self, marks: Marks) -> None:
        """Use these marks, and discard the frames that were tracked from any mark that has changed."""
        old, new = self._marks.joints, marks.joints
        start = min(whole_poses(marks), default=None)
        changed = [frame for frame in {*old, *new} if old.get(frame) != new.get(frame)]
        if start is None or start != self._start or start in changed:
            self._figures = {}
        else:
            first = max((frame for frame in changed if frame < start), default=-1)
            last = min((frame for frame in changed if frame > start), default=len(self._images))
            self._figures = {frame: figure for frame, figure in self._figures.items() if first < frame < last}
        self._marks, self._start = marks, start

    def keypoints(self, frame: int) -> Floats | None:
        """The keypoints in a frame, or None if no frame has enough marks to start from."""
        if (start := self._start) is None:
            return None
        if start not in self._figures:
            self._figures[start] = extract(self._images[start], self._marks.joints[start])
        step, reached = 1 if frame > start else -1, frame
        while reached not in self._figures:
            reached -= step
        for own in range(reached + step, frame + step, step):
            self._figures[own] = advance(self._figures[own - step], self._images[own], self._marks.joints.get(own, {}))
        return _keypoints(self._figures[frame], self._size)

    @cached_property
    def _size(self) -> tuple[int, int]:
        height, width = self._images[0].shape[:2]
        return width, height


def _keypoints(figure: PatchFigure, size: tuple[int, int]) -> Floats:
    """A joint's confidence is how well its patches match; a heel has its ankle's."""
    board = figure.board
    touching = board.axes[:, :KEYPOINTS] != 0
    sure = figure.matches @ touching / np.maximum(touching.sum(axis=0), 1)
    for tie in board.ties[:, :KEYPOINTS] != 0:
        sure[tie & ~touching.any(axis=0)] = sure[tie].max()
    inside = ((figure.joints >= 0) & (figure.joints < size)).all(axis=1)
    return np.where((inside & (sure >= _LEAST_MATCH))[:, None], np.c_[figure.joints, sure], MISSING)


def track_clip(images: Sequence[Image], marks: Marks) -> list[Floats | None]:
    """The keypoints in each image; none at all if the marks reach beyond the clip."""
    tracker = PatchTracker(images)
    tracker.use(marks if marks.last_frame < len(images) else Marks())
    return [tracker.keypoints(frame) for frame in range(len(images))]
