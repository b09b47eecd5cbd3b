"""A study's main results, worked out once for the report and the LaTeX tables."""

from typing import NamedTuple

import pandas as pd

from tsplab.analysis import coverage, findings, significance, tables
from tsplab.analysis.comparison import compare
from tsplab.analysis.friedman import mean_ranks
from tsplab.analysis.ranking import rank_setups
from tsplab.study.store import Study


class Table(NamedTuple):
    title: str
    reading: str  # how to read it
    rows: pd.DataFrame


class Summary:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.comparison = compare(study)
        self.ranking = rank_setups(self.comparison)
        self.mean_ranks = mean_ranks(self.comparison)

    def tables(self) -> dict[str, Table]:
        """By a name that suits a file. Tables with no rows are left out."""
        comparison, ranking = self.comparison, self.ranking
        duels = significance.duels(comparison, significance.FINAL_LENGTH)
        found = {
            "ranking": Table(
                "Global ranking",
                f"{findings.criteria_used(ranking)} Intervals (95%) are for resampled instances. "
                "A question mark follows an uncertain reading of the paper's rank.",
                tables.ranking_in_brief(ranking),
            ),
            "shares": Table(
                f"Share of runs that have {coverage.aim(comparison, 0)}",
                "The mean over the instances, with its standard error for new runs on them. "
                "The paper's shares are for an hour on each of 110 instances.",
                tables.shares(comparison),
            ),
            "mean_ranks": Table(
                "Mean ranks by final length", self.mean_ranks.verdict(), self.mean_ranks.table
            ),
            "standings": Table(
                "Pairwise tests of final length",
                f"Wins and losses are summed over instances and opponents. {_EFFECT} "
                f"{findings.power_of_tests(comparison)}",
                tables.standings(comparison, duels),
            ),
            **self._leader(duels),
            "ert": Table(
                "Estimated running time by goal error",
                "The median over the instances, in NT; inf where half of them have no success.",
                tables.median_ert(comparison),
            ),
            "failures": Table(
                "Failed runs", "Each counts as unsuccessful.", tables.failures(self.study)
            ),
        }
        return {name: table for name, table in found.items() if len(table.rows)}

    def _leader(self, duels: significance.Duels) -> dict[str, Table]:
        if self.comparison.empty:
            return {}
        leader = self.ranking.table["setup"].iloc[0]
        limit = significance.threshold(significance.pair_count(self.comparison))
        reading = (
            f"Wins and losses count instances. {_EFFECT} p is for all instances at once, and not "
            f"corrected: since the leader was picked afterwards, hold it against {limit:.3g}."
        )
        rows = tables.against_all(self.comparison, duels, leader)
        return {"leader": Table(f"{leader} against the others, by final length", reading, rows)}


_EFFECT = "The effect (A12) is the chance that a run beats the opponent's; 0.5 is no difference."
