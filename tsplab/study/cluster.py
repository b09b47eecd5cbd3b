"""A Dask cluster on loopback. Run as a module, this file is one of its workers.

Dask's own worker processes import the user's script again, which would start the study again
unless it had a `__main__` guard, and they print tracebacks on Ctrl-C. Ours do neither.
"""

import asyncio
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, LocalCluster, Worker

# Even without a dashboard, Dask opens an HTTP port, by default on every interface.
_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "1 GiB",  # instances travel by value
    "distributed.worker.profile.enabled": False,
}


class Workers:
    """Processes of one thread each, which end when this process does, however it ends."""

    def __init__(self, address: str, count: int, scratch: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, address, scratch]
        self.processes = [self._start() for _ in range(count)]

    def replace_killed(self) -> None:
        """Dask hands a lost worker's tasks to another, and gives up on one that kills several."""
        for index, process in enumerate(self.processes):
            status = process.poll()
            if status is not None:
                if status > 0:
                    raise ChildProcessError(f"a worker failed with exit status {status}.")
                process.communicate()
                self.processes[index] = self._start()

    def stop(self) -> None:
        for process in self.processes:
            process.kill()
            process.communicate()

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )


@contextmanager
def local_cluster(count: int) -> Iterator[tuple[Client, Workers]]:
    with ExitStack() as stack:
        scratch = stack.enter_context(TemporaryDirectory(prefix="tsplab-"))
        stack.enter_context(dask.config.set(_SETTINGS | {"temporary-directory": scratch}))
        cluster = LocalCluster(
            n_workers=0,
            protocol="tcp://",
            scheduler_port=0,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            **_LOOPBACK,
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        workers = Workers(cluster.scheduler_address, count, scratch)
        stack.callback(workers.stop)
        yield client, workers


@contextmanager
def foreign_cluster(scheduler: str | Client) -> Iterator[tuple[Client, None]]:
    if isinstance(scheduler, Client):
        yield scheduler, None
    else:
        with Client(scheduler, set_as_default=False) as client:
            yield client, None


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe closes
    os._exit(0)


async def _work(address: str, scratch: str) -> None:
    worker = Worker(address, nthreads=1, memory_limit=0, local_directory=scratch, **_LOOPBACK)
    async with worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # Errors reach the client anyway.
    dask.config.set(_SETTINGS)
    asyncio.run(_work(*sys.argv[1:]))
