"""The runs of the benchmark against other solvers: their file, and what they say of a budget."""

import csv
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tsplab.engine.errors import InputError
from tsplab.formats.files import write_atomically

OURS = "auto"

# No solver stops on the dot, so each may pass a budget by this factor.
SLACK = 1.02

# A stored trace is exact at these times, so a longer run can be read there.
_STEPS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
ROUND_TIMES = tuple(round(step * 10.0**power, 3) for power in range(-2, 4) for step in _STEPS)


class Point(NamedTuple):
    seconds: float
    length: int


@dataclass(frozen=True)
class Run:
    """A row of runs.csv. docs/performance.md explains the columns."""

    solver: str
    instance: str
    seed: int
    budget: float
    serves_from: float
    serves_to: float
    seconds: float
    optimum: int  # 0 if it is not known
    checked: bool
    peak_mib: int
    jobs: int
    trace: tuple[Point, ...]  # improvements only; empty if there was no tour

    def serves(self, budget: float) -> bool:
        """Whether this run shows what its solver makes of that budget."""
        readable = budget in ROUND_TIMES or budget > self.budget
        return budget == self.budget or (readable and self.serves_from <= budget <= self.serves_to)

    def at(self, budget: float) -> Point | None:
        """The best tour within the budget or, failing that, the first one after it."""
        in_time = [point for point in self.trace if not is_late(point, budget)]
        return in_time[-1] if in_time else next(iter(self.trace), None)


def is_late(point: Point, budget: float) -> bool:
    return point.seconds > SLACK * budget


def thinned(trace: list[Point], budget: float) -> tuple[Point, ...]:
    """The first three points, the last, and those that a reading at a round time would find."""
    kept, waiting = set(trace[:3] + trace[-1:]), sorted({*ROUND_TIMES, budget})
    for point, successor in pairwise(trace):
        while waiting and is_late(successor, waiting[0]):
            kept.add(point)
            del waiting[0]
    return tuple(point for point in trace if point in kept)


class Runs:
    """Runs that can be looked up. Of several that serve a budget, the one made for it counts."""

    def __init__(self, runs: Iterable[Run] = ()) -> None:
        self._by_key: dict[tuple[str, str, int], list[Run]] = defaultdict(list)
        for run in runs:
            self.add(run)

    def __iter__(self) -> Iterator[Run]:
        return (run for runs in self._by_key.values() for run in runs)

    def add(self, run: Run) -> None:
        self._by_key[run.solver, run.instance, run.seed].append(run)

    def find(self, solver: str, instance: str, seed: int, budget: float) -> Run | None:
        made = self._by_key.get((solver, instance, seed), [])
        serving = [run for run in made if run.serves(budget)]
        return min(serving, key=lambda run: abs(run.budget - budget), default=None)

    def over_seeds(self, solver: str, instance: str, seeds: int, budget: float) -> list[Run]:
        """Those that have been made of the runs with seeds 1 to `seeds`."""
        tried = [seed for seed in range(1, seeds + 1) if self._by_key.get((solver, instance, seed))]
        found = [run for seed in tried if (run := self.find(solver, instance, seed, budget))]
        if len(found) == len(tried):
            return found
        # Shorter runs serve only if they ended early. Without the others, they would flatter.
        last = max((run.seed for run in found if run.budget >= budget), default=0)
        return [run for run in found if run.seed <= last]

    def reference(self, instance: str) -> float:
        """The optimum, or else the shortest length that any run found."""
        runs = [run for run in self if run.instance == instance]
        lengths = [run.optimum for run in runs] + [
            run.trace[-1].length for run in runs if run.trace
        ]
        return min(filter(None, lengths), default=math.nan)


_COLUMNS = [field.name for field in fields(Run)]


def read_runs(folder: str | Path) -> Runs:
    path = Path(folder) / "runs.csv"
    if not path.is_file():
        raise InputError(f"no runs in {folder}; run `python -m benchmarks.peers cells` first.")
    header, *rows = list(csv.reader(path.read_text("utf-8").splitlines())) or [[]]
    if header != _COLUMNS:
        raise InputError(f"{path} does not have the columns {', '.join(_COLUMNS)}.")
    runs = Runs()
    for line, row in enumerate(rows, 2):
        try:
            runs.add(_parsed(row))
        except ValueError:
            raise InputError(f"{path}, line {line}: this is not a run; delete it.") from None
    return runs


def write_runs(folder: Path, runs: Runs) -> None:
    """Replace the file in one step, so that a kill leaves no half row."""
    lines = [",".join(_COLUMNS), *map(_line, runs)]
    write_atomically(folder / "runs.csv", "".join(f"{line}\n" for line in lines).encode())


def _line(run: Run) -> str:
    names = ['"{}"'.format(name.replace('"', '""')) for name in (run.solver, run.instance)]
    numbers = [f"{getattr(run, column):.15g}" for column in _COLUMNS[2:-1]]
    trace = " ".join(f"{seconds:g}:{length}" for seconds, length in run.trace)
    return ",".join([*names, *numbers, trace])


def _parsed(row: list[str]) -> Run:
    solver, instance, seed, budget, first, last, seconds, optimum, checked, peak, jobs, trace = row
    pairs = (point.split(":") for point in trace.split())
    return Run(
        solver=solver,
        instance=instance,
        seed=int(seed),
        budget=float(budget),
        serves_from=float(first),
        serves_to=float(last),
        seconds=float(seconds),
        optimum=int(optimum),
        checked=bool(int(checked)),
        peak_mib=int(peak),
        jobs=int(jobs),
        trace=tuple(Point(float(time), int(length)) for time, length in pairs),
    )
