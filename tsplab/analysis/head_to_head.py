"""One planned question: is this setup better than that one, by how much, and how surely?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplab.analysis import intervals
from tsplab.analysis.comparison import compare
from tsplab.analysis.coverage import NOTHING, caption, horizons, reference, tourless_runs
from tsplab.analysis.output import as_text, with_reference
from tsplab.analysis.significance import (
    FINAL_LENGTH,
    HITTING_TIMES,
    over_instances,
    rank_sums,
    values_of,
)
from tsplab.errors import InputError
from tsplab.search.setup import Setup
from tsplab.study.store import Study

ALPHA = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class HeadToHead:
    setup: str
    opponent: str
    quantity: str
    effect: float  # A12: the chance that the setup's run is the better, with a tie as half
    interval: tuple[float, float]  # of the effect; NaN if a setup has one run on an instance
    p: float
    table: pd.DataFrame  # by instance
    caption: str

    @property
    def winner(self) -> str | None:
        """The significantly better setup, if there is one."""
        if self.p > ALPHA:
            return None
        return self.setup if self.effect > 0.5 else self.opponent

    def __repr__(self) -> str:
        low, high = self.interval
        interval = "" if np.isnan(low) else f" (95% interval {low:.2f} to {high:.2f})"
        verdict = "The difference is not significant"
        if self.winner:
            verdict = f"{self.winner} is significantly better"
        summary = (
            f"{self.setup} against {self.opponent}, by {self.quantity}: "
            f"effect {self.effect:.2f}{interval}, p = {self.p:.2g}.\n"
            f"{verdict} at the {ALPHA:.0%} level."
        )
        return "\n\n".join(map(as_text, (summary, self.table, self.caption)))


def head_to_head(
    study: Study,
    setup: str | Setup,
    opponent: str | Setup,
    quantity: str = FINAL_LENGTH,
    seed: int = 0,
) -> HeadToHead:
    """A two-sided rank-sum test of two setups, over all their shared instances at once."""
    comparison = compare(study, [setup, opponent])
    if len(comparison.setups) < 2:
        raise InputError(f"a test takes two different setups, got {comparison.setups[0]!r} twice.")
    if comparison.empty:
        raise InputError(f"{NOTHING} Finish the study, or choose other setups.")
    values = values_of(comparison, quantity)
    sums = [rank_sums(samples) for samples in values]
    each = np.array([over_instances([one]) for one in sums])[:, :, 0, 1]

    unit, factor = "error_%", np.full(len(values), 100.0)
    notes = [caption(comparison), *tourless_runs(comparison)]
    if quantity in HITTING_TIMES:
        unit = HITTING_TIMES[quantity][0]
        factor = comparison.scale(unit)
        notes.append(horizons(comparison, unit))
    medians = np.nanmedian(values, axis=2) * factor[:, None]
    table = pd.DataFrame(
        {
            "instance": comparison.instances,
            f"median_{unit}": medians[:, 0],
            f"opponent_{unit}": medians[:, 1],
            "effect": each[:, 0],
            "p": each[:, 1],
            "p_holm": holm(each[:, 1]),
        }
    )
    effect, p = (float(field[0, 1]) for field in over_instances(sums))
    return HeadToHead(
        setup=comparison.setups[0],
        opponent=comparison.setups[1],
        quantity=quantity.replace("the optimum", reference(comparison)),
        effect=effect,
        interval=_effect_interval(values, seed),
        p=p,
        table=with_reference(table, comparison),
        caption=" ".join(notes).strip(),
    )


def holm(p: np.ndarray) -> np.ndarray:
    """Holm's adjustment of p-values, for asking all their questions at once."""
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def _effect_interval(values: np.ndarray, seed: int) -> tuple[float, float]:
    """For new runs on the same instances, from `values` [instance, two setups, run]."""
    rng, effects = intervals.generator(seed), []
    for samples in values:
        ours, theirs = (row[~np.isnan(row)] for row in samples)
        if min(len(ours), len(theirs)) < 2:
            return np.nan, np.nan
        beats = (ours[:, None] < theirs) + (ours[:, None] == theirs) / 2
        left, right = (intervals.run_resamples(len(runs), rng) for runs in (ours, theirs))
        effects.append((left @ beats * right).sum(axis=1))
    low, high = intervals.percentiles(np.mean(effects, axis=0), 1)
    return float(low), float(high)
