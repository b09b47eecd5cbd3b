"""Step 1 of reading a table: text, a workbook or Python's values become a Grid of text cells."""

import csv
import io
import re
import sys
import warnings
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any, Self
from zipfile import ZipFile

from tsplab.engine.errors import InputError, did_you_mean
from tsplab.formats import files
from tsplab.formats.files import lines, quote, tidy
from tsplab.formats.table.notation import JOINT, TRAVEL_TIME, is_number, is_value, is_word

# The kinds of typed cell that their text would not tell: "12" may be text, and 9:30 a duration.
TEXT, DURATION, OTHER = "t", "d", "-"


@dataclass
class Grid:
    """The rows that hold anything. Each is one record, in which JOINT parts the cells."""

    source: str  # for messages
    path: Path | None = None
    separator: str = ""  # empty unless the cells come from text
    is_sheet: bool = False
    records: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))  # where each record stood
    kinds: list[str] = field(default_factory=list)  # for each record of typed cells, a letter each
    margin: int = 0  # empty columns that were cut off on the left
    comments: list[list[str]] = field(default_factory=list)  # those near the top, as cells
    notes: list[str] = field(default_factory=list)  # for the instance's reading

    def __len__(self) -> int:
        return len(self.records)

    def add(self, line: int, cells: Iterable[str]) -> None:
        record = JOINT.join(map(str.strip, cells))
        if record.strip(JOINT):
            self.records.append(record)
            self.lines.append(line)

    def add_values(self, line: int, values: Sequence[object]) -> None:
        self.add(line, map(as_text, values))
        if len(self.kinds) < len(self.records):
            self.kinds.append(sys.intern("".join(map(_kind, values))))

    def from_row(self, row: int) -> Self:
        """The same without the rows above."""
        rest = slice(row, None)
        return replace(
            self, records=self.records[rest], lines=self.lines[rest], kinds=self.kinds[rest]
        )

    def cells(self, row: int, most: int | None = None) -> list[str]:
        """The row up to its last cell that holds anything, or only its first `most` cells."""
        return self.records[row].rstrip(JOINT).split(JOINT, most or -1)[:most]

    def cell(self, row: int, column: int) -> str:
        return column_of([self.records[row]], column)[0]

    def column(self, column: int) -> list[str]:
        return column_of(self.records, column)

    def place(self, row: int, column: int | None = None) -> str:
        """A row or a cell, as the user would look it up."""
        place = f"{'line' if self.separator else 'row'} {self.lines[row]}"
        if column is None:
            return place
        if not self.is_sheet:
            return f"{place}, column {self.margin + column + 1}"
        from openpyxl.utils import get_column_letter

        return f"cell {get_column_letter(min(self.margin + column + 1, 18278))}{self.lines[row]}"

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        place = "" if row is None else f", {self.place(row, column)}"
        return InputError(f"{self.source}{place}: {message}")


def column_of(records: Iterable[str], column: int) -> list[str]:
    padding = JOINT * column
    return [(record + padding).split(JOINT, column + 1)[column] for record in records]


# From values


def from_values(source: str, rows: Iterable[Sequence[object]], path: Path | None = None) -> Grid:
    """Rows of numbers, text, dates and so on. Messages count them from 0."""
    grid = Grid(source, path)
    for number, row in enumerate(rows):
        # A row of missing values is a faulty city, and must not be passed over as an empty row.
        grid.add_values(number, ["None"] * len(row) if all(c is None for c in row) else row)
    return grid


def as_text(value: object) -> str:
    """A typed value as a cell. The float 1.234 becomes 1.2340, which cannot mean thousands."""
    text = "" if value is None else tidy(str(value))
    ambiguous = isinstance(value, float) and text[-4:-3] == "." and text[-3:].isdigit()
    return f"{text}0" if ambiguous else text


def _kind(value: object) -> str:
    return TEXT if isinstance(value, str) else DURATION if isinstance(value, timedelta) else OTHER


# From text

SPACES = " "
COMMENT_MARKS = ("#", "//", "%")
_SEPARATORS = "\t;|,"
_SAMPLE = 100  # lines
# A code fence, or the rule under a header.
_DECORATION = re.compile(r"```\w*|[|+: ]*[-=]{3}[-=|+: ]*|\|(?: *(?::-+:?|-+:|--+) *\|)+")
_NOT_A_NUMBER = re.compile(r"[^\d\s.,eE+-]")
_CELL_OF_LINES = re.compile(r'(?<![^\n,;|\t ])"(?:[^"\n]|"")*+\n(?:[^"]|"")*+"(?![^\n,;|\t ])')
_SPACE_BEFORE_HEMISPHERE = re.compile(r"(?<=[\d°'\"])\s+(?=[NS]\s+\d\S*\s+[EW]\b|[EW]\s*$)")


def from_text(text: str, path: Path) -> Grid:
    """CSV, TSV or any other table in text, without its comments and rules."""
    files.check_lines(path, text.count("\n"))
    if re.match(r"\s*\[,1\]", text):  # as R prints a matrix
        text = re.sub(r"\[,\d+\]|\[\d+,\]", "", text)
    numbered = enumerate(lines(text), start=1)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE):
        next(numbered)
    separator = declared[1] if declared else _separator(text)
    grid, comments = Grid(str(path), path, separator), 0
    for number, line in numbered:
        if len(line) > files.LONGEST_LINE:
            raise InputError(
                f"{path}, line {number} is longer than the limit of {files.LONGEST_LINE:,} "
                "characters. Put each row on a line of its own."
            )
        if not line[:1].isalnum():
            if _DECORATION.fullmatch(line.strip()):
                continue
            if _is_comment(line.lstrip(), separator):
                comments += 1
                if len(grid) < 5 and comments < _SAMPLE:
                    grid.comments.append(_split_alone(line.lstrip("#/% \t"), separator))
                continue
        try:
            grid.add(number, _split(line, separator, (line for _, line in numbered)))
        except csv.Error:
            raise InputError(
                f"{path}, line {number}: a quotation mark is not closed. Close it, or remove it."
            ) from None
    if grid.records and grid.cells(-1) in (["EOF"], ["eof"]):
        del grid.records[-1], grid.lines[-1]
    if separator == SPACES:
        _join_names(grid)
    if comments:
        grid.notes.append(f"{comments} comment line{'s' * (comments > 1)} passed over")
    return grid


def _separator(text: str) -> str:
    """The separator that sets the numbers apart.

    csv.Sniffer looks for evenness instead, which decimal commas, titles and triangles all defeat.
    """
    start = _CELL_OF_LINES.sub(lambda cell: cell[0].replace("\n", " "), text[: 2**22])
    wanted = (line for line in lines(start) if line.strip() and not line.startswith("# "))
    sample = list(islice(wanted, _SAMPLE))
    rows = {s: [_split_alone(line, s) for line in sample] for s in _SEPARATORS + SPACES}
    data = {s: [row for row in rows[s] if len(row) > 1 and any(map(is_number, row))] for s in rows}
    most = max(map(len, data.values()))
    if not most:  # as in a table of travel times
        times = {s: sum(map(bool, map(TRAVEL_TIME.fullmatch, chain(*rows[s])))) for s in rows}
        present = [s for s in _SEPARATORS if s in text[:2000]]
        return max([*present, SPACES], key=times.__getitem__)
    fitting = [s for s in _SEPARATORS if 2 * len(data[s]) >= most]
    for separator in fitting:
        ((width, _),) = Counter(map(len, data[separator])).most_common(1)
        if any(len(row) == width and not any(map(is_number, row)) for row in rows[separator]):
            return separator  # it fits a header too
    if fitting and not _spaces_part_numbers(fitting[0], data[fitting[0]], data[SPACES]):
        return fitting[0]
    return SPACES


def _spaces_part_numbers(separator: str, rows: list[list[str]], spaced: list[list[str]]) -> bool:
    """Whether the rows have spaces here and tabs there, or are like "1,5 2,5"."""
    if separator == "\t":
        broken = [c for row in rows for c in row if is_word(c) or " " in c]
        parts = " ".join(broken).split()
        return not all(map(is_number, broken)) and all(map(is_number, parts))
    clean = [
        row
        for row in spaced
        if sum(map(is_number, row)) > 1
        and all(is_number(c) and not c.endswith(separator) for c in row if separator in c)
    ]
    return len(clean) >= len(rows)


def _split(line: str, separator: str, following: Iterable[str] = ()) -> list[str]:
    """The cells of a row, which takes `following` lines while a quotation is open."""
    if '"' in line:
        if separator == SPACES:
            line = " ".join(line.split())
        rest = (f"{line}\n" for line in chain([line], following))
        # Unless it is strict, csv lets an open quotation swallow the rows below it.
        strict = line.count('"') % 2 == 1
        return next(csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=strict))
    if separator != SPACES:
        return line.split(separator)
    if not _NOT_A_NUMBER.search(line):
        return line.split()
    cells = _SPACE_BEFORE_HEMISPHERE.sub("", line).split()
    if any(map(is_number, reversed(cells))):
        return cells
    return re.split(r" (?![(\[])", " ".join(cells))  # a header's "x (m)" is one name


def _split_alone(line: str, separator: str) -> list[str]:
    """The first cells of a line that is only looked at; none if a quotation is open."""
    try:
        return [cell.strip() for cell in _split(line[:2000], separator)]
    except csv.Error:
        return []


def _is_comment(line: str, separator: str) -> bool:
    """A row may begin with such a mark too: "#,name,x,y", or "#1 Main Street,3,4"."""
    if not line.startswith(COMMENT_MARKS):
        return False
    if line.lstrip("#/%").startswith(" ") or (separator == SPACES and line[1:2] == "\t"):
        return True
    cells = _split_alone(line, separator)
    return cells[:1] != ["#"] and not any(map(is_value, cells))


def _join_names(grid: Grid) -> None:
    """Between spaces, the words of a name such as New York have become cells of their own."""

    def joined(cells: list[str]) -> list[str]:
        runs = groupby(cells, lambda cell: is_word(cell) and cell not in "xX")
        return [cell for words, run in runs for cell in ([" ".join(run)] if words else run)]

    rows = [grid.cells(row, 50) for row in range(min(len(grid), _SAMPLE))]
    cities = [row for row in rows if any(map(is_number, row))]
    header_widths = {len(row) for row in rows if row not in cities}
    untitled = [row for row in cities if is_number(row[-1]) or sum(map(is_number, row)) > 1]
    lost = {len(row) - len(joined(row)) for row in untitled}
    # As many words in each row are columns, such as from and to, unless a header has fewer.
    if len(lost) > 1 or (lost - {0} and len(joined(cities[-1])) in header_widths):
        for row, record in enumerate(grid.records):
            cells = record.split(JOINT)
            if any(map(is_number, reversed(cells))):
                grid.records[row] = JOINT.join(joined(cells[:50]) + cells[50:])


# From a workbook

ROWS_OF_A_SHEET = 2**20  # Excel's own limit


def from_workbook(content: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
    """The sheet that is `wanted`, by name or position, or else all the visible ones."""
    try:
        check_archive(io.BytesIO(content), path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            return dict(_grids(content, path, wanted))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it raise
        raise InputError(
            f"{path} is a damaged workbook ({quote(str(error) or type(error).__name__)}). "
            "Save it again as .xlsx or .csv."
        ) from None


def check_archive(file: Path | io.BytesIO, path: Path) -> None:
    """Refuse a zip file that is no .xlsx workbook, or that unpacks to more than the limit."""
    with ZipFile(file) as archive:
        names, members = archive.namelist(), archive.infolist()
    # zipfile reads no more than a member's declared size.
    files.check_bytes(path, sum(member.file_size for member in members), unpacked=True)
    if "content.xml" in names or "xl/workbook.bin" in names:
        kind = "an OpenDocument file (.ods)" if "content.xml" in names else "an .xlsb workbook"
        raise InputError(f"{path} is {kind}, which tsplab does not read. Save it as .xlsx or .csv.")
    if not any(name.startswith("xl/") for name in names):
        raise InputError(f"{path} is a zip archive, not a workbook. Unpack it first.")


def _grids(content: bytes, path: Path, wanted: str | None) -> Iterator[tuple[str, Grid]]:
    sheets, cells = _sheets(content, results=False), 0
    names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    if wanted is not None:
        known = {str(position): name for position, name in enumerate(sheets, start=1)}
        known |= {name.strip().casefold(): name for name in sheets}
        if wanted.strip().casefold() not in known:
            hint = did_you_mean(wanted, sheets) or f" It has {', '.join(map(quote, sheets))}."
            raise InputError(f"{path} has no sheet {quote(wanted)}.{hint}")
        names = [known[wanted.strip().casefold()]]
    for name in names:
        grid, has_formulas = Grid(f"{path}, sheet {quote(name)}", path, is_sheet=True), False
        for number, row in _rows(sheets[name]):
            if (cells := cells + len(row)) > files.MOST_WORKBOOK_CELLS:
                raise InputError(
                    f"{grid.source} reaches beyond the limit of {files.MOST_WORKBOOK_CELLS:,} "
                    "cells. Save its table as .csv."
                )
            has_formulas = has_formulas or any(cell.data_type == "f" for cell in row)
            grid.add_values(number, [*map(_value, row)])
        if has_formulas:
            grid = _with_results(grid, sheets[name], _sheets(content, results=True)[name])
        grid.notes.append(f"sheet {quote(name)}")
        yield name, grid


def _sheets(content: bytes, results: bool) -> dict[str, Any]:
    """openpyxl gives either formulas or their results. It guards its XML with defusedxml."""
    from openpyxl import load_workbook  # slow to import

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)
    return {sheet.title: sheet for sheet in book.worksheets}


def _with_results(written: Grid, formulas: Any, results: Any) -> Grid:
    """The sheet with its formulas' stored results. A formula without one stays as written."""
    grid, calculated = Grid(written.source, written.path, is_sheet=True), False
    for (number, row), (_, stored) in zip(_rows(formulas), _rows(results), strict=True):
        cells = list(row)
        for column, result in enumerate(stored):
            has_result = result.value is not None or result.data_type == "str"
            if row[column].data_type == "f" and has_result:
                cells[column] = result
                calculated = calculated or result.value != 0
        grid.add_values(number, [*map(_value, cells)])
    return grid if calculated else written  # some libraries store 0 instead of calculating


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # the declared size may be far too large, or too small
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > ROWS_OF_A_SHEET:
            raise ValueError(f"a row lies beyond {ROWS_OF_A_SHEET:,}")
        if row:
            yield number, row


def _value(cell: Any) -> object:
    value = "" if cell.value is None else cell.value
    if cell.data_type == "f" and not isinstance(value, str):
        return str(getattr(value, "text", None) or "=...")  # an array formula, or a data table
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id that is shown as 007
    return value
