"""Judges each cell of a view by what the other views show along its ray.

A shadow lies on the floor, so every view shows a change at the same spot of the floor. A part of the performer lies
near their centre, inside their outline in the other views. A bystander does neither.
"""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Ints, Mask
from kinegraph_core.geometry.camera import NEAR_PLANE, Rig, distort, to_camera
from kinegraph_core.geometry.rendering import fill_capsules
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import kernel, leaf
from silhouette_node.background.grid import CELL, SPOT
from silhouette_node.background.subtraction import DIM, STRONG, WEAK
from silhouette_node.segmentation.blobs import LABEL, Y
from silhouette_node.segmentation.camera_segmenter import BlobSearch, CameraSegmenter
from silhouette_node.segmentation.colour_model import BODY, EXPLAINED, OUTSIDE, SHADOW, UNKNOWN
from silhouette_node.segmentation.prediction import Bounds, in_grid, reach_of

# No part of a person is further than this from their centre, in metres.
BODY_REACH = 1.3
# Trunk, legs and head lie within this many metres of the vertical through the centre. A change there in all views is
# the performer's, even if no view has joined it to their blob.
CORE_RADIUS = 0.35
# Ceiling lights throw a shadow about this many metres.
SHADOW_REACH = 1.8
# Rays are followed in steps of about a forearm's width, in metres.
RAY_STEP = 0.06
# The fine look covers this many cells around the performer's, for the fingers and edges that fall between spots.
REGION_MARGIN = 2
# A blob holds somebody else as well if more than this share of it has no counterpart in the other views. Less than
# that is a limb which another view has missed.
STRANGER_SHARE = 0.15
# All that lies beyond a tracked body's reach counts towards that, if this share of it has no counterpart. Limbs that
# the fit has lost do have one.
UNMATCHED_SHARE = 0.25
# One in this many of a blob's cells is tried for that.
_STRANGER_STRIDE = 13

# The bits of a cell in the evidence. _NEAR_OWN is beside a change that belongs to no other blob. _ELSEWHERE is
# outside the searched window, which holds all of the performer but not all of their shadow.
_SEARCHED, _CHANGED, _NEAR_CHANGE, _OWN, _NEAR_OWN, _ELSEWHERE = 1, 2, 4, 8, 16, 32


class Agreement:
    """Compares the surveys of a rig's views."""

    def __init__(self, rig: Rig, views: Sequence[CameraSegmenter]) -> None:
        self._packed_cameras = rig.packed
        self._origins = np.array([camera.position for camera in rig])
        self._sides = np.array([CELL * view.background.scale for view in views])
        self._rays = []
        for camera, view in zip(rig, views, strict=True):
            scale, whole = view.background.scale, view.background.whole
            cells = np.dstack(np.meshgrid(np.arange(whole.right), np.arange(whole.bottom)))
            self._rays.append(camera.rays((CELL * cells + SPOT + 0.5) * scale - 0.5).astype(np.float32))
        self._sizes = np.array([rays.shape[:2] for rays in self._rays])

    def judge(
        self,
        searches: Sequence[BlobSearch | None],
        blobs: Sequence[Floats | None],
        centre: Floats | None,
        predicted: Sequence[Bounds],
        floor: float,
    ) -> list[Ints | None]:
        """OUTSIDE, UNKNOWN, SHADOW or BODY for each cell of each view in which the performer has a blob."""
        evidence = np.zeros((len(searches), *self._sizes.max(axis=0)), np.uint8)
        chosen = [(i, s, b) for i, (s, b) in enumerate(zip(searches, blobs, strict=True)) if s and b is not None]
        for view, found, blob in chosen:
            evidence[view, : self._sizes[view, 0], : self._sizes[view, 1]] = _ELSEWHERE
            _gather(found.classes, found.labels, int(blob[LABEL]), found.window.left, found.window.top, evidence[view])
        verdicts: list[Ints | None] = [None] * len(searches)
        for view, found, blob in chosen:
            left, top = found.window.left, found.window.top
            own = (found.labels == int(blob[LABEL])).view(np.uint8)
            marks = np.zeros_like(own)
            if centre is None:
                # Ren et al.'s rule: shadows fall below the silhouette's centre.
                marks[: int(blob[Y]) // self._sides[view] - top] = BODY
                marks[(found.classes != DIM) & (found.classes != WEAK)] = 0
            else:
                geometry = self._packed_cameras, self._sides, evidence, view, self._origins[view], centre, floor
                reach = reach_of(predicted[view], own.shape, int(self._sides[view]), left, top)
                cells = found.classes, found.labels, own, marks, np.zeros(found.labels.max() + 1, np.int64)
                _cross_check(geometry, self._rays[view], left, top, *cells, reach, len(predicted[view]) > 0)
            if len(predicted[view]):
                fill_capsules(in_grid(predicted[view][0], int(self._sides[view]), left, top), own)
            verdicts[view] = _spread(own, marks)
        return verdicts


Geometry = tuple[Floats, Ints, Ints, int, Floats, Floats, float]
"""All lenses, sides of cells and evidence; the view that is judged and its position; the performer's centre; the
height of the floor."""


@kernel
def _gather(classes: Ints, labels: Ints, label: int, left: int, top: int, evidence: Ints) -> None:
    rows, columns = classes.shape
    window = evidence[top : top + rows, left : left + columns]
    for y in range(rows):
        line = evidence[top + y, left:]
        for x in range(columns):
            line[x] = _SEARCHED
    for at in marked(classes.ravel()):
        y, x = at // columns, at % columns
        own = labels[y, x] == label
        window[y, x] |= _CHANGED + _OWN * own
        bits = _NEAR_CHANGE + _NEAR_OWN * (own or labels[y, x] == 0)
        for v in (max(y - 1, 0), y, min(y + 1, rows - 1)):
            for u in (max(x - 1, 0), x, min(x + 1, columns - 1)):
                window[np.uint64(v), np.uint64(u)] |= bits


@leaf
def _cross_check(
    geometry: Geometry,
    rays: Floats,
    left: int,
    top: int,
    classes: Ints,
    labels: Ints,
    own: Mask,
    marks: Ints,
    votes: Ints,
    reach: Mask,
    tracked: bool,
) -> None:
    """Mark doubtful cells SHADOW or BODY, and cut-off parts of the performer UNKNOWN; clear strangers from `own`."""
    tried = unexpected = missed = count = 0
    for y in range(classes.shape[0]):
        for x in range(classes.shape[1]):
            if classes[y, x] < DIM:
                continue
            ray = rays[top + y, left + x, 0], rays[top + y, left + x, 1], rays[top + y, left + x, 2]
            if classes[y, x] != STRONG:
                if _on_floor(geometry, ray):
                    marks[y, x] = SHADOW
                elif reach[y, x] and _in_body(geometry, ray, _CHANGED):
                    marks[y, x] = BODY
            elif own[y, x]:
                count += 1
                if count % _STRANGER_STRIDE == 0:
                    tried += 1
                    if not (tracked and reach[y, x]):
                        unexpected, missed = unexpected + 1, missed + (not _in_body(geometry, ray, _NEAR_OWN))
            elif labels[y, x]:
                # A piece that runs out of the searched window belongs to something else.
                inner = 0 < y < classes.shape[0] - 1 and 0 < x < classes.shape[1] - 1
                votes[labels[y, x]] += (1 if _in_body(geometry, ray, _NEAR_OWN) else -2) if inner else -classes.size
    for y in range(classes.shape[0]):
        for x in range(classes.shape[1]):
            if votes[labels[y, x]] > 0 and classes[y, x] == STRONG:
                marks[y, x] = UNKNOWN
    foreign = unexpected if tracked and missed > UNMATCHED_SHARE * unexpected else missed
    if STRANGER_SHARE * tried < foreign < (1 - STRANGER_SHARE) * tried:
        for y in range(classes.shape[0]):
            for x in range(classes.shape[1]):
                if own[y, x]:
                    ray = rays[top + y, left + x, 0], rays[top + y, left + x, 1], rays[top + y, left + x, 2]
                    own[y, x] = reach[y, x] > 0 if tracked else _in_body(geometry, ray, _NEAR_OWN)


@leaf
def _poll(geometry: Geometry, ray: tuple[float, float, float], distance: float, needed: int) -> int:
    """The bits of all other views at a point of the ray; -1 if a view that searched there lacks the needed bit."""
    packed_cameras, sides, evidence, view, origin, _, _ = geometry
    bits = 0
    for other in range(len(packed_cameras)):
        if other != view:
            packed_camera = packed_cameras[other]
            x, y, z = to_camera(
                packed_camera,
                origin[0] + distance * ray[0],
                origin[1] + distance * ray[1],
                origin[2] + distance * ray[2],
            )
            if z > NEAR_PLANE:
                u, v = distort(packed_camera, x / z, y / z)
                u, v = u / sides[other], v / sides[other]
                if 0 <= u < evidence.shape[2] and 0 <= v < evidence.shape[1]:
                    cell = evidence[other, int(v), int(u)]
                    if cell == _ELSEWHERE and needed == _NEAR_CHANGE:
                        continue
                    if cell and not cell & needed:
                        return -1
                    bits |= cell
    return bits


@leaf
def _on_floor(geometry: Geometry, ray: tuple[float, float, float]) -> bool:
    origin, centre = geometry[4], geometry[5]
    distance = (geometry[6] - origin[2]) / ray[2]
    bits = _poll(geometry, ray, distance, _NEAR_CHANGE) if 0 < distance < np.inf else -1
    if bits:
        return bits > 0
    # No other view has searched that spot. It is taken for a shadow if it lies near the performer, off to one side.
    x, y = centre[0] - origin[0], centre[1] - origin[1]
    aside = abs(x * ray[1] - y * ray[0]) > CORE_RADIUS * np.hypot(ray[0], ray[1])
    return aside and np.hypot(distance * ray[0] - x, distance * ray[1] - y) < SHADOW_REACH


@leaf
def _in_body(geometry: Geometry, ray: tuple[float, float, float], needed: int) -> bool:
    """Whether a point of the ray, within reach of the centre, has the needed bit in all views, and is theirs."""
    origin, centre = geometry[4], geometry[5]
    x, y, z = centre[0] - origin[0], centre[1] - origin[1], centre[2] - origin[2]
    nearest = x * ray[0] + y * ray[1] + z * ray[2]
    half_chord = np.sqrt(max(BODY_REACH**2 - (x * x + y * y + z * z - nearest**2), 0.0))
    for step in range(1, 2 * int(half_chord / RAY_STEP)):
        distance = nearest + RAY_STEP * (step // 2) * (1 if step % 2 else -1)
        core = (distance * ray[0] - x) ** 2 + (distance * ray[1] - y) ** 2 < CORE_RADIUS**2
        bits = _poll(geometry, ray, distance, needed | _CHANGED if core else needed)
        if bits > 0 and (core or bits & _OWN):
            return True
    return False


@kernel
def _spread(own: Mask, marks: Ints) -> Ints:
    """The region around the performer's cells, in which a mark holds for its neighbours too, and SHADOW wins."""
    rows, columns = own.shape
    region, body, shadow = 1, 2, 4
    margin = REGION_MARGIN
    near = np.zeros((rows + 2 * margin, columns + 2 * margin), np.uint8)
    for y in range(rows):
        for x in range(columns):
            if own[y, x] or marks[y, x] == BODY or marks[y, x] == UNKNOWN:
                for v in range(2 * margin + 1):
                    for u in range(2 * margin + 1):
                        near[np.uint64(y + v), np.uint64(x + u)] |= region
            if marks[y, x] >= SHADOW:
                for v in range(margin - 1, margin + 2):
                    for u in range(margin - 1, margin + 2):
                        near[y + v, x + u] |= body if marks[y, x] == BODY else shadow
    verdicts = np.empty((rows, columns), np.uint8)
    for y in range(rows):
        for x in range(columns):
            bits = near[np.uint64(y + margin), np.uint64(x + margin)]
            if bits & region:
                verdicts[y, x] = SHADOW if bits & shadow else BODY if bits & body else UNKNOWN
            else:
                verdicts[y, x] = EXPLAINED if bits & shadow else OUTSIDE
    return verdicts
