"""Walks the motion graph so that it follows a stream of match costs."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from kinegraph_core.arrays import Floats, Ints
from kinegraph_core.motion.library import NODE_STEP, MotionLibrary
from kinegraph_core.numerics.byte_rows import marked
from kinegraph_core.runtime.compiled import float32, kernel
from motion_graph.graph.building import MotionGraph

LOOK_BACK = 10
# The paper's Gaussian, in ticks, by which matches count less the further they lie from the present.
_WINDOW_SIGMA = 4.0
# The search leaves the graph when some other node matches better than every child by this much per tick.
RESEARCH_MARGIN = 0.4
# Costs are measured from the best node's, in this share of the way to the median node's.
_COST_UNIT = 0.2
# A path counts as no worse than the best by more than this per tick, so most nodes need not be followed.
_BEAM = 2.0
# An in-between node must match better than its node by this much for each frame that it lies away.
_REFINEMENT_COST = 0.1


@kernel
def _step(
    starts: Ints, others: Ints, edge_costs: Floats, weight: float, costs: Floats, beam: float, total: Floats
) -> None:
    """Add a tick's costs to the paths' `total`, and carry it back along the edges. None exceeds the best by `beam`."""
    beyond, followed = np.empty_like(total), np.empty(len(total), np.uint8)
    for node in range(len(total)):
        beyond[node] = total[node] + float32(weight) * costs[node]
    cap = _least(beyond) + float32(beam)
    for node in range(len(total)):
        total[node], followed[node] = cap, beyond[node] < cap
    for node in marked(followed):
        for edge in range(np.uint64(starts[node]), np.uint64(starts[node + 1])):
            other = np.uint64(others[edge])
            total[other] = min(total[other], float32(weight) * edge_costs[edge] + beyond[node])


@kernel
def _least(values: Floats) -> float:
    """Of single-precision values that are not negative. Their bits compare alike, in a loop that vectorizes."""
    bits = values.view(np.int32)
    least = bits[0]
    for n in range(len(bits)):
        least = min(least, bits[n])
    return np.int32(least).view(np.float32)  # type: ignore[return-value]


def _weight(ticks: int) -> float:
    return math.exp(-0.5 * (ticks / _WINDOW_SIGMA) ** 2)


def cheapest_paths(graph: MotionGraph, costs: Sequence[Floats], *, backwards: bool = False) -> Floats:
    """For each node, the least weighted cost of a path away from it; `costs[i]` holds the matches i + 1 ticks away."""
    edges = graph.children if backwards else graph.parents
    total, span = np.zeros(len(edges.starts) - 1, np.float32), 0.0
    for ticks in range(len(costs), 0, -1):
        weight = _weight(ticks)
        span += weight
        _step(*edges, weight, costs[ticks - 1], _BEAM * span, total)
    return total


class GraphSearch:
    """Ren et al.'s coarse and refined search, which decides each tick `look_ahead` ticks after it."""

    def __init__(self, graph: MotionGraph, library: MotionLibrary, look_ahead: int) -> None:
        self._graph, self._library, self._look_ahead = graph, library, look_ahead
        self._past: deque[Floats] = deque(maxlen=LOOK_BACK)
        self._waiting: deque[Floats] = deque()
        self._node: int | None = None
        self.researches = 0
        """How often the search has left the graph for a better match."""

    def push(self, match_costs: Ints | Floats) -> list[int]:
        """Add one tick's costs (nodes, NODE_STEP). Returns the library frame of the tick now decided, if any."""
        costs = match_costs.T.astype(np.float32, order="C")
        best = costs[0].min()
        typical = median(costs[0, :: 1 + costs.shape[1] // 500].tolist())
        costs -= best
        costs *= np.float32(1 / max(_COST_UNIT * (typical - best), 1e-6))
        self._waiting.append(costs)
        return [self._decide()] if len(self._waiting) > self._look_ahead else []

    def flush(self) -> list[int]:
        """Decide all waiting ticks, and start afresh."""
        frames = [self._decide() for _ in range(len(self._waiting))]
        self._past.clear()
        self._node = None
        return frames

    def _decide(self) -> int:
        now = self._waiting.popleft()
        ahead = [costs[0] for costs in self._waiting]
        total = now[0] + cheapest_paths(self._graph, ahead) + cheapest_paths(self._graph, self._past, backwards=True)
        node = int(total.argmin())
        if self._node is not None:
            children, edge_costs = self._graph.children.of(self._node)
            costs = total[children] + edge_costs
            window = 1 + sum(_weight(i + 1) for side in (ahead, self._past) for i in range(len(side)))
            if costs.min() - total[node] <= RESEARCH_MARGIN * window:
                node = int(children[costs.argmin()])
            else:
                self.researches += 1
        self._node = node
        self._past.appendleft(now[0])
        return self._refine(node, now)

    def _refine(self, node: int, costs: Floats) -> int:
        """The best of the node and the in-between nodes on either side, by the present match alone."""
        frame = self._library.nodes[node]
        offsets = self._library.shifted(frame, np.arange(1 - NODE_STEP, NODE_STEP)) - frame
        matches = costs[offsets % NODE_STEP, node + offsets // NODE_STEP] + _REFINEMENT_COST * np.abs(offsets)
        return int(frame + offsets[matches.argmin()])
