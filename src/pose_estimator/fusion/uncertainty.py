"""How far each joint of a fit may be off, and the confidence that follows from that."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import LIMB_JOINTS
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.optimization.posed import FIRST_SPHERE
from kinegraph_core.optimization.solver import cholesky
from pose_estimator.fusion.fitter import FittedPose
from pose_estimator.terms.evidence import MISSED, Evidence, Residuals
from pose_estimator.terms.visibility import CAPSULES_OF_JOINT, KEYPOINT_OF_JOINT

# The confidence is one half where the limb joints' mean sigma is this, in metres.
_HALF_CONFIDENCE = 0.065
# No joint is further off than this, in metres, while a person is found at all.
_LARGEST_SIGMA = 1.0
# A joint's sigma is the root of a sum of squares, whose factors were fitted to the errors on rendered takes:
# - what the body model itself leaves, in metres;
_MODEL_ERROR = 0.011
# - the fit's own standard deviation, which is too small because neighbouring points share their errors;
_BY_COVARIANCE = 1.35
# - metres for the share of its limb's outline that disagrees, and for the share of all points that is unexplained;
_BY_DISAGREEMENT, _BY_UNEXPLAINED = 0.09, 0.17
# - and its keypoints' distance from it, up to so many metres.
_BY_MISS, _LARGEST_MISS = 0.3, 0.3
# A few points or one faint keypoint prove little, so the shares count so many more that agree.
_PRIOR_POINTS, _PRIOR_CONFIDENCE = 5.0, 0.3


def joint_sigmas(evidence: Evidence, fitted: FittedPose, residuals: Residuals) -> Floats:
    """(joints,), in metres. A joint that no camera sees is held by the priors alone, and so has a large covariance."""
    jacobian = fitted.posed.jacobian[:FIRST_SPHERE].reshape(3 * FIRST_SPHERE, -1)
    points, disagreeing, _ = residuals.counts.sum(axis=0) @ CAPSULES_OF_JOINT.T
    squares = _BY_COVARIANCE**2 * _variances(fitted.information, jacobian).reshape(-1, 3).sum(axis=1)
    squares += (_BY_DISAGREEMENT * disagreeing / (points + _PRIOR_POINTS)) ** 2
    if evidence.keypoints:
        misses = sum(
            np.minimum(term.misses(fitted.posed), _LARGEST_MISS) * term.confidences for term in evidence.keypoints
        )
        confidences = sum(term.confidences for term in evidence.keypoints) + _PRIOR_CONFIDENCE
        squares += (_BY_MISS * np.divide(misses, confidences)[KEYPOINT_OF_JOINT]) ** 2
    sigmas = np.sqrt(squares + _MODEL_ERROR**2 + (_BY_UNEXPLAINED * residuals.share) ** 2)
    return np.fmin(sigmas, _LARGEST_SIGMA)


def _variances(information: Floats, jacobian: Floats) -> Floats:
    """Of each row of the Jacobian. The unit damping stands for an angle that is known to a radian at worst."""
    rows = np.concatenate([information, jacobian])
    cholesky(rows, len(information), 1.0)
    return (rows[len(information) :] ** 2).sum(axis=1)


def confidence_of(sigmas: Floats) -> float:
    return float(1 / (1 + (sigmas[LIMB_JOINTS].mean() / _HALF_CONFIDENCE) ** 2))


def agreements(rig: Rig, evidence: Evidence, fitted: FittedPose, residuals: Residuals) -> Floats:
    """See `RigReport.agreement`. A camera is judged by its outline, or without one by its keypoints."""
    shares = {
        crop.camera.name: 1 - far / max(points, 1)
        for crop, (points, _, far) in zip(evidence.crops, residuals.counts.sum(axis=2).tolist(), strict=True)
    }
    for term in evidence.keypoints:
        if term.camera.name not in shares and term.scales.any():
            shares[term.camera.name] = np.mean(term.misses(fitted.posed)[term.scales > 0] < MISSED)
    return np.array([shares.get(name, np.nan) for name in rig.names])
