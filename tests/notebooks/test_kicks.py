"""The counting of kicks in replays, for notebook 09."""

import shutil
from itertools import pairwise

import kicks
import pandas as pd
import pytest
from study_tools import scattered_towns

from tsplab import LK, MNS, Hybrid, InputError, Instance, Variant, load_study, run_study, solve
from tsplab.search import local_search

SETUPS = ["LK10-MNS", "MNS[kick=uniform]", "MA(2+4)-MNS"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kicks")
    instances = [scattered_towns("towns", 60), scattered_towns("real", 40, metric="euclidean")]
    plan = {"name": "timed", "setups": SETUPS, "instances": instances, "runs": 2}
    run_study(plan | {"budget": {"seconds": 0.02}}, folder, workers=1)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "timed")


def edges(cities):
    return {frozenset(edge) for edge in pairwise([*cities, cities[0]])}


@pytest.mark.parametrize("kick", ["4", "uniform"])
@pytest.mark.parametrize("searches", [(MNS(),), (LK(5), MNS()), (MNS(), LK(5))], ids=str)
def test_kicks_are_counted_as_a_log_of_the_plain_run_has_them(monkeypatch, searches, kick):
    grid = Instance(
        "grid", metric="EUC_2D", coordinates=[(10 * (k % 7), 10 * (k // 7)) for k in range(45)]
    )
    setup = Variant(Hybrid(*searches) if searches[1:] else searches[0], kick=kick)
    stand_in, counts = kicks.watched(setup)
    seen = solve(grid, stand_in, max_de=2_000_000)

    log, real_kick, real_descend = [], local_search.kick, local_search.LocalSearch.descend

    def logged_kick(run, tour):
        log.append([tour.cities.tolist()])
        real_kick(run, tour)

    def logged_descend(search, run, tour):
        real_descend(search, run, tour)
        if log:
            log[-1].append(tour.cities.tolist())

    monkeypatch.setattr(local_search, "kick", logged_kick)
    monkeypatch.setattr(local_search.LocalSearch, "descend", logged_descend)
    plain = solve(grid, setup, max_de=2_000_000)
    assert (seen.length, seen.fe, seen.de) == (plain.length, plain.fe, plain.de)

    expected = dict.fromkeys([*kicks.OUTCOMES, "undone"], 0)
    for kicked, first, *rest in log[:-1]:  # The budget cuts the last one.
        end = [first, *rest][-1]
        change = grid.length(end) - grid.length(kicked)
        tie = "same" if edges(end) == edges(kicked) else "tied"
        expected["longer" if change > 0 else "shorter" if change < 0 else tie] += 1
        expected["undone"] += edges(first) == edges(kicked)
    assert {name: counts[name] for name in expected} == expected
    assert expected["same"] > 0


def test_a_store_keeps_its_counts_of_kicks(store, monkeypatch):
    counts = kicks.stored_kicks(store, SETUPS[:2])
    assert len(counts) == 2 * 2 * 2
    assert counts["same"].sum() > 0
    path = store / kicks.KICKS
    kept = path.read_bytes()
    path.write_text("a user's own notes")
    pd.testing.assert_frame_equal(kicks.stored_kicks(store, SETUPS[:2]), counts)
    assert path.read_text() == "a user's own notes"
    path.write_bytes(kept)
    monkeypatch.setattr(kicks, "replayed", None)
    pd.testing.assert_frame_equal(kicks.stored_kicks(store, SETUPS[:2]), counts)


def test_kicks_are_not_counted_in_a_run_that_does_not_replay_or_in_a_host(store, monkeypatch):
    with pytest.raises(InputError, match="local searches and their hybrids"):
        kicks.stored_kicks(store, SETUPS[2:3])
    study = load_study(store)
    study.runs["fe"] += 1
    monkeypatch.setattr(kicks, "load_study", lambda _: study)
    with pytest.raises(InputError, match="does not replay: fe was"):
        kicks.stored_kicks(store, SETUPS[:1])
