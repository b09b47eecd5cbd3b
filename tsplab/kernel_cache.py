"""Where compiled kernels are kept, and whose turn it is to compile.

numba's own cache misses a change in a callee in another file, and needs a folder that it can write
to. This one is named by the kernels' sources, and any failure of the disk is just a miss.
"""

import hashlib
import inspect
import logging
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import locket
import numba
from numba.core import caching, config
from numba.core.runtime import rtsys

from tsplab.paths import PACKAGE, cache_dir

# A kernel calls only its own layer and those before it.
_LAYERS = ("problem", "search", "modern", "custom")


class NotCached(Exception):
    """Keeps numba from compiling what it could not load."""


def sources_hash(function: Callable[..., Any]) -> str:
    """A hash of all that a kernel can call. A kernel outside the layers can call them all."""
    home = Path(inspect.getfile(function))
    own = (k for k, layer in enumerate(_LAYERS) if home.is_relative_to(PACKAGE / layer))
    return _hash_of(_LAYERS[: next(own, len(_LAYERS)) + 1])


@contextmanager
def turn_to_compile() -> Iterator[None]:
    """Wait for other processes. The system frees the lock when its holder ends, however it ends."""
    folder = _root()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(folder / "lock"))
        except OSError as error:
            _say_once(f"cannot write to {folder} ({error.strerror}); set TSPLAB_CACHE elsewhere")
        yield


class _Locator(caching.InTreeCacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(_root() / sources_hash(function))

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class KernelCache(caching.FunctionCache):
    """Stands in for a dispatcher's private `_cache`."""

    _impl_class = _Implementation

    def __init__(self, function: Callable[..., Any], may_compile: bool) -> None:
        super().__init__(function)
        self._may_compile = may_compile

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would import its whole library of implementations here, which takes 0.4 s and
        # serves only to compile. Loaded code needs just the runtime's symbols.
        rtsys.initialize(context)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            if loaded := self._load_overload(signature, context):
                return loaded
        if not self._may_compile:
            raise NotCached
        kept = "cached for next time" if os.access(_root(), os.W_OK) else "not cached"
        _say_once(f"compiling kernels (this can take a minute; they are {kept})")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            self._impl.locator.ensure_cache_path()
            self.flush()  # numba would read a damaged index before replacing it
            super().save_overload(signature, compiled)


def _root() -> Path:
    return cache_dir() / "kernels"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = locket.lock_file(str(path), timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        _say_once("waiting for another process to compile its kernels")
        lock = locket.lock_file(str(path))
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@cache
def _hash_of(layers: tuple[str, ...]) -> str:
    checked = config.BOUNDSCHECK  # type: ignore[attr-defined]
    digest = hashlib.sha256(f"{numba.__version__} {checked}".encode())
    sources = [path for layer in layers for path in sorted((PACKAGE / layer).rglob("*.py"))]
    for path in [PACKAGE / "jit.py", *sources]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _say_once(news: str) -> None:
    logging.getLogger("tsplab").warning(f"tsplab: {news}")
