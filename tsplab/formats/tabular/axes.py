"""Which columns of a table hold the coordinates, and under which metric."""

import re
from dataclasses import dataclass

from tsplab.formats.files import plain_name
from tsplab.formats.options import Options, axes_of
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.grid import Grid, Unrecognised
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.numerals import halves, is_angle, is_number, is_whole, number
from tsplab.formats.tabular.table import are_distinct, counts_up
from tsplab.problem.unrounded import GREAT_CIRCLE


@dataclass(frozen=True)
class Axes:
    columns: tuple[int, ...]  # latitude comes first; one column may hold both
    metric: str
    ids: int | None = None  # the column that is known to hold the ids
    doubt: str = ""  # another reading, to be mentioned
    chosen: bool = False  # whether the user named the column of ids


def given_axes(layout: Layout, options: Options, columns: list[int]) -> Axes:
    """The user's own choice, which may begin with the column of ids."""
    ids = None
    if len(columns) == 4 or (len(columns) == 3 and _leads_as_ids(layout, options, columns)):
        ids, *columns = columns
    order = _degrees(layout, columns)
    metric = options.metric or (GREAT_CIRCLE if order else "euclidean")
    axes = order if order and metric == GREAT_CIRCLE else tuple(columns)
    return Axes(axes, metric, ids, chosen=ids is not None)


def named_axes(layout: Layout, options: Options) -> Axes | None:
    """The columns whose names say that they are coordinates."""
    degrees = _named(layout, "latitude", "longitude")
    plane = _named(layout, "x", "y")
    if degrees and plane and options.metric is None:
        raise layout.grid.error(
            f"there are two kinds of coordinates. Use {layout.option(degrees)} or "
            f"{layout.option(plane)}."
        )
    if degrees and (not plane or options.metric == GREAT_CIRCLE):
        return Axes(degrees, options.metric or GREAT_CIRCLE)
    if not plane:
        return None
    if options.metric == GREAT_CIRCLE:  # on a map, x is the longitude
        return Axes(_degrees(layout, list(plane)) or plane[::-1], GREAT_CIRCLE)
    metric = options.metric or "euclidean"
    heights = [
        k for k in _candidates(layout, "z") if 3 in axes_of(metric) and any(layout.sample(k))
    ]
    return Axes((*plane, *heights[:1]), metric)


def joined_axes(layout: Layout, options: Options, among: list[int]) -> Axes | None:
    """The one column whose cells hold both a latitude and a longitude."""
    found = [
        k
        for k in among
        if 2 * sum(map(bool, map(halves, layout.sample(k)))) > len(layout.sample(k))
    ]
    if len(found) > 1:
        choices = " or ".join(layout.option([column]) for column in found[:4])
        raise layout.grid.error(f"{len(found)} columns hold places. Use {choices}.")
    if not found:
        return None
    named = "lat" in layout.name(found[0]).lower()
    precise = any(re.search(r"\.\d{4}", cell) for cell in layout.sample(found[0]))
    if not (options.metric or named or precise):
        raise layout.grid.error(
            f"the pairs in {layout.title(found[0])} may be degrees, or x and y. Use "
            f"{layout.grid.option('metric', GREAT_CIRCLE)} or "
            f"{layout.grid.option('metric', 'euclidean')}."
        )
    return Axes((found[0], found[0]), options.metric or GREAT_CIRCLE)


def bare_axes(layout: Layout, options: Options) -> Axes:
    """The columns of numbers in a table whose header, if it has one, does not help."""
    grid, columns, ids = layout.grid, list(layout.numeric), None
    while len(columns) > 2 and _is_id_column(layout, columns[0]):
        ids = columns.pop(0)
        if not layout.header or not headers.is_index(layout.name(ids)):
            break
    if len(angles := [k for k in columns if all(map(is_angle, layout.sample(k)))]) == 2:
        columns = angles
    if len(columns) < 2:
        raise Unrecognised(
            f"{grid.source} has only one column of numbers. It needs two coordinates for each "
            "city in columns of their own, or the distances between the cities."
        )
    if len(columns) > 2 and not (options.metric and len(columns) in axes_of(options.metric)):
        layout.check_widths()  # one overlong row may be the cause
        raise grid.error(
            f"{len(layout.numeric)} columns hold numbers, and no header says which are the "
            f"coordinates. Name them, as in {layout.option(columns[:2])} or "
            f"{layout.option(columns[-2:] if len(columns) > 3 else columns)}. For a matrix or "
            f"for rows of from, to and distance, use {grid.option('metric', 'matrix')}."
        )
    order = _degrees(layout, columns)
    if layout.header and not order:
        _check_plausible(layout, columns, options)
    if options.metric or order:
        return Axes(order or tuple(columns), options.metric or GREAT_CIRCLE, ids)
    if ids is not None and not layout.header and is_tsp_file(grid):
        return Axes(tuple(columns), "EUC_2D", ids)
    return Axes(tuple(columns), "euclidean", ids, _doubt(layout, columns))


def is_tsp_file(grid: Grid) -> bool:
    return grid.path is not None and plain_name(grid.path).suffix.lower() == ".tsp"


def _named(layout: Layout, first: str, second: str) -> tuple[int, ...]:
    one, other = _candidates(layout, first), _candidates(layout, second)
    if not one or not other or len({*one, *other}) < 2:
        return ()
    if len(one) > 1 or len(other) > 1:
        raise layout.grid.error(
            f"several columns could be {first} and {second}. Use "
            f"{layout.option([one[0], other[0]])} or {layout.option([one[-1], other[-1]])}."
        )
    return one[0], other[0]


def _candidates(layout: Layout, role: str) -> list[int]:
    named = headers.with_role(layout.header[:200], role)
    # long_name is no longitude. But a column that is simply called so is one, whatever it holds.
    return [k for k in named if any(map(is_number, layout.sample(k)))] or [
        k for k in named if len(headers.words(layout.name(k))) == 1 or len(named) == 1
    ]


def _degrees(layout: Layout, columns: list[int]) -> tuple[int, ...]:
    """Latitude and longitude, if the names or the cells of these columns say that they are."""
    if len(columns) != 2:
        return ()
    for first, second in (columns, columns[::-1]):
        if _says(layout, first, "latitude", "[NS]") and _says(layout, second, "longitude", "[EW]"):
            return first, second
    return tuple(columns) if all(is_angle(layout.sample(k)[0]) for k in columns) else ()


def _says(layout: Layout, column: int, role: str, letters: str) -> bool:
    cell = layout.sample(column)[0]
    return headers.has_role(layout.name(column), role) or bool(
        is_angle(cell) and re.search(letters, cell)
    )


def _leads_as_ids(layout: Layout, options: Options, columns: list[int]) -> bool:
    name = layout.name(columns[0])
    return (
        columns[0] not in layout.numeric
        or 3 not in axes_of(options.metric or "euclidean")
        or bool(_degrees(layout, columns[1:]))
        or headers.has_role(name, "id")
        or (
            headers.names_coordinates([layout.name(k) for k in columns[1:]])
            and not headers.has_role(name, "z")
        )
        or (
            not headers.has_role(name, "x")
            and len(layout.body) > 3
            and counts_up(layout.sample(columns[0]))
        )
    )


def _is_id_column(layout: Layout, column: int) -> bool:
    """Whether a column of numbers can hardly be a coordinate."""
    cells, name = layout.sample(column), layout.name(column)
    if not all(map(is_whole, cells)):
        return False
    if layout.header and (headers.is_index(name) or headers.has_role(name, "id")):
        return True
    if counts_up(cells) or is_tsp_file(layout.grid) or (layout.is_route and are_distinct(cells)):
        return True
    if layout.header:
        return False
    values = [float(cell) for cell in cells]
    others = [layout.sample(k) for k in layout.numeric[1:3]]
    fractions = all(any(number(cell) % 1 for cell in other) for other in others)
    return fractions or (are_distinct(cells) and values == sorted(values))


def _check_plausible(layout: Layout, columns: list[int], options: Options) -> None:
    """Under unknown names, two columns of numbers are coordinates if there is little else."""
    for role in headers.AXES:
        for column in headers.with_role(layout.header, role)[:1]:
            raise layout.grid.error(
                f"{layout.title(column)} is one coordinate, but the other has no known name. "
                f"Add it, or name both, as in {layout.option(columns)}."
            )
    if options.metric:
        return
    own = layout.header[:-2] if layout.is_route else layout.header
    others = [k for k, name in enumerate(own) if name and k not in layout.numeric]
    if len(others) > 1 or (others and _like_degrees(layout, columns)):
        raise layout.grid.error(
            f"no header names coordinates. If {' and '.join(map(layout.title, columns))} are x and "
            f"y, use {layout.option(columns)}; if they are latitude and longitude, add "
            f"{layout.grid.option('metric', GREAT_CIRCLE)}."
        )


def _like_degrees(layout: Layout, columns: list[int]) -> bool:
    values = [number(cell) for column in columns for cell in layout.sample(column)]
    return all(abs(value) <= 180 for value in values) and any(value % 1 for value in values)


def _doubt(layout: Layout, columns: list[int]) -> str:
    diagonal = [
        number(cells[k]) for k, cells in enumerate(map(layout.sample, columns)) if k < len(cells)
    ]
    if len(layout.body) == 2 and diagonal == [0, 0]:
        return f"for a matrix, use {layout.grid.option('metric', 'matrix')}"
    if _like_degrees(layout, columns) and any(number(c) > 1 for c in layout.sample(columns[0])):
        return f"for degrees, use {layout.grid.option('metric', GREAT_CIRCLE)}"
    return ""
