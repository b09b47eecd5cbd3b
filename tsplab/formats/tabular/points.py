"""A table with a row of coordinates for each city."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.formats import limits
from tsplab.formats.options import Options, axes_of, describe
from tsplab.formats.tabular import headers
from tsplab.formats.tabular.axes import Axes
from tsplab.formats.tabular.grid import JOINT
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.numerals import Numerals, angle, complaint, halves, is_value, is_whole
from tsplab.formats.tabular.table import (
    Table,
    are_distinct,
    as_ids,
    check_ids,
    from_grid,
    refuse_totals,
    told_apart,
)
from tsplab.formats.text import quote
from tsplab.problem.instance import Instance
from tsplab.problem.unrounded import GREAT_CIRCLE

_HEMISPHERES = {"n", "s", "north", "south"}, {"e", "w", "east", "west"}


def read_points(layout: Layout, axes: Axes, options: Options) -> Instance:
    grid, body = layout.grid, layout.body
    limits.check_size(grid.source, len(body), matrix=False)
    if len(axes.columns) not in axes_of(axes.metric):
        raise grid.error(
            f"{axes.metric} takes {axes_of(axes.metric)[0]} columns of coordinates, "
            f"got {len(axes.columns)}. Name them with the option columns."
        )
    layout.check_widths()
    refuse_totals(grid, body[-1])
    if axes.metric == GREAT_CIRCLE:
        roles, coordinates = ["latitude", "longitude"], _degrees(layout, axes)
    else:
        roles, coordinates = ["x", "y", "z"], _plane(layout, axes, options)
    layout.check_count(len(body))
    labels = _label_columns(layout, axes)
    _refuse_nameless_sums(layout, labels, coordinates)
    ids, naming = _ids(layout, axes, labels)
    names = dict(zip(axes.columns, roles, strict=False))
    used = ", ".join(
        f"{role} from {layout.title(k)}" for k, role in zip(axes.columns, roles, strict=False)
    )
    separate = axes.columns if len(names) > 1 else ()
    names = names if separate else {axes.columns[0]: "place"}
    names |= {} if axes.ids is None else {axes.ids: "id"}
    header = layout.header + [
        names.get(column, f"column {grid.position(column)}")
        for column in range(len(layout.header), layout.width)
    ]
    table = Table(tuple(header), grid.records[body.start :], tuple(labels), separate, grid.path)
    metric = describe(axes.metric) + (f" ({axes.doubt})" if axes.doubt else "")
    return from_grid(
        grid,
        [used, metric, *naming],
        metric=axes.metric,
        coordinates=coordinates,
        ids=ids,
        table=table,
    )


def _plane(layout: Layout, axes: Axes, options: Options) -> NDArray[np.float64]:
    texts = [JOINT.join(_cells(layout, axes, axis)) for axis in range(len(axes.columns))]
    numerals = Numerals(layout.grid, texts, options.decimal)
    points = np.column_stack([numerals.read(text.split(JOINT)) for text in texts])
    _check_finite(layout, axes, points, ["a number"] * 3)
    return points


def _degrees(layout: Layout, axes: Axes) -> NDArray[np.float64]:
    grid = layout.grid
    points = np.column_stack([_angles(layout, axes, 0), _angles(layout, axes, 1)])
    _check_finite(layout, axes, points, ["a latitude", "a longitude"])
    beyond = (np.abs(points[:, 0]) > 90, (points[:, 1] < -180) | (points[:, 1] > 360))
    rules = ("a latitude lies between -90 and 90", "a longitude lies between -180 and 360")
    for column, faulty, rule in zip(axes.columns, beyond, rules, strict=True):
        for row in layout.body.start + np.flatnonzero(faulty)[:1]:
            raise grid.error(
                f"{rule}, got {quote(grid.cell(row, column))}. Correct it, see whether the columns "
                f"are swapped, or use {grid.option('metric', 'euclidean')} for other units.",
                row,
                column,
            )
    return points


def _cells(layout: Layout, axes: Axes, axis: int) -> list[str]:
    column = axes.columns[axis]
    cells = layout.grid.column(layout.body, column)
    if axes.columns.count(column) == 1:
        return cells
    backwards = axes.metric == GREAT_CIRCLE and re.search(
        "(?i)l(on|ng).*lat", layout.name(column)[:80]
    )
    return [(halves(cell) or ("", ""))[1 - axis if backwards else axis] for cell in cells]


def _angles(layout: Layout, axes: Axes, axis: int) -> NDArray[np.float64]:
    hemispheres, cells = ("NS", "EW")[axis], _cells(layout, axes, axis)
    if (column := _hemisphere_column(layout, axes, axis)) is not None:
        letters = [cell[:1].upper() for cell in layout.grid.column(layout.body, column)]
        # Beside a signed number the letter only repeats the sign.
        cells = [
            c + k if c[:1] != "-" or k in "NE" else c for c, k in zip(cells, letters, strict=True)
        ]
    values = Numerals(layout.grid, (), None).read(cells)  # degrees have no thousands
    for row in np.flatnonzero(np.isnan(values)):
        values[row] = angle(cells[row], hemispheres)
        if np.isnan(values[row]):
            break
    return values


def _hemisphere_column(layout: Layout, axes: Axes, axis: int) -> int | None:
    """A lone column of North and South may be a region, so there must be more to it."""
    if axes.metric != GREAT_CIRCLE:
        return None
    values = [{cell.lower() for cell in layout.sample(k)} for k in range(min(layout.width, 200))]
    found = [[k for k, cells in enumerate(values) if cells <= words] for words in _HEMISPHERES]
    for column in found[axis]:
        named = headers.has_role(layout.name(column), ("latitude", "longitude")[axis])
        lettered = all(len(cell) == 1 for cell in values[column])
        if named or (lettered and (column == axes.columns[axis] + 1 or all(found))):
            return column
    return None


def _check_finite(layout: Layout, axes: Axes, points: NDArray[Any], wanted: list[str]) -> None:
    for index in np.flatnonzero(~np.isfinite(points))[:1]:
        city, axis = divmod(int(index), points.shape[1])
        row, column = layout.body[city], axes.columns[axis]
        raise layout.grid.error(complaint(layout.grid.cell(row, column), wanted[axis]), row, column)


def _refuse_nameless_sums(layout: Layout, labels: list[int], points: NDArray[Any]) -> None:
    grid, last = layout.grid, layout.body[-1]
    nameless = labels and grid.cell(last - 1, labels[0]) and not grid.cell(last, labels[0])
    if nameless and len(points) > 2 and np.allclose(points[:-1].sum(axis=0), points[-1]):
        raise grid.error("this is a row of totals, not a city. Delete it, or name it.", last)


def _label_columns(layout: Layout, axes: Axes) -> list[int]:
    """The columns that could name the cities, the likeliest first."""
    ranks: dict[int, float] = {}
    used = {*axes.columns, *(_hemisphere_column(layout, axes, axis) for axis in (0, 1))}
    for column in (k for k in range(min(layout.width, 200)) if k not in used):
        name, cells = layout.name(column), layout.sample(column)
        words = column not in layout.numeric and not all(not c or is_value(c) for c in cells)
        if headers.has_role(name, "id") or column == axes.ids:
            ranks[column] = 3 if layout.header and headers.is_index(name) else 1
        elif headers.has_role(name, "name") and any(cells):
            ranks[column] = 0 if words else 1
        elif words and all(first in layout.numeric for first in range(column)):
            ranks[column] = 2
        elif layout.header and headers.is_index(name) and column == 0:
            ranks[column] = 3
        elif words:
            ranks[column] = 4
        elif column < min(axes.columns) and all(map(is_whole, cells)) and are_distinct(cells):
            ranks[column] = 2.5
    return sorted(ranks, key=ranks.__getitem__)


def _ids(layout: Layout, axes: Axes, labels: list[int]) -> tuple[Any, list[str]]:
    """The first of the `labels` that tells all cities apart, and a note on it."""
    grid, body = layout.grid, layout.body
    declared = [k for k in labels if headers.key(layout.name(k)) == "id"]
    if axes.ids is not None and (axes.chosen or not layout.header):
        declared = [axes.ids]
    for column in declared[:1]:
        check_ids(grid, body, column)
    for column in declared if axes.chosen and declared else labels:
        cells = grid.column(body, column)
        if are_distinct(cells):
            return as_ids(cells), [f"ids from {layout.title(column)}"]
    for column in labels:
        cells = grid.column(body, column)
        if 2 * len(set(cells)) > len(cells) and are_distinct(names := told_apart(cells)):
            if {"id", "node"} & {*headers.words(layout.name(column))}:
                check_ids(grid, body, column)
            note = f"ids from {layout.title(column)}, with a number where it is repeated or empty"
            return as_ids(names), [note]
    return None, []
