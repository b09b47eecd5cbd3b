"""Map files, JSON, Parquet, sparse matrices and travel times; places, and revisiting."""

import json
from datetime import time, timedelta
from itertools import pairwise, permutations

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from scipy import sparse

from tsplab import InputError, Instance, load, solve
from tsplab.cli import main
from tsplab.drawing.layout import layout_of
from tsplab.study.plan import read_plan

STOPS = pd.DataFrame({"name": ["Mühle", "<Quay> & co", "007", "Barn"]})
STOPS = STOPS.assign(lat=[47.1943, 47.1369, 47.4613, 47.3691], lon=[8.3716, 8.437, 8.2271, 8.389])
ROWS = [(name.replace("&", "&amp;").replace("<", "&lt;"), *rest) for name, *rest in STOPS.values]
MINUTES = np.array([[0, 45, 70, 30], [45, 0, 20, 65], [70, 20, 0, 25], [30, 65, 25, 0]])
FEATURES = [
    {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": {"type": "Point", "coordinates": [x, y, 9]},
    }
    for name, y, x in STOPS.values
]
FILES = {
    "a.geojson": json.dumps({"type": "FeatureCollection", "features": FEATURES}, indent=1),
    "a.gpx": '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    + "".join(f'<wpt lat="{y}" lon="{x}"><name>{name}</name></wpt>' for name, y, x in ROWS)
    + "</gpx>",
    "a.kml": "<kml><Folder>"
    + "".join(
        f"<Placemark><name>{name}</name><Point><coordinates>\n{x},{y},0\n</coordinates></Point></Placemark>"
        for name, y, x in ROWS
    )
    + "</Folder></kml>",
    "a.csv": "WKT,name\n" + "".join(f'"POINT ({x} {y})",{name}\n' for name, y, x in STOPS.values),
    "a.json": STOPS.to_json(orient="records"),
    "split.json": STOPS.to_json(orient="split"),
    "nested.json": json.dumps(
        [{"name": n, "at": {"lng": x, "lat": y}} for n, y, x in STOPS.values]
    ),
    "b.json": json.dumps({"count": 4, "stops": STOPS.to_dict("records")}),
}


def assert_is_the_stops(instance):
    order = [instance.city(name) for name in STOPS.name]
    assert instance.n == 4 and instance.metric == "great-circle"
    assert np.allclose(instance.coordinates[order], STOPS[["lat", "lon"]])


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_file_gives_the_named_points(name, encoding, tmp_path):
    (tmp_path / name).write_text(FILES[name], encoding)
    assert_is_the_stops(load(tmp_path / name))


@pytest.mark.parametrize("suffix", ["geojson", "gpx", "json"])
def test_a_saved_route_loads_again_and_is_a_starting_tour(suffix, tmp_path):
    (result := solve(STOPS, start="007")).save(path := tmp_path / f"route.{suffix}")
    assert_is_the_stops(load(path))
    assert load(path).ids.tolist() == result.stops == solve(STOPS, initial=path, max_de=0).stops


def test_parquet(tmp_path):
    STOPS.to_parquet(tmp_path / "a.parquet")
    assert_is_the_stops(load(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    "text, complaint",
    [
        (FILES["a.geojson"][:-9], "cannot be read: .* line"),
        (FILES["a.gpx"].replace('lat="47.1369"', ""), "entry 2: expected a latitude"),
        ("// my stops\n" + FILES["a.geojson"], "cannot be read: .* line 1"),
        (json.dumps({"type": "Feature", "geometry": None}), "feature 1: expected one point"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>\n<gpx>&b;</gpx>', "cannot be read"),
        ("<html><body></body></html>", "neither GPX nor KML"),
        ('<gpx><trk><trkpt lat="1" lon="2"/></trk></gpx>', "has no points"),
    ],
)
def test_a_faulty_file_is_named(text, complaint, tmp_path):
    (tmp_path / "faulty").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"faulty.*{complaint}"):
        load(tmp_path / "faulty")


def test_a_routing_services_table(tmp_path):
    durations = MINUTES.tolist()
    durations[0][2] = None
    (path := tmp_path / "table.json").write_text(
        json.dumps({"code": "Ok", "durations": durations, "distances": (9 * MINUTES).tolist()})
    )
    with pytest.raises(InputError, match="columns='durations' or columns='distances'"):
        load(path)
    instance = load(path, columns="durations")
    assert (instance.distance(0, 2), instance.distance(2, 0)) == (np.inf, 70)


def test_a_sparse_matrix_has_only_its_entries_as_roads():
    ring = sparse.coo_array(([3, 0, 5, 6], ([0, 1, 2, 3], [1, 2, 3, 0])))
    assert load(ring).asymmetry is None and solve(ring.tocsr()).length == 14
    assert load(ring + sparse.coo_array(([1], ([1], [0])), (4, 4))).asymmetry


@pytest.mark.parametrize("form", ["text", "pairs", "time", "timedelta", "frame"])
def test_travel_times_are_minutes(form, tmp_path):
    names, path = [*"ABCD"], tmp_path / "times"
    spelt = {"time": lambda m: time(m // 60, m % 60), "timedelta": lambda m: timedelta(minutes=m)}
    cell = spelt.get(form, lambda m: f"{m // 60}:{m % 60:02}")
    rows = [["", *names]] + [
        [a, *map(cell, row)] for a, row in zip(names, MINUTES.tolist(), strict=True)
    ]
    if form == "pairs":
        pairs = permutations(range(4), 2)
        rows = [["from", "to", "time"]] + [[a + 1, b + 1, rows[a + 1][b + 1]] for a, b in pairs]
    if form in spelt:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    instance = load(
        pd.DataFrame(MINUTES.astype("m8[m]"), names, names) if form == "frame" else path
    )
    assert (instance.matrix == MINUTES).all() and "in minutes" in instance.reading


def test_a_label_does_not_decide_how_times_are_separated(tmp_path):
    (tmp_path / "t.csv").write_text(",A;1,B,C\nA;1,0:00,0:45,1:00\nB,0:45,,0:20\nC,1:00,0:20,\n")
    assert load(tmp_path / "t.csv").length([0, 1, 2]) == 125


def test_opening_times_beside_points_are_no_distances():
    assert_is_the_stops(load(STOPS.assign(opens="8:30")))


def test_a_matrix_gets_a_map_from_its_places(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(MINUTES + np.tri(4, k=-1), STOPS.name, STOPS.name).to_csv("times.csv")
    extra = pd.DataFrame([{"name": "Far", "lat": 47.5, "lon": 8.5}])
    pd.concat([extra, STOPS[::-1]]).replace("Barn", "BARN").to_csv("stops.csv", index=False)
    assert main(["solve", "times.csv", "-o", "route.gpx"]) == 2
    assert "--places stops.csv" in capsys.readouterr().err
    assert main(["solve", "times.csv", "--places", "stops.csv", "-o", "stops.csv"]) == 2
    for name in ("route.gpx", "route.geojson", "route.csv"):
        assert main(["solve", "times.csv", "--places", "stops.csv", "-o", name]) == 0
        assert_is_the_stops(load(name))

    result = solve("times.csv", places="stops.csv")
    ax = result.plot()
    (line,) = [line for line in ax.lines if line.get_gid() == "tour"]
    assert np.allclose(line.get_xydata()[:-1], STOPS[["lon", "lat"]].values[result.tour])
    assert result.length == 121 and len(ax.patches) == 4  # an arrow on each leg
    plt.close("all")
    with pytest.raises(InputError, match="no place for the stop 'Barn'"):
        load("times.csv", places=STOPS[:3])


@pytest.mark.parametrize("seed", range(5))
def test_revisiting_a_tree_goes_along_each_road_twice(seed):
    rng, matrix = np.random.default_rng(seed), np.full((9, 9), np.inf)
    for city in range(1, 9):
        other = rng.integers(city)
        matrix[city, other] = matrix[other, city] = rng.random() * (city != 4)
    with pytest.raises(InputError, match=r"dead end.*revisit=True"):
        solve(matrix, no_road="none")
    result = solve(matrix, no_road="none", revisit=True, exact=True)
    assert result.length == pytest.approx(matrix[matrix < np.inf].sum())
    assert result.length == pytest.approx(
        sum(matrix[a - 1, b - 1] for a, b in pairwise(result.walk))
    )
    assert result.walk[0] == result.walk[-1] and set(result.walk) == set(range(1, 10))


def test_each_saved_route_has_the_whole_walk(tmp_path):
    a, b, c, d = STOPS.name
    roads = pd.DataFrame([(a, b, 1), (b, c, 2), (b, d, 4)], columns=["from", "to", "km"])
    result = solve(roads, revisit=True, places=STOPS, start=c, end=d)
    assert (result.walk, result.length) == ([c, b, a, b, d], 8)
    for suffix in ("csv", "json", "geojson", "gpx"):
        result.save(tmp_path / f"r.{suffix}")
        assert_is_the_stops(load(tmp_path / f"r.{suffix}"))
    assert pd.read_csv(tmp_path / "r.csv").via.dropna().tolist() == [b]
    assert json.loads((tmp_path / "r.json").read_bytes())["walk"] == result.walk
    line = json.loads((tmp_path / "r.geojson").read_bytes())["features"][0]["geometry"]
    assert line["coordinates"] == STOPS.set_index("name").loc[result.walk].values[:, ::-1].tolist()
    assert (tmp_path / "r.gpx").read_text("utf-8").count("<rtept") == 5


def test_a_study_file_can_revisit(tmp_path):
    (tmp_path / "roads.csv").write_text("from,to,km\nA,B,1\nB,C,2\nC,A,2\nC,D,5\n")
    plan = "setups: [MNS]\nruns: 1\nbudget: {max_de: 999}\n"
    (tmp_path / "s.yaml").write_text(plan + "instances: [{file: roads.csv, revisit: true}]")
    (instance,) = read_plan(tmp_path / "s.yaml").instances.values()
    assert instance.length([0, 1, 2, 3]) == 15


@pytest.mark.parametrize("columns", [["lat", "lon"], ["lon", "lat"]])
def test_a_display_in_degrees_is_drawn_with_north_up(columns):
    instance = Instance("times", matrix=MINUTES, display=STOPS[columns])
    assert np.allclose(layout_of(instance).points, STOPS[["lon", "lat"]])


def test_a_display_is_matched_by_its_index():
    shuffled = STOPS.set_index("name")[::-1]
    instance = Instance("times", matrix=MINUTES, ids=STOPS.name, display=shuffled)
    assert np.allclose(layout_of(instance).points, STOPS[["lon", "lat"]])


def test_a_matrix_without_labels_takes_its_places_and_their_names_in_order():
    result = solve(MINUTES, places=STOPS.assign(id=[1, 2, 3, 4]), start="barn", end="007")
    assert result.stops == ["Barn", "Mühle", "<Quay> & co", "007"] and result.length == 95
    assert_is_the_stops(result.instance.places)


def test_numbered_places_in_another_order_need_labels():
    ids = [3, 1, 4, 2]
    with pytest.raises(InputError, match="Label its rows and columns"):
        load(MINUTES, places=STOPS.assign(id=ids))
    for labels in (ids, sorted(ids)):
        instance = load(pd.DataFrame(MINUTES, labels, labels), places=STOPS.assign(id=ids))
        assert_is_the_stops(instance.places)
        assert instance.ids[instance.city("Barn")] == 2


def test_two_places_of_one_name_are_named_as_such():
    times = pd.DataFrame(MINUTES, STOPS.name, STOPS.name)
    with pytest.raises(InputError, match="several places for the stop 'Barn'"):
        load(times, places=pd.concat([STOPS, STOPS[3:].assign(lat=47.5)], ignore_index=True))


def test_the_order_in_a_list_of_degrees_is_never_guessed(tmp_path):
    def saved(key, order):
        records = [{"name": name, key: point[::order]} for name, *point in STOPS.values]
        (tmp_path / "a.json").write_text(json.dumps(records))
        return tmp_path / "a.json"

    with pytest.raises(InputError, match=r"lon_lat; .* metric='great-circle'"):
        load(saved("coordinates", -1))
    assert_is_the_stops(load(saved("lon_lat", -1)))
    assert_is_the_stops(load(saved("coordinates", 1), metric="great-circle"))


def test_a_map_file_in_a_plane_has_x_first(tmp_path):
    (tmp_path / "a.geojson").write_text(FILES["a.geojson"])
    instance = load(tmp_path / "a.geojson", metric="euclidean")
    assert np.allclose(instance.coordinates, STOPS[["lon", "lat"]])


def test_a_column_called_stop_outlasts_a_saved_map(tmp_path):
    stops = STOPS.rename(columns={"name": "stop"})
    (result := solve(stops, start="007")).save(tmp_path / "r.geojson")
    assert load(tmp_path / "r.geojson").ids.tolist() == result.stops


@pytest.mark.parametrize("form", ["csr", "coo", "bsr"])
def test_a_saved_sparse_matrix(form, tmp_path):
    ring = sparse.coo_array(([3, 4, 5, 6], ([0, 1, 2, 3], [1, 2, 3, 0])))
    sparse.save_npz(
        tmp_path / "a.npz", ring.tobsr((2, 2)) if form == "bsr" else ring.asformat(form)
    )
    assert np.array_equal(load(tmp_path / "a.npz").matrix, load(ring).matrix)


def test_a_plain_number_among_times_has_no_unit():
    rows = [["from", "to", "time"], ["A", "B", "0:45"], ["B", "C", "1:00"], ["C", "A", "2"]]
    with pytest.raises(InputError, match="plain number 2,"):
        load(rows)
    assert load(rows, no_road=2).missing_roads == 2


@pytest.mark.parametrize("yes, no", [("yes", "no"), (True, False), (1, 0), ("Y", None)])
def test_a_column_says_which_roads_are_one_way(yes, no):
    rows = [["A", "B", 1, yes], ["B", "C", 2, yes], ["C", "A", 20, yes], ["C", "D", 3, no]]
    roads = pd.DataFrame(rows, columns=["from", "to", "km", "oneway"])
    assert solve(roads, revisit=True).length == 29
    with pytest.raises(InputError, match="expected yes or no, got '-1'"):
        load(roads.assign(oneway=[0, 0, -1, 1]))


def test_revisiting_is_advised_only_where_it_can_help():
    roads = pd.DataFrame([["A", "B", 1], ["C", "D", 2]], columns=["from", "to", "km"])
    with pytest.raises(InputError, match=r"once: .* island.*revisit=True alone would not help"):
        solve(roads)
    with pytest.raises(InputError, match=r"each stop: .* island\. Add a road\.$"):
        solve(roads, revisit=True)
