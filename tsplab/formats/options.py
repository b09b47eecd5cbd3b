"""What a user can say about how to read a source."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tsplab.errors import InputError, did_you_mean
from tsplab.problem.distances import METRICS
from tsplab.problem.unrounded import GREAT_CIRCLE, UNROUNDED

MATRIX = "EXPLICIT"
_METRICS = {name.lower(): name for name in (*UNROUNDED, *METRICS)} | {
    "matrix": MATRIX,
    "haversine": GREAT_CIRCLE,
    "great_circle": GREAT_CIRCLE,
}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Options:
    columns: tuple[str, ...] = ()
    metric: str | None = None
    sheet: str | None = None
    decimal: str | None = None

    @classmethod
    def checked(cls, columns: Any, metric: Any, sheet: Any, decimal: Any) -> "Options":
        if metric is not None and str(metric).lower() not in _METRICS:
            hint = did_you_mean(str(metric), [*UNROUNDED, "matrix", *METRICS])
            hint = (
                hint or f" Use {', '.join(UNROUNDED)}, matrix, or one of TSPLIB's, such as EUC_2D."
            )
            raise InputError(f"unknown metric {metric!r}.{hint}")
        if decimal is not None and str(decimal) not in _DECIMAL_MARKS:
            raise InputError(f"decimal must be 'point' or 'comma', got {decimal!r}.")
        return cls(
            _names(columns),
            _METRICS.get(str(metric).lower()),
            None if sheet is None else str(sheet),
            _DECIMAL_MARKS.get(str(decimal)),
        )

    @property
    def says_points(self) -> bool:
        return self.metric not in (None, MATRIX)

    def refuse(self, source: str, kind: str, *names: str) -> None:
        """An option that cannot apply is a mistake, and is not passed over."""
        for name in names:
            if getattr(self, name):
                raise InputError(f"{source} is {kind}, so the option {name} does not apply.")


def axes_of(metric: str) -> tuple[int, ...]:
    """How many coordinates a city may have under `metric`."""
    return UNROUNDED.get(metric) or METRICS[metric][1:]


def describe(metric: str) -> str:
    if metric == GREAT_CIRCLE:
        return "great-circle km"
    return f"{metric} distances" if metric in UNROUNDED else f"TSPLIB's {metric} distances"


def _names(columns: Any) -> tuple[str, ...]:
    if columns is None:
        return ()
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True), [])
    given = columns if isinstance(columns, Iterable) else [columns]
    names = tuple(str(name).strip() for name in given)
    if not 1 <= len(names) <= 4 or not all(names):
        raise InputError(
            f"columns takes one to four names or positions, such as 'lat,lon', got {columns!r}."
        )
    return names
