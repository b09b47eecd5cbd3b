"""What holds for OrLK, EAX and auto alike, as users call them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from modern_tools import assert_true, outcome
from samples import instances, scattered

from tsplab import EAX, MNS, PACO, Auto, Hybrid, InputError, OrLK, parse_setup, solve
from tsplab.modern import bound

MODERN = ["auto", "OrLK", "EAX(2)", "EAX(9)", "OrLK-MNS", "LK5-OrLK", "PACO(3,2)-OrLK"]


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


@pytest.mark.slow
@pytest.mark.parametrize("setup", ["auto", "EAX(60)"])
@pytest.mark.parametrize("name", ["kroA200", "att532", "gr431", "si175", "brg180", "pr1002"])
def test_published_optima_are_reached(tsplib, name, setup):
    assert solve(tsplib(name), setup, max_de=10**9).stop_reason == "optimum"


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
