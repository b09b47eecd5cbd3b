"""Edge assembly crossover (Nagata and Kobayashi, 2013), which makes children of the tours A and B.

1. The edges that only one parent has fall into AB-cycles: closed walks that take turns between an
   edge of A and an edge of B.
2. An E-set is a choice of AB-cycles. It is a single one, or a block of many under the strategy
   that the authors call block2.
3. The child is A, with the E-set's A-edges replaced by its B-edges. That leaves subtours, which
   the cheapest 2-opt moves join.
4. The child that gains most length for the edge entropy that the population loses replaces A.

Two departures save time. A child is given up as soon as it is clearly longer than A, and a child
that is the best tour yet is taken at once.

A child is kept as its difference from A, so that it costs no O(n) work. The city at position p of
A has the ports 2p, which faces backwards, and 2p + 1. The two ports of an edge are mates.
"""

from typing import NamedTuple

import numpy as np

from tsplab.engine.arrays import copy, copy_reversed, sort
from tsplab.engine.chance import below, draw
from tsplab.engine.jit import Cities, CityTable, Floats, Longs, LongTable, inline, kernel, routine
from tsplab.engine.meter import NEVER, Meter, poll_sooner, report, stopped
from tsplab.modern import NONE, i64, u32
from tsplab.modern.candidates import LIST_SIZE, Candidates
from tsplab.modern.one_tree import Costs, cost
from tsplab.problem.distances import Distances, distance

BYTES_PER_CITY = 24  # in each of `Tours`

_NO_LOSS = 1e-9  # stands in for the entropy lost by a child that loses none
_VISIT = 4  # the column of `Cycles.notes` from which on it tells of the walk
_PATIENCE = 20  # steps of block2's tabu search without a better E-set
_LONGEST_TABU = 10


class Strategy(NamedTuple):
    """How a pair's children are made."""

    children: int  # how many, at most
    in_blocks: bool  # or else from one AB-cycle each
    slack: int  # a child is given up once it has lost this much in cost, since repairs seldom gain
    repair_cost: float  # and if its gain and slack are less than this for each city of a subtour


class Tours(NamedTuple):
    """The individuals of a population, each in the four forms that the crossover reads."""

    order: CityTable  # [individual, position]
    position: CityTable  # [individual, city]
    pairs: LongTable  # [individual, city]: its lower neighbour << 32 | its higher one
    by_city: CityTable  # [city, 2 * individual + side]: the same again, to count an edge's uses
    lengths: Longs
    entropy: Floats  # [uses]: what an edge with that many adds to the population's entropy


class Cycles(NamedTuple):
    """AB-cycles as lists of ports. A-edges join the entries 2i and 2i + 1, B-edges the others."""

    ports: Cities
    starts: Cities  # [cycle]: where it begins in `ports`, and where the one before ends
    gains: Longs  # [cycle]: its A-edges' length less that of its B-edges
    differing: Cities  # the cities at which the tours differ
    # [city]: two untraced neighbours in A and two in B, where NONE comes last, and then the even
    # and the odd index at which the walk holds that city. These two are NONE between calls.
    notes: CityTable
    walk: Cities


class Blocks(NamedTuple):
    """For block2. Two AB-cycles are in contact where their edges follow one another along A."""

    next_cycle: Cities  # [index in Cycles.ports]: the cycle that the port's way along A meets next
    by_size: Longs  # the cycles, largest first, in the low 32 bits
    at_cut: CityTable  # [position]: the index of the port before it, or -1; and that port's cycle
    chosen: Cities  # [cycle]: 1 if it is in the E-set
    trial: Cities
    contacts: Cities  # [cycle]: with other cycles
    inward: Cities  # [cycle]: its contacts with others that are in the trial
    tabu_until: Cities


class Child(NamedTuple):
    """A is cut into pieces, whose ports have new mates."""

    mates: Cities  # [port of A]; between children, they are A's own
    cuts: Cities  # ascending: where each piece of A begins. The first is 0, and n follows the last
    piece_at: Cities  # [first or last position of a piece]
    subtour_of: Cities  # [piece]
    marks: Longs  # [city]: equal to [n] if it is in the subtour at hand
    route: Cities  # of the child that was kept: the ports at which it enters and leaves each piece
    tour: Cities


class Workspace(NamedTuple):
    cycles: Cycles
    blocks: Blocks
    child: Child


def new_tours(size: int, n: int) -> Tours:
    shares = np.arange(size + 2) / size
    return Tours(
        order=np.empty((size, n), np.int32),
        position=np.empty((size, n), np.int32),
        pairs=np.empty((size, n), np.int64),
        by_city=np.full((n, 2 * size), NONE, np.int32),
        lengths=np.empty(size, np.int64),
        entropy=(-shares * np.log(shares + (shares == 0))).round(10),  # the same on every machine
    )


def new_workspace(n: int) -> Workspace:
    ports, walk, next_cycle, route = np.empty((4, 2 * n + 1), np.int32)
    starts, differing, cuts, piece_at, subtour_of = np.zeros((5, n + 1), np.int32)
    gains, by_size = np.empty((2, n), np.int64)
    notes, at_cut = np.full((n, 6), NONE, np.int32), np.full((2, n + 1), NONE, np.int32)
    mates = (((np.arange(2 * n) + 1 ^ 1) - 1) % (2 * n)).astype(np.int32)
    marks, cuts[1] = np.zeros(n + 1, np.int64), n
    return Workspace(
        Cycles(ports, starts, gains, differing, notes, walk),
        Blocks(next_cycle, by_size, at_cut, *np.empty((5, n), np.int32)),
        Child(mates, cuts, piece_at, subtour_of, marks, route, np.empty(n, np.int32)),
    )


@kernel
def next_generation(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
    tours: Tours,
    work: Workspace,
    parents: Cities,
    strategy: Strategy,
) -> tuple[int, int]:
    """Cross each of the parents with another, in a random cyclic order.

    A parent gives way to the child that gains most for the entropy that it loses, or at once to
    one that is the best tour yet. Returns how many did, and the pairs' sum of differing cities.
    """
    cycles, blocks, child = work
    children, in_blocks, slack, repair_cost = strategy
    replaced = differences = 0
    for drawn in range(len(parents)):
        draw(meter, parents, drawn)
    for k in range(len(parents)):
        a, b = i64(parents[k - 1]), i64(parents[k])
        most = len(candidates) if in_blocks else children
        count, differing = _trace_ab_cycles(meter, costs.distances, tours, a, b, cycles, most)
        differences += differing
        if in_blocks and count > 1:
            _count_contacts(meter, cycles, count, blocks)
        best, kept, length = 0.0, 0, tours.lengths[a]
        for number in range(min(count, children) if count > 1 else 0):
            pieces, gain = _apply_e_set(meter, work, count, number, in_blocks, slack // costs.scale)
            allowance = gain * costs.scale + slack
            pieces, allowance = _merge_subtours(
                meter, costs, candidates, tours, a, child, pieces, allowance, repair_cost
            )
            gain = max(allowance - slack, 0)
            shorter = tours.lengths[a] - gain // costs.scale
            is_best = shorter < meter.best
            if gain > 0 and shorter != tours.lengths[b] and not stopped(meter):
                score = gain / max(_entropy_loss(tours, a, child, pieces), _NO_LOSS)
                if score > best or is_best:
                    best, kept, length = score, pieces, shorter
                    _keep(child, pieces)
                report(meter, shorter, 1)
            _clear(child, pieces)
            if is_best or stopped(meter):
                break
        if kept:
            _replace_parent(tours, a, child, kept, length)
            poll_sooner(meter, len(candidates))
            replaced += 1
        if stopped(meter):
            break
    return replaced, differences


@inline
def _apply_e_set(
    meter: Meter, work: Workspace, count: int, number: int, in_blocks: bool, slack: int
) -> tuple[int, int]:
    """Put an E-set's B-edges into the child. Returns its pieces and its gain, before repairs.

    An E-set that loses the slack is not even put in. Nor is a block that would take the child more
    than half way to B.
    """
    cycles, blocks, child = work
    first, stop = number, number + 1
    blocks.chosen[number] = 1
    if in_blocks:
        _choose_block(meter, cycles, count, blocks, blocks.by_size[number] & 0xFFFFFFFF)
        first, stop = 0, count
    gain = size = 0
    for cycle in range(first, stop):
        gain += blocks.chosen[cycle] * cycles.gains[cycle]
        size += blocks.chosen[cycle] * (cycles.starts[cycle + 1] - cycles.starts[cycle])
    if gain + slack <= 0 or (in_blocks and 2 * size > cycles.starts[count]):
        return 1, 0
    pieces = 1
    for cycle in range(first, stop):
        ports = cycles.ports[cycles.starts[cycle] : cycles.starts[cycle + 1]]
        for k in range(0, len(ports) * blocks.chosen[cycle], 2):
            pieces = _join(child, pieces, i64(ports[k]), i64(ports[k - 1]))
            poll_sooner(meter, pieces)
            if stopped(meter):
                return pieces, -1 - slack
    return pieces, gain


@routine
def _trace_ab_cycles(
    meter: Meter, distances: Distances, tours: Tours, a: int, b: int, cycles: Cycles, most: int
) -> tuple[int, int]:
    """Find up to `most` cycles at random. Returns their number, and that of differing cities."""
    in_a, in_b, notes, walk = tours.pairs[a], tours.pairs[b], cycles.notes, cycles.walk
    differences = 0
    for city in range(len(in_a)):
        cycles.differing[u32(differences)] = city
        differences += in_a[city] != in_b[city]
    poll_sooner(meter, len(in_a))
    differing, count, drawn = cycles.differing[:differences], 0, 0
    for city in differing:
        _note_own_edges(notes[u32(city)], 0, in_a[u32(city)], in_b[u32(city)])
        _note_own_edges(notes[u32(city)], 2, in_b[u32(city)], in_a[u32(city)])
    while drawn < differences and count < most:
        top, city = 0, draw(meter, differing, drawn)
        drawn += 1
        walk[0], notes[city, _VISIT] = city, 0
        while count < most and (top > 0 or notes[city, 0] != NONE):
            city = _follow(meter, notes, city, 2 * (top & 1))
            top += 1
            earlier = notes[u32(city), _VISIT + (top & 1)]
            if earlier == NONE:
                walk[top], notes[u32(city), _VISIT + (top & 1)] = city, top
                continue
            for k in range(earlier + 1, top):
                notes[u32(walk[k]), _VISIT + (k & 1)] = NONE
            walk[top] = city
            first = earlier + (earlier & 1)  # so that the cycle begins with an A-edge
            _store_cycle(
                distances, tours.position[a], cycles, count, walk[first : first + top - earlier]
            )
            meter.de += top - earlier
            top, count = earlier, count + 1
        for k in range(top + 1):
            notes[u32(walk[k]), _VISIT + (k & 1)] = NONE
    return count, differences


@inline
def _note_own_edges(notes: Cities, column: int, own: int, other: int) -> None:
    """Note those of a city's two neighbours in one tour that the other tour does not give it."""
    low, high = own >> 32, own & 0xFFFFFFFF
    has_low = (low != other >> 32) & (low != other & 0xFFFFFFFF)
    has_high = (high != other >> 32) & (high != other & 0xFFFFFFFF)
    notes[column] = low if has_low else high
    notes[column + 1] = high if has_low & has_high else NONE


@inline
def _follow(meter: Meter, notes: CityTable, city: int, column: int) -> int:
    """Use up one of a city's edges in one tour, and return where it leads."""
    own = notes[u32(city)]
    other = own[column + (below(meter, 2) if own[column + 1] != NONE else 0)]
    for row, gone in ((own, i64(other)), (notes[u32(other)], city)):
        if row[column] == gone:
            row[column] = row[column + 1]
        row[column + 1] = NONE
    return i64(other)


@inline
def _store_cycle(
    distances: Distances, position: Cities, cycles: Cycles, cycle: int, walk: Cities
) -> None:
    start, gain = cycles.starts[cycle], 0
    for k in range(0, len(walk), 2):
        one, other = position[u32(walk[k])], position[u32(walk[k + 1])]
        forwards = other - one == 1 or one - other == len(position) - 1
        cycles.ports[start + k] = 2 * one + forwards
        cycles.ports[start + k + 1] = 2 * other + 1 - forwards
        gain += distance(distances, i64(walk[k]), i64(walk[k + 1]))
        gain -= distance(distances, i64(walk[k - 1]), i64(walk[k]))
    cycles.starts[cycle + 1], cycles.gains[cycle] = start + len(walk), gain


@routine
def _count_contacts(meter: Meter, cycles: Cycles, count: int, blocks: Blocks) -> None:
    indices, owners = blocks.at_cut[0], blocks.at_cut[1]
    last = 0
    for cycle in range(count):
        first, stop = cycles.starts[cycle], cycles.starts[cycle + 1]
        blocks.by_size[cycle] = (-(stop - first) * 1024 + below(meter, 1024)) << 32 | cycle
        blocks.contacts[cycle] = 0
        for index in range(first, stop):
            if cycles.ports[index] & 1:
                cut = (cycles.ports[index] + 1) >> 1
                indices[cut], owners[cut], last = index, cycle, max(last, cut)
    sort(blocks.by_size[:count])
    earlier, its_owner = indices[last], owners[last]
    for cut in range(last + 1):
        if indices[cut] >= 0:
            index, owner = indices[cut], owners[cut]
            blocks.next_cycle[index], blocks.next_cycle[earlier ^ 1] = its_owner, owner
            blocks.contacts[owner] += owner != its_owner
            blocks.contacts[its_owner] += owner != its_owner
            earlier, its_owner, indices[cut] = index, owner, -1


@routine
def _choose_block(meter: Meter, cycles: Cycles, count: int, blocks: Blocks, centre: int) -> None:
    """Set blocks.chosen to an E-set that has few contacts with the other cycles.

    The fewer it has, the fewer subtours it can make, so a tabu search lowers their number. It
    starts from `centre` and half of the smaller cycles in contact with that.
    """
    starts, trial, inward = cycles.starts, blocks.trial[:count], blocks.inward
    for cycle in range(count):
        trial[cycle] = inward[cycle] = blocks.tabu_until[cycle] = 0
    outward = _toggle(cycles, blocks, centre)
    for cycle in range(count):
        smaller = starts[cycle + 1] - starts[cycle] < starts[centre + 1] - starts[centre]
        blocks.chosen[cycle] = smaller and inward[cycle] > 0 and below(meter, 2) == 0
    for cycle in range(count):
        if blocks.chosen[cycle]:
            outward += _toggle(cycles, blocks, cycle)
    least, step, found = NEVER, 0, 0
    while step < found + _PATIENCE:
        if outward < least:
            least, found = outward, step
            copy(trial, blocks.chosen)
        step += 1
        best, lowest = centre, NEVER
        for cycle in range(count):
            if cycle != centre and (trial[cycle] or inward[cycle] > 0):
                after = outward + _change(blocks, cycle)
                if after < lowest and (after < least or blocks.tabu_until[cycle] < step):
                    best, lowest = cycle, after
        poll_sooner(meter, count)
        if best != centre:
            outward += _toggle(cycles, blocks, best)
            blocks.tabu_until[best] = step + 1 + below(meter, _LONGEST_TABU)


@inline
def _change(blocks: Blocks, cycle: int) -> int:
    """How many more contacts the trial would have with the others, if this cycle changed sides."""
    return (blocks.contacts[cycle] - 2 * blocks.inward[cycle]) * (1 - 2 * blocks.trial[cycle])


@routine
def _toggle(cycles: Cycles, blocks: Blocks, cycle: int) -> int:
    change = _change(blocks, cycle)
    blocks.trial[cycle] ^= 1
    for other in blocks.next_cycle[cycles.starts[cycle] : cycles.starts[cycle + 1]]:
        if other != cycle:
            blocks.inward[other] += 2 * blocks.trial[cycle] - 1
    return change


@routine
def _join(child: Child, pieces: int, one: int, other: int) -> int:
    """Make mates of two ports, and cut A at the first. Returns the number of pieces."""
    child.mates[u32(one)], child.mates[u32(other)] = other, one
    cuts, cut, k = child.cuts, (one + 1) >> 1, pieces
    while cuts[u32(k)] > cut:
        k -= 1
    if cuts[u32(k)] == cut:
        return pieces
    for later in range(pieces, k, -1):
        cuts[u32(later + 1)] = cuts[u32(later)]
    cuts[k + 1] = cut
    return pieces + 1


@inline
def _clear(child: Child, pieces: int) -> None:
    """Make the child equal to A again."""
    for cut in child.cuts[:pieces]:
        child.mates[2 * cut], child.mates[2 * cut - 1] = _before(child, cut), 2 * cut
    child.cuts[1] = len(child.tour)


@inline
def _before(child: Child, cut: int) -> int:
    return (2 * cut if cut else len(child.mates)) - 1


@inline
def _far_port(child: Child, port: int) -> int:
    """The port at the other end of a piece."""
    piece = child.piece_at[u32(port >> 1)]
    return 2 * child.cuts[u32(piece)] if port & 1 else 2 * child.cuts[u32(piece + 1)] - 1


@routine
def _merge_subtours(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
    tours: Tours,
    a: int,
    child: Child,
    pieces: int,
    allowance: int,
    repair_cost: float,
) -> tuple[int, int]:
    """Join the smallest subtour to another, while there are two and the allowance covers it.

    Returns the number of pieces and what is left, which is 0 if the child was given up.
    """
    order, position = tours.order[a], tours.position[a]
    while allowance > 0:
        smallest, size = _smallest_subtour(child, pieces)
        if smallest == NONE:
            return pieces, allowance
        if size * repair_cost > allowance:
            break
        poll_sooner(meter, 8 * pieces)
        loss, one, other = _cheapest_join(
            meter, costs, candidates, order, position, child, pieces, smallest, allowance
        )
        if one == NONE or stopped(meter):
            break
        mate, others_mate = i64(child.mates[one]), i64(child.mates[other])
        pieces = _join(child, _join(child, pieces, one, other), others_mate, mate)
        allowance -= loss
    return pieces, 0


@inline
def _smallest_subtour(child: Child, pieces: int) -> tuple[int, int]:
    """Label each piece with the first one of its subtour. Returns NONE if they are one tour."""
    cuts = child.cuts
    for piece in range(pieces):
        child.piece_at[u32(cuts[piece])] = child.piece_at[u32(cuts[piece + 1] - 1)] = piece
        child.subtour_of[piece] = NONE
    smallest, least = NONE, len(child.tour)
    for first in range(pieces):
        piece, port, size = first, 2 * cuts[first], 0
        while child.subtour_of[u32(piece)] == NONE:
            child.subtour_of[u32(piece)] = first
            size += cuts[u32(piece + 1)] - cuts[u32(piece)]
            port = child.mates[u32(_far_port(child, port))]
            piece = child.piece_at[u32(port >> 1)]
        if 0 < size < least:
            smallest, least = first, size
    return smallest, least


@inline
def _cheapest_join(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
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
                marks[u32(city)] = stamp
    least, one, other, reads = limit, NONE, NONE, 0
    for piece in range(subtour, pieces):
        if child.subtour_of[piece] != subtour:
            continue
        poll_sooner(meter, cuts[piece + 1] - cuts[piece])
        for at in range(cuts[piece], cuts[piece + 1]):
            a = order[u32(at)]
            own, oldest = candidates[u32(a)], NEVER
            for k in range(LIST_SIZE):
                oldest = min(oldest, marks[u32(own.near[k])])
            if oldest == stamp:
                continue
            for port in range(2 * at, 2 * at + 2):
                b = order[u32(mates[u32(port)] >> 1)]
                removed = cost(costs, a, b)
                reads += 1 + LIST_SIZE
                for k in range(LIST_SIZE):
                    c, partial = own.near[k], own.cost[k] - removed
                    if marks[u32(c)] == stamp or partial >= least:
                        continue
                    for target in range(2 * position[u32(c)], 2 * position[u32(c)] + 2):
                        d = order[u32(mates[u32(target)] >> 1)]
                        loss = partial + cost(costs, b, d) - cost(costs, c, d)
                        reads += 2
                        if loss < least:
                            least, one, other = loss, port, target
    meter.de += reads
    return least, one, other


@routine
def _entropy_loss(tours: Tours, a: int, child: Child, pieces: int) -> float:
    """By how much the population's edge entropy would fall if the child replaced A."""
    order, loss = tours.order[a], 0.0
    for cut in child.cuts[:pieces]:
        if child.mates[2 * cut] != _before(child, cut):
            loss -= _entropy_change(tours, order[cut - 1], order[cut], -1)
            for port in (2 * cut, _before(child, cut)):
                mate = child.mates[port]
                if port < mate:
                    loss -= _entropy_change(tours, order[port >> 1], order[mate >> 1], 1)
    return loss


@inline
def _keep(child: Child, pieces: int) -> None:
    """Note the route of a child that is one tour."""
    port = 0
    for k in range(pieces):
        child.route[2 * k], child.route[2 * k + 1] = port, _far_port(child, port)
        port = child.mates[child.route[2 * k + 1]]


@routine
def _replace_parent(tours: Tours, a: int, child: Child, pieces: int, length: int) -> None:
    """Write the child that was kept over A."""
    order, written = tours.order[a], 0
    for k in range(pieces):
        first, last = child.route[2 * k] >> 1, child.route[2 * k + 1] >> 1
        source, target = order[min(first, last) : max(first, last) + 1], child.tour[written:]
        if first <= last:
            copy(source, target)
        else:
            copy_reversed(source, target)
        child.route[2 * k], child.route[2 * k + 1] = written, written + len(source) - 1
        written += len(source)
    _rewrite(tours, a, child.tour, length)
    for position in child.route[: 2 * pieces]:
        _note_neighbours(tours, a, i64(position))


@kernel
def store_tour(tours: Tours, individual: int, tour: Cities, length: int) -> None:
    _rewrite(tours, individual, tour, length)
    for position in range(len(tour)):
        _note_neighbours(tours, individual, position)


@routine
def _rewrite(tours: Tours, individual: int, tour: Cities, length: int) -> None:
    """The caller has yet to note the neighbours that changed."""
    order, position = tours.order[individual], tours.position[individual]
    for k in range(len(tour)):
        order[k], position[u32(tour[k])] = tour[k], k
    tours.lengths[individual] = length


@routine
def _note_neighbours(tours: Tours, individual: int, position: int) -> None:
    order = tours.order[individual]
    before, city, after = order[position - 1], order[position], order[position + 1 - len(order)]
    tours.pairs[individual, city] = i64(min(before, after)) << 32 | max(before, after)
    tours.by_city[city, 2 * individual], tours.by_city[city, 2 * individual + 1] = before, after


@inline
def _entropy_change(tours: Tours, a: int, b: int, change: int) -> float:
    """If the edge (a, b) had one use more or less."""
    uses, row = 0, tours.by_city[max(a, b)]
    for k in range(len(row)):
        uses += row[k] == np.int32(min(a, b))
    # Another thread may be changing the row, so the count is only nearly right.
    uses = max(-change, min(uses, len(tours.lengths)))
    return tours.entropy[uses + change] - tours.entropy[uses]
