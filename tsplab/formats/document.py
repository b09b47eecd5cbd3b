"""The syntax that TSPLIB's problem and tour files share: keywords, and sections of numbers."""

import re
from array import array
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, did_you_mean

_KEYWORDS = (
    "NAME",
    "TYPE",
    "COMMENT",
    "DIMENSION",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
    "FIXED_EDGES_SECTION",
    "TOUR_SECTION",
    "EOF",
)
_KEYWORD_LINE = re.compile(r"([A-Za-z]\w*)\s*(:?)\s*(.*)")


@dataclass
class Part:
    """A keyword with its value, or a section with its rows."""

    source: str
    keyword: str
    line: int
    value: str
    rows: list[str] = field(default_factory=list)
    row_lines: list[int] = field(default_factory=list)

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at one of the rows, or else at the keyword."""
        line = self.line if row is None or not self.rows else self.row_lines[row]
        return InputError(f"{self.source}, line {line}: {message}")

    def one_of(self, valid: Collection[str]) -> str:
        value = self.value.upper()
        if value not in valid:
            hint = did_you_mean(value, valid) or f" Use one of {', '.join(valid)}."
            raise self.error(f"{self.keyword} {_quote(self.value)} is not supported.{hint}")
        return value

    def numbers(self) -> NDArray[np.float64]:
        """The section's numbers, however they are spread over its rows."""
        return self._parsed[0]

    def row_of(self, index: int) -> int:
        """The row that holds `numbers()[index]`."""
        return int(np.searchsorted(self._parsed[1], index, side="right"))

    def table(self, columns: str) -> NDArray[np.float64]:
        """The section's rows, each of which must hold the `columns`, such as "id x y"."""
        numbers, row_ends = self._parsed
        width = len(columns.split())
        for row in np.flatnonzero(np.diff(row_ends, prepend=0) != width)[:1]:
            raise self.error(f"expected {columns!r}, got {_quote(self.rows[row])}.", row)
        return numbers.reshape(-1, width)

    @cached_property
    def _parsed(self) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        values, ends = array("d"), array("q")
        for row, text in enumerate(self.rows):
            try:
                # Python alone reads 1_000 as a number.
                values.extend(map(float, text.replace("_", "?").split()))
            except ValueError:
                word = text.split()[len(values) - (ends[-1] if ends else 0)]
                raise self.error(f"expected a number, got {_quote(word)}.", row) from None
            ends.append(len(values))
        numbers, row_ends = np.asarray(values), np.asarray(ends)
        for index in np.flatnonzero(~np.isfinite(numbers))[:1]:
            row = int(np.searchsorted(row_ends, index, side="right"))
            raise self.error(f"expected a finite number, got {numbers[index]}.", row)
        return numbers, row_ends


class Document(dict[str, Part]):
    """The parts of a file, by upper-case keyword. Asking for an absent part is an InputError."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.last_line = 1
        section = None
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        for number, line in enumerate(map(str.strip, lines), start=1):
            if not line:
                continue
            self.last_line = number
            if part := self._keyword_line(line, number):
                if part.keyword == "EOF":
                    break
                self._add(part)
                section = part if part.keyword.endswith("_SECTION") else None
                line = part.value if section else ""
            elif section is None:
                hint = did_you_mean(line.split()[0][:40], _KEYWORDS)
                raise InputError(
                    f"{source}, line {number}: expected a TSPLIB keyword, got {_quote(line)}.{hint}"
                )
            if section and line:
                section.rows.append(line)
                section.row_lines.append(number)
        if not self:
            raise InputError(f"{source} is empty.")

    def __missing__(self, keyword: str) -> Part:
        raise InputError(f"{self.source}, line {self.last_line}: the file ends without {keyword}.")

    def dimension(self) -> int:
        part = self["DIMENSION"]
        if not re.fullmatch(r"0*[1-9][0-9]{0,17}", part.value):
            raise part.error(f"DIMENSION must be a count of cities, got {_quote(part.value)}.")
        return int(part.value)

    def kind(self, default: str) -> str:
        """The first word of TYPE: some of TSPLIB's own files add a remark."""
        words = self["TYPE"].value.upper().split() if "TYPE" in self else []
        return words[0] if words else default

    def _keyword_line(self, line: str, number: int) -> Part | None:
        if match := _KEYWORD_LINE.fullmatch(line):
            keyword, colon, value = match[1].upper(), match[2], match[3]
            if colon or keyword in _KEYWORDS or keyword.endswith("_SECTION"):
                return Part(self.source, keyword, number, value)
        return None

    def _add(self, part: Part) -> None:
        earlier = self.setdefault(part.keyword, part)
        if earlier is not part and part.keyword != "COMMENT":
            raise part.error(f"{part.keyword} was already given on line {earlier.line}.")


def _quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
