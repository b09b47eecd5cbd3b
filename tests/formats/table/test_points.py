"""Tables of points: which columns are read, and which faults and doubts are refused."""

import gzip
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import BARE, CLEAN, GLOBE, TOWNS, UNIT_SQUARE, advice, written

from tsplab import InputError, load


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=4, max_size=12))
def test_small_whole_points_are_never_taken_for_distances(tmp_path_factory, points):
    for row in ("{x} {y}", "{k} {x} {y}", "P{k},{x},{y}"):
        text = "\n".join(row.format(k=k, x=x, y=y) for k, (x, y) in enumerate(points, 1))
        instance = load(written(tmp_path_factory.getbasetemp(), text))
        assert instance.coordinates.tolist() == list(map(list, points))


@pytest.mark.parametrize("options", [{}, {"columns": "site,x,y"}])
@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("site,x,y / 3,0,0 / 1,3,0 / 2,3,4", [3, 1, 2]),
        (",site,x,y / 0,007,0,0 / 1,008,3,0 / 2,012,3,4", ["007", "008", "012"]),
    ],
)
def test_numbers_left_of_the_coordinates_are_ids_under_any_name(text, ids, options, tmp_path):
    instance = load(written(tmp_path, text), **options)
    assert (instance.ids.tolist(), instance.length([0, 1, 2])) == (ids, 12)


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("name,lat,lat_dir,lon,lon_dir / A,52,South,31,West / B,48,North,51,East", [-52, -31]),
        ("name,lat,lon,NS,EW / A,52,31,S,W / B,48,51,N,E", [-52, -31]),
        ("name,NS,lat,EW,lon / A,S,52,W,31 / B,N,48,E,51", [-52, -31]),
        ("name,lat,lon,region / A,52,31,South / B,58,51,North", [52, 31]),
    ],
)
def test_hemispheres_in_columns_of_their_own(text, first, tmp_path):
    instance = load(written(tmp_path, text))
    assert (instance.coordinates[0].tolist(), instance.ids.tolist()) == (first, ["A", "B"])


def test_a_city_is_found_by_any_of_its_labels(tmp_path):
    instance = load(written(tmp_path, "id,name,x,y / 5,Ely,0,0 / 9,Ely,1,1 / 2,Łódź,2,2"))
    assert [instance.city(name) for name in (9, "5", "Łódź", "lodz")] == [1, 0, 2, 2]
    with pytest.raises(InputError, match="2 stops are called 'Ely'"):
        instance.city("Ely")


def test_only_id_x_y_in_a_tsp_file_is_rounded(tmp_path):
    rows = "1 0 0 / 2 2.5 0"
    assert load(written(tmp_path, rows, "a.TSP")).distance(0, 1) == 3
    assert load(written(tmp_path, gzip.compress(b"1 0 0\n2 2.5 0"), "a.tsp.gz")).distance(0, 1) == 3
    assert load(written(tmp_path, rows, "a.txt")).distance(0, 1) == 2.5
    assert load(written(tmp_path, "2 / 0 0 / 2.5 0", "b.tsp")).distance(0, 1) == 2.5


@pytest.mark.parametrize(
    ("text", "options", "metric", "first"),
    [
        ("x;y / 986,554;1,488,993", {}, "euclidean", [986554, 1488993]),
        ("X,Y,Z / 1,2,3 / 4,5,6", {}, "euclidean", [1, 2, 3]),
        ("x,y,z / 0,1,2 / 1,0,3 / 2,3,0", {}, "euclidean", [0, 1, 2]),
        ("X,Y,Z / 1,2,3 / 4,5,6", {"columns": "x,y"}, "euclidean", [1, 2]),
        ("X,Y,Z / 1,2,3 / 4,5,6", {"metric": "euc_2d"}, "EUC_2D", [1, 2]),
        ("x,y / 1,2 / 4,5", {"metric": "great-circle"}, "great-circle", [2, 1]),
        ("1,2 / 4,5", {"metric": "great-circle"}, "great-circle", [1, 2]),
        ("lon,lat / 1,2 / 4,5", {"columns": ["lon", "lat"]}, "great-circle", [2, 1]),
        ("lat,lon / 100,2 / 4,5", {"metric": "manhattan"}, "manhattan", [100, 2]),
        ("a,b,c / P,1,2 / Q,4,5", {"columns": "a,c,b"}, "euclidean", [2, 1]),
        ("9,1,2,7 / 8,4,5,7", {"columns": (2, 3)}, "euclidean", [1, 2]),
        ("0,5 / 5,0", {}, "euclidean", [0, 5]),
    ],
)
def test_headers_and_options_choose_the_coordinates(text, options, metric, first, tmp_path):
    instance = load(written(tmp_path, text), **options)
    assert (instance.metric, instance.coordinates[0].tolist()) == (metric, first)


@pytest.mark.parametrize(
    ("text", "option", "first"),
    [
        ("1.5,2.5,3.5 / 4.5,5.5,6.5", "--columns 1,2", [1.5, 2.5]),
        ("1.5,2.5,3.5 / 4.5,5.5,6.5", "--columns 1,2,3", [1.5, 2.5, 3.5]),
        ("x,y,lat,lon / 1,2,3,4 / 5,6,7,8", "--columns lat,lon", [3, 4]),
        ("old lat,old lon,lat,lon / 1,2,3,4", "--columns 'old lat,old lon'", [1, 2]),
        ("by,bredd,lengd / A,1.5,2.5 / B,3.5,4.5", "--columns bredd,lengd", [1.5, 2.5]),
        ("name,lon,seats / A,1,2 / B,3,4", "--columns lon,seats", [1, 2]),
        ("x;y / 1.234;5 / 6;7", "--decimal comma", [1234, 5]),
        ("x;y / 1.234;5 / 6;7", "--decimal point", [1.234, 5]),
        ("x\ty / 1,234\t5,678", "--decimal comma", [1.234, 5.678]),
        ("A;1.5, 2.5 / B;3.5, 4.5", "--metric euclidean", [1.5, 2.5]),
        ("0 0 0 / 1 0 3 / 2 4 0", "--metric euclidean", [0, 0]),
        ("1 2 5 / 2 3 4 / 3 1 6", "--metric euclidean", [2, 5]),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(text, option, first, tmp_path):
    path = written(tmp_path, text)
    with pytest.raises(InputError) as refusal:
        load(path)
    flag, value = shlex.split(option)
    assert f"{flag[2:]}={value!r}" in str(refusal.value)
    assert load(path, **{flag[2:]: value}).coordinates[0].tolist() == first


FAULTS = [
    ("name,x,y / A,0,0 / B,3,0 / C,3,6 / ,6,6", "line 5: this is a row of totals"),
    ("name,x,y / A,0,0 / B,3,0 / C,3,6 / Average,2,2", "line 5: this is a row of totals"),
    (CLEAN.replace("30.5,40", ",40"), "line 4, column 2: expected a number, but the cell is empty"),
    (CLEAN.replace("Aa,0,0", "Aa,,"), "line 2, column 2: .* empty"),
    (CLEAN.replace("Aa,0,0", "Aa,unknown,unknown"), "line 2, column 2: .* 'unknown'"),
    (CLEAN.replace("30.5,40", "NaN,40"), "line 4, column 2: .* 'NaN'"),
    (CLEAN.replace("30.5,40", "30.5,inf"), "line 4, column 3: .* 'inf'"),
    (CLEAN.replace("30.5,40", "3_0,40"), "line 4, column 2: .* '3_0'"),
    (CLEAN.replace("30.5,40", "30,5,40"), "line 4: expected 3 cells, got 4"),
    (CLEAN.replace(",1240.25\n", ""), "line 5, column 3: .* empty"),
    (CLEAN.replace("Bb", '"Bb'), "line 3: a quotation mark is not closed"),
    (CLEAN + "Total,59,1280.25\n", "line 6: this is a row of totals"),
    (BARE.replace("0,0", "n/a,n/a", 1), "line 1, column 1: .* 'n/a'"),
    (BARE.replace("0,0", "about 0,0", 1), "line 1, column 1: .* 'about 0'"),
    (BARE.replace("0,0", "(1),(2)", 1), r"line 1, column 1: .* '\(1\)'"),
    (BARE.replace("30.5,40", "30,5,40"), "line 3: expected 2 cells, got 3"),
    ("stop_id,x,y / a,0,0 / b,1,1 / a,2,2", "line 4: the id 'a' was already used on line 2"),
    ("5\n" + BARE, "line 1: this line announces 5 cities, but there are 4"),
    ("4\n" + BARE + "99.5\n", "line 6: expected 2 cells, got 1.* delete the rest"),
    ("id,name,x,y / 1,A,0,0 / 2,B,1,1 / 1,C,2,2", "line 4: the id '1' was already used on line 2"),
    (GLOBE.replace("48.85", "90.01"), "line 3, column 2: a latitude lies between -90 and 90"),
    (GLOBE.replace("2.35", "-181"), "line 3, column 3: a longitude"),
    (GLOBE.replace("48.85", "48.85E"), "line 3, column 2: expected a latitude"),
    ("name,x,y\n", "no rows of numbers"),
    ("name,size / A,1 / B,2", "only one column of numbers"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_refused_with_its_place(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"places\.csv.*{message}"):
        load(written(tmp_path, text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "x,nmae"}, "no column 'nmae'. Did you mean 'name'"),
        ({"columns": [0, 1]}, "a position from 1 to 3"),
        ({"columns": "x,x"}, "one column twice"),
        ({"columns": "x"}, "name two columns"),
        ({"columns": ""}, "one to four names"),
        ({"metric": "euclidian"}, "Did you mean 'euclidean'"),
        ({"metric": "EUC_3D"}, "takes 3 columns"),
        ({"sheet": "one"}, "no workbook"),
        ({"decimal": "dot"}, "'point' or 'comma'"),
    ],
)
def test_a_wrong_option_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, CLEAN), **options)


UNDER_X_AND_Y = "X,Y,name\n" + "".join(f"{x},{y},town{k}\n" for k, (x, y) in enumerate(TOWNS))


def test_degrees_under_x_and_y_need_a_metric(tmp_path):
    path = written(tmp_path, UNDER_X_AND_Y)
    for source in (path, pd.read_csv(path)):
        first, *_, last = advice(source)
        globe, plane = load(source, **first), load(source, **last)
        assert (globe.metric, globe.coordinates[:, ::-1].tolist()) == ("great-circle", TOWNS)
        assert (plane.metric, plane.coordinates.tolist()) == ("euclidean", TOWNS)
    metric, columns, *_ = advice(path, columns="X,Y")
    assert load(path, **metric, **columns).fingerprint == globe.fingerprint


@pytest.mark.parametrize("shift", [(0, 0), (-133, -26), (-84, -23)])
@pytest.mark.parametrize("lost", [[], [[0, 0]]])
def test_x_may_be_the_latitude_and_ids_numbers(shift, lost):
    degrees = np.fliplr(np.add(TOWNS, shift)).tolist() + lost
    frame = pd.DataFrame([[101 * k, *place] for k, place in enumerate(degrees)])
    frame.columns = ["id", "x", "y"]
    _, metric, columns, _ = advice(frame)
    assert load(frame, **metric, **columns).coordinates.tolist() == degrees


@pytest.mark.parametrize(
    "points", [UNIT_SQUARE, np.round(TOWNS, 2), UNIT_SQUARE * 60 + 20, np.add(TOWNS, [500, 0])]
)
def test_other_named_points_are_in_a_plane(points):
    frame = pd.DataFrame(points, columns=["x", "y"]).rename("stop{}".format)
    assert load(frame).metric == "euclidean"


@pytest.mark.parametrize(
    "text",
    [
        *(f"5 {m} / 37 52 / 12 9 / 80 41 / 55 77 / 6 63" for m in (0, 1, 9, 30)),
        "3,7 / 0.5,1.5 / 2.5,3.25 / 9.5,1.5",
    ],
)
def test_a_line_of_counts_is_not_taken_for_a_city(text, tmp_path):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match="line 1: this line may count"):
        load(path)
    (as_city,) = advice(path)
    assert load(path, **as_city).n == text.count("/") + 1


def test_a_point_of_a_small_grid_is_no_line_of_counts(tmp_path):
    assert load(written(tmp_path, "5 7 / 1 1 / 8 3 / 4 9 / 7 7 / 2 6")).n == 6


def test_a_line_of_counts_above_numbered_points(tmp_path):
    assert load(written(tmp_path, "3 0 / 1 37 52 / 2 12 9 / 3 80 41")).ids.tolist() == [1, 2, 3]


def test_a_fourth_coordinate_is_no_id(tmp_path):
    path = written(tmp_path, "x,y,z,w / 1,0.1,0.2,0.3 / 5,0.2,0.7,9.1 / 2,0.4,1.1,0.6")
    (fewer,) = advice(path, columns="x,y,z,w")
    assert load(path, **fewer).coordinates[0].tolist() == [1, 0.1, 0.2]
