"""What all readers share: the user's options, the checks on distances, and the Instance at the end.

The tests for numbers that probably mean something else are narrow. TSPLIB's own files, repeated
stops and dummy cities pass them all.
"""

import csv
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.display import counted
from tsplab.engine.errors import InputError, did_you_mean, option
from tsplab.formats.files import quote
from tsplab.problem.distances import GREAT_CIRCLE, METRICS, UNROUNDED
from tsplab.problem.instance import Instance

MATRIX = "EXPLICIT"  # the metric of a matrix
DISTANCE = "a distance of 0 or more"
ABSENT = -np.inf  # a cell beyond the end of its row, which only an unused half may have
_METRICS = {name.lower(): name for name in (*UNROUNDED, *METRICS)}
_METRICS |= {"matrix": MATRIX, "haversine": GREAT_CIRCLE, "great_circle": GREAT_CIRCLE}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# The metrics that round: the order of each one's norm, and the length of its unit.
_NORMS = {"EUC": (2, 1), "CEI": (2, 1), "ATT": (2, 10**0.5), "MAN": (1, 1), "MAX": (np.inf, 1)}


class Options:
    """`load`'s options, checked. Any may come as text, from a command line or a study's file."""

    def __init__(
        self,
        columns: Any = None,
        metric: Any = None,
        sheet: Any = None,
        decimal: Any = None,
        encoding: Any = None,
        no_road: Any = None,
    ) -> None:
        self.columns = () if columns is None else _column_names(columns)
        self.metric = _METRICS.get(str(metric).lower())
        self.sheet = None if sheet is None else str(sheet)
        self.decimal = _DECIMAL_MARKS.get(str(decimal))
        self.encoding = None if encoding is None else str(encoding)
        self.no_road = None if no_road is None else _mark(no_road)
        if metric is not None and not self.metric:
            choices = f" Use {', '.join(UNROUNDED)}, matrix, or one of TSPLIB's, such as EUC_2D."
            hint = did_you_mean(str(metric), [*UNROUNDED, "matrix", *METRICS]) or choices
            raise InputError(f"unknown metric {metric!r}.{hint}")
        if decimal is not None and not self.decimal:
            raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}.")
        try:
            if self.encoding is not None:
                "a".encode(self.encoding)  # unlike codecs.lookup, this refuses the likes of base64
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding {encoding!r}. Give a name such as utf-8, cp1252 or cp932."
            ) from None

    @property
    def says_points(self) -> bool:
        return self.metric not in (None, MATRIX)

    def refuse(self, source: object, kind: str, *names: str) -> None:
        """An option that cannot apply is a mistake, and is not passed over."""
        for name in names:
            if (value := getattr(self, name)) not in (None, ()):
                given = option(name, ",".join(value) if name == "columns" else value)
                raise InputError(f"{source} is {kind}, so {given} does not apply.")


def _column_names(columns: Any) -> tuple[str, ...]:
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True), [])
    given = columns if isinstance(columns, Iterable) else [columns]
    names = tuple(str(name).strip() for name in given)
    if not 1 <= len(names) <= 4 or not all(names):
        raise InputError(
            f"columns takes one to four names or positions, such as 'lat,lon', got {columns!r}."
        )
    return names


def _mark(no_road: Any) -> float | str:
    if str(no_road).strip().lower() == "none":
        return "none"
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(no_road, bool) and not math.isnan(mark := float(no_road)):
            return _plain_number(mark)
    raise InputError(
        f"{option('no_road', no_road)} is no mark for a missing road. Give a number, or none."
    )


def _plain_number(value: float) -> float:
    """-1 for -1.0, as a user would write it."""
    return int(value) if float(value).is_integer() and abs(value) < 1e16 else float(value)


# Points


def describe(metric: str) -> str:
    if metric == GREAT_CIRCLE:
        return "great-circle km"
    return f"{metric} distances" if metric in UNROUNDED else f"TSPLIB's {metric} distances"


def rounding_merges(metric: str, points: NDArray[np.float64]) -> bool:
    """Whether `metric` rounds, and most of the points are under half its unit from another."""
    if metric[:3] not in _NORMS or not (points % 1).any():
        return False
    from scipy.spatial import KDTree  # slow to import

    places = np.unique(points, axis=0)
    sample = places[:: 1 + len(places) // 10_000]
    order, unit = _NORMS[metric[:3]]
    gaps, _ = KDTree(places).query(sample, [2], p=order, distance_upper_bound=unit)
    return bool((gaps < unit / 2).mean() > 0.5)


# Distances


def negatives(values: NDArray[Any], no_road: float | str | None) -> NDArray[np.intp]:
    """Where the values are below 0 without being the user's mark for no road."""
    below = np.flatnonzero(values < 0)
    return below if isinstance(no_road, str | None) else below[values[below] != no_road]


def no_distance(cell: str, value: float) -> str:
    """The message for one of the `negatives`."""
    mark = f", or use {option('no_road', _plain_number(value))} if it means that there is no road"
    return f"expected {DISTANCE}, got {quote(cell)}. Correct it{mark if value > -math.inf else ''}."


def complete(
    matrix: NDArray[Any], no_road: float | str | None, fault: Callable[[int, int], InputError]
) -> str:
    """Mirror a triangle in place, refuse negative distances, and say what form the matrix had."""
    n = len(matrix)
    np.fill_diagonal(matrix, 0)
    upper, lower = (_is_used(half, no_road) for half in (matrix, matrix.T))
    for a in range(n):
        used = slice(None) if upper == lower else slice(a, None) if upper else slice(a)
        for b in negatives(matrix[a, used], no_road):
            raise fault(a, int(b) + (used.start or 0))
    if upper == lower:
        return "a square matrix"
    half = matrix if upper else matrix.T
    for a in range(n):
        half[a + 1 :, a] = half[a, a + 1 :]
    return f"the {'upper' if upper else 'lower'} triangle of a matrix"


def _is_used(matrix: NDArray[Any], no_road: float | str | None) -> bool:
    """Whether the upper triangle holds anything.

    Zeros are nothing, unless they mark missing roads or the other triangle is empty.
    """
    n = len(matrix)
    rows = (matrix[a, a + 1 :] for a in range(n))
    if any(np.nan_to_num(row, neginf=0).any() or (no_road == 0 and 0 in row) for row in rows):
        return True
    return n > 1 and matrix[0, 1] == 0 and (n == 2 or not matrix[1, 0] > ABSENT)


def _zeros_may_be_missing_roads(matrix: NDArray[Any], stated: bool) -> bool:
    """Whether many distances are 0 between stops that are neither copies nor dummies.

    The weights of a TSPLIB file are `stated` to be distances, so there it takes more zeros.
    """
    every = 1 + (len(matrix) - 1) // 400  # a sample of that many stops is enough
    table = matrix[::every, ::every].astype(float)
    real = (table > 0) & (table < np.inf)
    zero = (table == 0) & ~np.eye(len(table), dtype=bool)
    if not (real.any() and zero.any()):
        return False
    zero[_dummies(table, real)] = zero[:, _dummies(table.T, real.T)] = False
    distances, count = table[real], 0
    # Copies are equally far from all others, but for rounding and noise.
    slack = np.median(distances) / 2
    table[table == np.inf] = np.nan
    for stop, others in enumerate(zero):
        count += int((np.abs(table[others] - table[stop]) > slack).any(axis=1).sum())
    share = count / (table.size - len(table))
    if stated or count < 4:
        return count >= 4 and share > 0.2
    from scipy.special import pdtrc  # slow to import

    # Among random whole numbers, 0 is as common as any other, and no gap follows it.
    step = np.diff(np.unique(distances), prepend=0).min()
    usual = len(distances) / 2 / (2 * np.median(distances) / step - 1)  # pairs for each value
    gap = distances.min() / step - 1
    chance = pdtrc(count // 2 - 1, usual) * np.exp(-usual * gap)  # by Poisson's law
    short = np.count_nonzero(distances <= 2 * step)  # rounded lengths crowd there too
    unlikely = chance < 0.05 if share > 0.05 else chance < 0.005 and count > short
    return bool(unlikely or share >= 0.2)


def _dummies(table: NDArray[np.float64], real: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows of zeros, and the few with one penalty beside their zeros, as for a path."""
    least = table.min(axis=1, where=real, initial=np.inf)
    most = table.max(axis=1, where=real, initial=0)
    penalised = (least == most) & (most >= most.max())
    return (most == 0) | (penalised & (penalised.mean() <= 0.5))


# The Instance


def assemble(
    where: str, name: str, notes: Iterable[str], stated: bool = False, **fields: Any
) -> Instance:
    """The last step of every reader. The `notes` become the instance's `reading`.

    `stated` says that the source declares its numbers to be distances, as TSPLIB's files do.
    """
    try:
        instance = Instance(name, **fields)
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{name}: ')}") from None
    open_question = instance.matrix is not None and instance.no_road is None
    if open_question and _zeros_may_be_missing_roads(instance.matrix, stated):
        raise InputError(
            f"{where}: many distances between different stops are 0. If 0 means that there is no "
            f"road, use {option('no_road', 0)}; if it is a distance, use "
            f"{option('no_road', 'none')}."
        )
    n = instance.n
    parts = [counted(n), *dict.fromkeys(notes)]
    if missing := instance.missing_roads:
        ways, kind = (2, "pairs") if instance.asymmetry is None else (1, "directions")
        parts.append(f"no road for {missing // ways:,} of {n * (n - 1) // ways:,} {kind}")
        if instance.marks:
            parts[-1] += ", marked " + " and ".join(f"{mark:.16g}" for mark in instance.marks[:4])
    # The count needs the instance, and making a second one would copy its matrix.
    object.__setattr__(instance, "reading", "; ".join(parts))
    return instance
