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
from tsplab.search.neighbours import Neighbours, neighbours_of
from tsplab.search.run import Descent, Run, Tour

_NONE = -1
_DEEP = 2  # levels from here on do not branch
_BOTH_SIDES = 1 << BEFORE | 1 << AFTER
_IN_ORDER, _SAMPLED, _SHUFFLED = range(3)  # how the edge to remove is chosen


class Choices(NamedTuple):
    """What a search may try, in which order, and how far each level has got."""

    candidates: CityTable  # a row a city, or a single row of all cities
    neighbours: Neighbours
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
        rules = candidates, run.neighbours, removals, shuffled
        return Choices(*rules, run.all_cities(), orders, *progress)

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
    chains.locate(chain, tour, 0, n)
    heading = chains.tour_neighbour(chain, 0, BEFORE)
    in_order = choices.removals == _IN_ORDER
    drawn = 0
    while drawn < n:
        start = drawn if in_order else draw(meter, choices.starts, drawn)
        drawn += 1
        depth, saving = find_chain(meter, distances, chain, choices, start)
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
    meter: Meter, distances: Distances, chain: Chain, choices: Choices, start: int
) -> tuple[int, int]:
    """Leave an improving chain in `chain`, and return its depth and saving; or (0, 0).

    The two DEs of the closing test that succeeds are left to the report.
    """
    level, gain, removing = 0, 0, True
    chain.ends[0], choices.untried[0] = start, _BOTH_SIDES
    while level >= 0:
        slot = _slot(level)
        if removing:
            side = _next_side(meter, choices, slot)
            if side == _NONE:
                chains.undo(chain, _DEEP, level)
                level, removing = min(level, _DEEP) - 1, False
                continue
            u, v = chains.remove(chain, level, side)
            choices.gains[slot] = gain + distance(distances, u, v)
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
        w, gain = _next_candidate(meter, distances, chain, choices, level)
        if stopped(meter):
            break
        if w != _NONE:
            chains.add(chain, level, w)
            level, removing = level + 1, True
            choices.untried[_slot(level)] = _intact_sides(chain, w)
        elif slot == _DEEP:
            chains.undo(chain, _DEEP, level + 1)
            level, removing = _DEEP - 1, False
        else:
            chains.undo(chain, level, level + 1)
            u, v, _ = chains.removal(chain, level)
            gain, removing = choices.gains[slot] - distance(distances, u, v), True
    return 0, 0


@inline
def _slot(level: int) -> int:
    """Unsigned, like most indices here, which spares numba's test for a negative one."""
    return np.uint32(min(level, _DEEP))  # type: ignore[return-value]


@inline
def _intact_sides(chain: Chain, city: int) -> int:
    before, after = chains.added_at(chain, city, BEFORE), chains.added_at(chain, city, AFTER)
    return (before == INTACT) << BEFORE | (after == INTACT) << AFTER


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
    meter: Meter, distances: Distances, chain: Chain, choices: Choices, level: int
) -> tuple[int, int]:
    """The next city that the chain's loose end may be joined to, and the gain then; or _NONE."""
    slot = _slot(level)
    start, (u, v, side) = chain.ends[0], chains.removal(chain, level)
    # On v's far side lie its neighbour, and its old one: the same, unless that edge was removed.
    joined, parted = chains.neighbour(chain, v, side), chains.tour_neighbour(chain, v, side)
    barred = u, v, start, joined
    candidates = choices.candidates[np.uint32(v if len(choices.candidates) > 1 else 0)]
    order, first, allowance = choices.orders[slot], choices.tried[slot], choices.gains[slot]
    if choices.removals == _IN_ORDER:
        first = _skip_far(meter, distances, choices.neighbours, barred, parted, first, allowance)
    # In locals, these two need not be reloaded after each store to `order`.
    de, random_state = meter.de, meter.random_state
    for tried in range(first, len(candidates)):
        k = np.uint32(tried)
        if choices.shuffle_candidates:
            meter.random_state = random_state
            pick = np.uint32(tried + below(meter, len(order) - tried))
            random_state, drawn = meter.random_state, order[pick]
            order[pick], order[k] = order[k], drawn
            k = np.uint32(drawn)
        w = candidates[k]
        eligible, gain = _is_none_of(w, barred), allowance - distance(distances, v, w)
        meter.de = de = de + 2 * eligible
        if eligible & (gain > 0) & (w != parted):
            choices.tried[slot] = tried + 1
            return w, gain
    return _NONE, 0


@inline
def _is_none_of(w: int, cities: tuple[int, int, int, int]) -> bool:
    return (w != cities[0]) & (w != cities[1]) & (w != cities[2]) & (w != cities[3])


@routine
def _skip_far(
    meter: Meter,
    distances: Distances,
    neighbours: Neighbours,
    barred: tuple[int, int, int, int],
    parted: int,
    first: int,
    allowance: int,
) -> int:
    """For LKn, which tries all cities: pay for those from `first` on that are known to fail.

    Returns the next one, or n.
    """
    u, v, start, joined = barred
    near, lengths = neighbours_of(meter, distances, neighbours, np.int64(v))  # type: ignore[arg-type]
    if allowance > lengths[-1]:
        return first
    stop = distances.n
    for k in range(len(near)):
        if lengths[k] >= allowance:
            break
        if first <= near[k] < stop and near[k] != parted and _is_none_of(near[k], barred):
            stop = near[k]
    free = (first <= u < stop) + (first <= v < stop)
    free += first <= start < stop and start != u and start != v
    free += first <= joined < stop and joined != u and joined != start
    meter.de += 2 * (stop - first - free)
    return stop
