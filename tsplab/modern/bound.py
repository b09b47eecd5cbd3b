"""The Held-Karp lower bound (Held and Karp, 1970): the minimum 1-tree under good penalties.

An ascent on a sparse graph only suggests the penalties. The bound is the minimum 1-tree under them
over all edges, in exact integers, so it holds for any distances, with or without the triangle
inequality. That tree's edges then join the graph for the next round.
"""

from collections.abc import Callable

import numpy as np

from tsplab.engine.jit import Floats
from tsplab.modern import one_tree
from tsplab.modern.candidates import Preprocessed
from tsplab.modern.one_tree import Graph, StepSizes
from tsplab.search.run import Run

MOST_CITIES = 100_000  # the proof looks at all n² edges

_ITERATIONS = 400
_CLOSE = 1e-4  # a round that hopes to add no more than this share is the last


def held_karp_bound(run: Run) -> int:
    """No tour is shorter than this. Requires four cities or more."""
    preprocessed = Preprocessed(run, reporting=False)
    distances, graph = preprocessed.costs.distances, preprocessed.graph
    offset = preprocessed.offset - preprocessed.surcharge
    spread = _along_a_tree(graph.edges, run.n)
    spreading = [StepSizes(0.05 * 0.7**k, 0.0005, 0.9, spread) for k in range(8)]
    rounds = [StepSizes(0.2, 0.001, 0.6), *spreading[: max(2, 50_000 // run.n)]]
    bound, best = 0, np.zeros(run.n)
    for number, steps in enumerate(rounds):
        run.checkpoint()
        penalties, hoped = one_tree.ascend(run, graph, _ITERATIONS, best, steps)
        costs = one_tree.penalised(distances, penalties, preprocessed.first_tour.length)
        total, parents = one_tree.dense_one_tree(run, costs)
        proved = offset - (2 * int(costs.penalties.sum()) - total) // costs.scale  # rounded up
        converged = number > 1 and offset + hoped <= bound * (1 + _CLOSE)
        if proved > bound:
            bound, best = proved, penalties
        if converged:
            break
        tree = one_tree.graph_of(run, distances, parents[:, np.newaxis].copy())
        edges = np.union1d(graph.edges, tree.edges)
        graph = Graph(edges, graph.spacing, min(graph.unit, tree.unit))
    return bound + preprocessed.surcharge


def _along_a_tree(edges: one_tree.Edges, n: int) -> Callable[[Floats], Floats]:
    """A function that smooths a step, by solving the Laplacian system of a spanning tree.

    Whole clusters, and the ends of a line, need penalties on the scale of the gaps between them.
    Steps by each city's own spacing would never get there.
    """
    from scipy import sparse  # slow to import, and only the bound needs it

    weights = edges["length"].clip(0) + 1.0
    lengths = sparse.coo_array((weights, (edges["a"], edges["b"])), shape=(n, n))
    tree = sparse.csgraph.minimum_spanning_tree(lengths)
    tree.data = 1 / tree.data
    tree += tree.T
    diagonal = tree.sum(axis=0) * (1 + 1e-13)  # the small excess makes the system regular
    solve = sparse.linalg.splu((sparse.diags_array(diagonal) - tree).tocsc()).solve
    return lambda step: 0.3 * ((smooth := solve(step)) - smooth.mean())
