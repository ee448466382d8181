"""What the clicks and keys of `kinegraph mark` do to the marks. It knows no toolkit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import KEYPOINTS, MISSING
from kinegraph_core.formats.marks import Corrections, KeyTime, Marks, Pixel, write_marks
from silhouette_node.detectors.corrections import corrected
from silhouette_node.detectors.patch_tracker import PatchTracker


class Editor:
    """The marks of one video, with a current frame and a selected joint.

    Args:
        found: Each frame's keypoints from the detector or from files; None to use the patch tracker.
    """

    def __init__(
        self, path: Path, marks: Marks, images: Sequence[Image], found: Sequence[Floats | None] | None
    ) -> None:
        self.path, self.marks, self.images = path, marks, images
        self._found, self._tracker = found, PatchTracker(images)
        self._saved, self.saves = marks, 0
        self._undo: list[tuple[int, Marks]] = []
        self._redo: list[tuple[int, Marks]] = []
        self._held: Floats | None = None
        self.frame = self.selected = 0
        self.placing = False
        """Whether the next click places the selected joint, even if it lands on another."""
        self.go(0)

    @property
    def unsaved(self) -> bool:
        return self.marks != self._saved

    @property
    def corrections(self) -> Corrections:
        return self.marks.joints.get(self.frame, {})

    def joints(self) -> Floats:
        """The current frame's keypoints, as `track` will have them, or as they are in the middle of a drag."""
        if self._held is not None:
            return self._held
        if self._found is None:
            self._tracker.use(self.marks)
        person = self._tracker.keypoints(self.frame) if self._found is None else self._found[self.frame]
        person = corrected(person, self.corrections)
        return np.tile(MISSING, (KEYPOINTS, 1)) if person is None else person

    def go(self, frame: int) -> None:
        self.frame, self._held = min(max(frame, 0), len(self.images) - 1), None
        self.placing = not self.joints()[:, 2].any()

    def go_to_mark(self, step: int) -> None:
        """Go to the next frame that has a mark, or with a step of -1 to the one before."""
        frames = {*self.marks.joints, *(key.frame for key in self.marks.key_times)}
        ahead = [frame for frame in frames if (frame - self.frame) * step > 0]
        self.go(min(ahead, key=lambda frame: frame * step, default=self.frame))

    def select(self, joint: int) -> None:
        self.selected, self.placing = joint % KEYPOINTS, True

    def pick(self, pixel: Pixel, reach: float) -> bool:
        """Select the nearest joint within reach, if there is one."""
        gaps = np.nan_to_num(np.linalg.norm(self.joints()[:, :2] - pixel, axis=1), nan=np.inf)
        if gaps.min() <= reach:
            self.selected, self.placing = int(gaps.argmin()), False
        return bool(gaps.min() <= reach)

    def press(self, pixel: Pixel, reach: float) -> None:
        """Take hold of the joint at a pixel, or else bring the selected one there."""
        if self.placing or not self.pick(pixel, reach):
            self.drag(pixel)

    def drag(self, pixel: Pixel) -> None:
        self._held = corrected(self.joints(), {self.selected: pixel})

    def release(self) -> None:
        """Mark the joint where it was left. A click that only selected a joint marks nothing."""
        held, self._held = self._held, None
        if held is not None:
            x, y = held[self.selected, :2].round(1).tolist()
            self._correct({**self.corrections, self.selected: (x, y)})
            self._place_next()

    def hide(self) -> None:
        self._correct({**self.corrections, self.selected: None})
        self._place_next()

    def clear(self) -> None:
        """Give the selected joint back to its source."""
        self._correct({joint: pixel for joint, pixel in self.corrections.items() if joint != self.selected})

    def toggle_key_time(self, foot: int, strike: bool) -> None:
        key_times = set(self.marks.key_times) ^ {KeyTime(self.frame, foot, strike)}
        self._change(replace(self.marks, key_times=tuple(sorted(key_times))))

    def undo(self) -> None:
        self._restore(self._undo, self._redo)

    def redo(self) -> None:
        self._restore(self._redo, self._undo)

    def save(self) -> None:
        write_marks(self.path, self.marks)
        self._saved, self.saves = self.marks, self.saves + 1

    def _place_next(self) -> None:
        """While placing, go on to the next joint that the frame lacks, so that a pose takes one click a joint."""
        if self.placing:
            sure, later = self.joints()[:, 2], np.roll(np.arange(KEYPOINTS), -self.selected).tolist()
            lacking = [joint for joint in later if not sure[joint] and joint not in self.corrections]
            self.selected, self.placing = next(iter(lacking), self.selected), bool(lacking)

    def _correct(self, corrections: Corrections) -> None:
        joints = {**self.marks.joints, self.frame: corrections}
        self._change(replace(self.marks, joints={frame: own for frame, own in joints.items() if own}))

    def _change(self, marks: Marks) -> None:
        if marks != self.marks:
            self._undo.append((self.frame, self.marks))
            self.marks, self._redo = marks, []

    def _restore(self, source: list[tuple[int, Marks]], other: list[tuple[int, Marks]]) -> None:
        if source:
            frame, marks = source.pop()
            other.append((frame, self.marks))
            self.marks = marks
            self.go(frame)
