"""What every search promises. `check` runs this file as a program, and reads what it says."""

import json
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator

import numba
import numpy as np

from tsplab.custom.algorithms import OwnAlgorithm
from tsplab.errors import AlgorithmError
from tsplab.jit import compile_all
from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.clock import clock
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Budget, new_meter
from tsplab.search.run import Run, Stopped
from tsplab.search.setup import Setup
from tsplab.searching import COMMON_KERNELS, Search

_DESCENT_SECONDS = 5.0  # of CPU time, for a dozen cities

Say = Callable[[str], None]


def _cities(n: int, span: int = 1000, seed: int = 0) -> Instance:
    return Instance(f"{n} random cities", coordinates=_numbers(span, (n, 2), seed))


def _numbers(span: int, shape: tuple[int, int], seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(span, size=shape)


def _awkward() -> Iterator[Instance]:
    yield from map(_cities, (12, 7, 5, 4))
    yield Instance("a grid, where many moves gain 0", coordinates=[divmod(k, 4) for k in range(12)])
    yield Instance("9 cities at one point", coordinates=np.zeros((9, 2)))
    yield Instance("10 cities 10^12 apart", coordinates=_numbers(10**12, (10, 2)))
    upper = np.triu(_numbers(100, (10, 10)), 1)
    yield Instance("a matrix without the triangle inequality", matrix=upper + upper.T)


def _run(setup: Setup, instance: Instance, **limits: float) -> Result:
    return Search(instance, setup, cpu_time=True, **limits).run()  # type: ignore[arg-type]


def _descents(search: LocalSearch, instance: Instance, count: int) -> Iterator[tuple[int, int]]:
    """The lengths of random tours, before and after one call."""
    meter = new_meter(Budget(_DESCENT_SECONDS), 0, clock(cpu_time=True))
    run = Run(instance.distances, meter, instance.geometry)
    try:
        for _ in range(count):
            before = (tour := run.construct(shuffle, run.n, run.n)).length
            search.descend(run, tour)
            yield before, instance.length(tour.cities)
    except Stopped:
        raise AlgorithmError(
            f"it was still going after {_DESCENT_SECONDS:g} s, and a hybrid or a host waits for it "
            "to return. Does it take moves that gain 0, or that gain less than it thinks?"
        ) from None


def _descents_end(setup: Setup, at: Say) -> None:
    """Each call ends by itself, with a tour that is no longer"""
    assert isinstance(setup, LocalSearch)
    for instance in _awkward():
        at(instance.name)
        if any(after > before for before, after in _descents(setup, instance, 3)):
            raise AlgorithmError("its tour is longer than before.")


def _tours_are_true(setup: Setup, at: Say) -> None:
    """Its tours and lengths are right, also with few cities, ties and huge distances"""
    for instance in _awkward():
        at(instance.name)
        _within_limits(_run(setup, instance, max_de=10_000))


def _improves(setup: Setup, at: Say) -> None:
    """It shortens a random tour"""
    assert isinstance(setup, LocalSearch)
    at((instance := _cities(12)).name)
    if not any(after < before for before, after in _descents(setup, instance, 20)):
        raise AlgorithmError(
            "it left 20 random tours as long as they were. Change `tour` in place, as in "
            "`tour[:] = ...`, or return the new one."
        )


def _keeps_limits(setup: Setup, at: Say) -> None:
    """It stops soon after the run is over"""
    instance = _cities(200)
    for limit, amount in (("max_de", 20_000), ("max_de", 100_000), ("max_fe", 3)):
        at(f"{instance.name}, {limit}={amount}")
        _within_limits(_run(setup, instance, **{"max_de": 10**6, limit: amount}))


def _replays(setup: Setup, at: Say) -> None:
    """The same seed gives the same run"""
    at((instance := _cities(40)).name)
    runs = [_run(setup, instance, max_de=50_000, seed=seed) for seed in (1, 2, 1)]
    first, _, again = ((each.tour.tolist(), each.fe, each.de) for each in runs)
    if first != again:
        raise AlgorithmError(
            "two runs with one seed differ. Take all randomness from run.random, run.below and "
            "run.random_tour, read no clock, and keep nothing from one run to the next."
        )


def _within_limits(result: Result) -> None:
    if not result.replayable:  # under a counted budget, only an overrun does that
        raise AlgorithmError(
            f"it went on to {result.de:,} DEs, long after the run was over. Ask run.stopped() in "
            "the loop over the cities, and return when it says so."
        )


def _fulfil(packed: bytes, say: Callable[..., None]) -> None:
    say("clause", "It reaches a worker, and compiles there")
    setup: Setup = pickle.loads(packed)
    compile_all([*COMMON_KERNELS, *setup.kernels(), shuffle])
    numba.config.BOUNDSCHECK = 1  # type: ignore[attr-defined]  # for the user's code alone
    OwnAlgorithm.strict = True
    setup.compile()
    descents = [_descents_end, _improves] if isinstance(setup, LocalSearch) else []
    for clause in [*descents, _tours_are_true, _keeps_limits, _replays]:
        say("clause", clause.__doc__)
        clause(setup, lambda case: say("case", case))


def _main() -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what the user's code prints must not get in between

    def say(*words: object) -> None:
        print(json.dumps(words), file=channel, flush=True)

    try:
        _fulfil(sys.stdin.buffer.read(), say)
    except BaseException as error:
        frames = traceback.walk_tb(error.__traceback__)
        places = [(each.f_code.co_name, each.f_code.co_firstlineno, line) for each, line in frames]
        kind = "" if isinstance(error, AlgorithmError) else f"it raised {type(error).__name__}: "
        say("failed", f"{kind}{error}", places)
    else:
        say("passed")


if __name__ == "__main__":
    _main()
