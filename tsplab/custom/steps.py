"""The counting and verifying behind a user's `run`, for Python and numba alike."""

import numpy as np

from tsplab.custom.books import Books, Ledger, opened, shelve
from tsplab.errors import AlgorithmError
from tsplab.jit import Cities, inline, kernel, routine
from tsplab.problem.distances import distance, tour_length
from tsplab.search import chance
from tsplab.search.arrays import copy
from tsplab.search.meter import (
    MAX_FE,
    NEVER,
    RUNNING,
    Meter,
    elapsed,
    record,
    report,
    stopped,
    toil,
)
from tsplab.search.neighbours import select_nearest
from tsplab.search.run import Stopped

UNSTATED = NEVER  # in place of a claimed length

_GRACE_AFTER_A_STOP = 500_000_000  # nanoseconds, whatever its reason
_DES_BETWEEN_LOOKS = 2**13


@kernel
def counted_distance(address: int, a: int, b: int) -> int:
    books = opened(address)
    if not (0 <= a < books.n and 0 <= b < books.n):
        raise IndexError("run.distance takes two of the cities 0..n-1")
    books.meter.de += 1
    if books.meter.de >= books.ledger.next_look:
        _end_if_overrun(books.meter, books.ledger)
    return distance(books.distances, a, b)


@kernel
def list_neighbours(address: int, city: int) -> tuple[int, int]:
    """Returns the address and the size of a city's list. The first call pays for it."""
    books = opened(address)
    if not 0 <= city < books.n:
        raise IndexError("run.neighbours takes one of the cities 0..n-1")
    nearest = books.lists[city]
    if nearest[0] < 0:
        select_nearest(books.meter, books.distances, books.scan, city, nearest, books.keys)
        books.meter.de += books.n - 1
    return nearest.ctypes.data, len(nearest)


@kernel
def fraction(address: int) -> float:
    return chance.fraction(opened(address).meter)


@kernel
def below(address: int, count: int) -> int:
    if not 0 < count < 2**31:
        raise ValueError("run.below takes a count from 1 to 2**31 - 1")
    return chance.below(opened(address).meter, count)


@kernel
def fill_randomly(address: int, tour: Cities) -> None:
    for k in range(len(tour)):
        tour[k] = k
    for drawn in range(len(tour) - 1):
        chance.draw(opened(address).meter, tour, drawn)


@kernel
def ask_to_stop(address: int, steps: int) -> bool:
    """`steps` stand for the work since the last time, as far as DEs do not show it."""
    books = opened(address)
    return _is_over(books.meter, books.ledger, steps)


@kernel
def wants_tour(address: int, claimed: int) -> bool:
    """A claimed length is trusted only where it changes nothing."""
    return _wants_tour(opened(address), claimed)


@kernel
def submit(address: int, claimed: int, de: int) -> tuple[int, bool]:
    """Count a tour, which is handed in if it is wanted. Returns its length, and whether to stop."""
    books = opened(address)
    meter, ledger = books.meter, books.ledger
    length = _verified(books, claimed) if _wants_tour(books, claimed) else claimed
    best = length < meter.best
    if best:
        _end_if_overrun(meter, ledger)
    if meter.stop == RUNNING:
        report(meter, length, de)
    elif best and meter.stop != MAX_FE:
        meter.fe += 1  # and no DE, so that a replay stops at the same checkpoint
        record(meter, length)
    if best and meter.best == length:
        copy(books.trial, books.kept)
        ledger.kept = length
    ledger.last = length
    return length, _is_over(meter, ledger, np.int64(64))  # type: ignore[arg-type]


@kernel
def verify(address: int, claimed: int) -> int:
    """The length of the tour that was handed in."""
    return _verified(opened(address), claimed)


STEP_KERNELS = (
    *(shelve, counted_distance, list_neighbours, fraction, below, fill_randomly),
    *(ask_to_stop, wants_tour, submit, verify),
)


@inline
def _wants_tour(books: Books, claimed: int) -> bool:
    return claimed == UNSTATED or claimed < books.meter.best or books.ledger.strict != 0


@routine
def _verified(books: Books, claimed: int) -> int:
    seen, ledger = books.seen, books.ledger
    for city in range(books.n):
        seen[city] = 0
    for k in range(books.n):
        city = books.handed_in[k]
        if not 0 <= city < books.n:
            raise AlgorithmError("a tour with a city outside 0..n-1")
        if seen[city]:
            raise AlgorithmError("a tour that has one city twice, and so lacks another")
        books.trial[k], seen[city] = city, 1
    toil(books.meter, 2 * books.n)
    ledger.claimed, ledger.measured = claimed, tour_length(books.distances, books.trial)
    if claimed != UNSTATED and claimed != ledger.measured:
        raise AlgorithmError("a wrong length")
    return ledger.measured


@routine
def _is_over(meter: Meter, ledger: Ledger, steps: int) -> bool:
    toil(meter, steps)
    if not stopped(meter):
        return False
    ledger.de_at_stop = min(ledger.de_at_stop, meter.de)
    _end_if_overrun(meter, ledger)
    return True


@routine
def _end_if_overrun(meter: Meter, ledger: Ledger) -> None:
    """So a limit holds for an algorithm that never asks, too."""
    ledger.next_look = meter.de + _DES_BETWEEN_LOOKS
    late, over = meter.de > ledger.last_de, meter.interrupted or meter.stop != RUNNING
    if over or ledger.last_nanosecond != NEVER:
        now = elapsed(meter)
        if over:
            ledger.last_nanosecond = min(ledger.last_nanosecond, now + _GRACE_AFTER_A_STOP)
        late = late or now > ledger.last_nanosecond
    if late:
        ledger.overran = 1
        raise Stopped
