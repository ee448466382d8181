"""The partner: plays the library's motion, and steers towards its target position beside the performer."""

import cmath
import math

import numpy as np

from kinegraph_core.arrays import Floats
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.soles import sole_heights
from kinegraph_core.motion.library import NODE_STEP, configurations
from motion_graph.coordinates import heading_of, stood_at
from motion_graph.graph.building import TICK
from motion_graph.graph.clip_features import ClipFeatures, ClipFeatureTable
from motion_graph.graph.resources import LibraryResources
from motion_graph.graph.search import LOOK_BACK
from motion_graph.postprocess.foot_locking import foot_points

PARTNER_REACH = 4 * TICK
"""The partner's transitions are blended over twice this many seconds."""

# The partner corrects an error in its position within about this many seconds, and takes this long to react.
_CATCHING_UP, _REACTION = 0.4, 0.12
# It does so no faster than a person drifts while stepping, in m/s and rad/s.
_FASTEST_DRIFT, _FASTEST_TURN = 0.8, 2.0
# It does so in full only while a foot moves this fast, in m/s: somebody who stands does not glide.
_STEPPING = 0.5
# It gives way when the two pelvises come closer than this, in metres.
_PERSONAL_SPACE = 0.35
# The floor lies under the performer's lower foot. It rises slowly, so that a jump does not lift it; in seconds.
_FLOOR_RISE, _FLOOR_FALL = 2.0, 0.3


class PartnerSearch:
    """Finds the partner's clip features for a measured performer, by following their poses through the graph."""

    def __init__(self, resources: LibraryResources, table: ClipFeatureTable, *, offline: bool) -> None:
        self._table, self._lag = table, 0.0 if offline else PARTNER_REACH
        self._nodes = resources.library.node_configurations
        self._norms = np.einsum("ij,ij->i", self._nodes, self._nodes)
        self.playback = resources.playback(LOOK_BACK if offline else 0)

    def follow(self, time: float, pose: Floats) -> None:
        def costs() -> Floats:
            own = configurations(pose)
            distances = np.sqrt(np.maximum(self._norms - self._nodes @ (2 * own) + own @ own, 0))
            return np.broadcast_to(distances[:, None], (len(distances), NODE_STEP))

        self.playback.follow(time, costs)

    def features(self, time: float) -> ClipFeatures:
        return self.playback.at(time, self._table, PARTNER_REACH, self._lag)


class Partner:
    """Turns clip features into poses in the world, over one unbroken stretch of time."""

    def __init__(self) -> None:
        self._time: float | None = None
        self._position = self._drift = 0j
        self._angle = self._turn = self._floor = 0.0
        self._last: Floats | None = None
        self._blend_offset: Floats | float = 0.0
        self._changed = False

    def change_source(self) -> None:
        """The next features do not continue the last ones, so fade from one to the other."""
        self._changed = True

    def pose(self, time: float, features: ClipFeatures, performer: Floats, body: Body) -> Floats:
        scale, beside = body.hip_height / STANDARD_BODY.hip_height, complex(*performer[:2])
        direction = cmath.rect(1, heading_of(performer))
        target, angle = beside + scale * features.position * direction, cmath.phase(features.facing * direction)
        floor = float(sole_heights(foot_points(body, performer), body).min())
        if self._time is None:
            self._position, self._angle, self._floor = target, angle, floor
        else:
            elapsed = time - self._time
            if self._changed and self._last is not None:
                self._blend_offset = self._last - features.pose
            self._blend_offset *= math.exp(-elapsed / _REACTION)
            self._steer(elapsed, target, angle, beside, min(float(features.foot_speeds.max()) / _STEPPING, 1.0))
            halfway = self._angle + (features.turning + self._turn) * elapsed / 2
            self._position += (scale * features.velocity * cmath.rect(1, halfway) + self._drift) * elapsed
            self._angle += (features.turning + self._turn) * elapsed
            settling = _FLOOR_RISE if floor > self._floor else _FLOOR_FALL
            self._floor -= (floor - self._floor) * math.expm1(-elapsed / settling)
        self._time, self._changed, self._last = time, False, features.pose + self._blend_offset
        pose = stood_at(self._last, self._position, self._angle)
        pose[2] = scale * pose[2] + self._floor
        return pose

    def _steer(self, elapsed: float, target: complex, angle: float, performer: complex, stepping: float) -> None:
        drift, away = (target - self._position) / _CATCHING_UP, self._position - performer
        drift *= stepping * _FASTEST_DRIFT / max(abs(drift), _FASTEST_DRIFT)
        drift += cmath.rect(max(_PERSONAL_SPACE - abs(away), 0.0) / _REACTION, cmath.phase(away))
        turn = math.remainder(angle - self._angle, math.tau) / _CATCHING_UP
        share = -math.expm1(-elapsed / _REACTION)
        self._drift += share * (drift - self._drift)
        self._turn += share * (stepping * min(max(turn, -_FASTEST_TURN), _FASTEST_TURN) - self._turn)
