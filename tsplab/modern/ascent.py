"""Penalties by subgradient ascent on a sparse graph, and the candidates that they single out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Floats, LongTable, inline, kernel
from tsplab.modern.costs import NARROW, SITE, WIDTH, Costs, Sites, wide
from tsplab.modern.one_tree import Edges, Graph, new_forest, sparse_one_tree
from tsplab.search.arrays import insert_sorted
from tsplab.search.meter import NEVER, Meter, stopped, toil
from tsplab.search.run import Run

_UNPAYABLE = 2**61
_NO_ALPHAS = np.empty(0, np.int32)


class Pace(NamedTuple):
    first_step: float  # as a share of a city's spacing
    last_step: float
    momentum: float
    spread: Callable[[Floats], Floats | float] = lambda _: 0.0  # what a step adds far around


def ascend(
    run: Run, graph: Graph, iterations: int, start: Floats, pace: Pace
) -> tuple[Floats, float]:
    """Penalties under which the minimum 1-tree is nearly a tour, and their bound on this graph.

    Each city's steps are in proportion to its spacing, so dense and sparse regions settle together.
    """
    forest, direction = new_forest(run.n, graph.edges), np.zeros(run.n)
    penalties = best = start
    highest = -np.inf
    # Rounded, since the last bit of a power may differ between machines.
    for step in np.geomspace(pace.first_step, pace.last_step, iterations).round(7):
        length = sparse_one_tree(run.meter, graph.edges, penalties, graph.unit, forest, _NO_ALPHAS)
        run.end_if_stopped()
        excess = forest.degrees - 2
        if (bound := length + (penalties * excess).sum()) > highest:
            best, highest = penalties, bound
        if not excess.any():
            break
        direction = pace.momentum * direction + excess
        penalties = penalties + step * (graph.spacing * direction + pace.spread(direction))
    return best, highest


def choose_sites(run: Run, costs: Costs, graph: Graph) -> Sites:
    """Each city's alpha-nearest cities."""
    edges = graph.edges
    alphas, forest = np.empty(len(edges), np.int32), new_forest(run.n, edges)
    sparse_one_tree(run.meter, edges, costs.penalties / costs.scale, graph.unit, forest, alphas)
    run.end_if_stopped()
    sites = np.empty(run.n, SITE)
    fill_sites(run.meter, costs, edges, alphas, sites, np.empty((run.n, WIDTH), np.int64))
    run.end_if_stopped()
    return sites


@kernel
def fill_sites(
    meter: Meter,
    costs: Costs,
    edges: Edges,
    alphas: Cities,
    sites: Sites,
    keys: LongTable,
) -> None:
    """A site first collects its edges by alpha and length, and then turns them into cities."""
    for city in range(len(sites)):
        for slot in range(WIDTH):
            keys[city, slot] = NEVER
        if _paused(meter):
            return
    for k in range(len(edges)):
        key = wide(alphas[k]) << 32 | min(edges[k].length, 2**32 - 1)
        for city in (edges[k].a, edges[k].b):
            if key < keys[city, -1]:
                insert_sorted(keys[city], sites[city].near, WIDTH, key, k)
        if _paused(meter):
            return
    for city in range(len(sites)):
        site = sites[city]
        for slot in range(WIDTH):
            cost, other, first = _UNPAYABLE, city, 0 if slot < NARROW else NARROW
            if keys[city, slot] != NEVER:
                edge = edges[site.near[slot]]
                cost = costs.scale * edge.length + costs.penalties[edge.a] + costs.penalties[edge.b]
                other = edge.a + edge.b - city
                meter.de += 1
            insert_sorted(site.cost[first:], site.near[first:], slot - first, cost, other)
        if _paused(meter):
            return


@inline
def _paused(meter: Meter) -> bool:
    toil(meter, 16)
    return stopped(meter)
