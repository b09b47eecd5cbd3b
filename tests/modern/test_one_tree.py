"""Minimum 1-trees and alpha-nearness, against SciPy's spanning trees."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from modern_tools import new_run
from samples import scattered
from scipy.sparse.csgraph import minimum_spanning_tree

from tsplab.modern import one_tree


def matrix_of(instance):
    cities = range(instance.n)
    return np.array([[instance.distance(a, b) for b in cities] for a in cities], float)


def one_tree_cost(costs):
    """SciPy takes 0 for no edge, so all costs are raised first."""
    lift = 1 - costs.min()
    tree = minimum_spanning_tree(np.triu(costs[1:, 1:] + lift, 1)).sum() - lift * (len(costs) - 2)
    return tree + np.sort(costs[0, 1:])[:2].sum()


@given(st.integers(4, 14), st.integers(0, 999), st.sampled_from([3, 1000]))
def test_one_trees_and_alphas_are_scipys(n, seed, span):
    instance = scattered(n, seed, span)
    run, penalties = new_run(instance), np.random.default_rng(seed).integers(-span, span, n)
    costs = matrix_of(instance) + penalties + penalties[:, None]
    least = one_tree_cost(costs)

    scaled = one_tree.penalised(run.distances, penalties, span)
    assert one_tree.dense_one_tree(run, scaled)[0] == scaled.scale * least

    everyone = np.tile(run.all_cities(), (n, 1))
    edges = one_tree.graph_of(run, run.distances, everyone).edges
    assert sorted(edges[["a", "b"]].tolist()) == list(combinations(range(n), 2))
    forest, alphas = one_tree.new_forest(n, edges), np.empty(len(edges), np.int32)
    length = one_tree.boruvka(run.meter, edges, penalties * 1.0, 1.0, forest, alphas)
    assert length + penalties @ forest.degrees == least
    for (a, b, _), alpha in zip(edges.tolist(), alphas, strict=True):
        forced = costs.copy()
        forced[a, b] = forced[b, a] = costs[a, b] - 10 * span
        assert alpha == one_tree_cost(forced) + 10 * span - least
