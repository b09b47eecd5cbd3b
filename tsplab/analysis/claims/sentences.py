"""The verdicts in words: what they rest on, each one's rule and effects, and their limits."""

import textwrap
from collections import defaultdict

from tsplab.analysis.claims.effects import CONTRADICTED, NOT_TESTED, REPRODUCED, UNDECIDED
from tsplab.analysis.claims.parts import Part
from tsplab.analysis.claims.tables import marked
from tsplab.analysis.claims.verdicts import DE, NT, Finding, Judgement, Verdicts
from tsplab.analysis.origins import notes_on
from tsplab.analysis.wording import listed
from tsplab.study.batch import printable
from tsplab.study.store import counted

_FEW_INSTANCES = 15  # This affects a warning, and no verdict.
_PAPER = "The paper gave each of 30 runs an hour, on each of 110 instances."


def basis(verdicts: Verdicts) -> str:
    """The studies, their budgets and their caveats. A note on several of them stands once."""
    having = defaultdict(list)
    for record in verdicts.records:
        for note in notes_on(record.study):
            having[note].append(record.study.name)
    common = {note: names for note, names in having.items() if len(names) > 1}

    lines = []
    for record in verdicts.records:
        notes = [note for note in notes_on(record.study) if note not in common]
        facts = [f"{record.study.summary()}.", *notes]
        if unknown := int(record.best_found.sum()):
            facts.append(
                f"On {counted(unknown, 'instance')}, the optimum is unknown: errors refer to the "
                "best tour found."
            )
        if (record.study.runs["stop_reason"] == "failed").any():
            facts.append("Failed runs count as unsuccessful.")
        lines.append(" ".join(facts))
    lines += [f"In each of {listed(names, len(names))}: {note}" for note, names in common.items()]
    if verdicts.switches:
        lines.append(f"The setups with {verdicts.switches} take the places of the paper's.")
    return "\n".join(map(printable, lines))


def details(verdicts: Verdicts) -> str:
    """Every claim with its rule and effects, laid out for print."""
    return "\n\n".join(map(_claim, verdicts.claims.values()))


def conclusion(verdicts: Verdicts) -> str:
    """The claims by verdict, and how far that goes."""
    lines = []
    for verdict in (REPRODUCED, CONTRADICTED, UNDECIDED, NOT_TESTED):
        names = [
            name + " (in part)" * (marked(j.claim, j.findings[NT]) != verdict)
            for name, j in verdicts.claims.items()
            if j.verdict() == verdict
        ]
        lines.append(f"{verdict.capitalize()} over NT: {listed(names, 14) or 'none'}.")
    other = [name for name, j in verdicts.claims.items() if j.verdict(DE) != j.verdict()]
    lines.append(f"With another verdict over DE: {listed(other, 14) or 'none'}.")
    lines += ["", _PAPER]
    for record in verdicts.records:
        study, size = record.study, len(record.n)
        if size:
            sizes = " to ".join(dict.fromkeys(f"{n:,}" for n in record.n[[0, -1]]))
            lines.append(
                f"Study {study.name} has {counted(size, 'instance')} of {sizes} cities, and "
                f"{study.budget_label}."
            )
    if max(len(record.n) for record in verdicts.records) < _FEW_INSTANCES:
        lines.append(
            "A study this small settles little: its verdicts speak of a few instances at its own "
            "budget, and neither confirm nor refute the paper."
        )
    return "\n".join(lines)


def _claim(judgement: Judgement) -> str:
    claim, findings = judgement.claim, judgement.findings
    both = ", ".join(f"{marked(claim, findings[r])} over {r}" for r in (NT, DE))
    lines = [(0, f"{claim.id}: {both}"), (0, f"The paper: {claim.says}")]
    for part, timed, by_count in zip(claim.parts, findings[NT], findings[DE], strict=True):
        lines.append((2, f"- {part.says}{' (optional)' * part.optional}"))
        lines.append((4, f"Rule: {part.statistic}. It must be above 0."))
        if timed.reason and timed.reason == by_count.reason:
            lines.append((4, f"Not tested in {timed.study.name}: {timed.reason}."))
        else:
            lines += [(4, f"{r}: {_effect(part, f)}") for r, f in ((NT, timed), (DE, by_count))]
    return "\n".join(
        textwrap.fill(
            printable(text),
            100,
            initial_indent=" " * indent,
            subsequent_indent=" " * (indent + 4),
            break_on_hyphens=False,
        )
        for indent, text in lines
    )


def _effect(part: Part, finding: Finding) -> str:
    if finding.reason:
        return f"not tested in {finding.study.name}: {finding.reason}."
    facts = [finding.study.name, counted(finding.instances, "instance")]
    if finding.unevolved:
        facts.append(f"{finding.unevolved} more without generations")
    if finding.setups < len(part.setups):
        facts.append(f"{finding.setups} of {len(part.setups)} setups")
    numbers = "{:+.3f} [{:+.3f}, {:+.3f}]".format(*finding.effect)
    return f"{numbers} {finding.effect.verdict} ({', '.join(facts)})"
