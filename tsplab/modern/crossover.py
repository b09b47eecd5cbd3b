"""One generation of edge assembly crossover (Nagata and Kobayashi, 2013)."""

from typing import NamedTuple

from tsplab.jit import Cities, inline, kernel
from tsplab.modern import child as children
from tsplab.modern.ab_cycles import Cycles, new_cycles, trace_cycles
from tsplab.modern.blocks import Blocks, choose_block, find_touches, new_blocks
from tsplab.modern.child import Child, new_child
from tsplab.modern.costs import Costs, Sites, wide
from tsplab.modern.members import Members
from tsplab.search.chance import draw
from tsplab.search.meter import Meter, report, stopped, toil

_NO_LOSS = 1e-9  # stands in for the entropy lost by a child that loses none


class Brood(NamedTuple):
    """How a pair's children are made."""

    litter: int  # how many, at most
    in_blocks: bool  # or else from one AB-cycle each
    slack: int  # a child is given up once it has lost this much in cost, since repairs seldom gain
    toll: float  # and if its subtour has more cities than its gain and slack can pay this for


class Nursery(NamedTuple):
    cycles: Cycles
    blocks: Blocks
    child: Child


def new_nursery(n: int) -> Nursery:
    return Nursery(new_cycles(n), new_blocks(n), new_child(n))


@kernel
def breed(
    meter: Meter,
    costs: Costs,
    sites: Sites,
    members: Members,
    nursery: Nursery,
    parents: Cities,
    brood: Brood,
) -> tuple[int, int]:
    """Cross each of the parents with another, in a random ring.

    A parent gives way to the child that gains most for the entropy that it loses, or at once to
    one that is the best tour yet. Returns how many did, and the pairs' sum of differing cities.
    """
    cycles, blocks, child = nursery
    litter, in_blocks, slack, toll = brood
    replaced = differences = 0
    for drawn in range(len(parents)):
        draw(meter, parents, drawn)
    for k in range(len(parents)):
        a, b = wide(parents[k - 1]), wide(parents[k])
        most = len(sites) if in_blocks else litter
        count, differing = trace_cycles(meter, costs.distances, members, a, b, cycles, most)
        differences += differing
        if in_blocks and count > 1:
            find_touches(meter, cycles, count, blocks)
        best, kept, length = 0.0, 0, members.lengths[a]
        for number in range(min(count, litter) if count > 1 else 0):
            pieces, gain = _assemble(meter, nursery, count, number, in_blocks, slack // costs.scale)
            pieces, gain = children.merge_subtours(
                meter, costs, sites, members, a, child, pieces, gain * costs.scale + slack, toll
            )
            gain = max(gain - slack, 0)
            shorter = members.lengths[a] - gain // costs.scale
            record = shorter < meter.best
            if gain > 0 and shorter != members.lengths[b] and not stopped(meter):
                score = gain / max(children.entropy_loss(members, a, child, pieces), _NO_LOSS)
                if score > best or record:
                    best, kept, length = score, pieces, shorter
                    children.keep(child, pieces)
                report(meter, shorter, 1)
            children.clear(child, pieces)
            if record or stopped(meter):
                break
        if kept:
            children.succeed(members, a, child, kept, length)
            toil(meter, len(sites))
            replaced += 1
        if stopped(meter):
            break
    return replaced, differences


@inline
def _assemble(
    meter: Meter, nursery: Nursery, count: int, number: int, in_blocks: bool, slack: int
) -> tuple[int, int]:
    """Put an E-set's B-edges into the child. Returns its pieces and its gain, before repairs.

    An E-set that loses the slack is not even put in. Nor is a block that would take the child more
    than half way to B.
    """
    cycles, blocks, child = nursery
    first, stop = number, number + 1
    blocks.chosen[number] = 1
    if in_blocks:
        choose_block(meter, cycles, count, blocks, blocks.by_size[number] & 0xFFFFFFFF)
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
            pieces = children.join(child, pieces, wide(ports[k]), wide(ports[k - 1]))
            toil(meter, pieces)
            if stopped(meter):
                return pieces, -1 - slack
    return pieces, gain
