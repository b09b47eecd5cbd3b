"""Seeded runs under counted budgets. Making a search cheaper must not move any of them.

The plain kernels that scanned every city recorded pinned.csv. These runs reach sizes, and stops
between two FEs, that the twin does not.
"""

import csv
import hashlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from samples import random_matrix, scattered

from tsplab import Instance
from tsplab.solver import Search


def clustered(n):
    random = np.random.default_rng(1)
    centres = random.integers(10**6, size=(12, 2))[random.integers(12, size=n)]
    return Instance(
        "clustered", metric="EUC_2D", coordinates=centres + random.integers(9000, size=(n, 2))
    )


INSTANCES = {
    "tiny": lambda: scattered(9),
    "plain": lambda: scattered(200, span=4000),
    "ties": lambda: scattered(150, span=12),
    "matrix": lambda: random_matrix(120, span=1000),
    "geo": lambda: scattered(130, span=80, metric="GEO"),
    "att": lambda: scattered(170, span=7000, metric="ATT"),
    "huge": lambda: scattered(110, span=10**12, metric="MAN_3D"),
    "clustered": lambda: clustered(700),
    "untabulated": lambda: scattered(2100, span=10**5),
    "untabulated ties": lambda: scattered(2060, span=70, metric="CEIL_2D"),
}

with Path(__file__).with_name("pinned.csv").open() as file:
    PINNED = list(csv.DictReader(file))


@cache
def instance_named(name):
    return INSTANCES[name]()


def outcome(instance, setup, limit, budget, seed):
    search = Search(instance_named(instance), setup, seed=int(seed), **{limit: int(budget)})
    result = search.run()
    history = search.state.best.cities.tolist(), result.points[["fe", "de", "length"]].tolist()
    digest = hashlib.sha256(repr(history).encode()).hexdigest()[:10]
    return [str(result.length), str(result.fe), str(result.de), digest]


@pytest.mark.parametrize("row", PINNED, ids=lambda row: " ".join([*row.values()][:3]))
def test_a_pinned_run_has_not_moved(row):
    values = list(row.values())
    assert outcome(*values[:5]) == values[5:]
