"""The seed heuristics that grow one path or one tree. Ties go to the lower city number.

Each gets a tour in file order, fills it, and returns its length, or NO_TOUR if it was stopped.
"""

from tsplab.jit import Cities, Longs, inline, kernel
from tsplab.problem.distances import Distances, distance, distances_from, tour_length
from tsplab.search.arrays import drop, first_least
from tsplab.search.meter import NO_TOUR, Meter, report, stopped
from tsplab.search.neighbours import Neighbours
from tsplab.search.unvisited import Unvisited, nearest_unvisited, visit


@inline
def finish(meter: Meter, distances: Distances, tour: Cities, de: int) -> int:
    """Report a finished tour with its last `de` >= 1 lookups, and return its length."""
    length = tour_length(distances, tour)
    report(meter, length, de)
    return length


@kernel
def nearest_neighbour(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    start: int,
    neighbours: Neighbours,
    unvisited: Unvisited,
) -> int:
    """The path grows backwards from the array's end."""
    city = tour[-1] = start
    for left in range(len(tour) - 1, 0, -1):
        visit(unvisited, city)
        city = tour[left - 1] = nearest_unvisited(meter, distances, neighbours, unvisited, city)
        meter.de += left
        if stopped(meter):
            return NO_TOUR
    return finish(meter, distances, tour, 1)


@kernel
def double_ended(
    meter: Meter,
    distances: Distances,
    tour: Cities,
    start: int,
    neighbours: Neighbours,
    unvisited: Unvisited,
) -> int:
    """Extend whichever end of the path has the nearer unvisited city."""
    n = len(tour)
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
def published_double_ended(meter: Meter, distances: Distances, tour: Cities, start: int) -> int:
    """As in the authors' code, where the search for the nearest city stops at the first one."""
    n = len(tour)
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
def double_mst(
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
