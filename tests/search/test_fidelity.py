"""Our searches against runs of the authors' code (TSP Suite, commit 04f5056) at equal DEs."""

from math import hypot, sqrt
from statistics import mean, stdev

import pytest

from tsplab import solve

SEEDS = 60

# Setup, instance, max_de; then their runs, and the mean and deviation of length and of FEs.
THEIRS = [
    ("LK10", "ch130", 1_690_000, 40, 6207.8, 45.5, 473.2, 26.0),
    ("LK10", "ch130", 16_900_000, 30, 6146.6, 33.5, 1830.8, 317.1),
    ("LK10", "kroA200", 4_000_000, 40, 29735.5, 176.1, 828.5, 37.6),
    ("LKn", "ch130", 1_690_000, 40, 11567.6, 1040.2, 476.8, 38.4),
    ("LKn", "ch130", 16_900_000, 30, 6549.2, 308.4, 638.5, 33.4),
    ("LKn", "kroA200", 4_000_000, 40, 57501.7, 17374.2, 770.3, 77.6),
    ("FSM**", "ch130", 1_690_000, 40, 6251.6, 47.2, 184.9, 9.7),
    ("FSM**", "ch130", 16_900_000, 30, 6177.5, 37.6, 295.4, 9.5),
    ("FSM**", "kroA200", 4_000_000, 40, 30044.1, 289.2, 297.7, 13.0),
    ("MNS", "ch130", 1_690_000, 40, 6509.1, 155.8, 188.4, 6.2),
    ("MNS", "ch130", 16_900_000, 30, 6457.6, 133.5, 595.9, 8.4),
    ("MNS", "kroA200", 4_000_000, 40, 31415.3, 577.5, 302.0, 11.2),
    ("LK10-MNS", "ch130", 1_690_000, 40, 6212.3, 47.3, 384.6, 23.1),
    ("LK10-MNS", "ch130", 16_900_000, 30, 6165.6, 36.9, 930.9, 91.4),
    ("LK10-MNS", "kroA200", 4_000_000, 40, 29831.7, 188.3, 617.7, 28.3),
    ("FSM**-LK10", "ch130", 1_690_000, 40, 6227.9, 43.6, 186.7, 9.7),
    ("FSM**-LK10", "ch130", 16_900_000, 30, 6164.4, 32.2, 258.1, 15.7),
    ("FSM**-LK10", "kroA200", 4_000_000, 40, 30039.8, 293.8, 297.7, 13.0),
    ("MNS-LK10", "ch130", 1_690_000, 40, 6295.4, 78.1, 188.6, 9.0),
    ("MNS-LK10", "ch130", 16_900_000, 30, 6249.5, 51.2, 401.5, 8.2),
    ("MNS-LK10", "kroA200", 4_000_000, 40, 30298.3, 301.8, 313.7, 13.8),
    ("PACO(3,10)-MNS", "ch130", 1_690_000, 40, 6220.5, 13.0, 165.7, 46.2),
    ("PACO(3,10)-MNS", "ch130", 16_900_000, 30, 6171.2, 17.3, 881.1, 116.5),
    ("PACO(3,10)-MNS", "kroA200", 4_000_000, 40, 30261.6, 295.9, 262.1, 84.1),
    ("MA(2+8)-MNS", "ch130", 1_690_000, 40, 6331.6, 72.1, 249.3, 56.3),
    ("MA(2+8)-MNS", "ch130", 16_900_000, 30, 6213.5, 17.4, 876.6, 137.2),
    ("MA(2+8)-MNS", "kroA200", 4_000_000, 40, 30381.4, 598.8, 383.1, 94.1),
]


@pytest.mark.slow
@pytest.mark.parametrize("cell", THEIRS, ids=lambda cell: "-".join(map(str, cell[:3])))
def test_lengths_and_fes_agree_with_the_authors(cell, tsplib):
    setup, name, max_de, runs, length, length_deviation, fe, fe_deviation = cell
    instance = tsplib(name)
    ours = [
        solve(instance, f"{setup}[denn=published]", max_de=max_de, seed=seed)
        for seed in range(SEEDS)
    ]
    for sample, theirs, deviation, allowance in (
        ([run.length for run in ours], length, length_deviation, 0.2 * (length - instance.optimum)),
        ([run.fe for run in ours], fe, fe_deviation, 0.15 * fe),
    ):
        standard_error = hypot(stdev(sample) / sqrt(SEEDS), deviation / sqrt(runs))
        assert mean(sample) == pytest.approx(theirs, abs=3 * standard_error + allowance)
