"""The step of OrLK: the best sequential move of two or three edges. Or-moves are among them.

As in Lin and Kernighan's paper, a move removes (t1, t2), (t3, t4) and (t5, t6), and adds (t2, t3),
(t4, t5) and (t6, t1). Here the t are ports, and their places count from t2, away from t1.
"""

from tsplab.jit import inline
from tsplab.modern.costs import NARROW, WIDTH, Costs, Sites, cost, ix, wide
from tsplab.modern.ring import Ring, place
from tsplab.search.meter import Meter


@inline
def find_move(
    meter: Meter, costs: Costs, sites: Sites, ring: Ring, t1: int, gain: int, barred: int
) -> tuple[int, bool]:
    """Leave a move in ring.state.ends. Returns its edges, or 0, and whether it shortens the tour.

    If none does, it is the one with most gain before it is closed. `gain` is the chain's, with
    (t1, t2) removed. No move removes an edge that the chain added, or joins t2 to `barred`.
    """
    ports, ends, chain = ring.ports, ring.state.ends, ring.state.chain
    t2 = wide(ports[ix(t1)].mate)
    origin, edges, most, reads = place(ring, t2), 0, 0, 1 + WIDTH
    ends[0], ends[1] = t1, t2
    for first in range(WIDTH):
        c3, g1 = sites[ix(t2 >> 1)].near[first], gain - sites[ix(t2 >> 1)].cost[first]
        if g1 <= 0 or c3 == barred or _touches(ring, t2, c3):
            continue
        for t3 in range(2 * c3, 2 * c3 + 2):
            t4, g2, at3 = wide(ports[ix(t3)].mate), g1 + ports[ix(t3)].cost, _away(ring, origin, t3)
            reads += 1
            if g2 <= sites[ix(t4 >> 1)].cost[0] or ports[ix(t3)].chain == chain:
                continue
            # Otherwise t2..t3 has become a cycle, which the third edge has to open.
            closes = at3 & 1 == 0
            reads += closes
            if closes and g2 > cost(costs, t4 >> 1, t1 >> 1):
                ends[2], ends[3] = t3, t4
                meter.de += reads
                return 2, True
            for second in range(NARROW):
                c5, g3 = sites[ix(t4 >> 1)].near[second], g2 - sites[ix(t4 >> 1)].cost[second]
                reads += 1
                if g3 <= 0:
                    break
                at5 = _away(ring, origin, 2 * c5)
                before = at5 >> 1 < (at3 + 1) >> 1
                if not (closes or before) or _touches(ring, t4, c5):
                    continue
                side = (at5 & 1) ^ before if closes else 0
                for t5 in range(2 * c5 + side, 2 * c5 + (side + 1 if closes else 2)):
                    port = ports[ix(t5)]
                    t6, g4 = port.mate, g3 + port.cost
                    reads += 1
                    if g4 <= sites[ix(t6 >> 1)].cost[0] or port.chain == chain or t5 in (t1, t2):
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
def _away(ring: Ring, origin: int, port: int) -> int:
    away = origin - place(ring, port) if origin & 1 else place(ring, port) - origin
    return away + len(ring.ports) if away < 0 else away


@inline
def _touches(ring: Ring, port: int, city: int) -> bool:
    """Whether a city is the port's own, or next to that in the tour."""
    one, other = ring.ports[ix(port)].mate >> 1, ring.ports[ix(port ^ 1)].mate >> 1
    return (city == one) | (city == other) | (city == port >> 1)
