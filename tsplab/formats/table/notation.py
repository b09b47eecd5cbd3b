"""What a cell says: a number as people write it, a label, or the name of a column."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.formats.files import quote, unguarded

# Joins cells into one string, so that a large matrix needs no object for each cell.
JOINT = "\0"

# Numbers

# What stands for "no value", as on a diagonal or in the unused half of a matrix.
_NOTHING = {"", "-", "--", "---", "–", "—", ".", "*", "x", "nan", "na", "n/a", "none", "null"}
_NO_NUMBER = _NOTHING | {"#n/a", "inf", "+inf", "-inf", "infinity", "∞"}
_WHOLE = re.compile(r"\d{1,18}(\.0*)?|\d(\.\d*)?[eE]\+[01]\d")
_GROUPED = re.compile(
    r"([-+]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", re.ASCII
)
# A cell such as 1.234 or 1,234, which may be a fraction or a number of thousands.
AMBIGUOUS = {m: re.compile(rf"(?<![^\0])[-+−]?[1-9]\d{{0,2}}\{m}\d{{3}}(?![^\0])") for m in ".,"}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?){_PART}(?: ?[°o˚:d ] ?(?:{_PART}(?: ?['′’:m ] ?"
    rf"(?:{_PART} ?(?:\"|”|''|′′)?)?)?)?)? ?([NSEW]?)",
    re.ASCII,
)
_WITH_UNIT = re.compile(r"-?\d[\d.,]* (k?m|mi|miles|mins?|[sh])|\d[\d.,]*km")
# Two numbers in one cell, as they are copied from a map: 52.5163, 13.3777.
PLACE = re.compile(r"[(\[]?(-?\d{1,3}\.\d+) ?, *(-?\d{1,3}\.\d+)[)\]]?")
# A point in well-known text (WKT), which has the x or the longitude first.
WKT = re.compile(r"(?i)(?:SRID=\d+;)?POINT ?[ZM]{0,2} ?\( ?(\S+) ([^\s)]+)(?: [^\s)]+){0,2} ?\)")
# A travel time in hours and minutes, also as Python and pandas print one.
TRAVEL_TIME = re.compile(
    r"(?<![^\0])(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?![^\0])"
)
_BROKEN = re.compile(r"#[A-Z/0]{3,}[!?]?|[^\w]*\d[\W\d]*|=.+")  # #DIV/0!, (1), a formula


def number(cell: str, thousands: str = "") -> float:
    """The cell's value, or NaN. `thousands` is the mark that makes 1.234 or 1,234 mean 1234."""
    if not cell or "_" in cell:  # Python alone reads 1_000 as a number
        return math.nan
    if not thousands or thousands not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = _plain(cell)
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped[2] == thousands or not any(a.match(cell) for a in AMBIGUOUS.values())):
        cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def numbers(cells: list[str], thousands: str = "") -> NDArray[np.float64]:
    """The `number` of each cell. NumPy converts them all at once where it can."""
    text = JOINT.join(cells)
    if "_" not in text and not (thousands and thousands in text):
        with suppress(ValueError):
            plain = text.replace(",", ".").split(JOINT) if "," in text else cells
            return np.array([cell or "nan" for cell in plain] if "" in plain else plain, float)
    return np.array([number(cell, thousands) for cell in cells], float)


def in_minutes(record: str) -> str:
    """With each cell such as 1:10:30 as a number of minutes."""

    def minutes(match: re.Match[str]) -> str:
        days, hours, whole, seconds = map(float, match.groups("0"))
        value = 1440 * days + 60 * hours + whole + seconds / 60
        return f"{value:.0f}" if value.is_integer() else f"{value:.12f}"

    return re.sub(r"(?<![^\0])NaT(?![^\0])", "", TRAVEL_TIME.sub(minutes, record))


def unreadable(cells: list[str], values: NDArray[np.float64]) -> list[int]:
    """The cells that gave no value, and that are no way to say that there is no road."""
    unread = np.flatnonzero(np.isnan(values)).tolist()
    return [k for k in unread if cells[k] and cells[k].lower() not in _NO_NUMBER]


def angle(cell: str, hemispheres: str = "NSEW") -> float:
    """Degrees from the likes of 52.52, 52.52 N and 52°31'12"N, or NaN."""
    match = _ANGLE.fullmatch(_plain(cell))
    if not match:
        return number(cell)
    before, sign, *parts, after = match.groups()
    degrees, minutes, seconds = (number(part or "0") for part in parts)
    letter = before + after
    if max(minutes, seconds) >= 60 or (letter and (sign or letter not in set(hemispheres))):
        return math.nan
    value = degrees + minutes / 60 + seconds / 3600
    return -value if sign == "-" or letter in ("S", "W") else value


def is_angle(cell: str) -> bool:
    """Whether the cell can only be an angle. N1 and 12E could be names."""
    marked = re.search(r"[°º˚]|\d[.,]\d+ ?[NSEW]$|^[NSEW] ?\d+[.,]\d", cell)
    return bool(marked) and math.isfinite(angle(cell))


def is_number(cell: str) -> bool:
    """Whether the cell marks its column as one of numbers, which a unit does not change."""
    if math.isfinite(number(cell)) or is_angle(cell):
        return True
    return bool(_WITH_UNIT.fullmatch(cell) or PLACE.fullmatch(cell) or WKT.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Also as a float is written: 12.0, or NumPy's 1.200e+01."""
    return bool(_WHOLE.fullmatch(cell)) and float(cell).is_integer()


def is_void(cell: str) -> bool:
    """Whether the cell is one of the usual ways to fill a diagonal."""
    return cell.lower() in _NO_NUMBER or number(cell) in (0, -1) or number(cell) > 1e17


def is_value(cell: str) -> bool:
    """Whether the cell stands where a number would, be it a broken or a missing one."""
    if cell.lower() in ("", "x"):  # x is also the name of a column
        return False
    return cell.lower() in _NO_NUMBER or is_number(cell) or bool(_BROKEN.fullmatch(cell))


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


def _plain(cell: str) -> str:
    """ASCII for typographic digits, spaces and minus signs."""
    if cell.isascii():
        return cell
    # NFKC would turn a footnote's raised digit into one more digit.
    kept = (
        c if c == "˚" or unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
        for c in cell
    )
    return "".join(kept).replace("−", "-").replace("–", "-")


# Labels


def words(name: str) -> list[str]:
    """Lower case and without accents: stopLat, STOP_LAT and "Stop lat." give stop and lat."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    letters = unicodedata.normalize("NFKD", parted).casefold().replace("ı", "i").replace("ł", "l")
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare))


def key(label: str) -> str:
    """What two spellings of one label have in common."""
    if is_whole(label):
        return str(int(label if label.isdecimal() else float(label)))
    return label if is_number(label) else "".join(words(label)) or label


def are_distinct(labels: Sequence[str]) -> bool:
    return all(labels) and len(set(labels)) == len(labels)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
    first = key(cells[0]) if cells else ""
    return first in ("0", "1") and all(
        cell == str(k) or key(cell) == str(k) for k, cell in enumerate(cells, int(first))
    )


def as_ids(labels: Sequence[str]) -> NDArray[Any]:
    """Numbers if nothing is lost by that, as it would be with 007; else the text."""
    if all(map(re.compile(r"0|[1-9][0-9]{0,14}").fullmatch, labels)):
        return np.array(labels, np.int64)
    if all(is_whole(label) and not re.match("0[0-9]", label) for label in labels):
        ids = [int(key(label)) for label in labels]
        if len({*ids}) == len(ids) and max(ids) < 10**15:
            return np.array(ids)
    return np.array([unguarded(label) for label in labels], object)


# Names of columns

_COORDINATE = "(?:coord[a-z]*|koord[a-z]*|pos|position|loc|val|value|axis|utm|坐标|座標)?"
_STOP = "(?:node|vertex|city|town|stop|station|place|site|location|waypoint|id)"
# A name has a role if the role's pattern matches one of its `words`.
_ROLES = {
    "latitude": r"(?:gps|geo|stop|y)?lat(?:s|dd|deg)?|[a-z]*latt?itud(?:es?|o|ine|ea)?"
    r"|breite|breitengrad|breedtegraad|szerokosc|enlem|широта|纬度|緯度|위도",
    "longitude": r"(?:gps|geo|stop|x)?(?:lon|lng|long)(?:s|dd|deg)?"
    r"|[a-z]*longt?itud(?:es?|o|ine|ea)?"
    r"|lae?nge|lae?ngengrad|lengtegraad|dlugosc|boylam|долгота|经度|經度|経度|경도",
    "x": rf"{_COORDINATE}x{_COORDINATE}|eastings?|east|rechtswert",
    "y": rf"{_COORDINATE}y{_COORDINATE}|northings?|north|hochwert",
    "z": rf"{_COORDINATE}z{_COORDINATE}",
    "from": rf"from{_STOP}?|source|src|origin|orig|origen|origem|start|von",
    "to": rf"to{_STOP}?|target|dst|dest|destination|destino|end|nach",
    "cost": r"dist|distances?|distancia|distanz|entfernung|length|cost|weight|duration|time"
    r"|km|miles|meters|metres|minutes|seconds",
    "id": r"id|code|no|nr|num|number|key|fid|objectid|node",
    "name": r"names?|nom|nome|nombre|nazwa|naam|label|title|city|town|place|stop|location|ciudad"
    r"|cidade|ville|stadt|ort|standort",
}
# The two ends of a road may also be numbered, as in node1 and node2, or city A and city B.
_NUMBERED = {"from": f"{_STOP}(?:id)?[1ai]", "to": f"{_STOP}(?:id)?[2bj]"}
AXES = ("latitude", "longitude", "x", "y")


@lru_cache(1024)
def roles_of(name: str) -> frozenset[str]:
    """What a column of this name may hold: stop_lat has the roles "latitude" and "name"."""
    own = words(name[:80])
    roles = {role for role in _ROLES if any(re.fullmatch(_ROLES[role], word) for word in own)}
    roles |= {role for role in _NUMBERED if re.fullmatch(_NUMBERED[role], "".join(own))}
    if roles & {"latitude", "longitude"}:
        roles -= {"x", "y", "z"}  # pandas' merge makes lat_x
    return frozenset(roles)


def names_both(names: Sequence[str], one: str, other: str) -> bool:
    """Whether these two roles are found among the names, and not only in one name."""
    found = [roles for name in names if (roles := roles_of(name) & {one, other})]
    return len(found) > 1 and len(frozenset.union(*found)) == 2


def names_coordinates(names: Sequence[str]) -> bool:
    return names_both(names, "latitude", "longitude") or names_both(names, "x", "y")
