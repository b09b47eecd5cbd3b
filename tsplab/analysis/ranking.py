"""The global ranking: each setup's median rank over the paper's 24 criteria, and how sure it is."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplab.analysis import statistics
from tsplab.analysis.comparison import FINAL_LENGTH, Comparison
from tsplab.analysis.curves import Pool, expected_times
from tsplab.analysis.times import MEASURES
from tsplab.engine.errors import InputError, whole_number
from tsplab.names import family
from tsplab.study.goals import GOALS

ECDF_GOALS = (0.0, 0.01, 0.025, 0.1)
ERT_GOALS = (0.0, 0.01, 0.02, 0.05, 0.1)
_FIRST_TEST = 18

Diagrams = Iterator[tuple[int, np.ndarray]]  # a criterion's number, and the setups' ranks


@dataclass(frozen=True, eq=False)
class Ranking:
    """What `rank_setups` returns.

    Attributes:
        table: Best first: `rank`, `setup`, `family`, `median_rank`, and the rank's 95% interval
            from `rank_low` to `rank_high`.
        criteria: Each setup's rank under each criterion that counted, by the criterion's number.
        omitted: The numbers of the other criteria, each with the reason.
        names: What each of the 24 criteria is, by its number.
        clock: The measure of time beside FE and DE: "paper_nt" or "nt".
    """

    table: pd.DataFrame
    criteria: pd.DataFrame
    omitted: dict[int, str]
    names: dict[int, str]
    clock: str


def rank_setups(
    comparison: Comparison,
    late_start: bool = False,
    resamples: int = 200,
    seed: int = 0,
    clock: str | None = None,
) -> Ranking:
    """Rank the setups by the paper's 24 criteria, which blend curves and tests.

    Args:
        comparison: As from `compare`.
        late_start: Whether an ECDF starts only once every instance has a tour, as the authors' do.
        resamples: How often to rank again on instances drawn with replacement, for the intervals.
        seed: For those draws.
        clock: "paper_nt" or "nt"; by default `comparison.clock`.

    >>> tsplab.rank_setups(comparison).table.head()
    """
    if clock not in (None, "paper_nt", "nt"):
        raise InputError(f"clock must be 'paper_nt' or 'nt', got {clock!r}.")
    measures = (clock or comparison.clock, "fe", "de")
    usable = measures[:1] if comparison.uncounted else measures
    evidence = _Evidence(comparison.at_equal_budgets, usable, late_start)
    size = len(comparison.instances)
    setups = pd.Index([] if comparison.empty else comparison.setups, dtype=str, name="setup")
    medians, criteria, omitted = _median_ranks(evidence.diagrams(np.arange(size)), len(setups))

    rng = np.random.default_rng([whole_number("seed", seed, 0), 0])
    low = high = np.nan
    if whole_number("resamples", resamples, 0) and size > 1:
        draws = np.sort(rng.integers(size, size=(resamples, size)))
        again = [ranks(_median_ranks(evidence.diagrams(drawn), len(setups))[0]) for drawn in draws]
        low, high = statistics.middle_95(np.array(again))

    table = pd.DataFrame({"rank": ranks(medians), "setup": setups, "family": setups.map(family)})
    table = table.assign(median_rank=medians, rank_low=low, rank_high=high)
    table = comparison.marked(table.sort_values(["rank", "setup"], ignore_index=True))
    names = _names(measures)
    if comparison.uncounted:
        omitted |= {k: "not all work is counted" for k in names if re.search("[FD]E", names[k])}
    return Ranking(table, pd.DataFrame(criteria, setups), omitted, names, measures[0])


def ranks(*keys: np.ndarray) -> np.ndarray:
    """Ranks from 1 for the smallest; later keys break ties, and ties share their mean position."""
    # Comparing all pairs is the quickest way for a hundred setups, and this runs very often.
    order = np.zeros((len(keys[0]),) * 2, dtype=np.int8)
    for key in keys:
        # Equal areas summed in another order differ in the last bits, and must still tie.
        column = np.round(key, 10)[:, None]
        order = np.where(order, order, (column > column.T).astype(np.int8) - (column < column.T))
    return (order.sum(axis=1) + len(order) + 1) / 2


def _quantities(measures: tuple[str, ...]) -> list[str]:
    names = [MEASURES[measure].name for measure in measures]
    return [
        FINAL_LENGTH,
        *(f"{name} to {goal}" for goal in ("the optimum", "1%") for name in names),
    ]


def _names(measures: tuple[str, ...]) -> dict[int, str]:
    def each(criterion: str) -> list[str]:
        return [f"{criterion}, {MEASURES[measure].name}" for measure in measures]

    names = [
        "ECDF, all instances",
        *each("ECDF of the optimum per size group"),
        "ERT by goal, all instances",
        *each("ERT by goal per size group"),
        *each("ERT by size"),
        *each("progress per size group"),
        *each("progress per instance"),
        *(f"test of {quantity}" for quantity in _quantities(measures)),
    ]
    return {k: name.replace("paper NT", "paper NT (a model)") for k, name in enumerate(names, 1)}


def _median_ranks(
    diagrams: Diagrams, setups: int
) -> tuple[np.ndarray, dict[int, np.ndarray], dict[int, str]]:
    """The medians over the criteria, the ranks under those that count, and why others do not."""
    by_number = defaultdict(list)
    for number, diagram in diagrams:
        by_number[number].append(diagram)
    criteria, omitted = {}, {}
    for number in range(1, 25):
        if number not in by_number:
            omitted[number] = "no usable instance" if number < _FIRST_TEST else "too few runs"
        elif np.ptp(medians := np.median(by_number[number], axis=0)) == 0:
            # It would say nothing, and pull every setup's median towards the middle.
            omitted[number] = "all setups tie"
        else:
            criteria[number] = ranks(medians)
    return np.median([*criteria.values()] or [ranks(np.zeros(setups))], axis=0), criteria, omitted


class _Evidence:
    """What each instance has to say, worked out once, so that any draw of them ranks quickly."""

    def __init__(self, comparison: Comparison, measures: tuple[str, ...], late_start: bool) -> None:
        self.areas = (
            [] if comparison.empty else [Areas(comparison, m, late_start) for m in measures]
        )
        pairs = statistics.pair_count(comparison)
        enough = comparison.run_counts >= statistics.runs_needed(pairs)
        self.testable: np.ndarray = np.asarray(enough.all(axis=0))
        tested = _quantities(measures) if self.testable.any() else []
        self.wins = {  # by the criterion's number
            number: statistics.rank_sums(comparison, quantity).wins(pairs)
            for number, quantity in enumerate(_quantities((measures[0], "fe", "de")), _FIRST_TEST)
            if quantity in tested
        }

    def diagrams(self, drawn: np.ndarray) -> Diagrams:
        """Each diagram or test over the instances with these indices, which may repeat."""
        for offset, areas in enumerate(self.areas):
            for goal in ECDF_GOALS:
                yield 1, ranks(-areas.ecdf(goal, drawn))
            for group in areas.by_size_group(drawn):
                yield 2 + offset, ranks(-areas.ecdf(0.0, group))
            yield 5, ranks(*ert_by_goal_areas(areas.erts[:, drawn], GOALS))

            toured, usable = drawn[areas.toured[drawn]], drawn[areas.usable[drawn]]
            for goal in ERT_GOALS if toured.size else ():
                erts = areas.erts[:, toured, GOALS.index(goal)]
                yield 9 + offset, ranks(*ert_by_size_areas(erts, areas.n[toured]))
            for group in areas.by_size_group(usable):
                yield 6 + offset, ranks(*ert_by_goal_areas(areas.erts[:, group], GOALS))
                yield 12 + offset, areas.group_ranks[areas.size_groups[group[0]]]
            for instance in usable:
                yield 15 + offset, areas.instance_ranks[instance]

        for number, wins in self.wins.items() if self.testable[drawn].any() else []:
            total = wins[drawn].sum(axis=0)
            yield number, ranks(-total.sum(axis=1), total.sum(axis=0))


class Areas:
    """The areas under the curves in one measure of time, as far as the horizon."""

    def __init__(self, comparison: Comparison, measure: str, late_start: bool = False) -> None:
        divisors = comparison.divisors(measure)[:, None]

        def lg_hits(goal: float) -> np.ndarray:
            hits = comparison.first_hits(measure, goal, fair=True)
            return np.log10(comparison.grid(hits, np.inf) / divisors)

        self.n, self.runs = comparison.n, comparison.run_counts
        self.size_groups = np.log2(self.n).astype(int)
        self.hits = {goal: lg_hits(goal) for goal in ECDF_GOALS}
        first_tours = lg_hits(np.inf)
        ends = np.log10(comparison.grid(comparison.ends(measure, fair=True)) / divisors)
        self.left = first_tours.min(axis=2) if late_start else np.full(self.runs.shape, -np.inf)
        self.right = np.nanmax(ends, axis=(0, 2))
        self.erts = expected_times(comparison, measure, GOALS)[0] / divisors

        # Skipping an instance on which a setup failed would hide the failure.
        failed = comparison.grid(comparison.has_failed, 0) > 0
        self.toured = (np.isfinite(first_tours) | failed).any(axis=2).all(axis=0)
        self.usable = self.toured & (first_tours < ends).any(axis=(0, 2))

        pool = Pool(comparison, measure, fair=True)
        rows = comparison.grid(np.arange(len(comparison.runs)), -1).astype(int)
        usable = np.flatnonzero(self.usable)
        self.instance_ranks = {i: ranks(progress_areas(pool, rows[:, i])) for i in usable}
        # A pooled median cannot be had from its instances' parts. So a group's diagram stays as
        # it is, in every draw that has one of its instances.
        self.group_ranks = {
            self.size_groups[group[0]]: ranks(progress_areas(pool, rows[:, group]))
            for group in self.by_size_group(usable)
        }

    def by_size_group(self, instances: np.ndarray) -> list[np.ndarray]:
        groups = self.size_groups[instances]
        return [instances[groups == group] for group in np.unique(groups)]

    def ecdf(self, goal: float, instances: np.ndarray) -> np.ndarray:
        """[setup]: the area under the ECDF of these instances, over lg time. Larger is better."""
        left, right = self.left[:, instances].max(axis=1), self.right[instances].max()
        # Each success adds a strip as high as its run's weight, from its hit to the right edge.
        widths = right - self.hits[goal][:, instances].clip(left[:, None, None], right)
        return (widths.sum(axis=2) / self.runs[:, instances]).mean(axis=1)


def progress_areas(pool: Pool, rows: np.ndarray) -> np.ndarray:
    """The area under the median error of the runs `rows` [setup, ...], once all curves have begun.

    It is over lg time, and infinite for a setup that has no tour or whose median run failed.
    """
    curves = [pool.quantiles(own[own >= 0], [0.5]) for own in rows]
    left = max((steps[0] for steps, _ in curves if len(steps)), default=1)
    right = max((steps[-1] for steps, _ in curves if len(steps)), default=1)
    areas = np.full(len(curves), np.inf)
    for s, (steps, medians) in enumerate(curves):
        if len(steps) and np.isfinite(medians[-1, 0]):
            areas[s] = np.diff(np.log10(np.append(steps, right).clip(left, right))) @ medians[:, 0]
    return areas


def ert_by_goal_areas(erts: np.ndarray, goals: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Under the median of `erts` [setup, instance, goal], up to the last change in any."""
    ordered, count = np.sort(erts, axis=1), erts.shape[1]  # several times as quick as np.median
    medians = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
    steps = np.flatnonzero((medians[:, 1:] != medians[:, :-1]).any(axis=0)).max(initial=-1) + 1
    return _ert_areas(medians[:, :steps], np.diff(goals)[:steps])


def ert_by_size_areas(erts: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Under max(0, lg ERT) over lg n, for `erts` [setup, instance]; equal sizes by their median."""
    heights = np.maximum(0, np.log10(erts))
    ordered = np.take_along_axis(heights, np.lexsort((heights, np.broadcast_to(n, erts.shape))), 1)
    sizes, counts = np.unique(n, return_counts=True)
    starts = counts.cumsum() - counts
    medians = (ordered[:, starts + (counts - 1) // 2] + ordered[:, starts + counts // 2]) / 2
    widths = np.diff(np.log10(sizes))
    # No size follows the largest. Its step gets the mean width, so that it counts too.
    return _ert_areas(medians, np.append(widths, widths.mean() if widths.size else 1))


def _ert_areas(heights: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The width over which each curve is infinite, which decides first, and the other area."""
    infinite = np.isinf(heights)
    return (infinite * widths).sum(axis=1), (np.where(infinite, 0, heights) * widths).sum(axis=1)
