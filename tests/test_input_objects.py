"""Arrays, DataFrames and graphs."""

import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from input_files import DEGREES, MATRIX, NAMES, POINTS

from tsplab import InputError, load, to_tsplib95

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


def without(source, *edge):
    source.remove_edge(*edge)
    return source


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
        (SQUARE.replace(24, np.nan), r"\['Bb', 'Dd'\]"),
        (XY.reindex(range(5)), "row 4, column 1: .* 'NaN'"),
        (without(graph(), "Bb", "Dd"), "no distance from 'Bb' to 'Dd'"),
        (without(graph(nx.DiGraph), "Dd", "Bb"), "no distance from 'Dd' to 'Bb'"),
        (graph(weight="km"), "columns='km'"),
        (np.broadcast_to(0, (20_001, 20_001)), "limit of 20,000"),
        (np.broadcast_to(0, (2_000_001, 2)), "limit of 2,000,000"),
        ({"Aa": (0, 0)}, "got dict"),
    ],
)
def test_a_faulty_object_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        load(source)
