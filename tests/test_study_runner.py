"""Studies on real worker processes."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal

from tsplab import InputError, load, load_study, run_study, solve
from tsplab.study.plan import read_plan
from tsplab.study.writer import Writer

TOWNS = Path(__file__).parent / "data" / "ten_towns.tsp"
REPEATABLE = ["setup", "n", "run", "seed", "length", "fe", "de", "generations", "stop_reason"]
SMALL = {
    "setups": '[LK10, "MA(2+4)-MNS"]',
    "instances": "[berlin52, ten_towns.tsp]",
    "runs": 3,
    "seed": 7,
    "budget": "{max_de: 50 n^2}",
}


def write_plan(folder, **changes):
    shutil.copy(TOWNS, folder)
    path = folder / "plan.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in (SMALL | changes).items()))
    return path


def snapshot(directory):
    return {path: path.stat().st_mtime_ns for path in [directory, *directory.rglob("*")]}


def wait_until(condition):
    deadline = time.monotonic() + 300  # only so that a failure cannot hang the tests
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def original(tmp_path_factory, tsplib):
    """A store made by a plain script with no `__main__` guard."""
    tsplib("berlin52")
    folder = tmp_path_factory.mktemp("original")
    write_plan(folder, tours="true")
    (folder / "script.py").write_text("import tsplab\ntsplab.run_study('plan.yaml', 'store', 2)\n")
    subprocess.run([sys.executable, "script.py"], cwd=folder, check=True)
    return folder / "store"


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


def test_rows_are_what_solve_gives(original):
    study = load_study(original)
    assert len(study.runs) == 12
    for row in study.runs.itertuples():
        result = solve(load(row.instance), row.setup, max_de=50 * row.n**2, seed=row.seed)
        assert (row.length, row.fe, row.de) == (result.length, result.fe, result.de)
        assert (row.generations, row.stop_reason) == (result.generations, result.stop_reason)
        assert row.tour.tolist() == result.tour.tolist()
        trace = study.traces.set_index(["setup", "instance", "run"]).loc[[row[1:4]]]
        points = set(zip(result.trace.de, result.trace.length, strict=True))
        assert set(zip(trace.de, trace.length, strict=True)) <= points
        assert trace.de.iloc[[0, -1]].tolist() == result.trace.de.iloc[[0, -1]].tolist()


def test_store_names_no_host_or_path(original):
    manifest = (original / "study.json").read_text()
    for private in (f'"{socket.gethostname()}"', original.parent.name, sys.prefix):
        assert private not in manifest


def test_finished_study_is_only_read(store, tmp_path, monkeypatch):
    for name in ("local_cluster", "fetch", "compile_kernels"):
        monkeypatch.delattr(f"tsplab.study.runner.{name}")
    before = snapshot(store)
    assert len(run_study(write_plan(tmp_path), store).runs) == 12
    assert len(run_study(write_plan(tmp_path, runs=1, setups="LK10"), store).runs) == 12
    assert snapshot(store) == before


def test_extended_study_equals_one_planned_whole(original, tmp_path):
    part = write_plan(tmp_path, setups='"MA(2+4)-MNS"', instances="ten_towns.tsp", runs=2)
    first = run_study(part, tmp_path / "store", workers=1)
    whole = run_study(write_plan(tmp_path), tmp_path / "store", workers=1)
    assert_frame_equal(whole.runs[REPEATABLE], load_study(original).runs[REPEATABLE])
    # Equal times show that neither the runs nor z were measured again.
    assert_frame_equal(whole.runs.query("launch == 0").reset_index(drop=True), first.runs)


def test_runs_of_a_damaged_shard_are_redone(original, store, tmp_path):
    (shard,) = (store / "runs").iterdir()
    shard.write_bytes(shard.read_bytes()[:-20])
    study = run_study(write_plan(tmp_path), store, workers=1)
    assert_frame_equal(study.runs[REPEATABLE], load_study(original).runs[REPEATABLE])
    assert shard.with_suffix(".damaged").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 8}, "the seed was 7 and is now 8"),
        ({"budget": "{max_de: 50}"}, "the budget was 50n² DE per run and is now 50 DE per run"),
        ({}, "the content of the instance ten_towns.tsp has changed"),
    ],
)
def test_a_different_study_is_refused_by_name(store, tmp_path, changes, message):
    plan = write_plan(tmp_path, **changes)
    if not changes:
        (tmp_path / TOWNS.name).write_text(TOWNS.read_text().replace("20 300 200", "20 301 200"))
    before = snapshot(store)
    with pytest.raises(InputError, match=message):
        run_study(plan, store)
    assert snapshot(store) == before


def test_second_writer_is_refused(store, tmp_path):
    plan = write_plan(tmp_path, runs=4)
    command = [sys.executable, "-m", "tsplab", "study", plan, "--out", store]
    with Writer(read_plan(plan), store).locked():
        second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 2
    assert "another process is running the study" in second.stderr


def test_runs_stopped_before_a_tour_have_no_trace(tmp_path, tsplib):
    tsplib("pr1002")
    plan = write_plan(tmp_path, setups='"MA(2+4)-MNS"', instances="pr1002", budget="{max_de: 1}")
    study = run_study(plan, tmp_path / "store", workers=1)
    assert study.runs.has_tour.tolist() == [False] * 3
    assert study.traces.empty


def test_runs_that_the_clock_stopped_replay(tmp_path, tsplib):
    instance = tsplib("lin318")
    setups = '[LK10-MNS, "FSM**", "PACO(3,10)-MNS", "MA(2,4)-LK5"]'
    plan = write_plan(tmp_path, setups=setups, instances="lin318", budget="{seconds: 0.02}")
    runs = run_study(plan, tmp_path / "store", workers=1).runs
    assert set(runs.stop_reason) == {"seconds"}
    for row in runs.itertuples():
        replay = solve(instance, row.setup, max_de=row.de, seed=row.seed)
        assert (replay.length, replay.fe, replay.de) == (row.length, row.fe, row.de)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_disturbed_study_resumes_to_the_undisturbed_one(tmp_path, tsplib):
    instance = tsplib("ch130")
    plan = write_plan(tmp_path, setups="MNS", instances="ch130", runs=10**5, budget="{max_de: 1e6}")
    store = tmp_path / "store"

    def start():
        command = [sys.executable, "-m", "tsplab", "study", plan, "--out", store, "--workers", "1"]
        return psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def wait_for_a_shard(study):
        before = set(store.glob("runs/*.parquet"))
        wait_until(lambda: set(store.glob("runs/*.parquet")) - before or study.poll() is not None)
        assert study.poll() is None

    with start() as study:
        try:
            wait_for_a_shard(study)
            (worker,) = study.children()
            addresses = {c.laddr.ip for p in (study, worker) for c in p.net_connections()}
            assert addresses == {"127.0.0.1"}
            worker.kill()
            wait_for_a_shard(study)  # may hold the dead worker's last runs
            wait_for_a_shard(study)
            (worker,) = study.children()
        finally:
            study.kill()
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)

    with start() as study:
        try:
            wait_for_a_shard(study)
        finally:
            os.killpg(study.pid, signal.SIGINT)
        complaint = study.stderr.read()
    assert study.wait() == 130
    assert "the same command resumes" in complaint
    assert "Traceback" not in complaint

    kept = load_study(store).runs
    runs = kept.run.max() + 5
    plan.write_text(plan.read_text().replace("runs: 100000", f"runs: {runs}"))
    resumed = run_study(plan, store, workers=1).runs
    assert resumed.run.tolist() == list(range(runs))
    assert_frame_equal(resumed.query("launch < 2").reset_index(drop=True), kept)
    assert set(resumed.launch) == {0, 1, 2}
    for row in resumed.groupby("launch").nth([0, 1, -2, -1]).itertuples():
        assert solve(instance, "MNS", max_de=10**6, seed=row.seed).length == row.length


@pytest.mark.parametrize(("budget", "timed"), [("seconds: 0.02", True), ("max_de: 1e5", False)])
def test_a_row_says_whether_it_replays(tmp_path, budget, timed):
    plan = tmp_path / "plan.yaml"
    plan.write_text(
        f"setups: [auto, OrLK, EAX(4)]\ninstances: ['{TOWNS}']\nruns: 1\nbudget: {{{budget}}}\n"
    )
    runs = run_study(plan, tmp_path / "out", workers=1).runs.set_index("setup")
    assert runs.replayable.to_dict() == {"auto": not timed, "OrLK": True, "EAX(4)": True}
    for row in runs[runs.replayable].itertuples():
        again = solve(load(row.instance), row.Index, max_de=row.de, seed=row.seed)
        assert (again.length, again.fe) == (row.length, row.fe)
