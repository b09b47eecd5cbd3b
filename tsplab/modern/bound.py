"""The Held-Karp lower bound."""

import numpy as np

from tsplab.modern import ascent, one_tree
from tsplab.modern.costs import penalised
from tsplab.modern.terrain import Terrain
from tsplab.search.run import Run

MOST_CITIES = 100_000  # the proof looks at all n² edges

# The bold pace lets whole clusters of cities drift, but can be led astray by the sparse graph.
_PACES = (ascent.Pace(0.2, 0.0005, 0.6), ascent.Pace(0.5, 0.0005, 0.9))
_MOST_FOR_BOLD = 10_000
_ROUNDS = 3
_CLOSE = 1e-4  # the sparse graph is good enough if all edges lower its bound by no more than this


def held_karp_bound(run: Run) -> int:
    """No tour is shorter than this. Requires four cities or more.

    The ascent on a sparse graph only suggests penalties. What counts is the minimum 1-tree over all
    edges under them, in exact integers. Its edges then join the graph for another ascent.
    """
    terrain = Terrain(run, reporting=False)
    distances, graph, length = terrain.costs.distances, terrain.graph, terrain.first.length
    iterations = min(max(300, 10**7 // run.n), 1500)
    bound, best = 0, np.zeros(run.n)
    for pace in _PACES[: 1 + (run.n <= _MOST_FOR_BOLD)]:
        for _ in range(_ROUNDS):
            penalties, hoped = ascent.ascend(run, graph, iterations, best, pace)
            costs = penalised(distances, penalties, length)
            total, parents = one_tree.dense_one_tree(run, costs)
            proved = -((2 * int(costs.penalties.sum()) - total) // costs.scale)  # rounded up
            if proved > bound:
                bound, best = proved, penalties
            if proved >= hoped * (1 - _CLOSE):
                break
            graph = one_tree.extended(run, distances, graph, parents)
    return bound
