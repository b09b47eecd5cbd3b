"""A study's clock for users' code, which may hand its work to threads or to other programs."""

import ctypes
import os
import time

from tsplab.search.clock import Callback, address


def whole_process_clock() -> tuple[int, int]:
    """The CPU time of all threads, and of the child processes that have been waited for."""
    return address(_read), 0


@Callback
def _read(_: int, reading: int) -> int:
    times = os.times()
    children = times.children_user + times.children_system
    nanoseconds = time.process_time_ns() + round(1e9 * children)
    (ctypes.c_int64 * 2).from_address(reading)[:] = list(divmod(nanoseconds, 10**9))
    return 0
