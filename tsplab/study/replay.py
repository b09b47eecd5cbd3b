"""Making stored runs again, to check a store against this tsplab on this machine."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from tsplab import solver
from tsplab.errors import InputError
from tsplab.formats.loading import load
from tsplab.names import parse_setup
from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.meter import Budget
from tsplab.search.setup import Setup
from tsplab.study.batch import printable
from tsplab.study.shards import KEY
from tsplab.study.store import Study, counted

_TOTALS = ("length", "fe", "de", "generations", "has_tour")


@dataclass
class Verification:
    study: str
    whole: int = 0  # the runs replayed to their ends
    begun: int = 0  # the longer ones, of which only the start was replayed
    differences: list[str] = field(default_factory=list)  # one for each run that differs
    notes: list[str] = field(default_factory=list)  # what could not be replayed

    @property
    def replayed(self) -> int:
        return self.whole + self.begun

    def __str__(self) -> str:
        summary = f"Study {self.study}: replayed {counted(self.replayed, 'run')}"
        if self.begun:
            summary += f" ({self.begun:,} of them in part)"
        if self.replayed:
            summary += f"; differences in {len(self.differences) or 'none'}"
        details = [f"  {line}" for line in self.differences + self.notes]
        return "\n".join(map(printable, [f"{summary}.", *details]))


def verify(study: Study, runs: int, seed: int, max_seconds: float) -> Verification:
    """Replay a random sample of the runs, each as far as it had got after `max_seconds`."""
    assert study.manifest
    outcome = Verification(study.name)
    # Either kind of name would make the parser import what the store says.
    own = [name for name, facts in study.manifest.setups.items() if facts["sources"] or ":" in name]
    known = [name for name in study.manifest.setups if name not in own and _is_known(name)]
    reasons = {
        "of users' algorithms": study.runs.setup.isin(own),
        "of setups that this tsplab does not know": ~study.runs.setup.isin(known),
        "not replayable": ~study.runs.replayable | (study.runs.de == 0),
    }
    kept = pd.Series(True, study.runs.index)
    for why, left_out in reasons.items():
        if count := int((left_out & kept).sum()):
            outcome.notes.append(f"Left out: {counted(count, 'run')} {why}.")
        kept &= ~left_out

    pool, traces = study.runs[kept], study.traces.set_index(list(KEY)).sort_index()
    unavailable: set[str] = set()
    for place in random.Random(seed).sample(range(len(pool)), len(pool)):
        if outcome.replayed == runs:
            break
        row = pool.iloc[place]
        key = tuple(row[list(KEY)])
        points = traces.loc[key:key].iloc[:-1]  # The closing point is no improvement.
        points, whole = points[points.seconds <= max_seconds], row.seconds <= max_seconds
        if row.instance in unavailable or (points.empty and not whole):
            continue
        try:
            instance = _stored_instance(study, row.instance)
        except InputError as error:
            unavailable.add(row.instance)
            outcome.notes.append(f"Left out: the runs on {Path(row.instance).name}: {error}")
            continue
        budget = Budget(max_de=int(row.de if whole else points.de.iloc[-1]))
        result = solver.run(instance, row.setup, budget, int(row.seed))
        outcome.whole, outcome.begun = outcome.whole + int(whole), outcome.begun + int(not whole)
        if found := (whole and _difference_in_totals(row, result)) or _lost_point(points, result):
            outcome.differences.append(f"{_named(row)}: {found}.")
    return outcome


def examples(study: Study, setups: Sequence[str]) -> list[Result]:
    """Each setup's first run on its instance of middle size and on its largest, made again."""
    results = []
    for setup in setups:
        runs = study.runs[(study.runs.setup == setup) & study.runs.replayable]
        firsts = runs.drop_duplicates("instance").sort_values("n", kind="stable")
        places = sorted({len(firsts) // 2, len(firsts) - 1}) if len(firsts) else []
        results += [replayed(study, firsts.iloc[place], setup) for place in places]
    return results


def replayed(study: Study, row: Any, setup: str | Setup) -> Result:
    """A row's run, made again by its setup or by a stand-in that has to behave alike."""
    budget = Budget(max_de=int(row.de))
    result = solver.run(_stored_instance(study, row.instance), setup, budget, int(row.seed))
    if difference := _difference_in_totals(row, result):
        raise InputError(f"{_named(row)} does not replay: {difference}.")
    return result


@lru_cache(maxsize=1)
def _stored_instance(study: Study, name: str) -> Instance:
    """The instance of that name in `study.runs`, if it still is what the runs were made on."""
    assert study.manifest
    instance = load(name)
    if instance.fingerprint != study.manifest.instances[Path(name).name]["fingerprint"]:
        raise InputError(f"the content of {name} has changed since the runs were made.")
    return instance


def _is_known(name: str) -> bool:
    try:
        return parse_setup(name).name == name
    except InputError:
        return False


def _named(row: Any) -> str:
    return f"Run {row.run} of {row.setup} on {Path(row.instance).name}"


def _difference_in_totals(row: Any, result: Result) -> str:
    """Empty if the replay ended as the stored run did."""
    pairs = ((name, getattr(row, name), getattr(result, name)) for name in _TOTALS)
    return ", ".join(f"{name} was {old} and is now {new}" for name, old, new in pairs if old != new)


def _lost_point(stored: pd.DataFrame, result: Result) -> str:
    replayed = set(result.points[["fe", "de", "length"]].tolist())
    for fe, de, length in zip(stored.fe, stored.de, stored.length, strict=True):
        if (fe, de, length) not in replayed:
            return f"the replay lacks its tour of length {length} at FE {fe} and DE {de}"
    return ""
