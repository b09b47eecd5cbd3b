"""A user's function as a local search, a whole solver or an operator. It pickles by value."""

import inspect
import io
import pickle
import re
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NoReturn, overload

import cloudpickle
import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from tsplab.custom import parameters
from tsplab.custom.numba_tools import TOOLS_TYPE
from tsplab.custom.replayable import ReplayCheck
from tsplab.custom.source import Source
from tsplab.custom.tools import KERNELS, UNSTATED, Tools, as_claim, verified_length
from tsplab.engine.errors import AlgorithmError, InputError, did_you_mean, warn_once, whole_number
from tsplab.engine.jit import Cities, Kernel, compile_all
from tsplab.engine.meter import CONVERGED, INTERRUPTED, NO_TOUR, SECONDS, stopped
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.run import Descent, Run, Stopped, Tour
from tsplab.search.setup import Setup

Function = Callable[..., Any]

TAKEN = re.compile(r"lk([0-9]+|n)|fsm|mns|orlk|ts|auto|paper|kick|ant|crossover|construction")
_MOST_LISTED = 2**26  # entries of all neighbour lists
_pickling = threading.RLock()  # cloudpickle has one list of modules for the whole process


@overload
def local_search(function: Function, /, *, neighbours: int = 10) -> "OwnSearch": ...
@overload
def local_search(*, neighbours: int = 10) -> Callable[[Function], "OwnSearch"]: ...
def local_search(function: Function | None = None, /, *, neighbours: int = 10) -> Any:
    """Make a local search of your own function. It runs alone, in a `Hybrid`, or in a host.

    Args:
        function: `function(run, tour)` shortens `tour` in place, and returns when it finds nothing
            more. It may be plain Python, or have `@numba.njit` below this decorator.
        neighbours: How many cities `run.neighbours(city)` lists.

    Example:
        @tsplab.local_search
        def swap_once(run, tour):
            a, b = run.below(run.n), run.below(run.n)
            tour[a], tour[b] = tour[b], tour[a]

        tsplab.solve("berlin52", tsplab.Hybrid(tsplab.LK(10), swap_once), seconds=1)
    """
    return _decorated(OwnSearch, function, neighbours)


@overload
def whole_solver(function: Function, /, *, neighbours: int = 10) -> "OwnSolver": ...
@overload
def whole_solver(*, neighbours: int = 10) -> Callable[[Function], "OwnSolver"]: ...
def whole_solver(function: Function | None = None, /, *, neighbours: int = 10) -> Any:
    """Make a setup of your own function, which does the whole search.

    Args:
        function: `function(run)` reports tours until the run is over. It may be plain Python, or
            have `@numba.njit` below this decorator.
        neighbours: How many cities `run.neighbours(city)` lists.

    Example:
        @tsplab.whole_solver
        def guess(run):
            while not run.stopped():
                run.report(run.random_tour())

        tsplab.solve("berlin52", guess, max_fe=1000)
    """
    return _decorated(OwnSolver, function, neighbours)


@overload
def kick(function: Function, /, *, neighbours: int = 10) -> "OwnKick": ...
@overload
def kick(*, neighbours: int = 10) -> Callable[[Function], "OwnKick"]: ...
def kick(function: Function | None = None, /, *, neighbours: int = 10) -> Any:
    """Make a kick of your own function, which moves a local search out of a local optimum.

    Args:
        function: `function(run, tour)` returns a changed tour, or changes `tour` in place. It may
            be plain Python, or have `@numba.njit` below this decorator.
        neighbours: How many cities `run.neighbours(city)` lists.

    Example:
        @tsplab.kick
        def swap(run, tour):
            a, b = run.below(run.n), run.below(run.n)
            tour[a], tour[b] = tour[b], tour[a]
            return tour

        tsplab.solve("berlin52", tsplab.Variant(tsplab.MNS(), kick=swap), seconds=1)
    """
    return _decorated(OwnKick, function, neighbours)


@overload
def crossover(function: Function, /, *, neighbours: int = 10) -> "OwnCrossover": ...
@overload
def crossover(*, neighbours: int = 10) -> Callable[[Function], "OwnCrossover"]: ...
def crossover(function: Function | None = None, /, *, neighbours: int = 10) -> Any:
    """Make a crossover for `MA` of your own function.

    Args:
        function: `function(run, mother, father)` returns a child. It may be plain Python, or have
            `@numba.njit` below this decorator.
        neighbours: How many cities `run.neighbours(city)` lists.

    Example:
        @tsplab.crossover
        def order(run, mother, father):
            head = mother[: run.below(run.n)]
            return np.concatenate([head, father[~np.isin(father, head)]])

        tsplab.solve("berlin52", tsplab.MA(2, 4, tsplab.MNS(), crossover=order), seconds=1)
    """
    return _decorated(OwnCrossover, function, neighbours)


@dataclass(frozen=True, repr=False)
class OwnAlgorithm(Setup):
    """`given` are the values that the user has set for the function's keyword-only arguments."""

    function: Callable[..., Any]
    neighbours: int = 10
    given: parameters.Given = ()

    arguments: ClassVar[tuple[str, ...]]
    strict: ClassVar[bool] = False  # `check` turns this on, in a process of its own

    def __post_init__(self) -> None:
        plain = getattr(self.function, "py_func", self.function)
        if not inspect.isfunction(plain):
            hint = " For parameters, give it keyword-only arguments." * callable(plain)
            raise InputError(f"an algorithm is a plain or numba function, got {plain!r}.{hint}")
        name = plain.__name__
        if inspect.isgeneratorfunction(plain):
            raise InputError(f"{name} has a yield; hand its tours to run.report instead.")
        is_switch = self.role == "kick" and name.lower() == "uniform"
        if not name.isidentifier() or TAKEN.fullmatch(name.lower()) or is_switch:
            raise InputError(f"an algorithm cannot be called {name}; give it its own name.")
        try:
            inspect.signature(plain).bind(*self.arguments, **self._defaults)
        except TypeError:
            takes = "(run, tour) as a local search, or (run) as a whole solver"
            if self.role != "setup":
                takes = f"({', '.join(self.arguments)}) as a {self.role}"
            raise InputError(f"{name}{inspect.signature(plain)} must take {takes}.") from None
        for key in dict(self.given).keys() - self._defaults.keys():
            hint = did_you_mean(key, self._defaults) or " Parameters come after a * in its def."
            raise InputError(f"{name} has no parameter {key!r}.{hint}")
        object.__setattr__(self, "neighbours", whole_number("neighbours", self.neighbours, 1))

    @property
    def name(self) -> str:
        return parameters.spelt(self.function.__name__, self.given)

    @cached_property
    def values(self) -> dict[str, Any]:
        """Those of all its parameters."""
        values = self._defaults
        for key, value in self.given:  # 2 and 2.0 have one name, so both get the default's type.
            kinds = type(values[key]), type(value)
            is_whole = set(kinds) == {int, float} and value % 1 == 0
            values[key] = kinds[0](value) if is_whole else value
        for key in (key for key, value in values.items() if value is inspect.Parameter.empty):
            name = self.function.__name__
            raise InputError(f"{name} needs a value for {key}, as in {name}({key}=1).")
        return values

    @property
    def _defaults(self) -> dict[str, Any]:
        declared = inspect.signature(getattr(self.function, "py_func", self.function)).parameters
        return {p.name: p.default for p in declared.values() if p.kind == p.KEYWORD_ONLY}

    def kernels(self) -> tuple[Kernel, ...]:
        return *KERNELS, shuffle

    def sources(self) -> dict[str, str]:
        return {self.function.__name__: Source(self.function, self.neighbours).digest}

    def compile(self) -> None:
        compile_all(self.kernels())
        _ = self.compiled

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        """numba's code is compiled anew to release the GIL, or Ctrl-C could not reach it."""
        given: Any = self.function
        if not is_jitted(self.function):
            return partial(given, **self.values)
        options = given.targetoptions | {"nogil": True, "locals": given.locals}
        compiled = numba.jit(**options)(given.py_func)
        count = len(self.arguments)
        further = list(inspect.signature(given.py_func).parameters.values())[count:]
        values = [self.values.get(each.name, each.default) for each in further] * bool(self.values)
        try:
            kinds = [*map(numba.typeof, values)]
            kinds += [numba.types.Omitted(each.default) for each in further[len(values) :]]
            compiled.compile((TOOLS_TYPE, *[numba.int32[::1]] * (count - 1), *kinds))
        except (NumbaError, ValueError) as error:
            raise AlgorithmError(f"numba cannot compile {self.name}: {error}") from None
        return lambda *arguments: compiled(*arguments, *values)

    def __call__(self, /, *arguments: Any, **values: Any) -> Any:
        """With keywords alone, the same with those parameters. Otherwise a call of the function."""
        if arguments and parameters.is_plain(arguments[0]):
            example = f"{next(iter(self._defaults), 'name')}={arguments[0]!r}"
            raise InputError(f"set a parameter by its name, as in {self.name}({example}).")
        if arguments:
            return self.function(*arguments, **dict(self.given) | values)
        return replace(self, given=parameters.checked(dict(self.given) | values))

    def __repr__(self) -> str:
        signature = f"{self.function.__name__}({', '.join(self.arguments)})"
        return f"<{self.name if self.given else signature}, a {self.role} of your own>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (_pickled_by_value(self),)


class OwnSearch(OwnAlgorithm, LocalSearch):
    arguments = ("run", "tour")

    def prepare(self, run: Run) -> Descent:
        call = _Caller(self, run)

        def descent(tour: Tour) -> None:
            best_before = run.best
            last = call(tour)
            for found in (last, None if run.best is best_before else run.best):
                if found and found.length <= tour.length:
                    tour.cities[:], tour.length = found.cities, found.length
            run.checkpoint()

        return descent


class OwnSolver(OwnAlgorithm):
    arguments = ("run",)

    def solve(self, run: Run) -> NoReturn:
        run.component = self
        _Caller(self, run)()
        run.checkpoint()
        if run.best.length == NO_TOUR:
            raise AlgorithmError(f"{self.name} ended without a tour; report or return one.")
        run.meter.stop = CONVERGED
        raise Stopped


class OwnOperator(OwnAlgorithm):
    def solve(self, run: Run) -> NoReturn:
        raise AssertionError("`check_runnable` refuses an operator")

    def apply(self, run: Run, *tours: Tour) -> Tour:
        """Its new tour is verified, and is counted like that of the built-in operator."""
        if (call := run.operators.get(self)) is None:
            call = run.operators[self] = _Caller(self, run)
        run.component = self
        made = call(*tours)
        run.checkpoint()
        assert made
        return made


class OwnKick(OwnOperator):
    role, arguments = "kick", ("run", "tour")


class OwnCrossover(OwnOperator):
    role, arguments = "crossover", ("run", "mother", "father")


def own_algorithms(setup: Setup) -> list[OwnAlgorithm]:
    """The parts of a setup that are a user's functions."""
    if isinstance(setup, OwnAlgorithm):
        return [setup]
    return [own for part in setup.parts() for own in own_algorithms(part)]


def has_own_code(setup: Setup) -> bool:
    return bool(own_algorithms(setup))


def parameters_of(setup: Setup) -> dict[str, dict[str, Any]]:
    """For each of a user's functions in it, the parameters that a table can hold."""
    owns = own_algorithms(setup)
    plain = {
        own.name: {k: v for k, v in own.values.items() if parameters.is_plain(v)} for own in owns
    }
    return {name: values for name, values in plain.items() if values}


def own_setup(function: Any, role: str = "setup") -> Setup:
    """A setup of a function without a decorator, whose parameters say which kind it is."""
    if isinstance(function, Setup):
        return function
    if role != "setup":
        return (OwnKick if role == "kick" else OwnCrossover)(function)
    plain = getattr(function, "py_func", function)
    needed = 2
    if inspect.isfunction(plain):
        needed = plain.__code__.co_argcount - len(plain.__defaults__ or ())
    return (OwnSolver if needed == 1 else OwnSearch)(function)


def _decorated(kind: type[OwnAlgorithm], function: Any, neighbours: int) -> Any:
    if function is None:
        return lambda function: _decorated(kind, function, neighbours)
    return kind(function.function if isinstance(function, OwnAlgorithm) else function, neighbours)


class _Caller:
    """Calls a user's function in one run, and believes nothing that it returns unverified."""

    def __init__(self, algorithm: OwnAlgorithm, run: Run) -> None:
        if run.n * min(algorithm.neighbours, run.n) > _MOST_LISTED:
            raise InputError(
                f"{algorithm.neighbours} neighbours for each of {run.n} cities take too much "
                f"memory; use {_MOST_LISTED // run.n} at most."
            )
        self._algorithm, self._run = algorithm, run
        self._tools = Tools(run, algorithm.neighbours, algorithm.strict)
        self._replay = ReplayCheck(algorithm.function, run)

    def __call__(self, *tours: Tour) -> Tour | None:
        """Returns the tour that the function ended with, if there is one."""
        run, name, state = self._run, self._algorithm.name, self._tools.state
        status, meter = state.status, run.meter
        arguments = [tour.cities.copy() for tour in tours]
        try:
            returned = self._algorithm.compiled(self._tools, *arguments)
            if self._algorithm.role != "setup":
                return self._made_tour(returned, *arguments)
            return self._last_tour(returned, tours[0] if tours else None, *arguments)
        except Stopped:
            warn_once(
                f"{name} went on long after its run was over, so its last work does not count. "
                "It should ask run.stopped() more often, and return when that says so."
            )
            meter.next_poll = 0
            stopped(meter)
            return None
        except AlgorithmError as fault:
            lengths = ""
            if status.claimed not in (UNSTATED, status.measured):
                lengths = f": {status.claimed}, for a tour of {status.measured}"
            message = f"{name} handed in {fault}{lengths}."
            raise AlgorithmError(message).with_traceback(fault.__traceback__) from None
        finally:
            if status.best < run.best.length:
                run.accept(Tour(state.best.copy(), int(status.best)))
            went_on = meter.stop in (SECONDS, INTERRUPTED) and meter.de > status.de_at_stop
            if status.overran or went_on:
                run.replayable = False
            if not status.strict:  # `check` tries a replay itself
                self._replay.after_call()

    def _made_tour(self, returned: Any, *given: Cities) -> Tour:
        """A kick may have changed its one tour in place."""
        length = self._tools.length(given[0] if returned is None and len(given) == 1 else returned)
        return Tour(self._tools.state.verified.copy(), length)

    def _last_tour(
        self, returned: Any, start: Tour | None, cities: Cities | None = None
    ) -> Tour | None:
        """A function may return nothing, a tour, or the length of the `cities` that it changed."""
        state, claimed = self._tools.state, UNSTATED
        if start and isinstance(returned, int | float | np.number) and type(returned) is not bool:
            claimed = as_claim(returned)
        elif not (returned is None or isinstance(returned, bool | np.bool_)):
            cities = returned
        if cities is None:
            return None
        length = verified_length(self._tools, cities, claimed)
        last = Tour(state.verified.copy(), length)
        if start and length > start.length and state.status.strict and not state.meter.stop:
            raise AlgorithmError(
                f"a tour of {length}, which is longer than the {start.length} it got"
            )
        if length != state.status.reported and not (start and length >= start.length):
            self._tools.report(last.cities, length)
        return last


def _pickled_by_value(algorithm: OwnAlgorithm) -> bytes:
    """With all of the user's code that it calls, so that a worker needs none of their files."""
    source = Source(algorithm.function, algorithm.neighbours)
    if source.has_generator:
        raise InputError(
            f"{algorithm.name} uses a random generator that was made outside it, so every worker "
            "would repeat the same runs. Use run.random and run.below, or make it inside the "
            "function: np.random.default_rng(run.below(2**30))."
        )
    with _pickling, ExitStack() as undo:
        for module in source.modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(pickled := io.BytesIO()).dump(algorithm)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{algorithm.name} cannot be sent to a worker: {error}. "
                "Make what it needs inside the function, or keep it in plain numbers and arrays."
            ) from None
    return pickled.getvalue()


@lru_cache(maxsize=64)
def _unpickled(pickled: bytes) -> Setup:
    """Once a process, so that numba compiles it once."""
    return pickle.loads(pickled)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, OwnAlgorithm):
            return type(value), (value.function, value.neighbours, value.given)
        # functools pickles a cached function by its name, which a worker does not know.
        if type(value) is type(_unpickled) and not _is_importable(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _is_importable(module: str) -> bool:
    by_value = module == "__main__" or module in cloudpickle.list_registry_pickle_by_value()
    return module in sys.modules and not by_value


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
