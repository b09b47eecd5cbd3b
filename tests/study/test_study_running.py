"""Studies on real worker processes."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from study_tools import (
    TOWNS,
    Prefaced,
    assert_as_solve_gives,
    assert_same_runs,
    plan_of,
    scattered_towns,
    snapshot,
    write_plan,
)

from tsplab import InputError, Instance, load, load_study, run_study, solve
from tsplab.study.plan import read_plan
from tsplab.study.runner import Writer


@pytest.fixture(scope="module")
def original(tmp_path_factory, tsplib):
    """A store made by a plain script with no `__main__` guard, and without Dask."""
    tsplib("berlin52")
    folder = tmp_path_factory.mktemp("original")
    write_plan(folder, tours="true")
    (folder / "script.py").write_text(
        "import sys, tsplab\n"
        "tsplab.run_study('plan.yaml', 'store', 2)\n"
        "assert not {'dask', 'distributed'} & set(sys.modules)\n"
    )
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
    for name in ("LocalExecutor", "fetch", "compile_kernels"):
        monkeypatch.delattr(f"tsplab.study.runner.{name}")
    before = snapshot(store)
    assert len(run_study(write_plan(tmp_path), store).runs) == 12
    assert len(run_study(write_plan(tmp_path, runs=1, setups="LK10"), store).runs) == 12
    assert snapshot(store) == before


def test_extended_study_equals_one_planned_whole(original, tmp_path):
    part = write_plan(tmp_path, setups='"MA(2+4)-MNS"', instances="ten_towns.tsp", runs=2)
    first = run_study(part, tmp_path / "store", workers=1)
    whole = run_study(write_plan(tmp_path), tmp_path / "store", workers=1)
    assert_same_runs(whole, load_study(original))
    # Equal times show that neither the runs nor z were measured again.
    assert_frame_equal(whole.runs.query("launch == 0").reset_index(drop=True), first.runs)


def test_runs_of_a_damaged_shard_are_redone(original, store, tmp_path):
    (shard,) = (store / "runs").iterdir()
    shard.write_bytes(shard.read_bytes()[:-20])
    study = run_study(write_plan(tmp_path), store, workers=1)
    assert_same_runs(study, load_study(original))
    assert shard.with_suffix(".damaged").exists()


def test_a_truncated_manifest_is_mended_from_its_copy(original, store, tmp_path, caplog):
    whole = (store / "study.json").read_bytes()
    (store / "study.json").write_bytes(whole[:300])
    assert_same_runs(load_study(store), load_study(original))
    assert "study.json is damaged, so its copy is used" in caplog.text
    run_study(write_plan(tmp_path), store)
    assert (store / "study.json").read_bytes() == whole


def test_lengths_are_stored_in_the_users_units(tmp_path):
    one_way = [[(3 * a + a * b * b + b) % 17 + 2**40 for b in range(6)] for a in range(6)]
    instances = {
        "places.npz": scattered_towns("places", 30, metric="euclidean"),
        "one way.npz": Instance("one way", matrix=one_way, fixed_edges=[(0, 3)]),
        "pair.npz": Instance("pair", matrix=[[0, 0.1], [0.2, 0]], ids=["a", "b"]),
    }
    file = tmp_path / "stops.csv"
    file.write_text("id,x,y,u,v\n" + "".join(f"s{k},{k / 3},{k * k % 7},{k},1\n" for k in range(9)))
    given = [*instances.values(), {"file": file, "columns": ["u", "y"], "name": "other"}]
    (tmp_path / "plain.csv").write_text("x,y\n0,0\n0,1.5\n1,0\n2,2\n5,0.25\n")
    given.append(tmp_path / "plain.csv")
    instances |= {"other.npz": load(file, columns="u,y"), "plain.csv": load(given[-1])}
    study = run_study(plan_of("MNS", instances=given, runs=2), tmp_path / "store", workers=1)
    assert_as_solve_gives(study.runs, "MNS", 5000)
    for path, runs in study.runs.groupby("instance"):
        given, stored = instances.pop(Path(path).name), load(path)
        assert (stored.fingerprint, stored.ids.tolist()) == (given.fingerprint, given.ids.tolist())
        assert runs.optimum.isna().all()
        assert runs.gap.tolist() == pytest.approx(list(runs.length / runs.length.min() - 1))
        trace = study.traces.query("instance == @path and run == 0")
        result = solve(given, "MNS", max_de=5000, seed=runs.seed.iloc[0])
        assert trace.length.tolist() == result.points["length"].tolist()
    assert not instances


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


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_study_stopped_early_has_a_first_run_of_every_cell_before_any_second(tmp_path):
    calls = tmp_path / "calls"

    def interrupts(study=os.getpid()):  # noqa: B008
        with calls.open("a") as file:
            file.write(".")
        if len(calls.read_text()) == 5:  # in the second round, on the second of three instances
            time.sleep(0.5)
            os.kill(study, signal.SIGINT)
            time.sleep(1000)

    instances = [scattered_towns(f"n{n}", n) for n in (10, 11, 12)]
    plan = plan_of("LK5", Prefaced(interrupts), instances=instances, runs=50)
    with pytest.raises(KeyboardInterrupt):
        run_study(plan, tmp_path / "store", workers=1)
    counts = load_study(tmp_path / "store").runs.groupby(["setup", "instance"]).size()
    assert len(counts) == 6 and set(counts) == {1, 2}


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


@pytest.mark.parametrize("prove", [0, 5])
@pytest.mark.parametrize("content", ["x,y,note\n1,2,mine\n3,4,a\n9,1,b\n0,7,c\n", "a letter"])
def test_a_users_file_in_the_place_of_a_copy_is_refused_and_kept(tmp_path, content, prove):
    (tmp_path / "stops.csv").write_text("x,y\n0,0\n0,5\n5,5\n5,0\n")
    mine = tmp_path / "out" / "instances" / "stops.csv"
    mine.parent.mkdir(parents=True)
    mine.write_text(content)
    plan = plan_of("MNS", instances=tmp_path / "stops.csv") | ({"prove": prove} if prove else {})
    with pytest.raises(InputError, match=r"stops\.csv is not a copy"):
        run_study(plan, tmp_path / "out", workers=1)
    assert mine.read_text() == content and not (tmp_path / "out" / "study.json").exists()


def test_an_input_in_the_place_of_its_own_copy_is_kept(tmp_path):
    path = tmp_path / "instances" / "depots.npz"
    path.parent.mkdir()
    np.savez(path, points=[[0, 0], [1, 5], [6, 4], [5, 1]], demand=[3, 1, 4, 1])
    content = path.read_bytes()
    with pytest.raises(InputError, match=r"depots\.npz is not a copy"):
        run_study(plan_of("MNS", instances=[{"file": path, "metric": "manhattan"}]), tmp_path, 1)
    assert len(run_study(plan_of("MNS", instances=path), tmp_path, workers=1).runs) == 1
    assert path.read_bytes() == content


def test_a_copy_of_each_kind_of_instance_lets_a_study_resume(tmp_path):
    (tmp_path / "roads.csv").write_text("from,to,km\nA,B,1\nB,C,2\nB,D,4\nD,E,3\nE,A,2\nC,E,7\n")
    (tmp_path / "stops.csv").write_text("name,lat,lon\nA,50,8\nB,51,9\nC,50,10\nD,49,9\n")
    (tmp_path / "order.txt").write_text("A\nC\nB\nD\n")
    instances = [
        {"file": tmp_path / "roads.csv", "revisit": True},
        {"file": tmp_path / "stops.csv", "initial": tmp_path / "order.txt"},
        {"generate": "clustered", "cities": 9},
        TOWNS,
    ]
    for runs in (1, 2):
        plan = plan_of("MNS", instances=instances, runs=runs)
        assert len(run_study(plan, tmp_path / "out", workers=1).runs) == 4 * runs
