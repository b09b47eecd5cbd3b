"""Random draws, from a SplitMix64 state in the meter (Steele, Lea and Flood, 2014)."""

from typing import NamedTuple

import numpy as np

from tsplab.engine.jit import Cities, Longs, inline, kernel, out_of_line
from tsplab.engine.meter import Meter

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inline
def _bits(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def below(meter: Meter, count: int) -> int:
    """One of 0..count-1, for count < 2**31."""
    meter.random_state += _STRIDE
    return (np.int64(_bits(meter.random_state) >> np.uint64(32)) * count) >> 32  # type: ignore[return-value]


@inline
def fraction(meter: Meter) -> float:
    """A number in [0, 1)."""
    meter.random_state += _STRIDE
    return np.int64(_bits(meter.random_state) >> np.uint64(11)) / 2.0**53


@inline
def draw(meter: Meter, pool: Cities, drawn: int) -> int:
    """Draw without replacement: pool[:drawn] are out, and the new one joins them."""
    return pull(pool, drawn, below(meter, len(pool) - drawn))


@inline
def pull(pool: Cities, drawn: int, skipped: int) -> int:
    """`draw`, given its random number."""
    first, k = np.uint64(drawn), np.uint64(drawn + skipped)
    member = pool[k]
    pool[k], pool[first] = pool[first], member
    return np.int64(member)  # type: ignore[return-value]


@kernel
def choose(meter: Meter, count: int) -> int:
    """`below`, for Python."""
    return below(meter, count)


class Stock(NamedTuple):
    """The meter's next numbers. LLVM vectorises making them, which speeds LK up by about 15%.

    A kernel that takes from a stock draws in no other way until it has called `put_back`.
    """

    numbers: Longs  # 32 bits each
    used: Longs  # [0]: how many


def new_stock(most_reserved: int) -> Stock:
    size = 512 + 4 * most_reserved
    return Stock(np.empty(size, np.int64), np.array([size], np.int64))


@inline
def reserve(meter: Meter, stock: Stock, count: int) -> int:
    """The index from which at least `count` numbers are unused."""
    if stock.used[0] + count > len(stock.numbers):
        _restock(meter, stock)
    return stock.used[0]


@inline
def stocked_below(stock: Stock, index: int, count: int) -> int:
    """What `below` makes of a reserved number."""
    return stock.numbers[np.uint64(index)] * count >> 32


@inline
def take(meter: Meter, stock: Stock, count: int) -> int:
    """`below`, from a stock."""
    index = reserve(meter, stock, 1)
    stock.used[0] = index + 1
    return stocked_below(stock, index, count)


@inline
def put_back(meter: Meter, stock: Stock) -> None:
    meter.random_state -= np.uint64(len(stock.numbers) - stock.used[0]) * _STRIDE
    stock.used[0] = len(stock.numbers)


@out_of_line
def _restock(meter: Meter, stock: Stock) -> None:
    put_back(meter, stock)
    state = meter.random_state
    for k in range(len(stock.numbers)):
        state += _STRIDE
        stock.numbers[k] = _bits(state) >> np.uint64(32)
    meter.random_state, stock.used[0] = state, 0
