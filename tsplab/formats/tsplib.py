"""A strict reader for TSPLIB's symmetric problems (Reinelt, "TSPLIB 95", section 1)."""

from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, did_you_mean
from tsplab.formats.document import Document, Part
from tsplab.problem.distances import LARGEST_IN_TABLE, METRICS
from tsplab.problem.instance import Instance

_SECTIONS = (
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
    "FIXED_EDGES_SECTION",
)

# Each triangular layout as (lower, diagonal) when read by rows. In a symmetric matrix, the columns
# of one triangle are the rows of the other.
_TRIANGLES = {
    "UPPER_ROW": (False, False),
    "LOWER_ROW": (True, False),
    "UPPER_DIAG_ROW": (False, True),
    "LOWER_DIAG_ROW": (True, True),
    "UPPER_COL": (True, False),
    "LOWER_COL": (False, False),
    "UPPER_DIAG_COL": (True, True),
    "LOWER_DIAG_COL": (False, True),
}


def parse_problem(text: str, source: str) -> Instance:
    """The instance in `text`, with its cities in file order. Errors name `source` and a line."""
    document = Document(text, source)
    _check_is_symmetric_tsp(document)
    n = document.dimension()
    metric = document["EDGE_WEIGHT_TYPE"].one_of(METRICS)
    coordinates = matrix = None
    if metric == "EXPLICIT":
        matrix = _matrix(document, n)
        ids, display = _matrix_cities(document, n)
    else:
        if weights := document.get("EDGE_WEIGHT_SECTION"):
            raise weights.error(f"these weights need EDGE_WEIGHT_TYPE EXPLICIT, not {metric}.")
        ids, coordinates = _points(document["NODE_COORD_SECTION"], n, METRICS[metric][1])
        display = _display(document, ids)
    fixed_edges = _fixed_edges(document, ids)
    # Several of TSPLIB's own NAMEs end in ".tsp".
    name = document["NAME"].value.removesuffix(".tsp") if "NAME" in document else ""
    try:
        return Instance(
            name or PurePath(source).stem,
            metric=metric,
            coordinates=coordinates,
            matrix=matrix,
            ids=ids,
            display=display,
            fixed_edges=fixed_edges,
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def cities_named(section: Part, numbers: NDArray[np.float64], ids: NDArray[np.int64]) -> list[int]:
    """The cities whose ids are `numbers`, which are the first numbers of `section`."""
    city_of = {id_: city for city, id_ in enumerate(ids.tolist())}
    for index, id_ in enumerate(numbers.tolist()):
        if id_ not in city_of:
            raise section.error(f"no city has the id {id_:.16g}.", section.row_of(index))
    return [city_of[id_] for id_ in numbers.tolist()]


def _check_is_symmetric_tsp(document: Document) -> None:
    kind = document.kind(default="TSP")
    if kind == "ATSP":
        raise document["TYPE"].error("this problem is asymmetric; tsplab solves symmetric ones.")
    if kind != "TSP":
        raise document["TYPE"].error(f"expected TYPE: TSP, got {kind!r}.")
    for keyword, part in document.items():
        if keyword.endswith("_SECTION") and keyword not in _SECTIONS:
            hint = did_you_mean(keyword, _SECTIONS, cutoff=0.85)
            raise part.error(f"{keyword} is not supported in a TSP file.{hint}")


def _points(section: Part, n: int, axes: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    table = section.table("id x y" if axes == 2 else "id x y z")
    if len(table) != n:
        raise section.error(
            f"DIMENSION is {n}, but {section.keyword} lists {len(table)} cities.",
            n if len(table) > n else -1,
        )
    ids = table[:, 0]
    for row in np.flatnonzero((ids % 1 != 0) | (ids < 0) | (ids >= 2**53))[:1]:
        raise section.error(f"an id must be a whole number from 0 up, got {ids[row]:g}.", row)
    _, first_rows = np.unique(ids, return_index=True)
    for row in np.setdiff1d(np.arange(n), first_rows, assume_unique=True)[:1]:
        earlier = section.row_lines[np.argmax(ids == ids[row])]
        raise section.error(f"the id {ids[row]:.0f} was already used on line {earlier}.", row)
    return ids.astype(np.int64), table[:, 1:]


def _display(document: Document, ids: NDArray[np.int64]) -> NDArray[np.float64] | None:
    section = document.get("DISPLAY_DATA_SECTION")
    if section is None:
        return None
    shown, points = _points(section, len(ids), 2)
    for row in np.flatnonzero(~np.isin(shown, ids))[:1]:
        raise section.error(f"no city has the id {shown[row]}.", row)
    return points[np.argsort(shown)][np.argsort(np.argsort(ids))]


def _matrix_cities(
    document: Document, n: int
) -> tuple[NDArray[np.int64], NDArray[np.float64] | None]:
    """The ids of a matrix's rows, and the coordinates for drawing them if the file has any."""
    section = document.get("DISPLAY_DATA_SECTION") or document.get("NODE_COORD_SECTION")
    if section is None:
        return np.arange(1, n + 1), None
    solid = bool(section.rows) and len(section.rows[0].split()) == 4
    ids, points = _points(section, n, 3 if solid else 2)
    return np.sort(ids), points[np.argsort(ids), :2]


def _matrix(document: Document, n: int) -> NDArray[np.int32]:
    layout = document["EDGE_WEIGHT_FORMAT"].one_of(["FULL_MATRIX", *_TRIANGLES])
    section = document["EDGE_WEIGHT_SECTION"]
    weights = section.numbers()
    listed = _listed_cells(layout, n, section)
    matrix = np.zeros((n, n))
    matrix[listed] = weights
    np.fill_diagonal(matrix, 0)  # some files mark the diagonal with a huge or negative number

    def error_at(a: int, b: int, message: str) -> InputError:
        index = np.count_nonzero(listed.ravel()[: a * n + b])
        return section.error(message, section.row_of(int(index)))

    faulty = (matrix < 0) | (matrix > LARGEST_IN_TABLE) | (matrix != np.floor(matrix))
    if faulty.any():
        a, b = divmod(int(faulty.argmax()), n)
        raise error_at(
            a, b, f"a weight must be a whole number in 0..2**31 - 1, got {matrix[a, b]:.16g}."
        )
    table = matrix.astype(np.int32)
    if layout != "FULL_MATRIX":
        return table + table.T
    if (unequal := table != table.T).any():
        a, b = divmod(int(unequal.argmax()), n)
        raise error_at(
            a,
            b,
            f"the matrix is asymmetric: row {a + 1}, column {b + 1} is {table[a, b]}, but "
            f"row {b + 1}, column {a + 1} is {table[b, a]}; tsplab solves symmetric problems.",
        )
    return table


def _listed_cells(layout: str, n: int, section: Part) -> NDArray[np.bool_]:
    """The cells that the section's weights fill, row by row."""
    full = layout == "FULL_MATRIX"
    lower, diagonal = _TRIANGLES.get(layout, (True, True))
    needed = n * n if full else n * (n - 1) // 2 + n * diagonal
    found = len(section.numbers())
    if found != needed:  # checked before a wrong DIMENSION can claim any memory
        raise section.error(
            f"{layout} with DIMENSION {n} takes {needed} weights, got {found}.",
            section.row_of(needed) if found > needed else -1,
        )
    if full:
        return np.ones((n, n), bool)
    triangle = np.tri(n, k=0 if diagonal else -1, dtype=bool)
    return triangle if lower else triangle.T


def _fixed_edges(document: Document, ids: NDArray[np.int64]) -> tuple[tuple[int, int], ...]:
    section = document.get("FIXED_EDGES_SECTION")
    if section is None:
        return ()
    numbers = section.numbers()
    if len(numbers) % 2 == 0 or numbers[-1] != -1:
        raise section.error("FIXED_EDGES_SECTION must list pairs of ids and end with -1.", -1)
    cities = cities_named(section, numbers[:-1], ids)
    edges = list(zip(cities[::2], cities[1::2], strict=True))
    for k, (a, b) in enumerate(edges):
        if a == b:
            raise section.error(f"a fixed edge joins {ids[a]} to itself.", section.row_of(2 * k))
    return tuple(sorted({(min(edge), max(edge)) for edge in edges}))
