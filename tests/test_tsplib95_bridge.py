"""Conversion to and from tsplib95."""

import numpy as np
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tsplab import InputError, Instance, from_tsplib95, to_tsplib95
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.distances import METRICS

TRIANGLE = (
    "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\n"
    "NODE_COORD_SECTION\n1 0 0\n2 3 0\n3 0 4\nEOF\n"
)


@st.composite
def instances(draw, metric):
    n, degrees = draw(st.integers(2, 6)), st.floats(-89, 89)
    extras = {
        "display": draw(st.none() | arrays(float, (n, 2), elements=degrees)),
        "fixed_edges": draw(st.sampled_from([(), ((0, n - 1),)])),
    }
    if metric == "EXPLICIT":
        half = draw(arrays(int, (n, n), elements=st.integers(0, 10**9)))
        return Instance("drawn", matrix=half + half.T, **extras)
    points = draw(arrays(float, (n, METRICS[metric][1]), elements=degrees))
    ids = sorted(draw(st.sets(st.integers(0, 99), min_size=n, max_size=n)))
    return Instance("drawn", metric=metric, coordinates=points, ids=ids, **extras)


@pytest.mark.parametrize("metric", METRICS)
@given(data=st.data())
def test_an_instance_survives_tsplib95_as_an_object_and_as_text(metric, data):
    instance = data.draw(instances(metric))
    problem = to_tsplib95(instance)
    for back in (from_tsplib95(problem), parse_problem(problem.render(), "rendered")):
        assert (back.name, back.fingerprint) == (instance.name, instance.fingerprint)
        assert np.array_equal(back.display, instance.display)
    assert problem.trace_canonical_tour() == instance.length(range(instance.n))


# tsplib95 numbers gr17 from 0, and bays29, which has display data, from 1.
@pytest.mark.parametrize("name", ["gr17", "bays29", "si175", "att48", "ulysses16", "linhp318"])
def test_a_loaded_problem_keeps_its_optimum_and_its_node_numbers(name, tsplib, tsplib_file):
    problem = tsplib95.load(tsplib_file(name))
    instance = from_tsplib95(problem)
    tour = np.random.default_rng(0).permutation(instance.n)
    assert instance.optimum == tsplib(name).optimum
    assert problem.trace_tours([instance.ids[tour]]) == [instance.length(tour)]


def test_a_converted_geo_problem_has_tsplibs_distances(tsplib, tsplib_file):
    assert tsplib95.load(tsplib_file("gr666")).get_weight(321, 339) == 822
    assert to_tsplib95(tsplib("gr666")).get_weight(321, 339) == 821


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE.replace("3 0 4\n", ""), "DIMENSION is 3, but .* 2 cities"),
        (TRIANGLE.replace("3 0 4", "2 0 4"), "DIMENSION is 3, but .* 2 cities"),
        (TRIANGLE.replace("3 0 4", "3 nan 4"), "finite"),
        (TRIANGLE.replace("TSP", "CVRP"), "got 'CVRP'"),
        (TRIANGLE.lower(), "is empty"),
    ],
    ids=["truncated", "repeated id", "NaN", "CVRP", "lower case"],
)
def test_what_tsplib95_lets_through_is_refused(text, message):
    problem = tsplib95.parse(text)
    with pytest.raises(InputError, match=message):
        from_tsplib95(problem)


@pytest.mark.parametrize(
    "fields",
    [
        {"metric": "euclidean", "coordinates": [[0, 0, 1], [0.5, 0, 2], [1, 1, 3]]},
        {"metric": "great-circle", "coordinates": [[0, 179], [10, -179], [89, 0]]},
        {"matrix": [[0, 1.5, 2], [1.5, 0, 1e-7], [2, 1e-7, 0]]},
        {"matrix": [[0, 1, 2], [3, 0, 4], [5, 6 * 10**10, 0]], "fixed_edges": ((2, 1),)},
    ],
)
def test_floats_names_and_one_way_distances_survive_tsplib95(fields):
    instance = Instance("own", ids=["a", "b", "c"], **fields)
    problem = to_tsplib95(instance)
    first, second, third = problem.get_nodes()
    assert problem.trace_tours([[first, third, second]]) == [
        pytest.approx(instance.length([0, 2, 1]))
    ]
    assert from_tsplib95(problem).fingerprint == instance.fingerprint


def test_a_special_function_becomes_a_matrix():
    text = TRIANGLE.replace("EUC_2D", "SPECIAL")
    problem = tsplib95.parse(text, special=lambda a, b: abs(a[0] - b[0]) + b[1] / 8)
    assert from_tsplib95(problem).matrix.tolist() == [[0, 3, 0.5], [3, 0, 3.5], [0, 3, 0]]


def test_a_comment_of_several_lines_does_no_harm():
    problem = tsplib95.parse(TRIANGLE)
    problem.comment = "one\ntwo"
    assert from_tsplib95(problem).length([0, 1, 2]) == 12


@pytest.mark.parametrize("convert", [from_tsplib95, to_tsplib95])
def test_another_type_is_named(convert):
    with pytest.raises(InputError, match="got str"):
        convert("berlin52")
