"""The measures of time, and cutting runs at a limit in any of them.

Runs and their trace points are two tables. A point's `row` is the position of its run, and each
run's points are adjacent and in order of time.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tsplab.study.goals import CLOSE_STEP, FINE_GOALS, GOALS, least_with_same_goals


class Measure(NamedTuple):
    column: str  # in a study's runs and traces
    name: str  # as in the quantity "DE to 1%"
    axis: str
    power: int  # Times are divided by this power of n where instances share an axis.
    stop_reason: str  # of a run that a limit in this measure has ended

    @property
    def least(self) -> float:
        """What stands for a time of zero, since times go into logarithms."""
        return 1.0 if self.power else 1e-9


MEASURES = {
    "paper": Measure(
        "paper_seconds",
        "paper seconds",
        "Seconds on the paper's clock (a model)",
        0,
        "paper_seconds",
    ),
    "paper_nt": Measure(
        "paper_nt", "paper NT", "Normalised time on the paper's clock (a model)", 0, "paper_seconds"
    ),
    "nt": Measure("nt", "NT", "Normalised CPU time (NT)", 0, "seconds"),
    "fe": Measure("fe", "FE", "Tour evaluations (FE / n)", 1, "max_fe"),
    "de": Measure("de", "DE", "Distance evaluations (DE / n²)", 2, "max_de"),
}
TIMES = ["seconds", *(measure.column for measure in MEASURES.values())]
# The columns in which a budget can limit a run, and those that hold a run's limits.
LIMITS = {column: f"limit_{column}" for column in ("nt", "fe", "de", "paper_seconds")}
_STOP_REASONS = {measure.column: measure.stop_reason for measure in MEASURES.values()}


def rows_of(points: pd.DataFrame, runs: pd.DataFrame) -> np.ndarray:
    """For each point of a study's traces, the position of its run in `runs`, or -1."""
    key = ["setup", "instance", "run"]
    begins = np.zeros(len(points), bool)
    for name in key:
        begins |= np.diff(pd.factorize(points[name])[0], prepend=-1) != 0
    firsts = pd.MultiIndex.from_frame(points.loc[begins, key])
    return pd.MultiIndex.from_frame(runs[key]).get_indexer(firsts)[begins.cumsum() - 1]


def take(
    runs: pd.DataFrame, points: pd.DataFrame, rows: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs with these labels, in this order, and their points."""
    row = rows.get_indexer(runs.index)[points["row"]]
    points = points.assign(row=row)[row >= 0].sort_values("row", kind="stable", ignore_index=True)
    return runs.loc[rows].reset_index(drop=True), points


def cut(
    runs: pd.DataFrame, points: pd.DataFrame, limits: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """End each run at the first of its `limits`, which has a column for each limited time.

    A run ends a little beyond its own limit, so only a shorter limit cuts it. A cut run keeps its
    last stored tour. Its true error may have been as low as `least_gap`, if that is not missing.
    """
    columns = list(limits)
    own = runs.reindex(columns=[f"limit_{column}" for column in columns], fill_value=np.inf)
    runs = runs.assign(**np.minimum(limits.add_prefix("limit_"), own))
    limits = limits.where(own.to_numpy() > limits, np.inf)
    is_cut = (runs[columns] > limits).any(axis=1)
    if not is_cut.any():
        return runs, points

    within = _within(points, limits)
    before, after = _around(runs, points, within)
    totals = _interpolated(before[TIMES].fillna(0), after[TIMES].fillna(runs[TIMES]), limits)
    unchanged = before["gap"] == runs["gap"]
    share = (limits / runs[columns]).min(axis=1).clip(upper=1).fillna(1)
    outcome = totals.assign(
        length=before["length"],
        gap=before["gap"],
        has_tour=runs["has_tour"] & before["gap"].notna(),
        replayable=False,
        generations=(runs["generations"] * share).astype(int),  # as if evenly spread over the run
    )
    shortened = runs.assign(**{c: runs[c].mask(is_cut, new) for c, new in outcome.items()})

    # A run that was not cut may have gained a little beyond its limit, and so might these have.
    overshoot = runs[columns].where(~is_cut).groupby(runs["instance"]).transform("max")
    reach = np.fmax(limits, overshoot)
    if "fe" in reach:  # Each report costs a user's function an FE; with fewer it had gone on.
        reach.loc[runs["own"], "fe"] = np.inf
    least = _least_gaps(shortened, *_around(runs, points, _within(points, reach)))
    least = least.where(least < before["gap"].fillna(np.inf))
    earlier = runs.get("least_gap", pd.Series(np.nan, runs.index))
    shortened["least_gap"] = np.fmin(least.where(is_cut), earlier.where(unchanged | ~is_cut))
    if "tour" in runs:
        shortened["tour"] = runs["tour"].mask(is_cut & ~unchanged)

    went_on = is_cut & (totals[TIMES] > before[TIMES]).any(axis=1)
    closing = shortened[went_on].assign(row=runs.index[went_on])[points.columns]
    points = pd.concat([points[within], closing.astype(points.dtypes)])
    return shortened, points.sort_values("row", kind="stable", ignore_index=True)


def _within(points: pd.DataFrame, limits: pd.DataFrame) -> np.ndarray:
    beyond = points[limits.columns].to_numpy(float) > limits.to_numpy(float)[points["row"]]
    return ~beyond.any(axis=1)


def _around(
    runs: pd.DataFrame, points: pd.DataFrame, within: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each run's last point that is `within`, and its next one; NaN where there is none."""
    before = points[within].drop_duplicates("row", keep="last").set_index("row")
    after = points[~within].drop_duplicates("row").set_index("row")
    return before.reindex(runs.index), after.reindex(runs.index)


def _interpolated(start: pd.DataFrame, end: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    """The times and the stop reason at the first limit on the way from `start` to `end`."""
    room, step = limits - start[limits.columns], (end - start)[limits.columns]
    shares = (room / step).where(step > room, 1.0)
    totals = start + (end - start).mul(shares.min(axis=1), axis=0)
    totals[["fe", "de"]] = totals[["fe", "de"]].round()
    return totals.assign(stop_reason=shares.idxmin(axis=1).map(_STOP_REASONS))


def _least_gaps(runs: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame) -> pd.Series:
    """How low each run's error may have been between two successive points of its trace."""
    gap = before["gap"].fillna(np.inf).to_numpy(float)
    # With a known optimum, a trace may lack any tour that met no new goal.
    least = np.where(runs["optimum"].notna(), least_with_same_goals(gap, FINE_GOALS), gap)
    least = np.where(runs["coarse"], least_with_same_goals(gap, GOALS), least)
    # Without one, it lacks only tours that came just before one that it has.
    close = (after[["fe", "de"]] <= runs[["fe", "de"]] * CLOSE_STEP**2).all(axis=1)
    # A user's function may at any time hold a tour as good as the next that it reports.
    least = np.where(close | runs["own"], -np.inf, least)
    return np.maximum(after["gap"], least).fillna(pd.Series(gap))


def tied_gaps(runs: pd.DataFrame) -> pd.Series:
    """The final errors of one instance's runs, equal where a cut leaves their order in doubt."""
    low, high = np.fmin(runs["gap"], runs["least_gap"]), runs["gap"]
    in_doubt = low < high
    if runs["optimum"].notna().all():
        # Which goals a cut run had met is known exactly, so that is what all are judged by.
        low[:] = least_with_same_goals(low, GOALS if runs["coarse"].any() else FINE_GOALS)
    if (in_doubt & runs["own"]).any():
        # Ties that end at one setup's best or worst run would favour a side on every instance.
        low = low.groupby(runs["setup"]).transform("min").where(low < np.inf, np.inf)
    high = high.clip(upper=np.finfo(float).max).where(low < np.inf, np.inf)  # No tour is worst.

    # Ranges that overlap, also by way of others, all get the highest of their ends.
    low = low.sort_values()
    reach = high[low.index].cummax()
    return reach.groupby((low > reach.shift()).cumsum()).transform("max")
