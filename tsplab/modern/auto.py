"""auto: OrLK and EAX, on a schedule of our own that fits the time limit.

1. A greedy tour and a shallow descent give a fair tour at once.
2. The ascent gets a small share of the time. One full descent follows, and its time tells how
   large a population the rest can afford.
3. Ever larger populations converge in turn, and the best tour is kicked in between.
4. Once the time left is no longer ample for the next size, one last population takes all of it.
   Where it fits none, kicks take all of it.

Without a time limit, step 4 never comes. Nothing then depends on the clock or the budget, so the
run replays from its DE count.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NoReturn

import numpy as np

from tsplab.engine.chance import choose
from tsplab.engine.jit import Kernel
from tsplab.engine.meter import CONVERGED, NEVER, elapsed, record
from tsplab.modern.candidates import ASCENT_ITERATIONS, Preprocessed, without_duplicates
from tsplab.modern.eax import EAX_KERNELS, Population, Threads, largest_population
from tsplab.modern.or_lk import Optimiser, kicks_per_sweep
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Setup

_ASCENT_SHARE = 0.06  # of the time limit, at most
_FEWEST_ITERATIONS = 8  # of the ascent; fewer do more harm than good
_FIRST, _GROWTH, _LARGEST = 20, 2.5, 500  # the sizes of populations
_SMALLEST = 6  # a smaller population does worse than kicks in the same time
_AMPLE = 4  # a population is the last unless the time would fit one this many times its size
_KICKS = 0.02  # before a population, for each of its individuals and cities
_SHORTEST_PATH = 500  # the fewest cities for a thread to kick


@dataclass(frozen=True)
class Auto(Setup):
    """The default of `solve`, which combines `OrLK` and `EAX`. It has no parameters.

    It plans to converge at the time limit, so give it the time that you have instead of stopping a
    longer run early. It is the only setup that takes `threads`, and it goes in no hybrid or host.

    Example:
        tsplab.solve("pcb3038", tsplab.Auto(), seconds=10, threads=2)
    """

    @property
    def name(self) -> str:
        return "auto"

    def kernels(self) -> tuple[Kernel, ...]:
        return EAX_KERNELS

    def solve(self, run: Run) -> NoReturn:
        with without_duplicates(run) as inner, Threads(inner) as threads:
            _Schedule(threads).follow()


def default_seconds(n: int) -> float:
    """The time limit for n cities, if the user sets no limit at all."""
    return min(60.0, 2 + n / 250)


class _Schedule:
    """Times are in nanoseconds. Each estimate scales with a time that this run has measured."""

    def __init__(self, threads: Threads) -> None:
        self.threads, self.run = threads, threads.run
        run, limit, started = threads.run, threads.run.meter.max_nanoseconds, self.now()
        self.limit = math.inf if limit == NEVER else int(limit)
        self.preprocessed = Preprocessed(run)
        preprocessing_time = self.now() - started + 1
        self.optimiser = Optimiser(run, self.preprocessed)
        self.optimisers = [
            self.optimiser if own is run else Optimiser(own, self.preprocessed)
            for own in threads.runs
        ]
        # A quick local optimum, in case the run ends before the next.
        greedy = self.preprocessed.first_tour
        self.optimiser.descend(Tour(greedy.cities, greedy.length), depth=1)
        iteration_time = preprocessing_time / 25
        iterations = int(min(ASCENT_ITERATIONS, _ASCENT_SHARE * self.left() / iteration_time))
        if iterations >= _FEWEST_ITERATIONS:
            self.preprocessed.ascend(run, iterations)

        started = self.now()
        self.first_tours: list[Tour] = []  # one from each thread
        threads.share(
            lambda k: self.first_tours.append(self.optimisers[k].new_tour(min(k, 1.0))), run.threads
        )
        run.end_if_stopped()
        # What it takes to make one individual of a population, and its share of the generations.
        self.making_time = (self.now() - started) / run.threads + 1
        self.evolving_time = preprocessing_time * min(3.5, (run.n / 2500) ** 0.8) / run.threads
        if initial := self.optimiser.initial_tour():
            self.first_tours.append(initial)
        self.first_tours.sort(key=lambda tour: tour.length)
        self.best = self.first_tours[0]

    def now(self) -> int:
        return int(elapsed(self.run.meter))

    def left(self) -> float:
        return self.limit - self.now()

    def affordable_size(self) -> float:
        return self.left() / (self.making_time + self.evolving_time)

    def follow(self) -> NoReturn:
        run, size = self.run, float(_FIRST)
        while True:
            ample = self.affordable_size() > _AMPLE * size
            if ample or run.generations:
                for _ in range(math.ceil(_KICKS * size * run.n / kicks_per_sweep(run.n))):
                    self.kick()
            # The last population has capacity to spare, since the clock decides when it is full.
            wanted = size if ample else 1.2 * self.affordable_size()
            capacity = int(min(wanted, _LARGEST, largest_population(run.n)))
            if capacity < _SMALLEST:
                while True:
                    self.kick()
            first = run.generations == 0
            tied = self.evolve(capacity, self.first_tours[:capacity] if first and not ample else [])
            if tied and run.may_converge and not first:
                run.meter.stop = CONVERGED
                raise Stopped
            if ample:
                size = min(size * _GROWTH, _LARGEST)

    def evolve(self, capacity: int, given: list[Tour]) -> bool:
        """Let a new population converge, and then again with the best tour so far in it.

        Returns whether it reached just the length of that tour by itself.
        """
        population, started = Population(self.threads, self.optimisers, capacity), self.now()
        for tour in given:
            population.add(tour)
        population.fill(lambda: len(population) > max(3, self.left() / self.evolving_time))
        filled, size, window = self.now(), len(population), self.left()

        def stages_over() -> int:
            """In the second half of its time, the population shrinks, to converge by the end."""
            if window == math.inf or (share := 2 * self.left() / max(window, 1)) >= 1:
                return 0
            population.shrink(max(4, math.ceil(size * share)))
            return 2 if share < 0.5 else 1

        population.converge(stages_over)
        self.making_time = (filled - started) / size + 1
        self.evolving_time = 1.5 * (self.now() - filled) / size + 1  # larger ones take longer
        tied = population.best().length == self.best.length
        if not (tied or given):
            population.replace_worst(self.best)
            population.converge(stages_over)
        self.best = population.best()
        return tied

    def kick(self) -> None:
        """Each thread kicks its own path of the best tour. The ends stay, so the paths rejoin."""
        run, tour, kicks = self.run, self.best, kicks_per_sweep(self.run.n)
        count = min(run.threads, run.n // _SHORTEST_PATH)
        if count <= 1:
            return self.optimiser.kick(tour, kicks)
        cities = np.roll(tour.cities, choose(run.meter, run.n))
        paths = list(pairwise(run.n * k // count for k in range(count + 1)))
        copies = [Tour(np.roll(cities, -first), tour.length) for first, _ in paths]
        sizes = [stop - first for first, stop in paths]
        share = math.ceil(kicks / count)
        self.threads.share(lambda k: self.optimisers[k].kick(copies[k], share, sizes[k]), count)
        tour.cities = np.concatenate([copies[k].cities[: sizes[k]] for k in range(count)])
        length = tour.length - sum(tour.length - copy.length for copy in copies)
        run.component = "OrLK"
        record(run.meter, length)
        self.preprocessed.settle(run, tour, length)
