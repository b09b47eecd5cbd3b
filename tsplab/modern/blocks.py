"""E-sets of many AB-cycles that still make few subtours (Nagata and Kobayashi, 2013: block2).

Two cycles touch where their edges follow one another along A. The fewer touches an E-set has with
the other cycles, the fewer subtours it can make, so a tabu search lowers their number.
"""

from typing import NamedTuple

import numpy as np

from tsplab.jit import Cities, CityTable, Longs, inline, routine
from tsplab.modern.ab_cycles import Cycles
from tsplab.search.arrays import copy, sort
from tsplab.search.chance import below
from tsplab.search.meter import NEVER, Meter, toil

_PATIENCE = 20  # steps without a better E-set
_LONGEST_TABU = 10


class Blocks(NamedTuple):
    touching: Cities  # [index in Cycles.ports]: the cycle that the port's way along A meets next
    by_size: Longs  # the cycles, largest first, in the low 32 bits
    at_cut: CityTable  # [position]: the index of the port before it, or -1; and that port's cycle
    chosen: Cities  # [cycle]: 1 if it is in the E-set
    trial: Cities
    touches: Cities  # [cycle]: with other cycles
    inward: Cities  # [cycle]: with others that are in the trial
    tabu_until: Cities


def new_blocks(n: int) -> Blocks:
    at_cut, by_cycle = np.full((2, n + 1), -1, np.int32), np.empty((5, n), np.int32)
    return Blocks(np.empty(2 * n, np.int32), np.empty(n, np.int64), at_cut, *by_cycle)


@routine
def find_touches(meter: Meter, cycles: Cycles, count: int, blocks: Blocks) -> None:
    indices, owners = blocks.at_cut[0], blocks.at_cut[1]
    last = 0
    for cycle in range(count):
        first, stop = cycles.starts[cycle], cycles.starts[cycle + 1]
        blocks.by_size[cycle] = (-(stop - first) * 1024 + below(meter, 1024)) << 32 | cycle
        blocks.touches[cycle] = 0
        for index in range(first, stop):
            if cycles.ports[index] & 1:
                cut = (cycles.ports[index] + 1) >> 1
                indices[cut], owners[cut], last = index, cycle, max(last, cut)
    sort(blocks.by_size[:count])
    earlier, its_owner = indices[last], owners[last]
    for cut in range(last + 1):
        if indices[cut] >= 0:
            index, owner = indices[cut], owners[cut]
            blocks.touching[index], blocks.touching[earlier ^ 1] = its_owner, owner
            blocks.touches[owner] += owner != its_owner
            blocks.touches[its_owner] += owner != its_owner
            earlier, its_owner, indices[cut] = index, owner, -1


@routine
def choose_block(meter: Meter, cycles: Cycles, count: int, blocks: Blocks, centre: int) -> None:
    """Set blocks.chosen. The search starts from `centre` and half of its smaller neighbours."""
    starts, trial, inward = cycles.starts, blocks.trial[:count], blocks.inward
    for cycle in range(count):
        trial[cycle] = inward[cycle] = blocks.tabu_until[cycle] = 0
    border = _toggle(cycles, blocks, centre)
    for cycle in range(count):
        smaller = starts[cycle + 1] - starts[cycle] < starts[centre + 1] - starts[centre]
        blocks.chosen[cycle] = smaller and inward[cycle] > 0 and below(meter, 2) == 0
    for cycle in range(count):
        if blocks.chosen[cycle]:
            border += _toggle(cycles, blocks, cycle)
    least, step, found = NEVER, 0, 0
    while step < found + _PATIENCE:
        if border < least:
            least, found = border, step
            copy(trial, blocks.chosen)
        step += 1
        best, lowest = centre, NEVER
        for cycle in range(count):
            if cycle != centre and (trial[cycle] or inward[cycle] > 0):
                after = border + _change(blocks, cycle)
                if after < lowest and (after < least or blocks.tabu_until[cycle] < step):
                    best, lowest = cycle, after
        toil(meter, count)
        if best != centre:
            border += _toggle(cycles, blocks, best)
            blocks.tabu_until[best] = step + 1 + below(meter, _LONGEST_TABU)


@inline
def _change(blocks: Blocks, cycle: int) -> int:
    """How many more touches the trial would have with the others, if this cycle changed sides."""
    return (blocks.touches[cycle] - 2 * blocks.inward[cycle]) * (1 - 2 * blocks.trial[cycle])


@routine
def _toggle(cycles: Cycles, blocks: Blocks, cycle: int) -> int:
    change = _change(blocks, cycle)
    blocks.trial[cycle] ^= 1
    for other in blocks.touching[cycles.starts[cycle] : cycles.starts[cycle + 1]]:
        if other != cycle:
            blocks.inward[other] += 2 * blocks.trial[cycle] - 1
    return change
