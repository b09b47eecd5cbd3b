"""TSPLIB's symmetric and asymmetric problems (Reinelt, "TSPLIB 95", section 1)."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tsplab.errors import InputError, did_you_mean
from tsplab.formats import limits
from tsplab.formats.assembly import assemble
from tsplab.formats.document import Document, Part
from tsplab.formats.files import plain_name
from tsplab.formats.options import describe
from tsplab.formats.text import quote
from tsplab.problem.checks import first_unequal_pair
from tsplab.problem.distances import METRICS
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


def parse_problem(text: str, source: str, metric: str | None = None) -> Instance:
    """The instance in `text`, with its cities in file order. Errors name `source` and a line.

    A `metric` takes the place of the file's EDGE_WEIGHT_TYPE.
    """
    document = Document(text, source)
    _check_is_tsp(document)
    stated = _weight_type(document)
    metric = metric or stated
    if (metric == "EXPLICIT") != (stated == "EXPLICIT"):
        holds = "a matrix" if stated == "EXPLICIT" else "coordinates"
        raise InputError(f"{source} holds {holds}, so the metric {metric} does not apply.")
    coordinates = matrix = None
    if metric == "EXPLICIT":
        matrix = _matrix(document, _size(document, matrix=True))
        ids, display = _matrix_cities(document, len(matrix))
        notes = [f"a TSPLIB matrix, {_layout(document)}"]
    else:
        if weights := document.get("EDGE_WEIGHT_SECTION"):
            raise weights.error(f"these weights need EDGE_WEIGHT_TYPE EXPLICIT, not {metric}.")
        n = _size(document, matrix=False)
        ids, coordinates = _points(document["NODE_COORD_SECTION"], n, METRICS[stated][1])
        display = _display(document, ids)
        notes = ["TSPLIB coordinates", describe(metric)]
    directed = document.kind(default="TSP") == "ATSP" or (
        matrix is not None and first_unequal_pair(matrix) is not None
    )
    fixed_edges = _fixed_edges(document, ids, directed)
    if fixed_edges:
        notes.append(f"{len(fixed_edges)} fixed edge{'s' * (len(fixed_edges) > 1)}")
    # Several of TSPLIB's own NAMEs end in ".tsp".
    name = re.sub(r"\.a?tsp$", "", document["NAME"].value) if "NAME" in document else ""
    return assemble(
        source,
        name or plain_name(Path(source)).stem,
        notes,
        metric=metric,
        coordinates=coordinates,
        matrix=matrix,
        ids=ids,
        display=display,
        fixed_edges=fixed_edges,
    )


def _check_is_tsp(document: Document) -> None:
    kind = document.kind(default="TSP")
    if kind not in ("TSP", "ATSP", "STSP"):
        remedy = "Give the problem's file" if kind == "TOUR" else "tsplab solves no other problems"
        raise document["TYPE"].error(f"expected TYPE: TSP or ATSP, got {quote(kind)}. {remedy}.")
    for keyword, part in document.items():
        if keyword.endswith("_SECTION") and keyword not in _SECTIONS:
            hint = did_you_mean(keyword, _SECTIONS, cutoff=0.85)
            raise part.error(
                f"{keyword[:40]} is not supported in a TSP file.{hint or ' Delete it.'}"
            )
        # Other unknown keywords do no harm, but the loss of these two would.
        for meant in {"EDGE_WEIGHT_TYPE", "DIMENSION"} - document.keys():
            if keyword != "EDGE_WEIGHT_FORMAT" and (
                hint := did_you_mean(keyword[:40], [meant], 0.85)
            ):
                raise part.error(f"{quote(keyword)} is no TSPLIB keyword.{hint}")


def _weight_type(document: Document) -> str:
    if "EDGE_WEIGHT_TYPE" in document:
        return document["EDGE_WEIGHT_TYPE"].one_of(METRICS)
    return "EXPLICIT" if "EDGE_WEIGHT_SECTION" in document else "EUC_2D"


def _size(document: Document, matrix: bool) -> int:
    if matrix or "DIMENSION" in document:
        part, n = document["DIMENSION"], document.dimension()
    else:
        part = document["NODE_COORD_SECTION"]
        n = sum(1 for _ in part.rows())
    limits.check_size(f"{document.source}, line {part.line}", n, matrix=matrix)
    return n


def _points(section: Part, n: int, axes: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    table = section.table("id x y" if axes == 2 else "id x y z")
    if len(table) != n:
        raise section.error(
            f"DIMENSION is {n}, but {section.keyword} lists {len(table)} cities. "
            "Complete the file, or correct DIMENSION.",
            n if len(table) > n else -1,
        )
    ids = table[:, 0]
    for row in np.flatnonzero((ids % 1 != 0) | (ids < 0) | (ids >= 2**53))[:1]:
        raise section.error(f"an id must be a whole number from 0 up, got {ids[row]:g}.", row)
    _, first_rows = np.unique(ids, return_index=True)
    for row in np.setdiff1d(np.arange(n), first_rows, assume_unique=True)[:1]:
        earlier = section.row(int(np.argmax(ids == ids[row])))[0]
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
    solid = len(section.row(0)[1].split()) == 4
    ids, points = _points(section, n, 3 if solid else 2)
    return np.sort(ids), points[np.argsort(ids), :2]


def _layout(document: Document) -> str:
    return document["EDGE_WEIGHT_FORMAT"].one_of(["FULL_MATRIX", *_TRIANGLES])


def _matrix(document: Document, n: int) -> NDArray[np.float64]:
    layout, section = _layout(document), document["EDGE_WEIGHT_SECTION"]
    listed = _listed_cells(layout, n, section)
    matrix = np.zeros((n, n))
    matrix[listed] = section.numbers
    np.fill_diagonal(matrix, 0)  # some files mark the diagonal with a huge or negative number
    faulty = ~(np.isfinite(matrix) & (matrix >= 0))
    if faulty.any():
        cell = int(faulty.argmax())
        raise section.error(
            f"a weight must be a finite number, 0 or more, got {matrix.flat[cell]:.16g}.",
            section.row_of(int(np.count_nonzero(listed.ravel()[:cell]))),
        )
    return matrix if layout == "FULL_MATRIX" else matrix + matrix.T


def _listed_cells(layout: str, n: int, section: Part) -> NDArray[np.bool_]:
    """The cells that the section's weights fill, row by row."""
    full = layout == "FULL_MATRIX"
    lower, diagonal = _TRIANGLES.get(layout, (True, True))
    needed = n * n if full else n * (n - 1) // 2 + n * diagonal
    found = len(section.numbers)
    if found != needed:  # checked before a wrong DIMENSION can claim any memory
        raise section.error(
            f"{layout} with DIMENSION {n} takes {needed} weights, got {found}. "
            "Complete the file, or correct DIMENSION.",
            section.row_of(needed) if found > needed else -1,
        )
    if full:
        return np.ones((n, n), bool)
    triangle = np.tri(n, k=0 if diagonal else -1, dtype=bool)
    return triangle if lower else triangle.T


def _fixed_edges(
    document: Document, ids: NDArray[np.int64], directed: bool
) -> tuple[tuple[int, int], ...]:
    section = document.get("FIXED_EDGES_SECTION")
    if section is None:
        return ()
    numbers = section.numbers.tolist()
    if len(numbers) % 2 == 0 or numbers.pop() != -1:
        raise section.error("FIXED_EDGES_SECTION must list pairs of ids and end with -1.", -1)
    city_of = {id_: city for city, id_ in enumerate(ids.tolist())}
    for index, id_ in enumerate(numbers):
        if id_ not in city_of:
            raise section.error(f"no city has the id {id_:.16g}.", section.row_of(index))
        if index % 2 and id_ == numbers[index - 1]:
            raise section.error(f"a fixed edge joins {id_:.0f} to itself.", section.row_of(index))
    edges = [(city_of[a], city_of[b]) for a, b in zip(numbers[::2], numbers[1::2], strict=True)]
    return tuple(sorted({edge if directed else (min(edge), max(edge)) for edge in edges}))
