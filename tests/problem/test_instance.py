"""Instances, and the distance rules against plain-Python twins of TSPLIB's definitions."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsplab import InputError, Instance
from tsplab.problem.distances import METRICS, measure

TRIANGLE = [[0, 0], [3, 0], [0, 4]]


def nint(x):
    return int(x + 0.5)


def gaps(p, q):
    return [abs(a - b) for a, b in zip(p, q, strict=True)]


def squared(p, q):
    total = 0.0
    for gap in gaps(p, q):  # not sum(), which rounds differently from Python 3.12 on
        total += gap * gap
    return total


def manhattan(p, q):
    dx, dy, *dz = gaps(p, q)
    return nint(dx + dy + sum(dz))


def pseudo_euclidean(p, q):
    exact = math.sqrt(squared(p, q) / 10.0)
    return nint(exact) + (nint(exact) < exact)


def geographical(p, q):
    lat_p, lon_p, lat_q, lon_q = (
        3.141592 * (int(x) + 5.0 * (x - int(x)) / 3.0) / 180.0 for x in (*p, *q)
    )
    q1, q2, q3 = math.cos(lon_p - lon_q), math.cos(lat_p - lat_q), math.cos(lat_p + lat_q)
    return int(6378.388 * math.acos(min(1, 0.5 * ((1 + q1) * q2 - (1 - q1) * q3))) + 1)


TWINS = {
    "EUC": lambda p, q: nint(math.sqrt(squared(p, q))),
    "CEIL": lambda p, q: math.ceil(math.sqrt(squared(p, q))),
    "MAN": manhattan,
    "MAX": lambda p, q: max(map(nint, gaps(p, q))),
    "ATT": pseudo_euclidean,
    "GEO": geographical,
}


@pytest.mark.parametrize(
    "metric", [metric for metric in METRICS if metric not in ("EXPLICIT", "GEOM")]
)
@given(data=st.data())
def test_computed_and_tabulated_distances_follow_the_definition(metric, data):
    # Halves give ties in the rounding, and coincident cities.
    number = st.floats(-89, 89) | st.integers(-6, 6).map(lambda k: k / 2)
    point = st.tuples(*[number] * METRICS[metric][1])
    points = data.draw(st.lists(point, min_size=2, max_size=9))
    twin, cities = TWINS[metric.split("_")[0]], range(len(points))
    expected = [[twin(points[a], points[b]) * (a != b) for b in cities] for a in cities]
    instance = Instance("drawn", metric=metric, coordinates=points)
    assert [[instance.distance(a, b) for b in cities] for a in cities] == expected
    assert instance.distances.table.tolist() == expected
    tour = data.draw(st.permutations(cities))
    assert instance.length(tour) == sum(expected[tour[k - 1]][tour[k]] for k in cities)


@pytest.mark.parametrize(
    ("metric", "x", "expected"), [("EUC_2D", 2.5, 3), ("CEIL_2D", 2.1, 3), ("GEO", 0, 1)]
)
def test_rounding_at_the_edges(metric, x, expected):
    assert Instance("two", metric=metric, coordinates=[[0, 0], [x, 0]]).distance(0, 1) == expected


@pytest.mark.parametrize(("n", "step"), [(3, 10**10), (5000, 1)])
def test_no_table_where_it_would_overflow_or_be_large(n, step):
    instance = Instance("line", metric="EUC_2D", coordinates=[[k * step, 0] for k in range(n)])
    assert instance.distances.table.size == 0
    assert measure(instance.distances, np.arange(n, dtype=np.int32)) == 2 * (n - 1) * step


def test_lengths_of_the_smallest_and_the_longest_tours():
    assert Instance("one", metric="GEO", coordinates=[[5, 5]]).length([0]) == 0
    assert Instance("far", matrix=np.full((3, 3), 2**31 - 1)).length([2, 0, 1]) == 3 * (2**31 - 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either coordinates or a matrix"),
        ({"coordinates": TRIANGLE, "matrix": [[0]]}, "either coordinates or a matrix"),
        ({"coordinates": TRIANGLE, "metric": "EUC2D"}, "Did you mean 'EUC_2D'"),
        ({"coordinates": TRIANGLE, "metric": "EUC_3D"}, "takes 3 coordinates a city, got 2"),
        ({"coordinates": []}, "table of numbers"),
        ({"coordinates": [["0", "1"]]}, "table of numbers"),
        ({"coordinates": [[0, 0], [1]]}, "differ in length"),
        ({"coordinates": [[0, 0], [1, math.nan]]}, "row 1 .* NaN"),
        ({"coordinates": [[0, 0], [1e18, 0]], "metric": "EUC_2D"}, "overflow"),
        ({"coordinates": TRIANGLE, "ids": [1, 2, 2]}, "ids must name each"),
        ({"coordinates": TRIANGLE, "display": [[0, 0]]}, r"shape \(3, 2\)"),
        (
            {"coordinates": TRIANGLE, "metric": "EUC_2D", "optimum": -1},
            "optimum must be at least 0",
        ),
        ({"matrix": TRIANGLE}, "square"),
        ({"matrix": [[0, -1], [-1, 0]]}, r"from 0 to .* matrix\[0, 1\] is -1"),
        ({"matrix": [[0, 1], [-math.inf, 0]]}, r"matrix\[1, 0\] is -inf"),
        ({"matrix": [[0, 1], [1, 0]], "no_road": "zero"}, "no_road must be a number or 'none'"),
        ({"coordinates": TRIANGLE, "no_road": 0}, "no_road is for a matrix"),
        ({"coordinates": [[0, 0], [91, 0]], "metric": "great-circle"}, "row 1 has the latitude 91"),
    ],
)
def test_faulty_instance_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Instance("faulty", **arguments)


@pytest.mark.parametrize("tour", [[0, 1], [0, 1, 1], [1, 2, 3], [0, 1, -1], [0.0, 1.0, 2.0], None])
def test_length_takes_only_a_permutation(tour):
    with pytest.raises(InputError, match=r"each of the cities 0\.\.2 once"):
        Instance("triangle", metric="EUC_2D", coordinates=TRIANGLE).length(tour)


@pytest.mark.parametrize("city", [-1, 3, 0.5])
def test_distance_takes_only_cities(city):
    with pytest.raises(InputError, match=f"got .*{city}"):
        Instance("triangle", metric="EUC_2D", coordinates=TRIANGLE).distance(0, city)


@pytest.mark.parametrize("field", ["coordinates", "matrix"])
def test_an_instance_and_its_pickled_copy_cannot_be_changed(field):
    values = np.array([[0, 7], [7, 0]])
    instance = Instance("two", **{field: values}, metric="EUC_2D", optimum=14)
    values[0, 1] = 99
    for each in (instance, pickle.loads(pickle.dumps(instance))):
        assert (each.length([0, 1]), each.optimum) == (14 if field == "matrix" else 20, 14)
        with pytest.raises(ValueError, match="read-only"):
            getattr(each, field)[0, 1] = 99


def test_fingerprint_changes_with_lengths_and_not_with_labels():
    def fingerprint(name="triangle", coordinates=TRIANGLE, metric="EUC_2D", **more):
        return Instance(name, metric=metric, coordinates=coordinates, **more).fingerprint

    assert fingerprint() == fingerprint("other", [[-0.0, 0], [3, 0], [0, 4]], ids=[7, 8, 9])
    assert fingerprint() != fingerprint(metric="CEIL_2D")
    assert fingerprint() != fingerprint(fixed_edges=((0, 1),))
    assert fingerprint() != fingerprint(coordinates=TRIANGLE[::-1])


@pytest.mark.parametrize("edge", [(0, 0), (0, 3), (-1, 2), (0, 1, 2), 1])
def test_a_fixed_edge_must_join_two_cities(edge):
    with pytest.raises(InputError, match="a fixed edge joins two of the cities"):
        Instance("three", metric="EUC_2D", coordinates=[(0, 0), (0, 1), (1, 0)], fixed_edges=[edge])


def test_a_notebook_shows_an_instance_as_a_picture_and_a_table():
    program = """
from IPython import InteractiveShell
shell = InteractiveShell.instance()
import tsplab
shown, _ = shell.display_formatter.format(tsplab.Instance("two", matrix=[[0, 1], [1, 0]]))
assert "<img" in shown["text/html"] and ">two<" in shown["text/html"], shown
"""
    subprocess.run([sys.executable, "-c", program], check=True)
