"""The k-d tree, against SciPy's."""

import numpy as np
import pytest
from modern_tools import new_run
from samples import scattered
from scipy.spatial import KDTree

from tsplab.modern import NONE, neighbours


@pytest.mark.parametrize("n", [4, 11, 700])
def test_the_tree_finds_the_nearest_cities_overall_and_in_each_quadrant(n):
    run, points = new_run(scattered(n)), np.random.default_rng(n).random((n, 3)) ** 4
    tree = neighbours.kd_tree(run, points, run.all_cities())
    ranked = KDTree(points).query(points, n)[1][:, 1:]
    for city, row in zip(tree.cities, neighbours.from_tree(run, tree, quadrants=True), strict=True):
        quadrants = (points[ranked[city], :2] > points[city, :2]) @ [1, 2]
        expected = set(ranked[city, : neighbours.NEAREST])
        for quadrant in range(4):
            expected |= set(ranked[city, quadrants == quadrant][: neighbours.PER_QUADRANT])
        assert sorted(row[row != NONE]) == sorted(expected)
