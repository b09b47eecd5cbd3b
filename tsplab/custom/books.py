"""All that a user's `run` keeps track of, behind one address.

numba would count references to each array on each call from the user's code, which takes twenty
times as long as looking up a distance. An address has none.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np
from numba.core import types
from numba.extending import intrinsic

from tsplab.jit import Cities, CityTable, Longs, kernel, numba_type
from tsplab.problem.distances import Distances
from tsplab.search.meter import NEVER, NO_TOUR, Meter
from tsplab.search.neighbours import Neighbours
from tsplab.search.run import Run

# An algorithm sees a stop only when it asks, so it may overrun a limit by a tenth, and by these.
_GRACE_DES_A_CITY, _GRACE_NANOSECONDS = 50, 50_000_000

_FIELDS = (
    *("kept", "last"),  # the lengths of `Books.kept` and of the last report
    *("claimed", "measured"),  # of the last tour that was verified
    *("last_de", "last_nanosecond", "next_look"),  # where the grace ends, and when to look next
    *("de_at_stop", "overran", "strict"),
)
_LEDGER = np.dtype((np.record, [(name, np.int64) for name in _FIELDS]))  # type: ignore[call-overload]
Ledger = Annotated[Any, numba.from_dtype(_LEDGER)]
_WORDS = 256  # enough for Books


class Books(NamedTuple):
    n: int
    meter: Meter
    ledger: Ledger
    distances: Distances
    handed_in: Longs  # a tour, as the user gave it
    trial: Cities  # that tour, once it is verified
    kept: Cities  # the run's best tour, if this algorithm reported it
    seen: Cities
    lists: CityTable  # [city]: its neighbours; or -1 first, until they are asked for
    keys: Longs
    scan: Neighbours


def new_books(run: Run, neighbours: int, strict: bool) -> Books:
    ledger, meter, size = np.zeros(1, _LEDGER)[0], run.meter, min(neighbours, run.n - 1)
    ledger.kept = ledger.last = NO_TOUR
    ledger.de_at_stop, ledger.strict = NEVER, strict
    ledger.last_de = _with_grace(int(meter.max_de), _GRACE_DES_A_CITY * run.n)
    ledger.last_nanosecond = _with_grace(int(meter.max_nanoseconds), _GRACE_NANOSECONDS)
    trial, kept, seen = np.empty((3, run.n), np.int32)
    tours = np.empty(run.n, np.int64), trial, kept, seen
    lists = np.full((run.n, size), -1, np.int32), np.empty(size, np.int64), run.neighbours
    return Books(run.n, meter, ledger, run.distances, *tours, *lists)


def _with_grace(limit: int, more: int) -> int:
    return min(limit + limit // 10 + more, NEVER)


def shelved(books: Books) -> Longs:
    """Memory whose address `opened` takes. Its owner must keep both it and the books alive."""
    shelf = np.empty(_WORDS, np.int64)
    shelve(books, shelf.ctypes.data)
    return shelf


@kernel
def shelve(books: Books, address: int) -> None:
    _store(books, address)  # type: ignore[call-arg]


@intrinsic
def _store(typing: Any, books: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        value, number = arguments
        assert context.get_abi_sizeof(value.type) <= 8 * _WORDS
        builder.store(value, builder.inttoptr(number, value.type.as_pointer()))

    return types.void(books, types.int64), generate


def _load(typing: Any, address: Any) -> Any:
    """The books at an address. Only for code that counts no references."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert not context.enable_nrt
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.inttoptr(arguments[0], kind.as_pointer()))

    return numba_type(Books)(types.int64), generate


opened: Any = intrinsic(_load)
