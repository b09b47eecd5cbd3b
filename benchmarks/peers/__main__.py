"""Run tsplab beside other solvers, check their tours, and print the table.

Finished runs are stored, and only the missing ones are made. See docs/performance.md.
"""

import json
import math
import sys
import textwrap
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.peers.instances import instance_named
from benchmarks.peers.job import Job, Solver
from benchmarks.peers.runs import OURS, Run, Runs, read_runs, write_runs
from benchmarks.peers.solvers import ONE_THREAD, OPTIONS, TWO_THREADS, solver_named
from benchmarks.peers.suites import SUITES, Suite, missing_jobs
from benchmarks.peers.tables import Selection
from benchmarks.peers.workers import perform
from tsplab.engine.errors import InputError
from tsplab.problem.instance import Instance
from tsplab.study import manifest


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    try:
        return _benchmark(args)
    except (InputError, OSError) as error:
        _say(f"benchmark: error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("\nbenchmark: interrupted. Finished runs are stored; the same command resumes.")
        return 130


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    add, seconds, count = parser.add_argument, _positive(float), _positive(int)
    add("suite", choices=SUITES)
    add("--instances", nargs="+", metavar="I", help="NAME, FILE[=OPTIMUM], uniform-N, clustered-N")
    add("--solvers", nargs="+", metavar="S", help="peers, or setups of tsplab")
    add("--budgets", nargs="+", type=seconds, metavar="T", help="seconds, in place of the suite's")
    add("--up-to", type=seconds, default=math.inf, metavar="T", help="leave out longer budgets")
    add("--seeds", type=count, metavar="N", help="use the seeds 1 to N")
    add("--jobs", type=count, default=1, metavar="N", help="runs at a time, each on its own core")
    add("--redo", nargs="+", default=[], metavar="S", help="drop their runs on these instances")
    add("--linkern", type=Path, metavar="PATH", help="the executable of Concorde's linkern")
    add("--ga-eax", type=Path, metavar="PATH", help="the executable of Nagata's GA-EAX")
    add("--out", type=Path, default=Path("results/benchmark"), metavar="DIR")
    add("--dry-run", action="store_true", help="print the estimate and the stored results only")
    return parser


def _positive(kind: type) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < kind(text) < math.inf:
            raise ArgumentTypeError(f"expected a positive number, got {text!r}")
        return kind(text)

    return number


def _benchmark(args: Namespace) -> int:
    suite, instances = _narrowed(SUITES[args.suite], args)
    runs = read_runs(args.out) if (args.out / "runs.csv").exists() else Runs()
    solvers = _solvers(suite.selection.solvers, args)
    dropped = {*args.redo, *([ONE_THREAD, TWO_THREADS] if OURS in args.redo else [])} & {*solvers}
    if not dropped and args.redo:
        raise InputError(f"--redo takes some of {', '.join(solvers)}, got {' '.join(args.redo)}.")
    runs = Runs(run for run in runs if not (run.solver in dropped and run.instance in instances))
    # A peer without its executable keeps its column if it has stored runs.
    shown = [s for s in suite.selection.solvers if s in solvers or any(r.solver == s for r in runs)]
    to_run = replace(suite.selection, solvers=[name for name in shown if name in solvers])

    def pending() -> list[Job]:
        return missing_jobs(replace(suite, selection=to_run), solvers, instances, runs)

    _say(_estimate(pending(), args.jobs))
    failures = []
    if pending() and not args.dry_run:
        _record_machine(args.out, solvers)
        for job, outcome in perform(pending, solvers, instances, args.jobs):
            title = f"{job.solver} on {job.instance}, seed {job.seed}, {job.budget:g} s"
            if isinstance(outcome, Run):
                runs.add(outcome)
                write_runs(args.out, runs)
                length = outcome.trace[-1].length if outcome.trace else "no tour"
                _say(f"{title}: {length} after {outcome.seconds:.2f} s")
            else:
                failures.append(f"FAILED: {title}: {outcome}")
                _say(failures[-1])
    for part in [*suite.report(runs, replace(suite.selection, solvers=shown)), *failures]:
        if len(part):
            print(_as_text(part), end="\n\n")
    return 1 if failures else 0


def _narrowed(suite: Suite, args: Namespace) -> tuple[Suite, dict[str, Instance]]:
    selection, budgets, instances = suite.selection, {}, {}
    for instance in map(instance_named, args.instances or selection.budgets):
        given = args.budgets or selection.budgets.get(instance.name, suite.other_budgets)
        if kept := sorted({budget for budget in given if budget <= args.up_to}):
            budgets[instance.name], instances[instance.name] = kept, instance
    if not instances:
        raise InputError("there is nothing to run; give --instances, or raise --up-to.")
    solvers = list(dict.fromkeys(args.solvers or selection.solvers))
    narrowed = Selection(budgets, solvers, args.seeds or selection.seeds)
    return replace(suite, selection=narrowed), instances


def _solvers(names: Sequence[str], args: Namespace) -> dict[str, Solver]:
    paths = {"linkern": args.linkern, "ga-eax": args.ga_eax}
    executables = {option: path for option, path in paths.items() if path}
    if not args.solvers:
        names = [name for name in names if name not in OPTIONS or OPTIONS[name] in executables]
    if ONE_THREAD in names:
        names = [*names, TWO_THREADS]
    return {name: solver_named(name, executables) for name in names}


def _estimate(pending: list[Job], jobs: int) -> str:
    minutes: dict[str, float] = {}
    for job in pending:
        minutes[job.solver] = minutes.get(job.solver, 0) + job.budget / 60
    shares = ", ".join(f"{solver} {time:.1f}" for solver, time in minutes.items())
    return (
        f"{len(pending)} runs to make: {sum(minutes.values()) / jobs:.1f} minutes if none stops "
        f"early, plus overruns and the runs that depend on these. Core-minutes: {shares}."
        if pending
        else "No runs to make."
    )


def _record_machine(folder: Path, solvers: Mapping[str, Solver]) -> None:
    path = folder / "machine.json"
    hardware, versions = manifest.hardware(), {}
    if path.exists():
        try:
            stored = json.loads(path.read_text())
            earlier, versions = stored["hardware"], stored["solvers"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged; restore it, or choose another --out.") from None
        if earlier != hardware:
            raise InputError(f"the runs in {folder} are from other hardware; choose another --out.")
    versions |= {name: solver.version for name, solver in solvers.items()}
    record = {"hardware": hardware, "software": manifest.software(), "solvers": versions}
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(record, indent=2) + "\n")


def _as_text(part: pd.DataFrame | str) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, 100, break_on_hyphens=False)
    return part.to_string(index=False, na_rep="-", float_format="{:.3g}".format)


def _say(text: str) -> None:
    print(text, file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
