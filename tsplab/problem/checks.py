"""The checks on an instance's numbers. Each returns a copy in the type that it is kept in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.errors import InputError
from tsplab.problem.distances import LARGEST_IN_TABLE, METRICS
from tsplab.problem.overlay import LONGEST_TOUR
from tsplab.problem.unrounded import GREAT_CIRCLE, UNROUNDED

_LARGEST_FLOAT = 1e290  # leaves room for a tour's sum
_ROWS_AT_A_TIME = 512  # of a matrix, so that no check needs memory on its scale


def checked_points(what: str, values: ArrayLike) -> NDArray[np.float64]:
    points = _table(what, values).astype(np.float64, order="C")
    for row in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise InputError(f"row {row} of {what} holds a NaN or an infinity.")
    return points


def checked_coordinates(metric: str, values: ArrayLike) -> NDArray[np.float64]:
    points = checked_points("coordinates", values)
    n, axes = points.shape
    needed = UNROUNDED.get(metric) or METRICS[metric][1:]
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
    if metric == GREAT_CIRCLE:
        for row, axis in np.argwhere(np.abs(points) > (90, 360))[:1]:
            raise InputError(
                f"row {row} has the {('latitude', 'longitude')[axis]} {points[row, axis]:g}, which "
                f"is beyond {(90, 360)[axis]}; give latitude and then longitude, in degrees."
            )
    return points


def checked_matrix(values: ArrayLike) -> NDArray[Any]:
    """int32 or int64 if the distances are whole and a tour's length fits, and else float64."""
    given = _table("the matrix", values)
    n = len(given)
    if given.shape != (n, n):
        raise InputError(f"the matrix must be square, got {given.shape}.")
    whole, largest = True, 0.0
    for first in range(0, n, _ROWS_AT_A_TIME):
        rows = given[first : first + _ROWS_AT_A_TIME].astype(np.float64)
        np.fill_diagonal(rows[:, first:], 0)
        for row, b in np.argwhere(~((rows >= 0) & (rows <= _LARGEST_FLOAT)))[:1]:
            raise InputError(
                f"distances must be numbers from 0 to {_LARGEST_FLOAT:g}, "
                f"but matrix[{first + row}, {b}] is {given[first + row, b]}."
            )
        whole, largest = whole and (rows == np.floor(rows)).all(), max(largest, rows.max())
    kind: type = np.float64
    if whole and largest * n < LONGEST_TOUR / 4:
        kind = np.int32 if largest <= LARGEST_IN_TABLE else np.int64
    with np.errstate(invalid="ignore"):  # the diagonal may hold anything
        matrix: NDArray[Any] = given.astype(kind, order="C")
    np.fill_diagonal(matrix, 0)
    return matrix


def first_unequal_pair(matrix: NDArray[Any]) -> tuple[int, int] | None:
    for first in range(0, len(matrix), _ROWS_AT_A_TIME):
        block = slice(first, first + _ROWS_AT_A_TIME)
        if (unequal := matrix[block, first:] != matrix[first:, block].T).any():
            row, column = divmod(int(unequal.argmax()), unequal.shape[1])
            return first + row, first + column
    return None


def _table(what: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length.") from None
    if array.dtype.kind not in "iuf" or array.ndim != 2 or len(array) == 0:
        raise InputError(f"{what} must be a table of numbers, one row a city.")
    return array
