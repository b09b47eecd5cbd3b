"""Differences between any two setups of a study, by the statistics of the paper's claims.

These ask which setup gets further within the budget. So unlike a claim, they keep the instances on
which a host completes no generation, and say where that is the rule.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tsplab.analysis.claims.effects import (
    CONTRADICTED,
    FEWEST_INSTANCES,
    NOT_TESTED,
    REPRODUCED,
    UNDECIDED,
    Effect,
    estimate,
)
from tsplab.analysis.claims.record import record_of
from tsplab.analysis.claims.verdicts import DE, NT
from tsplab.analysis.claims.view import Reading, View
from tsplab.analysis.comparison import setups_of
from tsplab.study.store import Study

CLOCKS = (NT, DE)
Pair = tuple[str, str]
# `early`: the clocks on which, on most instances, most runs of a host complete no generation.
_COLUMNS = ["setup", "against", "NT", "DE", "share", "their share", "early"]


class Contrasts:
    def __init__(self, study: Study) -> None:
        self._record = record_of(study, among=setups_of(study))

    def has(self, *setups: str) -> bool:
        return set(setups) <= set(self._record.setups)

    def view(self, setups: Iterable[str], clock: Reading = NT) -> View:
        return View(self._record, list(setups), clock)

    def share(self, setup: str) -> float:
        """Of its runs that reach the optimum; NaN without runs."""
        return float(self.view([setup]).share(setup).mean()) if self.has(setup) else np.nan

    def advantages(self, pairs: Iterable[Pair]) -> pd.DataFrame:
        """The first setup's advantage on each clock, for those pairs that the study has."""
        rows = []
        for a, b in pairs:
            if a != b and self.has(a, b):
                views = {str(clock): self.view([a, b], clock) for clock in CLOCKS}
                effects = [effect_of(view.advantage([a], [b])) for view in views.values()]
                early = [c for c, v in views.items() if v.evolved().sum() < len(v.instances) / 2]
                rows.append((a, b, *effects, self.share(a), self.share(b), ", ".join(early) or "-"))
        return pd.DataFrame(rows, columns=_COLUMNS)


def effect_of(by_instance: np.ndarray) -> Effect:
    """The mean and its 95% interval over resampled instances; NaN on too few of them."""
    if len(by_instance) < FEWEST_INSTANCES:
        return Effect()
    return estimate(np.array(by_instance, ndmin=3))


def spelt(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its effects as text."""
    return table.map(lambda cell: in_brackets(cell) if isinstance(cell, Effect) else cell)


def in_brackets(effect: Effect) -> str:
    if np.isnan(effect.value):
        return "too few instances"
    return "{:+.2f} [{:+.2f}, {:+.2f}]".format(*effect)


def direction(effect: Effect, above: str, below: str, neither: str) -> str:
    """The words for where the interval lies."""
    words = {REPRODUCED: above, CONTRADICTED: below, UNDECIDED: neither, NOT_TESTED: NOT_TESTED}
    return words[effect.verdict]


def tally(table: pd.DataFrame, subject: str) -> str:
    """How many rows of `advantages` are decided, and which way."""
    if table.empty:
        return f"{subject}: the study lacks the setups."
    clauses = []
    for clock in map(str, CLOCKS):
        words = [direction(effect, "better", "worse", "undecided") for effect in table[clock]]
        kinds = ["better", "worse", "undecided"]
        if NOT_TESTED in words:
            kinds.append(NOT_TESTED)
        counts = (f"{words.count(kind)} {kind}" for kind in kinds)
        clauses.append(f"{', '.join(counts)} over {clock}")
    return f"{subject}: {'; '.join(clauses)}."
