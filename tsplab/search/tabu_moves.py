"""The moves of TS, on an array and its positions.

A move is six ends a, b, c, d, e, f, where the path b..c lies between a and d. An Or-move puts that
path between the neighbours e and f, with b next to f. A 2-opt move reverses it, and has c and d
again for e and f.
"""

from typing import Any, NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, LongTable, inline, routine
from tsplab.problem.distances import Distances, distance
from tsplab.search.meter import Meter, toil

ENDS = 6
NO_MOVE = -(2**62)  # in place of a gain

_LONGEST_STRETCH = 3
_wide: Any = np.int64


class Board(NamedTuple):
    tour: Cities
    position: Cities
    candidates: CityTable
    journal: LongTable  # the first position and the size of each reversal of a walk


@routine
def best_at(
    meter: Meter,
    distances: Distances,
    board: Board,
    b: int,
    recent: LongTable,
    aspired: int,
    best: int,
    move: Longs,
) -> int:
    """The best gain of a move that joins b to a candidate. If it beats `best`, `move` gets it.

    A move that touches an edge of the `recent` moves has to gain more than `aspired`.
    """
    for way in (1, -1):
        a = _step(board, b, -way)
        opened = distance(distances, a, b)
        meter.de += 1
        for candidate in board.candidates[b]:
            near = _wide(candidate)
            if near == a:
                continue
            partial = opened - distance(distances, b, near)
            before = _step(board, near, -way)
            meter.de += 1
            if before != b:
                gain = partial + distance(distances, before, near) - distance(distances, a, before)
                meter.de += 2
                ends = a, b, before, near, before, near
                if gain > best and (gain > aspired or _is_free(recent, ends)):
                    best = _noted(move, ends, gain)
            c = b
            for _ in range(min(_LONGEST_STRETCH, len(board.tour) - 3)):
                if near == c:
                    break
                d = _step(board, c, way)
                closed = partial + distance(distances, c, d) - distance(distances, a, d)
                meter.de += 2
                for other in (before, _step(board, near, way)):
                    if other != c and other != a:
                        gain = distance(distances, near, other) - distance(distances, c, other)
                        meter.de += 2
                        gain, ends = gain + closed, (a, b, c, d, other, near)
                        if gain > best and (gain > aspired or _is_free(recent, ends)):
                            best = _noted(move, ends, gain)
                c = d
    return best


@routine
def make(meter: Meter, board: Board, move: Longs, entries: int) -> int:
    """Make a move as up to three reversals. Returns how many entries the journal then has."""
    a, b, c, d, e, f = move[0], move[1], move[2], move[3], move[4], move[5]
    if e == c:
        return _exchange(meter, board, a, b, c, entries)
    way = 1 if _step(board, a, 1) == b else -1
    first = e if _step(board, e, way) == f else f
    entries = _exchange(meter, board, a, b, first, entries)  # a first..d c..b
    entries = _exchange(meter, board, a, first, d, entries)  # a d..first c..b
    return entries if first == e else _exchange(meter, board, f, c, b, entries)


@routine
def take_back(meter: Meter, board: Board, entries: int) -> None:
    for entry in range(entries - 1, -1, -1):
        _reverse(meter, board, board.journal[entry, 0], board.journal[entry, 1])


@routine
def _exchange(meter: Meter, board: Board, before: int, first: int, last: int, entries: int) -> int:
    """Reverse the path first..last, which leads away from `before`; or the rest, if shorter."""
    n, start, stop = len(board.tour), _wide(board.position[first]), _wide(board.position[last])
    if _step(board, before, 1) != first:
        start, stop = stop, start
    count = (stop - start) % n + 1
    if 2 * count > n:
        start, count = (stop + 1) % n, n - count
    board.journal[entries, 0], board.journal[entries, 1] = start, count
    _reverse(meter, board, start, count)
    return entries + 1


@routine
def _reverse(meter: Meter, board: Board, start: int, count: int) -> None:
    tour, position, n = board.tour, board.position, len(board.tour)
    i, j = start, (start + count - 1) % n
    for _ in range(count // 2):
        tour[i], tour[j] = tour[j], tour[i]
        position[tour[i]], position[tour[j]] = i, j
        i, j = i + 1 if i + 1 < n else 0, j - 1 if j > 0 else n - 1
    toil(meter, count)


@inline
def _step(board: Board, city: int, way: int) -> int:
    at = board.position[city] + way
    return _wide(board.tour[0 if at == len(board.tour) else at])


@inline
def _noted(move: Longs, ends: tuple[int, ...], gain: int) -> int:
    for k in range(ENDS):
        move[k] = ends[k]
    return gain


@routine
def _is_free(recent: LongTable, ends: tuple[int, ...]) -> bool:
    own = _edges(ends)
    for move in recent:
        for edge in _edges(move):
            for k in range(len(own)):
                if own[k] == edge:
                    return False
    return True


@inline
def _edges(ends: Any) -> tuple[int, ...]:
    """Those that a move removes, and those that it adds, each as one number."""
    a, b, c, d, e, f = ends[0], ends[1], ends[2], ends[3], ends[4], ends[5]
    at_a, at_c = (_edge(a, c), _edge(a, c)) if e == c else (_edge(a, d), _edge(c, e))
    return _edge(a, b), _edge(c, d), _edge(e, f), at_a, at_c, _edge(b, f)


@inline
def _edge(a: int, b: int) -> int:
    return min(a, b) << 32 | max(a, b)
