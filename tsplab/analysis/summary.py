"""A comparison's main results as tables, for the report and for LaTeX."""

import numpy as np
import pandas as pd

from tsplab.analysis import statistics
from tsplab.analysis.combine import listed
from tsplab.analysis.comparison import Comparison
from tsplab.analysis.curves import expected_times
from tsplab.analysis.ranking import ERT_GOALS, Ranking, ranks


def main_tables(comparison: Comparison, ranking: Ranking) -> dict[str, tuple[str, pd.DataFrame]]:
    """Each table with its title, by a name that suits a file. Tables without rows are left out."""
    if comparison.empty:
        return {}
    friedman, tests = statistics.mean_ranks(comparison), statistics.pairwise_tests(comparison)
    leader = ranking.table["setup"].iloc[0]
    limit = statistics.threshold(statistics.pair_count(comparison))
    unit = "paper NT (a model)" if comparison.clock == "paper_nt" else "NT"
    tables = {
        "ranking": (
            f"Global ranking by {ranking.criteria.shape[1]} of the 24 criteria, with 95% intervals",
            ranking.table[["rank", "rank_low", "rank_high", "setup", "family"]],
        ),
        "shares": (
            f"Share of runs that reach {comparison.reference}, with its standard error",
            _shares(comparison),
        ),
        "mean_ranks": (
            f"Mean ranks by final length (Friedman's p = {friedman.p:.2g}; Nemenyi's critical "
            f"difference is {friedman.critical_difference:.3g})",
            friedman.table,
        ),
        "standings": (
            "Significant wins and losses by final length, and the mean effect (A12)",
            _standings(tests),
        ),
        "leader": (
            f"{leader} against the others, by final length (p is significant below {limit:.3g})",
            tests[tests["setup"] == leader].drop(columns="setup").sort_values("effect"),
        ),
        "ert": (
            f"Median ERT by goal, in {unit}",
            _median_ert(comparison),
        ),
        "failures": ("Failed runs", _failures(comparison)),
    }
    return {name: (title, comparison.marked(t)) for name, (title, t) in tables.items() if len(t)}


def _shares(comparison: Comparison) -> pd.DataFrame:
    """The standard error is for new runs on the same instances; NaN if one has a single run."""
    counts = comparison.run_counts
    shares = comparison.grid(comparison.runs["gap"] <= 0, 0).sum(axis=2) / counts
    variances = shares * (1 - shares) / np.where(counts > 1, counts - 1, np.nan)
    table = pd.DataFrame({"setup": comparison.setups, "share": shares.mean(axis=1).round(10)})
    table["standard_error"] = np.sqrt(variances.sum(axis=1)) / len(comparison.instances)
    return table.sort_values("share", ascending=False, kind="stable")


def _standings(tests: pd.DataFrame) -> pd.DataFrame:
    totals = {"wins": "sum", "losses": "sum", "effect": "mean"}
    table = tests.groupby("setup", as_index=False).agg(totals)
    table.insert(0, "rank", ranks(-table["wins"].to_numpy(), table["losses"].to_numpy()))
    return table.sort_values(["rank", "effect"], ascending=[True, False])


def _median_ert(comparison: Comparison) -> pd.DataFrame:
    medians = np.median(expected_times(comparison, None, ERT_GOALS)[0], axis=1)
    goals = [f"{goal:.0%}" for goal in ERT_GOALS]
    table = pd.DataFrame(medians, pd.Index(comparison.setups, name="setup"), goals)
    return table.sort_values(goals).reset_index()


def _failures(comparison: Comparison) -> pd.DataFrame:
    failed = comparison.runs[comparison.has_failed].rename(columns={"failure": "reason"})
    table = failed.groupby(["setup", "reason"], as_index=False).agg(
        runs=("run", "size"), instances=("instance", lambda names: listed(names.unique(), 3))
    )
    return table[["setup", "runs", "instances", "reason"]]
