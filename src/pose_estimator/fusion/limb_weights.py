"""Weighs each view's silhouette limb by limb: by whether the view shows the limb, and by how well it agrees."""

from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import CAPSULE_PARTS
from kinegraph_core.frames import NANOSECONDS
from pose_estimator.terms.evidence import Evidence, Residuals
from pose_estimator.terms.visibility import IS_LIMB, SEEN, capsule_weights

# What a view's keypoints say of hidden limbs holds for this many seconds, or until its next keypoints.
_VISIBILITY_LIFE = 0.5
# A part's outline counts half where this share of it disagrees with the body. The share is a mean over time, in which
# each frame has this weight.
_HALF_SHARE, _RATE = 0.4, 0.3
# Clothes hang loosest on the trunk, so its outline has this weight where keypoints can stand in.
_LOOSENESS = np.where(IS_LIMB, 1.0, 0.5)
_SAME_PART = np.equal.outer(CAPSULE_PARTS, CAPSULE_PARTS).astype(float)


class LimbWeights:
    """A coat or a bag then yields to the keypoints and to the other views."""

    def __init__(self) -> None:
        self._visible: dict[str, tuple[int, Floats]] = {}
        self._shares: dict[str, Floats] = {}

    def applied_to(self, evidence: Evidence) -> Evidence:
        """For evidence that is not `coloured` yet."""
        for term in evidence.keypoints:
            self._visible[term.camera.name] = evidence.stamp, capsule_weights(term.confidences)
        life = _VISIBILITY_LIFE * NANOSECONDS
        weights = {name: own for name, (stamp, own) in self._visible.items() if 0 <= evidence.stamp - stamp < life}
        if len(weights) > 1:
            # A limb that no view shows explains no edge. Its low weight would make it the cheapest owner of any.
            shown = np.max(list(weights.values()), axis=0) > SEEN
            weights = {name: own * shown for name, own in weights.items()}
        # Without keypoints from two views, nothing could take over from an outline that disagrees.
        if len(evidence.keypoints) > 1:
            weights = {
                name: own * _LOOSENESS / np.sqrt(1 + (self._shares.get(name, 0.0) / _HALF_SHARE) ** 4)
                for name, own in weights.items()
            }
        return replace(evidence, weights=weights) if weights else evidence

    def learn(self, evidence: Evidence, residuals: Residuals) -> None:
        for crop, counts in zip(evidence.crops if evidence.keypoints else (), residuals.counts, strict=False):
            points, disagreeing = counts[:2] @ _SAME_PART
            share = self._shares.get(crop.camera.name, 0.0)
            self._shares[crop.camera.name] = share + _RATE * (disagreeing / (points + 1) - share)
