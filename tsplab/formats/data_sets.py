"""Files of many instances: NumPy's arrays, and the text files of neural solvers."""

import io
import re
import zlib
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.errors import InputError
from tsplab.formats import files

_OUTPUT = re.compile(r"\soutput(\s|$)")
_NEURAL = re.compile(r"\s*[-+.\d][-+.\deE \t]*[ \t]output[\d \t]*(\n|$)")


class ManyInstances(InputError):
    """`load` gives one instance. Each of `sources` is an array, or the fault of one instance."""

    def __init__(self, where: str, sources: Sequence[Any]) -> None:
        super().__init__(f"{where} holds {len(sources):,} instances; use tsplab.solve_many.")
        self.sources = sources


def read_arrays(content: bytes, path: Path) -> dict[str, NDArray[Any]]:
    """Those of an .npz file by name, or the one of an .npy file. This unpickles nothing."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"array": loaded}
        if sum(member.file_size for member in loaded.zip.infolist()) <= files.LARGEST_FILE:
            return {name: np.asarray(array) for name, array in loaded.items()}
    except (ValueError, EOFError, OSError, RuntimeError, BadZipFile, TokenError, zlib.error):
        raise InputError(
            f"{path} is damaged, or holds Python objects, which are not safe to read. "
            "Save plain numbers with numpy.save."
        ) from None
    raise InputError(f"{path} unpacks to over {files.LARGEST_FILE >> 20:,} MiB. Split it.")


def from_arrays(arrays: dict[str, NDArray[Any]], path: Path) -> Sequence[Any]:
    """Beside an array of three dimensions, others such as tours or lengths are passed over."""
    tables = {name: array for name, array in arrays.items() if array.ndim == 3}
    tables = tables or {name: array[None] for name, array in arrays.items() if array.ndim == 2}
    if len(tables) == 1 and (sources := next(iter(tables.values()))).size:
        return list(sources)
    shapes = ", ".join(f"{files.quote(name)} {a.shape}" for name, a in [*arrays.items()][:6])
    raise InputError(
        f"{path} has {shapes or 'no array'}; expected one array of the shape (k, n, 2) for k "
        "instances of n points, or of the shape (n, 2) for one."
    )


def is_neural(text: str) -> bool:
    return bool(_NEURAL.match(text))


def from_lines(text: str, path: Path) -> Sequence[Any]:
    """A line is `x y x y ... output 1 5 2 ...`. The tour after `output` is no part of the data."""
    lines = enumerate(files.lines(text), 1)
    return [_points(line, f"{path}, line {number}") for number, line in lines if line.strip()]


def _points(line: str, where: str) -> NDArray[np.float64] | InputError:
    if not (mark := _OUTPUT.search(line)):
        return InputError(f"{where}: the word 'output' is missing, so the line may be cut short.")
    try:
        return np.array(line[: mark.start()].split(), float).reshape(-1, 2)
    except ValueError:
        return InputError(f"{where}: expected an x and a y for each city before 'output'.")
