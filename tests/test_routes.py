"""Routes as CSV, as GeoJSON and as tour files."""

import csv
import gzip
import json
import math
from itertools import accumulate

import openpyxl
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from input_files import written

from tsplab import InputError, Instance, load
from tsplab.formats.routes import write_route
from tsplab.formats.tours import read_tour

TOWNS = 'name;x;y;note / 007;0;0;NA / =1+1;3,0;0;@home / Köln;3;4;-5 / "# 4";0;4;a,b'
PACIFIC = "name,lon,lat / Suva,178,-18 / Apia,-172,-13 / Nouméa,166,-22"


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_csv_has_the_users_columns_in_visiting_order_and_no_formula(tmp_path):
    write_route(tmp_path / "r.CSV", load(written(tmp_path, TOWNS)), [0, 3, 2, 1], True)
    assert rows_of(tmp_path / "r.CSV") == [
        ["name", "x", "y", "note", "leg_to_next", "cumulative"],
        ["007", "0", "0", "NA", "4.0", "4.0"],
        ["# 4", "0", "4", "a,b", "3.0", "7.0"],
        ["Köln", "3", "4", "-5", "4.0", "11.0"],
        ["'=1+1", "3.0", "0", "'@home", "3.0", "14.0"],
    ]


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        TOWNS,
        PACIFIC,
        "1.1 2 / 3 4.7 / 5 6",
        "7 0 0 / 8 0.1 1 / 9 0.3 5",
        "a,b / 1,2",
        "0,1 / 0.5,0.5 / 1.5,2.0",
        "A;1.5001, 2.5 / B;3.5, 4.5",
        "i,a,b / 1,5,5 / 2,7,1",
    ],
)
def test_csv_adds_up_to_the_length_and_loads_again(text, closed, tmp_path):
    instance = load(written(tmp_path, text))
    tour = list(range(instance.n))[::-1]
    write_route(tmp_path / "r.csv", instance, tour, closed)
    header, *rows = rows_of(tmp_path / "r.csv")
    legs, totals = ([float(row[k]) for row in rows] for k in (-2, -1))
    assert totals == pytest.approx(list(accumulate(legs)))
    assert totals[-1] == instance.length(tour, closed)
    again = load(tmp_path / "r.csv")
    assert again.metric == instance.metric
    assert again.coordinates.tolist() == instance.coordinates[tour].tolist()
    write_route(tmp_path / "s.csv", again, range(again.n), closed)
    assert rows_of(tmp_path / "s.csv") == [header, *rows]


NAME = st.text(st.sampled_from(',;"#=+-@%/ \n\t.01eXéŁ$<'), min_size=1)


@given(st.lists(NAME.map(str.strip).filter(bool), min_size=1, max_size=5, unique=True))
def test_any_names_survive_a_csv_and_a_tour_file(tmp_path_factory, names):
    names = [*names, "the last one"]
    instance = Instance(
        "n", metric="euclidean", coordinates=[[k, 1] for k in range(len(names))], ids=names
    )
    folder, tour = tmp_path_factory.getbasetemp(), list(range(instance.n))
    write_route(folder / "names.csv", instance, tour, True)
    assert load(folder / "names.csv").ids.tolist() == names
    write_route(folder / "names.tour", instance, tour[::-1], True)
    assert read_tour(folder / "names.tour", instance).tolist() == tour[::-1]
    assert tsplib95.load(folder / "names.tour").tours == [[city + 1 for city in tour[::-1]]]


def test_a_workbook_has_text_as_text_and_loads_again(tmp_path):
    instance = load(written(tmp_path, TOWNS))
    write_route(tmp_path / "route.xlsx", instance, [0, 1, 2, 3])
    _, *rows = openpyxl.load_workbook(tmp_path / "route.xlsx").active.rows
    assert [(row[0].value, row[0].data_type) for row in rows[:2]] == [("007", "s"), ("=1+1", "s")]
    assert [row[-1].value for row in rows] == [3, 7, 10, 14]
    again = load(tmp_path / "route.xlsx")
    assert (again.fingerprint, again.ids.tolist()) == (instance.fingerprint, instance.ids.tolist())


def test_a_matrixs_route_has_its_labels_and_directed_legs(tmp_path):
    instance = load(written(tmp_path, "town,A,B,C / A,0,1,2 / B,3,0,4 / C,5,6,0"))
    write_route(tmp_path / "r.csv", instance, [0, 2, 1], True)
    assert (tmp_path / "r.csv").read_text().split() == [
        "town,leg_to_next,cumulative",
        "A,2,2",
        "C,6,8",
        "B,3,11",
    ]
    with pytest.raises(InputError, match="this route has no coordinates"):
        load(tmp_path / "r.csv")


def test_geojson_has_longitude_first_and_is_cut_at_the_date_line(tmp_path):
    instance = load(written(tmp_path, PACIFIC))
    write_route(tmp_path / "r.geojson", instance, [2, 0, 1], False)
    line, *stops = json.loads((tmp_path / "r.geojson").read_bytes())["features"]
    assert line["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [[[166, -22], [178, -18], [180, -17]], [[-180, -17], [-172, -13]]],
    }
    assert line["properties"]["length_km"] == instance.length([2, 0, 1], closed=False)
    assert [stop["properties"]["name"] for stop in stops] == ["Nouméa", "Suva", "Apia"]
    assert stops[0]["geometry"] == {"type": "Point", "coordinates": [166, -22]}


def test_geojson_turns_tsplibs_minutes_into_degrees(tmp_path):
    instance = Instance("geo", metric="GEO", coordinates=[[10.30, -20.45], [11, -21]])
    write_route(tmp_path / "r.geojson", instance, [0, 1], True)
    line = json.loads((tmp_path / "r.geojson").read_bytes())["features"][0]["geometry"]
    first, _, last = line["coordinates"]
    assert first == last and math.dist(first, [-20.75, 10.5]) < 1e-9


def test_a_refusal_replaces_neither_an_earlier_output_nor_the_input(tmp_path):
    source, earlier = written(tmp_path, TOWNS), written(tmp_path, "earlier", "r.geojson")
    content, instance = source.read_bytes(), load(source)
    for path, message in ((earlier, "needs latitudes"), (source, "would replace the instance")):
        with pytest.raises(InputError, match=message):
            write_route(path, instance, range(4), True)
    assert (source.read_bytes(), earlier.read_text()) == (content, "earlier")


@pytest.mark.parametrize(
    "content",
    [
        "type tour / tour_section: / Type / New York / a:b / -1 / eof",
        "Type / New York / a:b / Type",
        "TOUR_SECTION / 2 1 3",
        "1, 0, 2",
        "3 / 1 0 2",
        gzip.compress(b"TOUR_SECTION\r\n2\r\n1\r\n3\r\n-1"),
    ],
)
def test_a_loose_tour_gives_stops_by_name_or_by_row(content, tmp_path):
    instance = Instance("n", matrix=[[0] * 3] * 3, ids=["New York", "Type", "a:b"])
    assert read_tour(written(tmp_path, content), instance).tolist() == [1, 0, 2]
