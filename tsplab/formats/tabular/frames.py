"""Whether a table is a matrix, and which of its cells holds which distance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import isqrt

import numpy as np
from numpy.typing import NDArray

from tsplab.formats.tabular.grid import Grid
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.numerals import is_void, is_whole, is_word, number
from tsplab.formats.tabular.table import are_distinct, counts_up


@dataclass
class Frame:
    rows: range  # of the grid
    n: int
    # For the k-th of the rows: the grid's column for each city, or -1.
    sources: Callable[[int], NDArray[np.int64]]
    labels: list[int]  # the columns that name the rows
    top: list[str] = field(default_factory=list)  # the names above the columns
    first_city: int = 0  # that of the first row; a triangle without its diagonal may lack a row
    notes: list[str] = field(default_factory=list)


def by_shape(layout: Layout, forced: bool) -> Frame | None:
    """A square or a triangle, beside and below whatever labels there are."""
    grid, body = layout.grid, layout.body
    found = (
        (triangle(grid, rows, side) or _square(grid, rows, side), top)
        for rows, side, top in _placings(layout)
    )
    frame, top = next((pair for pair in found if pair[0]), (None, layout.header))
    side = _text_columns(layout)
    if frame is None and (forced or _is_symmetric(grid, body, side)):
        frame = _square(grid, body, side, any_diagonal=True)
    if frame is None:
        return None
    if not forced and len(frame.rows) == 2 and len({*map(grid.width, frame.rows)}) == 1:
        return None  # two bare columns are x and y
    frame.top = [name for name in top[-frame.n - 1 :] if name][-frame.n :]
    return frame


def triangle(grid: Grid, rows: range, side: int) -> Frame | None:
    """A triangle whose cells do not stand where they would in a square."""
    m, labels = len(rows), list(range(side))
    widths = [max(grid.width(row) - side, 0) for row in rows]

    def frame(n: int, shift: Callable[[int], int], first_city: int = 0) -> Frame:
        def sources(k: int) -> NDArray[np.int64]:
            columns = np.arange(n) - shift(k)
            return np.where(columns >= 0, columns + side, -1)

        return Frame(rows, n, sources, labels, first_city=first_city)

    if m < 2:
        return None
    if widths == list(range(m, 0, -1)):
        if is_diagonal(grid, rows, [side] * m):
            return frame(m, lambda k: k)
        return frame(m + 1, lambda k: k + 1)
    if widths == list(range(m - 1, -1, -1)):
        return frame(m, lambda k: k + 1)
    if is_diagonal(grid, rows, list(range(side, side + m))):
        return None
    if widths == list(range(1, m + 1)):
        return frame(m + 1, lambda k: 0, first_city=1)
    if widths == [m] * m and not any(
        any(grid.cells(row)[side : side + k]) for k, row in enumerate(rows)
    ):
        return frame(m + 1, lambda k: 1)
    return None


def is_diagonal(grid: Grid, rows: range, columns: list[int]) -> bool:
    """Whether these cells, one in each row, all say "no distance": by 0, - or one huge number."""
    cells = (grid.cell(row, column) for row, column in zip(rows, columns, strict=False))
    first = next(cells)
    if is_void(first):
        return all(map(is_void, cells))
    others = [number(c) for row in (rows[0], rows[-1]) for c in grid.cells(row)[columns[0] :]]
    huge = sum(other >= number(first) for other in others) == 2
    return len(rows) > 2 and huge and all(cell == first for cell in cells)


def unwrapped(layout: Layout) -> Layout | None:
    """The matrix whose rows run over several lines, or share a line."""
    grid, body = layout.grid, layout.body
    total = sum(map(grid.width, body))
    n = isqrt(total)
    if n < 3 or n * n != total or layout.header or n == len(body):
        return None
    whole = Grid(grid.source, grid.path, grid.separator, notes=[*grid.notes, "rows wrapped"])
    cells: list[str] = []
    for row in range(body.start):
        whole.add(grid.lines[row], grid.cells(row))
    for row in body:
        if not cells:
            line = grid.lines[row]
        cells += grid.cells(row)
        for start in range(0, len(cells) - n + 1, n):
            whole.add(line, cells[start : start + n])
            line = grid.lines[row]
        del cells[: len(cells) // n * n]
    rows = range(body.start, len(whole.records))
    if len(rows) != n or not is_diagonal(whole, rows, list(range(n))):
        return None
    return Layout(whole, [], rows, layout.count_row)


def refuse_misshapen(layout: Layout, forced: bool) -> None:
    """Say what is wrong with a table that begins as a matrix does, but is none."""
    grid = layout.grid
    if not forced and len(layout.body) > 2 * layout.width + 2:
        return
    for rows, side, _ in _placings(layout):
        start = rows[: min(3, layout.width - side)]
        # Three columns with zeros in the right places may still be id, x and y.
        wide = layout.width - side > 3 or (len(start) > 2 and grid.width(rows[0]) == side + 1)
        if len(rows) == 2 and layout.width - side == 3:
            wide = grid.cell(rows[0], side + 1) == grid.cell(rows[1], side) != "1"
        diagonal = list(range(side, side + len(start)))
        if (forced or wide) and len(start) > 1 and is_diagonal(grid, start, diagonal):
            break
    else:
        if not forced:
            return
        rows, side = layout.body, _text_columns(layout)
    widths = [grid.width(row) - side for row in rows]
    usual = sorted(widths)[len(widths) // 2]
    lower = widths[:3] == [1, 2, 3]
    for k, width in enumerate(widths):
        expected = k + 1 if lower else usual
        if width != expected and not (k == len(rows) - 1 == width):
            raise grid.error(
                f"this row of the matrix has {width} distances; expected {expected}. "
                "Correct the row, or delete it if it is no city.",
                rows[k],
            )
    raise grid.error(
        f"the matrix ends after {len(rows)} rows, but has {usual} columns. Give each city a row "
        f"and a column, or name the coordinates, as in {layout.option([side, side + 1])}.",
        rows[-1],
    )


def _placings(layout: Layout) -> Iterator[tuple[range, int, list[str]]]:
    """Where the distances could begin, as (rows, columns of labels, names on top)."""
    grid, body, text = layout.grid, layout.body, _text_columns(layout)
    choices = [(body, layout.header)]
    first = grid.cells(body[0])
    if len(body) > 2 and _are_numbers_for_names([c for c in first[text:] if c and not is_word(c)]):
        # An empty corner may also be part of an empty diagonal, but hardly before 1, 2, 3, 4.
        cornered = not first[0] and len(first) > 4 and counts_up(first[1:])
        choices.insert(0 if cornered else 1, (body[1:], first))
    for rows, top in choices:
        cells = grid.column(rows, text)
        numbered = len(rows) > 2 and _are_numbers_for_names(cells)
        labelled = counts_up(cells) or cells == [name for name in top if name]
        sides = [text + 1, text] if labelled else [text, text + 1]
        for side in sides if numbered else [text]:
            yield rows, side, top
            if not any(grid.column(rows, side)):  # a spacer
                yield rows, side + 1, top


def _are_numbers_for_names(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_whole, cells)) and are_distinct(cells)


def _text_columns(layout: Layout) -> int:
    """How many columns on the left are labels, up to the last one of words."""
    worded = [
        k
        for k in range(3)
        if 2 * sum(is_word(c) and not is_void(c) for c in layout.sample(k)) > len(layout.sample(k))
    ]
    return worded[-1] + 1 if worded else 0


def _square(grid: Grid, rows: range, side: int, any_diagonal: bool = False) -> Frame | None:
    """A matrix with each cell in its place. One half of it may be missing."""
    m = len(rows)
    widths = [grid.width(row) - side for row in rows]
    if max(widths) != m and widths != list(range(m)):
        return None
    if not any_diagonal and not is_diagonal(grid, rows, list(range(side, side + m))):
        return None
    return Frame(rows, m, lambda k: np.arange(side, side + m), list(range(side)))


def _is_symmetric(grid: Grid, rows: range, side: int) -> bool:
    corner = [grid.cells(row, side + 10)[side:] for row in rows[:10]]
    return len(rows) > 3 and corner == [list(cells) for cells in zip(*corner, strict=False)]
