"""Fits the reference motion to the 2D joints: camera and body shape alternate with joint angles, then the root path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_erosion

from kinegraph_core.arrays import Bools, Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.keypoints import IS_LEG, OPPOSITE, SIGMAS, keypoint_positions
from kinegraph_core.body.kinematics import joint_positions
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.geometry.camera import Camera
from kinegraph_core.motion.library import configurations
from kinegraph_core.numerics.series import smoothed_path
from kinegraph_core.optimization.keypoint_term import KeypointTerm
from kinegraph_core.optimization.local_model import LocalPrior, PoseExamples, posture
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from kinegraph_core.optimization.solver import Term
from kinegraph_core.optimization.terms import HUMAN, PointTerm
from pose_estimator.guided.displacement import deform
from pose_estimator.guided.footprints import dropped_to_floor, floor_heights, footprints, resting, slid_to_floor
from pose_estimator.guided.root_path import flights, root_path
from pose_estimator.guided.stretches import Guide
from pose_estimator.guided.upright_view import UprightView
from pose_estimator.guided.viewpoint import pelvis_positions, with_fitted_camera

# Seconds between the knots of each level: before the body is measured, after it, and with the feet planted.
_COARSE, _FINE, _PLANTING = (0.5, 0.2), (0.25, 0.12, 0.08), (0.08, 0.05)
# The pose prior takes its covariance from this many nearest examples, and is recomputed at this interval in seconds.
_NEIGHBOURS, _PRIOR_INTERVAL = 40, 0.13
# This sigma in radians is added to the prior, and its weight halves at this squared Mahalanobis distance.
_PRIOR_FLOOR, _PRIOR_TAIL = np.full(POSE_SIZE - 4, 0.08), 100.0
# Those values hold for a reference with this mismatch, in metres. A closer reference gets a narrower prior.
_PRIOR_MISMATCH = 0.045
# A keypoint is an outlier beyond this many sigmas: in the first fit, when the reference is still far off, and later.
_FIRST_OUTLIER, _OUTLIER = 8.0, 3.0
# The body shape is fitted to this many frames, which together have the weight of this many independent ones.
_MEASURED_FRAMES, _EFFECTIVE_FRAMES = 16, 20.0
# Keypoint noise is estimated from the residuals, but is at least this fraction of a detector's usual error.
_LEAST_NOISE = 0.2
# The sigmas, in metres, of a planted foot from its footprint, of the pelvis from its path, and of the latter in flight.
_FOOT, _PELVIS, _FLYING = 0.006, 0.05, 0.01
# In the first and the last frame of a stance the foot still moves, and lies this far from its place.
_LANDING = 0.02
# The sigma, in metres, of a foot's position along its line of sight; and the outlier threshold of a footprint, in
# sigmas.
_ROUGH_FOOT, _FOOT_OUTLIER = 0.04, 10.0
# A keypoint's residual is capped at the first value, in metres. Left and right are swapped if that lowers the mean
# residual by the second.
_MAX_RESIDUAL, _MIN_SWAP_GAIN = 0.15, 0.015
_HELD = np.r_[FEET.ravel(), 0]
# Seconds over which a travelling camera's path is smoothed.
_CAMERA_SMOOTHING = 0.07


@dataclass(frozen=True, eq=False)
class Motion:
    body: Body
    poses: Floats
    cameras: Sequence[Camera]


class MotionFitter:
    """One clip's fit, step by step."""

    def __init__(self, upright: UprightView, guide: Guide, examples: PoseExamples, body: Body) -> None:
        self._guide, self.body, self.noise = guide, body, 1.0
        self._priors = _priors(guide, examples, max(round(_PRIOR_INTERVAL * upright.fps), 1))
        self._first = upright
        self._start(upright)

    def _start(self, upright: UprightView) -> None:
        """Begin from the guide, as this camera sees it."""
        self.upright, self._cameras = upright, upright.cameras()
        self.poses = self._guide.poses.copy()
        self.poses[:, :3] = pelvis_positions(upright.filled, self.keypoints() - self.poses[:, None, :3])

    def keypoints(self) -> Floats:
        return keypoint_positions(self.body, self.poses)

    def residuals(self, rays: Floats | None = None) -> Floats:
        """(frames, KEYPOINTS): how far each keypoint lies from its ray, in metres; NaN where it is hidden."""
        origins = np.array([camera.position for camera in self._cameras])[:, None]
        return np.linalg.norm(
            np.cross(self.keypoints() - origins, self.upright.rays if rays is None else rays), axis=-1
        )

    def _terms(self, outlier: float = _OUTLIER) -> list[list[Term]]:
        terms = map(KeypointTerm.of, self._cameras, self.upright.keypoints, self.poses[:, :3])
        return [
            [replace(term, scales=term.scales / self.noise, outlier=outlier / self.noise), prior, *HUMAN]
            for term, prior in zip(terms, self._priors, strict=True)
        ]

    def _deform(self, terms: Sequence[Sequence[Term]], spacings: Sequence[float]) -> None:
        self.poses = deform(self.upright.times, self.body, self._guide.poses, self.poses, terms, spacings)

    def orient(self) -> None:
        self._deform(self._terms(_FIRST_OUTLIER), _COARSE)
        self.noise = float(np.clip(2.0 * np.nanmedian(self.residuals() / SIGMAS), _LEAST_NOISE, 1.0))

    def measure(self) -> None:
        """Fit the proportions. One camera does not show size, so the height stays."""
        some, height = slice(None, None, 1 + len(self.poses) // _MEASURED_FRAMES), self.body.height
        prior = human_shapes(height, given=True)
        body = measure(
            self.body, list(self.poses[some]), self._terms()[some], prior, iterations=2, worth=_EFFECTIVE_FRAMES
        )[0]
        self.body = Body(body.shape * height / body.height)

    def find_camera(self) -> None:
        """Fit the camera to the reference motion, and restart. The fitted poses have absorbed the camera's errors."""
        noise = max(float(self._guide.mismatches.mean()) / SIGMAS.min(), _LEAST_NOISE)
        first = replace(self._first, keypoints=self.upright.keypoints)
        self._start(with_fitted_camera(first, self.body, self._guide.poses, noise))

    def undo_swaps(self) -> None:
        """Exchange left and right in the frames in which the fit says that the detector did."""
        upright = self.upright
        gaps = [self.residuals(upright.rays[:, order]) for order in (slice(None), OPPOSITE)]
        gains = np.nan_to_num(np.fmin(gaps[0], _MAX_RESIDUAL) - np.fmin(gaps[1], _MAX_RESIDUAL)) * np.isfinite(
            gaps[0] + gaps[1]
        )
        swapped = np.where(IS_LEG, gains[:, IS_LEG].mean(axis=1)[:, None], gains[:, ~IS_LEG].mean(axis=1)[:, None])
        keypoints = np.where(swapped[..., None] > _MIN_SWAP_GAIN, upright.keypoints[:, OPPOSITE], upright.keypoints)
        self.upright = replace(upright, keypoints=keypoints)

    def floor(self, contacts: Bools) -> Floats:
        """(frames,): the height at which the feet stand."""
        return floor_heights(self.upright, self.body, joint_positions(self.body, self.poses), contacts)

    def stand(self, contacts: Bools, floor: Floats) -> None:
        """Refit with the planted feet where their lines of sight meet the floor, which gives their depth."""
        joints = joint_positions(self.body, self.poses)
        held = resting(self.upright, self.body, joints, contacts)
        prints = footprints(slid_to_floor(self.upright, self.body, joints, floor), held, self.upright.fps)
        sigmas = np.full(FEET.size, _ROUGH_FOOT)
        self._deform_with([PointTerm(FEET.ravel(), feet, sigmas, _FOOT_OUTLIER) for feet in prints], _FINE)

    def _deform_with(self, further: Sequence[Term], spacings: Sequence[float]) -> None:
        self._deform([[*own, term] for own, term in zip(self._terms(), further, strict=True)], spacings)

    def scale(self, factor: float) -> None:
        """Make the performer larger and further away, which leaves the image as it is."""
        origin = self.upright.camera.position
        self.body, self.poses[:, :3] = Body(self.body.shape * factor), origin + factor * (self.poses[:, :3] - origin)

    def lower(self, distance: float) -> None:
        """Move the performer and the camera down."""
        camera = self.upright.camera
        self.upright = replace(self.upright, camera=camera.moved(camera.rotation, camera.position - (0, 0, distance)))
        self._cameras, self.poses[:, 2] = self.upright.cameras(), self.poses[:, 2] - distance

    def plant(self, contacts: Bools, *, fixed_camera: bool) -> Motion:
        """Solve for the root path, and pin the planted feet. A camera that is not fixed moves as that path requires."""
        upright, times = self.upright, self.upright.times
        sight = upright.axes[:, 2].mean(axis=0) * (1, 1, 0)
        velocities = self._guide.velocities * self.body.hip_height / STANDARD_BODY.hip_height
        path = root_path(
            times,
            self.body,
            self.poses,
            contacts,
            velocities,
            sight / np.linalg.norm(sight),
            trust_image=fixed_camera,
        )
        held = resting(upright, self.body, joint_positions(self.body, self.poses), contacts)
        if not fixed_camera:
            travel = smoothed_path(path - self.poses[:, :3], _CAMERA_SMOOTHING * upright.fps)
            self._cameras = upright.cameras(upright.camera.position + travel)
        self.poses[:, :3] = path
        prints = footprints(dropped_to_floor(self.body, joint_positions(self.body, self.poses)), held, upright.fps)
        targets = np.concatenate([prints, path[:, None]], axis=1)
        sigmas = np.full((len(path), len(_HELD)), _FOOT)
        sigmas[:, :-1][(held & ~binary_erosion(held, np.ones((3, 1, 1)), border_value=1)).reshape(len(held), -1)] = (
            _LANDING
        )
        sigmas[:, -1] = np.where(flights(times, contacts), _FLYING, _PELVIS) if len(times) > 1 else _PELVIS
        self._deform_with(
            [PointTerm(_HELD, *frame, _FOOT_OUTLIER) for frame in zip(targets, sigmas, strict=True)], _PLANTING
        )
        return Motion(self.body, self.poses, self._cameras)


def _priors(guide: Guide, examples: PoseExamples, step: int) -> list[LocalPrior]:
    """A prior for each frame, centred on the reference, with the covariance of the library's poses near it."""
    priors, strengths = [], (_PRIOR_MISMATCH / np.maximum(guide.mismatches, _LEAST_NOISE * _PRIOR_MISMATCH)) ** 2
    for first, configuration in zip(range(0, len(strengths), step), configurations(guide.poses[::step]), strict=True):
        postures = examples.near(configuration, _NEIGHBOURS)[0]
        weights = np.ones(len(postures))
        around = LocalPrior.around(postures, weights, _PRIOR_FLOOR, strength=strengths[first], tail=_PRIOR_TAIL)
        priors += [replace(around, mean=mean) for mean in posture(guide.poses[first : first + step])]
    return priors
