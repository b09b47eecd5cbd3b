"""A route as a plain tour on a complete graph with whole costs, none of them above the user's.

As in problem/paths.py, a path gets a dummy city, and one-way distances give each city an entrance
and an exit. A linear programme can force and forbid edges, so the costs hold no penalties.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.jit import Cities, Longs
from tsplab.problem.instance import Instance
from tsplab.problem.paths import Order, Route

TOLERANCE = 1e-9  # With fractional distances, no route is shorter than a proved one by this share.

_STEP_BITS = 48  # A fractional length becomes about 2**48 steps.
_PAIRS_AT_A_TIME = 2**18


class Edges(NamedTuple):
    """Edge k joins the vertices a[k] < b[k]."""

    a: Cities
    b: Cities
    cost: Longs

    def take(self, which: NDArray[Any]) -> "Edges":
        return Edges(self.a[which], self.b[which], self.cost[which])

    def keys(self) -> Longs:
        return self.a.astype(np.int64) << 32 | self.b

    @staticmethod
    def joined(parts: "list[Edges]") -> "Edges":
        return Edges(*map(np.concatenate, zip(*parts, strict=True)))


class Graph:
    """The edges that a route no longer than `length` can have. Their costs are in `step`s.

    `limit` is that length in steps. A tour counts as better than another if it is shorter by
    `margin` steps or more, which is 1 if the distances are whole.
    """

    def __init__(self, instance: Instance, route: Route, length: float) -> None:
        self._instance, self._route = instance, route
        self.n = route.size * (1 + route.directed)
        if length == math.inf:  # No route is known, so this has to be longer than any.
            length = 2 * route.n * float(instance.matrix[instance.matrix < math.inf].max()) or 1.0
        self.step: float = 1
        self.limit, self.margin = int(length), 1
        if not _is_whole(instance, length):
            # Dividing by a power of two is exact, and rounding down then keeps every bound true.
            self.step = max(math.ldexp(1, math.frexp(length)[1] - _STEP_BITS), math.ulp(0.0))
            self.limit = math.ceil(length / self.step)
            # A graph serves until the best length has halved, and each edge loses up to a step.
            self.margin = max(1, int(self.limit * TOLERANCE / 2) - self.n - 1)
        forced = [(self._exit(a), b) for a, b in route.forced]
        if route.directed:
            forced += [(city, self._exit(city)) for city in range(route.size)]
        self.forced = self.edges(*np.array(forced, np.int32).reshape(-1, 2).T)

    def edges(self, a: NDArray[Any], b: NDArray[Any]) -> Edges:
        """Those between these vertices, without the ones that no short enough route has."""
        a, b = np.minimum(a, b).astype(np.int32), np.maximum(a, b).astype(np.int32)
        route = self._route
        exists = (a < route.size) & (b >= route.size) if route.directed else a != b
        a, b = a[exists], b[exists]
        starts, ends = b % route.size, a  # from an exit to an entrance
        real = (starts < route.n) & (ends < route.n) & (starts != ends)
        measured = self._instance.between(starts[real], ends[real])
        distances = np.zeros(len(a), measured.dtype)
        distances[real] = measured
        short = distances <= self.limit * self.step
        costs = distances[short] if self.step == 1 else distances[short] / self.step
        return Edges(a[short], b[short], costs.astype(np.int64))

    def all_edges(self) -> Iterator[Edges]:
        """A block at a time, so that memory does not grow with the square of the cities."""
        rows = max(1, _PAIRS_AT_A_TIME // self.n)
        for first in range(0, self.n - 1, rows):
            a, b = np.triu_indices(min(rows, self.n - first), first + 1, self.n)
            yield self.edges(a + first, b)

    def edges_of(self, stops: Order) -> Edges:
        cycle = stops if self._route.ends.closed else np.append(stops, self._route.n)
        return self.edges(self._exit(cycle), np.roll(cycle, -1))

    def stops_of(self, tour: Edges) -> Order | None:
        """The route along these edges, or None if they are not one cycle through all vertices."""
        ends, others = np.concatenate([tour.a, tour.b]), np.concatenate([tour.b, tour.a])
        if (np.bincount(ends, minlength=self.n) != 2).any():
            return None
        neighbours = others[np.argsort(ends)].reshape(-1, 2).tolist()
        cycle = [0, self._exit(0) if self._route.directed else neighbours[0][0]]
        while (following := sum(neighbours[cycle[-1]]) - cycle[-2]) != 0:
            cycle.append(following)
        if len(cycle) < self.n:
            return None
        return self._route.stops(np.array(cycle[:: 1 + self._route.directed]))

    def _exit(self, city: Any) -> Any:
        return city + self._route.size * self._route.directed


def _is_whole(instance: Instance, length: float) -> bool:
    """Missing roads turn a matrix of whole numbers into floats, whose sums may still be exact."""
    if instance.whole or instance.matrix is None:
        return instance.whole
    return length < 2**53 and all((row == np.floor(row)).all() for row in instance.matrix)
