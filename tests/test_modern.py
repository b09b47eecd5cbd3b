"""OrLK, EAX, auto and the lower bound, as users call them."""

import threading
from _thread import interrupt_main
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import instances, optimum_of, random_matrix, scattered

from tsplab import EAX, MNS, PACO, Auto, Hybrid, InputError, Instance, OrLK, parse_setup, solve
from tsplab.modern import bound
from tsplab.modern.population import Population
from tsplab.solver import at_most

MODERN = ["auto", "OrLK", "EAX(2)", "EAX(9)", "OrLK-MNS", "LK5-OrLK", "PACO(3,2)-OrLK"]
METRICS = ["EUC_2D", "CEIL_2D", "ATT", "GEO", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D"]


def outcome(result):
    return result.tour.tolist(), result.length, result.fe, result.de, result.has_tour


def assert_true(result):
    assert result.length == result.instance.length(result.tour)
    assert not result.has_tour or result.trace.length.min() == result.length


@settings(max_examples=300)
@given(instances(1, 90), st.sampled_from(MODERN), st.integers(0, 600_000), st.integers(0, 99))
def test_a_run_stopped_anywhere_is_true_and_replays(instance, setup, max_de, seed):
    result = solve(instance, setup, max_de=max_de, seed=seed)
    assert_true(result)
    assert result.replayable and (result.de >= max_de or instance.n <= 3)
    assert outcome(solve(instance, setup, max_de=result.de, seed=seed)) == outcome(result)


@pytest.mark.parametrize("setup", ["OrLK", "EAX(5)", "PACO(3,2)-OrLK"])
def test_a_run_that_the_clock_stopped_replays(setup):
    instance = scattered(1500, span=10**5)
    for seconds in np.geomspace(0.001, 0.15, 12):
        result = solve(instance, setup, seconds=seconds, seed=5)
        assert result.stop_reason == "seconds" and result.replayable
        assert outcome(solve(instance, setup, max_de=result.de, seed=5)) == outcome(result)


@pytest.mark.parametrize("setup", ["auto", "OrLK", "EAX(4)"])
def test_a_limit_on_tours_holds_and_replays(setup):
    instance = scattered(60)
    for fe in [*range(1, 20), 100, 300]:
        result = solve(instance, setup, max_fe=fe)
        assert (result.fe, result.stop_reason) == (fe, "max_fe")
        assert outcome(solve(instance, setup, max_de=result.de)) == outcome(result)


@settings(max_examples=100)
@given(instances(1, 9))
def test_auto_equals_brute_force_and_the_bound_is_below(instance):
    result = solve(instance, lower_bound=True)
    assert result.stop_reason in ("converged", "trivial")
    assert result.lower_bound <= optimum_of(instance) == result.length


@pytest.mark.parametrize("setup", ["auto", "EAX(60)"])
@pytest.mark.parametrize("name", ["kroA200", "att532", "gr431", "si175", "brg180", "pr1002"])
def test_published_optima_are_reached(tsplib, name, setup):
    assert solve(tsplib(name), setup, max_de=10**9).stop_reason == "optimum"


def test_chained_orlk_reaches_a_published_optimum(tsplib):
    assert solve(tsplib("pcb442"), "OrLK", max_de=10**9).stop_reason == "optimum"


def test_a_known_optimum_does_not_guide_auto(tsplib):
    result = solve(tsplib("rat783"), max_de=10**9)
    blind = solve(replace(result.instance, optimum=None), max_de=result.de)
    assert result.stop_reason == "optimum" and outcome(blind) == outcome(result)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("n", [150, 1100])
def test_every_distance_type_comes_close_to_its_bound(metric, n):
    instance = scattered(n, span=60 if metric == "GEO" else 10**4, metric=metric)
    result = solve(instance, max_de=10_000 * n, lower_bound=True)
    assert_true(result)
    assert 0 <= result.max_gap < 0.025


@pytest.mark.parametrize(
    ("points", "length"),
    [
        (np.zeros((3000, 2)), 0),
        (np.c_[np.arange(3000) ** 2, np.zeros(3000)], 2 * 2999**2),
        (np.repeat([(0, 0), (0, 7), (9, 7), (9, 0)], 700, axis=0), 32),
        (10 * np.indices((40, 50)).reshape(2, -1).T, 20_000),
    ],
    ids=["one point", "a line", "copies", "a grid"],
)
def test_degenerate_points(points, length):
    shuffled = np.random.default_rng(0).permutation(points)
    result = solve(Instance("points", coordinates=shuffled), max_de=10**8, target=length)
    assert (result.length, result.stop_reason) == (length, "target")


@pytest.mark.parametrize("setup", ["auto", "OrLK", "EAX(20)"])
def test_crowds_of_copies_add_nothing(setup):
    distinct = scattered(100, span=10**4)
    crowds = np.random.default_rng(0).permutation(np.repeat(distinct.coordinates, 60, axis=0))
    length = solve(distinct, max_de=10**7).length
    result = solve(Instance("crowds", coordinates=crowds), setup, max_de=10**8, target=length)
    assert_true(result)
    assert result.stop_reason == "target"
    assert outcome(solve(result.instance, setup, max_de=result.de)) == outcome(result)


def test_a_matrix_in_which_the_same_cities_are_everyones_nearest():
    weights = np.arange(600)
    result = solve(Instance("sums", matrix=weights + weights[:, None]), max_de=10**7)
    assert result.has_tour and result.length == 2 * weights.sum()


def test_only_a_time_limit_or_threads_keep_auto_from_replaying():
    instance = scattered(50)
    assert solve(instance, max_de=10**5).replayable
    assert not solve(instance).replayable
    assert not solve(instance, "auto[kick=uniform]", seconds=0.01).replayable
    assert not solve(instance, max_de=10**5, threads=2).replayable


def test_auto_ends_early_only_without_a_limit():
    assert solve(scattered(50)).stop_reason == "converged"
    assert solve(scattered(50), seconds=0.3).stop_reason == "seconds"


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"seconds": 0.1}, "seconds"), ({"max_de": 4 * 10**7}, "max_de"), ({"max_fe": 900}, "max_fe")],
)
def test_threads_give_a_true_tour_within_each_limit(threads, limit, reason):
    result = solve(scattered(2500, span=10**5), threads=threads, **limit)
    assert_true(result)
    assert result.stop_reason == reason
    assert result.fe <= limit.get("max_fe", np.inf)
    assert result.de <= 1.01 * limit.get("max_de", np.inf)


def test_threads_stop_at_the_optimum(tsplib):
    result = solve(tsplib("pr1002"), max_de=10**10, threads=3)
    assert_true(result)
    assert result.stop_reason == "optimum"


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_keeps_the_best_tour_and_skips_the_bound(threads, monkeypatch):
    sowing, sow = threading.Event(), Population.sow
    monkeypatch.setattr(Population, "sow", lambda *arguments: (sowing.set(), sow(*arguments)))
    threading.Thread(target=lambda: (sowing.wait(), interrupt_main()), daemon=True).start()
    result = solve(scattered(2000, span=10**5), seconds=60, threads=threads, lower_bound=True)
    assert_true(result)
    assert (result.stop_reason, result.has_tour, result.lower_bound) == ("interrupted", True, None)


@pytest.mark.parametrize(
    "name",
    ["gr24", "bays29", "att48", "gr96", "brg180", "si175", "ts225", "fl417", "p654", "u1060"],
)
def test_the_bound_never_exceeds_a_published_optimum(tsplib, name):
    instance = tsplib(name)
    result = solve(instance, "MNS", max_fe=1, lower_bound=True)
    assert 0.9 * instance.optimum < result.lower_bound <= instance.optimum
    assert result.max_gap == pytest.approx(result.length / result.lower_bound - 1)


@pytest.mark.parametrize(
    "centres", [[(x, 0) for x in range(0, 6000, 200)], [(0, 0), (1e5, 0), (0, 1e5)]]
)
def test_the_bound_is_close_on_a_row_of_clusters_and_on_far_ones(centres):
    points = np.repeat(centres, 10, axis=0) + scattered(10 * len(centres), span=50).coordinates
    assert (
        0 <= solve(Instance("c", coordinates=points), max_de=10**7, lower_bound=True).max_gap < 0.02
    )


def test_the_bound_holds_without_the_triangle_inequality():
    result = solve(random_matrix(300, span=10**6), max_de=10**8, lower_bound=True)
    assert 0 <= result.max_gap < 0.01


def test_a_bound_in_words_is_rounded_up():
    assert at_most(0.00801) == "at most 0.81% above optimal"
    assert at_most(0.0) == "proved optimal"
    assert "at most" in repr(solve(scattered(200), max_fe=2, lower_bound=True))


@pytest.mark.parametrize(
    ("name", "setup"),
    [
        ("auto", Auto()),
        ("EAX(30)", EAX(30)),
        ("OrLK", OrLK()),
        ("PACO(3,10)-OrLK-MNS", PACO(3, 10, Hybrid(OrLK(), MNS()))),
    ],
)
def test_names_and_objects_convert_both_ways(name, setup):
    assert parse_setup(name.upper()) == setup and setup.name == name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"setup": "atuo"}, "Did you mean 'auto'"),
        ({"setup": "EAX30"}, r"Did you mean 'EAX\(30\)'"),
        ({"setup": "PACO(3,10)-OrKL"}, r"Did you mean 'PACO\(3,10\)-OrLK'"),
        ({"setup": "PACO(3,10)-EAX(10)"}, "no hybrid or host"),
        ({"lower_bound": "no"}, "True or False"),
        ({"setup": "EAX(1)"}, "at least 2"),
        ({"setup": "EAX(99999999)"}, "too much memory"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"threads": 10**6}, "threads must be at most"),
        ({"threads": 2, "setup": "LK10"}, "only auto"),
        ({"instance": scattered(bound.MOST_CITIES + 1), "lower_bound": True}, "up to 100,000"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"instance": scattered(5), **arguments})
