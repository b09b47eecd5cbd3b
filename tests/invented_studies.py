"""Studies written out by hand, or drawn at random, for the tests of the analysis."""

import numpy as np
import pandas as pd

from tsplab.study.store import Study

RUN_COLUMNS = ["setup", "instance", "run", "n", "optimum", "nt", "fe", "de"]
RUN_COLUMNS += ["stop_reason", "generations", "reference", "failure"]
TRACE_COLUMNS = ["setup", "instance", "run", "nt", "fe", "de", "gap"]


def run(setup, trace, n=10, *, instance=None, stop="max_de", speed=1, optimum=1000, end=1):
    """One run. `trace` maps NT to the error; `end` is the closing NT if the trace is empty.

    A unit of NT buys speed · n FEs and speed · n² DEs, so at speed 1 all scaled times agree.
    """
    key = {"setup": setup, "instance": instance or f"city{n}"}

    def times(nt):
        return {"nt": nt, "fe": nt * speed * n, "de": nt * speed * n * n}

    facts = {"n": n, "optimum": optimum, "stop_reason": stop, "generations": 1}
    facts |= {"reference": 1000 if optimum is None else optimum, "failure": None}
    points = [key | times(nt) | {"gap": gap} for nt, gap in trace.items()]
    return key | facts | times(max(trace, default=end)), points


def failed(setup, n=10, **options):
    row, points = run(setup, {}, n, stop="failed", end=0, **options)
    return row | {"failure": "ZeroDivisionError: division by zero"}, points


def study_of(*runs):
    rows = [row | {"run": number} for number, (row, _) in enumerate(runs)]
    points = [point | {"run": number} for number, (_, trace) in enumerate(runs) for point in trace]
    return Study(
        name="invented",
        budget_label="no budget",
        runs=pd.DataFrame(rows, columns=RUN_COLUMNS).astype({"setup": str, "optimum": "Int64"}),
        traces=pd.DataFrame(points, columns=TRACE_COLUMNS),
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
