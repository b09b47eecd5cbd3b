"""Kills, Ctrl-C and a full disk, with the `tsplab` command on this computer."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal
from study_tools import (
    assert_as_solve_gives,
    has_ended,
    study_process,
    wait_for_a_shard,
    wait_until,
    write_plan,
)

from tsplab import load_study, run_study
from tsplab.study.status import status

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.mark.slow
def test_disturbed_study_resumes_to_the_undisturbed_one(tmp_path, tsplib):
    import resource

    tsplib("ch130")
    plan = write_plan(tmp_path, setups="MNS", instances="ch130", runs=10**5, budget="{max_de: 1e6}")
    store = tmp_path / "store"

    with study_process(plan, store, "--workers=1") as study:
        wait_for_a_shard(study, store)
        assert "a process is at work on it" in status(store)
        (child,) = study.children()
        assert [c for p in (study, child) for c in p.net_connections("all")] == []
        child.kill()
        wait_for_a_shard(study, store)  # may hold the dead process's last runs
        wait_for_a_shard(study, store)
        (child,) = study.children()
    wait_until(lambda: has_ended(child))
    assert "no process is at work" in status(store)

    with study_process(plan, store, "--workers=1") as study:
        wait_for_a_shard(study, store)
        (child,) = study.children()
        os.killpg(study.pid, signal.SIGINT)
        complaint = study.stderr.read()
        assert study.wait() == 130
    assert "the same command resumes" in complaint
    assert "Traceback" not in complaint
    assert has_ended(child)

    kept = load_study(store).runs

    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))  # for the manifest, but no shard

    with study_process(plan, store, "--workers=1", preexec_fn=with_little_room) as study:
        complaint = study.stderr.read()
        assert study.wait() == 2
    assert ".parquet: File too large. The stored runs are safe; make room" in complaint
    assert "Traceback" not in complaint
    assert_frame_equal(load_study(store).runs, kept)

    runs = kept.run.max() + 5
    plan.write_text(plan.read_text().replace("runs: 100000", f"runs: {runs}"))
    resumed = run_study(plan, store, workers=1).runs
    assert resumed.run.tolist() == list(range(runs))
    assert resumed.failure.isna().all()
    assert_frame_equal(resumed.query("launch < 2").reset_index(drop=True), kept)
    assert set(resumed.launch) == {0, 1, 3}
    assert_as_solve_gives(resumed.groupby("launch").nth([0, 1, -2, -1]), "MNS", 10**6)


STARTS_A_PROGRAM = """
import pathlib, subprocess, sys

def waits(run):
    if run.n > 8:
        program = "import pathlib, time; pathlib.Path('running').touch(); time.sleep({seconds})"
        subprocess.run([sys.executable, "-c", program], check=True)
    return run.random_tour()
"""


def interrupt(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGINT)


def waiting_study(folder, seconds):
    (folder / "mine.py").write_text(STARTS_A_PROGRAM.format(seconds=seconds))
    plan = write_plan(folder, setups="mine:waits", instances="ten_towns.tsp", timeout=1000)
    return study_process(plan, folder / "store", "--workers=2", cwd=folder)


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["start-up", "run"])
def test_ctrl_c_to_every_process_fails_no_run(tmp_path, moment):
    with waiting_study(tmp_path, 1000) as study:
        wait_until(
            lambda: workers(study) if moment == "start-up" else (tmp_path / "running").exists()
        )
        family = [*study.children(recursive=True), study]
        assert [c for p in family for c in p.net_connections("all")] == []
        interrupt(family)
        complaint = study.stderr.read()
        assert study.wait() == 130
    assert "Traceback" not in complaint
    assert load_study(tmp_path / "store").runs.empty
    wait_until(lambda: all(map(has_ended, family)))


@pytest.mark.slow
def test_children_are_deaf_to_ctrl_c_all_their_lives(tmp_path):
    seen = set()

    def has_finished():
        with suppress(psutil.NoSuchProcess):
            seen.update(children := workers(study))
            interrupt([each for child in children for each in [child, *child.children()]])
        return study.poll() is not None

    with waiting_study(tmp_path, 0.2) as study:
        wait_until(has_finished)
        assert (study.wait(), "Traceback" in study.stderr.read()) == (0, False)
    assert len(seen) == 2
    assert load_study(tmp_path / "store").runs.stop_reason.tolist() == ["converged"] * 3


def workers(study):
    with suppress(psutil.NoSuchProcess):
        return [child for child in study.children() if "-P" in child.cmdline()]
    return []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends such a process")
def test_a_killed_study_leaves_no_loop_behind_that_holds_the_gil(tmp_path):
    script = """if True:
        import pathlib, tsplab
        from study_tools import Prefaced, _spin, plan_of

        def spins():
            _spin(0)
            pathlib.Path("spinning").touch()
            _spin(1)

        tsplab.run_study(plan_of(Prefaced(spins), timeout=1000), "store", 1)
    """
    paths = os.pathsep.join(map(str, Path(__file__).parents[:3]))
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": paths, "TMPDIR": str(tmp_path)}}
    with psutil.Popen(
        [sys.executable, "-c", script], stderr=subprocess.DEVNULL, **options
    ) as study:
        try:
            wait_until(lambda: (tmp_path / "spinning").exists() or study.poll() is not None)
            (child,) = study.children()
        finally:
            study.kill()
    wait_until(lambda: has_ended(child))
