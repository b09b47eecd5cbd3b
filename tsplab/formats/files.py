"""Files on disk: the limits on what is read, the way from bytes to text, and safe writing."""

import codecs
import gzip
import io
import os
import re
import shutil
import unicodedata
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tsplab.engine.errors import InputError, option

# Limits. Each is checked before the memory for it is claimed.

MOST_POINTS = 2_000_000
MOST_MATRIX_ROWS = 20_000
MOST_LINES = 10_000_000  # of a table; a list of pairs needs n * n
LONGEST_LINE = 2**22  # characters, of a table
LARGEST_FILE = 2**32  # bytes
LARGEST_UNPACKED = 2**29  # bytes, of a gzip file or a workbook
MOST_WORKBOOK_CELLS = 30_000_000  # with the empty ones that lie left of a cell


def check_cities(where: str, n: int, *, matrix: bool) -> None:
    if n == 0:
        raise InputError(f"{where} has no cities.")
    most, form = (MOST_MATRIX_ROWS, "a matrix") if matrix else (MOST_POINTS, "points")
    if n > most:
        remedy = "Give coordinates instead" if matrix else "Split the problem"
        raise InputError(
            f"{where}: {n:,} cities are beyond the limit of {most:,} for {form}. {remedy}."
        )


def check_lines(path: Path, count: int) -> None:
    if count > MOST_LINES:
        raise InputError(
            f"{path} has more than the limit of {MOST_LINES:,} lines. Split the problem."
        )


def check_bytes(path: Path, size: int, unpacked: bool = False) -> None:
    verb, limit = ("unpacks to", LARGEST_UNPACKED) if unpacked else ("is", LARGEST_FILE)
    if size > limit:
        raise InputError(
            f"{path} {verb} more than the limit of {limit >> 20:,} MiB. "
            "Keep only what is needed, in a plain text file."
        )


# Reading

GZIP = b"\x1f\x8b"
BLOCK = 2**20
_UNPACK, _SAVE_AS = "Unpack it first", "Save its table as .csv or .xlsx"
# Formats that are refused by name, by a pattern for their first bytes or characters.
_OTHER_BINARY = {
    rb"\xd0\xcf\x11\xe0": ("an old Excel file (.xls), or one with a password", _SAVE_AS),
    rb"%PDF": ("a PDF", "Copy its table into a .csv file"),
    rb"SQLite format": ("an SQLite database", _SAVE_AS),
    rb"BZh91AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7z archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a zstd archive", _UNPACK),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", _UNPACK),
}
# What spreadsheets and editors save. Among all encodings, a few names are too little to go by.
# The Baltic cp1257 is left out, since Western names such as België are often taken for it.
_ENCODINGS = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *(f"cp{page}" for page in (*range(1250, 1257), 1258, 874, 932, 949)),
    *("gb18030", "big5"),
]


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        check_bytes(path, path.stat().st_size)
        with path.open("rb") as file, io.BytesIO() as buffer:
            while buffer.write(file.read(BLOCK)):  # a pipe has no size to ask for
                check_bytes(path, buffer.tell())
            content = buffer.getvalue()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    if content.startswith(GZIP):
        try:
            # The size in gzip's trailer may lie, so a first pass measures and keeps nothing.
            with gzip.open(io.BytesIO(content)) as packed:
                while packed.read(BLOCK):
                    check_bytes(path, packed.tell(), unpacked=True)
                packed.seek(0)
                content = packed.read()
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}). Copy it again.") from None
    for pattern, (kind, remedy) in _OTHER_BINARY.items():
        if re.match(pattern, content):
            raise InputError(f"{path} is {kind}, which tsplab does not read. {remedy}.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with \\n for line ends and no NUL, and notes on what is uncertain in it."""
    used = encoding or _detected(content)
    certain = encoding or used.startswith(("ascii", "utf"))
    notes = [] if certain else [f"text taken as {used}, which is a guess"]
    try:
        text = content.decode(used, "strict" if encoding else "replace")
    except UnicodeError:
        raise InputError(
            f"{path} is not {encoding} text. Try {option('encoding', _detected(content))}."
        ) from None
    start = text[:4096]
    # Some exports pad their names with NULs, but only a binary file has the other controls.
    if len(re.findall(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", start)) > len(start) / 50:
        raise InputError(f"{path} is not a text file. Save it as .csv or .xlsx.")
    text = tidy(text.lstrip("\ufeff").rstrip("\x1a")).replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError(f"{path} is empty.")
    if (first := text.find("\ufffd")) >= 0:
        line = text.count("\n", 0, first) + 1
        notes.append(f"characters that are not {used} were lost, the first on line {line}")
    return text, notes


def _detected(content: bytes) -> str:
    import chardet  # slow to import

    # Numbers would drown the names. They go two bytes at a time, which keeps UTF-16 in step.
    words = b"  ".join(dict.fromkeys(re.split(rb"(?:[\t\n\r -?]{2})++", content)))
    found = chardet.detect(words, include_encodings=_ENCODINGS, max_bytes=len(words) + 1)
    return codecs.lookup(found["encoding"] or "utf-8").name


def tidy(text: str) -> str:
    """One spelling for what looks the same: accents as macOS stores them, and no-break spaces."""
    return unicodedata.normalize("NFC", text.replace("\0", "").replace("\xa0", " "))


def pieces(text: str, boundary: str) -> Iterator[str]:
    """`text` in pieces of about a megabyte, each cut after a match of `boundary`."""
    pattern, start = re.compile(boundary), 0
    while start < len(text):
        match = pattern.search(text, start + 2**20)
        end = match.end() if match else len(text)
        yield text[start:end]
        start = end


def lines(text: str) -> Iterator[str]:
    for piece in pieces(text, "\n"):
        yield from piece.removesuffix("\n").split("\n")


def quote(text: str) -> str:
    """A user's text for a message: short, on one line, and without terminal escapes."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def plain_name(path: Path) -> Path:
    """The file's name without a closing .gz."""
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name)


# Writing

_PROBLEM = re.compile(rb"^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION", re.MULTILINE)
# Where a spreadsheet may see a cell begin with a formula: it may split at semicolons or tabs too.
# An apostrophe that is already there gets a second one, so that `unguarded` restores any text.
_START, _SIGN = r"(?:^|(?<=[;\t\r\n]))", r"(?=(?:[^\S\t\r\n]|[\"'])*[=+\-@＝＋－＠])"
_FORMULA = re.compile(rf"^(?='*[\t\r])|{_START}{_SIGN}")
_GUARD = re.compile(rf"^'(?='*[\t\r])|{_START}'{_SIGN}")


def write_atomically(path: Path, content: bytes, *, durable: bool = False) -> None:
    """Replace the file in one step. Any number of processes may do so at once.

    If `durable`, the content and the new name are on the disk when this returns, so that a power
    cut leaves the whole file. A killed process may leave its draft, `.*.part`, in the folder.
    """
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # a pipe or a device must not be replaced
        return
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            if path.exists():
                shutil.copymode(path, draft)  # a private file stays private
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        with suppress(OSError):  # Windows and some network drives cannot sync a folder.
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def not_a_formula(text: str) -> str:
    """`text` for a CSV cell, with an apostrophe wherever a spreadsheet could see a formula."""
    return _FORMULA.sub("'", text)


def unguarded(cell: str) -> str:
    """The text that `not_a_formula` was given."""
    return _GUARD.sub("", cell) if "'" in cell else cell


def protect_input(path: Path, source: Path | None) -> None:
    """Refuse to save a route over its instance's `source`, or over any TSPLIB problem."""
    if not os.path.isfile(path):
        return
    if source and os.path.isfile(source) and path.samefile(source):
        raise InputError(f"the route would replace the instance {source}; choose another file.")
    # An instance may have come from such a file by way of another library.
    with suppress(OSError), path.open("rb") as file:
        start = file.read(BLOCK).replace(b"\0", b"").replace(b"\r", b"\n").upper()
        named = start and path.resolve().suffix.lower() in (".tsp", ".atsp")
        if _PROBLEM.search(start) or (named and b"TOUR_SECTION" not in start):
            raise InputError(f"the route would replace the instance {path}; choose another file.")


def save(path: Path, content: bytes, source: Path | None) -> None:
    """Write a route that the user asked for, of an instance that was read from `source`."""
    protect_input(path, source)
    try:
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
