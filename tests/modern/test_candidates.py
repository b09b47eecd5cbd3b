"""Instances on which the nearest cities would make poor candidates."""

import numpy as np
import pytest
from modern_tools import assert_true, outcome
from samples import scattered

from tsplab import Instance, solve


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
    result = solve(
        Instance("points", metric="EUC_2D", coordinates=shuffled), max_de=10**8, target=length
    )
    assert (result.length, result.stop_reason) == (length, "target")


@pytest.mark.parametrize("setup", ["auto", "OrLK", "EAX(20)"])
def test_many_duplicates_add_nothing(setup):
    distinct = scattered(100, span=10**4)
    duplicates = np.random.default_rng(0).permutation(np.repeat(distinct.coordinates, 60, axis=0))
    length = solve(distinct, max_de=10**7).length
    result = solve(
        Instance("duplicates", metric="EUC_2D", coordinates=duplicates),
        setup,
        max_de=10**8,
        target=length,
    )
    assert_true(result)
    assert result.stop_reason == "target"
    assert outcome(solve(result.instance, setup, max_de=result.de)) == outcome(result)


def test_a_matrix_in_which_the_same_cities_are_everyones_nearest():
    weights = np.arange(600)
    result = solve(Instance("sums", matrix=weights + weights[:, None]), max_de=10**7)
    assert result.has_tour and result.length == 2 * weights.sum()
