"""CSV, TSV and other text tables, as a Grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby, islice
from pathlib import Path

from tsplab.errors import InputError
from tsplab.formats import limits
from tsplab.formats.tabular.grid import JOINT, Grid
from tsplab.formats.tabular.numerals import is_number, is_value, is_word
from tsplab.formats.text import lines

SPACES = " "
COMMENT_MARKS = ("#", "//", "%")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# A code fence, or the rule under a header.
_DECORATION = re.compile(r"```\w*|[|+: ]*[-=]{3}[-=|+: ]*|\|(?: *(?::-+:?|-+:|--+) *\|)+")
_NOT_A_NUMBER = re.compile(r"[^\d\s.,eE+-]")
_SAMPLE = 100  # lines
_HEMISPHERE = re.compile(r"(?<=[\d°'\"])\s+(?=[NS]\s+\d\S*\s+[EW]\b|[EW]\s*$)")


def read_delimited(text: str, path: Path) -> Grid:
    if text.count("\n") > limits.MOST_LINES:
        raise InputError(
            f"{path} has more than the limit of {limits.MOST_LINES:,} lines. Split the problem."
        )
    if re.match(r"\s*\[,1\]", text):  # as R prints a matrix
        text = re.sub(r"\[,\d+\]|\[\d+,\]", "", text)
    numbered = enumerate(lines(text), start=1)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t ]*\n', text, re.IGNORECASE):
        next(numbered)
    grid = Grid(str(path), path, declared[1] if declared else _separator(text))
    separator, comments = grid.separator, 0
    for number, line in numbered:
        if len(line) > limits.LONGEST_LINE:
            raise InputError(
                f"{path}, line {number} is longer than the limit of {limits.LONGEST_LINE:,} "
                "characters. Put each row on a line of its own."
            )
        if not line[:1].isalnum():
            if _DECORATION.fullmatch(line.strip()):
                continue
            if _is_comment(line, separator):
                comments += 1
                if len(grid.records) < 5 and comments < _SAMPLE:
                    grid.comments.append(_loosely_split(line.lstrip("#/% \t"), separator))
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


def _split(line: str, separator: str, following: Iterator[str]) -> list[str]:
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
    cells = _HEMISPHERE.sub("", line).split()
    if any(map(is_number, reversed(cells))):
        return cells
    return re.split(r" (?![(\[])", " ".join(cells))  # a header's "x (m)" is one name


def _join_names(grid: Grid) -> None:
    """Between spaces, the words of a name such as New York have become cells of their own."""
    rows = [grid.cells(row, 50) for row in range(min(len(grid.records), _SAMPLE))]
    cities = [row for row in rows if any(map(is_number, row))]
    headers = {len(row) for row in rows if row not in cities}
    untitled = [row for row in cities if is_number(row[-1]) or sum(map(is_number, row)) > 1]
    lost = {len(row) - len(_joined(row)) for row in untitled}
    # As many words in each row are columns, such as from and to, unless a header has fewer.
    if len(lost) > 1 or (lost - {0} and len(_joined(cities[-1])) in headers):
        for row, record in enumerate(grid.records):
            cells = record.split(JOINT)
            if any(map(is_number, reversed(cells))):
                grid.records[row] = JOINT.join(_joined(cells[:50]) + cells[50:])


def _joined(cells: list[str]) -> list[str]:
    runs = groupby(cells, lambda cell: is_word(cell) and cell not in "xX")
    return [cell for words, run in runs for cell in ([" ".join(run)] if words else run)]


def _loosely_split(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in _split(line[:2000], separator, iter(()))]
    except csv.Error:
        return []


def _is_comment(line: str, separator: str) -> bool:
    """A row may begin with such a mark too: "#,name,x,y", or "#1 Main Street,3,4"."""
    line = line.lstrip()
    if not line.startswith(COMMENT_MARKS):
        return False
    if line.lstrip("#/%").startswith(" ") or (separator == SPACES and line[1:2] == "\t"):
        return True
    cells = _loosely_split(line, separator)
    return cells[:1] != ["#"] and not any(map(is_value, cells))


def _separator(text: str) -> str:
    """The separator that sets the numbers apart.

    csv.Sniffer looks for evenness instead, which decimal commas, titles and triangles all defeat.
    """
    wanted = (line[:2000] for line in lines(text) if line.strip() and not line.startswith("# "))
    sample = list(islice(wanted, _SAMPLE))
    tables = {s: [_loosely_split(line, s) for line in sample] for s in (*_SEPARATORS, SPACES)}
    with_numbers = {
        separator: [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        for separator, rows in tables.items()
    }
    most = max(map(len, with_numbers.values()))
    fitting = [s for s in _SEPARATORS if with_numbers[s] and 2 * len(with_numbers[s]) >= most]
    if not fitting:
        return (
            SPACES
            if most
            else max((SPACES, *_SEPARATORS), key=lambda s: s != SPACES and s in text[:2000])
        )

    def has_header(separator: str) -> bool:
        ((width, _),) = Counter(map(len, with_numbers[separator])).most_common(1)
        return any(len(row) == width and not any(map(is_number, row)) for row in tables[separator])

    best = max(fitting, key=has_header)
    if not has_header(best) and _spaces_part_numbers(
        best, with_numbers[best], with_numbers[SPACES]
    ):
        return SPACES
    return best


def _spaces_part_numbers(separator: str, rows: list[list[str]], spaced: list[list[str]]) -> bool:
    """Whether the rows are like "1,5 2,5", or have spaces here and tabs there."""
    if separator == "\t":
        cells = [cell for row in rows for cell in row if cell]
        broken = [cell for cell in cells if not is_value(cell) or " " in cell]
        parts = [part for cell in broken for part in cell.split()]
        return not all(map(is_number, broken)) and all(map(is_number, parts))
    clean = [
        row
        for row in spaced
        if sum(map(is_number, row)) > 1
        and all(is_number(c) for c in row if separator in c)
        and not any(cell.endswith(separator) for cell in row)
    ]
    return len(clean) >= len(rows)
