"""Running the missing part of a study on a Dask cluster."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client

from tsplab.errors import InputError, whole_number
from tsplab.formats.sources import fetch
from tsplab.solver import compile_kernels
from tsplab.study import provenance
from tsplab.study.backlog import Backlog
from tsplab.study.batch import Run
from tsplab.study.cluster import Cluster, foreign_client, local_client
from tsplab.study.dispatch import Dispatch
from tsplab.study.plan import Plan, read_plan
from tsplab.study.station import close_station
from tsplab.study.store import Study, load_study
from tsplab.study.writer import Writer

_SECONDS_TO_STOP = 3.0


def run_study(
    preset_or_file: str | Path | Mapping[str, Any],
    out: str | Path,
    workers: int | None = None,
    *,
    scheduler: str | Client | None = None,
    retry_failed: bool = False,
) -> Study:
    """Run a study into the folder `out`, or the part of it that the folder lacks.

    The study is a preset, a YAML file, or a mapping with that file's keys. It runs on `workers`
    local processes, by default one per core, or on the Dask cluster of `scheduler`, an address
    or a Client. After Ctrl-C or a crash, the same call resumes. Runs that have failed are made
    again only with `retry_failed`.
    """
    plan = read_plan(preset_or_file)
    return run_plan(plan, Path(out).expanduser(), workers, scheduler, retry_failed)


def run_plan(
    plan: Plan,
    directory: Path,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    retry_failed: bool = False,
) -> Study:
    count = CPU_COUNT if workers is None else whole_number("workers", workers, 1)
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers.")
    if scheduler == "" or not isinstance(scheduler, str | Client | None):
        raise InputError(f"scheduler must be an address or a Dask Client, got {scheduler!r}.")
    writer = Writer(plan, directory)
    missing = writer.missing(retry_failed)
    # A finished store is only read, so it may be read-only and needs no instances.
    if missing or writer.needs_repair():
        fetch([name for name in missing if plan.instances[name] is None])
        with writer.locked():
            if missing := writer.missing(retry_failed):
                _run(writer, missing, count, scheduler)
    return load_study(directory)


def _run(
    writer: Writer, missing: dict[str, list[Run]], count: int, scheduler: str | Client | None
) -> None:
    left = sum(map(len, missing.values()))
    backlog = Backlog(writer, missing)
    provenance.build()  # now, before anyone can edit the sources
    with ExitStack() as stack:
        if scheduler is None:
            compile_kernels(writer.plan.algorithms.values())  # so that the workers only load them
            interrupted = stack.enter_context(_ctrl_c_deferred())
            stack.callback(close_station, backlog.launch)
            client = stack.enter_context(local_client(min(count, left)))
        else:
            client = stack.enter_context(foreign_client(scheduler))
            interrupted = stack.enter_context(_ctrl_c_deferred())
        writer.launch()
        stack.callback(writer.flush)  # before the wait for a cluster to close
        Dispatch(writer, backlog, Cluster(client), left).run(interrupted)


@contextmanager
def _ctrl_c_deferred() -> Iterator[Callable[[], bool]]:
    """Raise Ctrl-C only at the end, as Dask can hang if it is interrupted just anywhere.

    If that takes too long, another Ctrl-C is raised at once.
    """
    pressed: list[float] = []

    def note(*_: Any) -> None:
        pressed.append(time.monotonic())
        if pressed[-1] > pressed[0] + _SECONDS_TO_STOP:
            raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield lambda: bool(pressed)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
