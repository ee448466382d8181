"""The floor: where it lies, and the term that keeps feet on it where the cameras cannot tell."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.contacts import FEET
from kinegraph_core.body.model import SPHERE_INDEX
from kinegraph_core.body.skeleton import JOINT_INDEX
from kinegraph_core.optimization.posed import FIRST_SPHERE, Posed
from kinegraph_core.optimization.solver import add_row
from kinegraph_core.optimization.terms import PointTerm, cauchy
from kinegraph_core.runtime.compiled import kernel

SOLES = np.array([[SPHERE_INDEX[f"{side}_{part}"] for part in ("heel", "toe")] for side in ("left", "right")])
# In metres: the standard deviation of a sole from the floor, and of its depth below it.
_ABOVE, _BELOW = 0.015, 0.008
# Beyond so many of those the floor loses its hold, as on a foot that is lifted or on a wrong floor.
_OUTLIER = 3.0
LEG_JOINTS = np.array([JOINT_INDEX[f"{side}_{part}"] for side in ("left", "right") for part in ("knee", "ankle")])
# The standard deviations of the pelvis, then of those joints, from their places at rest, in metres.
_RESTING_SIGMAS = np.array([0.04, 0.12, 0.15, 0.12, 0.15])
# The floor is found from so many frames at least, and at most.
_FEWEST_SAMPLES, _SAMPLES = 10, 150


@kernel
def _add_soles(spheres: Floats, jacobian: Floats, radii: Floats, level: float, weights: Floats, out: Floats) -> float:
    cost, row = 0.0, np.empty(len(out))
    for foot in range(2):
        for sphere in SOLES[foot]:
            height = spheres[sphere, 2] - radii[sphere] - level
            sigma = _ABOVE if height > 0 else _BELOW
            loss, robust = cauchy(height / sigma, _OUTLIER)
            scale = np.sqrt(weights[foot]) * robust / sigma
            for k in range(jacobian.shape[2]):
                row[k] = scale * jacobian[sphere, 2, k]
            row[-1] = scale * height
            add_row(out, row)
            cost += weights[foot] * loss
    return cost


@dataclass(frozen=True, eq=False)
class FloorTerm:
    level: float
    """The floor's z."""
    weights: Floats
    """(2,), for the left and the right foot."""

    def add_to(self, posed: Posed, normal_equations: Floats) -> float:
        jacobian = posed.jacobian[FIRST_SPHERE:]
        return _add_soles(posed.spheres, jacobian, posed.body.radii, self.level, self.weights, normal_equations)


def resting_legs(posed: Posed, floor_level: float) -> PointTerm:
    """For a person seen from the waist up: the pelvis lies under the neck, and the feet on the floor before it."""
    body, neck, forward = posed.body, posed.joints[JOINT_INDEX["neck"]], posed.rotations[JOINT_INDEX["chest"], :, 0]
    pelvis, ahead = neck - (0.0, 0.0, body["trunk"]), forward * (1, 1, 0) / (np.hypot(*forward[:2]) + 1e-6)
    # The lower the pelvis is, the further a seated person's thighs reach forward.
    drop = np.clip((pelvis[2] - floor_level - body["ankle_height"] - body["shin"]) / body["thigh"], 0.0, 1.0)
    knee = pelvis + body["thigh"] * (np.sqrt(1 - drop**2) * ahead - (0.0, 0.0, drop))
    aside = body["hip_width"] / 2 * np.array([-ahead[1], ahead[0], 0.0])
    legs = [joint + side * aside for side in (1, -1) for joint in (knee, knee - (0.0, 0.0, body["shin"]))]
    return PointTerm(np.r_[0, LEG_JOINTS], np.array([pelvis, *legs]), _RESTING_SIGMAS)


class FloorLevel:
    """Finds the floor from the feet. `level` is its z, or None until both feet have been seen from two sides."""

    def __init__(self) -> None:
        self._lows: deque[float] = deque(maxlen=_SAMPLES)
        self.level: float | None = None

    def learn(self, posed: Posed, views: Floats) -> None:
        if views[FEET].min() >= 2:
            self._lows.append(float((posed.spheres[:, 2] - posed.body.radii)[SOLES].min()))
            # The median passes over jumps.
            self.level = median(self._lows) if len(self._lows) >= _FEWEST_SAMPLES else None
