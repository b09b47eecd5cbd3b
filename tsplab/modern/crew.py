"""Threads that share the work of one run. Kernels release the GIL."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Self

from tsplab.search.chance import choose
from tsplab.search.meter import INTERRUPTED, RUNNING, Budget, new_meter, record
from tsplab.search.run import Run, Stopped

_SHARED = ("clock", "clock_id", "started", "max_nanoseconds", "target")


class Crew:
    """Each thread has a run and a meter of its own. A crew of one works on the run itself."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.hands = [run] if run.threads == 1 else [_fork(run) for _ in range(run.threads)]
        self._pool = ThreadPoolExecutor(run.threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._interrupt()
        self._pool.shutdown()

    def share(self, task: Callable[[int], None], count: int) -> None:
        """Call task(k) on hands[k] for each k below `count`. The caller has to look for a stop."""
        if self.hands[0] is self.run:
            return _attempt(task, 0)
        meter, hands = self.run.meter, self.hands[:count]
        for hand in hands:
            hand.best, hand.meter.best = self.run.best, meter.best
            hand.meter.de = hand.meter.fe = hand.meter.next_poll = hand.meter.buffered = 0
            hand.meter.max_de = (meter.max_de - meter.de) // count
            hand.meter.max_fe = (meter.max_fe - meter.fe) // count
        busy = {self._pool.submit(_attempt, task, k) for k in range(count)}
        while busy:
            done, busy = wait(busy, timeout=0.02, return_when=FIRST_COMPLETED)
            for future in done:
                future.result()
            if meter.interrupted or any(hand.meter.best <= meter.target for hand in hands):
                self._interrupt()
        self._collect(hands)

    def _interrupt(self) -> None:
        for hand in self.hands:
            hand.meter.interrupted = 1

    def _collect(self, hands: list[Run]) -> None:
        meter = self.run.meter
        meter.de += sum(hand.meter.de for hand in hands)
        meter.fe += sum(hand.meter.fe for hand in hands)
        self.run.best = min((hand.best for hand in hands), key=lambda tour: tour.length)
        record(meter, self.run.best.length)
        if reasons := {hand.meter.stop for hand in hands} - {RUNNING}:
            meter.stop, meter.next_poll = min(reasons - {INTERRUPTED}, default=INTERRUPTED), 0


def _attempt(task: Callable[[int], None], k: int) -> None:
    with suppress(Stopped):
        task(k)


def _fork(run: Run) -> Run:
    clock = run.meter.clock, run.meter.clock_id
    meter = new_meter(Budget(), choose(run.meter, 2**31 - 1), clock)
    for name in _SHARED:
        meter[name] = run.meter[name]
    hand = Run(run.distances, meter)
    hand.credits = run.credits
    return hand
