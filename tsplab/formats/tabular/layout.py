"""Where a grid's table begins: what is title, what is header, and which columns hold numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

from tsplab.errors import did_you_mean
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.grid import JOINT, Grid, Unrecognised
from tsplab.formats.tabular.numerals import is_number, is_value, is_whole, is_word
from tsplab.formats.tabular.table import ROUTE_COLUMNS
from tsplab.formats.text import quote

# The layout is judged from this many rows and columns. Every cell is checked when it is read.
_ROWS, _COLUMNS = 200, 200


@dataclass
class Layout:
    grid: Grid
    header: list[str]  # empty if there is none
    body: range
    count_row: int | None = None  # a row above the table that gives the number of cities

    @cached_property
    def width(self) -> int:
        return max(map(self.grid.width, self.body))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers."""
        most = min(_COLUMNS, len(self.header) - 2) if self.is_route else _COLUMNS
        return _numeric_columns(self.grid.cells(row, most) for row in self.body[:_ROWS])

    @property
    def is_route(self) -> bool:
        """Whether tsplab wrote the table, so that its last two columns are not the user's."""
        return tuple(self.header[-2:]) == ROUTE_COLUMNS

    @property
    def count(self) -> int | None:
        return None if self.count_row is None else int(float(self.grid.cell(self.count_row, 0)))

    def sample(self, column: int) -> list[str]:
        return self.grid.column(self.body[:_ROWS], column)

    def name(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def title(self, column: int) -> str:
        """A column in a sentence."""
        name = self.name(column)
        return quote(name) if name else f"column {self.grid.position(column)}"

    def option(self, columns: Sequence[int]) -> str:
        """The option that picks these columns."""
        names = [self.name(column) for column in columns]
        if not all(
            n.isprintable() and n and not {*n} & {*',"'} and self.header.count(n) == 1
            for n in names
        ):
            names = [str(self.grid.position(column)) for column in columns]
        return self.grid.option("columns", ",".join(names))

    def find(self, name: str) -> int:
        """The column with this name, or else at this position."""
        for spelling in (str, headers.key):
            found = [k for k, own in enumerate(self.header) if spelling(own) == spelling(name)]
            if len(found) > 1:
                raise self.grid.error(f"several columns are called {quote(name)}. Give a position.")
            if found:
                return found[0]
        if name.isdecimal() and is_whole(name) and 0 < int(name) - self.grid.margin <= self.width:
            return int(name) - self.grid.margin - 1
        names = ", ".join(quote(own) for own in self.header[:12] if own)
        positions = f"a position from 1 to {self.grid.position(self.width - 1)}"
        hint = f" Use {f'one of {names}, or ' if names else ''}{positions}."
        hint = did_you_mean(name, self.header) or hint
        raise Unrecognised(f"{self.grid.source} has no column {quote(name)}.{hint}")

    def check_count(self, *found: int) -> None:
        if self.count not in (None, *found):
            raise self.grid.error(
                f"this line announces {self.count} cities, but there are {found[0]}. "
                "Complete the file, or correct the line.",
                self.count_row,
            )

    def check_widths(self) -> None:
        """A row with a cell too many or too few may have its numbers in the wrong columns."""
        grid = self.grid
        if not grid.separator:
            return
        widths = [grid.width(row) for row in self.body]
        usual = len(self.header) or sorted(widths[:_ROWS])[min(len(widths), _ROWS) // 2]
        # Between separators a row can leave cells empty. Between spaces it cannot.
        least = usual if grid.separator == " " else 2
        if not self.header:
            usual = max(usual, min(grid.records[row].count(JOINT) + 1 for row in self.body))
        for row, width in zip(self.body, widths, strict=True):
            if width > usual:
                remedy = "Put quotes around a name or number that holds the separator."
            elif width >= least or grid.records[row].endswith(JOINT):
                continue
            elif row - self.body.start == self.count:
                remedy = (
                    f"The {self.count} cities that the file announces end above; delete the rest."
                )
            else:
                remedy = "Complete the row, or delete it if it is no city."
            cells = quote(" ".join(grid.cells(row, 20)))
            raise grid.error(f"expected {usual} cells, got {width}: {cells}. {remedy}", row)


def find_layout(grid: Grid, wanted: Sequence[str] = ()) -> Layout:
    """`wanted` are the names of columns that the user asked for."""
    grid.cut_margin()
    rows = [grid.cells(row, _COLUMNS) for row in range(min(len(grid.records), _ROWS))]
    numeric = _numeric_columns(rows)
    counts = [_count(row, numeric) for row in rows]
    with_data = [k for k, (values, words) in enumerate(counts) if values >= max(words, 1)]
    if not with_data:
        raise Unrecognised(
            f"{grid.source} has no rows of numbers. It needs two coordinates for each city in "
            "columns of their own, or the distances between the cities."
        )
    full = next((k for k in with_data if counts[k][0] > 1 or len(numeric) == 1), with_data[0])
    top = _header_row(grid, rows, full, numeric, wanted)
    if top is None:
        start = next(k for k in with_data if k >= full or not _is_remark(grid, k))
        header = next((row for row in reversed(grid.comments) if _fits(grid, row, rows[full])), [])
    else:
        start, header = top + 1, grid.records[top].split(JOINT)
        if start <= full and _is_units(rows, start, numeric):
            grid.notes.append(f"{grid.place(start)} taken as units")
            start += 1
    above = start if top is None else top
    count_row = next((k for k in range(above) if len(rows[k]) == 1 and is_whole(rows[k][0])), None)
    if _is_count(rows[start : start + 3], len(grid.records) - start - 1):
        count_row, start = start, start + 1
    if above and count_row != 0:
        title = grid.place(0) + (f" to {grid.lines[above - 1]}" if above > 1 else "")
        grid.notes.append(f"{title} taken as a title")
    if start == len(grid.records):
        raise Unrecognised(f"{grid.source} has no cities below {grid.place(start - 1)}.")
    return Layout(grid, header, range(start, len(grid.records)), count_row)


def _numeric_columns(rows: Iterable[list[str]]) -> list[int]:
    columns = zip_longest(*(row for row in rows if any(map(is_value, row))), fillvalue="")
    return [
        column
        for column, cells in enumerate(columns)
        if sum(is_number(c) or c[:1] == "=" for c in cells) >= max(sum(map(is_word, cells)), 1)
    ]


def _count(row: list[str], numeric: list[int]) -> tuple[int, int]:
    """How many values, and how many words, the row has in the columns of numbers."""
    cells = [row[column] for column in numeric if column < len(row)]
    return sum(map(is_value, cells)), sum(map(is_word, cells))


def _header_row(
    grid: Grid, rows: list[list[str]], full: int, numeric: list[int], wanted: Sequence[str]
) -> int | None:
    """The last row that names columns, down to the `full` one, or else the last of mostly words."""
    names = {headers.key(name) for name in wanted if not name.isdecimal()}
    for k in range(full, -1, -1):
        words = [cell for cell in rows[k] if is_word(cell)]
        if k == full and _count(rows[k], numeric)[1] < 2:
            continue
        if _fits(grid, rows[k], rows[full]) or (names and names <= set(map(headers.key, words))):
            return k
    wide = [
        k
        for k in range(full)
        if len(rows[k]) > 1
        and 2 * _count(rows[k], numeric)[1] >= len(numeric)
        and _count(rows[k], numeric)[0] < _count(rows[k], numeric)[1]
        and (grid.separator != " " or _is_no_sentence(rows[k], rows[full]))
    ]
    # Of two such rows the lower is the header only if it is no row of units, and no less complete.
    return max(
        wide,
        default=None,
        key=lambda k: (not _is_units(rows, k, numeric), _filled(rows, k, full), k),
    )


def _is_no_sentence(row: list[str], data: list[str]) -> bool:
    return len(row) >= len(data) - 1 and not any(map(is_number, row))


def _filled(rows: list[list[str]], row: int, full: int) -> int:
    return sum(map(bool, rows[row][1 : len(rows[full])]))


def _fits(grid: Grid, names: list[str], row: list[str]) -> bool:
    # Between spaces, a title such as "x and y of the towns" has the right words too.
    fitting = grid.separator != " " or len(row) - 1 <= len(names) <= len(row)
    return fitting and (headers.names_coordinates(names) or headers.names_both(names, "from", "to"))


def _is_units(rows: list[list[str]], row: int, numeric: list[int]) -> bool:
    """Dashes alone are units only if the row lacks the name that the next one has."""
    cells = [rows[row][column] for column in numeric if column < len(rows[row])]
    below = zip(rows[row], rows[min(row + 1, len(rows) - 1)], strict=False)
    nameless = any(not own and is_word(other) for own, other in below)
    return (nameless or any(map(is_word, cells))) and all(map(headers.is_unit, cells))


def _is_remark(grid: Grid, row: int) -> bool:
    """Whether a short row with a number is like "Rows: 32", or stands apart from the table."""
    first = grid.cell(row, 0)
    return is_word(first) and (first.endswith(":") or grid.lines[row + 1] > grid.lines[row] + 1)


def _is_count(rows: list[list[str]], below: int) -> bool:
    """Whether the first row is "n", or "n m", and not the tip of a triangle."""
    if not rows or not is_whole(rows[0][0]) or not (count := float(rows[0][0])):
        return False
    widths = [len(row) for row in rows]
    if widths[0] == 1:
        return widths != [1, 2, 3] and (widths != [1, 2] or count == 1)
    if widths[0] > 2 or len(rows) == 1:
        return False
    if not is_whole(rows[0][1]):
        return rows[0][1].lower() in ("cities", "points", "nodes")
    if widths[1] == 2:  # "n 2" differs from a point only above fractions
        return rows[0] == [str(below), "2"] and all("." in cell for row in rows[1:] for cell in row)
    return widths[1] > 2 and count > 2 and float(rows[0][1]) in (count, below, widths[1])
