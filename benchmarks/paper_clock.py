"""Count the work of each timed run of the authors' Java, for the fit of the paper's clock.

    python benchmarks/paper_clock.py notebooks/java_timings.csv

Each row of the file is a run of the Java: its seconds, and the DEs and FEs that it had counted by
then, all without its candidate lists. This script makes the same run with tsplab, and rewrites the
row's columns of work. Notebook 15 then fits the prices. It takes about two minutes.
"""

import sys
from dataclasses import replace
from functools import cache

import pandas as pd

import tsplab
from tsplab.engine.meter import Work
from tsplab.solver import Search

KINDS = [kind for kind in Work if kind not in (Work.FREE_DE, Work.LIST_PAIR)]


@cache
def without_optimum(name: str) -> tsplab.Instance:
    """A run on it cannot end early. The Java's optimum was hidden too."""
    return replace(tsplab.load(name), optimum=None)


def counted_work(setup: str, name: str, de: int, fe: int) -> dict[str, int]:
    """The work that tsplab counts in a run that gets as far as the Java's did."""
    instance = without_optimum(name)
    if setup.startswith(("MA", "PACO")):
        setup += "[denn=published]"
    if setup.startswith("MNS"):
        # From a random tour, MNS spends its time on moves that it has queued, which cost no DEs.
        search = Search(instance, setup, max_fe=fe, seed=1)
    else:
        lists = instance.n * (instance.n - 1) * ("LK" in setup and "LKn" not in setup)
        search = Search(instance, setup, max_de=lists + de, seed=1)
    search.run()
    assert search.state
    meter = search.state.meter
    meter.work[meter.de_kind] += meter.de - meter.sorted_de
    return {kind.name.lower(): int(meter.work[kind]) for kind in KINDS}


def main(path: str) -> None:
    timings = pd.read_csv(path)
    # The rows without DEs time the candidate lists and the normalisation run.
    for row in timings[timings.java_de > 0].itertuples():
        work = counted_work(row.setup, row.instance, row.java_de, row.java_fe)
        timings.loc[row.Index, list(work)] = list(work.values())
    timings.to_csv(path, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
