"""A user's function as a local search, or as a whole solver."""

import inspect
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, NoReturn

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from tsplab.custom import shipping
from tsplab.custom.books import new_books
from tsplab.custom.numba_tools import TOOLS_TYPE
from tsplab.custom.source import Reach
from tsplab.custom.steps import STEP_KERNELS, UNSTATED, verify
from tsplab.custom.tools import Tools, as_claim, hand_in
from tsplab.errors import AlgorithmError, InputError, whole_number
from tsplab.jit import Kernel, compile_all
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import CONVERGED, INTERRUPTED, NO_TOUR, SECONDS, stopped
from tsplab.search.run import Descent, Run, Stopped, Tour
from tsplab.search.setup import Setup

_TAKEN = re.compile(r"lk([0-9]+|n)|fsm|mns|orlk|ts|auto|paper|kick|ant|crossover|construction")
_MOST_LISTED = 2**26  # entries of all neighbour lists


@dataclass(frozen=True, repr=False)
class OwnAlgorithm(Setup):
    function: Callable[..., Any]
    neighbours: int = 10

    parameters: ClassVar[tuple[str, ...]]
    strict: ClassVar[bool] = False  # `check` turns this on, in a process of its own

    def __post_init__(self) -> None:
        plain = getattr(self.function, "py_func", self.function)
        if not inspect.isfunction(plain):
            hint = " To fix parameters, call it from a function of your own." * callable(plain)
            raise InputError(f"an algorithm is a plain or numba function, got {plain!r}.{hint}")
        if inspect.isgeneratorfunction(plain):
            raise InputError(f"{self.name} has a yield; hand its tours to run.report instead.")
        if not self.name.isidentifier() or _TAKEN.fullmatch(self.name.lower()):
            raise InputError(f"an algorithm cannot be called {self.name}; give it its own name.")
        try:
            inspect.signature(plain).bind(*self.parameters)
        except TypeError:
            raise InputError(
                f"{self.name}{inspect.signature(plain)} must take (run, tour) as a local search, "
                "or (run) as a whole solver."
            ) from None
        object.__setattr__(self, "neighbours", whole_number("neighbours", self.neighbours, 1))

    @property
    def name(self) -> str:
        return self.function.__name__

    def kernels(self) -> tuple[Kernel, ...]:
        return *STEP_KERNELS, shuffle

    def sources(self) -> dict[str, str]:
        return {self.name: Reach(self.function, self.neighbours).digest}

    def compile(self) -> None:
        compile_all(self.kernels())
        _ = self._ready

    def __call__(self, *arguments: Any) -> Any:
        """So that one of a user's Python algorithms can use another."""
        return self.function(*arguments)

    def __repr__(self) -> str:
        return f"<{self.name}({', '.join(self.parameters)}), a setup of your own>"

    def __reduce__(self) -> tuple[Any, ...]:
        if shipping.under_way():
            return type(self), (self.function, self.neighbours)
        return shipping.by_value(self, Reach(self.function, self.neighbours))

    @cached_property
    def _ready(self) -> Callable[..., Any]:
        """numba's code is compiled anew, to release the GIL: how else would Ctrl-C reach it?"""
        if not is_jitted(given := self.function):
            return given
        jitted: Any = given
        options = jitted.targetoptions | {"nogil": True, "locals": jitted.locals}
        ready = numba.jit(**options)(jitted.py_func)
        defaults = list(inspect.signature(jitted.py_func).parameters.values())
        omitted = [numba.types.Omitted(each.default) for each in defaults[len(self.parameters) :]]
        try:
            ready.compile((*(TOOLS_TYPE, numba.int32[::1])[: len(self.parameters)], *omitted))
        except NumbaError as error:
            raise AlgorithmError(f"numba cannot compile {self.name}: {error}") from None
        return ready

    def _tools(self, run: Run) -> Tools:
        if run.n * min(self.neighbours, run.n) > _MOST_LISTED:
            raise InputError(
                f"{self.neighbours} neighbours for each of {run.n} cities take too much memory; "
                f"use {_MOST_LISTED // run.n} at most."
            )
        return Tools(new_books(run, self.neighbours, self.strict))

    def _call(self, run: Run, tools: Tools, given: Tour | None) -> Tour | None:
        """Returns the tour that the function ended with, verified and counted, if there is one."""
        ledger, meter = tools.books.ledger, run.meter
        arguments = [given.cities.copy()] if given else []
        try:
            return self._ending(tools, self._ready(tools, *arguments), given, *arguments)
        except Stopped:
            _warn_of_overrun(self.name)
            meter.next_poll = 0
            stopped(meter)
            return None
        except AlgorithmError as fault:
            lengths = ""
            if ledger.claimed not in (UNSTATED, ledger.measured):
                lengths = f": {ledger.claimed}, for a tour of {ledger.measured}"
            message = f"{self.name} handed in {fault}{lengths}."
            raise AlgorithmError(message).with_traceback(fault.__traceback__) from None
        finally:
            if ledger.kept < run.best.length:
                run.accept(Tour(tools.books.kept.copy(), int(ledger.kept)))
            if ledger.overran or (
                meter.stop in (SECONDS, INTERRUPTED) and meter.de > ledger.de_at_stop
            ):
                run.replayable = False

    def _ending(
        self, tools: Tools, returned: Any, given: Tour | None, cities: Any = None
    ) -> Tour | None:
        """A function may return nothing, a tour, or the length of the one it changed in place."""
        claimed = UNSTATED
        if given and isinstance(returned, int | float | np.number) and type(returned) is not bool:
            claimed = as_claim(returned)
        elif not (returned is None or isinstance(returned, bool | np.bool_)):
            cities = returned
        if cities is None:
            return None
        hand_in(tools.books, cities)
        length = verify(tools.address, claimed)
        ending = Tour(tools.books.trial.copy(), length)
        if given and length > given.length and self.strict and not tools.books.meter.stop:
            raise AlgorithmError(
                f"a tour of {length}, which is longer than the {given.length} it got"
            )
        if length != tools.books.ledger.last and not (given and length >= given.length):
            tools.report(ending.cities, length)
        return ending


class OwnSearch(OwnAlgorithm, LocalSearch):
    parameters = ("run", "tour")

    def prepare(self, run: Run) -> Descent:
        tools = self._tools(run)

        def descent(tour: Tour) -> None:
            best_before = run.best
            ending = self._call(run, tools, tour)
            for found in (ending, None if run.best is best_before else run.best):
                if found and found.length <= tour.length:
                    tour.cities[:], tour.length = found.cities, found.length
            run.checkpoint()

        return descent


class OwnSolver(OwnAlgorithm):
    parameters = ("run",)

    def solve(self, run: Run) -> NoReturn:
        run.component = self
        self._call(run, self._tools(run), None)
        run.checkpoint()
        if run.best.length == NO_TOUR:
            raise AlgorithmError(f"{self.name} ended without a tour; report or return one.")
        run.meter.stop = CONVERGED
        raise Stopped


def local_search(function: Any = None, /, *, neighbours: int = 10) -> Any:
    """Makes a setup of `function(run, tour)`, which shortens the tour. It goes above `@njit`."""
    return _decorated(OwnSearch, function, neighbours)


def whole_solver(function: Any = None, /, *, neighbours: int = 10) -> Any:
    """Makes a setup of `function(run)`, which reports tours until the run is over."""
    return _decorated(OwnSolver, function, neighbours)


def has_own_code(setup: Setup) -> bool:
    return isinstance(setup, OwnAlgorithm) or any(map(has_own_code, setup.parts()))


def own_setup(function: Any) -> Setup:
    """A setup of a bare function, whose parameters say which kind it is."""
    if isinstance(function, Setup):
        return function
    plain = getattr(function, "py_func", function)
    needed = 2
    if inspect.isfunction(plain):
        needed = plain.__code__.co_argcount - len(plain.__defaults__ or ())
    return (OwnSolver if needed == 1 else OwnSearch)(function)


def _decorated(kind: type[OwnAlgorithm], function: Any, neighbours: int) -> Any:
    if function is None:
        return lambda function: _decorated(kind, function, neighbours)
    return kind(function.function if isinstance(function, OwnAlgorithm) else function, neighbours)


@cache
def _warn_of_overrun(name: str) -> None:
    logging.getLogger("tsplab").warning(
        f"tsplab: {name} went on long after its run was over, so its last work does not count. "
        "It should ask run.stopped() more often, and return when that says so."
    )
