"""The ranking's 24 criteria, and the setups' ranks in each of their diagrams."""

from collections.abc import Iterator

import numpy as np

from tsplab.analysis import areas, significance
from tsplab.analysis.comparison import MEASURES, Comparison
from tsplab.analysis.curves import ert
from tsplab.study.goals import GOALS

ECDF_GOALS = (0.0, 0.01, 0.025, 0.1)
ERT_GOALS = (0.0, 0.01, 0.02, 0.05, 0.1)

Diagrams = Iterator[tuple[int, np.ndarray]]  # a criterion's number, and the setups' ranks


def _each(criterion: str) -> list[str]:
    return [f"{criterion}, {measure.upper()}" for measure in MEASURES]


_NAMES = [
    "ECDF, all instances",
    *_each("ECDF of the optimum per size group"),
    "ERT by goal, all instances",
    *_each("ERT by goal per size group"),
    *_each("ERT by size"),
    *_each("progress per size group"),
    *_each("progress per instance"),
    *(f"test of {quantity}" for quantity in significance.QUANTITIES),
]
CRITERIA = dict(enumerate(_NAMES, start=1))
TEST_CRITERIA = dict(enumerate(significance.QUANTITIES, start=18))


def ranks(*keys: np.ndarray) -> np.ndarray:
    """Ranks from 1 for the smallest; later keys break ties, and ties share their mean position."""
    # Comparing all pairs is the quickest way for a hundred setups, and this runs very often.
    order = np.zeros((len(keys[0]),) * 2, dtype=np.int8)
    for key in keys:
        # Equal areas summed in another order differ in the last bits, and must still tie.
        column = np.round(key, 10)[:, None]
        order = np.where(order, order, (column > column.T).astype(np.int8) - (column < column.T))
    return (order.sum(axis=1) + len(order) + 1) / 2


def rank_by_wins(wins: np.ndarray) -> np.ndarray:
    """Most wins first, then fewest losses, for `wins` [setup, opponent]."""
    return ranks(-wins.sum(axis=1), wins.sum(axis=0))


class Evidence:
    """What each instance has to say, worked out once, so that any draw of them ranks quickly."""

    def __init__(self, comparison: Comparison, late_start: bool) -> None:
        measures = () if comparison.empty else MEASURES
        self._curves = [_Curves(comparison, measure, late_start) for measure in measures]
        self._testable = significance.testable(comparison)
        tests = TEST_CRITERIA if self._testable.any() else {}
        self._wins = {number: _wins(comparison, quantity) for number, quantity in tests.items()}

    def diagrams(self, drawn: np.ndarray) -> Diagrams:
        """Each diagram or test over the instances with these indices, which may repeat."""
        for curves in self._curves:
            yield from curves.diagrams(drawn)
        if self._testable[drawn].any():
            for number, wins in self._wins.items():
                yield number, rank_by_wins(wins[drawn].sum(axis=0))


def _wins(comparison: Comparison, quantity: str) -> np.ndarray:
    """[instance, setup, opponent]"""
    pairs = significance.pair_count(comparison)
    sums = map(significance.rank_sums, significance.values_of(comparison, quantity))
    return np.array([significance.wins_on(one, pairs) for one in sums])


class _Curves:
    """The evidence for criteria 1 to 17 in one measure of time."""

    def __init__(self, comparison: Comparison, measure: str, late_start: bool) -> None:
        self.offset = MEASURES.index(measure)
        self.n, self.groups = comparison.n, comparison.size_groups
        self.ecdfs = [areas.ecdf_parts(comparison, measure, g, late_start) for g in ECDF_GOALS]
        self.erts = ert(comparison, measure, GOALS)

        first = comparison.first_tour_times(measure)
        # Skipping an instance on which a setup failed would hide the failure.
        self.toured = (np.isfinite(first) | comparison.failed).any(axis=2).all(axis=0)
        self.usable = self.toured & (first < comparison.end[measure]).any(axis=(0, 2))

        def progress(labels: np.ndarray) -> dict[int, np.ndarray]:
            masks = {label: (labels == label) & self.usable for label in set(labels[self.usable])}
            return {
                label: ranks(areas.progress_areas(comparison.on(mask), measure))
                for label, mask in masks.items()
            }

        self.instance_progress = progress(np.arange(len(self.n)))
        # A pooled median cannot be had from its instances' parts. So a group's diagram stays as
        # it is, in every draw that has one of its instances.
        self.group_progress = progress(self.groups)

    def diagrams(self, drawn: np.ndarray) -> Diagrams:
        offset = self.offset
        for ecdf in self.ecdfs:
            yield 1, ranks(-ecdf.areas(drawn))
        for group in self._by_group(drawn):
            yield 2 + offset, ranks(-self.ecdfs[0].areas(group))

        yield 5, ranks(*areas.ert_by_goal_areas(self.erts[:, drawn], GOALS))
        toured, usable = drawn[self.toured[drawn]], drawn[self.usable[drawn]]
        for goal in ERT_GOALS if toured.size else ():
            by_size = self.erts[:, toured, GOALS.index(goal)]
            yield 9 + offset, ranks(*areas.ert_by_size_areas(by_size, self.n[toured]))
        for group in self._by_group(usable):
            yield 6 + offset, ranks(*areas.ert_by_goal_areas(self.erts[:, group], GOALS))
            yield 12 + offset, self.group_progress[self.groups[group[0]]]
        for instance in usable:
            yield 15 + offset, self.instance_progress[instance]

    def _by_group(self, instances: np.ndarray) -> list[np.ndarray]:
        groups = self.groups[instances]
        return [instances[groups == group] for group in np.unique(groups)]
