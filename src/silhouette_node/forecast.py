"""Where the tracked body will be in the next frame set, and how sure that is."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.body import STANDARD_BODY
from kinegraph_core.camera import Rig
from kinegraph_core.compiled import leaf
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.kinematics import lowest_point, sphere_centres
from kinegraph_core.rendering import fill_capsules, project_spheres
from kinegraph_core.skeleton import POSE_SIZE

# Below this confidence a fit leaves more than a fifth of the outlines unexplained, and is no guide.
MIN_CONFIDENCE = 0.55
# An estimate says too little of a moment more than this many seconds later.
MAX_AGE = 0.15
# The fitted surface lies up to this many metres outside the true one, and clothes and hair this far beyond it.
INNER_MARGIN, OUTER_MARGIN = 0.012, 0.025
# A sphere may miss its forecast by this share of the way that it travels, and by what this speed adds, in m/s.
TRAVEL_DOUBT, SPEED_DOUBT = 0.5, 0.15
# The floor is the median height of the body's lowest point in this many estimates, which outlast any jump.
FLOOR_SAMPLES = 90


@dataclass(frozen=True, eq=False)
class Bounds:
    """The forecast in one view, as the discs of `kinegraph_core.rendering`, in the camera's pixels."""

    inner: Floats
    """What the performer covers for certain, if the fit was right."""
    outer: Floats
    """What they may cover."""


def in_grid(discs: Floats, side: int, left: int, top: int) -> Floats:
    """Discs in squares of `side` camera pixels, counted from the square (`left`, `top`)."""
    moved = discs.copy()
    _move(moved, side, left, top)
    return moved


@leaf
def _move(discs: Floats, side: int, left: int, top: int) -> None:
    for i in range(len(discs)):
        discs[i, 0], discs[i, 1] = (discs[i, 0] + 0.5) / side - 0.5 - left, (discs[i, 1] + 0.5) / side - 0.5 - top
        discs[i, 2] /= side


def reach_of(bounds: Bounds | None, shape: tuple[int, ...], side: int, left: int, top: int) -> Mask:
    """Not 0 in the squares that the performer may cover, which is all of them without a forecast."""
    if bounds is None:
        return np.ones(shape, np.uint8)
    mask = np.zeros(shape, np.uint8)
    fill_capsules(in_grid(bounds.outer, side, left, top), mask)
    return mask


class Forecaster:
    """Carries each sphere of the body on at its last velocity.

    Attributes:
        floor: The height of what the performer stands on; 0 until they have been tracked.
    """

    def __init__(self, rig: Rig) -> None:
        self._lenses = rig.packed
        self._lows: deque[float] = deque(maxlen=FLOOR_SAMPLES)
        self._stamp: int | None = None
        self._centres = sphere_centres(STANDARD_BODY, np.zeros(POSE_SIZE))
        self._velocities: Floats | None = None
        self.floor = 0.0
        # Compiles the kernels now: the first estimate comes while frames are flowing.
        reach_of(self._project(self._centres, STANDARD_BODY.radii, STANDARD_BODY.radii)[0], (1, 1), 1, 0, 0)

    def forecast(self, stamp: int, estimate: PoseEstimate | None) -> list[Bounds] | list[None]:
        """For each view. It takes two recent, confident fits; a retrieved pose is only like the performer's."""
        nothing = [None] * len(self._lenses)
        if estimate is None or estimate.match_costs is not None or not estimate.confidence >= MIN_CONFIDENCE:
            return nothing
        if estimate.stamp != self._stamp:
            self._take_in(estimate)
        age = (stamp - estimate.stamp) / NANOSECONDS
        if self._velocities is None or not 0 <= age <= MAX_AGE:
            return nothing
        travel, radii = age * self._velocities, estimate.body.radii
        doubt = TRAVEL_DOUBT * np.sqrt(np.einsum("ij,ij->i", travel, travel)) + SPEED_DOUBT * age
        return self._project(self._centres + travel, radii - INNER_MARGIN - doubt, radii + OUTER_MARGIN + 2 * doubt)

    def _take_in(self, estimate: PoseEstimate) -> None:
        centres = sphere_centres(estimate.body, estimate.pose)
        elapsed = 0.0 if self._stamp is None else (estimate.stamp - self._stamp) / NANOSECONDS
        self._velocities = (centres - self._centres) / elapsed if 0 < elapsed <= MAX_AGE else None
        self._stamp, self._centres = estimate.stamp, centres
        self._lows.append(float(lowest_point(estimate.body, centres)))
        self.floor = median(self._lows)

    def _project(self, centres: Floats, inner: Floats, outer: Floats) -> list[Bounds]:
        discs = np.empty((len(self._lenses), 2 * len(centres), 4))
        centres, radii = np.concatenate([centres, centres]), np.concatenate([np.maximum(inner, 0), outer])
        for lens, out in zip(self._lenses, discs, strict=True):
            project_spheres(lens, centres, radii, out)
        return [Bounds(out[: len(inner)], out[len(inner) :]) for out in discs]
