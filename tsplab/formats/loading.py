"""The one way in: an instance from its TSPLIB name, from a file, or from an object."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeAlias
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tsplab.engine.errors import InputError, did_you_mean, option, spelt_as
from tsplab.formats import data_sets, documents, files, tsplib
from tsplab.formats.catalogue import CATALOGUE, fetch, is_listed, recognised
from tsplab.formats.objects import read_object
from tsplab.formats.places import with_places
from tsplab.formats.reading import Options
from tsplab.formats.table import cells, read_table
from tsplab.formats.table.layout import SAMPLE, Unrecognised
from tsplab.formats.table.notation import is_void, is_whole, is_word
from tsplab.problem.instance import Instance

if TYPE_CHECKING:
    from networkx import Graph
    from tsplib95.models import StandardProblem

Source: TypeAlias = (
    "str | os.PathLike[str] | Instance | ArrayLike | Sequence[object] | Graph | StandardProblem"
)


def load(
    name_or_path: Source,
    *,
    columns: str | int | Sequence[str | int] | None = None,
    metric: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    no_road: float | str | None = None,
    places: "Source | None" = None,
) -> Instance:
    """Load an instance. The options settle what its source leaves open, and most need none.

    Args:
        name_or_path: The name of a TSPLIB instance; the path of a TSPLIB file, or of a table of
            points or distances in text, .xlsx, JSON, Parquet or .npy; a GeoJSON, GPX or KML file;
            or an array, a sparse matrix, a DataFrame, a networkx graph or a tsplib95 problem.
        columns: The columns to read, by name or by position from 1, as in "lat,lon", "name,x,y"
            or "from,to,km". One name picks the distances of pairs, or a graph's edge attribute.
        metric: "euclidean", "manhattan", "great-circle" or one of TSPLIB's, such as "EUC_2D", for
            points; "matrix" for distances.
        sheet: A workbook's sheet, by name or by position from 1.
        decimal: The decimal mark, "point" or "comma".
        encoding: A text file's encoding, such as "cp1252". By default it is detected.
        no_road: The number that marks a missing road, or "none" if every number is a distance.
        places: For a matrix, the points at which its stops lie, matched by name. They serve maps.

    Returns:
        The instance, whose `reading` says how the source was understood. Its `optimum` is set if
        the content is that of a TSPLIB instance, whatever the file is called.

    Raises:
        InputError: The source has a fault or two meanings. The message names the remedy.

    Example:
        >>> tsplab.load("berlin52").optimum
        7542
        >>> tsplab.load([["name", "x", "y"], ["Ely", 0, 0], ["Rye", 3, 4]]).reading
        "2 cities; x from 'x', y from 'y'; euclidean distances; ids from 'name'"
    """
    instance = _read(name_or_path, Options(columns, metric, sheet, decimal, encoding, no_road))
    return instance if places is None else with_places(instance, _places_in(places))


def _places_in(source: "Source") -> Instance:
    """The options of the call are the matrix's, so a remedy for the places needs a second one."""
    with spelt_as(lambda name, value: f"places=tsplab.load(..., {name}={value!r}) in Python"):
        return _read(source, Options())


def _read(source: "Source", options: Options) -> Instance:
    if isinstance(source, Instance):
        options.refuse("the source", "of the type Instance", *vars(options))
        return source
    # A name comes first, so that it means the same in every working directory.
    if isinstance(source, str) and is_listed(source):
        source, options.encoding = fetch([source])[source], "ascii"  # which spares detecting it
    if isinstance(source, str | os.PathLike):
        where = str(path := _file_for(os.fspath(source)))
        try:
            instance = _read_file(path, options)
        except MemoryError:
            raise InputError(f"{path} is too large for this machine's memory.") from None
    else:
        where, instance = "the source", read_object(source, options)
    if instance.matrix is None:
        options.refuse(where, "made of coordinates", "no_road")
    return recognised(instance)


def _file_for(given: str) -> Path:
    if os.path.exists(path := os.path.expanduser(given)):
        return Path(path)
    hint = did_you_mean(Path(given).stem, CATALOGUE)
    if os.path.dirname(given) or Path(given).suffix:
        raise InputError(f"there is no file {given}.{hint if is_listed(Path(given).stem) else ''}")
    hint = hint or " `tsplab data` lists the names."
    raise InputError(f"{given!r} is neither a TSPLIB instance nor a file.{hint}")


def _read_file(path: Path, options: Options) -> Instance:
    if path.is_file():  # a pipe can be read only once
        _refuse_oversized(path)
    content = files.read_bytes(path)
    if path.suffix.lower() == SUFFIX or content.startswith(b"\x93NUMPY"):
        arrays = data_sets.read_arrays(content, path)
        if "facts" in arrays:
            options.refuse(path, "a study's copy", *vars(options))
            return _unpacked(arrays, path)
        if {"format", "shape", "data"} <= arrays.keys():
            return _only_instance([documents.from_sparse(content, path)], path, options)
        return _only_instance(data_sets.from_arrays(arrays, path), path, options)
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _only_instance([documents.from_parquet(content, path)], path, options)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        options.refuse(path, "a workbook", "encoding")
        return _read_workbook(content, path, options)
    options.refuse(path, "no workbook", "sheet")
    text, notes = files.decode(content, path, options.encoding)
    del content  # each form of a large file is dropped as soon as the next one exists
    if documents.is_document(text):
        options.encoding = None
        table, remarks = documents.read(text, path, options)
        try:
            instance = _only_instance([table], path, options)
        except InputError as error:
            are_records = isinstance(table, list) and isinstance(table[0], dict)
            raise documents.by_entry(error) if are_records else error from None
        return replace(instance, reading="; ".join([instance.reading, *remarks, *notes]))
    if tsplib.is_tsplib(text):
        options.refuse(path, "a TSPLIB file", "columns", "decimal")
        return tsplib.parse_problem(text, str(path), options, path)
    if data_sets.is_neural(text):
        options.encoding = None
        return _only_instance(data_sets.from_lines(text, path), path, options)
    grid = cells.from_text(text, path)
    del text
    grid.notes += notes
    return read_table(grid, options)


def _only_instance(sources: Sequence[Any], path: Path, options: Options) -> Instance:
    if len(sources) > 1:
        raise data_sets.ManyInstances(str(path), sources)
    if isinstance(sources[0], InputError):
        raise sources[0]
    try:
        instance = read_object(sources[0], options)
    except InputError as error:
        raise InputError(
            re.sub("^the (array|DataFrame)", lambda _: str(path), str(error))
        ) from None
    return replace(instance, name=files.plain_name(path).stem, source=path.absolute())


def _read_workbook(content: bytes, path: Path, options: Options) -> Instance:
    """The one sheet that looks like a problem. A faulty one counts, so that it is not skipped."""
    grids = cells.from_workbook(content, path, options.sheet)
    if not grids:
        raise InputError(f"{path} has no visible sheet. Name one, as in {option('sheet', 1)}.")
    outcomes: dict[str, Instance | InputError] = {}
    for name, grid in grids.items():
        try:
            outcomes[name] = read_table(grid, options)
        except InputError as error:
            outcomes[name] = error
    names = [name for name in outcomes if not isinstance(outcomes[name], Unrecognised)]
    if len(names) > 1:
        choices = " or ".join(option("sheet", name) for name in names[:6])
        raise InputError(f"{path} has {len(names)} sheets with tables of numbers. Use {choices}.")
    outcome = outcomes[names[0] if names else max(grids, key=lambda name: len(grids[name]))]
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


# A first look at a file. A matrix just beyond the limit would take gigabytes to read, so it is
# refused while only a line of it is in memory. The readers check again, exactly, so where a file
# leaves doubt these functions count too few cities.


def _refuse_oversized(path: Path) -> None:
    # The readers name whatever else is wrong with the file.
    with suppress(OSError, EOFError, zlib.error, BadZipFile), path.open("rb") as file:
        signature = file.peek(2)[:2]
        if signature == b"\x93N" or path.suffix.lower() == SUFFIX:
            return  # `read_arrays` checks these.
        if signature == b"PK":
            return cells.check_archive(path, path)
        zipped = signature == files.GZIP
        most = files.LARGEST_UNPACKED if zipped else files.LARGEST_FILE
        # Digits and separators are the same in every encoding, but for the NULs of UTF-16.
        text = io.TextIOWrapper(gzip.GzipFile(fileobj=file) if zipped else file, "latin-1")
        start = text.read(2**16).replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
        if start.startswith("PAR1") or documents.is_document(start):
            return  # Their lines are not rows.
        if tsplib.is_tsplib(start):
            return tsplib.check_declared_size(start, str(path))
        text.seek(0)
        if n := _least_cities(_lines_with_digits(text, most)):
            files.check_cities(str(path), n, matrix=True)
        text.seek(0)
        lines = 0
        while most > 0 and (block := text.read(files.BLOCK)):
            most -= len(block)
            # In UTF-16 a NUL parts CR from LF, so that each line end is seen twice.
            files.check_lines(path, lines := lines + block.count("\n") - block.count("\n\0\n"))


def _lines_with_digits(text: TextIO, most: int) -> Iterator[str]:
    while most > 0 and (line := text.readline(2**21)):  # 100 characters for each distance
        most -= len(line)
        if re.match(r"(?!# ).*?\d", line):
            yield line


def _least_cities(lines: Iterator[str]) -> int:
    """The size of the square or the triangle in these lines, if it is near the limit; else 0."""
    limit = files.MOST_MATRIX_ROWS
    first: list[str] = []  # the first row that is about as wide as the limit allows
    last, rows, longest = "", 0, 0
    for seen, line in enumerate(lines):
        longest = max(longest, len(line))
        if longest < seen - SAMPLE or seen > 10 * limit:
            break  # the rows of a matrix have a character for each city
        if not first and seen < SAMPLE and len(line) >= limit:
            row = _split(line)
            if _are_labels(row):
                rows = 0
                continue
            if len(row) >= limit:
                first, rows = row, 0
        last, rows = line, rows + 1
    if rows < limit:
        return 0
    end = _split(last)
    # A triangle without its diagonal has a row less than it has cities.
    if first:
        lacks_diagonal = len(end) == 1 and not is_void(first[0]) and not is_void(end[0])
    else:
        numbered = end[:1] in ([str(limit - 1)], [str(limit)])
        lacks_diagonal = bool(end) and not is_void(end[-1]) and not numbered
    return min(rows, max(len(first), len(end))) + lacks_diagonal


def _are_labels(row: list[str]) -> bool:
    names = [cell for cell in row if cell]
    if not names or any(is_word(name) and not is_void(name) for name in names[-5:]):
        return True
    numbered = len(set(names)) == len(names) > len(row) - 4 and all(map(is_whole, names))
    return numbered and (len(names) <= files.MOST_MATRIX_ROWS or not row[0])


def _split(line: str) -> list[str]:
    """A row from its first cell that is no word on."""
    line = line.replace("\0", "").replace('"', "").rstrip("\n")
    # A name may hold a separator too, but not once for each city.
    separator = next((s for s in "\t;|," if line.count(s) > min(100, line.count(" ") / 2)), None)
    return list(dropwhile(is_word, map(str.strip, line.split(separator))))


# A study keeps an instance that came from no file of its own as an .npz file. That holds arrays
# and text only, so reading one runs no code.

SUFFIX = ".npz"
_ARRAYS = ("coordinates", "matrix", "display", "initial")
_FACTS = ("name", "metric", "fixed_edges", "optimum")


def packed(instance: Instance) -> bytes:
    # JSON has no tuples or objects, so such ids are kept as text, or else numbered.
    ids = [id_ if type(id_) in (int, str) else str(id_) for id_ in instance.ids.tolist()]
    facts = {name: getattr(instance, name) for name in _FACTS}
    facts["family"] = instance.family
    facts["ids"] = ids if len(set(ids)) == instance.n else None
    arrays = {name: array for name in _ARRAYS if (array := getattr(instance, name)) is not None}
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, facts=json.dumps(facts), **arrays)
    return content.getvalue()


def _unpacked(arrays: dict[str, NDArray[Any]], path: Path) -> Instance:
    try:
        facts = json.loads(str(arrays["facts"]))
        given = {name: facts[name] for name in (*_FACTS, "ids")}
        given["family"] = facts.get("family", "")
        given |= {name: arrays[name] for name in _ARRAYS if name in arrays}
        if "matrix" in given:
            # The marks for no road are infinite by now, so any number that is left is a distance.
            given |= {"metric": "EXPLICIT", "no_road": "none"}
        return Instance(source=path.absolute(), **given)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not an instance that a study stored.") from None
