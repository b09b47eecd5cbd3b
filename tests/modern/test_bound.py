"""The Held-Karp lower bound."""

from dataclasses import replace

import numpy as np
import pytest
from samples import random_matrix, scattered

from tsplab import Instance, solve
from tsplab.result import at_most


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
    instance = Instance("clusters", metric="EUC_2D", coordinates=points)
    assert 0 <= solve(instance, max_de=10**7, lower_bound=True).max_gap < 0.02


def test_the_bound_holds_without_the_triangle_inequality():
    result = solve(random_matrix(300, span=10**6), max_de=10**8, lower_bound=True)
    assert 0 <= result.max_gap < 0.01


def test_a_bound_in_words_is_rounded_up():
    result = replace(solve(scattered(9), max_fe=2), length=100_801, lower_bound=100_000)
    assert at_most(result) == "at most 0.81% above optimal"
    assert "proved optimal" in repr(solve(scattered(4), lower_bound=True))
    assert "at most" in repr(solve(scattered(200), max_fe=2, lower_bound=True))
