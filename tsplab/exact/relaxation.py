"""The linear programme (LP) that relaxes the TSP, and the lower bounds that follow from it.

It asks for a value x from 0 to 1 on each edge, such that each vertex has a degree of 2, some cuts
hold, and the total cost is least. Only the *core* edges are its columns. HiGHS solves it in
floating point, and is trusted with nothing: any multipliers for the rows give a true bound, and we
compute the one for its *duals* in whole numbers, over all edges. That step is called pricing.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tsplab.engine.arrays import insert_sorted
from tsplab.engine.jit import CityTable, Floats, Longs, LongTable, kernel
from tsplab.engine.meter import NEVER
from tsplab.exact.cuts import Cut, sets_of, weighted_coefficients
from tsplab.exact.flows import ZERO, Support, support_graph
from tsplab.exact.graph import Edges, Graph

_Status = highspy.HighsModelStatus
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "solver": "simplex",
    "presolve": "off",  # so that each solve goes on from the last basis
    "simplex_scale_strategy": 0,  # The coefficients are small whole numbers.
    "simplex_dual_edge_weight_strategy": 2,  # steepest edge
}
_NEAREST = 5  # of each vertex's edges are in the first core
_MOST_LISTED = 4_000_000  # edges outside the core; with more, each pricing measures them anew
_IDLE_ROUNDS = 3  # after which a cut that has had slack leaves the LP
_POOL_CUTS = 10  # for each vertex
_WORK_BETWEEN_CHECKS = 200_000  # simplex iterations times vertices

Fixings = tuple[tuple[int, int], ...]  # core edges, each with its value


class Prices(NamedTuple):
    """Duals as whole numbers, `scale` times their size. A ray's `cost_scale` is 0."""

    scale: int
    cost_scale: int
    of_vertices: Longs
    of_cuts: Longs


class Relaxation:
    """`checkpoint` is called often, and may raise to end the work."""

    def __init__(self, graph: Graph, tour: Edges, checkpoint: Callable[[], None]) -> None:
        self.graph, self._checkpoint = graph, checkpoint
        self.core = tour.take(np.arange(0))
        self.cuts: list[Cut] = []
        self.pool: dict[Cut, None] = {}  # cuts that have left the LP, the latest last
        self.x: Floats = np.zeros(0)
        self.value = -math.inf  # HiGHS's own, which only guides the search
        self._idle = np.zeros(0, int)
        self._listed: Edges | None = None  # the edges outside the core that a better tour can have
        self._sets = sets_of([])
        # HiGHS's tolerances are absolute, and have to be well below the graph's margin.
        self._unit = max(100 * graph.margin, graph.limit / 1e9)
        self._fixings: Fixings = ()

        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._add_rows(np.full(graph.n, 2), 2, sparse.csr_array((graph.n, 0)))
        self._least = np.zeros(0)  # each core edge's x in every better tour
        edges = Edges.joined([graph.forced, tour, self._nearest()])
        edges = edges.take(np.unique(edges.keys(), return_index=True)[1])
        self.add_edges(edges)
        self._least[np.isin(edges.keys(), graph.forced.keys())] = 1
        self.fix(())

    # Changing the LP

    def add_edges(self, edges: Edges) -> None:
        count, n = len(edges.a), self.graph.n
        if not count:
            return
        ends = np.column_stack([edges.a, edges.b]).ravel()
        columns = sparse.csc_array((np.ones(2 * count), ends, 2 * np.arange(count + 1)), (n, count))
        if self.cuts:
            columns = sparse.vstack([columns, self._sets.rows(edges, n)], "csc")
        zeros, ones = np.zeros(count), np.ones(count)
        self._highs.addCols(count, edges.cost / self._unit, zeros, ones, *_entries(columns))
        self.core, self._least = Edges.joined([self.core, edges]), np.r_[self._least, zeros]
        if self._listed:
            self._listed = self._listed.take(~np.isin(self._listed.keys(), edges.keys()))

    def add_cuts(self, cuts: list[Cut]) -> None:
        if cuts:
            sets = sets_of(cuts)
            self._add_rows(sets.row_bounds(), math.inf, sets.rows(self.core, self.graph.n))
            self.cuts = self.cuts + cuts
            self._idle = np.r_[self._idle, [_IDLE_ROUNDS - 1] * len(cuts)]  # They get one round.
            self._sets = sets_of(self.cuts)
            for cut in cuts:
                self.pool.pop(cut, None)

    def drop_idle_cuts(self, rounds: int = _IDLE_ROUNDS) -> None:
        """Only cuts with slack are dropped, so the solution stays optimal."""
        has_slack = self._sets.slacks(self.support()) > 10 * ZERO
        self._idle = np.where(has_slack, self._idle + 1, 0)
        self._drop_cuts(has_slack & (self._idle >= rounds))

    def fix(self, fixings: Fixings) -> None:
        """Set these edges to their values, and free those that were set before."""
        self._fixings = fixings
        count = len(self._least)
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), *self.limits())

    def limits(self) -> tuple[Floats, Floats]:
        """The least and the greatest x of each core edge."""
        lower, upper = self._least.copy(), np.ones(len(self._least))
        for edge, value in self._fixings:
            lower[edge] = upper[edge] = value
        return lower, upper

    def state(self) -> tuple[list[Cut], Any]:
        return self.cuts, self._highs.getBasis()

    def restore(self, cuts: list[Cut], basis: Any) -> None:
        """Go back to a `state`. The core keeps the edges that it has got since."""
        if cuts is not self.cuts:
            self._drop_cuts(np.ones(len(self.cuts), bool))
            self.add_cuts(cuts)
            self._idle[:] = 0
        if new := len(self._least) - len(statuses := basis.col_status):
            basis.col_status = statuses + [highspy.HighsBasisStatus.kLower] * new
        self._highs.setBasis(basis)

    # Solving it

    def solve(self, cutoff: float = math.inf) -> None:
        """The dual simplex method ends early once it has passed `cutoff`, with a `value` of inf."""
        status = _Status.kIterationLimit
        while status == _Status.kIterationLimit:
            status = self._run(cutoff, max(100, _WORK_BETWEEN_CHECKS // self.graph.n))
        self._is_infeasible = status == _Status.kInfeasible
        self._solution = self._highs.getSolution()
        self.x = np.array(self._solution.col_value)
        self.value = self._value(status)

    def estimate(self, edge: int, value: int, cutoff: int, iterations: int, basis: Any) -> float:
        """The value after a few iterations with one more edge fixed. The LP stays as it was."""
        self._highs.changeColBounds(edge, value, value)
        estimate = self._value(self._run(cutoff, iterations))
        self._highs.changeColBounds(edge, 0, 1)
        self._highs.setBasis(basis)
        return estimate

    def support(self) -> Support:
        used = np.flatnonzero(self.x > ZERO)
        a, b = self.core.a[used].astype(np.int64), self.core.b[used].astype(np.int64)
        return support_graph(self.graph.n, a, b, self.x[used])

    # Pricing

    def price(self) -> tuple[float, Edges]:
        """A cost that no better tour with the fixed edges is below, and edges that the core lacks.

        Subtracting each row, times its dual, leaves each edge its *reduced cost*. No x can do
        better than to take all the edges whose reduced cost is negative. If the LP has no
        solution, the same sum for HiGHS's *ray*, without the costs, is positive to prove it.
        """
        prices = self._prices()
        total, wanted = self._total(prices)
        if prices.cost_scale:
            return -(-total // prices.scale), wanted
        return math.inf if total > 0 else -math.inf, wanted

    def eliminate(self, cutoff: int) -> None:
        """Decide for good the edges whose other value would lift the bound to `cutoff`.

        Requires that no edge is fixed. It renumbers the core, and leaves `x` as it is otherwise.
        """
        prices = self._prices()
        room = min((cutoff - 1) * prices.cost_scale - self._total(prices)[0], 2**62)
        if room < 0:
            return
        kept, count = [], 0
        for edges in self._outside():
            kept.append(edges.take(self._reduced_costs(prices, edges) <= room))
            if (count := count + len(kept[-1].a)) > _MOST_LISTED:
                return
        self._listed = Edges.joined(kept)
        self._listed = self._listed.take(~np.isin(self._listed.keys(), self.core.keys()))
        reduced = self._reduced_costs(prices, self.core)
        self._least[-reduced > room] = 1
        # The core sheds its dearest edges too. They are outside the basis, which stays valid.
        dear = min(room / 4, self.value / self.graph.n / 8 * prices.scale) + prices.scale
        idle = (reduced > dear) & (self.x < ZERO) & (self._least == 0)
        self._listed = Edges.joined([self._listed, self.core.take(idle & (reduced <= room))])
        self._highs.deleteCols(int(idle.sum()), np.flatnonzero(idle).astype(np.int32))
        self.core, self._least, self.x = self.core.take(~idle), self._least[~idle], self.x[~idle]
        self.fix(())

    def edges_outside(self) -> Edges:
        edges = Edges.joined(list(self._outside()))
        return edges.take(~np.isin(edges.keys(), self.core.keys()))

    def _prices(self) -> Prices:
        has_ray, duals = False, self._solution.row_dual
        if self._is_infeasible:
            _, has_ray, ray = self._highs.getDualRay()
            duals = ray if has_ray else duals
        n, duals = self.graph.n, np.nan_to_num(np.array(duals) * self._unit, posinf=0, neginf=0)
        duals[n:] = duals[n:].clip(0)  # A cut is an inequality.
        # No reduced cost, and no sum on the way to one, is larger than this.
        largest = self.graph.limit + 2 * abs(duals[:n]).max() + 4 * duals[n:][self._sets.cut].sum()
        if largest >= 2**62:
            duals, largest = duals * 0, self.graph.limit
        scale = max(1, 2**62 // math.ceil(largest + 1))
        whole = (duals * scale).astype(np.int64)
        return Prices(scale, 0 if has_ray else scale, whole[:n], whole[n:])

    def _reduced_costs(self, prices: Prices, edges: Edges) -> Longs:
        in_cuts = weighted_coefficients(self._sets, prices.of_cuts, edges, self.graph.n)
        at_ends = prices.of_vertices[edges.a] + prices.of_vertices[edges.b]
        return edges.cost * prices.cost_scale - at_ends - in_cuts

    def _total(self, prices: Prices) -> tuple[int, Edges]:
        """The bound times the scale, and the edges outside the core that lower it most."""
        reduced, (lower, upper) = self._reduced_costs(prices, self.core), self.limits()
        taken = np.where(reduced < 0, upper, lower) > 0
        total = _sum(reduced[taken]) + 2 * _sum(prices.of_vertices)
        total += _sum(prices.of_cuts.astype(object) * self._sets.row_bounds())
        wanted, gains, keys = self.core.take(np.arange(0)), np.zeros(0, np.int64), self.core.keys()
        noise = 1e-7 * self._unit * prices.scale
        for edges in self._outside():
            reduced = self._reduced_costs(prices, edges)
            new = np.flatnonzero(reduced < 0)
            if self._listed is None:
                new = new[~np.isin(edges.take(new).keys(), keys)]
            total += _sum(reduced[new])
            new = new[reduced[new] < -noise]
            wanted, gains = Edges.joined([wanted, edges.take(new)]), np.r_[gains, reduced[new]]
            best = np.argsort(gains)[: self.graph.n]
            wanted, gains = wanted.take(best), gains[best]
        return total, wanted

    def _outside(self) -> Iterable[Edges]:
        """Until they are listed, the core's edges are among them."""
        for edges in self.graph.all_edges() if self._listed is None else [self._listed]:
            self._checkpoint()
            yield edges

    def _nearest(self) -> Edges:
        n = self.graph.n
        costs, others = np.full((n, _NEAREST), NEVER), np.full((n, _NEAREST), -1, np.int32)
        for edges in self._outside():
            keep_cheapest(edges, costs, others)
        return self.graph.edges(np.nonzero(others >= 0)[0], others[others >= 0])

    def _run(self, cutoff: float, iterations: int) -> Any:
        self._checkpoint()
        self._highs.setOptionValue("objective_bound", cutoff / self._unit)
        self._highs.setOptionValue("simplex_iteration_limit", iterations)
        self._highs.run()
        return self._highs.getModelStatus()

    def _value(self, status: Any) -> float:
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return math.inf
        return self._highs.getObjectiveValue() * self._unit

    def _add_rows(self, lower: NDArray[Any], upper: float, rows: sparse.csr_array) -> None:
        count = len(lower)
        self._highs.addRows(
            count, lower.astype(float), np.full(count, upper, float), *_entries(rows)
        )

    def _drop_cuts(self, which: NDArray[np.bool_]) -> None:
        if not which.any():
            return
        rows = np.flatnonzero(which)
        self._highs.deleteRows(len(rows), (self.graph.n + rows).astype(np.int32))
        self.pool.update(dict.fromkeys(self.cuts[row] for row in rows))
        if len(self.pool) > 1.2 * (most := _POOL_CUTS * self.graph.n):
            self.pool = dict.fromkeys(list(self.pool)[-most:])
        self.cuts, self._idle = [self.cuts[k] for k in np.flatnonzero(~which)], self._idle[~which]
        self._sets = sets_of(self.cuts)


@kernel
def keep_cheapest(edges: Edges, costs: LongTable, others: CityTable) -> None:
    """Update each vertex's sorted row of its cheapest edges."""
    for k in range(len(edges.a)):
        for u in (edges.a[k], edges.b[k]):
            if edges.cost[k] < costs[u, -1]:
                other = edges.a[k] + edges.b[k] - u
                insert_sorted(costs[u], others[u], _NEAREST, edges.cost[k], other)


def _entries(matrix: Any) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Floats]:
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    return matrix.nnz, starts, indices, matrix.data


def _sum(values: NDArray[Any]) -> int:
    """In Python's integers, which cannot overflow."""
    return sum(values.tolist())
