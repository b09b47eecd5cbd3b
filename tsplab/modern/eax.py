"""EAX: the genetic algorithm with edge assembly crossover (Nagata and Kobayashi, 2013).

A population starts as randomised greedy tours, each improved by OrLK where the authors use 2-opt.
In a generation, each tour is crossed with another, and may give way to one of their children.
The children first differ from their parent by a single AB-cycle, which keeps the population
diverse, and by whole blocks once that stalls. crossover.py explains these terms.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, NoReturn, Self

import numpy as np

from tsplab.engine.chance import choose
from tsplab.engine.errors import InputError, whole_number
from tsplab.engine.jit import Kernel
from tsplab.engine.meter import INTERRUPTED, RUNNING, Budget, new_meter, record
from tsplab.modern import NONE, crossover
from tsplab.modern.candidates import PREPROCESSING_KERNELS, without_duplicates
from tsplab.modern.crossover import Strategy, next_generation, store_tour
from tsplab.modern.or_lk import Optimiser, improve, new_optimiser
from tsplab.search.run import Run, Stopped, Tour
from tsplab.search.setup import Setup

EAX_KERNELS = (*PREPROCESSING_KERNELS, improve, store_tour, next_generation)

_MOST_BYTES = 2**29
_LARGE = 40  # from this size on, a population is after the optimum, and spends more on diversity
_FEWEST_PARENTS = 3  # on one thread
_APART = 4  # generations that threads make on their own, since each meeting leaves one waiting


@dataclass(frozen=True)
class EAX(Setup):
    """The genetic algorithm with edge assembly crossover. It goes in no hybrid or host.

    Once a population has converged, a new one starts.

    Args:
        population: The number of tours, at least 2. More tours converge later, to a shorter tour.

    Example:
        tsplab.solve("pr1002", tsplab.EAX(population=30), seconds=5)
    """

    population: int = 100

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", whole_number("EAX's population", self.population, 2))

    @property
    def name(self) -> str:
        return f"EAX({self.population})"

    def kernels(self) -> tuple[Kernel, ...]:
        return EAX_KERNELS

    def solve(self, run: Run) -> NoReturn:
        if self.population > largest_population(run.n):
            raise InputError(
                f"{self.population} tours of {run.n} cities take too much memory; "
                f"use EAX({largest_population(run.n)}) at most."
            )
        with without_duplicates(run) as inner, Threads(inner) as threads:
            optimisers = [new_optimiser(inner, reporting=True)]
            initial = optimisers[0].initial_tour()
            while True:
                population = Population(threads, optimisers, self.population)
                if initial:
                    population.add(initial)
                population.fill()
                population.converge()


def largest_population(n: int) -> int:
    return max(2, _MOST_BYTES // (crossover.BYTES_PER_CITY * n))


class _Stage(NamedTuple):
    strategy: Strategy
    patience: int  # it ends once, over this many generations and more for parents that differ much,
    turnover: float  # at most this share of the parents was replaced


class Population:
    """Up to `capacity` tours, in the numbering of the optimisers, of which each thread has one."""

    def __init__(self, threads: "Threads", optimisers: list[Optimiser], capacity: int) -> None:
        self._threads, self._run, self._optimisers = threads, threads.run, optimisers
        self._preprocessed = optimisers[0].preprocessed
        self._tours = crossover.new_tours(capacity, self._run.n)
        self._workspaces = [crossover.new_workspace(self._run.n) for _ in optimisers]
        self._individuals: list[int] = []  # the rows of `_tours` that are in use
        self._large = capacity >= _LARGE

    def __len__(self) -> int:
        return len(self._individuals)

    def add(self, tour: Tour) -> None:
        self._store(len(self), tour)

    def fill(self, enough: Callable[[], bool] = lambda: False) -> None:
        """Add randomised greedy tours after a descent, until it is full or has `enough()`."""
        rows, variants = count(len(self)), [self._preprocessed]
        if self._large:
            variants.append(self._preprocessed.without_penalties())

        def task(thread: int) -> None:
            while not enough() and (row := next(rows)) < len(self._tours.lengths):
                optimiser = self._optimisers[thread].using(variants[row % len(variants)])
                self._store(row, optimiser.new_tour(noise=4.0 if self._large else 1.0))

        self._threads.share(task, len(self._optimisers))
        self._run.end_if_stopped()

    def best(self) -> Tour:
        individual = min(self._individuals, key=self._length)
        return Tour(self._tours.order[individual].copy(), self._length(individual))

    def replace_worst(self, tour: Tour) -> None:
        self._individuals.sort(key=self._length)
        self._store(self._individuals.pop(), tour)

    def shrink(self, size: int) -> None:
        """Keep only that many of the shortest tours."""
        self._individuals.sort(key=self._length)
        for individual in self._individuals[size:]:
            self._tours.by_city[:, 2 * individual : 2 * individual + 2] = NONE
        del self._individuals[size:]

    def converge(self, stages_over: Callable[[], int] = lambda: 0) -> None:
        """Go through the stages. Before each generation, `stages_over()` may cut some short."""
        for number, (strategy, patience, turnover) in enumerate(self._stages()):
            recent: deque[float] = deque()
            while stages_over() <= number:
                generations, replaced, differing = self._evolve(strategy)
                # A pair's children sample only some of its AB-cycles, of which there are more the
                # more the parents differ.
                longer = 0 if strategy.in_blocks else differing / 20 / strategy.children
                window = patience + longer
                recent.extend([replaced] * generations)
                while len(recent) >= window + 1:
                    recent.popleft()
                if len(recent) >= window and sum(recent) <= turnover * len(recent):
                    break

    def _stages(self) -> list[_Stage]:
        """Single AB-cycles whose subtours are cheap to repair, then all of them, then blocks."""
        n, preprocessed = self._run.n, self._preprocessed
        length = self._length(self._individuals[0]) - preprocessed.surcharge
        mean_edge = preprocessed.costs.scale * length / n
        # With more cities, more children have to share a pair's O(n) work.
        children = (25 if self._large else 15) + n // 2500
        slack = int((2 if self._large else 0.3) * mean_edge)
        single = Strategy(children, in_blocks=False, slack=slack, repair_cost=0.0)
        return [
            _Stage(single._replace(repair_cost=mean_edge / 1000), patience=2, turnover=0.2),
            _Stage(single, patience=3, turnover=0.1),
            _Stage(single._replace(children=20, in_blocks=True), patience=5, turnover=0.0),
        ]

    def _evolve(self, strategy: Strategy) -> tuple[int, float, float]:
        """Make one generation, or a few if threads share the parents.

        Returns their number, the share of parents replaced, and in how many cities a pair differs.
        """
        runs, preprocessed, tours = self._threads.runs, self._preprocessed, self._tours
        busy = max(1, min(len(runs), len(self) // _FEWEST_PARENTS))
        parents = np.array(self._individuals, np.int32)
        generations = 1 if busy == 1 else _APART // (1 + strategy.in_blocks)
        if busy > 1:
            np.random.default_rng(choose(self._run.meter, 2**31 - 1)).shuffle(parents)
        groups, totals = np.array_split(parents, busy), np.zeros((busy, 2))

        def task(thread: int) -> None:
            run, group = runs[thread], groups[thread]
            state = preprocessed.costs, preprocessed.candidates, tours, self._workspaces[thread]
            run.component = "EAX"
            for _ in range(generations):
                totals[thread] += next_generation(run.meter, *state, group, strategy)
                best = group[tours.lengths[group].argmin()]
                preprocessed.settle(run, Tour(tours.order[best], 0), self._length(best))

        self._threads.share(task, busy)
        self._run.end_if_stopped()
        self._run.generations += generations
        replaced, differing = totals.sum(axis=0) / (generations * len(self))
        return generations, replaced, differing

    def _store(self, individual: int, tour: Tour) -> None:
        store_tour(self._tours, individual, tour.cities, tour.length)
        self._individuals.append(individual)

    def _length(self, individual: int) -> int:
        return int(self._tours.lengths[individual])


class Threads:
    """Threads that share the work of one run, which they can since kernels release the GIL.

    Each has a run and a meter of its own, in `runs`. A single thread works on the run itself.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.runs = [run] if run.threads == 1 else [_fork(run) for _ in range(run.threads)]
        self._pool = ThreadPoolExecutor(run.threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._interrupt()
        self._pool.shutdown()

    def share(self, task: Callable[[int], None], count: int) -> None:
        """Call task(k), which works on runs[k], for each k below `count`.

        The caller has to check afterwards whether the run has stopped.
        """

        def until_stopped(k: int) -> None:
            with suppress(Stopped):
                task(k)

        if self.runs[0] is self.run:
            return until_stopped(0)
        meter, forks = self.run.meter, self.runs[:count]
        for fork in forks:
            fork.best, fork.meter.best = self.run.best, meter.best
            fork.meter.de = fork.meter.fe = fork.meter.next_poll = fork.meter.buffered = 0
            fork.meter.max_de = (meter.max_de - meter.de) // count
            fork.meter.max_fe = (meter.max_fe - meter.fe) // count
        busy = {self._pool.submit(until_stopped, k) for k in range(count)}
        while busy:
            done, busy = wait(busy, timeout=0.02, return_when=FIRST_COMPLETED)
            for future in done:
                future.result()
            if meter.interrupted or any(fork.meter.best <= meter.target for fork in forks):
                self._interrupt()
        self._collect(forks)

    def _interrupt(self) -> None:
        for run in self.runs:
            run.meter.interrupted = 1

    def _collect(self, forks: list[Run]) -> None:
        meter = self.run.meter
        meter.de += sum(fork.meter.de for fork in forks)
        meter.fe += sum(fork.meter.fe for fork in forks)
        self.run.best = min((fork.best for fork in forks), key=lambda tour: tour.length)
        record(meter, self.run.best.length)
        if reasons := {fork.meter.stop for fork in forks} - {RUNNING}:
            meter.stop, meter.next_poll = min(reasons - {INTERRUPTED}, default=INTERRUPTED), 0


def _fork(run: Run) -> Run:
    """A run with the same clock and target, and random numbers of its own."""
    clock = run.meter.clock, run.meter.clock_id
    meter = new_meter(Budget(), choose(run.meter, 2**31 - 1), clock)
    for name in ("started", "max_nanoseconds", "target"):
        meter[name] = run.meter[name]
    fork = Run(run.distances, meter)
    fork.credits = run.credits
    return fork
