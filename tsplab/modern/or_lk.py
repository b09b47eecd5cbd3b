"""OrLK as a setup: chained when it runs alone, and a plain descent in a hybrid or a host."""

from copy import copy
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from tsplab.jit import Kernel
from tsplab.modern.chained import DEPTH, improve, new_workspace
from tsplab.modern.copies import without_crowds
from tsplab.modern.terrain import ITERATIONS, TERRAIN_KERNELS, Terrain
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.run import Descent, Run, Tour


class Improver:
    """The search on one thread, for tours in a terrain's numbers."""

    def __init__(self, run: Run, terrain: Terrain) -> None:
        self.run, self.terrain, self._work = run, terrain, new_workspace(run.n)

    def on(self, terrain: Terrain) -> Self:
        """With the same workspace."""
        other = copy(self)
        other.terrain = terrain
        return other

    def new_tour(self, noise: float = 0.0) -> Tour:
        tour = self.terrain.greedy(self.run, noise)
        self.descend(tour)
        return tour

    def descend(self, tour: Tour, depth: int = DEPTH) -> None:
        self._improve(tour, self.run.n, 0, depth)

    def kick(self, tour: Tour, kicks: int, free: int | None = None) -> None:
        self._improve(tour, free or self.run.n, kicks, DEPTH)

    def _improve(self, tour: Tour, *options: int) -> None:
        run, terrain = self.run, self.terrain
        run.component = "OrLK"
        state = run.meter, terrain.costs, terrain.sites, self._work
        terrain.settle(run, tour, improve(*state, tour.cities, tour.length, *options))


def kicks_a_sweep(n: int) -> int:
    """Enough to hide the O(n) of a call, and few enough that a short run covers the tour evenly."""
    return 50 + n // 50


@dataclass(frozen=True)
class OrLK(LocalSearch):
    """Lin-Kernighan on Or-moves, with alpha-nearest candidates."""

    @property
    def name(self) -> str:
        return "OrLK"

    def kernels(self) -> tuple[Kernel, ...]:
        return *TERRAIN_KERNELS, improve, shuffle

    def prepare(self, run: Run) -> Descent:
        improver = prepared_improver(run, reporting=False)
        original = improver.terrain.original
        numbers = np.empty_like(original)
        numbers[original] = run.all_cities()

        def descent(tour: Tour) -> None:
            renumbered = Tour(numbers[tour.cities], tour.length)
            improver.descend(renumbered)
            tour.cities[:], tour.length = original[renumbered.cities], renumbered.length

        return descent

    def solve(self, run: Run) -> NoReturn:
        with without_crowds(run) as inner:
            improver = prepared_improver(inner, reporting=True)
            tour = improver.new_tour()
            while True:
                improver.kick(tour, kicks_a_sweep(inner.n))


def prepared_improver(run: Run, reporting: bool) -> Improver:
    terrain = Terrain(run, reporting)
    terrain.ascend(run, ITERATIONS)
    return Improver(run, terrain)
