"""Carries a detection on through later images by optical flow, so that the model need not run on every image."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from kinegraph_core.arrays import Floats, Image
from kinegraph_core.body.keypoints import LEAST_CONFIDENCE, MISSING
from kinegraph_core.images import ImageLike
from kinegraph_core.runtime.compiled import kernel
from silhouette_node.detectors.landmarks import PersonMask, Roi

# The flow is computed this many of the model's pixels around the person, who moves less between two detections.
_MARGIN = 32
# Where the moved image differs from the new one by this many grey levels, a keypoint keeps half of its confidence.
_HALF_ERROR = 9.0
# The flow is followed at points on the mask that lie this many of the model's pixels apart, and is interpolated
# between them on squares of the second side.
_SPACING, FLOW_CELL = 7, 4
_LUCAS_KANADE: dict[str, Any] = {
    "winSize": (7, 7),
    "maxLevel": 2,
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.05),
}
# A point that the flow has lost counts as this many grey levels off.
_LOST = 60.0
# The logits are limited to this, so that moving them blurs no edge.
LARGEST_LOGIT = 8.0


class PersonView(NamedTuple):
    """What the detector knows of the person in one camera's present image."""

    keypoints: Floats
    logits: Floats
    """Positive on the person."""
    affine: Floats
    """(2, 3): from the pixels of `logits` to those of the image."""
    flow_error: Floats | None
    """In grey levels, for each square of FLOW_CELL logits; None if the model has seen this very image."""
    fresh: bool = False
    """Whether this is the detection's first use."""


class CarriedDetection:
    """One detection, with points on it that are followed from image to image at half the model's resolution.

    Attributes:
        loss: The share of the keypoints' confidence that the flow has cost so far.
    """

    def __init__(self, keypoints: Floats, mask: PersonMask) -> None:
        x, y, width, height = cv2.boundingRect((mask.logits > 0).view(np.uint8))
        left, top = (max(corner - _MARGIN, 0) // FLOW_CELL * FLOW_CELL for corner in (x, y))
        right, bottom = ((end + _MARGIN) // FLOW_CELL * FLOW_CELL for end in (x + width, y + height))
        self._region, self._box = mask.region, (slice(top, bottom), slice(left, right))
        logits, affine = mask.logits[self._box].clip(-LARGEST_LOGIT, LARGEST_LOGIT), mask.region.affine
        affine[:, 2] += affine[:, :2] @ (left, top)
        self.own_view, self.loss = PersonView(keypoints, logits, affine, None), 0.0
        joints = np.nan_to_num((keypoints[:, :2] - affine[:, 2]) @ np.linalg.inv(affine[:, :2]).T, nan=-_MARGIN)
        self._starts = np.concatenate([joints, _SPACING * np.argwhere(logits[::_SPACING, ::_SPACING] > 0)[:, ::-1]])
        self._points, self._previous = (self._starts / 2 - 0.25).astype(np.float32), _halved(mask.grey[self._box])
        self._errors = np.zeros(len(self._points))

    def moved(self, window: Roi) -> Roi:
        """A window of the detection's own image, moved along with the person."""
        shift = np.median(2.0 * self._points + 0.5 - self._starts, axis=0)
        return Roi(window.centre + self.own_view.affine[:, :2] @ shift, window.up)

    def view(self, image: ImageLike) -> PersonView:
        """The detection in the next image."""
        now, (keypoints, logits, affine, *_) = _halved(self._region.cut(image, grey=True)[self._box]), self.own_view
        moved, status, errors = cv2.calcOpticalFlowPyrLK(
            self._previous, now, self._points, self._points.copy(), **_LUCAS_KANADE
        )
        found = status.ravel() > 0
        self._previous, self._points[found] = now, moved[found]
        self._errors = np.hypot(self._errors, np.where(found, errors.ravel(), _LOST))
        points, count = 2.0 * self._points + 0.5, len(keypoints)
        confidences = keypoints[:, 2] / (1 + (self._errors[:count] / _HALF_ERROR) ** 2)
        self.loss = 1 - confidences.sum() / (keypoints[:, 2].sum() + 1e-9)
        carried = np.column_stack([points[:count] @ affine[:, :2].T + affine[:, 2], confidences])
        # Only what the detector did not find is missing. What the flow has lost is merely doubtful.
        carried[:, 2] = np.maximum(confidences, 1.01 * LEAST_CONFIDENCE)
        carried[keypoints[:, 2] == 0] = MISSING
        field = _interpolated(
            points, self._starts, self._errors, len(logits) // FLOW_CELL, logits.shape[1] // FLOW_CELL
        )
        return PersonView(carried, _pulled(logits, field), affine, field[..., 2].copy())


def _halved(grey: Image) -> Image:
    return cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


@kernel
def _interpolated(points: Floats, starts: Floats, errors: Floats, rows: int, columns: int) -> Floats:
    """(rows, columns, 4): the way back to the detection's image, the error, and the weight of the points nearby."""
    field = np.zeros((rows, columns, 4), np.float32)
    for n in range(len(points)):
        x, y = (points[n, 0] + 0.5) / FLOW_CELL - 0.5, (points[n, 1] + 0.5) / FLOW_CELL - 0.5
        trust = 1 / (1 + (errors[n] / _HALF_ERROR) ** 2)
        for row in range(max(round(y) - 4, 0), min(round(y) + 5, rows)):
            for column in range(max(round(x) - 4, 0), min(round(x) + 5, columns)):
                weight, cell = trust / (0.5 + (row - y) ** 2 + (column - x) ** 2) ** 2, field[row, column]
                cell[0] += weight * (starts[n, 0] - points[n, 0])
                cell[1] += weight * (starts[n, 1] - points[n, 1])
                cell[2] += weight * errors[n]
                cell[3] += weight
    for row in range(rows):
        for column in range(columns):
            for k in range(3):
                field[row, column, k] /= field[row, column, 3] + 1e-12
    return field


@kernel
def _pulled(logits: Floats, field: Floats) -> Floats:
    """For each pixel, the logit at the place that it came from. Far from every point there is no person."""
    out, (height, width) = np.full_like(logits, -LARGEST_LOGIT), logits.shape
    for y in range(field.shape[0] * FLOW_CELL):
        for x in range(field.shape[1] * FLOW_CELL):
            row, column = y // FLOW_CELL, x // FLOW_CELL
            u, v = x + field[row, column, 0], y + field[row, column, 1]
            if field[row, column, 3] > 0 and 0 <= u < width - 1 and 0 <= v < height - 1:
                i, j = int(v), int(u)
                upper = logits[i, j] + (u - j) * (logits[i, j + 1] - logits[i, j])
                lower = logits[i + 1, j] + (u - j) * (logits[i + 1, j + 1] - logits[i + 1, j])
                out[y, x] = upper + (v - i) * (lower - upper)
    return out
