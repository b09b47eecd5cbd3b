"""One run of a setup on an instance, and its result."""

import logging
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, whole_number
from tsplab.jit import compile_all
from tsplab.modern import bound
from tsplab.modern.auto import Auto, default_seconds
from tsplab.modern.terrain import TERRAIN_KERNELS
from tsplab.names import PAPER_SETUPS, parse_setup
from tsplab.problem.distances import fill_table, measure
from tsplab.problem.instance import Instance
from tsplab.search import yardstick
from tsplab.search.clock import clock
from tsplab.search.local_search import shuffle
from tsplab.search.meter import NEVER, NO_TOUR, STOP_REASONS, Budget, elapsed, new_meter, stopped
from tsplab.search.run import Run, Stopped
from tsplab.search.setup import Setup, Variant

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SECONDS = 10.0  # for every setup but auto

_MOST_THREADS = 256
_QUICK_BOUND = 2000  # cities, up to which the bound takes a second or two
_Value = TypeVar("_Value")

_POINT = np.dtype([("seconds", "f8"), ("fe", "i8"), ("de", "i8"), ("length", "i8")])


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best tour of a run, with what the run spent and why it ended.

    If `has_tour` is false, the run was stopped before its first tour: `tour` is then the cities in
    file order, and the trace is empty.
    """

    instance: Instance
    setup: str
    seed: int
    tour: NDArray[np.int64]
    length: int
    seconds: float
    fe: int
    de: int
    generations: int
    stop_reason: str
    has_tour: bool
    points: NDArray[Any]  # the trace, without the cost of a DataFrame; not public
    replayable: bool = True
    lower_bound: int | None = None

    @property
    def max_gap(self) -> float | None:
        """The most that the error can be, as a fraction of the lower bound; None without one."""
        least = self.lower_bound
        return None if least is None else (self.length - least) / max(least, 1)

    @property
    def gap(self) -> float | None:
        """The error as a fraction of the known optimum, or None."""
        optimum = self.instance.optimum
        return None if optimum is None else (self.length - optimum) / max(optimum, 1)

    @cached_property
    def nt(self) -> float:
        """`seconds` in normalised time. The first use times the unit on this machine."""
        return self.seconds / yardstick.normalisation_time(self.instance)

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """The seconds, fe, de and length at each improvement, and at the end."""
        import pandas as pd  # slow to import, and `tsplab solve` has no use for it

        return pd.DataFrame(self.points)

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f" ({self.gap:.2%} above the optimum)"
        if self.gap is None and self.max_gap is not None:
            gap = f" ({at_most(self.max_gap)})"
        return (
            f"<Result {self.setup} on {self.instance.name}: length {self.length}{gap}"
            f"{'' if self.has_tour else ' in file order'}, stopped by {self.stop_reason}>"
        )


def at_most(max_gap: float) -> str:
    """In words, and rounded up, so that they stay true."""
    percent = math.ceil(10_000 * max_gap) / 100
    return f"at most {percent:.2f}% above optimal" if max_gap else "proved optimal"


def solve(
    instance: Instance,
    setup: str | Setup = "auto",
    *,
    seconds: float | None = None,
    max_de: int | None = None,
    max_fe: int | None = None,
    target: float | None = None,
    seed: int = 0,
    threads: int = 1,
    lower_bound: bool = False,
) -> Result:
    """Search until the first limit, the known optimum or Ctrl-C, and return the best tour.

    `seconds` is wall time, without compilation, and `target` is a tour length. With no limit at
    all, `auto` picks its time from the size and may end sooner; other setups get 10 seconds.
    `threads` is for `auto`. A `lower_bound` is computed after the search, outside its limits.
    """
    budget, setup = Budget(seconds, max_de, max_fe, target), _checked(instance, setup)
    threads = _checked_threads(threads, setup)
    if not isinstance(lower_bound, bool | np.bool_):
        raise InputError(f"lower_bound must be True or False, got {lower_bound!r}.")
    if lower_bound:
        if instance.n > bound.MOST_CITIES:
            raise InputError(
                f"the lower bound is for up to {bound.MOST_CITIES:,} cities, "
                f"and {instance.name} has {instance.n:,}; solve it without."
            )
        compile_all(TERRAIN_KERNELS)
    if unlimited := budget == Budget():
        budget = Budget(default_seconds(instance.n) if _is_auto(setup) else DEFAULT_SECONDS)
    state = _start(instance, setup, budget, seed, cpu_time=False)
    state.threads, state.may_converge = threads, unlimited
    result = _interruptibly(state, lambda: _search(instance, setup, state, seed))
    if lower_bound and result.stop_reason != "interrupted":
        return replace(result, lower_bound=_lower_bound(result))
    return result


def run(instance: Instance, setup: str | Setup, budget: Budget, seed: int) -> Result:
    """A run for a study: on the calling thread, and by that thread's CPU time."""
    setup = _checked(instance, setup)
    return _search(instance, setup, _start(instance, setup, budget, seed, cpu_time=True), seed)


def compile_kernels(setups: Iterable[str] = PAPER_SETUPS) -> None:
    """Compile or load every kernel that a study of these setups can call."""
    kernels = [kernel for name in setups for kernel in parse_setup(name).kernels()]
    compile_all([measure, fill_table, yardstick.construct, *kernels])


def _checked(instance: Instance, setup: str | Setup) -> Setup:
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, got a {type(instance).__name__}; "
            "make one with tsplab.load, tsplab.Instance or tsplab.from_tsplib95."
        )
    if instance.fixed_edges:
        raise InputError(f"{instance.name} has fixed edges, which no setup can keep.")
    return setup if isinstance(setup, Setup) else parse_setup(setup)


def _checked_threads(threads: int, setup: Setup) -> int:
    threads = whole_number("threads", threads, 1)
    if threads > _MOST_THREADS:
        raise InputError(f"threads must be at most {_MOST_THREADS}, got {threads}.")
    if threads > 1 and not _is_auto(setup):
        raise InputError(f"{setup.name} runs on one thread; only auto takes {threads}.")
    return threads


def _is_auto(setup: Setup) -> bool:
    return isinstance(setup.setup if isinstance(setup, Variant) else setup, Auto)


def _start(instance: Instance, setup: Setup, budget: Budget, seed: int, cpu_time: bool) -> Run:
    seed = whole_number("seed", seed, 0)
    if instance.optimum is not None:
        budget = replace(budget, target=max(instance.optimum, budget.target or 0))
    compile_all([measure, fill_table, *setup.kernels()])
    if cpu_time:
        _ = instance.distances  # a study's runs share the table, so none of them pays for it
    meter = new_meter(budget, seed, clock(cpu_time))
    return Run(instance.distances, meter, instance.geometry)


def _interruptibly(state: Run, work: Callable[[], _Value]) -> _Value:
    """Python handles Ctrl-C on the main thread only, and not while a kernel runs there."""
    with ThreadPoolExecutor(1) as executor:
        try:
            future = executor.submit(work)
            while not future.done():
                try:
                    wait([future], timeout=0.05)
                except KeyboardInterrupt:
                    state.meter.interrupted = 1
        finally:
            state.meter.interrupted = 1  # no other exception may leave a search behind
    return future.result()


def _lower_bound(result: Result) -> int | None:
    """None after Ctrl-C."""
    instance = result.instance
    if result.stop_reason == "trivial":
        return result.length
    if instance.n > _QUICK_BOUND:
        logging.getLogger("tsplab").warning("tsplab: computing the lower bound; Ctrl-C skips it")
    state = Run(instance.distances, new_meter(Budget(), 0, clock(False)), instance.geometry)
    with suppress(Stopped):
        return _interruptibly(state, lambda: bound.held_karp_bound(state))
    return None


def _search(instance: Instance, setup: Setup, state: Run, seed: int) -> Result:
    meter = state.meter
    trivial = instance.n <= 3  # all tours are equally long
    with suppress(Stopped):
        if trivial:
            state.construct(shuffle, 0, 0)
        elif not stopped(meter):
            setup.solve(state)
    closing = elapsed(meter), meter.fe, meter.de, state.best.length
    state.descents.clear()  # they refer to the run, so their arrays would wait for the collector
    has_tour = state.best.length != NO_TOUR
    rows = np.vstack([state.improvements(), closing]) if has_tour else np.empty((0, 4), np.int64)
    points = np.empty(len(rows), _POINT)
    points["seconds"] = rows[:, 0] / 1e9
    points["fe"], points["de"], points["length"] = rows[:, 1:].T
    length = state.best.length if has_tour else measure(state.distances, state.best.cities)
    reason = "trivial" if trivial else STOP_REASONS[meter.stop]
    if reason == "target" and instance.optimum is not None and length <= instance.optimum:
        reason = "optimum"
    # auto plans by the clock if it has a time limit, and threads meet in any order.
    by_chance = meter.max_nanoseconds != NEVER or state.threads > 1
    return Result(
        instance=instance,
        setup=setup.name,
        seed=int(seed),
        tour=state.best.cities.astype(np.int64),
        length=length,
        seconds=float(closing[0] / 1e9),
        fe=int(meter.fe),
        de=int(meter.de),
        generations=state.generations,
        stop_reason=reason,
        has_tour=has_tour,
        points=points,
        replayable=not (_is_auto(setup) and by_chance),
    )
