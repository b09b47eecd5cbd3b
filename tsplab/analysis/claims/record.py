"""A study's runs as arrays from which any group of setups can be compared, at any budget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tsplab.analysis.comparison import MEASURES, has_error
from tsplab.analysis.origins import run_limits
from tsplab.analysis.placing import place_points, place_runs, spread
from tsplab.names import PAPER_SETUPS
from tsplab.study.goals import GOALS
from tsplab.study.store import Study

LEVELS = (*GOALS, np.finfo(float).max)  # Any tour meets the last.
_LEAST_TIME = 1e-9  # Times go into logarithms.


@dataclass(frozen=True, repr=False)
class Record:
    """Arrays indexed [setup, instance, run], and keyed by measure.

    A `Comparison` has fixed its shared instances and its horizons. Each part of a claim has other
    setups, and making one for each would take minutes on the paper's protocol.
    """

    study: Study
    setups: tuple[str, ...]  # without the suffix
    n: np.ndarray  # [instance]
    budget: np.ndarray  # [instance], in NT
    best_found: np.ndarray  # [instance]: whether the optimum is unknown
    hits: dict[str, np.ndarray]  # [..., level]: the hitting times; infinite if missed
    end: dict[str, np.ndarray]  # NaN for a run that is absent or failed
    error: np.ndarray  # the final one; infinite without a tour
    generations: np.ndarray
    present: np.ndarray
    clocked: np.ndarray  # whether the clock stopped the run

    def rows(self, setups: Sequence[str]) -> np.ndarray:
        return np.array([self.setups.index(setup) for setup in setups])

    def shared(self, setups: Sequence[str]) -> np.ndarray:
        """[instance]: whether all these setups have runs on it."""
        return self.present[self.rows(setups)].sum(axis=2).min(axis=0) > 0


def record_of(study: Study, suffix: str = "", among: Sequence[str] = PAPER_SETUPS) -> Record:
    """The runs of these setups, or of those whose names go on with the switches `suffix`."""
    runs = study.runs[has_error(study.runs)]
    stored = set(runs["setup"].unique())
    setups = tuple(setup for setup in among if setup + suffix in stored)
    names = [setup + suffix for setup in setups]
    runs = runs[runs["setup"].isin(names)]
    by_instance = runs.groupby(runs["instance"].astype(str))
    sizes = by_instance["n"].first().sort_values(kind="stable")
    instances = list(sizes.index)
    runs, run_at = place_runs(runs, names, instances)
    points, point_at = place_points(study.traces, runs, run_at, names, instances)
    shape = (len(names), len(instances), run_at[2].max(initial=-1) + 1)

    def dense(values: pd.Series, padding: float = np.nan) -> np.ndarray:
        return spread(values, run_at, shape, padding)

    gaps = points["gap"].to_numpy(dtype=float)
    error = np.full(shape, np.inf)
    np.minimum.at(error, point_at[:3], gaps)
    at = np.ravel_multi_index(
        (*point_at[:3], np.searchsorted(LEVELS, gaps)), (*np.maximum(shape, 1), len(LEVELS))
    )
    hits, end = {}, {}
    failed = runs["stop_reason"] == "failed"
    for measure in MEASURES:
        first = np.full((*shape, len(LEVELS)), np.inf)
        times = points[measure].to_numpy(dtype=float).clip(_LEAST_TIME)
        np.minimum.at(first.reshape(-1), at, times)
        hits[measure] = np.minimum.accumulate(first, axis=3, out=first)
        end[measure] = dense(runs[measure].astype(float).mask(failed)).clip(_LEAST_TIME)

    kept = replace(study, runs=runs)
    limits = dense(run_limits(kept)["nt"], np.inf) if len(runs) else end["nt"]
    limit = limits.min(axis=(0, 2), initial=np.inf)
    return Record(
        study=study,
        setups=setups,
        n=sizes.to_numpy(dtype=np.int64),
        budget=np.where(limit < np.inf, limit, np.fmax.reduce(end["nt"], axis=(0, 2), initial=0)),
        best_found=dense(runs["optimum"].isna(), 0).sum(axis=(0, 2)) > 0,
        hits=hits,
        end=end,
        error=error,
        generations=dense(runs["generations"], 0),
        present=~np.isnan(dense(runs["n"])),
        clocked=dense(runs["stop_reason"] == "seconds", 0) > 0,
    )
