"""The Held-Karp lower bound."""

from collections.abc import Callable

import numpy as np

from tsplab.jit import Floats
from tsplab.modern import ascent, one_tree
from tsplab.modern.ascent import Pace
from tsplab.modern.costs import penalised
from tsplab.modern.terrain import Terrain
from tsplab.search.run import Run

MOST_CITIES = 100_000  # the proof looks at all n² edges

_ITERATIONS = 400
_CLOSE = 1e-4  # a round that hopes to add no more than this share is the last


def held_karp_bound(run: Run) -> int:
    """No tour is shorter than this. Requires four cities or more.

    The ascent on a sparse graph only suggests penalties. What counts is the minimum 1-tree over all
    edges under them, in exact integers. Its edges then join the graph for the next round.
    """
    terrain = Terrain(run, reporting=False)
    distances, graph, length = terrain.costs.distances, terrain.graph, terrain.first.length
    spread = _along_a_tree(graph.edges, run.n)
    wide_paces = [Pace(0.05 * 0.7**k, 0.0005, 0.9, spread) for k in range(8)]
    paces = [Pace(0.2, 0.001, 0.6), *wide_paces[: max(2, 50_000 // run.n)]]
    bound, best, ties = 0, np.zeros(run.n), terrain.tolls - terrain.surcharge
    for number, pace in enumerate(paces):
        run.checkpoint()
        penalties, hoped = ascent.ascend(run, graph, _ITERATIONS, best, pace)
        costs = penalised(distances, penalties, length)
        total, parents = one_tree.dense_one_tree(run, costs)
        proved = ties - (2 * int(costs.penalties.sum()) - total) // costs.scale  # rounded up
        settled = number > 1 and ties + hoped <= bound * (1 + _CLOSE)
        if proved > bound:
            bound, best = proved, penalties
        if settled:
            break
        graph = one_tree.extended(run, distances, graph, parents)
    return bound + terrain.surcharge


def _along_a_tree(edges: one_tree.Edges, n: int) -> Callable[[Floats], Floats]:
    """Turns currents into potentials, in a spanning tree whose lengths are resistances.

    Whole clusters, and the ends of a line, need penalties on the scale of the gaps between them.
    Steps by each city's own spacing would never get there.
    """
    from scipy import sparse  # slow to import, and only the bound needs it

    resistances = edges["length"].clip(0) + 1.0
    lengths = sparse.coo_array((resistances, (edges["a"], edges["b"])), shape=(n, n))
    tree = sparse.csgraph.minimum_spanning_tree(lengths)
    tree.data = 1 / tree.data
    tree += tree.T
    diagonal = tree.sum(axis=0) * (1 + 1e-13)  # a slight leak makes the system regular
    solve = sparse.linalg.splu((sparse.diags_array(diagonal) - tree).tocsc()).solve
    return lambda currents: 0.3 * ((potentials := solve(currents)) - potentials.mean())
