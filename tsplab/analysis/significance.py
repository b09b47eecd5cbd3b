"""Two-sided Mann-Whitney U tests between all pairs of setups, with Bonferroni's correction."""

from itertools import count
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tsplab.analysis.comparison import MEASURES, Comparison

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


def mann_whitney(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The p-value and the effect for each pair of rows. Smaller is better; NaN marks no value."""
    rows, columns = np.nonzero(~np.isnan(samples))
    distinct, level = np.unique(samples[rows, columns], return_inverse=True)
    tally = np.zeros((len(samples), len(distinct)))
    np.add.at(tally, (rows, level), 1)
    # u[i, j] counts the pairs of values in which row i has the smaller, and half the ties.
    u = (tally.cumsum(axis=1) - tally / 2) @ tally.T
    a = tally.sum(axis=1, keepdims=True)
    return _p_value(u, a, a.T), u / (a * a.T)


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
    """Whether some instance has so many runs of every setup that each could win a test."""
    needed = runs_needed(pair_count(comparison) if pairs is None else pairs)
    return bool((comparison.run_counts >= needed).all(axis=0).any())


def duels(comparison: Comparison, quantity: str, pairs: int | None = None) -> Duels:
    """Test one of `QUANTITIES` on each instance, correcting for `pairs` (default: all of them)."""
    if quantity == FINAL_LENGTH:
        values = comparison.final_gaps()  # on one instance, errors order runs as lengths do
    else:
        values = comparison.hitting_times(*HITTING_TIMES[quantity])
    limit = threshold(pair_count(comparison) if pairs is None else pairs)
    shape = (len(comparison.setups),) * 2
    wins, effects = np.zeros(shape, dtype=int), np.zeros(shape)
    for samples in values.swapaxes(0, 1):
        p, effect = mann_whitney(samples)
        wins += (p <= limit) & (effect > 0.5)
        effects += effect / len(comparison.instances)
    return Duels(wins, effects)
