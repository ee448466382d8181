"""Finds each frame's yaw, then how well every pose of the library matches at that yaw."""

from collections import deque
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import HEIGHT_LIMITS, STANDARD_HEIGHT, Body
from kinegraph_core.body.poses import centred
from kinegraph_core.body.skeleton import POSE_INDEX, POSE_SIZE
from kinegraph_core.frames import NANOSECONDS, Observation, PoseEstimate
from kinegraph_core.geometry.camera import Rig
from kinegraph_core.geometry.triangulation import triangulate
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary
from kinegraph_core.numerics.hamming import hamming
from kinegraph_core.optimization.posed import stepped
from kinegraph_core.runtime.compiled import float32, kernel, leaf
from pose_estimator.common.placement import centre_of
from pose_estimator.estimator import CausalEstimator
from pose_estimator.features.crop import VIEWS, crop_views
from pose_estimator.features.examples import POSITIONS, YAW_BINS, YAW_STEP, rendered_moments
from pose_estimator.features.filters import WORDS
from pose_estimator.features.hashing import HashIndex
from pose_estimator.features.model import BODY_BITS, YAW_BITS, FeatureModel, unpack_measure
from pose_estimator.features.yaw import YawFilter, smoothed_histogram

# The paper's number of examples that vote on the yaw.
YAW_NEIGHBOURS = 20
# The performer's height is the median of this many frames' measurements; then it is held.
_HEIGHT_FRAMES = 90
# Match costs are fixed-point numbers, with this many units to a bit.
_COST_UNITS = 16
_TURN = np.eye(POSE_SIZE)[POSE_INDEX["root_rz"]]
# After a gap of this many seconds the performer may stand anywhere.
_LOST_AFTER = 0.15


@leaf
def _add_distances(by_position: Ints, between: Ints, weight: float, costs: Floats) -> None:
    """Add each prototype's cost: the average of its smallest and its mean distance over the training positions.

    In-between nodes are rendered at the central position only, and add their difference from it.
    """
    for n in range(costs.shape[1]):
        least, total = by_position[0, n], float32(0)
        for position in range(POSITIONS):
            least, total = min(least, by_position[position, n]), total + float32(by_position[position, n])
        own = (float32(least) + total / float32(POSITIONS)) / float32(2)
        costs[0, n] += float32(weight) * own
        for step in range(1, NODE_STEP):
            costs[step, n] += float32(weight) * (own + float32(between[step - 1, n]) - float32(by_position[0, n]))


@kernel
def _by_node(costs: Floats, prototype_of_node: Ints) -> Ints:
    """From (NODE_STEP, prototypes) in bits to `PoseEstimate.match_costs`. Four costs are copied as one word."""
    units, out = (
        np.empty((costs.shape[1], NODE_STEP), np.uint16),
        np.empty((len(prototype_of_node), NODE_STEP), np.uint16),
    )
    for n in range(len(units)):
        for step in range(NODE_STEP):
            units[n, step] = np.int32(max(float32(_COST_UNITS) * costs[step, n], float32(0)))
    known, words = units.ravel().view(np.uint64), out.ravel().view(np.uint64)
    for node in range(len(words)):
        words[node] = known[np.uint64(prototype_of_node[node])]
    return out


class FeatureEstimator(CausalEstimator):
    """The vision half of Ren et al.'s system. The graph search takes over from its `match_costs`."""

    def __init__(self, model: FeatureModel, rig: Rig, library: MotionLibrary, height: float | None = None) -> None:
        self._model, self._rig = model, rig
        self._yaw_measure = unpack_measure(model.yaw_filters)
        self._body_measures = [unpack_measure(filters) for filters in model.body_filters]
        length, tables = map(int, model.hashing)
        self._index = HashIndex(model.yaw_codes.reshape(-1, WORDS), bits=YAW_BITS, length=length, tables=tables)
        self._poses = centred(library.poses[library.nodes[model.prototypes]])
        self._given_height = height
        self.reset()

    def reset(self) -> None:
        """Forget the performer."""
        self._yaw_filter = YawFilter()
        self._last_stamp = 0
        self._last_position: Floats | None = None
        self._heights: deque[float] = deque(maxlen=0 if self._given_height else _HEIGHT_FRAMES)
        self._body = Body.of_height(self._given_height or STANDARD_HEIGHT)

    def estimate(self, observation: Observation) -> PoseEstimate | None:
        """None unless all three cameras see the performer."""
        silhouettes = [silhouette for silhouette in observation.silhouettes if silhouette is not None]
        if len(silhouettes) < VIEWS:
            return None
        cells, moments = crop_views(silhouettes)
        integrals = cells[None]
        elapsed, self._last_stamp = (observation.stamp - self._last_stamp) / NANOSECONDS, observation.stamp
        if abs(elapsed) > _LOST_AFTER:
            self._last_position = None
        yaw = self._yaw_filter.update(self.yaw_histogram(integrals), abs(elapsed))
        costs = self.prototype_costs(integrals, yaw)
        best = int(costs[:, 0].argmin())
        pose = self._place(self._poses[best], yaw, moments)
        if not np.isfinite(pose).all():
            return None
        # Unrelated silhouettes differ in about half of their bits.
        confidence = float(np.clip(1 - 2 * costs[best, 0] / BODY_BITS, 0, 1))
        by_node = _by_node(costs.T, self._model.prototype_of_node)
        return PoseEstimate(observation.stamp, pose, self._body, confidence, by_node)

    def yaw_histogram(self, integrals: Ints) -> Floats:
        neighbours = self._index.neighbours(self._yaw_measure.encode(integrals)[0], YAW_NEIGHBOURS)
        return smoothed_histogram(neighbours // self._model.yaw_codes[0, ..., 0].size)

    def prototype_costs(self, integrals: Ints, yaw: float) -> Floats:
        """(prototypes, NODE_STEP) Hamming distances, interpolated between the two yaw bins around `yaw`."""
        model, costs = self._model, np.zeros((NODE_STEP, len(self._poses)), np.float32)
        below, share = divmod(yaw / YAW_STEP, 1.0)
        for yaw_bin, weight in ((int(below) % YAW_BINS, 1 - share), (int(below + 1) % YAW_BINS, share)):
            code = self._body_measures[yaw_bin].encode(integrals)[0]
            whole, between = (hamming(codes[yaw_bin], code) for codes in (model.body_codes, model.between_codes))
            _add_distances(whole, between, weight, costs)
        return costs.T

    def _place(self, pose: Floats, yaw: float, seen: Floats) -> Floats:
        """Move the pose until its silhouettes have the observed centroids, and estimate the person's height from their
        size.
        """
        # The pelvis's offset from the centroids hardly depends on the position, so the previous position is close
        # enough.
        place = centre_of(self._rig, seen)[:2] if self._last_position is None else self._last_position
        scaled = np.concatenate([pose[:3] * self._body.height / STANDARD_HEIGHT, pose[3:]])
        rendered = rendered_moments(self._rig, self._body, scaled, yaw, place)
        centre, rendered_centre = triangulate(self._rig, np.stack([seen, rendered], axis=1)[..., :2])[:, :2]
        placed = stepped(scaled, yaw * _TURN)
        placed[:2] = place + centre - rendered_centre
        self._last_position = centre if np.isfinite(centre).all() else None
        height = self._body.height * median(seen[:, 2] / rendered[:, 2])
        if len(self._heights) != self._heights.maxlen and HEIGHT_LIMITS[0] < height < HEIGHT_LIMITS[1]:
            self._heights.append(height)
            self._body = Body.of_height(median(self._heights))
        return placed
