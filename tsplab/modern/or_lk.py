"""OrLK: chained Lin-Kernighan, whose step is a sequential 3-opt move, such as an Or-move.

A chain (Lin and Kernighan, 1973) starts by removing one edge of the tour. It then makes the move
that gains most before the tour is closed, and goes on from there, until the tour is shorter or the
chain is given up and undone. New edges come from the candidate lists, and gains are counted under
the penalties. A descent starts chains from a queue of active cities, which are those whose edges
have changed.

Chaining (Applegate, Cook and Rohe, 2003) then kicks the tour with a double bridge on four nearby
edges, descends from their cities, and undoes it all if the tour has become longer.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, Self

import numpy as np

from tsplab.engine.arrays import sort
from tsplab.engine.chance import below
from tsplab.engine.jit import Cities, Kernel, Longs, inline, kernel, routine
from tsplab.engine.meter import Meter, poll_sooner, report, stopped
from tsplab.modern import NONE, i64, two_level_list, u32
from tsplab.modern.candidates import (
    ASCENT_ITERATIONS,
    LIST_SIZE,
    PREPROCESSING_KERNELS,
    SHORT_LIST,
    Candidates,
    Preprocessed,
    without_duplicates,
)
from tsplab.modern.one_tree import Costs, cost
from tsplab.modern.two_level_list import CHAIN, FIXED, KICK, TwoLevelList, position
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.run import Descent, Run, Tour

_DEPTH = 20  # the most moves in a chain
_WALK = 30  # the steps from one of a kick's edges to the next
_WINDOW = 8192  # a descent takes up this many cities at a time, which stay in the cache


@dataclass(frozen=True)
class OrLK(LocalSearch):
    """Lin-Kernighan on Or-moves, with alpha-nearest candidates. It has no parameters.

    Alone, it starts from a greedy tour and repeats local kicks until the run ends. In a hybrid or
    a host, it makes one descent from each tour that it is given.

    Example:
        tsplab.solve("pcb442", tsplab.OrLK(), seconds=1)
        tsplab.solve("pcb442", tsplab.PACO(3, 10, tsplab.OrLK()), seconds=1)
    """

    @property
    def name(self) -> str:
        return "OrLK"

    def kernels(self) -> tuple[Kernel, ...]:
        return *PREPROCESSING_KERNELS, improve, shuffle

    def prepare(self, run: Run) -> Descent:
        optimiser = new_optimiser(run, reporting=False)
        original = optimiser.preprocessed.original
        numbers = np.empty_like(original)
        numbers[original] = run.all_cities()

        def descent(tour: Tour) -> None:
            renumbered = Tour(numbers[tour.cities], tour.length)
            optimiser.descend(renumbered)
            tour.cities[:], tour.length = original[renumbered.cities], renumbered.length

        return descent

    def solve(self, run: Run) -> NoReturn:
        if callable(run.switches.kick):
            super().solve(run)
        with without_duplicates(run) as inner:
            optimiser = new_optimiser(inner, reporting=True)
            tour = optimiser.initial_tour() or optimiser.new_tour()
            while True:
                optimiser.kick(tour, kicks_per_sweep(inner.n))


class Workspace(NamedTuple):
    tour: TwoLevelList
    queue: Cities  # [city]: the next active one, or NONE. [n] is the first, and [n + 1] the last
    cuts: Longs  # the four edges of a kick, each as position << 32 | port


class Optimiser:
    """OrLK on one thread, for tours in the numbering of `preprocessed`."""

    def __init__(self, run: Run, preprocessed: Preprocessed) -> None:
        self.run, self.preprocessed = run, preprocessed
        queue = np.full(run.n + 2, NONE, np.int32)
        queue[run.n :] = run.n
        self._work = Workspace(two_level_list.new_list(run.n), queue, np.empty(4, np.int64))

    def using(self, preprocessed: Preprocessed) -> Self:
        """A copy with other candidates, which shares the workspace."""
        other = copy(self)
        other.preprocessed = preprocessed
        return other

    def new_tour(self, noise: float = 0.0) -> Tour:
        """A greedy tour, after a descent."""
        tour = self.preprocessed.greedy_tour(self.run, noise)
        self.descend(tour)
        return tour

    def initial_tour(self) -> Tour | None:
        """The user's own, after a descent."""
        if tour := self.preprocessed.initial_tour(self.run):
            self.descend(tour)
        return tour

    def descend(self, tour: Tour, depth: int = _DEPTH) -> None:
        self._improve(tour, self.run.n, 0, depth)

    def kick(self, tour: Tour, kicks: int, free: int | None = None) -> None:
        """Kick and repair that many times, among the first `free` cities or all."""
        self._improve(tour, free or self.run.n, kicks, _DEPTH)

    def _improve(self, tour: Tour, free: int, kicks: int, depth: int) -> None:
        run, preprocessed = self.run, self.preprocessed
        run.component = "OrLK"
        state = run.meter, preprocessed.costs, preprocessed.candidates, self._work
        length = improve(*state, tour.cities, tour.length, free, kicks, depth)
        preprocessed.settle(run, tour, length)


def new_optimiser(run: Run, reporting: bool) -> Optimiser:
    preprocessed = Preprocessed(run, reporting)
    preprocessed.ascend(run, ASCENT_ITERATIONS)
    return Optimiser(run, preprocessed)


def kicks_per_sweep(n: int) -> int:
    """Enough to hide the O(n) of a call, and few enough that a short run covers the tour evenly."""
    return 50 + n // 50


@kernel
def improve(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
    work: Workspace,
    cities: Cities,
    length: int,
    free: int,
    kicks: int,
    depth: int,
) -> int:
    """Descend from all cities if `kicks` is 0, and else only around that many kicks.

    Only the path of the first `free` cities changes, between its two ends. Returns the length.
    """
    tour = work.tour
    two_level_list.load(tour, costs, cities, free)
    meter.de += free
    if kicks == 0:
        gain = 0
        for first in range(0, free, _WINDOW):
            for city in cities[first : min(first + _WINDOW, free)]:
                _activate(work.queue, i64(city))
            gain += _descend(meter, costs, candidates, work, depth, 0, False)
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
        centre = cities[(kick * free + below(meter, free)) // kicks]
        meter.de += 4
        if not _choose_cuts(meter, candidates, tour, work.cuts, i64(centre)):
            continue
        two_level_list.mark(tour, KICK)
        gain = _double_bridge(meter, costs, work)
        gain = _descend(meter, costs, candidates, work, depth, gain, True)
        if stopped(meter) or gain < 0:
            two_level_list.roll_back(tour, KICK)
        if not stopped(meter):
            report(meter, length - gain // costs.scale, 1)
            length -= max(gain, 0) // costs.scale
        two_level_list.commit(tour)
    two_level_list.unload(tour, cities)
    poll_sooner(meter, 4 * len(cities))
    return length


@routine
def _descend(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
    work: Workspace,
    depth: int,
    gain: int,
    kicked: bool,
) -> int:
    """Empty the queue, and add the gains to `gain`. After a kick, the moves can still be undone."""
    tour, queue, n = work.tour, work.queue, len(candidates)
    going = not stopped(meter)
    while queue[n] != n:
        city = queue[n]
        queue[n], queue[city] = queue[city], NONE
        if queue[n] == n:
            queue[n + 1] = n
        if not going:
            continue
        for port in range(2 * city, 2 * city + 2):
            entries = tour.state.entries
            chain_gain = _follow_chain(meter, costs, candidates, tour, depth, port)
            if chain_gain > 0:
                gain += chain_gain
                for k in range(entries, tour.state.entries):
                    _activate(queue, tour.journal[k].port >> 1)
                going = gain != 0  # as long as before the kick, this is most likely the same tour
                break
        if not kicked:
            two_level_list.commit(tour)
        going = going and two_level_list.has_room(tour, 2 * depth) and not stopped(meter)
    return gain


@inline
def _follow_chain(
    meter: Meter, costs: Costs, candidates: Candidates, tour: TwoLevelList, depth: int, first: int
) -> int:
    """Make moves from one port until the tour is shorter, and return the gain; or undo them."""
    tour.state.chain = tour.state.chain % 2**30 + 1
    gain, moves, forbidden = 0, 0, NONE
    while True:
        opened = gain + tour.ports[u32(first)].cost
        edges, shorter = _find_move(meter, costs, candidates, tour, first, opened, forbidden)
        if not shorter and (edges == 0 or moves + 1 == depth):
            if moves > 0:
                two_level_list.roll_back(tour, CHAIN)
            return 0
        if moves == 0 and not shorter:
            two_level_list.mark(tour, CHAIN)
        gain += two_level_list.exchange(meter, tour, costs, edges)
        if shorter:
            return gain
        moves, forbidden = moves + 1, tour.state.ends[4] >> 1


@inline
def _find_move(
    meter: Meter,
    costs: Costs,
    candidates: Candidates,
    tour: TwoLevelList,
    t1: int,
    gain: int,
    forbidden: int,
) -> tuple[int, bool]:
    """Leave a move in tour.state.ends. Returns its edges, or 0, and whether it shortens the tour.

    As in Lin and Kernighan's paper, a move removes (t1, t2), (t3, t4) and (t5, t6), and adds
    (t2, t3), (t4, t5) and (t6, t1). Here the t are ports, and the c their cities.

    If no move shortens the tour, it is the one with most gain before it is closed. `gain` is the
    chain's, with (t1, t2) removed. No move removes an edge that the chain added, or joins t2 to
    `forbidden`.
    """
    ports, ends, chain = tour.ports, tour.state.ends, tour.state.chain
    t2 = i64(ports[u32(t1)].mate)
    origin, edges, most, reads = position(tour, t2), 0, 0, 1 + LIST_SIZE
    ends[0], ends[1] = t1, t2
    for first in range(LIST_SIZE):
        c3, g1 = candidates[u32(t2 >> 1)].near[first], gain - candidates[u32(t2 >> 1)].cost[first]
        if g1 <= 0 or c3 == forbidden or _is_adjacent(tour, t2, c3):
            continue
        for t3 in range(2 * c3, 2 * c3 + 2):
            t4, g2 = i64(ports[u32(t3)].mate), g1 + ports[u32(t3)].cost
            at3 = _steps_from(tour, origin, t3)
            reads += 1
            if g2 <= candidates[u32(t4 >> 1)].cost[0] or ports[u32(t3)].chain == chain:
                continue
            # Otherwise t2..t3 has become a cycle, which the third edge has to open.
            closes = at3 & 1 == 0
            reads += closes
            if closes and g2 > cost(costs, t4 >> 1, t1 >> 1):
                ends[2], ends[3] = t3, t4
                meter.de += reads
                return 2, True
            for second in range(SHORT_LIST):
                c5 = candidates[u32(t4 >> 1)].near[second]
                g3 = g2 - candidates[u32(t4 >> 1)].cost[second]
                reads += 1
                if g3 <= 0:
                    break
                at5 = _steps_from(tour, origin, 2 * c5)
                before = at5 >> 1 < (at3 + 1) >> 1
                if not (closes or before) or _is_adjacent(tour, t4, c5):
                    continue
                side = (at5 & 1) ^ before if closes else 0
                for t5 in range(2 * c5 + side, 2 * c5 + (side + 1 if closes else 2)):
                    port = ports[u32(t5)]
                    t6, g4 = port.mate, g3 + port.cost
                    reads += 1
                    cheapest = candidates[u32(t6 >> 1)].cost[0]
                    if g4 <= cheapest or port.chain == chain or t5 in (t1, t2):
                        continue
                    reads += 1
                    shorter = g4 > cost(costs, t6 >> 1, t1 >> 1)
                    if shorter or g4 > most:
                        ends[2], ends[3], ends[4], ends[5] = t3, t4, t5, t6
                        edges, most = 3, g4
                    if shorter:
                        meter.de += reads
                        return 3, True
    meter.de += reads
    return edges, False


@inline
def _steps_from(tour: TwoLevelList, origin: int, port: int) -> int:
    """How many positions a port lies from t2, which is at `origin`, going away from t1."""
    steps = origin - position(tour, port) if origin & 1 else position(tour, port) - origin
    return steps + len(tour.ports) if steps < 0 else steps


@inline
def _is_adjacent(tour: TwoLevelList, port: int, city: int) -> bool:
    """Whether a city is the port's own, or next to that in the tour."""
    one, other = tour.ports[u32(port)].mate >> 1, tour.ports[u32(port ^ 1)].mate >> 1
    return (city == one) | (city == other) | (city == port >> 1)


@inline
def _activate(queue: Cities, city: int) -> None:
    n = len(queue) - 2
    if queue[u32(city)] == NONE:
        queue[u32(queue[n + 1])], queue[u32(city)], queue[n + 1] = city, n, city


@inline
def _choose_cuts(
    meter: Meter, candidates: Candidates, tour: TwoLevelList, cuts: Longs, centre: int
) -> bool:
    """Find four edges by a random walk along candidates. Returns whether they can be cut."""
    city = centre
    poll_sooner(meter, 4 * _WALK)
    for k in range(4):
        port = 2 * city + below(meter, 2)
        if tour.ports[port].cost == FIXED:
            return False
        if position(tour, port) & 1 == 0:
            port = tour.ports[port].mate
        cuts[k] = position(tour, port) << 32 | port
        for _ in range(_WALK if k < 3 else 0):
            city = candidates[u32(city)].near[u32(below(meter, LIST_SIZE))]
    sort(cuts)
    return cuts[0] != cuts[1] and cuts[1] != cuts[2] and cuts[2] != cuts[3]


@inline
def _double_bridge(meter: Meter, costs: Costs, work: Workspace) -> int:
    """The double bridge, as two swaps of neighbouring pieces. Returns its gain."""
    tour, cuts, gain = work.tour, work.cuts, 0
    for swap in range(2):
        for k, cut in enumerate((0, 1 + swap, 3)):
            port = cuts[cut] & 0xFFFFFFFF
            tour.state.ends[2 * k], tour.state.ends[2 * k + 1] = tour.ports[port].mate, port
        gain += two_level_list.exchange(meter, tour, costs, 3)
    for k in range(tour.state.entries):
        _activate(work.queue, tour.journal[k].port >> 1)
    return gain
