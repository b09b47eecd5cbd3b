"""Arrays, nested lists, DataFrames and graphs. Their libraries are not imported here."""

import math
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError
from tsplab.formats import limits
from tsplab.formats.assembly import assemble
from tsplab.formats.options import MATRIX, Options, axes_of, describe
from tsplab.formats.tabular.forms import read_grid, read_table
from tsplab.formats.tabular.grid import Grid, as_text
from tsplab.formats.tabular.layout import Layout
from tsplab.formats.tabular.matrices import DISTANCE, complete
from tsplab.formats.tabular.pairs import matrix_of_pairs
from tsplab.formats.tabular.table import as_ids
from tsplab.formats.text import quote
from tsplab.problem.instance import Instance
from tsplab.problem.unrounded import GREAT_CIRCLE


def read_array(rows: Any, options: Options) -> Instance:
    source = "the array"
    limits.check_size(source, len(rows), matrix=False)
    if isinstance(rows, np.ma.MaskedArray):
        rows = np.ma.filled(rows.astype(float), np.nan)
    try:
        array = np.asarray(
            rows, None if isinstance(rows, np.ndarray) or _are_numbers(rows[0]) else object
        )
    except ValueError:  # rows of different lengths, as in a triangle
        array = np.empty((0, 0), object)
    else:
        ragged = array.ndim == 1 and all(isinstance(row, list | tuple) for row in rows)
        if array.ndim != 2 and not ragged:
            raise InputError(
                f"{source} has the shape {array.shape}; expected (n, 2) for points or (n, n) for "
                "distances."
            )
    if array.dtype.kind in "iuf" and array.ndim == 2 and not options.columns:
        if _is_matrix(array, options):
            return _matrix(source, "array", array, None)
        metric = options.metric or "euclidean"
        if metric != MATRIX and array.shape[1] in axes_of(metric)[: 2 if options.metric else 1]:
            return _points(source, array, metric)
    return read_grid(_grid(source, rows), options)


def read_frame(frame: Any, options: Options) -> Instance:
    source = "the DataFrame"
    limits.check_size(source, len(frame), matrix=False)
    header = [as_text(name).strip() for name in frame.columns]
    labels = [as_text(name).strip() for name in frame.index]
    square = len(frame) > 3 and sorted(header) == sorted(labels) == sorted({*labels})
    numeric = all(kind.kind in "iuf" for kind in frame.dtypes)
    if square and numeric and not options.columns and not options.says_points:
        column = {name: k for k, name in enumerate(header)}
        array = frame.to_numpy(float, na_value=np.nan)[:, [column[name] for name in labels]]
        return _matrix(source, "DataFrame", array, as_ids(labels))
    with_index = frame.index.name is not None or not _count_from_zero(labels)
    if with_index:
        header = [*map(as_text, frame.index.names), *header]
        frame = frame.reset_index(allow_duplicates=True)
    elif _count_from_zero(header) and not options.columns:
        header = []
    grid = _grid(source, _rows(frame))
    if not grid.records:
        raise InputError(f"{source} has no cities.")
    return read_table(Layout(grid, header, range(len(grid.records))), options)


def read_graph(graph: Any, options: Options) -> Instance:
    """A networkx graph. The one of `columns` names the weight, if that is not "weight"."""
    source = "the graph"
    options.refuse(source, "made of distances", *["metric"] * options.says_points)
    if len(options.columns) > 1:
        raise InputError(f"{source} takes one name in columns: that of its edges' weight.")
    limits.check_size(source, len(graph), matrix=True)
    weight = (*options.columns, "weight")[0]
    city = {node: k for k, node in enumerate(graph)}
    names = [as_text(node) for node in graph]
    edges, fixed = [], []
    for a, b, data in graph.edges(data=True):
        value = 0 if a == b else data.get(weight)
        if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
            others = [name for name in data if weight not in data]
            raise InputError(
                f"{source}: the {weight!r} of the edge from {quote(names[city[a]])} to "
                f"{quote(names[city[b]])} must be {DISTANCE}, got {value!r}."
                + (f" For another attribute, use columns={others[0]!r}." if others else "")
            )
        edges.append((city[a], city[b], float(value)))
        if data.get("is_fixed") is True:  # as tsplib95 marks them
            fixed.append((city[a], city[b]))
    starts, stops, values = np.array(edges).reshape(-1, 3).T
    if not graph.is_directed():
        starts, stops = np.minimum(starts, stops), np.maximum(starts, stops)
    matrix, _ = matrix_of_pairs(
        source,
        names,
        starts.astype(np.int64),
        stops.astype(np.int64),
        values,
        lambda message, _: InputError(f"{source}: {message}"),
        graph.is_directed(),
    )
    ids = list(graph) if all(type(node) is int for node in graph) else np.array(names, object)
    notes = [f"distances from the edges' {weight!r}"]
    name = str(graph.name or "graph")
    return assemble(source, name, notes, matrix=matrix, ids=ids, fixed_edges=tuple(fixed))


def _are_numbers(row: Any) -> bool:
    return not isinstance(row, Iterable) or all(isinstance(cell, Real) for cell in row)


def _is_matrix(array: NDArray[Any], options: Options) -> bool:
    """Two columns are x and y. Three may be id, x and y, unless the diagonal says otherwise."""
    n, width = array.shape
    if n != width or options.metric:
        return n == width and options.metric == MATRIX
    diagonal = np.nan_to_num(array.diagonal(), posinf=0)
    return n > 3 or (n != 2 and not diagonal.any())


def _matrix(source: str, name: str, array: NDArray[Any], ids: Any) -> Instance:
    limits.check_size(source, len(array), matrix=True)

    def fault(a: int, b: int) -> InputError:
        place = f"[{a}, {b}]" if ids is None else f"[{ids.item(a)!r}, {ids.item(b)!r}]"
        return InputError(f"{source}, {place}: expected {DISTANCE}, got {array[a, b]}. Correct it.")

    matrix = np.array(array)
    return assemble(source, name, [complete(matrix, fault)], matrix=matrix, ids=ids)


def _points(source: str, array: NDArray[Any], metric: str) -> Instance:
    used = "latitude, longitude" if metric == GREAT_CIRCLE else ", ".join("xyz"[: array.shape[1]])
    notes = [f"columns {used}", describe(metric)]
    if array.shape == (2, 2) and not array.diagonal().any():
        notes[-1] += " (for a matrix, use metric='matrix')"
    return assemble(source, "array", notes, metric=metric, coordinates=array)


def _count_from_zero(names: list[str]) -> bool:
    return all(name == str(k) for k, name in enumerate(names))


def _rows(frame: Any) -> Iterator[list[Any]]:
    """A missing number stays visible, so that a row of them is not taken for an empty one."""
    nothing = np.array(["NaN" if kind.kind in "iuf" else None for kind in frame.dtypes], object)
    step = 1 + 2**20 // max(len(nothing), 1)  # a matrix's cells are never all objects at once
    for start in range(0, len(frame), step):
        block = frame.iloc[start : start + step]
        yield from np.where(block.isna(), nothing, block.astype(object)).tolist()


def _grid(source: str, rows: Iterable[Any]) -> Grid:
    grid = Grid(source)
    for number, row in enumerate(rows):
        cells = row.tolist() if isinstance(row, np.ndarray) else row
        grid.add(
            number, ["None"] * len(cells) if all(c is None for c in cells) else map(as_text, cells)
        )
    return grid
