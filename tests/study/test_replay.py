"""`tsplab verify`."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from study_tools import TOWNS, scattered_towns

from tsplab import load_study, run_study
from tsplab.cli import main
from tsplab.study.replay import verify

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
