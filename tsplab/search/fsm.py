"""FSM**, an ejection chain on a stem-and-cycle structure.

One array holds the structure: the cycle from sub-root s1 to sub-root s2, the root, and then the
stem out to its tip. A step reverses a tail of that array, or swaps its two ends.

Each city keeps a bid for the next step: the length of the edge that it would give up, with its
index in the low bits. A step is then chosen in one contiguous pass, without a branch.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.jit import Cities, Kernel, Longs, inline, kernel, routine
from tsplab.problem.distances import Distances, distance, distances_to_all
from tsplab.search.arrays import copy, copy_reversed
from tsplab.search.chance import draw
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped, toil
from tsplab.search.run import Descent, Run, Tour

NO_STEP = -1

# No tour is longer than 2**60, so a length can be shifted by the bits of n and stay below 2**61.
_TABU = -(2**62)  # in place of a bid or an edge's length, it keeps that edge from being removed


class Structure(NamedTuple):
    cities: Cities
    shift: int  # 2**shift >= n
    edges: Longs  # [k]: from cities[k] to cities[k + 1], shifted; not kept up for the root's edges
    bids: Longs  # [city]: its best edge to remove, less its index, so that ties go to the first
    from_tip: Longs  # [city]; scratch once a step is being taken
    spare: Cities
    # The tabu set, as a linked list a city. Entry e leads to removed_to[e].
    last_removed: Cities
    earlier_removed: Cities
    removed_to: Cities


def new_structure(n: int) -> Structure:
    cities, spare, *tabu = np.empty((5, n), np.int32)
    edges, bids, from_tip = np.empty((3, n), np.int64)
    return Structure(cities, (n - 1).bit_length(), edges, bids, from_tip, spare, *tabu)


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
                copy_reversed(cities[:root], tour)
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
    copy_reversed(tour[:start], cities)
    copy_reversed(tour[start:], cities[start:])
    for k in range(n - 1):
        structure.edges[k] = distance(distances, cities[k], cities[k + 1]) << structure.shift
    for city in range(n):
        structure.last_removed[city] = -1
    _renew_bids(structure, n - 1, 0)
    return n - 1


@routine
def best_step(
    meter: Meter, distances: Distances, structure: Structure, root: int
) -> tuple[int, int, int]:
    """The indices j and q for which adding (tip, j) and removing (j, q) gains most; the gain."""
    cities, edges, from_tip = structure.cities, structure.edges, structure.from_tip
    n, shift = len(cities), structure.shift
    meter.de += 2 * _allowed_steps(edges, root)
    distances_to_all(distances, np.int64(cities[n - 1]), from_tip)  # type: ignore[arg-type]
    best = _TABU
    for city in range(n):
        best = max(best, structure.bids[city] - (from_tip[city] << shift))
    if best == _TABU:
        return NO_STEP, NO_STEP, 0
    j = -best & ((1 << shift) - 1)
    q = j - 1 if j < root and edges[j - 1] >= edges[j] else j + 1
    return j, q, (best + j) >> shift


@inline
def _allowed_steps(edges: Longs, root: int) -> int:
    """An edge of the cycle can be removed from either end, unless that end is a sub-root."""
    on_cycle = 2 * _not_tabu(edges[: root - 1]) - (edges[0] != _TABU) - (edges[root - 2] != _TABU)
    return on_cycle + _not_tabu(edges[root + 2 : -2])


@inline
def _not_tabu(edges: Longs) -> int:
    count = 0
    for k in range(len(edges)):
        count += edges[k] != _TABU
    return count


@routine
def _renew_bids(structure: Structure, root: int, first: int) -> None:
    """For the cities from index `first` on."""
    cities, edges, bids = structure.cities, structure.edges, structure.bids
    n = len(cities)
    # Unsigned indices spare each lookup numba's test for a negative one.
    for j in range(np.uint64(max(first, 1)), np.uint64(root - 1)):
        bids[np.uint32(cities[j])] = max(edges[j - np.uint64(1)], edges[j]) - np.int64(j)
    for j in range(np.uint64(max(first, root + 2)), np.uint64(n - 2)):
        bids[np.uint32(cities[j])] = edges[j] - np.int64(j)
    for barred in (0, root - 1, root, min(root + 1, n - 1), n - 2, n - 1):
        bids[cities[barred]] = _TABU


@routine
def take_step(structure: Structure, root: int, j: int, q: int, steps: int) -> int:
    """Join the tip to j and make q the tip, after `steps` others. Returns the root's new index."""
    cities, edges = structure.cities, structure.edges
    n = len(cities)
    added = structure.from_tip[cities[j]] << structure.shift
    if _was_removed(structure, cities[j], cities[n - 1]):
        added = _TABU
    _note_removal(structure, 2 * steps, cities[j], cities[q])
    _note_removal(structure, 2 * steps + 1, cities[q], cities[j])
    if q < j:  # the stem joins the cycle ahead of j, and s1..q becomes the stem
        edges[n - 1] = added
        _swap_ends(cities, j, root + 1, structure.spare)
        _swap_ends(edges, j, root + 1, structure.from_tip)
        root, unchanged = n - 1 - j, 0
    else:
        _reverse(cities[q:], structure.spare)
        _reverse(edges[q : n - 1], structure.from_tip)
        edges[j] = added
        root, unchanged = j + n - root if j < root else root, j
    _renew_bids(structure, root, unchanged)
    return root


@inline
def _reverse(values: NDArray[Any], scratch: NDArray[Any]) -> None:
    copy_reversed(values, scratch)
    copy(scratch[: len(values)], values)


@inline
def _swap_ends(values: NDArray[Any], first: int, stop: int, scratch: NDArray[Any]) -> None:
    """Swap what lies before values[first:stop] with what lies behind it."""
    copy(values[stop:], scratch)
    copy(values[first:stop], scratch[len(values) - stop :])
    copy(values[:first], scratch[len(values) - first :])
    copy(scratch, values)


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
