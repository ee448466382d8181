"""Follows a person from one camera, with no look-ahead. Offline, later frames improve earlier ones."""

import copy
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.keypoints import KEYPOINT_INDEX
from kinegraph_core.body.lifting import lifted, line_of_sight
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_HEIGHT, Body
from kinegraph_core.body.skeleton import JOINT_INDEX, JOINT_NAMES
from kinegraph_core.frames import NANOSECONDS, Estimates, Observation, People, PoseEstimate
from kinegraph_core.geometry.camera import Camera, Rig
from kinegraph_core.optimization.local_model import PoseExamples
from kinegraph_core.optimization.posed import Posed
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from kinegraph_core.optimization.solver import Fit, Term
from kinegraph_core.optimization.terms import AngleTerm, PointTerm
from pose_estimator.common.uncertainty import with_depth_error
from pose_estimator.estimator import Estimator
from pose_estimator.fusion.facing import reversed_frames, turned_round
from pose_estimator.fusion.fitter import FittedPose, PoseFitter
from pose_estimator.fusion.ground import Ground, moved_with, sole_height
from pose_estimator.fusion.keypoint_lookup import KeypointLookup
from pose_estimator.fusion.prediction import predicted
from pose_estimator.fusion.uncertainty import confidence_of, joint_sigmas
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.depth_term import DepthTerm
from pose_estimator.terms.evidence import Evidence, all_terms
from pose_estimator.terms.floor_term import SOLES, FloorTerm, resting_legs
from pose_estimator.terms.visibility import KEYPOINT_OF_JOINT, SEEN, capsule_weights

# After a gap this long, in seconds, the last pose is no start.
_LOST_AFTER = 0.4
# A start from the detector's landmarks competes with the track this often, in seconds, and wins by this much cost.
_CHALLENGE_PERIOD, _CHALLENGE_MARGIN = 0.09, 3.0
# A key frame is kept this often, in seconds. The body is fitted to all of them when there are so many.
_KEY_PERIOD, _MEASURE_AT = 0.3, (1, 3, 6, 12, 20)
# The weights of the silhouette, and of the floor under a foot that lies within this many metres of it.
_TRUST, _FLOOR, _NEAR_FLOOR = 0.2, 0.3, 0.06
# In metres: the standard deviation of an unseen arm from where it would hang, and the sigma of an unseen joint.
_HANGING, _UNSEEN_SIGMA = 0.15, 0.25
# Offline, frames are fitted again in blocks of this many, backwards from the newest.
_BLOCK = 150
_LEGS = [KEYPOINT_INDEX[f"{side}_{part}"] for side in ("left", "right") for part in ("knee", "ankle")]
_ARMS = np.array(
    [[JOINT_INDEX[f"{side}_{part}"] for part in ("shoulder", "elbow", "wrist")] for side in ("left", "right")]
)
_NO_COLOURS = Appearance()
# See `PoseFitter` and `predicted`: one view's depths are weak, and a prediction would hold on to their errors.
_PATIENCE, _LOOSENESS = 6.0, 2.7
# Offline, a joint lies this many metres from the middle of its places a thirtieth of a second before and after.
_SMOOTH = 0.012
# The key frames together weigh as much as so many independent ones.
_WORTH = 2.0
# The fit's sigmas assume that errors are independent. One camera's are this many times as large.
_SHARED_ERRORS = 1.3


@dataclass(eq=False)
class _Frame:
    observation: Observation
    camera: Camera
    """The one in whose world `fitted` lies."""
    evidence: Evidence
    fitted: FittedPose


class MonocularTracker(Estimator):
    """The distance follows from the person's size. With a calibration, the floor under their feet gives that size."""

    def __init__(self, camera: Camera, examples: PoseExamples, height: float | None, *, revising: bool = False) -> None:
        self._camera, self._height, self._revising = camera, height, revising
        self._fitter, self._lookup = PoseFitter(examples, _PATIENCE), KeypointLookup(examples)
        self._ground = Ground(camera) if camera.guessed else None
        self._forget()

    def another(self) -> "MonocularTracker":
        other = copy.copy(self)
        other._height, other._fitter = None, self._fitter.another()
        other._forget()
        return other

    def _forget(self) -> None:
        self._body, self.latest = Body.of_height(self._height or STANDARD_HEIGHT), None
        self._recent: deque[_Frame] = deque(maxlen=2)
        self._keys: list[_Frame] = []
        self._heights: list[float] = []
        self._held: list[tuple[int, _Frame | None]] = []
        self._challenged_at = 0

    def push(self, observation: Observation) -> list[Estimates]:
        frame = self._fitted(observation)
        estimate = self._estimate(frame) if frame else None
        self.latest = estimate
        if frame and estimate and self._ground:
            # The silhouette stage knows only the camera as it was guessed.
            self.latest = replace(estimate, pose=moved_with(estimate.pose, frame.camera, self._camera), camera=None)
        if not self._revising:
            return [People.of(observation.stamp, estimate)]
        self._held.append((observation.stamp, frame))
        return self._revised(_BLOCK) if len(self._held) >= 2 * _BLOCK else []

    def flush(self) -> list[Estimates]:
        self._recent.clear()
        return self._revised(len(self._held))

    def _present_camera(self, observation: Observation) -> Camera:
        return observation.camera or (self._ground.camera if self._ground else self._camera)

    def _posed(self, frame: _Frame, camera: Camera) -> Posed:
        """An earlier frame's pose with the present body, in the present world."""
        pose, body = frame.fitted.posed.pose, frame.fitted.posed.body
        if self._ground and frame.observation.camera is None:
            pose = moved_with(pose, frame.camera, camera)
        elif body is not self._body:
            scale = self._body.height / body.height
            pose = np.r_[frame.camera.position + scale * (pose[:3] - frame.camera.position), pose[3:]]
        return Posed(self._body, pose)

    def _fitted(self, observation: Observation) -> _Frame | None:
        keypoints, stamp = next(iter(observation.keypoints), None), observation.stamp
        if keypoints is None:
            return None
        camera, fitted = self._present_camera(observation), None
        seconds = (stamp - self._recent[-1].observation.stamp) / NANOSECONDS if self._recent else np.inf
        if not 0 < seconds <= _LOST_AFTER:
            self._recent.clear()
        if self._recent:
            start, smoothness = predicted(
                [(one.observation.stamp, self._posed(one, camera)) for one in self._recent], stamp, _LOOSENESS
            )
            evidence = self._evidence(observation, camera, start, settled=True)
            fitted = self._fitter.fit(evidence, self._body, start, smoothness)
        if fitted is None or abs(stamp - self._challenged_at) > _CHALLENGE_PERIOD * NANOSECONDS:
            self._challenged_at, points = stamp, lifted(camera, keypoints, observation.landmarks, self._body)
            if np.isfinite(points[:, 0]).sum() > 3:
                guess = self._lookup.as_labelled(points, self._body)
                evidence = evidence if fitted else self._evidence(observation, camera, guess, settled=False)
                rival = self._fitter.fit(evidence, self._body, guess)
                if fitted is None or rival.cost < fitted.cost - _CHALLENGE_MARGIN:
                    fitted = rival
                    self._recent.clear()
        if fitted is None or not np.isfinite(fitted.cost):
            return None
        self._recent.append(frame := _Frame(observation, camera, evidence, fitted))
        self._learn(
            frame,
            min(seconds, 0.1) if seconds > 0 else 0.1,
            bool(keypoints[_LEGS, 2].min() > 0 and keypoints[_LEGS, 2].max() > SEEN),
        )
        return frame

    def _evidence(self, observation: Observation, camera: Camera, pose: Floats, *, settled: bool) -> Evidence:
        """`pose` is about the person's. The floor counts only once it is `settled` that their feet are near it."""
        (keypoints,), posed = observation.keypoints, Posed(self._body, pose)
        assert keypoints is not None
        seen = replace(observation, images=())
        evidence = Evidence.untraced(Rig((camera,)), seen, pose[:3], _TRUST)
        evidence = replace(evidence, weights={camera.name: capsule_weights(keypoints[:, 2])}).coloured(_NO_COLOURS)
        extra: list[Term] = []
        if observation.landmarks is not None:
            extra.append(DepthTerm.of(line_of_sight(camera, keypoints), keypoints, observation.landmarks))
        for arm in _ARMS[keypoints[KEYPOINT_OF_JOINT[_ARMS[:, 1:]], 2].min(axis=1) <= 0]:
            drops = np.cumsum([self._body["upper_arm"], self._body["forearm"]])[:, None] * (0, 0, 1)
            unseen = keypoints[KEYPOINT_OF_JOINT[arm[1:]], 2] <= 0
            extra.append(
                PointTerm(arm[1:][unseen], (posed.joints[arm[0]] - drops)[unseen], np.full(unseen.sum(), _HANGING))
            )
        if keypoints[_LEGS, 2].max() <= SEEN:
            level = pose[2] - self._body.hip_height if self._ground else 0.0
            return replace(evidence, extra=tuple(extra), at_rest=resting_legs(posed, level))
        lows = (posed.spheres[:, 2] - self._body.radii)[SOLES].min(axis=1)
        floor = FloorTerm(0.0, _FLOOR * (np.abs(lows) < _NEAR_FLOOR)) if settled and self._keys else None
        return replace(evidence, extra=tuple(extra), floor=floor)

    def _learn(self, frame: _Frame, seconds: float, feet_seen: bool) -> None:
        """The ground from every frame, and the body from some."""
        posed, stamp = frame.fitted.posed, frame.observation.stamp
        if self._ground and frame.observation.camera is None:
            self._ground.learn(posed, seconds, feet_seen=feet_seen)
        if len(self._keys) >= _MEASURE_AT[-1] or (
            self._keys and abs(stamp - self._keys[-1].observation.stamp) < _KEY_PERIOD * NANOSECONDS
        ):
            return
        self._keys.append(frame)
        above = frame.camera.position[2]
        if feet_seen and not (self._height or frame.camera.guessed) and above - sole_height(posed) > 0.3:
            self._heights.append(posed.body.height * above / (above - sole_height(posed)))
        if len(self._keys) in _MEASURE_AT:
            height = float(np.clip(np.median(self._heights), *HEIGHT_LIMITS)) if self._heights else self._body.height
            self._body = Body(self._body.shape * height / self._body.height)
            poses = [self._posed(key, key.camera).pose for key in self._keys]
            terms = [all_terms(replace(key.evidence, floor=None, at_rest=None), key.fitted.prior) for key in self._keys]
            if len(self._keys) > 1:
                self._body = measure(
                    self._body,
                    poses,
                    terms,
                    human_shapes(height, given=True),
                    iterations=2,
                    worth=_WORTH,
                )[0]

    def _revised(self, count: int) -> list[Estimates]:
        """Fit the held frames again with the body and the ground as they are known now, and release the first ones."""
        frames = [frame for _, frame in self._held if frame]
        stamps, poses = [one.observation.stamp for one in frames], [one.fitted.posed.pose for one in frames]
        for index in reversed_frames(np.array(stamps) / NANOSECONDS, np.array(poses)) if frames else ():
            self._turn_round(frames[index])
        for order in (range(len(frames) - 1, -1, -1), range(len(frames))) if frames else ():
            for index in order:
                self._refit(
                    frames[index], [one for one in frames[max(index - 1, 0) : index + 2] if one is not frames[index]]
                )
        released, self._held = self._held[:count], self._held[count:]
        return [People.of(stamp, self._estimate(frame) if frame else None) for stamp, frame in released]

    def _turn_round(self, frame: _Frame) -> None:
        """Fit a frame anew whose front the detector took for the back."""
        seen, camera = turned_round(frame.observation), self._present_camera(frame.observation)
        assert seen.keypoints[0] is not None
        points = lifted(camera, seen.keypoints[0], seen.landmarks, self._body)
        if np.isfinite(points[:, 0]).sum() > 3:
            guess = self._lookup.as_labelled(points, self._body)
            frame.observation, frame.camera = seen, camera
            frame.fitted = self._fitter.fit(self._evidence(seen, camera, guess, settled=False), self._body, guess)

    def _refit(self, frame: _Frame, beside: list[_Frame]) -> None:
        """Fit a frame again, drawn towards the middle of its neighbours in time."""
        stamp, camera = frame.observation.stamp, self._present_camera(frame.observation)
        near = [one for one in beside if abs(one.observation.stamp - stamp) <= _LOST_AFTER * NANOSECONDS]
        own, others = self._posed(frame, camera), [self._posed(one, camera) for one in near]
        smoothness: list[Term] = []
        if others:
            seconds = max(abs(one.observation.stamp - stamp) for one in near) / NANOSECONDS
            sigma = _SMOOTH * max(30 * seconds, 0.6) * (1 if len(others) > 1 else 4)
            middle = np.mean([one.joints for one in others], axis=0)
            smoothness = [PointTerm(np.arange(len(JOINT_NAMES)), middle, np.full(len(JOINT_NAMES), sigma), outlier=3.0)]
            smoothness.append(AngleTerm(np.mean([one.pose for one in others], axis=0), 6 * sigma))
        frame.evidence = self._evidence(frame.observation, camera, own.pose, settled=True)
        frame.fitted, frame.camera = self._fitter.fit(frame.evidence, self._body, own.pose, smoothness), camera

    def _estimate(self, frame: _Frame) -> PoseEstimate:
        posed, evidence = frame.fitted.posed, frame.evidence
        seen = evidence.keypoints[0].confidences[KEYPOINT_OF_JOINT]
        # The fit's covariance has the pelvis's distance in it, which the sigmas get as a whole further down.
        pinned = replace(frame.fitted, smoothness=(), fit=_pinned(frame.fitted, frame.camera))
        sigmas = joint_sigmas(evidence, pinned, evidence.residuals(posed))
        confidence, sigmas = confidence_of(sigmas / 2), _SHARED_ERRORS * sigmas
        sigmas = np.hypot(sigmas, _UNSEEN_SIGMA * (seen <= 0))
        own_camera = frame.camera if self._ground or frame.observation.camera else None
        estimate = PoseEstimate(evidence.stamp, posed.pose, posed.body, confidence, camera=own_camera)
        estimate = replace(estimate, sigmas=sigmas, views=(seen > SEEN).astype(np.uint8))
        return with_depth_error(estimate, frame.camera, guessed=frame.camera.guessed)


def _pinned(fitted: FittedPose, camera: Camera) -> Fit:
    """The fit's own evidence, with the pelvis's distance from the camera taken as known."""
    ray, equations = fitted.posed.pose[:3] - camera.position, np.zeros_like(fitted.fit.normal_equations)
    equations[:-1, :-1] = fitted.information
    equations[:3, :3] += np.outer(ray, ray) / (ray @ ray) / 0.01**2
    return replace(fitted.fit, normal_equations=equations)
