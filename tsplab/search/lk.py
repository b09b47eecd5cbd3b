"""Lin-Kernighan (LK), as the authors' code does it.

A chain removes an edge of a start city, adds one from the loose end to a candidate, removes an edge
there, and so on while it gains. It is closed at the first removal after which an edge back to the
start gives a shorter tour. Only the first two levels try other choices after a dead end.

`tsplab/textbook/lk.py` makes the same moves in plain Python, and is the place to start reading.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import copy, copy_reversed, sort, widened
from tsplab.engine.chance import Stock, new_stock, pull, put_back, reserve, stocked_below, take
from tsplab.engine.errors import InputError, whole_number
from tsplab.engine.jit import (
    Cities,
    CityTable,
    Kernel,
    Longs,
    LongTable,
    inline,
    kernel,
    out_of_line,
    routine,
)
from tsplab.engine.meter import Meter, Work, count_des_as, count_work, poll_sooner, report, stopped
from tsplab.problem.distances import Distances, distance, measure_legs
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.neighbours import Neighbours, measure_everyone, neighbours_of, select_nearest
from tsplab.search.run import Descent, Run, Tour

BEFORE, AFTER = 0, 1  # the two sides of a city in the tour
INTACT = -1
_NONE = _STOPPED = -1
_DEEP = 2  # levels from here on do not branch
_BOTH_SIDES = 1 << BEFORE | 1 << AFTER
_IN_ORDER, _SAMPLED, _SHUFFLED = range(3)  # how the edge to remove is chosen
_MOST_ENTRIES = 2**26  # in all candidate lists together: 256 MiB


@dataclass(frozen=True)
class LK(LocalSearch):
    """Lin-Kernighan, which removes and adds edges in turn until that gives a shorter tour.

    Args:
        candidates: How many of a city's nearest cities an added edge may lead to. With "n", it is
            the paper's LKn, which tries all cities in a fixed order.

    Example:
        tsplab.solve(instance, tsplab.LK(10), seconds=1)  # the same as the name "LK10"
    """

    candidates: int | str = 10
    priced = True

    def __post_init__(self) -> None:
        if self.candidates != "n":
            size = whole_number('LK\'s candidates, unless "n",', self.candidates, 1)
            object.__setattr__(self, "candidates", size)

    @property
    def name(self) -> str:
        return f"LK{self.candidates}"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fill_lists, measure_legs, lk_descent

    def candidate_lists(self, n: int) -> int:
        return int(isinstance(self.candidates, int) and self.candidates < n - 1)

    def choices(self, run: Run) -> Choices:
        candidates, lengths = run.all_cities()[np.newaxis], run.neighbours.row[np.newaxis]
        removals, shuffled = _IN_ORDER, False
        if isinstance(self.candidates, int):
            removals = _SAMPLED if run.switches.lk_removals == "sampled" else _SHUFFLED
            shuffled = run.switches.lk_order == "random"
            if self.candidates < run.n - 1 or not shuffled:
                candidates = nearest_cities(run, self.candidates)
                lengths = _lengths_of(run, candidates)
        size = candidates.shape[1]
        orders = np.tile(np.arange(size, dtype=np.int32), (_DEEP + 1, 1))
        rules = candidates, lengths, run.neighbours, removals, shuffled
        return Choices(*rules, run.all_cities(), orders, new_stock(size))

    def prepare(self, run: Run) -> Descent:
        state = new_chain(run.n), self.choices(run)

        def descent(tour: Tour) -> None:
            run.settle(tour, run.call(lk_descent, tour.cities, tour.length, *state))

        return descent


# --- The search -----------------------------------------------------------------------------------


class Choices(NamedTuple):
    """What a search may try, and in which order."""

    candidates: CityTable  # a row a city, or a single row of all cities
    lengths: LongTable  # their distances; for the single row, `neighbours.row`
    neighbours: Neighbours
    removals: int
    shuffle_candidates: bool
    starts: Cities
    orders: CityTable  # [level, up to _DEEP]: a permutation of a row's indices
    stock: Stock


@kernel
def lk_descent(
    meter: Meter, distances: Distances, tour: Cities, length: int, chain: Chain, choices: Choices
) -> int:
    """Make the first improving exchange found, until no start city yields one."""
    n = len(tour)
    locate(chain, tour, 0, n)
    heading = tour_neighbour(chain, 0, BEFORE)
    in_order = choices.removals == _IN_ORDER
    count_des_as(meter, Work.LK_DE)
    drawn = 0
    while drawn < n:
        count_work(meter, Work.LK_RESET, 1)
        start = drawn
        if not in_order:
            start = pull(choices.starts, drawn, take(meter, choices.stock, n - drawn))
        drawn += 1
        depth, saving = find_chain(meter, distances, chain, choices, start)
        if saving > 0:
            close(chain, tour, depth, heading)
            length -= saving
            count_work(meter, Work.LK_MOVE, 1)
            poll_sooner(meter, n)
            report(meter, length, 2)
            drawn = 0 if in_order else 1  # the very first start city never returns to the pool
        if stopped(meter):
            break
    put_back(meter, choices.stock)
    return length


@inline
def find_chain(
    meter: Meter, distances: Distances, chain: Chain, choices: Choices, start: int
) -> tuple[int, int]:
    """Leave an improving chain in `chain`, and return its depth and saving.

    The saving is 0 if there is none, or _STOPPED. The two DEs of the closing test that succeeds
    are left to the report. The levels are written out, since one loop for all is 15% slower.
    """
    side, untried = _next_side(meter, choices, 0, _BOTH_SIDES)
    while side != _NONE:
        v = remove(chain, 0, start, side)
        gain, tried = distance(distances, start, v), 0
        while True:
            w, left, tried = _next_candidate(meter, distances, chain, choices, 0, gain, tried)
            if stopped(meter):
                return 0, _STOPPED
            if w == _NONE:
                break
            add(chain, v, side, w)
            depth, saving = _second_level(meter, distances, chain, choices, w, left)
            if saving != 0:
                return depth, saving
        undo(chain, 0, 1)
        count_work(meter, Work.LK_RESET, 1)
        side, untried = _next_side(meter, choices, 0, untried)
    return 0, 0


@inline
def _second_level(
    meter: Meter, distances: Distances, chain: Chain, choices: Choices, u: int, so_far: int
) -> tuple[int, int]:
    """The same, for a chain that has gained `so_far` by its first level, and has reached u."""
    side, untried = _next_side(meter, choices, 1, _intact_sides(chain, u))
    while side != _NONE:
        v = remove(chain, 1, u, side)
        gain, tried = so_far + distance(distances, u, v), 0
        saving = gain - distance(distances, chain.ends[0], v)
        if saving > 0 and closes_to_a_tour(chain, 2):
            return 2, saving
        meter.de += 2
        while True:
            w, left, tried = _next_candidate(meter, distances, chain, choices, 1, gain, tried)
            if stopped(meter):
                return 0, _STOPPED
            if w == _NONE:
                break
            add(chain, v, side, w)
            depth, saving = _deeper_levels(meter, distances, chain, choices, w, left)
            if saving != 0:
                return depth, saving
        undo(chain, 1, 2)
        count_work(meter, Work.LK_RESET, 1)
        side, untried = _next_side(meter, choices, 1, untried)
    count_work(meter, Work.LK_RESET, 1)
    return 0, 0


@inline
def _deeper_levels(
    meter: Meter, distances: Distances, chain: Chain, choices: Choices, u: int, so_far: int
) -> tuple[int, int]:
    """The same from the third level on, where a dead end is not backtracked from."""
    level = _DEEP
    side, untried = _next_side(meter, choices, _DEEP, _intact_sides(chain, u))
    while side != _NONE:
        v = remove(chain, level, u, side)
        gain = so_far + distance(distances, u, v)
        saving = gain - distance(distances, chain.ends[0], v)
        if saving > 0:
            if closes_to_a_tour(chain, level + 1):
                return level + 1, saving
            meter.de += 2
            poll_sooner(meter, level)
            undo(chain, level, level + 1)
        else:
            meter.de += 2
            u, so_far, _ = _next_candidate(meter, distances, chain, choices, level, gain, 0)
            level += 1
            if stopped(meter):
                return 0, _STOPPED
            if u == _NONE:
                break
            add(chain, v, side, u)
            untried = _intact_sides(chain, u)
        side, untried = _next_side(meter, choices, _DEEP, untried)
    undo(chain, _DEEP, level)
    count_work(meter, Work.LK_RESET, 1)
    return 0, 0


@inline
def _intact_sides(chain: Chain, city: int) -> int:
    before, after = added_at(chain, city, BEFORE), added_at(chain, city, AFTER)
    return (before == INTACT) << BEFORE | (after == INTACT) << AFTER


@inline
def _next_side(meter: Meter, choices: Choices, level: int, untried: int) -> tuple[int, int]:
    """The side on which to remove an edge next, or _NONE; and the sides left then, as bits."""
    if untried == 0:
        return _NONE, 0
    count = 2 if untried == _BOTH_SIDES else 1
    sampled = choices.removals == _SAMPLED
    # Sampling may also draw the edge that was just added, and then gives up.
    among = count + 1 if sampled and level > 0 else count
    pick = 0 if choices.removals == _IN_ORDER else take(meter, choices.stock, among)
    if pick == count:
        return _NONE, 0
    side = pick if count == 2 else untried >> 1
    if not sampled or level >= _DEEP:
        return side, untried ^ 1 << side
    return side, 0 if level == 0 and side == AFTER else untried


@inline
def _next_candidate(
    meter: Meter,
    distances: Distances,
    chain: Chain,
    choices: Choices,
    level: int,
    gain: int,
    tried: int,
) -> tuple[int, int, int]:
    """The next city that the loose end may be joined to, or _NONE; the gain and `tried` then."""
    u, v, side = removal(chain, level)
    # On v's far side lie its neighbour, and its old one: the same, unless that edge was removed.
    joined, parted = neighbour(chain, v, side), tour_neighbour(chain, v, side)
    barred = u, v, chain.ends[0], joined
    row = np.uint32(v if len(choices.candidates) > 1 else 0)
    candidates, lengths = choices.candidates[row], choices.lengths[row]
    # Locals, unlike the meter's and the stock's fields, can stay in registers.
    found, de = _NONE, meter.de
    if choices.shuffle_candidates:
        if len(choices.candidates) == 1:
            measure_everyone(meter, distances, choices.neighbours, widened(v))
        order = choices.orders[np.uint32(min(level, _DEEP))]
        index = reserve(meter, choices.stock, len(order))
        while tried < len(order):
            skipped = stocked_below(choices.stock, index, len(order) - tried)
            k = np.uint32(pull(order, tried, skipped))
            tried, index, w = tried + 1, index + 1, candidates[k]
            eligible = _is_none_of(w, barred)
            de += 2 * eligible
            if lengths[k] < (gain if eligible else 0) and w != parted:
                found, gain = w, gain - lengths[k]
                break
        choices.stock.used[0] = index
    else:
        if choices.removals == _IN_ORDER:
            tried, de = _skip_far(meter, distances, choices.neighbours, barred, parted, tried, gain)
        while tried < len(candidates):
            tried, w = tried + 1, candidates[np.uint64(tried)]
            eligible, left = _is_none_of(w, barred), gain - distance(distances, v, w)
            de += 2 * eligible
            if eligible & (left > 0) & (w != parted):
                found, gain = w, left
                break
    meter.de = de
    return found, gain, tried


@inline
def _is_none_of(w: int, cities: tuple[int, int, int, int]) -> bool:
    return (w != cities[0]) & (w != cities[1]) & (w != cities[2]) & (w != cities[3])


@inline
def _skip_far(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    barred: tuple[int, int, int, int],
    parted: int,
    first: int,
    allowance: int,
) -> tuple[int, int]:
    """For LKn, which tries all cities: pay for those from `first` on that are known to fail.

    Returns the next one, or n, and the DE count then.
    """
    u, v, start, joined = barred
    near, lengths = neighbours_of(meter, distances, neighbours, widened(v))
    if allowance > lengths[-1]:
        return first, meter.de
    stop = distances.n
    for k in range(len(near)):
        if lengths[k] >= allowance:
            break
        if first <= near[k] < stop and near[k] != parted and _is_none_of(near[k], barred):
            stop = near[k]
    free = (first <= u < stop) + (first <= v < stop)
    free += first <= start < stop and start != u and start != v
    free += first <= joined < stop and joined != u and joined != start
    return stop, meter.de + 2 * (stop - first - free)


# --- The chain ------------------------------------------------------------------------------------
# Level m, from 0, removes the edge (ends[2m], ends[2m+1]) and adds (ends[2m+1], ends[2m+2]).
# The tour itself is not touched until the chain closes, so a failed chain costs no O(n) work.


class Chain(NamedTuple):
    position: Cities  # position[tour[k]] == k
    ring: Cities  # the tour with a city of overlap at both ends: position k has the index k + 1
    added: Cities  # [2 * city + side]: INTACT; or where an added edge leads, or the city itself
    ends: Cities
    sides: Cities  # [level]: the side of ends[2 * level] that lost its edge
    cuts: Longs  # the rest is scratch
    mates: Cities


def new_chain(n: int) -> Chain:
    # Each level removes another edge of the tour, so level n finds none.
    position, ring, sides = np.empty(n, np.int32), *np.empty((2, n + 2), np.int32)
    added, ends, mates = np.full((3, 2 * n + 2), INTACT, np.int32)
    return Chain(position, ring, added, ends, sides, np.empty(n, np.int64), mates)


@routine
def locate(chain: Chain, tour: Cities, first: int, stop: int) -> None:
    """Take note of the cities in tour[first:stop]."""
    copy(tour[first:stop], chain.ring[first + 1 :])
    chain.ring[0], chain.ring[-1] = tour[-1], tour[0]
    for k in range(np.uint64(first), np.uint64(stop)):
        chain.position[np.uint32(tour[k])] = k


@inline
def tour_neighbour(chain: Chain, city: int, side: int) -> int:
    # Unsigned indices spare each lookup numba's test for a negative one.
    return chain.ring[np.uint32(chain.position[np.uint32(city)] + 2 * side)]


@inline
def added_at(chain: Chain, city: int, side: int) -> int:
    return chain.added[np.uint32(2 * city + side)]


@inline
def _set_added(chain: Chain, city: int, side: int, other: int) -> None:
    chain.added[np.uint32(2 * city + side)] = other


@inline
def neighbour(chain: Chain, city: int, side: int) -> int:
    """The neighbour on one side as the chain has left it, or the city itself if it has none."""
    added, intact = added_at(chain, city, side), tour_neighbour(chain, city, side)
    return intact if added == INTACT else added


@inline
def removal(chain: Chain, level: int) -> tuple[int, int, int]:
    """The cities u and v of the edge that a level removed, and the side of u that it was on."""
    u, v = chain.ends[np.uint32(2 * level)], chain.ends[np.uint32(2 * level + 1)]
    return u, v, chain.sides[np.uint32(level)]


@inline
def remove(chain: Chain, level: int, u: int, side: int) -> int:
    """Remove an intact edge of the level's first city u, and return its other end."""
    v = tour_neighbour(chain, u, side)
    chain.ends[np.uint32(2 * level)], chain.ends[np.uint32(2 * level + 1)] = u, v
    chain.sides[np.uint32(level)] = side
    _set_added(chain, u, side, chain.ends[np.uint32(2 * level - 1)] if level > 0 else u)
    return v


@inline
def add(chain: Chain, v: int, side: int, w: int) -> None:
    """Join w to the loose end v, which a removal on that side of its neighbour has left."""
    _set_added(chain, v, 1 - side, w)


@inline
def undo(chain: Chain, first: int, stop: int) -> None:
    """Take back the levels first..stop-1."""
    for level in range(first, stop):
        u, v, side = removal(chain, level)
        _set_added(chain, u, side, INTACT)
        _set_added(chain, v, 1 - side, INTACT)


@out_of_line
def closes_to_a_tour(chain: Chain, depth: int) -> bool:
    """Whether an edge back to the start, after `depth` removals, leaves a single cycle."""
    # Sort the cuts along the tour. A cut's low bits hold the index in `ends` of the city before it.
    cuts, mates = chain.cuts[:depth], chain.mates
    for level in range(depth):
        end = 2 * level + 1 - chain.sides[level]
        cuts[level] = np.int64(chain.position[chain.ends[end]]) << 32 | end
    sort(cuts)
    # The piece of tour between two cuts makes mates of its two ends.
    previous = cuts[depth - 1] & 0xFFFFFFFF
    for cut in cuts:
        end = cut & 0xFFFFFFFF
        mates[end], mates[previous ^ 1] = previous ^ 1, end
        previous = end
    # Walk from the start, along pieces and added edges, up to the chain's last end.
    pieces, end = 1, mates[0]
    while end != 2 * depth - 1:
        end = mates[end + 1 if end % 2 else end - 1]
        pieces += 1
    return pieces == depth


@routine
def close(chain: Chain, tour: Cities, depth: int, heading: int) -> None:
    """Make the closed chain the tour, and empty the chain. It follows `closes_to_a_tour`.

    The tour is written from city 0, towards `heading` if that is a neighbour, and otherwise
    towards the lower neighbour. The direction matters to PACO, whose pheromone is directed.
    """
    add(chain, chain.ends[2 * depth - 1], chain.sides[depth - 1], chain.ends[0])
    _set_added(chain, chain.ends[0], chain.sides[0], chain.ends[2 * depth - 1])
    before, after = neighbour(chain, 0, BEFORE), neighbour(chain, 0, AFTER)
    side = AFTER if after == heading or (before != heading and after < before) else BEFORE
    n, city, written = len(tour), 0, 0
    first, stop = n, 0  # the stretch of the array that changes
    while written < n:
        low, high = _piece(chain, depth, chain.position[city], side, n - written)
        piece = chain.ring[low + 1 : high + 1]
        if side == BEFORE or low != written:
            first, stop = min(first, written), written + len(piece)
            if side == AFTER:
                copy(piece, tour[written:])
            else:
                copy_reversed(piece, tour[written:])
        written += len(piece)
        last = tour[written - 1]
        city = neighbour(chain, last, side)
        if added_at(chain, last, side) != INTACT:
            side = AFTER if added_at(chain, city, BEFORE) == last else BEFORE
    undo(chain, 0, depth)
    locate(chain, tour, first, stop)


@inline
def _piece(chain: Chain, depth: int, k: int, side: int, most: int) -> tuple[int, int]:
    """The slice of the tour from position k to the next cut on one side, or to the array's end."""
    low, high = (k, k + most) if side == AFTER else (k + 1 - most, k + 1)
    low, high = max(low, 0), min(high, len(chain.position))
    for cut in chain.cuts[:depth]:
        behind = (cut >> 32) + 1
        low, high = (max(low, behind), high) if behind <= k else (low, min(high, behind))
    return low, high


# --- Candidate lists ------------------------------------------------------------------------------


def nearest_cities(run: Run, size: int) -> CityTable:
    """One row a city, nearest first; ties go to the lower number."""
    size = min(size, run.n - 1)
    if run.n * size > _MOST_ENTRIES:
        raise InputError(
            f"{size} candidates for each of {run.n} cities take too much memory; "
            f"use {_MOST_ENTRIES // run.n} at most, or LKn."
        )
    lists = np.empty((run.n, size), np.int32)
    fill_lists(run.meter, run.distances, run.neighbours, np.empty(size, np.int64), lists)
    run.end_if_stopped()
    return lists


@kernel
def fill_lists(
    meter: Meter, distances: Distances, neighbours: Neighbours, keys: Longs, lists: CityTable
) -> None:
    n, size = lists.shape
    count_des_as(meter, Work.FREE_DE)  # the paper's clock starts with the time for all lists
    for a in range(n):
        if size <= neighbours.cities.shape[1]:
            copy(neighbours_of(meter, distances, neighbours, a)[0][:size], lists[a])
        else:
            select_nearest(meter, distances, neighbours, a, lists[a], keys)
        if size < n - 1:  # a list of all the others is free
            meter.de += n - 1
        if stopped(meter):
            return


def _lengths_of(run: Run, lists: CityTable) -> LongTable:
    owners, lengths = run.all_cities().repeat(lists.shape[1]), np.empty(lists.shape, np.int64)
    measure_legs(run.distances, owners, lists.ravel(), lengths.ravel())
    return lengths
