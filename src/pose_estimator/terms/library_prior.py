"""The prior that keeps a pose near its neighbours in the motion library."""

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.skeleton import POSE_NAMES, ROOT_SIZE
from kinegraph_core.motion.library import configurations
from kinegraph_core.optimization.local_model import LocalPrior, PoseExamples
from kinegraph_core.optimization.posed import Posed

NEIGHBOURS = 60
PRIOR_STRENGTH, PRIOR_TAIL = 1.0, 60.0
# How far, in radians, each angle may leave the neighbours' subspace at the cost of one standard deviation.
_FREEDOM = {"root": 0.05, "spine": 0.06, "chest": 0.06, "clavicle": 0.06, "neck": 0.1, "head": 0.1, "wrist": 0.15}
_LIMB_FREEDOM = 0.25
# A prior serves until some angle, or the pelvis's tilt, has changed by this much, in radians.
_RENEWAL = 0.4
_FLOOR = np.array(
    [next((v for part, v in _FREEDOM.items() if part in name), _LIMB_FREEDOM) for name in POSE_NAMES[ROOT_SIZE - 2 :]]
)


def local_prior(examples: PoseExamples, pose: Floats) -> LocalPrior:
    postures, distances = examples.near(configurations(pose), NEIGHBOURS)
    weights = 1.05 - (distances / (distances.max() + 1e-9)) ** 2
    return LocalPrior.around(postures, weights, _FLOOR, strength=PRIOR_STRENGTH, tail=PRIOR_TAIL)


class RecentPrior:
    """Gives one of the last two priors again for a pose close to its own: the track's, and a rival's."""

    def __init__(self, examples: PoseExamples) -> None:
        self._examples = examples
        self._recent: list[tuple[Floats, LocalPrior]] = []

    def forget(self) -> None:
        self._recent = []

    def around(self, posed: Posed) -> LocalPrior:
        angles = np.concatenate([posed.rotations[0, 2, :2], posed.pose[ROOT_SIZE:]])
        close = (entry for entry in self._recent if np.abs(angles - entry[0]).max() <= _RENEWAL)
        entry = next(close, None) or (angles, local_prior(self._examples, posed.pose))
        self._recent = [entry, *(other for other in self._recent if other is not entry)][:2]
        return entry[1]
