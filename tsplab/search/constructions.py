"""The five heuristics that build the first population of MA and PACO.

They are nearest neighbour, double-ended nearest neighbour, edge-greedy, savings and double MST
(minimum spanning tree). Each kernel gets a tour in file order, fills it, and returns its length, or
NO_TOUR if the run was stopped. Ties go to the lower city number.

`tsplab/textbook/constructions.py` builds the same tours in plain Python.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import drop, first_least, index_of, insert_sorted
from tsplab.engine.chance import choose
from tsplab.engine.jit import Cities, CityTable, Longs, LongTable, inline, kernel, routine
from tsplab.engine.meter import (
    NEVER,
    NO_TOUR,
    Meter,
    Work,
    count_des_as,
    poll_sooner,
    report,
    stopped,
)
from tsplab.problem.distances import Distances, distance, distances_from, tour_length
from tsplab.search.local_search import LocalSearch
from tsplab.search.neighbours import Neighbours, neighbours_of
from tsplab.search.run import Run, Tour

NO_HUB = -1
_POOLED = 20  # edges a city


def first_population(run: Run, size: int, search: LocalSearch) -> list[Tour]:
    """Refined tours for the slots 0..size-1, which are filled from the last to the first."""
    population: list[Tour] = []
    starts: list[int] = []
    for slot in reversed(range(size)):
        if run.initial and not population:  # Refining would kick a good tour away.
            population.append(run.initial.copy())
            search.descend(run, population[0])
            continue
        if slot >= 2:
            heuristic = (savings, double_ended, nearest_neighbour)[choose(run.meter, 3)]
            starts = starts or list(range(run.n))
            tour = heuristic(run, starts.pop(choose(run.meter, len(starts))))
        else:
            tour = edge_greedy(run) if slot == 1 else double_mst(run)
        population.append(search.refine(run, tour))
    return population[::-1]


def nearest_neighbour(run: Run, start: int) -> Tour:
    return run.construct(build_nearest_neighbour, start, run.neighbours, new_unvisited(run.n))


def double_ended(run: Run, start: int) -> Tour:
    if run.switches.denn == "published":
        return run.construct(build_published_double_ended, start)
    return run.construct(build_double_ended, start, run.neighbours, new_unvisited(run.n))


def savings(run: Run, hub: int) -> Tour:
    return run.construct(join_fragments, hub, *new_workspace(run.n))


def edge_greedy(run: Run) -> Tour:
    return savings(run, NO_HUB)


def double_mst(run: Run) -> Tour:
    scratch = *np.zeros((2, run.n), np.int64), *np.zeros((2, run.n), np.int32)
    return run.construct(build_double_mst, *scratch)


# --- Growing one path or one tree -----------------------------------------------------------------


@inline
def finish(meter: Meter, distances: Distances, tour: Cities, de: int) -> int:
    """Report a finished tour with its last `de` >= 1 lookups, and return its length."""
    length = tour_length(distances, tour)
    report(meter, length, de)
    return length


@kernel
def build_nearest_neighbour(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    start: int,
    neighbours: Neighbours,
    unvisited: Unvisited,
) -> int:
    """The path grows backwards from the array's end."""
    count_des_as(meter, Work.CONSTRUCTION_DE)
    city = tour[-1] = start
    for left in range(len(tour) - 1, 0, -1):
        visit(unvisited, city)
        city = tour[left - 1] = nearest_unvisited(meter, distances, neighbours, unvisited, city)
        meter.de += left
        if stopped(meter):
            return NO_TOUR
    return finish(meter, distances, tour, 1)


@kernel
def build_double_ended(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    start: int,
    neighbours: Neighbours,
    unvisited: Unvisited,
) -> int:
    """Extend whichever end of the path has the nearer unvisited city."""
    n = len(tour)
    count_des_as(meter, Work.CONSTRUCTION_DE)
    front, back = 0, n  # the two ends' positions, modulo n
    for_front = for_back = at_front = at_back = city = tour[0] = start
    for left in range(n - 1, 0, -1):
        visit(unvisited, city)
        if for_front == city:
            for_front = nearest_unvisited(meter, distances, neighbours, unvisited, at_front)
            meter.de += left
        if for_back == city:
            for_back = nearest_unvisited(meter, distances, neighbours, unvisited, at_back)
            meter.de += left
        if stopped(meter):
            return NO_TOUR
        if distance(distances, at_front, for_front) <= distance(distances, at_back, for_back):
            front += 1
            city = at_front = tour[front] = for_front
        else:
            back -= 1
            city = at_back = tour[back] = for_back
    return finish(meter, distances, tour, 1)


@kernel
def build_published_double_ended(
    meter: Meter, distances: Distances, tour: Cities, start: int
) -> int:
    """As in the authors' code, where the search for the nearest city stops at the first one."""
    n = len(tour)
    count_des_as(meter, Work.CONSTRUCTION_DE)
    tour[0] = start
    front, back = 0, n
    for k in range(n - 2, -1, -1):
        city = n - 1 if k == start else k
        if distance(distances, tour[front], city) <= distance(distances, tour[back % n], city):
            front += 1
            tour[front] = city
        else:
            back -= 1
            tour[back] = city
    return finish(meter, distances, tour, 2 * n - 2)


@kernel
def build_double_mst(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    row: Longs,
    to_tree: Longs,
    parent: Cities,
    successor: Cities,
) -> int:
    """The preorder of Prim's tree from the last city, with later children first."""
    n = len(tour)
    count_des_as(meter, Work.CONSTRUCTION_DE)
    city, outside, to_tree = n - 1, tour[:-1], to_tree[:-1]
    successor[city] = city
    while len(outside) > 0:
        distances_from(distances, city, outside, row)
        meter.de += len(outside)
        if stopped(meter):
            return NO_TOUR
        for k in range(len(outside)):
            nearer = row[k] < to_tree[k] or (row[k] == to_tree[k] and city < parent[outside[k]])
            if nearer or city == n - 1:
                to_tree[k], parent[outside[k]] = row[k], city
        k = first_least(to_tree)
        city = outside[k]
        outside, to_tree = outside[: drop(outside, k)], to_tree[: drop(to_tree, k)]
        # Right behind its parent is where that preorder has the latest child.
        successor[city], successor[parent[city]] = successor[parent[city]], city
    tour[0], shortcuts = n - 1, 0
    for k in range(1, n):
        tour[k] = successor[tour[k - 1]]
        shortcuts += parent[tour[k]] != tour[k - 1]
    return finish(meter, distances, tour, n + shortcuts)


# --- The cities that a growing path has not reached yet -------------------------------------------


class Unvisited(NamedTuple):
    waiting: Cities  # [city]: 1 until it is visited
    cities: Cities  # [:listed[0]]: ascending, with some that have been visited since the last scan
    listed: Longs
    row: Longs


def new_unvisited(n: int) -> Unvisited:
    waiting, cities = np.ones(n, np.int32), np.arange(n, dtype=np.int32)
    return Unvisited(waiting, cities, np.array([n], np.int64), np.empty(n, np.int64))


@inline
def visit(unvisited: Unvisited, city: int) -> None:
    unvisited.waiting[city] = 0


@routine
def scan_unvisited(distances: Distances, unvisited: Unvisited, city: int) -> tuple[Cities, Longs]:
    """All unvisited cities in ascending order, and their distances from `city`."""
    cities, count = unvisited.cities, 0
    for other in cities[: unvisited.listed[0]]:
        cities[np.uint32(count)] = other
        count += unvisited.waiting[np.uint32(other)]
    unvisited.listed[0] = count
    distances_from(distances, city, cities[:count], unvisited.row)
    return cities[:count], unvisited.row[:count]


@routine
def nearest_unvisited(
    meter: Meter, distances: Distances, neighbours: Neighbours, unvisited: Unvisited, city: int
) -> int:
    """Ties go to the lower number."""
    for other in neighbours_of(meter, distances, neighbours, city)[0]:
        if unvisited.waiting[other]:
            return other
    cities, row = scan_unvisited(distances, unvisited, city)
    return cities[first_least(row)]


# --- Joining fragments: edge-greedy, and savings, which differs only in its keys ------------------


class Pool(NamedTuple):
    """Each city's list of edges, by ascending key. An edge is in one list at most."""

    keys: LongTable  # NEVER marks the list's end
    others: CityTable
    worst: Longs  # [city]: keys[city, -1], side by side for the scan
    taken: Cities  # [city]: how far its list has been used
    heap: Cities  # cities, ordered by their lists' next edges


class Fragments(NamedTuple):
    links: CityTable  # [city]: up to two neighbours, then -1
    far_end: Cities  # [end of a path]: its other end
    to_hub: Longs  # all 0 for edge-greedy
    row: Longs


def new_workspace(n: int) -> tuple[Pool, Fragments]:
    keys, others = np.full((n, _POOLED), NEVER), np.empty((n, _POOLED), np.int32)
    pool = Pool(keys, others, np.full(n, NEVER), *np.zeros((2, n), np.int32))
    links, far_end = np.full((n, 2), -1, np.int32), np.arange(n, dtype=np.int32)
    return pool, Fragments(links, far_end, *np.zeros((2, n), np.int64))


@kernel
def join_fragments(
    meter: Meter, distances: Distances, tour: Cities, hub: int, pool: Pool, fragments: Fragments
) -> int:
    """Savings around `hub`, or edge-greedy with NO_HUB. Requires a new workspace."""
    n, cities = len(tour), tour
    count_des_as(meter, Work.GREEDY_DE)
    if hub != NO_HUB:
        distances_from(distances, hub, tour, fragments.to_hub)
        meter.de += n - 2  # the last one goes with the report
        cities = tour[: drop(tour, hub)]
    _fill_pool(meter, distances, cities, pool, fragments)
    active = _accept_pooled(meter, cities, pool, fragments)
    if stopped(meter):
        return NO_TOUR
    path_length = len(cities)
    active = _link_leftovers(meter, distances, cities, fragments, active)
    if stopped(meter):
        return NO_TOUR
    tour[0], previous = hub, -1
    for k in range(n - path_length, n):
        tour[k] = active
        one, other = fragments.links[active, 0], fragments.links[active, 1]
        previous, active = active, other if one == previous else one
    return finish(meter, distances, tour, 1)


@routine
def _keys_from(
    meter: Meter, distances: Distances, city: int, others: Cities, fragments: Fragments
) -> None:
    row, to_hub = fragments.row, fragments.to_hub
    distances_from(distances, city, others, row)
    meter.de += len(others)
    for k in range(len(others)):
        row[k] -= to_hub[city] + to_hub[np.uint32(others[k])]


@routine
def _fill_pool(
    meter: Meter, distances: Distances, cities: Cities, pool: Pool, fragments: Fragments
) -> None:
    for index in range(len(cities)):
        i, later = cities[index], cities[index + 1 :]
        _keys_from(meter, distances, i, later, fragments)
        for k in range(len(later)):
            j, key = later[k], fragments.row[k]
            owner, other = (i, j) if key < pool.worst[i] else (j, i)
            if key < pool.worst[owner]:
                insert_sorted(pool.keys[owner], pool.others[owner], _POOLED, key, other)
                pool.worst[owner] = pool.keys[owner, -1]
        if stopped(meter):
            return


@routine
def _accept_pooled(meter: Meter, cities: Cities, pool: Pool, fragments: Fragments) -> int:
    """Merge the lists, accept each edge that joins two paths, and return the active end."""
    active, heap = cities[0], pool.heap[:0]
    if stopped(meter):
        return active
    for city in cities:
        if pool.keys[city, 0] != NEVER:
            heap = pool.heap[: len(heap) + 1]
            heap[-1] = city
    for k in range(len(heap) // 2, -1, -1):
        _sift_down(pool, heap, k)
    while len(heap) > 0 and not stopped(meter):
        owner = heap[0]
        other = pool.others[owner, pool.taken[owner]]
        i, j = min(owner, other), max(owner, other)
        if _is_end(fragments, i) and _is_end(fragments, j) and fragments.far_end[i] != j:
            active = link(fragments.links, fragments.far_end, i, j)
        taken = pool.taken[owner] = pool.taken[owner] + 1
        if taken == _POOLED or pool.keys[owner, taken] == NEVER or not _is_end(fragments, owner):
            heap[0], heap = heap[-1], heap[:-1]
        _sift_down(pool, heap, 0)
        poll_sooner(meter, 32)
    return active


@routine
def _link_leftovers(
    meter: Meter, distances: Distances, cities: Cities, fragments: Fragments, active: int
) -> int:
    """Link the active end to the nearest other path until one is left. Uses up `cities`."""
    count = 0
    for city in cities:
        if _is_end(fragments, city) and city != active and city != fragments.far_end[active]:
            cities[count] = city
            count += 1
    ends = cities[:count]
    while len(ends) > 0 and not stopped(meter):
        _keys_from(meter, distances, active, ends, fragments)
        k = first_least(fragments.row[: len(ends)])
        j = ends[k]
        ends = ends[: drop(ends, k)]
        if fragments.far_end[j] != j:
            ends = ends[: drop(ends, index_of(ends, fragments.far_end[j]))]
        active = link(fragments.links, fragments.far_end, active, j)
    return active


@inline
def _is_end(fragments: Fragments, city: int) -> bool:
    return fragments.links[city, 1] < 0


@inline
def link(links: CityTable, far_end: Cities, i: int, j: int) -> int:
    """Join two paths, and return the far end of i's. A negative link is a free one."""
    links[i, 0 if links[i, 0] < 0 else 1] = j
    links[j, 0 if links[j, 0] < 0 else 1] = i
    one, other = far_end[i], far_end[j]
    far_end[one], far_end[other] = other, one
    return one


@routine
def _comes_first(pool: Pool, a: int, b: int) -> bool:
    """Whether a's next edge has a lower key than b's, or the same key and lower cities."""
    key_a, key_b = pool.keys[a, pool.taken[a]], pool.keys[b, pool.taken[b]]
    if key_a != key_b:
        return key_a < key_b
    to_a, to_b = pool.others[a, pool.taken[a]], pool.others[b, pool.taken[b]]
    if min(a, to_a) != min(b, to_b):
        return min(a, to_a) < min(b, to_b)
    return max(a, to_a) < max(b, to_b)


@routine
def _sift_down(pool: Pool, heap: Cities, k: int) -> None:
    while 2 * k + 1 < len(heap):
        child = 2 * k + 1
        if child + 1 < len(heap) and _comes_first(pool, heap[child + 1], heap[child]):
            child += 1
        if _comes_first(pool, heap[k], heap[child]):
            break
        heap[k], heap[child] = heap[child], heap[k]
        k = child


CONSTRUCTION_KERNELS = (
    choose,
    build_nearest_neighbour,
    build_double_ended,
    build_published_double_ended,
    build_double_mst,
    join_fragments,
)
