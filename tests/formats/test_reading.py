"""Missing roads in every form, zeros that may mean them, and wrong options."""

import json
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import INF, ROADS, STOPS, as_text, road_graph, workbook, written

from tsplab import InputError, from_tsplib95, load, to_tsplib95
from tsplab.cli import main


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"no_road": 0}, "made of coordinates, so no_road=0 does not apply"),
        ({"no_road": "closed"}, "Give a number, or none"),
        ({"encoding": "base64"}, "unknown encoding 'base64'"),
    ],
)
def test_a_wrong_option_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, "1,2 / 3,4"), **options)


def marked(mark):
    return [[mark if cell == INF else cell for cell in row] for row in ROADS]


def labelled(rows):
    return [["", *STOPS], *([name, *row] for name, row in zip(STOPS, rows, strict=True))]


def lower(rows):
    return [row[: k + 1] for k, row in enumerate(rows)]


def tsplib_matrix(rows, layout="FULL_MATRIX"):
    header = f"DIMENSION: {len(rows)}\nEDGE_WEIGHT_FORMAT: {layout}\nEDGE_WEIGHT_SECTION\n"
    return header + as_text(rows, " ")


def in_pairs(mark):
    rows = marked(mark)
    return [[STOPS[a], STOPS[b], rows[a][b]] for a, b in permutations(range(5), 2)]


TABLES = {
    "labelled": lambda mark: as_text(labelled(marked(mark))),
    "bare": lambda mark: as_text(marked(mark), ";"),
    "triangle": lambda mark: as_text(lower(marked(mark)), "\t"),
    "workbook": lambda mark: workbook(roads=labelled(marked(mark))),
    "pairs": lambda mark: as_text([["from", "to", "km"], *in_pairs(mark)]),
}
TSPLIB = {
    "TSPLIB": lambda mark: tsplib_matrix(marked(mark)),
    "TSPLIB triangle": lambda mark: tsplib_matrix(lower(marked(mark)), "LOWER_DIAG_ROW"),
}


@pytest.mark.parametrize(
    "mark", ["", "inf", "Infinity", "∞", "null", "NaN", "#N/A", "-", 2**31 - 1, "x"]
)
@pytest.mark.parametrize("form", TABLES)
def test_every_way_to_say_no_road_in_a_table(form, mark, tmp_path):
    instance = load(written(tmp_path, TABLES[form](mark)))
    assert instance.matrix.tolist() == ROADS
    assert "no road for 3 of 10 pairs" in instance.reading


@pytest.mark.parametrize("mark", ["inf", "INF", "∞", "nan", 999999999])
@pytest.mark.parametrize("form", TSPLIB)
def test_no_road_in_a_tsplib_file(form, mark, tmp_path):
    instance = load(written(tmp_path, TSPLIB[form](mark)))
    assert instance.matrix.tolist() == ROADS
    assert from_tsplib95(to_tsplib95(instance)).matrix.tolist() == ROADS


@pytest.mark.parametrize(
    "source",
    [
        ROADS,
        marked(None),
        np.array(marked(np.nan)),
        np.ma.masked_equal(marked(-7), -7),
        pd.DataFrame(marked(None), STOPS, STOPS),
        pd.DataFrame(marked(None), STOPS, STOPS, dtype=object),
        pd.DataFrame(marked(None), STOPS, STOPS, dtype="Int64"),
        pd.DataFrame(in_pairs(None), columns=["a", "b", "km"]),
        road_graph(),
    ],
)
def test_no_road_in_an_object(source):
    assert load(source).matrix.tolist() == ROADS


@pytest.mark.parametrize("form", TABLES | TSPLIB)
@pytest.mark.parametrize("mark", [0, -1, -2.5])
def test_zeros_and_negatives_are_refused_until_they_are_named(form, mark, tmp_path):
    path = written(tmp_path, (TABLES | TSPLIB)[form](mark))
    with pytest.raises(InputError, match=f"use no_road={mark}"):
        load(path)
    instance = load(path, no_road=mark)
    assert instance.matrix.tolist() == ROADS
    assert instance.reading.endswith(f"marked {mark}")


@pytest.mark.parametrize("mark", [0, 10**9])
def test_none_takes_every_number_as_a_distance(mark, tmp_path):
    for source in (marked(mark), written(tmp_path, TABLES["labelled"](mark))):
        assert load(source, no_road="none").matrix.tolist() == marked(mark)


def distances(n, seed=0):
    points = np.random.default_rng(seed).uniform(0, 1000, (n, 2))
    return np.linalg.norm(points[:, None] - points, axis=2)


def with_dummy(row):
    matrix = np.pad(distances(len(row)), (0, 1))
    matrix[-1, :-1] = matrix[:-1, -1] = row
    return matrix


COPIES = [0, 0, 0, 1, 1, 2, 2, 3]


@pytest.mark.parametrize(
    "matrix",
    [
        distances(4)[np.ix_(COPIES, COPIES)],
        with_dummy([0] * 5),
        with_dummy([0, 9999, 9999, 0, 9999]),
        np.pad(distances(4), (0, 3)),
        distances(6) * [0, 1, 1, 1, 1, 1],
        np.round(distances(60) / 100),
        np.random.default_rng(0).integers(0, 100, (60, 60)),
        np.zeros((5, 5)),
    ],
    ids=["copies", "dummy", "two ends", "dummies", "free return", "rounded", "random", "all equal"],
)
def test_ordinary_zeros_are_distances(matrix):
    assert load(matrix).fingerprint == load(matrix, no_road="none").fingerprint


def random_table(n, least, most, seed):
    half = np.triu(np.random.default_rng(seed).integers(least, most + 1, (n, n)), 1)
    return half + half.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [8, 10])
def test_zeros_are_judged_by_the_other_distances(n, seed):
    assert not load(random_table(n, 0, 9, seed)).missing_roads
    matrix = random_table(n, 10, 99, seed)
    dummies = np.pad(matrix, (2, 0))
    dummies[0, 1] = dummies[1, 0] = 99999
    assert load(dummies).matrix.tolist() == dummies.tolist()
    matrix[[0, 3, 1, 5], [3, 0, 5, 1]] = 0
    with pytest.raises(InputError, match="no_road=0"):
        load(matrix)


def test_a_few_zeros_in_a_large_table_are_still_many():
    matrix, stops = distances(100), np.arange(20)
    matrix[stops, stops + 50] = matrix[stops + 50, stops] = 0
    for source in (matrix, nx.to_numpy_array(nx.cycle_graph(6))):
        with pytest.raises(InputError, match=r"no_road=0.*no_road='none'"):
            load(source)


def test_a_triangle_of_marks_is_not_mirrored(tmp_path):
    rows = np.triu(marked(5)).tolist()
    for source in (rows, written(tmp_path, as_text(labelled(rows)))):
        assert load(source, no_road=0).matrix[:, 0].tolist() == [0, INF, INF, INF, INF]
        assert load(source).matrix.tolist() == marked(5)
    assert load(written(tmp_path, as_text(lower(marked(0)))), no_road=0).matrix.tolist() == ROADS


@given(st.integers(4, 8), st.booleans(), st.sampled_from(["", "inf", "-"]), st.data())
def test_any_gaps_in_a_labelled_matrix_read_back(tmp_path_factory, n, sheet, mark, data):
    cells = st.lists(st.integers(1, 999) | st.just(INF), min_size=n * n, max_size=n * n)
    matrix = np.reshape(data.draw(cells), (n, n)).astype(float)
    matrix[0, 1] = matrix[1, 0] = 5  # or it could be a triangle
    np.fill_diagonal(matrix, 0)
    names = [f"town{k}" for k in range(n)]
    rows = [[mark if cell == INF else cell for cell in row] for row in matrix.tolist()]
    rows = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    content = workbook(roads=rows) if sheet else as_text(rows)
    assert load(written(tmp_path_factory.getbasetemp(), content)).matrix.tolist() == matrix.tolist()


def test_the_command_speaks_in_flags_and_prints_valid_json(tmp_path, capsys):
    path = str(written(tmp_path, "from,to,km / A,B,1 / B,A,-1 / B,C,2 / C,A,3"))
    assert main(["solve", path]) == 2
    assert "line 3, column 3" in (message := capsys.readouterr().err) and "--no-road=-1" in message
    assert main(["solve", path, "--no-road=-1", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["length"], answer["asymmetry"]["back"]) == (6, None)


def test_the_command_shows_warnings(tmp_path, capsys):
    rows = [[f"stop{k}", 53.4 + k / 100, -2.2 - k % 3 / 50] for k in range(6)]
    path = written(tmp_path, as_text([["name", "lat", "lon"], *rows, ["Dairy", 0, 0]]))
    assert main(["solve", str(path), "--setup", "MNS", "--max-de", "1000", "--json"]) == 0
    out, err = capsys.readouterr()
    (warning,) = json.loads(out)["warnings"]
    assert "Dairy" in warning and f"tsplab: warning: {warning}" in err
