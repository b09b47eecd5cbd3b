"""One budget for pooled runs: each ends at the first limit that any study had on its instance."""

import numpy as np
import pandas as pd

from tsplab.analysis.origins import LIMITS
from tsplab.analysis.placing import first_hits
from tsplab.analysis.wording import listed
from tsplab.study.store import counted

_CLOCKS = [*LIMITS, "seconds"]
_REASONS = np.array(["seconds", "max_fe", "max_de"])


def cut_to_common_budget(
    runs: pd.DataFrame, points: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, list[str]]:
    """The runs and points as that budget leaves them, its limits by instance, and notes."""
    own = runs[[f"limit_{measure}" for measure in LIMITS]].set_axis(LIMITS, axis=1)
    by_instance = own.groupby(runs["instance"]).min()
    common = by_instance.loc[runs["instance"]].to_numpy()
    working = (runs["stop_reason"] != "failed").to_numpy()
    beyond = (runs[LIMITS].to_numpy(dtype=float) > common) & working[:, None]
    favoured = (beyond & (own.to_numpy() > common)).any(axis=1)
    # Where one run is cut, all are treated alike: none keeps what it found in its overshoot.
    uneven = runs["instance"].isin(runs["instance"][favoured]).to_numpy() & working

    row = points["row"].to_numpy()
    within = ~uneven[row] | (points[LIMITS].to_numpy(dtype=float) <= common[row]).all(axis=1)
    runs = _stopped_early(runs, points, within, common, uneven & beyond.any(axis=1))
    # With a known optimum a store keeps only the goals' first hits, and a cut run's last
    # improvements are lost. So that this favours nobody, the other runs lose theirs too.
    coarse = runs["optimum"].notna().to_numpy()
    closing = ~uneven[row] & (np.diff(row, append=-1) != 0)
    points = points[within & (~coarse[row] | closing | first_hits(row, points["gap"].to_numpy()))]
    runs, points = _closed(runs, points, uneven)

    notes = []
    if uneven.any():
        instances = counted(runs["instance"][uneven].nunique(), "instance")
        notes.append(f"On {instances}, all runs are cut at the first limit of any study")
        where = "" if coarse[uneven].all() else " where the optimum is known"
        ending = f", and end with the last goal error that they met{where}."
        notes[0] += ending if coarse[uneven].any() else "."
    timed_out = uneven & np.isinf(own["nt"]) & (runs["stop_reason"] == "seconds")
    if timed_out.any():
        names = listed(sorted(runs["setup"][timed_out].unique()), 4)
        notes.append(
            f"Another study's time limit cuts short {counted(int(timed_out.sum()), 'run')} of "
            f"{names}, whose own budget was counted: slow code counts against them."
        )
    return runs, points, by_instance, notes


def _stopped_early(
    runs: pd.DataFrame,
    points: pd.DataFrame,
    within: np.ndarray,
    limits: np.ndarray,
    cut: np.ndarray,
) -> pd.DataFrame:
    """The totals of the `cut` runs at their first limit, interpolated between two points."""
    rows = runs.index[cut]
    before = points[within].groupby("row")[_CLOCKS].last().reindex(rows).fillna(0)
    after = points[~within].groupby("row")[_CLOCKS].first().reindex(rows).fillna(runs[_CLOCKS])
    start, end = before.to_numpy(dtype=float), after.to_numpy(dtype=float)
    room, step = limits[cut] - start[:, :3], (end - start)[:, :3]
    shares = np.divide(room, step, out=np.ones_like(room), where=step > room)
    totals = pd.DataFrame(start + (end - start) * shares.min(axis=1)[:, None], rows, _CLOCKS)
    runs = runs.copy()
    for name, values in totals.items():
        runs.loc[rows, name] = values.round().astype("int64") if name in ("fe", "de") else values
    runs.loc[rows, "stop_reason"] = _REASONS[shares.argmin(axis=1)]
    runs.loc[rows, "replayable"] = False
    return runs


def _closed(
    runs: pd.DataFrame, points: pd.DataFrame, uneven: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the `uneven` runs the length of their last point, and a closing point again."""
    last = points[uneven[points["row"]]].drop_duplicates("row", keep="last").set_index("row")
    length = runs["length"].mask(uneven, last["length"].reindex(runs.index))
    changed = length != runs["length"]
    runs = runs.assign(
        length=length,
        has_tour=runs["has_tour"] & length.notna(),
        replayable=runs["replayable"] & ~changed,
    )
    if "tour" in runs:
        runs["tour"] = runs["tour"].mask(changed)
    closing = last.assign(**{name: runs[name] for name in _CLOCKS}) if len(last) else last
    closing = closing[(closing[_CLOCKS] != last[_CLOCKS]).any(axis=1)].reset_index()
    points = pd.concat([points, closing]).sort_values("row", kind="stable", ignore_index=True)
    return runs, points
