"""Paths, fixed edges and one-way distances as a plain symmetric tour, by the distances alone.

An overlay has a row for each of the kernels' cities:

- TAG names it, whatever number a search gives it, and SOURCE is the user's city that it stands for.
  A path gets city 0 as the gap between its ends. That has no source, and is 0 from everywhere.
- TIE and OTHER_TIE are the tags of the cities that it must be next to. Each of its edges costs its
  TOLL, and a tie gets the REBATE. A toll is more than it could ever save to leave a tie out.
- One-way distances double each city into an entrance and an exit, which are tied (Jonker and
  Volgenant, 1983). SIDE is negative for entrances and positive for exits. Its size is the distance
  between two of a kind, which is more than a whole tour. The matrix itself is not doubled.
"""

import math
from functools import cached_property
from itertools import pairwise, permutations
from typing import Any

import numpy as np

from tsplab.errors import InputError
from tsplab.jit import Cities, LongTable
from tsplab.problem import distances as rules
from tsplab.problem.distances import OTHER_TIE, REBATE, SIDE, SOURCE, TAG, TIE, TOLL, Distances
from tsplab.problem.route import Order, Route
from tsplab.problem.scaling import Scaled

LONGEST_TOUR = 2**60  # Sums of a tour's edges, and the kernels' sentinels, must fit an int64.

_NONE = -1


class Overlay:
    """What the kernels solve for a route, and the way back to the user's cities and units.

    `fixed_length` is that of the route's fixed edges. A closed symmetric tour without any needs
    no rows, and then the distances are the plain ones.
    """

    def __init__(self, scaled: Scaled, route: Route, fixed_length: float) -> None:
        self._scaled, self.route, self._fixed_length = scaled, route, fixed_length
        self._gap = route.size - route.n
        self.geometry = plain = scaled.distances
        if route.ties or route.directed or self._gap:
            rows = self._rows()
            points = plain.points
            if points.size:  # the gap needs some place among the others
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
        cycle = tour.astype(np.int64) - self._gap
        if self.route.directed:
            cycle = _undoubled(cycle, self.route.n)
        cycle[cycle == _NONE] = self.route.n
        return self.route.stops(self.route.mended(cycle))

    def every_route(self) -> list[Order]:
        """For a handful of cities. Some come more than once."""
        cycles = map(np.array, permutations(range(self.route.size)))
        return [self.route.stops(self.route.mended(cycle)) for cycle in cycles]

    def in_units(self, lengths: Any) -> Any:
        """The kernels' lengths as the user's. A tour that lacks a tie comes out too long."""
        return self._scaled.in_units(lengths - self._surcharge) + self._fixed_length

    def bound_in_units(self, bound: int) -> float:
        return self.in_units(max(bound - self._scaled.rounding, self._surcharge))

    def target(self, length: float) -> int:
        """The longest kernel length of a route this long; -1 if no route can be."""
        if (rest := length - self._fixed_length) < -1e-12 * self._fixed_length:
            return -1
        steps = min(self._scaled.in_steps(max(rest, 0)), LONGEST_TOUR)
        return math.floor(steps) + self._scaled.rounding + self._surcharge

    def _rows(self) -> LongTable:
        route, n = self.route, self.route.n
        sources = np.r_[np.full(self._gap, _NONE), np.tile(np.arange(n), 1 + route.directed)]
        rows = np.zeros((len(sources), 7), np.int64)
        rows[:, TAG], rows[:, SOURCE], rows[:, [TIE, OTHER_TIE]] = range(len(rows)), sources, _NONE
        entrances = np.r_[self._gap + np.arange(n), 0]
        exits = np.r_[entrances[:n] + n * route.directed, 0]
        ties = [(exits[a], entrances[b]) for a, b in route.ties]
        if route.directed:
            ties += zip(entrances[:n], exits[:n], strict=True)
        for tie in ties:
            for city, other in (tie, tie[::-1]):
                rows[city, TIE if rows[city, TIE] == _NONE else OTHER_TIE] = other
        # Putting a tie in takes three new edges at most. The gap stays everyone's nearest city.
        reach = rules.reach(self._scaled.distances)
        toll, apart = 3 * reach + 1, reach + self._some_length() + 1 if route.directed else 0
        if len(rows) * (2 * toll + max(reach, apart)) > LONGEST_TOUR:
            raise InputError(
                "these distances are too long for a path, fixed edges or one-way distances; "
                "scale them down."
            )
        rows[(rows[:, TIE] != _NONE) & (sources != _NONE), TOLL : REBATE + 1] = toll
        rows[entrances[:n], SIDE], rows[exits[:n], SIDE] = -apart, apart
        return rows

    def _some_length(self) -> int:
        stops = self.route.stops(self.route.mended(np.arange(self.route.size)))
        return int(self._scaled.distances.table[stops, np.roll(stops, -1)].sum(dtype=np.int64))


def surcharge(distances: Distances) -> int:
    """The tolls of a tour that has all its ties."""
    rows = distances.overlay
    return int((rows[:, TOLL] * (rows[:, [TIE, OTHER_TIE]] == _NONE).sum(axis=1)).sum())


def toll_free(distances: Distances) -> tuple[Distances, int]:
    """Distances in which ties are negative instead, and by how much that shortens every tour."""
    rows = distances.overlay.copy()
    tolls, rows[:, TOLL] = 2 * int(rows[:, TOLL].sum()), 0
    return distances._replace(overlay=rows), tolls


def partners(distances: Distances) -> list[Cities]:
    """Edges that no search by place would find: each list has a city for each, or that itself."""
    rows, own = distances.overlay, np.arange(distances.n, dtype=np.int32)
    if not len(rows):
        return []
    city_of = np.empty(rows[:, TAG].max() + 1, np.int32)
    city_of[rows[:, TAG]] = own
    lists = [
        np.where(rows[:, tie] == _NONE, own, city_of[rows[:, tie]]) for tie in (TIE, OTHER_TIE)
    ]
    loose_gaps = np.flatnonzero((rows[:, SOURCE] == _NONE) & (rows[:, OTHER_TIE] == _NONE))
    return lists + [np.full_like(own, gap) for gap in loose_gaps]


def bound_cities(distances: Distances) -> Order:
    """The cities that are more than their place: the gap, and those with a tie."""
    rows = distances.overlay
    return np.flatnonzero((rows[:, SOURCE] == _NONE) | (rows[:, TIE] != _NONE))


def _undoubled(cycle: Order, n: int) -> Order:
    """The entrances and the gap, with each stretch that runs from exits to entrances turned."""
    kept = cycle < n
    backwards = ((np.roll(cycle, 1) == cycle + n) & (cycle != _NONE))[kept]
    shift = -int(backwards.argmin())  # so that no stretch runs over the end
    cycle, backwards = np.roll(cycle[kept], shift), np.roll(backwards, shift)
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(backwards)) + 1, len(cycle)]):
        if backwards[first]:
            cycle[first:stop] = cycle[first:stop][::-1]
    return cycle
