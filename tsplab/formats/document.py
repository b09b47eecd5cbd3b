"""The syntax that TSPLIB's problem and tour files share: keywords, and sections of numbers."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, did_you_mean
from tsplab.formats.text import lines, pieces, quote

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
_KEYWORD_LINE = re.compile(r"^[^\S\n]*([A-Za-z]\w*)[^\S\n]*([:=]?)(.*)", re.MULTILINE)
_REMARK = re.compile(r"^[^\S\n]*(#|//|%|```).*", re.MULTILINE)
_TELLING = re.compile(
    r"^[^\S\n]*(?:(?:NODE_COORD|EDGE_WEIGHT|TOUR)_(?:SECTION|TYPE)\b(?![,;])"
    r"|TYPE[^\S\n]*:[^\S\n]*(?:A?TSP|TOUR|CVRP|HCP|SOP)\b.*\n\s*(?:COMMENT|DIMENSION|NAME))",
    re.MULTILINE | re.IGNORECASE,
)


def is_tsplib(text: str) -> bool:
    return bool(_TELLING.search(text, 0, 2**16))


@dataclass
class Part:
    """A keyword with its value. A section's value is all the text up to the next keyword."""

    source: str
    keyword: str
    line: int
    value: str

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at one of the rows, or else at the keyword."""
        line = self.line if row is None else self.row(row)[0]
        return InputError(f"{self.source}, line {line}: {message}")

    def one_of(self, valid: Collection[str]) -> str:
        value = self.value.upper()
        if value not in valid:
            hint = did_you_mean(value, valid) or f" Use one of {', '.join(valid)}."
            raise self.error(f"{self.keyword} {quote(self.value)} is not supported.{hint}")
        return value

    def rows(self) -> Iterator[tuple[int, str]]:
        """The lines that hold anything, with their numbers."""
        numbered = enumerate(map(str.strip, lines(self.value)), self.line)
        return ((line, text) for line, text in numbered if text)

    def row(self, row: int) -> tuple[int, str]:
        """One of the `rows`; the last for -1."""
        found = (self.line, "")
        for found in islice(self.rows(), None if row < 0 else row + 1):  # noqa: B007
            pass
        return found

    def row_of(self, index: int) -> int:
        """The row that holds `numbers[index]`."""
        for row, (_, text) in enumerate(self.rows()):
            index -= sum(len(piece.split()) for piece in pieces(text, r"\s"))
            if index < 0:
                return row
        return -1

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The section's numbers, however they are spread over its rows. NaN is among them."""
        parts = [np.empty(0)]
        for piece in pieces(self.value, r"\s"):
            words = piece.replace("_", "?").replace("−", "-").split()  # Python reads 1_000
            try:
                parts.append(np.array(words, float))
            except ValueError:
                k = next(k for k, word in enumerate(words) if not _is_float(word))
                row = self.row_of(sum(map(len, parts)) + k)
                raise self.error(
                    f"expected a number, got {quote(piece.split()[k])}.", row
                ) from None
        return np.concatenate(parts)

    def table(self, columns: str) -> NDArray[np.float64]:
        """The section's rows, each of which must hold the `columns`, such as "id x y"."""
        numbers, width = self.numbers, len(columns.split())
        for row, (_, text) in enumerate(self.rows()):
            if len(text.split(maxsplit=width)) != width:
                raise self.error(f"expected {columns!r}, got {quote(text)}.", row)
        for index in np.flatnonzero(~np.isfinite(numbers))[:1]:
            raise self.error(f"expected a finite number, got {numbers[index]}.", index // width)
        return numbers.reshape(-1, width)


class Document(dict[str, Part]):
    """The parts of a file, by upper-case keyword. Asking for an absent part is an InputError."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if any(mark in text for mark in "#/%`"):
            text = _REMARK.sub("", text)
        part: Part | None = None
        line, start, end = 1, 0, len(text)
        for match in _KEYWORD_LINE.finditer(text):
            keyword = match[1].upper()
            known = keyword in _KEYWORDS or keyword.endswith("_SECTION")
            if not (known or match[2]) and part and part.keyword.endswith("_SECTION"):
                continue  # a row that begins with a word is the section's to refuse
            self._close(part, text[start : match.start()], line)
            line += text.count("\n", start, match.start())
            part, start = Part(source, keyword, line, ""), match.start(3)
            if keyword == "EOF":
                end = start
                break
            if not known or keyword == "COMMENT":
                self.setdefault(keyword, part)
            elif self.setdefault(keyword, part) is not part:
                raise part.error(f"{keyword} was already given on line {self[keyword].line}.")
        self._close(part, text[start:end], line)
        self.last_line = line + text[start:end].rstrip().count("\n")
        if not self:
            raise InputError(f"{source} is empty.")

    def __missing__(self, keyword: str) -> Part:
        raise InputError(f"{self.source}, line {self.last_line}: the file ends without {keyword}.")

    def dimension(self) -> int:
        part = self["DIMENSION"]
        if not re.fullmatch(r"0{0,9}[1-9][0-9]{0,17}", part.value):
            raise part.error(f"DIMENSION must be a count of cities, got {quote(part.value)}.")
        return int(part.value)

    def kind(self, default: str) -> str:
        """The first word of TYPE: some of TSPLIB's own files add a remark."""
        words = self["TYPE"].value.upper().split() if "TYPE" in self else []
        return words[0] if words else default

    def _close(self, part: Part | None, text: str, line: int) -> None:
        """Give `part` the `text` that follows its keyword."""
        if part and part.keyword.endswith("_SECTION"):
            part.value = text
            return
        if part:
            value, _, text = text.partition("\n")
            part.value, line = value.strip(), line + 1
        for number, stray in Part(self.source, "", line, text).rows():
            if (
                part
                and (hint := did_you_mean(part.keyword[:40], _KEYWORDS))
                and part.keyword not in _KEYWORDS
            ):
                raise part.error(f"{quote(part.keyword)} is no TSPLIB keyword.{hint}")
            raise InputError(
                f"{self.source}, line {number}: expected a TSPLIB keyword, got {quote(stray)}."
            )


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
