"""The cardboard person of Ju et al.: a planar patch for each part of the body, joined to the next at a joint.

A patch has eight parameters, its four corners. They are held as the two ends of its axis, which are joints that it
shares with its neighbours, and a vector across it at each end. Every point of it is linear in these controls.
"""

from typing import NamedTuple

import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.body.keypoints import KEYPOINT_INDEX, KEYPOINTS, OPPOSITE


class _Part(NamedTuple):
    """Sizes are shares of the person's height. Each end is the mean of those of its joints that are marked."""

    start: tuple[str, ...]
    end: tuple[str, ...]
    length: float
    half_widths: tuple[float, float]
    span: tuple[float, float] = (0.0, 1.0)
    """How far the patch reaches along its axis; a forearm takes in the hand."""


def _both(part: str) -> tuple[str, ...]:
    return f"left_{part}", f"right_{part}"


_PARTS = (
    _Part(_both("shoulder"), _both("hip"), 0.29, (0.06, 0.06), (-0.05, 1.05)),
    _Part(_both("shoulder"), (*_both("ear"), "nose"), 0.12, (0.035, 0.05), (0.5, 1.45)),
    *(
        part._replace(start=(f"{side}_{part.start[0]}",), end=(f"{side}_{part.end[0]}",))
        for side in ("left", "right")
        for part in (
            _Part(("shoulder",), ("elbow",), 0.16, (0.026, 0.021)),
            _Part(("elbow",), ("wrist",), 0.15, (0.021, 0.015), (0.0, 1.4)),
            _Part(("hip",), ("knee",), 0.245, (0.046, 0.032)),
            _Part(("knee",), ("ankle",), 0.245, (0.032, 0.022), (0.0, 1.08)),
            _Part(("ankle",), ("toe",), 0.11, (0.02, 0.014)),
        )
    ),
)
# Joints that no patch tells apart keep their distance: the two sides of the trunk, the face, the heels.
_TIED = (
    _both("shoulder"),
    _both("hip"),
    _both("ear"),
    *((ear, "nose") for ear in _both("ear")),
    *zip(_both("ankle"), _both("heel"), strict=True),
)
# Each patch is sampled on a grid of this many points along and across it.
_ALONG, _ACROSS = 16, 7
SAMPLES = _ALONG * _ACROSS


def _across(axes: Floats) -> Floats:
    """The unit vectors at right angles to (n, 2) vectors."""
    return axes[:, ::-1] * (-1, 1) / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-6)


class Cardboard:
    """The patches between the joints that are `known`. Its controls are the keypoints, then the vectors across.

    Each matrix here takes the controls (controls, 2) to points or vectors in the image.
    """

    def __init__(self, known: Mask) -> None:
        self.known = known
        self.parts = [i for i, part in enumerate(_PARTS) if self._among(part.start) and self._among(part.end)]
        parts = [_PARTS[i] for i in self.parts]
        unit = np.eye(KEYPOINTS + 2 * len(parts))
        self.starts = np.array([unit[self._among(part.start)].mean(axis=0) for part in parts])
        self.ends = np.array([unit[self._among(part.end)].mean(axis=0) for part in parts])
        self.axes, self.crossings = self.ends - self.starts, unit[KEYPOINTS:]
        self.paired = ~self.axes[:, :KEYPOINTS][:, ~known[OPPOSITE]].any(axis=1)
        """Whether the same part of the other side has a patch too."""
        self.half_widths = np.array([part.half_widths for part in parts])
        self.spans = np.array([part.span for part in parts])
        self._lengths = np.array([part.length for part in parts])
        tied = [pair for pair in map(self._among, _TIED) if len(pair) == 2]
        self.ties = np.array([unit[one] - unit[other] for one, other in tied]).reshape(-1, len(unit))
        s, t = (grid.reshape(1, -1, 1) for grid in np.meshgrid(np.linspace(0, 1, _ALONG), np.linspace(-1, 1, _ACROSS)))
        along = self.spans[:, :1, None] + s * np.diff(self.spans)[..., None]
        sideways = (1 - s) * self.crossings[::2, None] + s * self.crossings[1::2, None]
        self.samples = (self.starts[:, None] + along * self.axes[:, None] + t * sideways).reshape(-1, len(unit))

    def _among(self, names: tuple[str, ...]) -> list[int]:
        return [KEYPOINT_INDEX[name] for name in names if self.known[KEYPOINT_INDEX[name]]]

    def height(self, joints: Floats) -> float:
        """The person's height in pixels. Foreshortening only shortens a part, so the longer parts decide."""
        lengths = np.linalg.norm(self.axes[:, :KEYPOINTS] @ joints, axis=1)
        return float(np.percentile(lengths / self._lengths, 70))

    def square_crossings(self, joints: Floats, height: float) -> Floats:
        """The vectors across the patches, if these have the usual widths and no shear."""
        normals = _across(self.axes[:, :KEYPOINTS] @ joints)
        return (normals[:, None] * height * self.half_widths[..., None]).reshape(-1, 2)

    def nearest(self, controls: Floats, points: Floats, height: float) -> tuple[Floats, Floats]:
        """For (patches, points): where along its axis the patch is nearest, and how far outside it the point lies."""
        (dx, dy), starts = (self.axes @ controls).T[..., None], self.starts @ controls
        x, y = points[:, 0] - starts[:, :1], points[:, 1] - starts[:, 1:]
        along = ((x * dx + y * dy) / np.maximum(dx**2 + dy**2, 1e-6)).clip(self.spans[:, :1], self.spans[:, 1:])
        widths = height * (self.half_widths[:, :1] + along.clip(0, 1) * np.diff(self.half_widths))
        return along, np.sqrt((x - along * dx) ** 2 + (y - along * dy) ** 2) - widths
