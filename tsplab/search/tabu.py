"""TS: a tabu search on 2-opt and Or-moves. The paper asks for one; this design is our own.

A walk starts at one city. Each step makes the best admissible move at the cities of the last one,
even if that lengthens the tour. A move is tabu if it adds or removes an edge that one of the last
steps did, unless it gives the shortest tour yet (aspiration). A walk that does not get there is
taken back.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, Kernel, LongTable, inline, kernel, routine
from tsplab.problem.distances import Distances
from tsplab.search import tabu_moves
from tsplab.search.candidates import fill_lists, nearest_cities
from tsplab.search.chance import below
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped
from tsplab.search.run import Descent, Run, Tour
from tsplab.search.tabu_moves import ENDS, NO_MOVE, Board

CANDIDATES = 6
WALK = 20  # the most steps without a new shortest tour
TENURE = 7  # steps, for which an edge stays tabu


class Walks(NamedTuple):
    board: Board
    moves: LongTable  # [step]: the ends of its move
    active: Cities  # a stack of the cities that may have a move that shortens the tour
    is_active: Cities


@dataclass(frozen=True)
class TS(LocalSearch):
    @property
    def name(self) -> str:
        return "TS"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fill_lists, tabu_descent

    def prepare(self, run: Run) -> Descent:
        candidates, journal = nearest_cities(run, CANDIDATES), np.empty((3 * WALK, 2), np.int64)
        board = Board(run.all_cities(), run.all_cities(), candidates, journal)
        walks = Walks(board, np.empty((WALK, ENDS), np.int64), *np.empty((2, run.n), np.int32))

        def descent(tour: Tour) -> None:
            board.tour[:], board.position[tour.cities] = tour.cities, run.all_cities()
            walks.active[:], walks.is_active[:] = tour.cities, 1
            length = tabu_descent(run.meter, run.distances, walks, tour.length)
            tour.cities[:] = board.tour
            run.settle(tour, length)

        return descent


@kernel
def tabu_descent(meter: Meter, distances: Distances, walks: Walks, length: int) -> int:
    """Take every gain at the active cities, and else walk, until n steps in a row were in vain."""
    n = active = distances.n
    in_vain = 0
    while in_vain < n and not stopped(meter):
        if active > 0:
            active -= 1
            city, most = np.int64(walks.active[active]), 0
            walks.is_active[city] = 0
        else:
            city, most = np.int64(below(meter, n)), WALK
        steps, gain = _walk(meter, distances, walks, city, most, length)  # type: ignore[arg-type]
        length, in_vain = length - gain, 0 if gain > 0 else in_vain + most
        for step in range(steps):
            for end in walks.moves[step]:
                if not walks.is_active[end]:
                    walks.is_active[end], walks.active[active] = 1, end
                    active += 1
    return length


@routine
def _walk(
    meter: Meter, distances: Distances, walks: Walks, start: int, most: int, length: int
) -> tuple[int, int]:
    """Returns its steps and its gain, or zeros. With `most` 0, it only takes a gain at once."""
    board, moves = walks.board, walks.moves
    steps = gain = entries = 0
    while gain <= 0 and steps < max(most, 1) and not stopped(meter):
        recent, best = moves[max(0, steps - TENURE) : steps], NO_MOVE if most else 0
        least = best
        for k in range(ENDS if steps else 1):
            if steps == 0 or _is_first(moves[steps - 1], k):
                city = moves[steps - 1, k] if steps else start
                best = tabu_moves.best_at(
                    meter, distances, board, city, recent, -gain, best, moves[steps]
                )
        if best == least:
            break
        entries = tabu_moves.make(meter, board, moves[steps], entries)
        steps, gain = steps + 1, gain + best
        report(meter, length - gain, 1)
    if gain > 0:
        return steps, gain
    tabu_moves.take_back(meter, board, entries)
    return 0, 0


@inline
def _is_first(ends: np.ndarray, k: int) -> bool:
    first = True
    for earlier in ends[:k]:
        first &= earlier != ends[k]
    return first
