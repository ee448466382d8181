"""Occlusion: which pixels are unknown, because something hides the person there or is no part of them."""

import cv2
import numpy as np

from kinegraph_core.arrays import Bools, Floats, Mask
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.frames import Silhouette
from silhouette_node.background.grid import CellBox

# Each bone of the left side, how far the flesh and the clothes around it reach in metres, and how far it goes on
# beyond its end as a share of its length: a hand beyond the wrist, the skull beyond the ear.
_LEFT_BONES = (
    ("shoulder", "elbow", 0.14, 0.0),
    ("elbow", "wrist", 0.13, 0.6),
    ("shoulder", "hip", 0.22, 0.0),
    ("hip", "knee", 0.16, 0.0),
    ("knee", "ankle", 0.13, 0.0),
    ("ankle", "toe", 0.12, 0.0),
    ("shoulder", "ear", 0.2, 0.2),
)
_BONES = np.array(
    [[KEYPOINT_INDEX[f"{side}_{end}"] for end in bone[:2]] for side in ("left", "right") for bone in _LEFT_BONES]
)
_FLESH, _OVERHANG = (np.array([bone[column] for bone in _LEFT_BONES] * 2) for column in (2, 3))
# A line from the shoulder to the ear leaves the body, so only the other bones are expected to be covered.
_COVERED = np.array([bone[1] != "ear" for bone in _LEFT_BONES] * 2)
# All in metres. A bone that lies further than this outside the silhouette is hidden there.
_SLACK = 0.03
# The limb around it, and the error in the place of a hidden one, reach this far.
_LIMB_REACH = 0.11
# Bones are tested at these shares of their length.
_SHARES = np.linspace(0, 1, 7)[:, None, None]
# A cell holds an occluder once the body has failed to show there so often, and so many times as often as it showed.
_LEAST_MISSES, _MISS_ODDS = 2.0, 3.0
# Each new look leaves this share of a cell's counts, so that furniture may be moved.
_KEEP = 0.97


def hidden_limbs(mask: Mask, keypoints: Floats, pixels_per_metre: float) -> Mask:
    """255 for the background around the bones that the mask does not cover. `keypoints` are in the mask's pixels."""
    side = 2 * round(_SLACK * pixels_per_metre) + 1
    near, unknown = cv2.dilate(mask, np.ones((side, side), np.uint8)), np.zeros_like(mask)
    starts, ends = keypoints[_BONES[_COVERED].T, :2]
    points = ((1 - _SHARES) * starts + _SHARES * ends).reshape(-1, 2)
    points = points[((points >= 0) & (points < mask.shape[::-1])).all(axis=1)].astype(int)
    for x, y in points[near[points[:, 1], points[:, 0]] < 128].tolist():
        cv2.circle(unknown, (x, y), round(_LIMB_REACH * pixels_per_metre), (255,), -1)
    return unknown


def within_reach(shape: tuple[int, ...], skeletons: list[Floats], pixels_per_metre: float) -> Mask:
    """255 where a person with any of these sets of keypoints could show."""
    reach = np.zeros(shape, np.uint8)
    for keypoints in skeletons:
        starts, ends = keypoints[_BONES.T, :2]
        # Where one end of a bone is missing, the flesh around the other remains.
        starts, ends = np.where(np.isnan(starts), ends, starts), np.where(np.isnan(ends), starts, ends)
        lines = np.c_[starts, ends + _OVERHANG[:, None] * (ends - starts), 2 * _FLESH * pixels_per_metre + 1]
        for x, y, u, v, width in lines[(np.abs(lines) < 1e4).all(axis=1)].astype(int).tolist():
            cv2.line(reach, (x, y), (u, v), (255,), width)
    return reach


def checked_by_keypoints(
    silhouette: Silhouette, skeletons: list[Floats], pixels_per_metre: float, size: tuple[int, int]
) -> Silhouette | None:
    """For keypoints that come without a mask: hidden limbs, and foreground far from the bones, become unknown."""
    points, margin = np.concatenate([one[:, :2] for one in skeletons]), 2 * _FLESH.max() * pixels_per_metre
    low = np.clip(np.nanmin(points, axis=0) - margin, 0, size).astype(int)
    high = np.clip(np.nanmax(points, axis=0) + margin, 0, size).astype(int)
    mask = silhouette.to_mask(size)[low[1] : high[1], low[0] : high[0]].copy()
    if not mask.size:
        return None
    skeletons = [one[:, :2] - low for one in skeletons]
    reach = within_reach(mask.shape, skeletons, pixels_per_metre)
    unknown = np.where(mask > 127, ~reach, hidden_limbs(mask, skeletons[0], pixels_per_metre))
    return Silhouette.from_mask(mask & reach, int(low[0]), int(low[1]), unknown)


class OccluderMap:
    """One camera's static occluders, learned from where a tracked body fails to show."""

    def __init__(self, cells: CellBox, side: int, size: tuple[int, int]) -> None:
        """`side` is that of a cell in the camera's pixels, and `size` that of its images."""
        self._size = size
        self._cells, self._side, self.found = cells, side, False
        self._misses, self._hits = np.zeros((2, cells.bottom, cells.right), np.float32)

    def learn(self, box: CellBox, mask: Mask, hidden: Mask) -> None:
        """Both hold the cells of the box: those that show the person, and those that should and do not."""
        cells, shown = (slice(box.top, box.bottom), slice(box.left, box.right)), mask > 127
        for counts, marked in ((self._hits, shown), (self._misses, (hidden > 0) & ~shown)):
            counts[cells] = _KEEP * counts[cells] + marked
        self.found = bool(self.occluded(self._cells).any())

    def occluded(self, box: CellBox) -> Bools:
        cells = slice(box.top, box.bottom), slice(box.left, box.right)
        return self._misses[cells] > np.maximum(_KEEP * _LEAST_MISSES, _MISS_ODDS * self._hits[cells])

    def marked_in(self, silhouette: Silhouette, keypoints: Floats, margin: float) -> Silhouette | None:
        """The silhouette, with the occluders within `margin` pixels of it and of these keypoints as unknown."""
        (rows, columns), side = silhouette.box, self._side
        points = np.r_[keypoints, [(columns.start, rows.start), (columns.stop, rows.stop)]]
        box = self._cells.around(points, margin, side)
        if not (occluded := self.occluded(box)).any():
            return silhouette
        unknown = cv2.resize(np.uint8(255) * occluded, None, fx=side, fy=side, interpolation=cv2.INTER_NEAREST)
        left, top = box.left * side, box.top * side
        mask = np.zeros_like(unknown)
        room = mask[rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]
        room[:] = silhouette.mask[: room.shape[0], : room.shape[1]]
        unknown[mask > 127] = 0
        width, height = self._size
        inside = slice(height - top), slice(width - left)
        return Silhouette.from_mask(mask[inside], left, top, unknown[inside])
