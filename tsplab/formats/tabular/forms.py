"""Which form a table has: points, a matrix or pairs. docs/input.md states these rules."""

from dataclasses import replace

from tsplab.errors import InputError
from tsplab.formats.options import MATRIX, Options
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.axes import bare_axes, given_axes, is_tsp_file, joined_axes, named_axes
from tsplab.formats.tabular.frames import Frame, by_shape, refuse_misshapen, unwrapped
from tsplab.formats.tabular.grid import Grid
from tsplab.formats.tabular.labels import by_labels, find_labels, labels_or_distances
from tsplab.formats.tabular.layout import Layout, find_layout
from tsplab.formats.tabular.matrices import read_matrix
from tsplab.formats.tabular.numerals import is_number
from tsplab.formats.tabular.pairs import Ends, bare_ends, cost_column, named_ends, read_pairs
from tsplab.formats.tabular.points import read_points
from tsplab.formats.tabular.table import counts_up
from tsplab.problem.instance import Instance


def read_grid(grid: Grid, options: Options) -> Instance:
    return read_table(find_layout(grid, options.columns), options)


def read_table(layout: Layout, options: Options) -> Instance:
    forced = options.metric == MATRIX
    if options.columns:
        return _as_told(_aligned(layout), options)
    if options.says_points or (not forced and _names_coordinates(layout)):
        layout = _aligned(layout)
        if axes := named_axes(layout, options):
            return read_points(layout, axes, options)
    if (
        not forced
        and not named_ends(layout)
        and (axes := joined_axes(layout, options, layout.numeric))
    ):
        return read_points(layout, axes, options)
    if options.says_points:
        return read_points(layout, bare_axes(layout, options), options)
    if layout.is_route:
        if len(layout.numeric) < 2:
            raise layout.grid.error("this route has no coordinates. Load the file it came from.")
        return read_points(layout, bare_axes(layout, options), options)
    if frame := _matrix(layout, forced):
        return read_matrix(layout, frame, options)
    if (whole := _wrapped(layout, forced)) and (frame := by_shape(whole, forced)):
        return read_matrix(whole, frame, options)
    layout = _aligned(layout)
    if ends := named_ends(layout) or _bare_pairs(layout, forced):
        return read_pairs(layout, ends, cost_column(layout, ends), options)
    refuse_misshapen(layout, forced)
    return read_points(layout, bare_axes(layout, options), options)


def _as_told(layout: Layout, options: Options) -> Instance:
    """One column is a matrix's labels, places, or distances; three may be pairs or points."""
    single = len(options.columns) == 1 and not options.says_points
    labels = find_labels(layout, forced=True) if single and _could_be_matrix(layout) else None
    if labels and replace(layout, header=labels.top).find(options.columns[0]) == labels.column:
        return read_matrix(layout, by_labels(layout, labels, only_these=True), options)
    columns = [layout.find(name) for name in options.columns]
    if len(set(columns)) < len(columns):
        raise layout.grid.error("the option columns names one column twice.")
    if (
        len(columns) == 1
        and options.metric != MATRIX
        and (axes := joined_axes(layout, options, columns))
    ):
        return read_points(layout, axes, options)
    ends = (named_ends(layout) or bare_ends(layout, forced=True)) if single else None
    if ends and columns[0] not in ends:
        return read_pairs(layout, ends, columns[0], options)
    if len(columns) == 3 and _are_ends(layout, options, (columns[0], columns[1])):
        return read_pairs(layout, (columns[0], columns[1]), columns[2], options)
    if len(columns) == 1 or options.metric == MATRIX:
        raise layout.grid.error(
            "name two columns of coordinates, or the three of from, to and distance."
        )
    return read_points(layout, given_axes(layout, options, columns), options)


def _are_ends(layout: Layout, options: Options, ends: Ends) -> bool:
    if options.metric:
        return options.metric == MATRIX
    if ends[1] not in layout.numeric or ends == named_ends(layout):
        return True
    # Without a header, 1,2,3 is the way to say x, y and z.
    unknown_names = layout.header and not _names_coordinates(layout)
    return bool(unknown_names) and ends == bare_ends(layout, forced=False)


def _names_coordinates(layout: Layout) -> bool:
    """Not so if X or Long Beach is a matrix's city, or from_lat and to_lat belong to pairs."""
    header = layout.header[:200]
    if not headers.names_coordinates(header):
        return False
    roles = [headers.with_role(header, role) for role in headers.AXES]
    of_an_end = any(headers.has_role(header[k], end) for end in ("from", "to") for k in roles[0])
    if (of_an_end or any(len(columns) > 1 for columns in roles)) and named_ends(layout):
        return False
    if not _could_be_matrix(layout) or len(layout.body) < len(header) - 3:
        return True
    names = [header[k] for found in roles for k in found]
    if {*"VWXY"} <= {*header} or {*names} <= {*layout.sample(0), *layout.sample(1)}:
        return False
    like_places = any(len(headers.words(n)) > 1 or n.lower() in ("north", "east") for n in names)
    return not (like_places and len(layout.body) > 3 and by_shape(layout, forced=False))


def _could_be_matrix(layout: Layout) -> bool:
    widest = max(map(layout.grid.width, [*layout.body[:3], *layout.body[-3:]]))
    return len(layout.body) <= 2 * widest + 2


def _matrix(layout: Layout, forced: bool) -> Frame | None:
    if not _could_be_matrix(layout):
        return None
    if labels := find_labels(layout, forced):
        return by_labels(layout, labels, only_these=False)
    if layout.width == 3 and named_ends(layout):
        return None
    frame = by_shape(layout, forced and not (layout.width == 3 and bare_ends(layout, False)))
    if frame and not forced and not frame.labels and not frame.top:
        grid, first = layout.grid, frame.rows[0]
        if frame.n == 3:
            _refuse_if_points_too(layout, frame)
        if frame.n == len(frame.rows) > 1 and not grid.cell(first, 0) and grid.cell(first + 1, 1):
            raise labels_or_distances(grid, first)  # only a corner is empty above a filled diagonal
    return frame


def _refuse_if_points_too(layout: Layout, frame: Frame) -> None:
    grid = layout.grid
    rows = [grid.cells(row) for row in frame.rows]
    if len(rows) == 2:
        raise grid.error(
            "this row has a single number. Complete it, or use "
            f"{grid.option('metric', 'matrix')} if the table is a triangle of three cities.",
            frame.rows[len(rows[1]) == 1],
        )
    full = all(len(row) == 3 and all(map(is_number, row)) for row in rows)
    symmetric = rows == list(map(list, zip(*rows, strict=False)))
    if full and not symmetric and counts_up([row[0] for row in rows]):
        raise _distances_or_points(grid)


def _distances_or_points(grid: Grid) -> InputError:
    return grid.error(
        f"these rows may be distances, or id, x and y. Use {grid.option('metric', 'matrix')} or "
        f"{grid.option('metric', 'euclidean')}."
    )


def _wrapped(layout: Layout, forced: bool) -> Layout | None:
    """Rows of two or three numbers are points, unless a count says otherwise."""
    miscounted = layout.count not in (None, len(layout.body))
    like_points = {*map(layout.grid.width, layout.body[:20])} in ({2}, {3})
    return unwrapped(layout) if forced or miscounted or not like_points else None


def _bare_pairs(layout: Layout, forced: bool) -> Ends | None:
    """A first column of 1, 2, 3, ... holds ids, except perhaps in a triangle's 1 2, 2 3, 3 1."""
    ends = bare_ends(layout, forced)
    if not ends or forced or not counts_up(layout.grid.column(layout.body, ends[0])):
        return ends
    starts, stops = map(layout.sample, ends)
    cycle = len(starts) == 3 and {*starts} == {*stops} and all(map(str.__ne__, starts, stops))
    if cycle and not layout.header and not is_tsp_file(layout.grid):
        raise _distances_or_points(layout.grid)
    return None


def _aligned(layout: Layout) -> Layout:
    """The table as pandas or R meant its header."""
    grid, body = layout.grid, layout.body
    if not layout.header:
        # pandas calls nameless columns 0 and 1, and writes every float with a point.
        first = grid.cells(body[0], 4)
        floats = ("." in cell for row in body[1:200] for cell in grid.cells(row)[-2:])
        if first in (["0", "1"], ["0", "1", "2"]) and len(body) > 1 and all(floats):
            grid.notes.append(f"{grid.place(body[0])} taken as a header")
            return replace(layout, body=body[1:])
    elif {grid.width(row) for row in body[:200]} == {len(layout.header) + 1}:
        # R has no name above its row names.
        name = layout.name(0)
        numbered = len(body) > 2 and counts_up(layout.sample(0))
        measured = any(headers.has_role(name, role) for role in headers.AXES)
        if (numbered and not headers.has_role(name, "id")) or (
            measured and 0 not in layout.numeric
        ):
            return replace(layout, header=["", *layout.header])
    return layout
