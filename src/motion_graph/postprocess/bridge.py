"""Fills a short gap in tracking with motion from the motion graph. Poses are in the form of `coordinates.py`."""

import cmath
import math
from dataclasses import replace

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.model import STANDARD_BODY, Body
from kinegraph_core.body.skeleton import JOINT_NAMES
from kinegraph_core.frames import SkeletonFrame
from kinegraph_core.motion.library import LIBRARY_FPS, NODE_STEP, configurations
from motion_graph.coordinates import heading_of, stood_at, to_pose, to_series
from motion_graph.graph.building import TICK
from motion_graph.graph.clip_features import ClipFeatures
from motion_graph.graph.resources import LibraryResources

LONGEST_BRIDGE = 0.5
"""Seconds. After this a guess is no better than no pose."""

# The performer's own velocity gives way to the library's within this many seconds.
_BLEND_IN = 0.12
# So many nodes with the nearest poses are compared by where they are this many ticks later.
_CANDIDATES, _COMPARED_TICKS = 200, 2
# A bridge borrows a node's motion and not its pose, so a difference in motion counts this many times.
_MOTION_WEIGHT = 4.0
# A bridged frame's confidence halves with every so many seconds from the nearest frame that was seen.
_CONFIDENCE_HALF_LIFE = 0.1
# A bridged joint drifts from the true one at about this speed, in m/s.
_DRIFT = 0.6


def bridged_frame(seen: SkeletonFrame, seconds: float) -> SkeletonFrame:
    """What is still known of a frame that was seen, so many seconds from it. The caller sets the stamp and the pose."""
    return replace(
        seen,
        bridged=True,
        markers=None,
        hands=seen.hands and seen.hands.unmeasured(),
        confidence=float(seen.confidence * 0.5 ** (seconds / _CONFIDENCE_HALF_LIFE)),
        sigmas=None if seen.sigmas is None else np.hypot(seen.sigmas, _DRIFT * seconds),
        views=np.zeros(len(JOINT_NAMES), np.int64),
        rig=seen.rig and replace(seen.rig, agreement=np.full(len(seen.rig.agreement), np.nan)),
    )


class Bridge:
    """Starts with the performer's last pose and velocity, and then changes as the most similar library motion does."""

    def __init__(self, resources: LibraryResources, start: Floats, velocity: Floats, body: Body) -> None:
        pose, scale = to_pose(start), body.hip_height / STANDARD_BODY.hip_height
        nodes = _walk(resources, _nearest_node(resources, pose, to_pose(start + velocity * _COMPARED_TICKS * TICK)))
        frames = resources.library.nodes[nodes][:, None]
        rows = resources.performer[resources.library.shifted(frames, np.arange(NODE_STEP + 1)).ravel()]
        rows = rows.reshape(len(nodes), NODE_STEP + 1, -1)
        # Only the changes within each tick are kept, so a transition makes no jump.
        changes = np.diff(rows, axis=1).reshape(len(nodes) * NODE_STEP, -1)
        position, angle, poses = 0j, heading_of(pose), []
        for features in map(ClipFeatures.of, np.cumsum(np.vstack([rows[0, 0], changes]), axis=0)):
            poses.append(stood_at(features.pose, position, angle))
            position += features.velocity * cmath.rect(1, angle) / LIBRARY_FPS
            angle += features.turning / LIBRARY_FPS
        walked = to_series(poses, start)
        walked[:, :3] *= scale
        self._path = start + walked - walked[0]
        self._extra_velocity = velocity - (walked[1] - walked[0]) * LIBRARY_FPS

    def at(self, seconds: float) -> Floats:
        whole, part = divmod(min(seconds * LIBRARY_FPS, len(self._path) - 1.001), 1.0)
        before, after = self._path[int(whole) : int(whole) + 2]
        return before + part * (after - before) - self._extra_velocity * _BLEND_IN * math.expm1(-seconds / _BLEND_IN)

    def joined(self, seconds: Floats, length: float, end: Floats, velocity: Floats) -> Floats:
        """The poses at `seconds` of a bridge that is bent to arrive at `end` with `velocity` after `length` seconds."""
        error = end - self.at(length)
        slope = (velocity - (self.at(length) - self.at(length - 1 / LIBRARY_FPS)) * LIBRARY_FPS) * length
        share = seconds[:, None] / length
        return np.array([self.at(own) for own in seconds]) + share**2 * ((3 - 2 * share) * error + (share - 1) * slope)


def _nearest_node(resources: LibraryResources, pose: Floats, later: Floats) -> int:
    library = resources.library
    now, then = configurations(np.array([pose, later]))
    known = library.node_configurations
    distances = np.einsum("ij,ij->i", known, known) - known @ (2 * now)
    nodes = np.argpartition(distances, min(_CANDIDATES, len(known)) - 1)[:_CANDIDATES]
    onward = configurations(library.poses[library.shifted(library.nodes[nodes], _COMPARED_TICKS * NODE_STEP)])
    return int(
        nodes[(distances[nodes] + ((onward - known[nodes] - (then - now)) ** 2).sum(axis=1) * _MOTION_WEIGHT).argmin()]
    )


def _walk(resources: LibraryResources, node: int) -> Ints:
    """The nodes along the cheapest edges that lead on. At a dead end the walk stays."""
    edges, nodes = resources.graph.children, [node]
    for _ in range(math.ceil(LONGEST_BRIDGE / TICK) + 2):
        children, costs = edges.of(nodes[-1])
        nodes.append(children[np.where(children == nodes[-1], np.inf, costs).argmin()])
    return np.array(nodes)
