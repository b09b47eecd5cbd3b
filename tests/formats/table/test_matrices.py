"""Tables of distances, in every shape and with any labels."""

import string
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import MATRIX, NAMES, written

from tsplab import InputError, load

NUMBERS = [1, 2, 3, 4]
BARE = "0,12,13,14 / 12,0,23,24 / 13,23,0,34 / 14,24,34,0"
SIDE = "Aa,0,12,13,14 / Bb,12,0,23,24 / Cc,13,23,0,34 / Dd,14,24,34,0"
BOTH = ",Aa,Bb,Cc,Dd / " + SIDE


def long_form(pairs, names=NAMES, row="{},{},{}"):
    return " / ".join(row.format(names[a], names[b], MATRIX[a][b]) for a, b in pairs)


def renamed(text, names):
    for old, new in zip(NAMES, names, strict=True):
        text = text.replace(old, str(new))
    return text


ONE_WAY = long_form(combinations(range(4), 2))
TWO_WAYS = long_form(permutations(range(4), 2))
FORMS = {
    "bare": (BARE, NUMBERS),
    "count": ("4 / " + BARE.replace(",", " "), NUMBERS),
    "count twice": ("4 4 / " + BARE.replace(",", " "), NUMBERS),
    "title": ("Distances of 4 towns / " + BARE.replace(",", " "), NUMBERS),
    "wrapped": ("0 12 13 / 14 / 12 0 23 / 24 / 13 23 0 / 34 / 14 24 34 / 0", NUMBERS),
    "count and one line": ("4 / " + BARE.replace(" / ", " ").replace(",", " "), NUMBERS),
    "dashes": (BARE.replace("0", "-"), NUMBERS),
    "inf": (BARE.replace("0", "inf"), NUMBERS),
    "9999": (BARE.replace("0", "9999"), NUMBERS),
    "empty diagonal": (BARE.replace("0", ""), NUMBERS),
    "lower": ("0 / 12 0 / 13 23 0 / 14 24 34 0", NUMBERS),
    "lower, no diagonal": ("12 / 13 23 / 14 24 34", NUMBERS),
    "count and lower": ("4 / 12 / 13 23 / 14 24 34", NUMBERS),
    "upper": ("0 12 13 14 / 0 23 24 / 0 34 / 0", NUMBERS),
    "upper, no diagonal": ("12 13 14 / 23 24 / 34", NUMBERS),
    "upper in place": (",12,13,14 / ,,23,24 / ,,,34 / ,,,", NUMBERS),
    "upper over zeros": ("0,12,13,14 / 0,0,23,24 / 0,0,0,34 / 0,0,0,0", NUMBERS),
    "both sides": (BOTH, NAMES),
    "a corner": ("from/to" + BOTH, NAMES),
    "no corner": (BOTH[1:].replace(",", " "), NAMES),
    "beside": (SIDE, NAMES),
    "on top": ("Aa,Bb,Cc,Dd / " + BARE, NAMES),
    "labels, dashes": (BOTH.replace("0", "-").replace(",", "\t"), NAMES),
    "labels, x": (BOTH.replace("0", "X"), NAMES),
    "labels, any diagonal": (BOTH.replace("0", "7"), NAMES),
    "labels, lower": (",Aa,Bb,Cc,Dd / Aa / Bb,12 / Cc,13,23 / Dd,14,24,34", NAMES),
    "labels, lower, trimmed": (",Aa,Bb,Cc / Bb,12 / Cc,13,23 / Dd,14,24,34", NAMES),
    "labels, upper": (",Aa,Bb,Cc,Dd / Aa,,12,13,14 / Bb,,,23,24 / Cc,,,,34 / Dd,,,,", NAMES),
    "labels, upper, trimmed": (",Bb,Cc,Dd / Aa,12,13,14 / Bb,,23,24 / Cc,,,34", NAMES),
    "labels, upper, packed": ("Aa Bb Cc Dd / Aa 0 12 13 14 / Bb 0 23 24 / Cc 0 34 / Dd 0", NAMES),
    "another order": (
        "Dd,Aa,Cc,Bb, / 14,0,13,12,Aa / 24,12,23,0,Bb / 34,13,0,23,Cc / 0,14,34,24,Dd",
        NAMES,
    ),
    "another spelling": (BOTH.replace("Bb", "BB", 1).replace("Cc", "Sea", 1), NAMES),
    "other names on top": (",a,b,c,d / " + SIDE, NAMES),
    "two columns of labels": (
        "Roads;;;;; / no;town;Aa;Bb;Cc;Dd / 01;Aa;0;12;13;14 / 02;Bb;12;0;23;24 / "
        "03;Cc;13;23;0;34 / 04;Dd;14;24;34;0 / ;;;;;",
        NAMES,
    ),
    "a column of remarks": (BOTH.replace(" / ", ",far / ") + ",near", NAMES),
    "numbers from 0": (renamed(BOTH, range(4)), [0, 1, 2, 3]),
    "any numbers": (renamed(BOTH, [70, 5, 31, 8]), [70, 5, 31, 8]),
    "numbers, a corner": (renamed("id" + BOTH, NUMBERS), NUMBERS),
    "numbers, no corner": (renamed(BOTH[1:], NUMBERS).replace(",", " "), NUMBERS),
    "numbers, empty diagonal": (renamed(BOTH.replace("0", ""), NUMBERS), NUMBERS),
    "numbers beside": (renamed(SIDE, [70, 5, 31, 8]), [70, 5, 31, 8]),
    "numbers on top": ("0,1,2,3 / " + BARE, [0, 1, 2, 3]),
    "numbers that differ": (",0,1,2,3 / " + renamed(SIDE, NUMBERS), NUMBERS),
    "numbers as floats": (renamed(BOTH, ["1.0", "2.0", "3.0e+00", "4"]), NUMBERS),
    "a spacer": (
        SIDE.replace("a,", "a,,").replace("b,", "b,,").replace("c,", "c,,").replace("d,", "d,,"),
        NAMES,
    ),
    "a row of dashes": (BOTH.replace(" / ", " / ,-,-,-,- / ", 1), NAMES),
    "cities called X and Y": (renamed(BOTH, "XYZW"), list("XYZW")),
    "cities like axes": ("Long Beach,Da Lat,C,D / " + BARE, ["Long Beach", "Da Lat", "C", "D"]),
    "cities like ends": ("Start,B,C,End / " + BARE, ["Start", "B", "C", "End"]),
    "one way": ("from,to,km / " + ONE_WAY, NAMES),
    "two ways": ("a,b,c / " + TWO_WAYS + " / Aa,Aa,", NAMES),
    "pairs, no header": (ONE_WAY.replace(",", " "), NAMES),
    "pairs of numbers": (renamed(ONE_WAY, NUMBERS), NUMBERS),
    "an edge list": ("4 6 / " + renamed(ONE_WAY, range(4)).replace(",", " "), [0, 1, 2, 3]),
    "pairs and their coordinates": (
        "from_lat,from_lon,to_lat,to_lon,from,to,distance / "
        + long_form(combinations(range(4), 2), row="1,2,3,4,{},{},{}"),
        NAMES,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_save_a_matrix_gives_the_same_instance(form, tmp_path):
    text, ids = FORMS[form]
    for options in ({}, {"metric": "matrix"}):
        instance = load(written(tmp_path, text), **options)
        assert (instance.matrix.tolist(), instance.ids.tolist()) == (MATRIX, ids)


@given(st.integers(4, 9), st.sampled_from(",;\t "), st.booleans(), st.booleans(), st.data())
def test_any_matrix_reads_back(tmp_path_factory, n, separator, top, side, data):
    cells = st.integers(1, 10**10) | st.integers(1, 10**6).map(lambda k: k / 100)
    matrix = np.reshape(data.draw(st.lists(cells, min_size=n * n, max_size=n * n)), (n, n))
    np.fill_diagonal(matrix, 0)
    names = [f"town{k}" for k in range(n)]
    rows = [[name] * side + list(map(str, row)) for name, row in zip(names, matrix, strict=True)]
    text = "\n".join(map(separator.join, [[""] * side + names] * top + rows))
    text = text.replace(".", ",") if separator == ";" else text
    instance = load(written(tmp_path_factory.getbasetemp(), text), no_road="none")
    assert np.array_equal(instance.matrix, matrix)
    assert (instance.ids.tolist() == names) == (top or side)


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("0", [[0]]),
        (",A / A,0", [[0]]),
        (",A,B / A,0,1 / B,2,0", [[0, 1], [2, 0]]),
        ("from,to,distance / A,B,1", [[0, 1], [1, 0]]),
        ("0 1 2 / 1 0 3 / 2 3 0", [[0, 1, 2], [1, 0, 3], [2, 3, 0]]),
        (",3,4 / 3,,5 / 4,5,", [[0, 3, 4], [3, 0, 5], [4, 5, 0]]),
        ('0,"1,200",7 / "1,200",0,5 / 7,5,0', [[0, 1200, 7], [1200, 0, 5], [7, 5, 0]]),
        (
            "0 1 2 3 4 / 1 0 1 2 3 / 2 1 0 1 2 / 3 2 1 0 1 / 4 3 2 1 0",
            [[abs(a - b) for b in range(5)] for a in range(5)],
        ),
    ],
)
def test_small_and_orderly_matrices_are_not_taken_for_something_else(text, matrix, tmp_path):
    assert load(written(tmp_path, text)).matrix.tolist() == matrix


@pytest.mark.parametrize(
    "text",
    [
        "    101 205 33 / 101     3   4 / 205         5 / 33",
        "     [,1] [,2] [,3] / [1,]    0    3    4 / [2,]    3    0    5 / [3,]    4    5    0",
        "from,to,from_lat,from_lon,km / A,B,1,2,3 / A,C,1,2,4 / B,C,2,3,5",
    ],
)
def test_printed_matrices_and_pairs_with_places(text, tmp_path):
    assert load(written(tmp_path, text)).matrix.tolist() == [[0, 3, 4], [3, 0, 5], [4, 5, 0]]


def test_the_alphabet_is_no_header_of_coordinates(tmp_path):
    rows = [",".join(str(7 * abs(a - b)) for b in range(26)) for a in range(26)]
    instance = load(written(tmp_path, "\n".join([",".join(string.ascii_uppercase), *rows])))
    assert (instance.metric, instance.ids[-1]) == ("EXPLICIT", "Z")


@pytest.mark.parametrize(
    "text", [BOTH.replace("Cc,13,23", "Cc,13,9.5"), TWO_WAYS.replace("Cc,Bb,23", "Cc,Bb,9.5")]
)
def test_an_asymmetric_matrix_is_kept_as_it_is(text, tmp_path):
    instance = load(written(tmp_path, text))
    assert (instance.asymmetry, instance.distance(1, 2), instance.distance(2, 1)) == (
        (1, 2),
        23,
        9.5,
    )


@pytest.mark.parametrize(
    ("text", "name", "value", "distance"),
    [
        ("a,b,metres,seconds / " + ONE_WAY.replace(" / ", ",5 / ") + ",5", "columns", "metres", 12),
        ("a,b,metres,seconds / " + ONE_WAY.replace(" / ", ",5 / ") + ",5", "columns", "seconds", 5),
        (BOTH.replace("Dd", "Dd,demand", 1).replace("4 / ", "4,9 / "), "columns", "1", 12),
        ("0 8 9 / 1 0 3 / 2 4 0", "metric", "matrix", 8),
        ("1 2 5 / 2 3 4 / 3 1 6", "metric", "matrix", 5),
        (",9,7,8,6 / 9,0,5,5,5 / 7,5,0,5,5 / 8,5,5,0,5 / 6,5,5,5,0", "metric", "matrix", 9),
        (",2,4,6,8 / 1,0,5,5,5 / 3,5,0,5,5 / 5,5,5,0,5 / 7,5,5,5,0", "metric", "matrix", 2),
        ("3 4 / 5", "metric", "matrix", 3),
        ("5,1,2,3 / 9,6,2,3 / 7,1,4,3 / 8,1,2,2", "metric", "matrix", 1),
        (renamed("0" + BOTH, NUMBERS), "metric", "matrix", 1),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(text, name, value, distance, tmp_path):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match=f"{name}={value!r}"):
        load(path)
    assert load(path, **{name: value}).distance(0, 1) == distance


FAULTS = [
    ("0,3,4 / 3,0,5", "the matrix ends after 2 rows"),
    (BOTH.replace("13,23,0", "13,-23,0"), "line 4, column 3: .* '-23'"),
    (BOTH.replace("13,23,0", "13,far,0"), "line 4, column 3: .* 'far'"),
    (BOTH.replace("0,23,24", "0,23"), "line 3: this row of the matrix is too short"),
    (BOTH.replace("0,23,24", "0,23,24,25"), "line 3: this row has more cells"),
    (BOTH.rpartition(" / ")[0], "line 4: the matrix ends without a row for 'Dd'"),
    (BOTH + " / Ee,1,2,3,4", "line 6: no column is called 'Ee'"),
    (BOTH + " / Total,39,59,70,72", "line 6: this is a row of totals"),
    (BOTH.replace("Dd", "Aa"), "line 5: the id 'Aa' was already used on line 2"),
    (BARE.replace("12,0,23,24", "12,0,23"), "line 2: this row of the matrix is too short"),
    (BARE.replace("12,0,23,24", "12,0,23,24,25"), "line 2: .* has 5 distances; expected 4"),
    (BARE.rpartition(" / ")[0], "line 3: the matrix ends after 3 rows, but has 4 columns"),
    ("5 / " + BARE, "line 1: this line announces 5 cities"),
    ("0 / 12 0 / 13 23 0 / 14 24 0", "line 4"),
    (TWO_WAYS.replace("Cc,Bb", "CC,Bb"), "line 8: 'CC' and 'Cc' may be one stop"),
    (ONE_WAY.replace(" / ", " km / "), "line 1, column 3: .* without their unit"),
    (ONE_WAY + " / Aa,Bb,9", "line 1: the distance from 'Aa' to 'Bb' is given as both 12 and 9"),
    (ONE_WAY.replace("23", "far"), "line 4, column 3: .* 'far'"),
    (ONE_WAY.replace("Bb,Cc", "Bb,"), "line 4, column 2: expected a city"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_refused_with_its_place(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"places\.csv.*{message}"):
        load(written(tmp_path, text))
