"""From differences on each instance to an effect, its interval and a verdict."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from tsplab.analysis.intervals import instance_resamples

REPRODUCED, CONTRADICTED = "reproduced", "contradicted"
UNDECIDED, NOT_TESTED = "undecided", "not tested"
FEWEST_INSTANCES = 5  # as many as the paper's Figure 5 has
RESAMPLES = 2000
_TAIL = 0.025


class Effect(NamedTuple):
    """Positive on the paper's side."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan

    @property
    def verdict(self) -> str:
        if np.isnan(self.value):
            return NOT_TESTED
        return REPRODUCED if self.low > 0 else CONTRADICTED if self.high < 0 else UNDECIDED


def estimate(differences: np.ndarray, rows: int = 1, parts: int = 1, seed: int = 0) -> Effect:
    """How surely `rows` rows of `differences` [row, column, instance] have only positive means.

    The effect is the smallest mean in the `rows`-th best row. Resampling that would bias it, since
    the least of many noisy means is low by chance. But it is off by no more than the mean that is
    furthest off, so that is resampled. `parts` share the risk of a false contradiction.
    """
    size = differences.shape[2]
    means = differences.mean(axis=2)
    value = np.sort(means.min(axis=1))[-rows]
    errors = differences.reshape(-1, size) @ _weights(size, seed) - means.reshape(-1, 1)
    high = value + _widening(size, _TAIL / parts) * np.quantile(errors.max(axis=0), 1 - _TAIL)
    if len(means) == 1:  # All must be positive, so each may be tested at the full level.
        low = (means[0] + _widening(size, _TAIL) * np.quantile(errors, _TAIL, axis=1)).min()
    else:
        low = value + _widening(size, _TAIL) * np.quantile(errors.min(axis=0), _TAIL)
    # Rounding errors must not decide a tie; adding 0 turns -0.0 into 0.0.
    return Effect(*(round(float(x), 10) + 0.0 for x in (value, low, high)))


def joined(verdicts: Sequence[str]) -> str:
    """A claim says that all its parts hold."""
    worst = (NOT_TESTED, CONTRADICTED, UNDECIDED, REPRODUCED)
    return min(verdicts, key=worst.index)


@lru_cache(maxsize=16)
def _weights(size: int, seed: int) -> np.ndarray:
    """[instance, resample]: each instance's share of a draw with replacement."""
    drawn = instance_resamples(size, RESAMPLES, seed) * RESAMPLES + np.arange(RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(size, RESAMPLES) / size


def _widening(size: int, tail: float) -> float:
    """A percentile interval is too narrow on few instances; this makes it as wide as Student's."""
    return float(np.sqrt(size / (size - 1)) * stdtrit(size - 1, tail) / ndtri(_TAIL))
