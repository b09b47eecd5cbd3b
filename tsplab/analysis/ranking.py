"""The global ranking: each setup's median rank over 24 criteria."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from tsplab.analysis import areas, significance
from tsplab.analysis.comparison import MEASURES, Comparison
from tsplab.analysis.curves import ert
from tsplab.analysis.paper import paper_ranking
from tsplab.names import family
from tsplab.study.goals import GOALS

ECDF_GOALS = (0.0, 0.01, 0.025, 0.1)
ERT_GOALS = (0.0, 0.01, 0.02, 0.05, 0.1)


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


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame  # best first: rank, setup, family, median_rank, paper_rank, paper_certain
    criteria: pd.DataFrame  # each setup's rank under each criterion that counted, by its number
    omitted: dict[int, str]  # the other criteria, each with the reason


def ranks(*keys: np.ndarray) -> np.ndarray:
    """Ranks from 1 for the smallest; later keys break ties, and ties share their mean position."""
    # Equal areas summed in another order differ in the last bits, and must still tie.
    rows = np.round(np.column_stack(keys).astype(float), 10)
    return rankdata(np.unique(rows, axis=0, return_inverse=True)[1].ravel())


def rank_by_wins(wins: np.ndarray) -> np.ndarray:
    """Most wins first, then fewest losses, for `wins` [setup, opponent]."""
    return ranks(-wins.sum(axis=1), wins.sum(axis=0))


def rank_setups(comparison: Comparison, late_start: bool = False) -> Ranking:
    """Rank the setups. `late_start` begins the ECDFs as the authors' code does."""
    diagrams: dict[int, list[np.ndarray]] = {number: [] for number in CRITERIA}
    for number, diagram in _diagrams(comparison, late_start):
        diagrams[number].append(diagram)

    counted, omitted = {}, {}
    for number, found in diagrams.items():
        if not found:
            omitted[number] = "too few runs" if number in TEST_CRITERIA else "no usable instance"
        elif np.ptp(medians := np.median(found, axis=0)) == 0:
            # It would say nothing, and pull every setup's median towards the middle.
            omitted[number] = "all setups tie"
        else:
            counted[number] = ranks(medians)
    setups = pd.Index([] if comparison.empty else comparison.setups, dtype=str, name="setup")
    criteria = pd.DataFrame(counted, index=setups)
    return Ranking(_table(criteria), criteria, omitted)


def _table(criteria: pd.DataFrame) -> pd.DataFrame:
    setups = criteria.index
    medians = criteria.median(axis=1).fillna((len(setups) + 1) / 2).to_numpy(dtype=float)
    table = pd.DataFrame(
        {
            "rank": ranks(medians),
            "setup": setups,
            "family": [family(setup) for setup in setups],
            "median_rank": medians,
        }
    )
    table = table.join(paper_ranking().add_prefix("paper_"), on="setup")
    return table.sort_values(["rank", "setup"], ignore_index=True)


def _diagrams(comparison: Comparison, late_start: bool) -> Iterator[tuple[int, np.ndarray]]:
    """Each diagram or test, as its criterion's number and the setups' ranks in it."""
    if comparison.empty:
        return
    for offset, measure in enumerate(MEASURES):
        for goal in ECDF_GOALS:
            yield 1, ranks(-areas.ecdf_areas(comparison, measure, goal, late_start))
        for group in _masks(comparison.size_groups):
            ecdf_areas = areas.ecdf_areas(comparison.on(group), measure, 0.0, late_start)
            yield 2 + offset, ranks(-ecdf_areas)

        erts = ert(comparison, measure, GOALS)
        yield 5, ranks(*areas.ert_by_goal_areas(erts, GOALS))
        toured, spanned = _usable_instances(comparison, measure)
        for goal in ERT_GOALS if toured.any() else ():
            by_size = erts[:, toured, GOALS.index(goal)]
            yield 9 + offset, ranks(*areas.ert_by_size_areas(by_size, comparison.n[toured]))
        for group in _masks(comparison.size_groups, toured & spanned):
            yield 6 + offset, ranks(*areas.ert_by_goal_areas(erts[:, group], GOALS))
            yield 12 + offset, ranks(areas.progress_areas(comparison.on(group), measure))
        for instance in _masks(np.arange(len(comparison.n)), toured & spanned):
            yield 15 + offset, ranks(areas.progress_areas(comparison.on(instance), measure))

    if significance.has_enough_runs(comparison):
        for number, quantity in TEST_CRITERIA.items():
            yield number, rank_by_wins(significance.duels(comparison, quantity).wins)


def _usable_instances(comparison: Comparison, measure: str) -> tuple[np.ndarray, np.ndarray]:
    """Two masks: every setup has a tour; some run spans two different times."""
    first = comparison.first_tour_times(measure)
    toured = np.isfinite(first).any(axis=2).all(axis=0)
    spanned = (first < comparison.end[measure]).sum(axis=(0, 2)) > 0
    return toured, spanned


def _masks(labels: np.ndarray, usable: np.ndarray | bool = True) -> list[np.ndarray]:
    """A mask of the usable instances for each label that has any."""
    masks = ((labels == label) & usable for label in np.unique(labels))
    return [mask for mask in masks if mask.any()]
