"""A new Python takes seconds to load numba and the kernels, so most tests fork their workers."""

import faulthandler
import os
import sys
import threading
from contextlib import suppress
from importlib import import_module

import pytest

from tsplab.study import executor

_start, _forking = executor._start, threading.Lock()


class Fork:
    """As much of a Popen as the executor uses, for a copy of this process that serves calls."""

    def __init__(self, hash_seed):
        with _forking:  # or another fork would inherit the child's ends of these pipes
            requests, messages = os.pipe(), os.pipe()
            self.pid, self.returncode, self._waiting = os.fork(), None, threading.Lock()
            if not self.pid:
                try:
                    self._serve(requests[0], messages[1])
                finally:
                    os._exit(1)
            os.close(requests[0])
            os.close(messages[1])
        self.stdin, self.stdout = os.fdopen(requests[1], "wb"), os.fdopen(messages[0], "rb")
        self.stdout.read(1)  # It can be killed as a group once it has said so.

    def _serve(self, requests, messages):
        os.setsid()
        os.write(messages, b".")
        os.dup2(requests, 0)
        os.dup2(messages, 1)
        sys.stdin = os.fdopen(0, closefd=False)
        faulthandler.disable()
        sys.modules.pop("sitecustomize", None)
        with suppress(ImportError):
            import_module("sitecustomize")
        executor.serve()

    def poll(self, flags=os.WNOHANG):
        with self._waiting:
            if self.returncode is None and (ended := os.waitpid(self.pid, flags))[0]:
                self.returncode = os.waitstatus_to_exitcode(ended[1])
        return self.returncode

    def wait(self, timeout=None):
        return self.poll(0)


@pytest.fixture(scope="module", autouse=True)
def forked_workers():
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux":
            patch.setattr(executor, "_start", Fork)
        yield


@pytest.fixture
def real_workers(monkeypatch):
    monkeypatch.setattr(executor, "_start", _start)
