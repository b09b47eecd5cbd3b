"""The tabu search, against its rules in plain Python."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from modern_tools import new_run
from samples import instances, optimum_of, scattered

from tsplab import TS, solve
from tsplab.modern import tabu
from tsplab.search.local_search import shuffle


def edges_of(tour):
    return {frozenset((tour[k - 1], tour[k])) for k in range(len(tour))}


def neighbourhood(tour):
    """Each tour that one reversal, or one move of up to three cities, makes of this."""
    for turn in range(len(tour)):
        turned = tour[turn:] + tour[:turn]
        for size in range(1, len(tour) - 1):
            stretch, rest = turned[:size], turned[size:]
            yield stretch[::-1] + rest
            for at in range(1, len(rest) if size <= 3 else 0):
                yield from (rest[:at] + way + rest[at:] for way in (stretch, stretch[::-1]))


@given(instances(4, tabu.CANDIDATES + 1), st.integers(0, 99))
def test_the_best_move_is_that_of_the_whole_neighbourhood(instance, seed):
    run, n = new_run(instance), instance.n
    tour = np.random.default_rng(seed).permutation(n).astype(np.int32)
    others = np.array([[b for b in range(n) if b != a] for a in range(n)], np.int32)
    journal, move = np.empty((3, 2), np.int64), np.empty(6, np.int64)
    work = tabu.Workspace(tour.copy(), tour.argsort().astype(np.int32), others, journal)
    gain = tabu.NO_MOVE
    for city in range(n):
        gain = tabu.best_move(run.meter, run.distances, work, city, journal[:0], 0, gain, move)
    changed = [each for each in neighbourhood(tour.tolist()) if edges_of(each) != edges_of(tour)]
    least = min(instance.length(each) for each in changed)
    entries = tabu.make_move(run.meter, work, move, 0)
    assert instance.length(work.tour) == instance.length(tour) - gain == least
    assert edges_of(work.tour) != edges_of(tour)
    tabu.undo(run.meter, work, entries)
    assert (work.tour == tour).all() and (work.tour[work.position] == range(n)).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_walk_leaves_its_recent_edges_alone_unless_that_pays(seed, monkeypatch):
    instance, tours, make = scattered(30, seed), [], tabu.make_move
    run, cities = new_run(instance), solve(instance, "MNS", max_fe=200).tour.astype(np.int32)
    lists = tabu.nearest_cities(run, tabu.CANDIDATES)
    journal, moves = np.empty((3 * tabu.WALK, 2), np.int64), np.empty((tabu.WALK, 6), np.int64)
    work = tabu.Workspace(cities.copy(), cities.argsort().astype(np.int32), lists, journal)

    def watched(*arguments):
        entries = make(*arguments)
        tours.append(work.tour.tolist())
        return entries

    monkeypatch.setattr(tabu, "make_move", watched)
    length = instance.length(cities)
    _, gain = tabu.walk(run.meter, run.distances, work, moves, seed, tabu.WALK, length)
    steps = zip([cities.tolist(), *tours], tours, strict=False)
    touched = [edges_of(before) ^ edges_of(after) for before, after in steps]
    assert len(tours) > 1 and instance.length(work.tour) == length - gain <= length
    for step, tour in enumerate(tours):
        recent = set().union(*touched[max(0, step - tabu.TENURE) : step])
        assert not touched[step] & recent or instance.length(tour) < length


def test_walks_leave_optima_that_no_single_move_does():
    instance, run = scattered(200), new_run(scattered(200))
    stuck = solve(instance, "MNS", max_de=3 * 10**6)
    tour = run.construct(shuffle, 0, 0)
    tour.cities[:], tour.length = stuck.tour, stuck.length
    TS().descend(run, tour)
    assert instance.length(tour.cities) == tour.length < 0.99 * stuck.length


@pytest.mark.parametrize("n", [4, 5, 6, 9])
def test_ts_solves_tiny_instances_as_brute_force_does(n):
    assert solve(scattered(n, n), "TS", max_de=200_000).length == optimum_of(scattered(n, n))
