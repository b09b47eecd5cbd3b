"""JSON, GeoJSON, GPX, KML, Parquet and sparse matrices, each parsed by its library.

GDAL is not used for the map files: without a word, it takes a mistyped coordinate for 0, drops a
waypoint that lacks one, and turns a name such as 10:30 into a time.
"""

import io
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from tsplab.engine.errors import InputError, option
from tsplab.formats import files
from tsplab.formats.reading import Options
from tsplab.formats.table.layout import ROUTE_COLUMNS
from tsplab.problem.distances import GREAT_CIRCLE

Rows = list[Any]

# A comment or a code fence above it is a fault of the JSON, and is to be named as such.
_JSON = re.compile(r'\s*((//|/\*|```).*\n\s*)?(\{\s*"|\[\s*(\{|\[\s*[-\d"n]))')
_XML = re.compile(r"\s*<([?!]|[A-Za-z][^>]*>\s*<)")
_DEGREES = ("latitude", "longitude")
_MOST_CELLS = files.MOST_MATRIX_ROWS * (files.MOST_MATRIX_ROWS + 1)


def is_document(text: str) -> bool:
    return bool(_JSON.match(text) or _XML.match(text))


def read(text: str, path: Path, options: Options) -> tuple[Any, list[str]]:
    """The rows or a DataFrame, and notes for the reading. `options` gets any known columns."""
    try:
        if _XML.match(text):
            return _on_a_map(*_from_xml(text, path), path, options)
        document = json.loads(text)
        if isinstance(document, dict) and document.get("type") in ("FeatureCollection", "Feature"):
            return _on_a_map(*_from_geojson(document, path), path, options)
        return _flat(_from_json(document, path, options)), []
    except InputError:
        raise
    except (json.JSONDecodeError, ElementTree.ParseError, DefusedXmlException) as error:
        raise InputError(f"{path} cannot be read: {error}. Export it again, or as .csv.") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} does not keep to its format ({error!r}). Export it again."
        ) from None


def by_entry(error: InputError) -> InputError:
    """A list of records has no rows and columns to look up, so its entries are counted from 1."""
    place = re.compile(r", row (\d+)(, column \d+)?:")
    return InputError(place.sub(lambda row: f", entry {int(row[1]) + 1}:", str(error)))


def from_parquet(content: bytes, path: Path) -> Any:
    import pyarrow  # slow to import
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        if rows > files.MOST_LINES or rows * columns > _MOST_CELLS:
            raise InputError(f"{path} has {rows:,} rows of {columns:,} cells. Split the problem.")
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Export it again.") from None


def from_sparse(content: bytes, path: Path) -> Any:
    """What `scipy.sparse.save_npz` wrote. SciPy unpickles nothing."""
    from scipy import sparse  # slow to import

    try:
        matrix = sparse.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()  # Loading alone trusts the indices.
    except (ValueError, TypeError, LookupError, NotImplementedError) as error:
        raise InputError(f"{path} is a damaged sparse matrix ({error}). Save it again.") from None
    return matrix


def _flat(rows: Any) -> Any:
    """A record within a record gives columns such as location.lat."""
    first = rows[0] if isinstance(rows, list) else None
    if not isinstance(first, dict) or not any(isinstance(each, dict) for each in first.values()):
        return rows
    import pandas as pd  # slow to import

    return pd.json_normalize(rows).to_dict("records")


def _from_json(document: Any, path: Path, options: Options) -> Any:
    """Of an object, the one list of rows; `columns` names it if there are several."""
    if isinstance(document, list):
        return document
    if {"columns", "data"} <= document.keys() <= {"columns", "data", "index"}:
        import pandas as pd  # slow to import

        return pd.DataFrame(**document)
    tables = [
        name
        for name, value in document.items()
        if isinstance(value, list) and value and isinstance(value[0], list | dict)
    ]
    if len(options.columns) == 1 and options.columns[0] in tables:
        tables, options.columns = [options.columns[0]], ()
    # A routing service lists its sources and destinations beside these.
    tables = [name for name in tables if name in ("durations", "distances")] or tables
    if not tables:
        raise InputError(f"{path} holds no list of records or of rows. Save its table as .csv.")
    if len(tables) > 1:
        choices = " or ".join(option("columns", name) for name in tables[:4])
        raise InputError(f"{path} holds {len(tables)} tables. Use {choices}.")
    if document.get("sources") != document.get("destinations") and tables[0] != "sources":
        raise InputError(f"{path} has other destinations than sources. Ask for the same in both.")
    return document[tables[0]]


def _on_a_map(
    rows: Rows, others: Counter[str], path: Path, options: Options
) -> tuple[Rows, list[str]]:
    if not rows:
        raise InputError(f"{path} has no points. Export its stops as points or waypoints.")
    in_a_plane = options.metric not in (None, GREAT_CIRCLE, "GEO", "GEOM")
    options.columns = options.columns or _DEGREES[:: -1 if in_a_plane else 1]
    return rows, [
        f"not used: {count:,} of the kind {files.quote(kind)}" for kind, count in others.items()
    ]


def _from_geojson(document: Any, path: Path) -> tuple[Rows, Counter[str]]:
    rows, others = [], Counter[str]()
    for number, feature in enumerate(document.get("features", [document]), 1):
        geometry = feature["geometry"] or {"type": "null"}
        if geometry["type"] in ("null", "MultiPoint") and len(geometry.get("coordinates", [])) != 1:
            raise InputError(f"{path}, feature {number}: expected one point. Correct or delete it.")
        if geometry["type"] not in ("Point", "MultiPoint"):
            others[geometry["type"]] += 1
            continue
        point = (
            geometry["coordinates"] if geometry["type"] == "Point" else geometry["coordinates"][0]
        )
        own = feature.get("properties") or ({"id": feature["id"]} if "id" in feature else {})
        rows.append(own_properties(own) | {"latitude": point[1], "longitude": point[0]})
    return rows, others


def own_properties(properties: dict[str, Any]) -> dict[str, Any]:
    """Those of a point, without the number and the legs that a saved route has added."""
    if ROUTE_COLUMNS[0] not in properties:
        return properties
    added = (*ROUTE_COLUMNS, "stop_2" if "stop_2" in properties else "stop")
    return {name: value for name, value in properties.items() if name not in added}


def _from_xml(text: str, path: Path) -> tuple[Rows, Counter[str]]:
    root = ElementTree.fromstring(text.lstrip())
    kind = root.tag.rpartition("}")[2]
    if kind == "gpx":
        found = {tag: root.findall(f".//{{*}}{tag}") for tag in ("wpt", "rtept", "trkpt")}
        points = found.pop("wpt") or found.pop("rtept")
        places = [(point, point.get("lat"), point.get("lon")) for point in points]
        if "rtept" not in found:  # A route comes back to its start, and may pass others again.
            places = [*{(p[0].findtext("{*}name"), *p[1:]): p for p in places}.values()]
        others = +Counter({tag: len(each) for tag, each in found.items()})
    elif kind == "kml":
        marks = root.findall(".//{*}Placemark")
        places = [
            (mark, *(point.text or "").strip().split(",")[1::-1])
            for mark in marks
            for point in mark.findall(".//{*}Point/{*}coordinates")
        ]
        others = +Counter({"Placemark without a point": len(marks) - len({p[0] for p in places})})
    else:
        raise InputError(f"{path} is XML or HTML, but neither GPX nor KML. Save its table as .csv.")
    rows = [
        {"name": element.findtext("{*}name", ""), "latitude": latitude, "longitude": longitude}
        for element, latitude, longitude in places
    ]
    return rows, others
