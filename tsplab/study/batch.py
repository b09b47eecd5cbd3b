"""What a worker does: a second's worth of runs on one instance, turned into stored rows."""

import time
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab import solver
from tsplab.problem.instance import Instance
from tsplab.search.meter import Budget
from tsplab.search.yardstick import normalisation_time
from tsplab.study import provenance

# Long enough to hide the cost of a Dask task, short enough that a kill loses little.
_SECONDS_PER_BATCH = 1.0
_WARM_UP_DE = 100_000  # a few milliseconds


class Run(NamedTuple):
    setup: str
    number: int
    seed: int


@dataclass(frozen=True)
class Batch:
    """All that a worker needs, by value. `timed_on` lists the machines whose z is stored."""

    name: str
    instance: Instance
    runs: list[Run]
    limits: dict[str, Any]
    goals: list[float]
    tours: bool
    timed_on: list[str]


@dataclass(frozen=True)
class Outcome:
    """The rows of a batch's first runs, and the runs that were not started."""

    name: str
    rows: list[dict[str, Any]]
    left: list[Run]
    machine: str
    hardware: dict[str, Any]
    normalisation_seconds: float | None


def perform(batch: Batch) -> Outcome:
    machine = provenance.machine_id()
    z = None if machine in batch.timed_on else normalisation_time(batch.instance)
    deadline = time.monotonic() + _SECONDS_PER_BATCH
    rows = []
    for run in batch.runs:
        rows.append(_row(batch, run))
        if time.monotonic() > deadline:
            break
    return Outcome(batch.name, rows, batch.runs[len(rows) :], machine, provenance.hardware(), z)


def kept_points(lengths: NDArray[np.int64], optimum: int | None, goals: list[float]) -> list[int]:
    """The indices of a trace's first point, its closing point and its first hit of each goal.

    Without an optimum all points stay, since the length that errors refer to is not known yet.
    """
    if not optimum or len(lengths) == 0:
        return list(range(len(lengths)))
    gaps = (lengths - optimum) / optimum
    first_hits = np.searchsorted(-gaps, -np.array(goals))  # len(gaps) where a goal is never met
    return sorted({0, len(gaps) - 1, *first_hits.tolist()} - {len(gaps)})


@cache
def _warm_up(setup: str) -> None:
    """A kernel's first call in a process takes a millisecond, which no run should pay for."""
    towns = Instance("warm-up", coordinates=[(k * k % 11, 3 * k) for k in range(8)])
    solver.run(towns, setup, Budget(max_de=_WARM_UP_DE), 0)


def _row(batch: Batch, run: Run) -> dict[str, Any]:
    _warm_up(run.setup)
    result = solver.run(batch.instance, run.setup, Budget(**batch.limits), run.seed)
    points = result.points[
        kept_points(result.points["length"], batch.instance.optimum, batch.goals)
    ]
    totals = ("length", "fe", "de", "seconds", "generations", "stop_reason", "has_tour")
    return {
        "setup": run.setup,
        "instance": batch.name,
        "run": run.number,
        "seed": run.seed,
        **{name: getattr(result, name) for name in totals},
        "replayable": result.replayable,
        **{f"trace_{name}": points[name].tolist() for name in ("seconds", "fe", "de", "length")},
        "tour": np.asarray(result.tour, np.int32) if batch.tours else None,
    }
