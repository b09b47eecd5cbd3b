"""The verdicts as tables."""

import numpy as np
import pandas as pd

from tsplab.analysis.claims.effects import NOT_TESTED
from tsplab.analysis.claims.parts import Claim
from tsplab.analysis.claims.record import Record
from tsplab.analysis.claims.verdicts import (
    DE,
    GROWING,
    NT,
    READINGS,
    Finding,
    Verdicts,
    is_partial,
    verdict_of,
)
from tsplab.analysis.claims.view import View
from tsplab.analysis.paper import SHARES


def marked(claim: Claim, findings: list[Finding]) -> str:
    return verdict_of(claim, findings) + " in part" * is_partial(claim, findings)


def overview(verdicts: Verdicts) -> pd.DataFrame:
    """Each claim's verdict on both clocks, and the studies and budgets that it rests on."""
    rows = []
    for name, judgement in verdicts.claims.items():
        studies = [f.study for f in judgement.findings[NT] if not f.reason]
        labels = dict.fromkeys(f"{study.name}, {study.budget_label}" for study in studies)
        both = {f"over {r}": marked(judgement.claim, judgement.findings[r]) for r in (NT, DE)}
        rows.append({"claim": name, **both, "study": "; ".join(labels) or None})
    return pd.DataFrame(rows)


def by_budget(verdicts: Verdicts) -> pd.DataFrame:
    """The verdicts over NT as the budget grows. One that is given only once may or may not last."""
    rows = []
    for name, judgement in verdicts.claims.items():
        row = {f"{r.fraction:.0%}": marked(judgement.claim, judgement.findings[r]) for r in GROWING}
        given = [v for v in map(judgement.verdict, GROWING) if v != NOT_TESTED]
        changes = None if len(given) < 2 else "yes" if len(set(given)) > 1 else "no"
        rows.append({"claim": name, **row, "changes": changes})
    return pd.DataFrame(rows)


def by_study(verdicts: Verdicts) -> pd.DataFrame:
    """What each study says alone, over NT; empty if there is only one."""
    if len(verdicts.records) < 2:
        return pd.DataFrame()
    rows = [
        [name, *(marked(judgement.claim, findings) for findings in judgement.by_study)]
        for name, judgement in verdicts.claims.items()
    ]
    return pd.DataFrame(rows, columns=["claim", *(r.study.name for r in verdicts.records)])


def in_full(verdicts: Verdicts) -> pd.DataFrame:
    """A row for each part of each claim, on each clock and at each budget."""
    return pd.DataFrame(
        {
            "claim": name,
            "switches": verdicts.switches,
            "clock": reading.clock.upper(),
            "share_of_budget": reading.fraction,
            "claim_verdict": marked(judgement.claim, judgement.findings[reading]),
            "part": part.says,
            "statistic": part.statistic,
            **dict(zip(("effect", "low", "high"), finding.effect, strict=True)),
            "verdict": finding.effect.verdict,
            "reason": finding.reason,
            "study": finding.study.name,
            "budget": finding.study.budget_label,
            "setups": finding.setups,
            "instances": finding.instances,
            "instances_without_generations": finding.unevolved,
        }
        for name, judgement in verdicts.claims.items()
        for reading in READINGS
        for part, finding in zip(judgement.claim.parts, judgement.findings[reading], strict=True)
    )


def shares_beside_paper(verdicts: Verdicts) -> pd.DataFrame:
    """The paper's twelve shares of runs at the optimum, and ours where an optimum is known."""
    rows = []
    for setup, theirs in SHARES.items():
        offers = [(_shares(r, setup), r.study.name) for r in verdicts.records if setup in r.setups]
        shares, study = max(offers, key=lambda offer: len(offer[0]), default=(np.empty(0), ""))
        rows.append(
            {
                "setup": setup + verdicts.switches,
                "the paper's": theirs,
                "ours": shares.mean() if len(shares) else np.nan,
                "instances": len(shares),
                "study": study if len(shares) else None,
            }
        )
    return pd.DataFrame(rows)


def _shares(record: Record, setup: str) -> np.ndarray:
    view = View(record, [setup], NT)
    return view.share(setup)[~record.best_found[view.instances]]
