"""An Instance as an `.npz` file, in which a store keeps one that came from no file of its own.

It holds arrays and text only, so reading one runs no code.
"""

import io
import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from tsplab.errors import InputError
from tsplab.formats.files import read_bytes
from tsplab.problem.instance import Instance

SUFFIX = ".npz"
_ARRAYS = ("coordinates", "matrix", "display")
_DAMAGE = ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error
_FACTS = ("name", "metric", "fixed_edges", "optimum")


def packed(instance: Instance) -> bytes:
    facts = {name: getattr(instance, name) for name in _FACTS} | {"ids": instance.ids.tolist()}
    arrays = {name: array for name in _ARRAYS if (array := getattr(instance, name)) is not None}
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, facts=json.dumps(facts, default=str), **arrays)
    return content.getvalue()


def read_packed(path: Path) -> Instance:
    try:
        with np.load(io.BytesIO(read_bytes(path)), allow_pickle=False) as file:
            facts = json.loads(str(file["facts"]))
            given = {name: facts[name] for name in (*_FACTS, "ids")}
            given |= {name: file[name] for name in _ARRAYS if name in file}
        if "matrix" in given:
            del given["metric"]
        return Instance(**given)
    except _DAMAGE:
        raise InputError(f"{path} is damaged, or not an instance that a study stored.") from None
