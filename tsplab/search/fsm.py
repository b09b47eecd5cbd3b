"""FSM**, an ejection chain on a stem-and-cycle structure.

One array holds the structure: the cycle from sub-root s1 to sub-root s2, the root, and then the
stem out to its tip. Both of the paper's rules then reverse a tail of that array.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Kernel, Longs, inline, kernel, routine
from tsplab.problem.distances import Distances, distance, distances_from
from tsplab.search.arrays import copy, reverse
from tsplab.search.chance import draw
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped, toil
from tsplab.search.run import Descent, Run, Tour

NO_STEP = -1
_TABU = -(2**62)  # in place of an edge's length, it keeps that edge from ever being the best


class Structure(NamedTuple):
    cities: Cities
    edges: Longs  # [k]: from cities[k] to cities[k + 1]; not kept up for the root's edges
    from_tip: Longs
    # The tabu set, as a linked list a city. Entry e leads to removed_to[e].
    last_removed: Cities
    earlier_removed: Cities
    removed_to: Cities


def new_structure(n: int) -> Structure:
    return Structure(
        np.empty(n, np.int32), *np.empty((2, n), np.int64), *np.empty((3, n), np.int32)
    )


@dataclass(frozen=True)
class FSM(LocalSearch):
    """The FSM** ejection chain."""

    @property
    def name(self) -> str:
        return "FSM**"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fsm_descent

    def prepare(self, run: Run) -> Descent:
        state = new_structure(run.n), run.all_cities()

        def descent(tour: Tour) -> None:
            length = fsm_descent(run.meter, run.distances, tour.cities, tour.length, *state)
            run.settle(tour, length)

        return descent


@kernel
def fsm_descent(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    length: int,
    structure: Structure,
    roots: Cities,
) -> int:
    # Positions serve as roots, since the pool is refilled whenever the tour changes.
    failures, first = 0, True
    while 20 * failures < 3 * len(tour) and not stopped(meter):
        before = length
        length = _follow_chain(
            meter, distances, tour, length, structure, draw(meter, roots, failures)
        )
        failures = 0 if first or length < before else failures + 1
        first = False
    return length


@inline
def _follow_chain(
    meter: Meter, distances: Distances, tour: Cities, length: int, structure: Structure, start: int
) -> int:
    n, cities = len(tour), structure.cities
    root = open_structure(distances, tour, structure, start)
    toil(meter, n)
    structure_length = length
    for steps in range(depth(n)):
        j, q, gain = best_step(meter, distances, structure, root)
        if j == NO_STEP:
            break
        root = take_step(structure, root, j, q, steps)
        structure_length -= gain
        via_s1 = _closing_gain(distances, cities[root], cities[n - 1], cities[0])
        via_s2 = _closing_gain(distances, cities[root], cities[n - 1], cities[root - 1])
        meter.de += 4
        if structure_length - max(via_s1, via_s2) < length:
            length = structure_length - max(via_s1, via_s2)
            copy(cities, tour)
            if via_s2 >= via_s1:
                reverse(tour[:root])
            report(meter, length, n + 4)
        if stopped(meter):
            break
    return length


@inline
def depth(n: int) -> int:
    return max(2, 9 * n // 20)


@inline
def _closing_gain(distances: Distances, root: int, tip: int, sub_root: int) -> int:
    return distance(distances, root, sub_root) - distance(distances, tip, sub_root)


@routine
def open_structure(distances: Distances, tour: Cities, structure: Structure, start: int) -> int:
    """Make the tour a cycle with no stem, rooted at tour[start]. Returns the root's index."""
    n, cities = len(tour), structure.cities
    copy(tour, cities)
    reverse(cities[:start])
    reverse(cities[start:])
    for k in range(n - 1):
        structure.edges[k] = distance(distances, cities[k], cities[k + 1])
    for city in range(n):
        structure.last_removed[city] = -1
    return n - 1


@routine
def best_step(
    meter: Meter, distances: Distances, structure: Structure, root: int
) -> tuple[int, int, int]:
    """The indices j and q for which adding (tip, j) and removing (j, q) gains most; the gain."""
    cities, edges, from_tip = structure.cities, structure.edges, structure.from_tip
    n = len(cities)
    distances_from(distances, cities[n - 1], cities, from_tip)
    best, best_j, best_q, allowed = _TABU // 2, NO_STEP, NO_STEP, 0
    for j in range(1, root - 1):
        behind, ahead = edges[j - 1], edges[j]
        allowed += (behind != _TABU) + (ahead != _TABU)
        if max(behind, ahead) - from_tip[j] > best:
            best, best_j = max(behind, ahead) - from_tip[j], j
            best_q = j - 1 if behind >= ahead else j + 1
    for j in range(root + 2, n - 2):
        allowed += edges[j] != _TABU
        if edges[j] - from_tip[j] > best:
            best, best_j, best_q = edges[j] - from_tip[j], j, j + 1
    meter.de += 2 * allowed
    return best_j, best_q, best


@routine
def take_step(structure: Structure, root: int, j: int, q: int, steps: int) -> int:
    """Join the tip to j and make q the tip, after `steps` others. Returns the root's new index."""
    cities, edges = structure.cities, structure.edges
    n = len(cities)
    added = _TABU if _was_removed(structure, cities[j], cities[n - 1]) else structure.from_tip[j]
    _note_removal(structure, 2 * steps, cities[j], cities[q])
    _note_removal(structure, 2 * steps + 1, cities[q], cities[j])
    turned = q < j
    if turned:
        _turn_cycle(structure, root)
        j = root - 1 - j
    reverse(cities[j + 1 :])
    reverse(edges[j + 1 : n - 1])
    edges[j] = added
    if j < root:
        root = j + n - root
    if turned:
        _turn_cycle(structure, root)
    return root


@inline
def _turn_cycle(structure: Structure, root: int) -> None:
    reverse(structure.cities[:root])
    reverse(structure.edges[: root - 1])


@inline
def _note_removal(structure: Structure, entry: int, a: int, b: int) -> None:
    structure.removed_to[entry] = b
    structure.earlier_removed[entry] = structure.last_removed[a]
    structure.last_removed[a] = entry


@inline
def _was_removed(structure: Structure, a: int, b: int) -> bool:
    entry = structure.last_removed[a]
    while entry >= 0 and structure.removed_to[entry] != b:
        entry = structure.earlier_removed[entry]
    return entry >= 0
