"""Where a study's rows go in dense arrays indexed [setup, instance, run, trace point]."""

import numpy as np
import pandas as pd

from tsplab.study.goals import GOALS

Places = tuple[np.ndarray, ...]  # for each axis of an array, every row's index along it


def place_runs(
    runs: pd.DataFrame, setups: list[str], instances: list[str]
) -> tuple[pd.DataFrame, Places]:
    """The runs of these setups and instances, and each one's index along three axes."""
    runs, at = _place(runs.sort_values("run"), setups, instances)
    return runs, (*at, _count_off(at))


def place_points(
    traces: pd.DataFrame,
    runs: pd.DataFrame,
    run_at: Places,
    setups: list[str],
    instances: list[str],
) -> tuple[pd.DataFrame, Places]:
    """The trace points of `runs`, and each point's index along all four axes."""
    needed = traces[["setup", "instance", "run", "gap", "nt", "fe", "de"]]
    points, point_at = _place(needed, setups, instances)
    run_keys = pd.MultiIndex.from_arrays([*run_at[:2], runs["run"]])
    row = run_keys.get_indexer(pd.MultiIndex.from_arrays([*point_at, points["run"]]))
    # Without an optimum a store keeps every improvement, and one long trace would pad them all.
    whole = runs["optimum"].isna().to_numpy()[row]
    closing = np.diff(row, append=-1) != 0
    kept = (row >= 0) & (~whole | closing | first_hits(row, points["gap"].to_numpy(dtype=float)))
    points, row = points[kept], row[kept]
    return points, (*(axis[row] for axis in run_at), _count_off((row,)))


def first_hits(run: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Which points are a run's first, or its first to meet one of the goals.

    Requires: each run's points are adjacent, and in order of time.
    """
    level = np.searchsorted(GOALS, gap)
    return (np.diff(run, prepend=-2) != 0) | (np.diff(level, prepend=0) != 0)


def spread(values: pd.Series, at: Places, shape: tuple[int, ...], padding: float) -> np.ndarray:
    dense = np.full(shape, padding)
    dense[at] = values.to_numpy(dtype=float, na_value=np.nan)
    return dense


def _place(
    rows: pd.DataFrame, setups: list[str], instances: list[str]
) -> tuple[pd.DataFrame, Places]:
    setup_at, instance_at = _indices(rows["setup"], setups), _indices(rows["instance"], instances)
    kept = (setup_at >= 0) & (instance_at >= 0)
    return rows[kept], (setup_at[kept], instance_at[kept])


def _indices(column: pd.Series, names: list[str]) -> np.ndarray:
    """Where each value stands in `names`, or -1. Looks up each distinct value once."""
    codes, distinct = pd.factorize(column)
    return pd.Index(names, dtype=object).get_indexer(list(distinct)).astype(np.int32)[codes]


def _count_off(keys: Places) -> np.ndarray:
    """Number the rows with equal keys 0, 1, 2, ... in their order."""
    return pd.Series(keys[0]).groupby(list(keys)).cumcount().to_numpy()
