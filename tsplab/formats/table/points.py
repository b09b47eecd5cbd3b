"""A table with a row for each city: which columns are its coordinates, and which its ids."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import option
from tsplab.formats.files import check_cities, plain_name, quote
from tsplab.formats.reading import Options, describe, rounding_merges
from tsplab.formats.table import notation
from tsplab.formats.table.layout import SAMPLE, Column, Stops, Table, Unrecognised, thousands_mark
from tsplab.formats.table.notation import AXES, JOINT, PLACE, WKT, are_distinct, is_angle, is_whole
from tsplab.problem.distances import GREAT_CIRCLE, axes_of
from tsplab.problem.instance import Instance

_NO_NAME = re.compile(r"|unnamed: ?\d+(\.\d+)?|index|level_0|#", re.IGNORECASE)  # pandas' and R's
_HEMISPHERES = {"n", "s", "north", "south"}, {"e", "w", "east", "west"}


@dataclass(frozen=True)
class Axes:
    columns: list[Column]  # latitude comes first; one column may hold both
    metric: str
    ids: Column | None = None  # if a column is known to hold the ids
    doubt: str = ""  # another reading, to be mentioned


# Which columns are the coordinates


def given_axes(table: Table, options: Options, columns: list[Column]) -> Axes:
    """The user's own choice, which may begin with the column of ids."""
    first, *others = columns
    labels = not first.numeric or first.is_named("id")
    if len(columns) == 4:
        whole = not first.is_named(*AXES, "z") and all(map(is_whole, first.sample))
        if not (labels or whole or first.is_named("name")):
            raise table.error(
                f"points have two or three coordinates, and {first} holds no ids. "
                f"Name fewer, as in {table.option(columns[:3])}."
            )
        labels = True
    labels = len(columns) > 2 and (
        labels
        or 3 not in axes_of(options.metric or "euclidean")
        or bool(_degrees(others))
        or (notation.names_coordinates([c.name for c in others]) and not first.is_named("z"))
        or (len(table) > 3 and notation.counts_up(first.sample) and not first.is_named("x"))
    )
    columns = others if labels else columns
    degrees = _degrees(columns)
    metric = options.metric or (GREAT_CIRCLE if degrees else "euclidean")
    ordered = degrees if degrees and metric == GREAT_CIRCLE else columns
    return Axes(ordered, metric, first if labels else None)


def named_axes(table: Table, options: Options) -> Axes | None:
    """The columns whose names say that they are coordinates."""
    degrees, plane = _named_pair(table, "latitude", "longitude"), _named_pair(table, "x", "y")
    if degrees and plane and options.metric is None:
        raise table.error(
            f"there are two kinds of coordinates. Use {table.option(degrees)} or "
            f"{table.option(plane)}."
        )
    if degrees and (not plane or options.metric == GREAT_CIRCLE):
        return Axes(degrees, options.metric or GREAT_CIRCLE)
    if not plane:
        return None
    if options.metric == GREAT_CIRCLE:  # on a map, x is the longitude
        return Axes(_degrees(plane) or plane[::-1], GREAT_CIRCLE)
    metric = options.metric or "euclidean"
    heights = [z for z in _named(table, "z") if 3 in axes_of(metric) and any(z.sample)]
    return Axes(plane + heights[:1], metric)


def joined_axes(table: Table, options: Options, among: list[Column]) -> Axes | None:
    """The one column whose cells hold both a latitude and a longitude."""
    found = [
        column
        for column in among
        if column.mostly(lambda c: PLACE.fullmatch(c) or WKT.fullmatch(c))
    ]
    if len(found) > 1:
        choices = " or ".join(table.option([column]) for column in found[:4])
        raise table.error(f"{len(found)} columns hold places. Use {choices}.")
    if not found:
        return None
    values = np.abs(
        [notation.numbers([*m.groups()]) for m in map(WKT.fullmatch, found[0].sample) if m]
    )
    if not options.metric and len(values) and np.median(values) > 360:  # a projection's metres
        return Axes(found * 2, "euclidean")
    name, sample = found[0].name.lower(), found[0].sample
    # GeoJSON's lists have the longitude first, and those of web maps the latitude.
    if not options.metric and "lat" not in name and sample[0].startswith("["):
        raise table.error(
            f"the lists in {found[0]} have three readings. If the longitude is first, rename them "
            f"lon_lat; if the latitude is, use {option('metric', GREAT_CIRCLE)}; for x and y, use "
            f"{option('metric', 'euclidean')}."
        )
    precise = any(re.search(r"\.\d*[1-9]" if len(values) else r"\.\d{4}", c) for c in sample)
    if not (options.metric or precise or "lat" in name):
        raise table.error(
            f"the pairs in {found[0]} may be degrees, or x and y. Use "
            f"{option('metric', GREAT_CIRCLE)} or {option('metric', 'euclidean')}."
        )
    return Axes(found * 2, options.metric or GREAT_CIRCLE)


def bare_axes(table: Table, options: Options) -> Axes:
    """The columns of numbers in a table whose header, if it has one, does not help."""
    columns, ids = list(table.numeric), None
    while len(columns) > 2 and _holds_ids(table, columns[0]):
        ids = columns.pop(0)
        if not _is_index(table, ids):
            break
    if len(angles := [column for column in columns if all(map(is_angle, column.sample))]) == 2:
        columns = angles
    if len(columns) < 2:
        raise Unrecognised(
            f"{table.source} has only one column of numbers. It needs two coordinates for each "
            "city in columns of their own, or the distances between the cities."
        )
    if len(columns) > 2 and not (options.metric and len(columns) in axes_of(options.metric)):
        table.check_widths()  # one overlong row may be the cause
        raise table.error(
            f"{len(table.numeric)} columns hold numbers, and no header says which are the "
            f"coordinates. For points, name them, as in {table.option(columns[:2])} or "
            f"{table.option(columns[-2:] if len(columns) > 3 else columns)}. For a matrix or "
            f"for rows of from, to and distance, use {option('metric', 'matrix')}."
        )
    if degrees := _degrees(columns):
        return Axes(degrees, options.metric or GREAT_CIRCLE, ids)
    for column in table.named(*AXES):
        raise table.error(
            f"{column} is one coordinate, but the other has no known name. "
            f"Add it, or name both, as in {table.option(columns)}."
        )
    if options.metric:
        return Axes(columns, options.metric, ids)
    if ids and not table.header and is_tsp_file(table):
        return Axes(columns, "EUC_2D", ids)
    values = np.array([notation.numbers(column.sample) for column in columns])
    like_degrees = (np.abs(values) <= 180).all() and (values % 1).any()
    # Under unknown names, two columns of numbers are x and y if there is little else.
    others = [column for column in table.columns if column.name and not column.numeric]
    if len(others) > 1 or (others and like_degrees):
        raise table.error(
            f"no header names coordinates. If {columns[0]} and {columns[1]} are x and y, use "
            f"{table.option(columns)}; if they are latitude and longitude, add "
            f"{option('metric', GREAT_CIRCLE)}."
        )
    doubt = ""
    if len(table) == 2 and not values.diagonal().any():
        doubt = f"for a matrix, use {option('metric', 'matrix')}"
    elif like_degrees and values[0].max() > 1:
        doubt = f"for degrees, use {option('metric', GREAT_CIRCLE)}"
    return Axes(columns, "euclidean", ids, doubt)


def is_tsp_file(table: Table) -> bool:
    return table.path is not None and plain_name(table.path).suffix.lower() == ".tsp"


def _named(table: Table, role: str) -> list[Column]:
    """long_name is no longitude. But a column that is simply called so is one, whatever it has."""
    named = table.named(role)
    with_numbers = [column for column in named if any(map(notation.is_number, column.sample))]
    return with_numbers or [c for c in named if len(notation.words(c.name)) == 1 or len(named) == 1]


def _named_pair(table: Table, first: str, second: str) -> list[Column]:
    one, other = _named(table, first), _named(table, second)
    if not one or not other or len({*one, *other}) < 2:
        return []
    if len(one) > 1 or len(other) > 1:
        raise table.error(
            f"several columns could be {first} and {second}. Use "
            f"{table.option([one[0], other[0]])} or {table.option([one[-1], other[-1]])}."
        )
    return one + other


def _degrees(columns: list[Column]) -> list[Column]:
    """Latitude and longitude, if the names or the cells of these columns say that they are."""

    def says(column: Column, role: str, letters: str) -> bool:
        cell = column.sample[0]
        return column.is_named(role) or (is_angle(cell) and bool({*letters} & {*cell}))

    if len(columns) != 2:
        return []
    for first, second in (columns, columns[::-1]):
        if says(first, "latitude", "NS") and says(second, "longitude", "EW"):
            return [first, second]
    return columns if all(is_angle(column.sample[0]) for column in columns) else []


def _is_index(table: Table, column: Column) -> bool:
    return bool(table.header and _NO_NAME.fullmatch(column.name))


def _holds_ids(table: Table, column: Column) -> bool:
    """Whether a column of numbers can hardly be a coordinate."""
    cells = column.sample
    if not all(map(is_whole, cells)):
        return False
    if _is_index(table, column) or column.is_named("id") or notation.counts_up(cells):
        return True
    if is_tsp_file(table) or (table.is_route and are_distinct(cells)):
        return True
    ordered = are_distinct(cells) and cells == sorted(cells, key=float)
    fractions = all(any(notation.number(c) % 1 for c in o.sample) for o in table.numeric[1:3])
    return not table.header and (ordered or fractions)


# Reading them


def read_points(table: Table, axes: Axes, options: Options) -> Instance:
    check_cities(table.source, len(table), matrix=False)
    if len(axes.columns) not in (needed := axes_of(axes.metric)):
        raise table.error(
            f"{axes.metric} takes {needed[0]} columns of coordinates, got {len(axes.columns)}. "
            f"Name them, as in {table.option(table.numeric[-needed[0] :])}."
        )
    table.check_widths()
    table.refuse_totals()
    on_earth = axes.metric == GREAT_CIRCLE
    roles = ["latitude", "longitude"] if on_earth else ["x", "y", "z"]
    hemispheres = _hemisphere_columns(table, axes) if on_earth else []
    points = _on_earth(table, axes, hemispheres) if on_earth else _in_space(table, axes, options)
    table.check_count(len(table))
    labels = _label_columns(table, axes, [*axes.columns, *hemispheres])
    _refuse_nameless_totals(table, labels, points)
    ids, id_column, naming = _ids(table, axes, labels, options)
    if not options.columns:
        _refuse_counts(table, points)
    if not options.metric and axes.metric == "euclidean" and labels:
        _refuse_degrees(table, axes, points, options)
    if not options.metric and rounding_merges(axes.metric, points):
        axes = replace(axes, metric="euclidean", doubt=f"{axes.metric} would merge the points")
    notes = [
        ", ".join(f"{roles[axis]} from {column}" for axis, column in enumerate(axes.columns)),
        describe(axes.metric) + (f" ({axes.doubt})" if axes.doubt else ""),
        *naming,
        *table.unused([*axes.columns, *hemispheres, id_column]),
    ]
    stops = _stops(table, axes, roles, labels)
    return table.instance(notes, metric=axes.metric, coordinates=points, ids=ids, table=stops)


def _cells(axes: Axes, axis: int) -> list[str]:
    column = axes.columns[axis]
    if axes.columns[0] is not axes.columns[1]:
        return column.cells()
    backwards = axes.metric == GREAT_CIRCLE and re.search("(?i)l(on|ng).*lat", column.name[:80])
    pattern = WKT if column.mostly(WKT.fullmatch) else PLACE
    half = 2 - axis if backwards or (pattern is WKT and axes.metric == GREAT_CIRCLE) else 1 + axis
    return [place[half] if place else "" for place in map(pattern.fullmatch, column.cells())]


def _in_space(table: Table, axes: Axes, options: Options) -> NDArray[np.float64]:
    texts = [JOINT.join(_cells(axes, axis)) for axis in range(len(axes.columns))]
    thousands = thousands_mark(table, texts, options.decimal)
    points = np.column_stack([notation.numbers(text.split(JOINT), thousands) for text in texts])
    _check_finite(table, axes, points, ["a number"] * 3)
    return points


def _on_earth(table: Table, axes: Axes, hemispheres: list[Column | None]) -> NDArray[np.float64]:
    points = np.empty((len(table), 2))
    for axis, letters in enumerate(("NS", "EW")):
        cells = _cells(axes, axis)
        if column := hemispheres[axis]:
            for row, word in enumerate(column.cells()):
                # Beside a negative number, S or W only repeats the sign.
                if cells[row][:1] != "-" or word[:1].upper() in "NE":
                    cells[row] += word[:1].upper()
        points[:, axis] = notation.numbers(cells)  # degrees have no thousands
        for k in np.flatnonzero(np.isnan(points[:, axis])):
            points[k, axis] = notation.angle(cells[k], letters)
    _check_finite(table, axes, points, ["a latitude", "a longitude"])
    for axis, (name, least, most) in enumerate([("latitude", -90, 90), ("longitude", -180, 360)]):
        index = axes.columns[axis].index
        for row in map(int, np.flatnonzero((points[:, axis] < least) | (points[:, axis] > most))):
            raise table.error(
                f"a {name} lies between {least} and {most}, got {quote(table.cell(row, index))}. "
                "Correct it, see whether the columns are swapped, or use "
                f"{option('metric', 'euclidean')} for other units.",
                row,
                index,
            )
    return points


def _hemisphere_columns(table: Table, axes: Axes) -> list[Column | None]:
    """The columns of N or S and of E or W. A lone one may be a region, so it takes more."""
    found = [
        [c for c in table.columns[:SAMPLE] if {cell.lower() for cell in c.sample} <= words]
        for words in _HEMISPHERES
    ]

    def belongs(column: Column, axis: int) -> bool:
        beside = column.index == axes.columns[axis].index + 1
        letters = all(len(cell) == 1 for cell in column.sample)
        return column.is_named(AXES[axis]) or (letters and (beside or all(found)))

    return [next((c for c in found[axis] if belongs(c, axis)), None) for axis in (0, 1)]


def _check_finite(table: Table, axes: Axes, points: NDArray[Any], wanted: list[str]) -> None:
    for row, axis in np.argwhere(~np.isfinite(points)):
        index = axes.columns[axis].index
        raise table.error(notation.complaint(table.cell(row, index), wanted[axis]), row, index)


# Points that probably mean something else


def _refuse_nameless_totals(table: Table, labels: list[Column], points: NDArray[Any]) -> None:
    if labels and len(table) > 2 and np.allclose(points[:-1].sum(axis=0), points[-1]):
        before, last = (table.cell(row, labels[0].index) for row in (-2, -1))
        if before and not last:
            raise table.error("this is a row of totals, not a city. Delete it, or name it.", -1)


def _refuse_counts(table: Table, points: NDArray[Any]) -> None:
    """A first line of "n m" may count cities and edges, as in Concorde's files."""
    n, first, others = len(points) - 1, points[0], points[1:]
    if table.header or table.count or table.width != 2 or n < 2:
        return
    if first[0] != n or not all(map(is_whole, table.cells(0))):
        return
    # On a small grid, the first x has a fair chance to be n, so the second number must fit too.
    reach = np.abs(others).max()
    usual = first[1] in (0, 2, n * (n - 1) // 2) and (n >= 5 or reach > 2 * n)
    if usual or reach > 20 or (others % 1 != 0).mean() > 0.5:
        raise table.error(
            f"this line may count the {n} cities below it, or be a city. If it counts them, delete "
            f"it; if it is a city, use {table.option(table.columns)}.",
            0,
        )


def _refuse_degrees(table: Table, axes: Axes, points: NDArray[Any], options: Options) -> None:
    """Map programs export longitude and latitude as X and Y, and people also the reverse."""
    x, y = (next((c for c in axes.columns if c.is_named(role)), None) for role in "xy")
    if x is None or y is None or x is y:
        return
    plane = points[:, [axes.columns.index(x), axes.columns.index(y)]]
    plane = plane[plane.any(axis=1)]  # a geocoder leaves a stop that it cannot find at 0,0
    size = np.abs(plane)
    # Near the equator, degrees and a plane give the same route.
    if not size.any() or size.max() > 360 or not ((size >= 15) & (size <= 90)).all(axis=0).any():
        return
    spread = np.minimum(np.ptp(plane, axis=0), np.ptp(plane % 360, axis=0))  # over the date line
    if 0 < spread.max() < 5 and (np.round(plane, 3) != plane).mean() >= 0.5:
        # Columns that the user names are taken in their order, with the latitude first.
        swap = f" with {table.option([y, x])}" if options.columns else ""
        raise table.error(
            f"{x} and {y} look like degrees. If {y} is the latitude, use "
            f"{option('metric', GREAT_CIRCLE)}{swap}; if {x} is, use "
            f"{option('metric', GREAT_CIRCLE)} with {table.option([x, y])}; if they are in a "
            f"plane, use {option('metric', 'euclidean')}."
        )


# Ids


def _label_columns(table: Table, axes: Axes, used: list[Column | None]) -> list[Column]:
    """The columns that could name the cities, the likeliest first."""
    ranks: dict[Column, int] = {}
    for column in (c for c in table.columns[: min(table.width, SAMPLE)] if c not in used):
        cells, left = column.sample, table.columns[: column.index]
        words = not column.numeric and any(map(notation.is_word, cells))
        if column.is_named("id") or column is axes.ids:
            ranks[column] = 4 if _is_index(table, column) else 1
        elif column.is_named("name") and any(cells):
            ranks[column] = 0 if words else 1
        elif words:
            ranks[column] = 2 if all(other.numeric for other in left) else 5
        elif _is_index(table, column) and not left:
            ranks[column] = 4
        elif not {*left} & {*axes.columns} and all(map(is_whole, cells)) and are_distinct(cells):
            ranks[column] = 3
    return sorted(ranks, key=ranks.__getitem__)


def _ids(
    table: Table, axes: Axes, labels: list[Column], options: Options
) -> tuple[Any, Column | None, list[str]]:
    """The ids, their column and a note on it. It is the first that tells all cities apart."""
    pairs = f", or use {option('metric', 'matrix')} if the rows are from, to and distance"
    otherwise = "" if notation.names_coordinates(table.header) else pairs
    declared = [column for column in labels if notation.key(column.name) == "id"]
    if axes.ids and (options.columns or not table.header):
        declared = [axes.ids]
    for column in declared[:1]:
        table.check_ids(column, otherwise)
    for column in declared if axes.ids and options.columns else labels:
        if are_distinct(cells := column.cells()):
            return notation.as_ids(cells), column, [f"ids from {column}"]
    for column in labels:
        uses = Counter(cells := column.cells())
        names = [c if c and uses[c] == 1 else f"{c} #{k}".lstrip() for k, c in enumerate(cells, 1)]
        if 2 * len(uses) > len(cells) and are_distinct(names):
            if {"id", "node"} & {*notation.words(column.name)}:
                table.check_ids(column, otherwise)
            note = f"ids from {column}, with a number where it is repeated or empty"
            return notation.as_ids(names), column, [note]
    return None, None, []


def _stops(table: Table, axes: Axes, roles: list[str], labels: list[Column]) -> Stops:
    """The table for routes, in which every column has a name."""
    joined = axes.columns[0] is axes.columns[1]
    names: dict[Column | None, str] = {axes.ids: "id"}
    names |= zip(axes.columns, ["place"] if joined else roles, strict=False)
    header = [
        c.name if c.index < len(table.header) else names.get(c, str(c)) for c in table.columns
    ]
    indices = [] if joined else [column.index for column in axes.columns]
    return Stops(header, table.records, [column.index for column in labels], indices, table.kinds)
