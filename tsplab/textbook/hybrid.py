"""The paper's LS-LS hybrids: local searches that hand a tour to one another."""

from tsplab.textbook.local_search import LocalSearch
from tsplab.textbook.run import Run, Tour


class Hybrid:
    """Searches that take turns, as in `Hybrid(run, LK(run, 10), MNS(run)).descend(tour)`."""

    def __init__(self, run: Run, *searches: LocalSearch) -> None:
        self.run, self.searches = run, searches

    def descend(self, tour: Tour) -> Tour:
        """Give each search a turn. If that helps, go on until the leading ones fail."""
        *leading, last = self.searches
        length = self.run.length
        before, tour = tour, last.descend(in_turn(leading, tour))
        if length(tour) == length(before):
            return tour
        while True:
            before, tour = tour, in_turn(leading, tour)
            if length(tour) == length(before):  # The last search has seen this tour.
                return tour
            tour = last.descend(tour)


def in_turn(searches: list[LocalSearch], tour: Tour) -> Tour:
    """The tour after one descent of each search."""
    for search in searches:
        tour = search.descend(tour)
    return tour
