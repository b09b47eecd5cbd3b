"""The seed heuristics that join fragments: edge-greedy, and savings, which differs in its keys."""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, LongTable, inline, kernel, routine
from tsplab.problem.distances import Distances, distances_from
from tsplab.search.arrays import drop, first_least, index_of, insert_sorted
from tsplab.search.constructions import finish
from tsplab.search.meter import NEVER, NO_TOUR, Meter, stopped, toil

NO_HUB = -1
_POOLED = 20  # edges a city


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
        toil(meter, 32)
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
