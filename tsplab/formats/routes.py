"""A route for people: a table of the stops in visiting order, or GeoJSON for a map."""

import csv
import io
import json
import re
from collections.abc import Iterator
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.errors import InputError
from tsplab.formats.files import save
from tsplab.formats.tabular.delimited import COMMENT_MARKS
from tsplab.formats.tabular.numerals import is_number
from tsplab.formats.tabular.table import FORMULA_MARKS, ROUTE_COLUMNS, Table
from tsplab.formats.tours import write_tour
from tsplab.problem.instance import Instance
from tsplab.problem.unrounded import GREAT_CIRCLE

_ROWS_OF_A_SHEET = 2**20
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def check_route(path: str | PathLike[str], instance: Instance) -> None:
    """Refuse now what `write_route` would refuse after the search."""
    path = Path(path)
    if path.suffix.lower() == ".geojson" and instance.metric not in (GREAT_CIRCLE, "GEO"):
        raise InputError(
            f"cannot write {path}: GeoJSON needs latitudes and longitudes, and {instance.name} has "
            "none. Write a .csv, or use the metric great-circle if its coordinates are degrees."
        )
    if path.suffix.lower() == ".xlsx" and instance.n >= _ROWS_OF_A_SHEET:
        raise InputError(f"cannot write {path}: no sheet has {instance.n:,} rows. Write a .csv.")
    source = getattr(instance.table, "path", None)
    if source and source.is_file() and path.exists() and path.samefile(source):
        raise InputError(f"the route would replace the instance {source}; choose another file.")


def write_route(
    path: str | PathLike[str], instance: Instance, tour: ArrayLike, closed: bool = True
) -> None:
    """Save a tour of the cities 0..n-1 as .csv, .xlsx or .geojson, or else as a TSPLIB tour."""
    check_route(path, instance)
    writers = {".csv": _as_csv, ".xlsx": _as_workbook, ".geojson": _as_geojson}
    if (writer := writers.get(Path(path).suffix.lower())) is None:
        write_tour(path, instance, tour, closed)
    else:
        save(Path(path), writer(instance, np.asarray(tour), closed))


def _stops(instance: Instance, tour: NDArray[Any], closed: bool) -> Iterator[list[Any]]:
    """The header, then a row for each stop. The user's own cells are text."""
    legs = instance.legs(tour, closed)
    legs = legs if closed else np.append(legs, legs.dtype.type(0))
    length = instance.length(tour, closed)
    # A running sum of floats may miss the exact one in its last digits.
    totals = np.minimum(np.cumsum(legs), length)
    totals[-1 if closed else -2 :] = length
    header, rows = _own_columns(instance, tour)
    if tuple(header[-2:]) == ROUTE_COLUMNS:  # an earlier route's
        header = header[:-2]
    names = {name.lower() for name in header}
    yield [*header, *(f"{name}_2" if name in names else name for name in ROUTE_COLUMNS)]
    for row, leg, total in zip(rows, legs.tolist(), totals.tolist(), strict=True):
        yield [*row[: len(header)], leg, total]


def _own_columns(instance: Instance, tour: NDArray[Any]) -> tuple[list[str], Iterator[list[Any]]]:
    table, points = instance.table, instance.coordinates
    if not isinstance(table, Table):
        axes = ["latitude", "longitude"] if instance.metric == GREAT_CIRCLE else ["x", "y", "z"]
        points = np.empty((instance.n, 0)) if points is None else points
        rows = ([instance.ids.item(city), *points[city].tolist()] for city in tour)
        return ["id", *axes[: points.shape[1]]], rows

    def row(city: int) -> list[Any]:
        cells: list[Any] = table.row(city)
        for axis, column in enumerate(table.axes):
            if not _is_written_as(cells[column], value := points.item(city, axis)):
                cells[column] = value  # 1.234,5 would not read back beside our own numbers
        return cells

    return list(table.header), map(row, tour.tolist())


def _is_written_as(cell: str, value: float) -> bool:
    try:
        return cell.isascii() and float(cell) == value
    except ValueError:
        return False


def _as_csv(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    file = io.StringIO()
    plain, quoted = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    for row in _stops(instance, tour, closed):
        writer = quoted if str(row[0]).startswith(COMMENT_MARKS) else plain
        writer.writerow(map(_guarded, row))
    text = file.getvalue()
    # Excel needs the byte-order mark to read accents right.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _guarded(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(FORMULA_MARKS)
    return f"'{cell}" if risky and len(cell) > 1 and not is_number(cell) else cell


def _as_workbook(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def typed(value: Any) -> Any:
        """Text is a number only if it is just how that number is written, which 007 is not."""
        if not isinstance(value, str):
            return value
        if _PLAIN_NUMBER.fullmatch(value) and f"{float(value):.15g}" == value:
            return float(value)
        text = ILLEGAL_CHARACTERS_RE.sub("?", value.encode(errors="replace").decode())
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # also if it begins like a formula
        return cell

    book, content = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("route")
    for row in _stops(instance, tour, closed):
        sheet.append([typed(value) for value in row])
    book.save(content)
    return content.getvalue()


def _as_geojson(instance: Instance, tour: NDArray[Any], closed: bool) -> bytes:
    """RFC 7946: a line for the route, then a point for each stop."""
    degrees = instance.coordinates
    if instance.metric == "GEO":  # DDD.MM
        degrees = np.trunc(degrees) + (degrees - np.trunc(degrees)) * 5 / 3
    header, *rows = _stops(instance, tour, closed)
    places = [[lon - 360 if lon > 180 else lon, lat] for lat, lon in degrees[tour].tolist()]
    names = _distinct([*header, "stop"])
    parts = _cut_at_the_date_line(places + places[:1] if closed or len(places) == 1 else places)
    kind, line = ("LineString", parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
    facts = {"name": instance.name, "length_km": instance.length(tour, closed), "closed": closed}
    features = [_feature(kind, line, facts)] + [
        _feature("Point", place, dict(zip(names, [*row, number], strict=True)))
        for number, (place, row) in enumerate(zip(places, rows, strict=True), start=1)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False).encode(errors="replace") + b"\n"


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
