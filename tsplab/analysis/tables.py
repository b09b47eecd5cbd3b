"""The tables that the notebooks show and save."""

import numpy as np
import pandas as pd

from tsplab.analysis import significance
from tsplab.analysis.comparison import MEASURES, Comparison
from tsplab.analysis.criteria import CRITERIA, ERT_GOALS, rank_by_wins
from tsplab.analysis.curves import ert, final_quartiles, final_shares, progress
from tsplab.analysis.output import with_reference
from tsplab.analysis.paper import FIGURE_3, SHARES
from tsplab.analysis.ranking import Ranking
from tsplab.analysis.significance import Duels
from tsplab.analysis.wording import listed, short_names
from tsplab.names import family
from tsplab.study.store import Study

# Fixed before any run: each of Figure 3's six hybrids against each of its two components.
PLANNED_PAIRS = [
    (setup, part) for setup in FIGURE_3.setups if "-" in setup for part in setup.split("-")
]
_OUTCOME = ("wins", "losses", "effect", "p")


def shares(comparison: Comparison, measure: str = "nt", goal: float = 0.0) -> pd.DataFrame:
    """The ECDFs' final heights, best first, beside the paper's where it gives them."""
    share, error = final_shares(comparison, measure, goal)
    table = pd.DataFrame({"setup": comparison.setups, "share": share, "standard_error": error})
    if (measure, goal) == ("nt", 0.0):
        table["paper"] = [SHARES.get(setup, np.nan) for setup in comparison.setups]
    # Rounded, so that equal shares are equal.
    table = table.dropna(subset="share").round({"share": 10})
    table = table.sort_values("share", ascending=False, kind="stable", ignore_index=True)
    return with_reference(table, comparison)


def shares_by_family(comparison: Comparison) -> pd.DataFrame:
    """The lowest, mean and highest share at the optimum among each family's setups."""
    table = shares(comparison)
    summary = table.groupby([family(setup) for setup in table["setup"]])["share"].agg(
        setups="size", lowest="min", mean="mean", highest="max"
    )
    summary = summary.sort_values("mean", ascending=False).rename_axis("family").reset_index()
    return with_reference(summary, comparison)


def progress_summary(comparison: Comparison) -> pd.DataFrame:
    """Median errors in percent, lowest final one first.

    `early` lies a quarter of the way along the stretch of lg NT in which all the curves exist.
    """
    curves = progress(comparison, "nt")
    left = max((curve.x[0] for curve in curves.values()), default=1)
    right = max((curve.x[-1] for curve in curves.values()), default=1)
    early = left * (right / left) ** 0.25
    lower, final, upper = 100 * final_quartiles(comparison).T
    table = pd.DataFrame(
        {
            "setup": comparison.setups,
            "early": [
                100 * curves[s].at(early) if s in curves else np.nan for s in comparison.setups
            ],
            "final": final,
            "lower_quartile": lower,
            "upper_quartile": upper,
        }
    )
    table = table.dropna(subset="final").sort_values("final", kind="stable", ignore_index=True)
    return with_reference(table, comparison)


def ert_by_instance(comparison: Comparison) -> pd.DataFrame:
    """The ERT of each setup, instance and goal, in NT, FE and DE that are not divided by n."""
    keys = {"setup": comparison.setups, "instance": comparison.instances, "goal": ERT_GOALS}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    for measure in MEASURES:
        erts = ert(comparison, measure, ERT_GOALS) * comparison.scale(measure)[:, None]
        table[f"ert_{measure}"] = erts.ravel()
    return with_reference(table, comparison)


def median_ert(comparison: Comparison, measure: str = "nt") -> pd.DataFrame:
    """The median scaled ERT over the instances, a column for each goal, fastest first."""
    if comparison.empty:
        return pd.DataFrame()
    medians = np.median(ert(comparison, measure, ERT_GOALS), axis=1)
    goals = [f"{goal:.0%}" for goal in ERT_GOALS]
    table = pd.DataFrame(medians, pd.Index(comparison.setups, name="setup"), goals)
    return with_reference(table.sort_values(goals).reset_index(), comparison)


def all_duels(comparison: Comparison) -> dict[str, Duels]:
    return {name: significance.duels(comparison, name) for name in significance.QUANTITIES}


def pairwise_tests(comparison: Comparison, duels: dict[str, Duels]) -> pd.DataFrame:
    """A row for each tested quantity and ordered pair: instances won and lost, effect and p."""
    setups = () if comparison.empty else comparison.setups
    keys = {"quantity": list(duels), "setup": setups, "opponent": setups}
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    wins, effects, p = (np.array(field) for field in zip(*duels.values(), strict=True))
    columns = {"wins": wins, "losses": wins.swapaxes(1, 2), "effect": effects, "p": p}
    table = table.assign(**{name: a.ravel()[: len(table)] for name, a in columns.items()})
    table = table[table["setup"] != table["opponent"]].reset_index(drop=True)
    return with_reference(table, comparison)


def standings(comparison: Comparison, duels: Duels) -> pd.DataFrame:
    """The setups by most wins, then fewest losses; `effect` is the mean over the opponents."""
    opponents = len(comparison.setups) - 1
    if comparison.empty or not opponents:
        return pd.DataFrame(columns=["rank", "setup", "wins", "losses", "effect"])
    table = pd.DataFrame(
        {
            "rank": rank_by_wins(duels.wins),
            "setup": comparison.setups,
            "wins": duels.wins.sum(axis=1),
            "losses": duels.wins.sum(axis=0),
            "effect": np.round((duels.effect.sum(axis=1) - 0.5) / opponents, 10),
        }
    )
    table = table.sort_values(["rank", "effect"], ascending=[True, False], ignore_index=True)
    return with_reference(table, comparison)


def planned_tests(comparison: Comparison) -> pd.DataFrame:
    """The planned pairs that the study has, tested on final length and corrected over just them."""
    at = {setup: s for s, setup in enumerate(comparison.setups)}
    pairs = [pair for pair in PLANNED_PAIRS if set(pair) <= set(at) and not comparison.empty]
    duels = significance.duels(comparison, significance.FINAL_LENGTH, len(pairs))
    rows = [(a, b, *_outcome(duels, at[a], at[b])) for a, b in pairs]
    table = pd.DataFrame(rows, columns=["hybrid", "component", *_OUTCOME])
    return with_reference(table, comparison)


def against_all(comparison: Comparison, duels: Duels, setup: str) -> pd.DataFrame:
    """One setup against each of the others, the hardest opponent first."""
    s = comparison.setups.index(setup)
    rows = [(name, *_outcome(duels, s, o)) for o, name in enumerate(comparison.setups) if o != s]
    table = pd.DataFrame(rows, columns=["opponent", *_OUTCOME])
    return with_reference(table.sort_values("effect", kind="stable", ignore_index=True), comparison)


def _outcome(duels: Duels, setup: int, opponent: int) -> tuple[int, int, float, float]:
    wins, effect, p = (field[setup, opponent] for field in duels)
    return wins, duels.wins[opponent, setup], round(effect, 10), p


def ranking_in_full(ranking: Ranking) -> pd.DataFrame:
    """The ranking's table, with each setup's rank under every criterion that counted."""
    return ranking.table.join(ranking.criteria.add_prefix("criterion_"), on="setup")


def ranking_in_brief(ranking: Ranking) -> pd.DataFrame:
    """The ranking beside the paper's, where a question mark follows an uncertain reading."""
    table = ranking.table
    ranks_and_marks = zip(table["paper_rank"], table["paper_certain"].fillna(True), strict=True)
    paper = [
        "-" if np.isnan(rank) else f"{rank:g}{'' if certain else '?'}"
        for rank, certain in ranks_and_marks
    ]
    intervals = [
        "-" if np.isnan(low) else f"{low:g} to {high:g}"
        for low, high in zip(table["rank_low"], table["rank_high"], strict=True)
    ]
    table = table.assign(interval=intervals, paper=paper)
    return table.filter(["rank", "interval", "setup", "family", "paper", "relative_to"])


def ranks_by_family(ranking: Ranking) -> pd.DataFrame:
    """Each family's best, median and worst rank, and the median of its ranks in the paper."""
    summary = ranking.table.groupby("family").agg(
        setups=("rank", "size"),
        best=("rank", "min"),
        median=("rank", "median"),
        worst=("rank", "max"),
        paper_median=("paper_rank", "median"),
    )
    return _like(ranking, summary.sort_values("median", kind="stable").reset_index())


def criteria_leaders(ranking: Ranking) -> pd.DataFrame:
    """Each criterion with the setup that it ranks first, or the reason why it was omitted."""

    def leader(number: int) -> str:
        if number in ranking.omitted:
            return f"(omitted: {ranking.omitted[number]})"
        ranks = ranking.criteria[number]
        first = ranks.index[ranks == ranks.min()]
        return first[0] if len(first) == 1 else f"({len(first)} setups tie)"

    rows = [(number, name, leader(number)) for number, name in CRITERIA.items()]
    return _like(ranking, pd.DataFrame(rows, columns=["no.", "criterion", "first"]))


def _like(ranking: Ranking, table: pd.DataFrame) -> pd.DataFrame:
    """With the ranking's word on what errors refer to, if it has one."""
    said = ranking.table.filter(["relative_to"])
    return table.assign(**{name: column.iloc[0] for name, column in said.items()})


def failures(study: Study) -> pd.DataFrame:
    """How many runs of each setup failed for each reason, and on which instances."""
    failed = study.runs[study.runs["stop_reason"] == "failed"]
    rows = [
        (setup, len(runs), listed(short_names(runs["instance"].unique()), most=3), reason)
        for (setup, reason), runs in failed.groupby(["setup", "failure"])
    ]
    return pd.DataFrame(rows, columns=["setup", "runs", "instances", "reason"])
