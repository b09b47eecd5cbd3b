"""The tabu search against a plain-Python twin of its rules, and the adaptive choice."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import instances, optimum_of, scattered

from tsplab import FSM, LK, MA, MNS, PACO, TS, Adaptive, Hybrid, InputError, parse_setup, solve
from tsplab.search import tabu, tabu_moves
from tsplab.search.clock import clock
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Budget, new_meter
from tsplab.search.run import Run


def new_run(instance, seed=0):
    return Run(instance.distances, new_meter(Budget(), seed, clock(False)))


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
    board = tabu_moves.Board(tour.copy(), tour.argsort().astype(np.int32), others, journal)
    gain = tabu_moves.NO_MOVE
    for city in range(n):
        gain = tabu_moves.best_at(run.meter, run.distances, board, city, journal[:0], 0, gain, move)
    changed = [each for each in neighbourhood(tour.tolist()) if edges_of(each) != edges_of(tour)]
    least = min(instance.length(each) for each in changed)
    entries = tabu_moves.make(run.meter, board, move, 0)
    assert instance.length(board.tour) == instance.length(tour) - gain == least
    assert edges_of(board.tour) != edges_of(tour)
    tabu_moves.take_back(run.meter, board, entries)
    assert (board.tour == tour).all() and (board.tour[board.position] == range(n)).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_walk_leaves_its_recent_edges_alone_unless_that_pays(seed, monkeypatch):
    instance, tours, make = scattered(30, seed), [], tabu_moves.make
    run, cities = new_run(instance), solve(instance, "MNS", max_fe=200).tour.astype(np.int32)
    lists = tabu.nearest_cities(run, tabu.CANDIDATES)
    journal, moves = np.empty((3 * tabu.WALK, 2), np.int64), np.empty((tabu.WALK, 6), np.int64)
    board = tabu_moves.Board(cities.copy(), cities.argsort().astype(np.int32), lists, journal)

    def watched(*arguments):
        entries = make(*arguments)
        tours.append(board.tour.tolist())
        return entries

    monkeypatch.setattr(tabu_moves, "make", watched)
    length, walks = instance.length(cities), tabu.Walks(board, moves, None, None)
    _, gain = tabu._walk(run.meter, run.distances, walks, seed, tabu.WALK, length)
    steps = zip([cities.tolist(), *tours], tours, strict=False)
    touched = [edges_of(before) ^ edges_of(after) for before, after in steps]
    assert len(tours) > 1 and instance.length(board.tour) == length - gain <= length
    for step, tour in enumerate(tours):
        recent = set().union(*touched[max(0, step - tabu.TENURE) : step])
        assert not touched[step] & recent or instance.length(tour) < length


def test_walks_leave_optima_that_no_single_move_does(monkeypatch):
    instance, run = scattered(200), new_run(scattered(200))
    stuck = solve(instance, "MNS", max_de=3 * 10**6)
    tour = run.construct(shuffle, 0, 0)
    tour.cities[:], tour.length = stuck.tour, stuck.length
    TS().descend(run, tour)
    assert instance.length(tour.cities) == tour.length < 0.99 * stuck.length


@pytest.mark.parametrize("n", [4, 5, 6, 9])
def test_ts_solves_tiny_instances_as_brute_force_does(n):
    assert solve(scattered(n, n), "TS", max_de=200_000).length == optimum_of(scattered(n, n))


@dataclass(frozen=True)
class Invented(LocalSearch):
    """It charges so many DEs, and then is LK if it works at that time, and else gives up."""

    name: str = ""
    de: int = 0
    works: range = range(2**62)

    def kernels(self):
        return LK().kernels()

    def prepare(self, run):
        def descent(tour):
            run.meter.de += self.de
            if int(run.meter.de) in self.works:
                LK().descend(run, tour)
            run.checkpoint()

        return descent


def chances(*searches):
    setup = f"MA(4,8)-{Adaptive(*searches).name}"
    host = MA(4, 8, Adaptive(*searches), plus=False)
    result = solve(scattered(150), host, max_de=4 * 10**8)
    assert result.setup == setup and np.allclose(result.probabilities.sum(axis=1), 1)
    assert result.probabilities.min().min() >= 0.15 / len(searches) - 1e-12
    return result.probabilities


def test_the_chances_follow_success_as_it_changes():
    half = 2 * 10**8
    drawn = chances(
        Invented("early", 10**6, range(half)), Invented("late", 10**6, range(half, 2**62))
    )
    assert drawn.iloc[0].tolist() == [0.5, 0.5]
    assert drawn.early[drawn.index < half].iloc[-20:].mean() > 0.8
    assert drawn.late.iloc[-20:].mean() > 0.7


def test_the_chances_follow_work():
    assert chances(Invented("cheap", 10**5), Invented("dear", 10**7)).cheap.mean() > 0.75


def test_names_of_adaptive_setups():
    setup = PACO(3, 10, Adaptive(Hybrid(LK(10), MNS()), FSM(), TS()))
    assert setup.name == "PACO(3,10)-Adaptive(LK10-MNS|FSM**|TS)"
    assert (
        parse_setup(setup.name) == parse_setup("paco(3,10)-adaptive(lk10-mns | fsm | ts)") == setup
    )
    assert solve(scattered(9), "TS", max_fe=9).probabilities.empty
    for name, message in [
        ("Adaptive(TS)", "two local searches or more"),
        ("Adaptive(TS|ts)", "each of them once"),
        ("Adaptive(TS|)", "unknown setup"),
        ("Adaptive(TS|Adaptive(MNS|LK5))", "unknown setup"),
    ]:
        with pytest.raises(InputError, match=message):
            parse_setup(name)
    with pytest.raises(InputError, match="goes in no other"):
        Adaptive(TS(), Hybrid(MNS(), Adaptive(TS(), FSM())))
