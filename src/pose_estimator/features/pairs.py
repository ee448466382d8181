"""Samples the similar and dissimilar pairs that the measures are learned from."""

from dataclasses import dataclass

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.numerics.clustering import squared_distances
from pose_estimator.features.boosting import Pairs
from pose_estimator.features.examples import YAW_BINS, YAW_STEP, render_examples, training_positions
from pose_estimator.features.filters import Measure

YAW_PAIRS = (4000, 6000)
BODY_PAIRS = (3000, 5000)
"""The paper's numbers of similar and dissimilar pairs."""
# Hard negative mining draws this many dissimilar pairs for each one needed, and keeps those that the current measure
# finds most similar.
_SURPLUS = 4
# A pose is similar to this fraction of its nearest neighbours, and dissimilar to those beyond the second fraction.
_ALIKE_SHARE, _UNLIKE_SHARE = 0.006, 0.03


@dataclass(frozen=True, eq=False)
class PairSource:
    """Renders fresh examples of a set of centred poses for each draw."""

    rig: Rig
    poses: Floats
    configurations: Floats
    examples: int
    random: np.random.Generator

    def yaw_pairs(self, measure: Measure | None) -> Pairs:
        """Pairs that count as similar when they have the same yaw, whatever their poses."""
        count = 2 * self.examples
        yaws = np.sort(self.random.uniform(0, 2 * np.pi, count))
        integrals = self._render(self.random.integers(len(self.poses), size=count), yaws)
        per_bin = count // YAW_BINS
        alike = self._ring_pairs(count, YAW_PAIRS[0], 1, per_bin // 2 + 2)
        unlike = self._ring_pairs(count, _SURPLUS * YAW_PAIRS[1], 3 * per_bin // 2, count // 2)
        return self._labelled(integrals, alike, unlike, measure)

    def body_pairs(self, yaw_bin: int, measure: Measure | None) -> Pairs:
        """Pairs within one yaw bin, which count as similar when their limb positions are close."""
        count = self.examples
        chosen = self.random.integers(len(self.poses), size=count)
        integrals = self._render(chosen, (yaw_bin + self.random.uniform(-0.5, 0.5, count)) * YAW_STEP)
        distances = squared_distances(self.configurations[chosen], self.configurations[chosen])
        np.fill_diagonal(distances, np.inf)
        by_distance = distances.argsort(axis=1)

        def ranked_pairs(number: int, first: int, last: int) -> Ints:
            anchors = self.random.integers(count, size=number)
            ranks = np.exp(self.random.uniform(np.log(first + 1), np.log(last + 1), number)).astype(int) - 1
            return np.c_[anchors, by_distance[anchors, ranks]]

        alike = ranked_pairs(BODY_PAIRS[0], 0, max(round(_ALIKE_SHARE * count), 2))
        unlike = ranked_pairs(_SURPLUS * BODY_PAIRS[1], round(_UNLIKE_SHARE * count), count - 1)
        return self._labelled(integrals, alike, unlike, measure)

    def _render(self, chosen: Ints, yaws: Floats) -> Ints:
        corners = training_positions(self.rig)
        places = self.random.uniform(corners.min(axis=0), corners.max(axis=0), (len(chosen), 2))
        return render_examples(self.rig, self.poses[chosen], yaws, places, self.random)

    def _ring_pairs(self, count: int, number: int, nearest: int, farthest: int) -> Ints:
        first = self.random.integers(count, size=number)
        return np.c_[first, (first + self.random.integers(nearest, farthest, number)) % count]

    def _labelled(self, integrals: Ints, alike: Ints, unlike: Ints, measure: Measure | None) -> Pairs:
        if measure is not None:
            codes = measure.encode(integrals)
            differing = np.unpackbits((codes[unlike[:, 0]] ^ codes[unlike[:, 1]]).view(np.uint8), axis=1).sum(axis=1)
            unlike = unlike[np.argsort(differing + self.random.normal(0, differing.std(), len(unlike)))]
        members = np.concatenate([alike, unlike[: len(unlike) // _SURPLUS]])
        return Pairs(integrals, members, np.arange(len(members)) < len(alike))
