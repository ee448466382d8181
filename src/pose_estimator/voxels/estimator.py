"""Carves each frame's hull, regresses the joints from it, and poses the skeleton on them."""

import logging
from collections import Counter
from collections.abc import Sequence

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_BODY, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import turned
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.errors import KinegraphError
from kinegraph_core.frames import Observation, PoseEstimate, Silhouette
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.numerics.clustering import nearest
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.solver import solve
from kinegraph_core.optimization.terms import JointLimits, PointTerm
from pose_estimator.common.placement import centre_of, silhouette_moments
from pose_estimator.common.turning import about_z
from pose_estimator.estimator import CausalEstimator
from pose_estimator.terms.library_prior import local_prior
from pose_estimator.voxels.examples import hull_of, target_of
from pose_estimator.voxels.hull import VOXELS_PER_HEIGHT, Hull, carve
from pose_estimator.voxels.model import VoxelModel
from pose_estimator.voxels.shape_context import shape_contexts

_log = logging.getLogger(__name__)
_FEWEST_VIEWS = 3
# A person's hull has 3000 to 5000 voxels. With fewer than this it counts as empty.
_FEWEST_VOXELS = 900
# The height is measured over this many frames, then held. Few people stand straighter than in this percentile of them.
_HEIGHT_FRAMES, _HEIGHT_PERCENTILE = 60, 80
# A camera is reported when it has disagreed with the others in this many frames, and in most of all.
_DISAGREEMENTS = 10
# How far the regressed joints are from the true ones, in metres along each axis.
_JOINT_SIGMA = 0.035
_JOINTS = np.arange(len(JOINT_NAMES))
_POSES_TRIED = 3000
# Opposite cameras see one outline. A wider gap than this between the outlines' directions leaves the hull swollen.
_WIDEST_GAP = np.radians(80)
# With such a rig, the regression has a similar error on the hull of its own first estimate. This fraction of that error
# is corrected.
_CORRECTION = 0.7


def _widest_gap(rig: Rig) -> float:
    bearings = np.sort([np.arctan2(camera.rotation[2, 1], camera.rotation[2, 0]) % np.pi for camera in rig])
    return float(np.diff(bearings, append=bearings[0] + np.pi).max())


class VoxelEstimator(CausalEstimator):
    """Each frame stands alone; only the performer's height is kept.

    Attributes:
        hull: the last frame's.
    """

    def __init__(self, model: VoxelModel, rig: Rig, examples: PoseExamples, height: float | None) -> None:
        self._model, self._rig, self._examples, self._given = model, rig, examples, height
        self._poses = examples.poses[:: 1 + len(examples.poses) // _POSES_TRIED]
        joints = joint_positions(STANDARD_BODY, self._poses)
        self._shapes = (joints - joints[:, :1]).reshape(len(joints), -1).astype(np.float32)
        self._few_directions = _widest_gap(rig) > _WIDEST_GAP
        self.reset()

    def reset(self) -> None:
        self._body = Body.of_height(self._given or STANDARD_HEIGHT)
        self._heights: list[float] = []
        self._disagreed: Counter[str] = Counter()
        self._reported: set[str] = set()
        self._frames = self._found = 0
        self.hull: Hull | None = None

    def estimate(self, observation: Observation) -> PoseEstimate | None:
        self.hull = None
        if sum(seen is not None for seen in observation.silhouettes) < 2:
            return None
        hull, excluded = self._agreed_hull(observation.silhouettes)
        self.hull = hull
        self._count(excluded)
        if hull is None:
            return None
        self._found += 1
        if not self._given and len(self._heights) < _HEIGHT_FRAMES:
            self._heights.append(float(np.clip((np.ptp(hull.cells[:, 2]) + 1.5) * hull.size, *HEIGHT_LIMITS)))
            self._body = Body.of_height(float(np.percentile(self._heights, _HEIGHT_PERCENTILE)))
            if abs(self._body.height / hull.size - VOXELS_PER_HEIGHT) > 2:
                self.hull = hull = self._agreed_hull(observation.silhouettes)[0] or hull
        feature = self._model.mixture.feature(shape_contexts(hull))
        target, centre = self._model.target(feature), hull.points.mean(axis=0)
        pose = self.posed_on(target, self._body, centre)
        if self._few_directions:
            pose = self.posed_on(target + _CORRECTION * self._error_on(pose, centre), self._body, centre)
        return PoseEstimate(observation.stamp, pose, self._body, 1 / self._model.machine.variance_ratio(feature))

    def voxels(self) -> Floats | None:
        return self.hull.points if self.hull else None

    def check_source(self) -> None:
        """At the end of a source: an error if somebody was seen, but the hull was always empty."""
        if self._frames and not self._found:
            raise KinegraphError(
                f"The visual hull was always empty. {self._advice(self._disagreed.most_common(1)[0][0])}"
            )

    def posed_on(self, target: Floats, body: Body, centre: Floats) -> Floats:
        """The pose whose joints lie nearest to those of a regressed target."""
        joints, left = target[:-3].reshape(-1, 3), target[-3:]
        facing = np.arctan2(-left[0], left[1])
        shape = about_z(STANDARD_HEIGHT * (joints - joints[0]), -facing).astype(np.float32)
        start, joints = (
            turned(self._poses[nearest(shape.reshape(1, -1), self._shapes)[0]], facing),
            centre + body.height * joints,
        )
        start[:3] = joints[0]
        towards = PointTerm(_JOINTS, joints, np.full(len(joints), _JOINT_SIGMA))
        return solve(
            Posed(body, start), [towards, local_prior(self._examples, start), JointLimits()], iterations=3
        ).posed.pose

    def _error_on(self, pose: Floats, centre: Floats) -> Floats:
        """The regression's error on a known pose, rendered through these same cameras."""
        hull = hull_of(self._rig, self._body, pose, centre, self._body.height)
        if len(hull.cells) < _FEWEST_VOXELS:
            return np.zeros_like(self._model.mean)
        return target_of(self._body, pose, hull) - self._model.target(self._model.mixture.feature(shape_contexts(hull)))

    def _carved(self, silhouettes: Sequence[Silhouette | None]) -> Hull:
        return carve(self._rig, silhouettes, centre_of(self._rig, silhouette_moments(silhouettes)), self._body.height)

    def _agreed_hull(self, silhouettes: Sequence[Silhouette | None]) -> tuple[Hull | None, list[int]]:
        """The hull, and the views left out of it. If it is empty, the view that carves away the most is left out."""
        seeing = [view for view, seen in enumerate(silhouettes) if seen is not None]
        excluded, hull = [view for view in range(len(silhouettes)) if view not in seeing], self._carved(silhouettes)
        if len(hull.cells) < _FEWEST_VOXELS and len(seeing) > 2:
            others = {v: self._carved([None if n == v else s for n, s in enumerate(silhouettes)]) for v in seeing}
            worst = max(seeing, key=lambda view: len(others[view].cells))
            excluded, hull = [worst, *excluded], others[worst]
        enough = len(hull.cells) >= _FEWEST_VOXELS and len(silhouettes) - len(excluded) >= _FEWEST_VIEWS
        return hull if enough else None, excluded

    def _count(self, excluded: Sequence[int]) -> None:
        """Count one frame, and report a camera that is left out of most."""
        self._frames += 1
        for name in (self._rig.names[view] for view in excluded):
            self._disagreed[name] += 1
            if (
                self._disagreed[name] >= max(_DISAGREEMENTS, self._frames / 2)
                and name not in self._reported
                and self._found
            ):
                self._reported.add(name)
                _log.warning("%s The hull is carved without it.", self._advice(name))

    @staticmethod
    def _advice(name: str) -> str:
        return (
            f"Camera {name!r} disagrees with the others on where the performer is: check its calibration and its view."
        )
