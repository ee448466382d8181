"""What is learned about the performer while tracking: their measurements and their colours."""

from dataclasses import dataclass

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_HEIGHT, Body
from kinegraph_core.frames import NANOSECONDS
from kinegraph_core.optimization.local_model import LocalPrior
from kinegraph_core.optimization.shape_fit import human_shapes, measure
from pose_estimator.fusion.fitter import FittedPose
from pose_estimator.terms.appearance import Appearance
from pose_estimator.terms.evidence import Evidence, all_terms

# A key frame is kept this often, in seconds. The body is fitted to all of them when there are so many.
_KEY_PERIOD, _MEASURE_AT = 0.24, (1, 2, 4, 7, 12)
# After that, a frame replaces the worst key frame if it shows the body this many times as well. The body is measured
# again once so many have been replaced.
_BETTER, _REPLACEMENTS = 1.15, 3
# Colours are learned this often in seconds: while they are new, and from then on.
_EARLY_UPDATES, _EARLY_PERIOD, _LATE_PERIOD = 6, 0.09, 0.7


@dataclass(eq=False)
class _KeyFrame:
    evidence: Evidence
    prior: LocalPrior
    pose: Floats
    quality: float


class Performer:
    def __init__(self, height: float | None) -> None:
        self._given = height
        self.body = Body.of_height(height or STANDARD_HEIGHT)
        self.start_over(self.body.height)

    def start_over(self, height: float) -> None:
        """Forget all that was learned, and assume this height unless the user gave one."""
        height = self._given or height
        self.body, self.appearance = Body.of_height(height), Appearance()
        self._height = height
        self._keys: list[_KeyFrame] = []
        self._colour_updates = 0
        self._next_key = self._next_colour_update = -float("inf")
        self.key_frames = self._replaced = 0

    @property
    def measured(self) -> bool:
        return self.key_frames >= _MEASURE_AT[-1]

    def distrust(self) -> None:
        """The track so far was wrong, and so are the key frames."""
        if not self.measured:
            self.start_over(self.body.height)
        for key in self._keys:
            key.quality = 0.0

    def learn(self, evidence: Evidence, fitted: FittedPose, quality: float) -> None:
        """Learn from a good fit, if that is due. `quality` says how well the frame shows the body, from 0 to 1."""
        time = evidence.stamp / NANOSECONDS
        if not self._next_colour_update - _LATE_PERIOD <= time < self._next_colour_update:
            self.appearance.learn(evidence.crops, fitted.posed)
            self._colour_updates += 1
            self._next_colour_update = time + (_EARLY_PERIOD if self._colour_updates < _EARLY_UPDATES else _LATE_PERIOD)
        if self._next_key - _KEY_PERIOD <= time < self._next_key:
            return
        key, self._next_key = _KeyFrame(evidence, fitted.prior, fitted.posed.pose, quality), time + _KEY_PERIOD
        if not self.measured:
            self._keys.append(key)
            self.key_frames = len(self._keys)
            if self.key_frames in _MEASURE_AT:
                self._measure()
        elif quality > _BETTER * (worst := min(self._keys, key=lambda other: other.quality)).quality:
            self._keys[self._keys.index(worst)] = key
            self._replaced += 1
            if self._replaced % _REPLACEMENTS == 0:
                self._measure()

    def _measure(self) -> None:
        """Unknown pixels and hidden limbs give no evidence, so only the parts that were seen are measured."""
        terms, poses = [all_terms(key.evidence, key.prior) for key in self._keys], [key.pose for key in self._keys]
        detected = 2 * sum(len(key.evidence.keypoints) > 1 for key in self._keys) > len(self._keys) + 1
        shapes = human_shapes(self._height, given=self._given is not None, free_hips=detected)
        self.body, poses = measure(self.body, poses, terms, shapes, iterations=max(2, 6 // len(poses)))
        for key, pose in zip(self._keys, poses, strict=True):
            key.pose = pose
