"""Tours and their edges, and the run that counts what an algorithm spends."""

from collections.abc import Callable, Iterator, Sequence
from typing import Self, TypeVar

import numpy as np

from tsplab.engine.errors import InputError, whole_number
from tsplab.problem.instance import Instance
from tsplab.search.switches import Switches

Tour = list[int]  # every city once; the last one leads back to the first
Edge = tuple[int, int]
T = TypeVar("T")


def edge(a: int, b: int) -> Edge:
    """The edge between two cities, which is the same both ways: `edge(5, 2) == (2, 5)`."""
    return (a, b) if a < b else (b, a)


def arcs(tour: Tour) -> list[tuple[int, int]]:
    """Each city with the one that follows it, beginning with the last city."""
    return [(tour[k - 1], tour[k]) for k in range(len(tour))]


def edges(tour: Tour) -> set[Edge]:
    """A tour's edges: `edges([0, 2, 1]) == {(0, 2), (1, 2), (0, 1)}`."""
    return {edge(a, b) for a, b in arcs(tour)}


class BudgetSpent(Exception):
    """Leaves an algorithm's endless loop."""


class Run:
    """One run on `instance`, with random numbers from `seed`, until it has made `max_fe` tours.

    An FE (function evaluation) is one tour made, and a DE (distance evaluation) is one distance
    looked up. The run keeps the `best` tour, and a `trace` with the FEs, DEs and length at each
    new best tour. As a context manager, it ends its block once the budget is spent:

        with Run(instance, seed=0, max_fe=100) as run:
            iterated_search(run, LK(run, 10))
    """

    def __init__(self, instance: Instance, *, seed: int = 0, max_fe: int = 1000) -> None:
        if instance.n < 4:
            raise InputError(f"the textbook needs 4 cities or more, got {instance.n}.")
        if instance.fixed_edges or instance.missing_roads or instance.asymmetry:
            raise InputError(
                f"{instance.name} has fixed edges, missing roads or unequal ways there and back, "
                "which the textbook does not handle; use tsplab.solve."
            )
        self.n = instance.n
        self.table = [[instance.distance(a, b) for b in range(self.n)] for a in range(self.n)]
        self.random = Random(whole_number("seed", seed, 0))
        self.max_fe = whole_number("max_fe", max_fe, 1)
        self.switches = Switches()
        self.fe = self.de = self.generations = 0
        self.best: Tour = []
        self.trace: list[tuple[int, int, int]] = []

    def distance(self, a: int, b: int) -> int:
        """The distance between two cities. It costs a DE."""
        self.de += 1
        return self.table[a][b]

    def length(self, tour: Tour) -> int:
        """A tour's length. It is free, since the authors' code keeps lengths up to date."""
        return sum(self.table[a][b] for a, b in arcs(tour))

    def report(self, tour: Tour, de: int = 0) -> Tour:
        """Count a new tour, and `de` more lookups that the authors' code spends on it."""
        assert sorted(tour) == list(range(self.n)), f"{tour} does not visit every city once"
        self.fe += 1
        self.de += de
        if not self.best or self.length(tour) < self.length(self.best):
            self.best = list(tour)
            self.trace.append((self.fe, self.de, self.length(tour)))
        if self.fe >= self.max_fe:
            raise BudgetSpent
        return tour

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        return isinstance(error, BudgetSpent)


class Random:
    """SplitMix64, the generator of the jitted algorithms, so that both draw the same numbers."""

    def __init__(self, seed: int) -> None:
        self.state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])

    def bits(self) -> int:
        """The next 64 random bits."""
        z = self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def below(self, count: int) -> int:
        """One of the numbers 0 to count - 1."""
        return (self.bits() >> 32) * count >> 32

    def fraction(self) -> float:
        """A number from 0 up to, but not including, 1."""
        return (self.bits() >> 11) / 2**53

    def choice(self, options: Sequence[T]) -> T:
        """One of the options."""
        return options[self.below(len(options))]

    def least(self, options: Sequence[int], key: Callable[[int], int]) -> int:
        """Like `min`, but each of the options that tie has the same chance."""
        chosen, keys = options[0], []
        for option in options:
            keys.append(key(option))
            if keys[-1] == min(keys) and self.below(keys.count(keys[-1])) == 0:
                chosen = option
        return chosen

    def draw(self, pool: list[int], drawn: int) -> int:
        """Draw without replacement: `pool[:drawn]` are out, and the new one joins them."""
        k = drawn + self.below(len(pool) - drawn)
        pool[drawn], pool[k] = pool[k], pool[drawn]
        return pool[drawn]

    def draws(self, pool: list[int]) -> Iterator[int]:
        """The members of a pool in random order. Each is drawn only when it is needed."""
        return (self.draw(pool, drawn) for drawn in range(len(pool)))
