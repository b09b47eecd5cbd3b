"""What becomes of each kick in stored runs, found by replaying them with a watcher."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsplab.engine.errors import InputError
from tsplab.engine.jit import Cities, Kernel
from tsplab.formats.files import write_atomically
from tsplab.names import as_setup
from tsplab.search.hybrid import Hybrid
from tsplab.search.local_search import LocalSearch
from tsplab.search.run import Descent, Run, Tour
from tsplab.search.setup import Setup, Variant
from tsplab.study.replay import replayed
from tsplab.study.store import load_study

KICKS = "kicks.csv"
# How the descent after a kick ends, against the tour that was kicked. `tied` is another tour.
OUTCOMES = ("same", "tied", "longer", "shorter")
# `undone`: the first search alone led back to that tour.
_COUNTS = [*OUTCOMES, "undone"]
_RUN = ["setup", "instance", "run", "seed", "de"]
_RUNS_REPLAYED = 3  # of each setup on each instance; a run has hundreds of kicks


def stored_kicks(directory: Path, setups: Sequence[str]) -> pd.DataFrame:
    """The counts for the first runs of these setups. A store keeps them, so each is made once."""
    study, path = load_study(directory), directory / KICKS
    runs = study.runs[study.runs.setup.isin(setups) & study.runs.replayable]
    runs = runs[(runs.run < _RUNS_REPLAYED) & (runs.de > 0)].sort_values(["n", "instance"])
    known = _read(path)
    is_ours = bool(known) or not path.exists()  # Any other file of that name may be the user's.
    keys = [(r.setup, Path(r.instance).name, r.run, r.seed, r.de) for r in runs.itertuples()]
    for key, row in zip(keys, runs.itertuples(), strict=True):
        if key not in known:
            setup, counts = watched(row.setup)
            replayed(study, row, setup)
            known[key] = tuple(counts[name] for name in _COUNTS)
            if is_ours:
                text = _table(known, sorted(known)).to_csv(index=False, lineterminator="\n")
                with suppress(OSError):  # A store may be read-only.
                    write_atomically(path, text.encode())
    return _table(known, sorted(keys))


def watched(setup: str | Setup) -> tuple[Setup, Counter[str]]:
    """A stand-in for one run of a search, and what that will count. A cut descent has no count."""
    given, tally = as_setup(setup), _Tally()
    search, switches = given, {}
    if isinstance(given, Variant):
        search, switches = given.setup, given.switches.changed()
    if not isinstance(search, LocalSearch):
        raise InputError(f"kicks are counted for local searches and their hybrids, not {given}.")
    first, *others = search.searches if isinstance(search, Hybrid) else [search]
    first = _Watched(first, tally.after_first)
    whole = _Watched(Hybrid(first, *others) if others else first, tally.after_all)
    return Variant(whole, **switches), tally.counts


@dataclass(frozen=True)
class _Watched(LocalSearch):
    """A search that shows each descent's result. It draws no numbers and spends no DEs."""

    search: LocalSearch
    show: Callable[[Run, Tour], None]

    @property
    def name(self) -> str:
        return self.search.name

    def parts(self) -> tuple[Setup, ...]:
        return (self.search,)

    def kernels(self) -> tuple[Kernel, ...]:
        return self.search.kernels()

    def prepare(self, run: Run) -> Descent:
        def descent(tour: Tour) -> None:
            self.search.descend(run, tour)
            self.show(run, tour)

        return descent


class _Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._kicked: Tour | None = None  # as it was before the kick
        self._undone: bool | None = None  # None until the first search has had the kicked tour

    def after_first(self, run: Run, tour: Tour) -> None:
        if self._kicked and self._undone is None:
            self._undone = _outcome(tour, self._kicked) == "same"

    def after_all(self, run: Run, tour: Tour) -> None:
        if self._kicked:
            self.counts[_outcome(tour, self._kicked)] += 1
            self.counts["undone"] += bool(self._undone)
        kept = run.best if tour.length > run.best.length else tour  # as LocalSearch.solve does
        self._kicked, self._undone = Tour(kept.cities.copy(), kept.length), None


def _outcome(tour: Tour, kicked: Tour) -> str:
    if tour.length != kicked.length:
        return "longer" if tour.length > kicked.length else "shorter"
    return "same" if np.array_equal(_edges(tour.cities), _edges(kicked.cities)) else "tied"


def _edges(cities: Cities) -> np.ndarray:
    """Equal for one cycle, whatever its start and direction."""
    ends = np.stack([cities, np.roll(cities, 1)]).astype(np.int64)
    return np.sort(ends.min(axis=0) * len(cities) + ends.max(axis=0))


def _read(path: Path) -> dict[tuple[Any, ...], tuple[int, ...]]:
    """Nothing from a file that is absent or damaged, since all of it can be made again."""
    types = dict.fromkeys(_RUN[:2], "str") | dict.fromkeys(_RUN[2:] + _COUNTS, "int64")
    try:
        rows = pd.read_csv(path, dtype=types, keep_default_na=False)[_RUN + _COUNTS]
    except (OSError, ValueError, KeyError, OverflowError):
        return {}
    return {row[: len(_RUN)]: row[len(_RUN) :] for row in rows.itertuples(False, None)}


def _table(known: dict[tuple[Any, ...], tuple[int, ...]], keys: list[Any]) -> pd.DataFrame:
    return pd.DataFrame([key + known[key] for key in keys], columns=_RUN + _COUNTS)
