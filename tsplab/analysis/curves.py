"""The ECDF, the progress curve and the estimated running time (ERT)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.sweep import sweep_medians


class Curve(NamedTuple):
    """A step function: y[i] holds from x[i] to x[i + 1], and the last y for ever."""

    x: np.ndarray
    y: np.ndarray

    def at(self, x: float) -> float:
        """The height at `x`; NaN before the curve starts."""
        step = np.searchsorted(self.x, x, side="right") - 1
        return float(self.y[step]) if step >= 0 else np.nan


def run_weights(comparison: Comparison) -> np.ndarray:
    """[setup, instance, run]: a run's part in a mean that weighs all instances alike."""
    return comparison.present / comparison.run_counts[..., None] / len(comparison.instances)


def ecdf(comparison: Comparison, measure: str, goal: float) -> dict[str, Curve]:
    """Each setup's share of runs that have met `goal` by a time, averaged over the instances.

    All curves start at 0, shortly before the first success of any, and end with the last run.
    """
    if comparison.empty:
        return {}
    hits, weights = comparison.hitting_times(measure, goal), run_weights(comparison)
    right = np.nanmax(comparison.end[measure])
    left = min(np.nanmin(hits) / 2, right / 10)
    curves = {}
    for setup, hit, weight in zip(comparison.setups, hits, weights, strict=True):
        met = np.isfinite(hit)
        x, step = np.unique(np.r_[hit[met], left, right], return_inverse=True)
        curves[setup] = Curve(x, np.bincount(step, np.r_[weight[met], 0, 0]).cumsum())
    return curves


def final_shares(
    comparison: Comparison, measure: str, goal: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each ECDF's last height, and its standard error over new runs on the same instances.

    The error is NaN if some instance has a single run.
    """
    if comparison.empty:
        unknown = np.full(len(comparison.setups), np.nan)
        return unknown, unknown
    counts, instances = comparison.run_counts, len(comparison.instances)
    shares = np.isfinite(comparison.hitting_times(measure, goal)).sum(axis=2) / counts
    variances = shares * (1 - shares) / np.where(counts > 1, counts - 1, np.nan)
    return shares.mean(axis=1), np.sqrt(variances.sum(axis=1)) / instances


def progress(comparison: Comparison, measure: str) -> dict[str, Curve]:
    """Each setup's median error over time, with the runs of all the instances in one pool.

    A run that failed stays in the pool with an infinite error. Other runs without a tour leave
    it, and a setup that has no tour gets no curve.
    """
    curves = {}
    for s, setup in enumerate(comparison.setups):
        times, gaps = comparison.time[measure][s], comparison.gap[s]
        pooled = np.isfinite(times).any(axis=2)
        if pooled.any():
            end = comparison.end[measure][s][pooled].max()
            failures = int(comparison.failed[s].sum())
            curves[setup] = _running_median(times[pooled], gaps[pooled], end, failures)
    return curves


def final_quartiles(comparison: Comparison) -> np.ndarray:
    """[setup, 3]: the quartiles of the final errors in the progress curves' pool, or NaN."""
    finals = comparison.final_gaps()
    pooled = np.isfinite(finals) | comparison.failed
    rows = [_quartiles(gaps[kept]) for gaps, kept in zip(finals, pooled, strict=True)]
    return np.array(rows).reshape(-1, 3)


def _quartiles(values: np.ndarray) -> np.ndarray:
    if not values.size:
        return np.full(3, np.nan)
    # numpy would interpolate towards an infinity with inf - inf.
    shares, finite = [0.25, 0.5, 0.75], np.nan_to_num(values)
    above = np.quantile(values, shares, method="higher")
    return np.where(np.isinf(above), np.inf, np.quantile(finite, shares))


def _running_median(times: np.ndarray, gaps: np.ndarray, end: float, failures: int) -> Curve:
    """The median of the traces [run, point], from the time at which all have begun."""
    start = times[:, 0].max()
    improved = np.isfinite(times[:, 1:]) & (gaps[:, 1:] < gaps[:, :-1])
    order = np.argsort(times[:, 1:][improved], kind="stable")
    when, before, after = (a[improved][order] for a in (times[:, 1:], gaps[:, :-1], gaps[:, 1:]))

    current = np.sort(np.concatenate([gaps[:, 0], np.full(failures, np.inf)]))
    medians = np.empty(len(when) + 1)
    sweep_medians(current, before, after, medians)

    x = np.unique(np.concatenate([[start, end], when[when > start]]))
    return Curve(x, medians[np.searchsorted(when, x, side="right")])


def ert(comparison: Comparison, measure: str, goals: Sequence[float]) -> np.ndarray:
    """[setup, instance, goal]: the scaled time that all runs spent on a goal, per success."""
    result = np.full((len(comparison.setups), len(comparison.instances), len(goals)), np.inf)
    charged = np.where(
        comparison.failed, comparison.allowance[measure][:, None], comparison.end[measure]
    )
    for g, goal in enumerate(goals):
        hits = comparison.hitting_times(measure, goal)
        met = np.isfinite(hits)
        spent = np.nansum(np.where(met, hits, charged), axis=2)
        np.divide(spent, met.sum(axis=2), out=result[..., g], where=met.any(axis=2))
    return result


def median_by_size(values: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sizes, and [setup, size]: the median of `values` [setup, instance] at each."""
    sizes, counts = np.unique(n, return_counts=True)
    ordered = np.take_along_axis(values, np.lexsort((values, np.broadcast_to(n, values.shape))), 1)
    starts = counts.cumsum() - counts
    return sizes, (ordered[:, starts + (counts - 1) // 2] + ordered[:, starts + counts // 2]) / 2
