"""Tables of points, as people save them."""

import gzip
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import DEGREES, NAMES, POINTS, written

from tsplab import InputError, load

NUMBERS = [1, 2, 3, 4]
CLEAN = "name,x,y\nAa,0,0\nBb,30.5,0\nCc,30.5,40\nDd,-2,1240.25\n"
BARE = "0,0\n30.5,0\n30.5,40\n-2,1240.25\n"
GLOBE = "name,lat,lon\nAa,52.5,13.4\nBb,48.85,2.35\nCc,-33.9,151.2\nDd,40.75,-74\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(text, pattern):
    """`pattern` gets the line's cells, and its number from 0 as k."""
    rows = enumerate(line.split(",") for line in text.splitlines())
    return "".join(pattern.format(*cells, k=k) + "\n" for k, cells in rows)


NAMED = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1240", "1.240"),
    "thousands spaces": EUROPEAN.replace("1240", "1\xa0240"),
    "thousands commas": CLEAN.replace("1240.25", '"1,240.25"'),
    "quoted decimal commas": each_line(CLEAN, '"{}","{}","{}"').replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "bars": CLEAN.replace(",", "|"),
    "markdown": each_line(CLEAN, "| {} | {} | {} |").replace("\n", "\n|---|--:|--:|\n", 1),
    "short markdown": each_line(CLEAN, "|{}|{}|{}|").replace("\n", "\n|:--|--|-:|\n", 1),
    "code fence": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "title": "My towns, all of them\n\n" + CLEAN,
    "export details": "Exported,2024-01-02\nRows,4\n" + CLEAN,
    "title between spaces": "The x and y of 4 towns\n" + CLEAN.replace(",", " "),
    "group names": ",position,position\n" + CLEAN,
    "units row": CLEAN.replace("y\n", "y\n,km,km\n"),
    "units in the header": CLEAN.replace("x,y", "X (m),Y (m)"),
    "units between spaces": CLEAN.replace("x,y", "x (m),y (m)").replace(",", " "),
    "easting": CLEAN.replace("x,y", "Easting,Northing"),
    "xcoord": CLEAN.replace("x,y", "XCOORD.,YCOORD."),
    "comments": "# made in 2024\n" + CLEAN.replace("Cc", "# Ee,1,1\nCc"),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "empty rows": CLEAN.replace("\nBb", "\n\n,,\n \nBb") + ",,\n",
    "margins": each_line(CLEAN, ",{},{},{},"),
    "y before x": each_line(CLEAN, "{2},{1},{0}"),
    "pandas' index": each_line(CLEAN, "{k},{},{},{}").removeprefix("0"),
    "R's row names": each_line(CLEAN, '"{k}" "{}" {} {}').removeprefix('"0" '),
    "more columns": each_line(CLEAN, "{},7,{},{},a;1;2").replace("7", "demand", 1),
    "years as columns": each_line(CLEAN, "{},{},{},2021,2022,2023"),
    "no header": CLEAN.removeprefix("name,x,y\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
}
NUMBERED = {
    "bare": BARE,
    "count": "4\n" + BARE.replace(",", " "),
    "count in words": "4 cities\n" + BARE.replace(",", " "),
    "title and count": "My towns\n4\n" + BARE.replace(",", " "),
    "decimal commas between spaces": BARE.replace(",", " ").replace(".", ","),
    "spaces here and tabs there": "1 0\t0\n2 30.5\t0\n3 30.5\t40\n4 -2\t1240.25\n",
    "id x y": "1 0 0\n2 30.5 0\n3 30.5 40\n4 -2 1240.25\nEOF\n",
    "NumPy's floats": "".join(f"{k:e} {x:e} {y:e}\n" for k, (x, y) in enumerate(POINTS, 1)),
    "unknown header": "a,b\n" + BARE,
    "pandas' 0,1": "0,1\n0.0,0.0\n30.5,0.0\n30.5,40.0\n-2.0,1240.25\n",
    "# for the id": each_line("x,y\n" + BARE, "{k},{},{}").replace("0", "#", 1),
}


@pytest.mark.parametrize("form", [*NAMED, *NUMBERED])
def test_every_way_to_save_points_gives_the_same_instance(form, tmp_path):
    instance = load(written(tmp_path, (NAMED | NUMBERED)[form]))
    assert (instance.metric, instance.coordinates.tolist()) == ("euclidean", POINTS)
    assert instance.ids.tolist() == (NAMES if form in NAMED else NUMBERS)


@pytest.mark.parametrize(
    "text",
    [
        GLOBE,
        each_line(GLOBE, "{2},{0},{1}"),
        each_line(GLOBE, '{},"{}, {}",7').replace("7", "seats", 1).replace("-74", "-74.0"),
        each_line(GLOBE, "{0};({2},{1})").replace("-74", "-74.0"),
        GLOBE.replace("lat,lon", "Latitud,LONGITUD"),
        GLOBE.replace("lat,lon", "stopLat,stopLng"),
        GLOBE.replace("lat,lon", "Breitengrad,Längengrad"),
        each_line(GLOBE, "{},{},{},far").replace("far", "long_name", 1),
        "name;lat;lon / Aa;52,500;13,400 / Bb;48,850;2,350 / Cc;-33,900;151,200 / Dd;40,750;-74",
        "Aa,13.4°E,52.5°N / Bb,2.35 E,48.85 N / Cc,151.2E,33.9S / Dd,W 74.0,N 40.75",
        "Aa 52.5 N 13.4 E / Bb 48.85 N 2.35 E / Cc 33.9 S 151.2 E / Dd 40.75 N 74 W",
        "name,lat,lon / Aa,52°30'0\"N,13°24′E / Bb,48 51 00,2°21' / "
        "Cc,-33°54',151.2 / Dd,40.75,74W",
        "name,lat,,lon, / Aa,52.5,N,13.4,E / Bb,48.85,N,2.35,E / "
        "Cc,33.9,S,151.2,E / Dd,40.75,N,74,W",
    ],
)
def test_degrees_give_great_circles(text, tmp_path):
    instance = load(written(tmp_path, text))
    assert (instance.metric, instance.ids.tolist()) == ("great-circle", NAMES)
    assert instance.coordinates.tolist() == [pytest.approx(place) for place in DEGREES]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1254", ["İZMİR", "ADANA"]),
        ("cp1254", ["Şanlıurfa", "Muğla", "Çorum"]),
        ("cp1252", ["Köln", "Gießen"]),
        ("cp1252", ["São Paulo", "Zürich", "Besançon", "Tromsø", "Logroño"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("cp1250", ["Plzeň", "České Budějovice", "Třebíč"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Казань"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο"]),
        ("cp932", ["東京タワー", "大阪", "さいたま", "名古屋"]),
    ],
)
def test_names_survive_a_windows_code_page(page, names, tmp_path):
    text = "name;x;y\n" + "".join(f"{name};{k};1\n" for k, name in enumerate(names))
    instance = load(written(tmp_path, text.encode(page)))
    assert instance.ids.tolist() == names
    assert f"text taken as {page}" in instance.reading


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,x,y / 007,0,0 / 8,1,1", ["007", "8"]),
        ("name,x,y / NA,0,0 / =1+1,1,1 / null,2,2", ["NA", "=1+1", "null"]),
        ('name,x,y / "Paris, TX",0,0 / "two\nlines",1,1', ["Paris, TX", "two\nlines"]),
        ("name,x,y / #1 Main St,0,0 / Total Wine,1,1", ["#1 Main St", "Total Wine"]),
        ("New York 0 0 / Rio de Janeiro 1 1 / Rome 5 2", ["New York", "Rio de Janeiro", "Rome"]),
        ("x y name / 0 0 Rome / 1 1 New York", ["Rome", "New York"]),
        ("id,name,x,y / 5,Ely,0,0 / 9,Ely,1,1", [5, 9]),
        ("name,x,y / Ely,0,0 / Ely,1,1 / Rye,2,2", ["Ely #1", "Ely #2", "Rye"]),
        ("kind,x,y / shop,0,0 / shop,1,1 / shop,2,2", [1, 2, 3]),
        ("x,y / 3,4", [1]),
    ],
)
def test_names_stay_text(text, ids, tmp_path):
    assert load(written(tmp_path, text)).ids.tolist() == ids


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=4, max_size=12))
def test_small_whole_points_are_never_taken_for_distances(tmp_path_factory, points):
    for row in ("{x} {y}", "{k} {x} {y}", "P{k},{x},{y}"):
        text = "\n".join(row.format(k=k, x=x, y=y) for k, (x, y) in enumerate(points, 1))
        instance = load(written(tmp_path_factory.getbasetemp(), text))
        assert instance.coordinates.tolist() == list(map(list, points))


AMOUNT = st.integers(0, 9).flatmap(lambda digits: st.integers(-(10**digits), 10**digits))


@settings(max_examples=300)
@given(
    st.lists(st.tuples(AMOUNT, AMOUNT), min_size=2, max_size=5),
    st.integers(0, 4),
    st.sampled_from([("", "."), (",", "."), (" ", "."), ("", ","), (".", ","), ("\xa0", ",")]),
)
def test_a_notation_is_read_right_or_asked_for(tmp_path_factory, pairs, places, marks):
    points = [[x / 10**places, y / 10**places] for x, y in [*pairs, (7, 7)]]
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    text = "".join(f"{x:,.{places}f};{y:,.{places}f}\n" for x, y in points).translate(spelling)
    path = written(tmp_path_factory.getbasetemp(), "x;y\n" + text)
    assert load(path, decimal=marks[1]).coordinates.tolist() == points
    try:
        assert load(path).coordinates.tolist() == points
    except InputError as error:
        assert "--decimal" in str(error) and places == 0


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


def test_the_reading_says_what_was_used_and_what_was_passed_over(tmp_path):
    assert load(written(tmp_path, "Towns\n# a remark\n" + GLOBE)).reading == (
        "4 cities; latitude from 'lat', longitude from 'lon'; great-circle km; ids from 'name'; "
        "1 comment line passed over; line 1 taken as a title"
    )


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
    assert option in str(refusal.value)
    flag, value = shlex.split(option)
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
