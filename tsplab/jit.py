"""How kernels are declared, compiled and cached.

A `@kernel` is called from Python; an `@inline` or `@routine` is called from kernels, and stays a
plain function for Python. None of them can allocate or return an array: they run without numba's
reference counting, which would otherwise cost more than the search itself.
"""

import hashlib
import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_type_hints

import numba
import numpy as np
from numba.core import config, event, types
from numba.extending import register_jitable
from numpy.typing import NDArray

from tsplab.paths import PACKAGE, cache_dir

# The one set of array types. A kernel's annotations are its only signature.
Cities = Annotated[NDArray[np.int32], types.int32[::1]]
CityTable = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Longs = Annotated[NDArray[np.int64], types.int64[::1]]
LongTable = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
FloatTable = Annotated[NDArray[np.float64], types.float64[:, ::1]]

_KERNEL_FOLDERS = ("problem", "search")
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_compiling = threading.Lock()

P = ParamSpec("P")
R = TypeVar("R")


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A small or hot step, which is compiled into each caller."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """A larger step, for which the cost of a call does not matter."""
    return register_jitable(**_OPTIONS)(function)


class Kernel(Generic[P, R]):
    """A function that is compiled once, for its annotated types, and releases the GIL."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.compiled: Callable[P, R] | None = None
        update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return (self.compiled or self.compile())(*args, **kwargs)

    def compile(self) -> Callable[P, R]:
        with _compiling:
            if self.compiled is None:
                hints = get_type_hints(self.function, include_extras=True)
                del hints["return"]
                options: dict[str, Any] = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
                dispatcher: Any = numba.jit(**options)(self.function)
                _enable_cache(dispatcher)
                with event.install_listener("numba:compile", _Announcer()):
                    dispatcher.compile(tuple(map(_numba_type, hints.values())))
                dispatcher.disable_compile()
                self.compiled = dispatcher
            return self.compiled


kernel = Kernel


def compile_all(kernels: Iterable[Kernel]) -> None:
    """Compile or load the kernels now, so that no run's clock sees it."""
    for each in kernels:
        each.compile()


def _numba_type(hint: Any) -> types.Type:
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
    return {int: types.int64, float: types.float64, bool: types.boolean}[hint]


def _enable_cache(dispatcher: Any) -> None:
    # Without a folder of ours, numba would fall back to one where stale kernels go unnoticed.
    with suppress(OSError):
        folder = _kernel_cache()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "writable").touch()
        users_own, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = users_own  # type: ignore[attr-defined]


@cache
def _kernel_cache() -> Path:
    """Named by all kernel sources, since numba misses a change in a callee in another file."""
    sources = [path for name in _KERNEL_FOLDERS for path in sorted((PACKAGE / name).glob("*.py"))]
    checked = config.BOUNDSCHECK  # type: ignore[attr-defined]
    digest = hashlib.sha256(f"{numba.__version__} {checked}".encode())
    for path in [Path(__file__), *sources]:
        digest.update(path.read_bytes())
    return cache_dir() / "kernels" / digest.hexdigest()[:16]


class _Announcer(event.Listener):
    """Says once that numba is at work; loading from the cache fires no event."""

    announced = False

    def on_start(self, event: event.Event) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            logging.getLogger("tsplab").warning(
                "tsplab: compiling kernels (under a minute; they are cached for next time)"
            )

    def on_end(self, event: event.Event) -> None:
        pass
