"""The digest of a user's function, by which a store notices that the function has changed.

We write the function out as text: its source, and then every global, default and closure value
that it uses, recursively. The digest is the SHA-256 of that text. Stores hold these digests, so the
text of a given function must never change.
"""

import ast
import copy
import dataclasses
import enum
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

from tsplab.engine.paths import PACKAGE
from tsplab.search.setup import Setup

_INSTALLED = {"site-packages", "dist-packages"}
_ADDRESS = re.compile(r"0x[0-9a-fA-F]{6,}")
_GENERATED = re.compile(r"__create_fn__|namedtuple\.|_replace$")  # methods that Python writes
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_PLAIN = (type(None), int, float, complex, str, bytes, range, np.generic)


class Source:
    """A function with all of the user's code and values that it uses. A library counts by name.

    `modules` and `codes` collect the user's own modules and code objects that were met.
    """

    def __init__(self, function: Any, *settings: object) -> None:
        self._home, self._seen = function.__module__, set[int]()
        self.modules: set[ModuleType] = set()
        self.codes: set[CodeType] = set()
        self.has_generator = False  # of random numbers
        self.portable = True  # whether every version of Python gives this digest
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
        if value is dataclasses.MISSING:  # Python 3.15 changed its repr
            return "<dataclasses._MISSING_TYPE object at >"
        if isinstance(value, tuple | list | np.ndarray):
            return list(value)
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if is_jitted(value):
            return ["numba", value.py_func]
        if isinstance(value, Setup):
            parts = [getattr(value, "function", value.name), getattr(value, "neighbours", None)]
            return [*parts, *getattr(value, "given", ())]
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
            return [kind.__name__, kind.__bases__, self._members(kind)]
        return [kind, getattr(value, "__dict__", None), *self._slots(value)]

    def _slots(self, value: Any) -> list[Any]:
        state = object.__getstate__(value)
        return sorted(state[1].items()) if isinstance(state, tuple) else []

    def _members(self, kind: type) -> list[Any]:
        """What the user wrote. What Python adds to a class differs between its versions."""
        members: list[Any] = [each for each in vars(kind).items() if _is_written(kind, *each)]
        if dataclasses.is_dataclass(kind):
            options = vars(kind).get("__dataclass_params__")
            members += [getattr(options, name, None) for name in ("eq", "order", "frozen")]
            for each in dataclasses.fields(kind):
                members.append((each.name, each.default, each.default_factory, each.compare))
        if issubclass(kind, enum.Enum):
            members += [(name, each.value) for name, each in kind.__members__.items()]
        return members

    def _text(self, code: CodeType) -> str:
        """The source without comments or layout. If that is not at hand, the bytecode."""
        if node := _definition(code, by_statement=True):
            return ast.unparse(_WithoutFStrings().visit(copy.deepcopy(node)))
        self.portable = False
        return _bytecode(code)

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        self.codes.update(nested_codes(code))
        names = frozenset(name for each in nested_codes(code) for name in each.co_names)
        used: list[Any] = [function.__defaults__, function.__kwdefaults__]
        used += [(k, function.__globals__[k]) for k in sorted(names & function.__globals__.keys())]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not filled yet
                used.append(cell.cell_contents)
        return self._text(code) + self._described(used, names)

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


class FormerSource(Source):
    """The digest in the stores of tsplab 0.1.0. For most functions it is the same as today's."""

    def _slots(self, value: Any) -> list[Any]:
        return []

    def _members(self, kind: type) -> list[Any]:
        members = [each for each in vars(kind).items() if not _is_bookkeeping(*each)]
        self.portable &= members == super()._members(kind)
        return members

    def _text(self, code: CodeType) -> str:
        node = _definition(code, by_statement=False)
        text = ast.unparse(node) if isinstance(node, ast.FunctionDef) else _bytecode(code)
        self.portable &= text == super()._text(code)
        return text


class _WithoutFStrings(ast.NodeTransformer):
    """Versions of Python choose different quotes when they unparse an f-string."""

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.expr:
        parts = [self.visit(each) for each in node.values if getattr(each, "value", None) != ""]
        return ast.Call(ast.Name("f-string"), parts, [])

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.expr:
        parts = node.value, ast.Constant(node.conversion), node.format_spec or ast.Constant(None)
        return ast.Tuple([self.visit(each) for each in parts])


def _is_bookkeeping(name: str, member: object) -> bool:
    return name.startswith(("__", "_abc")) and not isinstance(member, FunctionType)


def _is_written(kind: type, name: str, member: Any) -> bool:
    if issubclass(kind, enum.Enum) and (name in kind.__members__ or name[0] == name[-1] == "_"):
        return False
    if name.startswith("__") and isinstance(member, FunctionType):
        made_as = inspect.unwrap(member).__code__.co_qualname
        return name != "__annotate_func__" and not _GENERATED.match(made_as)
    return not _is_bookkeeping(name, member)


def _definition(code: CodeType, by_statement: bool) -> ast.AST | None:
    """None if there is no source, or if its file has changed since the code was compiled."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    return _definitions(text, by_statement).get((code.co_firstlineno, _bytecode(code)))


@lru_cache(maxsize=16)
def _definitions(text: str, by_statement: bool) -> dict[tuple[int, str], ast.AST | None]:
    """Each function and lambda, by its first line and bytecode.

    A notebook compiles a cell statement by statement, which can give other bytecode.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            units = [tree, *(ast.Module([each], []) for each in tree.body if by_statement)]
            compiled = [compile(unit, "", "exec", dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return {}
    nodes: dict[tuple[int, str], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
            nodes[first, node.name] = [node]
        elif isinstance(node, ast.Lambda):
            nodes.setdefault((node.lineno, "<lambda>"), []).append(node)
    return {
        (code.co_firstlineno, _bytecode(code)): _source_among(found, code)
        for unit in compiled
        for code in nested_codes(unit)
        if (found := nodes.get((code.co_firstlineno, code.co_name)))
    }


def _source_among(nodes: list[Any], code: CodeType) -> ast.AST | None:
    """Of several lambdas on one line, the innermost whose body holds one of the instructions."""
    if len(nodes) == 1:
        return nodes[0]
    starts = [(line, column) for line, _, column, _ in code.co_positions() if column]
    for node in reversed(nodes):
        body = node.body
        first, last = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        if any(first <= start < last for start in starts):
            return node
    return None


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


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from nested_codes(constant)
