"""The harness in benchmarks/peers, with stand-ins for the peers."""

import math
import os
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsplab import InputError, Instance

if sys.platform != "linux":
    pytest.skip("the benchmark runs on Linux", allow_module_level=True)

from benchmarks.peers import __main__ as command
from benchmarks.peers.job import Answer, Job, Solver
from benchmarks.peers.runs import ROUND_TIMES, Point, Run, Runs, read_runs, thinned, write_runs
from benchmarks.peers.suites import SUITES, missing_jobs
from benchmarks.peers.tables import Selection, gap_table, hit_table, overrun_table
from benchmarks.peers.watch import watch
from benchmarks.peers.workers import checked_run

TOWNS = str(Path(__file__).parent / "data" / "ten_towns.tsp")
SQUARE = Instance(
    "square", metric="EUC_2D", coordinates=[(0, 0), (0, 10), (10, 10), (10, 0)], optimum=40
)


def stored(solver, budget, *trace, seed=1, steady=False, **changes):
    points = tuple(Point(*point) for point in trace)
    first = 0 if steady else budget
    run = Run(solver, "a", seed, budget, first, budget, budget, 1000, True, 1, 1, points)
    return replace(run, **changes)


def in_file_order(instance, job):
    tour = list(range(instance.n))
    return Answer([Point(0.5, instance.length(tour))], 0.5, tour)


@pytest.fixture
def benchmark(tmp_path, monkeypatch, capsys):
    """Runs the command, and returns its status, the runs that it made, and what it printed."""
    stand_ins = {
        "auto": Solver(in_file_order, "1", steady=False),
        "LKH": Solver(in_file_order, "2"),
        "liar": Solver(lambda *given: in_file_order(*given)._replace(trace=[Point(1, 7)]), "3"),
        "crash": Solver(lambda *_: os._exit(9), "4"),
    }
    real = command.solver_named
    monkeypatch.setattr(command, "solver_named", lambda n, e: stand_ins.get(n) or real(n, e))

    def run(*options):
        status = command.main(["files", "--instances", TOWNS, "--out", str(tmp_path), *options])
        out, err = capsys.readouterr()
        return (
            status,
            [line.split()[0] for line in err.splitlines() if " after " in line],
            out + err,
        )

    return run


@pytest.mark.parametrize(
    "tour, length, complaint",
    [
        ([0, 1, 2, 2], 40, "each of the cities"),
        ([0, 1, 2], 40, "each of the cities"),
        ([0, 2, 1, 3], 40, "its tour measures 48"),
        (None, 39, "below the optimum"),
    ],
)
def test_a_bad_tour_is_caught(tour, length, complaint):
    answer = Answer([Point(1, length)], 1, tour)
    with pytest.raises(ValueError, match=complaint):
        checked_run(Solver(None, ""), SQUARE, Job("peer", "square", 1, 1), answer, 1)


def test_failed_runs_are_reported_and_not_stored(benchmark, tmp_path):
    status, _, text = benchmark("--solvers", "liar", "crash", "LKH", "--seeds", "1")
    assert status == 1
    assert "reported the length 7" in text and "died with status 9" in text
    assert [run.solver for run in read_runs(tmp_path)] == ["LKH"]


def test_a_rerun_makes_only_the_missing_runs(benchmark, tmp_path):
    assert benchmark("--seeds", "1")[:2] == (0, ["auto", "auto", "LKH"])
    assert benchmark("--seeds", "1")[1] == []
    assert benchmark("--seeds", "2", "--dry-run")[1] == []
    assert benchmark("--seeds", "2", "--up-to", "2")[1] == ["auto", "LKH"]
    assert benchmark("--seeds", "1", "--budgets", "1", "7")[1] == ["auto", "auto", "LKH"]
    assert benchmark("--seeds", "1", "--redo", "auto")[1] == ["auto", "auto"]
    assert sum(run.solver == "auto" for run in read_runs(tmp_path)) == 2


def test_two_jobs_make_each_run_once(benchmark, tmp_path, monkeypatch):
    core = min(os.sched_getaffinity(0))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: [core, core])
    assert sorted(benchmark("--seeds", "2", "--jobs", "2")[1]) == ["LKH"] * 2 + ["auto"] * 4
    assert {run.jobs for run in read_runs(tmp_path)} == {2}


def test_runs_of_other_hardware_are_not_mixed(benchmark, monkeypatch):
    benchmark("--seeds", "1")
    monkeypatch.setattr(command.manifest, "hardware", lambda: {"cpu": "another"})
    status, made, text = benchmark("--seeds", "2")
    assert (status, made) == (2, []) and "other hardware" in text


@pytest.mark.parametrize(
    "options, complaint",
    [
        (["--solvers", "linkern"], "needs --linkern"),
        (["--solvers", "fasttsp"], "Did you mean 'fast-tsp'"),
        (["--redo", "lkh"], "--redo takes some of auto, LKH"),
        (["--up-to", "0.5"], "nothing to run"),
        (["--jobs", "9999"], "9999 cores"),
    ],
)
def test_a_mistake_gets_one_message(benchmark, options, complaint):
    status, made, text = benchmark(*options)
    assert (status, made) == (2, []) and complaint in text


def test_a_setup_of_ours_is_run_and_checked(benchmark, tmp_path):
    assert benchmark("--solvers", "MNS", "--seeds", "1", "--budgets", "0.05")[0] == 0
    (run,) = read_runs(tmp_path)
    assert run.checked and run.trace


def test_runs_survive_their_file(tmp_path):
    runs = [stored('MA(2,8)-"x"', 1.5, (0.0001, 2**55), serves_to=math.inf), stored("b", 60)]
    write_runs(tmp_path, Runs(runs))
    assert list(read_runs(tmp_path)) == runs
    with open(tmp_path / "runs.csv", "a") as file:
        file.write("half,a,row\n")
    with pytest.raises(InputError, match="line 4"):
        read_runs(tmp_path)


@given(st.lists(st.floats(0, 70), max_size=300), st.floats(0.1, 70))
def test_thinning_changes_no_reading(times, budget):
    trace = [Point(time, -k) for k, time in enumerate(sorted(times))]
    whole, thin = stored("a", budget, *trace), stored("a", budget, *thinned(trace, budget))
    assert all(thin.at(time) == whole.at(time) for time in (*ROUND_TIMES, budget))
    assert thin.trace[:2] == whole.trace[:2]


def test_the_table_reads_each_budget_and_names_who_is_ahead():
    runs = [
        stored("auto", 1, (0.5, 1010)),
        stored("auto", 1, (0.5, 1030), seed=2),
        stored("auto", 10, (2, 1000)),
        stored("auto", 10, (4, 1000), seed=2),
        stored("peer", 10, (0.9, 1005), (1.1, 1002), (11, 1000), steady=True, checked=False),
        stored("slow", 10, steady=True),
    ]
    table = gap_table(Runs(runs), Selection({"a": (1, 10, 60)}, ["auto", "peer", "slow"], 2))
    assert table.values.tolist() == [
        ["a", "1", "2", "0.5* [1]", "x", "peer"],
        ["a", "10", "0 (3.00 s)", "0.2* [1]", "x", "none"],
        ["a", "60", "-", "-", "-", "-"],
    ]


@pytest.mark.parametrize("length, ahead", [(1003, "none"), (1008, "late")])
def test_auto_gets_the_time_that_a_late_peer_took(length, ahead):
    selection = Selection({"a": (1,)}, ["auto", "late", "poor"], 1)
    solvers = dict.fromkeys(selection.solvers, Solver(None, ""))
    runs = Runs([stored("auto", 1, (1, 1010)), stored("late", 1, (3.456, 1005))])
    runs.add(stored("poor", 1, (9, 1500)))
    suite = replace(SUITES["cells"], selection=selection)
    assert missing_jobs(suite, solvers, {"a": SQUARE}, runs) == [Job("auto", "a", 1, 3.45)]

    runs.add(stored("auto", 3.45, (3, length)))
    assert missing_jobs(suite, solvers, {"a": SQUARE}, runs) == []
    assert gap_table(runs, selection).values.tolist() == [
        ["a", "1", "1", "0.5 (3.46 s)", "50 (9.00 s)", ahead]
    ]
    assert overrun_table(runs, selection).values.tolist() == [
        ["a", "1", "late", 3.456, "0.5", f"{length / 10 - 100:.1f}"]
    ]


def test_a_hit_counts_only_in_time():
    runs = [stored("LKH", 10, (3, 1000), steady=True), stored("auto", 1, (1, 1000))]
    table = hit_table(Runs(runs), Selection({"a": (1, 10)}, ["auto", "LKH"], 1))
    assert table.values.tolist() == [
        ["1", "auto", 1, 1, 100, ""],
        ["1", "LKH", 0, 1, 0, "a"],
        ["10", "LKH", 1, 1, 100, ""],
    ]


def test_a_lucky_short_run_does_not_stand_for_a_long_budget():
    lucky = stored("LKH", 1, (0.5, 1000), steady=True, serves_to=math.inf)
    runs = Runs([lucky, stored("LKH", 1, (0.5, 1100), steady=True, seed=2)])
    selection = Selection({"a": (10,)}, ["LKH"], 2)
    assert gap_table(runs, selection).LKH.tolist() == ["-"] and hit_table(runs, selection).empty
    runs.add(stored("LKH", 10, (5, 1020), steady=True, seed=2))
    assert gap_table(runs, selection).LKH.tolist() == ["1"]


def test_two_threads_get_less_time_than_one():
    suite = replace(SUITES["threads"], selection=Selection({"a": (8,)}, ["auto, 1 thread"], 1))
    solvers = dict.fromkeys(["auto, 1 thread", "auto, 2 threads"], Solver(None, "", steady=False))
    runs = Runs([stored("auto, 1 thread", 8, (1, 1100), (6, 1010))])
    assert missing_jobs(suite, solvers, {"a": SQUARE}, runs) == [Job("auto, 2 threads", "a", 1, 5)]
    runs.add(stored("auto, 2 threads", 5, (1, 1100), (5, 1011)))
    _, _, one, two = suite.report(runs, suite.selection)[0].iloc[0]
    assert one.startswith("1.0000 ") and two.startswith("1.1000 ")


def test_a_watched_program_is_heard_at_once_and_dies_with_its_watcher(tmp_path):
    endless = "import os\nprint(os.getpid())\nwhile True: pass"
    with closing(watch([sys.executable, "-c", endless], tmp_path)) as lines:
        pid = next(int(line) for _, line in lines if line)
        next(seconds for seconds, _ in lines if seconds > 0.1)
    assert not Path(f"/proc/{pid}").exists()
    with pytest.raises(ChildProcessError, match="status 1: oh no"):
        list(watch([sys.executable, "-c", "exit('oh no')"], tmp_path))
