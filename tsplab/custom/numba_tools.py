"""`Tools` as a numba type. Its methods link to the compiled steps, so users compile only theirs."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import (
    NativeValue,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload_method,
    register_model,
    typeof_impl,
    unbox,
)

from tsplab.custom import steps
from tsplab.custom.steps import UNSTATED
from tsplab.custom.tools import WRONG_SIZE, Tools
from tsplab.errors import AlgorithmError
from tsplab.jit import Kernel, inline

_FIELDS = ("n", "address", "handed_in_address")
_STEPS_OF_ASKING = 2**9


class _ToolsType(types.Type):
    pass


TOOLS_TYPE = _ToolsType("run")
typeof_impl.register(Tools, lambda *_: TOOLS_TYPE)
for _field in _FIELDS:
    make_attribute_wrapper(_ToolsType, _field, _field)


@register_model(_ToolsType)
class _Model(models.StructModel):  # type: ignore[misc, name-defined]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(name, types.int64) for name in _FIELDS])


@unbox(_ToolsType)
def _unboxed(kind: Any, tools: Any, c: Any) -> Any:
    native = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    for name in _FIELDS:
        number = c.pyapi.object_getattr_string(tools, name)
        setattr(native, name, c.pyapi.long_as_longlong(number))
        c.pyapi.decref(number)
    return NativeValue(native._getvalue())


def _method(*kernels: Kernel) -> Callable[[Callable[..., Any]], None]:
    """Registers the function that a maker returns for the compiled kernels, under its own name."""

    def register(maker: Callable[..., Any]) -> None:
        sample = maker(*kernels)
        typed = wraps(sample)(lambda *_, **__: maker(*(each.compile() for each in kernels)))
        options: dict[str, Any] = {"jit_options": {"forceinline": True, "boundscheck": False}}
        overload_method(_ToolsType, sample.__name__, **options)(typed)

    return register


@_method(steps.counted_distance)
def _distance(counted: Any) -> Any:
    def distance(run: Any, a: Any, b: Any) -> Any:
        return counted(run.address, _whole(a), _whole(b))

    return distance


@_method(steps.submit)
def _length(submit: Any) -> Any:
    def length(run: Any, tour: Any) -> Any:
        _hand_in(run, tour)
        return submit(run.address, UNSTATED, run.n)[0]

    return length


@_method(steps.list_neighbours)
def _neighbours(listed: Any) -> Any:
    def neighbours(run: Any, city: Any) -> Any:
        address, size = listed(run.address, _whole(city))
        return numba.carray(_pointer(address), size, np.int32)

    return neighbours


@_method(steps.fraction)
def _random(fraction: Any) -> Any:
    def random(run: Any) -> Any:
        return fraction(run.address)

    return random


@_method(steps.below)
def _below(drawn: Any) -> Any:
    def below(run: Any, count: Any) -> Any:
        return drawn(run.address, _whole(count))

    return below


@_method(steps.fill_randomly)
def _random_tour(fill: Any) -> Any:
    def random_tour(run: Any) -> Any:
        tour = np.empty(run.n, np.int32)
        fill(run.address, tour)
        return tour

    return random_tour


@_method(steps.wants_tour, steps.submit)
def _report(wanted: Any, submit: Any) -> Any:
    def report(run: Any, tour: Any, length: Any = None) -> Any:
        claimed = UNSTATED if length is None else _whole(length)
        if wanted(run.address, claimed):
            _hand_in(run, tour)
        return submit(run.address, claimed, 1)[1]

    return report


@_method(steps.ask_to_stop)
def _stopped(ask: Any) -> Any:
    def stopped(run: Any) -> Any:
        return ask(run.address, _STEPS_OF_ASKING)

    return stopped


@numba.extending.register_jitable
def _hand_in(run: Any, tour: Any) -> None:
    if len(tour) != run.n:
        raise AlgorithmError(WRONG_SIZE)
    handed_in = numba.carray(_pointer(run.handed_in_address), run.n, np.int64)
    for k in range(run.n):
        handed_in[k] = _whole(tour[k])


@inline
def _whole(number: Any) -> Any:
    return np.int64(number | 0)  # numba refuses this for a float, as Python's `index` does


def _as_pointer(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


_pointer: Any = intrinsic(_as_pointer)
