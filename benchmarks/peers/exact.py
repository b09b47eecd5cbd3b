"""Time proofs of optimality: tsplab's branch and cut, and OR-Tools' CP-SAT beside it.

`random` is 100 uniform points. `small` and `large` are TSPLIB's instances of up to 500 cities and
of 501 to 1,100. Finished runs are stored, and only the missing ones are made.
"""

import time
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tsplab
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES

COLUMNS = ["solver", "instance", "n", "limit", "seconds", "proved", "length", "lower_bound"]
RANDOM = [f"uniform-100-{seed}" for seed in range(100)]
SIZES = {name: CATALOGUE[name].n for name in PAPER_INSTANCES}
SUITES = {  # each run's solver, instance and time limit
    "random": [("tsplab", name, 60) for name in RANDOM] + [("CP-SAT", n, 60) for n in RANDOM[:10]],
    "small": [("tsplab", name, 60) for name, n in SIZES.items() if n <= 500],
    "large": [("tsplab", name, 300) for name, n in SIZES.items() if 500 < n <= 1100],
}


def instance_named(name: str) -> tsplab.Instance:
    if name in CATALOGUE:
        return replace(tsplab.load(name), optimum=None)
    points = np.random.default_rng(RANDOM.index(name)).integers(10**6, size=(100, 2))
    return tsplab.Instance(name, coordinates=points, metric="EUC_2D")


def by_tsplab(instance: tsplab.Instance, limit: float) -> tuple[Any, ...]:
    tsplab.solve(np.random.default_rng(0).random((30, 2)), exact=True)  # loads the kernels
    started = time.perf_counter()
    result = tsplab.solve(instance, exact=True, seconds=limit)
    return time.perf_counter() - started, result.proved, result.length, result.lower_bound


def by_cp_sat(instance: tsplab.Instance, limit: float) -> tuple[Any, ...]:
    """One worker, with the linear relaxation of its circuit constraint switched fully on."""
    from ortools.sat.python import cp_model

    model, solver, cities = cp_model.CpModel(), cp_model.CpSolver(), range(instance.n)
    arcs = [(a, b, model.new_bool_var("")) for a in cities for b in cities if a != b]
    model.add_circuit(arcs)
    model.minimize(sum(instance.distance(a, b) * used for a, b, used in arcs))
    solver.parameters.num_workers, solver.parameters.linearization_level = 1, 2
    solver.parameters.max_time_in_seconds = limit
    started = time.perf_counter()
    proved = solver.solve(model) == cp_model.OPTIMAL
    ends = round(solver.objective_value), round(solver.best_objective_bound)
    return time.perf_counter() - started, proved, *ends


def row_of(solver: str, name: str, limit: float) -> tuple[Any, ...]:
    instance = instance_named(name)
    seconds, *outcome = (by_tsplab if solver == "tsplab" else by_cp_sat)(instance, limit)
    return solver, name, instance.n, limit, round(seconds, 3), *outcome


def summary(runs: pd.DataFrame) -> list[str]:
    ours = runs[runs.solver == "tsplab"].set_index("instance")
    theirs = runs[runs.solver == "CP-SAT"].set_index("instance")
    lines = []
    if len(random := ours.filter(RANDOM, axis=0)):
        lines.append(f"100 random points: a mean of {random.seconds.mean():.3f} s on {len(random)}")
    if len(both := theirs.index.intersection(ours.index)):
        ratio = theirs.seconds[both].sum() / ours.seconds[both].sum()
        lines.append(f"CP-SAT takes {ratio:.0f} times as long on {len(both)} of them")
    for least, most in ((0, 200), (0, 500), (501, 1100)):
        rows = ours.filter(list(CATALOGUE), axis=0).query(f"{least} <= n <= {most}")
        if len(rows):
            lines.append(
                f"TSPLIB, {least} to {most} cities: {rows.proved.sum()} of {len(rows)} proved, the "
                f"slowest in {rows.seconds[rows.proved].max():.1f} s; open: "
                f"{', '.join(rows.index[~rows.proved]) or 'none'}"
            )
    return lines


def contradictions(runs: pd.DataFrame) -> list[str]:
    """The instances on which some bound lies above some tour, or above TSPLIB's optimum."""
    found = runs.groupby("instance").agg({"lower_bound": "max", "length": "min"})
    published = [CATALOGUE[name].optimum if name in CATALOGUE else np.inf for name in found.index]
    return list(found.index[found.lower_bound > np.minimum(found.length, published)])


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.peers.exact", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark/exact.csv"))
    args = parser.parse_args()
    rows = [*pd.read_csv(args.out).itertuples(index=False, name=None)] if args.out.exists() else []
    done = {row[:2] for row in rows}
    due = [run for suite in args.suites for run in SUITES[suite] if run[:2] not in done]
    # OR-Tools brings its own HiGHS, which cannot share a process with highspy's.
    for solver in ("tsplab", "CP-SAT"):
        with ProcessPoolExecutor(args.jobs, get_context("spawn")) as pool:
            for future in as_completed(
                pool.submit(row_of, *run) for run in due if run[0] == solver
            ):
                rows.append(future.result())
                print(*rows[-1], flush=True)
                pd.DataFrame(rows, columns=COLUMNS).to_csv(args.out, index=False)
    runs = pd.DataFrame(rows, columns=COLUMNS)
    print(*summary(runs), sep="\n")
    print("Bounds above a known length:", ", ".join(contradictions(runs)) or "none")


if __name__ == "__main__":
    main()
