"""A store has one writer. The system frees the lock when its holder dies, so it is never stale."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import locket

from tsplab.errors import InputError

_LOCK = ".lock"
_SECONDS_FOR_A_LOOK = 0.5  # `is_locked` holds the lock for a moment.


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    lock = locket.lock_file(str(directory.resolve() / _LOCK), timeout=_SECONDS_FOR_A_LOOK)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(
            f"another process is running the study in {directory}; "
            "wait for it, or use another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(directory: Path) -> bool:
    """This needs no right to write, which locket would."""
    try:
        with (directory / _LOCK).open("rb") as file:
            if sys.platform == "win32":
                file.read(1)  # A locked byte cannot be read.
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except (BlockingIOError, PermissionError):
        return True
    return False
