"""Reading a user's text file, and writing a file that is never seen half-finished."""

import codecs
import os
import uuid
from pathlib import Path

from tsplab.errors import InputError


def read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Keywords and numbers are ASCII, so a comment in some other code page does no harm.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. If it is compressed, unpack it first.")
    return text


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file in one step. Any number of processes may do so at once."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # a pipe or a device must not be replaced
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
