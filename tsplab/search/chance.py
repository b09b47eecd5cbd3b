"""Random draws, from a SplitMix64 state in the meter (Steele, Lea and Flood, 2014)."""

import numpy as np

from tsplab.jit import Cities, inline, kernel
from tsplab.search.meter import Meter


@inline
def _bits(meter: Meter) -> np.uint64:
    meter.random_state += np.uint64(0x9E3779B97F4A7C15)
    z = meter.random_state
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def below(meter: Meter, count: int) -> int:
    """One of 0..count-1, for count < 2**31."""
    return (np.int64(_bits(meter) >> np.uint64(32)) * count) >> 32  # type: ignore[return-value]


@inline
def fraction(meter: Meter) -> float:
    """A number in [0, 1)."""
    return np.int64(_bits(meter) >> np.uint64(11)) / 2.0**53


@inline
def draw(meter: Meter, pool: Cities, drawn: int) -> int:
    """Draw without replacement: pool[:drawn] are out, and the new one joins them."""
    k = drawn + below(meter, len(pool) - drawn)
    pool[drawn], pool[k] = pool[k], pool[drawn]
    return np.int64(pool[drawn])  # type: ignore[return-value]


@kernel
def choose(meter: Meter, count: int) -> int:
    """`below`, for Python."""
    return below(meter, count)
