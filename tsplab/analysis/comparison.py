"""A study's runs as dense arrays, reduced to what can be compared fairly."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from tsplab.errors import InputError, did_you_mean
from tsplab.study.store import Study

# Each time measure is divided by this power of n, so that instances can share an axis.
POWER_OF_N = {"nt": 0, "fe": 1, "de": 2}
MEASURES = tuple(POWER_OF_N)
# Times go on logarithmic axes, so a time of zero is read as the least that can be measured.
_LEAST_TIME = {"nt": 1e-9, "fe": 1.0, "de": 1.0}

Places = tuple[np.ndarray, ...]  # for each axis of an array, every row's index along it


@dataclass(frozen=True)
class Comparison:
    """Arrays indexed [setup, instance, run, trace point], or by the leading few of these.

    Instances ascend in size. Times are scaled, and keyed by measure. Short traces are padded with
    infinity, and a run that is absent has an `end` of NaN.
    """

    label: str
    setups: tuple[str, ...]
    instances: tuple[str, ...]
    n: np.ndarray  # [instance]
    gap: np.ndarray
    time: dict[str, np.ndarray]  # infinite beyond the horizon
    end: dict[str, np.ndarray]  # the closing time, or the horizon if that is earlier
    horizon: dict[str, np.ndarray]  # [instance]: how far all the runs that the clock stopped got

    @property
    def empty(self) -> bool:
        return not self.instances

    @property
    def present(self) -> np.ndarray:
        """[setup, instance, run]: whether the store has this run."""
        return ~np.isnan(self.end["nt"])

    @property
    def run_counts(self) -> np.ndarray:
        """[setup, instance]"""
        return self.present.sum(axis=2)

    @property
    def size_groups(self) -> np.ndarray:
        """[instance]: the k with 2**k <= n < 2**(k + 1)."""
        return np.array([int(n).bit_length() - 1 for n in self.n], dtype=int)

    def scale(self, measure: str) -> np.ndarray:
        """[instance]: what the times of this measure were divided by."""
        return self.n.astype(float) ** POWER_OF_N[measure]

    def final_gaps(self) -> np.ndarray:
        """[setup, instance, run]: infinite without a tour, NaN for an absent run."""
        return np.where(self.present, self.gap.min(axis=3, initial=np.inf), np.nan)

    def hitting_times(self, measure: str, goal: float) -> np.ndarray:
        """[setup, instance, run]: infinite if the goal was missed, NaN for an absent run."""
        first = self.time[measure].min(axis=3, where=self.gap <= goal, initial=np.inf)
        return np.where(self.present, first, np.nan)

    def first_tour_times(self, measure: str) -> np.ndarray:
        return self.hitting_times(measure, np.inf)

    def on(self, chosen: np.ndarray) -> "Comparison":
        """The same comparison on the instances that the boolean mask `chosen` marks."""
        if chosen.all():
            return self
        return replace(
            self,
            instances=tuple(self.instances[i] for i in np.flatnonzero(chosen)),
            n=self.n[chosen],
            gap=self.gap[:, chosen],
            time={measure: self.time[measure][:, chosen] for measure in MEASURES},
            end={measure: self.end[measure][:, chosen] for measure in MEASURES},
            horizon={measure: self.horizon[measure][chosen] for measure in MEASURES},
        )


def setups_of(study: Study) -> list[str]:
    """The setups that have runs, in an order that does not depend on which run ended first."""
    return sorted(study.runs["setup"].unique())


def has_optimum(runs: pd.DataFrame) -> pd.Series:
    """Which runs can have a relative error."""
    return runs["optimum"].astype(float) > 0


def short_names(instances: Iterable[str]) -> tuple[str, ...]:
    """A user's own instance is stored as a path, whose folder depends on where the store lies."""
    return tuple(PurePath(instance).name for instance in instances)


def compare(study: Study, setups: Sequence[str] | None = None) -> Comparison:
    """Line up `setups` (default: all) on the instances with an optimum that all have run on."""
    known = setups_of(study)
    names = known if setups is None else list(dict.fromkeys(setups))
    for name in names:
        if name not in known:
            raise InputError(f"The study has no runs of {name!r}.{did_you_mean(name, known)}")

    runs = study.runs[study.runs["setup"].isin(names) & has_optimum(study.runs)]
    sizes = _shared_instances(runs, len(names))
    instances, n = list(sizes.index), sizes.to_numpy(dtype=np.int64)
    runs, run_at = _place(runs.sort_values("run"), names, instances)
    run_at += (_count_off(run_at),)
    points, point_at = _place_points(study.traces, runs, run_at, names, instances)

    shape = (len(names), len(instances), run_at[2].max(initial=-1) + 1)
    trace_shape = (*shape, point_at[3].max(initial=-1) + 1)
    clocked = _spread(runs["stop_reason"] == "seconds", run_at, shape, 0.0) > 0
    time, end, horizon = {}, {}, {}
    for measure in MEASURES:
        scale = n.astype(float)[:, None] ** POWER_OF_N[measure]
        least = _LEAST_TIME[measure]
        closing = _spread(runs[measure], run_at, shape, np.nan)
        # The clock gives every run the same NT, but a slow setup fewer FEs and DEs. What that
        # setup would have done with more is unknown, so every run on the instance is cut there.
        cut = closing.min(axis=(0, 2), where=clocked & (measure != "nt"), initial=np.inf)[:, None]
        times = _spread(points[measure], point_at, trace_shape, np.inf)
        times[times > cut[..., None]] = np.inf
        time[measure] = np.maximum(times, least) / scale[..., None]
        end[measure] = np.maximum(np.minimum(closing, cut), least) / scale
        horizon[measure] = (np.maximum(cut, least) / scale)[:, 0]

    gap = _spread(points["gap"], point_at, trace_shape, np.inf)
    label = f"Study {study.name}, {study.budget_label}"
    return Comparison(label, tuple(names), short_names(instances), n, gap, time, end, horizon)


def _shared_instances(runs: pd.DataFrame, setup_count: int) -> pd.Series:
    """The n of each instance on which all the setups have runs, by size and then name."""
    by_instance = runs.groupby(runs["instance"].astype(str))
    sizes = by_instance["n"].first()
    return sizes[by_instance["setup"].nunique() == setup_count].sort_values(kind="stable")


def _place(
    rows: pd.DataFrame, setups: list[str], instances: list[str]
) -> tuple[pd.DataFrame, Places]:
    """The rows of these setups and instances, and each row's index along those two axes."""
    setup_at, instance_at = _indices(rows["setup"], setups), _indices(rows["instance"], instances)
    kept = (setup_at >= 0) & (instance_at >= 0)
    return rows[kept], (setup_at[kept], instance_at[kept])


def _place_points(
    traces: pd.DataFrame,
    runs: pd.DataFrame,
    run_at: Places,
    setups: list[str],
    instances: list[str],
) -> tuple[pd.DataFrame, Places]:
    """The trace points of `runs`, and each point's index along all four axes."""
    needed = traces[["setup", "instance", "run", "gap", *MEASURES]]
    points, point_at = _place(needed, setups, instances)
    run_keys = pd.MultiIndex.from_arrays([*run_at[:2], runs["run"]])
    row = run_keys.get_indexer(pd.MultiIndex.from_arrays([*point_at, points["run"]]))
    points, row = points[row >= 0], row[row >= 0]
    return points, (*(axis[row] for axis in run_at), _count_off((row,)))


def _indices(column: pd.Series, names: list[str]) -> np.ndarray:
    """Where each value stands in `names`, or -1. Looks up each distinct value once."""
    codes, distinct = pd.factorize(column)
    return pd.Index(names, dtype=object).get_indexer(list(distinct)).astype(np.int32)[codes]


def _count_off(keys: Places) -> np.ndarray:
    """Number the rows with equal keys 0, 1, 2, ... in their order."""
    return pd.Series(keys[0]).groupby(list(keys)).cumcount().to_numpy()


def _spread(values: pd.Series, at: Places, shape: tuple[int, ...], padding: float) -> np.ndarray:
    dense = np.full(shape, padding)
    dense[at] = values.to_numpy(dtype=float)
    return dense
