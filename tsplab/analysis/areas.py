"""The areas under the curves of one diagram, one area for each setup."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.curves import Curve, median_by_size, progress


class ErtAreas(NamedTuple):
    """Smaller is better, and the first field decides before the second."""

    infinite_width: np.ndarray
    finite_area: np.ndarray


class EcdfParts(NamedTuple):
    """What each instance adds to an ECDF's area over lg time, wherever its edges lie."""

    hits: np.ndarray  # [setup, instance, run]: lg of the hitting time; infinite without one
    runs: np.ndarray  # [setup, instance]: how many there are
    start: np.ndarray  # [setup, instance]: lg of the time before which no hit counts
    end: np.ndarray  # [instance]: lg of the latest closing time

    def areas(self, instances: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[setup]: the area under the mean ECDF of these instances. Larger is better."""
        left, right = self.start[:, instances].max(axis=1), self.end[instances].max()
        # Each success adds a strip as high as its run's weight, from its hit to the right edge.
        widths = right - self.hits[:, instances].clip(left[:, None, None], right)
        return (widths.sum(axis=2) / self.runs[:, instances]).mean(axis=1)


def ecdf_parts(
    comparison: Comparison, measure: str, goal: float, late_start: bool = False
) -> EcdfParts:
    """With `late_start`, as in the authors' code, a curve is 0 until each instance has a tour."""
    hits = np.log10(np.fmin(comparison.hitting_times(measure, goal), np.inf))
    start = np.full(hits.shape[:2], -np.inf)
    if late_start:
        start = np.log10(np.nanmin(comparison.first_tour_times(measure), axis=2))
    end = np.log10(np.nanmax(comparison.end[measure], axis=(0, 2)))
    return EcdfParts(hits, comparison.run_counts, start, end)


def ecdf_areas(
    comparison: Comparison, measure: str, goal: float, late_start: bool = False
) -> np.ndarray:
    """The area under the ECDF over lg time. Larger is better."""
    return ecdf_parts(comparison, measure, goal, late_start).areas()


def progress_areas(comparison: Comparison, measure: str) -> np.ndarray:
    """The area under the progress curve over lg time, once all have begun. Smaller is better.

    It is infinite for a setup that has no tour, or whose median run failed.
    """
    curves = progress(comparison, measure)
    left = max((curve.x[0] for curve in curves.values()), default=1)
    right = max((curve.x[-1] for curve in curves.values()), default=1)
    return np.array(
        [_log_area(curves[s], left, right) if s in curves else np.inf for s in comparison.setups]
    )


def ert_by_goal_areas(erts: np.ndarray, goals: Sequence[float]) -> ErtAreas:
    """The area under the median of `erts` [setup, instance, goal], up to its last change."""
    ordered, count = np.sort(erts, axis=1), erts.shape[1]  # several times as quick as np.median
    medians = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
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
    if np.isinf(curve.y[-1]):
        return np.inf
    edges = np.log10(np.append(curve.x, right).clip(left, right))
    return float((np.diff(edges) * curve.y).sum())


def _ert_areas(heights: np.ndarray, widths: np.ndarray) -> ErtAreas:
    infinite = np.isinf(heights)
    return ErtAreas(
        (infinite * widths).sum(axis=1), (np.where(infinite, 0, heights) * widths).sum(axis=1)
    )
