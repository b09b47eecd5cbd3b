"""Which points of a run's trace a store keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHORT = 500
_STEP = 1.01


def kept_points(points: NDArray[Any], optimum: float | None, goals: list[float]) -> list[int]:
    """The indices of the first point, the closing point and the first hit of each goal.

    Without an optimum, the length that errors refer to is not known yet, so any point may turn
    out to be a first hit. A short trace then stays whole, and a long one is thinned in time.
    """
    if len(points) == 0 or (not optimum and len(points) <= _SHORT):
        return list(range(len(points)))
    if optimum:
        gaps = (points["length"] - optimum) / optimum
        between = np.searchsorted(-gaps, -np.array(goals))  # len(gaps) where a goal is never met
    else:
        between = _last_of_each_step(points[:-1])
    return sorted({0, len(points) - 1, *between.tolist()} - {len(points)})


def _last_of_each_step(improvements: NDArray[Any]) -> NDArray[np.intp]:
    """Every length is then reached at most 1% later in FEs and DEs than it really was.

    Seconds have no say, so that a counted budget keeps the same points on every machine.
    """
    counts = np.maximum([improvements["fe"], improvements["de"]], 1)
    steps = np.floor(np.log(counts) / np.log(_STEP))
    return np.flatnonzero(np.diff(steps, append=np.inf).any(axis=0))
