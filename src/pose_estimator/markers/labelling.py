"""Labels each camera's spots by assigning them to the markers that are predicted nearby.

A labelling is an array (cameras, markers) of spot indices, with -1 where a camera misses a marker.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body.markers import Spots
from kinegraph_core.geometry.camera import Rig
from pose_estimator.markers.control import MarkerDetections

# A spot further than this many standard deviations from a marker is not that marker.
_GATE = 3.5
# Leaving a marker unassigned costs as much as assigning it when its position has this sigma, in metres.
_UNASSIGNED_SIGMA = 1.5
# A marker is probably occluded if another passes within the second value of its ray (m), in front of it. The first
# value is then added to its assignment cost.
_OCCLUDED_COST, _OCCLUSION_RADIUS = 3.0, 0.08
# A marker that one camera sees may lie this far along its ray from where it is expected, in metres.
_DEPTH_TOLERANCE = 0.3


class SpotRays:
    """One frame set's spots, as rays."""

    def __init__(self, rig: Rig, spots: Spots) -> None:
        self.rig, self.spots = rig, spots
        self.rays = [camera.rays(pixels) for camera, pixels in zip(rig, spots.pixels, strict=True)]
        self._origins = np.array([camera.position for camera in rig])

    @property
    def count(self) -> int:
        return sum(map(len, self.rays))

    def misses(self, camera: int, points: Floats) -> Floats:
        """(..., spots): how far each of a camera's rays passes from each point (..., 3), in metres."""
        away = points - self._origins[camera]
        return np.sqrt(np.maximum((away * away).sum(axis=-1, keepdims=True) - (away @ self.rays[camera].T) ** 2, 0))

    def detections(self, labelling: Ints) -> MarkerDetections:
        cameras, labels = np.nonzero(labelling >= 0)
        directions = np.concatenate([rays[own[own >= 0]] for rays, own in zip(self.rays, labelling, strict=True)])
        return MarkerDetections(labels.copy(), self._origins[cameras], directions)

    def label(self, expected: Floats, sigmas: Floats) -> Ints:
        """The most likely labelling, given the markers' predicted positions and their sigmas in each view."""
        labelling, costs = np.full(sigmas.shape, -1), np.zeros(sigmas.shape)
        for camera, sigma in enumerate(sigmas[..., None]):
            ratios = self.misses(camera, expected) / sigma
            odds = (
                ratios**2 / 2
                + 2 * np.log(sigma / _UNASSIGNED_SIGMA)
                + _OCCLUDED_COST * self._behind(camera, expected)[:, None]
            )
            gains = np.where(ratios < _GATE, np.minimum(odds, 0), 0.0)
            markers, spots = linear_sum_assignment(gains)
            kept = gains[markers, spots] < 0
            labelling[camera, markers[kept]], costs[camera, markers] = spots[kept], gains[markers, spots]
        if len(self.rays) > 1:
            self._reconcile(labelling, costs, expected)
        return labelling

    def unclaimed(self, labelling: Ints) -> Ints:
        """The matches none of whose spots belongs to a marker that several cameras agree on."""
        paired = labelling[:, (labelling >= 0).sum(axis=0) > 1]
        return np.flatnonzero(~((self.spots.matches[..., None] == paired) & (paired >= 0)).any(axis=(1, 2)))

    def given(self, labelling: Ints, marker: int, match: int) -> Ints:
        """The labelling with a match's spots taken from wherever they were, and given to one marker."""
        spots = self.spots.matches[match]
        labels = np.where(labelling == spots[:, None], -1, labelling)
        labels[:, marker] = spots
        return labels

    def _behind(self, camera: int, points: Floats) -> Bools:
        """Whether each point has another nearly in front of it."""
        away = points - self._origins[camera]
        distances = np.sqrt((away * away).sum(axis=1))
        along = (away / distances[:, None]) @ away.T
        return (
            (distances**2 - along**2 < _OCCLUSION_RADIUS**2) & (along < distances[:, None] - _OCCLUSION_RADIUS)
        ).any(axis=1)

    def _reconcile(self, labelling: Ints, costs: Floats, expected: Floats) -> None:
        """Drop the weaker of two detections that cannot be one marker, then add free spots that match a single-view
        one.
        """
        matches = self.spots.matches
        shared = ((labelling.T[:, None] == matches) & (matches >= 0)).sum(axis=2).max(axis=1, initial=1)
        views = (labelling >= 0).sum(axis=0)
        for marker in np.flatnonzero((views > 1) & (shared < 2)):
            labelling[np.arange(len(labelling)) != costs[:, marker].argmin(), marker] = -1
            views[marker] = 1
        for marker in np.flatnonzero(views == 1):
            camera = int(labelling[:, marker].argmax())
            (options,) = np.nonzero(matches[:, camera] == labelling[camera, marker])
            taken = ((matches[options, :, None] == labelling) & (labelling >= 0)).any(axis=2).sum(axis=1) > 1
            gaps = np.linalg.norm(self.spots.points[options] - expected[marker], axis=1) + taken
            if gaps.min(initial=np.inf) < _DEPTH_TOLERANCE:
                labelling[:, marker] = matches[options[gaps.argmin()]]
