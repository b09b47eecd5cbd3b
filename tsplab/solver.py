"""`solve`: from a user's problem to a result, in the user's own stops and units."""

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.custom.algorithms import has_own_code
from tsplab.custom.clock import whole_process_clock
from tsplab.custom.external import check_runnable, is_external
from tsplab.engine.clock import clock
from tsplab.engine.errors import InputError, option, whole_number
from tsplab.engine.jit import compile_all
from tsplab.engine.meter import (
    NEVER,
    NO_TOUR,
    RUNNING,
    STOP_REASONS,
    TARGET,
    Budget,
    Meter,
    elapsed,
    new_meter,
    paper_elapsed,
    report,
    stopped,
)
from tsplab.formats.loading import load
from tsplab.formats.saved_routes import KnownStops, Route, known_stops
from tsplab.live import Progress, interruptibly, is_watched
from tsplab.modern import bound
from tsplab.modern.auto import Auto, default_seconds
from tsplab.modern.candidates import PREPROCESSING_KERNELS
from tsplab.names import PAPER_SETUPS, as_setup
from tsplab.problem.distances import (
    UNROUNDED,
    Distances,
    fill_table,
    measure,
    measure_legs,
    unrounded_distances,
)
from tsplab.problem.insertion import completed
from tsplab.problem.instance import Instance
from tsplab.problem.paths import Ends, Overlay
from tsplab.problem.roads import are_connected, obstacle
from tsplab.result import Result
from tsplab.search import normalised_time, paper_clock
from tsplab.search.local_search import shuffle
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Setup, Variant

DEFAULT_SECONDS = 10.0  # for every setup but auto
MOST_EXACT_CITIES = 10_000
COMMON_KERNELS = (measure, measure_legs, fill_table)

_MOST_THREADS = 256
_SAME = 1e-6  # a stated optimum may be rounded by this share
_NOISE = 1e-14  # a share of a length that sums of floats can differ by
_TRIVIAL = 3  # cities, up to which every route is tried
_BEFORE_PROOF = 1 / 3  # the most of a time limit that goes to the first search
_QUICK_BOUND = 2000  # cities, up to which the bound takes a second or two


def solve(
    instance: Instance | str | PathLike[str] | Any,
    setup: str | Setup | Callable[..., Any] = "auto",
    *,
    seconds: float | None = None,
    max_de: int | None = None,
    max_fe: int | None = None,
    target: float | None = None,
    paper_seconds: float | None = None,
    seed: int = 0,
    threads: int = 1,
    lower_bound: bool = False,
    exact: bool = False,
    start: Hashable = None,
    end: Hashable = None,
    open: bool = False,
    revisit: bool = False,
    initial: Result | Iterable[Hashable] | str | PathLike[str] | None = None,
    columns: Any = None,
    metric: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    no_road: float | str | None = None,
    places: Any = None,
    progress: bool | None = None,
) -> Result:
    """Search for a short tour until the first limit, the known optimum or Ctrl-C.

    Without any limit, `auto` chooses its time from the number of cities and may end sooner, and
    any other setup gets 10 seconds.

    Args:
        instance: An Instance, or anything that `load` takes: a TSPLIB name, a file, or a table.
        setup: The algorithm, as a name such as "LK10-MNS", an object, or a function of your own.
        seconds: A limit on the wall time. Compiling does not count.
        max_de: A limit on the distances evaluated.
        max_fe: A limit on the tours evaluated.
        target: A length at which the search ends.
        paper_seconds: A limit on the paper's clock, a model of the time of the authors' Java.
        seed: The same seed gives the same tour, unless the run is limited by wall time.
        threads: How many cores `auto` uses.
        lower_bound: Whether to prove, after the search, a length that no tour is below.
        exact: Whether to go on by branch and cut until the tour is proved optimal. `seconds` then
            limits the whole, and the other limits apply only to the first search.
        start: The name or id of the first stop; by default the first row.
        end: The name or id of the last stop. This makes the route a path.
        open: Whether the route is a path, which does not return to its start.
        revisit: Whether the route may pass a stop again, as it must at a dead end. It then takes
            the shortest way from each stop to the next, and `result.walk` lists all that it passes.
        initial: A route to start from: its stops by name or id, a result, or a saved route's file.
            New stops are inserted, and those that are gone are dropped. The result is never longer.
        columns, metric, sheet, decimal, encoding, no_road, places: As in `load`.
        progress: Whether to show a long run; by default in a terminal or a notebook.

    Example:
        result = tsplab.solve("berlin52", "LK10-MNS", seconds=1)
        print(result.length, result.gap, result.stops)
    """
    setup = as_setup(setup)  # before a long file is read
    reading = {"columns": columns, "metric": metric, "sheet": sheet, "decimal": decimal}
    instance = _loaded(instance, **reading, encoding=encoding, no_road=no_road)
    if places is not None:
        instance = load(instance, places=places)
    if _checked_flag("revisit", revisit):
        instance = instance.along_shortest_paths()
    watched = is_watched() if progress is None else _checked_flag("progress", progress)
    exact = _checked_flag("exact", exact)
    lower_bound = _checked_flag("lower_bound", lower_bound) and not exact  # A proof has its own.
    if lower_bound and instance.n > bound.MOST_CITIES:
        raise InputError(
            f"the lower bound is for up to {bound.MOST_CITIES:,} cities, "
            f"and {instance.name} has {instance.n:,}; solve it without."
        )
    if exact and instance.n > MOST_EXACT_CITIES:
        raise InputError(
            f"a proof is for up to {MOST_EXACT_CITIES:,} cities, and {instance.name} has "
            f"{instance.n:,}; solve it without."
        )
    budget = Budget(seconds, max_de, max_fe, target, paper_seconds)
    search = Search(
        instance,
        setup,
        **asdict(budget),
        seed=seed,
        threads=threads,
        start=start,
        end=end,
        open=open,
        before_proof=exact,
        initial=None if initial is None else known_stops(_stops_of(initial), instance),
    )
    if exact:
        from tsplab.exact.search import ExactSearch  # HiGHS and SciPy are slow to import.

        whole = ExactSearch(search, search.overlay.route, seconds)
        with Progress(whole.snapshot, seconds) as show:
            result = interruptibly(whole.run, whole.stop, show if watched else lambda: None)
        return search.checked(result)
    if lower_bound:
        compile_all(PREPROCESSING_KERNELS)
    with Progress(search.snapshot, search.budget.seconds) as show:
        result = interruptibly(search.run, search.stop, show if watched else lambda: None)
    if lower_bound and result.stop_reason != "interrupted":
        least = search.lower_bound(result)
        return replace(result, lower_bound=least, proved=least == result.length)
    return result


def run(
    instance: Instance, setup: str | Setup, budget: Budget, seed: int, pace: Budget | None = None
) -> Result:
    """A run for a study: on the calling thread, and by that thread's CPU time."""
    return Search(instance, setup, **asdict(budget), seed=seed, cpu_time=True, pace=pace).run()


def compile_kernels(setups: Iterable[str | Setup] = PAPER_SETUPS) -> None:
    """Compile or load every kernel that a study of these setups can call."""
    kernels = [kernel for setup in setups for kernel in as_setup(setup).kernels()]
    compile_all([*COMMON_KERNELS, normalised_time.construct, *kernels])


class Search:
    """One run of a setup on an instance, which another thread may watch and stop.

    Making one checks its arguments and compiles its code. Its clock starts with `run`.
    With `cpu_time`, it is a study's run: it counts its thread's CPU time, and has no default limit.
    A search `before_proof` leaves time for that, knows no optimum, and may end without a route.
    `pace` is the budget that `run.progress` refers to, if a replay is to make only part of a run.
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
        paper_seconds: float | None = None,
        seed: int = 0,
        threads: int = 1,
        start: object = None,
        end: object = None,
        open: bool = False,
        cpu_time: bool = False,
        before_proof: bool = False,
        initial: KnownStops | None = None,
        pace: Budget | None = None,
    ) -> None:
        self.instance, self.setup, self._cpu_time = instance, as_setup(setup), cpu_time
        self.budget = Budget(seconds, max_de, max_fe, target, paper_seconds)
        if paper_seconds is not None:
            paper_clock.check_priced(self.setup)
        self._priced = not paper_clock.unpriced(self.setup)
        self._seed, self._threads = whole_number("seed", seed, 0), self._checked_threads(threads)
        self._unlimited = self.budget == Budget() and not cpu_time
        self._before_proof = before_proof
        if before_proof:
            is_counted = (max_de, max_fe, paper_seconds) != (None, None, None)
            limits = [] if is_counted else [default_seconds(instance.n)]
            limits += [] if seconds is None else [_BEFORE_PROOF * seconds]
            self.budget = replace(self.budget, seconds=min(limits, default=None))
        elif self._unlimited:
            self.budget = Budget(default_seconds(instance.n) if self._is_auto else DEFAULT_SECONDS)
        check_runnable(self.setup, self.budget.seconds)
        self._ends, self._pace = _ends(instance, start, end, open), pace or self.budget
        if initial is None and instance.initial is not None:
            initial = KnownStops(instance.initial, [])
        if initial and self._ends == Ends():  # so that an unchanged route reads the same
            self._ends = Ends(int(initial.cities[0]))
        self.overlay, self._cap = instance.overlay(self._ends), math.inf
        self._notes = initial.notes if initial else []
        self._initial = completed(initial.cities, instance, self.overlay.route) if initial else None
        if instance.missing_roads and (
            why := obstacle(instance.matrix, self.overlay.route, instance.name_of)
        ):
            raise self._no_route("has", f": {why}. Add a road")
        if instance.n <= _TRIVIAL:
            compile_all([*COMMON_KERNELS, shuffle])
        else:
            compile_all([*COMMON_KERNELS, *self.setup.kernels()])
            self.setup.compile()
        if cpu_time:  # A study's runs share the table of distances, so none of them pays for it.
            _ = self.overlay.distances
        self.state: Run | None = None
        self._earlier: Result | None = None  # the best before the distances were scaled again
        self._rescaling = threading.Lock()
        self._stopping, self._started = False, 0.0

    def run(self) -> Result:
        self._started = time.monotonic()
        everything = self._cpu_time and (has_own_code(self.setup) or is_external(self.setup))
        timer = whole_process_clock() if everything else clock(self._cpu_time)
        meter = new_meter(self.budget, self._seed, timer)
        paper_clock.start(meter, self.setup, self.instance.n)
        self.state = self._new_state(meter)
        while True:
            result = self._search(self.state)
            best = self.state.best.length
            if result.stop_reason != "converged" or best > self.overlay.too_coarse:
                return result if self._before_proof else self.checked(result)
            # The steps are too coarse for so short a route, so the search starts again on finer.
            self._cap, before = self.overlay.cap(best), elapsed(meter)
            finer = self.instance.overlay(self._ends, self._cap)
            meter.started += elapsed(meter) - before  # no more on the clock than the first scaling
            with self._rescaling:
                self.overlay, self._earlier = finer, result
                self.state = self._new_state(meter)

    def lower_bound(self, result: Result) -> Any:
        """A length that no route is below, given this search's result; or None after Ctrl-C."""
        if result.stop_reason == "trivial":
            return result.length
        if self.instance.n > _QUICK_BOUND:
            logging.getLogger("tsplab").warning(
                "tsplab: computing the lower bound; Ctrl-C skips it"
            )
        overlay = self._linear_overlay()
        state = Run(overlay.distances, new_meter(Budget(), 0, clock(False)), overlay.geometry)

        def stop() -> None:
            state.meter.interrupted = 1

        with suppress(Stopped):
            steps = interruptibly(lambda: bound.held_karp_bound(state), stop)
            least = min(overlay.bound_in_units(steps), result.length)
            return math.floor(least) if self.instance.whole else least
        return None

    def checked(self, result: Result) -> Result:
        """The result, unless it has no route or contradicts the instance's optimum."""
        if result.length == math.inf and result.proved:
            raise self._no_route("has", ", as is proved. Add roads")
        if result.length == math.inf and not self._cpu_time:  # to a study, it just has no tour
            raise self._no_route(
                "may have",
                ": none was found before the search stopped. Add roads, or search for longer, as "
                f"with {option('seconds', 60)}",
            )
        optimum, slack = result.optimum, 0 if self.instance.whole else _SAME
        if optimum is not None and result.length < optimum * (1 - slack):
            raise InputError(
                f"{self.instance.name} has a tour of length {result.length}, which is shorter than "
                f"its stated optimum of {optimum}. Correct the optimum, or leave it out."
            )
        return result

    def stop(self) -> None:
        self._stopping = True
        if self.state:
            self.state.meter.interrupted = 1

    def snapshot(self) -> Result:
        """The best so far. While a kernel is at work, the trace can be ahead of the tour."""
        with self._rescaling:
            state, spent = self.state, 1e9 * (time.monotonic() - self._started)
            if state is None:
                state, spent = Run(self.overlay.geometry, new_meter(Budget(), 0, clock(False))), 0
            best = _best_of(state)
            return self._result_of(state, best, state.improvements_so_far(), int(spent), None)

    @property
    def _is_auto(self) -> bool:
        return isinstance(self.setup.setup if isinstance(self.setup, Variant) else self.setup, Auto)

    @property
    def _optimum(self) -> Any:
        return self.instance.optimum if self._ends.closed and not self._before_proof else None

    def _checked_threads(self, threads: int) -> int:
        threads = whole_number("threads", threads, 1)
        if threads > _MOST_THREADS:
            raise InputError(f"threads must be at most {_MOST_THREADS}, got {threads}.")
        if threads > 1 and not self._is_auto:
            raise InputError(f"{self.setup.name} runs on one thread; only auto takes {threads}.")
        return threads

    def _linear_overlay(self) -> Overlay:
        """One whose lengths are in proportion to the user's, or shorter, as a bound needs."""
        cap, matrix = self._cap, self.instance.matrix
        if self.instance.missing_roads:  # huge ones would throw the ascent off
            cap = min(cap, 2 * float(matrix.max(where=matrix < math.inf, initial=0)) or 1.0)
        if self.overlay.narrowed or cap < self._cap:
            return self.instance.overlay(self._ends, cap, narrow=False)
        return self.overlay

    def _new_state(self, meter: Meter) -> Run:
        overlay = self.overlay
        goals = [goal for goal in (self.budget.target, self._optimum) if goal is not None]
        least = _least_possible(self.instance, self._ends)
        meter.target = max(overlay.too_coarse, *map(overlay.target, [least, *goals]))
        meter.best, meter.stop, meter.next_poll, meter.interrupted = NO_TOUR, RUNNING, 0, 0
        parts = overlay.distances, meter, overlay.geometry
        if goals and overlay.narrowed:
            state: Run = _MeasuredRun(*parts, lambda: self._length(_best_of(state)) <= max(goals))
        else:
            state = Run(*parts)
        state.instance, state.seed, state.pace = self.instance, self._seed, self._pace
        state.threads, state.may_converge = self._threads, self._unlimited or self._before_proof
        return state

    def _length(self, tour: Tour) -> Any:
        return self.instance.length(self.overlay.stops(tour.cities), self._ends.closed)

    def _search(self, state: Run) -> Result:
        meter = state.meter
        if self._stopping:
            self.stop()
        with suppress(Stopped):
            if self.instance.n <= _TRIVIAL:
                state.construct(shuffle, 0, 0)
            else:
                self._count_initial(state)
                if not stopped(meter):
                    self.setup.solve(state)
        spent = elapsed(meter)
        for each in (state.descents, state.operators):
            each.clear()  # they refer to the run, so they would wait for the collector
        return self._result_of(state, state.best, state.improvements(), spent, meter.stop)

    def _count_initial(self, state: Run) -> None:
        if self._initial is not None:
            cities, state.component = self.overlay.tour_of(self._initial), "initial"
            state.initial = Tour(cities, measure(state.distances, cities))
            report(state.meter, state.initial.length, state.n)
            state.settle(state.initial, state.initial.length)

    def _no_route(self, has: str, why: str) -> InputError:
        instance, remedy = self.instance, ""
        if marks := " and ".join(f"{mark:.17g}" for mark in instance.marks[:3]):
            remedy = f", or use {option('no_road', 'none')} to take {marks} as a distance"
        once = " once" if instance.roads is None else ""
        if once and are_connected(instance.matrix, self._ends.closed):
            remedy += f", or use {option('revisit', True)} to let the route pass a stop again"
        elif once:
            remedy += f"; {option('revisit', True)} alone would not help"
        return InputError(
            f"{instance.name} {has} no route that visits each stop{once}{why}{remedy}."
        )

    def _goal_met_by(self, best: Tour, length: Any) -> str:
        overlay = self.overlay
        for reason, goal in (("optimum", self._optimum), ("target", self.budget.target)):
            if goal is None:
                continue
            if length <= goal or overlay.too_coarse < best.length <= overlay.target(goal):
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
        tour = routes[lengths.index(length)]
        if self._initial is not None:  # The search's rounded steps may have preferred another.
            given = instance.length(self._initial, closed)
            if given <= length * (1 if instance.whole else 1 + _NOISE):
                tour, length = self._initial, given
        paper = paper_elapsed(meter)
        if has_tour and len(rows):
            rows = np.vstack([rows, (spent, meter.fe, meter.de, rows[-1, 3], paper)])
        else:
            rows = rows[:0]
        reason = "running" if stop is None else "trivial" if trivial else STOP_REASONS[stop]
        if reason == "target":
            reason = self._goal_met_by(best, length)
        # auto plans by the clock if it has a time limit, and threads meet in any order.
        by_chance = self._is_auto and (meter.max_nanoseconds != NEVER or state.threads > 1)
        points = self._trace(rows, best.length, length)
        on_roads = points["length"] < math.inf
        result = Result(
            instance=instance,
            setup=self.setup.name,
            seed=self._seed,
            tour=tour,
            length=length,
            seconds=float(spent / 1e9),
            paper_seconds=paper / 1e9 if self._priced else None,
            fe=int(meter.fe),
            de=int(meter.de),
            generations=state.generations,
            stop_reason=reason,
            has_tour=has_tour and length < math.inf,
            points=points[on_roads],
            replayable=state.replayable and not by_chance,
            closed=closed,
            notes=self._notes,
            draws=state.draws[:],
            credits=state.credited(rows[on_roads, 3]),
        )
        return result if self._earlier is None else _joined(self._earlier, result)

    def _trace(self, rows: NDArray[np.int64], best: int, length: Any) -> NDArray[Any]:
        """`length` is the exact one of the tour whose length the kernels know as `best`."""
        kind = "i8" if self.instance.whole else "f8"
        counts = [("seconds", "f8"), ("fe", "i8"), ("de", "i8")]
        points = np.empty(len(rows), [*counts, ("length", kind), ("paper_seconds", "f8")])
        points["paper_seconds"] = rows[:, 4] / 1e9 if self._priced else math.nan
        points["seconds"], points["fe"], points["de"] = rows[:, 0] / 1e9, rows[:, 1], rows[:, 2]
        near = self.overlay.in_units(rows[:, 3])
        before, after = np.maximum(near, length), np.minimum(near, length)
        points["length"] = np.where(rows[:, 3] > best, before, after)
        points["length"][rows[:, 3] == best] = length
        return points


class _MeasuredRun(Run):
    """Measures each best tour in the user's units, as narrowed steps cannot meet a goal."""

    def __init__(
        self, distances: Distances, meter: Meter, geometry: Distances, met: Callable[[], bool]
    ) -> None:
        super().__init__(distances, meter, geometry)
        self._met, self._measured = met, NO_TOUR

    def end_if_stopped(self) -> None:
        if self.best.length < self._measured:
            self._measured = self.best.length
            if self._met():
                self.meter.stop, self.meter.next_poll = TARGET, 0
        super().end_if_stopped()


def _best_of(state: Run) -> Tour:
    elsewhere = state.best_elsewhere
    return elsewhere() if elsewhere else state.best


def _joined(earlier: Result, later: Result) -> Result:
    """One result of two searches, of which the later went on with the same meter."""
    best = later if later.has_tour and later.length <= earlier.length else earlier
    better = np.flatnonzero(later.points["length"][:-1] < earlier.length)
    totals = later.seconds, later.fe, later.de, best.length, later.paper_seconds
    end = np.array([totals], earlier.points.dtype)
    credits = earlier.credits[:-1] + [later.credits[k] for k in better]
    return replace(
        later,
        tour=best.tour,
        length=best.length,
        has_tour=True,
        generations=earlier.generations + later.generations,
        points=np.concatenate([earlier.points[:-1], later.points[better], end]),
        replayable=earlier.replayable and later.replayable,
        credits=[*credits, credits[-1]],
        draws=earlier.draws + later.draws,
    )


def _loaded(source: Any, **options: Any) -> Instance:
    given = {name: value for name, value in options.items() if value is not None}
    if not isinstance(source, Instance):
        return load(source, **given)
    for name in given:
        raise InputError(f"{name} says how to read a file or a table; give it to tsplab.load.")
    return source


def _stops_of(initial: Any) -> Any:
    return Route(initial.instance, initial.tour) if isinstance(initial, Result) else initial


def _checked_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def _least_possible(instance: Instance, ends: Ends) -> float:
    """The way between two far points. Points on a line need no more, in countless near ties."""
    if instance.metric not in UNROUNDED:
        return -1
    points = instance.coordinates
    outermost = points[np.r_[points.argmin(axis=0), points.argmax(axis=0)]]
    pairs = outermost.repeat(len(outermost), axis=0), np.tile(outermost, (len(outermost), 1))
    return float(unrounded_distances(instance.metric, *pairs).max()) * (2 if ends.closed else 1)


def _ends(instance: Instance, start: object, end: object, open: bool) -> Ends:
    first, last = (None if name is None else instance.city(name) for name in (start, end))
    open = _checked_flag("open", open)
    if last is None or last != first:
        return Ends(first, last, closed=not open and last is None)
    if open and instance.n > 1:
        raise InputError(f"an open path cannot both start and end at {start!r}; give one of them.")
    return Ends(first)
