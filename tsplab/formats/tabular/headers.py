"""What the names of columns say."""

import re
import unicodedata
from collections.abc import Sequence

from tsplab.formats.tabular.numerals import is_number, is_whole

_COORDINATE = "(?:coord[a-z]*|koord[a-z]*|pos|position|loc|val|value|axis|utm|坐标|座標)?"
# Each pattern must match one whole word of a name, as `words` gives them.
_ROLES = {
    "latitude": r"(?:gps|geo|stop|y)?lat(?:s|dd|deg)?|[a-z]*latt?itud(?:es?|o|ine|ea)?"
    r"|breite|breitengrad|breedtegraad|szerokosc|enlem|широта|纬度|緯度|위도",
    "longitude": r"(?:gps|geo|stop|x)?(?:lon|lng|long)(?:s|dd|deg)?"
    r"|[a-z]*longt?itud(?:es?|o|ine|ea)?"
    r"|lae?nge|lae?ngengrad|lengtegraad|dlugosc|boylam|долгота|经度|經度|経度|경도",
    "x": rf"{_COORDINATE}x{_COORDINATE}|eastings?|east|rechtswert",
    "y": rf"{_COORDINATE}y{_COORDINATE}|northings?|north|hochwert",
    "z": rf"{_COORDINATE}z{_COORDINATE}",
    "from": r"from|source|src|origin|orig|origen|origem|start|von",
    "to": r"to|target|dst|dest|destination|destino|end|nach",
    "cost": r"dist|distances?|distancia|distanz|entfernung|length|cost|weight|duration|time"
    r"|km|miles|meters|metres|minutes|seconds",
    "id": r"id|code|no|nr|num|number|key|fid|objectid|node",
    "name": r"names?|nom|nome|nombre|nazwa|naam|label|title|city|town|place|stop|location|ciudad"
    r"|cidade|ville|stadt|ort|standort",
}
AXES = ("latitude", "longitude", "x", "y")
_PATTERNS = {role: re.compile(pattern) for role, pattern in _ROLES.items()}
_UNIT = re.compile(
    r"[(\[]?(in )?(°[NE]?|(decimal )?deg(rees?)?\.?|dd|k?m|[cm]m|mi|miles|ft|met(er|re)s|s|min|h"
    r"|units?|-)?[)\]]?",
    re.IGNORECASE,
)
_TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "suma", "totale", "toplam"}
_TOTALS |= {"average", "avg", "mean", "median", "mittelwert", "durchschnitt"}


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


def has_role(name: str, role: str) -> bool:
    if role in "xyz" and (has_role(name, "latitude") or has_role(name, "longitude")):
        return False  # pandas' merge makes lat_x
    return any(_PATTERNS[role].fullmatch(word) for word in words(name[:80]))


def with_role(header: Sequence[str], role: str) -> list[int]:
    return [column for column, name in enumerate(header) if has_role(name, role)]


def names_both(row: Sequence[str], one: str, other: str) -> bool:
    first, second = with_role(row, one), with_role(row, other)
    return bool(first and second) and len({*first, *second}) > 1


def names_coordinates(row: Sequence[str]) -> bool:
    return names_both(row, "latitude", "longitude") or names_both(row, "x", "y")


def is_index(name: str) -> bool:
    """Whether pandas or R may have put this name above their row numbers."""
    return bool(re.fullmatch(r"|unnamed: ?\d+(\.\d+)?|index|level_0|#", name.lower()))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def is_total(label: str) -> bool:
    return key(label) in _TOTALS
