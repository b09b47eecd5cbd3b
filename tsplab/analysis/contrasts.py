"""Differences between any two setups of a study, measured as the paper's claims are."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tsplab.analysis.claims.effects import FEWEST_INSTANCES, Effect, estimate
from tsplab.analysis.claims.record import record_of
from tsplab.analysis.claims.verdicts import DE, NT
from tsplab.analysis.claims.view import Reading, View
from tsplab.analysis.comparison import setups_of
from tsplab.study.store import Study

CLOCKS = (NT, DE)
Pair = tuple[str, str]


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
        rows = [
            {"setup": a, "against": b}
            | {str(c): effect_of(self.view([a, b], c).advantage([a], [b])) for c in CLOCKS}
            | {"share": self.share(a), "their share": self.share(b)}
            for a, b in pairs
            if a != b and self.has(a, b)
        ]
        return pd.DataFrame(rows, columns=["setup", "against", "NT", "DE", "share", "their share"])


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
    return above if effect.low > 0 else below if effect.high < 0 else neither


def tally(table: pd.DataFrame, subject: str) -> str:
    """How many rows of `advantages` are decided, and which way."""
    if table.empty:
        return f"{subject}: the study lacks the setups."
    clauses = []
    for clock in map(str, CLOCKS):
        words = [direction(effect, "better", "worse", "undecided") for effect in table[clock]]
        counts = (f"{words.count(word)} {word}" for word in ("better", "worse", "undecided"))
        clauses.append(f"{', '.join(counts)} over {clock}")
    return f"{subject}: {'; '.join(clauses)}."
