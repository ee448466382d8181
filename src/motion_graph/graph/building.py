"""The motion graph: which node of the library may follow which, one fifteenth of a second later."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.body.contacts import foot_contacts
from kinegraph_core.body.poses import heading, relative_to
from kinegraph_core.motion.library import LIBRARY_FPS, NODE_STEP, MotionLibrary, configurations
from kinegraph_core.runtime.storage import ArrayFormat, Arrays

TICK = NODE_STEP / LIBRARY_FPS
"""The seconds from one node to the next."""

_FORMAT = ArrayFormat("motion-graph", 1)
# Nodes are joined when their states differ by less than this, in metres per joint.
MAX_TRANSITION = 0.16
_NEIGHBOURS, _MOST_TRANSITIONS = 40, 10
# A state includes the distance that each joint travels in this many seconds.
_VELOCITY_SECONDS = 0.12
# The partner's pose counts this much beside the performer's, and their relative position and heading this much.
_PARTNER_WEIGHT, _PARTNER_POSITION_WEIGHT = 0.5, 0.12
# Neighbours are searched in this many principal components of the states.
_SEARCH_DIMENSIONS = 12
# What an edge costs, in the search's unit: staying on a node or skipping 1 or 2, and a transition.
_PACE_COSTS = {0: 0.35, 1: 0.0, 2: 0.25, 3: 0.6}
_TRANSITION_COST = 0.3


class Edges(NamedTuple):
    """Node n has those from `starts[n]` up to `starts[n + 1]`."""

    starts: Ints
    others: Ints
    costs: Floats

    def of(self, node: int) -> tuple[Ints, Floats]:
        """The nodes at the other ends of a node's edges, and the edges' costs."""
        row = slice(self.starts[node], self.starts[node + 1])
        return self.others[row], self.costs[row]


@dataclass(frozen=True, eq=False)
class MotionGraph:
    """Every node has an edge to itself."""

    children: Edges
    parents: Edges


def build_graph(library: MotionLibrary, listed: Ints | None = None) -> MotionGraph:
    """The graph of the library, with the user's `listed` transitions (n, 2) beside those that are found."""
    count, clips = len(library.nodes), library.clip_of_frame[library.nodes]
    found = _FORMAT.cached(library.couple_key, lambda: _find_transitions(library))
    edges, costs = [found["edges"]], [_TRANSITION_COST * (1 + found["distances"] / MAX_TRANSITION)]
    if listed is not None:
        edges.append(listed)
        costs.append(np.zeros(len(listed)))
    for step, cost in _PACE_COSTS.items():
        sources = np.flatnonzero(clips[: max(count - step, 0)] == clips[step:])
        edges.append(np.c_[sources, sources + step])
        costs.append(np.full(len(sources), cost))
    (sources, targets), all_costs = np.concatenate(edges).T, np.concatenate(costs).astype(np.float32)
    return MotionGraph(*(_by_node(*ends, all_costs, count) for ends in ((sources, targets), (targets, sources))))


def _by_node(nodes: Ints, others: Ints, costs: Floats, count: int) -> Edges:
    """An edge may occur twice; a search takes the cheaper."""
    order, starts = np.argsort(nodes, kind="stable"), np.append(0, np.bincount(nodes, minlength=count).cumsum())
    return Edges(starts.astype(np.int32), others[order].astype(np.int32), costs[order])


def _states(library: MotionLibrary) -> Floats:
    """Per node: the pose and velocity of both characters, and where the partner stands."""
    nodes, later = library.nodes, library.shifted(library.nodes, NODE_STEP)

    def pose_and_velocity(poses: Floats) -> Floats:
        now = configurations(poses[nodes])
        return np.c_[now, (configurations(poses[later]) - now) * _VELOCITY_SECONDS / TICK]

    if library.partner is None:
        return pose_and_velocity(library.poses)
    beside = relative_to(library.partner[nodes], library.poses[nodes])
    relative = np.c_[beside[:, :2], 0.5 * np.cos(heading(beside)), 0.5 * np.sin(heading(beside))]
    partner = _PARTNER_WEIGHT * pose_and_velocity(library.partner)
    return np.c_[pose_and_velocity(library.poses), partner, _PARTNER_POSITION_WEIGHT * relative]


def _find_transitions(library: MotionLibrary) -> Arrays:
    """Edges from each node to the successors of the nodes most like it, where the animated feet agree."""
    states = _states(library)
    states -= states.mean(axis=0)
    reduced = states @ np.linalg.eigh(states.T @ states)[1][:, -_SEARCH_DIMENSIONS:]
    count, clips = len(states), library.clip_of_frame[library.nodes]
    alike = scipy.spatial.cKDTree(reduced).query(reduced, list(range(1, min(_NEIGHBOURS, count) + 1)), eps=1.0)[1]
    distances = np.stack([np.linalg.norm(states[column] - states, axis=1) for column in alike.T], axis=1)

    animated = library.poses if library.partner is None else library.partner
    contacts = foot_contacts(animated[library.nodes], animated[library.shifted(library.nodes, NODE_STEP)], TICK)
    usable = (contacts[alike] == contacts[:, None]).all(axis=-1)
    usable &= np.append(np.diff(clips) == 0, False)[alike]
    usable &= (clips[alike] != clips[:, None]) | (np.abs(alike - np.arange(count)[:, None]) > max(_PACE_COSTS))
    distances[~usable] = np.inf
    # Of several consecutive nodes only the best is kept; the others are a skip away.
    for column in range(alike.shape[1]):
        better = (np.abs(alike - alike[:, [column]]) == 1) & (distances < distances[:, [column]])
        usable[:, column] &= ~better.any(axis=1)
    distances[~usable] = np.inf
    best = distances.argsort(axis=1)[:, :_MOST_TRANSITIONS]
    alike, distances = np.take_along_axis(alike, best, 1), np.take_along_axis(distances, best, 1)
    near = distances < MAX_TRANSITION
    return {"edges": np.c_[np.nonzero(near)[0], alike[near] + 1], "distances": distances[near]}
