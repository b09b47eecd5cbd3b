"""How a kernel reads a clock: by calling a C function whose address it is given.

An address passed as data keeps kernels cacheable, and lets a Python function stand in for libc's
`clock_gettime` where there is none.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, overload

# The type of clock_gettime: a clock's id, and where to write its seconds and nanoseconds.
Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p)

_USE_LIBC = sys.platform in ("linux", "darwin") and sys.maxsize > 2**32
_COARSE_NANOSECONDS = 500_000  # Some sandboxes of Linux count in ticks too.


def address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class CpuClock:
    """CPU time in nanoseconds, also where the system counts it in ticks: 15.6 ms on Windows.

    Between two ticks it advances with the wall clock, but never beyond the next tick. So it is
    exact for code that has a core to itself, and else ahead by less than a tick.
    """

    def __init__(self, source: Callable[[], int]) -> None:
        self._source, self.tick = source, 0
        self._counted = self._wall = self._reading = 0

    def start(self) -> int:
        """Wait for a tick, which tells their length and where in one we are. Returns the time."""
        first, second, counted = (self._source() for _ in range(3))
        self.tick = 0
        if not first < second < counted:
            before = counted
            while (counted := self._source()) == before:
                pass
            self.tick = counted - before
        self._counted = self._reading = counted
        self._wall = time.perf_counter_ns()
        return counted

    def read(self) -> int:
        counted, wall = self._source(), time.perf_counter_ns()
        passed = wall - self._wall
        # A new count shows that its tick began since the last reading.
        ahead = self.tick if counted == self._counted else min(passed, self.tick)
        reading = min(max(self._reading + passed, counted), counted + ahead)
        self._counted, self._wall, self._reading = counted, wall, max(reading, self._reading)
        return self._reading


class _ThisThread(threading.local):
    def __init__(self) -> None:
        self.clock = CpuClock(lambda: time.thread_time_ns())


this_thread = _ThisThread()


def clock(cpu_time: bool) -> tuple[int, int]:
    """The function's address and the clock's id, for the calling thread's CPU time or wall time."""
    if cpu_time:
        this_thread.clock.start()
    if _USE_LIBC and not (cpu_time and this_thread.clock.tick > _COARSE_NANOSECONDS):
        clock_id = time.CLOCK_THREAD_CPUTIME_ID if cpu_time else time.CLOCK_MONOTONIC
        return address(ctypes.pythonapi.clock_gettime), clock_id
    return address(_portable_clock_gettime), int(cpu_time)


def write_reading(pointer: int, nanoseconds: int) -> int:
    """Answer as clock_gettime does."""
    (ctypes.c_int64 * 2).from_address(pointer)[:] = list(divmod(nanoseconds, 10**9))
    return 0


@Callback
def _portable_clock_gettime(cpu_time: int, reading: int) -> int:
    return write_reading(reading, this_thread.clock.read() if cpu_time else time.perf_counter_ns())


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
