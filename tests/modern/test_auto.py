"""The default setup: its results, its limits and its threads."""

import threading
from _thread import interrupt_main
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from modern_tools import assert_true, outcome
from samples import instances, optimum_of, scattered

from tsplab import solve
from tsplab.modern.eax import Population

METRICS = ["EUC_2D", "CEIL_2D", "ATT", "GEO", "EUC_3D", "MAN_2D", "MAN_3D", "MAX_2D", "MAX_3D"]


@settings(max_examples=100)
@given(instances(1, 9))
def test_auto_equals_brute_force_and_the_bound_is_below(instance):
    result = solve(instance, lower_bound=True)
    assert result.stop_reason in ("converged", "trivial")
    assert result.lower_bound <= optimum_of(instance) == result.length


def test_a_known_optimum_does_not_guide_auto(tsplib):
    result = solve(tsplib("rat783"), max_de=10**9)
    blind = solve(replace(result.instance, optimum=None), max_de=result.de)
    assert result.stop_reason == "optimum" and outcome(blind) == outcome(result)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("n", [150, pytest.param(1100, marks=pytest.mark.slow)])
def test_every_distance_type_comes_close_to_its_bound(metric, n):
    instance = scattered(n, span=60 if metric == "GEO" else 10**4, metric=metric)
    result = solve(instance, max_de=10_000 * n, lower_bound=True)
    assert_true(result)
    assert 0 <= result.max_gap < 0.025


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
    filling, fill = threading.Event(), Population.fill
    monkeypatch.setattr(Population, "fill", lambda *arguments: (filling.set(), fill(*arguments)))
    threading.Thread(target=lambda: (filling.wait(), interrupt_main()), daemon=True).start()
    result = solve(scattered(2000, span=10**5), seconds=60, threads=threads, lower_bound=True)
    assert_true(result)
    assert (result.stop_reason, result.has_tour, result.lower_bound) == ("interrupted", True, None)
