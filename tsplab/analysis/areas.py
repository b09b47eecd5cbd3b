"""The areas under the curves of one diagram, one area for each setup."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.curves import Curve, median_by_size, progress, run_weights


class ErtAreas(NamedTuple):
    """Smaller is better, and the first field decides before the second."""

    infinite_width: np.ndarray
    finite_area: np.ndarray


def ecdf_areas(
    comparison: Comparison, measure: str, goal: float, late_start: bool = False
) -> np.ndarray:
    """The area under the ECDF over lg time. Larger is better.

    With `late_start`, as in the authors' code, a curve is 0 until it has a tour on every instance.
    """
    hits = comparison.hitting_times(measure, goal)
    if late_start:
        start = np.nanmin(comparison.first_tour_times(measure), axis=2).max(axis=1)
        hits = np.maximum(hits, start[:, None, None])
    right = np.nanmax(comparison.end[measure])
    # Each success adds a strip as high as its run's weight, from its hit to the right edge.
    widths = np.log10(right / np.fmin(hits, right))
    return (widths * run_weights(comparison)).sum(axis=(1, 2))


def progress_areas(comparison: Comparison, measure: str) -> np.ndarray:
    """The area under the progress curve over lg time, once all have begun. Smaller is better.

    Requires: every setup has a run with a tour.
    """
    curves = progress(comparison, measure).values()
    left, right = max(curve.x[0] for curve in curves), max(curve.x[-1] for curve in curves)
    return np.array([_log_area(curve, left, right) for curve in curves])


def ert_by_goal_areas(erts: np.ndarray, goals: Sequence[float]) -> ErtAreas:
    """The area under the median of `erts` [setup, instance, goal], up to its last change."""
    medians = np.median(erts, axis=1)
    changes = np.flatnonzero((medians[:, 1:] != medians[:, :-1]).any(axis=0))
    steps = changes.max(initial=-1) + 1
    return _ert_areas(medians[:, :steps], np.diff(goals)[:steps])


def ert_by_size_areas(erts: np.ndarray, n: np.ndarray) -> ErtAreas:
    """The area under max(0, lg ERT) over lg n, for `erts` [setup, instance]."""
    sizes, heights = median_by_size(np.maximum(0, np.log10(erts)), n)
    widths = np.diff(np.log10(sizes))
    # No size follows the largest. Its step gets the mean width, so that it counts too.
    return _ert_areas(heights, np.r_[widths, widths.mean() if widths.size else 1])


def _log_area(curve: Curve, left: float, right: float) -> float:
    edges = np.log10(np.clip(np.r_[curve.x, right], left, right))
    return float((np.diff(edges) * curve.y).sum())


def _ert_areas(heights: np.ndarray, widths: np.ndarray) -> ErtAreas:
    infinite = np.isinf(heights)
    return ErtAreas(
        (infinite * widths).sum(axis=1), (np.where(infinite, 0, heights) * widths).sum(axis=1)
    )
