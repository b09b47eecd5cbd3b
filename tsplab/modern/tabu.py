"""TS: a tabu search (Glover, 1989) on 2-opt and Or-moves. Its design is our own.

A walk starts at one city. Each step makes the best admissible move at the cities of the last one,
even if that lengthens the tour. A move is tabu if it adds or removes an edge that one of the last
steps did, unless it gives the shortest tour yet (aspiration). A walk that does not get there is
undone.

A move is six cities a, b, c, d, e, f, where the path b..c lies between a and d. An Or-move puts
that path between the neighbours e and f, with b next to f. A 2-opt move reverses it, and has c and
d again for e and f.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tsplab.engine.chance import below
from tsplab.engine.jit import Cities, CityTable, Kernel, Longs, LongTable, inline, kernel, routine
from tsplab.engine.meter import Meter, poll_sooner, report, stopped
from tsplab.modern import i64
from tsplab.problem.distances import Distances, distance
from tsplab.search.lk import fill_lists, nearest_cities
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.run import Descent, Run, Tour

CANDIDATES = 6
WALK = 20  # the most steps without a new shortest tour
TENURE = 7  # steps, for which an edge stays tabu
NO_MOVE = -(2**62)  # in place of a gain

_ENDS = 6  # the cities of a move
_LONGEST_PATH = 3  # the most cities that an Or-move moves


@dataclass(frozen=True)
class TS(LocalSearch):
    """A tabu search on 2-opt and Or-moves. It has no parameters.

    Like the paper's local searches, it runs alone, in a hybrid or in a host.

    Example:
        tsplab.solve("berlin52", tsplab.TS(), seconds=1)
        tsplab.solve("berlin52", tsplab.Hybrid(tsplab.LK(10), tsplab.TS()), seconds=1)
    """

    @property
    def name(self) -> str:
        return "TS"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fill_lists, tabu_descent

    def prepare(self, run: Run) -> Descent:
        work = new_workspace(run.n, nearest_cities(run, CANDIDATES))
        active, is_active = np.empty((2, run.n), np.int32)
        moves = np.empty((WALK, _ENDS), np.int64)

        def descent(tour: Tour) -> None:
            work.tour[:], work.position[tour.cities] = tour.cities, run.all_cities()
            active[:], is_active[:] = tour.cities, 1
            length = run.call(tabu_descent, work, moves, active, is_active, tour.length)
            tour.cities[:] = work.tour
            run.settle(tour, length)

        return descent


class Workspace(NamedTuple):
    tour: Cities
    position: Cities
    candidates: CityTable
    journal: LongTable  # the first position and the size of each reversal of a walk


def new_workspace(n: int, candidates: CityTable) -> Workspace:
    tour, position = np.empty((2, n), np.int32)
    return Workspace(tour, position, candidates, np.empty((3 * WALK, 2), np.int64))


@kernel
def tabu_descent(
    meter: Meter,
    distances: Distances,
    work: Workspace,
    moves: LongTable,
    active: Cities,
    is_active: Cities,
    length: int,
) -> int:
    """Take every gain at the active cities, and else walk, until n steps in a row were in vain.

    `active` is a stack of the cities that may have a move that shortens the tour.
    """
    n = waiting = distances.n
    in_vain = 0
    while in_vain < n and not stopped(meter):
        if waiting > 0:
            waiting -= 1
            city, most = i64(active[waiting]), 0
            is_active[city] = 0
        else:
            city, most = i64(below(meter, n)), WALK
        steps, gain = walk(meter, distances, work, moves, city, most, length)
        length, in_vain = length - gain, 0 if gain > 0 else in_vain + most
        for step in range(steps):
            for end in moves[step]:
                if not is_active[end]:
                    is_active[end], active[waiting] = 1, end
                    waiting += 1
    return length


@routine
def walk(
    meter: Meter,
    distances: Distances,
    work: Workspace,
    moves: LongTable,
    start: int,
    most: int,
    length: int,
) -> tuple[int, int]:
    """Returns its steps and its gain, or zeros. With `most` 0, it only takes a gain at once."""
    steps = gain = entries = 0
    while gain <= 0 and steps < max(most, 1) and not stopped(meter):
        recent, best = moves[max(0, steps - TENURE) : steps], NO_MOVE if most else 0
        least = best
        for k in range(_ENDS if steps else 1):
            if steps == 0 or _is_first(moves[steps - 1], k):
                city = moves[steps - 1, k] if steps else start
                best = best_move(meter, distances, work, city, recent, -gain, best, moves[steps])
        if best == least:
            break
        entries = make_move(meter, work, moves[steps], entries)
        steps, gain = steps + 1, gain + best
        report(meter, length - gain, 1)
    if gain > 0:
        return steps, gain
    undo(meter, work, entries)
    return 0, 0


@inline
def _is_first(ends: np.ndarray, k: int) -> bool:
    first = True
    for earlier in ends[:k]:
        first &= earlier != ends[k]
    return first


@routine
def best_move(
    meter: Meter,
    distances: Distances,
    work: Workspace,
    b: int,
    recent: LongTable,
    aspiration: int,
    best: int,
    move: Longs,
) -> int:
    """The best gain of a move that joins b to a candidate. If it beats `best`, `move` gets it.

    A move that touches an edge of the `recent` moves has to gain more than `aspiration`.
    """
    for way in (1, -1):
        a = _step(work, b, -way)
        opened = distance(distances, a, b)
        meter.de += 1
        for candidate in work.candidates[b]:
            near = i64(candidate)
            if near == a:
                continue
            partial = opened - distance(distances, b, near)
            before = _step(work, near, -way)
            meter.de += 1
            if before != b:
                gain = partial + distance(distances, before, near) - distance(distances, a, before)
                meter.de += 2
                ends = a, b, before, near, before, near
                if gain > best and (gain > aspiration or _is_admissible(recent, ends)):
                    best = _store_move(move, ends, gain)
            c = b
            for _ in range(min(_LONGEST_PATH, len(work.tour) - 3)):
                if near == c:
                    break
                d = _step(work, c, way)
                closed = partial + distance(distances, c, d) - distance(distances, a, d)
                meter.de += 2
                for other in (before, _step(work, near, way)):
                    if other != c and other != a:
                        gain = distance(distances, near, other) - distance(distances, c, other)
                        meter.de += 2
                        gain, ends = gain + closed, (a, b, c, d, other, near)
                        if gain > best and (gain > aspiration or _is_admissible(recent, ends)):
                            best = _store_move(move, ends, gain)
                c = d
    return best


@routine
def make_move(meter: Meter, work: Workspace, move: Longs, entries: int) -> int:
    """Make a move as up to three reversals. Returns how many entries the journal then has."""
    a, b, c, d, e, f = move[0], move[1], move[2], move[3], move[4], move[5]
    if e == c:
        return _exchange(meter, work, a, b, c, entries)
    way = 1 if _step(work, a, 1) == b else -1
    first = e if _step(work, e, way) == f else f
    entries = _exchange(meter, work, a, b, first, entries)  # a first..d c..b
    entries = _exchange(meter, work, a, first, d, entries)  # a d..first c..b
    return entries if first == e else _exchange(meter, work, f, c, b, entries)


@routine
def undo(meter: Meter, work: Workspace, entries: int) -> None:
    for entry in range(entries - 1, -1, -1):
        _reverse(meter, work, work.journal[entry, 0], work.journal[entry, 1])


@routine
def _exchange(
    meter: Meter, work: Workspace, before: int, first: int, last: int, entries: int
) -> int:
    """Reverse the path first..last, which leads away from `before`; or the rest, if shorter."""
    n, start, stop = len(work.tour), i64(work.position[first]), i64(work.position[last])
    if _step(work, before, 1) != first:
        start, stop = stop, start
    count = (stop - start) % n + 1
    if 2 * count > n:
        start, count = (stop + 1) % n, n - count
    work.journal[entries, 0], work.journal[entries, 1] = start, count
    _reverse(meter, work, start, count)
    return entries + 1


@routine
def _reverse(meter: Meter, work: Workspace, start: int, count: int) -> None:
    tour, position, n = work.tour, work.position, len(work.tour)
    i, j = start, (start + count - 1) % n
    for _ in range(count // 2):
        tour[i], tour[j] = tour[j], tour[i]
        position[tour[i]], position[tour[j]] = i, j
        i, j = i + 1 if i + 1 < n else 0, j - 1 if j > 0 else n - 1
    poll_sooner(meter, count)


@inline
def _step(work: Workspace, city: int, way: int) -> int:
    at = work.position[city] + way
    return i64(work.tour[0 if at == len(work.tour) else at])


@inline
def _store_move(move: Longs, ends: tuple[int, ...], gain: int) -> int:
    for k in range(_ENDS):
        move[k] = ends[k]
    return gain


@routine
def _is_admissible(recent: LongTable, ends: tuple[int, ...]) -> bool:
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
