"""A table of distances: square, or one triangle."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError
from tsplab.formats import limits
from tsplab.formats.options import Options
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.frames import Frame
from tsplab.formats.tabular.grid import JOINT, Grid
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.numerals import Numerals, complaint, is_nothing
from tsplab.formats.tabular.table import (
    Table,
    are_distinct,
    as_ids,
    check_ids,
    from_grid,
    refuse_totals,
)
from tsplab.formats.text import quote
from tsplab.problem.instance import Instance

DISTANCE = "a distance of 0 or more"


def read_matrix(layout: Layout, frame: Frame, options: Options) -> Instance:
    grid, rows = layout.grid, frame.rows
    limits.check_size(grid.source, frame.n, matrix=True)
    layout.check_count(frame.n)
    refuse_totals(grid, rows[-1])

    def fault(a: int, b: int) -> InputError:
        k = a - frame.first_city
        if not 0 <= k < len(rows) or frame.sources(k)[b] < 0:
            a, b = b, a
            k = min(max(a - frame.first_city, 0), len(rows) - 1)
        column = max(int(frame.sources(k)[b]), 0)
        if grid.separator and column > grid.records[rows[k]].count(JOINT):
            return grid.error("this row of the matrix is too short. Complete it.", rows[k])
        return grid.error(complaint(grid.cell(rows[k], column), DISTANCE), rows[k], column)

    if sum(len(grid.records[row]) for row in rows) < frame.n * (frame.n - 1) // 2:
        raise grid.error(f"most distances between these {frame.n:,} cities are missing. Add them.")
    texts = (_text(grid, frame, k) for k in range(len(rows)))
    numerals = Numerals(grid, texts, options.decimal)
    matrix = np.full((frame.n, frame.n), np.nan)
    for k in range(len(rows)):
        city, cells = k + frame.first_city, _cells(grid, frame, k)
        cells[city] = "0"
        matrix[city] = numerals.read(cells)
        for other in np.flatnonzero(np.isnan(matrix[city])).tolist():
            if cells[other] and not is_nothing(cells[other]):
                raise fault(city, other)
    form = complete(matrix, fault)
    ids, table = _names(layout, frame)
    naming = "without labels" if ids is None else "with labels"
    return from_grid(grid, [f"{form} {naming}", *frame.notes], matrix=matrix, ids=ids, table=table)


def complete(matrix: NDArray[Any], fault: Callable[[int, int], InputError]) -> str:
    """Mirror a triangle in place, check every distance, and say what form the matrix had."""
    n = len(matrix)
    np.fill_diagonal(matrix, 0)
    upper, lower = (_is_used(half) for half in (matrix, matrix.T))
    for a in range(n):
        used = slice(None) if upper == lower else slice(a, None) if upper else slice(a)
        row = matrix[a, used]
        for b in np.flatnonzero(~(np.isfinite(row) & (row >= 0)))[:1]:
            raise fault(a, int(b) + (used.start or 0))
    if upper == lower:
        return "a square matrix"
    half = matrix if upper else matrix.T
    for a in range(n):
        half[a + 1 :, a] = half[a, a + 1 :]
    return f"the {'upper' if upper else 'lower'} triangle of a matrix"


def _is_used(matrix: NDArray[Any]) -> bool:
    """Whether the upper triangle holds anything. Zeros are nothing, unless the other is empty."""
    n = len(matrix)
    if any(np.nan_to_num(matrix[a, a + 1 :]).any() for a in range(n)):
        return True
    return n > 1 and matrix[0, 1] == 0 and (n == 2 or bool(np.isnan(matrix[1, 0])))


def _text(grid: Grid, frame: Frame, k: int) -> str:
    """The row without its labels. It is not split if they all come first."""
    side = len(frame.labels)
    if frame.labels and max(frame.labels) >= side:
        return JOINT.join(_cells(grid, frame, k))
    return "".join(grid.records[frame.rows[k]].split(JOINT, side)[side:])


def _cells(grid: Grid, frame: Frame, k: int) -> list[str]:
    cells, sources = grid.records[frame.rows[k]].split(JOINT), frame.sources(k).tolist()
    cells += [""] * (max(max(sources) + 1 - len(cells), 0) + 1)  # -1 finds an empty cell too
    return [cells[source] for source in sources]


def _names(layout: Layout, frame: Frame) -> tuple[Any, Table | None]:
    """The cities' ids, and the columns of labels as a table."""
    grid, rows, top = layout.grid, frame.rows, frame.top
    columns = {k: cells for k in frame.labels if any(cells := grid.column(rows, k))}
    if len(rows) < frame.n or not columns:
        # The city without a row is named on top.
        side = next(iter(columns.values()), [])
        if len(top) == frame.n - 1 and side:
            top = [top[0], *side] if frame.first_city else [*side, top[-1]]
        if len(top) != frame.n:
            return None, None
        if not are_distinct(top):
            twice = next(name for name in top if top.count(name) > 1)
            raise grid.error(f"two columns are called {quote(twice)}. Give each its own name.")
        return as_ids(top), Table(("id",), top, (0,), path=grid.path)
    # Words are better names than numbers.
    order = sorted(columns, key=lambda k: headers.key(columns[k][0]).isdecimal())
    column = next((k for k in order if are_distinct(columns[k])), order[0])
    check_ids(grid, rows, column)
    kept = sorted(columns)
    named = len(layout.header) >= layout.width
    header = [(layout.name(k) if named else "") or ("id" if k == column else "") for k in kept]
    records = [JOINT.join(cells) for cells in zip(*(columns[k] for k in kept), strict=True)]
    table = Table(tuple(header), records, tuple(map(kept.index, order)), path=grid.path)
    return as_ids(columns[column]), table
