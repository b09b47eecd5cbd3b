"""`Tools` as a numba type. Its methods call the compiled kernels, so users compile only their code.

The cache of a user's `@njit(cache=True)` refers to this module and to `_ToolsType` by name, and
cannot be read once either is renamed.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core import cgutils, types

from tsplab.custom import tools
from tsplab.custom.tools import UNSTATED, WRONG_SIZE, ToolKernel, Tools
from tsplab.engine.errors import AlgorithmError
from tsplab.engine.jit import inline
from tsplab.engine.kernel_cache import sources_hash

_FIELDS = ("n", "address", "given_address")
_STEPS_OF_ASKING = 2**9


class _ToolsType(types.Type):
    """A user's cache holds a copy of the kernels, so a change in them must make a new type."""

    _sources = ""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._sources = sources_hash(tools.submit.function)

    @property
    def key(self) -> str:
        return self._sources


TOOLS_TYPE = _ToolsType("run")
extending.typeof_impl.register(Tools, lambda *_: TOOLS_TYPE)
extending.typeof_impl.register(ToolKernel, lambda kernel, _: numba.typeof(kernel.compile()))
for _field in _FIELDS:
    extending.make_attribute_wrapper(_ToolsType, _field, _field)


@extending.register_model(_ToolsType)
class _Model(extending.models.StructModel):  # type: ignore[misc, name-defined]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(name, types.int64) for name in _FIELDS])


@extending.unbox(_ToolsType)
def _unboxed(kind: Any, run: Any, c: Any) -> Any:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    for name in _FIELDS:
        number = c.pyapi.object_getattr_string(run, name)
        setattr(native, name, c.pyapi.long_as_longlong(number))
        c.pyapi.decref(number)
    return extending.NativeValue(native._getvalue())


def _method(function: Callable[..., Any]) -> None:
    options: dict[str, Any] = {"jit_options": {"forceinline": True, "boundscheck": False}}
    register = extending.overload_method(_ToolsType, function.__name__, **options)
    register(wraps(function)(lambda *_, **__: function))


def _attribute(function: Callable[..., Any]) -> None:
    register = extending.overload_attribute(_ToolsType, function.__name__)
    register(wraps(function)(lambda *_, **__: function))


@_method
def distance(run: Any, a: Any, b: Any) -> Any:
    return tools.counted_distance(run.address, _whole(a), _whole(b))


@_method
def length(run: Any, tour: Any) -> Any:
    _copy_in(run, tour)
    return tools.submit(run.address, UNSTATED, run.n)[0]


@_method
def neighbours(run: Any, city: Any) -> Any:
    address, size = tools.list_neighbours(run.address, _whole(city))
    return numba.carray(_pointer(address), size, np.int32)


@_method
def random(run: Any) -> Any:
    return tools.random_fraction(run.address)


@_method
def below(run: Any, count: Any) -> Any:
    return tools.random_below(run.address, _whole(count))


@_method
def random_tour(run: Any) -> Any:
    tour = np.empty(run.n, np.int32)
    tools.fill_randomly(run.address, tour)
    return tour


@_method
def report(run: Any, tour: Any, length: Any = None) -> Any:
    claimed = UNSTATED if length is None else _whole(length)
    if tools.needs_tour(run.address, claimed):
        _copy_in(run, tour)
    return tools.submit(run.address, claimed, 1)[1]


@_method
def stopped(run: Any) -> Any:
    return tools.is_over(run.address, _STEPS_OF_ASKING)


@_attribute
def progress(run: Any) -> Any:
    return tools.spent_share(run.address)


# The next three go back to Python, which takes a few microseconds.


@_attribute
def coordinates(run: Any) -> Any:
    return _coordinates_at(run.address)


@_method
def first_tour(run: Any) -> Any:
    return _first_tour_at(run.address)


@_method
def improve(run: Any, tour: Any, search: Any) -> Any:
    return _improved_at(run.address, tour, search)


@numba.njit
def _coordinates_at(address: int) -> Any:
    with numba.objmode(points="float64[:, ::1]"):
        points = tools.IN_USE[address].coordinates
    return points


@numba.njit
def _first_tour_at(address: int) -> Any:
    with numba.objmode(tour="int32[::1]"):
        tour = tools.IN_USE[address].first_tour()
    return tour


@numba.njit
def _improved_at(address: int, tour: Any, search: str) -> Any:
    with numba.objmode(improved="int32[::1]"):
        improved = tools.IN_USE[address].improve(tour, search)
    return improved


@extending.register_jitable
def _copy_in(run: Any, tour: Any) -> None:
    if len(tour) != run.n:
        raise AlgorithmError(WRONG_SIZE)
    given = numba.carray(_pointer(run.given_address), run.n, np.int64)
    for k in range(run.n):
        given[k] = _whole(tour[k])


@inline
def _whole(number: Any) -> Any:
    return np.int64(number | 0)  # numba refuses this for a float, as Python's `index` does


def _as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


_pointer: Any = extending.intrinsic(_as_pointer)
