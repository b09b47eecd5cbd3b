"""A starting tour: `initial=`, `--initial`, and the same in a study's file."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import scattered

import tsplab
from tsplab import InputError, Instance, load, solve
from tsplab.cli import main

SETUPS = ["auto", "EAX(4)", "OrLK", "LK5", "FSM**-MNS", "TS", "MA(2,4)-MNS", "PACO(3,10)-TS"]
RNG = np.random.default_rng(0)
PLACES = pd.DataFrame(RNG.random((30, 2)).round(6) + np.array([50, 8]), columns=["lat", "lon"])
PLACES.insert(0, "name", [f"Straße {k}, Süd" for k in range(28)] + ["=1+1", "007"])
PROBLEMS = {
    "round trip": (load(PLACES), {}),
    "path": (load(PLACES), {"start": "007", "open": True}),
    "one way": (Instance("one way", matrix=RNG.random((12, 12)), fixed_edges=[(2, 5)]), {"end": 8}),
    "duplicates": (scattered(150, span=3), {}),
}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_optimal_route_comes_back_unchanged(problem):
    instance, ends = PROBLEMS[problem]
    stops = solve(instance, exact=True, **ends).stops
    if not ends:  # neither from the first row, nor in the direction that was found
        stops = [*stops[5::-1], *stops[:5:-1]]
    for setup in SETUPS:
        for max_de in (0, 100_000):
            result = solve(instance, setup, initial=stops, max_de=max_de, **ends)
            assert result.stops == stops and result.has_tour and not result.notes, setup
            assert result.trace.length.iloc[-1] == result.length


@pytest.mark.parametrize("setup", SETUPS)
def test_each_setup_works_on_it(setup):
    """A good tour with two stops swapped is mended at a cost that gives nothing like it afresh."""
    instance = scattered(400, span=10**6)
    best = solve(instance, max_de=2 * 10**7)
    stops = best.stops
    stops[10], stops[11] = stops[11], stops[10]
    result = solve(instance, setup, initial=stops, max_de=600_000)
    assert result.trace.length[0] > best.length and result.credits[0] == "initial"
    assert result.length < result.trace.length[0]


@pytest.mark.parametrize("columns", [["name", "lat", "lon"], ["lat", "lon"]])
@pytest.mark.parametrize("form", ["result", "csv", "xlsx", "json", "geojson", "resaved"])
def test_stops_come_and_go(form, columns, tmp_path):
    monday, tuesday = PLACES[columns][:-1], PLACES[columns][1:].sample(frac=1, random_state=0)
    yesterday = initial = solve(monday.reset_index(drop=True), max_de=10**6)
    if form != "result":
        yesterday.save(initial := tmp_path / f"route.{form.replace('resaved', 'csv')}")
    if form == "resaved":  # as a German spreadsheet does
        pd.read_csv(initial).to_csv(initial, sep=";", decimal=",", index=False, encoding="cp1252")
    today = solve(tuesday.reset_index(drop=True), "MNS", initial=initial, max_de=0)
    rows = tuesday.index[today.tour].tolist()
    assert [row for row in rows if row != 29] == yesterday.tour[1:].tolist()
    dropped, inserted = today.warnings
    assert ("Straße 0, Süd" if "name" in columns else "636962") in dropped
    assert "007" in inserted or "name" not in columns

    others = [row for row in today.tour if tuesday.index[row] != 29]
    (new,) = set(today.tour) - set(others)
    assert today.length == pytest.approx(
        min(today.instance.length(np.insert(others, k, new)) for k in range(len(others)))
    )


def test_other_forms_of_a_route(tmp_path, capsys):
    matrix = Instance("m", matrix=RNG.integers(1, 99, (8, 8)), ids=[(k, "x") for k in range(8)])
    for instance in (load(PLACES), matrix, scattered(12)):
        first = solve(instance, "MNS", max_fe=3)
        (tmp_path / "list.txt").write_text("\n".join(map(str, first.stops)), "utf-8-sig")
        first.save(tmp_path / "a.tour")
        first.save(tmp_path / "a.csv")
        forms = [
            first.tour,
            first.tour.astype(float),
            [*first.stops, first.stops[0]],
            *tmp_path.iterdir(),
        ]
        for initial in forms:
            assert solve(instance, initial=initial, max_de=0).stops == first.stops, initial

    PLACES.to_csv(stops := tmp_path / "stops.csv", index=False)
    (first := solve(stops, "MNS", max_fe=3)).save(route := tmp_path / "route.csv")
    assert main(["solve", str(stops), "--initial", str(route), "--max-de=0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tour"] == first.stops


@pytest.mark.parametrize(
    "initial, complaint",
    [
        ([], "no stops"),
        (["a", "b"], "such as 'a'"),
        ([1, 2, 2, 3], "stop '2' too often"),
        (7, "got int"),
    ],
)
def test_a_mistake_gets_a_message(initial, complaint):
    with pytest.raises(InputError, match=complaint):
        solve(scattered(9), initial=initial)


def test_very_many_new_stops_are_inserted_too():
    instance = scattered(20_000, span=10**6)
    result = solve(instance, initial=range(1, 1001), max_de=0)
    assert [stop for stop in result.stops if stop <= 1000] == [*range(1, 1001)]


def test_a_study_starts_from_it(tmp_path):
    PLACES.to_csv(tmp_path / "stops.csv", index=False)
    (best := solve(tmp_path / "stops.csv", exact=True)).save(tmp_path / "route.csv")
    (plan := tmp_path / "plan.yaml").write_text(
        "setups: [MNS, 'MA(2+4)-LK5']\nruns: 2\nbudget: {max_de: 500}\n"
        "instances: [stops.csv, {file: stops.csv, initial: route.csv, "
        "name: R&D 50%, family: depots}]"
    )
    runs = tsplab.run_study(plan, tmp_path / "out", workers=1).runs
    assert ((runs.length == best.length) == (runs.family == "depots")).all()
    assert set(runs.name) == {"R&D 50%", "stops"}
    assert main(["verify", str(tmp_path / "out")]) == 0


SHOPS = pd.DataFrame({"name": ["Depot", "Aldi", "B", "C", "Aldi", "D"]})
SHOPS = SHOPS.assign(x=[0, 1, 2, 2, 1, 0], y=[0, 0, 0, 1, 1, 1])


@pytest.mark.parametrize("saved", [False, True])
def test_stops_of_one_name_are_told_apart_by_their_places(saved, tmp_path):
    yesterday = initial = solve(SHOPS, exact=True)
    if saved:
        yesterday.save(initial := tmp_path / "route.csv")
    today = solve(SHOPS[::-1].reset_index(drop=True), initial=initial, max_de=0)
    assert (5 - today.tour).tolist() == yesterday.tour.tolist() and not today.warnings
    today = solve(SHOPS.drop(1).reset_index(drop=True), initial=initial, max_de=0)
    assert today.length == 6 and today.warnings == [
        "Dropped from the initial route, as they are gone: 'Aldi'."
    ]


def test_one_of_two_stops_in_one_place_can_go():
    points = np.random.default_rng(0).random((8, 2))[[0, 1, 2, 1, 4, 5, 6, 7]]
    yesterday = solve(points, exact=True)
    today = solve(np.delete(points, 1, 0), initial=yesterday, max_de=0)
    assert today.length == pytest.approx(yesterday.length) and len(today.warnings) == 1


def test_row_numbers_are_not_trusted_once_the_rows_have_changed(tmp_path):
    solve(PLACES, max_de=10**5).save(tmp_path / "old.tour")
    with pytest.raises(InputError, match="cannot say which stops have changed"):
        solve(
            PLACES.sample(frac=1, random_state=0).reset_index(drop=True),
            initial=tmp_path / "old.tour",
        )
    matrix = RNG.random((9, 9))
    with pytest.raises(InputError, match="only row numbers"):
        solve(matrix[1:, 1:], initial=solve(matrix, max_de=999))
