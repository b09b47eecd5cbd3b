"""OrLK's descents and kicks, and through them the two-level list."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from modern_tools import new_run
from samples import instances, scattered

from tsplab import solve
from tsplab.modern.candidates import Preprocessed
from tsplab.modern.or_lk import Optimiser, new_optimiser
from tsplab.search.run import Tour


@given(instances(4, 13))
def test_a_descent_gains_what_it_says_and_keeps_the_fixed_edges(instance):
    optimiser = new_optimiser(new_run(instance), reporting=False)
    original, n = optimiser.preprocessed.original, instance.n
    cities = np.random.default_rng(n).permutation(n).astype(np.int32)
    tour = Tour(cities.copy(), instance.length(original[cities]))
    optimiser.kick(tour, 20, free=n - 2)
    assert tour.cities[0] == cities[0] and (tour.cities[n - 3 :] == cities[n - 3 :]).all()
    assert (
        tour.length == instance.length(original[tour.cities]) <= instance.length(original[cities])
    )
    optimiser.descend(tour)
    assert tour.length == instance.length(original[tour.cities])


@pytest.mark.parametrize("seed", range(20))
def test_with_all_cities_as_candidates_no_2_opt_move_or_or_move_is_left(seed):
    instance = scattered(7, seed)
    run = new_run(instance)
    optimiser = Optimiser(run, Preprocessed(run, reporting=False))
    tour, before = Tour(run.all_cities(), instance.length(range(7))), None
    while tour.length != before:
        before = tour.length
        optimiser.descend(tour, depth=1)
    cities = tour.cities.tolist()
    for cuts in combinations(range(8), 3):
        a, b, c, d = (cities[i:j] for i, j in pairwise([0, *cuts, 7]))
        for middle in (b[::-1] + c, c + b, c[::-1] + b, c + b[::-1], b[::-1] + c[::-1]):
            assert instance.length(a + middle + d) >= tour.length


def test_chained_orlk_reaches_a_published_optimum(tsplib):
    assert solve(tsplib("pcb442"), "OrLK", max_de=10**9).stop_reason == "optimum"
