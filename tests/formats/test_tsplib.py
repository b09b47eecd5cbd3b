"""The TSPLIB reader, on small files written here."""

import gzip

import numpy as np
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from input_files import (
    PLATE,
    RECTANGLE,
    TOUR,
    TOWNS,
    UNIT_SQUARE,
    advice,
    parse,
    tsplib_points,
    written,
)

from tsplab import InputError, load


def test_rounding_that_merges_points_is_not_assumed(tmp_path):
    for text in (
        tsplib_points(UNIT_SQUARE),
        tsplib_points(UNIT_SQUARE).removeprefix("NODE_COORD_SECTION\n"),
    ):
        path = written(tmp_path, text, "square.tsp")
        assert load(path).fingerprint == load(UNIT_SQUARE).fingerprint
        assert load(path, metric="EUC_2D").metric == "EUC_2D"
    repeated = np.repeat(UNIT_SQUARE * 100, 3, axis=0)
    assert load(written(tmp_path, tsplib_points(repeated))).metric == "EUC_2D"


@pytest.mark.parametrize(
    ("points", "metric", "choices"),
    [
        (UNIT_SQUARE, "EUC_2D", ["euclidean", "EUC_2D"]),
        (UNIT_SQUARE, "CEIL_2D", ["euclidean", "CEIL_2D"]),
        (UNIT_SQUARE * 3, "ATT", ["euclidean", "ATT"]),
        (UNIT_SQUARE, "MAN_2D", ["manhattan", "MAN_2D"]),
        (UNIT_SQUARE.reshape(-1, 3) / 2, "EUC_3D", ["euclidean", "EUC_3D"]),
        (np.fliplr(TOWNS), "GEO", ["great-circle", "GEO"]),
        (PLATE, "GEO", ["EUC_2D", "GEO"]),
        (PLATE, "GEOM", ["EUC_2D"]),
    ],
)
def test_a_stated_metric_that_does_not_fit_is_refused(points, metric, choices, tmp_path):
    path = written(tmp_path, tsplib_points(points, metric))
    instances = [load(path, **options) for options in advice(path)]
    assert [instance.metric for instance in instances] == choices
    assert all(np.array_equal(instance.coordinates, points) for instance in instances)


def test_geom_is_decimal_degrees_and_whole_metres(tmp_path):
    instance = load(written(tmp_path, tsplib_points([[0, 0], [0, 0.75]], "GEOM")))
    assert instance.distance(0, 1) == int(6378388 * np.radians(0.75) + 1)


WEIGHTS = """\
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : FULL_MATRIX
EDGE_WEIGHT_SECTION
0 3 4
3 0 5
4 5 0
EOF
"""
# Each weight is its cell's row and column in the upper triangle.
MATRIX = [[0, 12, 13, 14], [12, 0, 23, 24], [13, 23, 0, 34], [14, 24, 34, 0]]
LAYOUTS = {
    "FULL_MATRIX": "0 12 13 14 12 0 23 24 13 23 0 34 14 24 34 0",
    "UPPER_ROW": "12 13 14 23 24 34",
    "LOWER_ROW": "12 13 23 14 24 34",
    "UPPER_DIAG_ROW": "0 12 13 14 0 23 24 0 34 0",
    "LOWER_DIAG_ROW": "0 12 0 13 23 0 14 24 34 0",
    "UPPER_COL": "12 13 23 14 24 34",
    "LOWER_COL": "12 13 14 23 24 34",
    "UPPER_DIAG_COL": "0 12 0 13 23 0 14 24 34 0",
    "LOWER_DIAG_COL": "0 12 13 14 0 23 24 0 34 0",
}


def before_eof(text, addition):
    return text.replace("EOF", f"{addition}\nEOF")


@pytest.mark.parametrize("separator", [" ", "\n"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_matrix_that_tsplib95_reads(layout, separator):
    text = (
        f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
        f"EDGE_WEIGHT_SECTION\n{LAYOUTS[layout].replace(' ', separator)}\nEOF\n"
    )
    theirs = tsplib95.parse(text)
    assert [[theirs.get_weight(a, b) for b in range(4)] for a in range(4)] == MATRIX
    assert parse(text).matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        RECTANGLE.replace("\n", "\r\n").encode("utf-8-sig"),
        RECTANGLE.replace("\n", "\r").encode(),
        RECTANGLE.encode("utf-16"),
        ("COMMENT : Grötschel\nCOMMENT : EOF\n" + RECTANGLE).encode("latin-1"),
        RECTANGLE.removesuffix("\nEOF\n").encode(),
        (RECTANGLE + "a remark after the end").encode(),
        RECTANGLE.lower().encode(),
        RECTANGLE.replace(" ", "\t").replace("\n", " \n\n ").encode(),
        RECTANGLE.replace(" :", "").replace("SECTION", "SECTION:").encode(),
        RECTANGLE.replace("30", "+3.0e+01").encode(),
        ("AUTHOR: nobody\n" + RECTANGLE.replace("TSP", "TSP (a remark)")).encode(),
        gzip.compress(RECTANGLE.encode()),
        ("BEST_KNOWN 140\nBEST_KNOWN 140\n# a remark\n" + RECTANGLE.replace(" :", " =")).encode(),
        ("NAME: towns\n" + RECTANGLE[RECTANGLE.index("NODE") :]).encode(),
    ],
    ids=range(14),
)
def test_other_ways_to_save_a_file_give_the_same_instance(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    instance = load(tmp_path / "file")
    assert (instance.name, instance.metric) == ("towns", "EUC_2D")
    assert instance.coordinates.tolist() == [[0, 0], [30, 0], [30, 40], [0, 40]]


def test_ids_in_any_order_carry_over_to_display_data_and_fixed_edges():
    instance = parse(
        "DIMENSION: 3\nEDGE_WEIGHT_TYPE: MAN_3D\nFIXED_EDGES_SECTION\n5 7\n7 5\n-1\n"
        "NODE_COORD_SECTION\n7 1 2 3\n0 4 5 6\n5 7 8 9\n"
        "DISPLAY_DATA_SECTION\n0 0 0\n7 70 70\n5 50 50\n"
    )
    assert instance.ids.tolist() == [7, 0, 5]
    assert instance.coordinates[:, 2].tolist() == [3, 6, 9]
    assert instance.display[:, 0].tolist() == [70, 0, 50]
    assert instance.fixed_edges == ((0, 2),)


@pytest.mark.parametrize("section", ["DISPLAY_DATA_SECTION", "NODE_COORD_SECTION"])
def test_coordinates_beside_a_matrix_serve_only_for_drawing(section):
    instance = parse(before_eof(WEIGHTS, f"{section}\n2 20 0\n3 30 0\n1 10 0"))
    assert instance.display[:, 0].tolist() == [10, 20, 30]
    assert instance.length([0, 1, 2]) == 12


def test_the_diagonal_is_ignored_and_the_file_names_a_nameless_problem():
    instance = parse(WEIGHTS.replace("0 3 4", "1e12 3 4").replace("3 0 5", "3 -1 5"))
    assert instance.matrix.tolist() == [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    assert instance.name == "towns"


@pytest.mark.parametrize("kind", ["TSP", "ATSP"])
def test_weights_may_be_fractional_large_and_one_way_and_fixed_edges_keep_their_direction(kind):
    text = WEIGHTS.replace("TSP", kind).replace("4 5 0", "4e10 5.5 0")
    instance = parse(before_eof(text, "FIXED_EDGES_SECTION\n3 1\n-1"))
    assert instance.matrix.tolist() == [[0, 3, 4], [3, 0, 5], [4e10, 5.5, 0]]
    assert (instance.asymmetry, instance.fixed_edges) == ((0, 2), ((2, 0),))


def test_a_metric_replaces_the_files_own_if_it_can():
    text = RECTANGLE.replace("30 0", "2.5 0")
    assert parse(text).distance(0, 1) == 3
    assert parse(text, metric="euclidean").distance(0, 1) == 2.5
    with pytest.raises(InputError, match="holds a matrix"):
        parse(WEIGHTS, metric="euclidean")


MALFORMED = [
    (RECTANGLE.replace("3 30 40", "3 41.5"), 8, "expected 'id x y', got '3 41.5'"),
    (RECTANGLE.replace("3 30 40", "3 30 40 1"), 8, "expected 'id x y'"),
    (RECTANGLE.replace("EUC_2D", "EUC_3D"), 6, "expected 'id x y z'"),
    (RECTANGLE.replace("3 30 40", "3 30,5 40"), 8, "expected a number, got '30,5'"),
    (RECTANGLE.replace("3 30 40", "3 3_0 40"), 8, "expected a number, got '3_0'"),
    (RECTANGLE.replace("3 30 40", "3 NaN 40"), 8, "finite number, got nan"),
    (RECTANGLE.replace("3 30 40", "3 30 1e999"), 8, "finite number, got inf"),
    (RECTANGLE.replace("3 30 40", "1 30 40"), 8, "id 1 was already used on line 6"),
    (RECTANGLE.replace("3 30 40", "2.5 30 40"), 8, "id must be a whole number"),
    (RECTANGLE.replace("4 0 40\nEOF\n", ""), 8, "DIMENSION is 4, but .* lists 3 cities"),
    (RECTANGLE.replace(": 4", ": 2"), 8, "DIMENSION is 2, but .* lists 4 cities"),
    (RECTANGLE[: RECTANGLE.index("1 0 0")], 5, "lists 0 cities"),
    (RECTANGLE.replace(": 4", ": 0"), 3, "DIMENSION must be a count"),
    (RECTANGLE.replace(": 4", ": four"), 3, "DIMENSION must be a count"),
    (WEIGHTS.replace("DIMENSION : 3\n", ""), 8, "ends without DIMENSION"),
    (RECTANGLE.replace("_TYPE : EUC_2D", "_TPYE : GEO"), 4, "Did you mean 'EDGE_WEIGHT_TYPE'"),
    (before_eof(RECTANGLE, "DIMENSION : 5"), 10, "already given on line 3"),
    (RECTANGLE.replace("EUC_2D", "EUC2D"), 4, "Did you mean 'EUC_2D'"),
    (RECTANGLE.replace("EUC_2D", "XRAY1"), 4, "'XRAY1' is not supported"),
    (RECTANGLE.replace("TSP", "CVRP"), 2, "expected TYPE: TSP or ATSP, got 'CVRP'"),
    (RECTANGLE.replace("SECTION", "SECTON"), 5, "Did you mean 'NODE_COORD_SECTION'"),
    (RECTANGLE.replace("NODE_COORD_SECTION\n", ""), 5, "expected a TSPLIB keyword, got '1 0 0'"),
    (before_eof(RECTANGLE, "DEMAND_SECTION\n1 5"), 10, "DEMAND_SECTION is not supported"),
    (before_eof(RECTANGLE, "EDGE_WEIGHT_SECTION\n1"), 10, "need EDGE_WEIGHT_TYPE EXPLICIT"),
    (before_eof(RECTANGLE, "FIXED_EDGES_SECTION\n1 2\n3 9\n-1"), 12, "no city has the id 9"),
    (before_eof(RECTANGLE, "FIXED_EDGES_SECTION\n1 2\n3 3\n-1"), 12, "joins 3 to itself"),
    (before_eof(RECTANGLE, "FIXED_EDGES_SECTION\n1 2"), 11, "end with -1"),
    (before_eof(RECTANGLE, "DISPLAY_DATA_SECTION\n1 0 0\n2 0 0\n9 0 0\n4 0 0"), 13, "the id 9"),
    (WEIGHTS.replace("4 5 0", "4 5"), 8, "takes 9 weights, got 8"),
    (WEIGHTS.replace("FULL_MATRIX", "UPPER_ROW"), 7, "takes 3 weights, got 9"),
    (WEIGHTS.replace(": 3", ": 20000"), 8, "takes 400000000 weights"),
    (WEIGHTS.replace("FULL_MATRIX", "FUNCTION"), 4, "Use one of FULL_MATRIX"),
    (WEIGHTS.replace("3 0 5", "-3 0 5"), 7, "0 or more, got '-3'"),
]


@pytest.mark.parametrize(("text", "line", "message"), MALFORMED, ids=[m for *_, m in MALFORMED])
def test_malformed_file_is_refused_with_its_line(text, line, message):
    with pytest.raises(InputError, match=f"^towns.tsp, line {line}: .*{message}"):
        parse(text)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n", "is empty"),
        (TOUR.encode(), "got 'TOUR'. Give the problem's file"),
        (RECTANGLE.replace("30", "1e300").encode(), "would overflow"),
    ],
    ids=["empty", "tour", "huge"],
)
def test_unusable_file_is_refused_by_name(content, message, tmp_path):
    (tmp_path / "odd.tsp").write_bytes(content)
    with pytest.raises(InputError, match=f"odd.tsp.* {message}"):
        load(tmp_path / "odd.tsp")


@pytest.mark.slow
@given(st.sampled_from([RECTANGLE, WEIGHTS]), st.data())
def test_a_damaged_file_gives_an_instance_or_an_input_error(text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text("0123456789-.e: \nEOF", max_size=4) | st.text(max_size=2))
    try:
        instance = parse(text[:start] + damage + text[start + data.draw(st.integers(0, 12)) :])
    except InputError as error:
        assert str(error).startswith("towns.tsp")
    else:
        assert instance.length(range(instance.n)) >= 0
