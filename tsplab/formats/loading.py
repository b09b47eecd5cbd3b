"""The one way in: an instance from its TSPLIB name, from a file, or from an object."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tsplab.errors import InputError, did_you_mean
from tsplab.formats import packed
from tsplab.formats.catalogue import CATALOGUE, is_listed, recognised
from tsplab.formats.document import is_tsplib
from tsplab.formats.files import read_bytes
from tsplab.formats.objects import read_array, read_frame, read_graph
from tsplab.formats.options import Options
from tsplab.formats.sources import fetch
from tsplab.formats.tabular.delimited import read_delimited
from tsplab.formats.tabular.forms import read_grid
from tsplab.formats.tabular.grid import Unrecognised
from tsplab.formats.text import decode, quote
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.instance import Instance


def load(
    name_or_path: Any,
    *,
    columns: str | int | Sequence[str | int] | None = None,
    metric: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Instance:
    """Load a TSPLIB instance by name, such as "berlin52", a file of points or distances by path,
    or an array, a DataFrame, a tsplib95 problem or a networkx graph.

    The options settle what the source leaves open, and `instance.reading` says how it was read.
    The optimum is set if the content is that of a TSPLIB instance, whatever the file is called.
    """
    options = Options.checked(columns, metric, sheet, decimal)
    if isinstance(name_or_path, str | os.PathLike):
        return recognised(_read_file(_file_for(name_or_path), options))
    return _read_object(name_or_path, options)


def _file_for(name_or_path: str | os.PathLike[str]) -> Path:
    # A name comes first, so that it means the same in every working directory.
    if isinstance(name_or_path, str) and is_listed(name_or_path):
        return fetch([name_or_path])[name_or_path]
    given = os.fspath(name_or_path)
    path = os.path.expanduser(given)
    if os.path.exists(path):
        return Path(path)
    hint = did_you_mean(Path(given).stem, CATALOGUE)
    if os.path.dirname(given) or Path(given).suffix:
        raise InputError(f"there is no file {given}.{hint if is_listed(Path(given).stem) else ''}")
    hint = hint or " `tsplab data` lists the names."
    raise InputError(f"{given!r} is neither a TSPLIB instance nor a file.{hint}")


def _read_file(path: Path, options: Options) -> Instance:
    if path.suffix == packed.SUFFIX:
        options.refuse(str(path), "a study's copy", "columns", "metric", "sheet", "decimal")
        return packed.read_packed(path)
    content = read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_workbook(content, path, options)
    options.refuse(str(path), "no workbook", "sheet")
    text, code_page = decode(content, str(path))
    del content
    if is_tsplib(text):
        options.refuse(str(path), "a TSPLIB file", "columns", "decimal")
        return parse_problem(text, str(path), options.metric)
    grid = read_delimited(text, path)
    del text
    if code_page:
        grid.notes.append(f"text taken as {code_page}")
    return read_grid(grid, options)


def _read_workbook(content: bytes, path: Path, options: Options) -> Instance:
    """The one sheet that looks like a problem. A faulty one counts, so that it is not skipped."""
    from tsplab.formats.tabular.workbook import read_sheets

    grids = read_sheets(content, path, options.sheet)
    outcomes: dict[str, Instance | InputError] = {}
    for name, grid in grids.items():
        grid.notes.append(f"sheet {quote(name)}")
        try:
            outcomes[name] = read_grid(grid, options)
        except InputError as error:
            outcomes[name] = error
    names = [name for name in outcomes if not isinstance(outcomes[name], Unrecognised)]
    if len(names) > 1:
        choices = " or ".join(grids[name].option("sheet", name) for name in names[:6])
        raise InputError(f"{path} has {len(names)} sheets with tables of numbers. Use {choices}.")
    if not grids:
        raise InputError(f"{path} has no visible sheet. Name one with --sheet.")
    outcome = outcomes[names[0] if names else max(grids, key=lambda k: len(grids[k].records))]
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def _are_records(source: Any) -> bool:
    """Whether each row names its own fields."""
    if isinstance(source, np.ndarray):
        return source.ndim == 1 and source.dtype.names is not None
    listed = isinstance(source, list | tuple) and len(source) > 0
    return listed and all(isinstance(row, dict) or hasattr(row, "_fields") for row in source)


def _read_object(source: Any, options: Options) -> Instance:
    kind = f"of the type {type(source).__name__}"
    options.refuse("the source", kind, "sheet")
    # By the names of its classes, so that no library is imported only to ask.
    classes = {(c.__module__.partition(".")[0], c.__name__) for c in type(source).__mro__}
    if isinstance(source, Instance):
        options.refuse("the source", kind, "columns", "metric", "decimal")
        return source
    if ("tsplib95", "StandardProblem") in classes:
        from tsplab.formats.tsplib95_bridge import from_tsplib95

        options.refuse("the source", kind, "columns", "metric", "decimal")
        return from_tsplib95(source)
    if ("pandas", "DataFrame") in classes:
        return recognised(read_frame(source, options))
    if {("polars", "DataFrame"), ("pyarrow", "Table")} & classes:
        return recognised(read_frame(source.to_pandas(), options))
    if _are_records(source):
        import pandas as pd

        return recognised(read_frame(pd.DataFrame(source), options))
    if ("networkx", "Graph") in classes:
        return recognised(read_graph(source, options))
    if isinstance(source, list | tuple):
        return recognised(read_array(source, options))
    if hasattr(source, "__array__") and np.ndim(source):
        return recognised(read_array(np.asanyarray(source), options))
    raise InputError(
        "expected an array, a DataFrame, a graph, a tsplib95 problem, an instance's name or a "
        f"file's path, got {type(source).__name__}."
    )
