"""The parts of the modern searches, against SciPy and plain Python."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import instances, scattered
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from tsplab.modern import kd_tree, neighbours, one_tree
from tsplab.modern.costs import penalised
from tsplab.modern.crew import Crew
from tsplab.modern.or_lk import prepared_improver
from tsplab.modern.population import Population
from tsplab.modern.terrain import Terrain
from tsplab.search.clock import clock
from tsplab.search.meter import Budget, new_meter
from tsplab.search.run import Run, Tour


def run_on(instance):
    return Run(instance.distances, new_meter(Budget(), 0, clock(False)), instance.geometry)


def matrix_of(instance):
    cities = range(instance.n)
    return np.array([[instance.distance(a, b) for b in cities] for a in cities], float)


def one_tree_cost(costs):
    """SciPy takes 0 for no edge, so all costs are raised first."""
    lift = 1 - costs.min()
    tree = minimum_spanning_tree(np.triu(costs[1:, 1:] + lift, 1)).sum() - lift * (len(costs) - 2)
    return tree + np.sort(costs[0, 1:])[:2].sum()


@pytest.mark.parametrize("n", [4, 11, 700])
def test_the_tree_finds_the_nearest_cities_overall_and_in_each_quadrant(n):
    run, points = run_on(scattered(n)), np.random.default_rng(n).random((n, 3)) ** 4
    tree = neighbours.grown_tree(run, points, run.all_cities())
    ranked = KDTree(points).query(points, n)[1][:, 1:]
    for city, row in zip(tree.cities, neighbours.in_tree(run, tree, quadrants=True), strict=True):
        quadrants = (points[ranked[city], :2] > points[city, :2]) @ [1, 2]
        expected = set(ranked[city, : kd_tree.NEAREST])
        for quadrant in range(4):
            expected |= set(ranked[city, quadrants == quadrant][: kd_tree.PER_QUADRANT])
        assert sorted(row[row != kd_tree.NOBODY]) == sorted(expected)


@given(st.integers(4, 14), st.integers(0, 999), st.sampled_from([3, 1000]))
def test_one_trees_and_alphas_are_scipys(n, seed, span):
    instance = scattered(n, seed, span)
    run, penalties = run_on(instance), np.random.default_rng(seed).integers(-span, span, n)
    costs = matrix_of(instance) + penalties + penalties[:, None]
    least = one_tree_cost(costs)

    scaled = penalised(run.distances, penalties, span)
    assert one_tree.dense_one_tree(run, scaled)[0] == scaled.scale * least

    everyone = np.tile(run.all_cities(), (n, 1))
    edges = one_tree.graph_of(run, run.distances, everyone).edges
    assert sorted(edges[["a", "b"]].tolist()) == list(combinations(range(n), 2))
    forest, alphas = one_tree.new_forest(n, edges), np.empty(len(edges), np.int32)
    length = one_tree.sparse_one_tree(run.meter, edges, penalties * 1.0, 1.0, forest, alphas)
    assert length + penalties @ forest.degrees == least
    for (a, b, _), alpha in zip(edges.tolist(), alphas, strict=True):
        forced = costs.copy()
        forced[a, b] = forced[b, a] = costs[a, b] - 10 * span
        assert alpha == one_tree_cost(forced) + 10 * span - least


@given(instances(4, 13))
def test_a_descent_gains_what_it_says_and_keeps_the_locked_edges(instance):
    improver = prepared_improver(run_on(instance), reporting=False)
    original, n = improver.terrain.original, instance.n
    cities = np.random.default_rng(n).permutation(n).astype(np.int32)
    tour = Tour(cities.copy(), instance.length(original[cities]))
    improver.kick(tour, 20, free=n - 2)
    assert tour.cities[0] == cities[0] and (tour.cities[n - 3 :] == cities[n - 3 :]).all()
    assert (
        tour.length == instance.length(original[tour.cities]) <= instance.length(original[cities])
    )
    improver.descend(tour)
    assert tour.length == instance.length(original[tour.cities])


@pytest.mark.parametrize("seed", range(20))
def test_with_all_cities_as_candidates_no_2_opt_move_or_or_move_is_left(seed):
    instance = scattered(7, seed)
    run = run_on(instance)
    improver = prepared_improver(run, reporting=False).on(Terrain(run, reporting=False))
    tour, before = Tour(run.all_cities(), instance.length(range(7))), None
    while tour.length != before:
        before = tour.length
        improver.descend(tour, depth=1)
    cities = tour.cities.tolist()
    for cuts in combinations(range(8), 3):
        a, b, c, d = (cities[i:j] for i, j in pairwise([0, *cuts, 7]))
        for middle in (b[::-1] + c, c + b, c[::-1] + b, c + b[::-1], b[::-1] + c[::-1]):
            assert instance.length(a + middle + d) >= tour.length


def test_members_stay_true_tours_through_all_stages():
    instance = scattered(900, span=300)
    run = run_on(instance)
    improver = prepared_improver(run, reporting=True)
    with Crew(run) as crew:
        population = Population(crew, [improver], 12)
        population.sow()
        members, seeded = population._members, population.best().length
        population.converge()
    assert population.best().length == run.best.length < seeded
    for member, order in enumerate(members.order):
        assert members.lengths[member] == instance.length(improver.terrain.original[order])
        assert (members.position[member, order] == np.arange(900)).all()
        expected = np.sort([np.roll(order, 1), np.roll(order, -1)], axis=0)
        assert (np.divmod(members.pairs[member, order], 2**32) == expected).all()
        assert (expected == np.sort(members.by_city[order, 2 * member : 2 * member + 2]).T).all()
