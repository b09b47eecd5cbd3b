"""What the switches change: the order effect under both kicks, and each switch by itself."""

import numpy as np
import pandas as pd

from tsplab.analysis.claims.tables import marked
from tsplab.analysis.claims.verdicts import judge
from tsplab.analysis.comparison import setups_of
from tsplab.analysis.contrasts import CLOCKS, Contrasts, Pair, direction, effect_of, in_brackets
from tsplab.analysis.paper import SHARES
from tsplab.study.kicks import OUTCOMES
from tsplab.study.store import Study

UNIFORM = "kick=uniform"
KICKS = {"four cities": "", "uniform": f"[{UNIFORM}]"}
ORDERS = (("LK10-MNS", "MNS-LK10"), ("FSM**-MNS", "MNS-FSM**"))  # the paper's better one first
_SEARCHES = ("LK10", *ORDERS[0], "FSM**", *ORDERS[1], "MNS")
WATCHED = [setup + suffix for suffix in KICKS.values() for setup in _SEARCHES]
CLAIMS_AT_STAKE = ("C1", "C2", "C8", "C9")


def both_kicks(study: Study, setups: Pair) -> list[str]:
    """Those of the setups' four variants that the study has."""
    names = [setup + suffix for suffix in KICKS.values() for setup in setups]
    return [name for name in names if name in setups_of(study)]


def shares(contrasts: Contrasts) -> pd.DataFrame:
    """The share of runs at the optimum under each kick, beside the paper's."""
    columns = {kick: [contrasts.share(s + end) for s in _SEARCHES] for kick, end in KICKS.items()}
    paper = [SHARES.get(setup, np.nan) for setup in _SEARCHES]
    return pd.DataFrame({"setup": _SEARCHES, "the paper's": paper, **columns})


def order_effects(contrasts: Contrasts) -> pd.DataFrame:
    """What a pair gains by having MNS second: under each kick, and the change between them."""
    rows = []
    for pair in ORDERS:
        variants = [[setup + suffix for setup in pair] for suffix in KICKS.values()]
        if not contrasts.has(*variants[0], *variants[1]):
            continue
        views = {str(c): contrasts.view(variants[0] + variants[1], c) for c in CLOCKS}
        share = views["NT"].share
        measures = {"share at the optimum": [share(a) - share(b) for a, b in variants]}
        for clock, view in views.items():
            measures[f"advantage over {clock}"] = [view.advantage([a], [b]) for a, b in variants]
        rows += [
            (pair[0], measure, *map(effect_of, (four, uniform, uniform - four)))
            for measure, (four, uniform) in measures.items()
        ]
    return pd.DataFrame(rows, columns=["pair", "measure", *KICKS, "change"])


def on_order(effects: pd.DataFrame) -> str:
    """A sentence for each pair and measure."""
    lines = []
    for pair, measure, four, uniform, change in effects.itertuples(index=False):
        if np.isnan(change.value):
            continue
        old, new = (direction(e, "ahead", "behind", "not told apart") for e in (four, uniform))
        altered = direction(change, "widens its lead", "narrows its lead", "makes no clear change")
        lines.append(
            f"By {measure}, {pair} is {old} under the four-city kick and {new} under the uniform "
            f"one, which {altered}: {in_brackets(change)}."
        )
    if not lines:
        return "The study lacks a pair in both orders under both kicks, on enough instances."
    lasting = sum(effect.low > 0 for effect in effects["uniform"])
    answer = "So the small kick is not its only cause." if lasting > len(lines) / 2 else ""
    lines.append(
        f"The order effect outlasts the small kick in {lasting} of these {len(lines)}. {answer}"
    )
    return "\n".join(lines)


def kick_shares(counts: pd.DataFrame) -> pd.DataFrame:
    """What share of a setup's kicks ends in each way: pooled on an instance, then averaged."""
    pooled = counts.groupby(["setup", "instance"])[[*OUTCOMES, "undone"]].sum()
    kicks = pooled[list(OUTCOMES)].sum(axis=1)
    table = pooled[kicks > 0].div(kicks[kicks > 0], axis=0).groupby("setup").mean()
    table.insert(0, "kicks", kicks.groupby("setup").sum())
    return table.loc[[setup for setup in WATCHED if setup in table.index]].reset_index()


def on_returns(table: pd.DataFrame) -> str:
    """How often each order of the first pair comes back, from `kick_shares`."""
    same, (ours, theirs) = dict(zip(table["setup"], table["same"], strict=True)), ORDERS[0]
    return "\n".join(
        f"With the kick of {'uniform length' if end else kick}, {theirs} returns to the same tour "
        f"after {same[theirs + end]:.0%} of its kicks, and {ours} after {same[ours + end]:.0%}."
        for kick, end in KICKS.items()
        if {ours + end, theirs + end} <= same.keys()
    )


def switched(study: Study, kick: bool) -> list[Pair]:
    """Each setup that has switches, and the same without: the uniform kick's, or all others."""
    stored = list(study.manifest.setups) if study.manifest else setups_of(study)
    names = [s for s in stored if s.endswith("]") and s.endswith(KICKS["uniform"]) == kick]
    return [(name, name.partition("[")[0]) for name in names]


def claims_by_kick(study: Study) -> pd.DataFrame:
    """The verdicts on the claims that the kick could have decided."""
    table: dict[str, tuple[str, ...]] = {"claim": CLAIMS_AT_STAKE}
    for kick, suffix in KICKS.items():
        judged = judge(study, suffix, CLAIMS_AT_STAKE).claims.values()
        for clock in CLOCKS:
            table[f"{kick}, {clock}"] = tuple(marked(j.claim, j.findings[clock]) for j in judged)
    return pd.DataFrame(table)
