"""Instances from Python's objects: arrays, DataFrames, graphs, and tsplib95's problems.

None of their libraries is imported only to ask whether an object is one of its own.
"""

import math
from collections.abc import Iterable, Iterator, Sized
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError, option
from tsplab.formats.catalogue import recognised
from tsplab.formats.files import check_cities, quote
from tsplab.formats.reading import (
    DISTANCE,
    MATRIX,
    Options,
    assemble,
    complete,
    describe,
    no_distance,
)
from tsplab.formats.table import read_table
from tsplab.formats.table.cells import as_text, from_values
from tsplab.formats.table.notation import as_ids
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.distances import GREAT_CIRCLE, UNROUNDED, axes_of, unrounded_distances
from tsplab.problem.instance import Instance

if TYPE_CHECKING:
    from tsplib95.models import StandardProblem

_ARRAY, _FRAME, _GRAPH, _PROBLEM = "the array", "the DataFrame", "the graph", "tsplib95 problem"


def read_object(source: Any, options: Options) -> Instance:
    kind = f"of the type {type(source).__name__}"
    options.refuse("the source", kind, "sheet", "encoding")
    classes = {(c.__module__.partition(".")[0], c.__name__) for c in type(source).__mro__}
    if ("tsplib95", "StandardProblem") in classes:
        options.refuse("the source", kind, "columns", "decimal")
        return from_tsplib95(source, metric=options.metric, no_road=options.no_road)
    if ("networkx", "Graph") in classes:
        return _read_graph(source, options)
    if ("scipy", "_spbase") in classes:
        return _read_sparse(source, options)
    if ("pandas", "DataFrame") in classes:
        return _read_frame(source, options)
    if {("polars", "DataFrame"), ("pyarrow", "Table")} & classes:
        return _read_frame(source.to_pandas(), options)
    if _are_records(source):
        import pandas as pd  # slow to import

        return _read_frame(pd.DataFrame(source), options)
    if isinstance(source, list | tuple):
        return _read_array(source, options)
    if hasattr(source, "__array__") and np.ndim(source):
        return _read_array(np.asanyarray(source), options)
    raise InputError(
        "expected an array, a DataFrame, a graph, a tsplib95 problem, an instance's name or a "
        f"file's path, got {type(source).__name__}."
    )


# Arrays and DataFrames. Plain numbers are taken as they are, and all else goes to the table reader.


def _are_records(source: Any) -> bool:
    """Whether each row names its own fields."""
    if isinstance(source, np.ndarray):
        return source.ndim == 1 and source.dtype.names is not None
    listed = isinstance(source, list | tuple) and len(source) > 0
    return listed and all(isinstance(row, dict) or hasattr(row, "_fields") for row in source)


def _read_array(rows: Any, options: Options) -> Instance:
    widths = [len(row) for row in (*rows[:1], *rows[-1:]) if isinstance(row, Sized)]
    _check_size(_ARRAY, len(rows), max(widths, default=0), options)
    if isinstance(rows, np.ma.MaskedArray):
        rows = np.ma.filled(rows.astype(float), np.nan)
    numbers = not isinstance(rows[0], Iterable) or all(isinstance(c, Real) for c in rows[0])
    try:
        array = np.asarray(rows, None if numbers or isinstance(rows, np.ndarray) else object)
    except ValueError:  # rows of different lengths, as in a triangle
        array = np.fromiter(rows, object)
    ragged = array.ndim == 1 and all(isinstance(row, list | tuple | np.ndarray) for row in rows)
    if array.ndim != 2 and not ragged:
        raise InputError(
            f"{_ARRAY} has the shape {array.shape}; expected (n, 2) for points or (n, n) for "
            f"distances.{' For many instances, use tsplab.solve_many.' * (array.ndim == 3)}"
        )
    if array.dtype.kind in "iuf" and not options.columns:
        (n, width), metric = array.shape, options.metric or "euclidean"
        # Two columns are x and y. Three may be id, x and y, unless the diagonal says otherwise.
        hollow = n == width and not np.nan_to_num(array.diagonal(), posinf=0).any()
        like_matrix = n > 3 or (hollow and n != 2)
        if n == width and (metric == MATRIX or (like_matrix and not options.metric)):
            return _read_matrix(_ARRAY, array, None, options)
        if metric != MATRIX and width in (axes_of(metric) if options.metric else [2]):
            used = "latitude, longitude" if metric == GREAT_CIRCLE else ", ".join("xyz"[:width])
            doubt = (
                f" (for a matrix, use {option('metric', 'matrix')})" if hollow and n == 2 else ""
            )
            notes = [f"columns {used}", describe(metric) + doubt]
            return assemble(_ARRAY, "array", notes, metric=metric, coordinates=array)
    values = (row.tolist() if isinstance(row, np.ndarray) else row for row in rows)
    return read_table(from_values(_ARRAY, values), options)


def _read_frame(frame: Any, options: Options) -> Instance:
    _check_size(_FRAME, len(frame), len(frame.columns), options)
    header = [as_text(name).strip() for name in frame.columns]
    labels = [as_text(name).strip() for name in frame.index]
    square = len(frame) > 3 and sorted(header) == sorted(labels) == sorted({*labels})
    numeric = all(kind.kind in "iuf" for kind in frame.dtypes)
    if square and numeric and not options.columns and not options.says_points:
        column = {name: k for k, name in enumerate(header)}
        array = frame.to_numpy(float, na_value=np.nan)[:, [column[name] for name in labels]]
        return _read_matrix(_FRAME, array, as_ids(labels), options)
    if frame.index.name is not None or labels != [*map(str, range(len(labels)))]:
        header = [*map(as_text, frame.index.names), *header]
        frame = frame.reset_index(allow_duplicates=True)
    elif header == [*map(str, range(len(header)))] and not options.columns:
        header = []
    grid = from_values(_FRAME, _rows(frame))
    check_cities(_FRAME, len(grid), matrix=False)
    return read_table(grid, options, header)


def _rows(frame: Any) -> Iterator[list[Any]]:
    """A missing number stays visible, so that a row of them is not taken for an empty one."""
    nothing = np.array([np.nan if kind.kind in "iuf" else None for kind in frame.dtypes], object)
    step = 1 + 2**20 // max(len(nothing), 1)  # a matrix's cells are never all objects at once
    for start in range(0, len(frame), step):
        block = frame.iloc[start : start + step]
        yield from np.where(block.isna(), nothing, block.astype(object)).tolist()


def _check_size(source: str, rows: int, columns: int, options: Options) -> None:
    """Before anything is copied."""
    check_cities(source, rows, matrix=columns >= rows > 3 and len(options.columns) < 2)


def _read_matrix(source: str, array: NDArray[Any], ids: Any, options: Options) -> Instance:
    def fault(a: int, b: int) -> InputError:
        place = f"[{a}, {b}]" if ids is None else f"[{ids.item(a)!r}, {ids.item(b)!r}]"
        return InputError(f"{source}, {place}: {no_distance(str(array[a, b]), array[a, b])}")

    matrix, name = np.array(array), source.removeprefix("the ")
    form = complete(matrix, options.no_road, fault)
    return assemble(source, name, [form], matrix=matrix, no_road=options.no_road, ids=ids)


# Graphs


def _read_sparse(sparse: Any, options: Options) -> Instance:
    """Each stored entry is a road, even a 0. It is two-way unless some pair has both directions."""
    if (
        sparse.ndim != 2
        or sparse.shape[0] != sparse.shape[1]
        or options.says_points
        or options.columns
    ):
        raise InputError(f"a sparse matrix must be square and hold distances, got {sparse.shape}.")
    check_cities(_ARRAY, sparse.shape[0], matrix=True)
    entries, matrix = sparse.tocoo(copy=True), np.full(sparse.shape, np.inf)
    entries.sum_duplicates()
    if sparse.format == "bsr":  # It fills its blocks with zeros.
        entries.eliminate_zeros()
    a, b, values = (
        each[entries.row != entries.col] for each in (entries.row, entries.col, entries.data)
    )
    for k in np.flatnonzero((values < 0) & (values != options.no_road)):
        raise InputError(f"{_ARRAY}, [{a[k]}, {b[k]}]: {no_distance(str(values[k]), values[k])}")
    matrix[a, b] = values
    no_way_back, form = np.isinf(matrix[b, a]), "given both ways"
    if no_way_back.all():
        matrix[b, a], form = values, "in which each entry is two-way"
    elif no_way_back.any():
        form = "in which each entry is one-way"
    notes = [f"a sparse matrix, {form}"]
    return assemble(_ARRAY, "array", notes, True, matrix=matrix, no_road=options.no_road)


def _read_graph(graph: Any, options: Options) -> Instance:
    """A networkx graph. The one of `columns` names the weight, if that is not "weight"."""
    if options.says_points:
        options.refuse(_GRAPH, "made of distances", "metric")
    if len(options.columns) > 1:
        raise InputError(f"{_GRAPH} takes one name in columns: that of its edges' weight.")
    check_cities(_GRAPH, len(graph), matrix=True)
    weight = (*options.columns, "weight")[0]
    city = {node: k for k, node in enumerate(graph)}
    matrix, fixed = np.full((len(city), len(city)), np.nan), []
    np.fill_diagonal(matrix, 0)

    def fault(message: str) -> InputError:
        edge = f"the edge from {quote(as_text(start))} to {quote(as_text(stop))}"
        return InputError(f"{_GRAPH}, {edge}: {message}")

    for start, stop, data in graph.edges(data=True):
        a, b = city[start], city[stop]
        if data.get("is_fixed") is True:  # as tsplib95 marks them
            fixed.append((a, b))
        if a == b or (weight in data and data[weight] is None):
            continue
        if not isinstance(data.get(weight), Real | Decimal):
            others = [] if weight in data else list(data)
            hint = f" For another attribute, use {option('columns', others[0])}." if others else ""
            raise fault(f"its {weight!r} must be {DISTANCE}, got {data.get(weight)!r}.{hint}")
        value, known = float(data[weight]), matrix.item(a, b)
        if value < 0 and value != options.no_road:
            raise fault(no_distance(f"{value:.15g}", value))
        # Of parallel edges the shortest counts, and one that is closed only if all are.
        is_open = not math.isnan(value) and value != options.no_road
        if math.isnan(known) or (is_open and (value < known or known == options.no_road)):
            matrix[a, b] = value
            if not graph.is_directed():
                matrix[b, a] = value
    parallel = ["the shortest of parallel edges"] if graph.is_multigraph() else []
    notes = [f"distances from the edges' {weight!r}", *parallel]
    fields = {"matrix": matrix, "no_road": options.no_road, "fixed_edges": tuple(fixed)}
    return assemble(_GRAPH, str(graph.name or "graph"), notes, True, ids=list(graph), **fields)


# tsplib95


def from_tsplib95(
    problem: "StandardProblem", *, metric: str | None = None, no_road: float | str | None = None
) -> Instance:
    """Convert a problem of the tsplib95 package, checking it as `load` would check its file.

    Args:
        problem: A `tsplib95.models.StandardProblem`. One of the type SPECIAL becomes a matrix.
        metric: A metric in place of the problem's own, as for `load`.
        no_road: The number that marks a missing road in a matrix, or "none", as for `load`.

    Returns:
        An instance whose `ids` are tsplib95's nodes, so that `instance.ids[tour]` is a tour for
        `problem.trace_tours`.

    Example:
        >>> instance = tsplab.from_tsplib95(tsplib95.load("berlin52.tsp"))
        >>> instance.n, instance.optimum
        (52, 7542)
    """
    from tsplib95.models import StandardProblem  # slow to import

    if not isinstance(problem, StandardProblem):
        raise InputError(f"expected a tsplib95 StandardProblem, got {type(problem).__name__}.")
    options = Options(metric=metric, no_road=no_road)
    if problem.is_special():
        options.refuse(_PROBLEM, "of the type SPECIAL", "metric")
        return _read_special(problem, options)
    # tsplib95 accepts truncated files, wrong counts and NaN, so its text goes through our reader.
    # Its own `render` would add empty fields, and the comment, which may span lines.
    lines = []
    for keyword, value in problem.as_keyword_dict().items():
        if keyword != "COMMENT" and (len(value) if isinstance(value, Sized) else value):
            separator = "\n" if keyword.endswith("_SECTION") else ": "
            lines.append(keyword + separator + problem.fields_by_keyword[keyword].render(value))
    instance = parse_problem("\n".join(lines), _PROBLEM, options)
    if instance.matrix is not None:
        # tsplib95 numbers a matrix's rows from 0, unless there are coordinates to draw them by.
        instance = replace(instance, ids=list(problem.get_nodes()))
    return recognised(instance)


def to_tsplib95(instance: Instance) -> "StandardProblem":
    """Convert an instance to a problem of the tsplib95 package, with the same distances.

    Args:
        instance: Any instance. A metric that TSPLIB lacks becomes SPECIAL, with a function for its
            distances.

    Returns:
        A `tsplib95.models.StandardProblem`. Cities with coordinates keep their ids, if those are
        numbers. Others get tsplib95's own numbers, in order.

    Example:
        >>> problem = tsplab.to_tsplib95(tsplab.load("berlin52"))
        >>> problem.get_weight(1, 2)
        666
    """
    from tsplib95.models import StandardProblem  # slow to import

    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, got {type(instance).__name__}.")
    own_ids = instance.matrix is None and instance.ids.dtype.kind in "iu"
    ids = (instance.ids if own_ids else np.arange(1, instance.n + 1)).tolist()
    fields: dict[str, Any] = {
        "name": instance.name,
        "type": "TSP" if instance.asymmetry is None else "ATSP",
        "dimension": instance.n,
        "edge_weight_type": instance.metric,
    }
    if instance.matrix is None:
        fields["node_coords"] = dict(zip(ids, instance.coordinates.tolist(), strict=True))
    elif instance.asymmetry is None:
        # tsplib95 takes a FULL_MATRIX to be asymmetric.
        fields["edge_weight_format"] = "LOWER_DIAG_ROW"
        fields["edge_weights"] = [row[: a + 1].tolist() for a, row in enumerate(instance.matrix)]
    else:
        fields["edge_weight_format"] = "FULL_MATRIX"
        fields["edge_weights"] = instance.matrix.tolist()
    if instance.metric in UNROUNDED:
        fields["edge_weight_type"] = "SPECIAL"
        fields["special"] = partial(_unrounded_distance, instance.metric)
    if instance.display is not None:
        fields["display_data_type"] = "TWOD_DISPLAY"
        fields["display_data"] = dict(zip(ids, instance.display.tolist(), strict=True))
    if instance.fixed_edges:
        fields["fixed_edges"] = [[ids[a], ids[b]] for a, b in instance.fixed_edges]
    if instance.metric == "GEOM":
        fields["edge_weight_type"] = "GEO"  # tsplib95 cannot make a problem of a type that it lacks
    problem = StandardProblem(**fields)
    if instance.metric in ("GEO", "GEOM"):
        # For GEO, tsplib95 uses the exact pi and not 3.141592, which moves some distances by 1.
        problem.edge_weight_type = instance.metric
        city = {id_: index for index, id_ in enumerate(ids)}
        problem.get_weight = lambda start, end: instance.distance(city[start], city[end])
    return problem


def _unrounded_distance(metric: str, start: list[float], end: list[float]) -> float:
    return float(unrounded_distances(metric, np.array([start], float), np.array([end], float))[0])


def _read_special(problem: "StandardProblem", options: Options) -> Instance:
    """A problem whose distances come from a function of its own."""
    nodes = list(problem.node_coords)
    points = [problem.node_coords[node] for node in nodes]
    if problem.dimension not in (0, len(nodes)):
        raise InputError(
            f"{_PROBLEM}: DIMENSION is {problem.dimension}, but it has {len(nodes)} cities."
        )
    if getattr(problem.special, "func", None) is _unrounded_distance:
        (metric,) = problem.special.args
        note, fields = describe(metric), {"metric": metric, "coordinates": points}
    else:
        check_cities(_PROBLEM, len(nodes), matrix=True)
        rows = [np.array([problem.special(a, b) for b in points], float) for a in points]
        note = "distances from its special function"
        fields = {"matrix": np.array(rows), "no_road": options.no_road, "stated": True}
    city = {node: index for index, node in enumerate(nodes)}
    fixed = tuple(tuple(city.get(node, -1) for node in edge) for edge in problem.fixed_edges)
    return assemble(
        _PROBLEM, problem.name or _PROBLEM, [note], ids=nodes, fixed_edges=fixed, **fields
    )
