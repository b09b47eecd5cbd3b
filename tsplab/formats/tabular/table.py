"""The user's own columns, which an instance keeps for its routes, and its cities' ids."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tsplab.formats.assembly import assemble
from tsplab.formats.files import plain_name
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.grid import JOINT, Grid, column_of
from tsplab.formats.tabular.numerals import is_whole
from tsplab.formats.text import quote
from tsplab.problem.instance import Instance

# A spreadsheet program takes text that begins so for a formula, unless an apostrophe leads.
FORMULA_MARKS = ("=", "+", "-", "@")
_PLAIN_WHOLE = re.compile(r"0|[1-9][0-9]{0,14}")
ROUTE_COLUMNS = ("leg_to_next", "cumulative")


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    records: list[str] = field(repr=False)  # one for each city
    labels: tuple[int, ...] = ()  # the columns by which a city can be asked for
    axes: tuple[int, ...] = ()  # the columns of the instance's coordinates
    path: Path | None = None

    def row(self, city: int) -> list[str]:
        cells = self.records[city].split(JOINT)[: len(self.header)]
        return [*map(unguarded, cells), *[""] * (len(self.header) - len(cells))]

    def rows_named(self, text: str) -> list[int]:
        """The cities with this name or id: as it is written, or else whatever case and accents."""
        for spelling in (unguarded, _folded):
            wanted = spelling(text.strip())
            for column in self.labels:
                cells = column_of(self.records, column)
                if rows := [k for k, cell in enumerate(cells) if cell and spelling(cell) == wanted]:
                    return rows
        return []


def from_grid(grid: Grid, notes: Iterable[str], **fields: Any) -> Instance:
    name = plain_name(grid.path).stem if grid.path else grid.source.removeprefix("the ")
    return assemble(grid.source, name, [*notes, *grid.notes], **fields)


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:2] in FORMULA_MARKS else cell


def as_ids(labels: Sequence[str]) -> Any:
    """Numbers if nothing is lost by that, as it would be with 007; else the text."""
    if all(map(_PLAIN_WHOLE.fullmatch, labels)):
        return np.array(labels, np.int64)
    if all(is_whole(label) and not re.match("0[0-9]", label) for label in labels):
        numbers = [int(headers.key(label)) for label in labels]
        if len({*numbers}) == len(numbers) and max(numbers) < 10**15:
            return np.array(numbers)
    return np.array([unguarded(label) for label in labels], object)


def are_distinct(labels: Sequence[str]) -> bool:
    return all(labels) and len(set(labels)) == len(labels)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
    first = headers.key(cells[0]) if cells else ""
    return first in ("0", "1") and all(
        cell == str(k) or headers.key(cell) == str(k) for k, cell in enumerate(cells, int(first))
    )


def check_ids(grid: Grid, rows: range, column: int) -> None:
    seen: dict[str, int] = {}
    for row, label in zip(rows, grid.column(rows, column), strict=True):
        if not label:
            raise grid.error("this city has no id. Fill it in.", row, column)
        if seen.setdefault(label, row) != row:
            raise grid.error(
                f"the id {quote(label)} was already used on {grid.place(seen[label])}. "
                "Give each city its own.",
                row,
            )


def told_apart(names: Sequence[str]) -> list[str]:
    """The names, with the city's number after each that is repeated or empty."""
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} #{number}".lstrip()
        for number, name in enumerate(names, start=1)
    ]


def refuse_totals(grid: Grid, row: int) -> None:
    cells = grid.cells(row)
    if any(map(headers.is_total, cells[:2] + cells[-1:])):
        raise grid.error("this is a row of totals, not a city. Delete it, or rename it.", row)


def _folded(cell: str) -> str:
    return " ".join(headers.words(cell.lower())) or cell
