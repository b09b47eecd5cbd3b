"""A route for people: a table of the stops in visiting order, JSON, or GeoJSON or GPX for a map."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.engine.errors import InputError, option
from tsplab.formats.files import not_a_formula, protect_input, save, unguarded
from tsplab.formats.table import cells
from tsplab.formats.table.layout import ROUTE_COLUMNS, Stops
from tsplab.formats.table.notation import JOINT, is_number
from tsplab.formats.tours import write_tour
from tsplab.problem.distances import GREAT_CIRCLE
from tsplab.problem.instance import Instance

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+][0-9]+)?")
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([, ][0-9]{3})+\.[0-9]+")
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?"
_DATE = re.compile(rf"(19|[2-9][0-9])[0-9]{{2}}-[0-9]{{2}}-[0-9]{{2}}([ T]{_CLOCK})?")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Whoever names one of these formats does not want a TSPLIB tour under that name.
_NOT_WRITTEN = re.compile(
    r"\.(km[lz]|tcx|fit|shp|gpkg|gml|osm|wk[tb]|topojson|dxf"
    r"|xls[mb]?|xlt[mx]?|f?ods|numbers|tsv|tab|parquet|pq|feather|arrow|orc|avro|dbf|db|sqlite3?|sql"
    r"|jsonl|ndjson|ya?ml|toml|xml|np[yz]|pkl|pickle|mat|h5|hdf5?|nc|rds|rdata|dta|sav"
    r"|graphml|gexf|dot|x?html?|md|tex|rtf|docx?|odt|pptx?|ipynb|py"
    r"|jpe?g|gif|bmp|tiff?|webp|avif|heic|ico|e?ps|[ew]mf|pgf|svgz|mp4|webm"
    r"|gz|tgz|bz2|xz|zst|zip|7z|rar|tar)"
)


def check_route(path: str | PathLike[str], instance: Instance) -> None:
    """Refuse now what saving the route, or a picture of it, would refuse after the search."""
    path = Path(path)
    located = instance.places or instance
    for each in (instance, located):
        protect_input(path, each.source)
    if _NOT_WRITTEN.fullmatch(path.suffix.lower()):
        raise InputError(
            f"cannot write {path}: tsplab writes no {path.suffix} files. "
            "Use .csv, .xlsx, .json, .geojson, .gpx, .png, .svg, .pdf or .tour."
        )
    if (
        kind := {".geojson": "GeoJSON", ".gpx": "GPX"}.get(path.suffix.lower())
    ) and not located.on_earth:
        remedy = f"use {option('metric', GREAT_CIRCLE)} if its coordinates are degrees"
        if instance.matrix is not None:
            remedy = f"name a file of its stops' degrees, as in {option('places', 'stops.csv')}"
        raise InputError(
            f"cannot write {path}: {kind} needs latitudes and longitudes, and {instance.name} has "
            f"none. Write a .csv, or {remedy}."
        )
    if path.suffix.lower() == ".xlsx" and instance.n >= cells.ROWS_OF_A_SHEET:
        raise InputError(f"cannot write {path}: no sheet has {instance.n:,} rows. Write a .csv.")


def write_route(
    path: str | PathLike[str], instance: Instance, tour: ArrayLike, closed: bool = True
) -> None:
    """Save a tour of the cities 0..n-1 by the file's extension, or else as TSPLIB's."""
    check_route(path, instance)
    writers = {".csv": _as_csv, ".xlsx": _as_workbook, ".json": _as_json, ".geojson": _as_geojson}
    writers[".gpx"] = _as_gpx
    if (writer := writers.get(Path(path).suffix.lower())) is None:
        write_tour(path, instance, tour, closed)
    else:
        save(Path(path), writer(instance, np.asarray(tour), closed), instance.source)


def _stops(
    instance: Instance, tour: NDArray[Any], closed: bool, typed: bool = False
) -> Iterator[list[Any]]:
    """The header, then a row for each stop. The user's own cells are text, unless `typed`."""
    legs = instance.legs(tour, closed)
    legs = legs if closed else np.append(legs, legs.dtype.type(0))
    length = instance.length(tour, closed)
    # A running sum of floats may miss the exact one in its last digits.
    totals = np.minimum(np.cumsum(legs), length)
    totals[-1 if closed else -2 :] = length
    header, rows = _own_columns(instance, tour, typed)
    if instance.roads is not None:
        ways = (" -> ".join(map(str, instance.ids[way])) for way in instance.passed(tour, closed))
        header, rows = [*header, "via"], ([*r, way] for r, way in zip(rows, ways, strict=True))
    names = {name.lower() for name in header}
    yield [*header, *(f"{name}_2" if name in names else name for name in ROUTE_COLUMNS)]
    for row, leg, total in zip(rows, legs.tolist(), totals.tolist(), strict=True):
        yield [*row, leg, total]


def _own_columns(
    instance: Instance, tour: NDArray[Any], typed: bool
) -> tuple[list[str], Iterator[list[Any]]]:
    if instance.places:
        return _own_columns(instance.places, tour, typed)
    table, points = instance.table, instance.coordinates
    if not isinstance(table, Stops):
        axes = ["latitude", "longitude"] if instance.metric == GREAT_CIRCLE else ["x", "y", "z"]
        points = np.empty((instance.n, 0)) if points is None else points
        # Any hashable object can be an id. In a cell it is text, unless it is a short number.
        with np.printoptions(legacy="1.25"):  # (0, 1), and not (np.int64(0), np.int64(1))
            ids = [
                id_ if isinstance(id_, int | float) and abs(id_) < 10**15 else str(id_)
                for id_ in instance.ids.tolist()
            ]
        return ["id", *axes[: points.shape[1]]], ([ids[k], *points[k].tolist()] for k in tour)
    # The coordinates show whether the other columns of a text file have decimal commas.
    sample = (cell for axis in table.axes for cell in cells.column_of(table.records[:100], axis))
    commas = any(re.fullmatch(r"[-\d.]+,(?!\d{3}$)\d+", cell) for cell in sample)

    def value(cell: str, kind: str, city: int) -> Any:
        if kind == cells.OTHER:  # a missing number, or a date, to which workbooks add a time
            cell = re.sub("^nan$| 00:00:00$", "", cell)
        if not typed or (not table.kinds and cell == instance.ids.item(city)):
            return cell
        if kind == cells.DURATION:
            import pandas as pd  # slow to import

            return pd.Timedelta(cell).to_pytimedelta()
        return (cell or None) if kind == cells.TEXT else _typed(cell, commas and not table.kinds)

    def row(city: int) -> list[Any]:
        width, kinds = len(table.header), table.kinds[city] if table.kinds else ""
        texts = (table.records[city] + JOINT * width).split(JOINT)[:width]
        values = [value(unguarded(text), kinds[k : k + 1], city) for k, text in enumerate(texts)]
        for axis, column in enumerate(table.axes):
            # 1.234,5 would not read back beside our own numbers.
            if typed or not _is_written_as(texts[column], points.item(city, axis)):
                values[column] = points.item(city, axis)
        return values

    return [*map(unguarded, table.header)], map(row, tour.tolist())


def _is_written_as(cell: str, value: float) -> bool:
    try:
        return cell.isascii() and float(cell) == value
    except ValueError:
        return False


def _typed(cell: str, commas: bool) -> Any:
    """What the text stands for, if a spreadsheet can hold that without loss; 007 it cannot."""
    digits = cell.translate(str.maketrans(",.", ".,")) if commas else cell
    if _GROUPED.fullmatch(digits):
        digits = re.sub("[, ]", "", digits)
    if match := _NUMBER.fullmatch(digits):
        if match[2] or match[3]:
            return float(digits) if math.isfinite(float(digits)) else cell
        return int(digits) if len(match[1].rstrip("0")) <= 15 and len(digits) < 22 else cell
    with suppress(ValueError):
        if match := _DATE.fullmatch(cell):
            return (datetime if match[2] else date).fromisoformat(cell)
        if re.fullmatch(_CLOCK, cell):
            return time.fromisoformat(cell if cell[2] == ":" else f"0{cell}")
    return {"true": True, "false": False, "": None}.get(cell.lower(), cell)


def _as_csv(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    file = io.StringIO()
    plain, quoted = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    for row in _stops(instance, tour, closed):
        writer = quoted if str(row[0]).startswith(cells.COMMENT_MARKS) else plain
        writer.writerow(map(_guarded, row))
    text = file.getvalue()
    # Excel needs the byte-order mark to read accents right.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _guarded(cell: Any) -> Any:
    return not_a_formula(cell) if isinstance(cell, str) and not is_number(cell) else cell


def _as_workbook(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell_of(value: Any) -> Any:
        if isinstance(value, datetime) and value.time() == time():
            return value.date()  # a workbook has no other kind of date
        if isinstance(value, float):
            text, kind = repr(value), "n"  # openpyxl would drop the 17th digit
        elif isinstance(value, str) and value:
            text = ILLEGAL_CHARACTERS_RE.sub("?", value.encode(errors="replace").decode())
            kind = "s"  # also if it begins like a formula
        else:
            return None if value == "" else value
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = kind
        return cell

    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("route")
    for row in _stops(instance, tour, closed, typed=True):
        sheet.append([cell_of(value) for value in row])
    book.save(content)
    return content.getvalue()


def _as_json(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    header, *rows = _stops(instance, tour, closed, typed=True)
    names = _distinct(header)
    route = {
        "instance": instance.name,
        "length": instance.length(tour, closed),
        "closed": closed,
        "tour": instance.ids[tour].tolist(),
        "stops": [dict(zip(names, row, strict=True)) for row in rows],
    }
    if instance.roads is not None:
        walk = instance.ids[instance.walk(tour, closed)].tolist()
        route["walk"] = walk + walk[:1] * closed
    return _encoded(route)


def _encoded(document: dict[str, Any]) -> bytes:
    def plain(value: object) -> object:
        return value.item() if isinstance(value, np.number) else str(value)

    return json.dumps(document, ensure_ascii=False, default=plain).encode(errors="replace") + b"\n"


def _degrees(instance: Instance) -> NDArray[np.float64]:
    located = instance.places or instance
    degrees = located.coordinates
    if located.metric == "GEO":  # DDD.MM
        return np.trunc(degrees) + (degrees - np.trunc(degrees)) * 5 / 3
    return degrees


def _as_gpx(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    """GPX 1.1: one route, which in a round trip ends at its first point again."""

    def named(parent: Element, name: object) -> None:
        SubElement(parent, "name").text = _NOT_XML.sub("?", str(name))

    def decimal(value: float) -> str:
        return np.format_float_positional(value, trim="0")  # GPX allows no exponent

    root = Element(
        "gpx", version="1.1", creator="tsplab", xmlns="http://www.topografix.com/GPX/1/1"
    )
    named(route := SubElement(root, "rte"), instance.name)
    walk, degrees = instance.walk(tour, closed).tolist(), _degrees(instance)
    for city in walk + walk[:1] * closed:
        lat, lon = degrees[city]
        lon = lon if -180 <= lon < 180 else (lon + 180) % 360 - 180
        point = SubElement(route, "rtept", lat=decimal(lat), lon=decimal(lon))
        named(point, instance.ids.item(city))
    return tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _as_geojson(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    """RFC 7946: a line for the route, then a point for each stop."""
    degrees = _degrees(instance)
    header, *rows = _stops(instance, tour, closed)
    places = [[lon - 360 if lon > 180 else lon, lat] for lat, lon in degrees.tolist()]
    walk = [places[city] for city in instance.walk(tour, closed)]
    names = _distinct([*header, "stop"])
    parts = _cut_at_the_date_line(walk + walk[:1] if closed or len(walk) == 1 else walk)
    kind, line = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
    length = instance.length(tour, closed)
    kilometres = length / 1000 if instance.metric == "GEOM" else length
    unit = "length" if instance.places else "length_km"  # A matrix may hold times.
    facts = {"name": instance.name, unit: kilometres, "closed": closed}
    features = [_feature(kind, line, facts)] + [
        _feature("Point", places[city], dict(zip(names, [*row, number], strict=True)))
        for number, (city, row) in enumerate(zip(tour, rows, strict=True), start=1)
    ]
    return _encoded({"type": "FeatureCollection", "features": features})


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_2"
        taken[name] = None
    return list(taken)


def _cut_at_the_date_line(places: list[list[float]]) -> list[list[list[float]]]:
    """A map would draw a leg across the date line the long way round."""
    parts = [[places[0]]]
    for (lon, lat), place in pairwise(places):
        if abs(place[0] - lon) > 180:
            edge = 180.0 if lon > 0 else -180.0
            span = place[0] + 2 * edge - lon
            crossing = lat + (place[1] - lat) * ((edge - lon) / span if span else 0)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(place)
    return parts
