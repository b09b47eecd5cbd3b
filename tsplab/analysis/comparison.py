"""A comparison: some setups' runs on the instances that all of them have run on."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tsplab.analysis import times
from tsplab.analysis.combine import conditions, listed, notes_on, short_names
from tsplab.analysis.times import LIMITS, MEASURES, TIMES, Measure
from tsplab.display import counted, printable
from tsplab.engine.errors import InputError, did_you_mean
from tsplab.names import parse_unimported
from tsplab.problem.instance import Instance
from tsplab.search.setup import Setup
from tsplab.study.goals import GOALS, goal_points
from tsplab.study.store import Study

FINAL_LENGTH = "final length"
HITTING_TIMES = {
    f"{name} to {f'{100 * goal:g}%' if goal else 'the optimum'}": (key, goal)
    for key, measure in MEASURES.items()
    for name in (measure.name, key)
    for goal in GOALS
}
MODEL = "The paper's clock is a model of the time that the authors' Java would take."


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Runs that are lined up for curves, tests and the ranking. `tsplab.compare` makes one.

    Attributes:
        setups: The setups' names, in the order in which they were asked for.
        runs: A row for each run. It has the columns of `study.runs`, and the run's limits.
            `gap` is infinite for a run that failed or has no tour.
        points: A row for each trace point, with the position of its run in `row`.
        clock: The measure of time that is used unless another is asked for. It is "paper_nt" if
            the study's budget is on the paper's clock, and otherwise "nt".
        label: The study's name and budget.
        notes: The caveats that concern the study as a whole.
    """

    setups: tuple[str, ...]
    runs: pd.DataFrame
    points: pd.DataFrame
    clock: str
    label: str
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.setups)} setups on {len(self.instances)} instances>"

    def select(
        self,
        setups: Sequence[str | Setup] | None = None,
        instances: Iterable[str | Instance] | None = None,
    ) -> "Comparison":
        """The comparison of only some of these setups, or on only some of these instances.

        Args:
            setups: Their names or objects; by default all.
            instances: Their names or objects, or the names of families; by default all.

        >>> comparison.select(["LK10", "MNS"], comparison.runs.query("n > 100").instance)
        """
        names = stored_names(self.setups, self.setups if setups is None else setups)
        chosen = self.runs["setup"].isin(names)
        if instances is not None:
            chosen &= _are_on(self.runs, instances)
        return self.keep(chosen, names)

    def keep(self, chosen: pd.Series, names: dict[str, str] | None = None) -> "Comparison":
        """With only the chosen rows of `runs`, and only the setups in `names`, renamed by it."""
        runs, points = times.take(self.runs, self.points, self.runs.index[chosen])
        if names is None:
            return replace(self, runs=runs, points=points)
        runs["setup"] = runs["setup"].map(names).astype(str)
        return replace(self, setups=tuple(names.values()), runs=runs, points=points)

    def until(self, measure: str | None, limit: float | pd.Series) -> "Comparison":
        """The comparison as it would be if every run had been stopped at a limit.

        Args:
            measure: "paper", "paper_nt", "nt", "fe" or "de"; None for `clock`.
            limit: A time or a plain count, or a Series of them by instance.

        >>> half_an_hour = comparison.until("paper", 1800)
        """
        unit = self.measure(measure)
        limits = pd.to_numeric(pd.Series(limit, self.instances), errors="coerce")
        if not (limits > 0).all():
            raise InputError(f"limit must be a positive number for each instance, got {limit!r}.")
        by_run = pd.DataFrame({unit.column: self.per_run(limits.to_numpy(float))})
        runs, points = times.cut(self.runs, self.points, by_run)
        amount = " to ".join(f"{x:,g}" for x in sorted({limits.min(), limits.max()}))
        return replace(
            self,
            runs=runs.fillna({"gap": np.inf}),
            points=points,
            label=f"{self.label}, cut at {amount} {unit.name}",
        )

    @cached_property
    def at_equal_budgets(self) -> "Comparison":
        """With the runs on each instance cut at the shortest budget that a setup had there.

        Tests and the ranking use this. It cuts something only in a study in parts.
        """
        if not self._beyond_shortest.any():
            return self
        runs, points = times.cut(self.runs, self.points, self._shortest_limits)
        return replace(self, runs=runs.fillna({"gap": np.inf}), points=points)

    def values(self, quantity: str = FINAL_LENGTH) -> pd.Series:
        """What a test compares, for each row of `runs`. Smaller is better.

        Args:
            quantity: "final length", which gives the final error, or a hitting time such as
                "DE to 1%" or "paper seconds to the optimum". That is infinite for a run that
                missed the goal, or met it only beyond the horizon.

        >>> comparison.runs.assign(de_to_goal=comparison.values("DE to 1%"))
        """
        if quantity == FINAL_LENGTH:
            gaps = self.runs["gap"].rename(quantity).copy()
            in_doubt = self.runs["instance"][self.runs["least_gap"].notna()]
            for _, runs in self.runs[self.runs["instance"].isin(in_doubt)].groupby("instance"):
                gaps.update(times.tied_gaps(runs))
            return gaps
        if quantity not in HITTING_TIMES:
            raise InputError(
                f"unknown quantity {quantity!r}."
                f"{did_you_mean(str(quantity), [FINAL_LENGTH, *HITTING_TIMES])} A quantity is "
                "'final length', or a time such as 'DE to 1%' or 'NT to the optimum'."
            )
        return pd.Series(self.first_hits(*HITTING_TIMES[quantity], fair=True), name=quantity)

    def measure(self, measure: str | None) -> Measure:
        """The measure with this key, provided that every run has it."""
        if (key := measure or self.clock) not in MEASURES:
            known = ", ".join(map(repr, MEASURES))
            raise InputError(f"measure must be one of {known}, got {measure!r}.")
        if key.startswith("paper") and self._unpriced:
            raise InputError(
                f"The runs of {listed(self._unpriced)} have no time on the paper's clock, which "
                "models only the paper's setups and is not in older stores. Use NT, FE or DE."
            )
        if MEASURES[key].power and self.uncounted:
            raise InputError(
                f"No FE or DE counts the work of {listed(self.uncounted)}, which ran another "
                "program. Compare by CPU time, as with the measure 'nt' or with 'NT to 1%'."
            )
        return MEASURES[key]

    @cached_property
    def uncounted(self) -> list[str]:
        return _uncounted(self.runs)

    def first_hits(self, measure: str | None, goal: float, fair: bool = False) -> np.ndarray:
        """When each run first met the goal; inf if never, or if `fair` and past the horizon."""
        if not isinstance(goal, int | float | np.number) or not goal >= 0:
            raise InputError(f"goal must be an error of 0 or more, as 0.01 for 1%, got {goal!r}.")
        unit, row = self.measure(measure), self.points["row"].to_numpy()
        met = self.points["gap"].to_numpy() <= goal
        first = np.flatnonzero(met & (self.begins | ~np.roll(met, 1)))
        hits = np.full(len(self.runs), np.inf)
        np.minimum.at(hits, row[first], self.points[unit.column].to_numpy()[first].astype(float))
        hits = hits.clip(unit.least)
        return np.where(hits > self.per_run(self.horizons(measure)), np.inf, hits) if fair else hits

    def ends(self, measure: str | None, fair: bool = False) -> np.ndarray:
        """When each run ended, or if `fair` the horizon if that came first."""
        unit = self.measure(measure)
        # When a run failed says nothing of its work, so it ends with the longest of the others.
        ends = self.runs[unit.column].to_numpy(float)
        ends = np.where(self.has_failed, self.latest(ends), ends).clip(unit.least)
        return np.minimum(ends, self.per_run(self.horizons(measure))) if fair else ends

    def horizons(self, measure: str | None) -> pd.Series:
        """By instance: the fewest FEs or DEs at which a clock stopped a run, or else infinity.

        What that run would have done with more is unknown, so counts are fair only that far.
        """
        unit = self.measure(measure)
        horizons = np.full(len(self.instances), np.inf)
        if unit.power:
            counts = self.runs[unit.column].to_numpy(float)[self._clocked]
            np.minimum.at(horizons, self.places[1][self._clocked], counts.clip(unit.least))
        return pd.Series(horizons, self.instances, name=unit.column)

    @cached_property
    def caption(self) -> str:
        """One line with the study, its budget, and the runs and instances that are compared."""
        if self.empty:
            return printable(f"{self.label}.")
        fewest, most = int(self.run_counts.min()), int(self.run_counts.max())
        runs = counted(most, "run") if fewest == most else f"{fewest} to {most} runs"
        sizes = " to ".join(f"{n:,}" for n in np.unique(self.n[[0, -1]]))
        instances = f"{counted(len(self.instances), 'instance')} of {sizes} cities"
        return printable(f"{self.label}: {runs} per setup and instance, {instances}.")

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader of any result must know, a line each."""
        runs, lines = self.runs, [*self.notes]
        if self.clock == "paper_nt":
            lines.append(MODEL)
        if self.empty:
            lines.append("No instance has runs of all these setups, so nothing is compared.")
        if self.best_found.any():
            some = listed(np.array(self.instances)[self.best_found])
            lines.append(f"On {some}, the optimum is unknown: errors refer to the best tour found.")
        if self.has_failed.any():
            counts = runs["setup"][self.has_failed].value_counts(sort=False)
            names = listed([f"{count:,} of {setup}" for setup, count in counts.items()])
            lines.append(f"{counted(sum(counts), 'failed run')} counted as unsuccessful: {names}.")
        if tourless := sum(np.isinf(runs["gap"]) & ~self.has_failed):
            lines.append(f"{counted(tourless, 'run')} stopped before a first tour.")
        if unequal := runs["instance"][self._beyond_shortest].nunique():
            lines.append(
                f"On {counted(unequal, 'instance')}, the setups' budgets are unequal. Curves and "
                "shares use the whole runs; tests and rankings cut them at the shortest budget."
            )
        return [printable(line) for line in lines]

    @property
    def reference(self) -> str:
        """What the errors refer to, in words."""
        if not self.best_found.any():
            return "the optimum"
        return "the best tour found" if self.best_found.all() else "the optimum or best tour found"

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with the column `relative_to`, unless every optimum is known."""
        if not self.best_found.any():
            return table
        return table.assign(relative_to=self.reference.removeprefix("the "))

    @cached_property
    def instances(self) -> tuple[str, ...]:
        """The instances' names, by size and then by name."""
        sizes = self.runs.groupby("instance")["n"].first()
        return tuple(sizes.sort_values(kind="stable").index)

    @property
    def empty(self) -> bool:
        return self.runs.empty

    @cached_property
    def n(self) -> np.ndarray:
        """[instance]: the number of cities."""
        return self.runs.groupby(self.places[1])["n"].first().to_numpy(np.int64)

    @cached_property
    def best_found(self) -> np.ndarray:
        """[instance]: whether the best tour found stands in for an unknown optimum."""
        return self.runs["optimum"].isna().groupby(self.places[1]).any().to_numpy()

    @cached_property
    def has_failed(self) -> np.ndarray:
        """[run]"""
        return (self.runs["stop_reason"] == "failed").to_numpy()

    @cached_property
    def begins(self) -> np.ndarray:
        """[point]: whether it is the first of its run."""
        return np.diff(self.points["row"], prepend=-1) != 0

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[run]: the index of its setup, of its instance, and among the runs of those two."""
        setup = pd.Index(self.setups).get_indexer(self.runs["setup"])
        instance = pd.Index(self.instances).get_indexer(self.runs["instance"])
        return setup, instance, self.runs.groupby([setup, instance]).cumcount().to_numpy()

    @cached_property
    def run_counts(self) -> np.ndarray:
        """[setup, instance]"""
        return self.grid(np.ones(len(self.runs)), 0).sum(axis=2).astype(int)

    def grid(self, values: np.ndarray | pd.Series, padding: float = np.nan) -> np.ndarray:
        """A value for each run, as an array [setup, instance, run] that is padded to its shape."""
        shape = len(self.setups), len(self.instances), self.places[2].max(initial=-1) + 1
        grid = np.full(shape, padding, float)
        grid[self.places] = values
        return grid

    def per_run(self, by_instance: np.ndarray | pd.Series) -> np.ndarray:
        """[run]: the value of its instance."""
        return np.asarray(by_instance)[self.places[1]]

    def latest(self, ends: np.ndarray) -> np.ndarray:
        """[run]: the largest of these on its instance, among the runs that did not fail."""
        latest = np.zeros(len(self.instances))
        np.maximum.at(latest, self.places[1], np.where(self.has_failed, 0, ends))
        return self.per_run(latest)

    def divisors(self, measure: str | None) -> np.ndarray:
        """[instance]: what times are divided by where instances share an axis."""
        return self.n.astype(float) ** self.measure(measure).power

    @cached_property
    def _shortest_limits(self) -> pd.DataFrame:
        """[run, measure]: the shortest budget's limits on its instance, if its own is longer."""
        runs = self.runs
        longer = runs["budget"] > runs.groupby("instance")["budget"].transform("min")
        limits = runs[[*LIMITS.values()]].set_axis([*LIMITS], axis=1).mask(longer, np.inf, axis=0)
        return limits.groupby(runs["instance"]).transform("min").where(longer, np.inf, axis=0)

    @cached_property
    def _beyond_shortest(self) -> pd.Series:
        own = self.runs[[*LIMITS.values()]].to_numpy()
        limits = self._shortest_limits
        return ((self.runs[[*LIMITS]] > limits) & (limits < own)).any(axis=1)

    @cached_property
    def _clocked(self) -> np.ndarray:
        return self.runs["stop_reason"].isin(["seconds", "paper_seconds"]).to_numpy()

    @cached_property
    def _unpriced(self) -> list[str]:
        return _unpriced(self.runs)


def compare(
    study: Study,
    setups: Sequence[str | Setup] | None = None,
    instances: Iterable[str | Instance] | None = None,
) -> Comparison:
    """Line up a study's setups on the instances that all of them have run on.

    Args:
        study: As from `load_study`, `run_study` or `combine_studies`.
        setups: Their names or objects; by default all. If the study has a host only with the
            switch `[denn=published]`, its plain name will do.
        instances: Their names or objects, or the names of families; by default all.

    >>> comparison = tsplab.compare(tsplab.load_study("results/wide"), ["LK10", "LK10-MNS"])
    """
    return line_up(study, setups, only_shared=True, instances=instances)


def line_up(
    study: Study,
    setups: Sequence[str | Setup] | None,
    only_shared: bool,
    instances: Iterable[str | Instance] | None = None,
) -> Comparison:
    """Without `only_shared`, a setup may lack an instance, which only `advantages` allows for."""
    if not isinstance(study, Study):
        raise InputError(f"expected a study, as from tsplab.load_study(folder), got {study!r}.")
    known = sorted(study.runs["setup"].unique())
    names = stored_names(known, known if setups is None else setups)
    runs = study.runs.join(conditions(study))
    runs = runs.reindex(columns=runs.columns.union([*TIMES, "least_gap"], sort=False))

    if instances is not None:
        runs = runs[_are_on(runs, instances)]
    runs["counted"] = runs.get("counted", True)
    usable = runs["reference"] != 0
    wanted = runs["setup"].isin(names)
    present = runs["setup"].where(wanted).groupby(runs["instance"]).transform("nunique")
    shared = present >= (len(names) if only_shared else 1)
    left_out = {
        "a tour of length 0 allows no relative error": ~usable,
        "some setup has no runs on them": usable & ~shared,
    }
    notes = notes_on(study) + tuple(
        f"Instances left out because {why}: {listed(sorted(short_names(lost).unique()))}."
        for why, rows in left_out.items()
        if len(lost := runs["instance"][rows])
    )
    runs = runs[wanted & usable & shared].reset_index(drop=True)

    row = times.rows_of(study.traces, runs)
    points = study.traces.reindex(columns=[*TIMES, "length", "gap"]).assign(row=row)
    kept = row >= 0
    # Where one trace is coarse, all become so, or a setup would gain by its finer ones.
    runs["coarse"] = runs["coarse"].groupby(runs["instance"]).transform("any")
    if runs["coarse"].any():
        kept &= ~runs["coarse"].to_numpy()[row] | goal_points(row, points["gap"].to_numpy())
    points = points[kept].reset_index(drop=True)

    on_paper = np.isfinite(runs[LIMITS["paper_seconds"]]).any() and not _unpriced(runs)
    runs = runs.assign(
        setup=runs["setup"].replace(names),
        instance=short_names(runs["instance"]),
        gap=points.groupby("row")["gap"].min().reindex(runs.index, fill_value=np.inf).astype(float),
    )
    if uncounted := _uncounted(runs):
        runs, points = _cut_at_the_others_time(runs, points)
        notes += (f"Only CPU time is compared, since {listed(uncounted)} ran another program.",)
    label = f"Study {study.name}, {study.budget_label}"
    clock = "paper_nt" if on_paper else "nt"
    return Comparison(tuple(names.values()), runs, points, clock, label, notes)


def plain_name(setup: str) -> str:
    """The name without the switch `denn=published`, with which a host is the paper's own."""
    return re.sub(r"\[denn=published]|denn=published,|,denn=published", "", setup)


def stored_names(known: Sequence[str], wanted: Sequence[str | Setup]) -> dict[str, str]:
    """Each wanted setup's name among the `known` ones, with the name that it was asked by."""
    stored = {plain_name(name): name for name in known} | {name: name for name in known}
    names: dict[str, str] = {}
    for setup in [wanted] if isinstance(wanted, str | Setup) else wanted:
        name = setup.name if isinstance(setup, Setup) else str(setup)
        if name not in stored:  # It may be another spelling, such as "fsm" for "FSM**".
            with suppress(InputError):
                name = parse_unimported(name).name
        if name not in stored:
            raise InputError(f"The study has no runs of {name!r}.{did_you_mean(name, known)}")
        names.setdefault(stored[name], name)
    return names


def _are_on(runs: pd.DataFrame, instances: Iterable[str | Instance]) -> pd.Series:
    """Which runs are on these instances, or on those of these families."""
    given = [instances] if isinstance(instances, str | Instance) else instances
    wanted = {each.name if isinstance(each, Instance) else str(each) for each in given}
    labels = runs.filter(["name", "family", "instance"]).assign(file=short_names(runs["instance"]))
    known = [name for column in labels for name in labels[column].unique()]
    for name in sorted(wanted.difference(known)):
        raise InputError(f"The comparison has no instance {name!r}.{did_you_mean(name, known)}")
    return labels.isin(wanted).any(axis=1)


def _uncounted(runs: pd.DataFrame) -> list[str]:
    """The setups with runs whose FEs and DEs leave out the work of another program."""
    return sorted(runs["setup"][~runs["counted"]].unique())


def _cut_at_the_others_time(
    runs: pd.DataFrame, points: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A counted budget does not limit a program, so it gets the time of the longest other run."""
    free = ~runs["counted"] & np.isinf(runs[LIMITS["nt"]])
    limited = runs["counted"] & runs["stop_reason"].isin(["max_de", "max_fe"])
    longest = runs["nt"].where(limited).groupby(runs["instance"]).transform("max")
    runs, points = times.cut(runs, points, longest.where(free).fillna(np.inf).to_frame())
    return runs.fillna({"gap": np.inf}), points


def _unpriced(runs: pd.DataFrame) -> list[str]:
    """The setups with runs that have no time on the paper's clock."""
    lacking = runs["paper_seconds"].isna() & (runs["stop_reason"] != "failed")
    return sorted(runs["setup"][lacking].unique())
