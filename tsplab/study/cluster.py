"""The executor for a user's Dask cluster. Only a study with a `scheduler` imports this."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, KilledWorker, get_client, get_worker
from distributed.utils import silence_logging_cmgr

from tsplab.engine.errors import InputError
from tsplab.study.executor import IsolatingExecutor, Outcome, call
from tsplab.study.manifest import build, first_build

_CONNECTING_SECONDS = 10
_ANSWERING_SECONDS = 2
_SILENT_SECONDS = 120  # after which the scheduler counts as lost
_SECONDS_PER_COUNT = 1.0  # of the workers
_SECONDS_PER_QUESTION = 3.0  # from a long task to the scheduler, whether it is still wanted


@contextmanager
def dask_executor(scheduler: str | Client) -> Iterator["DaskExecutor"]:
    """An executor for an address, or for the user's own Client, which stays open."""
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise InputError("scheduler must be a Client that is open, and not asynchronous.")
        with DaskExecutor(scheduler) as executor:
            yield executor
        return
    if not (isinstance(scheduler, str) and scheduler):
        raise InputError(f"scheduler must be an address or a Dask Client, got {scheduler!r}.")
    with silence_logging_cmgr(logging.CRITICAL):  # It would log tracebacks beside our messages.
        try:
            client = Client(scheduler, timeout=_CONNECTING_SECONDS, set_as_default=False)
        except Exception as error:  # Whatever answers at a wrong address can cause any of them.
            cause = str(error) or type(error).__name__
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler!r} ({cause}). "
                "Give the address that `dask scheduler` printed, such as tls://10.0.0.5:8786, "
                "and name the cluster's certificate and key in Dask's configuration."
            ) from None
        try:
            with DaskExecutor(client) as executor:
                yield executor
        finally:
            with suppress(OSError):  # The scheduler may have gone.
                client.close()


class DaskExecutor(IsolatingExecutor):
    """Each thread of a worker has a child process, so a hang or a crash costs no worker."""

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client, self._tasks = client, client.get_executor(pure=False)
        self._build = build()
        self._threads = self._unanswered = 0
        self._counted = time.monotonic() - _SECONDS_PER_COUNT

    def workers(self) -> int:
        """Raises ConnectionError if the scheduler is lost."""
        is_due = time.monotonic() >= self._counted + _SECONDS_PER_COUNT
        if is_due and self._client.status == "running":
            try:
                threads = self._client.nthreads(callback_timeout=_ANSWERING_SECONDS)
                self._threads = sum(threads.values())
                self._counted, self._unanswered = time.monotonic(), 0
            except OSError:
                self._unanswered += _ANSWERING_SECONDS
        if self._client.status != "running" or self._unanswered > _SILENT_SECONDS:
            raise ConnectionError(
                "lost the Dask scheduler. Finished runs are stored; the same command resumes "
                "once a scheduler is running."
            )
        return self._threads

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Cancel all calls."""
        if self._client.status == "running" and not self._unanswered:
            self._tasks.shutdown(wait=False)

    def _submit(self, owner: str, request: bytes, hash_seed: int | None) -> Future[Outcome]:
        content = pickle.dumps(_Task(self._build, owner, request, hash_seed))
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TiB"}):
            task = self._tasks.submit(pickle.loads, content)
        future: Future[Outcome] = Future()
        task.add_done_callback(partial(self._pass_on, future))
        return future

    def _pass_on(self, future: Future[Outcome], task: Future[Outcome]) -> None:
        try:
            future.set_result(task.result())
        except KilledWorker:
            future.set_result(Outcome("lost"))
        except CancelledError:
            future.set_result(Outcome("cancelled"))
        except ImportError as error:
            advice = f"Install {self._build} there, and restart the workers."
            future.set_exception(
                InputError(f"a worker has no tsplab, or another one ({error}). {advice}")
            )
        except BaseException as error:
            future.set_exception(error)


class _Task:
    """Unpickling it calls `run_task`.

    A scheduler unpickles the functions that it is given. This way it sees only bytes and needs no
    tsplab, and a worker without tsplab raises an ordinary error.
    """

    def __init__(self, *args: Any) -> None:
        self._args = args

    def __reduce__(self) -> tuple[Any, ...]:
        return run_task, self._args


def run_task(study_build: str, *args: Any) -> Outcome:
    """Every release must keep this name and first argument, to be able to refuse the others."""
    if study_build != first_build():
        raise InputError(
            f"a worker has {first_build()}, and the study was started with {study_build}. "
            "Install the same on both, and restart the workers."
        )
    owner, request, hash_seed = args
    return call(owner, request, hash_seed, _cancellation_check())


def _cancellation_check() -> Callable[[], bool]:
    """Dask cannot stop a running task, so a long one asks the scheduler if it is still wanted."""
    worker, asked = get_worker(), time.monotonic()
    key = worker.get_current_task()

    def is_cancelled() -> bool:
        nonlocal asked
        if time.monotonic() < asked + _SECONDS_PER_QUESTION:
            return False
        try:
            return key not in get_client().processing([worker.address])[worker.address]
        except KeyError:  # The scheduler has dropped this worker.
            return True
        except Exception:  # Without an answer, the run's own timeout still holds.
            return False
        finally:
            asked = time.monotonic()

    return is_cancelled
