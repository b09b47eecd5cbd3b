"""A tour that takes a 2-opt or 3-opt move in O(√n), and can undo any number of moves at once.

It is a variant of the two-level list of Fredman, Johnson, McGeoch and Ostheimer (1995).

The lower level links the cities. City c has two ports, 2c and 2c + 1, one for each of its edges,
and the two ports of an edge are mates. A link has no direction, so a move changes only its own
ports, and nothing has to be reversed.

The upper level keeps the order. Along the tour, the ports have the positions 0..2n-1: a city is
entered at an even position and left at an odd one. The cities form segments that no move has cut.
A segment's base is the position of its first port, and is odd if the segment now runs backwards.
A move only shifts and mirrors bases, in a loop that LLVM vectorises.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from tsplab.engine.arrays import copy
from tsplab.engine.jit import Cities, CityTable, inline, routine
from tsplab.engine.meter import Meter, poll_sooner
from tsplab.modern import u32
from tsplab.modern.one_tree import Costs, cost

MOST_EDGES = 3  # in one move
FIXED = -(2**62)  # in place of an edge's cost, it keeps every move from removing that edge
KICK, CHAIN = 0, 1  # the two marks to which a tour can be rolled back

_PORT = np.dtype([("mate", "i4"), ("chain", "i4"), ("cost", "i8")], align=True)
_ENTRY = np.dtype([("port", "i4"), ("mate", "i4"), ("cost", "i8")], align=True)
_STATE = np.dtype(
    (
        np.record,
        [
            *((name, "i8") for name in ("segment_size", "segments", "entries", "chain")),
            *((name, "i8", 2) for name in ("marked_segments", "marked_entries")),
            *((name, "i8", 2 * MOST_EDGES) for name in ("ends", "positions", "ranks", "by_rank")),
        ],
    )
)  # type: ignore[call-overload]

_OFFSET_BITS = 11
_OFFSETS = (1 << _OFFSET_BITS) - 1
_JOURNAL = 8192


class TwoLevelList(NamedTuple):
    ports: Annotated[Any, numba.from_dtype(_PORT)[::1]]  # `chain`: the last that added its edge
    addresses: Cities  # [city]: segment << _OFFSET_BITS | how far port 2c lies from the base
    bases: Cities  # [segment]
    origins: Cities  # [segment]: its first port's address in the segment that it was split from
    saved: CityTable  # the bases at KICK and at CHAIN
    journal: Annotated[Any, numba.from_dtype(_ENTRY)[::1]]  # what ports held before they changed
    state: Annotated[Any, numba.from_dtype(_STATE)]


class _Piece(NamedTuple):
    """A base b in low..low+size-1 becomes shift + b, or shift - b if `mirrored` is -1."""

    low: Any
    size: Any
    mirrored: Any
    shift: Any


def new_list(n: int) -> TwoLevelList:
    state = np.zeros(1, _STATE)[0]
    state.segment_size = min(max(2, math.isqrt(n // 11)), _OFFSETS // 2)
    most_segments = 3 * (n // state.segment_size + 1) + _JOURNAL
    bases, origins = np.empty((2, most_segments), np.int32)
    saved, journal = np.empty((2, most_segments), np.int32), np.empty(_JOURNAL, _ENTRY)
    return TwoLevelList(
        np.zeros(2 * n, _PORT), np.empty(n, np.int32), bases, origins, saved, journal, state
    )


@routine
def load(tour: TwoLevelList, costs: Costs, cities: Cities, free: int) -> None:
    """Only the edges among the first `free` cities can be removed."""
    for k in range(len(cities)):
        a, b = cities[k - 1], cities[k]
        length = cost(costs, a, b) if 0 < k < free or free == len(cities) else FIXED
        out, into = tour.ports[2 * a + 1], tour.ports[2 * b]
        out.mate, out.cost, into.mate, into.cost = 2 * b, length, 2 * a + 1, length
    _form_segments(tour)


@routine
def unload(tour: TwoLevelList, cities: Cities) -> None:
    """The first city stays, and so does the side on which it was entered."""
    port = 2 * cities[0]
    for k in range(len(cities)):
        cities[k] = port >> 1
        port = tour.ports[u32(port ^ 1)].mate


@inline
def position(tour: TwoLevelList, port: int) -> int:
    return _position_at(tour.bases, tour.addresses[u32(port >> 1)] ^ (port & 1))


@inline
def _position_at(bases: Cities, address: int) -> int:
    base = bases[u32(address >> _OFFSET_BITS)]
    return base - (address & _OFFSETS) if base & 1 else base + (address & _OFFSETS)


@inline
def has_room(tour: TwoLevelList, moves: int) -> bool:
    in_journal = tour.state.entries + 2 * MOST_EDGES * moves <= len(tour.journal)
    return in_journal and tour.state.segments + MOST_EDGES * moves <= len(tour.bases)


@inline
def commit(tour: TwoLevelList) -> None:
    """Forget both marks. Segments are formed anew once splitting has doubled their number."""
    tour.state.entries = 0
    if tour.state.segments * tour.state.segment_size > 2 * len(tour.addresses):
        _form_segments(tour)


@routine
def _form_segments(tour: TwoLevelList) -> None:
    n, size, port, segment = len(tour.addresses), tour.state.segment_size, 0, 0
    for first in range(0, n, size):
        tour.bases[segment] = 2 * first
        for k in range(min(size, n - first)):
            tour.addresses[u32(port >> 1)] = segment << _OFFSET_BITS | 2 * k | port & 1
            port = tour.ports[u32(port ^ 1)].mate
        segment += 1
    tour.state.segments = segment


@inline
def mark(tour: TwoLevelList, which: int) -> None:
    """Remember the tour as it is now, as KICK or as CHAIN, for `roll_back`."""
    state = tour.state
    state.marked_segments[which], state.marked_entries[which] = state.segments, state.entries
    copy(tour.bases[: state.segments], tour.saved[which])


@routine
def roll_back(tour: TwoLevelList, which: int) -> None:
    state, bases = tour.state, tour.bases
    for k in range(state.entries - 1, state.marked_entries[which] - 1, -1):
        entry = tour.journal[u32(k)]
        port = tour.ports[u32(entry.port)]
        port.mate, port.cost = entry.mate, entry.cost
    state.entries = state.marked_entries[which]
    copy(tour.saved[which, : state.marked_segments[which]], bases)
    for segment in range(state.marked_segments[which], state.segments):
        bases[segment] = _position_at(bases, tour.origins[segment])


@routine
def exchange(meter: Meter, tour: TwoLevelList, costs: Costs, edges: int) -> int:
    """Make the move in state.ends, which must give a tour, and return its gain in cost.

    It parts the ports ends[2i] and ends[2i + 1], and joins the latter to the next of the ends.
    """
    state, ports, ends, gain = tour.state, tour.ports, tour.state.ends, 0
    for k in range(edges):
        _split(tour, ends[2 * k], ends[2 * k + 1])
        gain += ports[u32(ends[2 * k])].cost
    _rearrange(tour, 2 * edges)
    for k in range(edges):
        one, other = ends[2 * k + 1], ends[2 * k + 2 if k + 1 < edges else 0]
        length = cost(costs, one >> 1, other >> 1)
        for own, mate in ((one, other), (other, one)):
            entry, port = tour.journal[u32(state.entries)], ports[u32(own)]
            entry.port, entry.mate, entry.cost = own, port.mate, port.cost
            port.mate, port.cost, port.chain = mate, length, state.chain
            state.entries += 1
        gain -= length
    meter.de += 2 * edges
    poll_sooner(meter, state.segments >> 2)
    return gain


@inline
def _split(tour: TwoLevelList, one: int, other: int) -> None:
    """If these mates share a segment, make a new one of its rest."""
    addresses = tour.addresses
    at_one = addresses[u32(one >> 1)] ^ (one & 1)
    at_other = addresses[u32(other >> 1)] ^ (other & 1)
    if at_one >> _OFFSET_BITS != at_other >> _OFFSET_BITS:
        return
    port = one if at_one > at_other else other
    address, segment = max(at_one, at_other), tour.state.segments
    tour.bases[segment], tour.origins[segment] = _position_at(tour.bases, address), address
    tour.state.segments += 1
    shift = (segment << _OFFSET_BITS) - address
    while addresses[u32(port >> 1)] >> 1 == address >> 1:
        addresses[u32(port >> 1)] += shift
        port, address = tour.ports[u32(port ^ 1)].mate, address + 2


@inline
def _rearrange(tour: TwoLevelList, count: int) -> None:
    """Follow the new tour from the piece that holds position 0, and move each other piece there."""
    state = tour.state
    positions, ranks, by_rank = state.positions, state.ranks, state.by_rank
    for end in range(count):
        positions[end] = position(tour, state.ends[end])
    for end in range(count):
        rank = 0
        for other in range(count):
            rank += positions[other] < positions[end]
        ranks[end], by_rank[rank] = rank, end
    kept = by_rank[1 - (positions[by_rank[0]] & 1)]
    last, one = _next_piece(tour, count, kept, positions[kept] + 1)
    _, two = _next_piece(tour, count, last, positions[kept] + 1 + one.size)
    two_size = two.size if count > 4 else np.int32(0)  # a 2-opt move has just one
    for segment in range(state.segments):
        base = tour.bases[segment]
        base += _shift(base, one, one.size) + _shift(base, two, two_size)
        tour.bases[segment] = base


@inline
def _next_piece(tour: TwoLevelList, count: int, end: int, target: int) -> tuple[int, _Piece]:
    """The far end of the piece that gets joined to `end`, and that piece on its way to `target`."""
    positions, by_rank = tour.state.positions, tour.state.by_rank
    entry = (end + 1 if end + 1 < count else 0) if end & 1 else (end if end else count) - 1
    backwards = positions[entry] & 1
    end = by_rank[min(tour.state.ranks[entry] + 1 - 2 * backwards, count - 1)]
    low, size = min(positions[entry], positions[end]), abs(positions[entry] - positions[end]) + 1
    shift = target + positions[entry] if backwards else target - low
    return end, _Piece(np.int32(low), np.int32(size), np.int32(-backwards), np.int32(shift))


@inline
def _shift(base: int, piece: _Piece, size: Any) -> Any:
    """The casts keep LLVM on 32-bit lanes."""
    shift = np.int32(piece.shift - np.int32(2 * base & piece.mirrored))
    return shift if u32(base - piece.low) < u32(size) else np.int32(0)
