"""A child of edge assembly, as its difference from parent A: cuts in A, and new mates for ports.

Nothing here costs O(n), unless a subtour is that long.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, inline, routine
from tsplab.modern.costs import WIDTH, Costs, Sites, cost, ix, wide
from tsplab.modern.members import Members, entropy_change, note_neighbours, rewrite
from tsplab.search.arrays import copy, copy_reversed
from tsplab.search.meter import NEVER, Meter, stopped, toil

_NONE = -1


class Child(NamedTuple):
    mates: Cities  # [port of A]; between children, they are A's own
    cuts: Cities  # ascending: where each piece of A begins. The first is 0, and n follows the last
    piece_at: Cities  # [first or last position of a piece]
    subtour_of: Cities  # [piece]
    marks: Longs  # [city]: equal to [n] if it is in the subtour at hand
    route: Cities  # of the child that was kept: the ports at which it enters and leaves each piece
    tour: Cities


def new_child(n: int) -> Child:
    mates = ((np.arange(2 * n) + 1 ^ 1) - 1) % (2 * n)
    cuts, piece_at, subtour_of = np.zeros((3, n + 1), np.int32)
    cuts[1] = n
    route, tour = np.empty(2 * n, np.int32), np.empty(n, np.int32)
    marks = np.zeros(n + 1, np.int64)
    return Child(mates.astype(np.int32), cuts, piece_at, subtour_of, marks, route, tour)


@routine
def join(child: Child, pieces: int, one: int, other: int) -> int:
    """Make mates of two ports, and cut A at the first. Returns the number of pieces."""
    child.mates[ix(one)], child.mates[ix(other)] = other, one
    cuts, cut, k = child.cuts, (one + 1) >> 1, pieces
    while cuts[ix(k)] > cut:
        k -= 1
    if cuts[ix(k)] == cut:
        return pieces
    for later in range(pieces, k, -1):
        cuts[ix(later + 1)] = cuts[ix(later)]
    cuts[k + 1] = cut
    return pieces + 1


@inline
def clear(child: Child, pieces: int) -> None:
    for cut in child.cuts[:pieces]:
        child.mates[2 * cut], child.mates[2 * cut - 1] = _before(child, cut), 2 * cut
    child.cuts[1] = len(child.tour)


@inline
def _before(child: Child, cut: int) -> int:
    return (2 * cut if cut else len(child.mates)) - 1


@inline
def _far_port(child: Child, port: int) -> int:
    """The port at the other end of a piece."""
    piece = child.piece_at[ix(port >> 1)]
    return 2 * child.cuts[ix(piece)] if port & 1 else 2 * child.cuts[ix(piece + 1)] - 1


@routine
def merge_subtours(
    meter: Meter,
    costs: Costs,
    sites: Sites,
    members: Members,
    a: int,
    child: Child,
    pieces: int,
    credit: int,
    toll: float,
) -> tuple[int, int]:
    """Join the smallest subtour to another, for as long as there are two and some credit is left.

    Returns the number of pieces and what is left, which is 0 if the child was given up.
    """
    while credit > 0:
        smallest, size = _smallest_subtour(child, pieces)
        if smallest == _NONE:
            return pieces, credit
        if size * toll > credit:
            break
        toil(meter, 8 * pieces)
        loss, one, other = _cheapest_join(
            meter,
            costs,
            sites,
            members.order[a],
            members.position[a],
            child,
            pieces,
            smallest,
            credit,
        )
        if one == _NONE or stopped(meter):
            break
        mate, others_mate = wide(child.mates[one]), wide(child.mates[other])
        pieces = join(child, join(child, pieces, one, other), others_mate, mate)
        credit -= loss
    return pieces, 0


@inline
def _smallest_subtour(child: Child, pieces: int) -> tuple[int, int]:
    """Label each piece with the first one of its subtour. Returns _NONE if they are one tour."""
    cuts = child.cuts
    for piece in range(pieces):
        child.piece_at[ix(cuts[piece])] = child.piece_at[ix(cuts[piece + 1] - 1)] = piece
        child.subtour_of[piece] = _NONE
    smallest, least = _NONE, len(child.tour)
    for first in range(pieces):
        piece, port, size = first, 2 * cuts[first], 0
        while child.subtour_of[ix(piece)] == _NONE:
            child.subtour_of[ix(piece)] = first
            size += cuts[ix(piece + 1)] - cuts[ix(piece)]
            port = child.mates[ix(_far_port(child, port))]
            piece = child.piece_at[ix(port >> 1)]
        if 0 < size < least:
            smallest, least = first, size
    return smallest, least


@inline
def _cheapest_join(
    meter: Meter,
    costs: Costs,
    sites: Sites,
    order: Cities,
    position: Cities,
    child: Child,
    pieces: int,
    subtour: int,
    limit: int,
) -> tuple[int, int, int]:
    """The 2-opt move that leaves the subtour at the least loss below `limit`, and its two ports."""
    cuts, marks, mates = child.cuts, child.marks, child.mates
    stamp = marks[-1] = marks[-1] + 1
    for piece in range(subtour, pieces):
        if child.subtour_of[piece] == subtour:
            for city in order[cuts[piece] : cuts[piece + 1]]:
                marks[ix(city)] = stamp
    least, one, other, reads = limit, _NONE, _NONE, 0
    for piece in range(subtour, pieces):
        if child.subtour_of[piece] != subtour:
            continue
        toil(meter, cuts[piece + 1] - cuts[piece])
        for at in range(cuts[piece], cuts[piece + 1]):
            a = order[ix(at)]
            site, oldest = sites[ix(a)], NEVER
            for k in range(WIDTH):
                oldest = min(oldest, marks[ix(site.near[k])])
            if oldest == stamp:
                continue
            for port in range(2 * at, 2 * at + 2):
                b = order[ix(mates[ix(port)] >> 1)]
                removed = cost(costs, a, b)
                reads += 1 + WIDTH
                for k in range(WIDTH):
                    c, partial = site.near[k], site.cost[k] - removed
                    if marks[ix(c)] == stamp or partial >= least:
                        continue
                    for target in range(2 * position[ix(c)], 2 * position[ix(c)] + 2):
                        d = order[ix(mates[ix(target)] >> 1)]
                        loss = partial + cost(costs, b, d) - cost(costs, c, d)
                        reads += 2
                        if loss < least:
                            least, one, other = loss, port, target
    meter.de += reads
    return least, one, other


@routine
def entropy_loss(members: Members, a: int, child: Child, pieces: int) -> float:
    order, loss = members.order[a], 0.0
    for cut in child.cuts[:pieces]:
        if child.mates[2 * cut] != _before(child, cut):
            loss -= entropy_change(members, order[cut - 1], order[cut], -1)
            for port in (2 * cut, _before(child, cut)):
                mate = child.mates[port]
                if port < mate:
                    loss -= entropy_change(members, order[port >> 1], order[mate >> 1], 1)
    return loss


@inline
def keep(child: Child, pieces: int) -> None:
    """Note the route of a child that is one tour."""
    port = 0
    for k in range(pieces):
        child.route[2 * k], child.route[2 * k + 1] = port, _far_port(child, port)
        port = child.mates[child.route[2 * k + 1]]


@routine
def succeed(members: Members, a: int, child: Child, pieces: int, length: int) -> None:
    """Replace parent A by the child that was kept."""
    order, written = members.order[a], 0
    for k in range(pieces):
        first, last = child.route[2 * k] >> 1, child.route[2 * k + 1] >> 1
        source, target = order[min(first, last) : max(first, last) + 1], child.tour[written:]
        if first <= last:
            copy(source, target)
        else:
            copy_reversed(source, target)
        child.route[2 * k], child.route[2 * k + 1] = written, written + len(source) - 1
        written += len(source)
    rewrite(members, a, child.tour, length)
    for position in child.route[: 2 * pieces]:
        note_neighbours(members, a, wide(position))
