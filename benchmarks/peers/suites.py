"""The suites: which runs each needs, and what it prints."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from benchmarks.peers import tables
from benchmarks.peers.instances import SIDE
from benchmarks.peers.job import Job, Solver
from benchmarks.peers.runs import OURS, ROUND_TIMES, Run, Runs
from benchmarks.peers.solvers import ONE_THREAD, TWO_THREADS
from benchmarks.peers.tables import Selection
from tsplab.formats.catalogue import PAPER_INSTANCES
from tsplab.problem.instance import Instance

Report = list[pd.DataFrame | str]

_RANDOM_TOUR_CONSTANT = 0.7124  # an optimal tour of n uniform cities tends to this x sqrt(n area)
_SPEED_UP = 1.6


@dataclass(frozen=True)
class Suite:
    """`follow_ups` are the jobs that depend on a finished run, as read at a budget."""

    selection: Selection
    report: Callable[[Runs, Selection], Report]
    follow_ups: Callable[[Runs, Run, float], list[Job]] = lambda *_: []
    other_budgets: Sequence[float] = (1, 10)  # for an instance that the selection lacks
    peers_up_to: float = math.inf


def missing_jobs(
    suite: Suite, solvers: Mapping[str, Solver], instances: Mapping[str, Instance], runs: Runs
) -> list[Job]:
    """Seed by seed, and the solvers in turn, so that a slow spell of the machine meets them all."""
    selection = suite.selection
    jobs: list[Job] = []
    for seed in range(1, selection.seeds + 1):
        for instance, budgets in selection.budgets.items():
            for name in selection.solvers:
                solver = solvers[name]
                if solver.accepts(instances[instance]) and (solver.random or seed == 1):
                    own = [b for b in budgets if name == OURS or b <= suite.peers_up_to]
                    jobs += _jobs_of_seed(
                        suite, solver, runs, [Job(name, instance, seed, b) for b in own]
                    )
    return list(dict.fromkeys(job for job in jobs if job.solver in solvers))


def _jobs_of_seed(suite: Suite, solver: Solver, runs: Runs, jobs: list[Job]) -> Iterator[Job]:
    for job in jobs:
        if run := runs.find(*job):
            further = suite.follow_ups(runs, run, job.budget)
            yield from (each for each in further if not runs.find(*each))
            continue
        readable = solver.steady and solver.traced and job.budget in ROUND_TIMES
        if not (readable and any(o.budget > job.budget and not runs.find(*o) for o in jobs)):
            yield job


def _in_the_rivals_time(runs: Runs, rival: Run, budget: float) -> list[Job]:
    return [Job(OURS, rival.instance, rival.seed, tables.matched_budget(runs, rival, budget))]


def _with_two_threads(_: Runs, single: Run, budget: float) -> list[Job]:
    """`auto` spreads its work over its budget, so two threads get a shorter one."""
    return [Job(TWO_THREADS, single.instance, single.seed, _shorter(budget))]


def _shorter(budget: float) -> float:
    return round(budget / _SPEED_UP, 3)


def _gaps(runs: Runs, selection: Selection) -> Report:
    return [tables.gap_table(runs, selection), tables.LEGEND, tables.overrun_table(runs, selection)]


def _hits(runs: Runs, selection: Selection) -> Report:
    table = tables.hit_table(runs, selection)
    misses = [
        f"{r.solver} missed at {r.seconds} s: {r.missed or 'none'}" for r in table.itertuples()
    ]
    return [table.drop(columns="missed"), *misses]


def _scale(runs: Runs, selection: Selection) -> Report:
    rows = []
    for instance, budget in selection.cells():
        kind, _, n = instance.rpartition("-")
        expected = _RANDOM_TOUR_CONSTANT * SIDE * math.sqrt(int(n)) if kind == "uniform" else None
        for solver in selection.solvers:
            made = runs.over_seeds(solver, instance, selection.seeds, budget)
            if made and all(run.trace for run in made):
                length = fmean(run.trace[-1].length for run in made)
                # auto's first two tours are the order of its k-d tree and the greedy tour.
                descended = [run.trace[2].seconds if run.trace[2:] else math.nan for run in made]
                rows.append(
                    {
                        "instance": instance,
                        "solver": solver,
                        "seconds": fmean(run.seconds for run in made),
                        "first tour": fmean(run.trace[0].seconds for run in made),
                        "first local optimum": fmean(descended) if solver == OURS else math.nan,
                        "length": round(length),
                        "% above estimate": 100 * (length / expected - 1) if expected else math.nan,
                        "peak MiB": max(run.peak_mib for run in made),
                    }
                )
    return [pd.DataFrame(rows), f"The estimate is {_RANDOM_TOUR_CONSTANT} sqrt(n area)."]


def _threads(runs: Runs, selection: Selection) -> Report:
    def gap(solver: str, instance: str, budget: float) -> str:
        made, best = (
            runs.over_seeds(solver, instance, selection.seeds, budget),
            runs.reference(instance),
        )
        gaps = pd.Series([100 * (run.trace[-1].length / best - 1) for run in made if run.trace])
        return f"{gaps.mean():.4f} ± {gaps.sem():.4f}" if len(gaps) == selection.seeds else "-"

    rows = [
        (name, f"{time:g}", gap(ONE_THREAD, name, time), gap(TWO_THREADS, name, _shorter(time)))
        for name, time in selection.cells()
    ]
    doubled = f"2 threads, {_SPEED_UP:g} times sooner"
    return [
        pd.DataFrame(rows, columns=["instance", "seconds", "1 thread", doubled]),
        "Mean gap in percent, with its standard error. Seconds are by the wall clock.",
    ]


_SCALE = {
    f"{kind}-{n}": (seconds,)
    for kind in ("uniform", "clustered")
    for n, seconds in ((100_000, 6), (1_000_000, 60))
}
_LARGE = {"pcb3038": (1,), "fnl4461": (1.5,), "usa13509": (4,)}

SUITES = {
    "cells": Suite(tables.CELLS, _gaps, _in_the_rivals_time),
    "paper": Suite(tables.PAPER_CELLS, _gaps),
    "hits": Suite(
        Selection(dict.fromkeys(PAPER_INSTANCES, (1, 10, 60)), (OURS, "LKH"), 2),
        _hits,
        peers_up_to=10,
    ),
    "files": Suite(Selection({}, (OURS, "LKH"), 3), _gaps, _in_the_rivals_time, (2, 10)),
    "scale": Suite(Selection(_SCALE, (OURS,), 1), _scale, other_budgets=(60,)),
    "threads": Suite(Selection(_LARGE, (ONE_THREAD,), 10), _threads, _with_two_threads, (5,)),
}
