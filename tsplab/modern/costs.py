"""Distances with a penalty at each city (Held and Karp, 1970), and each city's candidates.

Penalties add the same amount to every tour, so a gain in cost is `scale` times a gain in length.
"""

from typing import Annotated, Any, NamedTuple

import numba
import numpy as np

from tsplab.jit import Longs, inline
from tsplab.problem.distances import Distances, distance

WIDTH, NARROW = 12, 6

# A city's candidates by alpha-nearness. The first NARROW are then sorted by cost, and so are the
# others. A city with too few fills up with itself, at a cost that nothing can pay.
SITE = np.dtype([("near", "i4", WIDTH), ("cost", "i8", WIDTH)], align=True)
Sites = Annotated[Any, numba.from_dtype(SITE)[::1]]

# An unsigned index saves numba's test for a negative one, which shows in the innermost loops.
ix = np.uint32
# A function is compiled again for each mix of argument types, so cities are passed as int64.
wide: Any = np.int64


class Costs(NamedTuple):
    distances: Distances
    penalties: Longs
    scale: int


def unpenalised(distances: Distances) -> Costs:
    return Costs(distances, np.zeros(distances.n, np.int64), 1)


def penalised(distances: Distances, penalties: Any, tour_length: int) -> Costs:
    """Round the penalties, on the finest scale at which no sum of n costs can overflow."""
    longest = max(tour_length, int(distances.overlay.max(initial=1)))
    scale = min(1024, 2**57 // (longest * distances.n))
    if scale == 0:
        return unpenalised(distances)
    bounded = np.clip(penalties, -tour_length, tour_length)
    return Costs(distances, np.rint(scale * bounded).astype(np.int64), scale)


@inline
def cost(costs: Costs, a: int, b: int) -> int:
    penalty = costs.penalties[ix(a)] + costs.penalties[ix(b)]
    return costs.scale * distance(costs.distances, wide(a), wide(b)) + penalty
