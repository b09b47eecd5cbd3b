"""One run of a setup on an instance, and its result."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, whole_number
from tsplab.jit import compile_all
from tsplab.problem.distances import fill_table, measure
from tsplab.problem.instance import Instance
from tsplab.search import yardstick
from tsplab.search.clock import clock
from tsplab.search.local_search import shuffle
from tsplab.search.meter import NO_TOUR, STOP_REASONS, Budget, elapsed, new_meter, stopped
from tsplab.search.names import PAPER_SETUPS, parse_setup
from tsplab.search.run import Run, Stopped
from tsplab.search.setup import Setup

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_SETUP = "PACO(3,10)-LK10-MNS"  # first in the paper's ranking
DEFAULT_SECONDS = 10.0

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
        return (
            f"<Result {self.setup} on {self.instance.name}: length {self.length}{gap}"
            f"{'' if self.has_tour else ' in file order'}, stopped by {self.stop_reason}>"
        )


def solve(
    instance: Instance,
    setup: str | Setup = DEFAULT_SETUP,
    *,
    seconds: float | None = None,
    max_de: int | None = None,
    max_fe: int | None = None,
    target: float | None = None,
    seed: int = 0,
) -> Result:
    """Search until the first limit, the known optimum or Ctrl-C, and return the best tour.

    `seconds` is wall time, without compilation, and `target` is a tour length. With no limit at
    all, the search gets 10 seconds.
    """
    budget = Budget(seconds, max_de, max_fe, target)
    if budget == Budget():
        budget = Budget(DEFAULT_SECONDS)
    setup, state = _start(instance, setup, budget, seed, cpu_time=False)
    # Python handles Ctrl-C on the main thread only, and not while a kernel runs there.
    with ThreadPoolExecutor(1) as executor:
        try:
            search = executor.submit(_search, instance, setup, state, seed)
            while not search.done():
                try:
                    wait([search], timeout=0.05)
                except KeyboardInterrupt:
                    state.meter.interrupted = 1
        finally:
            state.meter.interrupted = 1  # no other exception may leave a search behind
    return search.result()


def run(instance: Instance, setup: str | Setup, budget: Budget, seed: int) -> Result:
    """A run for a study: on the calling thread, and by that thread's CPU time."""
    return _search(instance, *_start(instance, setup, budget, seed, cpu_time=True), seed)


def compile_kernels() -> None:
    """Compile or load every kernel that a study can call."""
    kernels = [kernel for name in PAPER_SETUPS for kernel in parse_setup(name).kernels()]
    compile_all([measure, fill_table, yardstick.construct, *kernels])


def _start(
    instance: Instance, setup: str | Setup, budget: Budget, seed: int, cpu_time: bool
) -> tuple[Setup, Run]:
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve takes an Instance, got a {type(instance).__name__}; "
            "make one with tsplab.load, tsplab.Instance or tsplab.from_tsplib95."
        )
    if instance.fixed_edges:
        raise InputError(f"{instance.name} has fixed edges, which no setup can keep.")
    setup = setup if isinstance(setup, Setup) else parse_setup(setup)
    seed = whole_number("seed", seed, 0)
    if instance.optimum is not None:
        budget = replace(budget, target=max(instance.optimum, budget.target or 0))
    compile_all([measure, fill_table, *setup.kernels()])
    if cpu_time:
        _ = instance.distances  # a study's runs share the table, so none of them pays for it
    meter = new_meter(budget, seed, clock(cpu_time))
    return setup, Run(instance.distances, meter)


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
    )
