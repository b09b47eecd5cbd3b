"""How a kernel reads a clock: by calling a C function whose address it is given.

An address passed as data keeps kernels cacheable, and lets a Python function stand in for libc's
`clock_gettime` where there is none.
"""

import ctypes
import sys
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, overload

# The type of clock_gettime: a clock's id, and where to write its seconds and nanoseconds.
Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p)

_USE_LIBC = sys.platform in ("linux", "darwin") and sys.maxsize > 2**32


def address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def clock(cpu_time: bool) -> tuple[int, int]:
    """The function's address and the clock's id, for the calling thread's CPU time or wall time."""
    if _USE_LIBC:
        clock_id = time.CLOCK_THREAD_CPUTIME_ID if cpu_time else time.CLOCK_MONOTONIC
        return address(ctypes.pythonapi.clock_gettime), clock_id
    return address(_portable_clock_gettime), int(cpu_time)


@Callback
def _portable_clock_gettime(cpu_time: int, reading: int) -> int:
    nanoseconds = time.thread_time_ns() if cpu_time else time.perf_counter_ns()
    (ctypes.c_int64 * 2).from_address(reading)[:] = list(divmod(nanoseconds, 10**9))
    return 0


def call(function: int, number: int, pointer: int) -> None:
    """Call the `Callback` at an address, from Python or from a kernel."""
    Callback(int(function))(int(number), int(pointer))


@overload(call, jit_options={"_nrt": False})  # type: ignore[arg-type, typeddict-unknown-key]
def _compiled_call(function: Any, number: Any, pointer: Any) -> Callable[..., None]:
    def implementation(function: Any, number: Any, pointer: Any) -> None:
        _call_address(function, number, pointer)  # type: ignore[call-arg]

    return implementation


@intrinsic
def _call_address(typing: Any, function: Any, number: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32, void_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        callee = builder.inttoptr(
            arguments[0], ir.FunctionType(int32, [int32, void_pointer]).as_pointer()
        )
        return builder.call(callee, [arguments[1], builder.inttoptr(arguments[2], void_pointer)])

    return types.int32(types.int64, types.int32, types.int64), generate
