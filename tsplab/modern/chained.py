"""Lin-Kernighan on Or-moves, from a queue of active cities, chained by local kicks."""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Longs, inline, kernel, routine
from tsplab.modern import ring as rings
from tsplab.modern.costs import WIDTH, Costs, Sites, ix, wide
from tsplab.modern.or_move import find_move
from tsplab.modern.ring import CHAIN, KICK, LOCKED, Ring
from tsplab.search.arrays import sort
from tsplab.search.chance import below
from tsplab.search.meter import Meter, report, stopped, toil

DEPTH = 20  # the most moves in a chain

_STRIDE = 30  # the steps from one of a kick's edges to the next
_WINDOW = 8192  # a descent takes up this many cities at a time, which stay in the cache
_IDLE = -1


class Workspace(NamedTuple):
    ring: Ring
    queue: Cities  # [city]: the next active one, or _IDLE. [n] leads them, and [n + 1] is the last
    cuts: Longs


def new_workspace(n: int) -> Workspace:
    queue = np.full(n + 2, _IDLE, np.int32)
    queue[n:] = n
    return Workspace(rings.new_ring(n), queue, np.empty(4, np.int64))


@kernel
def improve(
    meter: Meter,
    costs: Costs,
    sites: Sites,
    work: Workspace,
    tour: Cities,
    length: int,
    free: int,
    kicks: int,
    depth: int,
) -> int:
    """Descend from all cities if `kicks` is 0, and else only around that many kicks.

    Only the path of the first `free` cities changes, between its two ends. Returns the length.
    """
    ring = work.ring
    rings.load(ring, costs, tour, free)
    meter.de += free
    if kicks == 0:
        gain = 0
        for first in range(0, free, _WINDOW):
            for city in tour[first : min(first + _WINDOW, free)]:
                _activate(work.queue, wide(city))
            gain += _descend(meter, costs, sites, work, depth, 0, False)
            if stopped(meter):
                break
        length -= gain // costs.scale
        if gain > 0 or not stopped(meter):
            # After the stop it costs no DE, so that a replay stops at the same checkpoint.
            report(meter, length, 0 if stopped(meter) else 1)
    for kick in range(kicks):
        if stopped(meter):
            break
        # One sweep along the tour keeps the work within the cache.
        centre = tour[(kick * free + below(meter, free)) // kicks]
        meter.de += 4
        if not _choose_cuts(meter, sites, ring, work.cuts, wide(centre)):
            continue
        rings.mark(ring, KICK)
        gain = _descend(meter, costs, sites, work, depth, _bridge(meter, costs, work), True)
        if stopped(meter) or gain < 0:
            rings.roll_back(ring, KICK)
        if not stopped(meter):
            report(meter, length - gain // costs.scale, 1)
            length -= max(gain, 0) // costs.scale
        rings.commit(ring)
    rings.unload(ring, tour)
    toil(meter, 4 * len(tour))
    return length


@routine
def _descend(
    meter: Meter, costs: Costs, sites: Sites, work: Workspace, depth: int, gain: int, trial: bool
) -> int:
    """Empty the queue, and add the gains to `gain`. A trial keeps its journal."""
    ring, queue, n = work.ring, work.queue, len(sites)
    going = not stopped(meter)
    while queue[n] != n:
        city = queue[n]
        queue[n], queue[city] = queue[city], _IDLE
        if queue[n] == n:
            queue[n + 1] = n
        if not going:
            continue
        for port in range(2 * city, 2 * city + 2):
            entries = ring.state.entries
            won = _follow_chain(meter, costs, sites, ring, depth, port)
            if won > 0:
                gain += won
                for k in range(entries, ring.state.entries):
                    _activate(queue, ring.journal[k].port >> 1)
                going = gain != 0  # as long as before the kick, this is most likely the same tour
                break
        if not trial:
            rings.commit(ring)
        going = going and rings.has_room(ring, 2 * depth) and not stopped(meter)
    return gain


@inline
def _follow_chain(
    meter: Meter, costs: Costs, sites: Sites, ring: Ring, depth: int, first: int
) -> int:
    """Make moves from one port until the tour is shorter, and return the gain; or undo them."""
    ring.state.chain = ring.state.chain % 2**30 + 1
    gain, moves, barred = 0, 0, -1
    while True:
        opened = gain + ring.ports[ix(first)].cost
        edges, shorter = find_move(meter, costs, sites, ring, first, opened, barred)
        if not shorter and (edges == 0 or moves + 1 == depth):
            if moves > 0:
                rings.roll_back(ring, CHAIN)
            return 0
        if moves == 0 and not shorter:
            rings.mark(ring, CHAIN)
        gain += rings.exchange(meter, ring, costs, edges)
        if shorter:
            return gain
        moves, barred = moves + 1, ring.state.ends[4] >> 1


@inline
def _activate(queue: Cities, city: int) -> None:
    n = len(queue) - 2
    if queue[ix(city)] == _IDLE:
        queue[ix(queue[n + 1])], queue[ix(city)], queue[n + 1] = city, n, city


@inline
def _choose_cuts(meter: Meter, sites: Sites, ring: Ring, cuts: Longs, centre: int) -> bool:
    """Find four edges by random walks (Applegate, Cook and Rohe, 2003), as place << 32 | port."""
    city = centre
    toil(meter, 4 * _STRIDE)
    for k in range(4):
        port = 2 * city + below(meter, 2)
        if ring.ports[port].cost == LOCKED:
            return False
        if rings.place(ring, port) & 1 == 0:
            port = ring.ports[port].mate
        cuts[k] = rings.place(ring, port) << 32 | port
        for _ in range(_STRIDE if k < 3 else 0):
            city = sites[ix(city)].near[ix(below(meter, WIDTH))]
    sort(cuts)
    return cuts[0] != cuts[1] and cuts[1] != cuts[2] and cuts[2] != cuts[3]


@inline
def _bridge(meter: Meter, costs: Costs, work: Workspace) -> int:
    """The double bridge, as two swaps of neighbouring pieces. Returns its gain."""
    ring, cuts, gain = work.ring, work.cuts, 0
    for swap in range(2):
        for k, cut in enumerate((0, 1 + swap, 3)):
            port = cuts[cut] & 0xFFFFFFFF
            ring.state.ends[2 * k], ring.state.ends[2 * k + 1] = ring.ports[port].mate, port
        gain += rings.exchange(meter, ring, costs, 3)
    for k in range(ring.state.entries):
        _activate(work.queue, ring.journal[k].port >> 1)
    return gain
