"""One frame set's evidence, as terms of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.keypoints import CARRIERS, HIPS, KEYPOINTS
from kinegraph_core.body.model import CAPSULES
from kinegraph_core.frames import Observation
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.keypoint_term import KeypointTerm
from kinegraph_core.optimization.local_model import LocalPrior
from kinegraph_core.optimization.posed import FIRST_SPHERE, Posed
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import HUMAN, BodyCollision, PointTerm
from kinegraph_core.runtime.compiled import leaf
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.floor_term import LEG_JOINTS, FloorTerm, resting_legs
from pose_estimator.terms.silhouette_term import SilhouetteTerm
from pose_estimator.terms.views import Crop, View, count_seen
from pose_estimator.terms.visibility import CAPSULES_OF_JOINT, KEYPOINT_OF_JOINT, SEEN

# Edges pull from this far away, in metres: first while the body is still off, then to settle it.
FAR, NEAR = 0.05, 0.018
# A point further than this from the body, in metres, is unexplained.
_UNEXPLAINED = 0.045
# So is a keypoint this far from its place. It stands for this many points of an outline.
MISSED, _KEYPOINT_WORTH = 0.12, 4
# The weight of keypoints: of one view's beside two or more silhouettes, which are sharper and less biased; and else.
KEYPOINTS_BESIDE, KEYPOINTS_ALONE = 1.0, 3.0
# A point further than this from the body, in metres, disagrees with it.
_DISAGREEING = 0.022
# Beside silhouettes, which hardly show where the hips are, a hip's keypoint counts as this many times as exact.
_BESIDE_SCALES = np.where(np.isin(np.arange(KEYPOINTS), HIPS), 1.6, 1.0)
_NO_COLOURS = Appearance()
_EVEN = np.ones(len(CAPSULES))


@dataclass(frozen=True, eq=False)
class Residuals:
    """What a pose leaves unexplained."""

    counts: Floats
    """(views, 3, capsules): the points that each capsule owns, those that disagree with it, and the far ones."""
    by_view: Floats
    """Each view's cost."""
    share: float
    """Of all points, those that are far."""

    @property
    def by_capsule(self) -> Floats:
        """The number of far points that lie nearest to each capsule."""
        return self.counts[:, 2].sum(axis=0)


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
    weights: Mapping[str, Floats] = field(default_factory=dict)
    """By camera, the weight of its silhouette for each capsule, where that is not 1."""
    shifts: Mapping[str, Floats] = field(default_factory=dict)
    """By camera, how far the body's points have moved by the time of its image, where that is not the stamp."""
    floor: FloorTerm | None = None
    at_rest: PointTerm | None = None
    """Holds a lower body that no camera shows."""
    others: BodyCollision | None = None
    extra: tuple[Term, ...] = ()

    @classmethod
    def untraced(
        cls,
        rig: Rig,
        observation: Observation,
        target: Floats,
        trust: float = 1.0,
        shifts: Mapping[str, Floats] | None = None,
    ) -> "Evidence":
        """It has no views until it is `coloured`. `target` is about where the performer is."""
        seen = zip(rig, observation.silhouettes, observation.images or (None,) * len(rig), strict=True)
        crops, shifts = [Crop(camera, one, image, target) for camera, one, image in seen if one], shifts or {}
        several = sum(found is not None for found in observation.keypoints) > 1
        strength = KEYPOINTS_BESIDE if len(crops) > 1 and not several else KEYPOINTS_ALONE
        keypoints = [
            KeypointTerm.of(camera, found, target, strength=strength)
            for camera, found in zip(rig, observation.keypoints, strict=False)
            if found is not None
        ]
        keypoints = [
            replace(term, shift=shifts[term.camera.name][CARRIERS]) if term.camera.name in shifts else term
            for term in keypoints
        ]
        if len(crops) > 1:
            # An outline says more than the detector's guess at a hidden joint.
            keypoints = [replace(term, scales=term.scales * term.confidences * _BESIDE_SCALES) for term in keypoints]
        return cls(observation.stamp, crops, (), np.empty(0), tuple(keypoints), trust, shifts=shifts)

    @property
    def cameras(self) -> int:
        """How many give evidence of either kind."""
        return len({crop.camera for crop in self.crops} | {term.camera for term in self.keypoints})

    def coloured(self, appearance: Appearance) -> "Evidence":
        """The same evidence, read with the person's colours as they are known now.

        Within another person's reach they are not used: that person's hands have the same colour.
        """
        appearance = _NO_COLOURS if self.others else appearance
        views = [crop.view(appearance.tone(crop), self.weights.get(crop.camera.name, _EVEN)) for crop in self.crops]
        return replace(self, views=views, tones=appearance.tones)

    def without(self, view: int) -> "Evidence":
        kept = [i for i in range(len(self.views)) if i != view]
        return replace(self, crops=[self.crops[i] for i in kept], views=[self.views[i] for i in kept])

    def _silhouettes(self, reach: float) -> SilhouetteTerm:
        shifts = [self.shifts.get(crop.camera.name) for crop in self.crops]
        spheres = [None if shift is None else shift[FIRST_SPHERE:] for shift in shifts]
        return SilhouetteTerm(self.views, self.tones, reach, self.trust, spheres)

    @cached_property
    def near(self) -> SilhouetteTerm:
        """Shared by `terms` and `residuals`, so that the pose at which a fit ends is matched once."""
        return self._silhouettes(NEAR)

    def terms(self, reach: float) -> list[Term]:
        keypoints = [replace(term, outlier=term.outlier * reach / NEAR) for term in self.keypoints]
        silhouettes = self.near if reach == NEAR else self._silhouettes(reach)
        return [
            silhouettes,
            *keypoints,
            *(term for term in (self.floor, self.at_rest, self.others) if term),
            *self.extra,
        ]

    def views_of(self, posed: Posed) -> Floats:
        """(joints,): how many cameras show each joint: it lies in the image, on no unknown pixel, and is not hidden."""
        counts = np.zeros(len(posed.joints))
        confidences = {term.camera: term.confidences[KEYPOINT_OF_JOINT] for term in self.keypoints}
        for crop, view in zip(self.crops, self.views, strict=True):
            confidences.pop(crop.camera, None)
            count_seen(view, posed.joints, CAPSULES_OF_JOINT @ (view.weights < SEEN) == 0, counts)
        return counts + sum(one > SEEN for one in confidences.values())

    def with_unseen_held(self, posed: Posed, floor_level: float) -> "Evidence":
        """The same, with the floor holding each foot that fewer than two cameras show, and unseen legs at rest."""
        views = self.views_of(posed)
        if not (unseen := (views[FEET].min(axis=1) < 2).astype(float)).any():
            return self
        at_rest = resting_legs(posed, floor_level) if views[LEG_JOINTS].max() < 1 else None
        return replace(self, floor=FloorTerm(floor_level, unseen), at_rest=at_rest)

    def residuals(self, posed: Posed) -> Residuals:
        found = self.near.matches(posed)
        counts = np.zeros((len(found), 3, len(CAPSULES)))
        for (matches, _), view, own in zip(found, self.views, counts, strict=True):
            _count(matches, view.weights, own)
        points, _, unexplained = counts.sum(axis=(0, 2)).tolist()
        # Beside silhouettes, keypoints come and go, and would only unsettle the share.
        for term in self.keypoints if len(self.views) < 2 else ():
            unexplained += _KEYPOINT_WORTH * np.count_nonzero(term.misses(posed) > MISSED)
            points += _KEYPOINT_WORTH * np.count_nonzero(term.scales)
        return Residuals(counts, np.array([cost for _, cost in found]), unexplained / max(points, 1))


@leaf
def _count(matches: Floats, weights: Floats, counts: Floats) -> None:
    for n in range(len(matches)):
        capsule, distance = int(matches[n, 0]), abs(matches[n, 5]) * (matches[n, 6] > 0)
        counts[0, capsule] += weights[capsule]
        counts[1, capsule] += weights[capsule] * (distance > _DISAGREEING)
        counts[2, capsule] += weights[capsule] * (distance > _UNEXPLAINED)


def all_terms(evidence: Evidence, prior: LocalPrior, reach: float = NEAR) -> list[Term]:
    return [*evidence.terms(reach), prior, *HUMAN]
