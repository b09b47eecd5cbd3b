"""Where compiled kernels are kept, and whose turn it is to compile.

numba's own cache misses a change in a callee in another file, needs a folder that it can write to,
and runs whatever it finds there. Here a changed source, a bad file or a failing disk is a miss.
"""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import llvmlite
import locket
import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from tsplab.engine.errors import warn_once
from tsplab.engine.paths import PACKAGE, cache_dir

# A kernel calls only its own layer and those before it.
_LAYERS = [PACKAGE / name for name in ("engine", "problem", "search", "modern", "custom", "exact")]
# Those of numba's settings that change the code it makes.
_SETTINGS = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "BOUNDSCHECK", "FULL_TRACEBACKS"),
    *("DEBUGINFO_DEFAULT", "DEBUG_JIT", "DEBUG_NRT", "EXTEND_VARIABLE_LIFETIMES"),
)


class NotCached(Exception):
    """Keeps numba from compiling what it could not load."""


def sources_hash(function: Callable[..., Any]) -> str:
    """A hash of all that a kernel can call. A kernel outside the layers can call anything."""
    home = Path(inspect.getfile(function))
    for count, layer in enumerate(_LAYERS, 1):
        if home.is_relative_to(layer):
            return _hash_of(*_LAYERS[:count])
    return _hash_of(PACKAGE, home)


@contextmanager
def turn_to_compile() -> Iterator[None]:
    """Wait for other processes. The system frees the lock when its holder ends, however it ends."""
    folder = _root()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder / "lock"))
        except OSError as error:
            warn_once(f"cannot write to {folder} ({error.strerror}); set TSPLAB_CACHE elsewhere")
        yield


class KernelCache(caching.NullCache):
    """Stands in for a dispatcher's private `_cache`.

    A file starts with a checksum of its code and of what that code was compiled from and for. One
    that is damaged, half written or out of place is therefore never loaded.
    """

    def __init__(self, function: Callable[..., Any], may_compile: bool) -> None:
        self._function = function
        self._may_compile = may_compile

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would import its whole library of implementations here, which takes 0.4 s and
        # serves only to compile. Loaded code needs just the runtime's symbols.
        rtsys.initialize(context)
        name = self._name(context.codegen())
        with suppress(OSError):
            checksum, _, code = (_root() / name).read_bytes().partition(b"\n")
            if checksum == _checksum(name, code):
                return CompileResult._rebuild(context, *pickle.loads(code))
        if not self._may_compile:
            raise NotCached
        kept = "cached for next time" if os.access(_root(), os.W_OK) else "not cached"
        warn_once(f"compiling kernels (this can take a minute; they are {kept})")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        assert not compiled.library.has_dynamic_globals, "an address holds in one process only"
        name, code = self._name(compiled.codegen), serialize.dumps(compiled._reduce())
        path = _root() / name
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # it may be a link, or another user's
            path.write_bytes(_checksum(name, code) + b"\n" + code)

    def _name(self, codegen: Any) -> str:
        """The file's path within the cache. Code that may differ gets a folder of its own."""
        origin = (
            sources_hash(self._function),
            codegen.magic_tuple(),  # the system, the CPU and its features
            EXTENSION_SUFFIXES[0],  # Python's version and ABI
            [library.__version__ for library in (numba, llvmlite, np)],
            [getattr(config, setting) for setting in _SETTINGS],
        )
        folder = hashlib.sha256(repr(origin).encode()).hexdigest()[:16]
        return f"{folder}/{self._function.__module__}.{self._function.__qualname__}.nbc"


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).hexdigest().encode()


def _root() -> Path:
    return cache_dir() / "kernels"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = locket.lock_file(str(path), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        warn_once("waiting for another process to compile its kernels")
        lock = locket.lock_file(str(path))
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@cache
def _hash_of(*places: Path) -> str:
    digest = hashlib.sha256()
    for place in places:
        # Only modules count: an editor's `.#name.py` may be a dangling link.
        for path in sorted(place.rglob("[!.]*.py")) if place.is_dir() else [place]:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]
