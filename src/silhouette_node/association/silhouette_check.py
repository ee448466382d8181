"""Decides whether a view's silhouettes show the performer, by comparing them with the keypoints."""

import cv2
import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import HIPS, KEYPOINT_INDEX, LIMB_BONES, SHOULDERS, TRUNK_BONES
from kinegraph_core.frames import Silhouette

_BONES = np.r_[LIMB_BONES, TRUNK_BONES, [HIPS, SHOULDERS], [(s, KEYPOINT_INDEX["nose"]) for s in SHOULDERS]]
# Silhouettes are compared on a grid of this many cells a metre.
_CELLS = 30
# In cells: a bone may lie this far outside a good silhouette, which reaches no further than this from the bones.
_SLACK, _FLESH = 1.5, 8.0
# A good silhouette covers this share of the bones, and has this share of its outline around them.
GOOD = 0.9
# The detector errs too, so a view loses its trust only after so many failed checks in a row.
_TO_LOSE = 3
# It regains it after so many passed in a row. A wrong background looks right in places, so each loss doubles them.
_TO_REGAIN, _MOST_DOUBLINGS = 15, 3


def agreement(silhouette: Silhouette, pixels: Floats, pixels_per_metre: float, image: tuple[int, int]) -> float:
    """The lesser of two shares: of the bones that the silhouette covers, and of its outline that is near them."""
    scale, known = _CELLS / pixels_per_metre, np.asarray(((pixels >= 0) & (pixels < image)).all(axis=1))
    bones = _BONES[known[_BONES].all(axis=1)]
    if not len(bones):
        return 0.0
    cells = (pixels - (silhouette.left, silhouette.top)) * scale + _CELLS
    size = [max(round(side * scale), 1) for side in silhouette.mask.shape[::-1]]
    mask = np.pad(cv2.resize(silhouette.mask, size, interpolation=cv2.INTER_AREA) > 32, _CELLS)
    lines = cells[bones].clip(0, np.subtract(mask.shape[::-1], 1)).astype(np.int32)
    blank = cv2.polylines(np.ones(mask.shape, np.uint8), list(lines), False, 0)
    to_mask, to_bones = (cv2.distanceTransform(empty, cv2.DIST_L2, 3) for empty in ((~mask).view(np.uint8), blank))
    covered = (to_mask[blank == 0] <= _SLACK).mean()
    # Where joints are missing, nobody knows how far the body reaches.
    rim = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8)) > 0
    near = (to_bones[rim] <= _FLESH).sum() / max(rim.sum(), 1) if len(bones) >= len(_BONES) - 2 else 1.0
    return float(min(covered, near))


class Trust:
    """One view's standing. The first check decides it."""

    def __init__(self) -> None:
        self.trusted = True
        self._checked, self._contradictions, self._losses = False, 0, 0

    @property
    def in_doubt(self) -> bool:
        return not (self.trusted and self._checked) or self._contradictions > 0

    def record(self, good: bool) -> None:
        self._contradictions = 0 if good == self.trusted else self._contradictions + 1
        if self.trusted:
            needed = _TO_LOSE if self._checked and not self._losses else 1
        else:
            needed = _TO_REGAIN << min(self._losses - 1, _MOST_DOUBLINGS)
        if self._contradictions >= needed:
            self.trusted, self._contradictions, self._losses = good, 0, self._losses + (not good)
        self._checked = True
