"""The table reader: from rows of cells, as people save them, to an Instance.

    grid = cells.from_values("the rows", [["name", "x", "y"], ["Ely", 0, 0], ["Rye", 3, 4]])
    instance = read_table(grid, Options())

It takes four steps, and none goes back to an earlier one.

1. `cells` turns text, a workbook or Python's values into a Grid of text cells.
2. `layout` finds the header, and leaves a Table of the rows below it.
3. This module decides whether the Table holds points, a matrix or a list of pairs.
4. `points`, `matrices` or `pairs` reads its numbers and ids, and makes the Instance.

A header of numbers looks like data to step 2, so step 3 may still take the first row for one.

All steps ask `notation` what a single cell says. Where a table has two plausible meanings, the
step that finds this refuses it, and names the option for each. docs/input.md states the rules.
"""

import math
from dataclasses import replace

from tsplab.engine.errors import InputError, option
from tsplab.formats.reading import MATRIX, Options
from tsplab.formats.table import matrices, pairs, points
from tsplab.formats.table.cells import Grid
from tsplab.formats.table.layout import SAMPLE, Column, Table, find_table
from tsplab.formats.table.notation import (
    AXES,
    TRAVEL_TIME,
    counts_up,
    in_minutes,
    is_number,
    names_coordinates,
    words,
)
from tsplab.problem.instance import Instance


def read_table(grid: Grid, options: Options, header: list[str] | None = None) -> Instance:
    """The instance in a grid of cells.

    Give the `header` if it is known, as a DataFrame's is; every row of the grid is then data.
    """
    try:
        return _read_numbers(grid, options, header)
    except InputError as error:
        # A cell such as 8:30 may be an opening time or an angle, so it is a travel time only in a
        # table that has no other reading.
        is_timed = any(map(TRAVEL_TIME.search, grid.records[:SAMPLE]))
        if (
            not is_timed
            or options.says_points
            or names_coordinates(header or grid.cells(0, SAMPLE))
        ):
            raise
        notes = [*grid.notes, "times as hours:minutes, in minutes"]
        timed = replace(grid, records=[*map(in_minutes, grid.records)], notes=notes)
        if (instance := _read_numbers(timed, options, header)).matrix is None:
            raise error from None
        _refuse_plain_numbers(grid, instance)
        return instance


def _refuse_plain_numbers(grid: Grid, instance: Instance) -> None:
    """Beside 0:45, the number 2 may be minutes or hours."""
    times = {match[0] for record in grid.records for match in TRAVEL_TIME.finditer(record)}
    minutes = {0, math.inf, *(float(in_minutes(time)) for time in times)}
    for row in instance.matrix:
        for value in {*row.tolist()} - minutes:
            raise InputError(
                f"{grid.source} has travel times, and also the plain number {value:g}, whose unit "
                "is unclear. Write each as hours:minutes."
            ) from None


def _read_numbers(grid: Grid, options: Options, header: list[str] | None) -> Instance:
    table = (
        find_table(grid, options.columns) if header is None else Table(**vars(grid), header=header)
    )
    if options.columns:
        return _read_as_told(_below_pandas_header(table), options)
    forced = options.metric == MATRIX
    if not forced and (axes := _evident_axes(table, options)):
        return points.read_points(table, axes, options)
    if table.is_route and len(table.numeric) < 2:
        raise table.error("this route has no coordinates. Load the file it came from.")
    may_be_distances = not (options.says_points or table.is_route)
    if may_be_distances and (shape := _find_matrix(table, forced)):
        return matrices.read_matrix(shape, options)
    table = _below_pandas_header(table)
    if may_be_distances:
        if ends := pairs.named_ends(table) or _bare_pairs(table, forced):
            return pairs.read_pairs(table, ends, pairs.cost_column(table, ends), options)
        matrices.refuse_misshapen(table, forced)
    return points.read_points(table, points.bare_axes(table, options), options)


def _read_as_told(table: Table, options: Options) -> Instance:
    """One column is a matrix's labels, places, or distances; three may be pairs or points."""
    single = len(options.columns) == 1 and not options.says_points
    labelled = matrices.find_labels(table, forced=True) if single else None
    if labelled and labelled[0].find(options.columns[0]) is labelled[1]:
        return matrices.read_matrix(matrices.by_labels(*labelled, only_these=True), options)
    columns = [table.find(name) for name in options.columns]
    if len({*columns}) < len(columns):
        raise table.error(f"{table.option(columns)} names one column twice.")
    if len(columns) == 3 and _are_pairs(table, options, columns):
        return pairs.read_pairs(table, (columns[0], columns[1]), columns[2], options)
    if options.metric != MATRIX:
        find = points.joined_axes if len(columns) == 1 else points.given_axes
        if axes := find(table, options, columns):
            return points.read_points(table, axes, options)
    ends = (pairs.named_ends(table) or pairs.bare_ends(table, forced=True)) if single else None
    if ends and columns[0] not in ends:
        return pairs.read_pairs(table, ends, columns[0], options)
    raise table.error("name two columns of coordinates, or the three of from, to and distance.")


def _are_pairs(table: Table, options: Options, columns: list[Column]) -> bool:
    start, end, cost = columns
    if options.metric:
        return options.metric == MATRIX
    if not end.numeric or (start, end) == pairs.named_ends(table):
        return True
    # Without a header, 1,2,3 is the way to say x, y and z.
    unknown_names = bool(table.header) and not _header_says_points(table)
    return unknown_names and (start, end) == pairs.bare_ends(table, forced=cost.is_named("cost"))


def _evident_axes(table: Table, options: Options) -> points.Axes | None:
    """The coordinates, if the header names them or one column holds whole places."""
    named = options.says_points or _header_says_points(table)
    if named and (axes := points.named_axes(table, options)):
        return axes
    # A place holds a comma or a bracket. Asking that spares a look at each column of a matrix.
    if pairs.named_ends(table) or not any("," in r or "(" in r for r in table.records[:SAMPLE]):
        return None
    return points.joined_axes(table, options, table.numeric)


def _header_says_points(table: Table) -> bool:
    """Not so if from_lat and to_lat belong to pairs, or X or Long Beach is a matrix's city."""
    header = table.header[:SAMPLE]
    if not names_coordinates(header):
        return False
    of_an_end = any(column.is_named("from", "to") for column in table.named("latitude"))
    if (of_an_end or any(len(table.named(role)) > 1 for role in AXES)) and pairs.named_ends(table):
        return False
    if not matrices.could_be_matrix(table) or len(table) < len(header) - 3:
        return True
    names = {column.name for column in table.named(*AXES)}
    if {*"VWXY"} <= {*header} or names <= {*table.column(0), *table.column(1)}:
        return False
    like_places = any(len(words(name)) > 1 or name.lower() in ("north", "east") for name in names)
    return not (like_places and len(table) > 3 and matrices.by_shape(table, forced=False))


def _find_matrix(table: Table, forced: bool) -> matrices.Shape | None:
    if labelled := matrices.find_labels(table, forced):
        return matrices.by_labels(*labelled)
    shape = None
    if matrices.could_be_matrix(table) and not (table.width == 3 and pairs.named_ends(table)):
        like_pairs = forced and table.width == 3 and pairs.bare_ends(table, forced=False)
        shape = matrices.by_shape(table, forced and not like_pairs)
    if shape and not (forced or shape.labels or shape.top):
        _refuse_doubtful(table, shape.n)
    return shape or matrices.unwrapped(table, forced)


def _refuse_doubtful(table: Table, n: int) -> None:
    """A matrix of n cities without labels, which may also be something else."""
    if n == 3 and len(table) == 2:
        raise table.error(
            "this row has a single number. Complete it, or use "
            f"{option('metric', 'matrix')} if the table is a triangle of three cities.",
            int(table.widths[1] == 1),
        )
    if n == 3 and table.widths == [3] * 3 and counts_up(table.column(0)):
        rows = [table.cells(k) for k in range(3)]
        numbers = all(is_number(cell) for row in rows for cell in row)
        if numbers and rows != [table.column(k) for k in range(3)]:
            raise _distances_or_points(table)
    if n == len(table) > 1 and not table.cell(0, 0) and table.cell(1, 1):
        raise matrices.labels_or_distances(table)  # only a corner is empty above a filled diagonal


def _bare_pairs(table: Table, forced: bool) -> pairs.Ends | None:
    """A first column of 1, 2, 3, ... holds ids, except perhaps in a ring's 1 2, 2 3, 3 1."""
    ends = pairs.bare_ends(table, forced)
    if forced or table.width < 3:
        return ends
    if len(table) > 2 and counts_up(table.columns[0].sample) and not points.is_tsp_file(table):
        starts = table.column(0)
        if table.column(1) in (starts[1:] + starts[:1], starts[-1:] + starts[:-1]):
            raise _distances_or_points(table)
    return None if ends and counts_up(ends[0].cells()) else ends


def _distances_or_points(table: Table) -> InputError:
    return table.error(
        f"these rows may be distances, or id, x and y. Use {option('metric', 'matrix')} or "
        f"{option('metric', 'euclidean')}."
    )


def _below_pandas_header(table: Table) -> Table:
    """pandas calls nameless columns 0 and 1, and writes every float with a point.

    A matrix may begin with 0,1,2 too, which is why `layout` leaves that row in.
    """
    numbered = not table.header and table.cells(0, 4) in (["0", "1"], ["0", "1", "2"])
    rows = range(1, min(len(table), SAMPLE))
    if numbered and rows and all("." in cell for row in rows for cell in table.cells(row)[-2:]):
        table.notes.append(f"{table.place(0)} taken as a header")
        return table.from_row(1)
    return table
