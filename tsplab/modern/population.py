"""A population of OrLK tours, and its course under edge assembly until it has converged."""

from collections import deque
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from tsplab.modern.chained import improve
from tsplab.modern.crew import Crew
from tsplab.modern.crossover import Brood, breed, new_nursery
from tsplab.modern.members import BYTES_A_CITY, enrol, new_members
from tsplab.modern.or_lk import Improver
from tsplab.modern.terrain import TERRAIN_KERNELS
from tsplab.search.chance import choose
from tsplab.search.run import Tour

POPULATION_KERNELS = (*TERRAIN_KERNELS, improve, enrol, breed)

_MOST_BYTES = 2**29
_SMALLEST_RING = 3  # of parents on one thread
_APART = 4  # generations that threads breed on their own, since each meeting leaves one waiting
_ROOMY = 40  # from this size on, a population is after the optimum, and spends more on variety


class _Stage(NamedTuple):
    brood: Brood
    patience: int  # it ends once, over this many generations and more for parents that differ much,
    dying: float  # at most this share of the parents was replaced


def largest_population(n: int) -> int:
    return max(2, _MOST_BYTES // (BYTES_A_CITY * n))


class Population:
    """It holds up to `room` tours, in a terrain's numbers. Each thread has an improver."""

    def __init__(self, crew: Crew, improvers: list[Improver], room: int) -> None:
        self._crew, self._improvers, self._terrain = crew, improvers, improvers[0].terrain
        self._members = new_members(room, crew.run.n)
        self._nurseries = [new_nursery(crew.run.n) for _ in improvers]
        self._alive: list[int] = []
        self._roomy = room >= _ROOMY

    def __len__(self) -> int:
        return len(self._alive)

    def add(self, tour: Tour) -> None:
        self._enrol(len(self), tour)

    def sow(self, enough: Callable[[], bool] = lambda: False) -> None:
        """Add randomised greedy tours after a descent, until it is full or has `enough()`."""
        slots, terrains = count(len(self)), [self._terrain]
        if self._roomy:
            terrains.append(self._terrain.without_penalties())

        def task(hand: int) -> None:
            while not enough() and (slot := next(slots)) < len(self._members.lengths):
                improver = self._improvers[hand].on(terrains[slot % len(terrains)])
                self._enrol(slot, improver.new_tour(noise=4.0 if self._roomy else 1.0))

        self._crew.share(task, len(self._improvers))
        self._crew.run.end_if_stopped()

    def best(self) -> Tour:
        member = min(self._alive, key=self._length)
        return Tour(self._members.order[member].copy(), self._length(member))

    def replace_worst(self, tour: Tour) -> None:
        self._alive.sort(key=self._length)
        self._enrol(self._alive.pop(), tour)

    def shrink(self, size: int) -> None:
        self._alive.sort(key=self._length)
        for member in self._alive[size:]:
            self._members.by_city[:, 2 * member : 2 * member + 2] = -1
        del self._alive[size:]

    def converge(self, hurry: Callable[[], int] = lambda: 0) -> None:
        """Breed through the stages. After each generation, `hurry()` says how many must be over."""
        for number, (brood, patience, dying) in enumerate(self._stages()):
            recent: deque[float] = deque()
            while hurry() <= number:
                generations, replaced, differing = self._breed(brood)
                # A litter samples only some of the AB-cycles, of which there are more the more
                # the parents differ.
                window = patience + (0 if brood.in_blocks else differing / 20 / brood.litter)
                recent.extend([replaced] * generations)
                while len(recent) >= window + 1:
                    recent.popleft()
                if len(recent) >= window and sum(recent) <= dying * len(recent):
                    break

    def _stages(self) -> list[_Stage]:
        """Single AB-cycles whose subtours are cheap to repair, then all of them, then blocks."""
        n, terrain = self._crew.run.n, self._terrain
        edge = terrain.costs.scale * (self._length(self._alive[0]) - terrain.surcharge) / n
        # With more cities, more children have to share a pair's O(n) work.
        litter = (25 if self._roomy else 15) + n // 2500
        slack = int((2 if self._roomy else 0.3) * edge)
        return [
            _Stage(Brood(litter, False, slack, toll=edge / 1000), patience=2, dying=0.2),
            _Stage(Brood(litter, False, slack, toll=0.0), patience=3, dying=0.1),
            _Stage(Brood(20, True, slack, toll=0.0), patience=5, dying=0.0),
        ]

    def _breed(self, brood: Brood) -> tuple[int, float, float]:
        """Returns the generations bred, the share of parents replaced, and in how many cities a
        pair differs.
        """
        crew, terrain, members = self._crew, self._terrain, self._members
        threads = max(1, min(len(crew.hands), len(self) // _SMALLEST_RING))
        parents = np.array(self._alive, np.int32)
        generations = 1 if threads == 1 else _APART // (1 + brood.in_blocks)
        if threads > 1:
            np.random.default_rng(choose(crew.run.meter, 2**31 - 1)).shuffle(parents)
        rings, totals = np.array_split(parents, threads), np.zeros((threads, 2))

        def task(hand: int) -> None:
            run, ring = crew.hands[hand], rings[hand]
            state = terrain.costs, terrain.sites, members, self._nurseries[hand]
            run.component = "EAX"
            for _ in range(generations):
                totals[hand] += breed(run.meter, *state, ring, brood)
                best = ring[members.lengths[ring].argmin()]
                terrain.settle(run, Tour(members.order[best], 0), self._length(best))

        crew.share(task, threads)
        crew.run.end_if_stopped()
        crew.run.generations += generations
        replaced, differing = totals.sum(axis=0) / (generations * len(self))
        return generations, replaced, differing

    def _enrol(self, member: int, tour: Tour) -> None:
        enrol(self._members, member, tour.cities, tour.length)
        self._alive.append(member)

    def _length(self, member: int) -> int:
        return int(self._members.lengths[member])
