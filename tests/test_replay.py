"""`tsplab verify`, and the counting of kicks in replays."""

import json
import shutil
from itertools import pairwise

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from study_tools import TOWNS, scattered_towns

from tsplab import LK, MNS, Hybrid, Instance, Variant, load_study, run_study, solve
from tsplab.cli import main
from tsplab.errors import InputError
from tsplab.search import local_search
from tsplab.study import kicks
from tsplab.study.replay import examples, verify

SETUPS = ["LK10-MNS", "MNS[kick=uniform]", "MA(2+4)-Adaptive(LK10|MNS)", "auto"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    instances = [scattered_towns("towns", 60), scattered_towns("real", 40, metric="euclidean")]
    plan = {"name": "timed", "setups": SETUPS, "instances": [*instances, TOWNS], "runs": 2}
    run_study(plan | {"budget": {"seconds": 0.02}}, folder, workers=1)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "stores" / "timed")


def rewrite(store, column, change):
    (shard,) = store.glob("runs/*.parquet")
    table = pq.read_table(shard)
    values = pa.array(map(change, table[column].to_pylist()), table[column].type)
    place = table.schema.get_field_index(column)
    pq.write_table(table.set_column(place, table.schema.field(column), values), shard)


def test_runs_that_the_clock_stopped_replay(store, capsys):
    assert main(["verify", str(store.parent), "--runs", "99"]) == 0
    said = capsys.readouterr().out
    assert "Study timed: replayed 18 runs; differences in none." in said
    assert "Left out: 6 runs not replayable." in said


@pytest.mark.parametrize(
    ("column", "change", "complaint"),
    [
        ("seed", lambda seed: seed // 2, "was"),
        ("fe", lambda fe: fe + 1, "fe was"),
        ("generations", lambda count: count + 1, "generations was"),
        ("trace_de", lambda des: [des[0] + 1, *des[1:]], "the replay lacks its tour"),
    ],
)
def test_a_changed_store_is_found_out(store, capsys, column, change, complaint):
    rewrite(store, column, change)
    assert main(["verify", str(store), "--runs", "3", "--seed", "1"]) == 1
    said = capsys.readouterr().out
    assert "replayed 3 runs; differences in 3." in said
    assert complaint in said


def test_a_long_run_is_replayed_in_part(store):
    rewrite(store, "seconds", lambda _: 3600.0)
    outcome = verify(load_study(store), 5, 0, max_seconds=5)
    assert (outcome.whole, outcome.begun, outcome.differences) == (0, 5, [])
    rewrite(store, "seed", lambda seed: seed // 2)
    assert verify(load_study(store), 5, 0, max_seconds=5).differences


def test_the_seed_picks_the_sample(store):
    rewrite(store, "fe", lambda fe: fe + 1)
    study = load_study(store)
    first, again, other = (verify(study, 3, seed, 5).differences for seed in (1, 1, 2))
    assert first == again != other


def test_a_name_in_the_store_imports_nothing(store, capsys):
    rewrite(store, "setup", lambda name: name and "this:s")
    manifest = json.loads((store / "study.json").read_text())
    manifest["setups"] = {"this:s": {"sources": {}}}
    (store / "study.json").write_text(json.dumps(manifest))
    assert main(["verify", str(store)]) == 2
    said = capsys.readouterr()
    assert "of users' algorithms" in said.out
    assert "Zen of Python" not in said.out
    assert "nothing was verified" in said.err


def test_unknown_setups_are_left_out(store):
    rewrite(store, "setup", lambda name: name.replace("LK10-MNS", "XS"))
    outcome = verify(load_study(store), 99, 0, 5)
    assert outcome.replayed == 12
    assert "6 runs of setups that this tsplab does not know" in str(outcome)


@pytest.mark.parametrize(
    ("lost", "message"), [("runs/*.parquet", "nothing was verified"), ("study.json", "no study")]
)
def test_a_good_store_does_not_cover_for_a_broken_one(store, capsys, lost, message):
    broken = shutil.copytree(store, store.parent / "broken")
    next(broken.glob(lost)).unlink()
    assert main(["verify", str(store.parent), "--runs=1"]) == 2
    assert f"{message} in {broken}" in capsys.readouterr().err


def test_status_of_a_folder_of_stores_points_into_it(store, capsys):
    assert main(["status", str(store.parent)]) == 2
    assert f"such as {store}." in capsys.readouterr().err


def test_a_changed_instance_is_named_and_left_out(store):
    shutil.copy(store / "instances" / "real.npz", store / "instances" / "towns.npz")
    outcome = verify(load_study(store), 99, 0, 5)
    assert (outcome.replayed, outcome.differences) == (12, [])
    assert "towns.npz has changed" in str(outcome)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--runs", "0"], "--runs must be at least 1"),
        (["--max-seconds", "nan"], "--max-seconds must be above 0"),
        ([], "no study in"),
    ],
)
def test_mistakes(tmp_path, capsys, arguments, message):
    assert main(["verify", str(tmp_path), *arguments]) == 2
    assert message in capsys.readouterr().err


def test_examples_are_stored_runs_with_their_probabilities(original):
    results = examples(load_study(original), [SETUPS[2], "absent"])
    assert [result.instance.n for result in results] == [40, 60]
    assert all(len(result.probabilities) > 1 for result in results)


def edges(cities):
    return {frozenset(edge) for edge in pairwise([*cities, cities[0]])}


@pytest.mark.parametrize("kick", ["4", "uniform"])
@pytest.mark.parametrize("searches", [(MNS(),), (LK(5), MNS()), (MNS(), LK(5))], ids=str)
def test_kicks_are_counted_as_a_log_of_the_plain_run_has_them(monkeypatch, searches, kick):
    grid = Instance("grid", coordinates=[(10 * (k % 7), 10 * (k // 7)) for k in range(45)])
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
    assert len(counts) == 2 * 3 * 2
    assert counts["same"].sum() > 0
    (store / kicks.KICKS).write_text("setup,insta")
    pd.testing.assert_frame_equal(kicks.stored_kicks(store, SETUPS[:2]), counts)
    monkeypatch.setattr(kicks, "replayed", None)
    pd.testing.assert_frame_equal(kicks.stored_kicks(store, SETUPS[:2]), counts)


def test_kicks_are_not_counted_in_a_run_that_does_not_replay_or_in_a_host(store):
    with pytest.raises(InputError, match="local searches and their hybrids"):
        kicks.stored_kicks(store, SETUPS[2:3])
    rewrite(store, "fe", lambda fe: fe + 1)
    with pytest.raises(InputError, match="does not replay: fe was"):
        kicks.stored_kicks(store, SETUPS[:1])
