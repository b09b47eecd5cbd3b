"""The line-ups and published numbers of Wu, Weise and Liu (GECCO 2016), for the notebooks."""

import re
from pathlib import Path

import pandas as pd
from IPython.display import HTML

from tsplab.analysis.combine import own_setups
from tsplab.formats.catalogue import PAPER_INSTANCES
from tsplab.names import PAPER_SETUPS, family
from tsplab.study.store import Study

# LS is a local search, and EC an evolutionary host: a memetic algorithm (MA) or PACO.
SETUPS, INSTANCES = list(PAPER_SETUPS), list(PAPER_INSTANCES)
FAMILIES = {
    name: [setup for setup in SETUPS if family(setup) == name]
    for name in ("LS", "LS-LS", "EC-LS", "EC-LS-LS")
}

FIGURE_3 = [
    *("LK10", "FSM**", "MNS"),
    *("LK10-FSM**", "LK10-MNS", "FSM**-LK10", "FSM**-MNS", "MNS-LK10", "MNS-FSM**"),
]
# The paper's text names five of these. The other three (MA(16+64)-MNS and the two with FSM**
# alone) are the best-ranked setups of their kinds. Figure 5 uses the same eight.
FIGURE_4 = [
    *("PACO(3,10)-LK10-MNS", "PACO(3,25)-FSM**-LK10", "PACO(3,10)-MNS", "PACO(3,10)-FSM**"),
    *("MA(2,8)-LK10-MNS", "MA(16+64)-FSM**-LK10", "MA(16+64)-MNS", "MA(2+8)-FSM**"),
]
FIGURE_5_CITIES = {"a": (8192, 16383), "b": (16384, 32767)}  # the least and most in each panel

HOUR = 3600  # the time limit of a run, in seconds

# Approximate shares of runs that reach the optimum, in 30 runs on each of 110 instances.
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

# `rank` and `certain` by setup: the 67 of Figure 6's 79 ranks that could be recovered from two
# damaged transcriptions of it.
RANKING = pd.read_csv(
    Path(__file__).with_name("paper_ranking.csv"),
    index_col="setup",
    true_values=["yes"],
    false_values=["no"],
)


def line_up(study: Study, figure: list[str]) -> list[str]:
    """The figure's setups that a study has, and up to four of the user's own of the same kinds.

    Other setups of those kinds fill any spare places. A study with none gets any of its setups.
    """
    stored = sorted({plain_name(setup) for setup in study.runs["setup"].unique()})
    chosen = [setup for setup in figure if setup in stored]
    kinds = {"other", *map(family, figure)}
    others = [setup for setup in stored if setup not in chosen and family(setup) in kinds]
    own = [setup for setup in map(plain_name, own_setups(study)) if setup in others]
    places = max(len(figure), len(chosen) + min(len(own), 4))
    return (list(dict.fromkeys(chosen + own + others)) or stored)[:places]


def plain_name(setup: str) -> str:
    """The paper's name for a setup. Its hosts had the switch `denn=published` without saying so.

    >>> plain_name("PACO(3,10)-MNS[denn=published]")
    'PACO(3,10)-MNS'
    """
    name, _, switches = setup.removesuffix("]").partition("[")
    others = ",".join(switch for switch in switches.split(",") if switch != "denn=published")
    return f"{name}[{others}]" if others else name


def names_in(study: Study) -> list[str]:
    """A study's setups, each by its plain name unless that is another's in the study."""
    stored = sorted(study.runs["setup"].unique())
    return [setup if plain_name(setup) in stored else plain_name(setup) for setup in stored]


def overview(studies: list[Study]) -> pd.DataFrame:
    """A row for each study: its budget, its size, and whatever it lacks."""
    return pd.DataFrame(
        {
            "study": study.name,
            "budget": study.budget_label,
            "setups": study.runs["setup"].nunique(),
            "instances": study.runs["instance"].nunique(),
            "runs": len(study.runs),
            "failed": (study.runs["stop_reason"] == "failed").sum(),
            "missing": study.missing["runs"].sum(),
            "unknown optima": study.runs["instance"][study.runs["optimum"].isna()].nunique(),
        }
        for study in studies
    )


def table(rows: pd.DataFrame) -> HTML:
    """The rows for reading: text on the left, and only a long sentence may wrap."""
    html = rows.to_html(index=False, border=0, na_rep="–", float_format="{:z.3f}".format)

    def styled(cell: re.Match[str]) -> str:
        tag, text = cell.groups()
        side = "right" if re.fullmatch(r"[-–\d.]+|-?inf|\d+ to \d+", text) else "left"
        wrap = "normal" if text.count(" ") > 4 else "nowrap"
        return f'<{tag} style="text-align: {side}; white-space: {wrap}">{text}<'

    return HTML(re.sub(r"<(t[dh])>([^<]*)<", styled, html))
