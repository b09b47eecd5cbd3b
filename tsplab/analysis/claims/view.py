"""Some setups' runs on one clock and up to one budget, and the statistics that the rules use."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from tsplab.analysis.claims.record import LEVELS, Record

Group = Sequence[str]


class Reading(NamedTuple):
    """A clock, and the share of the budget in NT at which the runs are cut."""

    clock: str = "nt"
    fraction: float = 1.0

    def __str__(self) -> str:
        return self.clock.upper() + (f" at {self.fraction:.0%}" if self.fraction < 1 else "")


class View:
    """Every statistic has the instances, those with runs of all the setups, as its last axis."""

    def __init__(self, record: Record, setups: Group, reading: Reading) -> None:
        self.setups, self.clock = list(setups), reading.clock
        self.instances = np.flatnonzero(record.shared(setups))
        self._record, self._at = record, np.ix_(record.rows(setups), self.instances)
        self.present = record.present[self._at]
        self._end = record.end[self.clock][self._at]
        cut = np.full(len(self.instances), np.inf)
        if self.clock != "nt":  # the horizon, as in a Comparison
            cut = self._end.min(axis=(0, 2), where=record.clocked[self._at], initial=np.inf)
        elif reading.fraction < 1:
            cut = reading.fraction * record.budget[self.instances]
        self._cut = cut[:, None]
        self._hits = record.hits[self.clock][self._at]
        self._hits[self._hits > self._cut[..., None]] = np.inf

    def toured(self) -> np.ndarray:
        """Whether any run has a tour. Without one, all setups would seem alike."""
        return np.isfinite(self._hits[..., -1]).any(axis=(0, 2))

    def evolved(self) -> np.ndarray:
        """False where most runs of the MAs, or most of the PACOs, complete no generation."""
        # A store has only a run's total, so the generations are taken to be evenly spread.
        done = self._record.generations[self._at] * np.minimum(1, self._cut / self._end)
        fine = np.ones(len(self.instances), dtype=bool)
        for host in ("MA(", "PACO("):
            hosted = done[[setup.startswith(host) for setup in self.setups]]
            fine &= (hosted < 1).sum(axis=(0, 2)) <= (hosted >= 1).sum(axis=(0, 2))
        return fine

    def time_to(self, goal: float) -> np.ndarray:
        """[setup, instance, run]"""
        return self._hits[..., LEVELS.index(goal)]

    @cached_property
    def final_error(self) -> np.ndarray:
        """[setup, instance, run]. A store knows a cut run's error only as the last goal that it
        met, so on an instance where any run is cut, that stands for the error of all."""
        last_goal = np.array([*LEVELS, np.inf])[np.isinf(self._hits).sum(axis=3)]
        cut = (self._end > self._cut).any(axis=(0, 2), keepdims=True)
        return np.where(cut, last_goal, self._record.error[self._at])

    @cached_property
    def outcome(self) -> np.ndarray:
        """[setup, instance, run]: smaller for a smaller final error, then for a sooner one."""
        since = self._hits.max(axis=3, where=np.isfinite(self._hits), initial=0)
        errors, times = (_ranks(each, "min") for each in (self.final_error, since))
        return errors * (since.size + 1) + times

    def standing(self, setups: Group, by: np.ndarray | None = None) -> np.ndarray:
        """[setup, instance]: the chance that its run beats one of all these setups' runs."""
        rows = self._rows(setups)
        present = self.present[rows]
        values = _ranks((self.outcome if by is None else by)[rows], "min")
        ranks = _ranks(np.where(present, values, np.inf))  # An absent run displaces no other.
        return 1 - (_mean(ranks, present) - 0.5) / present.sum(axis=(0, 2))

    def advantage(self, ours: Group, theirs: Group, by: np.ndarray | None = None) -> np.ndarray:
        """The chance that one of our runs beats one of theirs, less a half: A12 - 0.5."""
        standing = self.standing([*ours, *theirs], by)
        return standing[: len(ours)].mean(axis=0) - standing[len(ours) :].mean(axis=0)

    def share(self, setup: str, goal: float = 0.0) -> np.ndarray:
        """The share of its runs that have met the goal in the end."""
        return _mean(np.isfinite(self.time_to(goal)), self.present)[self.setups.index(setup)]

    def lead(self, ours: Group, theirs: Group, goal: float) -> np.ndarray:
        """The area between two ECDFs over lg time; NaN where no run meets the goal."""
        times = self.time_to(goal)
        edge = np.minimum(self._cut, np.fmax.reduce(self._end, axis=(0, 2))[:, None])
        late = _mean(np.log10(np.minimum(times, edge)), self.present)
        area = late[self._rows(theirs)].mean(axis=0) - late[self._rows(ours)].mean(axis=0)
        return np.where(np.isfinite(times).any(axis=(0, 2)), area, np.nan)

    def rate(self, setups: Group, measure: str, per: str, goal: float) -> np.ndarray:
        """[setup, instance]: lg of one time over another, up to the goal or else the run's end.

        It is how far a setup's ECDF moves when the one clock replaces the other.
        """
        record, met = self._record, np.isfinite(self.time_to(goal))
        above, below = (
            np.where(
                met, record.hits[m][..., LEVELS.index(goal)][self._at], record.end[m][self._at]
            )
            for m in (measure, per)
        )
        known = np.isfinite(self._hits[..., -1])
        return _mean(np.log10(above / below), known)[self._rows(setups)]

    def _rows(self, setups: Group) -> list[int]:
        return [self.setups.index(setup) for setup in setups]


def _ranks(values: np.ndarray, method: str = "average") -> np.ndarray:
    """Each run's rank among all the runs on its instance."""
    by_instance = values.swapaxes(0, 1)
    ranks = rankdata(by_instance.reshape(len(by_instance), -1), method, axis=1)
    return ranks.reshape(by_instance.shape).swapaxes(0, 1)


def _mean(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The mean over the runs that count; NaN without any."""
    runs = counted.sum(axis=2)
    return values.sum(axis=2, where=counted) / np.where(runs, runs, np.nan)
