"""Making stored runs again, to check a store against this tsplab on this machine."""

import math
import random
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from tsplab import solver
from tsplab.display import counted, printable
from tsplab.engine.errors import InputError
from tsplab.engine.meter import Budget
from tsplab.names import parse_unimported
from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.study.plan import load_file
from tsplab.study.store import KEY, Study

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
    own = [name for name, facts in study.manifest.setups.items() if facts["sources"] or ":" in name]
    known = [name for name in study.manifest.setups if name not in own and is_built_in(name)]
    reasons = {
        "of users' algorithms": study.runs.setup.isin(own),
        "of setups that this tsplab does not know": ~study.runs.setup.isin(known),
        "not replayable": ~study.runs.replayable,
        "that ended before any work": study.runs.de == 0,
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
            instance = stored_instance(study, row.instance)
        except InputError as error:
            unavailable.add(row.instance)
            outcome.notes.append(f"Left out: the runs on {Path(row.instance).name}: {error}")
            continue
        budget = Budget(max_de=int(row.de if whole else points.de.iloc[-1]))
        result = solver.run(instance, row.setup, budget, int(row.seed))
        outcome.whole, outcome.begun = outcome.whole + int(whole), outcome.begun + int(not whole)
        if found := (whole and difference_in_totals(row, result)) or lost_point(points, result):
            outcome.differences.append(f"{_named(row)}: {found}.")
    return outcome


def replayed(study: Study, row: Any, setup: str | Setup) -> Result:
    """A row's run, made again by its setup or by a stand-in that has to behave alike."""
    if isinstance(setup, str) and not is_built_in(setup):
        raise InputError(f"{_named(row)} cannot be made again, as its setup is not built in.")
    budget = Budget(max_de=int(row.de))
    result = solver.run(stored_instance(study, row.instance), setup, budget, int(row.seed))
    if difference := difference_in_totals(row, result):
        raise InputError(f"{_named(row)} does not replay: {difference}.")
    return result


@lru_cache(maxsize=1)
def stored_instance(study: Study, name: str) -> Instance:
    """The instance of that name in `study.runs`, if it still is what the runs were made on."""
    assert study.manifest
    facts = study.manifest.instances[Path(name).name]
    instance = load_file(name, facts)
    if instance.fingerprint != facts["fingerprint"]:
        raise InputError(f"the content of {name} has changed since the runs were made.")
    return instance


def is_built_in(name: str) -> bool:
    """Whether the name is that of a setup without any user's code. This imports nothing."""
    try:
        return parse_unimported(name).name == name
    except InputError:
        return False


def _named(row: Any) -> str:
    return f"Run {row.run} of {row.setup} on {Path(row.instance).name}"


def difference_in_totals(row: Any, result: Any) -> str:
    """Empty if the replay ended as the stored run did."""
    pairs = ((name, getattr(row, name), getattr(result, name)) for name in _TOTALS)
    changed = [(name, old, new) for name, old, new in pairs if not _agree(old, new, 1e-12)]
    return ", ".join(f"{name} was {old} and is now {new}" for name, old, new in changed)


def lost_point(stored: pd.DataFrame, result: Any) -> str:
    """Empty if the replay met every stored point."""
    columns = ["fe", "de", "length", "paper_seconds"]
    # The closing point comes last, and may share its counts with an improvement.
    met = {(fe, de): rest for fe, de, *rest in result.points[columns][::-1].tolist()}
    for fe, de, length, paper_seconds in stored[columns].itertuples(index=False):
        new_length, new_seconds = met.get((fe, de), (math.nan, math.nan))
        # Of fractional lengths only a run's last is exact, and a replay may end sooner.
        if not _agree(length, new_length, 1e-4):
            return f"the replay lacks its tour of length {length} at FE {fe} and DE {de}"
        # Some work costs time but no DE, so a clock and `max_de` can end a run a moment apart.
        is_timed = de < result.de and not math.isnan(paper_seconds)
        if is_timed and not _agree(paper_seconds, new_seconds, 1e-9):
            return f"the paper's clock read {paper_seconds} s at FE {fe}, and now {new_seconds} s"
    return ""


def _agree(old: float, new: float, tolerance: float) -> bool:
    return math.isclose(old, new, rel_tol=tolerance) if isinstance(new, float) else old == new
