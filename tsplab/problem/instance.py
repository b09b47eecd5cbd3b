"""A symmetric TSP instance: cities and the integer distances between them."""

import hashlib
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.errors import InputError, did_you_mean, whole_number
from tsplab.jit import Cities
from tsplab.problem import distances as rules

# Sums of a tour's edges, and the kernels' sentinels, must stay well inside int64.
_LONGEST_TOUR = 2**60


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """Cities 0..n-1, given by `coordinates` under a TSPLIB `metric`, or by a `matrix`.

    `ids` are the cities' numbers in their file (default 1..n), `display` holds coordinates that
    serve only for drawing, and `fixed_edges` are pairs of cities that a tour has to join.
    The arrays are read-only copies of those given.
    """

    name: str
    _: KW_ONLY
    metric: str = "EUC_2D"
    coordinates: Any = None
    matrix: Any = None
    ids: Any = None
    display: Any = None
    fixed_edges: tuple[tuple[int, int], ...] = ()
    optimum: int | None = None

    def __post_init__(self) -> None:
        if (self.coordinates is None) == (self.matrix is None):
            raise InputError(f"{self.name}: give either coordinates or a matrix.")
        if self.metric not in rules.METRICS:
            hint = did_you_mean(str(self.metric), rules.METRICS)
            raise InputError(f"{self.name}: unknown metric {self.metric!r}.{hint}")
        if self.matrix is not None:
            self._set("metric", "EXPLICIT")
            self._set("matrix", self._checked_matrix())
        else:
            self._set("coordinates", self._checked_coordinates())
        self._set("ids", np.arange(1, self.n + 1) if self.ids is None else np.array(self.ids))
        if self.ids.shape != (self.n,) or len(np.unique(self.ids)) != self.n:
            raise InputError(f"{self.name}: ids must name each of the {self.n} cities once.")
        if self.display is not None:
            self._set("display", self._numbers("display", self.display).astype(np.float64))
            if self.display.shape != (self.n, 2):
                raise InputError(f"{self.name}: display must have the shape ({self.n}, 2).")
        self._set("fixed_edges", tuple(map(self._checked_edge, self.fixed_edges)))
        if self.optimum is not None:
            self._set("optimum", whole_number("optimum", self.optimum, 0))

    @property
    def n(self) -> int:
        return len(self.coordinates if self.matrix is None else self.matrix)

    def length(self, tour: ArrayLike) -> int:
        """The length of a closed tour, which lists each of the cities 0..n-1 once."""
        cities = np.asarray(tour)
        if cities.dtype.kind not in "iu" or not (
            cities.shape == (self.n,) and np.array_equal(np.sort(cities), np.arange(self.n))
        ):
            raise InputError(
                f"a tour of {self.name} must list each of the cities 0..{self.n - 1} once, "
                f"got {np.array2string(cities, threshold=8)}."
            )
        return rules.measure(self.geometry, cities.astype(np.int32))

    def distance(self, a: int, b: int) -> int:
        """The distance between two of the cities 0..n-1."""
        if max(whole_number("a city", a, 0), whole_number("a city", b, 0)) >= self.n:
            raise InputError(f"{self.name} has the cities 0..{self.n - 1}, got {a} and {b}.")
        there_and_back: Cities = np.array([a, b], np.int32)
        return rules.measure(self.geometry, there_and_back) // 2

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of what decides a tour's length. Name, ids and file layout do not count."""
        digest = hashlib.sha256(f"{self.metric} {self.n} {self.fixed_edges}".encode())
        if self.matrix is None:
            digest.update((self.coordinates + 0.0).astype("<f8").tobytes())  # -0.0 becomes 0.0
        else:
            digest.update(self.matrix.astype("<i4").tobytes())
        return digest.hexdigest()

    @cached_property
    def distances(self) -> rules.Distances:
        """What the kernels read. Not part of the public interface."""
        return rules.tabulated(self.geometry)

    @cached_property
    def geometry(self) -> rules.Distances:
        """The distances under their own rule, with no table made. Not public either."""
        if self.matrix is None:
            return rules.from_coordinates(self.metric, self.coordinates)
        return rules.from_matrix(self.matrix.base)

    def __repr__(self) -> str:
        return f"<Instance {self.name}: {self.n} cities, {self.metric}, optimum {self.optimum}>"

    def __getstate__(self) -> dict[str, Any]:
        # Tables are cheaper to rebuild than to send to a worker.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self._set(name, value.copy() if isinstance(value, np.ndarray) else value)

    def _set(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            # Users get a read-only view; kernels get its base, as numba types the two differently.
            value = value.view()
            value.flags.writeable = False
        object.__setattr__(self, name, value)

    def _numbers(self, name: str, values: ArrayLike) -> NDArray[Any]:
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"{self.name}: the rows of {name} differ in length.") from None
        if array.dtype.kind not in "iuf" or array.ndim != 2 or len(array) == 0:
            raise InputError(f"{self.name}: {name} must be a table of numbers, one row a city.")
        if not np.isfinite(array).all():
            row = np.argwhere(~np.isfinite(array))[0, 0]
            raise InputError(f"{self.name}: row {row} of {name} holds a NaN or an infinity.")
        return array

    def _checked_edge(self, edge: Any) -> tuple[int, int]:
        if (
            np.shape(edge) != (2,)
            or edge[0] == edge[1]
            or any(c not in range(self.n) for c in edge)
        ):
            raise InputError(
                f"{self.name}: a fixed edge joins two of the cities 0..{self.n - 1}, got {edge!r}."
            )
        return int(edge[0]), int(edge[1])

    def _checked_coordinates(self) -> NDArray[np.float64]:
        points = self._numbers("coordinates", self.coordinates).astype(np.float64, order="C")
        needed = rules.METRICS[self.metric][1]
        if points.shape[1] != needed:
            raise InputError(
                f"{self.name}: {self.metric} takes {needed} coordinates a city, "
                f"got {points.shape[1]}."
            )
        if np.abs(points).max() > _LONGEST_TOUR / (2 * needed * len(points)):
            raise InputError(
                f"{self.name}: a coordinate of {np.abs(points).max():g} would overflow "
                "a tour's length; scale the coordinates down."
            )
        return points

    def _checked_matrix(self) -> NDArray[np.int32]:
        matrix = self._numbers("the matrix", self.matrix).copy()
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"{self.name}: the matrix must be square, got {matrix.shape}.")
        np.fill_diagonal(matrix, 0)
        for faulty, rule in (
            ((matrix < 0) | (matrix > rules.LARGEST_IN_TABLE), "lie in 0..2**31 - 1"),
            (matrix % 1 != 0, "be whole numbers"),
            (matrix != matrix.T, "be the same both ways"),
        ):
            if faulty.any():
                a, b = np.argwhere(faulty)[0]
                raise InputError(
                    f"{self.name}: distances must {rule}, but matrix[{a}, {b}] is {matrix[a, b]} "
                    f"and matrix[{b}, {a}] is {matrix[b, a]}."
                )
        return matrix.astype(np.int32, order="C", copy=False)
