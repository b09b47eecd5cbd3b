"""The TSPLIB reader and the tour files, on small files written here."""

import gzip
import os

import numpy as np
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st

from tsplab import InputError, Instance, load
from tsplab.formats.tours import read_tour, write_tour
from tsplab.formats.tsplib import parse_problem

POINTS = """\
NAME : towns
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 30 0
3 30 40
4 0 40
EOF
"""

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

TOUR = "TYPE : TOUR\nDIMENSION : 4\nTOUR_SECTION\n1\n3 2\n4\n-1\nEOF\n"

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


def parse(text):
    return parse_problem(text, "towns.tsp")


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
        POINTS.replace("\n", "\r\n").encode("utf-8-sig"),
        POINTS.replace("\n", "\r").encode(),
        POINTS.encode("utf-16"),
        ("COMMENT : Grötschel\nCOMMENT : EOF\n" + POINTS).encode("latin-1"),
        POINTS.removesuffix("\nEOF\n").encode(),
        (POINTS + "a remark after the end").encode(),
        POINTS.lower().encode(),
        POINTS.replace(" ", "\t").replace("\n", " \n\n ").encode(),
        POINTS.replace(" :", "").replace("SECTION", "SECTION:").encode(),
        POINTS.replace("30", "+3.0e+01").encode(),
        ("AUTHOR: nobody\n" + POINTS.replace("TSP", "TSP (a remark)")).encode(),
        gzip.compress(POINTS.encode()),
        ("BEST_KNOWN 140\nBEST_KNOWN 140\n# a remark\n" + POINTS.replace(" :", " =")).encode(),
        ("NAME: towns\n" + POINTS[POINTS.index("NODE") :]).encode(),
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
    text = POINTS.replace("30 0", "2.5 0")
    assert parse(text).distance(0, 1) == 3
    assert parse_problem(text, "towns.tsp", "euclidean").distance(0, 1) == 2.5
    with pytest.raises(InputError, match="holds a matrix"):
        parse_problem(WEIGHTS, "towns.tsp", "euclidean")


MALFORMED = [
    (POINTS.replace("3 30 40", "3 41.5"), 8, "expected 'id x y', got '3 41.5'"),
    (POINTS.replace("3 30 40", "3 30 40 1"), 8, "expected 'id x y'"),
    (POINTS.replace("EUC_2D", "EUC_3D"), 6, "expected 'id x y z'"),
    (POINTS.replace("3 30 40", "3 30,5 40"), 8, "expected a number, got '30,5'"),
    (POINTS.replace("3 30 40", "3 3_0 40"), 8, "expected a number, got '3_0'"),
    (POINTS.replace("3 30 40", "3 NaN 40"), 8, "finite number, got nan"),
    (POINTS.replace("3 30 40", "3 30 1e999"), 8, "finite number, got inf"),
    (POINTS.replace("3 30 40", "1 30 40"), 8, "id 1 was already used on line 6"),
    (POINTS.replace("3 30 40", "2.5 30 40"), 8, "id must be a whole number"),
    (POINTS.replace("4 0 40\nEOF\n", ""), 8, "DIMENSION is 4, but .* lists 3 cities"),
    (POINTS.replace(": 4", ": 2"), 8, "DIMENSION is 2, but .* lists 4 cities"),
    (POINTS[: POINTS.index("1 0 0")], 5, "lists 0 cities"),
    (POINTS.replace(": 4", ": 0"), 3, "DIMENSION must be a count"),
    (POINTS.replace(": 4", ": four"), 3, "DIMENSION must be a count"),
    (WEIGHTS.replace("DIMENSION : 3\n", ""), 8, "ends without DIMENSION"),
    (POINTS.replace("_TYPE : EUC_2D", "_TPYE : GEO"), 4, "Did you mean 'EDGE_WEIGHT_TYPE'"),
    (before_eof(POINTS, "DIMENSION : 5"), 10, "already given on line 3"),
    (POINTS.replace("EUC_2D", "EUC2D"), 4, "Did you mean 'EUC_2D'"),
    (POINTS.replace("EUC_2D", "XRAY1"), 4, "'XRAY1' is not supported"),
    (POINTS.replace("TSP", "CVRP"), 2, "expected TYPE: TSP or ATSP, got 'CVRP'"),
    (POINTS.replace("SECTION", "SECTON"), 5, "Did you mean 'NODE_COORD_SECTION'"),
    (POINTS.replace("NODE_COORD_SECTION\n", ""), 5, "expected a TSPLIB keyword, got '1 0 0'"),
    (before_eof(POINTS, "DEMAND_SECTION\n1 5"), 10, "DEMAND_SECTION is not supported"),
    (before_eof(POINTS, "EDGE_WEIGHT_SECTION\n1"), 10, "need EDGE_WEIGHT_TYPE EXPLICIT"),
    (before_eof(POINTS, "FIXED_EDGES_SECTION\n1 2\n3 9\n-1"), 12, "no city has the id 9"),
    (before_eof(POINTS, "FIXED_EDGES_SECTION\n1 2\n3 3\n-1"), 12, "joins 3 to itself"),
    (before_eof(POINTS, "FIXED_EDGES_SECTION\n1 2"), 11, "end with -1"),
    (before_eof(POINTS, "DISPLAY_DATA_SECTION\n1 0 0\n2 0 0\n9 0 0\n4 0 0"), 13, "the id 9"),
    (WEIGHTS.replace("4 5 0", "4 5"), 8, "takes 9 weights, got 8"),
    (WEIGHTS.replace("FULL_MATRIX", "UPPER_ROW"), 7, "takes 3 weights, got 9"),
    (WEIGHTS.replace(": 3", ": 20000"), 8, "takes 400000000 weights"),
    (WEIGHTS.replace("FULL_MATRIX", "FUNCTION"), 4, "Use one of FULL_MATRIX"),
    (WEIGHTS.replace("3 0 5", "-3 0 5"), 7, "0 or more, got -3"),
    (WEIGHTS.replace("3 0 5", "inf 0 5"), 7, "finite number"),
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
        (POINTS.replace("30", "1e300").encode(), "would overflow"),
    ],
    ids=["empty", "tour", "huge"],
)
def test_unusable_file_is_refused_by_name(content, message, tmp_path):
    (tmp_path / "odd.tsp").write_bytes(content)
    with pytest.raises(InputError, match=f"odd.tsp.* {message}"):
        load(tmp_path / "odd.tsp")


@given(st.sampled_from([POINTS, WEIGHTS]), st.data())
def test_a_damaged_file_gives_an_instance_or_an_input_error(text, data):
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text("0123456789-.e: \nEOF", max_size=4) | st.text(max_size=2))
    try:
        instance = parse(text[:start] + damage + text[start + data.draw(st.integers(0, 12)) :])
    except InputError as error:
        assert str(error).startswith("towns.tsp")
    else:
        assert instance.length(range(instance.n)) >= 0


@given(ids=st.lists(st.integers(0, 10**9), min_size=1, max_size=30, unique=True), data=st.data())
def test_a_written_tour_reads_back_here_and_in_tsplib95(tmp_path_factory, ids, data):
    instance = Instance("two\nlines", coordinates=np.zeros((len(ids), 2)), ids=ids)
    tour = data.draw(st.permutations(range(len(ids))))
    path = tmp_path_factory.getbasetemp() / "written.tour"
    write_tour(path, instance, tour)
    assert read_tour(path, instance).tolist() == tour
    assert tsplib95.load(path).tours == [[ids[city] for city in tour]]


@pytest.mark.parametrize("ending", ["-1\nEOF\n", "-1\n-1\n", ""])
def test_a_tour_may_end_in_any_of_the_usual_ways(ending, tmp_path):
    (tmp_path / "t").write_text(TOUR.replace("-1\nEOF\n", ending))
    assert read_tour(tmp_path / "t", parse(POINTS)).tolist() == [0, 2, 1, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 2", "3 1", "line 5: city 1 comes twice"),
        ("3 2", "3", "line 7: the tour ends without city 2"),
        ("3 2", "3 0", "line 5: no city has the id 0"),
        (": 4", ": 5", "line 2: DIMENSION is 5, but towns has 4"),
        ("-1", "-1\n1 2 3 4 -1", "line 8: a second tour"),
        (": TOUR", ": TSP", "line 1: expected TYPE: TOUR"),
    ],
)
def test_faulty_tour_is_refused_with_its_line(old, new, message, tmp_path):
    (tmp_path / "t").write_text(TOUR.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_tour(tmp_path / "t", parse(POINTS))


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "t").write_text("old")
    with pytest.raises(InputError, match="each of the cities"):
        write_tour(tmp_path / "t", parse(POINTS), [0, 1, 2, 2])
    monkeypatch.setattr(os, "replace", disk_full)
    with pytest.raises(InputError, match=r"cannot write .* No space left"):
        write_tour(tmp_path / "t", parse(POINTS), [0, 1, 2, 3])
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t", "old")]
