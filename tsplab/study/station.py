"""What a Dask worker does with a batch: it hands it to a child process, and watches that.

So a user's code that hangs or crashes never takes a worker with it, whether or not that has a
nanny, and the threads of one worker do not share a GIL.
"""

import pickle
import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from distributed import get_worker
from distributed.core import Status

from tsplab.errors import InputError
from tsplab.study import provenance
from tsplab.study.batch import Batch, Outcome, Parcel
from tsplab.study.child import Child

_TICK = 0.1
_IDLE_SECONDS = 15.0  # after which a worker takes it that the study is over
_MOST_COMPILING_SECONDS = 600.0  # of one run, that its timeout does not count
_MOST_DEATHS = 3
_INSTANCES_KEPT = 4

_lock = threading.Lock()
_stations: dict[str, "Station"] = {}


def serve(build: str, pickled_batch: bytes) -> bytes:
    """The Dask task. Every release must keep its name and arguments, to be able to refuse."""
    if build != provenance.build():
        raise InputError(
            f"a worker has {provenance.build()}, and the study was started with {build}. "
            "Install the same on both, and restart the workers."
        )
    batch: Batch = pickle.loads(pickled_batch)
    with _lock:
        station = _stations.setdefault(batch.launch, Station())
        station.enter()
    try:
        return pickle.dumps(station.perform(batch, _is_abandoned))
    finally:
        with _lock:
            station.leave(lambda: close_station(batch.launch))


def close_station(launch: str) -> None:
    """End the launch's idle children in this process."""
    with _lock:
        if launch in _stations and not _stations[launch].busy:
            for child in _stations.pop(launch).idle:
                child.kill()


def _is_abandoned() -> bool:
    """Whether the study has gone, or this worker is going."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    going = worker.status in (Status.closing, Status.closed)
    return going or task is None or task.state == "cancelled"


class Station:
    """What the threads of one worker keep for one launch of a study."""

    def __init__(self) -> None:
        self.busy = 0
        self.idle: list[Child] = []
        self._parcels: dict[Parcel, bytes] = {}
        self._unwarmable: set[str] = set()  # the setups whose warm-up crashed or hung
        self._timer: threading.Timer | None = None

    def enter(self) -> None:
        self.busy += 1

    def leave(self, close: Callable[[], None]) -> None:
        self.busy -= 1
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(_IDLE_SECONDS, close)
        self._timer.daemon = True
        self._timer.start()

    def perform(self, batch: Batch, is_abandoned: Callable[[], bool]) -> Outcome:
        outcome = Outcome(provenance.machine_id(), provenance.hardware())
        parcels = self._collect(batch)
        outcome.lacks = batch.parcels() - set(parcels)
        deaths: Counter[tuple[str, int]] = Counter()
        child = None if outcome.lacks else self._idle_child() or Child()
        while child:
            rest = replace(batch, runs=batch.runs[len(outcome.rows) :])
            child.send(rest, parcels, set(self._unwarmable))
            ending = None
            try:
                step, ending = _follow(child, outcome, batch.timeout, is_abandoned)
            finally:
                if ending == "done":
                    self.idle.append(child)
                else:
                    child.kill()
            if ending in ("done", "abandoned") or len(outcome.rows) == len(batch.runs):
                break
            run, attempt = batch.runs[len(outcome.rows)], (step, len(outcome.rows))
            deaths[attempt] += 1
            if step == "warming":
                self._unwarmable.add(run.setup)
            elif step == "running":
                if reason := _blame(child, ending, deaths[attempt], batch.timeout):
                    outcome.rows.append(batch.failed(run, reason))
                    break
            elif deaths[attempt] == _MOST_DEATHS:
                raise ChildProcessError(
                    f"a worker's process died {_MOST_DEATHS} times ({child.cause_of_death()}) "
                    f"while it prepared for {batch.instance}. Finished runs are stored; "
                    "if memory is short, try again with fewer workers."
                )
            child = Child()  # Only a new one can show whether the run itself is to blame.
        return outcome

    def _collect(self, batch: Batch) -> dict[Parcel, bytes]:
        """The batch's parcels, as far as they came with it or with an earlier one."""
        with _lock:
            self._parcels |= batch.enclosed
            at_hand = batch.parcels() & set(self._parcels)
            found = {name: self._parcels.pop(name) for name in at_hand}
            self._parcels |= found  # The last used are the last dropped.
            instances = [name for name in self._parcels if name.kind == "instance"]
            for name in instances[:-_INSTANCES_KEPT]:
                del self._parcels[name]
        return found

    def _idle_child(self) -> Child | None:
        with _lock:
            while self.idle:
                if (child := self.idle.pop()).is_alive():
                    return child
                child.kill()
        return None


def _follow(
    child: Child, outcome: Outcome, timeout: float, is_abandoned: Callable[[], bool]
) -> tuple[str, str]:
    """Add the child's results to `outcome`. Returns its last step, and how that ended."""
    step, compiling, spent, excused = "preparing", False, 0.0, 0.0
    while not is_abandoned():
        before = time.monotonic()
        news, content = child.news(_TICK)
        waited = min(time.monotonic() - before, 10 * _TICK)  # More means we were suspended.
        if compiling and excused < _MOST_COMPILING_SECONDS:
            excused += waited
        else:
            spent += waited
        match news:
            case "done" | "died":
                return step, news
            case "unloadable":
                raise InputError(
                    f"a worker cannot load {content}. Install what it needs on the workers."
                )
            case "timed":
                outcome.normalisation_seconds = content
            case "warming" | "running":
                step, spent, excused = news, 0.0, 0.0
            case "row":
                outcome.rows.append(content)
                child.runs_made += 1
                step = "preparing"
            case "compiling":
                compiling = content
        if step != "preparing" and spent > timeout:
            return step, "timed out"
    return step, "abandoned"


def _blame(child: Child, ending: str, deaths: int, timeout: float) -> str | None:
    """Why the run has failed, or None if it deserves another attempt."""
    if ending == "timed out":
        return f"timed out after {timeout:g} s of wall time"
    if child.was_killed_from_outside():
        killed = f"its process was killed {deaths} times ({child.cause_of_death()})"
        return f"{killed}, perhaps for lack of memory" if deaths >= _MOST_DEATHS else None
    # An earlier run may have corrupted the process's memory.
    return None if child.runs_made else f"crashed its process ({child.cause_of_death()})"
