"""One frame set's evidence, as terms of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import CAPSULES
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.keypoint_term import KeypointTerm
from kinegraph_core.optimization.local_model import LocalPrior
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import HUMAN
from kinegraph_core.runtime.compiled import leaf
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.silhouette_term import SilhouetteTerm
from pose_estimator.terms.views import Crop, View

# Edges pull from this far away, in metres: first while the body is still off, then to settle it.
FAR, NEAR = 0.05, 0.018
# A point further than this from the body, in metres, is unexplained.
_UNEXPLAINED = 0.045
# So is a keypoint this far from its place. It stands for this many points of an outline.
_MISSED, _KEYPOINT_WORTH = 0.12, 4
# The weight of keypoints: beside two or more silhouettes, which are sharper and less biased, and without them.
KEYPOINTS_BESIDE, KEYPOINTS_ALONE = 1.0, 3.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """What a pose leaves unexplained."""

    by_capsule: Floats
    """The number of far points that lie nearest to each capsule."""
    by_view: Floats
    """Each view's cost."""
    share: float
    """Of all points, those that are far."""


@dataclass(frozen=True, eq=False)
class Evidence:
    stamp: int
    crops: Sequence[Crop]
    views: Sequence[View]
    """For the cameras that show a silhouette, as `crops` are."""
    tones: Floats
    keypoints: tuple[KeypointTerm, ...] = ()
    trust: float = 1.0
    """The weight of the silhouettes."""

    @classmethod
    def untraced(cls, rig: Rig, observation: Observation, target: Floats, trust: float = 1.0) -> "Evidence":
        """It has no views until it is `coloured`. `target` is about where the performer is."""
        seen = zip(rig, observation.silhouettes, observation.images or (None,) * len(rig), strict=True)
        crops = [Crop(camera, silhouette, image, target) for camera, silhouette, image in seen if silhouette]
        strength = KEYPOINTS_BESIDE if len(crops) > 1 else KEYPOINTS_ALONE
        keypoints = tuple(
            KeypointTerm.of(camera, seen, target, strength=strength)
            for camera, seen in zip(rig, observation.keypoints, strict=False)
            if seen is not None
        )
        return cls(observation.stamp, crops, (), np.empty(0), keypoints, trust)

    @property
    def cameras(self) -> int:
        """How many give evidence of either kind."""
        return len({crop.camera for crop in self.crops} | {term.camera for term in self.keypoints})

    def coloured(self, appearance: Appearance) -> "Evidence":
        """The same scene, read with the colours as they are known now."""
        views = [crop.view(appearance.tone(crop)) for crop in self.crops]
        return Evidence(self.stamp, self.crops, views, appearance.tones, self.keypoints, self.trust)

    def without_thinner_than(self, metres: float) -> "Evidence":
        """An `untraced` scene that lacks the thin parts of its silhouettes."""
        return replace(self, crops=[crop.without_thinner_than(metres) for crop in self.crops])

    def without(self, view: int) -> "Evidence":
        kept = [i for i in range(len(self.views)) if i != view]
        return replace(self, crops=[self.crops[i] for i in kept], views=[self.views[i] for i in kept])

    @cached_property
    def _near(self) -> SilhouetteTerm:
        """Shared by `terms` and `residuals`, so that the pose at which a fit ends is matched once."""
        return SilhouetteTerm(self.views, self.tones, NEAR, self.trust)

    def terms(self, reach: float) -> list[Term]:
        keypoints = [replace(term, outlier=term.outlier * reach / NEAR) for term in self.keypoints]
        return [self._near if reach == NEAR else SilhouetteTerm(self.views, self.tones, reach, self.trust), *keypoints]

    def residuals(self, posed: Posed) -> Residuals:
        found = self._near.matches(posed)
        far, costs = np.zeros(len(CAPSULES)), np.array([cost for _, cost in found])
        unexplained = sum(_count_far(matches, far) for matches, _ in found)
        points = sum(len(matches) for matches, _ in found)
        # Beside silhouettes, keypoints come and go, and would only unsettle the share.
        for term in self.keypoints if len(self.views) < 2 else ():
            misses = term.misses(posed)
            unexplained += _KEYPOINT_WORTH * int((misses > _MISSED).sum())
            points += _KEYPOINT_WORTH * len(misses)
        return Residuals(far, costs, unexplained / max(points, 1))


@leaf
def _count_far(matches: Floats, by_capsule: Floats) -> int:
    count = 0
    for n in range(len(matches)):
        if abs(matches[n, 5]) > _UNEXPLAINED and matches[n, 6] > 0:
            by_capsule[int(matches[n, 0])] += 1
            count += 1
    return count


def all_terms(evidence: Evidence, prior: LocalPrior, reach: float = NEAR) -> list[Term]:
    return [*evidence.terms(reach), prior, *HUMAN]
