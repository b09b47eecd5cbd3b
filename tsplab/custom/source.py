"""All of a user's own code and settings that a function reaches, and a hash of them."""

import ast
import hashlib
import inspect
import linecache
import random
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from tsplab.paths import PACKAGE
from tsplab.search.setup import Setup

_INSTALLED = {"site-packages", "dist-packages"}
_ADDRESS = re.compile(r"0x[0-9a-fA-F]{6,}")
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic)


class Reach:
    """`modules` and `codes` are the user's own that it meets. A library counts by its name."""

    def __init__(self, function: Any, *settings: object) -> None:
        self._home, self._seen = function.__module__, set[int]()
        self.modules: set[ModuleType] = set()
        self.codes: set[CodeType] = set()
        self.has_generator = False  # of random numbers
        text = self._described([function, *settings])
        self.digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()

    def _described(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        """`names` are those that the code at hand could look up in a module."""
        if isinstance(value, _PLAIN):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(value, set | frozenset):
            return f"set{sorted(map(self._described, value))}"
        self.has_generator |= isinstance(getattr(value, "__self__", value), _GENERATORS)
        if id(value) in self._seen:  # on the way here, so it contains itself
            return "itself"
        self._seen.add(id(value))
        try:
            parts = self._parts(value, names)
            if isinstance(parts, str):
                return parts
            return f"[{', '.join(self._described(part, names) for part in parts)}]"
        finally:
            self._seen.discard(id(value))

    def _parts(self, value: Any, names: frozenset[str]) -> Any:
        if isinstance(value, tuple | list | np.ndarray):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if is_jitted(value):
            return ["numba", value.py_func]
        if isinstance(value, Setup):
            return [getattr(value, "function", value.name), getattr(value, "neighbours", None)]
        if isinstance(value, ModuleType):
            if not self._is_own(value.__name__):
                return value.__name__
            return [(name, vars(value)[name]) for name in sorted(names & vars(value).keys())]
        if isinstance(value, FunctionType) and self._is_own(value.__globals__.get("__name__")):
            return self._function(value)
        for wrapped in ("__wrapped__", "__func__", "fget"):
            if not isinstance(value, type) and hasattr(value, wrapped):
                return [getattr(value, wrapped), getattr(value, "__self__", None)]
        kind = value if isinstance(value, type) else type(value)
        if not self._is_own(kind.__module__):
            return getattr(value, "__qualname__", None) or _ADDRESS.sub("", repr(value))
        if value is kind:
            members = [each for each in vars(kind).items() if not _is_bookkeeping(*each)]
            return [kind.__name__, kind.__bases__, members]
        return [kind, getattr(value, "__dict__", None)]

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        self.codes.update(_nested(code))
        names = frozenset(name for each in _nested(code) for name in each.co_names)
        used: list[Any] = [function.__defaults__, function.__kwdefaults__]
        used += [(k, function.__globals__[k]) for k in sorted(names & function.__globals__.keys())]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not filled yet
                used.append(cell.cell_contents)
        return _text_of(code) + self._described(used, names)

    def _is_own(self, name: str | None) -> bool:
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        path = Path(getattr(module, "__file__", None) or "")
        library = _INSTALLED & set(path.parts) or any(
            path.is_relative_to(folder) for folder in (sysconfig.get_path("stdlib"), PACKAGE)
        )
        if own := path.suffix == ".py" and (name == self._home or not library):
            self.modules.add(module)
        return own


def _is_bookkeeping(name: str, member: object) -> bool:
    return name.startswith(("__", "_abc")) and not isinstance(member, FunctionType)


def _text_of(code: CodeType) -> str:
    """The source without comments or layout. If its file has changed since, the bytecode."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    return _definitions(text).get((code.co_firstlineno, _bytecode(code)), _bytecode(code))


@lru_cache(maxsize=16)
def _definitions(text: str) -> dict[tuple[int, str], str]:
    """Each function's source, by its first line and bytecode."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree, compiled = ast.parse(text), compile(text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}
    sources = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            sources[first, node.name] = ast.unparse(node)
    return {
        (code.co_firstlineno, _bytecode(code)): sources[code.co_firstlineno, code.co_name]
        for code in _nested(compiled)
        if (code.co_firstlineno, code.co_name) in sources
    }


def _bytecode(code: CodeType) -> str:
    constants = [
        _bytecode(each)
        if inspect.iscode(each)
        else sorted(map(repr, each))
        if isinstance(each, frozenset)
        else each
        for each in code.co_consts
    ]
    return repr((code.co_name, code.co_code, code.co_names, constants))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _nested(constant)
