"""Decides which blob of each view is the performer, by agreement between views and with the last frame."""

from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.geometry.camera import NEAR_PLANE, Rig, distort, ray_through, to_camera
from kinegraph_core.runtime.compiled import kernel, leaf
from silhouette_node.segmentation.blobs import AREA, BOTTOM, LEFT, RIGHT, TOP, X, Y

# The area of a person's outline in square metres: from part of a child to an adult joined to another.
MIN_AREA, FULL_AREA, MAX_AREA = 0.08, 0.7, 3.0
# The performer's centre falls at most this far outside the box of their blob, in metres.
BOX_SLACK = 0.15
# A blob's own centre usually lies within this many metres of the performer's. One that has merged with a bystander's
# does not, and so counts for less.
CENTRE_SIGMA = 0.15
# Between frames the centre moves at most this far in metres, plus this speed in metres a second.
STEP, SPEED = 0.5, 3.0
# The performer keeps their role against a rival who is up to this many times as prominent.
LOYALTY = 4.0
# After this many seconds unseen, anyone may be the performer.
MEMORY = 1.5


class PerformerSelector:
    """Follows one person. At the start it takes the one who is largest in most views."""

    def __init__(self, rig: Rig) -> None:
        self._packed_cameras = rig.packed
        self._origins = np.array([camera.position for camera in rig])
        self.centre: Floats = np.full(3, np.nan)
        self._stamp = 0
        self._last: list[Floats | None] = [None] * len(rig)

    def place(self, stamp: int, centre: Floats) -> None:
        """Say where the person is, when that is known otherwise."""
        self.centre, self._stamp = centre, stamp

    def select(self, stamp: int, views: Sequence[Floats | None]) -> tuple[list[Floats | None], Floats | None]:
        """The performer's row of each view's `BlobSearch.blobs`, and their centre in the world if two views agree.

        Args:
            views: None for a camera that is blind or has no image.
        """
        elapsed = abs(stamp - self._stamp) / NANOSECONDS
        if elapsed > MEMORY:
            self.centre, self._last = np.full(3, np.nan), [None] * len(views)
        chosen, centre = self.meeting(views, np.empty((0, 4)), STEP + SPEED * elapsed)
        if centre is not None:
            self.centre = centre
        else:
            alone = sum(view is not None for view in views) == 1
            chosen = [_follow(view, last, alone) for view, last in zip(views, self._last, strict=True)]
        if any(blob is not None for blob in chosen):
            self._stamp, self._last = stamp, chosen
        return chosen, centre

    def meeting(
        self, views: Sequence[Floats | None], avoided: Floats, reach: float = STEP
    ) -> tuple[list[Floats | None], Floats | None]:
        """As `select`, but only what two views agree on, outside the balls `avoided` (n, 4). It remembers nothing."""
        blobs = np.concatenate([np.empty((0, 8)), *(view for view in views if view is not None)])
        owners = np.array([i for i, view in enumerate(views) if view is not None for _ in view], np.int64)
        centre, rows = _best_meeting(self._packed_cameras, self._origins, blobs, owners, self.centre, reach, avoided)
        return [blobs[row] if row >= 0 else None for row in rows], centre if (rows >= 0).any() else None


def _follow(blobs: Floats | None, last: Floats | None, alone: bool) -> Floats | None:
    """With no second view to agree: the blob that continues the last or, for the only camera, else the largest."""
    if blobs is None or not len(blobs):
        return None
    continues = np.zeros(len(blobs), bool)
    if last is not None:
        overlaps = ((blobs[:, LEFT:RIGHT] <= last[RIGHT:]) & (blobs[:, RIGHT:] >= last[LEFT:RIGHT])).all(axis=1)
        continues = overlaps & (alone | (blobs[:, AREA] < 2 * last[AREA]))
    scores = blobs[:, AREA] * np.where(continues, LOYALTY, float(alone))
    return blobs[scores.argmax()] if scores.any() else None


@kernel
def _best_meeting(
    packed_cameras: Floats, origins: Floats, blobs: Floats, owners: Ints, last: Floats, reach: float, avoided: Floats
) -> tuple[Floats, Ints]:
    """The best supported of the points where a blob's central ray passes another's, or passes the last centre."""
    rays = np.empty((len(blobs), 3))
    for i in range(len(blobs)):
        rays[i, 0], rays[i, 1], rays[i, 2] = ray_through(packed_cameras[owners[i]], blobs[i, X], blobs[i, Y])
    best, centre, chosen = 0.0, np.empty(3), np.empty(len(packed_cameras), np.int64)
    for view in range(len(packed_cameras)):
        chosen[view] = -1
    point, rows = np.empty(3), np.empty(len(packed_cameras), np.int64)
    for i in range(len(blobs)):
        origin = origins[owners[i]]
        for j in range(i + 1):
            if owners[i] != owners[j]:
                _meet(origin, rays[i], origins[owners[j]], rays[j], point)
            elif i == j:
                along = 0.0
                for k in range(3):
                    along += (last[k] - origin[k]) * rays[i, k]
                for k in range(3):
                    point[k] = origin[k] + along * rays[i, k]
            else:
                continue
            score, views = _support(packed_cameras, blobs, owners, point, rows)
            moved = ((point[0] - last[0]) ** 2 + (point[1] - last[1]) ** 2 + (point[2] - last[2]) ** 2) / reach**2
            if moved < 1:
                score *= 1 + (LOYALTY - 1) * (1 - moved)
            for ball in avoided:
                score *= (point[0] - ball[0]) ** 2 + (point[1] - ball[1]) ** 2 + (point[2] - ball[2]) ** 2 > ball[
                    3
                ] ** 2
            if score > best and views > 1 and rows[owners[i]] == i and rows[owners[j]] == j:
                best, centre, point, chosen, rows = score, point, centre, rows, chosen
    return centre, chosen


@leaf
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


@leaf
def _support(packed_cameras: Floats, blobs: Floats, owners: Ints, point: Floats, rows: Ints) -> tuple[float, int]:
    """Fill `rows` with each view's blob that could be a person at the point, and return their fit and number."""
    total, views = 0.0, 0
    for view in range(len(packed_cameras)):
        packed_camera, best, rows[view] = packed_cameras[view], 0.0, -1
        x, y, z = to_camera(packed_camera, point[0], point[1], point[2])
        if not z > NEAR_PLANE:
            continue
        u, v = distort(packed_camera, x / z, y / z)
        metres = z / packed_camera[12]
        for i in range(len(blobs)):
            outside = metres * max(blobs[i, LEFT] - u, blobs[i, TOP] - v, u - blobs[i, RIGHT], v - blobs[i, BOTTOM])
            area = blobs[i, AREA] * metres**2
            if owners[i] == view and outside < BOX_SLACK and MIN_AREA < area < MAX_AREA:
                offset = metres * np.hypot(blobs[i, X] - u, blobs[i, Y] - v)
                centred = min(FULL_AREA / area, 1.0) ** 2 / (1 + (offset / CENTRE_SIGMA) ** 2)
                # Of two people who are seen equally well, the one nearer to the cameras is the performer.
                score = min(area, FULL_AREA) * (1 + centred) / np.sqrt(z)
                if score > best:
                    best, rows[view] = score, i
        total, views = total + best, views + (best > 0)
    return total, views
