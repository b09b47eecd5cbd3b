"""The meter: it counts a run's time, FEs and DEs, traces its improvements and stops it.

Kernels add their DEs to `meter.de`, `report` each tour, and ask `stopped` at each checkpoint.
A report costs at least one DE and is a checkpoint itself. So the DE count at a checkpoint decides
which tours have been reported, and a run that the clock stopped replays under `max_de`.

The meter also keeps the paper's clock: it counts each kind of `Work`, and adds up their prices.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from numbers import Real
from typing import Annotated, Any

import numba
import numpy as np

from tsplab.engine.clock import call
from tsplab.engine.errors import InputError, whole_number
from tsplab.engine.jit import inline, routine

NEVER = 2**63 - 1
NO_TOUR = NEVER  # the length that a construction returns if it was stopped

RUNNING, TARGET, MAX_FE, MAX_DE, INTERRUPTED, SECONDS, CONVERGED, PAPER_SECONDS = range(8)
STOP_REASONS = (
    *("running", "target", "max_fe", "max_de"),
    *("interrupted", "seconds", "converged", "paper_seconds"),
)


class Work(IntEnum):
    """What takes time in the authors' Java. `search/paper_clock.py` has the prices."""

    FREE_DE = 0  # a DE whose time is counted elsewhere
    LIST_PAIR = 1  # a pair of cities, while they are sorted into candidate lists
    CONSTRUCTION_DE = 2  # in a construction, an ant's walk, a crossover or a kick
    GREEDY_DE = 3  # in edge-greedy or savings
    LK_DE = 4
    LK_RESET = 5  # a new start city or a backtrack, for which the Java clears and copies arrays
    LK_MOVE = 6
    FSM_DE = 7
    MNS_DE = 8
    MNS_WAITING = 9  # a queued move, which the Java looks at after each move that it applies


# Under a millisecond of any search, yet enough to hide the cost of reading the clock.
_DES_BETWEEN_POLLS = 2**15
# Few DEs cost more nanoseconds on the paper's clock, so polls come closer as its limit nears.
_DEAREST_DE = 20_000
_LATEST = 2.0**62
_BUFFERED_POINTS = 512

_FIELDS = [
    *((name, np.int64) for name in ("de", "fe", "best", "stop", "next_poll", "interrupted")),
    *((name, np.int64) for name in ("max_de", "max_fe", "max_nanoseconds", "target")),
    *((name, np.int64) for name in ("clock", "clock_id", "reading_address", "started")),
    ("reading", np.int64, 2),
    ("random_state", np.uint64),
    ("flush", np.int64),  # the address of a callback that empties `points`
    ("buffered", np.int64),
    ("work", np.int64, len(Work)),  # without the DEs since `sorted_de`, which are of `de_kind`
    *((name, np.int64) for name in ("de_kind", "sorted_de", "max_paper_nanoseconds")),
    ("prices", np.float64, len(Work)),  # in nanoseconds
    ("points", np.int64, (_BUFFERED_POINTS, 5)),  # nanoseconds, FE, DE, length, the paper's time
]
METER = np.dtype((np.record, _FIELDS))  # type: ignore[call-overload]

# One record, which kernels receive by reference.
Meter = Annotated[Any, numba.from_dtype(METER)]


@dataclass(frozen=True)
class Budget:
    """A run ends at the first of these limits. `target` is a tour length."""

    seconds: float | None = None
    max_de: int | None = None
    max_fe: int | None = None
    target: float | None = None
    paper_seconds: float | None = None

    def __post_init__(self) -> None:
        for name in ("seconds", "target", "paper_seconds"):
            value = getattr(self, name)
            number = isinstance(value, Real) and not isinstance(value, bool)
            if value is not None and not (number and 0 <= value < math.inf):
                raise InputError(f"{name} must be a finite number, 0 or more, got {value!r}.")
        for name in ("max_de", "max_fe"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, whole_number(name, value, 0))


def new_meter(budget: Budget, seed: int, clock: tuple[int, int]) -> Meter:
    """A meter whose clock starts now. Its owner must set `flush`."""
    records = np.zeros(1, METER)
    meter = records[0]
    meter.best = NO_TOUR
    meter.max_de = NEVER if budget.max_de is None else budget.max_de
    meter.max_fe = NEVER if budget.max_fe is None else budget.max_fe
    meter.max_nanoseconds = _nanoseconds(budget.seconds)
    meter.max_paper_nanoseconds = _nanoseconds(budget.paper_seconds)
    meter.target = -1 if budget.target is None else min(math.floor(budget.target), NEVER - 1)
    meter.random_state = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
    meter.clock, meter.clock_id = clock
    meter.reading_address = records["reading"].ctypes.data
    meter.started = elapsed(meter)
    return meter


def _nanoseconds(limit: float | None) -> int:
    return NEVER if limit is None else math.ceil(min(limit * 1e9, NEVER))


@routine
def elapsed(meter: Meter) -> int:
    """Nanoseconds since the start; at least 1, since the analysis takes logarithms."""
    call(meter.clock, meter.clock_id, meter.reading_address)
    return max(1, meter.reading[0] * 1_000_000_000 + meter.reading[1] - meter.started)


@inline
def count_work(meter: Meter, kind: Work, amount: int) -> None:
    """Count work for the paper's clock."""
    meter.work[kind.value] += amount


@inline
def count_des_as(meter: Meter, kind: Work) -> None:
    """From here on, each DE is a unit of this kind of work."""
    meter.work[meter.de_kind] += meter.de - meter.sorted_de
    meter.de_kind, meter.sorted_de = kind.value, meter.de


@routine
def paper_elapsed(meter: Meter) -> int:
    """Nanoseconds on the paper's clock."""
    total = (meter.de - meter.sorted_de) * meter.prices[meter.de_kind]
    for kind in range(len(meter.work)):
        total += meter.work[kind] * meter.prices[kind]
    return int(min(total, _LATEST))


@inline
def stopped(meter: Meter) -> bool:
    """A checkpoint. Once it has said yes, it always does."""
    return meter.de >= meter.next_poll and _poll(meter)


@inline
def poll_sooner(meter: Meter, steps: int) -> None:
    """Bring the next look at the clock forward, for work that costs no DEs."""
    meter.next_poll -= steps


@routine
def report(meter: Meter, length: int, de: int) -> bool:
    """Count a tour, and the last `de` >= 1 lookups that it took. Returns whether to stop."""
    meter.de += de
    meter.fe += 1
    record(meter, length)
    return stopped(meter)


@inline
def record(meter: Meter, length: int) -> None:
    """Trace a tour that has been counted, if it is the best yet."""
    if length < meter.best:
        meter.best = length
        if meter.buffered == _BUFFERED_POINTS:
            call(meter.flush, 0, 0)
        point = meter.points[meter.buffered]
        point[0], point[1], point[2], point[3] = elapsed(meter), meter.fe, meter.de, length
        point[4] = paper_elapsed(meter)
        meter.buffered += 1
    if length <= meter.target or meter.fe >= meter.max_fe:
        meter.next_poll = 0


@routine
def _poll(meter: Meter) -> bool:
    if meter.stop != RUNNING:
        return True
    paper_left = meter.max_paper_nanoseconds - paper_elapsed(meter)
    if meter.best <= meter.target:
        meter.stop = TARGET
    elif meter.fe >= meter.max_fe:
        meter.stop = MAX_FE
    elif meter.de >= meter.max_de:
        meter.stop = MAX_DE
    elif paper_left <= 0:
        meter.stop = PAPER_SECONDS
    elif meter.interrupted:
        meter.stop = INTERRUPTED
    elif meter.max_nanoseconds != NEVER and elapsed(meter) >= meter.max_nanoseconds:
        meter.stop = SECONDS
    else:
        unwatched = min(_DES_BETWEEN_POLLS, paper_left // _DEAREST_DE)
        meter.next_poll = min(meter.de + unwatched, meter.max_de)
    return meter.stop != RUNNING
