"""Methods that are not the paper's. Each file builds only on those listed before it.

- `neighbours`: each city's near cities, from a k-d tree
- `one_tree`: minimum 1-trees, and the ascent that finds Held and Karp's penalties
- `greedy`: the greedy tour
- `candidates`: alpha-nearest candidates, and all else that a search prepares
- `bound`: the Held-Karp lower bound
- `two_level_list`: the tour on which OrLK makes its moves
- `or_lk`: the setup OrLK, a chained Lin-Kernighan search
- `crossover`: edge assembly crossover
- `eax`: the setup EAX, the genetic algorithm on that crossover
- `auto`: the default setup, which schedules OrLK and EAX

The setups in `tabu` and `adaptive` stand alone. They are two ideas from the paper's future work.
"""

from typing import Any

import numpy as np

NONE = -1  # in place of a city or an index

# An unsigned index saves numba's test for a negative one, which shows in the innermost loops.
u32 = np.uint32
# A function is compiled again for each mix of argument types, so cities are passed as int64.
i64: Any = np.int64
