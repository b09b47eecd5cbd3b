"""TSPLIB's symmetric and asymmetric problems (Reinelt, "TSPLIB 95", section 1).

A Document splits the text into keywords and sections, as tour files need too. `parse_problem` then
makes an Instance of it.
"""

import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError, did_you_mean, option
from tsplab.formats.files import check_cities, lines, pieces, plain_name, quote
from tsplab.formats.reading import (
    MATRIX,
    Options,
    assemble,
    describe,
    negatives,
    no_distance,
    rounding_merges,
)
from tsplab.problem.distances import GREAT_CIRCLE, METRICS
from tsplab.problem.instance import Instance, first_unequal_pair

_SECTIONS = [f"{s}_SECTION" for s in ("NODE_COORD", "EDGE_WEIGHT", "DISPLAY_DATA", "FIXED_EDGES")]
_KEYWORDS = ["NAME", "TYPE", "COMMENT", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"]
_KEYWORDS += ["NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", *_SECTIONS, "TOUR_SECTION", "EOF"]
_LAYOUTS = ["FULL_MATRIX", "UPPER_ROW", "LOWER_ROW", "UPPER_DIAG_ROW", "LOWER_DIAG_ROW"]
_LAYOUTS += ["UPPER_COL", "LOWER_COL", "UPPER_DIAG_COL", "LOWER_DIAG_COL"]
_KEYWORD_LINE = re.compile(r"^[^\S\n]*([A-Za-z]\w*)[^\S\n]*([:=]?)(.*)", re.MULTILINE)
_REMARK = re.compile(r"^[^\S\n]*(#|//|%|```).*", re.MULTILINE)
_TELLING = re.compile(
    r"^[^\S\n]*(?:(?:NODE_COORD|EDGE_WEIGHT|TOUR)_(?:SECTION|TYPE)\b(?![,;])"
    r"|TYPE[^\S\n]*:[^\S\n]*(?:A?TSP|TOUR|CVRP|HCP|SOP)\b.*\n\s*(?:COMMENT|DIMENSION|NAME))",
    re.MULTILINE | re.IGNORECASE,
)


def is_tsplib(text: str) -> bool:
    return bool(_TELLING.search(text, 0, 2**16))


@dataclass
class Part:
    """A keyword with its value. A section's value is all the text up to the next keyword."""

    source: str
    keyword: str
    line: int
    value: str

    def error(self, message: str, row: int | None = None) -> InputError:
        """An error at one of the rows, or else at the keyword."""
        line = self.line if row is None else self.row(row)[0]
        return InputError(f"{self.source}, line {line}: {message}")

    def one_of(self, valid: Collection[str]) -> str:
        value = self.value.upper()
        if value not in valid:
            hint = did_you_mean(value, valid) or f" Use one of {', '.join(valid)}."
            raise self.error(f"{self.keyword} {quote(self.value)} is not supported.{hint}")
        return value

    def rows(self) -> Iterator[tuple[int, str]]:
        """The lines that hold anything, with their numbers."""
        numbered = enumerate(map(str.strip, lines(self.value)), self.line)
        return ((line, text) for line, text in numbered if text)

    def row(self, row: int) -> tuple[int, str]:
        """One of the `rows`; the last for -1."""
        last = deque(islice(self.rows(), None if row < 0 else row + 1), maxlen=1)
        return last[0] if last else (self.line, "")

    def row_of(self, index: int) -> int:
        """The row that holds `numbers[index]`."""
        for row, (_, text) in enumerate(self.rows()):
            index -= sum(len(piece.split()) for piece in pieces(text, r"\s"))
            if index < 0:
                return row
        return -1

    @cached_property
    def numbers(self) -> NDArray[np.float64]:
        """The section's numbers, however they are spread over its rows. NaN is among them."""
        parts = [np.empty(0)]
        for piece in pieces(self.value, r"\s"):
            # Python alone reads 1_000 as a number.
            words = iter(piece.replace("_", "?").replace("−", "-").replace("∞", "inf").split())
            try:
                parts.append(np.fromiter(map(float, words), float))
            except ValueError:
                faulty = len(piece.split()) - len([*words]) - 1
                row = self.row_of(sum(map(len, parts)) + faulty)
                word = quote(piece.split()[faulty])
                raise self.error(f"expected a number, got {word}.", row) from None
        return np.concatenate(parts)

    def table(self, columns: str) -> NDArray[np.float64]:
        """The section's rows, each of which must hold the `columns`, such as "id x y"."""
        numbers, width = self.numbers, len(columns.split())
        for row, (_, text) in enumerate(self.rows()):
            if len(text.split(maxsplit=width)) != width:
                raise self.error(f"expected {columns!r}, got {quote(text)}.", row)
        for index in map(int, np.flatnonzero(~np.isfinite(numbers))):
            raise self.error(f"expected a finite number, got {numbers[index]}.", index // width)
        return numbers.reshape(-1, width)


class Document(dict[str, Part]):
    """The parts of a file, by upper-case keyword. Asking for an absent part is an InputError."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        if any(mark in text for mark in "#/%`"):
            text = _REMARK.sub("", text)
        part: Part | None = None
        line, start, end = 1, 0, len(text)
        for match in _KEYWORD_LINE.finditer(text):
            keyword = match[1].upper()
            known = keyword in _KEYWORDS or keyword.endswith("_SECTION")
            if not (known or match[2]) and part and part.keyword.endswith("_SECTION"):
                continue  # a row that begins with a word is the section's to refuse
            self._close(part, text[start : match.start()], line)
            line += text.count("\n", start, match.start())
            part, start = Part(source, keyword, line, ""), match.start(3)
            if keyword == "EOF":
                end = start
                break
            if not known or keyword == "COMMENT":
                self.setdefault(keyword, part)
            elif self.setdefault(keyword, part) is not part:
                raise part.error(f"{keyword} was already given on line {self[keyword].line}.")
        self._close(part, text[start:end], line)
        self.last_line = line + text[start:end].rstrip().count("\n")
        if not self:
            raise InputError(f"{source} is empty.")

    def __missing__(self, keyword: str) -> Part:
        raise InputError(f"{self.source}, line {self.last_line}: the file ends without {keyword}.")

    def dimension(self) -> int:
        part = self["DIMENSION"]
        if not re.fullmatch(r"0{0,9}[1-9][0-9]{0,17}", part.value):
            raise part.error(f"DIMENSION must be a count of cities, got {quote(part.value)}.")
        return int(part.value)

    def kind(self, default: str) -> str:
        """The first word of TYPE: some of TSPLIB's own files add a remark."""
        words = self["TYPE"].value.upper().split() if "TYPE" in self else []
        return words[0] if words else default

    def _close(self, part: Part | None, text: str, line: int) -> None:
        """Give `part` the `text` that follows its keyword."""
        if part and part.keyword.endswith("_SECTION"):
            part.value = text
            return
        if part:
            value, _, text = text.partition("\n")
            part.value, line = value.strip(), line + 1
        for number, stray in Part(self.source, "", line, text).rows():
            unknown = part.keyword if part and part.keyword not in _KEYWORDS else ""
            if part and (hint := did_you_mean(unknown[:40], _KEYWORDS)):
                raise part.error(f"{quote(unknown)} is no TSPLIB keyword.{hint}")
            raise InputError(
                f"{self.source}, line {number}: expected a TSPLIB keyword, got {quote(stray)}."
            )


def parse_problem(text: str, source: str, options: Options, path: Path | None = None) -> Instance:
    """The instance in `text`, with its cities in file order. Errors name `source` and a line.

    The option `metric` takes the place of the file's EDGE_WEIGHT_TYPE.
    """
    document = Document(text, source)
    _check_is_tsp(document)
    stated = MATRIX if "EDGE_WEIGHT_SECTION" in document else "EUC_2D"
    if "EDGE_WEIGHT_TYPE" in document:
        stated = document["EDGE_WEIGHT_TYPE"].one_of(METRICS)
    metric = options.metric or stated
    if (metric == MATRIX) != (stated == MATRIX):
        holds = "a matrix" if stated == MATRIX else "coordinates"
        raise InputError(f"{source} holds {holds}, so the metric {metric} does not apply.")
    coordinates = matrix = None
    if metric == MATRIX:
        n, layout = _size(document, matrix=True), document["EDGE_WEIGHT_FORMAT"].one_of(_LAYOUTS)
        matrix = _matrix(document["EDGE_WEIGHT_SECTION"], layout, n, options)
        ids, display = _matrix_cities(document, n)
        notes = [f"a TSPLIB matrix, {layout}"]
    else:
        if weights := document.get("EDGE_WEIGHT_SECTION"):
            raise weights.error(f"these weights need EDGE_WEIGHT_TYPE EXPLICIT, not {metric}.")
        n = _size(document, matrix=False)
        ids, coordinates = _points(document["NODE_COORD_SECTION"], n, METRICS[stated][1])
        display = _display(document, ids)
        doubt = ""
        if not options.metric and "EDGE_WEIGHT_TYPE" in document:
            _refuse_implausible(document, metric, coordinates)
        elif not options.metric and rounding_merges(metric, coordinates):
            metric, doubt = "euclidean", f" ({metric} would merge the points)"
        notes = ["TSPLIB coordinates", describe(metric) + doubt]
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
        stated=True,
        source=path and path.absolute(),
        no_road=None if matrix is None else options.no_road,
        metric=metric,
        coordinates=coordinates,
        matrix=matrix,
        ids=ids,
        display=display,
        fixed_edges=fixed_edges,
    )


def check_declared_size(start: str, source: str) -> None:
    """Refuse a matrix beyond the limit by the `start` of its file."""
    if section := re.search(r"(?im)^\s*EDGE_WEIGHT_SECTION", start):
        document = Document(start[: section.end()], source)
        if "DIMENSION" in document:
            _size(document, matrix=True)


def _refuse_implausible(document: Document, metric: str, points: NDArray[np.float64]) -> None:
    """The file states a metric that its coordinates were hardly meant for."""
    keyword, own = document["EDGE_WEIGHT_TYPE"], option("metric", metric)
    if rounding_merges(metric, points):
        unrounded = "manhattan" if metric.startswith("MAN") else "euclidean"
        remedy = (
            "Scale them up" if metric.startswith("MAX") else f"Use {option('metric', unrounded)}"
        )
        raise keyword.error(
            f"most of these points are too close for {metric}, which rounds to whole units. "
            f"{remedy} to tell their distances apart, or use {own} to round all the same."
        )
    if metric not in ("GEO", "GEOM"):
        return
    for row, axis in np.argwhere(np.abs(points) > (90, 360)):
        as_it_is = f", or {own} to take them as they are" if metric == "GEO" else ""
        raise document["NODE_COORD_SECTION"].error(
            f"a {('latitude', 'longitude')[axis]} of {points[row, axis]:g} is beyond "
            f"{(90, 360)[axis]}. {metric} takes the latitude first. For points in a plane, use "
            f"{option('metric', 'EUC_2D')}{as_it_is}.",
            row,
        )
    beyond = np.round(np.abs(points) % 1, 9) >= 0.6  # TSPLIB's ali535 has three, as slips
    if metric == "GEO" and beyond.sum() > max(1, beyond.size / 20):
        raise keyword.error(
            "GEO reads 47.58 as 47 degrees and 58 minutes, but many of these minutes are 60 or "
            f"more. For decimal degrees use {option('metric', GREAT_CIRCLE)}; for degrees and "
            f"minutes use {own}."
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


def _size(document: Document, matrix: bool) -> int:
    if matrix or "DIMENSION" in document:
        part, n = document["DIMENSION"], document.dimension()
    else:
        part = document["NODE_COORD_SECTION"]
        n = sum(1 for _ in part.rows())
    check_cities(f"{document.source}, line {part.line}", n, matrix=matrix)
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
    for row in map(int, np.flatnonzero((ids % 1 != 0) | (ids < 0) | (ids >= 2**53))):
        raise section.error(f"an id must be a whole number from 0 up, got {ids[row]:g}.", row)
    _, first_rows = np.unique(ids, return_index=True)
    for row in np.setdiff1d(np.arange(n), first_rows, assume_unique=True):
        earlier = section.row(int(np.argmax(ids == ids[row])))[0]
        raise section.error(f"the id {ids[row]:.0f} was already used on line {earlier}.", row)
    return ids.astype(np.int64), table[:, 1:]


def _display(document: Document, ids: NDArray[np.int64]) -> NDArray[np.float64] | None:
    section = document.get("DISPLAY_DATA_SECTION")
    if section is None:
        return None
    shown, points = _points(section, len(ids), 2)
    for row in map(int, np.flatnonzero(~np.isin(shown, ids))):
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


def _matrix(section: Part, layout: str, n: int, options: Options) -> NDArray[np.float64]:
    full, diagonal = layout == "FULL_MATRIX", "DIAG" in layout
    needed, found = n * n if full else n * (n - 1) // 2 + n * diagonal, len(section.numbers)
    if found != needed:  # checked before a wrong DIMENSION can claim any memory
        raise section.error(
            f"{layout} with DIMENSION {n} takes {needed} weights, got {found}. "
            "Complete the file, or correct DIMENSION.",
            section.row_of(needed) if found > needed else -1,
        )
    listed = np.tri(n, k=n if full else 0 if diagonal else -1, dtype=bool)
    # In a symmetric matrix, the columns of one triangle are the rows of the other.
    if layout.startswith("UPPER") == layout.endswith("ROW"):
        listed = listed.T
    matrix = np.zeros((n, n))
    matrix[listed] = section.numbers
    matrix[np.isnan(matrix)] = np.inf
    np.fill_diagonal(matrix, 0)  # some files mark the diagonal with a huge or negative number
    for cell in negatives(matrix.ravel(), options.no_road):
        row = section.row_of(int(np.count_nonzero(listed.ravel()[:cell])))
        raise section.error(no_distance(f"{matrix.flat[cell]:.16g}", matrix.flat[cell]), row)
    return matrix if full else matrix + matrix.T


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
