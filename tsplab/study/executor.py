"""Calling a function that may hang or crash, in a child process that is watched.

The function is a generator. It yields its results one by one, and a `Step` before each thing that
might go wrong. So the results survive a crash, and the caller learns which step was to blame.

Pools of multiprocessing do not serve: they import the user's script again, which then needs a
`__main__` guard, and a Dask worker may not start them, since it is a daemon process.
"""

import ctypes
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import IO, Any, Literal, NamedTuple, NoReturn
from uuid import uuid4

from numba.core import event

from tsplab.engine.errors import InputError

_TICK = 0.1  # seconds
_IDLE_SECONDS = 15.0  # after which a child exits, since nobody tells a cluster that a study is over
_MOST_COMPILING_SECONDS = 600.0  # of one step, which its time limit does not count
# These come from a person, a batch system or a kernel short of memory, and not from faulty code.
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")
_PR_SET_PDEATHSIG = 1


class Step(NamedTuple):
    """What the function does next, and how many seconds of wall time that may take."""

    name: Any
    seconds: float = math.inf


@dataclass
class Outcome:
    """How a call ended. It is "lost" if it was given up because Dask workers died under it."""

    ending: Literal["returned", "timed out", "crashed", "killed", "cancelled", "lost"]
    results: list[Any] = field(default_factory=list)
    step: Step = field(default=Step(None))  # the last one that was announced
    cause: str = ""  # the signal or exit status of a process that has crashed or was killed
    used: bool = False  # whether the process had given any result, in this call or an earlier one


class IsolatingExecutor(Executor):
    """An Executor for generator functions, whose futures each give an `Outcome`."""

    def __init__(self) -> None:
        self._owner = uuid4().hex  # No other executor gets its child processes.

    def submit(  # type: ignore[override]
        self, function: Callable[..., Iterator[Any]], /, *args: Any, hash_seed: int | None = None
    ) -> Future[Outcome]:
        """Only an InputError is raised by the future. Any other exception counts as a crash.

        Child processes are reused, and have a PYTHONHASHSEED of 0. With a `hash_seed`, the call
        gets a new process that has this seed.
        """
        return self._submit(self._owner, pickle.dumps((function, args)), hash_seed)

    def workers(self) -> int:
        """How many calls can go on at once just now."""
        raise NotImplementedError

    def _submit(self, owner: str, request: bytes, hash_seed: int | None) -> Future[Outcome]:
        """Have some thread pass these arguments to `call`."""
        raise NotImplementedError


class LocalExecutor(IsolatingExecutor):
    """Threads of this process talk to its children through pipes, so no port is opened."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers, self._threads = workers, ThreadPoolExecutor(workers)
        self._closing = threading.Event()

    def workers(self) -> int:
        return self._workers

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Cancel all calls, and end the child processes."""
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        while child := _take_idle(self._owner):
            child.kill()

    def _submit(self, owner: str, request: bytes, hash_seed: int | None) -> Future[Outcome]:
        return self._threads.submit(call, owner, request, hash_seed, self._closing.is_set)


# The parent's side, which runs in a thread of a LocalExecutor or of a Dask worker

_idle: dict["_Child", str] = {}  # with the owner of each
_idle_lock = threading.Lock()


def call(
    owner: str, request: bytes, hash_seed: int | None, is_cancelled: Callable[[], bool]
) -> Outcome:
    """Make a pickled call in a child process, and wait until it ends."""
    child = _take_idle(owner)
    if child and hash_seed is not None:
        child.kill()  # so that there are never more children than threads
        child = None
    child = child or _Child(hash_seed or 0)
    outcome = Outcome("cancelled")
    try:
        child.follow(request, outcome, is_cancelled)
    finally:
        if outcome.ending == "returned" and not hash_seed:
            with _idle_lock:
                _idle[child] = owner
        else:
            child.kill()
    return outcome


def _take_idle(owner: str) -> "_Child | None":
    with _idle_lock:
        for child in reversed(list(_idle)):
            if child.process.poll() is not None:
                del _idle[child]
                child.close()
            elif _idle[child] == owner:
                del _idle[child]
                return child
    return None


class _Child:
    def __init__(self, hash_seed: int) -> None:
        self.process = _start(hash_seed)
        self._used = False
        self._messages: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()

    def follow(self, request: bytes, outcome: Outcome, is_cancelled: Callable[[], bool]) -> None:
        """Send a call, and fill in its outcome from the child's messages."""
        assert self.process.stdin
        with suppress(OSError):  # Its death is noticed below.
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
        compiling, spent, excused = False, 0.0, 0.0
        while outcome.ending == "cancelled" and not is_cancelled():
            before = time.monotonic()
            kind, content = self._next_message()
            waited = min(time.monotonic() - before, 10 * _TICK)  # More means we were suspended.
            if compiling and excused < _MOST_COMPILING_SECONDS:
                excused += waited
            else:
                spent += waited
            match kind:
                case "yielded" if isinstance(content, Step):
                    outcome.step, spent, excused = content, 0.0, 0.0
                case "yielded":
                    outcome.results.append(content)
                    self._used = True
                case "compiling":
                    compiling = content
                case "refused":
                    raise InputError(content)
                case "returned":
                    outcome.ending = "returned"
                case "died":
                    self.kill()
                    outcome.cause, outcome.used = _cause(self.process.returncode), self._used
                    outcome.ending = "killed" if outcome.cause in _FROM_OUTSIDE else "crashed"
            if kind in ("silent", "compiling") and spent > outcome.step.seconds:
                outcome.ending = "timed out"

    def kill(self) -> None:
        """End it, with any process that the user's code has started."""
        with suppress(OSError):
            if sys.platform == "win32":
                self.process.kill()
            else:
                os.killpg(self.process.pid, signal.SIGKILL)
        self.close()

    def close(self) -> None:
        self.process.wait()
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()

    def _next_message(self) -> tuple[str, Any]:
        was_dead = self.process.poll() is not None  # A process that it forked may hold the pipe.
        try:
            return self._messages.get(timeout=_TICK)
        except Empty:
            return "died" if was_dead else "silent", None

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # A kill can cut a message anywhere.
            while True:
                self._messages.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)  # so that its own exit status is not lost to `kill`
        self._messages.put(("died", None))


def _start(hash_seed: int) -> subprocess.Popen[bytes]:
    """A child that ignores Ctrl-C from its first instruction, so that Ctrl-C fails no call."""
    path = os.pathsep.join(map(str, sys.path))
    with ExitStack() as stack:
        group: dict[str, Any]
        if sys.platform == "win32":
            group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        else:
            group = {"start_new_session": True}
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # It inherits this.
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        return subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": str(hash_seed)},
            **group,
        )


def _cause(status: int) -> str:
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status {status}"


# The child's side


def serve() -> None:
    """Read calls from stdin and send their messages to stdout, until the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # as will any program that the user's code starts
    if sys.platform == "linux":  # `listen` cannot end a numba loop that holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # The user's print() and input() must not reach the pipes.
    inbound, outbound = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(inbound))
        finally:
            _exit()  # The pipe closes when the parent ends, however it ends.

    def send(kind: str, content: Any = None) -> None:
        try:
            outbound.write(pickle.dumps((kind, content)))
            outbound.flush()
        except OSError:
            _exit()

    threading.Thread(target=listen, daemon=True).start()
    event.register("numba:compiler_lock", _Compiling(send))
    while True:
        try:
            function, args = pickle.loads(requests.get(timeout=_IDLE_SECONDS))
        except Empty:
            _exit()
        try:
            for value in function(*args):
                send("yielded", value)
            send("returned")
        except InputError as error:
            send("refused", str(error))


def _exit() -> NoReturn:
    """End this process, with any that the user's code has started."""
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


class _Compiling(event.Listener):
    """Tells the parent when numba starts and stops compiling. These events nest."""

    def __init__(self, send: Callable[[str, bool], None]) -> None:
        self._depth, self._send = 0, send

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            self._send("compiling", True)

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._send("compiling", False)
