"""Reaching a Dask cluster, or starting one on loopback, and giving it batches."""

import logging
import pickle
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster
from distributed.utils import silence_logging_cmgr

from tsplab.errors import InputError
from tsplab.study import provenance
from tsplab.study.batch import Batch, Outcome
from tsplab.study.station import serve

_CONNECTING_SECONDS = 10
_ANSWERING_SECONDS = 2
_SILENT_SECONDS = 120
_SECONDS_PER_CENSUS = 1.0
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,  # A suspended study must not lose its worker.
}


@contextmanager
def local_client(count: int) -> Iterator[Client]:
    """One worker, inside this process. Each of its threads has a child process for its runs.

    Dask's own worker processes would import the user's script again, which would start the study
    again unless it had a `__main__` guard, and they print tracebacks on Ctrl-C.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(TemporaryDirectory(prefix="tsplab-"))
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": scratch}))
        cluster = LocalCluster(
            n_workers=1,
            threads_per_worker=count,
            processes=False,
            memory_limit=0,
            protocol="tcp://",
            scheduler_port=0,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,  # Errors reach the client anyway.
            # Even without a dashboard, Dask opens HTTP ports, by default on every interface.
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        )
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def foreign_client(scheduler: str | Client) -> Iterator[Client]:
    """The user's own Client stays open."""
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("scheduler must be a Client that is open, and not asynchronous.")
        yield scheduler
        return
    with silence_logging_cmgr(logging.CRITICAL):  # It would log tracebacks beside our messages.
        client = _connected(scheduler)
        try:
            yield client
        finally:
            with suppress(OSError):  # The scheduler may have gone.
                client.close()


def _connected(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False)
    except Exception as error:  # Whatever answers at a wrong address can cause any of them.
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({str(error) or type(error).__name__}). "
            "Give the address that `dask scheduler` printed, such as tcp://10.0.0.5:8786."
        ) from None


class Cluster:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._threads = self._unanswered = 0
        self._answered = time.monotonic() - _SECONDS_PER_CENSUS

    def threads(self) -> int:
        """How many runs can go on at once just now. Raises if the scheduler is lost."""
        silence = time.monotonic() - self._answered
        if self.is_connected() and silence >= _SECONDS_PER_CENSUS:
            try:
                workers = self._client.nthreads(callback_timeout=_ANSWERING_SECONDS)
                self._threads = sum(workers.values())
                self._answered, self._unanswered = time.monotonic(), 0
            except OSError:
                self._unanswered += _ANSWERING_SECONDS
        if not self.is_connected() or self._unanswered > _SILENT_SECONDS:
            raise ConnectionError(
                "lost the Dask scheduler. Finished runs are stored; the same command resumes "
                "once a scheduler is running."
            )
        return self._threads

    def is_connected(self) -> bool:
        return self._client.status == "running"

    def submit(self, batch: Batch) -> Future[bytes]:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TiB"}):
            return self._executor.submit(pickle.loads, pickle.dumps(_Errand(batch)))

    def cancel(self, futures: list[Future[bytes]]) -> None:
        for future in futures:
            if self.is_connected():
                future.cancel()


class _Errand:
    """Unpickling one serves its batch.

    A scheduler unpickles the tasks that it is given. This way it sees only bytes, and needs no
    tsplab; and a worker without tsplab raises an ordinary error.
    """

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def __reduce__(self) -> tuple[Any, ...]:
        return serve, (provenance.build(), pickle.dumps(self._batch))


def outcome_of(future: Future[bytes]) -> Outcome | None:
    """None if Dask has given up on the batch, as too many workers died while they held it."""
    try:
        return pickle.loads(future.result())
    except KilledWorker:
        return None
    except ImportError as error:
        raise InputError(
            f"a worker has no tsplab, or an older one ({error}). "
            f"Install {provenance.build()} there, and restart the workers."
        ) from None
