"""A TSP instance: cities, and the distances between them in the user's own units."""

import hashlib
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.engine.errors import InputError, did_you_mean, option, whole_number
from tsplab.engine.jit import Floats, FloatTable
from tsplab.problem import distances as rules
from tsplab.problem.distances import (
    GREAT_CIRCLE,
    LARGEST_IN_TABLE,
    LONGEST_TOUR,
    ROWS_AT_A_TIME,
    UNROUNDED,
    unrounded_distances,
)
from tsplab.problem.paths import Ends, Overlay, Route
from tsplab.problem.roads import marks_in, passed_on_the_way, shortest_ways, usual_distance
from tsplab.problem.scaling import Scaled, scaled_matrix, scaled_points

_MOST_SUGGESTED = 20_000  # names among which to look for a near one
_LARGEST_FLOAT = 1e290  # leaves room for a tour's sum
_FAR = 25  # times as far from the middle as any other stop
_MOST_NAMED = 3  # stops, in warnings of one kind


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """The cities 0..n-1, given by `coordinates` under a `metric`, or by a `matrix` of distances.

    `tsplab.load` makes an instance from a name, a file or a table. The instance keeps read-only
    copies of the arrays that it is given.

    Args:
        name: What to call it in results and pictures.
        metric: "euclidean", "manhattan", "great-circle", or one of TSPLIB's rounded metrics, such
            as "EUC_2D". A matrix needs none.
        coordinates: A row of two or three numbers for each city. On the earth they are its
            latitude and longitude.
        matrix: The distance from each city to each other one. It may be asymmetric. Infinity and
            NaN mean that there is no road, and so does a huge number that recurs.
        ids: A name, number or other hashable object for each city; by default 1..n.
        display: An x and a y for each city, which serve only for drawing.
        fixed_edges: Pairs of cities that every tour has to join.
        optimum: The length of the shortest tour, if it is known.
        no_road: One more number that marks a missing road, or "none" if every number is a distance.
        table: The user's own columns, which `load` keeps for saving a route.
        source: The file that `load` read.
        reading: How `load` understood its source, in one line.
        family: A name for its kind, by which a study's runs can be grouped.
        initial: A tour of the cities 0..n-1, from which every run on it starts.
        places: For a matrix, an instance with a point for each of its cities, which serves maps.
        numbered: Whether the ids only count the rows. It is set if no ids are given.

    Attributes:
        marks: The numbers that were taken for missing roads. `matrix` has infinity in their place.
        roads: Under `revisit`, the user's own matrix. `matrix` then has the shortest ways.

    Raises:
        InputError: A value is out of range or has the wrong shape. The message names it.

    Example:
        >>> square = tsplab.Instance("square", coordinates=[[0, 0], [3, 0], [3, 4], [0, 4]])
        >>> square.distance(0, 2), square.length([0, 1, 2, 3])
        (5.0, 14.0)
    """

    name: str
    _: KW_ONLY
    metric: str = "euclidean"
    coordinates: Any = None
    matrix: Any = None
    ids: Any = None
    display: Any = None
    fixed_edges: tuple[tuple[int, int], ...] = ()
    optimum: Any = None
    no_road: float | str | None = None
    table: Any = None
    source: Path | None = None
    reading: str = ""
    family: str = ""
    initial: Any = None
    places: "Instance | None" = None
    numbered: bool = False
    roads: Any = field(default=None, init=False)
    marks: tuple[float, ...] = field(default=(), init=False)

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
        return None if self.matrix is None else first_unequal_pair(self.matrix)

    @cached_property
    def missing_roads(self) -> int:
        """How many ordered pairs of cities have no road."""
        if self.matrix is None or self.whole:
            return 0
        return int(np.count_nonzero(self.matrix == np.inf))

    @property
    def on_earth(self) -> bool:
        """Whether the coordinates are latitudes and longitudes."""
        return self.metric in (GREAT_CIRCLE, "GEO", "GEOM")

    @cached_property
    def warnings(self) -> list[str]:
        """A sentence for each stop that looks mistaken, as one at 0,0 or far from all others."""
        if self.matrix is None:
            return _odd_points(self.coordinates, self.on_earth, self.name_of)
        return _odd_rows(self.matrix, self.name_of)

    def length(self, tour: ArrayLike, closed: bool = True) -> Any:
        """The length of a tour, which lists each of the cities 0..n-1 once."""
        return self._sum(self.legs(tour, closed))

    def legs(self, tour: ArrayLike, closed: bool = True) -> NDArray[Any]:
        """The distance from each city of a tour to the next, and back to the first if `closed`."""
        cities = self._checked_tour(tour)
        return self.between(cities, np.roll(cities, -1))[: None if closed else -1]

    def distance(self, a: int, b: int) -> Any:
        """The distance from one of the cities 0..n-1 to another."""
        if max(whole_number("a city", a, 0), whole_number("a city", b, 0)) >= self.n:
            raise InputError(f"{self.name} has the cities 0..{self.n - 1}, got {a} and {b}.")
        return self.between([a], [b]).item()

    def city(self, name: object) -> int:
        """Which of the cities 0..n-1 has this id, or else this name in the user's columns."""
        if self.ids.dtype == object and isinstance(name, Hashable):
            with suppress(KeyError):
                return {own: city for city, own in enumerate(self.ids.tolist())}[name]
        if isinstance(name, bool) or not isinstance(name, str | Real | tuple):
            raise InputError(f"a stop is given by its name or id, got {name!r}.")
        text = str(int(name) if isinstance(name, Integral) else name)
        ids = np.array(list(map(str, self.ids.tolist())), object)
        rows = np.flatnonzero(ids == text).tolist()
        for table in (self.table, (self.places or self).table):
            if not rows and hasattr(table, "rows_named"):
                rows = table.rows_named(text)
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
        """A SHA-256 of what decides a run. Name, ids and file layout do not count."""
        digest = hashlib.sha256(f"{self.metric} {self.n} {self.fixed_edges}".encode())
        if self.initial is not None:
            digest.update(self.initial.astype("<i8").tobytes())
        numbers = self.coordinates if self.matrix is None else self.matrix
        for rows in np.array_split(numbers, 1 + numbers.size // 2**22):
            # Adding 0 turns -0.0 into 0.0.
            digest.update((rows + 0).astype(rows.dtype.newbyteorder("<")).tobytes())
        return digest.hexdigest()

    # The methods from here on are not part of the public interface.

    def along_shortest_paths(self) -> "Instance":
        """Its distances are those of the shortest ways, through any other stops."""
        if self.matrix is None or self.roads is not None:
            return self
        matrix = shortest_ways(self.matrix, self.name)
        for a, b in self.fixed_edges:
            matrix[a, b], matrix[b, a] = self.matrix[a, b], self.matrix[b, a]
        if self.asymmetry is None:  # Sums in the two directions may differ in their last bits.
            np.minimum(matrix, matrix.T, out=matrix)
        instance = replace(self, matrix=matrix, no_road="none", optimum=None)
        instance._set("roads", self.matrix)
        return instance

    def passed(self, tour: NDArray[Any], closed: bool) -> list[list[int]]:
        """For each stop under `revisit`, the cities that lie on the way to the next."""
        stops = [*tour.tolist(), int(tour[0] if closed else tour[-1])]
        return passed_on_the_way(self.roads, stops, self.fixed_edges)

    def walk(self, tour: NDArray[Any], closed: bool) -> NDArray[Any]:
        """The tour, with the cities that it passes again under `revisit`."""
        if self.roads is None:
            return tour
        ways = zip(tour.tolist(), self.passed(tour, closed), strict=True)
        return np.array([city for stop, passed in ways for city in (stop, *passed)])

    def name_of(self, city: int) -> str:
        return repr(self.ids.item(city))

    def between(self, starts: Any, ends: Any) -> NDArray[Any]:
        starts, ends = np.array(starts, np.int32), np.array(ends, np.int32)
        if self.matrix is not None:
            return self.matrix[starts, ends].astype(np.int64 if self.whole else np.float64)
        if not self.whole:
            return unrounded_distances(
                self.metric, self.coordinates[starts], self.coordinates[ends]
            )
        legs = np.empty(len(starts), np.int64)
        rules.measure_legs(self._scaled.distances, starts, ends, legs)
        return legs

    def overlay(self, ends: Ends, cap: float = math.inf, narrow: bool = True) -> Overlay:
        """What the kernels read. scaling.py explains `cap` and `narrow`."""
        free_end = not ends.closed and None in (ends.start, ends.end)
        if (
            cap < math.inf
            or (self._scaled.narrowed and not narrow)
            or (self._scaled.potentials is not None and free_end)
        ):
            return self._overlay(ends, self._scale(free_end, cap, narrow))
        return self._closed if ends == Ends() else self._overlay(ends, self._scaled)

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
        return self._overlay(Ends(), self._scaled)

    def _overlay(self, ends: Ends, scaled: Scaled) -> Overlay:
        ids, directed = self.ids, self.asymmetry is not None
        route = Route(self.n, ends, self.fixed_edges, directed, lambda city: repr(ids.item(city)))
        fixed = np.array(route.fixed_edges, np.int64).reshape(-1, 2)
        return Overlay(scaled, route, self._sum(self.between(*fixed.T)) if fixed.size else 0)

    @cached_property
    def _scaled(self) -> Scaled:
        return self._scale()

    def _scale(self, free_end: bool = False, cap: float = math.inf, narrow: bool = True) -> Scaled:
        if self.matrix is None:
            return scaled_points(self.metric, self.coordinates, narrow)
        return scaled_matrix(self.matrix.base, self.asymmetry is not None, free_end, cap, narrow)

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
            matrix, marks = _checked_matrix(self.matrix, self.no_road)
            self._set("matrix", matrix)
            self._set("marks", marks)
        elif self.no_road is not None:
            raise InputError("no_road is for a matrix, and these are coordinates.")
        else:
            self._set("coordinates", _checked_coordinates(self.metric, self.coordinates))
        numbers, numbered = np.arange(1, self.n + 1), self.numbered or self.ids is None
        self._set("ids", numbers if self.ids is None else _as_array(self.ids))
        self._set("numbered", numbered and np.array_equal(self.ids, numbers))
        if len({own for own in self.ids.tolist() if isinstance(own, Hashable)}) != self.n or (
            self.ids.shape != (self.n,)
        ):
            raise InputError(f"ids must name each of the {self.n} cities once.")
        index = list(self.display.index) if hasattr(self.display, "loc") else []
        if not self.numbered and index != [*range(self.n)] and {*index} == {*self.ids.tolist()}:
            self._set("display", self.display.loc[self.ids.tolist()])
        # `display` has x first, which a table of degrees has second.
        headers = [str(name).lower()[:3] for name in getattr(self.display, "columns", ())]
        if sorted(headers) in (["lat", "lon"], ["lat", "lng"]):
            degrees = np.asarray(self.display)[:, :: 1 if headers[0] == "lat" else -1]
            places = Instance(self.name, metric=GREAT_CIRCLE, coordinates=degrees, ids=self.ids)
            self._set("display", None)
            self._set("places", None if self.matrix is None else places)
        if self.display is not None:
            self._set("display", _checked_points("display", self.display))
            if self.display.shape != (self.n, 2):
                raise InputError(f"display must have the shape ({self.n}, 2).")
        self._set("fixed_edges", tuple(map(self._checked_edge, self.fixed_edges)))
        if self.initial is not None:
            self._set("initial", self._checked_tour(self.initial).astype(np.int64))
        if self.places is not None and (
            self.matrix is None
            or getattr(self.places, "coordinates", None) is None
            or self.places.n != self.n
        ):
            raise InputError("places must be an Instance with a point for each row of the matrix.")
        if not isinstance(self.family, str):
            raise InputError(f"family must be a name, got {self.family!r}.")
        if self.optimum is not None:
            self._set("optimum", self._checked_optimum())

    def _checked_tour(self, tour: ArrayLike) -> NDArray[Any]:
        cities = np.asarray(tour)
        if cities.dtype.kind not in "iu" or not (
            cities.shape == (self.n,) and np.array_equal(np.sort(cities), np.arange(self.n))
        ):
            raise InputError(
                f"a tour of {self.name} must list each of the cities 0..{self.n - 1} once, "
                f"got {np.array2string(cities, threshold=8)}."
            )
        return cities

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


# Checks on the arrays. Each returns a copy, in the type that the instance keeps.


def _as_array(ids: Any) -> NDArray[Any]:
    """NumPy alone would turn mixed ids into text, and tuples into rows."""
    if hasattr(ids, "__array__") or isinstance(ids, str) or not isinstance(ids, Iterable):
        return np.array(ids, ndmin=1)
    ids = list(ids)
    kinds = set(map(type, ids))
    alike = kinds <= {int, np.int32, np.int64} or kinds <= {str, np.str_}
    if alike and (plain := np.array(ids)).dtype.kind in "iU":
        return plain
    return np.fromiter(ids, object, len(ids))


def _checked_points(what: str, values: ArrayLike) -> NDArray[np.float64]:
    points = _table(what, values).astype(np.float64, order="C")
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise InputError(f"row {row} of {what} holds a NaN or an infinity.")
    return points


def _checked_coordinates(metric: str, values: ArrayLike) -> NDArray[np.float64]:
    points = _checked_points("coordinates", values)
    n, axes = points.shape
    needed = rules.axes_of(metric)
    if axes not in needed:
        raise InputError(
            f"{metric} takes {' or '.join(map(str, needed))} coordinates a city, got {axes}."
        )
    largest = np.abs(points).max()
    if largest > (_LARGEST_FLOAT if metric in UNROUNDED else LONGEST_TOUR / (2 * axes * n)):
        raise InputError(
            f"a coordinate of {largest:g} would overflow a tour's length; "
            "scale the coordinates down."
        )
    if metric in (GREAT_CIRCLE, "GEOM"):
        for row, axis in np.argwhere(np.abs(points) > (90, 360))[:1]:
            raise InputError(
                f"row {row} has the {('latitude', 'longitude')[axis]} {points[row, axis]:g}, which "
                f"is beyond {(90, 360)[axis]}; give latitude and then longitude, in degrees."
            )
    return points


def _checked_matrix(values: ArrayLike, no_road: object) -> tuple[NDArray[Any], tuple[float, ...]]:
    """The matrix with infinity where there is no road, and the numbers that were marks for that.

    It is int32 or int64 if the distances are whole and a tour's length fits, and else float64.
    """
    given = _table("the matrix", values)
    n = len(given)
    if given.shape != (n, n):
        raise InputError(f"the matrix must be square, got {given.shape}.")
    if no_road is None:
        marks = marks_in(given)
    elif isinstance(no_road, Real) and not isinstance(no_road, bool):
        marks = (float(no_road), *marks_in(given))
    elif isinstance(no_road, str) and no_road == "none":
        marks = ()
    else:
        raise InputError(f"no_road must be a number or 'none', got {no_road!r}.")
    met: set[float] = set()

    def blocks() -> Iterator[tuple[int, NDArray[np.float64]]]:
        for first in range(0, n, ROWS_AT_A_TIME):
            own = given[first : first + ROWS_AT_A_TIME]
            rows = own.astype(np.float64)
            marked = np.isin(rows, np.array(marks, own.dtype if own.dtype.kind == "f" else float))
            np.fill_diagonal(marked[:, first:], False)
            met.update(np.unique(rows[marked]).tolist())
            rows[marked | np.isnan(rows)] = np.inf
            np.fill_diagonal(rows[:, first:], 0)
            yield first, rows

    whole, largest = True, 0.0
    for first, rows in blocks():
        for row, b in np.argwhere((rows < 0) | ((rows > _LARGEST_FLOAT) & (rows < np.inf)))[:1]:
            value = given[first + row, b].item()
            raise InputError(
                f"distances must be numbers from 0 to {_LARGEST_FLOAT:g}, but "
                f"matrix[{first + row}, {b}] is {value}. "
                f"If that means no road, use {option('no_road', value)}."
            )
        whole, largest = whole and (rows == np.floor(rows)).all(), max(largest, rows.max())
    if whole and largest * n < LONGEST_TOUR / 4:
        with np.errstate(invalid="ignore"):  # the diagonal may hold anything
            matrix = given.astype(np.int32 if largest <= LARGEST_IN_TABLE else np.int64, order="C")
        np.fill_diagonal(matrix, 0)
    else:
        matrix = np.empty((n, n))
        for first, rows in blocks():
            matrix[first : first + len(rows)] = rows
    return matrix, tuple(sorted(filter(math.isfinite, met)))


def first_unequal_pair(matrix: NDArray[Any]) -> tuple[int, int] | None:
    for first in range(0, len(matrix), ROWS_AT_A_TIME):
        block = slice(first, first + ROWS_AT_A_TIME)
        if (unequal := matrix[block, first:] != matrix[first:, block].T).any():
            row, column = divmod(int(unequal.argmax()), unequal.shape[1])
            return first + row, first + column
    return None


def _table(what: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length.") from None
    if array.dtype == object:  # None, which becomes NaN, and ints beyond 64 bits
        with suppress(TypeError, ValueError, OverflowError):
            array = array.astype(np.float64)
    if array.dtype.kind not in "iuf" or array.ndim != 2 or len(array) == 0:
        raise InputError(f"{what} must be a table of numbers, one row a city.")
    return np.where(np.ma.getmask(values), np.nan, array) if np.ma.is_masked(values) else array


# Warnings about stops that were read rightly, but look mistaken


def _odd_points(points: FloatTable, on_earth: bool, name_of: Callable[[int], str]) -> list[str]:
    unplaced = np.flatnonzero(~points.any(axis=1)).tolist() if on_earth else []
    said = [
        f"{name_of(city)} lies at 0,0, in the Gulf of Guinea; its place may be missing."
        for city in unplaced[:_MOST_NAMED]
    ]
    if len(unplaced) > _MOST_NAMED:
        said.append(f"{len(unplaced) - _MOST_NAMED} more stops lie at 0,0.")
    places = rules.on_unit_sphere(points) if on_earth else points
    away = np.hypot.reduce(places - np.median(places, axis=0), axis=1)
    away[unplaced] = 0
    return said + _far(away, name_of)


def _odd_rows(matrix: NDArray[Any], name_of: Callable[[int], str]) -> list[str]:
    """A stop's shortest road has to be far longer than the usual distance too."""
    shortest = np.array(
        [np.partition(row, min(1, len(row) - 1))[:2].max() for row in matrix], float
    )
    shortest[shortest == np.inf] = 0
    return _far(np.maximum(shortest, min(usual_distance(matrix), shortest.max())), name_of)


def _far(away: Floats, name_of: Callable[[int], str]) -> list[str]:
    """Up to three stops, and at most a quarter of all, that lie far beyond every other."""
    most = min(_MOST_NAMED, len(away) // 4)
    order = np.argsort(-away)[: most + 1]
    beyond = (away[order[:-1]] / _FAR > away[order[1:]]) & (away[order[1:]] > 0)
    count = np.flatnonzero(beyond).max(initial=-1) + 1
    return [f"{name_of(city)} is far from all the other stops; check it." for city in order[:count]]
