"""Batches of runs: how a child process makes them, and what follows when it dies under one."""

import hashlib
import json
import logging
import pickle
import random
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import event
from tqdm import tqdm

from tsplab import solver
from tsplab.custom.algorithms import own_algorithms
from tsplab.custom.clock import childrens_seconds
from tsplab.custom.external import is_external
from tsplab.custom.replayable import PROGRAM, PROGRESS, Randomness, generator_states
from tsplab.display import printable
from tsplab.engine.errors import InputError
from tsplab.engine.meter import Budget
from tsplab.engine.paths import PACKAGE
from tsplab.problem.instance import Instance
from tsplab.search.normalised_time import normalisation_time
from tsplab.search.setup import Setup
from tsplab.study.executor import IsolatingExecutor, Outcome, Step
from tsplab.study.goals import kept_points
from tsplab.study.manifest import first_build, hardware, machine_id

# Long enough to hide the cost of a Dask task, and short enough that a kill loses little.
_SECONDS_PER_BATCH = 1.0
_WARM_UP_DE = 100_000  # a few milliseconds
_LONGEST_REASON = 300
_TOTALS = ("fe", "de", "seconds", "generations", "stop_reason", "has_tour", "replayable")

Row = dict[str, Any]
# A smaller pickle goes with every batch, and a larger one only with a batch that came back undone.
_SMALL_BYTES = 2**14
_MOST_DEATHS = 3
_SECONDS_WITHOUT_WORKERS = 3.0  # A Dask nanny restarts its worker in less.


class PlannedRun(NamedTuple):
    setup: str
    number: int


def run_seed(study_seed: int, setup: str, instance: str, run: int) -> int:
    """One run's seed, in 0..2**63 - 1. Stores rely on this rule, so it can never change."""
    digest = hashlib.sha256(json.dumps([study_seed, setup, instance, run]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


@dataclass(frozen=True)
class Batch:
    """Runs on one instance. A `replay` is not for the store: its rows hold whole traces."""

    instance: str
    runs: list[PlannedRun]
    seed: int  # the study's
    limits: dict[str, Any]
    timeout: float
    goals: list[float] = field(default_factory=list)
    tours: bool = False
    timed_on: set[str] = field(default_factory=set)  # the machines with a normalisation time
    replay: bool = False
    pace: dict[str, Any] | None = None  # the study's own limits, where a replay has others
    hash_seed: int | None = None  # asks for a new process; see IsolatingExecutor.submit

    def key(self, run: PlannedRun) -> Row:
        seed = run_seed(self.seed, run.setup, self.instance, run.number)
        return {"setup": run.setup, "instance": self.instance, "run": run.number, "seed": seed}

    def failed(self, run: PlannedRun, reason: str) -> Row:
        """The row of a run that gave no result."""
        reason = printable(" ".join(reason.split()))
        if len(reason) > _LONGEST_REASON:
            reason = reason[: _LONGEST_REASON - 1] + "…"
        return {
            **self.key(run),
            **dict.fromkeys(("fe", "de", "seconds", "generations"), 0),
            **{f"trace_{name}": [] for name in ("seconds", "fe", "de", "length")},
            "stop_reason": "failed",
            "failure": reason,
            "has_tour": False,
            "replayable": False,
            "counted": True,
        }


# A child process serves one study, and keeps these from one batch to the next.
_setups: dict[str, Setup] = {}
_instances: dict[str, Instance] = {}  # only the latest
_normalisation_seconds: dict[str, float] = {}
_warm: set[str] = set()
_known_causes: dict[str, set[str]] = {}


def make_runs(
    batch: Batch, build: str, setups: dict[str, bytes], instance: bytes | None, cold: set[str]
) -> Iterator[Step | Row]:
    """Yield the rows of as many runs as can be started within a second, or of a whole replay.

    The pickled `setups` and `instance` may be left out in the hope that this process has them. If
    it does not, it yields nothing. The setups in `cold` get no warm-up.
    """
    if build != first_build():
        raise InputError(
            f"tsplab changed while the study ran: a new process has {first_build()}, "
            f"not {build}. Finished runs are stored; the same command resumes."
        )
    for name in setups.keys() - _setups.keys():
        _setups[name] = _unpickled(setups[name], f"the setup {name}")
        solver.compile_kernels([_setups[name]])
    if instance and batch.instance not in _instances:
        _instances.clear()
        _instances[batch.instance] = _unpickled(instance, f"the instance {batch.instance}")
    if batch.instance not in _instances or any(run.setup not in _setups for run in batch.runs):
        return

    # A replay that is cut short would warn of overruns that the real runs do not have.
    logging.getLogger("tsplab").disabled = batch.replay
    origin = {} if batch.replay else _origin(batch)
    deadline = time.monotonic() + _SECONDS_PER_BATCH
    for run in batch.runs:
        if run.setup not in _warm | cold and not is_external(_setups[run.setup]):
            yield Step("warm-up", batch.timeout)
            _warm_up(run.setup, batch.limits)
        yield Step("run", batch.timeout)
        with event.install_recorder("numba:compiler_lock") as compilations:
            row = _row(batch, run)
        # If the warm-up missed some of the user's numba code, this run has paid for compiling it.
        if compilations.buffer and "failure" not in row and _setups[run.setup].sources():
            yield Step("run", batch.timeout)
            row = _row(batch, run)
        yield row | origin
        if time.monotonic() > deadline and not batch.replay:
            return


def _unpickled(content: bytes, what: str) -> Any:
    try:
        return pickle.loads(content)
    except Exception as error:
        raise InputError(
            f"a worker cannot load {what}: {_reason(error)}. Install what it needs on the workers."
        ) from None


def _origin(batch: Batch) -> Row:
    """This machine's id, with what the manifest has to learn of it."""
    machine = machine_id()
    if machine in batch.timed_on:
        return {"machine": machine}
    if batch.instance not in _normalisation_seconds:
        _normalisation_seconds[batch.instance] = normalisation_time(_instances[batch.instance])
    z = _normalisation_seconds[batch.instance]
    return {"machine": machine, "hardware": hardware(), "normalisation_seconds": z}


def _warm_up(name: str, limits: dict[str, Any]) -> None:
    """First calls compile the user's numba code, and cost a kernel a millisecond."""
    limits = limits | {"max_de": min(limits["max_de"] or _WARM_UP_DE, _WARM_UP_DE)}
    _warm.add(name)
    with suppress(BaseException):  # Only a real run can fail.
        solver.run(_eight_cities(), _setups[name], Budget(**limits), 0)


@cache
def _eight_cities() -> Instance:
    places = [(k * k % 11, 3 * k) for k in range(8)]
    return Instance("warm-up", coordinates=places, metric="EUC_2D")


def _row(batch: Batch, run: PlannedRun) -> Row:
    instance, key = _instances[batch.instance], batch.key(run)
    if batch.replay:  # Two replays then leave these alike only if the function seeds them.
        random.seed()
        np.random.seed()
    setup, pace = _setups[run.setup], Budget(**batch.pace or batch.limits)
    before, programs = generator_states() if batch.replay else (), childrens_seconds()
    try:
        result = solver.run(instance, setup, Budget(**batch.limits), key["seed"], pace)
    except BaseException as error:  # sys.exit() too; this process gets no Ctrl-C
        return batch.failed(run, _reason(error))
    row = key | {name: getattr(result, name) for name in _TOTALS}
    if batch.replay:
        draws = [new for old, new in zip(before, generator_states(), strict=True) if new != old]
        if pace.seconds and PROGRESS in _causes(
            run.setup
        ):  # It follows the clock, as if by chance.
            draws.append(time.monotonic())
        return row | {"length": result.length, "points": result.points, "drawn": draws}
    # No FE or DE counts the work of another program.
    row["counted"] = programs == childrens_seconds() and PROGRAM not in _causes(run.setup)
    points = result.points[kept_points(result.points, instance.optimum, batch.goals)]
    length = "length" if instance.whole else "real_length"
    is_priced = result.paper_seconds is not None
    return {
        **row,
        **{f"trace_{name}": points[name].tolist() for name in ("seconds", "fe", "de")},
        "paper_seconds": result.paper_seconds,
        "trace_paper_seconds": points["paper_seconds"].tolist() if is_priced else None,
        length: result.length,
        f"trace_{length}": points["length"].tolist(),
        "tour": np.asarray(result.tour, np.int32) if batch.tours else None,
    }


def _causes(name: str) -> set[str]:
    """Why a setup's runs may not replay."""
    if name not in _known_causes:
        found = {Randomness(own.function).cause for own in own_algorithms(_setups[name])}
        _known_causes[name] = {PROGRAM} if is_external(_setups[name]) else found
    return _known_causes[name]


def _reason(error: BaseException) -> str:
    """The error, and the line at which the user's function raised it or called what did."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(PACKAGE)]
    own = [frame for frame in theirs if frame.filename == theirs[0].filename]
    place = f" in {own[-1].name}, line {own[-1].lineno}" if own else ""
    try:
        message = str(error)
    except Exception:
        message = ""
    return f"{type(error).__name__}{place}{': ' * bool(message)}{message}"


@dataclass(frozen=True)
class _Attempt:
    batch: Batch
    all_pickles: bool = False
    deaths: int = 0  # of the processes that had its one run before
    alone: bool = False  # Dask workers died under its one run, so it is tried with no other.


class Backlog:
    """The runs that wait for a worker. It hands them out in batches of about a second."""

    def __init__(self, batches: list[Batch]) -> None:
        self.cold: set[str] = set()  # the setups whose warm-up has crashed or hung
        self._attempts = deque(_Attempt(replace(each, runs=[*each.runs])) for each in batches)
        self._suspects: deque[_Attempt] = deque()
        self._waiting = sum(len(batch.runs) for batch in batches)
        self._sizes: dict[str, int] = {}  # how many runs an instance's next batch gets

    def take(self, slots: int, is_idle: bool) -> _Attempt | None:
        if not self._attempts:
            return self._suspects.popleft() if is_idle and self._suspects else None
        batch = (first := self._attempts[0]).batch
        # Towards the end batches shrink, so that all workers finish together.
        size = min(self._sizes.get(batch.instance, 1), ceil(self._waiting / slots))
        runs = batch.runs[: None if batch.replay else size]
        del batch.runs[: len(runs)]
        self._waiting -= len(runs)
        if not batch.runs:
            self._attempts.popleft()
        return replace(first, batch=replace(batch, runs=runs))

    def settle(self, attempt: _Attempt, outcome: Outcome) -> list[Row]:
        """Return the rows of the runs that are over, and take the other runs back."""
        batch, rows = attempt.batch, outcome.results
        left = batch.runs[len(rows) :]
        if rows:
            size = self._sizes.get(batch.instance, 1)
            self._sizes[batch.instance] = len(rows) if left else max(size, 2 * len(rows))
        if not left:
            return rows
        if outcome.ending == "lost":
            if attempt.alone:
                return [batch.failed(left[0], "killed its Dask worker, perhaps for lack of memory")]
            self._suspects += [_Attempt(replace(batch, runs=[run]), alone=True) for run in left]
        elif outcome.ending in ("returned", "cancelled"):
            self._put_back(replace(attempt, all_pickles=not rows), runs=left)
        elif outcome.step.name == "warm-up":  # Only a real run can fail.
            self.cold.add(left[0].setup)
            self._put_back(attempt, runs=left)
        else:
            self._put_back(attempt, runs=left[1:])
            deaths = attempt.deaths + 1
            if reason := _blame(batch, outcome, deaths):
                return [*rows, batch.failed(left[0], reason)]
            # Only a new process can show whether the run is to blame.
            again = replace(attempt, deaths=deaths)
            self._put_back(again, runs=left[:1], hash_seed=batch.hash_seed or 0)
        return rows

    def _put_back(self, attempt: _Attempt, **changes: Any) -> None:
        if (batch := replace(attempt.batch, **changes)).runs:
            self._attempts.appendleft(replace(attempt, batch=batch))
            self._waiting += len(batch.runs)


def _blame(batch: Batch, outcome: Outcome, deaths: int) -> str | None:
    """Why the run that was next has failed, or None if it deserves another attempt."""
    if outcome.step.name != "run":
        if deaths >= _MOST_DEATHS:
            raise ChildProcessError(
                f"a worker's process died {deaths} times ({outcome.cause}) while it prepared for "
                f"{batch.instance}. Finished runs are stored; if memory is short, try again with "
                "fewer workers."
            )
    elif outcome.ending == "timed out":
        return f"timed out after {batch.timeout:g} s of wall time"
    elif outcome.ending == "killed" and deaths >= _MOST_DEATHS:
        return (
            f"its process was killed {deaths} times ({outcome.cause}), perhaps for lack of memory"
        )
    elif outcome.ending == "crashed" and not outcome.used:  # An earlier run may corrupt memory.
        return f"crashed its process ({outcome.cause})"
    return None


class Dispatcher:
    """It raises KeyboardInterrupt soon after `interrupted` says so."""

    def __init__(
        self, executor: IsolatingExecutor, build: str, interrupted: Callable[[], bool]
    ) -> None:
        self.workers = 0
        self._executor, self.build, self._interrupted = executor, build, interrupted
        self._warn_at = time.monotonic() + _SECONDS_WITHOUT_WORKERS

    def rows(
        self, batches: list[Batch], setups: dict[str, bytes], load: Callable[[str], Instance]
    ) -> Iterator[list[Row]]:
        """Make the batches' runs, and yield the new rows, if any, at least five times a second.

        `setups` are pickled, and `load` gives the instance of a name.
        """
        backlog = Backlog(batches)
        running: dict[Future[Outcome], _Attempt] = {}

        @lru_cache(4)
        def pickled(name: str) -> bytes:
            instance = load(name)  # The user's other columns are no business of a cluster.
            return pickle.dumps(
                replace(instance, table=None, places=None)
                if instance.table or instance.places
                else instance
            )

        def submit(attempt: _Attempt) -> Future[Outcome]:
            batch = attempt.batch
            everything = attempt.all_pickles or batch.hash_seed is not None
            most = sys.maxsize if everything else _SMALL_BYTES
            names = {run.setup for run in batch.runs}
            sent = {name: setups[name] for name in names if len(setups[name]) <= most}
            instance = content if len(content := pickled(batch.instance)) <= most else None
            args = batch, self.build, sent, instance, backlog.cold
            return self._executor.submit(make_runs, *args, hash_seed=batch.hash_seed)

        while True:
            # One batch waits behind each that runs. An adaptive cluster grows on seeing some wait.
            slots = 2 * max(self._count_workers(), 1)
            while len(running) < slots and (attempt := backlog.take(slots, is_idle=not running)):
                running[submit(attempt)] = attempt
            if not running:
                return
            done, _ = wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            # What ends after Ctrl-C may have failed of it, say in a program that the run started.
            if self._interrupted():
                raise KeyboardInterrupt
            yield [row for each in done for row in backlog.settle(running.pop(each), each.result())]

    def _count_workers(self) -> int:
        self.workers = self._executor.workers()
        if self.workers:
            self._warn_at = time.monotonic() + _SECONDS_WITHOUT_WORKERS
        elif time.monotonic() > self._warn_at:
            self._warn_at = float("inf")
            warn(
                "the Dask cluster has no workers, so the study waits. "
                "Start some with `dask worker ADDRESS`, or stop with Ctrl-C."
            )
        return self.workers


def progress_bar(title: str, unit: str = "run", **options: Any) -> tqdm:
    pause = 0.2 if sys.stderr.isatty() else 5  # A log keeps every redrawn bar.
    return tqdm(desc=printable(title), unit=unit, smoothing=0.05, mininterval=pause, **options)


def warn(message: str) -> None:
    """Log a warning without garbling a progress bar."""
    with tqdm.external_write_mode(sys.stderr):
        logging.getLogger("tsplab").warning("tsplab: %s", printable(message))
