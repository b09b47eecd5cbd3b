"""`auto`: chained OrLK and populations under edge assembly, on a schedule that fits the budget.

Populations grow from one to the next, until the time that is left fits just one more. Where it
fits none, the best tour is kicked instead. Without a time limit, nothing depends on the clock or
the budget, so the run replays from its DE count.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NoReturn

import numpy as np

from tsplab.jit import Kernel
from tsplab.modern.copies import without_crowds
from tsplab.modern.crew import Crew
from tsplab.modern.or_lk import Improver, kicks_a_sweep
from tsplab.modern.population import POPULATION_KERNELS, Population, largest_population
from tsplab.modern.terrain import ITERATIONS, Terrain
from tsplab.search.chance import choose
from tsplab.search.meter import CONVERGED, NEVER, elapsed, record
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Setup

_ASCENT_SHARE = 0.06  # of the time limit, at most
_FEWEST_ITERATIONS = 8  # fewer do more harm than good
_FIRST, _GROWTH, _LARGEST = 20, 2.5, 500  # of populations
_SMALLEST = 6  # a smaller population does worse than kicks in the same time
_AMPLE = 4  # a population is the last unless the time would fit one this many times its size
_KICKS = 0.02  # before a population, for each of its members and cities
_SHORTEST_STRETCH = 500  # of the tour, for a thread to kick


@dataclass(frozen=True)
class Auto(Setup):
    """The default of `solve`."""

    @property
    def name(self) -> str:
        return "auto"

    def kernels(self) -> tuple[Kernel, ...]:
        return POPULATION_KERNELS

    def solve(self, run: Run) -> NoReturn:
        with without_crowds(run) as inner, Crew(inner) as crew:
            _Schedule(crew).follow()


def default_seconds(n: int) -> float:
    return min(60.0, 2 + n / 250)


class _Schedule:
    """Times are in nanoseconds. Each estimate scales with a time that this run has measured."""

    def __init__(self, crew: Crew) -> None:
        self.crew, self.run = crew, crew.run
        run, limit, started = crew.run, crew.run.meter.max_nanoseconds, self.now()
        self.limit = math.inf if limit == NEVER else int(limit)
        terrain = Terrain(run)
        survey = self.now() - started + 1
        self.improver = Improver(run, terrain)
        self.improvers = [self.improver if h is run else Improver(h, terrain) for h in crew.hands]
        # A quick local optimum, in case the run ends before the next.
        self.improver.descend(Tour(terrain.first.cities, terrain.first.length), depth=1)
        iterations = int(min(ITERATIONS, _ASCENT_SHARE * self.left() / (survey / 25)))
        if iterations >= _FEWEST_ITERATIONS:
            terrain.ascend(run, iterations)
        started = self.now()
        self.firsts: list[Tour] = []  # one from each thread
        crew.share(
            lambda k: self.firsts.append(self.improvers[k].new_tour(min(k, 1.0))), run.threads
        )
        run.end_if_stopped()
        self.firsts.sort(key=lambda tour: tour.length)
        self.champion = self.firsts[0]
        # What one member of a population takes.
        self.sowing = (self.now() - started) / run.threads + 1
        self.breeding = survey * min(3.5, (run.n / 2500) ** 0.8) / run.threads

    def now(self) -> int:
        return int(elapsed(self.run.meter))

    def left(self) -> float:
        return self.limit - self.now()

    def fitting(self) -> float:
        return self.left() / (self.sowing + self.breeding)

    def follow(self) -> NoReturn:
        run, size = self.run, float(_FIRST)
        while True:
            ample = self.fitting() > _AMPLE * size
            if ample or run.generations:
                for _ in range(math.ceil(_KICKS * size * run.n / kicks_a_sweep(run.n))):
                    self.kick()
            # The last population has room to spare, since the clock decides when it is full.
            room = int(min(size if ample else 1.2 * self.fitting(), _LARGEST))
            room = min(room, largest_population(run.n))
            if room < _SMALLEST:
                while True:
                    self.kick()
            first = run.generations == 0
            tied = self.evolve(room, self.firsts[:room] if first and not ample else [])
            if tied and run.may_converge and not first:
                run.meter.stop = CONVERGED
                raise Stopped
            if ample:
                size = min(size * _GROWTH, _LARGEST)

    def evolve(self, room: int, given: list[Tour]) -> bool:
        """Let a new population converge, and then meet the champion. Returns whether they tied."""
        population, started = Population(self.crew, self.improvers, room), self.now()
        for tour in given:
            population.add(tour)
        population.sow(lambda: len(population) > max(3, self.left() / self.breeding))
        sown, size, window = self.now(), len(population), self.left()

        def hurry() -> int:
            """In the second half of its time, the population shrinks, to converge by the end."""
            if window == math.inf or (share := 2 * self.left() / max(window, 1)) >= 1:
                return 0
            population.shrink(max(4, math.ceil(size * share)))
            return 2 if share < 0.5 else 1

        population.converge(hurry)
        self.sowing = (sown - started) / size + 1
        self.breeding = 1.5 * (self.now() - sown) / size + 1  # larger populations take longer
        tied = population.best().length == self.champion.length
        if not (tied or given):
            population.replace_worst(self.champion)
            population.converge(hurry)
        self.champion = population.best()
        return tied

    def kick(self) -> None:
        """Each thread kicks a stretch of its own. Their ends stay, so they fit together again."""
        run, tour, kicks = self.run, self.champion, kicks_a_sweep(self.run.n)
        threads = min(run.threads, run.n // _SHORTEST_STRETCH)
        if threads <= 1:
            return self.improver.kick(tour, kicks)
        cities = np.roll(tour.cities, choose(run.meter, run.n))
        stretches = list(pairwise(run.n * k // threads for k in range(threads + 1)))
        copies = [Tour(np.roll(cities, -first), tour.length) for first, _ in stretches]
        sizes = [stop - first for first, stop in stretches]
        share = math.ceil(kicks / threads)
        self.crew.share(lambda k: self.improvers[k].kick(copies[k], share, sizes[k]), threads)
        tour.cities = np.concatenate([copies[k].cities[: sizes[k]] for k in range(threads)])
        length = tour.length - sum(tour.length - copy.length for copy in copies)
        run.component = "OrLK"
        record(run.meter, length)
        self.improver.terrain.settle(run, tour, length)
