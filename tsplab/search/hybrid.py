"""LS-LS hybrids: local searches that hand a tour to one another."""

from dataclasses import dataclass

from tsplab.engine.errors import InputError
from tsplab.engine.jit import Kernel
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.run import Descent, Run, Tour


@dataclass(frozen=True, init=False)
class Hybrid(LocalSearch):
    """Local searches that take turns on one tour.

    Each search gets one turn. If that shortens the tour, the turns go on until all the searches
    but the last have failed in one round.

    Args:
        *searches: Two local searches or more, in the order of their turns.

    Example:
        tsplab.solve(instance, tsplab.Hybrid(tsplab.LK(10), tsplab.MNS()), seconds=1)  # "LK10-MNS"
    """

    searches: tuple[LocalSearch, ...]
    priced = True

    def __init__(self, *searches: LocalSearch) -> None:
        flat: list[LocalSearch] = []
        for search in searches:
            check_local_search("Hybrid", search)
            flat += search.searches if isinstance(search, Hybrid) else [search]
        if len(flat) < 2:
            raise InputError(f"Hybrid takes two local searches or more, got {len(flat)}.")
        object.__setattr__(self, "searches", tuple(flat))

    @property
    def name(self) -> str:
        return "-".join(search.name for search in self.searches)

    def parts(self) -> tuple[LocalSearch, ...]:
        return self.searches

    def kernels(self) -> tuple[Kernel, ...]:
        return tuple(kernel for search in self.searches for kernel in search.kernels())

    def prepare(self, run: Run) -> Descent:
        *leading, last = self.searches

        def shorten(tour: Tour, *searches: LocalSearch) -> bool:
            before = tour.length
            for search in searches:
                search.descend(run, tour)
            return tour.length < before

        def descent(tour: Tour) -> None:
            if shorten(tour, *leading, last):
                # If the others fail, the last search has nothing new to look at.
                while shorten(tour, *leading):
                    last.descend(run, tour)

        return descent
