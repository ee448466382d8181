"""One frame set's evidence, as terms of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body import CAPSULES
from kinegraph_core.camera import Rig
from kinegraph_core.fitting.posed import Posed
from kinegraph_core.fitting.solver import Term
from kinegraph_core.frames import Observation
from pose_estimator.fusion.appearance import Appearance
from pose_estimator.fusion.silhouette_term import SilhouetteTerm
from pose_estimator.fusion.views import Crop, View

# Edges pull from this far away, in metres: first while the body is still off, then to settle it.
FAR, NEAR = 0.05, 0.018
# A point further than this from the body, in metres, is unexplained.
_UNEXPLAINED = 0.045


@dataclass(frozen=True, eq=False)
class Misfit:
    """What a pose leaves unexplained."""

    by_capsule: Floats
    """The number of far points that lie nearest to each capsule."""
    by_view: Floats
    """Each view's cost."""
    share: float
    """Of all points, those that are far."""


@dataclass(frozen=True, eq=False)
class Scene:
    stamp: int
    crops: Sequence[Crop]
    views: Sequence[View]
    """For the cameras that show a silhouette, as `crops` are."""
    tones: Floats
    keypoints: tuple[Term, ...] = ()
    trust: float = 1.0
    """The weight of the silhouettes."""

    @classmethod
    def of(cls, rig: Rig, observation: Observation, target: Floats, appearance: Appearance) -> "Scene":
        """`target` is about where the performer is."""
        seen = zip(rig, observation.silhouettes, observation.images or (None,) * len(rig), strict=True)
        crops = [Crop(camera, silhouette, image, target) for camera, silhouette, image in seen if silhouette]
        return cls(observation.stamp, crops, (), appearance.tones).coloured(appearance)

    def coloured(self, appearance: Appearance) -> "Scene":
        """The same scene, read with the colours as they are known now."""
        return replace(self, views=[crop.view(appearance.tone(crop)) for crop in self.crops], tones=appearance.tones)

    def without(self, view: int) -> "Scene":
        kept = [i for i in range(len(self.views)) if i != view]
        return replace(self, crops=[self.crops[i] for i in kept], views=[self.views[i] for i in kept])

    def terms(self, reach: float) -> list[Term]:
        return [SilhouetteTerm(self.views, self.tones, reach, self.trust), *self.keypoints]

    def misfit(self, posed: Posed) -> Misfit:
        found = SilhouetteTerm(self.views, self.tones, NEAR).matches(posed)
        matches = np.concatenate([np.empty((0, 7)), *(matches for matches, _ in found)])
        far = matches[(np.abs(matches[:, 5]) > _UNEXPLAINED) & (matches[:, 6] > 0), 0].astype(int)
        costs = np.array([cost for _, cost in found])
        return Misfit(np.bincount(far, minlength=len(CAPSULES)).astype(float), costs, len(far) / max(len(matches), 1))
