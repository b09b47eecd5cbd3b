"""Lin-Kernighan, as the authors' code does it: first improvement, branching on two levels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tsplab.errors import whole_number
from tsplab.jit import Cities, CityTable, Kernel, Longs, inline, kernel, routine
from tsplab.problem.distances import Distances, distance
from tsplab.search import lk_chain as chains
from tsplab.search.candidates import fill_lists, nearest_cities
from tsplab.search.chance import below, draw
from tsplab.search.lk_chain import AFTER, BEFORE, INTACT, Chain
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.meter import Meter, report, stopped, toil
from tsplab.search.run import Descent, Run, Tour

_NONE = -1
_DEEP = 2  # levels from here on do not branch
_BOTH_SIDES = 1 << BEFORE | 1 << AFTER
_IN_ORDER, _SAMPLED, _SHUFFLED = range(3)  # how the edge to remove is chosen


class Choices(NamedTuple):
    """What a search may try, in which order, and how far each level has got."""

    candidates: CityTable  # a row a city, or a single row of all cities
    removals: int
    shuffle_candidates: bool
    starts: Cities
    orders: CityTable  # [level, up to _DEEP]: a permutation of a row's indices
    tried: Longs  # [level, up to _DEEP]: how many candidates
    untried: Longs  # [level, up to _DEEP]: the sides left to remove, as bits
    gains: Longs  # [level, up to _DEEP]: the chain's gain with that level's edge removed


@dataclass(frozen=True)
class LK(LocalSearch):
    """Lin-Kernighan with this many candidates a city. `LK("n")` is the deterministic LKn."""

    candidates: int | str = 10

    def __post_init__(self) -> None:
        if self.candidates != "n":
            size = whole_number('LK\'s candidates, unless "n",', self.candidates, 1)
            object.__setattr__(self, "candidates", size)

    @property
    def name(self) -> str:
        return f"LK{self.candidates}"

    def kernels(self) -> tuple[Kernel, ...]:
        return shuffle, fill_lists, lk_descent

    def choices(self, run: Run) -> Choices:
        candidates, removals, shuffled = run.all_cities()[np.newaxis], _IN_ORDER, False
        if isinstance(self.candidates, int):
            removals = _SAMPLED if run.switches.lk_removals == "sampled" else _SHUFFLED
            shuffled = run.switches.lk_order == "random"
            if self.candidates < run.n - 1 or not shuffled:
                candidates = nearest_cities(run, self.candidates)
        orders = np.tile(np.arange(candidates.shape[1], dtype=np.int32), (_DEEP + 1, 1))
        progress = np.zeros((3, _DEEP + 1), np.int64)
        return Choices(candidates, removals, shuffled, run.all_cities(), orders, *progress)

    def prepare(self, run: Run) -> Descent:
        state = chains.new_chain(run.n), self.choices(run)

        def descent(tour: Tour) -> None:
            run.settle(tour, lk_descent(run.meter, run.distances, tour.cities, tour.length, *state))

        return descent


@kernel
def lk_descent(
    meter: Meter, distances: Distances, tour: Cities, length: int, chain: Chain, choices: Choices
) -> int:
    n = len(tour)
    chains.locate(chain, tour)
    heading = chains.tour_neighbour(chain, tour, 0, BEFORE)
    in_order = choices.removals == _IN_ORDER
    drawn = 0
    while drawn < n:
        start = drawn if in_order else draw(meter, choices.starts, drawn)
        drawn += 1
        depth, saving = find_chain(meter, distances, tour, chain, choices, start)
        if saving > 0:
            chains.close(chain, tour, depth, heading)
            length -= saving
            toil(meter, n)
            report(meter, length, 2)
            drawn = 0 if in_order else 1  # the very first start city never returns to the pool
        if stopped(meter):
            break
    return length


@routine
def find_chain(
    meter: Meter, distances: Distances, tour: Cities, chain: Chain, choices: Choices, start: int
) -> tuple[int, int]:
    """Leave an improving chain in `chain`, and return its depth and saving; or (0, 0).

    The two DEs of the closing test that succeeds are left to the report.
    """
    level, gain, removing = 0, 0, True
    chain.ends[0], choices.untried[0] = start, _BOTH_SIDES
    while level >= 0:
        slot = min(level, _DEEP)
        if removing:
            side = _next_side(meter, choices, slot)
            if side == _NONE:
                chains.undo(chain, _DEEP, level)
                level, removing = slot - 1, False
                continue
            v = chains.remove(chain, tour, level, side)
            choices.gains[slot] = gain + distance(distances, chain.ends[2 * level], v)
            choices.tried[slot] = 0
            if level > 0:
                saving = choices.gains[slot] - distance(distances, v, start)
                if saving > 0 and chains.closes_to_a_tour(chain, level + 1):
                    return level + 1, saving
                meter.de += 2
                toil(meter, level)
                if saving > 0 and slot == _DEEP:
                    chains.undo(chain, level, level + 1)
                    continue
        w, gain = _next_candidate(meter, distances, tour, chain, choices, level)
        if stopped(meter):
            break
        if w != _NONE:
            chains.add(chain, level, w)
            level, removing = level + 1, True
            choices.untried[min(level, _DEEP)] = _intact_sides(chain, w)
        elif slot == _DEEP:
            chains.undo(chain, _DEEP, level + 1)
            level, removing = _DEEP - 1, False
        else:
            chains.undo(chain, level, level + 1)
            u, v = chain.ends[2 * level], chain.ends[2 * level + 1]
            gain, removing = choices.gains[slot] - distance(distances, u, v), True
    return 0, 0


@inline
def _intact_sides(chain: Chain, city: int) -> int:
    before, after = chain.added[city, BEFORE] == INTACT, chain.added[city, AFTER] == INTACT
    return before << BEFORE | after << AFTER


@inline
def _next_side(meter: Meter, choices: Choices, slot: int) -> int:
    """The side on which to remove an edge next, or _NONE."""
    untried = choices.untried[slot]
    if untried == 0:
        return _NONE
    count = 2 if untried == _BOTH_SIDES else 1
    sampled = choices.removals == _SAMPLED
    # Sampling may also draw the edge that was just added, and then gives up.
    among = count + 1 if sampled and slot > 0 else count
    pick = 0 if choices.removals == _IN_ORDER else below(meter, among)
    if pick == count:
        return _NONE
    side = pick if count == 2 else untried >> 1
    if not sampled or slot == _DEEP:
        choices.untried[slot] ^= 1 << side
    elif slot == 0 and side == AFTER:
        choices.untried[slot] = 0
    return side


@inline
def _next_candidate(
    meter: Meter, distances: Distances, tour: Cities, chain: Chain, choices: Choices, level: int
) -> tuple[int, int]:
    """The next city that the chain's loose end may be joined to, and the gain then; or _NONE."""
    slot = min(level, _DEEP)
    start, u, v = chain.ends[0], chain.ends[2 * level], chain.ends[2 * level + 1]
    # On v's far side lie its neighbour, and its old one: the same, unless that edge was removed.
    joined = chains.neighbour(chain, tour, v, chain.sides[level])
    parted = chains.tour_neighbour(chain, tour, v, chain.sides[level])
    candidates = choices.candidates[v if len(choices.candidates) > 1 else 0]
    for tried in range(choices.tried[slot], len(candidates)):
        k = draw(meter, choices.orders[slot], tried) if choices.shuffle_candidates else tried
        w = candidates[k]
        if w != u and w != v and w != start and w != joined:
            meter.de += 2
            gain = choices.gains[slot] - distance(distances, v, w)
            if gain > 0 and w != parted:
                choices.tried[slot] = tried + 1
                return w, gain
    return _NONE, 0
