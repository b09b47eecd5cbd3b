"""One run of a setup on an instance, which another thread may watch and stop."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.custom.algorithms import has_own_code
from tsplab.custom.clock import whole_process_clock
from tsplab.errors import InputError, whole_number
from tsplab.jit import compile_all
from tsplab.modern.auto import Auto, default_seconds
from tsplab.names import as_setup
from tsplab.problem.distances import fill_table, measure, measure_legs
from tsplab.problem.instance import Instance
from tsplab.problem.route import Ends
from tsplab.problem.unrounded import UNROUNDED, between
from tsplab.result import Result
from tsplab.search.clock import clock
from tsplab.search.local_search import shuffle
from tsplab.search.meter import NEVER, NO_TOUR, STOP_REASONS, Budget, elapsed, new_meter, stopped
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Variant

DEFAULT_SECONDS = 10.0  # for every setup but auto
COMMON_KERNELS = (measure, measure_legs, fill_table)

_MOST_THREADS = 256
_TRIVIAL = 3  # cities, up to which every route is tried


class Search:
    """Making one checks its arguments and compiles its code. Its clock starts with `run`.

    With `cpu_time`, it is a study's run: it counts its thread's CPU time, and has no default limit.
    """

    def __init__(
        self,
        instance: Instance,
        setup: object = "auto",
        *,
        seconds: float | None = None,
        max_de: int | None = None,
        max_fe: int | None = None,
        target: float | None = None,
        seed: int = 0,
        threads: int = 1,
        start: object = None,
        end: object = None,
        open: bool = False,
        cpu_time: bool = False,
    ) -> None:
        self.instance, self.setup, self._cpu_time = instance, as_setup(setup), cpu_time
        self.budget = Budget(seconds, max_de, max_fe, target)
        self._seed, self._threads = whole_number("seed", seed, 0), self._checked_threads(threads)
        self._unlimited = self.budget == Budget() and not cpu_time
        if self._unlimited:
            self.budget = Budget(default_seconds(instance.n) if self._is_auto else DEFAULT_SECONDS)
        self._ends = _ends(instance, start, end, open)
        self.overlay = instance.overlay(self._ends)
        if instance.n <= _TRIVIAL:
            compile_all([*COMMON_KERNELS, shuffle])
        else:
            compile_all([*COMMON_KERNELS, *self.setup.kernels()])
            self.setup.compile()
        if cpu_time:
            _ = (
                self.overlay.distances
            )  # a study's runs share the table, so none of them pays for it
        self.state: Run | None = None
        self._stopping, self._started = False, 0.0

    def run(self) -> Result:
        self._started = time.monotonic()
        everything = self._cpu_time and has_own_code(self.setup)
        timer = whole_process_clock() if everything else clock(self._cpu_time)
        meter = new_meter(self._kernels_budget(), self._seed, timer)
        self.state = state = Run(self.overlay.distances, meter, self.overlay.geometry)
        state.threads, state.may_converge = self._threads, self._unlimited
        if self._stopping:
            self.stop()
        with suppress(Stopped):
            if self.instance.n <= _TRIVIAL:
                state.construct(shuffle, 0, 0)
            elif not stopped(meter):
                self.setup.solve(state)
        spent = elapsed(meter)
        state.descents.clear()  # they refer to the run, so they would wait for the collector
        return self._result_of(state, state.best, state.improvements(), spent, meter.stop)

    def stop(self) -> None:
        self._stopping = True
        if self.state:
            self.state.meter.interrupted = 1

    def snapshot(self) -> Result:
        """The best so far. While a kernel is at work, the trace can be ahead of the tour."""
        state, spent = self.state, 1e9 * (time.monotonic() - self._started)
        if state is None:
            state, spent = Run(self.overlay.geometry, new_meter(Budget(), 0, clock(False))), 0
        elsewhere = state.best_elsewhere
        best = elsewhere() if elsewhere else state.best
        return self._result_of(state, best, state.improvements_so_far(), int(spent), None)

    @property
    def _is_auto(self) -> bool:
        return isinstance(self.setup.setup if isinstance(self.setup, Variant) else self.setup, Auto)

    @property
    def _optimum(self) -> Any:
        return self.instance.optimum if self._ends.closed else None

    def _checked_threads(self, threads: int) -> int:
        threads = whole_number("threads", threads, 1)
        if threads > _MOST_THREADS:
            raise InputError(f"threads must be at most {_MOST_THREADS}, got {threads}.")
        if threads > 1 and not self._is_auto:
            raise InputError(f"{self.setup.name} runs on one thread; only auto takes {threads}.")
        return threads

    def _kernels_budget(self) -> Budget:
        goals = [self.budget.target, self._optimum, _least_possible(self.instance, self._ends)]
        longest = max(self.overlay.target(goal) for goal in [-1, *goals] if goal is not None)
        return replace(self.budget, target=None if longest < 0 else longest)

    def _goal_met_by(self, best: Tour) -> str:
        for reason, goal in (("optimum", self._optimum), ("target", self.budget.target)):
            if goal is not None and best.length <= self.overlay.target(goal):
                return reason
        return "converged"

    def _result_of(
        self, state: Run, best: Tour, rows: NDArray[np.int64], spent: int, stop: int | None
    ) -> Result:
        meter, instance, closed = state.meter, self.instance, self._ends.closed
        trivial, has_tour = instance.n <= _TRIVIAL, best.length != NO_TOUR
        routes = self.overlay.every_route() if trivial else [self.overlay.stops(best.cities)]
        lengths = [instance.length(route, closed) for route in routes]
        length = min(lengths)
        if has_tour and len(rows):
            rows = np.vstack([rows, (spent, meter.fe, meter.de, rows[-1, 3])])
        else:
            rows = rows[:0]
        reason = "running" if stop is None else "trivial" if trivial else STOP_REASONS[stop]
        if reason == "target":
            reason = self._goal_met_by(best)
        # auto plans by the clock if it has a time limit, and threads meet in any order.
        by_chance = self._is_auto and (meter.max_nanoseconds != NEVER or state.threads > 1)
        return Result(
            instance=instance,
            setup=self.setup.name,
            seed=self._seed,
            tour=routes[lengths.index(length)],
            length=length,
            seconds=float(spent / 1e9),
            fe=int(meter.fe),
            de=int(meter.de),
            generations=state.generations,
            stop_reason=reason,
            has_tour=has_tour,
            points=self._trace(rows, best.length, length),
            replayable=state.replayable and not by_chance,
            closed=closed,
            draws=state.draws[:],
            credits=state.credited(rows[:, 3]),
        )

    def _trace(self, rows: NDArray[np.int64], best: int, length: Any) -> NDArray[Any]:
        """`length` is the exact one of the tour whose length the kernels know as `best`."""
        kind = "i8" if self.instance.whole else "f8"
        points = np.empty(
            len(rows), [("seconds", "f8"), ("fe", "i8"), ("de", "i8"), ("length", kind)]
        )
        points["seconds"], points["fe"], points["de"] = rows[:, 0] / 1e9, rows[:, 1], rows[:, 2]
        near = self.overlay.in_units(rows[:, 3])
        before, after = np.maximum(near, length), np.minimum(near, length)
        points["length"] = np.where(rows[:, 3] > best, before, after)
        points["length"][rows[:, 3] == best] = length
        return points


def checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def _least_possible(instance: Instance, ends: Ends) -> float | None:
    """The way between two far points. Points on a line need no more, in countless near ties."""
    if instance.metric not in UNROUNDED:
        return None
    points = instance.coordinates
    outermost = points[np.r_[points.argmin(axis=0), points.argmax(axis=0)]]
    pairs = outermost.repeat(len(outermost), axis=0), np.tile(outermost, (len(outermost), 1))
    return float(between(instance.metric, *pairs).max()) * (2 if ends.closed else 1)


def _ends(instance: Instance, start: object, end: object, open: bool) -> Ends:
    # A graph's nodes may be tuples, whose ids are their text.
    names = (str(name) if isinstance(name, tuple) else name for name in (start, end))
    first, last = (None if name is None else instance.city(name) for name in names)
    open = checked_flag("open", open)
    if last is None or last != first:
        return Ends(first, last, closed=not open and last is None)
    if open and instance.n > 1:
        raise InputError(f"an open path cannot both start and end at {start!r}; give one of them.")
    return Ends(first)
