"""Sentences that set a study's results beside the paper's. They describe, and give no verdict."""

import numpy as np
import pandas as pd

from tsplab.analysis import significance, tables
from tsplab.analysis.areas import ecdf_areas
from tsplab.analysis.comparison import MEASURES, Comparison
from tsplab.analysis.coverage import NOTHING, aim, reference
from tsplab.analysis.criteria import CRITERIA, ranks
from tsplab.analysis.paper import SHARES, rank_correlation
from tsplab.analysis.ranking import Ranking
from tsplab.analysis.wording import listed
from tsplab.study.store import counted


def best_share(comparison: Comparison, goal: float = 0.0) -> str:
    """Who meets the goal most often, and whether the lead is larger than chance would give."""
    if comparison.empty:
        return NOTHING
    table = tables.shares(comparison, "nt", goal)
    top = table["share"].max()
    if top == 0:
        return f"No run has {aim(comparison, goal)}."
    leaders = list(table["setup"][table["share"] == top])
    text = f"The highest share of runs that have {aim(comparison, goal)} is {top:.3f}"
    text += f", for {listed(leaders)}."
    lead = top - table["share"]
    noise = 2 * np.hypot(table["standard_error"], table["standard_error"].iloc[0])
    if close := list(table["setup"][(lead > 0) & (lead <= noise)]):
        text += f" Behind by at most two standard errors of the difference: {listed(close)}."
    if goal == 0 and (known := [setup for setup in comparison.setups if setup in SHARES]):
        best = max(known, key=SHARES.__getitem__)
        text += f" Of the setups here, the paper's highest is {SHARES[best]:g}, for {best}."
    return text


def hybrids_against_components(comparison: Comparison) -> str:
    """For each hybrid of Figure 3, whether it reaches the optimum more often than its parts."""
    ours = tables.shares(comparison).set_index("setup")["share"]
    lines = []
    for hybrid in dict(tables.PLANNED_PAIRS):
        parts = hybrid.split("-")
        if {hybrid, *parts} <= set(ours.index):
            sides = [
                f"{_side(ours[hybrid] - ours[part])} {part} ({ours[part]:.3f})" for part in parts
            ]
            lines.append(f"{hybrid} ({ours[hybrid]:.3f}) ends {' and '.join(sides)}.")
    return "\n".join(lines) or "The study has no hybrid of Figure 3 with both its components."


def _side(difference: float) -> str:
    return "above" if difference > 0 else "below" if difference < 0 else "level with"


def agreement_of_measures(comparison: Comparison, goal: float) -> str:
    """How closely the setups' order by ECDF area in FE and in DE follows their order in NT."""
    if comparison.empty or len(comparison.setups) < 3:
        return "Comparing the three measures takes at least three setups with runs."
    orders = {measure: ranks(-ecdf_areas(comparison, measure, goal)) for measure in MEASURES}
    correlation = pd.DataFrame(orders).corr()["nt"].map(_correlation)
    return (
        "Ordered by the area under these curves, the setups' rank correlation with their order "
        f"in NT is {correlation['de']} for DE and {correlation['fe']} for FE."
    )


def _correlation(value: float) -> str:
    return "undefined" if np.isnan(value) else f"{value:.2f}"


def progress_leaders(comparison: Comparison) -> str:
    """Who has the lowest median error early on, and who at the end."""
    table = tables.progress_summary(comparison)
    if table.empty:
        return "There are no runs with a tour to compare."
    lowest = {
        moment: f"{errors.min():.2f}%, for {listed(list(table['setup'][errors == errors.min()]))}"
        for moment, errors in table[["early", "final"]].items()
    }
    return f"The lowest median error early on is {lowest['early']}; at the end, {lowest['final']}."


def power_of_tests(comparison: Comparison, pairs: int | None = None) -> str:
    """The corrected threshold for `pairs` (default: all), and whether the runs can meet it."""
    pairs = significance.pair_count(comparison) if pairs is None else pairs
    if comparison.empty or not pairs:
        return "There is no pair of setups with runs to test here."
    needed = significance.runs_needed(pairs)
    text = (
        f"With {counted(pairs, 'pair')}, a test is significant at p ≤ "
        f"{significance.threshold(pairs):.3g}. That takes at least {needed} runs per setup"
    )
    if significance.has_enough_runs(comparison, pairs):
        return f"{text}, which this study has."
    return f"{text}. This study has too few, so read the effect sizes and not the wins."


def significant_tests(comparison: Comparison, duels: dict[str, significance.Duels]) -> str:
    """How many tests of each quantity are significant, and who wins most."""
    tests = significance.pair_count(comparison) * len(comparison.instances)
    lines = []
    for quantity, (wins, *_) in duels.items() if tests else ():
        name = quantity.replace("the optimum", reference(comparison))
        lines.append(f"{name}: {wins.sum():,} of {counted(tests, 'test')} significant")
        if wins.any():
            totals = wins.sum(axis=1)
            leaders = [comparison.setups[s] for s in np.flatnonzero(totals == totals.max())]
            lines[-1] += f"; most wins ({totals.max()}): {listed(leaders, most=3)}"
    return "\n".join(lines) or "No tests were made."


def criteria_used(ranking: Ranking) -> str:
    lines = [f"The ranking rests on {ranking.criteria.shape[1]} of the {len(CRITERIA)} criteria."]
    for reason in dict.fromkeys(ranking.omitted.values()):
        numbers = [str(number) for number, why in ranking.omitted.items() if why == reason]
        lines.append(f"Omitted ({reason}): {listed(numbers, most=len(CRITERIA))}.")
    return "\n".join(lines)


def ranking_against_paper(ranking: Ranking) -> str:
    table = ranking.table
    if len(table) < 2:
        return "A ranking takes at least two setups with runs on a shared instance."
    first, last = (table[table["rank"] == rank] for rank in table["rank"].agg(["min", "max"]))
    lines = [f"First: {listed(list(first['setup']))}. Last: {listed(list(last['setup']))}."]
    if len(first) == len(table):
        lines = ["All setups tie."]
    if len(table) > 14:
        hybrids = (table["family"].head(14) == "EC-LS-LS").sum()
        lines.append(
            f"EC-LS-LS hybrids take {hybrids} of the first 14 places; in the paper, all 14."
        )
    for certain_only, which in ((False, "a rank"), (True, "a certain rank")):
        value, shared = rank_correlation(table, certain_only)
        if not shared:
            break
        lines.append(
            f"Rank correlation over the {counted(shared, 'setup')} with {which} in the paper: "
            f"{_correlation(value)}."
        )
    return "\n".join(lines)
