"""The global ranking: each setup's median rank over 24 criteria, and how sure it is."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.criteria import CRITERIA, TEST_CRITERIA, Evidence, ranks
from tsplab.analysis.intervals import instance_resamples, percentiles
from tsplab.analysis.output import with_reference
from tsplab.analysis.paper import paper_ranking
from tsplab.errors import whole_number
from tsplab.names import family

RESAMPLES = 200


@dataclass(frozen=True)
class Ranking:
    # Best first: rank, setup, family, median_rank, paper_rank, paper_certain, rank_low, rank_high.
    table: pd.DataFrame
    criteria: pd.DataFrame  # each setup's rank under each criterion that counted, by its number
    omitted: dict[int, str]  # the other criteria, each with the reason


def rank_setups(
    comparison: Comparison, late_start: bool = False, resamples: int = RESAMPLES, seed: int = 0
) -> Ranking:
    """Rank the setups. `late_start` begins the ECDFs as the authors' code does.

    The 95% intervals come from ranking again on `resamples` draws of the instances.
    """
    setups = pd.Index([] if comparison.empty else comparison.setups, dtype=str, name="setup")
    size = len(comparison.instances)
    evidence = Evidence(comparison, late_start)
    counted, omitted = _criteria(evidence.diagrams(np.arange(size)))
    again = [
        ranks(_medians(_criteria(evidence.diagrams(drawn))[0], len(setups)))
        for drawn in instance_resamples(size, whole_number("resamples", resamples, 0), seed)
    ]
    table = _table(setups, _medians(counted, len(setups)), percentiles(again, len(setups)))
    return Ranking(with_reference(table, comparison), pd.DataFrame(counted, index=setups), omitted)


def _criteria(
    diagrams: Iterable[tuple[int, np.ndarray]],
) -> tuple[dict[int, np.ndarray], dict[int, str]]:
    """The ranks under each criterion that counts, and why the others do not."""
    by_number: dict[int, list[np.ndarray]] = {number: [] for number in CRITERIA}
    for number, diagram in diagrams:
        by_number[number].append(diagram)
    counted, omitted = {}, {}
    for number, found in by_number.items():
        if not found:
            omitted[number] = "too few runs" if number in TEST_CRITERIA else "no usable instance"
        elif np.ptp(medians := np.median(found, axis=0)) == 0:
            # It would say nothing, and pull every setup's median towards the middle.
            omitted[number] = "all setups tie"
        else:
            counted[number] = ranks(medians)
    return counted, omitted


def _medians(counted: dict[int, np.ndarray], setups: int) -> np.ndarray:
    return np.median([*counted.values()], axis=0) if counted else np.full(setups, (setups + 1) / 2)


def _table(setups: pd.Index, medians: np.ndarray, interval: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "rank": ranks(medians),
            "setup": setups,
            "family": [family(setup) for setup in setups],
            "median_rank": medians,
        }
    )
    table = table.join(paper_ranking().add_prefix("paper_"), on="setup")
    table = table.assign(rank_low=interval[0], rank_high=interval[1])
    return table.sort_values(["rank", "setup"], ignore_index=True)
