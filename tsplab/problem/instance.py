"""A TSP instance: cities, and the distances between them in the user's own units."""

import hashlib
import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.errors import InputError, did_you_mean, whole_number
from tsplab.problem import checks, unrounded
from tsplab.problem import distances as rules
from tsplab.problem.overlay import Overlay
from tsplab.problem.route import Ends, Route
from tsplab.problem.scaling import Scaled, scaled_matrix, scaled_points
from tsplab.problem.unrounded import UNROUNDED
from tsplab.shown import Shown

_MOST_SUGGESTED = 20_000  # names among which to look for a near one


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Shown):
    """Cities 0..n-1, given by `coordinates` under a `metric`, or by a `matrix`.

    `ids` are the cities' names or numbers in their file (default 1..n), `display` holds coordinates
    that serve only for drawing, and `fixed_edges` are pairs of cities that a tour has to join.
    The arrays are read-only copies of those given. A reader leaves the user's own columns in
    `table`, and says in `reading` how it understood them.
    """

    name: str
    _: KW_ONLY
    metric: str = "EUC_2D"
    coordinates: Any = None
    matrix: Any = None
    ids: Any = None
    display: Any = None
    fixed_edges: tuple[tuple[int, int], ...] = ()
    optimum: Any = None
    table: Any = None
    reading: str = ""

    def __post_init__(self) -> None:
        try:
            self._check()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    @property
    def n(self) -> int:
        return len(self.coordinates if self.matrix is None else self.matrix)

    @property
    def whole(self) -> bool:
        """Whether lengths are ints."""
        return (
            self.metric not in UNROUNDED if self.matrix is None else self.matrix.dtype.kind == "i"
        )

    @cached_property
    def asymmetry(self) -> tuple[int, int] | None:
        """The first two cities whose distance is not the same both ways."""
        return None if self.matrix is None else checks.first_unequal_pair(self.matrix)

    def length(self, tour: ArrayLike, closed: bool = True) -> Any:
        """The length of a tour, which lists each of the cities 0..n-1 once."""
        return self._sum(self.legs(tour, closed))

    def legs(self, tour: ArrayLike, closed: bool = True) -> NDArray[Any]:
        """The distance from each city of a tour to the next, and back to the first if `closed`."""
        cities = np.asarray(tour)
        if cities.dtype.kind not in "iu" or not (
            cities.shape == (self.n,) and np.array_equal(np.sort(cities), np.arange(self.n))
        ):
            raise InputError(
                f"a tour of {self.name} must list each of the cities 0..{self.n - 1} once, "
                f"got {np.array2string(cities, threshold=8)}."
            )
        return self._between(cities, np.roll(cities, -1))[: None if closed else -1]

    def distance(self, a: int, b: int) -> Any:
        """The distance from one of the cities 0..n-1 to another."""
        if max(whole_number("a city", a, 0), whole_number("a city", b, 0)) >= self.n:
            raise InputError(f"{self.name} has the cities 0..{self.n - 1}, got {a} and {b}.")
        return self._between([a], [b]).item()

    def city(self, name: object) -> int:
        """Which of the cities 0..n-1 has this id, or else this name in the user's columns."""
        if isinstance(name, bool) or not isinstance(name, str | Real):
            raise InputError(f"a stop is given by its name or id, got {name!r}.")
        text = str(int(name) if isinstance(name, Integral) else name)
        ids = np.array(list(map(str, self.ids.tolist())), object)
        rows = np.flatnonzero(ids == text).tolist()
        if not rows and hasattr(self.table, "rows_named"):
            rows = self.table.rows_named(text)
        if len(rows) > 1:
            examples = ", ".join(map(repr, ids[rows[:3]]))
            raise InputError(
                f"{len(rows)} stops are called {text!r}; give an id, as in {examples}."
            )
        if not rows:
            hint = did_you_mean(text, ids[:_MOST_SUGGESTED]) if self.ids.dtype.kind != "i" else ""
            hint = hint or f" Its stops run from {ids[0]!r} to {ids[-1]!r}."
            raise InputError(f"{self.name} has no stop {text!r}.{hint}")
        return rows[0]

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of what decides a tour's length. Name, ids and file layout do not count."""
        digest = hashlib.sha256(f"{self.metric} {self.n} {self.fixed_edges}".encode())
        numbers = self.coordinates if self.matrix is None else self.matrix
        for rows in np.array_split(numbers, 1 + numbers.size // 2**22):
            # Adding 0 turns -0.0 into 0.0.
            digest.update((rows + 0).astype(rows.dtype.newbyteorder("<")).tobytes())
        return digest.hexdigest()

    # The next three are what the kernels read. They are not part of the public interface.

    def overlay(self, ends: Ends) -> Overlay:
        return self._closed if ends == Ends() else self._overlay(ends)

    @property
    def distances(self) -> rules.Distances:
        return self._closed.distances

    @property
    def geometry(self) -> rules.Distances:
        """The distances under their own rule, with no table made."""
        return self._closed.geometry

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.n} cities, {self.metric}, optimum {self.optimum}>"

    def __getstate__(self) -> dict[str, Any]:
        # Tables are cheaper to rebuild than to send to a worker.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self._set(name, value.copy() if isinstance(value, np.ndarray) else value)

    @cached_property
    def _closed(self) -> Overlay:
        return self._overlay(Ends())

    def _overlay(self, ends: Ends) -> Overlay:
        ids, directed = self.ids, self.asymmetry is not None
        route = Route(self.n, ends, self.fixed_edges, directed, lambda city: repr(ids.item(city)))
        fixed = np.array(route.fixed_edges, np.int64).reshape(-1, 2)
        return Overlay(self._scaled, route, self._sum(self._between(*fixed.T)) if fixed.size else 0)

    @cached_property
    def _scaled(self) -> Scaled:
        if self.matrix is None:
            return scaled_points(self.metric, self.coordinates)
        return scaled_matrix(self.matrix.base)

    def _between(self, starts: Any, ends: Any) -> NDArray[Any]:
        starts, ends = np.array(starts, np.int32), np.array(ends, np.int32)
        if self.matrix is not None:
            return self.matrix[starts, ends].astype(np.int64 if self.whole else np.float64)
        if not self.whole:
            return unrounded.between(self.metric, self.coordinates[starts], self.coordinates[ends])
        legs = np.empty(len(starts), np.int64)
        rules.measure_legs(self._scaled.distances, starts, ends, legs)
        return legs

    def _sum(self, legs: NDArray[Any]) -> Any:
        return int(legs.sum()) if self.whole else math.fsum(legs.tolist())

    def _set(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            # Users get a read-only view; kernels get its base, as numba types the two differently.
            value = value.view()
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _check(self) -> None:
        if (self.coordinates is None) == (self.matrix is None):
            raise InputError("give either coordinates or a matrix.")
        if self.metric not in (metrics := [*rules.METRICS, *UNROUNDED]):
            raise InputError(
                f"unknown metric {self.metric!r}.{did_you_mean(str(self.metric), metrics)}"
            )
        if self.matrix is not None:
            self._set("metric", "EXPLICIT")
            self._set("matrix", checks.checked_matrix(self.matrix))
        else:
            self._set("coordinates", checks.checked_coordinates(self.metric, self.coordinates))
        self._set("ids", np.arange(1, self.n + 1) if self.ids is None else np.array(self.ids))
        if self.ids.shape != (self.n,) or len(set(self.ids.tolist())) != self.n:
            raise InputError(f"ids must name each of the {self.n} cities once.")
        if self.display is not None:
            self._set("display", checks.checked_points("display", self.display))
            if self.display.shape != (self.n, 2):
                raise InputError(f"display must have the shape ({self.n}, 2).")
        self._set("fixed_edges", tuple(map(self._checked_edge, self.fixed_edges)))
        if self.optimum is not None:
            self._set("optimum", self._checked_optimum())

    def _checked_edge(self, edge: Any) -> tuple[int, int]:
        if (
            np.shape(edge) != (2,)
            or edge[0] == edge[1]
            or any(c not in range(self.n) for c in edge)
        ):
            raise InputError(f"a fixed edge joins two of the cities 0..{self.n - 1}, got {edge!r}.")
        return int(edge[0]), int(edge[1])

    def _checked_optimum(self) -> float:
        if self.whole:
            return whole_number("optimum", self.optimum, 0)
        if not (isinstance(self.optimum, Real) and 0 <= float(self.optimum) < math.inf):
            raise InputError(f"optimum must be a finite number, 0 or more, got {self.optimum!r}.")
        return float(self.optimum)
