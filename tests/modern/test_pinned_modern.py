"""Seeded runs of the modern setups under counted budgets. No refactoring may move any of them.

Commit cdf3efa recorded pinned.csv.
"""

import csv
import hashlib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from samples import random_matrix, scattered

from tsplab import Instance, solve


def with_duplicates(instance):
    points = np.repeat(instance.coordinates, 12, axis=0)
    return Instance("duplicates", metric="EUC_2D", coordinates=points)


# Each instance, with the arguments of `solve` that belong to it.
PROBLEMS = {
    "plain": lambda: (scattered(300, span=4000), {}),
    "matrix": lambda: (random_matrix(120, span=1000), {}),
    "duplicates": lambda: (with_duplicates(scattered(40)), {}),
    "untabulated": lambda: (scattered(2100, span=10**5), {}),
    "path": lambda: (scattered(150), {"start": 3, "end": 7}),
    "bound": lambda: (scattered(90, metric="ATT"), {"lower_bound": True}),
}

with Path(__file__).with_name("pinned.csv").open() as file:
    PINNED = [
        pytest.param(row, marks=[] if row["problem"] in ("plain", "bound") else pytest.mark.slow)
        for row in csv.DictReader(file)
    ]


@cache
def problem_named(name):
    return PROBLEMS[name]()


def outcome(problem, setup, max_de, seed):
    instance, arguments = problem_named(problem)
    result = solve(instance, setup, max_de=int(max_de), seed=int(seed), **arguments)
    trace = result.trace[["fe", "de", "length"]].to_numpy().tolist()
    history = result.tour.tolist(), trace, result.lower_bound
    digest = hashlib.sha256(repr(history).encode()).hexdigest()[:10]
    return [str(result.length), str(result.fe), str(result.de), digest]


@pytest.mark.parametrize("row", PINNED, ids=lambda row: " ".join([*row.values()][:2]))
def test_a_pinned_run_has_not_moved(row):
    values = list(row.values())
    assert outcome(*values[:4]) == values[4:]
