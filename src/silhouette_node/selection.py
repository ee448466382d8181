"""Decides which blob of each view is the performer, by agreement between views and with the last frame."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.camera import NEAR_PLANE, Rig, distort, to_camera, undistort
from kinegraph_core.compiled import kernel
from kinegraph_core.frames import NANOSECONDS

# The area of a person's outline in square metres: from part of a child to an adult joined to another.
MIN_AREA, FULL_AREA, MAX_AREA = 0.08, 0.7, 3.0
# The performer's centre falls at most this far outside the box of their blob, in metres.
BOX_SLACK = 0.15
# Between frames the centre moves at most this far in metres, plus this speed in metres a second.
STEP, SPEED = 0.5, 3.0
# The performer keeps their role against a rival who is up to this many times as prominent.
LOYALTY = 4.0
# After this many seconds unseen, anyone may be the performer.
MEMORY = 1.5


class PerformerSelector:
    """Follows one person. At the start it takes the one who is largest in most views."""

    def __init__(self, rig: Rig) -> None:
        self._lenses = rig.packed
        self._origins = np.array([camera.position for camera in rig])
        self._centre: Floats = np.full(3, np.nan)
        self._stamp = 0
        self._last: list[Floats | None] = [None] * len(rig)

    def select(self, stamp: int, views: Sequence[Floats | None]) -> tuple[list[Floats | None], Floats | None]:
        """The performer's row of each view's `Survey.blobs`, and their centre in the world if two views agree on it.

        Args:
            views: None for a camera that is blind or has no picture.
        """
        elapsed = abs(stamp - self._stamp) / NANOSECONDS
        if elapsed > MEMORY:
            self._centre, self._last = np.full(3, np.nan), [None] * len(views)
        blobs = np.concatenate([np.empty((0, 8)), *(view for view in views if view is not None)])
        owners = np.array([i for i, view in enumerate(views) if view is not None for _ in view], np.int64)
        centre, rows = _best_meeting(self._lenses, self._origins, blobs, owners, self._centre, STEP + SPEED * elapsed)
        met = bool((rows >= 0).any())
        if met:
            chosen = [blobs[row] if row >= 0 else None for row in rows]
            self._centre = centre
        else:
            alone = sum(view is not None for view in views) == 1
            chosen = [_follow(view, last, alone) for view, last in zip(views, self._last, strict=True)]
        if any(blob is not None for blob in chosen):
            self._stamp, self._last = stamp, chosen
        return chosen, centre if met else None


def _follow(blobs: Floats | None, last: Floats | None, alone: bool) -> Floats | None:
    """With no second view to agree: the blob that continues the last or, for the only camera, else the largest."""
    if blobs is None or not len(blobs):
        return None
    continues = np.zeros(len(blobs), bool)
    if last is not None:
        overlaps = ((blobs[:, 4:6] <= last[6:8]) & (blobs[:, 6:8] >= last[4:6])).all(axis=1)
        continues = overlaps & (alone | (blobs[:, 1] < 2 * last[1]))
    scores = blobs[:, 1] * np.where(continues, LOYALTY, float(alone))
    return blobs[scores.argmax()] if scores.any() else None


@kernel
def ray(lens: Floats, u: float, v: float) -> tuple[float, float, float]:
    """The unit direction through a pixel, in the world frame."""
    x, y = undistort(lens, u, v)
    scale = 1 / np.sqrt(x * x + y * y + 1)
    return (
        scale * (lens[0] * x + lens[3] * y + lens[6]),
        scale * (lens[1] * x + lens[4] * y + lens[7]),
        scale * (lens[2] * x + lens[5] * y + lens[8]),
    )


@kernel
def _best_meeting(
    lenses: Floats, origins: Floats, blobs: Floats, owners: Ints, last: Floats, reach: float
) -> tuple[Floats, Ints]:
    """Of the points where two blobs' central rays pass each other, the one that the views support best."""
    rays = np.empty((len(blobs), 3))
    for i in range(len(blobs)):
        rays[i, 0], rays[i, 1], rays[i, 2] = ray(lenses[owners[i]], blobs[i, 2], blobs[i, 3])
    best, centre, chosen = 0.0, np.zeros(3), np.full(len(lenses), -1)
    point, rows = np.empty(3), np.empty(len(lenses), np.int64)
    for i in range(len(blobs)):
        for j in range(i):
            if owners[i] == owners[j]:
                continue
            _meet(origins[owners[i]], rays[i], origins[owners[j]], rays[j], point)
            score = _support(lenses, blobs, owners, point, rows)
            if (point[0] - last[0]) ** 2 + (point[1] - last[1]) ** 2 + (point[2] - last[2]) ** 2 < reach**2:
                score *= LOYALTY
            if score > best and rows[owners[i]] == i and rows[owners[j]] == j:
                best, centre, chosen = score, point.copy(), rows.copy()
    return centre, chosen


@kernel
def _meet(a: Floats, along_a: Floats, b: Floats, along_b: Floats, point: Floats) -> None:
    cosine = reach_a = reach_b = 0.0
    for k in range(3):
        cosine += along_a[k] * along_b[k]
        reach_a += (b[k] - a[k]) * along_a[k]
        reach_b += (a[k] - b[k]) * along_b[k]
    # The rays of cameras that face each other nearly coincide; the damping then settles on the middle.
    cosine *= 0.999 if cosine < 0 else 1 - 1e-9
    s, t = (reach_a + cosine * reach_b) / (1 - cosine**2), (reach_b + cosine * reach_a) / (1 - cosine**2)
    for k in range(3):
        point[k] = (a[k] + s * along_a[k] + b[k] + t * along_b[k]) / 2


@kernel
def _support(lenses: Floats, blobs: Floats, owners: Ints, point: Floats, rows: Ints) -> float:
    """Fill `rows` with each view's blob that could be a person at the point, and return how well they all fit."""
    total = 0.0
    for view in range(len(lenses)):
        lens, best, rows[view] = lenses[view], 0.0, -1
        x, y, z = to_camera(lens, point[0], point[1], point[2])
        if not z > NEAR_PLANE:
            continue
        u, v = distort(lens, x / z, y / z)
        metres = z / lens[12]
        for i in range(len(blobs)):
            outside = metres * max(blobs[i, 4] - u, blobs[i, 5] - v, u - blobs[i, 6], v - blobs[i, 7])
            area = blobs[i, 1] * metres**2
            if owners[i] == view and outside < BOX_SLACK and MIN_AREA < area < MAX_AREA:
                offset = metres * np.hypot(blobs[i, 2] - u, blobs[i, 3] - v)
                # Of two people who are seen equally well, the one nearer to the cameras is the performer.
                score = min(area, FULL_AREA) / (1 + offset) / np.sqrt(z)
                if score > best:
                    best, rows[view] = score, i
        total += best
    return total
