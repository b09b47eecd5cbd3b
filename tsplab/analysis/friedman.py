"""Friedman's test over the instances, and Nemenyi's critical difference (Demšar, JMLR 2006)."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.criteria import ranks
from tsplab.analysis.output import with_reference
from tsplab.analysis.significance import FINAL_LENGTH, values_of

ALPHA = 0.05


class MeanRanks(NamedTuple):
    table: pd.DataFrame  # best first: setup, mean_rank
    p: float  # Friedman's, that all the setups are alike
    concordance: float  # Kendall's W, the effect: 1 if the instances agree, 0 if they do not
    critical_difference: float

    def groups(self) -> list[tuple[int, int]]:
        """The first and last row of each longest stretch of setups that are not told apart."""
        means = self.table["mean_rank"].to_numpy()
        reach = self.critical_difference if self.p <= ALPHA else np.inf
        last = np.searchsorted(means, means + reach, side="right") - 1
        longest = (np.diff(last, prepend=-1) > 0) & (last > np.arange(len(means)))
        return [(int(first), int(last[first])) for first in np.flatnonzero(longest)]

    def verdict(self) -> str:
        if self.table.empty:
            return "Mean ranks take at least two setups on two instances."
        text = f"Friedman's test gives p = {self.p:.2g}, with Kendall's W = {self.concordance:.2f}"
        if self.p > ALPHA:
            return f"{text}, so no two setups are told apart at {ALPHA:.0%}."
        return (
            f"{text}. Mean ranks more than {self.critical_difference:.3g} apart differ at "
            f"{ALPHA:.0%} (Nemenyi)."
        )


def instance_ranks(comparison: Comparison, quantity: str) -> np.ndarray:
    """[instance, setup]: the setups ranked by the mean rank of their runs among all the runs.

    A median would tie all the setups that mostly succeed, and overlook a minority of failures.
    """
    pooled = (
        stats.rankdata(samples, nan_policy="omit").reshape(samples.shape)
        for samples in values_of(comparison, quantity)
    )
    return np.array([ranks(np.nanmean(places, axis=1)) for places in pooled])


def mean_ranks(comparison: Comparison, quantity: str = FINAL_LENGTH) -> MeanRanks:
    places = instance_ranks(comparison, quantity)
    instances, k = len(comparison.instances), len(comparison.setups)
    if min(instances, k) < 2:
        return MeanRanks(pd.DataFrame(columns=["setup", "mean_rank"]), np.nan, np.nan, np.nan)
    means, middle = places.mean(axis=0), (k + 1) / 2
    # SciPy's function refuses two setups. This form of the statistic allows for ties, as it does.
    total = ((places - middle) ** 2).sum()
    concordance = instances * ((means - middle) ** 2).sum() / total if total else 0.0
    p = stats.chi2.sf(instances * (k - 1) * concordance, k - 1)
    table = pd.DataFrame({"setup": comparison.setups, "mean_rank": means})
    table = with_reference(table.sort_values(["mean_rank", "setup"], ignore_index=True), comparison)
    return MeanRanks(table, float(p), float(concordance), critical_difference(k, instances))


def critical_difference(setups: int, instances: int) -> float:
    q = stats.studentized_range.ppf(1 - ALPHA, setups, np.inf)
    return float(q * np.sqrt(setups * (setups + 1) / (12 * instances)))
