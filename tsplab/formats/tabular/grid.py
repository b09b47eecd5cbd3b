"""Rows of text cells: what a delimited file, a sheet and a DataFrame have in common."""

import shlex
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from tsplab.errors import InputError
from tsplab.formats.text import tidy

# Joins a row's cells into one string, so that a large matrix needs no object for each cell.
JOINT = "\0"


class Unrecognised(InputError):
    """The source holds nothing that looks like points or distances."""


@dataclass
class Grid:
    """The rows that hold anything, with the line that each came from."""

    source: str
    path: Path | None = None  # None for an object in memory
    separator: str = ""  # empty if the cells never were one text
    records: list[str] = field(default_factory=list)
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    margin: int = 0  # empty columns that were cut off on the left
    comments: list[list[str]] = field(default_factory=list)  # those above the first numbers
    notes: list[str] = field(default_factory=list)  # for the line on how the source was read

    def add(self, line: int, cells: Iterable[str]) -> None:
        record = JOINT.join(map(str.strip, cells))
        if record.strip(JOINT):
            self.records.append(record)
            self.lines.append(line)

    def cut_margin(self) -> None:
        if all(record[0] == JOINT for record in self.records):
            margins = (len(record) - len(record.lstrip(JOINT)) for record in self.records)
            self.margin = min(margins, default=0)
            self.records = [record[self.margin :] for record in self.records]

    def cells(self, row: int, most: int | None = None) -> list[str]:
        """The row up to its last cell that holds anything, or only its first `most` cells."""
        return self.records[row].rstrip(JOINT).split(JOINT, most or -1)[:most]

    def width(self, row: int) -> int:
        return self.records[row].rstrip(JOINT).count(JOINT) + 1

    def cell(self, row: int, column: int) -> str:
        return column_of([self.records[row]], column)[0] if column >= 0 else ""

    def column(self, rows: range, column: int) -> list[str]:
        return column_of(self.records[rows.start : rows.stop], column)

    def place(self, row: int, column: int | None = None) -> str:
        line = self.lines[row]
        if column is not None and self.path and not self.separator:
            from openpyxl.utils import get_column_letter

            return f"cell {get_column_letter(min(self.position(column), 18278))}{line}"
        place = f"{'line' if self.separator else 'row'} {line}"
        return place if column is None else f"{place}, column {self.position(column)}"

    def position(self, column: int) -> int:
        """The column's number as the user counts it."""
        return self.margin + column + 1

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        place = "" if row is None else f", {self.place(row, column)}"
        return InputError(f"{self.source}{place}: {message}")

    def option(self, name: str, value: str) -> str:
        """An option as the user would type it."""
        if not value.isprintable():
            value = ascii(value)[1:-1]
        return f"--{name} {shlex.quote(value)}" if self.path else f"{name}={value!r}"


def column_of(records: Iterable[str], column: int) -> list[str]:
    padding = JOINT * column
    return [(record + padding).split(JOINT, column + 1)[column] for record in records]


def as_text(value: object) -> str:
    """A typed value as a cell. A float keeps its digits, and 1.2340 cannot mean thousands."""
    text = "" if value is None else tidy(str(value))
    return (
        f"{text}0"
        if isinstance(value, float) and text[-4:-3] == "." and text[-3:].isdigit()
        else text
    )
