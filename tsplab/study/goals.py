"""The goal errors of a store, and which points of a run's trace it keeps for them.

Seconds have no say in that, so a counted budget keeps the same points on every machine.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Relative errors, ascending. They include every goal that the paper's figures and ranking name.
GOALS = (
    *(0.0, 0.0001, 0.00025, 0.0005, 0.001, 0.0015, 0.0025, 0.005, 0.0075),
    *(0.01, 0.0125, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075),
    *(0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75),
    *(1.0, 1.5, 2.5, 5.0, 10.0, 25.0, 50.0, 100.0),
)

# Those, and the middle between each two of them up to 100%.
FINE_GOALS = tuple(sorted([*GOALS, *((a + b) / 2 for a, b in pairwise(GOALS) if b <= 1)]))


_GRID_STEP = 10 ** (1 / 6)  # six steps for each power of ten
_SHORT = 500
CLOSE_STEP = 1.01


def kept_points(points: NDArray[Any], optimum: float | None, goals: list[float]) -> list[int]:
    """The indices of the first and the closing point, of first hits, and of a grid in time.

    The grid is in FEs and DEs. The fine goals serve where time passes and those hardly do.
    Without an optimum, the length that errors refer to is not known yet, so any point may turn
    out to be a first hit. A short trace then stays whole, and a long one gets a closer grid.
    """
    if len(points) == 0 or (not optimum and len(points) <= _SHORT):
        return list(range(len(points)))
    kept = {0, len(points) - 1}
    kept.update(_last_of_each_step(points[:-1], _GRID_STEP if optimum else CLOSE_STEP).tolist())
    if optimum:
        gaps = (points["length"] - optimum) / optimum
        kept.update(np.searchsorted(-gaps, -np.array([*goals, *FINE_GOALS])).tolist())
    return sorted(kept - {len(points)})  # which stands for the goals that were never met


def _last_of_each_step(improvements: NDArray[Any], step: float) -> NDArray[np.intp]:
    """Every length is then reached at most this factor later in FEs and DEs than it really was."""
    last = np.zeros(len(improvements), bool)
    for name in {"fe", "de"}.intersection(improvements.dtype.names or ()):
        steps = np.floor(np.log(np.maximum(improvements[name], 1)) / np.log(step) - 1e-9)
        last |= np.diff(steps, append=np.inf) > 0
    return np.flatnonzero(last)


def goal_points(run: NDArray[Any], gap: NDArray[Any]) -> NDArray[np.bool_]:
    """Which points are a run's first or last, or its first to meet one of the goals.

    Requires: each run's points are adjacent, and in order of time.
    """
    ends = (np.diff(run, prepend=-2) != 0) | (np.diff(run, append=-2) != 0)
    return ends | (np.diff(np.searchsorted(GOALS, gap), prepend=0) != 0)


def least_with_same_goals(gap: NDArray[Any], goals: Sequence[float]) -> NDArray[np.float64]:
    """The least error that meets no more of the goals than `gap` does."""
    missed = np.array([-np.inf, *goals])[np.searchsorted(goals, gap)]
    return np.where(np.isfinite(gap) & (gap > 0), np.nextafter(missed, np.inf), gap)
