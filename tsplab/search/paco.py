"""Population-based ant colony optimisation: an archive of tours stands in for the pheromone."""

from dataclasses import dataclass
from typing import NoReturn

from tsplab.errors import whole_number
from tsplab.jit import Kernel
from tsplab.search.ants import ant, lay_pheromone, walk_ant
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.run import Run
from tsplab.search.seeding import SEEDING_KERNELS, first_population
from tsplab.search.setup import Setup


@dataclass(frozen=True)
class PACO(Setup):
    """PACO(k,l), with k tours in the `archive` and l `ants` an iteration."""

    archive: int
    ants: int
    search: LocalSearch

    def __post_init__(self) -> None:
        for name in ("archive", "ants"):
            object.__setattr__(self, name, whole_number(f"PACO's {name}", getattr(self, name), 1))
        check_local_search("PACO", self.search)

    @property
    def name(self) -> str:
        return f"PACO({self.archive},{self.ants})-{self.search.name}"

    def parts(self) -> tuple[Setup, ...]:
        return (self.search,)

    def kernels(self) -> tuple[Kernel, ...]:
        return *SEEDING_KERNELS, walk_ant, *self.search.kernels()

    def solve(self, run: Run) -> NoReturn:
        archive = first_population(run, self.archive, self.search)
        while True:
            pheromone = lay_pheromone(archive, run.switches.pheromone == "symmetric")
            ants = (ant(run, pheromone) for _ in range(self.ants))
            refined = (self.search.refine(run, tour) for tour in ants)
            archive[run.generations % self.archive] = min(refined, key=lambda tour: tour.length)
            run.generations += 1
