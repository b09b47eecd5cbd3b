"""What a route has to honour: its first stop, its last, and fixed edges."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError

Order = NDArray[np.int64]


class Ends(NamedTuple):
    """Cities, or None where the search is free to choose."""

    start: int | None = None
    end: int | None = None
    closed: bool = True


class Route:
    """A cycle through the cities 0..n-1 and, for a path, through city n: the gap between its ends.

    `ties` are the edges that the cycle must have, in their direction if it is `directed`.
    """

    def __init__(
        self,
        n: int,
        ends: Ends,
        fixed_edges: Iterable[tuple[int, int]],
        directed: bool,
        name_of: Callable[[int], str],
    ) -> None:
        self.n, self.ends, self.directed, self._name_of = n, ends, directed, name_of
        self.size = n + (not ends.closed)
        unique = {(a, b) if directed or a < b else (b, a) for a, b in fixed_edges}
        self.fixed_edges = sorted(unique)
        through_gap = [] if ends.closed else [(n, ends.start), (ends.end, n)]
        self.ties = self.fixed_edges + [
            (a, b) for a, b in through_gap if a is not None and b is not None
        ]
        self._chains = self._as_chains()

    def mended(self, cycle: Order) -> Order:
        """The cycle with all its ties. Each chain of them goes where its first city was."""
        if not self._chains:
            return cycle
        position = np.empty_like(cycle)
        position[cycle] = np.arange(len(cycle))
        rank = np.zeros_like(cycle)
        before = position.copy()
        for chain in self._chains:
            backwards = not self.directed and cycle[before[chain[0]] - 1] == chain[1]
            position[chain] = before[chain[0]]
            rank[chain] = np.arange(len(chain)) * (-1 if backwards else 1)
        return np.lexsort((rank, position))

    def stops(self, cycle: Order) -> Order:
        """A cycle that has all its ties, from the first stop to the last."""
        start, end, closed = self.ends
        first = (start or 0) if closed else self.n
        stops = np.roll(cycle, -int(np.argmax(cycle == first)))[0 if closed else 1 :]
        backwards = start not in (None, stops[0]) or end not in (None, stops[-1])
        return stops[::-1].copy() if backwards else stops

    def _as_chains(self) -> list[list[int]]:
        joined: dict[int, list[int]] = defaultdict(list)
        leaving: set[int] = set()
        entering: set[int] = set()
        for a, b in self.ties:
            for city, other, used in ((a, b, leaving), (b, a, entering)):
                joined[city].append(other)
                if len(joined[city]) > 2 or (self.directed and city in used):
                    raise self._too_many_at(city, joined[city])
                used.add(city)
        heads = [c for c in joined if len(joined[c]) == 1 and (c in leaving or not self.directed)]
        following = dict(self.ties)
        chains, seen = [], set()
        for head in [*heads, *joined]:  # what the heads leave are cycles
            chain: list[int] = []
            onward = [head]
            while onward := [city for city in onward if city not in seen]:
                chain.append(city := onward[0])
                seen.add(city)
                onward = joined[city]
                if self.directed:
                    onward = [following[city]] if city in following else []
            if chain and len(joined[head]) == 2 and len(chain) < self.size:
                raise self._closed_early(chain)
            chains += [chain] if chain else []
        return chains

    def _too_many_at(self, city: int, others: list[int]) -> InputError:
        name = self._name_of(city)
        if self.n in others:
            return InputError(f"the path cannot start or end at {name}: its fixed edges lead on.")
        return InputError(
            f"no tour has all the fixed edges of {name}, to {self._listed(others)}; remove one."
        )

    def _closed_early(self, chain: list[int]) -> InputError:
        if self.n in chain:
            return InputError(
                f"the fixed edges through {self._listed(chain)} lead from the start to the end "
                "and leave stops out; remove one, or choose another end."
            )
        route = "tour of all cities" if self.ends.closed else "path"
        return InputError(
            f"the fixed edges through {self._listed(chain)} form a loop, which no {route} has; "
            "remove one."
        )

    def _listed(self, cities: list[int]) -> str:
        names = [self._name_of(city) for city in cities[:7] if city != self.n]
        return ", ".join(names) + (", ..." if len(cities) > 7 else "")
