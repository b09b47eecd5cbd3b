"""The running median's loop. In Python it took two thirds of the time to rank a large study.

A table of all runs at all times would vectorise, but grows with the square of the pool. This is
no `@kernel`: it compiles in about a second, and a figure should not wait for the searches' turn.
"""

import numba
import numpy as np


@numba.njit
def sweep_medians(
    current: np.ndarray, before: np.ndarray, after: np.ndarray, medians: np.ndarray
) -> None:
    """The median of `current` at first, and as each value `before[k]` falls to `after[k]`.

    Invariant: `current` ascends.
    """
    low, high = (len(current) - 1) // 2, len(current) // 2
    medians[0] = (current[low] + current[high]) / 2
    for k in range(len(before)):
        place, last = 0, len(current) - 1
        while place < last:
            middle = (place + last) // 2
            if current[middle] < before[k]:
                place = middle + 1
            else:
                last = middle
        while place > 0 and current[place - 1] > after[k]:
            current[place] = current[place - 1]
            place -= 1
        current[place] = after[k]
        medians[k + 1] = (current[low] + current[high]) / 2
