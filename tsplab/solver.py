"""`solve`: from a user's problem to a result, with progress, Ctrl-C and the lower bound."""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from importlib import import_module
from typing import Any, TypeVar

from tsplab.errors import InputError
from tsplab.formats.loading import load
from tsplab.jit import compile_all
from tsplab.modern import bound
from tsplab.modern.terrain import TERRAIN_KERNELS
from tsplab.names import PAPER_SETUPS, as_setup
from tsplab.problem.instance import Instance
from tsplab.result import Result, at_most
from tsplab.search import yardstick
from tsplab.search.clock import clock
from tsplab.search.meter import Budget, new_meter
from tsplab.search.run import Run, Stopped
from tsplab.search.setup import Setup
from tsplab.searching import COMMON_KERNELS, Search, checked_flag

__all__ = ["Result", "Search", "at_most", "compile_kernels", "run", "solve"]

_QUICK_BOUND = 2000  # cities, up to which the bound takes a second or two
_HUNG_SECONDS = 2.0  # after Ctrl-C; a further one then abandons a user's algorithm
_QUIET_SECONDS = 1.0  # a shorter run shows no progress
_SHOWN_EVERY, _SHOWING_SHARE = 0.25, 0.02  # seconds, and the most that showing may take of them
_Value = TypeVar("_Value")


def solve(
    instance: Any,
    setup: Any = "auto",
    *,
    seconds: float | None = None,
    max_de: int | None = None,
    max_fe: int | None = None,
    target: float | None = None,
    seed: int = 0,
    threads: int = 1,
    lower_bound: bool = False,
    start: object = None,
    end: object = None,
    open: bool = False,
    columns: Any = None,
    metric: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    progress: bool | None = None,
) -> Result:
    """Search until the first limit, the known optimum or Ctrl-C, and return the best tour.

    `instance` is an Instance, or anything that `load` takes, with its options from `columns` on.
    `start` and `end` are names or ids. An `end`, or `open`, makes the tour a path.

    `seconds` is wall time, without compilation, and `target` is a tour length. With no limit at
    all, `auto` picks its time from the size and may end sooner; other setups get 10 seconds.
    `threads` is for `auto`. A `lower_bound` is computed after the search, outside its limits.
    `progress` is shown by default in a terminal or a notebook.
    """
    setup = as_setup(setup)  # before a long file is read
    instance = _loaded(instance, columns=columns, metric=metric, sheet=sheet, decimal=decimal)
    watched = _is_watched() if progress is None else checked_flag("progress", progress)
    if checked_flag("lower_bound", lower_bound) and instance.n > bound.MOST_CITIES:
        raise InputError(
            f"the lower bound is for up to {bound.MOST_CITIES:,} cities, "
            f"and {instance.name} has {instance.n:,}; solve it without."
        )
    limits: dict[str, Any] = asdict(Budget(seconds, max_de, max_fe, target))
    search = Search(
        instance, setup, **limits, seed=seed, threads=threads, start=start, end=end, open=open
    )
    if lower_bound:
        compile_all(TERRAIN_KERNELS)
    with _Progress(search) as show:
        result = _interruptibly(search.run, search.stop, show if watched else lambda: None)
    if lower_bound and result.stop_reason != "interrupted":
        return replace(result, lower_bound=_lower_bound(search, result))
    return result


def run(instance: Instance, setup: str | Setup, budget: Budget, seed: int) -> Result:
    """A run for a study: on the calling thread, and by that thread's CPU time."""
    return Search(instance, setup, **asdict(budget), seed=seed, cpu_time=True).run()


def compile_kernels(setups: Iterable[str | Setup] = PAPER_SETUPS) -> None:
    """Compile or load every kernel that a study of these setups can call."""
    kernels = [kernel for setup in setups for kernel in as_setup(setup).kernels()]
    compile_all([*COMMON_KERNELS, yardstick.construct, *kernels])


def _loaded(source: Any, **options: Any) -> Instance:
    given = {name: value for name, value in options.items() if value is not None}
    if not isinstance(source, Instance):
        return load(source, **given)
    for name in given:
        raise InputError(f"{name} says how to read a file or a table; give it to tsplab.load.")
    return source


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class _Progress(ExitStack):
    """Call it often. It shows a search now and then, once that has lasted a while."""

    def __init__(self, search: Search) -> None:
        super().__init__()
        self._search, self._due = search, time.monotonic() + _QUIET_SECONDS
        self._show: Callable[[Result, float | None], None] | None = None

    def __call__(self) -> None:
        if time.monotonic() < self._due:
            return
        if self._show is None:  # deferred, as all that draws
            self._show = self.enter_context(import_module("tsplab.lab.progress").watcher())
        started = time.thread_time()
        self._show(self._search.snapshot(), self._search.budget.seconds)
        pause = max(_SHOWN_EVERY, (time.thread_time() - started) / _SHOWING_SHARE)
        self._due = time.monotonic() + pause


def _interruptibly(
    work: Callable[[], _Value], stop: Callable[[], None], meanwhile: Callable[[], None]
) -> _Value:
    """Python handles Ctrl-C on the main thread only, and not while a kernel runs there."""
    future: Future[_Value] = Future()

    def settle() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    asked_to_stop = math.inf
    try:
        threading.Thread(target=settle, daemon=True).start()
        while not future.done():
            try:
                if not wait([future], timeout=0.05).done:
                    meanwhile()
            except KeyboardInterrupt:
                if time.monotonic() > asked_to_stop + _HUNG_SECONDS:
                    raise
                asked_to_stop = min(asked_to_stop, time.monotonic())
                stop()
    finally:
        stop()  # no other exception may leave a search behind
    return future.result()


def _lower_bound(search: Search, result: Result) -> Any:
    """None after Ctrl-C."""
    if result.stop_reason == "trivial":
        return result.length
    if result.instance.n > _QUICK_BOUND:
        logging.getLogger("tsplab").warning("tsplab: computing the lower bound; Ctrl-C skips it")
    overlay = search.overlay
    state = Run(overlay.distances, new_meter(Budget(), 0, clock(False)), overlay.geometry)

    def stop() -> None:
        state.meter.interrupted = 1

    with suppress(Stopped):
        steps = _interruptibly(lambda: bound.held_karp_bound(state), stop, lambda: None)
        least = min(overlay.bound_in_units(steps), result.length)
        return math.floor(least) if result.instance.whole else least
    return None
