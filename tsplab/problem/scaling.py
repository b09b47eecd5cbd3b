"""From a user's numbers to the whole ones that kernels read, and back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.jit import FloatTable
from tsplab.problem import distances as rules
from tsplab.problem.distances import Distances
from tsplab.problem.unrounded import EARTH_RADIUS, GREAT_CIRCLE, on_unit_sphere

# The steps of the longest distance. An int32 holds that seven times, as an overlay's tolls need.
_STEPS = 2**28
_LARGEST_RADIUS = 2**48  # beyond it, a float's own steps would show
_ROWS_AT_A_TIME = 512


@dataclass(frozen=True)
class Scaled:
    """Whole distances, which a table may give differently in the two directions.

    One step is `step` in the user's units, or None if the distances are the user's own. A distance
    of all _STEPS stands for `barrier`, if there is one.
    """

    distances: Distances
    step: float | None = None
    barrier: float | None = None

    def in_units(self, steps: Any) -> Any:
        if self.step is None:
            return steps
        if self.barrier is None:
            return steps * self.step
        return steps // _STEPS * self.barrier + steps % _STEPS * self.step

    def in_steps(self, length: float) -> float:
        if self.step is None:
            return length
        if self.barrier is None:
            return length / self.step
        barriers, rest = divmod(length, self.barrier)
        return barriers * _STEPS + min(rest / self.step, 0.75 * _STEPS)

    @property
    def rounding(self) -> int:
        """The most steps by which a tour's length can be off."""
        return 0 if self.step is None else self.distances.n // 2 + 1


def scaled_points(metric: str, coordinates: FloatTable) -> Scaled:
    if metric in rules.METRICS:
        return Scaled(rules.from_coordinates(metric, coordinates))
    # OrLK's penalties need n times a tour's length to stay below 2**57.
    steps = min(_STEPS, 2**57 / len(coordinates) ** 1.5)
    if metric == GREAT_CIRCLE:
        points = _with_middle_on_top(on_unit_sphere(coordinates))
        longest = min(math.pi, math.pi / 2 * math.hypot(*np.ptp(points, axis=0)))
        radius = steps / max(longest, steps / _LARGEST_RADIUS)
        sphere = rules.from_coordinates("EUC_3D", points * radius)._replace(rule=rules.SPHERE)
        return Scaled(sphere, EARTH_RADIUS / radius)
    spans, axes = np.ptp(coordinates, axis=0), coordinates.shape[1]
    longest = float(spans.sum() if metric == "manhattan" else math.hypot(*spans)) or 1.0
    rounded = f"{'MAN' if metric == 'manhattan' else 'EUC'}_{axes}D"
    points = (coordinates - coordinates.min(axis=0)) / longest * steps
    return Scaled(rules.from_coordinates(rounded, points), _step(longest, steps))


def scaled_matrix(matrix: NDArray[Any]) -> Scaled:
    if matrix.dtype == np.int32:
        return Scaled(rules.from_matrix(matrix))
    n, longest, barrier = len(matrix), float(matrix.max()), None
    blocks = [slice(first, first + _ROWS_AT_A_TIME) for first in range(0, n, _ROWS_AT_A_TIME)]
    # People write a huge number where there is no road, which would leave the roads no steps.
    # Any other number that no tour of roads reaches puts all tours in the same order.
    road = max(float(np.max(matrix[b], where=matrix[b] < longest, initial=0)) for b in blocks)
    if 0 < 2 * n * road < longest:
        longest, barrier = 2 * n * road, longest
    table = np.empty((n, n), np.int32)
    for block in blocks:
        table[block] = np.rint(np.minimum(matrix[block], longest) / longest * _STEPS)
    return Scaled(rules.from_matrix(table), _step(longest, _STEPS), barrier)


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
