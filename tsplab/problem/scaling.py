"""From a user's numbers to the whole ones that kernels read, and back.

Most instances get 2**28 steps for their longest distance, which an int32 table holds. Where huge
distances would leave the others too few, four further means apply, each only if it is needed:

1. A huge amount that is in all of a city's distances is in every tour too, so it is taken off.
2. The steps get as fine as int64 sums allow.
3. Gaps that dwarf all smaller ones, such as that between two far clusters, are narrowed.
   They stay so wide that tours still compare by them first.
4. A matrix is scaled again once a route is known that avoids its longest distances. No better
   route can use them, so they are capped.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.jit import Floats, FloatTable
from tsplab.problem import distances as rules
from tsplab.problem.distances import (
    EARTH_RADIUS,
    GREAT_CIRCLE,
    LARGEST_IN_TABLE,
    ROWS_AT_A_TIME,
    Distances,
    on_unit_sphere,
    unrounded_distances,
)

_STEPS = 2**28  # An int32 holds that seven times, as an overlay's penalties need.
_MOST_STEPS = 2**48  # beyond it, a float's own steps would show
_AMPLE = 2**16  # steps, for the distance between near cities
_SAMPLE = 256  # cities, from which that distance is estimated
_NOISE = 2**-50  # distances that differ by a smaller share are equal but for their last bits


@dataclass(frozen=True)
class Scaled:
    """Whole distances, which a table may give differently in the two directions.

    One step is `step` in the user's units, or None if the distances are the user's own. Each of
    `narrowed` is a number of steps from which on a step stands for more, and how much.
    """

    distances: Distances
    step: float | None = None
    narrowed: tuple[tuple[float, float], ...] = ()
    no_road: float = math.inf  # the steps of a missing road, which are more than any route has
    too_coarse: int = -1  # a route of at most so many steps calls for a cap
    potentials: NDArray[Any] | None = None  # taken off the ways out of, and into, each city

    def in_units(self, steps: Any) -> Any:
        """Across a narrowed gap, the short legs count too much: this is then an upper bound."""
        step: Any = self.step
        for least, larger in self.narrowed:
            step = np.where(steps >= least, larger, step)
        lengths = steps if step is None else steps * step
        return (
            lengths if self.no_road == math.inf else np.where(steps < self.no_road, lengths, np.inf)
        )

    def in_steps(self, length: float) -> float:
        """The most steps of a route this long; -1 if steps cannot tell."""
        if self.narrowed:
            return -1
        steps = length if self.step is None else length / self.step
        return min(steps + self.rounding, self.no_road - 1)

    @property
    def rounding(self) -> int:
        """The most steps by which a tour's length can be off."""
        return 0 if self.step is None else self.distances.n // 2 + 1


def scaled_points(metric: str, coordinates: FloatTable, narrow: bool = True) -> Scaled:
    if metric in rules.METRICS:
        return Scaled(rules.from_coordinates(metric, coordinates))
    n, axes = coordinates.shape
    sample = coordinates[_sampled(n)]
    pairs = sample.repeat(len(sample), axis=0), np.tile(sample, (len(sample), 1))
    among = unrounded_distances(metric, *pairs).reshape(len(sample), -1)
    nearest = np.min(among, axis=1, where=among > 0, initial=np.inf)
    near = np.quantile(nearest, 0.25, method="lower") * math.sqrt(len(sample) / n)

    def steps_for(longest: float) -> float:
        # OrLK's penalties need n times a tour's length to stay below 2**57.
        enough = min(near / 2**12, nearest.min() / 2**4) >= longest / _STEPS
        return min(_STEPS if enough else _MOST_STEPS, 2**57 / n**1.5)

    if metric == GREAT_CIRCLE:
        points = _with_middle_on_top(on_unit_sphere(coordinates))
        longest = min(math.pi, math.pi / 2 * math.hypot(*np.ptp(points, axis=0)))
        steps = steps_for(longest * EARTH_RADIUS)
        radius = steps / max(longest, steps / _MOST_STEPS)
        sphere = rules.from_coordinates("EUC_3D", points * radius)._replace(rule=rules.SPHERE)
        return Scaled(sphere, EARTH_RADIUS / radius)

    def extent(points: FloatTable) -> float:
        spans = np.ptp(points, axis=0)
        return float(spans.sum() if metric == "manhattan" else math.hypot(*spans)) or 1.0

    steps, gaps = steps_for(extent(coordinates)), _Gaps()
    if narrow and near < extent(coordinates) / steps * 2**12:
        values = [np.unique(axis) for axis in coordinates.T]
        gaps = _wide_gaps(values, near, steps, least_ratio=max(256, 4 * math.sqrt(n)))
        coordinates = np.column_stack(
            [gaps.narrowing(own)(axis) for own, axis in zip(values, coordinates.T, strict=True)]
        )
    longest = extent(coordinates)
    rounded = f"{'MAN' if metric == 'manhattan' else 'EUC'}_{axes}D"
    points = (coordinates - coordinates.min(axis=0)) / longest * steps
    step = _step(longest, steps)
    return Scaled(rules.from_coordinates(rounded, points), step, gaps.in_steps(step))


def scaled_matrix(
    matrix: NDArray[Any], directed: bool, free_end: bool, cap: float, narrow: bool
) -> Scaled:
    """Distances beyond `cap` count as that. Without one, an infinite one is a missing road."""
    if matrix.dtype == np.int32:
        return Scaled(rules.from_matrix(matrix))
    if (potentials := _potentials(matrix, directed, free_end)) is None:
        return _scaled_table(matrix, cap, narrow)
    reduced = np.add.outer(*potentials)
    np.maximum(np.subtract(matrix, reduced, out=reduced), 0, out=reduced)
    return replace(_scaled_table(reduced, cap, narrow), potentials=potentials)


def _potentials(matrix: NDArray[Any], directed: bool, free_end: bool) -> NDArray[Any] | None:
    """The huge part of the row and column reduction that starts the Hungarian method.

    A path leaves one city's share unpaid at each end, so with a free end they must be equal.
    """
    huge = _AMPLE * _differences(matrix[_sampled(len(matrix))].astype(np.float64))[0]
    leaving, entering = potentials = np.full((2, len(matrix)), np.inf)
    for city, row in enumerate(matrix):
        row = row.astype(np.float64)
        row[city] = np.inf
        leaving[city] = row.min()
        if leaving[city] < np.inf:
            np.minimum(entering, row - leaving[city], out=entering)
    if free_end:
        potentials[:] = leaving.min() / 2
    elif not directed:
        potentials[:] = (leaving + entering) / 2
    potentials[(potentials <= huge) | (potentials == np.inf)] = 0
    if matrix.dtype.kind == "i":  # Floats beyond 2**53 may have been rounded up.
        potentials = np.where(potentials < 2**53, potentials, potentials * (1 - _NOISE))
    return potentials.astype(matrix.dtype) if potentials.any() else None


def _scaled_table(matrix: NDArray[Any], cap: float, narrow: bool) -> Scaled:
    n, whole, missing, longest = len(matrix), True, False, 0.0
    for rows in _blocks(matrix):
        roads = rows[rows < cap]
        whole = whole and bool((roads == np.floor(roads)).all())
        missing, longest = missing or roads.size < rows.size, max(longest, float(roads.max()))
    if missing and cap < math.inf:
        longest = cap = float(math.ceil(cap)) if whole and cap >= 1 else cap
        whole, missing = whole and cap >= 1, False

    # Forced edges, one-way distances and OrLK's penalties each multiply the longest distance by n.
    room = n + 1 if missing else 1
    steps = max(_STEPS, min(4 * _MOST_STEPS, 2**56 // n**2)) // room

    def scaled(in_steps: Callable[[Any], Any], most: int, **scale: Any) -> Scaled:
        blocks = (np.minimum(rows, cap) for rows in _blocks(matrix))
        rounded = (np.minimum(np.rint(in_steps(rows)), most * room) for rows in blocks)
        distances = rules.from_rows(n, rounded, most * room)
        return Scaled(distances, no_road=most * room if missing else math.inf, **scale)

    if whole and longest <= max(steps, LARGEST_IN_TABLE // room):
        return scaled(lambda rows: rows, max(1, int(longest)))
    near, shortest = _differences(np.minimum(matrix[_sampled(n)], cap))
    if not missing and longest <= min(128 * math.sqrt(n) * near, shortest * _STEPS / 2**4):
        return scaled(lambda rows: rows / longest * _STEPS, _STEPS, step=_step(longest, _STEPS))
    values, gaps = np.zeros(1), _Gaps()
    if narrow and near < longest / steps * _AMPLE:
        for rows in (matrix[_sampled(n)], matrix):  # Sorting all is slow, and mostly finds no gap.
            values = np.unique(rows).astype(np.float64, copy=False)
            values = np.append(values[: np.searchsorted(values, longest)], longest)
            if not (gaps := _wide_gaps([values], near, steps, least_ratio=2 * n)).sizes:
                break
    narrowed = gaps.narrowing(values)
    longest = float(narrowed(longest))
    step = _step(longest, steps)
    scale = {"step": step, "narrowed": gaps.in_steps(step), "too_coarse": steps >> 8}
    return scaled(lambda r: narrowed(r) / longest * steps, steps, **scale)


@dataclass(frozen=True)
class _Gaps:
    """A gap of at least sizes[k] between sorted numbers is multiplied by factors[k]."""

    sizes: tuple[float, ...] = ()
    factors: tuple[float, ...] = ()

    def narrowing(self, values: Floats) -> Callable[[Any], Any]:
        """What becomes of the numbers, which are among the sorted `values`. The least gives 0."""
        gaps = np.diff(values)
        wide = np.flatnonzero(gaps >= min(self.sizes, default=np.inf))
        firsts, lasts = values[np.r_[0, wide + 1]], values[wide]
        factors = np.take(self.factors, np.searchsorted(self.sizes, gaps[wide], "right") - 1)
        moved = np.r_[0, np.cumsum(lasts - firsts[:-1] + gaps[wide] * factors)]

        def narrowed(numbers: Any) -> Any:
            group = np.searchsorted(firsts, numbers, "right") - 1
            return numbers - firsts[group] + moved[group]

        return narrowed

    def in_steps(self, step: float) -> tuple[tuple[float, float], ...]:
        pairs = zip(self.sizes, self.factors, strict=True)
        return tuple((0.99 * size * factor / step, step / factor) for size, factor in pairs)


def _wide_gaps(axes: list[Floats], near: float, steps: float, least_ratio: float) -> _Gaps:
    """Narrow each gap to some ratio times the sum of all smaller ones, and larger gaps with it.

    The larger the ratio, the better long distances keep their proportions, and the fewer steps are
    left for the distance `near`. It is halved until neither is worse off than the other.

    `least_ratio` keeps tours in order if they can only count gaps of each size. Otherwise their
    long legs can nearly tie, and those come before the order of the short ones.
    """
    gaps = np.sort(np.concatenate([np.diff(values) for values in axes]))
    near = max(near, gaps.max(initial=0) * 2**-600)  # or the factors could round to 0
    smaller = np.maximum(np.r_[0, np.cumsum(gaps[:-1])], near)
    wide = np.flatnonzero(gaps / least_ratio > smaller)
    for values in axes:
        own = np.sort(np.diff(values))
        sizes = np.split(own, np.searchsorted(own, gaps[wide]))[1:]
        if any(len(s) and np.ptp(s) > rest for s, rest in zip(sizes, smaller[wide], strict=True)):
            least_ratio = max(least_ratio, min(steps / 2**24, 2**24))
    sums = [part.sum() for part in np.split(gaps, wide)]
    ratio = least_ratio * 2.0**40
    while True:
        shares = np.minimum(1, ratio * (smaller[wide] / gaps[wide]))
        factors = np.cumprod(shares)
        step = np.dot(sums, np.r_[1, factors]) / steps
        if near >= step * min(ratio, _AMPLE) or ratio <= least_ratio:
            return _Gaps(tuple(gaps[wide][shares < 1]), tuple(factors[shares < 1]))
        ratio /= 2


def _differences(rows: FloatTable) -> tuple[float, float]:
    """How little a city's shortest distances differ, or lie above 0; and the shortest of all."""
    ordered = np.sort(np.minimum(rows, np.finfo(float).max), axis=1)
    gaps = np.diff(ordered, axis=1)
    distinct = gaps > _NOISE * ordered[:, 1:]
    firsts = [row[own][:3] for row, own in zip(gaps, distinct, strict=True) if own.any()]
    # A row begins with the city's own 0. One small gap may be chance, so the next two are added.
    nears = [min(first[0], first[1:].sum() or np.inf) for first in firsts] or [np.inf]
    shortest = np.min(rows, where=rows > 0, initial=np.finfo(float).max)
    return float(np.quantile(nears, 0.25, method="lower")), float(shortest)


def _sampled(n: int) -> NDArray[np.intp]:
    return np.linspace(0, n - 1, min(n, _SAMPLE)).astype(np.intp)


def _blocks(matrix: NDArray[Any]) -> Iterator[FloatTable]:
    for first in range(0, len(matrix), ROWS_AT_A_TIME):
        yield matrix[first : first + ROWS_AT_A_TIME].astype(np.float64, copy=False)


def _step(longest: float, steps: float) -> float:
    return max(longest / steps, math.ulp(0.0))


def _with_middle_on_top(points: FloatTable) -> FloatTable:
    """Turned, so that x and y lie along the ground, where they make good quadrants."""
    x, y, z = points.T
    middle = points.mean(axis=0)
    east, tilt = math.atan2(middle[1], middle[0]), math.atan2(middle[2], math.hypot(*middle[:2]))
    out, across = math.cos(east) * x + math.sin(east) * y, math.cos(east) * y - math.sin(east) * x
    up = math.cos(tilt) * out + math.sin(tilt) * z
    return np.column_stack([across, math.cos(tilt) * z - math.sin(tilt) * out, up])
