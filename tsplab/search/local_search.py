"""What all local searches share: the soft restart, alone and inside a host."""

from abc import abstractmethod
from typing import NoReturn

from tsplab.engine.chance import below, draw
from tsplab.engine.errors import InputError
from tsplab.engine.jit import Cities, kernel
from tsplab.engine.meter import Meter, Work, count_des_as, report
from tsplab.problem.distances import Distances, tour_length
from tsplab.search.run import Descent, Run, Tour
from tsplab.search.setup import Setup, Variant


class LocalSearch(Setup):
    """A setup that shortens a given tour, so it can also be part of a hybrid or run in a host."""

    @abstractmethod
    def prepare(self, run: Run) -> Descent:
        """Allocate what this search needs for a whole run."""

    def takes_a_kick(self) -> bool:
        return True

    def prepared(self, run: Run) -> Descent:
        if (descent := run.descents.get(self)) is None:
            descent = run.descents[self] = self.prepare(run)
        return descent

    def descend(self, run: Run, tour: Tour) -> None:
        descent = self.prepared(run)
        run.component = self
        descent(tour)

    def solve(self, run: Run) -> NoReturn:
        """Descend from the initial or a random tour, kick the best tour, and repeat."""
        tour = run.initial.copy() if run.initial else run.construct(shuffle, run.n, run.n)
        while True:
            self.descend(run, tour)
            if tour.length > run.best.length:
                tour.cities[:] = run.best.cities
            kick(run, tour)

    def refine(self, run: Run, tour: Tour) -> Tour:
        """Descend, and kick until the length changes. The tour may end up longer."""
        before = tour.length
        self.descend(run, tour)
        for _ in range(1, run.switches.refine_tries):
            if tour.length != before:
                break
            kick(run, tour)
            self.descend(run, tour)
        return tour


def check_local_search(owner: str, search: object) -> None:
    if isinstance(search, Variant):
        raise InputError(f"switches apply to a whole setup: put Variant around the {owner}.")
    if callable(search) and not isinstance(search, type | Setup):
        raise InputError(
            f"{owner} takes a local search; put @tsplab.local_search above the function."
        )
    if not isinstance(search, LocalSearch):
        raise InputError(
            f"{owner} takes a local search such as LK(10), FSM(), MNS() or OrLK(), got {search!r}."
        )


def kick(run: Run, tour: Tour) -> None:
    """The paper's soft restart: shuffle a few cities that follow one another."""
    if callable(run.switches.kick):
        kicked = run.switches.kick.apply(run, tour)
        tour.cities[:], tour.length = kicked.cities, kicked.length
        return
    run.component = "kick"
    least = min(4, run.n - 2)
    most = run.n - 2 if run.switches.kick == "uniform" else least
    run.settle(tour, run.call(shuffle, tour.cities, least, most))


@kernel
def shuffle(meter: Meter, distances: Distances, tour: Cities, least: int, most: int) -> int:
    """Permute a random stretch of least..most cities, and return the tour's length."""
    count_des_as(meter, Work.CONSTRUCTION_DE)
    width = least + below(meter, most - least + 1)
    start = below(meter, len(tour) - width + 1)
    for drawn in range(width - 1):
        draw(meter, tour[start : start + width], drawn)
    length = tour_length(distances, tour)
    report(meter, length, len(tour))
    return length
