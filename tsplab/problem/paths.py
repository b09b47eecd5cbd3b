"""Paths, fixed edges and one-way distances, turned into a plain symmetric tour.

The searches know only closed tours with symmetric distances. We get all else by changing the
distances that they see:

- A path becomes a tour through one more city, the dummy, which is at distance 0 from all others.
- To force an edge into the tour, we give it length 0 and add a large penalty to every other edge at
  its two ends. Fixed edges are forced, and so are those from the dummy to a given start or end.
- With one-way distances, each city becomes an entrance and an exit, and the edge between those is
  forced (Jonker and Volgenant, 1983). The matrix itself is not doubled.

A `Route` says which edges are forced. An `Overlay` lays these changes over the plain distances, as
a table with a row for each of the kernels' cities. Its columns are:

    TAG            the city's own number, which stays when a search numbers the cities anew
    PARTNER        the tag of a city that it must be next to, or -1; so is OTHER_PARTNER
    SOURCE         the user's city that it stands for, or -1 for the dummy, which comes first
    SIDE           negative for an entrance and positive for an exit; its size is the distance
                   between two of a kind, which is more than a whole tour
    PENALTY        what each of its edges costs in addition; more than a tour could save by leaving
                   out a forced edge
    REFUND         what a forced edge gets back
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError
from tsplab.engine.jit import Cities, LongTable
from tsplab.problem import distances as rules
from tsplab.problem.distances import (
    LONGEST_TOUR,
    OTHER_PARTNER,
    PARTNER,
    PENALTY,
    REFUND,
    SIDE,
    SOURCE,
    TAG,
    Distances,
)
from tsplab.problem.scaling import Scaled

Order = NDArray[np.int64]

_NONE = -1


class Ends(NamedTuple):
    """Cities, or None where the search is free to choose."""

    start: int | None = None
    end: int | None = None
    closed: bool = True


class Route:
    """A cycle through the cities 0..n-1 and, for a path, through the dummy, which is city n.

    `forced` are the edges that the cycle must have, in their direction if it is `directed`.
    """

    def __init__(
        self,
        n: int,
        ends: Ends,
        fixed_edges: Iterable[tuple[int, int]],
        directed: bool,
        name_of: Callable[[int], str],
    ) -> None:
        self.n, self.ends, self.directed, self._name_of = n, ends, directed, name_of
        self.size = n + (not ends.closed)
        unique = {(a, b) if directed or a < b else (b, a) for a, b in fixed_edges}
        self.fixed_edges = sorted(unique)
        at_dummy = [] if ends.closed else [(n, ends.start), (ends.end, n)]
        self.forced = self.fixed_edges + [
            (a, b) for a, b in at_dummy if a is not None and b is not None
        ]
        self._chains = self._as_chains()

    def repaired(self, cycle: Order) -> Order:
        """The cycle with all its forced edges. Each chain of them goes where its first city was."""
        if not self._chains:
            return cycle
        position = np.empty_like(cycle)
        position[cycle] = np.arange(len(cycle))
        rank = np.zeros_like(cycle)
        before = position.copy()
        for chain in self._chains:
            backwards = not self.directed and cycle[before[chain[0]] - 1] == chain[1]
            position[chain] = before[chain[0]]
            rank[chain] = np.arange(len(chain)) * (-1 if backwards else 1)
        return np.lexsort((rank, position))

    def stops(self, cycle: Order) -> Order:
        """A cycle that has all its forced edges, from the first stop to the last."""
        start, end, closed = self.ends
        first = (start or 0) if closed else self.n
        stops = np.roll(cycle, -int(np.argmax(cycle == first)))[0 if closed else 1 :]
        backwards = start not in (None, stops[0]) or end not in (None, stops[-1])
        return stops[::-1].copy() if backwards else stops

    def _as_chains(self) -> list[list[int]]:
        joined: dict[int, list[int]] = defaultdict(list)
        leaving: set[int] = set()
        entering: set[int] = set()
        for a, b in self.forced:
            for city, other, used in ((a, b, leaving), (b, a, entering)):
                joined[city].append(other)
                if len(joined[city]) > 2 or (self.directed and city in used):
                    raise self._too_many_at(city, joined[city])
                used.add(city)
        heads = [c for c in joined if len(joined[c]) == 1 and (c in leaving or not self.directed)]
        following = dict(self.forced)
        chains, seen = [], set()
        for head in [*heads, *joined]:  # what the heads leave are cycles
            chain: list[int] = []
            onward = [head]
            while onward := [city for city in onward if city not in seen]:
                chain.append(city := onward[0])
                seen.add(city)
                onward = joined[city]
                if self.directed:
                    onward = [following[city]] if city in following else []
            if chain and len(joined[head]) == 2 and len(chain) < self.size:
                raise self._closed_early(chain)
            chains += [chain] if chain else []
        return chains

    def _too_many_at(self, city: int, others: list[int]) -> InputError:
        name = self._name_of(city)
        if self.n in others:
            return InputError(f"the path cannot start or end at {name}: its fixed edges lead on.")
        return InputError(
            f"no tour has all the fixed edges of {name}, to {self._listed(others)}; remove one."
        )

    def _closed_early(self, chain: list[int]) -> InputError:
        if self.n in chain:
            return InputError(
                f"the fixed edges through {self._listed(chain)} lead from the start to the end "
                "and leave stops out; remove one, or choose another end."
            )
        route = "tour of all cities" if self.ends.closed else "path"
        return InputError(
            f"the fixed edges through {self._listed(chain)} form a loop, which no {route} has; "
            "remove one."
        )

    def _listed(self, cities: list[int]) -> str:
        names = [self._name_of(city) for city in cities[:7] if city != self.n]
        return ", ".join(names) + (", ..." if len(cities) > 7 else "")


class Overlay:
    """What the kernels solve for a route, and the way back to the user's cities and units.

    `fixed_length` is that of the route's fixed edges. A closed symmetric tour without any needs
    no rows, and then the distances are the plain ones.
    """

    def __init__(self, scaled: Scaled, route: Route, fixed_length: float) -> None:
        self._scaled, self.route = scaled, route
        self._constant = fixed_length + _potentials_of(route, scaled.potentials)  # of every route
        self._dummies = route.size - route.n
        self.geometry = plain = scaled.distances
        if route.forced or route.directed or self._dummies:
            rows = self._rows()
            points = plain.points
            if points.size:  # the dummy needs some place among the others
                points = points.take(np.maximum(rows[:, SOURCE], 0), axis=1)
            rule = plain.rule + rules.OVERLAID
            self.geometry = Distances(len(rows), rule, plain.table, points, rows)
        self._surcharge = surcharge(self.geometry)

    @cached_property
    def distances(self) -> Distances:
        """`geometry`, in a table where that pays."""
        return rules.tabulated(self.geometry)

    def stops(self, tour: Cities) -> Order:
        """The user's cities in order. Any tour gives a route that honours all it has to."""
        cycle = tour.astype(np.int64) - self._dummies
        if self.route.directed:
            cycle = _undoubled(cycle, self.route.n)
        cycle[cycle == _NONE] = self.route.n
        return self.route.stops(self.route.repaired(cycle))

    def tour_of(self, stops: Order) -> Cities:
        """The kernels' tour for a route."""
        cities = stops + self._dummies
        if self.route.directed:
            cities = np.column_stack([cities, cities + self.route.n]).ravel()
        return np.r_[np.zeros(self._dummies), cities].astype(np.int32)

    def every_route(self) -> list[Order]:
        """For a handful of cities. Some come more than once."""
        cycles = map(np.array, permutations(range(self.route.size)))
        return [self.route.stops(self.route.repaired(cycle)) for cycle in cycles]

    def in_units(self, lengths: Any) -> Any:
        """The kernels' lengths as the user's. A tour without a forced edge comes out too long."""
        return self._scaled.in_units(lengths - self._surcharge) + self._constant

    def bound_in_units(self, bound: int) -> float:
        """A lower bound on the kernels' lengths as one on the user's. Requires not `narrowed`."""
        steps = max(bound - self._scaled.rounding - self._surcharge, 0)
        least = np.asarray(self._scaled.in_units(steps)).item()
        # A float's own steps could lift a sum of huge whole numbers above the optimum.
        whole = isinstance(self._constant, int) and self._constant > 0
        return (math.floor(least) if whole else least) + self._constant

    @property
    def narrowed(self) -> bool:
        """If so, `in_units` is rough, and there is no `target`."""
        return bool(self._scaled.narrowed)

    @property
    def too_coarse(self) -> int:
        """The longest kernel length that calls for a new overlay with a `cap`; or -1."""
        return self._scaled.too_coarse + (self._surcharge if self._scaled.too_coarse >= 0 else 0)

    def cap(self, length: int) -> float:
        """A distance that no route better than one of this kernel length has, fixed edges aside."""
        return 2 * float(self._scaled.in_units(length - self._surcharge + self._scaled.rounding))

    def target(self, length: float) -> int:
        """The longest kernel length of a route this long; -1 if no route can be."""
        rest = length - self._constant
        if isinstance(self._constant, float):
            rest += 2 * math.ulp(length)
        if rest < -1e-12 * self._constant:
            return -1
        steps = min(self._scaled.in_steps(max(rest, 0)), LONGEST_TOUR)
        return -1 if steps < 0 else math.floor(steps) + self._surcharge

    def _rows(self) -> LongTable:
        route, n = self.route, self.route.n
        sources = np.r_[np.full(self._dummies, _NONE), np.tile(np.arange(n), 1 + route.directed)]
        rows = np.zeros((len(sources), 7), np.int64)
        rows[:, TAG], rows[:, SOURCE], rows[:, [PARTNER, OTHER_PARTNER]] = (
            range(len(rows)),
            sources,
            _NONE,
        )
        entrances = np.r_[self._dummies + np.arange(n), 0]
        exits = np.r_[entrances[:n] + n * route.directed, 0]
        forced = [(exits[a], entrances[b]) for a, b in route.forced]
        if route.directed:
            forced += zip(entrances[:n], exits[:n], strict=True)
        for edge in forced:
            for city, other in (edge, edge[::-1]):
                rows[city, PARTNER if rows[city, PARTNER] == _NONE else OTHER_PARTNER] = other
        # Putting an edge in takes three new ones at most. The dummy stays everyone's nearest city.
        reach = rules.reach(self._scaled.distances)
        penalty, apart = 3 * reach + 1, reach + self._some_length() + 1 if route.directed else 0
        if len(rows) * (2 * penalty + max(reach, apart)) > LONGEST_TOUR:
            raise InputError(
                "these distances are too long for a path, fixed edges or one-way distances; "
                "scale them down."
            )
        rows[(rows[:, PARTNER] != _NONE) & (sources != _NONE), PENALTY : REFUND + 1] = penalty
        rows[entrances[:n], SIDE], rows[exits[:n], SIDE] = -apart, apart
        return rows

    def _some_length(self) -> int:
        stops = self.route.stops(self.route.repaired(np.arange(self.route.size)))
        return int(rules.looked_up(self._scaled.distances, stops, np.roll(stops, -1)).sum())


def _potentials_of(route: Route, potentials: NDArray[Any] | None) -> Any:
    """What they add to each route. A city pays to leave and to enter, but not on a forced edge."""
    if potentials is None:
        return 0
    leaving, entering = ([*own, 0] for own in potentials.tolist())
    start, end, closed = route.ends
    forced = route.fixed_edges + ([] if closed else [(route.n, start or 0), (end or 0, route.n)])
    unpaid = [-share for a, b in forced for share in (leaving[a], entering[b])]
    return (math.fsum if potentials.dtype.kind == "f" else sum)(leaving + entering + unpaid)


def surcharge(distances: Distances) -> int:
    """The penalties of a tour that has all its forced edges."""
    rows = distances.overlay
    return int((rows[:, PENALTY] * (rows[:, [PARTNER, OTHER_PARTNER]] == _NONE).sum(axis=1)).sum())


def without_penalties(distances: Distances) -> tuple[Distances, int]:
    """Distances in which forced edges are negative instead, and how much shorter each tour gets."""
    rows = distances.overlay.copy()
    penalties, rows[:, PENALTY] = 2 * int(rows[:, PENALTY].sum()), 0
    return distances._replace(overlay=rows), penalties


def partners(distances: Distances) -> list[Cities]:
    """The edges that no search by place would find. Each list has a city's partner, or itself."""
    rows, own = distances.overlay, np.arange(distances.n, dtype=np.int32)
    if not len(rows):
        return []
    city_of = np.empty(rows[:, TAG].max() + 1, np.int32)
    city_of[rows[:, TAG]] = own
    lists = [
        np.where(rows[:, k] == _NONE, own, city_of[rows[:, k]]) for k in (PARTNER, OTHER_PARTNER)
    ]
    loose = np.flatnonzero((rows[:, SOURCE] == _NONE) & (rows[:, OTHER_PARTNER] == _NONE))
    return lists + [np.full_like(own, dummy) for dummy in loose]


def constrained_cities(distances: Distances) -> Order:
    """The cities that are more than their place: the dummy, and those with a forced edge."""
    rows = distances.overlay
    return np.flatnonzero((rows[:, SOURCE] == _NONE) | (rows[:, PARTNER] != _NONE))


def _undoubled(cycle: Order, n: int) -> Order:
    """The entrances and the dummy, with each stretch that runs from exits to entrances turned."""
    kept = cycle < n
    backwards = ((np.roll(cycle, 1) == cycle + n) & (cycle != _NONE))[kept]
    shift = -int(backwards.argmin())  # so that no stretch runs over the end
    cycle, backwards = np.roll(cycle[kept], shift), np.roll(backwards, shift)
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(backwards)) + 1, len(cycle)]):
        if backwards[first]:
            cycle[first:stop] = cycle[first:stop][::-1]
    return cycle
