"""FSM**, an ejection chain on a stem-and-cycle structure.

The structure is a cycle through a root, and a path, the stem, that leads from the root to a tip. A
step adds an edge from the tip to a city j and removes an edge (j, q), which makes q the tip.
`best_step` picks the step with the largest gain, even a negative one. A removed edge is tabu, which
means that the same chain cannot remove it again. After each step, two trial tours are tested.

`tsplab/textbook/fsm.py` makes the same moves in plain Python, and is the place to start reading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.arrays import copy, copy_reversed, count_below, widened
from tsplab.engine.chance import draw
from tsplab.engine.jit import Cities, Kernel, Longs, inline, kernel, routine
from tsplab.engine.meter import Meter, Work, count_des_as, poll_sooner, report, stopped
from tsplab.problem.distances import Distances, distance, distances_to_all
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.neighbours import Neighbours, neighbours_of
from tsplab.search.run import Descent, Run, Tour

NO_STEP = -1
_BLOCK = 64

# No tour is longer than 2**60, so a length can be shifted by the bits of n and stay below 2**61.
TABU = -(2**62)  # in place of a key or an edge's length, it keeps that edge from being removed

# The cycle or the stem, without the root's edges: how many of its edges are not tabu, and the
# indices of its two outermost ones.
Part = tuple[int, int, int]


@dataclass(frozen=True)
class FSM(LocalSearch):
    """FSM**, an ejection chain that walks from one stem-and-cycle structure to the next.

    It has no parameters. On n cities, a chain takes up to 0.45 n steps, and a descent ends once
    the chains from 0.15 n roots in a row have failed.

    Example:
        tsplab.solve(instance, tsplab.FSM(), seconds=1)  # the same as the name "FSM**"
    """

    priced = True

    @property
    def name(self) -> str:
        return "FSM**"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fsm_descent

    def candidate_lists(self, n: int) -> int:
        return int(n > 11)  # of 10 cities each, which it never uses

    def prepare(self, run: Run) -> Descent:
        state = run.neighbours, new_structure(run.n), run.all_cities()

        def descent(tour: Tour) -> None:
            run.settle(tour, run.call(fsm_descent, tour.cities, tour.length, *state))

        return descent


# --- The search -----------------------------------------------------------------------------------


@kernel
def fsm_descent(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    length: int,
    neighbours: Neighbours,
    structure: Structure,
    roots: Cities,
) -> int:
    """Start chains at random roots, until 15% of the cities have failed in a row."""
    # Positions serve as roots, since the pool is refilled whenever the tour changes.
    n, cities, failures, first = len(tour), structure.cities, 0, True
    count_des_as(meter, Work.FSM_DE)
    while 20 * failures < 3 * n and not stopped(meter):
        root = open_structure(distances, tour, structure, draw(meter, roots, failures))
        poll_sooner(meter, n)
        before, excess, steps = length, 0, 0  # the structure is longer than the tour by `excess`
        while not stopped(meter) and steps < depth(n):
            j, q, gain, steps = _lasting_step(
                meter, distances, neighbours, structure, root, excess, steps
            )
            if j == NO_STEP:
                break
            root = take_step(distances, structure, root, j, q, steps)
            steps, excess = steps + 1, excess - gain
            via_s1 = _closing_gain(distances, cities[root], cities[n - 1], cities[0])
            via_s2 = _closing_gain(distances, cities[root], cities[n - 1], cities[root - 1])
            meter.de += 4
            if max(via_s1, via_s2) > excess:
                length, excess = length + excess - max(via_s1, via_s2), max(via_s1, via_s2)
                copy(cities, tour)
                if via_s2 >= via_s1:
                    copy_reversed(cities[:root], tour)
                report(meter, length, n + 4)
        failures = 0 if first or length < before else failures + 1
        first = False
    return length


@inline
def depth(n: int) -> int:
    """The most steps in one chain."""
    return max(2, 9 * n // 20)


@inline
def _closing_gain(distances: Distances, root: int, tip: int, sub_root: int) -> int:
    return distance(distances, sub_root, root) - distance(distances, sub_root, tip)


# --- Steps that are taken back --------------------------------------------------------------------
# Most steps of a chain lose so much that the next step takes them straight back. All that such a
# pair changes is that two more edges are tabu. So where `_is_taken_back` proves it, the pair is
# counted and the array is left as it is.


@inline
def _lasting_step(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    structure: Structure,
    root: int,
    excess: int,
    steps: int,
) -> tuple[int, int, int, int]:
    """Go through the steps that are taken back. Returns `best_step` then, and the new `steps`."""
    cities, edges, n = structure.cities, structure.edges, len(structure.cities)
    on_cycle, on_stem = _not_tabu(edges[: root - 1]), _not_tabu(edges[root + 1 : n - 1])
    long_edges = -1, 0  # none listed yet
    while True:
        cycle, stem = (on_cycle, 0, root - 2), (on_stem, root + 1, n - 2)
        meter.de += 2 * _allowed_steps(edges, cycle, stem)
        j, q, gain = best_step(structure, root)
        if gain >= 0 or root == n - 1 or steps + 2 > depth(n):
            break
        one = root + 1 if q < j < root else 0  # the sub-roots after this step
        other = root + 1 if j < q < root else root - 1
        via_one = _closing_gain(distances, cities[root], cities[q], cities[one])
        via_other = _closing_gain(distances, cities[root], cities[q], cities[other])
        if max(via_one, via_other) > excess - gain or was_removed(structure, cities[j], cities[-1]):
            break
        near = neighbours_of(meter, distances, neighbours, widened(cities[q]))
        long_edges = _list_long_edges(structure, near[1][-1] - gain, long_edges)
        if not _is_taken_back(distances, structure, root, j, q, gain, near, long_edges):
            break
        meter.de += 4  # the trial; then the choice of the step back, and its trial
        if stopped(meter):
            return NO_STEP, NO_STEP, 0, steps
        if j > root:
            stem = on_stem, root + 1, q
        else:  # the stem joins the cycle, and the edges first..last leave it
            first, last = (0, q - 1) if q < j else (q, root - 2)
            stem = _not_tabu(edges[first : last + 1]), first, last
            cycle = on_cycle + on_stem - stem[0], root + 1, root - 2 if q < j else 0
        meter.de += 2 * _allowed_steps(edges, cycle, stem) + 4
        take_step_and_back(structure, root, j, q, steps)
        on_cycle, on_stem, steps = on_cycle - (j < root), on_stem - (j > root), steps + 2
        if stopped(meter) or steps == depth(n):
            return NO_STEP, NO_STEP, 0, steps
    return j, q, gain, steps


@inline
def _allowed_steps(edges: Longs, cycle: Part, stem: Part) -> int:
    """An edge of the cycle can be removed from either end, unless that end is a sub-root."""
    count = 2 * cycle[0] - (edges[cycle[1]] != TABU) - (edges[cycle[2]] != TABU)
    if stem[1] < stem[2]:
        count += stem[0] - (edges[stem[1]] != TABU) - (edges[stem[2]] != TABU)
    return count


@inline
def _not_tabu(edges: Longs) -> int:
    return len(edges) - count_below(edges, TABU + 1)


@inline
def _list_long_edges(structure: Structure, least: int, listed: tuple[int, int]) -> tuple[int, int]:
    """See that `spare` starts with the indices of all edges of length `least` or more.

    Returns the length from which it has them all, and their number; `listed` is the last answer.
    """
    floor, count = listed
    if 0 <= floor <= least and (count < 8 or least < 2 * floor):
        return listed
    floor, count = least - least // 4, 0  # with room for the next steps
    edges, shifted = structure.edges, floor << structure.shift
    for k in range(len(edges) - 1):
        if edges[k] >= shifted:
            structure.spare[np.uint32(count)] = k
            count += 1
    return floor, count


@inline
def _is_taken_back(
    distances: Distances,
    structure: Structure,
    root: int,
    j: int,
    q: int,
    gain: int,
    near: tuple[Cities, Longs],
    long_edges: tuple[int, int],
) -> bool:
    """Whether after a step that loses, no other step gains as much as the way back.

    One that does has to join q to a city `near` it, or remove a long edge or the one just added.
    """
    cities, edges, shift = structure.cities, structure.edges, structure.shift
    (others, lengths), (floor, count), n = near, long_edges, len(cities)
    edges[n - 1] = structure.from_tip[cities[j]] << shift  # that place is free
    rival = _gain_after(structure, root, j, q, n - 1, structure.from_tip[cities[q]])
    for m in range(len(others)):
        if floor - lengths[m] <= -gain:
            break
        k = index_in(structure, structure.keys[np.uint32(others[m])])
        rival = max(rival, _gain_after(structure, root, j, q, k, lengths[m]))
    for m in range(2 * count):  # both ends of each
        edge = structure.spare[m >> 1]
        k = edge + (m & 1)
        length = distance(distances, cities[np.uint32(k)], cities[q])
        if (edges[np.uint32(edge)] >> shift) - length >= -gain:
            rival = max(rival, _gain_after(structure, root, j, q, k, length))
    return rival < -gain


@inline
def _gain_after(structure: Structure, root: int, j: int, q: int, k: int, length: int) -> int:
    """After the step (j, q), the most that joining q to index k, `length` away, could gain."""
    before, after = structure.edges[np.uint32(max(k - 1, 0))], structure.edges[np.uint32(k)]
    edge = max(before, after)  # on the cycle; on the stem, it is the one towards q
    if j > root and k > root:
        edge = before if k > j else after
    elif j < root and k < root and (k < j) == (q < j):
        edge = after if q < j else before
    return 0 if abs(k - q) <= 1 else (edge >> structure.shift) - length


# --- The stem-and-cycle structure -----------------------------------------------------------------
# One array holds it: the cycle from sub-root s1 to sub-root s2, the root, and then the stem out to
# its tip. A step reverses a tail of that array, or swaps its two ends.
#
# Each city has a key for the next step: the length of the edge that it would give up, with its
# index in the low bits. The best step is then a maximum over the cities, taken block by block.


class Structure(NamedTuple):
    cities: Cities
    shift: int  # 2**shift >= n
    edges: Longs  # [k]: from cities[k] to cities[k + 1], shifted; not kept up for the root's edges
    keys: Longs  # [city]: its best edge to remove, less its index, so that ties go to the first
    from_tip: Longs  # [city]; scratch while a step is being taken
    tops: Longs  # [city // _BLOCK]: the best key in that block, less its distance from the tip
    spare: Cities
    # The tabu set, as a linked list a city. Entry e leads to removed_to[e].
    last_removed: Cities
    earlier_removed: Cities
    removed_to: Cities


def new_structure(n: int) -> Structure:
    cities, spare, *tabu = np.empty((5, n), np.int32)
    edges, keys, from_tip = np.empty((3, n), np.int64)
    tops = np.empty(-(-n // _BLOCK), np.int64)
    return Structure(cities, (n - 1).bit_length(), edges, keys, from_tip, tops, spare, *tabu)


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
    _renew(distances, structure, n - 1, 0)
    return n - 1


@inline
def best_step(structure: Structure, root: int) -> tuple[int, int, int]:
    """The indices j and q for which adding (tip, j) and removing (j, q) gains most; the gain."""
    edges, shift, best = structure.edges, structure.shift, TABU
    for block in range(len(structure.tops)):
        best = max(best, structure.tops[block])
    if best == TABU:
        return NO_STEP, NO_STEP, 0
    j = index_in(structure, best)
    q = j - 1 if j < root and edges[j - 1] >= edges[j] else j + 1
    return j, q, (best + j) >> shift


@inline
def index_in(structure: Structure, key: int) -> int:
    """The index of the city that a key belongs to."""
    return -key & ((1 << structure.shift) - 1)


@routine
def _renew(distances: Distances, structure: Structure, root: int, first: int) -> None:
    """The distances from the tip, and the keys of the cities from index `first` on."""
    cities, edges, keys = structure.cities, structure.edges, structure.keys
    n = len(cities)
    # Unsigned indices spare each lookup numba's test for a negative one.
    for j in range(np.uint64(max(first, 1)), np.uint64(root - 1)):
        keys[np.uint32(cities[j])] = max(edges[j - np.uint64(1)], edges[j]) - np.int64(j)
    for j in range(np.uint64(max(first, root + 2)), np.uint64(n - 2)):
        keys[np.uint32(cities[j])] = edges[j] - np.int64(j)
    for barred in (0, root - 1, root, min(root + 1, n - 1), n - 2, n - 1):
        keys[cities[barred]] = TABU - barred
    distances_to_all(distances, widened(cities[n - 1]), structure.from_tip)
    for block in range(len(structure.tops)):
        _renew_top(structure, block)


@inline
def _renew_top(structure: Structure, block: int) -> None:
    top, stop = TABU, min(_BLOCK * (block + 1), len(structure.cities))
    for city in range(np.uint64(_BLOCK * block), np.uint64(stop)):
        top = max(top, structure.keys[city] - (structure.from_tip[city] << structure.shift))
    structure.tops[np.uint64(block)] = top


@routine
def take_step(
    distances: Distances, structure: Structure, root: int, j: int, q: int, steps: int
) -> int:
    """Join the tip to j and make q the tip, after `steps` others. Returns the root's new index."""
    cities, edges = structure.cities, structure.edges
    n = len(cities)
    added = structure.from_tip[cities[j]] << structure.shift
    if was_removed(structure, cities[j], cities[n - 1]):
        added = TABU
    _note_removal(structure, steps, cities[j], cities[q])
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
    _renew(distances, structure, root, unchanged)
    return root


@inline
def take_step_and_back(structure: Structure, root: int, j: int, q: int, steps: int) -> None:
    """Two steps, of which the second restores the edge that the first removed, now as tabu."""
    cities, edges, keys = structure.cities, structure.edges, structure.keys
    _note_removal(structure, steps, cities[j], cities[q])
    _note_removal(structure, steps + 1, cities[j], cities[-1])
    edges[min(j, q)] = TABU
    keys[cities[j]] = (max(edges[j - 1], edges[j]) if j < root else TABU) - j
    if 0 < q < root - 1:
        keys[cities[q]] = max(edges[q - 1], edges[q]) - q
        if cities[q] // _BLOCK != cities[j] // _BLOCK:
            _renew_top(structure, cities[q] // _BLOCK)
    _renew_top(structure, cities[j] // _BLOCK)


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
def _note_removal(structure: Structure, step: int, a: int, b: int) -> None:
    for entry, city, other in ((2 * step, a, b), (2 * step + 1, b, a)):
        structure.removed_to[entry] = other
        structure.earlier_removed[entry] = structure.last_removed[city]
        structure.last_removed[city] = entry


@inline
def was_removed(structure: Structure, a: int, b: int) -> bool:
    entry = structure.last_removed[a]
    while entry >= 0 and structure.removed_to[entry] != b:
        entry = structure.earlier_removed[entry]
    return entry >= 0
