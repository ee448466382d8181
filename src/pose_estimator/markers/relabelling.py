"""Labels the spots without an earlier frame, when the markers reappear or the labels are unreliable."""

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.poses import turned
from kinegraph_core.numerics.clustering import farthest_points
from pose_estimator.markers.labelling import SpotRays
from pose_estimator.markers.neighbour_graph import MarkerExamples
from pose_estimator.markers.synthesis import PoseSynthesizer, Synthesis

_POSES, _POOL = 120, 4000
# Headings that are tried, around the one that faces the cameras: most markers are worn in front.
_TURNS = np.radians(np.arange(-75, 76, 25))
_FINALISTS = 4
# A spot further than this from every marker of a hypothesis, in metres, is an outlier.
_NEAR = 0.2
# What a spot without a label costs, in the units of a fit.
UNLABELLED_COST = 20.0
# Spots of two markers rarely lie on each other's epipolar lines, so a marker that several cameras agree on gains this.
_PAIRED_GAIN = 20.0


def labelled_cost(rays: SpotRays, labelling: Ints, synthesis: Synthesis) -> float:
    """The cost of one labelling of a frame set: the fit's cost, unlabelled spots, and the distance from the library."""
    strays = rays.count - int((labelling >= 0).sum())
    paired = int(((labelling >= 0).sum(axis=0) > 1).sum())
    return (
        synthesis.cost
        + UNLABELLED_COST * strays
        - _PAIRED_GAIN * paired
        + 40 * float(np.log(synthesis.distance + 0.02))
    )


class Relabeller:
    def __init__(self, examples: MarkerExamples) -> None:
        step = 1 + len(examples.poses) // _POOL
        table = examples.table[::step, : examples.split]
        typical = np.arange(0, len(table), 1 + len(table) // _POSES)
        self._poses = examples.poses[::step][np.union1d(farthest_points(table, _POSES), typical)]

    def relabel(
        self, rays: SpotRays, synthesizer: PoseSynthesizer, last: Floats | None, sure: Floats | None = None
    ) -> tuple[Ints, Synthesis] | None:
        """Fit the library's poses and the `last` one to the spots, and return the best.

        None if there are too few spots.

        `sure` (markers, 3) holds the positions of the markers whose labels are certain, and NaN for the others.
        """
        body, markers = synthesizer.marked_body.body, synthesizer.marked_body.markers
        cameras = [camera for camera, own in enumerate(rays.rays) if len(own) >= max(3, len(markers.names) / 2)]
        if not cameras or (last is None and not len(rays.spots.points) and len(rays.rays) > 1):
            return None
        centre = self._centre(rays, last, body.hip_height)
        towards = np.mean([rays.rig[camera].position for camera in cameras], axis=0) - centre
        poses = turned(
            np.repeat(self._poses, len(_TURNS), axis=0),
            np.tile(np.arctan2(towards[1], towards[0]) + _TURNS, len(self._poses)),
        )
        poses = poses if last is None else np.vstack([poses, last])
        points = markers.positions(body, poses)
        shifts = centre - points.mean(axis=1)
        for _ in range(3):
            shifts, costs = self._icp_step(rays, cameras, points, shifts)
        poses[:, :3] += shifts
        best = None
        tried: set[bytes] = set()
        sure = np.full_like(points[0], np.nan) if sure is None else sure
        sigmas = np.tile(np.where(np.isnan(sure[:, 0]), 0.15, 0.01), (len(rays.rays), 1))
        for index in [*costs.argsort()[:40], len(poses) - 1]:
            labelling = rays.label(np.where(np.isnan(sure), points[index] + shifts[index], sure), sigmas)
            if labelling.tobytes() in tried or (len(tried) >= _FINALISTS and index != len(poses) - 1):
                continue
            tried.add(labelling.tobytes())
            synthesis = synthesizer.start(rays.detections(labelling), poses[index])
            cost = labelled_cost(rays, labelling, synthesis)
            best = (cost, labelling, synthesis) if best is None or cost < best[0] else best
        return best and best[1:]

    @staticmethod
    def _centre(rays: SpotRays, last: Floats | None, hip_height: float) -> Floats:
        if len(rays.spots.points):
            return np.median(rays.spots.points, axis=0)
        camera = int(np.argmax([len(own) for own in rays.rays]))
        origin, own = rays.rig[camera].position, rays.rays[camera]
        # With one camera: as far away as before, or else so far that the markers span a standing person.
        distance = 1.5 * hip_height / (np.ptp(own[:, 2]) + 1e-3) if last is None else np.linalg.norm(last[:3] - origin)
        return origin + distance * own.mean(axis=0)

    @staticmethod
    def _icp_step(rays: SpotRays, cameras: list[int], points: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        """One step that moves each guess (guesses, markers, 3) towards the rays, and its cost before the step."""
        normal, rhs, costs = (
            np.tile(0.3 * np.eye(3), (len(points), 1, 1)),
            np.zeros_like(shifts),
            np.zeros(len(points)),
        )
        moved = points + shifts[:, None]
        for camera in cameras:
            own, misses = rays.rays[camera], rays.misses(camera, moved)
            nearest, gaps = misses.argmin(axis=1), misses.min(axis=1)
            weights = 1 / (1 + (gaps / _NEAR) ** 2) ** 2
            away = np.take_along_axis(moved, nearest[..., None], axis=1) - rays.rig[camera].position
            rhs -= (weights[..., None] * (away - own * (away * own).sum(axis=-1, keepdims=True))).sum(axis=1)
            normal += weights.sum(axis=1)[:, None, None] * (np.eye(3) - own.T @ own / len(own))
            costs += (
                np.log1p((3 * gaps / _NEAR) ** 2).sum(axis=1)
                + np.minimum(misses.min(axis=2) / _NEAR, 1).sum(axis=1) / 2
            )
        return shifts + np.linalg.solve(normal, rhs[..., None])[..., 0], costs
