"""Step 2 of reading a table: a Grid becomes a Table, which has a header and only rows of data."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

from tsplab.engine.errors import InputError, did_you_mean, option
from tsplab.formats.files import plain_name, quote, unguarded
from tsplab.formats.reading import assemble
from tsplab.formats.table.cells import SPACES, Grid, column_of
from tsplab.formats.table.notation import (
    AMBIGUOUS,
    AXES,
    JOINT,
    counts_up,
    is_number,
    is_value,
    is_whole,
    is_word,
    key,
    names_both,
    names_coordinates,
    roles_of,
    words,
)
from tsplab.problem.instance import Instance

# The layout is judged from this many rows and columns. Every cell is checked when it is read.
SAMPLE = 200
ROUTE_COLUMNS = ["leg_to_next", "cumulative"]  # what tsplab adds to a route
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "suma", "totale", "toplam"}
_TOTALS |= {"average", "avg", "mean", "median", "mittelwert", "durchschnitt"}
_UNIT = re.compile(
    r"[(\[]?(in )?(°[NE]?|(decimal )?deg(rees?)?\.?|dd|k?m|[cm]m|mi|miles|ft|met(er|re)s|s|min|h"
    r"|units?|-)?[)\]]?",
    re.IGNORECASE,
)


class Unrecognised(InputError):
    """The source holds nothing that looks like points or distances."""


@dataclass(eq=False)
class Column:
    index: int
    position: int  # as the user counts it
    name: str
    records: list[str]

    def __str__(self) -> str:
        return quote(self.name) if self.name else f"column {self.position}"

    def cells(self) -> list[str]:
        return column_of(self.records, self.index)

    @property
    def sample(self) -> list[str]:
        return column_of(self.records[:SAMPLE], self.index)

    @cached_property
    def numeric(self) -> bool:
        return _are_numeric(self.sample)

    def mostly(self, test: Callable[[str], object]) -> bool:
        passed = [bool(test(cell)) for cell in self.sample]
        return 2 * sum(passed) > len(passed)

    def is_named(self, *roles: str) -> bool:
        return not roles_of(self.name).isdisjoint(roles)


@dataclass
class Table(Grid):
    header: list[str] = field(default_factory=list)  # empty if there is none
    count: int | None = None  # the number of cities, if a line above the table announces it
    count_place: str = ""

    @cached_property
    def widths(self) -> list[int]:
        """How many cells each row has, up to its last that holds anything."""
        return [record.rstrip(JOINT).count(JOINT) + 1 for record in self.records]

    @cached_property
    def width(self) -> int:
        return max(self.widths)

    @property
    def is_route(self) -> bool:
        return self.header[-2:] == ROUTE_COLUMNS

    @cached_property
    def columns(self) -> list[Column]:
        """The user's own columns, which leaves out those that tsplab added to a route."""
        names = self.header + [""] * (self.width - len(self.header))
        return [
            Column(k, self.margin + k + 1, name, self.records)
            for k, name in enumerate(self.header[:-2] if self.is_route else names)
        ]

    @cached_property
    def numeric(self) -> list[Column]:
        return [column for column in self.columns[:SAMPLE] if column.numeric]

    def named(self, *roles: str) -> list[Column]:
        return [column for column in self.columns[:SAMPLE] if column.is_named(*roles)]

    def find(self, name: str) -> Column:
        """The column with this name, or else at this position."""
        for spelling in (str, key):
            found = [column for column in self.columns if spelling(column.name) == spelling(name)]
            if len(found) > 1:
                raise self.error(f"several columns are called {quote(name)}. Give a position.")
            if found:
                return found[0]
        for column in self.columns[: self.width]:
            if name.lstrip("0") == str(column.position):
                return column
        names = ", ".join(quote(own) for own in self.header[:12] if own)
        choices = f"one of {names}, or " if names else ""
        hint = f" Use {choices}a position from 1 to {self.margin + self.width}."
        hint = did_you_mean(name, self.header) or hint
        raise Unrecognised(f"{self.source} has no column {quote(name)}.{hint}")

    def option(self, columns: Sequence[Column]) -> str:
        """The option that picks these columns, by name where that is safe."""
        names = [column.name for column in columns]
        if not all(re.fullmatch('[^,"]+', n) and self.header.count(n) == 1 for n in names) or (
            not "".join(names).isprintable()
        ):
            names = [str(column.position) for column in columns]
        return option("columns", ",".join(names))

    def unused(self, used: Iterable[Column | None]) -> list[str]:
        """A note on the other columns that hold anything, if there are any."""
        used = set(used)
        others = [column for column in self.columns if column not in used][:SAMPLE]
        titles = [str(column) for column in others if any(column.sample)]
        more = f" and {len(titles) - 12} more" if len(titles) > 12 else ""
        return [f"not used: {', '.join(titles[:12])}{more}"] if titles else []

    def check_count(self, *found: int) -> None:
        if self.count not in (None, *found):
            raise InputError(
                f"{self.source}, {self.count_place}: this line announces {self.count} cities, but "
                f"there are {found[0]}. Complete the file, or correct the line."
            )

    def check_widths(self) -> None:
        """A row with a cell too many or too few may have its numbers in the wrong columns."""
        if not self.separator:
            return
        usual = len(self.header) or sorted(self.widths[:SAMPLE])[min(len(self), SAMPLE) // 2]
        # Between separators a row can leave cells empty. Between spaces it cannot.
        least = usual if self.separator == SPACES else 2
        if not self.header:
            usual = max(usual, min(record.count(JOINT) + 1 for record in self.records))
        for row, width in enumerate(self.widths):
            if width > usual:
                remedy = "Put quotes around a name or number that holds the separator"
            elif width >= least or self.records[row].endswith(JOINT):
                continue
            elif row == self.count:
                remedy = f"The {row} cities that the file announces end above; delete the rest"
            else:
                remedy = "Complete the row, or delete it if it is no city"
            cells = quote(" ".join(self.cells(row, 20)))
            raise self.error(f"expected {usual} cells, got {width}: {cells}. {remedy}.", row)

    def check_ids(self, column: Column, otherwise: str = "") -> None:
        seen: dict[str, int] = {}
        for row, label in enumerate(column.cells()):
            if not label:
                raise self.error("this city has no id. Fill it in.", row, column.index)
            if seen.setdefault(label, row) != row:
                raise self.error(
                    f"the id {quote(label)} was already used on {self.place(seen[label])}. "
                    f"Give each city its own{otherwise}.",
                    row,
                )

    def refuse_totals(self) -> None:
        cells = self.cells(-1)
        if any(key(cell) in _TOTALS for cell in cells[:2] + cells[-1:]):
            raise self.error("this is a row of totals, not a city. Delete it, or rename it.", -1)

    def instance(self, notes: Iterable[str], **fields: Any) -> Instance:
        name = plain_name(self.path).stem if self.path else self.source.removeprefix("the ")
        source = self.path and self.path.absolute()
        return assemble(self.source, name, [*notes, *self.notes], source=source, **fields)


@dataclass(frozen=True)
class Stops:
    """The user's own cells for each city. An Instance keeps them as its `table`, for routes."""

    header: list[str]
    records: list[str] = field(repr=False)
    labels: Sequence[int] = (0,)  # the columns by which a city can be asked for
    axes: Sequence[int] = ()  # the columns of the instance's coordinates
    kinds: Sequence[str] = field(default=(), repr=False)  # as in a Grid

    def rows_named(self, text: str) -> list[int]:
        """The cities with this name or id: as it is written, or else whatever case and accents."""
        for spelling in (unguarded, lambda cell: " ".join(words(cell.lower())) or cell):
            wanted = spelling(text.strip())
            for column in self.labels:
                cells = column_of(self.records, column)
                if rows := [k for k, cell in enumerate(cells) if cell and spelling(cell) == wanted]:
                    return rows
        return []


# The header


def find_table(grid: Grid, wanted: Sequence[str]) -> Table:
    """The rows below any title, count, header and units. `wanted` are names that the user gave."""
    if all(record[0] == JOINT for record in grid.records):
        grid.margin = min((len(r) - len(r.lstrip(JOINT)) for r in grid.records), default=0)
        grid.records = [record[grid.margin :] for record in grid.records]
        grid.kinds = [kinds[grid.margin :] for kinds in grid.kinds]
    rows = [grid.cells(row, SAMPLE) for row in range(min(len(grid), SAMPLE))]
    columns = zip_longest(*(row for row in rows if any(map(is_value, row))), fillvalue="")
    numeric = [k for k, cells in enumerate(columns) if _are_numeric(cells)]
    measured = [[row[k] for k in numeric if k < len(row)] for row in rows]
    values = [sum(map(is_value, cells)) for cells in measured]
    names = [sum(map(is_word, cells)) for cells in measured]
    data = [k for k in range(len(rows)) if values[k] >= max(names[k], 1)]
    if not data:
        raise Unrecognised(
            f"{grid.source} has no rows of numbers. It needs two coordinates for each city in "
            "columns of their own, or the distances between the cities."
        )
    # The first row with several numbers. Above it may be a count, or the tip of a triangle.
    full = next((k for k in data if values[k] > 1 or len(numeric) == 1), data[0])

    def is_units(k: int) -> bool:
        """Dashes alone are units only if the row lacks the name that the next one has."""
        below = zip(rows[k], rows[min(k + 1, len(rows) - 1)], strict=False)
        nameless = any(not own and is_word(other) for own, other in below)
        return (nameless or names[k] > 0) and all(map(_UNIT.fullmatch, measured[k]))

    def is_wordy(k: int) -> bool:
        short = len(rows[k]) < len(rows[full]) - 1
        sentence = grid.separator == SPACES and (short or any(map(is_number, rows[k])))
        mostly_words = 2 * names[k] >= len(numeric) and names[k] > values[k]
        return len(rows[k]) > 1 and mostly_words and not sentence

    def merit(k: int) -> tuple[bool, int, int]:
        return not is_units(k), sum(map(bool, rows[k][1 : len(rows[full])])), k

    # The header is the last row with known names, or else the fullest row of words.
    above = range(full + (names[full] > 1))
    known = [k for k in above if _has_known_names(grid, rows[k], rows[full], wanted)]
    top = known[-1] if known else max(filter(is_wordy, range(full)), key=merit, default=None)
    if top is None:
        top = start = next(k for k in data if k >= full or not _is_remark(grid, k))
        comments = [row for row in grid.comments if _has_known_names(grid, row, rows[full])]
        header = comments[-1] if comments else []
    else:
        start, header = top + 1, grid.records[top].split(JOINT)
        if start <= full and is_units(start):
            grid.notes.append(f"{grid.place(start)} taken as units")
            start += 1
    count_row = next((k for k in range(top) if len(rows[k]) == 1 and is_whole(rows[k][0])), None)
    if _begins_with_count(rows[start : start + 3], len(grid) - start - 1):
        count_row, start = start, start + 1
    if top and count_row != 0:
        end = f" to {grid.lines[top - 1]}" if top > 1 else ""
        grid.notes.append(f"{grid.place(0)}{end} taken as a title")
    if start == len(grid):
        raise Unrecognised(f"{grid.source} has no cities below {grid.place(-1)}.")
    table = Table(**vars(grid.from_row(start)), header=header)
    if count_row is not None:
        table.count, table.count_place = int(float(rows[count_row][0])), grid.place(count_row)
    return replace(table, header=["", *header]) if _has_row_names(table) else table


def _are_numeric(cells: Sequence[str]) -> bool:
    """Whether there are numbers or formulas, and no fewer of them than words."""
    return sum(is_number(c) or c[:1] == "=" for c in cells) >= max(sum(map(is_word, cells)), 1)


def _has_known_names(
    grid: Grid, row: list[str], data: list[str], wanted: Sequence[str] = ()
) -> bool:
    asked = {key(name) for name in wanted if not name.isdecimal()}
    if asked and asked <= {key(cell) for cell in row if is_word(cell)}:
        return True
    # Between spaces, a title such as "x and y of the towns" has the right words too.
    fits = grid.separator != SPACES or len(data) - 1 <= len(row) <= len(data)
    return fits and (names_coordinates(row) or names_both(row, "from", "to"))


def _is_remark(grid: Grid, row: int) -> bool:
    """Whether a short row with a number is like "Rows: 32", or stands apart from the table."""
    first = grid.cell(row, 0)
    return is_word(first) and (first.endswith(":") or grid.lines[row + 1] > grid.lines[row] + 1)


def _begins_with_count(rows: list[list[str]], below: int) -> bool:
    """Whether the first row is "n", "n cities" or "n m", and not the tip of a triangle."""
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
    second = float(rows[0][1])
    fits = second in (count, below, widths[1]) or (second == 0 and count == below)
    return widths[1] > 2 and count > 2 and fits


def _has_row_names(table: Table) -> bool:
    """R writes names before the rows, and no cell above them in the header."""
    if not table.header or {*table.widths[:SAMPLE]} != {len(table.header) + 1} or table.is_route:
        return False
    first = table.columns[0]
    numbered = len(table) > 2 and counts_up(first.sample) and not first.is_named("id")
    return numbered or (first.is_named(*AXES) and not first.numeric)


# The decimal mark

_OTHER_MARK = {".": ",", ",": "."}
_SHOWS_DECIMAL = {
    mark: re.compile(
        rf"""\{mark}(?: (?!\d{{3}}(?![\deE]))   # 1.5 and 1.2345
                  | (?<=\d{{4}}.)              # 1234.567
                  | (?<![1-9].)(?<!\d\d.)      # 0.123
                  | (?<=[ '’{other}]\d{{3}}.)  # 1,234.567
               )\d""",
        re.VERBOSE,
    )
    for mark, other in _OTHER_MARK.items()
}
_SHOWS_THOUSANDS = {mark: re.compile(rf"\{mark}\d{{3}}\{mark}\d") for mark in ".,"}
_SMALL_WHOLE = re.compile(r"(?<![^\0])-?[1-9]\d{0,2}(?![^\0])")


def thousands_mark(table: Table, texts: Iterable[str], decimal: str | None) -> str:
    """The mark that makes this table's 1.234 or 1,234 mean 1234, or "" if they are fractions.

    `texts` are the cells that will be read as numbers, joined by JOINT.
    """
    if decimal:
        return _OTHER_MARK[decimal]
    shown: set[str] = set()  # the decimal marks that other numbers show
    ambiguous: dict[str, str] = {}  # a cell for each mark
    small = False  # beside 870, 1.234 is likelier to be 1234
    for text in texts:
        marks = [mark for mark in ".," if mark in text]
        if len(shown) == 1 and shown.issuperset(marks):
            continue  # nothing new, as in nearly every row of a large matrix
        for mark in marks:
            if _SHOWS_DECIMAL[mark].search(text):
                shown.add(mark)
            elif _SHOWS_THOUSANDS[mark].search(text):
                shown.add(_OTHER_MARK[mark])
        for mark in marks:
            if mark not in ambiguous and shown != {mark} and (cell := AMBIGUOUS[mark].search(text)):
                ambiguous[mark] = cell[0]
        small = small or bool(_SMALL_WHOLE.search(text))
    for mark, example in ambiguous.items():
        if shown == {mark}:
            continue
        if shown == {_OTHER_MARK[mark]} or (not shown and small and mark == table.separator):
            table.notes.append(f"{example} is {example.replace(mark, '')}")
            return mark
        if mark == ".":
            usual = table.separator not in (";", "\t") or not small
        else:
            usual = table.separator == ";" and not small
        if shown or len(ambiguous) > 1 or not usual:
            fraction, whole = ("point", "comma") if mark == "." else ("comma", "point")
            raise table.error(
                f"{example} may be a fraction or a number of thousands. Use "
                f"{option('decimal', fraction)} for the first, or "
                f"{option('decimal', whole)} for the second.",
                next((row for row in range(len(table)) if example in table.cells(row)), None),
            )
    return ""
