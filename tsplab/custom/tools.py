"""The `run` that a user's function is given: it counts the work and verifies the tours.

Each method is a small kernel, so that Python and numba make the same run. `Tools` calls the
kernels from Python, and numba_tools.py calls them from a user's compiled code.

A kernel takes the address of the run's `State`, and not the state itself. numba would count
references to each of its arrays at every call, which takes twenty times as long as a distance.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from numbers import Real
from operator import index
from typing import Annotated, Any, NamedTuple
from weakref import WeakValueDictionary

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import ArrayLike

from tsplab.engine import chance
from tsplab.engine.arrays import copy
from tsplab.engine.errors import AlgorithmError, InputError
from tsplab.engine.jit import (
    Cities,
    CityTable,
    FloatTable,
    Kernel,
    Longs,
    P,
    R,
    inline,
    numba_type,
    routine,
)
from tsplab.engine.meter import (
    MAX_FE,
    NEVER,
    NO_TOUR,
    RUNNING,
    Meter,
    elapsed,
    poll_sooner,
    record,
    report,
    stopped,
)
from tsplab.modern.by_name import search_named
from tsplab.problem.distances import SOURCE, Distances, distance, tour_length
from tsplab.search.hybrid import Hybrid
from tsplab.search.local_search import LocalSearch
from tsplab.search.neighbours import Neighbours, select_nearest
from tsplab.search.run import Run, Stopped, Tour

UNSTATED = NEVER  # in place of a length that the user has not claimed
WRONG_SIZE = "a tour that does not have n cities"

# A function sees that its run is over only when it asks. So it may overrun a limit by a tenth and
# by the first two of these, and may go on for the third after a stop of any kind.
_GRACE_DES_A_CITY = 50
_GRACE_NANOSECONDS = 50_000_000
_GRACE_AFTER_A_STOP = 500_000_000
_DES_BETWEEN_CHECKS = 2**13
_STEPS_OF_PYTHON = 2**20  # Python is so slow that it has to read the clock whenever it asks
_STATE_WORDS = 256

_STATUS_FIELDS = (
    *("best", "reported"),  # the lengths of `State.best` and of the last report
    *("claimed", "measured"),  # the two lengths of the last tour that was verified
    *("last_de", "last_nanosecond", "next_check"),  # where the grace ends, and when to check that
    *("de_at_stop", "overran"),
    *("pace_de", "pace_fe", "pace_nanoseconds"),  # the budget of which `progress` is a share, or 0
    "strict",  # whether to verify every tour, as `check` does
)
_STATUS = np.dtype((np.record, [(name, np.int64) for name in _STATUS_FIELDS]))  # type: ignore[call-overload]
Status = Annotated[Any, numba.from_dtype(_STATUS)]


class State(NamedTuple):
    n: int
    meter: Meter
    status: Status
    distances: Distances
    given: Longs  # a tour, as the user gave it
    verified: Cities  # that tour, once it is verified
    best: Cities  # the run's best tour, if this function reported it
    seen: Cities
    lists: CityTable  # [city]: its neighbours; or -1 first, until they are asked for
    keys: Longs
    scan: Neighbours


class Tools:
    """`n` and the methods are public. docs/own_algorithm.md says what each one costs."""

    def __init__(self, run: Run, neighbours: int, strict: bool) -> None:
        self.n, self.state = run.n, _new_state(run, min(neighbours, run.n - 1), strict)
        self._memory = np.empty(_STATE_WORDS, np.int64)
        self.address, self.given_address = self._memory.ctypes.data, self.state.given.ctypes.data
        _store_state(self.state, self.address)
        self._distance = counted_distance.compile()
        self._run, IN_USE[self.address] = run, self

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        return spent_share(self.address)

    @cached_property
    def coordinates(self) -> FloatTable:
        """A row for each of the cities 0..n-1, which must not be changed."""
        instance, overlay = self._run.instance, self._run.geometry.overlay
        assert instance
        points = instance.display if instance.coordinates is None else instance.coordinates
        if points is None:
            raise InputError(f"{instance.name} is a matrix, so there are no run.coordinates.")
        return np.array(points[overlay[:, SOURCE].clip(0)] if len(overlay) else points)

    def first_tour(self) -> Cities:
        """The tour that the user gave to start from, or else a random one."""
        return self._run.initial.cities.copy() if self._run.initial else self.random_tour()

    def improve(self, tour: ArrayLike, search: LocalSearch | str) -> Cities:
        """The tour after one descent of a built-in local search. The given one stays as it is."""
        run, component = self._run, self._run.component
        started = elapsed(run.meter)
        search = _compiled_search(search)
        run.meter.started += elapsed(run.meter) - started  # Compiling is not on the clock.
        length = self.length(tour)
        improved = Tour(self.state.verified.copy(), length)
        with suppress(Stopped):  # The function learns of that from `stopped`.
            run.settle(improved, length)
            search.descend(run, improved)
        run.component, self.state.status.reported = component, improved.length
        return improved.cities

    def distance(self, a: int, b: int) -> int:
        """The distance between two of the cities 0..n-1."""
        return self._distance(self.address, index(a), index(b))

    def length(self, tour: ArrayLike) -> int:
        """Evaluate a whole tour, which also reports it."""
        _copy_in(self.state, tour)
        return submit(self.address, UNSTATED, self.n)[0]

    def neighbours(self, city: int) -> Cities:
        """The nearest other cities, the nearest first."""
        list_neighbours(self.address, index(city))
        return self.state.lists[city]

    def random(self) -> float:
        """A random number in [0, 1)."""
        return random_fraction(self.address)

    def below(self, count: int) -> int:
        """A random one of 0..count-1."""
        return random_below(self.address, index(count))

    def random_tour(self) -> Cities:
        """A new tour in random order."""
        fill_randomly(self.address, tour := np.empty(self.n, np.int32))
        return tour

    def report(self, tour: ArrayLike, length: int | None = None) -> bool:
        """Hand in a tour, with its length if that is known. Returns whether to stop."""
        if needs_tour(self.address, claimed := as_claim(length)):
            _copy_in(self.state, tour)
        return submit(self.address, claimed, 1)[1] or self.stopped()

    def stopped(self) -> bool:
        """Whether the run is over, so that the function should return."""
        return is_over(self.address, _STEPS_OF_PYTHON)


IN_USE: WeakValueDictionary[int, Tools] = WeakValueDictionary()  # by address, for numba's code


@lru_cache(maxsize=64)
def _compiled_search(search: Any) -> LocalSearch:
    if isinstance(search, str):
        parts = [search_named(part) for part in "".join(search.lower().split()).split("-")]
        if all(parts):
            search = Hybrid(*filter(None, parts)) if len(parts) > 1 else parts[0]
    if not isinstance(search, LocalSearch) or search.sources():
        raise InputError(
            f"run.improve takes a built-in local search, such as 'LK10', got {search!r}."
        )
    search.compile()
    return search


def verified_length(tools: Tools, tour: Any, claimed: int) -> int:
    """Measure a tour without counting it, and leave its cities in `tools.state.verified`."""
    _copy_in(tools.state, tour)
    return _verify(tools.address, claimed)


def as_claim(length: Any) -> int:
    if length is None:
        return UNSTATED
    if isinstance(length, Real) and abs(float(length)) < UNSTATED and float(length).is_integer():
        return int(length)  # type: ignore[call-overload]
    raise AlgorithmError(f"{_short(length)}, where a length in whole numbers belongs")


def _copy_in(state: State, tour: Any) -> None:
    try:
        cities = np.asarray(tour)
    except ValueError:
        cities = np.empty(0)
    if cities.ndim != 1 or cities.dtype.kind not in "iu":
        raise AlgorithmError(f"{_short(tour)}, where a tour of whole city numbers belongs")
    if len(cities) != state.n:
        raise AlgorithmError(WRONG_SIZE)
    state.given[:] = cities


def _short(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def _new_state(run: Run, listed: int, strict: bool) -> State:
    def with_grace(limit: int, more: int) -> int:
        return min(int(limit) + int(limit) // 10 + more, NEVER)

    status = np.zeros(1, _STATUS)[0]
    status.best = status.reported = NO_TOUR
    status.de_at_stop, status.strict = NEVER, strict
    status.pace_de, status.pace_fe = run.pace.max_de or 0, run.pace.max_fe or 0
    status.pace_nanoseconds = int(min(1e9 * (run.pace.seconds or 0), NEVER // 2))
    status.last_de = with_grace(run.meter.max_de, _GRACE_DES_A_CITY * run.n)
    status.last_nanosecond = with_grace(run.meter.max_nanoseconds, _GRACE_NANOSECONDS)
    given, (verified, best, seen) = np.empty(run.n, np.int64), np.empty((3, run.n), np.int32)
    lists = np.full((run.n, listed), -1, np.int32), np.empty(listed, np.int64), run.neighbours
    return State(run.n, run.meter, status, run.distances, given, verified, best, seen, *lists)


KERNELS: list[Kernel] = []


class ToolKernel(Kernel[P, R]):
    """A kernel that a user's numba code may call."""

    def __init__(self, function: Callable[P, R]) -> None:
        super().__init__(function)
        KERNELS.append(self)


@ToolKernel
def counted_distance(address: int, a: int, b: int) -> int:
    state = _state_at(address)
    if not (0 <= a < state.n and 0 <= b < state.n):
        raise IndexError("run.distance takes two of the cities 0..n-1")
    state.meter.de += 1
    if state.meter.de >= state.status.next_check:
        _end_if_overrun(state.meter, state.status)
    return distance(state.distances, a, b)


@ToolKernel
def list_neighbours(address: int, city: int) -> tuple[int, int]:
    """Returns the address and the size of a city's list. The first call pays for it."""
    state = _state_at(address)
    if not 0 <= city < state.n:
        raise IndexError("run.neighbours takes one of the cities 0..n-1")
    nearest = state.lists[city]
    if nearest[0] < 0:
        select_nearest(state.meter, state.distances, state.scan, city, nearest, state.keys)
        state.meter.de += state.n - 1
    return nearest.ctypes.data, len(nearest)


@ToolKernel
def random_fraction(address: int) -> float:
    return chance.fraction(_state_at(address).meter)


@ToolKernel
def random_below(address: int, count: int) -> int:
    if not 0 < count < 2**31:
        raise ValueError("run.below takes a count from 1 to 2**31 - 1")
    return chance.below(_state_at(address).meter, count)


@ToolKernel
def fill_randomly(address: int, tour: Cities) -> None:
    for k in range(len(tour)):
        tour[k] = k
    for drawn in range(len(tour) - 1):
        chance.draw(_state_at(address).meter, tour, drawn)


@ToolKernel
def is_over(address: int, steps: int) -> bool:
    """`steps` stand for the work since the last call, as far as DEs do not show it."""
    state = _state_at(address)
    return _is_over(state.meter, state.status, steps)


@ToolKernel
def spent_share(address: int) -> float:
    state, share = _state_at(address), 0.0
    if state.status.pace_de:
        share = state.meter.de / state.status.pace_de
    if state.status.pace_fe:
        share = max(share, state.meter.fe / state.status.pace_fe)
    if state.status.pace_nanoseconds:
        share = max(share, elapsed(state.meter) / state.status.pace_nanoseconds)
    return min(share, 1.0)


@ToolKernel
def needs_tour(address: int, claimed: int) -> bool:
    """Whether `submit` will read `State.given`."""
    return _needs_tour(_state_at(address), claimed)


@ToolKernel
def submit(address: int, claimed: int, de: int) -> tuple[int, bool]:
    """Count a tour. Returns its length, and whether to stop."""
    state = _state_at(address)
    meter, status = state.meter, state.status
    length = _verified(state, claimed) if _needs_tour(state, claimed) else claimed
    is_best = length < meter.best
    if is_best:
        _end_if_overrun(meter, status)
    if meter.stop == RUNNING:
        report(meter, length, de)
    elif is_best and meter.stop != MAX_FE:
        meter.fe += 1  # and no DE, so that a replay stops at the same checkpoint
        record(meter, length)
    if is_best and meter.best == length:
        copy(state.verified, state.best)
        status.best = length
    status.reported = length
    return length, _is_over(meter, status, np.int64(64))  # type: ignore[arg-type]


@ToolKernel
def _verify(address: int, claimed: int) -> int:
    return _verified(_state_at(address), claimed)


@ToolKernel
def _store_state(state: State, address: int) -> None:
    """The caller must keep both the state and the memory at the address alive."""
    _store(state, address)  # type: ignore[call-arg]


@inline
def _needs_tour(state: State, claimed: int) -> bool:
    """A claimed length is trusted only where it changes nothing."""
    return claimed == UNSTATED or claimed < state.meter.best or state.status.strict != 0


@routine
def _verified(state: State, claimed: int) -> int:
    seen, status = state.seen, state.status
    for city in range(state.n):
        seen[city] = 0
    for k in range(state.n):
        city = state.given[k]
        if not 0 <= city < state.n:
            raise AlgorithmError("a tour with a city outside 0..n-1")
        if seen[city]:
            raise AlgorithmError("a tour that has one city twice, and so lacks another")
        state.verified[k], seen[city] = city, 1
    poll_sooner(state.meter, 2 * state.n)
    status.claimed, status.measured = claimed, tour_length(state.distances, state.verified)
    if claimed != UNSTATED and claimed != status.measured:
        raise AlgorithmError("a wrong length")
    return status.measured


@routine
def _is_over(meter: Meter, status: Status, steps: int) -> bool:
    poll_sooner(meter, steps)
    if not stopped(meter):
        return False
    status.de_at_stop = min(status.de_at_stop, meter.de)
    _end_if_overrun(meter, status)
    return True


@routine
def _end_if_overrun(meter: Meter, status: Status) -> None:
    """This makes a limit hold for a function that never asks whether its run is over."""
    status.next_check = meter.de + _DES_BETWEEN_CHECKS
    late, over = meter.de > status.last_de, meter.interrupted or meter.stop != RUNNING
    if over or status.last_nanosecond != NEVER:
        now = elapsed(meter)
        if over:
            status.last_nanosecond = min(status.last_nanosecond, now + _GRACE_AFTER_A_STOP)
        late = late or now > status.last_nanosecond
    if late:
        status.overran = 1
        raise Stopped


@intrinsic
def _store(typing: Any, state: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value, number = arguments
        assert context.get_abi_sizeof(value.type) <= 8 * _STATE_WORDS
        builder.store(value, builder.inttoptr(number, value.type.as_pointer()))

    return types.void(state, types.int64), generate


def _load(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert not context.enable_nrt, "the stored arrays have no counted references"
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.inttoptr(arguments[0], kind.as_pointer()))

    return numba_type(State)(types.int64), generate


_state_at: Any = intrinsic(_load)
