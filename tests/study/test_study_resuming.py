"""New runs join a store only if its setups still search as they did."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal
from study_tools import TOWNS, plan_of, scattered_towns, write_plan

import tsplab
from tsplab import InputError, load_study, run_study
from tsplab.cli import main
from tsplab.study.store import KEY

# Edits of tsplab, as a study's processes see them. Real ones would cost a compilation each.
EDITED_SEARCH = """
from tsplab import {search} as Search
from tsplab.search.local_search import kick
prepare = Search.prepare

def edited(self, run):
    descent = prepare(self, run)

    def descend(tour):
        if {when}:
            kick(run, tour)
        descent(tour)

    return descend

Search.prepare = edited
"""
MODULE = """
def swap(run, tour):
    import helper

    for _ in range(5):
        i, j = run.below(run.n), helper.place(run)
        other = tour.copy()
        other[i], other[j] = tour[j], tour[i]
        if run.length(other) < run.length(tour):
            tour[:] = other
"""
INSTANCES = [scattered_towns(f"n{n}", n, metric="EUC_2D") for n in (12, 60)]
BUDGET = {"max_de": 2e6, "seconds": 9}  # The time limit only makes `auto` plan by the clock.


def mns(when="True"):
    return EDITED_SEARCH.format(search="MNS", when=when)


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


def as_released(store):
    """Without what release 0.1.0 did not record, and with every run marked as replayable."""
    manifest = json.loads((store / "study.json").read_text())
    for entry in [*manifest["launches"], *manifest["setups"].values()]:
        for key in ("build", "imported", "probe"):
            entry.pop(key, None)
    (store / "study.json").write_text(json.dumps(manifest))
    for shard in store.glob("runs/*.parquet"):
        table = pq.read_table(shard)
        marks = pa.array([setup != "auto" for setup in table["setup"].to_pylist()])
        pq.write_table(table.drop_columns("replayable").append_column("replayable", marks), shard)


@pytest.fixture
def upgrade(tmp_path, monkeypatch):
    """Makes a store one of other sources, and runs `edit` in each new process."""

    def upgrade(store, edit=""):
        manifest = json.loads((store / "study.json").read_text())
        for launch in manifest["launches"]:
            launch["build"] = "another"
        (store / "study.json").write_text(json.dumps(manifest))
        (tmp_path / "sitecustomize.py").write_text(edit)
        monkeypatch.syspath_prepend(tmp_path)

    return upgrade


def refusal(plan, store):
    before = contents(store)
    with pytest.raises(InputError, match="a different study") as error:
        run_study(plan, store, workers=1)
    assert contents(store) == before
    return str(error.value).partition("different study")[2]


def timed(*setups, runs=2):
    setups = setups or ("LK10", "MNS", "PACO(2,3)-MNS", "auto")
    return plan_of(*setups, instances=INSTANCES, runs=runs, budget=BUDGET)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run_study(timed(runs=1), folder := tmp_path_factory.mktemp("timed"), workers=1)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_store_verifies_and_takes_new_runs_beside_its_own(tmp_path, tsplib, version):
    tsplib("berlin52")
    store = shutil.copytree(TOWNS.with_name(f"store_format_{version}"), tmp_path / "store")
    old = load_study(store)
    assert main(["verify", str(store)]) == 0
    plan = plan_of("LK10", "MA(2+4)-MNS", instances=["berlin52", TOWNS], runs=3)
    plan |= {"seed": old.manifest.seed, "budget": {"max_de": "20 n^2"}}
    study = run_study(plan, store, workers=1)

    assert json.loads((store / "study.json").read_text())["format"] == 3
    for name in ("runs", "traces"):
        before, after = getattr(old, name), getattr(study, name)
        is_old = after.set_index(KEY).index.isin(old.runs.set_index(KEY).index)
        assert_frame_equal(after[is_old].reset_index(drop=True), before)
        assert before.paper_seconds.isna().all()
        assert (after.paper_nt[~is_old] > 0).all() and not is_old.all()
    assert len(study.runs.query("setup == 'LK10' and instance == 'berlin52'")) == 3
    assert main(["verify", str(store), "--runs=99"]) == 0


def test_an_upgrade_that_changes_no_search_resumes(store, caplog):
    as_released(store)
    assert run_study(timed(), store, workers=1).runs.launch.tolist() == [0, 1] * 8
    assert not caplog.text


@pytest.mark.parametrize(
    ("when", "setups", "named"),
    [
        ("True", (), ["MNS", "PACO(2,3)-MNS"]),
        ("True", ["LK5"], ["MNS", "PACO(2,3)-MNS"]),
        ("run.generations > 5", (), ["PACO(2,3)-MNS"]),
        ("run.n > 50 and not run.generations", (), ["MNS", "PACO(2,3)-MNS"]),
    ],
    ids=["at once", "beside a new setup", "in late generations", "on the larger instance"],
)
def test_changed_setups_are_refused_by_name(store, upgrade, when, setups, named):
    upgrade(store, mns(when))
    said = refusal(timed(*setups), store)
    assert [
        name for name in ("LK10", "MNS", "PACO(2,3)-MNS", "auto") if f" {name} has" in said
    ] == named


@pytest.mark.slow
def test_an_edit_of_the_sources_is_seen_by_a_process_that_outlives_it(tmp_path):
    shutil.copytree(Path(tsplab.__file__).parent, tmp_path / "tsplab")
    script = f"""if True:
        import tsplab

        plan = dict(setups="MNS", instances={str(TOWNS)!r}, budget=dict(max_de=5000), notebooks=[])
        tsplab.run_study(plan | dict(runs=1), "store", 1)
        with open("tsplab/solver.py", "a") as file:
            file.write("former = run\\nrun = lambda *given: former(*given[:3], given[3] + 1)")
        tsplab.run_study(plan | dict(runs=2), "store", 1)
    """
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert "MNS has changed" in done.stderr


def test_an_instance_is_replayed_when_it_first_gets_runs_of_new_code(
    tmp_path, upgrade, monkeypatch
):
    monkeypatch.setattr("tsplab.study.resuming._MOST_RUNS", 1)
    middle, store = scattered_towns("n30", 30, metric="EUC_2D"), tmp_path / "store"
    run_study(plan_of("MNS", instances=[*INSTANCES, middle], budget=BUDGET), store, workers=1)
    upgrade(store, mns("run.n == 30"))
    run_study(plan_of("MNS", instances=INSTANCES, runs=2, budget=BUDGET), store, workers=1)
    assert "on n30.npz" in refusal(plan_of("MNS", instances=middle, runs=2, budget=BUDGET), store)


def test_only_the_start_of_a_long_run_is_replayed(store, upgrade):
    (shard,) = store.glob("runs/*.parquet")
    table = pq.read_table(shard).drop_columns("seconds")
    pq.write_table(table.append_column("seconds", pa.repeat(3600.0, len(table))), shard)
    upgrade(store, mns())
    said = refusal(timed(), store)
    assert " MNS has changed (in run 0 on n" in said
    assert "fe was" not in said
    assert "LK10" not in said


@pytest.mark.parametrize("released", [False, True])
def test_a_change_to_auto_shows_though_its_timed_runs_do_not_replay(store, upgrade, released):
    upgrade(store, "from tsplab.modern import auto\nauto._FIRST += 1")
    if released:
        as_released(store)
    assert refusal(timed(), store).startswith(
        ": auto has changed (its built-in code searches differently)."
    )


def own_plan(folder, runs, setups='"LK10-mine:swap"'):
    instances = f"[{TOWNS.name}]"
    return write_plan(folder, setups=setups, instances=instances, runs=runs, timeout=1)


@pytest.fixture
def own_store(tmp_path, monkeypatch):
    """Its function imports `helper` when it runs, which no hash sees."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def own_store(place, start=""):
        (tmp_path / "mine.py").write_text(MODULE)
        (tmp_path / "helper.py").write_text(f"{start}\ndef place(run):\n    return {place}")
        run_study(own_plan(tmp_path, 2), tmp_path / "store", workers=1)
        return tmp_path / "store"

    return own_store


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("return run.below(run.n) * run.below(2)", "LK10-swap has changed (in run "),
        ("return __import__('os')._exit(1) if run.n > 8 else 0", "now fails: crashed its process"),
        ("while run.n > 8: pass\n    return 0", "now fails: timed out after 1 s"),
        ("return __import__('random').randrange(run.n)", "LK10-swap has changed (in run "),
    ],
)
def test_a_changed_helper_is_refused(own_store, tmp_path, body, complaint):
    store = own_store("run.below(run.n)")
    (tmp_path / "helper.py").write_text(f"def place(run):\n    {body}")
    assert complaint in refusal(own_plan(tmp_path, 3), store)


@pytest.mark.parametrize(
    ("place", "start"),
    [
        ("np.random.randint(run.n)", "import numpy as np"),
        (
            "run.below(1 + next(calls) % run.n) * run.below(1 + next(calls) % 7 % 2)",
            "calls = iter(range(10**9))",
        ),
    ],
    ids=["random", "with a memory"],
)
def test_a_function_that_does_not_repeat_resumes(own_store, tmp_path, place, start):
    as_released(store := own_store(place, start))
    assert len(run_study(own_plan(tmp_path, 3), store, workers=1).runs) == 3


def test_a_released_function_that_is_seldom_random_resumes(tmp_path):
    def seldom(run):
        for _ in range(1 + (np.random.random() < 1e-9)):
            run.report(run.random_tour())

    run_study(plan_of(seldom), tmp_path, workers=1)
    as_released(tmp_path)
    (shard,) = tmp_path.glob("runs/*.parquet")
    table = pq.read_table(shard).drop_columns("fe")  # as if the stored run had been the rare one
    pq.write_table(table.append_column("fe", pa.array([9])), shard)
    assert len(run_study(plan_of(seldom, runs=2), tmp_path, workers=1).runs) == 2


@pytest.mark.slow
@pytest.mark.usefixtures("real_workers")
def test_the_order_of_a_set_is_one_in_all_workers_and_any_in_a_released_store(tmp_path, caplog):
    def ordered(run):
        for _ in range(len(next(iter({"a" * k for k in (1, 2)})))):
            run.report(run.random_tour())

    for runs in (1, 2, 3):
        study = run_study(plan_of(ordered, runs=runs), tmp_path, workers=1)
    assert study.runs.fe.nunique() == 1 and not caplog.text
    as_released(tmp_path)
    (shard,) = tmp_path.glob("runs/*.parquet")
    table = pq.read_table(shard).drop_columns("fe")  # as if the other word had come first
    pq.write_table(table.append_column("fe", pa.array(3 - study.runs.fe)), shard)
    assert len(run_study(plan_of(ordered, runs=4), tmp_path, workers=1).runs) == 4


def test_a_change_shows_in_functions_that_seed_their_generators(tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.resuming._HASH_SEEDS", 2)
    count, store = tmp_path / "count", tmp_path / "store"

    def sample(run, generator):
        for _ in range(int(count.read_text())):
            run.report(generator.permutation(run.n))

    def made(seed=None):
        return np.random.default_rng(seed)

    def modern(run):
        sample(run, made(run.below(2**30)))

    def legacy(run):
        sample(run, np.random.RandomState(run.below(2**30)))

    def shared(run):
        np.random.seed(run.below(2**30))
        sample(run, np.random)

    count.write_text("20")
    run_study(plan_of(modern, legacy, shared), store, workers=1)
    count.write_text("2")
    assert refusal(plan_of(modern, legacy, shared, runs=2), store).count("has changed") == 3


@pytest.mark.parametrize("setups", ['"LK10-mine:swap"', "MNS"], ids=["planned", "not planned"])
def test_a_changed_part_of_a_released_hybrid_is_refused(own_store, tmp_path, upgrade, setups):
    as_released(store := own_store("random.randrange(run.n)", "import random"))
    upgrade(store, EDITED_SEARCH.format(search="LK", when="True"))
    assert "LK10-swap has changed (its LK" in refusal(own_plan(tmp_path, 3, setups), store)


def test_every_part_searches_as_in_the_release(own_store, tmp_path):
    own_store("run.below(run.n)")
    setups = '["MA(2,4)-LKn-FSM**-mine:swap", "PACO(2,3)-MNS-OrLK-TS-mine:swap"]'
    run_study(own_plan(tmp_path, 1, setups), store := tmp_path / "parts", workers=1)
    as_released(store)
    assert len(run_study(own_plan(tmp_path, 2, setups), store, workers=1).runs) == 4


@pytest.mark.parametrize("setups", ['"LK10-mine:swap"', "MNS"], ids=["planned", "not planned"])
def test_a_changed_search_beside_a_random_function_is_refused(own_store, tmp_path, upgrade, setups):
    store = own_store("random.randrange(run.n)", "import random")
    upgrade(store, EDITED_SEARCH.format(search="LK", when="True"))
    assert "LK10-swap has changed (its built-in code" in refusal(
        own_plan(tmp_path, 3, setups), store
    )
