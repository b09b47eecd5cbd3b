"""How many times sooner tsplab reaches a DE count than the authors' Java, the TSP Suite.

    python benchmarks/pace.py [--authors COMMAND] [--large-seconds 60]

pace.csv lists runs of the Java, with the seconds that they took on another machine. To time it here
instead, give a COMMAND that reads lines of "SETUP INSTANCE SEED MAX_DE" until its input ends, and
answers each with a line of "CPU_SECONDS DE". It should warm a setup up before timing it.

Run it on an idle machine. It exits with 1 if a bar of docs/performance.md is missed.
"""

import argparse
import csv
import shlex
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import tsplab
from tsplab.engine.meter import Budget
from tsplab.solver import run

OVERALL_BAR, SETUP_BAR = 10, 6
LARGE_INSTANCE, LARGE_SETUP, LARGE_GAP = "usa13509", "PACO(3,10)-LK10-MNS", 0.06


class Trial(NamedTuple):
    setup: str
    instance: str
    seed: int
    de: int
    seconds: float


Ratios = dict[str, dict[str, float]]  # [setup][instance]


def recorded_trials() -> list[Trial]:
    with Path(__file__).with_suffix(".csv").open() as file:
        _, *rows = csv.reader(file)
    return [Trial(a, b, int(seed), int(de), float(seconds)) for a, b, seed, de, seconds in rows]


@contextmanager
def authors(command: str | None) -> Iterator[Callable[[Trial], Trial]]:
    """A function that gives a trial the DEs and seconds of the authors' side."""
    if command is None:
        yield lambda trial: trial
        return
    pipe = subprocess.PIPE
    with subprocess.Popen(shlex.split(command), stdin=pipe, stdout=pipe, text=True) as process:

        def repeat(trial: Trial) -> Trial:
            assert process.stdin and process.stdout
            print(*trial[:4], file=process.stdin, flush=True)
            answer = process.stdout.readline()
            try:
                seconds, de = answer.split()
                return trial._replace(de=int(de), seconds=float(seconds))
            except ValueError:
                sys.exit(f'expected "CPU_SECONDS DE" from {command}, got {answer!r}.')

        yield repeat


@cache
def without_optimum(name: str) -> tsplab.Instance:
    """A run on it cannot end before its DE count."""
    return replace(tsplab.load(name), optimum=None)


def our_seconds(trial: Trial) -> float:
    instance = without_optimum(trial.instance)
    return run(instance, trial.setup, Budget(max_de=trial.de), trial.seed).seconds


def ratios(trials: list[Trial], theirs: Callable[[Trial], Trial]) -> Ratios:
    """The two sides take turns, so that a slow spell of the machine hits both."""
    found: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial in map(theirs, trials):
        found[trial.setup][trial.instance].append(trial.seconds / our_seconds(trial))
    return {
        setup: {instance: geometric_mean(seeds) for instance, seeds in cells.items()}
        for setup, cells in found.items()
    }


def print_table(table: Ratios) -> bool:
    """Returns whether the bars are met."""
    instances = list(next(iter(table.values())))
    overall = {name: geometric_mean(row[name] for row in table.values()) for name in instances}
    print("| Setup |", " | ".join(instances), "| Geometric mean |")
    print("|---|" + "---:|" * (len(instances) + 1))
    for setup, row in (table | {"All": overall}).items():
        cells = (f"{ratio:.1f}" for ratio in [*row.values(), geometric_mean(row.values())])
        print("|", setup.replace("*", r"\*"), "|", " | ".join(cells), "|")
    slowest = min(geometric_mean(row.values()) for row in table.values())
    return slowest >= SETUP_BAR and geometric_mean(overall.values()) >= OVERALL_BAR


def print_large_run(seconds: float) -> bool:
    """Returns whether the bar is met."""
    gap = run(tsplab.load(LARGE_INSTANCE), LARGE_SETUP, Budget(seconds), 1).gap
    assert gap is not None
    print(f"\n{LARGE_SETUP} on {LARGE_INSTANCE}: {gap:.2%} above the optimum after {seconds:g} s.")
    return gap <= LARGE_GAP


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--authors", metavar="COMMAND", help="runs the authors' side")
    parser.add_argument(
        "--large-seconds", type=float, default=60, help=f"for {LARGE_INSTANCE}; 0 leaves it out"
    )
    options = parser.parse_args()
    source = "timed side by side" if options.authors else "as recorded on ANOTHER machine"
    print(f"The Java's seconds, {source}, over tsplab's:\n", flush=True)
    with authors(options.authors) as theirs:
        met = print_table(ratios(recorded_trials(), theirs))
    if options.large_seconds:
        met &= print_large_run(options.large_seconds)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
