"""`check`: trying an algorithm against the contract that every built-in search keeps."""

import linecache
import os
import pickle
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from tsplab.custom.algorithms import OwnAlgorithm, own_algorithms
from tsplab.custom.external import is_external
from tsplab.custom.replayable import Randomness
from tsplab.custom.source import Source
from tsplab.engine.clock import clock
from tsplab.engine.errors import AlgorithmError
from tsplab.engine.jit import compile_all
from tsplab.engine.meter import Budget, new_meter
from tsplab.names import as_setup
from tsplab.problem.instance import Instance
from tsplab.result import Result
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.ma import MA
from tsplab.search.mns import MNS
from tsplab.search.run import Run, Stopped
from tsplab.search.setup import Setup, Variant
from tsplab.solver import COMMON_KERNELS, Search
from tsplab.study.executor import LocalExecutor, Step

_CASE_SECONDS = 30.0  # of wall time, after which an algorithm counts as hung
_LOADING_SECONDS = 600.0
_DESCENT_SECONDS = 5.0  # of CPU time, for a dozen cities
_PROGRAM_SECONDS = 1.0
_LOADS = "It reaches a worker, and compiles there"

# A clause yields the name of each case before trying it, and raises AlgorithmError on a breach.
Clause = Callable[[Any], Iterator[str]]
Frame = tuple[str, int, int]  # a function's name, its first line, and the line that it was at


@dataclass(frozen=True, repr=False)
class Passed:
    """The clauses that a setup keeps, and any cautions. It prints as a report."""

    setup: str
    clauses: tuple[str, ...]
    cautions: tuple[str, ...] = ()

    def __repr__(self) -> str:
        kept = [f"- {clause}." for clause in self.clauses]
        return "\n".join([f"{self.setup} keeps the contract:", *kept, *self.cautions])


def check(algorithm: str | Setup | Callable[..., Any]) -> Passed:
    """Try an algorithm against the contract that the built-in ones keep.

    It runs on small and awkward instances, in a process of its own, so a hang or a crash does no
    harm.

    Args:
        algorithm: A function of your own, with or without its decorator, or any setup or its name.
            A kick is tried in MNS, and a crossover in MA(2+4)-MNS.

    Returns:
        The clauses that it keeps.

    Raises:
        AlgorithmError: At the first breach, naming the clause, the instance and the line.

    Example:
        >>> tsplab.check("LK10").clauses[-1]
        'The same seed gives the same run'
    """
    setup = as_setup(algorithm)
    if setup.role == "kick":
        setup = Variant(MNS(), kick=setup)
    elif setup.role == "crossover":
        setup = Variant(MA(2, 4, MNS(), crossover=setup), refine_tries=1)
    pickled = pickle.dumps(setup)
    compile_all([*COMMON_KERNELS, *setup.kernels()])  # here, where the user sees why it takes long
    with LocalExecutor(1) as executor:
        outcome = executor.submit(_first_breach, pickled, _CASE_SECONDS).result()
    if outcome.results:
        reason, frames = outcome.results[0]
        reason += _own_line(setup, frames)
    elif outcome.ending == "timed out":
        reason = (
            f"it hung for {outcome.step.seconds:g} s. "
            "Look for a loop that never ends, and that never asks run.stopped()."
        )
    elif outcome.ending != "returned":
        reason = f"it crashed its process ({outcome.cause})."
    else:
        cautions = (
            f"But {own.name} uses {source}, so its runs are not marked as replayable."
            for own in own_algorithms(setup)
            if (source := Randomness(own.function).cause)
        )
        return Passed(setup.name, (_LOADS, *_clauses(setup)), tuple(cautions))
    clause, case = outcome.step.name or (_LOADS, "")
    place = f"On {case}: " if case else ""
    raise AlgorithmError(f"{setup.name} breaks the contract at: {clause}.\n{place}{reason}")


def _own_line(setup: Setup, frames: list[Frame]) -> str:
    """The innermost frame of the user's code. A pickled function loses its file, unlike `setup`."""
    codes = [code for own in own_algorithms(setup) for code in Source(own.function).codes]
    files = {(code.co_name, code.co_firstlineno): code.co_filename for code in codes}
    for name, first, line in reversed(frames):
        if (name, first) in files:
            source = linecache.getline(files[name, first], line).strip()
            return f"\nIn {name}, line {line}: {source}".rstrip(": ")
    return ""


def _first_breach(pickled: bytes, seconds: float) -> Iterator[Step | tuple[str, list[Frame]]]:
    """Runs in the child process."""
    for stream in (1, 2):  # The user's code would print on hundreds of calls.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        yield Step((_LOADS, ""), _LOADING_SECONDS)
        setup: Setup = pickle.loads(pickled)
        compile_all([*COMMON_KERNELS, *setup.kernels(), shuffle])
        numba.config.BOUNDSCHECK = 1  # type: ignore[attr-defined]  # for the user's code alone
        OwnAlgorithm.strict = True
        setup.compile()
        for promise, clause in _clauses(setup).items():
            for case in clause(setup):
                yield Step((promise, case), seconds)
    except BaseException as error:
        stack = traceback.walk_tb(error.__traceback__)
        frames = [(each.f_code.co_name, each.f_code.co_firstlineno, line) for each, line in stack]
        kind = "" if isinstance(error, AlgorithmError) else f"it raised {type(error).__name__}: "
        yield f"{kind}{error}", frames


def _clauses(setup: Setup) -> dict[str, Clause]:
    if is_external(setup):
        return {"Its tours are right, also with few cities, ties and huge distances": _runs_to_end}
    of_local_searches: dict[str, Clause] = {
        "Each call ends by itself, with a tour that is no longer": _descents_end,
        "It shortens a random tour": _improves,
    }
    own = of_local_searches if isinstance(setup, LocalSearch) else {}
    if isinstance(setup, Variant) and callable(setup.switches.kick):
        own = {"Its kick changes a tour": _kick_changes}
    return own | {
        "Its tours and lengths are right, also with few cities, ties and huge distances": _is_true,
        "It stops soon after the run is over": _keeps_limits,
        "The same seed gives the same run": _replays,
    }


def _descents_end(search: LocalSearch) -> Iterator[str]:
    for instance in _awkward_instances():
        yield instance.name
        if any(after > before for before, after in _descents(search, instance, 3)):
            raise AlgorithmError("its tour is longer than before.")


def _improves(search: LocalSearch) -> Iterator[str]:
    yield (instance := _random_cities(12)).name
    if not any(after < before for before, after in _descents(search, instance, 20)):
        raise AlgorithmError(
            "it left 20 random tours as long as they were. Change `tour` in place, as in "
            "`tour[:] = ...`, or return the new one."
        )


def _kick_changes(setup: Variant) -> Iterator[str]:
    yield (instance := _random_cities(12)).name
    run = _bare_run(instance)
    tours = (run.construct(shuffle, run.n, run.n) for _ in range(20))
    if all((setup.switches.kick.apply(run, tour).cities == tour.cities).all() for tour in tours):
        raise AlgorithmError("it left 20 random tours as they were. Return the new tour.")


def _is_true(setup: Setup) -> Iterator[str]:
    for instance in _awkward_instances():
        yield instance.name
        _within_limits(_run(setup, instance, max_de=10_000))


def _runs_to_end(program: Setup) -> Iterator[str]:
    for instance in _awkward_instances():
        yield instance.name
        _run(program, instance, seconds=_PROGRAM_SECONDS)


def _keeps_limits(setup: Setup) -> Iterator[str]:
    instance = _random_cities(200)
    for limit, amount in (("max_de", 20_000), ("max_de", 100_000), ("max_fe", 3)):
        yield f"{instance.name}, {limit}={amount}"
        _within_limits(_run(setup, instance, **{"max_de": 10**6, limit: amount}))


def _replays(setup: Setup) -> Iterator[str]:
    yield (instance := _random_cities(40)).name
    runs = [_run(setup, instance, max_de=50_000, seed=seed) for seed in (1, 2, 1)]
    first, _, again = ((each.tour.tolist(), each.fe, each.de) for each in runs)
    if first != again:
        raise AlgorithmError(
            "two runs with one seed differ. Take all randomness from run.random, run.below and "
            "run.random_tour, read no clock, and keep nothing from one run to the next."
        )


def _run(setup: Setup, instance: Instance, **limits: Any) -> Result:
    return Search(instance, setup, cpu_time=True, **limits).run()


def _within_limits(result: Result) -> None:
    if not result.replayable:  # Under a counted budget, only an overrun does that.
        raise AlgorithmError(
            f"it went on to {result.de:,} DEs, long after the run was over. Ask run.stopped() in "
            "the loop over the cities, and return when it says so."
        )


def _bare_run(instance: Instance) -> Run:
    meter = new_meter(Budget(_DESCENT_SECONDS), 0, clock(cpu_time=True))
    run = Run(instance.distances, meter, instance.geometry)
    run.instance = instance
    return run


def _descents(search: LocalSearch, instance: Instance, count: int) -> Iterator[tuple[int, int]]:
    """The lengths of random tours, before and after one call."""
    run = _bare_run(instance)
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


def _awkward_instances() -> Iterator[Instance]:
    yield from map(_random_cities, (12, 7, 5, 4))
    grid = [divmod(k, 4) for k in range(12)]
    yield Instance("a grid, where many moves gain 0", metric="EUC_2D", coordinates=grid)
    yield Instance("9 cities at one point", metric="EUC_2D", coordinates=np.zeros((9, 2)))
    yield Instance("10 cities 10^12 apart", metric="EUC_2D", coordinates=_numbers(10**12, (10, 2)))
    upper = np.triu(_numbers(100, (10, 10)), 1)
    name, places = "a matrix without the triangle inequality", _numbers(100, (10, 2))
    yield Instance(name, matrix=upper + upper.T, display=places)


def _random_cities(n: int) -> Instance:
    return Instance(f"{n} random cities", metric="EUC_2D", coordinates=_numbers(1000, (n, 2)))


def _numbers(span: int, shape: tuple[int, int]) -> np.ndarray:
    return np.random.default_rng(0).integers(span, size=shape)
