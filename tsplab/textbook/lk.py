"""Lin-Kernighan (LK), which removes and adds edges in turn until that gives a shorter tour."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from tsplab.textbook.run import Edge, Run, Tour, edge, edges

# The cities t1, t2, t3, ... A chain removes the edge (t1, t2), adds (t2, t3), removes (t3, t4),
# and so on. It is closed by adding the edge from its last city back to t1.
Chain = list[int]


class LK:
    """Lin-Kernighan with `size` candidates for each city, as in `LK(run, 10).descend(tour)`.

    With the size "n", it is LKn, which tries all cities and leaves nothing to chance.
    """

    def __init__(self, run: Run, size: int | str = 10) -> None:
        self.run, self.size = run, size
        self.starts = list(range(run.n))

    def descend(self, tour: Tour) -> Tour:
        """Make the first improving exchange found, until no start city yields one."""
        run, tried = self.run, 0
        heading = tour[tour.index(0) - 1]
        while tried < run.n:
            start = tried if self.size == "n" else run.random.draw(self.starts, tried)
            tried += 1
            if chain := self.extend(tour, [start], gain=0):
                tour = run.report(exchange(tour, chain, heading))
                tried = 0 if self.size == "n" else 1  # the first one drawn stays out
        return tour

    def extend(self, tour: Tour, chain: Chain, gain: int) -> Chain | None:
        """Grow a chain that has gained `gain` so far, until closing it shortens the tour.

        Each level removes an edge (u, v) and adds an edge (v, w). Only the first two
        levels try other choices after a dead end.
        """
        distance = self.run.distance
        start, u, level = chain[0], chain[-1], len(chain) // 2 + 1
        for v in self.removals(tour, chain, level):
            longer = [*chain, v]
            if level >= 2 and gain + distance(u, v) - distance(v, start) > 0:
                if len(exchange(tour, longer)) == len(tour):  # one cycle, not several
                    return longer
                if level > 2:
                    continue
            present = (edges(tour) - removed(longer)) | added(longer)
            for w in self.candidates(v, level):
                if w in (u, v, start) or edge(v, w) in present:
                    continue
                new_gain = gain + distance(u, v) - distance(v, w)
                if new_gain > 0 and edge(v, w) not in removed(longer):
                    found = self.extend(tour, [*longer, w], new_gain)
                    if found or level > 2:
                        return found
            if level > 2:
                return None
        return None

    def removals(self, tour: Tour, chain: Chain, level: int) -> Iterator[int]:
        """The cities v for which to try removing (u, v), where u is the chain's last city."""
        random, u = self.run.random, chain[-1]
        k = tour.index(u)
        before, after = tour[k - 1], tour[(k + 1) % len(tour)]
        intact = [v for v in (before, after) if edge(u, v) not in removed(chain)]
        if self.size == "n":
            yield from intact
        elif self.run.switches.lk_removals == "both":
            while intact:
                yield intact.pop(random.below(len(intact)))
        elif level == 1:  # The authors' code draws with replacement until it gets `after`.
            while random.below(2) == 0:
                yield before
            yield after
        else:  # It may also draw the edge that was just added, and then it gives up.
            while intact and (drawn := random.below(len(intact) + 1)) < len(intact):
                yield intact[drawn] if level == 2 else intact.pop(drawn)

    def candidates(self, v: int, level: int) -> Iterator[int]:
        """The cities w for which to try adding (v, w)."""
        if not self.in_random_order:
            return iter(self.lists[v])
        return (self.lists[v][k] for k in self.run.random.draws(self.pools[min(level, 3)]))

    @property
    def in_random_order(self) -> bool:
        """Whether the candidates are drawn, and not tried in the order of their list."""
        return self.size != "n" and self.run.switches.lk_order == "random"

    @cached_property
    def lists(self) -> list[list[int]]:
        """Each city's candidates: its nearest cities, or simply all cities by number."""
        run, cities = self.run, list(range(self.run.n))
        if isinstance(self.size, str) or (self.size >= run.n - 1 and self.in_random_order):
            return [cities] * run.n
        if self.size < run.n - 1:
            run.de += run.n * (run.n - 1)
        nearest_first = (sorted(cities, key=row.__getitem__) for row in run.table)
        return [[b for b in row if b != a][: int(self.size)] for a, row in enumerate(nearest_first)]

    @cached_property
    def pools(self) -> dict[int, list[int]]:
        """The places in a list, to draw from. Levels 1 and 2 resume, so each has its own."""
        return {level: list(range(len(self.lists[0]))) for level in (1, 2, 3)}


def removed(chain: Chain) -> set[Edge]:
    """The edges (t1, t2), (t3, t4), ..."""
    return {edge(a, b) for a, b in list(pairwise(chain))[0::2]}


def added(chain: Chain) -> set[Edge]:
    """The edges (t2, t3), (t4, t5), ..."""
    return {edge(a, b) for a, b in list(pairwise(chain))[1::2]}


def exchange(tour: Tour, chain: Chain, heading: int = -1) -> Tour:
    """Close a chain, exchange its edges, and return the cycle through city 0.

    That cycle is the new tour, unless the exchange has split the tour into several cycles.
    It leaves city 0 towards `heading` if it can, and otherwise towards the lower neighbour.
    For example, `exchange([0, 1, 2, 3, 4], [0, 1, 3, 2]) == [0, 2, 1, 3, 4]`.
    """
    neighbours: dict[int, list[int]] = {city: [] for city in tour}
    for a, b in [*edges(tour) - removed(chain), *added(chain), (chain[-1], chain[0])]:
        neighbours[a].append(b)
        neighbours[b].append(a)
    cycle, city = [0], heading if heading in neighbours[0] else min(neighbours[0])
    while city != 0:
        one, other = neighbours[city]
        cycle.append(city)
        city = other if one == cycle[-2] else one
    return cycle
