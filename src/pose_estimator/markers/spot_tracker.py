"""Tracks each marker's label from frame to frame, and recovers when the labels go wrong."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.skeleton import other_side
from pose_estimator.markers.control import MarkerDetections
from pose_estimator.markers.labelling import SpotRays
from pose_estimator.markers.relabelling import Relabeller, labelled_cost
from pose_estimator.markers.synthesis import PoseSynthesizer, Synthesis

# The sigma of a marker's predicted position in a view, in metres: its minimum, its growth for each second in which the
# view misses the marker, and its maximum on the trunk and on a limb.
_MIN_SIGMA, _SIGMA_RATE, _TRUNK_SIGMA, _LIMB_SIGMA = 0.018, 0.9, 0.05, 0.3
# The sigma also grows by this fraction of the distance that the marker moves.
_SPEED_SIGMA = 0.4
# After this long without a pose, in seconds, the markers are labelled afresh.
_LOST_AFTER = 0.2
_FEWEST_MARKERS = 3
# The labels are suspect when a detection is this far from its marker, in metres, or several spots have no label.
_MAX_RESIDUAL = 0.035
# Relabelling is then tried at the first interval, in seconds, which doubles up to the second while it does not help.
_MIN_RETRY, _MAX_RETRY = 0.1, 1.6
# A match that no marker took is tried again after this many seconds.
_CLAIM_PERIOD = 0.04
# A marker stands still if it lies this near, in metres, to the running mean of its places.
_STILL = 0.006
# Swapping a left marker's label with its right one's is tried at this interval, in seconds.
_EXCHANGE_PERIOD = 0.4
# If new detections raise the cost by this much, other labels are tried for up to this many of them in a frame.
_COST_JUMP, _MOST_TRIALS = 6.0, 3
# A marker further than this from all others, in metres, is hard to mistake for one.
_ALONE = 0.2
# Another labelling replaces the current one only if it lowers the cost by this much.
_MARGIN = 20.0


class SpotTracker:
    def __init__(self, synthesizer: PoseSynthesizer, relabeller: Relabeller, cameras: int) -> None:
        self._synthesizer, self._relabeller = synthesizer, relabeller
        markers = synthesizer.marked_body.markers
        names = markers.names
        self._max_sigmas = np.where(markers.on_trunk, _TRUNK_SIGMA, _LIMB_SIGMA)
        self._pairs = [
            [n, names.index(other_side(name))]
            for n, name in enumerate(names)
            if name.startswith("left_") and other_side(name) in names and not markers.on_trunk[n]
        ]
        self._last: Synthesis | None = None
        self._time = self._relabelled_at = self._exchanged = self._claimed = -np.inf
        self._seen_at = np.full((cameras, len(names)), -np.inf)
        self._points, self._places_before, self._velocities = np.zeros((3, len(names), 3))
        self._retry_interval, self._turn, self._suspect_frames = _MIN_RETRY, 0, 0

    def begin(self, rays: SpotRays, labelling: Ints, pose: Floats, time: float) -> tuple[Ints, Synthesis]:
        return self._keep(rays, labelling, self._synthesizer.start(rays.detections(labelling), pose), time)

    def track(self, rays: SpotRays, time: float) -> tuple[Ints, Synthesis] | None:
        """The labelling and the pose; None while too few markers are seen."""
        last, elapsed = self._last, time - self._time
        if last is None or not 0 < elapsed <= _LOST_AFTER:
            found = self._relabeller.relabel(rays, self._synthesizer, last.posed.pose if last else None)
            return found and self._keep(rays, *found, time)
        sigmas = np.minimum(_MIN_SIGMA + _SIGMA_RATE * (time - self._seen_at - 1 / 120), self._max_sigmas)
        sigmas += _SPEED_SIGMA * elapsed * np.sqrt((self._velocities**2).sum(axis=1))
        labelling = rays.label(self._points + elapsed * self._velocities, sigmas)
        if (labelling >= 0).any(axis=0).sum() < _FEWEST_MARKERS:
            return None
        found = self._with_a_match_claimed(rays, self._followed(rays, labelling, last, time), last, time)
        seen = rays.detections(found[0])
        misses = seen.misses(found[1].points)
        doubtful = misses.max(initial=0) > _MAX_RESIDUAL or rays.count - len(seen.labels) > len(rays.rays)
        self._suspect_frames = self._suspect_frames + 1 if doubtful else 0
        if self._suspect_frames > 2 and time - self._relabelled_at > self._retry_interval:
            alternative = self._relabeller.relabel(
                rays, self._synthesizer, found[1].posed.pose, self._sure(seen, misses, found[1])
            )
            better = self._better(rays, found, alternative)
            self._retry_interval = min(2 * self._retry_interval, _MAX_RETRY) if better is found else _MIN_RETRY
            self._relabelled_at, found = time, better
        elif self._pairs and time - self._exchanged > _EXCHANGE_PERIOD:
            found, self._exchanged = self._with_a_pair_exchanged(rays, found), time
        if time - self._relabelled_at > 2 * _MAX_RETRY:
            self._retry_interval = _MIN_RETRY
        return self._keep(rays, *found, time)

    def _followed(self, rays: SpotRays, labelling: Ints, last: Synthesis, time: float) -> tuple[Ints, Synthesis]:
        """A spot that has just appeared keeps its label only if no other hidden marker, or none, explains it better."""
        fresh = np.argwhere((labelling >= 0) & (self._seen_at < self._time))

        def tried(labels: Ints) -> tuple[Ints, Synthesis]:
            seen = rays.detections(labels)
            return labels, self._synthesizer.follow(seen, last, time - self._time, loosely=bool(len(fresh)))

        best = tried(labelling)
        if not len(fresh) or best[1].cost < last.cost + _COST_JUMP:
            return best
        for camera, marker in fresh[:_MOST_TRIALS]:
            labels, spot = best[0].copy(), best[0][camera, marker]
            labels[camera, marker] = -1
            near = rays.misses(camera, self._points)[:, spot] < self._max_sigmas * 3
            options = [labels]
            for other in np.flatnonzero(near & (labels[camera] < 0) & (np.arange(len(near)) != marker)):
                options.append(labels.copy())
                options[-1][camera, other] = spot
            best = min([best, *map(tried, options)], key=lambda found: labelled_cost(rays, *found))
        return best

    def _with_a_match_claimed(
        self, rays: SpotRays, found: tuple[Ints, Synthesis], last: Synthesis, time: float
    ) -> tuple[Ints, Synthesis]:
        """Spots that match each other but share no label are tried as each nearby marker that lacks a second view.

        A limb's marker that stands still is tried too, since it may be a reflection that took a hidden one's label.
        """
        matches = rays.unclaimed(found[0])
        if not len(matches) or time - self._claimed < _CLAIM_PERIOD:
            return found
        gaps = np.linalg.norm(rays.spots.points[matches, None] - found[1].points, axis=2) / (self._max_sigmas + 0.05)
        moving = np.linalg.norm(self._points - self._places_before, axis=1) > _STILL
        gaps[:, ((found[0] >= 0).sum(axis=0) > 1) & (moving | (self._max_sigmas < _LIMB_SIGMA))] = np.inf
        options = [found]
        for match, marker in zip(*np.unravel_index(gaps.argsort(axis=None)[:_MOST_TRIALS], gaps.shape), strict=True):
            if gaps[match, marker] < 3:
                labels = rays.given(found[0], int(marker), matches[match])
                options.append(
                    (labels, self._synthesizer.follow(rays.detections(labels), last, time - self._time, loosely=True))
                )
        best = min(options, key=lambda option: labelled_cost(rays, *option))
        self._claimed = time if best is found else self._claimed
        return best

    def _sure(self, seen: MarkerDetections, misses: Floats, synthesis: Synthesis) -> Floats | None:
        """The markers that fit well and are far from all others, to hold fixed.

        None once relabelling has failed repeatedly.
        """
        if self._retry_interval >= _MAX_RETRY / 2:
            return None
        points, views = seen.located(synthesis.points)
        crowded = (np.linalg.norm(points[:, None] - points, axis=2) < _ALONE).sum(axis=1) > 1
        points[crowded | (views == 0)] = points[seen.labels[misses > _MAX_RESIDUAL / 2]] = np.nan
        return points

    def _with_a_pair_exchanged(self, rays: SpotRays, found: tuple[Ints, Synthesis]) -> tuple[Ints, Synthesis]:
        self._turn = (self._turn + 1) % len(self._pairs)
        pair, labelling = self._pairs[self._turn], found[0].copy()
        labelling[:, pair] = labelling[:, pair[::-1]]
        if (labelling[:, pair] < 0).all():
            return found
        alternative = self._synthesizer.start(rays.detections(labelling), found[1].posed.pose)
        return self._better(rays, found, (labelling, alternative))

    @staticmethod
    def _better(
        rays: SpotRays, found: tuple[Ints, Synthesis], alternative: tuple[Ints, Synthesis] | None
    ) -> tuple[Ints, Synthesis]:
        return (
            alternative
            if alternative and labelled_cost(rays, *alternative) < labelled_cost(rays, *found) - _MARGIN
            else found
        )

    def _keep(self, rays: SpotRays, labelling: Ints, synthesis: Synthesis, time: float) -> tuple[Ints, Synthesis]:
        points, views = rays.detections(labelling).located(synthesis.points)
        views_before = (self._seen_at == self._time).sum(axis=0)
        steady = (views > 0) & (views == views_before) & (synthesis.age > 0)
        self._velocities = np.where(
            steady[:, None], (points - self._points) / max(time - self._time, 1e-3), 0.5 * self._velocities
        )
        if not synthesis.age:
            self._velocities[:] = 0.0
        self._places_before += 0.1 * (points - self._places_before)
        self._seen_at[labelling >= 0] = time
        self._last, self._time, self._points = synthesis, time, points
        return labelling, synthesis
