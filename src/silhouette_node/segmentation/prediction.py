"""Where the tracked body will be in the next frame set, and how sure that is."""

from collections import deque
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats, Mask
from kinegraph_core.body.kinematics import lowest_point, sphere_centres
from kinegraph_core.body.model import SPHERE_NAMES, STANDARD_BODY
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.rendering import fill_capsules, project_spheres
from kinegraph_core.runtime.compiled import kernel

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

Bounds = Floats
"""The forecast in one view, (2, spheres, 4): what the performer covers for certain if the fit was right, and what they
may cover. Both are discs of `kinegraph_core.geometry.rendering`, in the camera's pixels."""
UNBOUNDED: Bounds = np.empty((0, len(SPHERE_NAMES), 4))


@kernel
def in_grid(discs: Floats, side: int, left: int, top: int) -> Floats:
    """Discs in squares of `side` camera pixels, counted from the square (`left`, `top`)."""
    moved = discs.copy()
    for i in range(len(discs)):
        moved[i, 0], moved[i, 1] = (discs[i, 0] + 0.5) / side - 0.5 - left, (discs[i, 1] + 0.5) / side - 0.5 - top
        moved[i, 2] /= side
    return moved


@kernel
def reach_of(bounds: Bounds, shape: tuple[int, ...], side: int, left: int, top: int) -> Mask:
    """Not 0 in the squares that the performer may cover, which is all of them without a forecast."""
    if not len(bounds):
        return np.ones(shape, np.uint8)
    mask = np.zeros(shape, np.uint8)
    fill_capsules(in_grid(bounds[1], side, left, top), mask)
    return mask


@kernel
def _bounds(packed_cameras: Floats, centres: Floats, velocities: Floats, radii: Floats, age: float) -> Floats:
    moved, sizes = centres.copy(), np.empty((2, len(radii)))
    for s in range(len(radii)):
        speed = np.sqrt(velocities[s, 0] ** 2 + velocities[s, 1] ** 2 + velocities[s, 2] ** 2)
        doubt = (TRAVEL_DOUBT * speed + SPEED_DOUBT) * age
        sizes[0, s], sizes[1, s] = max(radii[s] - INNER_MARGIN - doubt, 0.0), radii[s] + OUTER_MARGIN + 2 * doubt
        for i in range(3):
            moved[s, i] += age * velocities[s, i]
    discs = np.empty((len(packed_cameras), 2, len(radii), 4))
    for view in range(len(packed_cameras)):
        for bound in range(2):
            project_spheres(packed_cameras[view], moved, sizes[bound], discs[view, bound])
    return discs


class BodyPredictor:
    """Carries each sphere of the body on at its last velocity."""

    def __init__(self, rig: Rig) -> None:
        self._packed_cameras = rig.packed
        self._lows: deque[float] = deque(maxlen=FLOOR_SAMPLES)
        self._stamp: int | None = None
        self._centres = sphere_centres(STANDARD_BODY, np.zeros(POSE_SIZE))
        self._velocities: Floats | None = None

    @property
    def floor(self) -> float:
        """The height of what the performer stands on; 0 until they have been tracked."""
        return median(self._lows or [0.0])

    def predicted(self, stamp: int, estimate: PoseEstimate | None) -> list[Bounds]:
        """For each view. It takes two recent, confident fits; a retrieved pose is only like the performer's."""
        nothing = [UNBOUNDED] * len(self._packed_cameras)
        if estimate is None or estimate.match_costs is not None or not estimate.confidence >= MIN_CONFIDENCE:
            return nothing
        if estimate.stamp != self._stamp:
            self._take_in(estimate)
        age = (stamp - estimate.stamp) / NANOSECONDS
        if self._velocities is None or not 0 <= age <= MAX_AGE:
            return nothing
        return list(_bounds(self._packed_cameras, self._centres, self._velocities, estimate.body.radii, age))

    def _take_in(self, estimate: PoseEstimate) -> None:
        centres = sphere_centres(estimate.body, estimate.pose)
        elapsed = 0.0 if self._stamp is None else (estimate.stamp - self._stamp) / NANOSECONDS
        self._velocities = (centres - self._centres) / elapsed if 0 < elapsed <= MAX_AGE else None
        self._stamp, self._centres = estimate.stamp, centres
        self._lows.append(float(lowest_point(estimate.body, centres)))
