"""Markov chaining: the Viterbi path through each frame's candidates."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import turned
from kinegraph_core.body.segments import inertial_coordinates
from pose_estimator.common.turning import about_z
from pose_estimator.lookup.gallery import AHEAD, AZIMUTHS, Gallery
from pose_estimator.lookup.retrieval import Candidates

# The weights, in units of chamfer distance at 30 frames a second, of a metre of mass-weighted motion between frames,
# and of a metre a second of difference between an entry's root velocity and the person's.
MOTION_COST, TRAVEL_COST = 1.2, 0.02
# People mostly face where they go. If the forward speed is below the first fraction of the total speed, the shortfall
# is penalized with the second value as its weight.
_FORWARDS, _BACKWARD_COST = 0.8, 6.0
# A change of velocity costs as much as the distance that it covers in this many seconds. Without this term, legs that
# cross in the image may seem to bounce apart.
_INERTIA = 0.1
# No transition costs more than this, so that the path can leave a wrong track within a few frames.
_MOST_MOTION = 0.6
# The person's travel is measured over this many seconds.
_TRAVEL_SECONDS = 0.45
# A frame is skipped as corrupt if its best match is this many times worse than usual, up to this many in a row.
_CORRUPT, _MOST_SKIPPED = 2.2, 3
SEEDS = 24


def _motion_coordinates(poses: Floats) -> Floats:
    return inertial_coordinates(joint_positions(STANDARD_BODY, poses) - poses[:, None, :3])


@dataclass(frozen=True, eq=False)
class _Step:
    candidates: Candidates
    states: Floats
    """(candidates, 2, n): the inertial coordinates and their velocities, in the world frame."""
    totals: Floats
    sources: Ints
    """Each candidate's best predecessor in the link before."""


class Chain:
    """In the first-order form a change of pose costs; in the second-order form, a change of velocity too.

    The velocity that a candidate arrives with is the library's, which is the edge that the motion graph would take.
    """

    def __init__(self, gallery: Gallery, *, order: int = 2) -> None:
        self._gallery = gallery
        shapes = _motion_coordinates(gallery.poses)
        velocities = (_motion_coordinates(gallery.successors) - shapes) / AHEAD
        self._states = np.stack([shapes, velocities * (order == 2)], axis=1)
        self._travels = (gallery.successors - gallery.poses)[:, :2] @ (1, 1j) / AHEAD
        self.clear()

    def clear(self) -> None:
        self._links: list[_Step | None] = []
        self._last: _Step | None = None
        self._trail: deque[tuple[float, complex]] = deque()
        self._matches: deque[float] = deque(maxlen=30)
        self._time, self._skipped = 0.0, 0

    def promising(self) -> Ints | None:
        """The entries at the ends of the best paths."""
        return self._last.candidates.entries[self._last.totals.argsort()[:SEEDS]] if self._last else None

    def push(self, time: float, candidates: Candidates | None) -> None:
        corrupt = (
            candidates is not None
            and len(self._matches) > 3
            and candidates.costs.min() > _CORRUPT * median(self._matches)
        )
        if candidates is None or (corrupt and self._skipped < _MOST_SKIPPED):
            self._skipped += 1
            self._links.append(None)
            return
        self._matches.append(float(candidates.costs.min()))
        poses, last, elapsed = candidates.entries // AZIMUTHS, self._last, time - self._time
        totals = candidates.costs + TRAVEL_COST * self._velocity_residuals(time, candidates)
        sources = np.zeros(len(poses), int)
        states = about_z(self._states[poses], candidates.headings[:, None, None]).reshape(len(poses), 2, -1)
        if last is not None:
            # Both are carried to the moment between the frames, where place and velocity should agree.
            left = (((1, elapsed / 2), (0, _INERTIA)) @ last.states).reshape(len(last.states), -1)
            reached = (((1, -elapsed / 2), (0, _INERTIA)) @ states).reshape(len(states), -1)
            squares = (reached**2).sum(axis=1)[:, None] - 2 * reached @ left.T + (left**2).sum(axis=1)
            paths = last.totals + np.minimum(MOTION_COST * np.sqrt(squares.clip(0)), _MOST_MOTION)
            totals, sources = totals * min(30 * elapsed, 1.5) + paths.min(axis=1), paths.argmin(axis=1)
        self._last, self._time, self._skipped = _Step(candidates, states, totals - totals.min(), sources), time, 0
        self._links.append(self._last)

    def path(self, size: int) -> Floats:
        """The poses (frames, size) along the best path through the frames that are held; NaN in skipped ones."""
        poses, headings, places = np.full((len(self._links), size), np.nan), np.zeros(len(self._links)), []
        index, kept = int(self._last.totals.argmin()) if self._last else 0, []
        for frame, link in reversed(list(enumerate(self._links))):
            if link is not None:
                poses[frame] = self._gallery.poses[link.candidates.entries[index] // AZIMUTHS]
                headings[frame] = link.candidates.headings[index]
                places.append(link.candidates.places[index])
                kept.append(frame)
                index = int(link.sources[index])
        if kept:
            poses[kept] = turned(poses[kept], headings[kept])
            poses[kept, :3] = places
        return poses

    def forget(self, count: int) -> None:
        """Drop the oldest frames, once they are committed."""
        del self._links[:count]

    def _velocity_residuals(self, time: float, candidates: Candidates) -> Floats:
        """Each candidate's disagreement with the person's velocity.

        People mostly walk forwards, which tells front from back.
        """
        place = complex(*candidates.place[:2])
        self._trail.append((time, place))
        while time - self._trail[0][0] > _TRAVEL_SECONDS:
            self._trail.popleft()
        times, places = (np.array(part) for part in zip(*self._trail, strict=True))
        if np.ptp(times) < _TRAVEL_SECONDS / 3:
            return np.zeros(len(candidates.costs))
        velocity = (times - times.mean()) @ places / ((times - times.mean()) ** 2).sum()
        forwards = np.exp(1j * candidates.headings)
        residuals = np.abs(self._travels[candidates.entries // AZIMUTHS] * forwards - velocity)
        return residuals + _BACKWARD_COST * np.maximum(_FORWARDS * abs(velocity) - (velocity / forwards).real, 0.0)
