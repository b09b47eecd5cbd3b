"""The `run` that a user's function gets. numba_tools.py gives numba the same methods."""

from numbers import Real
from operator import index
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsplab.custom import steps
from tsplab.custom.books import Books, shelved
from tsplab.custom.steps import UNSTATED
from tsplab.errors import AlgorithmError
from tsplab.jit import Cities

WRONG_SIZE = "a tour that does not have n cities"

_ALWAYS_LOOK = 2**20  # Python is too slow to look at the clock only now and then


class Tools:
    """`n` and the methods are public. docs/own_algorithm.md says what each costs."""

    def __init__(self, books: Books) -> None:
        self.n, self.books, self._shelf = books.n, books, shelved(books)
        self.address = self._shelf.ctypes.data
        self.handed_in_address = books.handed_in.ctypes.data
        self._distance = steps.counted_distance.compile()

    def distance(self, a: int, b: int) -> int:
        return self._distance(self.address, index(a), index(b))

    def length(self, tour: ArrayLike) -> int:
        """Evaluate a whole tour, which also reports it."""
        hand_in(self.books, tour)
        return steps.submit(self.address, UNSTATED, self.n)[0]

    def neighbours(self, city: int) -> Cities:
        """The nearest other cities, the nearest first."""
        steps.list_neighbours(self.address, index(city))
        return self.books.lists[city]

    def random(self) -> float:
        """A number in [0, 1)."""
        return steps.fraction(self.address)

    def below(self, count: int) -> int:
        """A random one of 0..count-1."""
        return steps.below(self.address, index(count))

    def random_tour(self) -> Cities:
        steps.fill_randomly(self.address, tour := np.empty(self.n, np.int32))
        return tour

    def report(self, tour: ArrayLike, length: int | None = None) -> bool:
        """Hand in a tour, with its length if that is known. Returns whether to stop."""
        if steps.wants_tour(self.address, claimed := as_claim(length)):
            hand_in(self.books, tour)
        return steps.submit(self.address, claimed, 1)[1] or self.stopped()

    def stopped(self) -> bool:
        """Whether the run is over, so that the function should return."""
        return steps.ask_to_stop(self.address, _ALWAYS_LOOK)


def hand_in(books: Books, tour: Any) -> None:
    try:
        cities = np.asarray(tour)
    except ValueError:
        cities = np.empty(0)
    if cities.ndim != 1 or cities.dtype.kind not in "iu":
        raise AlgorithmError(f"{_short(tour)}, where a tour of whole city numbers belongs")
    if len(cities) != books.n:
        raise AlgorithmError(WRONG_SIZE)
    books.handed_in[:] = cities


def as_claim(length: Any) -> int:
    if length is None:
        return UNSTATED
    if isinstance(length, Real) and abs(float(length)) < UNSTATED and float(length).is_integer():
        return int(length)  # type: ignore[call-overload]
    raise AlgorithmError(f"{_short(length)}, where a length in whole numbers belongs")


def _short(value: object) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
