"""A table of distances: whether it is a square or a triangle, its labels, and its numbers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError, option
from tsplab.formats.files import check_cities, quote
from tsplab.formats.reading import ABSENT, DISTANCE, Options, complete, no_distance
from tsplab.formats.table import notation
from tsplab.formats.table.cells import Grid
from tsplab.formats.table.layout import Column, Stops, Table, thousands_mark
from tsplab.formats.table.notation import (
    JOINT,
    are_distinct,
    counts_up,
    is_void,
    is_whole,
    is_word,
    key,
    number,
)
from tsplab.problem.instance import Instance


@dataclass
class Shape:
    """Which cell of a table holds which distance."""

    table: Table  # its header has the labels above the distances, even if those are numbers
    labels: list[Column]  # the columns that name the rows
    columns: NDArray[np.int64]  # where the first row has the distance to each city, or -1
    packed: bool = False  # as in an upper triangle whose rows all begin in the same column
    first_city: int = 0  # that of the first row: a lower triangle without its diagonal has 1
    top: list[str] = field(default_factory=list)  # the cities' names, for those without a row
    notes: list[str] = field(default_factory=list)

    @property
    def n(self) -> int:
        return len(self.columns)

    def columns_in(self, row: int) -> NDArray[np.int64]:
        return np.append(np.full(row, -1), self.columns)[: self.n] if self.packed else self.columns

    def cells(self, row: int) -> list[str]:
        """The row's cell for each city, which is empty if it has none."""
        cells, columns = self.table.records[row].split(JOINT), self.columns_in(row).tolist()
        cells += [""] * (max(max(columns) + 1 - len(cells), 0) + 1)  # the last one serves for -1
        return [cells[column] for column in columns]


def could_be_matrix(table: Table) -> bool:
    return len(table) <= 2 * max(table.widths[:3] + table.widths[-3:]) + 2


# A matrix with the same labels beside its rows and above its columns, in any order


def find_labels(table: Table, forced: bool) -> tuple[Table, Column] | None:
    """The table with the labels as its header, and the column that has the same labels."""
    if not could_be_matrix(table):
        return None
    for headed in [table, *_under_first_row(table)]:
        keys, columns = [*map(key, headed.header)], headed.columns[: table.width]
        for column in dict.fromkeys(columns[:3] + columns[:-3:-1] if keys else ()):
            own = {key(label) for label in column.cells() if label}
            if 2 * len(own & {*keys}) <= len(headed):
                continue
            # R and most people who type a matrix leave out the corner.
            cornerless = keys[0] in own and max(len(keys), column.index + 1) < table.width
            labelled = replace(
                headed, header=[""] * (column.index + 1) * cornerless + headed.header
            )
            column = labelled.columns[column.index]
            verdict = headed is table or _numbers_are_labels(labelled, column, cornerless, forced)
            if verdict:
                return labelled, column
            if verdict is None and not forced and len(headed) > 3:
                raise labels_or_distances(table)
    return None


def by_labels(table: Table, labels: Column, only_these: bool = False) -> Shape:
    """`only_these` passes over the columns of numbers that have no row."""
    table.refuse_totals()
    names, side = labels.cells(), labels.index + 1
    top = [name for name in table.header[side:] if name]
    if (shape := _triangle(table, side)) and (shape.n == len(table) or top != names):
        return replace(shape, top=top, labels=[labels, *table.columns[: labels.index]])
    places, notes = _match(table, labels), []
    taken = {*places, labels.index}
    others = [column for column in table.columns if column.index not in taken]
    extra = [column for column in others if _holds_distances(column, labels)]
    beside = [c for c in others if c not in extra and abs(c.index - labels.index) < 3]
    for city in (city for city, place in enumerate(places) if place < 0):
        # A name that is spelt in two ways still shows by the 0 where its row and column meet.
        if column := next((c for c in extra if is_void(table.cell(city, c.index))), None):
            places[city] = column.index
            extra.remove(column)
            others.remove(column)
            notes.append(f"the column {quote(column.name)} taken for {quote(names[city])}")
        elif city == len(table) - 1 and table.widths[0] == side:
            places[city] = table.width  # a lower triangle needs no last column
        else:
            raise table.error(
                f"no column is called {quote(names[city])}. Give the matrix the same names on "
                "both sides. If these are points, name their coordinates, as in "
                f"{table.option(table.numeric[-2:])}.",
                city,
            )
    for column in [] if only_these else extra:
        if not column.name:
            row = next(row for row, cell in enumerate(column.cells()) if cell)
            raise table.error("this row has more cells than there are cities. Correct it.", row)
        raise table.error(
            f"the matrix ends without a row for {column}. Add the row, or use "
            f"{table.option([labels])} to pass over the columns that have none.",
            -1,
        )
    unused = table.unused({*table.columns} - {*others} | {*beside})
    return Shape(table, [labels, *beside], np.array(places), notes=notes[:3] + unused)


def labels_or_distances(table: Table) -> InputError:
    return table.error(
        "this row may hold labels or distances. For labels, write a word in its first cell. For "
        f"distances, use {option('metric', 'matrix')}.",
        0,
    )


def _under_first_row(table: Table) -> list[Table]:
    """Labels that are numbers were not recognised as a header, and are the first row."""
    return [replace(table.from_row(1), header=table.cells(0))] if len(table) > 1 else []


def _match(table: Table, labels: Column) -> list[int]:
    """The column for each row, or -1. Equal names are matched in order."""
    names, places = labels.cells(), [-1] * len(table)
    for spelling in (str, key):
        free: dict[str, list[int]] = {}
        taken = {*places, labels.index}
        for place, name in enumerate(table.header):
            if name and place not in taken:
                free.setdefault(spelling(name), []).append(place)
        for city, name in enumerate(names):
            if places[city] < 0 and free.get(spelling(name)):
                places[city] = free[spelling(name)].pop(0)
    return places


def _holds_distances(column: Column, labels: Column) -> bool:
    """Whether a column that no row names is other than words, numbers for the rows, or empty."""
    cells = column.cells()
    if not any(map(notation.is_number, cells)) or column.mostly(is_word):
        return False
    like_ids = column.is_named("id") or counts_up(cells) or column.index < labels.index < 3
    return not (like_ids and _are_serial_numbers(cells))


def _numbers_are_labels(
    table: Table, labels: Column, cornerless: bool, forced: bool
) -> bool | None:
    """The first row and column of any symmetric matrix agree too, so there must be more to it.

    None means that they may be either.
    """
    names, corner, places = labels.cells(), labels.name, _match(table, labels)
    nameable = are_distinct(names) and all(is_whole(name) or is_word(name) for name in names)
    if not nameable or min(places) < 0:
        return False
    # If the labels are the distances from one more city, no triangle has a side that is too long.
    rows = [table.cells(row) + [""] * len(table.header) for row in range(min(len(table), 30))]
    first = [*map(number, names[:30])]
    pairs = ((a, b, number(rows[a][places[b]])) for a, b in permutations(range(len(rows)), 2))
    triangles = [(first[a], first[b], third) for a, b, third in pairs if third > 0]
    too_long = sum(c > a + b + 1 for a, b, c in map(sorted, triangles))  # 1 allows for rounding

    diagonal, counting = table.cell(0, places[0]), counts_up(names)
    titled = is_word(corner) and not any(map(str.isdigit, corner))
    plain = cornerless or titled or any(map(is_word, names))
    if plain or (diagonal and (not corner or is_word(corner))):  # the corner is no distance
        if corner == diagonal != "" or not (forced or len(table) > 3 or _diagonal(table, places)):
            return False
        return plain or len(table) < 4 or counting or too_long > len(triangles) / 10 or None
    ordered = len(first) > 7 and first == sorted(first)
    larger = min(first) > max((third for _, _, third in triangles), default=0)
    if is_void(corner) and is_void(diagonal) and too_long and (counting or ordered or larger):
        return (counting and not corner) or None
    return False


# A matrix that is known by its shape


def by_shape(table: Table, forced: bool) -> Shape | None:
    """A square or a triangle, beside and below whatever labels there are."""
    shapes = (_triangle(*start) or _square(*start) for start in _starts(table))
    shape, side = next(filter(None, shapes), None), _text_columns(table)
    corner = [table.cells(row, side + 10)[side:] for row in range(min(len(table), 10))]
    symmetric = len(table) > 3 and corner == [*map(list, zip(*corner, strict=False))]
    if shape is None and (forced or symmetric):
        shape = _square(table, side, any_diagonal=True)
    if shape is None or (not forced and shape.table.widths == shape.table.widths[:1] * 2):
        return None  # two bare columns are x and y
    top = [name for name in shape.table.header[-shape.n - 1 :] if name]
    return replace(shape, top=top[-shape.n :])


def unwrapped(table: Table, forced: bool) -> Shape | None:
    """The square whose rows run over several lines, or share a line."""
    n = math.isqrt(total := sum(table.widths))
    like_points = {*table.widths[:20]} in ({2}, {3}) and table.count in (None, len(table))
    if n < 3 or n * n != total or n == len(table) or table.header or (like_points and not forced):
        return None
    grid = Grid(table.source, table.path, table.separator, notes=[*table.notes, "rows wrapped"])
    cells: list[str] = []
    for row in range(len(table)):
        if not cells:
            line = table.lines[row]
        cells += table.cells(row)
        for start in range(0, len(cells) - n + 1, n):
            grid.add(line, cells[start : start + n])
            line = table.lines[row]
        del cells[: len(cells) // n * n]
    return _square(replace(table, **vars(grid)), 0) if len(grid) == n else None


def refuse_misshapen(table: Table, forced: bool) -> None:
    """Say what is wrong with a table that begins as a matrix does, but is none."""
    if not forced and len(table) > 2 * table.width + 2:
        return
    for rows, side in _starts(table):
        width = table.width - side
        corner = min(3, len(rows), width)
        # Three columns with zeros in the right places may still be id, x and y.
        wide = width > 3 or (corner > 2 and rows.widths[0] == side + 1)
        if len(rows) == 2 and width == 3:
            wide = rows.cell(0, side + 1) == rows.cell(1, side) != "1"
        if (forced or wide) and corner > 1 and _diagonal(rows, range(side, side + corner)):
            break
    else:
        if not forced:
            return
        rows, side = table, _text_columns(table)
    widths = [width - side for width in rows.widths]
    usual = sorted(widths)[len(widths) // 2]
    for row, width in enumerate(widths):
        expected = row + 1 if widths[:3] == [1, 2, 3] else usual
        if width != expected and not (row == len(rows) - 1 == width):
            raise rows.error(
                f"this row of the matrix has {width} distances; expected {expected}. "
                "Correct the row, or delete it if it is no city.",
                row,
            )
    raise rows.error(
        f"the matrix ends after {len(rows)} rows, but has {usual} columns. Give each city a row "
        f"and a column, or name the coordinates, as in {table.option(table.columns[side:][:2])}.",
        -1,
    )


def _starts(table: Table) -> Iterator[tuple[Table, int]]:
    """Where the distances could begin: in which rows, and after how many columns of labels."""
    text, first, choices = _text_columns(table), table.cells(0), [table]
    if len(table) > 2 and _are_serial_numbers([c for c in first[text:] if c and not is_word(c)], 2):
        choices += _under_first_row(table)
        # An empty corner may also be part of an empty diagonal, but hardly before 1, 2, 3, 4.
        if not first[0] and len(first) > 4 and counts_up(first[1:]):
            choices.reverse()
    for rows in choices:
        cells, sides = rows.column(text), [text]
        if _are_serial_numbers(cells, 3):
            labels = counts_up(cells) or cells == [name for name in rows.header if name]
            sides = [text + 1, text] if labels else [text, text + 1]
        for side in sides:
            yield rows, side
            if not any(rows.column(side)):  # a spacer
                yield rows, side + 1


def _are_serial_numbers(cells: list[str], least: int = 1) -> bool:
    return len(cells) >= least and all(map(is_whole, cells)) and are_distinct(cells)


def _text_columns(table: Table) -> int:
    """How many columns on the left are labels, up to the last one of words."""
    worded = (c for c in table.columns[:3] if c.mostly(lambda x: is_word(x) and not is_void(x)))
    return max((column.index + 1 for column in worded), default=0)


def _square(table: Table, side: int, any_diagonal: bool = False) -> Shape | None:
    """A matrix with each cell in its place. One half of it may be missing."""
    widths, columns = [width - side for width in table.widths], np.arange(len(table)) + side
    fits = max(widths) == len(table) or widths == list(range(len(table)))
    if fits and (any_diagonal or _diagonal(table, columns.tolist())):
        return Shape(table, table.columns[:side], columns)
    return None


def _triangle(table: Table, side: int) -> Shape | None:
    """A triangle whose cells do not stand where they would in a square."""
    m, widths = len(table), [max(width - side, 0) for width in table.widths]
    columns = np.arange(m + 1) + side
    after_diagonal = np.append(-1, columns[:-1])
    labels = table.columns[:side]
    if m < 2:
        return None
    if widths == list(range(m, 0, -1)):
        with_diagonal = _diagonal(table, [side] * m)
        return Shape(table, labels, columns[:-1] if with_diagonal else after_diagonal, packed=True)
    if widths == list(range(m - 1, -1, -1)):
        return Shape(table, labels, after_diagonal[:-1], packed=True)
    if _diagonal(table, range(side, side + m)):
        return None
    if widths == list(range(1, m + 1)):
        return Shape(table, labels, columns, first_city=1)
    if widths == [m] * m and not any(any(table.cells(k)[side : side + k]) for k in range(m)):
        return Shape(table, labels, after_diagonal)
    return None


def _diagonal(table: Table, columns: Sequence[int]) -> bool:
    """Whether these cells, one in each row, all say "no distance": by 0, - or one huge number."""
    first, *cells = (table.cell(row, column) for row, column in enumerate(columns))
    if is_void(first):
        return all(map(is_void, cells))
    others = table.cells(0)[columns[0] :] + table.cells(len(cells))[columns[0] :]
    huge = sum(number(other) >= number(first) for other in others) == 2
    return len(cells) > 1 and huge and {*cells} == {first}


# Reading it


def read_matrix(shape: Shape, options: Options) -> Instance:
    table, n = shape.table, shape.n
    check_cities(table.source, n, matrix=True)
    table.check_count(n)
    table.refuse_totals()
    if sum(map(len, table.records)) < n * (n - 1) // 2:
        raise table.error(f"most distances between these {n:,} cities are missing. Add them.")

    def end_of(row: int) -> float:
        """Its last column. A sheet does not store the empty cells at the end of a row."""
        return math.inf if table.is_sheet else table.records[row].count(JOINT)

    def fault(a: int, b: int) -> InputError:
        row = max(a - shape.first_city, 0)
        column = max(int(shape.columns_in(row)[b]), 0)
        if column > end_of(row):
            return table.error("this row of the matrix is too short. Complete it.", row)
        cell, value = table.cell(row, column), matrix[a, b]
        why = no_distance(cell, value) if value < 0 else notation.complaint(cell, DISTANCE)
        return table.error(why, row, column)

    texts = (_without_labels(shape, row) for row in range(len(table)))
    thousands = thousands_mark(table, texts, options.decimal)
    matrix = np.full((n, n), np.nan)
    for row, city in enumerate(range(shape.first_city, shape.first_city + len(table))):
        cells = shape.cells(row)
        cells[city] = "0"
        matrix[city] = notation.numbers(cells, thousands)
        for other in notation.unreadable(cells, matrix[city]):
            raise fault(city, other)
        matrix[city, shape.columns_in(row) > end_of(row)] = ABSENT
    form = complete(matrix, options.no_road, fault)
    ids, stops = _names(shape)
    notes = [f"{form} {'without' if ids is None else 'with'} labels", *shape.notes]
    return table.instance(notes, matrix=matrix, no_road=options.no_road, ids=ids, table=stops)


def _without_labels(shape: Shape, row: int) -> str:
    """The row's distances as one text. It is not split if the labels all come first."""
    side = len(shape.labels)
    if any(column.index >= side for column in shape.labels):
        return JOINT.join(shape.cells(row))
    return "".join(shape.table.records[row].split(JOINT, side)[side:])


def _names(shape: Shape) -> tuple[Any, Stops | None]:
    """The cities' ids, and the columns of labels for routes."""
    table, top = shape.table, shape.top
    labels = {column: cells for column in shape.labels if any(cells := column.cells())}
    if len(table) < shape.n or not labels:
        # The city without a row is named on top.
        if len(top) == shape.n - 1 and (side := next(iter(labels.values()), None)):
            top = [top[0], *side] if shape.first_city else [*side, top[-1]]
        if len(top) != shape.n:
            return None, None
        if not are_distinct(top):
            twice = next(name for name in top if top.count(name) > 1)
            raise table.error(f"two columns are called {quote(twice)}. Give each its own name.")
        return notation.as_ids(top), Stops(["id"], top)
    order = sorted(labels, key=lambda column: key(labels[column][0]).isdecimal())  # words first
    ids = next((column for column in order if are_distinct(labels[column])), order[0])
    table.check_ids(ids)
    kept = [column for column in table.columns if column in labels]
    named = len(table.header) >= table.width
    header = [c.name if named and is_word(c.name) else "id" if c is ids else "" for c in kept]
    records = [*map(JOINT.join, zip(*(labels[column] for column in kept), strict=True))]
    return notation.as_ids(labels[ids]), Stops(header, records, [*map(kept.index, order)])
