"""What is learned about the performer while tracking: their measurements in the first seconds, and their colours."""

from dataclasses import dataclass

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_HEIGHT, Body
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.optimization.local_model import LocalPrior
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from pose_estimator.fusion.fitter import FittedPose
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.evidence import Evidence, all_terms

# A key frame is kept this often, in seconds. The body is fitted to all of them when there are so many, then held.
_KEY_PERIOD, _MEASURE_AT = 0.24, (1, 2, 4, 7, 12)
# If the performer is never seen whole, their visible parts are measured after this many seconds.
_PATIENCE = 3.0
# Colours are learned this often in seconds: while they are new, and from then on.
_EARLY_UPDATES, _EARLY_PERIOD, _LATE_PERIOD = 6, 0.09, 0.7


@dataclass
class _KeyFrame:
    evidence: Evidence
    prior: LocalPrior
    pose: Floats


class Performer:
    def __init__(self, height: float | None) -> None:
        self._given = height
        self.body = Body.of_height(height or STANDARD_HEIGHT)
        self.start_over(self.body.height)

    def start_over(self, height: float) -> None:
        """Forget all that was learned, and assume this height unless the user gave one."""
        height = self._given or height
        self.body, self.appearance = Body.of_height(height), Appearance()
        self._shapes = human_shapes(height, given=self._given is not None)
        self._keys: list[_KeyFrame] = []
        self._colour_updates = 0
        self._first_seen: float | None = None
        self._next_key = self._next_colour_update = -float("inf")
        self.key_frames = 0

    @property
    def measured(self) -> bool:
        return self.key_frames >= _MEASURE_AT[-1]

    def distrust(self) -> None:
        """The track so far was wrong, and so are the key frames."""
        if not self.measured:
            self.start_over(self.body.height)

    def learn(self, evidence: Evidence, fitted: FittedPose) -> None:
        """Learn from a good fit, if a lesson is due."""
        time = evidence.stamp / NANOSECONDS
        self._first_seen = time if self._first_seen is None else self._first_seen
        if not self._next_colour_update - _LATE_PERIOD <= time < self._next_colour_update:
            self.appearance.learn(evidence.crops, fitted.posed)
            self._colour_updates += 1
            self._next_colour_update = time + (_EARLY_PERIOD if self._colour_updates < _EARLY_UPDATES else _LATE_PERIOD)
        whole = sum(crop.whole for crop in evidence.crops) >= 2 or time - self._first_seen > _PATIENCE
        if self.measured or not whole or self._next_key - _KEY_PERIOD <= time < self._next_key:
            return
        self._keys.append(_KeyFrame(evidence, fitted.prior, fitted.posed.pose))
        self._next_key, self.key_frames = time + _KEY_PERIOD, len(self._keys)
        if self.key_frames in _MEASURE_AT:
            terms = [all_terms(key.evidence, key.prior) for key in self._keys]
            poses = [key.pose for key in self._keys]
            self.body, poses = measure(self.body, poses, terms, self._shapes, iterations=max(2, 6 // len(poses)))
            for key, pose in zip(self._keys, poses, strict=True):
                key.pose = pose
        if self.measured:
            self._keys = []
