"""The ECDF, the progress curve and the estimated running time (ERT), each as a tidy table."""

from collections.abc import Sequence
from zlib import crc32

import numba
import numpy as np
import pandas as pd

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.statistics import RESAMPLES, middle_95, resampled_weights
from tsplab.analysis.times import LIMITS
from tsplab.engine.errors import whole_number
from tsplab.study.goals import GOALS


def ecdf(
    comparison: Comparison, measure: str | None = None, goal: float = 0, seed: int = 0
) -> pd.DataFrame:
    """The share of each setup's runs that have met a goal, over time. Instances weigh alike.

    Args:
        comparison: As from `compare`.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.
        goal: An error, such as 0.01 for a tour within 1% of the optimum.
        seed: For the bootstrap.

    Returns:
        The steps of each curve: `setup`, `time`, `share`, `low`, `high` and `ended`. FEs are
        divided by n, and DEs by n². `low` and `high` are a 95% band for new runs on the same
        instances. `ended` is the share of runs that had ended by then without the goal.

    >>> curves = tsplab.ecdf(comparison, "de", goal=0.01)
    >>> sns.lineplot(curves, x="time", y="share", hue="setup", drawstyle="steps-post")
    """
    divisors = comparison.per_run(comparison.divisors(measure))
    hits, ends = (
        comparison.first_hits(measure, goal) / divisors,
        comparison.ends(measure) / divisors,
    )
    # All curves start at 0, shortly before the first success of any, and end with the last run.
    right = ends.max(initial=0)
    left = min(hits.min(initial=np.inf) / 2, right / 10)

    curves = []
    for name, rows in _rows_by_setup(comparison).items():
        rng = np.random.default_rng([whole_number("seed", seed, 0), crc32(name.encode())])
        instance = comparison.places[1][rows]
        weights = 1 / np.bincount(instance)[instance] / len(comparison.instances)
        resampled = _resampled_runs(instance, rng) / len(comparison.instances)
        misses = np.where(np.isinf(hits[rows]), ends[rows], np.inf)
        time = np.unique([left, right, *np.minimum(hits[rows], misses)])
        low, high = middle_95(_summed_by(time, hits[rows], resampled))
        share, ended = (_summed_by(time, each, weights) for each in (hits[rows], misses))
        columns = {"time": time, "share": share, "low": low, "high": high, "ended": ended}
        curves.append(pd.DataFrame({"setup": name} | columns))
    return _stacked(comparison, curves, ["time", "share", "low", "high", "ended"])


def progress(comparison: Comparison, measure: str | None = None) -> pd.DataFrame:
    """Each setup's median error over time, with its runs on all the instances in one pool.

    A curve starts once all its runs have a tour. A run that failed has an infinite error, and
    any other run without a tour is left out.

    Args:
        comparison: As from `compare`.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.

    Returns:
        The steps of each curve: `setup`, `time`, `error`, `low`, `high` and `ended`. FEs are
        divided by n, and DEs by n². `low` and `high` are the quartiles. `ended` is the share of
        the runs that had ended by then without the optimum.

    >>> tsplab.progress(comparison.select(instances=["pcb442"]), "nt")
    """
    pool, curves = Pool(comparison, measure), []
    solved = comparison.runs["stop_reason"].isin(["optimum", "trivial"]).to_numpy()
    for name, rows in _rows_by_setup(comparison).items():
        steps, errors = pool.quantiles(rows, [0.5, 0.25, 0.75])
        if len(steps):
            rows = rows[(pool.lengths[rows] > 0) | comparison.has_failed[rows]]
            ends = np.where(solved[rows], np.inf, pool.ends[rows])
            changes = np.append(True, (errors[1:] != errors[:-1]).any(axis=1))
            time = np.unique([*steps[changes], steps[-1], *ends.clip(steps[0], steps[-1])])
            at = np.searchsorted(steps, time, side="right") - 1
            curve = pd.DataFrame(errors[at], columns=["error", "low", "high"])
            ended = np.searchsorted(np.sort(ends), time, side="right") / len(rows)
            curves.append(curve.assign(setup=name, time=time, ended=ended))
    return _stacked(comparison, curves, ["time", "error", "low", "high", "ended"])


def ert(comparison: Comparison, measure: str | None = None, goal: float = 0) -> pd.DataFrame:
    """The estimated running time: what all runs spent until the goal or their end, per success.

    Args:
        comparison: As from `compare`.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.
        goal: An error, such as 0.01 for a tour within 1% of the optimum.

    Returns:
        A row for each `setup` and `instance`, with `n`, `ert`, `successes` and `runs`. `ert` is
        infinite without a success. FEs and DEs are plain counts, and end at the horizon.

    >>> tsplab.ert(comparison, "de", goal=0.01).pivot(index="instance", columns="setup")["ert"]
    """
    erts, successes = expected_times(comparison, measure, [goal])
    cells = [comparison.setups, comparison.instances]
    table = pd.MultiIndex.from_product(cells, names=["setup", "instance"]).to_frame(index=False)
    table = table.assign(
        n=np.tile(comparison.n, len(comparison.setups)),
        ert=erts.ravel(),
        successes=successes.ravel(),
        runs=comparison.run_counts.ravel(),
    )
    return comparison.marked(table)


def expected_times(
    comparison: Comparison, measure: str | None, goals: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """[setup, instance, goal]: the ERTs, and the numbers of successes."""
    runs, unit = comparison.runs, comparison.measure(measure)
    # A failed run is charged the whole budget: as far as any run got, or would have at its pace.
    used = (runs[[*LIMITS]].astype(float) / runs[[*LIMITS.values()]].to_numpy()).max(axis=1)
    whole = comparison.latest(comparison.ends(measure) / used.where((used > 0) & (used < 1), 1))
    whole = whole.clip(unit.least, comparison.per_run(comparison.horizons(measure)))
    charged = np.where(comparison.has_failed, whole, comparison.ends(measure, fair=True))

    spent, successes = [], []
    for goal in goals:
        hits = comparison.first_hits(measure, goal, fair=True)
        spent.append(comparison.grid(np.minimum(hits, charged), 0).sum(axis=2))
        successes.append(comparison.grid(np.isfinite(hits), 0).sum(axis=2).astype(int))
    with np.errstate(divide="ignore"):
        return np.dstack(spent) / np.dstack(successes), np.dstack(successes)


class Pool:
    """A comparison's traces over scaled time, from which any runs' progress can be had.

    For a ranking, they are `fair`: they end at the horizon, and the errors of a coarse trace are
    the goals that it met. Its stored errors are the worse the more often a run reports.
    """

    def __init__(self, comparison: Comparison, measure: str | None, fair: bool = False) -> None:
        unit, points = comparison.measure(measure), comparison.points
        row, divisors = points["row"].to_numpy(), comparison.per_run(comparison.divisors(measure))
        self.failed = comparison.has_failed
        self.ends = comparison.ends(measure, fair) / divisors
        self.times = points[unit.column].to_numpy(float).clip(unit.least) / divisors[row]
        self.gaps = points["gap"].to_numpy(float)
        self.starts = np.zeros(len(divisors), int)
        self.starts[row[comparison.begins]] = np.flatnonzero(comparison.begins)
        if fair:
            met = np.array([*GOALS, np.nan])[np.searchsorted(GOALS, self.gaps)]
            coarse = comparison.runs["coarse"].to_numpy()[row]
            self.gaps = np.where(coarse, np.fmax(self.gaps, met), self.gaps)
            horizons = comparison.per_run(comparison.horizons(measure)) / divisors
            row = row[self.times <= horizons[row]]
        self.lengths = np.bincount(row, minlength=len(divisors))

    def quantiles(self, rows: np.ndarray, shares: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """The times at which these runs' errors change, and [time, share]: their quantiles then."""
        failures, rows = self.failed[rows].sum(), rows[self.lengths[rows] > 0]
        if not len(rows):
            return np.empty(0), np.empty((0, len(shares)))
        starts, counts = self.starts[rows], self.lengths[rows] - 1
        later = np.repeat(starts + 1 - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
        improving = later[self.gaps[later] < self.gaps[later - 1]]
        improving = improving[np.argsort(self.times[improving], kind="stable")]

        current = np.sort(np.append(self.gaps[starts], np.full(failures, np.inf)))
        place = np.multiply(shares, len(current) - 1)
        wanted = np.append(np.floor(place), np.ceil(place)).astype(int)
        found = _order_statistics(current, self.gaps[improving - 1], self.gaps[improving], wanted)
        upper = np.where(place % 1, place % 1, 0.5)  # never 0, which would meet an infinity
        values = found[:, : len(shares)] * (1 - upper) + found[:, len(shares) :] * upper

        start, when = self.times[starts].max(), self.times[improving]
        steps = np.unique(np.append(when[when > start], [start, self.ends[rows].max()]))
        return steps, values[np.searchsorted(when, steps, side="right")]


@numba.njit
def _order_statistics(
    current: np.ndarray, before: np.ndarray, after: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """`current[wanted]` at first, and as each value `before[k]` falls to `after[k]`.

    Invariant: `current` ascends. In Python this loop took two thirds of the time to rank a large
    study, and a table of all runs at all times grows with the square of the pool.
    """
    found = np.empty((len(before) + 1, len(wanted)))
    for k in range(len(found)):
        if k:
            place, last = 0, len(current) - 1
            while place < last:  # np.searchsorted would take seconds longer to compile.
                middle = (place + last) // 2
                place, last = (
                    (middle + 1, last) if current[middle] < before[k - 1] else (place, middle)
                )
            while place > 0 and current[place - 1] > after[k - 1]:
                current[place] = current[place - 1]
                place -= 1
            current[place] = after[k - 1]
        for j in range(len(wanted)):
            found[k, j] = current[wanted[j]]
    return found


def _rows_by_setup(comparison: Comparison) -> dict[str, np.ndarray]:
    """The positions of each setup's runs, by instance."""
    setup, instance, _ = comparison.places
    order = np.argsort(instance, kind="stable")
    names = () if comparison.empty else comparison.setups
    return {name: order[setup[order] == s] for s, name in enumerate(names)}


def _resampled_runs(instance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[resample, run]: the weights of runs drawn anew on each instance; 1 for each instance.

    One run shows no spread, so the instances that have only one are drawn from together.
    """
    counts = np.bincount(instance)[instance]
    strata = np.where(counts > 1, instance, -1)
    weights = np.empty((RESAMPLES, len(instance)))
    for stratum in np.unique(strata):
        weights[:, strata == stratum] = resampled_weights((strata == stratum).sum(), rng)
    return weights / counts


def _summed_by(time: np.ndarray, events: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[..., time]: the sum of `weights` [..., event] over the events that have happened by then."""
    order = np.argsort(events, kind="stable")
    none = 0 * weights.sum(axis=-1, keepdims=True)  # NaN if the weights are unknown
    sums = none + np.concatenate([none, weights[..., order].cumsum(axis=-1)], axis=-1)
    # Rounded, so that equal shares are equal.
    return sums[..., np.searchsorted(events[order], time, side="right")].round(12)


def _stacked(
    comparison: Comparison, curves: list[pd.DataFrame], numbers: list[str]
) -> pd.DataFrame:
    types = {"setup": str} | dict.fromkeys(numbers, float)
    table = pd.concat(curves, ignore_index=True) if curves else pd.DataFrame(columns=[*types])
    return comparison.marked(table[[*types]].astype(types))
