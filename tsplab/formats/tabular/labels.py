"""A matrix with the same labels beside its rows and above its columns, in any order."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from tsplab.errors import InputError
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.frames import Frame, is_diagonal, triangle
from tsplab.formats.tabular.grid import Grid
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.numerals import is_number, is_void, is_whole, is_word, number
from tsplab.formats.tabular.table import are_distinct, counts_up, refuse_totals
from tsplab.formats.text import quote


@dataclass
class Labels:
    rows: range
    column: int  # the one that names the rows
    top: list[str]  # the name of each column of the grid


def find_labels(layout: Layout, forced: bool) -> Labels | None:
    grid, body, width = layout.grid, layout.body, layout.width
    for rows, top in ((body, layout.header), (body[1:], grid.cells(body[0]))):
        keys = [headers.key(name) for name in top]
        for column in dict.fromkeys(
            k for k in (0, 1, 2, width - 1, width - 2) if 0 <= k < width and rows and top
        ):
            own = {headers.key(label) for label in grid.column(rows, column) if label}
            if 2 * len(own & {*keys}) <= len(rows):
                continue
            # R and most people who type a matrix leave out the corner.
            cornerless = column < width - 1 and keys[0] in own and len(top) < width
            labels = Labels(rows, column, [""] * (column + 1) * cornerless + top)
            if rows == body or _numbers_are_labels(layout, labels, forced):
                return labels
    return None


def by_labels(layout: Layout, labels: Labels, only_these: bool) -> Frame:
    """`only_these` passes over the columns of numbers that have no row."""
    grid, rows = layout.grid, labels.rows
    refuse_totals(grid, rows[-1])
    names = grid.column(rows, labels.column)
    frame = triangle(grid, rows, labels.column + 1)
    top = [name for name in labels.top[labels.column + 1 :] if name]
    if frame and (frame.n == len(rows) or top != names):
        frame.top, frame.labels = top, [labels.column, *range(labels.column)]
        return frame
    columns = _match(names, labels)
    unused = sorted({*range(layout.width)} - {*columns, labels.column})
    extra = [k for k in unused if _holds_distances(layout, labels, k)]
    missing = [city for city, column in enumerate(columns) if column < 0]
    notes = []
    for city in missing:
        # A name that is spelt in two ways still shows by the 0 where its row and column meet.
        fitting = [k for k in extra if is_void(grid.cell(rows[city], k))]
        if not fitting and city == len(rows) - 1 and grid.width(rows[0]) == labels.column + 1:
            columns[city] = layout.width  # a lower triangle needs no last column
        elif not fitting:
            raise grid.error(
                f"no column is called {quote(names[city])}. Give the matrix the same names on "
                "both sides. If these are points, name their coordinates with the option columns.",
                rows[city],
            )
        else:
            columns[city] = fitting[0]
            extra.remove(fitting[0])
            notes.append(
                f"the column {quote(_name(labels, fitting[0]))} taken for {quote(names[city])}"
            )
    for column in extra[: 0 if only_these else 1]:
        if not _name(labels, column):
            row = next(row for row in rows if grid.cell(row, column))
            raise grid.error("this row has more cells than there are cities. Correct it.", row)
        option = grid.option(
            "columns", _name(labels, labels.column) or str(grid.position(labels.column))
        )
        raise grid.error(
            f"the matrix ends without a row for {quote(_name(labels, column))}. Add the row, or "
            f"use {option} to pass over the columns that have none.",
            rows[-1],
        )
    beside = [
        k for k in unused if k not in columns and k not in extra and abs(k - labels.column) < 3
    ]
    sources = np.array(columns)
    return Frame(rows, len(rows), lambda k: sources, [labels.column, *beside], notes=notes[:3])


def _match(names: list[str], labels: Labels) -> list[int]:
    """The column for each row, or -1. Equal names are matched in order."""
    columns = [-1] * len(names)
    for spelling in (str, headers.key):
        free: dict[str, list[int]] = {}
        taken = {*columns, labels.column}
        for column, name in enumerate(labels.top):
            if name and column not in taken:
                free.setdefault(spelling(name), []).append(column)
        for city, name in enumerate(names):
            if columns[city] < 0 and free.get(spelling(name)):
                columns[city] = free[spelling(name)].pop(0)
    return columns


def _name(labels: Labels, column: int) -> str:
    return labels.top[column] if column < len(labels.top) else ""


def _holds_distances(layout: Layout, labels: Labels, column: int) -> bool:
    """Whether a column that no row names is other than words, numbers for the rows, or empty."""
    cells = layout.grid.column(labels.rows, column)
    if not any(map(is_number, cells)) or 2 * sum(map(is_word, cells)) > len(cells):
        return False
    whole = all(map(is_whole, cells)) and are_distinct(cells)
    named = headers.has_role(_name(labels, column), "id") or counts_up(cells)
    return not (whole and (named or column < labels.column < 3))


def _numbers_are_labels(layout: Layout, labels: Labels, forced: bool) -> bool:
    """The first row and column of any symmetric matrix agree too, so there must be more to it."""
    grid, rows = layout.grid, labels.rows
    names, corner = grid.column(rows, labels.column), _name(labels, labels.column)
    columns = _match(names, labels)
    if (
        not are_distinct(names)
        or min(columns) < 0
        or not all(is_whole(n) or is_word(n) for n in names)
    ):
        return False
    cornerless = len(labels.top) > grid.width(rows[0] - 1)
    diagonal = grid.cell(rows[0], columns[0])
    titled = is_word(corner) and not any(map(str.isdigit, corner))
    plain = cornerless or titled or any(map(is_word, names))
    if plain or (diagonal and (not corner or is_word(corner))):
        if corner == diagonal != "" or not (
            forced or len(rows) > 3 or is_diagonal(grid, rows, columns)
        ):
            return False
        if plain or len(rows) < 4 or counts_up(names) or _short_cuts(layout, labels, columns) > 0.1:
            return True
    else:  # the corner looks like the rest of the diagonal
        if not (is_void(corner) and is_void(diagonal) and _stand_out(layout, labels, columns)):
            return False
        if not _short_cuts(layout, labels, columns):
            return False
        if not corner and counts_up(names):
            return True
    if forced or len(rows) < 4:
        return False
    raise labels_or_distances(grid, rows[0] - 1)


def labels_or_distances(grid: Grid, row: int) -> InputError:
    return grid.error(
        "this row may hold labels or distances. For labels, write a word in its first cell. For "
        f"distances, use {grid.option('metric', 'matrix')}.",
        row,
    )


def _stand_out(layout: Layout, labels: Labels, columns: list[int]) -> bool:
    """Whether the numbers are in order, or all larger than the distances."""
    first, others = _corner(layout, labels, columns)
    ordered = len(first) > 7 and first == sorted(first)
    counting = counts_up(layout.grid.column(labels.rows, labels.column))
    return ordered or counting or min(first) > max(others.values(), default=0)


def _short_cuts(layout: Layout, labels: Labels, columns: list[int]) -> float:
    """The share of triangles with a side too long, if the numbers are distances from one city."""
    first, others = _corner(layout, labels, columns)
    sides = [sorted([first[a], first[b], third]) for (a, b), third in others.items()]
    return sum(c > a + b + 1 for a, b, c in sides) / max(len(sides), 1)  # 1 allows for rounding


def _corner(
    layout: Layout, labels: Labels, columns: list[int]
) -> tuple[list[float], dict[tuple[int, int], float]]:
    """The first few labels as numbers, and the distances between their cities."""
    rows = labels.rows[:30]
    cells = [layout.grid.cells(row) + [""] * len(labels.top) for row in rows]
    distances = {(a, b): number(cells[a][columns[b]]) for a, b in permutations(range(len(rows)), 2)}
    first = [number(row[labels.column]) for row in cells]
    return first, {pair: distance for pair, distance in distances.items() if distance > 0}
