"""What every run promises: a true tour, a true trace, a budget that holds, and a replay."""

import math
import threading
from _thread import interrupt_main
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import instances, optimum_of, scattered

from tsplab import LK, MNS, PACO, PAPER_SETUPS, Hybrid, InputError, Instance, solve, solver
from tsplab.engine import clock, meter
from tsplab.search import normalised_time

SETUPS = st.sampled_from([*PAPER_SETUPS, "FSM-LK3-MNS", "MA(1,1)-MNS-LKn-FSM[kick=uniform]"])
SETUPS |= st.sampled_from([*PAPER_SETUPS[::9], "TS", "TS-MNS", "MA(2,4)-Adaptive(TS|LK3-MNS)"])
SOME = ["LK10", "LKn", "FSM**", "MNS", "TS", "MA(2+8)-LK10-MNS", "PACO(3,10)-FSM**-LK10"]


def plain_length(instance, tour):
    return sum(instance.distance(tour[k - 1], tour[k]) for k in range(len(tour)))


def outcome(result):
    return result.tour.tolist(), result.length, result.fe, result.de, result.has_tour


@settings(max_examples=300)
@given(instances(1, 40), SETUPS, st.integers(0, 30_000), st.integers(0, 99))
def test_a_run_stopped_anywhere_is_true_and_replays(instance, setup, max_de, seed):
    result = solve(instance, setup, max_de=max_de, seed=seed)
    assert sorted(result.tour) == list(range(instance.n))
    assert result.length == plain_length(instance, result.tour)
    assert result.de >= max_de or instance.n <= 3
    assert outcome(solve(instance, setup, max_de=result.de, seed=seed)) == outcome(result)


@pytest.mark.parametrize("setup", SOME)
def test_each_reported_tour_has_a_de_count_of_its_own(setup):
    instance = scattered(12)
    for fe in range(1, 60):
        result = solve(instance, setup, max_fe=fe)
        assert (result.fe, result.stop_reason) == (fe, "max_fe")
        assert outcome(solve(instance, setup, max_de=result.de)) == outcome(result)


@pytest.mark.parametrize("use_libc", [True, False])
@pytest.mark.parametrize("setup", SOME)
def test_a_run_that_the_clock_stopped_replays(setup, use_libc, monkeypatch):
    monkeypatch.setattr(clock, "_USE_LIBC", use_libc and clock._USE_LIBC)
    instance = scattered(300)
    for seconds in (0.0005, 0.003, 0.02):
        by_wall = solve(instance, setup, seconds=seconds, seed=5)
        by_cpu = solver.run(instance, setup, meter.Budget(seconds), 5)
        for result in (by_wall, by_cpu):
            assert result.stop_reason == "seconds" and result.seconds >= seconds * 0.999
            assert outcome(solve(instance, setup, max_de=result.de, seed=5)) == outcome(result)


@pytest.mark.parametrize("setup", SOME)
def test_checkpoints_lie_inside_scans_lists_and_constructions(setup):
    instance = scattered(3000, span=10**6)
    for max_de in (10**4, 10**6, 10**7):
        assert 0 <= solve(instance, setup, max_de=max_de).de - max_de <= 8 * instance.n


@pytest.mark.parametrize("setup", ["LK10", "FSM**", "MNS", "PACO(3,10)-LK10-MNS", "MA(2+8)-LKn"])
@pytest.mark.parametrize("n", [4, 5, 6, 8])
def test_tiny_instances_are_solved_as_by_brute_force(setup, n):
    instance = scattered(n, seed=n)
    assert solve(instance, setup, max_de=200_000).length == optimum_of(instance)


@pytest.mark.parametrize(("n", "length"), [(1, 0), (2, 6), (3, 12)])
def test_three_cities_or_fewer_need_no_search(n, length):
    result = solve(Instance("triangle", metric="EUC_2D", coordinates=[(0, 0), (3, 0), (3, 4)][:n]))
    assert (result.tour.tolist(), result.length) == (list(range(n)), length)
    assert result.stop_reason == "trivial"


def test_the_trace_holds_each_improvement_and_the_end():
    result = solve(scattered(1500, span=10**5), "LK10", max_fe=1200)
    trace = result.trace
    assert list(trace) == ["seconds", "fe", "de", "length", "paper_seconds"]
    # The first descent improves at every FE, far more often than the meter's buffer holds.
    assert trace.fe.tolist() == [*range(1, 1201), 1200]
    assert (np.diff(trace.length[:-1]) < 0).all() and (np.diff(trace.de[:-1]) > 0).all()
    assert trace.seconds.is_monotonic_increasing and trace.seconds[0] > 0
    assert trace.iloc[-1].tolist() == [getattr(result, column) for column in trace]


def test_a_known_optimum_stops_a_run_but_does_not_guide_it(tsplib):
    known = tsplib("berlin52")
    result = solve(known, PACO(3, 10, Hybrid(LK(10), MNS())), max_de=10**9)
    assert (result.length, result.gap, result.stop_reason) == (7542, 0, "optimum")
    blind = solve(replace(known, optimum=None), result.setup, max_de=result.de)
    assert outcome(blind) == outcome(result) and blind.gap is None


def test_a_target_stops_a_run_at_the_first_tour_that_meets_it(tsplib):
    result = solve(tsplib("berlin52"), "MNS", target=9000.5)
    assert result.stop_reason == "target"
    assert result.trace.length.iloc[-3] > 9000 >= result.length
    assert result.gap == pytest.approx(result.length / 7542 - 1)


def test_a_run_stopped_before_its_first_tour_returns_file_order():
    instance = scattered(100)
    result = solve(instance, "PACO(3,10)-MNS", max_de=500)
    assert (result.has_tour, result.fe, len(result.trace)) == (False, 0, 0)
    assert result.tour.tolist() == list(range(100))
    assert result.length == plain_length(instance, range(100))


def test_ctrl_c_keeps_the_best_tour(monkeypatch):
    instance, searching = scattered(400), threading.Event()
    descend = MNS.descend
    monkeypatch.setattr(MNS, "descend", lambda *arguments: (descend(*arguments), searching.set()))
    threading.Thread(target=lambda: (searching.wait(), interrupt_main()), daemon=True).start()
    result = solve(instance, "MNS", seconds=60)
    assert result.stop_reason == "interrupted" and result.has_tour
    assert outcome(solve(instance, "MNS", max_de=result.de)) == outcome(result)


def test_seeds_differ():
    assert len({solve(scattered(50), "MNS", max_fe=5, seed=seed).length for seed in range(5)}) == 5


def test_the_unit_of_normalised_time_is_the_double_ended_tour():
    instance = scattered(60, span=10**6)
    path = [0]
    while left := set(range(60)) - set(path):
        _, end, city = min((instance.distance(path[k], c), k, c) for k in (0, -1) for c in left)
        path = [*path, city] if end else [city, *path]
    lengths = normalised_time.construct(instance.distances, np.empty(60, np.int32), 3)
    assert lengths == 3 * instance.length(path)
    assert 0 < solve(instance, "MNS", max_fe=5).nt < math.inf


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seconds": -1}, "seconds must be"),
        ({"seconds": math.nan}, "seconds must be"),
        ({"seconds": "1"}, "seconds must be"),
        ({"max_de": 2.5}, "max_de must be a whole number"),
        ({"max_fe": 2**63}, "max_fe must be below"),
        ({"target": math.inf}, "target must be"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"setup": MNS}, "a setup is a name"),
        ({"metric": "manhattan"}, "give it to tsplab.load"),
        ({"progress": "yes"}, "progress must be True or False"),
        ({"instance": scattered(20_000), "setup": "LK5000"}, "too much memory"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"instance": scattered(5), **arguments})
