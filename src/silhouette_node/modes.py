"""Decides how much help background subtraction needs from the detector, which costs more than all the rest."""

import math
from enum import Enum, auto

from kinegraph_core.frames import NANOSECONDS, PoseEstimate

# A fit to good silhouettes keeps its mean confidence above this. The mean covers about this many seconds.
_TRUSTED_CONFIDENCE, _CONFIDENCE_TIME = 0.88, 0.15
# Below this one, keypoints have not been help enough, and the silhouettes hold something that is no person.
_POOR_CONFIDENCE = 0.8
# Good silhouettes overlap this much with the detector's masks, and hidden limbs take no more than this share of one.
_TRUSTED_OVERLAP, _MOST_HIDDEN = 0.8, 0.1
# Something is in view, but has had no pose for so many seconds and so many frame sets. Live, poses may merely be late.
_UNEXPLAINED_TIME, _UNEXPLAINED_FRAMES = 0.4, 8
# A mode lasts for this many seconds after its last reason. Each return to GUIDED doubles its time, up to the second.
_HOLD, _LONGEST_HOLD = 2.0, 60.0


class Mode(Enum):
    SUBTRACTION = auto()
    """Background subtraction alone gives the silhouettes. The detector only checks them now and then."""
    ASSISTED = auto()
    """The silhouettes are right but leave the pose in doubt, so the detector adds keypoints, one view at a time."""
    GUIDED = auto()
    """Subtraction cannot be trusted, so the detector's masks and keypoints are carried through every image."""


class ModeSelector:
    """Judges the silhouettes by the detector's masks, and by the poses that were fitted to them."""

    def __init__(self) -> None:
        self._confidence = 0.0
        self._estimated_at = self._assisted_at = self._guided_at = -math.inf
        self._explained_at, self._unexplained, self._guided_hold = 0.0, 0, _HOLD / 2

    def mode(self, time: float) -> Mode:
        if 0 <= time - self._guided_at < self._guided_hold:
            return Mode.GUIDED
        return Mode.ASSISTED if 0 <= time - self._assisted_at < _HOLD else Mode.SUBTRACTION

    def note_mask(self, time: float, overlap: float, hidden: float) -> None:
        """Take in how a new mask compares with subtraction, and the share of the person that is hidden."""
        if overlap < _TRUSTED_OVERLAP or hidden > _MOST_HIDDEN:
            self._guide(time)

    def assist(self, time: float) -> None:
        self._assisted_at = time

    def _guide(self, time: float) -> None:
        if self.mode(time) is not Mode.GUIDED:
            self._guided_hold = min(2 * self._guided_hold, _LONGEST_HOLD)
        self._guided_at = time

    def note_fit(
        self, time: float, tracked: PoseEstimate | None, *, anything_seen: bool, crowded: bool = False
    ) -> None:
        """Call it for each frame set, with the latest estimate. Among people a poor fit is no fault of the masks."""
        self._unexplained += 1
        if tracked and (estimated_at := tracked.stamp / NANOSECONDS) != self._estimated_at:
            kept = math.exp(-abs(estimated_at - self._estimated_at) / _CONFIDENCE_TIME)
            self._confidence = kept * self._confidence + (1 - kept) * tracked.confidence
            self._estimated_at, self._explained_at, self._unexplained = estimated_at, time, 0
            if self._confidence < _POOR_CONFIDENCE and self.mode(time) is Mode.ASSISTED and not crowded:
                self._guide(time)
            if self._confidence < _TRUSTED_CONFIDENCE:
                self._assisted_at = time
        if not anything_seen:
            self._explained_at, self._unexplained = time, 0
        if time - self._explained_at > _UNEXPLAINED_TIME and self._unexplained > _UNEXPLAINED_FRAMES:
            self._assisted_at = time
