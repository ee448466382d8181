"""Finds the library's examples that suit the markers, by searching around those that suited the last frame."""

import numpy as np
from scipy.spatial import cKDTree

from kinegraph_core.arrays import Bools, Floats, Ints
from kinegraph_core.body.model import STANDARD_BODY
from kinegraph_core.body.poses import centred, mirrored
from kinegraph_core.body.skeleton import POSE_SIZE
from kinegraph_core.motion.library import MotionLibrary, configurations
from kinegraph_core.optimization.local_model import posture
from kinegraph_core.runtime.compiled import kernel
from kinegraph_core.runtime.storage import ArrayFormat, digest
from pose_estimator.markers.marker_set import MarkerSet

_FORMAT = ArrayFormat("neighbour-graph", 1)
_DEGREE, _GRAPH_DIMENSIONS = 12, 10
# The paper's weight of the markers against the continuity of the angles, and the metres that one radian counts as.
ALPHA, ANGLE_SCALE = 0.8, 0.12
# For a marker that only one camera sees, a difference along the ray is weighted by one minus the square of this.
BLINDNESS = 0.97
# Each search also tries this many examples from all over the library, so that it leaves a dead end by itself.
_RANDOM_SAMPLES = 150
# It keeps all of the last examples, and adds the graph neighbours of this many of the best.
_EXPANDED = 60
# A global search reads an even sample of the library, then walks the graph from the best, this many steps.
_GLOBAL_SAMPLE, _GLOBAL_HOPS = 4000, 4
_CHUNK, _BLENDS = 8192, 150


def _out_of_a_t_pose(poses: Floats) -> Floats:
    """Every performance starts from a T-pose, which libraries leave out: these lie between it and their poses."""
    rest, shares = np.r_[0.0, 0.0, STANDARD_BODY.hip_height, np.zeros(POSE_SIZE - 3)], np.linspace(0.02, 0.8, _BLENDS)
    return rest + shares[:, None] ** 1.5 * (poses[np.random.default_rng(0).integers(len(poses), size=_BLENDS)] - rest)


def neighbour_graph(library: MotionLibrary, poses: Floats) -> Ints:
    """(examples, edges): each example's nearest, and the ones before and after it in time."""

    def build() -> dict[str, Ints]:
        points = np.concatenate([configurations(poses[i : i + _CHUNK]) for i in range(0, len(poses), _CHUNK)])
        points -= points.mean(axis=0)
        reduced = points @ np.linalg.eigh(points.T @ points)[1][:, -_GRAPH_DIMENSIONS:]
        nearest = cKDTree(reduced).query(reduced, list(range(2, _DEGREE + 2)), eps=1.0)[1]
        own = np.arange(len(poses))
        return {"edges": np.c_[nearest, own - 1, own + 1].clip(0, len(poses) - 1).astype(np.int32)}

    return _FORMAT.cached(digest(library.key, len(poses), STANDARD_BODY.shape), build)["edges"]


@kernel
def _in_trunk_frame(points: Floats, trunk: Bools, sides: Floats, out: Floats, frames: Floats) -> None:
    for n in range(len(points)):
        x = y = z = left_x = left_y = count = 0.0
        for m in range(len(trunk)):
            if trunk[m]:
                x, y, z, count = x + points[n, m, 0], y + points[n, m, 1], z + points[n, m, 2], count + 1
                left_x, left_y = left_x + sides[m] * points[n, m, 0], left_y + sides[m] * points[n, m, 1]
        angle = np.arctan2(-left_x, left_y)
        frames[n, 0], frames[n, 1], frames[n, 2], frames[n, 3] = x / count, y / count, z / count, angle
        for m in range(len(trunk)):
            u, v = points[n, m, 0] - x / count, points[n, m, 1] - y / count
            out[n, m, 0], out[n, m, 1] = np.cos(angle) * u + np.sin(angle) * v, np.cos(angle) * v - np.sin(angle) * u
            out[n, m, 2] = points[n, m, 2] - z / count


@kernel
def _search(
    table: Floats,
    edges: Ints,
    seeds: Ints,
    samples: Ints,
    query: Floats,
    weights: Floats,
    blind: Floats,
    marks: Ints,
    mark: int,
) -> tuple[Ints, Floats]:
    given, degree = len(samples) + len(seeds), edges.shape[1]
    found, count = np.empty(given + min(len(seeds), _EXPANDED) * degree, np.int32), 0
    for slot in range(len(found)):
        if slot < given:
            node = samples[slot] if slot < len(samples) else seeds[slot - len(samples)]
        else:
            node = edges[seeds[(slot - given) // degree], (slot - given) % degree]
        if marks[node] != mark:
            marks[node], found[count] = mark, node
            count += 1
    distances = np.empty(count, np.float32)
    for n in range(count):
        row, total = table[found[n]], np.float32(0)
        for k in range(len(row)):
            total += weights[k] * (row[k] - query[k]) ** 2
        for m in range(len(blind)):
            along = np.float32(0)
            for i in range(3):
                along += blind[m, i] * (row[3 * m + i] - query[3 * m + i])
            total -= weights[3 * m] * along * along
        distances[n] = total if total > 0 else 0
    return found[:count], distances


class MarkerExamples:
    """The library's nodes and their mirror images, with the markers that the standard body would wear in them.

    Attributes:
        table: for each example, its markers in the trunk's frame, then its posture.
    """

    def __init__(self, library: MotionLibrary, markers: MarkerSet) -> None:
        poses = centred(library.poses[library.nodes])
        poses = np.concatenate([poses, _out_of_a_t_pose(poses)])
        self.poses, self.markers = np.concatenate([poses, mirrored(poses)]), markers
        self._edges = neighbour_graph(library, self.poses)
        lateral = markers.positions(STANDARD_BODY, np.zeros(POSE_SIZE))[:, 1]
        self._sides = lateral - lateral[markers.on_trunk].mean()
        chunks = (self.poses[i : i + _CHUNK] for i in range(0, len(self.poses), _CHUNK))
        worn = np.concatenate([self.in_trunk_frame(markers.positions(STANDARD_BODY, chunk))[0] for chunk in chunks])
        self.table = np.c_[worn.reshape(len(worn), -1), posture(self.poses)].astype(np.float32)
        self.split = 3 * len(markers.names)
        self._marks, self._searches = np.zeros(len(self.poses), np.int32), 0
        self._sample = np.arange(0, len(self.poses), 1 + len(self.poses) // _GLOBAL_SAMPLE, dtype=np.int32)
        self._shuffled = np.random.default_rng(0).permutation(len(self.poses)).astype(np.int32)

    def in_trunk_frame(self, points: Floats) -> tuple[Floats, Floats]:
        """Markers (n, markers, 3) around the trunk markers' centre, facing +x; and that centre and heading (n, 4)."""
        out, frames = np.empty_like(points), np.empty((len(points), 4))
        _in_trunk_frame(points, self.markers.on_trunk, self._sides, out, frames)
        return out, frames

    def nearest(
        self, markers: Floats, trust: Floats, rays: Floats, expected: Floats | None, seeds: Ints | None, count: int
    ) -> tuple[Ints, Floats]:
        """The best examples by the paper's metric, in order, and their squared distances.

        Args:
            markers: (markers, 3) in the trunk's frame, as the standard body would wear them.
            trust: (markers,) 0 for a hidden one, else 1.
            rays: (markers, 3) in the trunk's frame: the direction in which a marker's place is unknown, or zero.
            expected: the posture that continues the last two, if there are any.
            seeds: the last frame's examples; None for a global search.
        """
        query, weights = np.zeros((2, self.table.shape[1]), np.float32)
        query[: self.split], weights[: self.split] = markers.ravel(), ALPHA * trust.repeat(3)
        if expected is not None:
            query[self.split :], weights[self.split :] = expected, (1 - ALPHA) * ANGLE_SCALE**2
        blind = (BLINDNESS * rays).astype(np.float32)
        for _ in range(_GLOBAL_HOPS if seeds is None else 1):
            self._searches += 1
            first = self._searches * _RANDOM_SAMPLES % len(self.poses)
            samples = self._sample if seeds is None else self._shuffled[first : first + _RANDOM_SAMPLES]
            seeds = samples[:0] if seeds is None else seeds
            found, distances = _search(
                self.table, self._edges, seeds, samples, query, weights, blind, self._marks, self._searches
            )
            best = np.argpartition(distances, min(count, len(found)) - 1)[:count]
            best = best[distances[best].argsort()]
            seeds = found[best]
        return found[best], distances[best]
