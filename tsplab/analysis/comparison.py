"""A study's runs as dense arrays, reduced to what can be compared fairly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsplab.analysis.origins import notes_on, run_limits
from tsplab.analysis.placing import place_points, place_runs, spread
from tsplab.analysis.wording import short_names
from tsplab.errors import InputError, did_you_mean
from tsplab.search.setup import Setup
from tsplab.study.store import Study

# Each time measure is divided by this power of n, so that instances can share an axis.
POWER_OF_N = {"nt": 0, "fe": 1, "de": 2}
MEASURES = tuple(POWER_OF_N)
# Times go on logarithmic axes, so a time of zero is read as the least that can be measured.
_LEAST_TIME = {"nt": 1e-9, "fe": 1.0, "de": 1.0}


@dataclass(frozen=True, repr=False)
class Comparison:
    """Arrays indexed [setup, instance, run, trace point], or by the leading few of these.

    Instances ascend in size. Times are scaled, and keyed by measure. Short traces are padded with
    infinity, and a run that is absent has an `end` of NaN. A run that failed is present, and has
    no points.
    """

    label: str
    setups: tuple[str, ...]
    instances: tuple[str, ...]
    n: np.ndarray  # [instance]
    gap: np.ndarray
    time: dict[str, np.ndarray]  # infinite beyond the horizon
    end: dict[str, np.ndarray]  # the closing time, or the horizon if that is earlier
    horizon: dict[str, np.ndarray]  # [instance]: how far all the runs that the clock stopped got
    failed: np.ndarray  # [setup, instance, run]
    allowance: dict[str, np.ndarray]  # [instance]: the time that a failed run is charged
    best_found: np.ndarray  # [instance]: whether errors refer to the best tour found
    notes: tuple[str, ...]  # what every caption says about the study

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.setups)} setups on {len(self.instances)} instances>"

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
            failed=self.failed[:, chosen],
            allowance={measure: self.allowance[measure][chosen] for measure in MEASURES},
            best_found=self.best_found[chosen],
        )


def setups_of(study: Study) -> list[str]:
    """The setups that have runs, in an order that does not depend on which run ended first."""
    return sorted(study.runs["setup"].unique())


def has_error(runs: pd.DataFrame) -> pd.Series:
    """Which runs can have a relative error: all but those whose shortest tour has length 0."""
    return runs["reference"].astype(float) != 0


def compare(study: Study, setups: Sequence[str | Setup] | None = None) -> Comparison:
    """Line up `setups` (default: all) on the instances that all of them have run on."""
    names = _names(study, setups)
    runs = study.runs[study.runs["setup"].isin(names) & has_error(study.runs)]
    sizes = _shared_instances(runs, len(names))
    instances, n = list(sizes.index), sizes.to_numpy(dtype=np.int64)
    runs, run_at = place_runs(runs, names, instances)
    points, point_at = place_points(study.traces, runs, run_at, names, instances)

    shape = (len(names), len(instances), run_at[2].max(initial=-1) + 1)
    trace_shape = (*shape, point_at[3].max(initial=-1) + 1)
    clocked, failed, best_found = (
        spread(marks, run_at, shape, 0.0) > 0
        for marks in (
            runs["stop_reason"] == "seconds",
            runs["stop_reason"] == "failed",
            runs["optimum"].isna(),
        )
    )
    used = spread(_share_of_budget(study, runs), run_at, shape, 1.0) if failed.any() else 1.0
    time, end, horizon, allowance = {}, {}, {}, {}
    for measure in MEASURES:
        scale = n.astype(float)[:, None] ** POWER_OF_N[measure]
        least = _LEAST_TIME[measure]
        # When a run failed says nothing of its work, so it ends with the longest of the others.
        closing = np.where(failed, np.nan, spread(runs[measure], run_at, shape, np.nan))
        whole_budget = _latest(closing / used)
        closing = np.where(failed, _latest(closing), closing)
        # The clock gives every run the same NT, but a slow setup fewer FEs and DEs. What that
        # setup would have done with more is unknown, so every run on the instance is cut there.
        cut = closing.min(axis=(0, 2), where=clocked & (measure != "nt"), initial=np.inf)[:, None]
        times = spread(points[measure], point_at, trace_shape, np.inf)
        times[times > cut[..., None]] = np.inf
        time[measure] = np.maximum(times, least) / scale[..., None]
        end[measure] = np.maximum(np.minimum(closing, cut), least) / scale
        horizon[measure] = (np.maximum(cut, least) / scale)[:, 0]
        allowance[measure] = (np.maximum(np.minimum(whole_budget, cut), least) / scale)[:, 0]

    return Comparison(
        label=f"Study {study.name}, {study.budget_label}",
        setups=tuple(names),
        instances=short_names(instances),
        n=n,
        gap=spread(points["gap"], point_at, trace_shape, np.inf),
        time=time,
        end=end,
        horizon=horizon,
        failed=failed,
        allowance=allowance,
        best_found=best_found.sum(axis=(0, 2)) > 0,
        notes=notes_on(study),
    )


def _names(study: Study, setups: Sequence[str | Setup] | None) -> list[str]:
    if not isinstance(study, Study):
        raise InputError(f"expected a study, as from tsplab.load_study(folder), got {study!r}.")
    known = setups_of(study)
    if setups is None:
        return known
    wanted = [setups] if isinstance(setups, str | Setup) else setups
    names = list(dict.fromkeys(s.name if isinstance(s, Setup) else str(s) for s in wanted))
    for name in names:
        if name not in known:
            raise InputError(f"The study has no runs of {name!r}.{did_you_mean(name, known)}")
    return names


def _share_of_budget(study: Study, runs: pd.DataFrame) -> pd.Series:
    """How much of its budget each run used; all of it, where that cannot be told."""
    share = (runs[[*MEASURES]].astype(float) / run_limits(replace(study, runs=runs))).max(axis=1)
    return share.where((share > 0) & (share < 1), 1.0)


def _latest(times: np.ndarray) -> np.ndarray:
    """[instance, 1]: the largest of `times` [setup, instance, run] that is not NaN, or 0."""
    return np.fmax.reduce(times, axis=(0, 2), initial=0)[:, None]


def _shared_instances(runs: pd.DataFrame, setup_count: int) -> pd.Series:
    """The n of each instance on which all the setups have runs, by size and then name."""
    by_instance = runs.groupby(runs["instance"].astype(str))
    sizes = by_instance["n"].first()
    return sizes[by_instance["setup"].nunique() == setup_count].sort_values(kind="stable")
