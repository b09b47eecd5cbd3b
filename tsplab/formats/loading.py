"""The one way in: an instance from its TSPLIB name or from a file."""

import os
from pathlib import Path

from tsplab.errors import InputError, did_you_mean
from tsplab.formats.catalogue import CATALOGUE, is_listed, recognised
from tsplab.formats.files import read_text
from tsplab.formats.sources import fetch
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.instance import Instance


def load(name_or_path: str | os.PathLike[str]) -> Instance:
    """Load one of TSPLIB's instances by name, such as "berlin52", or any TSPLIB file by path.

    The optimum is set if the content is that of a TSPLIB instance, whatever the file is called.
    """
    path = _file_for(name_or_path)
    return recognised(parse_problem(read_text(path), str(path)))


def _file_for(name_or_path: object) -> Path:
    # A name comes first, so that it means the same in every working directory.
    if isinstance(name_or_path, str) and is_listed(name_or_path):
        return fetch([name_or_path])[name_or_path]
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(
            f"expected an instance's name or a file's path, got {type(name_or_path).__name__}."
        )
    given = os.fspath(name_or_path)
    path = os.path.expanduser(given)
    if os.path.exists(path):
        return Path(path)
    hint = did_you_mean(Path(given).stem, CATALOGUE)
    if os.path.dirname(given) or Path(given).suffix:
        raise InputError(f"there is no file {given}.{hint if is_listed(Path(given).stem) else ''}")
    hint = hint or " `tsplab data` lists the names."
    raise InputError(f"{given!r} is neither a TSPLIB instance nor a file.{hint}")
