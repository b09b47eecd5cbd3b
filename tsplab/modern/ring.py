"""A tour that takes a 2-opt or 3-opt move in O(√n), and takes back any number of them in one go.

Each city c has two ports, 2c and 2c + 1, and an edge makes mates of two ports. So a move changes
only its own ports, and nothing has to be reversed.

The tour's order is kept apart. Along it, the ports have the places 0..2n-1: a city is entered at
an even place and left at an odd one. Cities form blocks that no move has cut. A block's anchor is
the place of its first port, and is odd if the block now runs backwards. A move only shifts and
mirrors anchors, in a loop that LLVM vectorises.
"""

import math
from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from tsplab.jit import Cities, CityTable, inline, routine
from tsplab.modern.costs import Costs, cost, ix
from tsplab.search.arrays import copy
from tsplab.search.meter import Meter, toil

MOST_EDGES = 3  # in one move
LOCKED = -(2**62)  # in place of an edge's cost, it keeps every move from removing that edge
KICK, CHAIN = 0, 1  # the two marks to which a ring can return

_PORT = np.dtype([("mate", "i4"), ("chain", "i4"), ("cost", "i8")], align=True)
_ENTRY = np.dtype([("port", "i4"), ("mate", "i4"), ("cost", "i8")], align=True)
_STATE = np.dtype(
    (
        np.record,
        [
            *((name, "i8") for name in ("block_size", "blocks", "entries", "chain")),
            *((name, "i8", 2) for name in ("marked_blocks", "marked_entries")),
            *((name, "i8", 2 * MOST_EDGES) for name in ("ends", "places", "ranks", "by_rank")),
        ],
    )
)  # type: ignore[call-overload]

_OFFSET_BITS = 11
_OFFSETS = (1 << _OFFSET_BITS) - 1
_JOURNAL = 8192


class Ring(NamedTuple):
    ports: Annotated[Any, numba.from_dtype(_PORT)[::1]]  # `chain` says which one added the edge
    spots: Cities  # [city]: block << _OFFSET_BITS | how far port 2c lies from the block's anchor
    anchors: Cities
    origins: Cities  # [block]: its first port's spot in the block that it was split from
    saved: CityTable  # the anchors at KICK and at CHAIN
    journal: Annotated[Any, numba.from_dtype(_ENTRY)[::1]]  # what ports held before they changed
    state: Annotated[Any, numba.from_dtype(_STATE)]


class _Piece(NamedTuple):
    """An anchor a in low..low+size-1 becomes shift + a, or shift - a if `mirrored` is -1."""

    low: Any
    size: Any
    mirrored: Any
    shift: Any


def new_ring(n: int) -> Ring:
    state = np.zeros(1, _STATE)[0]
    state.block_size = min(max(2, math.isqrt(n // 11)), _OFFSETS // 2)
    most_blocks = 3 * (n // state.block_size + 1) + _JOURNAL
    anchors, origins = np.empty((2, most_blocks), np.int32)
    saved, journal = np.empty((2, most_blocks), np.int32), np.empty(_JOURNAL, _ENTRY)
    return Ring(
        np.zeros(2 * n, _PORT), np.empty(n, np.int32), anchors, origins, saved, journal, state
    )


@routine
def load(ring: Ring, costs: Costs, tour: Cities, free: int) -> None:
    """Only the edges among the first `free` cities can be removed."""
    for k in range(len(tour)):
        a, b = tour[k - 1], tour[k]
        length = cost(costs, a, b) if 0 < k < free or free == len(tour) else LOCKED
        out, into = ring.ports[2 * a + 1], ring.ports[2 * b]
        out.mate, out.cost, into.mate, into.cost = 2 * b, length, 2 * a + 1, length
    _form_blocks(ring)


@routine
def unload(ring: Ring, tour: Cities) -> None:
    """The first city stays, and so does the side on which it was entered."""
    port = 2 * tour[0]
    for k in range(len(tour)):
        tour[k] = port >> 1
        port = ring.ports[ix(port ^ 1)].mate


@inline
def place(ring: Ring, port: int) -> int:
    return _place_of(ring.anchors, ring.spots[ix(port >> 1)] ^ (port & 1))


@inline
def _place_of(anchors: Cities, spot: int) -> int:
    anchor = anchors[ix(spot >> _OFFSET_BITS)]
    return anchor - (spot & _OFFSETS) if anchor & 1 else anchor + (spot & _OFFSETS)


@inline
def has_room(ring: Ring, moves: int) -> bool:
    in_journal = ring.state.entries + 2 * MOST_EDGES * moves <= len(ring.journal)
    return in_journal and ring.state.blocks + MOST_EDGES * moves <= len(ring.anchors)


@inline
def commit(ring: Ring) -> None:
    """Forget both marks. Blocks are formed anew once splitting has doubled their number."""
    ring.state.entries = 0
    if ring.state.blocks * ring.state.block_size > 2 * len(ring.spots):
        _form_blocks(ring)


@routine
def _form_blocks(ring: Ring) -> None:
    n, size, port, block = len(ring.spots), ring.state.block_size, 0, 0
    for first in range(0, n, size):
        ring.anchors[block] = 2 * first
        for k in range(min(size, n - first)):
            ring.spots[ix(port >> 1)] = block << _OFFSET_BITS | 2 * k | port & 1
            port = ring.ports[ix(port ^ 1)].mate
        block += 1
    ring.state.blocks = block


@inline
def mark(ring: Ring, which: int) -> None:
    state = ring.state
    state.marked_blocks[which], state.marked_entries[which] = state.blocks, state.entries
    copy(ring.anchors[: state.blocks], ring.saved[which])


@routine
def roll_back(ring: Ring, which: int) -> None:
    state, anchors = ring.state, ring.anchors
    for k in range(state.entries - 1, state.marked_entries[which] - 1, -1):
        entry = ring.journal[ix(k)]
        port = ring.ports[ix(entry.port)]
        port.mate, port.cost = entry.mate, entry.cost
    state.entries = state.marked_entries[which]
    copy(ring.saved[which, : state.marked_blocks[which]], anchors)
    for block in range(state.marked_blocks[which], state.blocks):
        anchors[block] = _place_of(anchors, ring.origins[block])


@routine
def exchange(meter: Meter, ring: Ring, costs: Costs, edges: int) -> int:
    """Make the move in state.ends, which must give a tour, and return its gain in cost.

    It parts the ports ends[2i] and ends[2i + 1], and joins the latter to the next of the ends.
    """
    state, ports, ends, gain = ring.state, ring.ports, ring.state.ends, 0
    for k in range(edges):
        _split(ring, ends[2 * k], ends[2 * k + 1])
        gain += ports[ix(ends[2 * k])].cost
    _rearrange(ring, 2 * edges)
    for k in range(edges):
        one, other = ends[2 * k + 1], ends[2 * k + 2 if k + 1 < edges else 0]
        length = cost(costs, one >> 1, other >> 1)
        for own, mate in ((one, other), (other, one)):
            entry, port = ring.journal[ix(state.entries)], ports[ix(own)]
            entry.port, entry.mate, entry.cost = own, port.mate, port.cost
            port.mate, port.cost, port.chain = mate, length, state.chain
            state.entries += 1
        gain -= length
    meter.de += 2 * edges
    toil(meter, state.blocks >> 2)
    return gain


@inline
def _split(ring: Ring, one: int, other: int) -> None:
    """If these mates share a block, make a new one of its rest."""
    spots = ring.spots
    at_one, at_other = spots[ix(one >> 1)] ^ (one & 1), spots[ix(other >> 1)] ^ (other & 1)
    if at_one >> _OFFSET_BITS != at_other >> _OFFSET_BITS:
        return
    port, spot, block = (
        one if at_one > at_other else other,
        max(at_one, at_other),
        ring.state.blocks,
    )
    ring.anchors[block], ring.origins[block] = _place_of(ring.anchors, spot), spot
    ring.state.blocks += 1
    shift = (block << _OFFSET_BITS) - spot
    while spots[ix(port >> 1)] >> 1 == spot >> 1:
        spots[ix(port >> 1)] += shift
        port, spot = ring.ports[ix(port ^ 1)].mate, spot + 2


@inline
def _rearrange(ring: Ring, count: int) -> None:
    """Follow the new tour from the piece that holds place 0, and move each other piece there."""
    state = ring.state
    places, ranks, by_rank = state.places, state.ranks, state.by_rank
    for end in range(count):
        places[end] = place(ring, state.ends[end])
    for end in range(count):
        rank = 0
        for other in range(count):
            rank += places[other] < places[end]
        ranks[end], by_rank[rank] = rank, end
    kept = by_rank[1 - (places[by_rank[0]] & 1)]
    last, one = _next_piece(ring, count, kept, places[kept] + 1)
    _, two = _next_piece(ring, count, last, places[kept] + 1 + one.size)
    two_size = two.size if count > 4 else np.int32(0)  # a 2-opt move has just one
    for block in range(state.blocks):
        anchor = ring.anchors[block]
        anchor += _shift(anchor, one, one.size) + _shift(anchor, two, two_size)
        ring.anchors[block] = anchor


@inline
def _next_piece(ring: Ring, count: int, end: int, target: int) -> tuple[int, _Piece]:
    """The far end of the piece that gets joined to `end`, and that piece on its way to `target`."""
    places, by_rank = ring.state.places, ring.state.by_rank
    entry = (end + 1 if end + 1 < count else 0) if end & 1 else (end if end else count) - 1
    backwards = places[entry] & 1
    end = by_rank[min(ring.state.ranks[entry] + 1 - 2 * backwards, count - 1)]
    low, size = min(places[entry], places[end]), abs(places[entry] - places[end]) + 1
    shift = target + places[entry] if backwards else target - low
    return end, _Piece(np.int32(low), np.int32(size), np.int32(-backwards), np.int32(shift))


@inline
def _shift(anchor: int, piece: _Piece, size: Any) -> Any:
    """The casts keep LLVM on 32-bit lanes."""
    shift = np.int32(piece.shift - np.int32(2 * anchor & piece.mirrored))
    return shift if ix(anchor - piece.low) < ix(size) else np.int32(0)
