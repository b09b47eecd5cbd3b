"""The sheets of an .xlsx workbook, as Grids. openpyxl guards its XML with defusedxml."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from openpyxl import load_workbook

from tsplab.errors import InputError, did_you_mean
from tsplab.formats import limits
from tsplab.formats.files import too_large
from tsplab.formats.tabular.grid import Grid, as_text
from tsplab.formats.text import quote

_MOST_ROWS = 2**20  # Excel's own limit


def read_sheets(content: bytes, path: Path, wanted: str | None) -> dict[str, Grid]:
    """The sheet that is `wanted`, by name or position, or else all the visible ones."""
    try:
        _check_archive(content, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            return _Workbook(content, path).grids(wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes it raise
        raise InputError(
            f"{path} is a damaged workbook ({quote(str(error) or type(error).__name__)}). "
            "Save it again as .xlsx or .csv."
        ) from None


def _check_archive(content: bytes, path: Path) -> None:
    with ZipFile(io.BytesIO(content)) as archive:
        names, members = archive.namelist(), archive.infolist()
    # zipfile reads no more than a member's declared size.
    if sum(member.file_size for member in members) > limits.LARGEST_UNPACKED:
        raise too_large(path, "unpacks to", limits.LARGEST_UNPACKED)
    if "content.xml" in names or "xl/workbook.bin" in names:
        kind = "an OpenDocument file (.ods)" if "content.xml" in names else "an .xlsb workbook"
        raise InputError(f"{path} is {kind}, which tsplab does not read. Save it as .xlsx or .csv.")
    if not any(name.startswith("xl/") for name in names):
        raise InputError(f"{path} is a zip archive, not a workbook. Unpack it first.")


class _Workbook:
    def __init__(self, content: bytes, path: Path) -> None:
        self._content, self._path = content, path
        self._cells_left = limits.MOST_WORKBOOK_CELLS

    def grids(self, wanted: str | None) -> dict[str, Grid]:
        sheets = self._sheets(results=False)
        if wanted is None:
            names = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        else:
            names = [self._find(wanted, list(sheets))]
        return {name: self._grid(sheets[name]) for name in names}

    def _sheets(self, results: bool) -> dict[str, Any]:
        file = io.BytesIO(self._content)
        book = load_workbook(file, read_only=True, data_only=results, keep_links=False)
        return {sheet.title: sheet for sheet in book.worksheets}

    def _find(self, wanted: str, names: list[str]) -> str:
        known = {str(position): name for position, name in enumerate(names, start=1)}
        known |= {name.strip().casefold(): name for name in names}
        if wanted.strip().casefold() not in known:
            hint = did_you_mean(wanted, names) or f" It has {', '.join(map(quote, names))}."
            raise InputError(f"{self._path} has no sheet {quote(wanted)}.{hint}")
        return known[wanted.strip().casefold()]

    def _grid(self, sheet: Any) -> Grid:
        source = f"{self._path}, sheet {quote(sheet.title)}"
        written, has_formulas = Grid(source, self._path), False
        for number, row in self._rows(sheet):
            if len(row) > self._cells_left:
                raise InputError(
                    f"{source} reaches beyond the limit of {limits.MOST_WORKBOOK_CELLS:,} cells. "
                    "Save its table as .csv."
                )
            self._cells_left -= len(row)
            has_formulas = has_formulas or any(cell.data_type == "f" for cell in row)
            written.add(number, map(_text, row))
        return (self._with_results(sheet, source) if has_formulas else None) or written

    def _with_results(self, sheet: Any, source: str) -> Grid | None:
        """The sheet with its formulas' stored results. A formula without one stays as written.

        None if all results are 0, which is what some libraries store instead of calculating.
        """
        grid, calculated = Grid(source, self._path), False
        results = self._rows(self._sheets(results=True)[sheet.title])
        for (number, row), (_, stored) in zip(self._rows(sheet), results, strict=True):
            cells = list(row)
            for column, (cell, result) in enumerate(zip(row, stored, strict=True)):
                if cell.data_type == "f" and (
                    result.value is not None or result.data_type == "str"
                ):
                    cells[column] = result
                    calculated = calculated or result.value != 0
            grid.add(number, map(_text, cells))
        return grid if calculated else None

    def _rows(self, sheet: Any) -> Iterator[tuple[int, Any]]:
        sheet.reset_dimensions()  # the declared size may be far too large, or too small
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if number > _MOST_ROWS:
                raise ValueError(f"a row lies beyond {_MOST_ROWS:,}")
            if row:
                yield number, row


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f" and not isinstance(value, str):
        return str(getattr(value, "text", None) or "=...")  # an array formula, or a data table
    if type(value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # an id that is shown as 007
    return as_text(value)
