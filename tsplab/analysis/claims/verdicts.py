"""Applying the rules to one study or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsplab.analysis.claims.effects import FEWEST_INSTANCES, NOT_TESTED, Effect, estimate, joined
from tsplab.analysis.claims.parts import Claim, Part
from tsplab.analysis.claims.record import Record, record_of
from tsplab.analysis.claims.rules import CLAIMS
from tsplab.analysis.claims.view import Reading, View
from tsplab.analysis.wording import listed
from tsplab.errors import InputError, whole_number
from tsplab.names import parse_setup
from tsplab.study.store import Study, load_study, stores_in

NT, DE = Reading("nt"), Reading("de")
GROWING = (Reading("nt", 0.01), Reading("nt", 0.1), NT)
READINGS = (*GROWING, DE)

Source = Study | str | Path


@dataclass(frozen=True)
class Finding:
    """What one study says of one part, in one reading."""

    study: Study
    effect: Effect
    reason: str = ""  # why it is not tested
    setups: int = 0
    instances: int = 0  # those that count
    unevolved: int = 0  # those left out because hosts completed no generation
    budget: float = 0  # in NT, summed over the instances of the right size
    runs: int = 0

    @property
    def weight(self) -> tuple[bool, int, int, float, int]:
        """The study with the most of this speaks for a part. The effect has no say."""
        return not self.reason, self.setups, self.instances, self.budget, self.runs


@dataclass(frozen=True)
class Judgement:
    claim: Claim
    findings: dict[Reading, list[Finding]]  # for each part, by the study that speaks for it
    by_study: list[list[Finding]]  # [study][part], over NT

    def verdict(self, reading: Reading = NT) -> str:
        return verdict_of(self.claim, self.findings[reading])


@dataclass(frozen=True, repr=False)
class Verdicts:
    records: list[Record]
    switches: str  # as in a setup's name, or empty
    claims: dict[str, Judgement]  # by id


def judge(
    studies: Source | Sequence[Source],
    switches: str = "",
    claims: Sequence[str] | None = None,
    seed: int = 0,
) -> Verdicts:
    """Judge the claims with these ids, or all. A folder stands for its store, or those in it.

    With `switches` such as "kick=uniform", the setups that have them take the paper's places.
    """
    whole_number("seed", seed, 0)
    known = {claim.id: claim for claim in CLAIMS}
    wanted = list(known) if claims is None else [claims] if isinstance(claims, str) else claims
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(f"unknown claim {unknown[0]!r}; the claims are 'C1' to 'C{len(known)}'.")
    suffix = parse_setup(f"MNS[{str(switches or '').strip('[] ')}]").name.removeprefix("MNS")
    found = sorted(_studies(studies), key=lambda study: study.name)
    records = [record_of(study, suffix) for study in found]
    return Verdicts(records, suffix, {c: _judged(known[c], records, suffix, seed) for c in wanted})


def verdict_of(claim: Claim, findings: Sequence[Finding]) -> str:
    pairs = zip(claim.parts, findings, strict=True)
    return joined([f.effect.verdict for part, f in pairs if not (part.optional and f.reason)])


def is_partial(claim: Claim, findings: Sequence[Finding]) -> bool:
    """Whether a verdict lacks an optional part, or rests on only some of a part's setups."""
    pairs = zip(claim.parts, findings, strict=True)
    lacking = any(f.reason or f.setups < len(part.setups) for part, f in pairs)
    return lacking and verdict_of(claim, findings) != NOT_TESTED


def _studies(given: Source | Sequence[Source]) -> list[Study]:
    if isinstance(given, Study):
        return [given]
    if isinstance(given, str | Path):
        return [load_study(store) for store in stores_in(given)]
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"expected a study, its folder or a list of those, got {given!r}.")
    return [study for each in given for study in _studies(each)]


def _judged(claim: Claim, records: list[Record], suffix: str, seed: int) -> Judgement:
    def find(record: Record, part: Part, reading: Reading) -> Finding:
        return _finding(record, part, reading, suffix, len(claim.parts), seed)

    by_study = [[find(record, part, NT) for part in claim.parts] for record in records]
    findings: dict[Reading, list[Finding]] = {reading: [] for reading in READINGS}
    for part, offers in zip(claim.parts, zip(*by_study, strict=True), strict=True):
        record, best = max(zip(records, offers, strict=True), key=lambda pair: pair[1].weight)
        for reading in READINGS:
            findings[reading].append(best if reading == NT else find(record, part, reading))
    return Judgement(claim, findings, by_study)


def _finding(
    record: Record, part: Part, reading: Reading, suffix: str, parts: int, seed: int
) -> Finding:
    groups = [[setup for setup in group if setup in record.setups] for group in part.groups]
    setups = [setup for setup in part.setups if setup in record.setups]
    if lacking := _lacking(part, groups, suffix):
        return Finding(record.study, Effect(), lacking, len(setups))

    view = View(record, setups, reading)
    n = record.n[view.instances]
    sized, evolved = (part.cities[0] <= n) & (n <= part.cities[1]), view.evolved()
    usable, effect, reason = sized & evolved & view.toured(), Effect(), ""
    if usable.sum() >= FEWEST_INSTANCES:
        differences = np.array(part.differences(view, *groups), ndmin=3)
        usable &= ~np.isnan(differences).any(axis=(0, 1))
    count, unevolved = int(usable.sum()), int((sized & ~evolved).sum())
    if count >= FEWEST_INSTANCES:
        effect = estimate(differences[..., usable], part.rows, parts, seed)
    else:
        reason = _too_few(part, int(sized.sum()), unevolved, count)
    budget, runs = record.budget[view.instances][sized].sum(), int(view.present[:, usable].sum())
    return Finding(record.study, effect, reason, len(setups), count, unevolved, budget, runs)


def _lacking(part: Part, groups: list[list[str]], suffix: str) -> str:
    """The setups that the part needs and the study lacks, in words."""
    pairs = list(zip(part.groups, groups, strict=True))
    if part.fewest is None:
        absent = dict.fromkeys(s + suffix for wanted, had in pairs for s in wanted if s not in had)
        return f"no runs of {listed(list(absent), 4)}" if absent else ""
    for wanted, had in pairs:
        if len(had) < part.fewest:
            return f"needs {part.fewest} of {listed([setup + suffix for setup in wanted], 3)}"
    return ""


def _too_few(part: Part, shared: int, unevolved: int, usable: int) -> str:
    sizes = " of {:,} to {:,} cities".format(*part.cities) if part.cities[0] else ""
    facts = [f"needs {FEWEST_INSTANCES} usable instances{sizes}; its setups share {shared}"]
    if unevolved:
        facts.append(f"on {unevolved} of them, most MA or PACO runs complete no generation")
    if silent := shared - unevolved - usable:
        facts.append(f"on {silent} of them, the runs lack a tour or miss the goal")
    return ", but ".join([facts[0], ", and ".join(facts[1:])]) if facts[1:] else facts[0]
