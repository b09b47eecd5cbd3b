"""Writing a store's file so that a crash or a power cut leaves all of it or none."""

import errno
import os
from contextlib import suppress
from pathlib import Path


def write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # A store has one writer, so one name serves, and the next write replaces what a crash left.
    # Parquet readers pass over names that begin with a dot.
    partial = path.with_name(".partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        cause = error.strerror
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"{cause}. The stored runs are safe; make room, and the same command resumes"
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)
    # The new name must reach the disk before a compaction deletes the files that it replaces.
    with suppress(OSError):  # Windows and some network drives cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
