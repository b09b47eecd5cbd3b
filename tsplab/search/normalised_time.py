"""The unit of normalised time (NT): one double-ended nearest-neighbour construction.

Never tune this file, and let it share no code with the searches but `distance`: a faster
construction would change the meaning of every NT that has been stored.
"""

import numpy as np

from tsplab.engine.clock import this_thread
from tsplab.engine.jit import Cities, inline, kernel
from tsplab.problem.distances import Distances, distance
from tsplab.problem.instance import Instance

_BATCHES = 10
_BATCH_SECONDS = 0.03
_BATCH_TICKS = 8  # of a coarse clock, which may be ahead by one on a busy machine
_PATIENCE_SECONDS = 5.0  # a construction this long needs no second opinion


def normalisation_time(instance: Instance) -> float:
    """The CPU seconds of one construction: the least mean of ten batches of over 30 ms each."""
    construct.compile()
    distances = instance.distances
    unvisited = np.empty(distances.n, np.int32)
    means: list[float] = []
    repeats, spent, clock = 1, 0.0, this_thread.clock
    while len(means) < _BATCHES and spent < _PATIENCE_SECONDS:
        started = clock.start()
        construct(distances, unvisited, repeats)
        seconds = (clock.read() - started) / 1e9
        if seconds > max(_BATCH_SECONDS, _BATCH_TICKS * clock.tick / 1e9):
            means.append(seconds / repeats)
            spent += seconds
        else:  # these short batches are the warm-up
            repeats *= 2
    return min(means)


@kernel
def construct(distances: Distances, unvisited: Cities, repeats: int) -> int:
    """Build the tour from city 0 `repeats` times, and return the sum of its lengths."""
    total = 0
    for _ in range(repeats):
        count = distances.n - 1
        for k in range(count):
            unvisited[k] = k + 1
        front = back = taken = for_front = for_back = 0
        to_front = to_back = 0
        while count > 0:
            if for_front == taken:
                for_front, to_front = _nearest(distances, front, unvisited, count)
            if for_back == taken:
                for_back, to_back = _nearest(distances, back, unvisited, count)
            total += min(to_front, to_back)
            if to_front <= to_back:
                taken = front = for_front
            else:
                taken = back = for_back
            count -= 1
            k = 0
            while unvisited[k] != taken:
                k += 1
            unvisited[k] = unvisited[count]
        total += distance(distances, front, back)
    return total


@inline
def _nearest(distances: Distances, city: int, unvisited: Cities, count: int) -> tuple[int, int]:
    nearest, least = -1, 2**63 - 1
    for k in range(count):
        d = distance(distances, city, unvisited[k])
        if d < least:
            nearest, least = unvisited[k], d
    return nearest, least
