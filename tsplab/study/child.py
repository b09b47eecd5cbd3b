"""A worker's end of the process in which its runs happen, which is `performer.py`."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO, Any

from tsplab.study.batch import Batch, Parcel

# Sent by a person, a batch system or a kernel short of memory, rather than by faulty code.
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")


class Child:
    """It ends when this process does, however that ends."""

    def __init__(self) -> None:
        self.runs_made = 0
        self._held: set[Parcel] = set()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", "tsplab.study.performer"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self._news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True).start()

    def send(self, batch: Batch, parcels: dict[Parcel, bytes], unwarmable: set[str]) -> None:
        """Hand over a batch, with those of its parcels that the child does not hold."""
        new = {name: content for name, content in parcels.items() if name not in self._held}
        self._held = {name for name in self._held if name.kind == "setup"} | set(parcels)
        assert self._process.stdin
        with suppress(OSError):  # `news` will tell of its death.
            pickle.dump((replace(batch, enclosed=new), unwarmable), self._process.stdin)
            self._process.stdin.flush()

    def news(self, patience: float) -> tuple[str, Any]:
        """Its next announcement; or else "died", or "silent" once patience has run out."""
        was_dead = not self.is_alive()  # A process that it forked may hold the pipe open.
        try:
            return self._news.get(timeout=patience)
        except Empty:
            return "died" if was_dead else "silent", None

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """End it, with any process that the user's code has started."""
        with suppress(OSError):
            if sys.platform == "win32":
                self._process.kill()
            else:
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def cause_of_death(self) -> str:
        status = self._process.wait()
        with suppress(ValueError):
            return signal.Signals(-status).name
        return f"exit status {status}"

    def was_killed_from_outside(self) -> bool:
        return self.cause_of_death() in _FROM_OUTSIDE

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(Exception):  # A kill can cut a message anywhere.
            while True:
                self._news.put(pickle.load(pipe))
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)  # so that its own exit status is not lost to `kill`
        self._news.put(("died", None))
