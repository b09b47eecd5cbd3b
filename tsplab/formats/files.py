"""Reading a user's file within the limits, and writing a file that is never seen half-finished."""

import gzip
import io
import os
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from tsplab.errors import InputError
from tsplab.formats import limits

_BLOCK = 2**20
_SAVE_AS = "Save it as .xlsx or .csv"
_UNPACK = "Unpack it first"
# By their first bytes.
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": ("an old Excel file (.xls), or one with a password", _SAVE_AS),
    b"%PDF": ("a PDF", "Copy its table into a .csv file"),
    b"PAR1": ("a Parquet file", "Read it with pandas, and pass the DataFrame"),
    b"\x93NUMPY": ("a NumPy file", "Read it with numpy.load, and pass the array"),
    b"SQLite format": ("an SQLite database", "Export its table as .csv"),
    b"BZh91AY": ("a bzip2 archive", _UNPACK),
    b"\xfd7zXZ": ("an xz archive", _UNPACK),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    b"\x28\xb5\x2f\xfd": ("a zstd archive", _UNPACK),
}


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        if path.stat().st_size > limits.LARGEST_FILE:
            raise too_large(path, "is", limits.LARGEST_FILE)
        with path.open("rb") as file:  # a pipe has no size to ask for
            content = b"".join(_blocks(file, path, "is", limits.LARGEST_FILE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, path)
    for start, (kind, remedy) in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}, which tsplab does not read. {remedy}.")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path} is a tar archive, which tsplab does not read. {_UNPACK}.")
    return content


def too_large(path: Path, verb: str, limit: int) -> InputError:
    return InputError(
        f"{path} {verb} more than the limit of {limit >> 20:,} MiB. "
        "Keep only what is needed, in a plain text file."
    )


def plain_name(path: Path) -> Path:
    """The file's name without a closing .gz."""
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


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


def save(path: Path, content: bytes) -> None:
    """Write a file that the user asked for."""
    try:
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def _unpacked(content: bytes, path: Path) -> bytes:
    try:
        # The size in gzip's trailer may lie, so a first pass measures and keeps nothing.
        with gzip.open(io.BytesIO(content)) as file:
            for _ in _blocks(file, path, "unpacks to", limits.LARGEST_UNPACKED):
                pass
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None


def _blocks(file: BinaryIO | gzip.GzipFile, path: Path, verb: str, limit: int) -> Iterator[bytes]:
    size = 0
    while block := file.read(_BLOCK):
        size += len(block)
        if size > limit:
            raise too_large(path, verb, limit)
        yield block
