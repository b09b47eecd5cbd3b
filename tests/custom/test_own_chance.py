"""A run of a user's function is marked as replayable only if its seed alone decides it."""

import datetime
import itertools
import os
import random
import time
from random import shuffle
from time import perf_counter as now

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from samples import scattered
from study_tools import plan_of

from tsplab import LK, Hybrid, check, local_search, run_study, solve

GENERATOR, COUNTER, STATE, LOG = default_rng(0), itertools.count(), {"runs": 0}, []

MOVES, NAMES, SETTINGS = {"swap", "flip"}, ["swap", "flip"], {"seed": None}


def imports_inside(run):
    from secrets import randbits

    return randbits(3)


def aliases_inside(run):
    import numpy.random as chance

    return chance.default_rng()


def remembers(run):
    STATE["runs"] += 1


def seed_left_out(run, seed=None):
    return default_rng(seed)


@numba.njit
def jitted_draw():
    return np.random.randint(9)


BY_CHANCE = [
    lambda run: np.random.permutation(9),
    lambda run: random.random(),
    lambda run: shuffle([1, 2]),
    lambda run: jitted_draw(),
    lambda run: np.random.default_rng().random(),
    lambda run: default_rng(seed=None),
    lambda run: np.random.Generator(np.random.PCG64()),
    lambda run: np.random.RandomState(),
    lambda run: random.Random(),
    lambda run: GENERATOR.random(),
    lambda run: pd.Series(range(9)).sample(2),
    lambda run: time.time(),
    lambda run: now(),
    lambda run: datetime.datetime.now(),
    lambda run: os.urandom(1),
    lambda run: next(COUNTER),
    lambda run: default_rng(SETTINGS["seed"]),
    lambda run: default_rng(SETTINGS.get("seed")),
    lambda run: np.random.RandomState(SETTINGS["seed"]),
    lambda run: random.Random(SETTINGS["seed"]),
    lambda run: list(MOVES),
    lambda run: [move[0] for move in {"swap", "flip"}],
    lambda run: {"swap", "flip"}.pop(),
    lambda run: set(NAMES).pop(),
    lambda run: hash("swap"),
    imports_inside,
    aliases_inside,
    remembers,
    seed_left_out,
]
BY_SEED = [
    lambda run: np.sqrt(run.random()),
    lambda run: np.random.default_rng(run.below(2**30)).random(),
    lambda run: random.Random(run.below(9)).random(),
    lambda run: np.random.Generator(np.random.PCG64(1)),
    lambda run: time.sleep(0),
    lambda run: LOG.append(run.random()),
    lambda run: STATE["runs"],
    lambda run: seed_left_out(run, run.below(2**30)).random(),
    lambda run: NAMES[0] in MOVES or NAMES[0] in {"swap", "flip"},
    lambda run: set(range(run.n)).pop() + {1, 2}.pop() + hash((run.n, 1)),
]


@pytest.mark.parametrize("draw", BY_CHANCE + BY_SEED)
def test_replayable_says_whether_the_seed_decides(draw):
    def mine(run, tour):
        draw(run)
        return run.random_tour()

    for setup in (mine, Hybrid(LK(10), local_search(mine))):
        assert solve(scattered(9), setup, max_de=5000).replayable == (draw in BY_SEED)


def test_a_study_stores_it_for_python_and_numba(tmp_path):
    def plain(run):
        return np.random.permutation(run.n)

    @numba.njit
    def jitted(run):
        return np.random.permutation(run.n)

    def seeded(run):
        return np.random.default_rng(run.below(2**30)).permutation(run.n)

    runs = run_study(plan_of(plain, jitted, seeded), tmp_path, workers=1).runs
    assert runs.has_tour.all() and runs.setup[runs.replayable].tolist() == ["seeded"]


def test_check_names_what_it_could_not_catch_in_the_act():
    def timed(run):
        return run.random_tour() if time.time() else None

    assert "timed uses the clock, so its runs are not marked as replayable" in repr(check(timed))
