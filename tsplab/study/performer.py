"""The process in which runs happen. `child.py` starts it, and `station.py` watches it.

It reads batches from stdin. On stdout it announces each step before taking it, so that whoever
watches knows what to blame if it dies or falls silent.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

import numpy as np
from numba.core import event

from tsplab import solver
from tsplab.paths import PACKAGE
from tsplab.problem.instance import Instance
from tsplab.search.meter import Budget
from tsplab.search.setup import Setup
from tsplab.search.yardstick import normalisation_time
from tsplab.study import provenance
from tsplab.study.batch import Batch, Parcel, Run
from tsplab.study.thinning import kept_points

# Long enough to hide the cost of a Dask task, short enough that a kill loses little.
_SECONDS_PER_BATCH = 1.0
_WARM_UP_DE = 100_000  # a few milliseconds
_PR_SET_PDEATHSIG = 1

Say = Callable[..., None]


class _Compilations(event.Listener):
    """Counts the times that numba compiles or loads code, and announces them."""

    def __init__(self, say: Say) -> None:
        self.count, self._depth, self._say = 0, 0, say

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self.count += 1
            self._say("compiling", True)

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._say("compiling", False)


class Performer:
    """Holds every setup that it was sent, and the latest instance."""

    def __init__(self, say: Say) -> None:
        self._say = say
        self._compilations = _Compilations(say)
        event.register("numba:compiler_lock", self._compilations)
        self._setups: dict[str, Setup] = {}
        self._warm: set[str] = set()

    def perform(self, batch: Batch, unwarmable: set[str]) -> None:
        for parcel, content in batch.enclosed.items():
            self._unpack(parcel, content)
        if provenance.machine_id() not in batch.timed_on:
            self._say("timed", self._normalisation_time())
        deadline = time.monotonic() + _SECONDS_PER_BATCH
        for run in batch.runs:
            if run.setup not in self._warm and run.setup not in unwarmable:
                self._say("warming")
                self._warm_up(run.setup, batch.limits)
            self._say("row", self._row(batch, run))
            if time.monotonic() > deadline:
                break
        self._say("done")

    def _unpack(self, parcel: Parcel, content: bytes) -> None:
        try:
            value = pickle.loads(content)
        except Exception as error:
            self._say("unloadable", f"the {parcel.kind} {parcel.name}: {_reason(error)}")
            sys.exit()
        if parcel.kind == "setup":
            solver.compile_kernels([value])
            self._setups[parcel.name] = value
        else:
            self._instance: Instance = value
            self._normalisation_time = cache(lambda: normalisation_time(value))

    def _warm_up(self, name: str, limits: dict[str, Any]) -> None:
        """First calls compile the user's numba code and cost a kernel a millisecond."""
        towns = Instance("warm-up", coordinates=[(k * k % 11, 3 * k) for k in range(8)])
        limits = limits | {"max_de": min(limits["max_de"] or _WARM_UP_DE, _WARM_UP_DE)}
        self._warm.add(name)
        with suppress(BaseException):  # Only a real run can fail.
            solver.run(towns, self._setups[name], Budget(**limits), 0)

    def _row(self, batch: Batch, run: Run) -> dict[str, Any]:
        setup, key = self._setups[run.setup], batch.key(run)
        try:
            for _ in range(2):
                self._say("running")
                compilations = self._compilations.count
                result = solver.run(self._instance, setup, Budget(**batch.limits), key["seed"])
                # If the warm-up missed some of the user's numba code, this run has paid for it.
                if self._compilations.count == compilations or not setup.sources():
                    break
        except BaseException as error:  # sys.exit() too; this process gets no Ctrl-C
            return batch.failed(run, _reason(error))
        points = result.points[kept_points(result.points, self._instance.optimum, batch.goals)]
        totals = ("fe", "de", "seconds", "generations", "stop_reason", "has_tour", "replayable")
        length = "length" if self._instance.whole else "real_length"
        return {
            **key,
            **{name: getattr(result, name) for name in totals},
            **{f"trace_{name}": points[name].tolist() for name in ("seconds", "fe", "de")},
            length: result.length,
            f"trace_{length}": points["length"].tolist(),
            "tour": np.asarray(result.tour, np.int32) if batch.tours else None,
        }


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


def _listen(pipe: IO[bytes], requests: SimpleQueue[Any]) -> None:
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)  # The pipe closes when the parent ends, however it ends.


def main() -> None:
    if sys.platform == "linux":  # _listen cannot end a numba loop that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The user's print() and input() must not reach the pipes.
    inbound, outbound = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def say(news: str, content: Any = None) -> None:
        try:
            outbound.write(pickle.dumps((news, content)))
            outbound.flush()
        except OSError:
            os._exit(0)

    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbound, requests), daemon=True).start()
    performer = Performer(say)
    while True:
        performer.perform(*requests.get())


if __name__ == "__main__":
    main()
