"""Studies written out by hand, or drawn at random, for the tests of the analysis."""

import numpy as np
import pandas as pd

from tsplab.study.manifest import Manifest
from tsplab.study.store import Study

TIMES = ["seconds", "nt", "paper_seconds", "paper_nt", "fe", "de"]
RUN_COLUMNS = ["setup", "instance", "run", "n", "optimum", "reference", "length", "gap", *TIMES]
RUN_COLUMNS += ["generations", "stop_reason", "has_tour", "failure", "machine", "launch"]
RUN_COLUMNS += ["replayable"]
TRACE_COLUMNS = ["setup", "instance", "run", *TIMES, "length", "gap"]


def run(
    setup, trace, n=10, *, instance=None, stop="max_de", speed=1, optimum=1000, end=1, paper=np.nan
):
    """One run. `trace` maps NT to the error; `end` is the closing NT if the trace is empty.

    A unit of NT buys speed · n FEs and speed · n² DEs, so at speed 1 all scaled times agree. It
    takes `paper` units of NT on the paper's clock, each of n / 10 seconds.
    """
    key = {"setup": setup, "instance": instance or f"city{n}"}
    reference = 1000 if optimum is None else optimum

    def point(nt, gap):
        clocks = {"seconds": nt / 100, "nt": nt, "paper_nt": nt * paper}
        clocks |= {"paper_seconds": nt * paper * n / 10}
        counts = {"fe": nt * speed * n, "de": nt * speed * n * n}
        return key | clocks | counts | {"length": reference * (1 + gap), "gap": gap}

    facts = {"n": n, "optimum": optimum, "reference": reference, "stop_reason": stop}
    facts |= {"generations": 1, "has_tour": bool(trace), "failure": None, "replayable": True}
    closing = point(max(trace, default=end), min(trace.values(), default=np.nan))
    row = closing | facts | {"machine": "invented", "launch": 0}
    return row, [point(nt, gap) for nt, gap in trace.items()]


def failed(setup, n=10, **options):
    row, points = run(setup, {}, n, stop="failed", end=0, **options)
    return row | {"failure": "ZeroDivisionError: division by zero"}, points


def study_of(*runs, budget=None):
    """With a `budget`, a BudgetRule, the study has a manifest."""
    rows = [row | {"run": number} for number, (row, _) in enumerate(runs)]
    points = [point | {"run": number} for number, (_, trace) in enumerate(runs) for point in trace]
    return Study(
        name="invented",
        budget_label="no budget",
        runs=pd.DataFrame(rows, columns=RUN_COLUMNS).astype({"setup": str, "optimum": "Int64"}),
        traces=pd.DataFrame(points, columns=TRACE_COLUMNS),
        manifest=budget and Manifest("invented", 0, budget),
    )


def graded_runs(setups, sizes=(10, 20, 40), runs=3, **options):
    """Runs in which each setup is surely faster and better than the next, in every measure."""
    rng = np.random.default_rng(0)
    return [
        run(
            setup,
            {1: 1.0, 2 * pace: 0.01, 3 * pace: 0.001 * grade, 1000: 0.001 * grade},
            n,
            **options,
        )
        for grade, setup in enumerate(setups)
        for n in sizes
        for pace in 1 + grade + rng.random(runs) / 2
    ]


def noisy_runs(setups, sizes, runs, seed=0, **options):
    """Runs in which no setup is better than another."""
    rng = np.random.default_rng(seed)
    return [
        run(setup, {1: 1.0, rng.uniform(2, 9): 0.05, 10: rng.choice([0, 0.01, 0.05])}, n, **options)
        for setup in setups
        for n in sizes
        for _ in range(runs)
    ]
