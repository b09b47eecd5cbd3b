"""EAX(N): the genetic algorithm with edge assembly crossover, seeded by OrLK."""

from dataclasses import dataclass
from typing import NoReturn

from tsplab.errors import InputError, whole_number
from tsplab.jit import Kernel
from tsplab.modern.copies import without_crowds
from tsplab.modern.crew import Crew
from tsplab.modern.or_lk import prepared_improver
from tsplab.modern.population import POPULATION_KERNELS, Population, largest_population
from tsplab.search.run import Run
from tsplab.search.setup import Setup


@dataclass(frozen=True)
class EAX(Setup):
    """A `population` of that many tours. Once it has converged, a new one starts."""

    population: int = 100

    def __post_init__(self) -> None:
        object.__setattr__(self, "population", whole_number("EAX's population", self.population, 2))

    @property
    def name(self) -> str:
        return f"EAX({self.population})"

    def kernels(self) -> tuple[Kernel, ...]:
        return POPULATION_KERNELS

    def solve(self, run: Run) -> NoReturn:
        if self.population > largest_population(run.n):
            raise InputError(
                f"{self.population} tours of {run.n} cities take too much memory; "
                f"use EAX({largest_population(run.n)}) at most."
            )
        with without_crowds(run) as inner, Crew(inner) as crew:
            improvers = [prepared_improver(inner, reporting=True)]
            while True:
                population = Population(crew, improvers, self.population)
                population.sow()
                population.converge()
