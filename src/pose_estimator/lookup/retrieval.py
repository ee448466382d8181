"""Each frame's candidates: the gallery's entries that look most like it, placed in the world."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.frames import Silhouette
from kinegraph_core.geometry.camera import Camera
from pose_estimator.lookup.distances import rough_chamfer, symmetric_chamfer, turning_distances
from pose_estimator.lookup.gallery import AZIMUTHS, STEP, Gallery
from pose_estimator.lookup.outlines import outline_of

# This many entries are taken from each index. After ranking, this many are kept overall, and this many of those that
# neighbour the previous frame's candidates.
_RETRIEVED, UNRESTRICTED, NEAR = 200, 50, 70
# A keypoint residual of this many RMS radii costs as much as a chamfer distance of one.
JOINT_SCALE = 2.0
_FEWEST_KEYPOINTS, _VOTERS = 6, 9


@dataclass(frozen=True, eq=False)
class Candidates:
    entries: Ints
    costs: Floats
    """The symmetric chamfer distance, plus the keypoint cost."""
    headings: Floats
    places: Floats
    """(candidates, 3): where the standard body's pelvis would be."""

    @cached_property
    def place(self) -> Floats:
        """Where the person is: the median of the best candidates' places."""
        best = np.sort(self.places[self.costs.argsort()[:_VOTERS]], axis=0)
        return best[len(best) // 2]


def _ranks(values: Floats) -> Ints:
    return values.argsort().argsort()


def _joint_fit(library: Floats, keypoints: Floats) -> tuple[Floats, Floats, Floats]:
    """For each entry: its joints' mean residual in RMS radii, the scale in pixels per metre, and the pelvis's pixel."""
    library, weights = library.astype(float), keypoints[:, 2] / keypoints[:, 2].sum()
    seen, middles = np.nan_to_num(keypoints[:, :2]), weights @ library
    around, drawn = seen - weights @ seen, library - middles[:, None]
    radii = np.sqrt((drawn**2).sum(axis=2) @ weights)
    radius = np.sqrt((around**2).sum(axis=1) @ weights) + 1e-9
    residuals = np.linalg.norm(drawn / radii[:, None, None] - around / radius, axis=2) @ weights
    return residuals, radius / radii, weights @ seen - middles * (radius / radii)[:, None]


def retrieve(
    gallery: Gallery, camera: Camera, silhouette: Silhouette | None, keypoints: Floats | None, previous: Ints | None
) -> Candidates | None:
    """One frame's candidates, or None if nobody is seen. `previous` holds the previous frame's best entries."""
    outline = None if silhouette is None else outline_of(silhouette.mask)
    if keypoints is not None and (keypoints[:, 2] > 0).sum() < _FEWEST_KEYPOINTS:
        keypoints = None
    pools = [] if outline is None else [gallery.like(outline, _RETRIEVED)]
    if keypoints is not None:
        filled = np.where(keypoints[:, 2:] > 0, keypoints[:, :2], keypoints[keypoints[:, 2] > 0, :2].mean(axis=0))
        pools.append(gallery.like_joints(filled, _RETRIEVED))
    if not pools:
        return None
    # Marking the entries sorts them and drops repetitions, in less time than a sort takes.
    pooled, near = np.zeros((2, len(gallery.points)), bool)
    if previous is not None:
        near[gallery.around(previous)] = True
    pooled[np.concatenate(pools)] = True
    entries = np.flatnonzero(pooled | near)
    ranks = np.zeros(len(entries))
    if outline:
        ranks += _ranks(rough_chamfer(gallery.points, entries, outline))
        ranks += _ranks(turning_distances(gallery.turning, entries, outline))
    if keypoints is not None:
        ranks += 3 * _ranks(_joint_fit(gallery.joints[entries], keypoints)[0])
    order = entries[ranks.argsort()]
    entries = order[(np.arange(len(order)) < UNRESTRICTED) | (near[order] & (near[order].cumsum() <= NEAR))]

    costs = np.zeros(len(entries))
    if keypoints is not None:
        residuals, scales, pelvises = _joint_fit(gallery.joints[entries], keypoints)
        costs += residuals / JOINT_SCALE
    if outline and silhouette:
        costs += symmetric_chamfer(gallery.points, entries, outline)
        scales = outline.radius / gallery.radii[entries]
        pelvises = (
            np.add(outline.centre, (silhouette.left, silhouette.top)) - gallery.centres[entries] * scales[:, None]
        )
    rays = camera.rays(pelvises)
    # Away from the image's centre things are drawn larger than their distance says.
    distances = camera.focal / scales / (rays @ camera.rotation[2]) ** 1.25
    headings = np.arctan2(-rays[:, 1], -rays[:, 0]) + entries % AZIMUTHS * STEP
    return Candidates(entries, costs, headings, camera.position + rays * distances[:, None])
