"""Routes as CSV, workbooks, JSON and GeoJSON."""

import csv
import gzip
import json
import math
import re
from datetime import date, datetime, time, timedelta
from itertools import accumulate
from pathlib import Path, PurePath

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import tsplib95
from hypothesis import given
from hypothesis import strategies as st
from input_files import written

from tsplab import InputError, Instance, load, solve
from tsplab.cli import main
from tsplab.formats.routes import write_route
from tsplab.formats.tours import read_tour, write_tour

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


NAME = st.text(st.sampled_from(",;\"'#=+-@%/ \n\t.01eXéŁ$<"), min_size=1)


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


def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits_it(tmp_path):
    names = ["Depot;=1+1;", "=2+2", "a\t=3+3", "b; @x", "'=c", "d\n+e"]
    source = tmp_path / "stops.csv"
    with source.open("w", newline="") as file:
        rows = ([f"'{name}" if name[0] == "'" else name, k, -k, ""] for k, name in enumerate(names))
        csv.writer(file).writerows([["name", "x", "y", "a;=b"], *rows])
    instance = load(source)
    for name in ("r.csv", "s.csv"):
        write_route(tmp_path / name, instance, range(6))
        assert not re.search(r'(^|[;\t\n])[" ]*[-=+@]', (tmp_path / name).read_text())
        instance = load(tmp_path / name)
        assert instance.ids.tolist() == names
    assert rows_of(tmp_path / "r.csv") == rows_of(tmp_path / "s.csv")


def cells_of(path):
    return [
        [(cell, type(cell)) for cell in row] for row in openpyxl.load_workbook(path).active.values
    ]


def test_a_workbook_keeps_the_types_of_the_users_workbook(tmp_path):
    values = [
        *(1.234, 1e-7, 1e20, -3, 123456789012345, True, False, None, "007", "NA"),
        *("12", "TRUE", "2024-02-29", timedelta(hours=12), timedelta(days=2, minutes=1)),
        *(date(2024, 2, 29), datetime(2024, 2, 29, 8, 30), time(9, 5), time(23, 59, 59, 500000)),
    ]
    book = openpyxl.Workbook()
    book.active.append([None, "name", "x", "y", *(f"c{k}" for k in range(len(values)))])
    for k in range(3):
        book.active.append([None, f"stop {k}", k + 0.125, k * k, *values])
    book.save(tmp_path / "stops.xlsx")
    write_route(tmp_path / "r.xlsx", load(tmp_path / "stops.xlsx"), [0, 1, 2])
    given, saved = cells_of(tmp_path / "stops.xlsx"), cells_of(tmp_path / "r.xlsx")
    assert [row[:1] + row[3:-2] for row in saved] == [row[1:2] + row[4:] for row in given]


def test_a_workbook_keeps_the_types_of_a_data_frame(tmp_path):
    row = {"zip": "10115", "day": datetime(2024, 2, 29), "stay": timedelta(minutes=5), "open": True}
    frame = pd.DataFrame([{"x": k, "y": k * k} | row for k in range(3)])
    write_route(tmp_path / "r.xlsx", load(frame), [0, 1, 2])
    assert cells_of(tmp_path / "r.xlsx")[1][2:-2] == [(cell, type(cell)) for cell in row.values()]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1.50", 1.5),
        ("0.30000000000000004", 0.1 + 0.2),
        ("2024-02-29", datetime(2024, 2, 29)),
        ("9:30", time(9, 30)),
        ("TRUE", True),
        *(
            (text, text)
            for text in ("007", "12E3", "+49", "1234567890123456", "2023-02-29", "25:00")
        ),
    ],
)
def test_a_workbook_gives_types_to_the_cells_of_a_csv(cell, value, tmp_path):
    source = written(tmp_path, f"name,x,y,c / 1.10,0,0,{cell} / true,1,1,{cell} / a,2,0,{cell}")
    write_route(tmp_path / "r.xlsx", load(source), [0, 1, 2])
    _, *rows = cells_of(tmp_path / "r.xlsx")
    assert [row[0][0] for row in rows] == ["1.10", "true", "a"]
    assert rows[0][3] == (value, type(value))


def test_json_has_the_names_and_the_users_columns(tmp_path):
    write_route(tmp_path / "r.json", load(written(tmp_path, TOWNS)), [0, 3, 2, 1], False)
    route = json.loads((tmp_path / "r.json").read_bytes())
    assert route["tour"] == ["007", "# 4", "Köln", "=1+1"]
    assert (route["length"], route["closed"]) == (11, False)
    stop = {"name": "Köln", "x": 3, "y": 4, "note": -5, "leg_to_next": 4, "cumulative": 11}
    assert route["stops"][2] == stop


def test_ids_may_be_any_hashable_objects(tmp_path):
    ids = np.fromiter([(0, np.int64(1)), frozenset("a"), PurePath("=1"), 7, None], object)
    points = [[k, k * k] for k in range(5)]
    instance, tour = Instance("n", metric="great-circle", coordinates=points, ids=ids), range(5)
    for kind in ("csv", "xlsx", "json", "geojson", "tour"):
        write_route(tmp_path / f"r.{kind}", instance, tour)
    for kind in ("csv", "xlsx"):
        assert load(tmp_path / f"r.{kind}").ids.tolist() == ["(0, 1)", *map(str, ids[1:])]
    names = json.loads((tmp_path / "r.json").read_bytes())["tour"]
    assert names == [[0, 1], "frozenset({'a'})", "=1", 7, None]
    assert read_tour(tmp_path / "r.tour", instance).tolist() == list(tour)


@pytest.mark.parametrize("kind", ["kmz", "KML", "xls", "parquet", "html", "jpg", "tsv", "csv.gz"])
def test_a_format_that_is_not_written_is_refused_before_the_search(kind, tmp_path, capsys):
    source = written(tmp_path, PACIFIC)
    assert main(["solve", str(source), "-o", str(tmp_path / f"r.{kind}")]) == 2
    out, err = capsys.readouterr()
    assert not out and "tsplab writes no" in err and list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("name", ["towns.tsp", "towns.tsp.gz", "towns"])
def test_no_way_of_saving_replaces_the_input(name, tmp_path, monkeypatch):
    content = (Path(__file__).parents[1] / "data" / "ten_towns.tsp").read_bytes()
    content = gzip.compress(content) if name.endswith(".gz") else content
    source = written(tmp_path, content, name)
    monkeypatch.chdir(tmp_path)
    result = solve(name, "MNS", max_de=100)
    monkeypatch.chdir(tmp_path.parent)
    paths = [source, Path(tmp_path.name, name), tmp_path / "hard.csv"]
    paths[-1].hardlink_to(source)
    for kind in ("tour", "json", "xlsx", "png"):
        paths.append(tmp_path / f"link.{kind}")
        paths[-1].symlink_to(source)
    for path in paths:
        with pytest.raises(InputError, match="would replace the instance"):
            result.save(path)
        with pytest.raises(InputError, match="would replace the instance"):
            write_tour(path, result.instance, result.tour)
    assert source.read_bytes() == content


def test_a_tour_replaces_an_earlier_tour_but_no_tsplib_problem(tmp_path):
    instance, path = Instance("n", matrix=[[0] * 3] * 3), tmp_path / "a.tsp"
    write_route(path, instance, [0, 1, 2])
    path.chmod(0o600)
    write_route(path, instance, [0, 2, 1])
    assert read_tour(path, instance).tolist() == [0, 2, 1] and path.stat().st_mode & 0o77 == 0
    path.write_text("TYPE: TSP")
    with pytest.raises(InputError, match="would replace the instance"):
        write_route(path, instance, [0, 1, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", ["other.txt", "berlin"])
def test_a_tsplib_problem_is_kept_whatever_its_name(name, encoding, tmp_path):
    content = (Path(__file__).parents[1] / "data" / "ten_towns.tsp").read_text().encode(encoding)
    with pytest.raises(InputError, match="would replace the instance"):
        write_route(written(tmp_path, content, name), load([[0, 0], [1, 1]]), [0, 1])
    assert (tmp_path / name).read_bytes() == content


def first_stop(instance, folder):
    """Its own cells in a JSON route, a workbook and a CSV."""
    for kind in ("json", "xlsx", "csv"):
        write_route(folder / f"r.{kind}", instance, range(instance.n))
    stop = json.loads((folder / "r.json").read_bytes())["stops"][0]
    cells = [cell for cell, _ in cells_of(folder / "r.xlsx")[1]]
    return [*stop.values()][:-2], cells[:-2], (folder / "r.csv").read_text().splitlines()[1]


def test_missing_values_are_empty_and_dates_have_no_time(tmp_path):
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 2], "load": [None, 1.5], "note": ["nan", "b"]})
    frame["boxes"], frame["open"] = pd.array([None, 1]), pd.array([None, True])
    frame["last"], frame["day"] = pd.to_datetime([None, "2024-01-01"]), datetime(2024, 2, 29)
    stop, cells, line = first_stop(load(frame), tmp_path)
    assert stop == [0, 0, None, "nan", None, None, None, "2024-02-29"]
    assert cells == [*stop[:-1], datetime(2024, 2, 29)]
    assert line.startswith("0,0,,nan,,,,2024-02-29,")


def test_grouped_numbers_are_numbers(tmp_path):
    instance = load(written(tmp_path, "x;y;price / 0,5;0;1.234,50 / 1;1;12,00"))
    assert first_stop(instance, tmp_path)[:2] == ([0.5, 0, 1234.5],) * 2


def test_tuples_of_numpy_integers_are_written_plainly(tmp_path):
    roads = nx.Graph([(*map(tuple, np.eye(2, dtype=int)), {"weight": 1})])
    assert first_stop(load(roads), tmp_path)[:2] == (["(1, 0)"],) * 2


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
