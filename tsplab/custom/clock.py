"""A study's clock for users' code, which may hand its work to threads or to other programs."""

import sys
import time

from tsplab.engine.clock import Callback, CpuClock, address, write_reading

_process = CpuClock(lambda: time.process_time_ns())


def whole_process_clock() -> tuple[int, int]:
    """The CPU time of all threads, and of the child processes that have been waited for."""
    _process.start()
    return address(_read), 0


@Callback
def _read(_: int, reading: int) -> int:
    return write_reading(reading, _process.read() + round(1e9 * childrens_seconds()))


def childrens_seconds() -> float:
    """`os.times` would round them to 10 ms. Windows keeps no such account."""
    if sys.platform == "win32":
        return 0.0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
