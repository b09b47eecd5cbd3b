"""Arrays, DataFrames, graphs and tsplib95's problems."""

from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from input_files import DEGREES, MATRIX, NAMES, POINTS, road_graph

from tsplab import InputError, Instance, from_tsplib95, load, solve, to_tsplib95
from tsplab.problem.distances import METRICS

NUMBERS = [1, 2, 3, 4]
XY = pd.DataFrame(POINTS, columns=["x", "y"])
SQUARE = pd.DataFrame(MATRIX, index=NAMES, columns=NAMES)
UPPER = np.where(np.tri(4), np.nan, MATRIX)


def graph(kind=nx.Graph, weight="weight"):
    complete = nx.complete_graph(NAMES, kind)
    for a, b, data in complete.edges(data=True):
        data[weight] = MATRIX[NAMES.index(a)][NAMES.index(b)]
    return complete


@pytest.mark.parametrize(
    ("source", "ids"),
    [
        (POINTS, NUMBERS),
        (np.array(POINTS, np.float32), NUMBERS),
        (tuple(map(tuple, POINTS)), NUMBERS),
        ([(name, *point) for name, point in zip(NAMES, POINTS, strict=True)], NAMES),
        (pd.DataFrame(POINTS), NUMBERS),
        (XY[["y", "x"]].assign(name=NAMES, demand=3), NAMES),
        (XY.set_axis(NAMES), NAMES),
        (XY.set_axis([9, 7, 3, 4]), [9, 7, 3, 4]),
    ],
)
def test_points(source, ids):
    instance = load(source)
    assert (instance.metric, instance.coordinates.tolist()) == ("euclidean", POINTS)
    assert instance.ids.tolist() == ids


@pytest.mark.parametrize(
    ("source", "ids"),
    [
        (MATRIX, NUMBERS),
        (np.array(MATRIX) + np.diag([np.inf] * 4), NUMBERS),
        (UPPER, NUMBERS),
        ([[0], [12, 0], [13, 23, 0], [14, 24, 34, 0]], NUMBERS),
        (SQUARE, NAMES),
        (SQUARE[NAMES[::-1]], NAMES),
        (SQUARE.reset_index(), NAMES),
        (SQUARE.reset_index(drop=True), NAMES),
        (pd.DataFrame(UPPER, columns=NAMES), NAMES),
        (pd.DataFrame(MATRIX), [0, 1, 2, 3]),
        (SQUARE.stack().reset_index(), NAMES),
        (nx.to_pandas_edgelist(graph()), NAMES),
        (graph(), NAMES),
        (graph(nx.DiGraph), NAMES),
        (to_tsplib95(load(MATRIX)), [0, 1, 2, 3]),
    ],
)
def test_matrices(source, ids):
    instance = load(source)
    assert (instance.matrix.tolist(), instance.ids.tolist()) == (MATRIX, ids)


def test_other_tables_keep_their_headers():
    frame = pd.DataFrame({"lon": [2.3, 13.4, 12.5], "lat": [48.8, 52.5, 41.9]})
    rows = frame.to_dict("records"), frame.to_records(index=False), [*frame.itertuples(index=False)]
    for source in (pyarrow.table(frame), polars.DataFrame(frame), *rows):
        assert load(source).fingerprint == load(frame).fingerprint


def test_options_apply_to_objects_too():
    frame = pd.DataFrame(DEGREES, columns=["Latitude", "Longitude"])
    assert load(frame).fingerprint == load(DEGREES, metric="great-circle").fingerprint
    assert load(np.array(MATRIX), columns=[2, 3]).coordinates[0].tolist() == [12, 13]
    assert load(pd.DataFrame(MATRIX), columns=[2, 3]).coordinates[0].tolist() == [13, 14]
    assert load([[0, 5], [5, 0]], metric="matrix").length([0, 1]) == 10
    assert load([[0.5, 0, 0], [2.5, 3, 6]], metric="euclidean").distance(0, 1) == 7
    assert load(graph(weight="km"), columns="km").matrix.tolist() == MATRIX


def test_a_directed_graph_may_be_asymmetric_and_an_array_is_left_alone():
    directed, upper = graph(nx.DiGraph), UPPER.copy()
    directed["Cc"]["Bb"]["weight"] = 1.5
    assert (load(directed).asymmetry, load(directed).distance(2, 1)) == ((1, 2), 1.5)
    load(upper)
    assert np.array_equal(upper, UPPER, equal_nan=True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "no cities"),
        (XY[:0], "no cities"),
        (nx.Graph(), "no cities"),
        ([1, 2, 3], r"shape \(3,\)"),
        (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
        ([[[1, 2]], [[3, 4]]], r"shape \(2, 1, 2\)"),
        ([[0, 0], [1, np.nan], [2, 2]], "row 1"),
        ([[0, 0], [None, None], [2, 2]], "row 1"),
        (np.ma.masked_equal(POINTS, 40), "row 2"),
        (np.random.default_rng(0).random((5, 3)), "columns='1,2,3'"),
        (np.where(np.eye(4, k=2), -1, MATRIX), r"\[0, 2\]: expected a distance"),
        (SQUARE.replace(24, -24), r"\['Bb', 'Dd'\]"),
        (XY.reindex(range(5)), "row 4, column 1: .* 'nan'"),
        (graph(weight="km"), "columns='km'"),
        (np.broadcast_to(0, (20_001, 20_001)), "limit of 20,000"),
        (np.broadcast_to(0, (2_000_001, 2)), "limit of 2,000,000"),
        ({"Aa": (0, 0)}, "got dict"),
    ],
)
def test_a_faulty_object_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        load(source)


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
def test_an_instance_survives_tsplib95_as_an_object_and_as_text(metric, tmp_path_factory, data):
    instance = data.draw(instances(metric))
    problem = to_tsplib95(instance)
    problem.save(path := tmp_path_factory.getbasetemp() / "rendered.tsp")
    as_it_is = {"no_road": "none"} if metric == "EXPLICIT" else {"metric": metric}
    for back in (from_tsplib95(problem, **as_it_is), load(path, **as_it_is)):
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


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_the_shortest_of_parallel_edges_counts(kind):
    roads = kind()
    roads.add_weighted_edges_from(("A", "B", km) for km in (7, Decimal("1.5"), None, -1, 4))
    instance = load(roads, no_road=-1)
    assert instance.distance(0, 1) == 1.5 and "shortest of parallel edges" in instance.reading


@pytest.mark.parametrize(
    "nodes",
    [
        [(0, 0), (0, 1), (1, 0), (1, 1), (2, 2)],
        [10, 3, 7, 2**70, 0],
        [1, "1", (1,), frozenset([1]), 1.5],
    ],
)
def test_a_graphs_stops_are_its_very_nodes(nodes):
    roads = road_graph(nodes)
    result = solve(roads, "MNS", max_de=10_000, start=nodes[2])
    assert {*result.stops} == {*nodes} and result.stops[0] == nodes[2]
    assert nx.path_weight(roads, [*result.stops, nodes[2]], "weight") == result.length == 201
