"""What happens at a local optimum: the kick, in a search that runs alone and inside MA or PACO."""

from collections.abc import Sequence
from typing import NoReturn, Protocol

from tsplab.textbook.run import Run, Tour


class LocalSearch(Protocol):
    """Anything that shortens tours, such as LK, FSM, MNS or a Hybrid of them."""

    def descend(self, tour: Tour) -> Tour:
        """A tour that is no longer than the given one."""


def iterated_search(run: Run, search: LocalSearch) -> NoReturn:
    """A search by itself: descend from a random tour, kick the best tour, and repeat."""
    tour = shuffled(run, list(range(run.n)), widths=[run.n])
    while True:
        tour = search.descend(tour)
        tour = kick(run, min(tour, run.best, key=run.length))


def kick(run: Run, tour: Tour) -> Tour:
    """The paper's soft restart: shuffle four cities that follow one another."""
    if run.switches.kick == "uniform" and run.n >= 6:
        return shuffled(run, tour, widths=range(4, run.n - 1))
    return shuffled(run, tour, widths=[min(4, run.n - 2)])


def refine(run: Run, search: LocalSearch, tour: Tour) -> Tour:
    """How MA and PACO improve a tour: descend, and kick for as long as nothing changes."""
    result, descents = search.descend(tour), 1
    while run.length(result) == run.length(tour) and descents < run.switches.refine_tries:
        result, descents = search.descend(kick(run, result)), descents + 1
    return result


def shuffled(run: Run, tour: Tour, widths: Sequence[int]) -> Tour:
    """The tour with a random stretch, of one of these widths, in random order."""
    width = run.random.choice(widths)
    start = run.random.below(run.n - width + 1)
    stretch = tour[start : start + width]
    for drawn in range(width - 1):
        run.random.draw(stretch, drawn)
    return run.report(tour[:start] + stretch + tour[start + width :], de=run.n)
