"""Two-sided Mann-Whitney U tests between all pairs of setups, with Bonferroni's correction."""

from collections.abc import Sequence
from itertools import count
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tsplab.analysis.comparison import MEASURES, Comparison
from tsplab.errors import InputError, did_you_mean

ALPHA = 0.02
FINAL_LENGTH = "final length"
# What the ranking's tests compare besides the final length: the time that a run took to a goal.
HITTING_TIMES = {
    f"{measure.upper()} to {name}": (measure, goal)
    for name, goal in (("the optimum", 0.0), ("1%", 0.01))
    for measure in MEASURES
}
QUANTITIES = (FINAL_LENGTH, *HITTING_TIMES)


class Duels(NamedTuple):
    """Arrays indexed [setup, opponent]."""

    wins: np.ndarray  # the instances on which the setup is significantly better
    effect: np.ndarray  # the chance that its run beats the opponent's; a tie counts half (A12)
    p: np.ndarray  # that the effect is 0.5, over all instances at once; not corrected


class RankSums(NamedTuple):
    """The rank-sum statistic on one instance, as arrays indexed [setup, opponent]."""

    effect: np.ndarray
    variance: np.ndarray  # of the effect if the two setups are alike, given their ties
    authors_p: np.ndarray  # with no correction for ties


def mann_whitney(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The p-value and the effect for each pair of rows. Smaller is better; NaN marks no value."""
    sums = rank_sums(samples)
    return sums.authors_p, sums.effect


def rank_sums(samples: np.ndarray) -> RankSums:
    """Requires: every row has a value."""
    rows, columns = np.nonzero(~np.isnan(samples))
    distinct, level = np.unique(samples[rows, columns], return_inverse=True)
    tally = np.bincount(level * len(samples) + rows, minlength=len(distinct) * len(samples))
    tally = tally.reshape(len(distinct), -1).astype(float)  # [level, row]
    starts = np.flatnonzero(np.diff(rows, prepend=-1))

    def summed(by_level: np.ndarray) -> np.ndarray:
        """[i, j]: column i, summed over the values of row j."""
        return np.add.reduceat(by_level[level], starts).T

    # u[i, j] counts the pairs of values in which row i has the smaller, and half the ties.
    u = summed(tally.cumsum(axis=0) - tally / 2)
    # The sum of (s + t)³ over the values that two rows hold s and t times is half + half.T.
    squares = summed(tally * tally)
    half = squares.diagonal()[:, None] + 3 * squares
    a = tally.sum(axis=0)[:, None]
    pooled = a + a.T
    variance = (pooled**3 - half - half.T) / (12 * a * a.T * pooled * (pooled - 1))
    return RankSums(u / (a * a.T), variance, _p_value(u, a, a.T))


def over_instances(sums: Sequence[RankSums]) -> tuple[np.ndarray, np.ndarray]:
    """The mean effect, and its two-sided p-value: a rank-sum test stratified by instance."""
    effect = np.mean([one.effect for one in sums], axis=0)
    spread = np.sqrt(np.sum([one.variance for one in sums], axis=0)) / len(sums)
    z = np.divide(np.abs(effect - 0.5), spread, out=np.zeros_like(effect), where=spread > 0)
    return effect, 2 * ndtr(-z)


def _p_value(u: np.ndarray | int, a: np.ndarray | int, b: np.ndarray | int) -> np.ndarray:
    """The normal approximation as the authors use it: no correction for ties or continuity."""
    return 2 * ndtr(-np.abs(a * b / 2 - u) / np.sqrt(a * b * (a + b + 1) / 12))


def pair_count(comparison: Comparison) -> int:
    return comb(len(comparison.setups), 2)


def threshold(pairs: int) -> float:
    """The largest significant p-value when this many pairs are tested."""
    return ALPHA / max(pairs, 1)


def runs_needed(pairs: int) -> int:
    """The fewest runs per setup with which even fully separated samples are significant."""
    return next(runs for runs in count(1) if _p_value(0, runs, runs) <= threshold(pairs))


def has_enough_runs(comparison: Comparison, pairs: int | None = None) -> bool:
    return bool(testable(comparison, pairs).any())


def testable(comparison: Comparison, pairs: int | None = None) -> np.ndarray:
    """[instance]: whether it has so many runs of every setup that each could win a test."""
    needed = runs_needed(pair_count(comparison) if pairs is None else pairs)
    return comparison.run_counts.min(axis=0, initial=np.iinfo(int).max) >= needed


def values_of(comparison: Comparison, quantity: str) -> np.ndarray:
    """[instance, setup, run]: one of `QUANTITIES`; infinite for a miss or a failure."""
    if quantity == FINAL_LENGTH:  # On one instance, errors order runs as lengths do.
        return comparison.final_gaps().swapaxes(0, 1)
    if quantity not in HITTING_TIMES:
        raise InputError(
            f"unknown quantity {quantity!r}.{did_you_mean(str(quantity), QUANTITIES)} "
            f"The quantities are {', '.join(map(repr, QUANTITIES))}."
        )
    return comparison.hitting_times(*HITTING_TIMES[quantity]).swapaxes(0, 1)


def wins_on(sums: RankSums, pairs: int) -> np.ndarray:
    """[setup, opponent]: whether the setup is significantly better on this instance."""
    return (sums.authors_p <= threshold(pairs)) & (sums.effect > 0.5)


def duels(comparison: Comparison, quantity: str, pairs: int | None = None) -> Duels:
    """Test one of `QUANTITIES` on each instance, correcting for `pairs` (default: all of them)."""
    sums = [rank_sums(samples) for samples in values_of(comparison, quantity)]
    if not sums:
        zeros = np.zeros((len(comparison.setups),) * 2, dtype=int)
        return Duels(zeros, zeros + 0.5, zeros + 1.0)
    pairs = pair_count(comparison) if pairs is None else pairs
    return Duels(np.sum([wins_on(one, pairs) for one in sums], axis=0), *over_instances(sums))
