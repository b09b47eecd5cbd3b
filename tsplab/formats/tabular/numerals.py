"""Numbers as people write them: decimal commas, thousands separators, degrees and minutes."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from tsplab.formats.tabular.grid import JOINT, Grid
from tsplab.formats.text import quote

# What stands for "no value", as on a diagonal or in the unused half of a matrix.
_NOTHING = {"", "-", "--", "---", "–", "—", ".", "*", "x", "nan", "na", "n/a", "none", "null"}
_INFINITE = {"inf", "+inf", "-inf", "infinity", "∞"}
_GROUPED = re.compile(
    r"([-+]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", re.ASCII
)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}(?: ?([°o˚:d ]) ?(?:{_PART}(?: ?['′’:m ] ?"
    rf"(?:{_PART} ?(?:\"|”|''|′′)?)?)?)?)? ?([NSEW]?)",
    re.ASCII,
)
_WITH_UNIT = re.compile(r"-?\d[\d.,]* (k?m|mi|miles|mins?|[sh])|\d[\d.,]*km")
_PLACE = re.compile(r"[(\[]?(-?\d{1,3}\.\d+) ?, *(-?\d{1,3}\.\d+)[)\]]?")
_WHOLE = re.compile(r"\d{1,18}(\.0*)?|\d(\.\d*)?[eE]\+[01]\d")
_OTHER = {".": ",", ",": "."}
# 1.234 and 1,234 can be read in two ways. Any other number with a mark shows what the mark means.
_OPEN = {m: re.compile(rf"(?<![^\0])[-+−]?[1-9]\d{{0,2}}\{m}\d{{3}}(?![^\0])") for m in ".,"}
_SHOWS_DECIMAL = {
    m: re.compile(
        rf"""\{m}(?: (?!\d{{3}}(?![\deE]))      # 1.5 and 1.2345
                  | (?<=\d{{4}}.)              # 1234.567
                  | (?<![1-9].)(?<!\d\d.)      # 0.123
                  | (?<=[ '’{other}]\d{{3}}.)  # 1,234.567
               )\d""",
        re.VERBOSE,
    )
    for m, other in _OTHER.items()
}
_SHOWS_THOUSANDS = {m: re.compile(rf"\{m}\d{{3}}\{m}\d") for m in ".,"}
_SMALL_AND_BARE = re.compile(r"(?<![^\0])-?[1-9]\d{0,2}(?![^\0])")


def number(cell: str, thousands: str = "") -> float:
    """The cell's value, or NaN. `thousands` is the mark that 1.234 or 1,234 does not split at."""
    if not cell or "_" in cell:  # Python alone reads 1_000 as a number
        return math.nan
    if not thousands or thousands not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _plain(cell)
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped[2] == thousands or not any(o.fullmatch(cell) for o in _OPEN.values())):
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def angle(cell: str, hemispheres: str = "NSEW") -> float:
    """Degrees from the likes of 52.52, 52.52 N and 52°31'12"N, or NaN."""
    match = _ANGLE.fullmatch(_plain(cell))
    if not match:
        return number(cell)
    before, sign, degrees, _, minutes, seconds, after = match.groups()
    whole, *parts = (number(part or "0") for part in (degrees, minutes, seconds))
    letter = before + after
    if max(parts) >= 60 or (letter and (sign or letter not in set(hemispheres))):
        return math.nan
    value = whole + parts[0] / 60 + parts[1] / 3600
    return -value if sign == "-" or letter in ("S", "W") else value


def is_angle(cell: str) -> bool:
    """Whether the cell can only be an angle. N1 and 12E could be names."""
    marked = re.search(r"[°º˚]|\d[.,]\d+ ?[NSEW]$|^[NSEW] ?\d+[.,]\d", cell)
    return bool(marked) and math.isfinite(angle(cell))


def is_number(cell: str) -> bool:
    """Whether the cell marks its column as one of numbers, which a unit does not change."""
    if math.isfinite(number(cell)) or is_angle(cell):
        return True
    return bool(_WITH_UNIT.fullmatch(cell) or halves(cell))


def halves(cell: str) -> tuple[str, ...]:
    """The two numbers of a place that was copied from a map, as in 52.5163, 13.3777; or ()."""
    match = _PLACE.fullmatch(cell)
    return match.groups() if match else ()


def is_whole(cell: str) -> bool:
    """Also as a float is written: 12.0, or NumPy's 1.200e+01."""
    return bool(_WHOLE.fullmatch(cell)) and float(cell).is_integer()


def is_nothing(cell: str) -> bool:
    return cell.lower() in _NOTHING


def is_void(cell: str) -> bool:
    """Whether the cell is one of the ways to fill a diagonal, short of a huge number."""
    return (
        is_nothing(cell)
        or cell.lower() in _INFINITE
        or number(cell) in (0, -1)
        or number(cell) > 1e17
    )


def is_value(cell: str) -> bool:
    """Whether the cell stands where a number would, be it a broken or a missing one."""
    text = cell.lower()
    if text in _INFINITE or (text in _NOTHING and text not in ("", "x")) or is_number(cell):
        return True
    return bool(re.fullmatch(r"#[A-Z/0]{3,}[!?]?|[^\w]*\d[\W\d]*|=.+", cell))


def is_word(cell: str) -> bool:
    return bool(cell) and not is_value(cell)


def complaint(cell: str, wanted: str) -> str:
    """Why a cell is not the number that was `wanted`."""
    if cell.startswith("="):
        return (
            f"the formula {quote(cell)} has no stored result. "
            "Open the file in a spreadsheet program and save it again."
        )
    if not cell:
        return f"expected {wanted}, but the cell is empty. Fill it in."
    remedy = "Write the numbers without their unit" if _WITH_UNIT.fullmatch(cell) else "Correct it"
    return f"expected {wanted}, got {quote(cell)}. {remedy}."


class Numerals:
    """The notation that a table's numbers share. `texts` are their cells, joined by JOINT."""

    def __init__(self, grid: Grid, texts: Iterable[str], decimal: str | None) -> None:
        self.thousands = _OTHER[decimal] if decimal else _thousands_mark(grid, texts)

    def read(self, cells: list[str]) -> NDArray[np.float64]:
        """The cells' values, with NaN for whatever is no number."""
        text = JOINT.join(cells)
        if "_" not in text and not (self.thousands and self.thousands in text):
            with suppress(ValueError):
                plain = text.replace(",", ".").split(JOINT) if "," in text else cells
                return np.array([cell or "nan" for cell in plain] if "" in plain else plain, float)
        return np.array([number(cell, self.thousands) for cell in cells], float)


def _thousands_mark(grid: Grid, texts: Iterable[str]) -> str:
    decimal: set[str] = set()
    open_cells: dict[str, str] = {}
    bare = False
    for text in texts:
        marks = [mark for mark in ".," if mark in text]
        if len(decimal) == 1 and decimal.issuperset(marks):
            continue  # nothing new, as in nearly every row of a large matrix
        for mark in marks:
            if _SHOWS_DECIMAL[mark].search(text):
                decimal.add(mark)
            elif _SHOWS_THOUSANDS[mark].search(text):
                decimal.add(_OTHER[mark])
        for mark in marks:
            if mark not in open_cells and decimal != {mark} and (match := _OPEN[mark].search(text)):
                open_cells[mark] = match[0]
        bare = bare or bool(_SMALL_AND_BARE.search(text))
    for mark, cell in open_cells.items():
        if decimal == {mark}:
            continue
        if decimal == {_OTHER[mark]} or (not decimal and bare and mark == grid.separator):
            grid.notes.append(f"{cell} is {cell.replace(mark, '')}")
            return mark
        if mark == ".":
            usual = grid.separator not in (";", "\t") or not bare
        else:
            usual = grid.separator == ";" and not bare
        if decimal or len(open_cells) > 1 or not usual:
            row = next(
                row for row, record in enumerate(grid.records) if cell in record.split(JOINT)
            )
            fraction, whole = ("point", "comma") if mark == "." else ("comma", "point")
            raise grid.error(
                f"{cell} may be a fraction or a number of thousands. Use "
                f"{grid.option('decimal', fraction)} for the first, or "
                f"{grid.option('decimal', whole)} for the second.",
                row,
            )
    return ""


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell
    # NFKC would turn a footnote's raised digit into one more digit.
    kept = (
        c if c == "˚" or unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
        for c in cell
    )
    return "".join(kept).replace("−", "-").replace("–", "-")
