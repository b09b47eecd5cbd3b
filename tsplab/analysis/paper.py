"""What Wu, Weise and Liu (GECCO 2016) report, and which runs of a study stand for its figures."""

from importlib.resources import files
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsplab.analysis.comparison import Comparison, setups_of
from tsplab.analysis.origins import own_setups
from tsplab.names import family
from tsplab.study.store import Study

# Approximate shares of runs that reach the optimum: 30 runs of an hour on each of 110 instances.
# Those of LK10-MNS and PACO(3,10)-MNS follow from differences that the paper's text states.
SHARES = {
    "MNS": 0.10,
    "MNS-LK10": 0.175,
    "MNS-FSM**": 0.20,
    "LK10": 0.40,
    "FSM**": 0.40,
    "LK10-MNS": 0.425,
    "FSM**-LK10": 0.45,
    "PACO(3,10)-MNS": 0.53,
    "MA(2,8)-LK10-MNS": 0.55,
    "PACO(3,25)-FSM**-LK10": 0.55,
    "MA(16+64)-FSM**-LK10": 0.59,
    "PACO(3,10)-LK10-MNS": 0.60,
}


class Lineup(NamedTuple):
    """The setups in one of the paper's figures, and the families that may stand in for them."""

    setups: tuple[str, ...]
    families: tuple[str, ...]


FIGURE_3 = Lineup(
    (
        *("LK10", "FSM**", "MNS"),
        *("LK10-FSM**", "LK10-MNS", "FSM**-LK10", "FSM**-MNS", "MNS-LK10", "MNS-FSM**"),
    ),
    ("LS", "LS-LS", "other"),
)
# The paper's text names five of these. The other three (MA(16+64)-MNS and the two with FSM**
# alone) are the best-ranked setups of their kinds. Figure 5 uses the same eight.
FIGURE_4 = Lineup(
    (
        *("PACO(3,10)-LK10-MNS", "PACO(3,25)-FSM**-LK10", "PACO(3,10)-MNS", "PACO(3,10)-FSM**"),
        *("MA(2,8)-LK10-MNS", "MA(16+64)-FSM**-LK10", "MA(16+64)-MNS", "MA(2+8)-FSM**"),
    ),
    ("EC-LS", "EC-LS-LS", "other"),
)
FIGURE_5_GROUPS = (13, 14)  # 8,192 to 16,383 cities, and 16,384 to 32,767
_EXTRA_PLACES = 4


def paper_ranking() -> pd.DataFrame:
    """`rank` and `certain` by setup: the 67 of 79 ranks that could be recovered from Figure 6."""
    with (files("tsplab.analysis") / "paper_ranking.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, index_col="setup")
    return table.assign(certain=(table["certain"] == "yes").astype("boolean"))


def setups_for(study: Study, lineup: Lineup) -> list[str]:
    """The figure's setups that the study has; others of the same families fill the spare places.

    Users' setups of those families come first among the others, and a few get extra places.
    A study with none of these gets any of its setups, so that it still has curves to look at.
    """
    available = setups_of(study)
    chosen = [setup for setup in lineup.setups if setup in available]
    kin = [s for s in available if s not in chosen and family(s) in lineup.families]
    own = [setup for setup in own_setups(study) if setup in kin]
    places = max(len(lineup.setups), len(chosen) + min(len(own), _EXTRA_PLACES))
    return (list(dict.fromkeys(chosen + own + kin)) or available)[:places]


def figure_5_panels(comparison: Comparison) -> list[Comparison]:
    """The two size groups of Figure 5, smaller first; the largest groups replace missing ones.

    A panel for which no group is left is empty.
    """
    groups = comparison.size_groups
    by_preference = sorted(set(groups), key=lambda group: (group not in FIGURE_5_GROUPS, -group))
    chosen = [*sorted(by_preference[:2]), -1, -1]
    return [comparison.on(groups == group) for group in chosen[:2]]


def rank_correlation(table: pd.DataFrame, certain_only: bool = False) -> tuple[float, int]:
    """Spearman's correlation of a ranking's table with the paper's, and the setups that it covers.

    NaN for fewer than three shared setups, or if either side ties them all.
    """
    shared = table.dropna(subset="paper_rank")
    if certain_only:
        shared = shared[shared["paper_certain"]]
    ours, theirs = shared["rank"], shared["paper_rank"]
    if len(shared) < 3 or ours.nunique() == 1 or theirs.nunique() == 1:
        return np.nan, len(shared)
    return float(ours.corr(theirs, method="spearman")), len(shared)
