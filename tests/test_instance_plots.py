"""The data in the pictures of instances, which nbval cannot see."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tsplab import Instance
from tsplab.formats.catalogue import CATALOGUE
from tsplab.lab.tsplib_tables import catalogue_table
from tsplab.plots.instances import plot_instances, plot_sizes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_each_instance_is_a_dot_at_its_size_in_its_weight_types_row():
    (axes,) = plot_sizes(catalogue_table()).axes
    metrics = [label.get_text().split()[0] for label in axes.get_yticklabels()]
    dots = [dot for row in axes.collections for dot in row.get_offsets()]
    assert sorted((round(x), metrics[round(y)]) for x, y in dots) == sorted(
        (entry.n, entry.metric) for entry in CATALOGUE.values()
    )


def test_cities_are_drawn_where_they_lie_and_a_bare_matrix_as_an_image():
    points, matrix = [[10.30, -20.45], [1, 2]], [[0, 5], [5, 0]]
    plane, globe, shown, bare, _ = plot_instances(
        [
            Instance("plane", coordinates=points),
            Instance("globe", metric="GEO", coordinates=points),
            Instance("shown", matrix=matrix, display=points),
            Instance("bare", matrix=matrix),
        ]
    ).axes
    assert plane.collections[0].get_offsets().tolist() == points
    assert shown.collections[0].get_offsets().tolist() == points
    assert np.allclose(globe.collections[0].get_offsets(), [[-20.75, 10.5], [2, 1]])
    assert bare.images[0].get_array().tolist() == matrix
