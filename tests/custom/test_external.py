"""Outside programs, and functions that start one."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from samples import optimum_of, scattered
from study_tools import wait_until

import tsplab
from tsplab import AlgorithmError, External, InputError, Instance, run_study, solve

TOWNS = scattered(7)
# It reads the problem with tsplib95, which is independent of tsplab's reader.
BRUTE_FORCE = """
import itertools, sys, tsplib95
problem = tsplib95.load(sys.argv[1])
first, *rest = problem.get_nodes()
tours = [[first, *order] for order in itertools.permutations(rest)]
print(*min(zip(problem.trace_tours(tours), tours))[1])
"""
IN_ORDER = """
import re, sys
n = int(re.search(r"DIMENSION : (\\d+)", open(sys.argv[1]).read())[1])
print("TOUR_SECTION", *range(1, n + 1), -1, sep="\\n", file=open(sys.argv[2], "w"))
"""


def program(code, *arguments):
    return External("mine", [sys.executable, "-c", code, "{problem}", *arguments])


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "instance, ends",
    [
        (TOWNS, {}),
        (Instance("real", coordinates=np.random.default_rng(0).random((7, 2))), {}),
        (Instance("globe", coordinates=TOWNS.coordinates / 20, metric="great-circle"), {"end": 3}),
        (Instance("one way", matrix=np.random.default_rng(0).random((4, 4))), {}),
    ],
)
@pytest.mark.slow
def test_a_program_gets_every_kind_of_problem(instance, ends):
    result = solve(instance, program(BRUTE_FORCE), seconds=60, **ends)
    assert result.length == pytest.approx(solve(instance, exact=True, **ends).length)
    assert (result.stop_reason, result.replayable) == ("converged", False)


def test_its_arguments_reach_it_as_they_are(tmp_path):
    code = IN_ORDER + f"open({str(tmp_path / 'seen')!r}, 'w').write('|'.join(sys.argv[3:]))"
    solve(
        TOWNS, program(code, "{tour}", "s={seed}", "{seconds}", "$HOME; {x} *"), seconds=9.5, seed=7
    )
    assert (tmp_path / "seen").read_text() == "s=7|9.5|$HOME; {x} *"


@pytest.mark.parametrize(
    "code, complaint",
    [
        ("raise SystemExit('no licence')", "ended with status 1: 'no licence'"),
        ("pass", "ended without writing a tour"),
        ("print(1, 2, 3, 4, 5, 6, 6)", "wrote a wrong tour: .*comes twice"),
        ("print(1, 2, 3)", "wrote a wrong tour"),
    ],
)
def test_a_fault_is_named(code, complaint):
    with pytest.raises(AlgorithmError, match=f"mine {complaint}"):
        solve(TOWNS, program(code), seconds=30)


def leaves_a_child(path, then):
    return program(
        f"import os, subprocess, time; child = subprocess.Popen(['sleep', '600']); "
        f"open({str(path)!r}, 'w').write(f'{{os.getpid()}} {{child.pid}} .'); {then}"
    )


@pytest.mark.parametrize("then", ["time.sleep(600)", "os._exit(3)"])
def test_a_hang_or_a_crash_leaves_no_process(then, tmp_path):
    with pytest.raises(AlgorithmError, match=r"did not end|status 3"):
        solve(TOWNS, leaves_a_child(tmp_path / "pids", then), seconds=1)
    pids = (tmp_path / "pids").read_text().split()[:2]
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids))


def test_nor_does_the_death_of_tsplab(tmp_path):
    command = leaves_a_child(pids := tmp_path / "pids", "time.sleep(600)").command
    code = "from tsplab import External, generate, solve; "
    code += f" solve(generate('uniform', 9), External('a', {command}))"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        wait_until(lambda: pids.exists() and pids.read_text().endswith("."))
        process.kill()
    wait_until(lambda: all(is_gone(int(pid)) for pid in pids.read_text().split()[:2]))


def test_mistakes_are_refused_before_a_run():
    with pytest.raises(InputError, match="must be a list"):
        External("mine", "./solver {problem}")
    with pytest.raises(InputError, match="Did you mean 'tour'"):
        External("mine", ["./solver", "{problem}", "{tours}"])
    with pytest.raises(InputError, match="cannot be called"):
        External("LK10", ["./solver", "{problem}"])
    with pytest.raises(InputError, match="no executable program"):
        solve(TOWNS, External("mine", ["./absent", "{problem}"]))
    with pytest.raises(InputError, match="limit it by seconds"):
        solve(TOWNS, program(IN_ORDER), max_de=1000)


@pytest.mark.slow
def test_a_study_judges_a_program_by_cpu_time_alone(tmp_path):
    (script := tmp_path / "solver").write_text(f"#!{sys.executable}\n{IN_ORDER}")
    script.chmod(0o755)
    text = """
        setups: [MNS, {name: mine, command: [./solver, "{problem}", "{tour}"]}]
        instances: {generate: uniform, cities: 30, count: 2}
        budget: {seconds: 0.05}
        runs: """
    for runs in "16":
        (plan := tmp_path / "plan.yaml").write_text(text + runs)
        study = run_study(plan, tmp_path / "out", workers=2)
    assert study.runs.counted.tolist() == [True] * 12 + [False] * 12
    assert study.runs.has_tour.all() and study.runs.seconds.min() > 0.002
    assert tsplab.head_to_head(study, "mine", "MNS").winner == "MNS"
    with pytest.raises(InputError, match="No FE or DE counts the work of mine"):
        tsplab.head_to_head(study, "mine", "MNS", "DE to 1%")
    ranking = tsplab.rank_setups(tsplab.compare(study))
    assert not any(re.search("[FD]E", ranking.names[number]) for number in ranking.criteria)
    for form in ("html", "latex", "ioh", "csv"):
        assert tsplab.export(study, form, tmp_path / form)
    assert tsplab.check(External("mine", [script, "{problem}", "{tour}"])).clauses

    script.write_text(script.read_text() + "# edited")
    plan.write_text(text + "7")
    with pytest.raises(InputError, match="mine has changed"):
        run_study(plan, tmp_path / "out")


def test_so_it_does_a_function_that_starts_one(tmp_path):
    def outsource(run):
        subprocess.run([sys.executable, "-c", "sum(range(3_000_000))"], check=True)
        return run.improve(run.random_tour(), "LK10-MNS")

    plan = {"setups": ["MNS", outsource], "instances": [scattered(40)], "runs": 3}
    comparison = tsplab.compare(run_study(plan | {"budget": {"max_de": 30_000}}, tmp_path, 1))
    with pytest.raises(InputError, match="work of outsource"):
        tsplab.ecdf(comparison, "de")
    # The others' whole budget took less time than its program, so it ends without a tour.
    assert np.isinf(comparison.runs.groupby("setup").gap.min()).tolist() == [False, True]


def test_the_manuals_script_runs_lkh(tmp_path):
    pytest.importorskip("elkai", reason="it is in the extra bench")
    manual = (Path(__file__).parents[2] / "docs" / "own_algorithm.md").read_text("utf-8")
    (script := tmp_path / "run-lkh").write_text(
        re.search(r"#!/usr/bin/env python3[^`]*", manual)[0]
    )
    lkh = External("LKH", [sys.executable, script, "{problem}", "{tour}", "{seed}", "{seconds}"])
    assert solve(TOWNS, lkh, seconds=20, seed=1).length == optimum_of(TOWNS)
