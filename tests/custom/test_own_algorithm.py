"""A user's function as a setup: what it is given, what is counted, and what is not believed."""

import inspect
import subprocess
import sys
import threading
import time
from _thread import interrupt_main
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_algorithms import in_numba, in_python, solver_in_numba, solver_in_python, two_opt
from samples import instances, scattered

from tsplab import (
    LK,
    MA,
    MNS,
    PACO,
    AlgorithmError,
    Hybrid,
    InputError,
    local_search,
    solve,
    solver,
    whole_solver,
)
from tsplab.engine.meter import Budget
from tsplab.names import family


def outcome(result):
    history = result.points[["fe", "de", "length"]].tolist()
    return result.tour.tolist(), result.length, result.fe, result.de, history


@settings(max_examples=15)
@given(instances(4, 14), st.integers(1, 3000), st.integers(0, 99))
def test_python_and_numba_make_the_same_run(instance, max_de, seed):
    for pair in ((in_python, in_numba), (solver_in_python, solver_in_numba)):
        plain, jitted = (solve(instance, each, max_de=max_de, seed=seed) for each in pair)
        assert outcome(plain) == outcome(jitted) and plain.replayable
        assert plain.length == instance.length(plain.tour)


@pytest.mark.parametrize(
    ("setup", "name", "kind"),
    [
        (in_numba, "two_opt", "other"),
        (Hybrid(in_numba, LK(3)), "two_opt-LK3", "LS-LS"),
        (MA(2, 4, in_numba), "MA(2+4)-two_opt", "EC-LS"),
        (PACO(2, 3, Hybrid(in_numba, MNS())), "PACO(2,3)-two_opt-MNS", "EC-LS-LS"),
    ],
)
def test_it_works_wherever_a_built_in_search_does(setup, name, kind):
    result = solve(scattered(50), setup, max_de=10**6, start=3, end=9)
    assert (result.setup, family(name)) == (name, kind) and "two_opt" in result.credits
    assert result.length < 1.08 * solve(scattered(50), start=3, end=9).length
    assert (result.stops[0], result.stops[-1]) == (3, 9)


def test_what_each_tool_gives_and_costs():
    instance, seen = scattered(30), {}

    @whole_solver(neighbours=4)
    def probe(run):
        seen["distance"] = run.distance(3, np.int32(7))
        seen["near"] = [run.neighbours(5).tolist() for _ in range(2)]
        seen["length"] = run.length(range(30))
        seen["draws"] = {run.below(3) for _ in range(99)}, [run.random() for _ in range(999)]
        run.report(list(range(30)), seen["length"])

    result = solve(instance, probe)
    nearest = sorted(range(30), key=lambda city: instance.distance(5, city))[1:5]
    assert seen["distance"] == instance.distance(3, 7) and seen["near"] == [nearest] * 2
    assert seen["length"] == result.length == instance.length(np.arange(30))
    assert seen["draws"][0] == {0, 1, 2} and 0.45 < np.mean(seen["draws"][1]) < 0.55
    assert (result.de, result.fe, result.stop_reason) == (1 + 29 + 30 + 1, 2, "converged")


@pytest.mark.parametrize("ending", ["in place", "tour", "length"])
def test_the_ways_to_end_a_descent(ending):
    instance = scattered(20)
    best = solve(instance)

    def oracle(run, tour):
        if ending == "tour":
            return best.tour.tolist()
        tour[:] = best.tour
        return best.length if ending == "length" else None

    result = solve(instance, oracle, max_fe=2)
    assert (result.length, result.credits[1]) == (best.length, "oracle")


def test_a_search_that_spoils_its_tour_leaves_the_better_one():
    lengths = []

    def spoil(run, tour):
        lengths.append(run.length(tour))
        tour[:] = run.random_tour()

    solve(scattered(30), Hybrid(LK(5), local_search(spoil), local_search(spoil)), max_de=10**5)
    assert lengths[0] == lengths[1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda run, tour: tour[:-1], "a tour that does not have n cities"),
        (lambda run, tour: tour + 1, r"a city outside 0\.\.n-1"),
        (lambda run, tour: tour + np.int64(2**32), r"a city outside 0\.\.n-1"),
        (lambda run, tour: tour.fill(0), "one city twice"),
        (lambda run, tour: tour / 1, "where a tour of whole city numbers belongs"),
        (lambda run, tour: (tour, 5), "where a tour of whole city numbers belongs"),
        (lambda run, tour: run.report(tour, 5), r"a wrong length: 5, for a tour of \d+"),
        (lambda run, tour: run.report(tour, -1), "a wrong length: -1,"),
        (lambda run, tour: run.report(tour, 0.5), "0.5, where a length in whole numbers"),
        (lambda run, tour: 10**9, "a wrong length: 1000000000,"),
    ],
)
def test_wrong_tours_and_lengths_are_caught(fault, message):
    def faulty(run, tour):
        return fault(run, tour)

    with pytest.raises(AlgorithmError, match=f"^faulty handed in .*{message}"):
        solve(scattered(9), faulty, max_de=1000)


def test_numba_code_is_not_believed_either():
    @whole_solver
    @numba.njit
    def faulty(run):
        tour = run.random_tour()
        if run.n == 5:
            run.report(tour, 1)
        if run.n == 6:
            run.report(tour[1:])
        if run.n == 7:
            run.distance(-1, 0)
        if run.n == 8:
            run.neighbours(8)

    for n, error, message in [
        (5, AlgorithmError, "wrong length: 1,"),
        (6, AlgorithmError, "does not have n cities"),
        (7, IndexError, "run.distance takes"),
        (8, IndexError, "run.neighbours takes"),
        (9, AlgorithmError, "faulty ended without a tour"),
    ]:
        with pytest.raises(error, match=message):
            solve(scattered(n), faulty)


def test_a_mistake_in_numba_code_is_shown_before_the_run():
    @numba.njit
    def misspelt(run):
        run.distanse(0, 1)

    with pytest.raises(AlgorithmError, match=r"(?s)compile misspelt.*'distanse' of type run"):
        solve(scattered(9), misspelt)


@pytest.mark.parametrize("limit", [{"max_de": 1000}, {"max_fe": 1}, {"seconds": 0.01}])
def test_a_search_that_never_asks_gains_nothing_by_it(limit):
    instance = scattered(20)
    best = solve(instance).tour

    def greedy(run):
        run.report(range(20))
        for _ in range(10**9):
            run.distance(0, 1)
        return best

    result = solve(instance, greedy, **limit)
    assert result.length == instance.length(np.arange(20)) and not result.replayable
    assert result.stop_reason in limit


def burn():
    while time.thread_time() < 0.1:
        pass


@pytest.mark.parametrize("helper", ["thread", "program"])
def test_a_study_charges_for_work_that_is_handed_on(helper):
    def delegate(run):
        if helper == "thread":
            with ThreadPoolExecutor() as pool:
                pool.submit(burn)
        else:
            subprocess.run([sys.executable, "-c", f"import time\n{inspect.getsource(burn)}burn()"])
        return run.random_tour()

    assert solver.run(scattered(9), delegate, Budget(max_de=99), 0).seconds > 0.07


def test_a_run_that_ctrl_c_ends_keeps_its_tour_and_replays():
    instance, calls = scattered(300), []

    def watched(run, tour):
        if not calls:
            calls.append(threading.Timer(0.05, interrupt_main).start())
        two_opt(run, tour)

    result = solve(instance, watched, seconds=60)
    assert result.stop_reason == "interrupted" and result.replayable
    assert outcome(solve(instance, in_numba, max_de=result.de)) == outcome(result)


def test_a_second_ctrl_c_abandons_a_search_that_hangs(monkeypatch):
    monkeypatch.setattr("tsplab.live._HUNG_SECONDS", 0.0)
    released = threading.Event()

    def hang(run):
        while not released.is_set():
            interrupt_main()
            released.wait(0.5)

    with pytest.raises(KeyboardInterrupt):
        solve(scattered(9), hang)
    released.set()


def mns(run, tour): ...


def three(run, tour, more): ...


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: local_search(mns), "cannot be called mns"),
        (lambda: local_search(lambda run, tour: None), "cannot be called <lambda>"),
        (lambda: local_search(three), r"three\(run, tour, more\) must take \(run, tour\)"),
        (lambda: whole_solver(two_opt), r"or \(run\) as a whole solver"),
        (lambda: local_search(20), "a plain or numba function, got 20"),
        (lambda: local_search(neighbours=0)(two_opt), "neighbours must be at least 1"),
        (lambda: Hybrid(LK(10), two_opt), "put @tsplab.local_search above"),
        (lambda: MA(2, 4, solver_in_python), "MA takes a local search"),
        (lambda: Hybrid(in_python, in_numba).sources(), "two different functions two_opt"),
    ],
)
def test_what_is_no_algorithm_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
