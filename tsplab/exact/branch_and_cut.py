"""Branch and cut: the search tree, and the best route and bound that it has found so far.

A *node* is the problem with some edges fixed to 0 or 1. Cuts raise its bound. Once that shows that
the node holds no better tour, it is done. If the bound stalls first, the node *branches* into two,
one with a further edge and one without it. The open node with the least bound is always next, so
its bound is that of the whole problem.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tsplab.exact.cuts import CUT_KERNELS, Cut, sets_of
from tsplab.exact.flows import ZERO, support_graph
from tsplab.exact.graph import Edges, Graph
from tsplab.exact.relaxation import Fixings, Relaxation, keep_cheapest
from tsplab.exact.separation import SEPARATION_KERNELS, VIOLATED, violated_combs, violated_subtours
from tsplab.problem.instance import Instance
from tsplab.problem.paths import Order, Route

KERNELS = (support_graph, keep_cheapest, *CUT_KERNELS, *SEPARATION_KERNELS)

# Cutting has stalled once so many rounds have closed less than this share of the gap.
_STALL_AT_ROOT, _STALL_BELOW_ROOT = (6, 0.02), (3, 0.06)
_ROUNDS_PER_PRICING = 5
_MOST_NEW_CUTS, _ENOUGH_NEW_CUTS = 100, 30  # in a round; combs are sought if there are too few
_TIGHTENED_FROM_POOL = 100
_TRIES, _LAST_TRIES = 2, 10  # to shrink the graph
_CANDIDATES, _ITERATIONS = 10, 40  # of strong branching


@dataclass(order=True)
class _Node:
    bound: float  # in the graph's steps
    guess: float  # at its LP's value, which breaks ties
    fixings: Fixings = field(compare=False)
    state: tuple[list[Cut], Any] | None = field(compare=False)  # of its parent's LP


class Proof:
    """Starts from any route, `stops`, even one that needs a missing road.

    `best` is the best route with its length, and `bound` a length that no route is below. Another
    thread may read them at any time. `changed` is called after either has improved. `checkpoint`
    is called often, and may raise to end the work.
    """

    def __init__(
        self,
        instance: Instance,
        route: Route,
        stops: Order,
        checkpoint: Callable[[], None] = lambda: None,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        self._instance, self._route = instance, route
        self._checkpoint, self._changed = checkpoint, changed
        self._chance = np.random.default_rng(0)
        self.best = stops, instance.length(stops, route.ends.closed)
        self.bound: Any = 0 if instance.whole else 0.0
        self.proved, self.nodes = False, 0

    def run(self) -> None:
        """Afterwards `best` is optimal, or else its length is infinite and there is no route."""
        while not self.proved:
            length = self.best[1]
            self.proved = length == 0 or self._search(Graph(self._instance, self._route, length))

    def _search(self, graph: Graph) -> bool:
        """Returns False if the best length has halved, so that a finer graph has to take over."""
        self._graph, self._open = graph, [_Node(0, 0, (), None)]
        self._cutoff = graph.limit - graph.margin + 1  # Only tours below it are of interest.
        self._lp = lp = Relaxation(graph, graph.edges_of(self.best[0]), self._checkpoint)
        while self._open and self._open[0].bound < self._cutoff:
            node = heapq.heappop(self._open)
            self.nodes += 1
            if node.state:
                lp.restore(*node.state)
            lp.fix(node.fixings)
            self._cut(node)
            if 2 * self.best[1] < graph.limit * graph.step:
                return False
            if node.bound < self._cutoff:
                self._branch(node)
        self._publish(self._cutoff)
        return True

    def _cut(self, node: _Node) -> None:
        """Add cuts and edges until the node's bound reaches the cutoff, or stalls."""
        lp, values, may_end_early = self._lp, [], True
        rounds, share = _STALL_BELOW_ROOT if node.fixings else _STALL_AT_ROOT
        while True:
            lp.solve(self._cutoff if may_end_early else math.inf)
            values.append(lp.value)
            self._offer(lp.core.take(lp.x > 0.5))
            cuts: list[Cut] = []
            gain = lp.value - values[-1 - rounds] if len(values) > rounds else math.inf
            stalled = gain < share * (self._cutoff - lp.value)
            if lp.value < self._cutoff - 1 + self._graph.margin / 100:
                cuts = self._separate(stalled)
            edges = lp.core.take(np.arange(0))
            if not cuts or len(values) % _ROUNDS_PER_PRICING == 1:
                bound, edges = lp.price()
                node.bound = max(node.bound, bound)
                self._publish(node.bound)
                if node.bound >= self._cutoff:
                    return
                if not (len(edges.a) or node.fixings or lp.value == math.inf):
                    lp.eliminate(self._cutoff)
            if cuts or len(edges.a):
                if lp.value < math.inf and not stalled:  # Else the same cuts could come and go.
                    lp.drop_idle_cuts()
                lp.add_edges(edges)
                lp.add_cuts(cuts)
                values = values if cuts else []
            elif lp.value == math.inf and may_end_early:  # Its duals were not yet exact.
                may_end_early = False
            else:
                return

    def _separate(self, stalled: bool) -> list[Cut]:
        """The most violated cuts. Subtour cuts are wanted even if the bound has stalled."""
        lp, support = self._lp, self._lp.support()
        found = violated_subtours(support)
        if not stalled:
            pool = list(lp.pool)
            slacks = sets_of(pool).slacks(support)
            found += [pool[k] for k in np.flatnonzero(slacks < VIOLATED)]
            if len(found) < _ENOUGH_NEW_CUTS:
                near = [pool[k] for k in np.argsort(slacks)[:_TIGHTENED_FROM_POOL]]
                found += violated_combs(support, lp.cuts + near, _TRIES, self._chance)
            if not found:
                found = violated_combs(support, lp.cuts, _LAST_TRIES, self._chance)
        present = set(lp.cuts)
        found = [cut for cut in dict.fromkeys(found) if cut not in present]
        slacks = sets_of(found).slacks(support)
        return [found[k] for k in np.argsort(slacks)[:_MOST_NEW_CUTS] if slacks[k] < VIOLATED]

    def _branch(self, node: _Node) -> None:
        lp = self._lp
        lower, upper = lp.limits()
        if lower.sum() >= self._graph.n:  # The fixed edges leave one tour at most.
            return self._offer(lp.core.take(lower > 0))
        free = lower < upper
        fractional = np.flatnonzero(free & (lp.x > ZERO) & (lp.x < 1 - ZERO))
        if len(fractional) and lp.value < math.inf:
            lp.drop_idle_cuts(1)
            edge, guesses = self._strongest(fractional)
        elif free.any():  # The duals were too inexact to end this node, but branching will.
            edge, guesses = int(np.where(free, lp.x, -np.inf).argmax()), [lp.value] * 2
        else:
            if len((edges := lp.edges_outside()).a):
                lp.add_edges(edges)
                heapq.heappush(self._open, node)
            return
        state = lp.state()
        for value, guess in enumerate(guesses):
            fixings = (*node.fixings, (edge, value))
            heapq.heappush(self._open, _Node(node.bound, guess, fixings, state))

    def _strongest(self, edges: Any) -> tuple[int, list[float]]:
        """Strong branching: try a few edges near one half, for the one that lifts both sides."""
        lp, best = self._lp, (-math.inf, 0, [0.0, 0.0])
        x, cost = lp.x[edges], lp.core.cost[edges]
        promise = np.minimum(x, 1 - x) ** 2 * (cost + cost.mean() + 1)
        basis, gap = lp.state()[1], max(self._cutoff - lp.value, 1)
        for edge in edges[np.argsort(-promise)[:_CANDIDATES]].tolist():
            guesses = [
                lp.estimate(edge, value, self._cutoff, _ITERATIONS, basis) for value in (0, 1)
            ]
            gains = np.clip((np.array(guesses) - lp.value) / gap, 1e-3, 1)
            best = max(best, (gains.prod(), edge, guesses))
            if gains.min() == 1:
                break
        return best[1:]

    def _offer(self, tour: Edges) -> None:
        """Take these edges as the best route, if they are a better one."""
        cost = sum(tour.cost.tolist())
        if cost < self._cutoff and (stops := self._graph.stops_of(tour)) is not None:
            self._cutoff = cost - self._graph.margin + 1
            self.best = stops, self._instance.length(stops, self._route.ends.closed)
            self._changed()

    def _publish(self, bound: float) -> None:
        """`bound` is that of the node at work."""
        steps = min(bound, self._cutoff, *(node.bound for node in self._open[:1]))
        if (length := type(self.bound)(steps * self._graph.step)) > self.bound:
            self.bound = length
            self._changed()
