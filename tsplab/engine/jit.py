"""How kernels are declared, compiled and loaded.

A `@kernel` is called from Python; an `@inline` or `@routine` is called from kernels, and stays a
plain function for Python. None of them can allocate or return an array: they run without numba's
reference counting, which would otherwise cost more than the search itself. Where a call does so
much that this does not matter, an `@allocating_kernel` and its `@allocating_routine`s can do both.
"""

import gc
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import update_wrapper
from typing import Annotated, Any, Generic, ParamSpec, TypeVar, get_type_hints

import numba
import numpy as np
from numba.core import types
from numba.extending import register_jitable
from numpy.typing import NDArray

from tsplab.engine.kernel_cache import KernelCache, NotCached, sources_hash, turn_to_compile

# The one set of array types. A kernel's annotations are its only signature.
Cities = Annotated[NDArray[np.int32], types.int32[::1]]
CityTable = Annotated[NDArray[np.int32], types.int32[:, ::1]]
Longs = Annotated[NDArray[np.int64], types.int64[::1]]
LongTable = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
FloatTable = Annotated[NDArray[np.float64], types.float64[:, ::1]]

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_ALLOCATING = _OPTIONS | {"_nrt": True}
_compiling = threading.Lock()

P = ParamSpec("P")
R = TypeVar("R")


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A small or hot step, which is compiled into each caller."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def routine(function: Callable[P, R]) -> Callable[P, R]:
    """A larger step, for which the cost of a call does not matter."""
    return register_jitable(**_OPTIONS)(function)


def out_of_line(function: Callable[P, R]) -> Callable[P, R]:
    """Unlike a `@routine`, it stays a call inside an `@inline` too, which saves compile time."""
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def allocating_routine(function: Callable[P, R]) -> Callable[P, R]:
    return register_jitable(**_ALLOCATING)(function)


class Kernel(Generic[P, R]):
    """A function that is compiled once, for its annotated types, and releases the GIL."""

    options = _OPTIONS

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.compiled: Callable[P, R] | None = None
        update_wrapper(self, function)
        sources_hash(function)  # now, or a later edit would file this code under the new sources

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return (self.compiled or self.compile())(*args, **kwargs)

    def compile(self) -> Callable[P, R]:
        compile_all([self])
        assert self.compiled
        return self.compiled


class AllocatingKernel(Kernel[P, R]):
    options = _ALLOCATING


kernel, allocating_kernel = Kernel, AllocatingKernel


def compile_all(kernels: Iterable[Kernel]) -> None:
    """Compile or load the kernels now, so that no run's clock sees it.

    Processes take turns to compile, and each first looks for what the last one left in the cache.
    """
    with _compiling:
        if missing := [each for each in kernels if not _prepare(each, may_compile=False)]:
            with turn_to_compile(), _collector_off():
                for each in missing:
                    _prepare(each, may_compile=True)


@contextmanager
def _collector_off() -> Iterator[None]:
    """numba makes so many objects that looking for garbage takes a good part of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
            gc.collect()  # now, and not on the first run's clock


def _prepare(kernel: Kernel, may_compile: bool) -> bool:
    """Returns whether the kernel is ready."""
    if kernel.compiled is None:
        hints = get_type_hints(kernel.function, include_extras=True)
        del hints["return"]
        options: dict[str, Any] = kernel.options | {"nogil": True, "no_cfunc_wrapper": True}
        dispatcher: Any = numba.jit(**options)(kernel.function)
        dispatcher._cache = KernelCache(kernel.function, may_compile)
        with suppress(NotCached):
            dispatcher.compile(tuple(map(numba_type, hints.values())))
            dispatcher.disable_compile()
            kernel.compiled = dispatcher
    return kernel.compiled is not None


def numba_type(hint: Any) -> types.Type:
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    if issubclass(hint, tuple):
        fields = get_type_hints(hint, include_extras=True).values()
        return types.BaseTuple.from_types([numba_type(field) for field in fields], hint)
    return {int: types.int64, float: types.float64, bool: types.boolean}[hint]
