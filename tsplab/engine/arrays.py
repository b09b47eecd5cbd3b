"""Small steps on arrays. Kernels cannot assign slices, since numba may allocate to do that."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.jit import Cities, Longs, inline


@inline
def widened(value: Any) -> int:
    """As int64, since numba compiles a step anew for each type of whole number that it is given."""
    return np.int64(value)  # type: ignore[return-value]


@inline
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy front to back, so `target` may be `source` moved towards the front."""
    for k in range(len(source)):
        target[k] = source[k]


@inline
def reverse(values: NDArray[Any]) -> None:
    last = len(values) - 1
    for k in range(len(values) // 2):
        values[k], values[last - k] = values[last - k], values[k]


@inline
def copy_reversed(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Requires that they do not overlap. LLVM vectorises this, but not a reversal in place."""
    for k in range(len(source)):
        target[k] = source[np.uint64(len(source) - 1 - k)]


@inline
def drop(values: NDArray[Any], k: int) -> int:
    """Close up the values over index k, keeping their order, and return how many are left."""
    copy(values[k + 1 :], values[k:])
    return len(values) - 1


@inline
def index_of(values: Cities, value: int) -> int:
    """Requires that the value is there."""
    k = 0
    while values[k] != value:
        k += 1
    return k


@inline
def count_below(values: Longs, bound: int) -> int:
    count = 0
    for k in range(len(values)):
        count += values[k] < bound
    return count


@inline
def first_least(values: Longs) -> int:
    # Two passes beat one, because LLVM vectorises a plain minimum.
    least = values[0]
    for k in range(len(values)):
        least = min(least, values[k])
    return index_of(values, least)  # type: ignore[arg-type]


@inline
def insert_sorted(keys: Longs, cities: Cities, count: int, key: int, city: int) -> None:
    """Insert into `count` sorted entries, after equal keys. A full list loses its last one."""
    k = min(count, len(keys) - 1)
    while k > 0 and keys[k - 1] > key:
        keys[k], cities[k] = keys[k - 1], cities[k - 1]
        k -= 1
    keys[k], cities[k] = key, city


@inline
def sort(values: Longs) -> None:
    """Shell's sort: numba's own allocates."""
    gap = len(values)
    while gap > 1:
        gap = gap // 3 + 1
        for last in range(gap, len(values)):
            k, value = last, values[last]
            while k >= gap and values[k - gap] > value:
                values[k] = values[k - gap]
                k -= gap
            values[k] = value
