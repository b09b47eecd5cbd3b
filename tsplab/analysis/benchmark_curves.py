"""The benchmark's anytime curves: the gap of each solver's best tour so far, over CPU time."""

from collections.abc import Iterator, Sequence

import pandas as pd

from tsplab.analysis.benchmark_runs import ROUND_TIMES, Run, Runs, is_late
from tsplab.errors import InputError, did_you_mean

_COLUMNS = ["instance", "solver", "seed", "seconds", "gap", "own budget"]


def anytime_gaps(
    runs: Runs, instances: Sequence[str], solvers: Sequence[str], seconds: float
) -> pd.DataFrame:
    """A row for each seed and round time up to `seconds`, with the gap in percent.

    A solver that plans by its budget, or keeps no trace, is also read at the end of each shorter
    run; these rows have `own budget` set.
    """
    if seconds not in ROUND_TIMES:
        raise InputError(f"seconds must be a round time, such as 1, 2.5 or 60, got {seconds!r}.")
    rows = []
    for instance in instances:
        made = [run for run in runs if run.instance == instance]
        if not made:
            hint = did_you_mean(instance, {run.instance for run in runs})
            raise InputError(f"the benchmark has no runs on {instance!r}.{hint}")
        reference, seeds = runs.reference(instance), max(run.seed for run in made)
        for solver in solvers:
            whole = runs.over_seeds(solver, instance, seeds, seconds)
            readings = [(whole, time, False) for time in ROUND_TIMES if time <= seconds]
            budgets = {run.budget for run in made if run.solver == solver and run.serves_from}
            for budget in sorted(budgets.intersection(ROUND_TIMES)):
                if budget <= seconds:
                    readings.append(
                        (runs.over_seeds(solver, instance, seeds, budget), budget, True)
                    )
            rows += [
                (instance, solver, seed, time, 100 * (length / reference - 1), own)
                for group, time, own in readings
                for seed, length in _lengths(group, time)
            ]
    if not rows:
        raise InputError(f"no run on these instances has a tour for a budget of {seconds:g} s.")
    return pd.DataFrame(rows, columns=_COLUMNS)


def _lengths(group: list[Run], time: float) -> Iterator[tuple[int, int]]:
    """Nothing until every run has a tour, since a mean of the quicker ones would flatter."""
    points = [run.at(time) for run in group]
    in_time = [point.length for point in points if point and not is_late(point, time)]
    if len(in_time) == len(group):
        yield from zip((run.seed for run in group), in_time, strict=True)
