"""Putting an export's files in a folder, whole or not at all, and never over a user's own."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from tsplab.errors import InputError

_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")  # Windows has no files of these names
_LONGEST = 48


def file_names(names: Sequence[str]) -> dict[str, str]:
    """A portable name for each, unique even where letter case does not count."""
    plain = [re.sub(r"^-|[^A-Za-z0-9_+-]", "_", name)[:_LONGEST] or "_" for name in names]
    uses = Counter(name.lower() for name in plain)
    # No plain name has a tilde, so a numbered one cannot meet another.
    return {
        name: f"{safe}~{k}" if uses[safe.lower()] > 1 or _DEVICES.fullmatch(safe.lower()) else safe
        for k, (name, safe) in enumerate(zip(names, plain, strict=True), 1)
    }


def fill(folder: Path, kind: str, write: Callable[[Path], None]) -> list[Path]:
    """Have `write` make its files, and put them in the place of the last export of this kind."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and an export needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    record = folder / f".tsplab-{kind}"
    earlier = _recorded(record)
    with TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        scratch = Path(name)
        write(scratch)
        files = sorted(path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file())
        for file in files:
            if file not in earlier and (folder / file).exists():
                raise InputError(
                    f"{folder / file} is not from an earlier export, and would be replaced. "
                    "Move it, or export to another folder."
                )
        _record(record, {*earlier, *files})  # so that an interrupted export can be repeated
        for file in earlier.difference(files):
            (folder / file).unlink(missing_ok=True)
            for parent in file.parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (scratch / file).replace(folder / file)
        _record(record, set(files))
    return [folder / file for file in files]


def _recorded(record: Path) -> set[Path]:
    """A record may have come with someone's store, so it reaches nothing outside its folder."""
    lines = record.read_text("utf-8", "replace").splitlines() if record.is_file() else []
    inside = record.parent.resolve()
    files = (Path(line) for line in lines if line and line.isprintable())
    return {
        file
        for file in files
        if not file.is_absolute() and (inside / file).resolve() == inside / file
        if (inside / file).is_file()
    }


def _record(record: Path, files: set[Path]) -> None:
    record.unlink(missing_ok=True)  # A link would be written through.
    record.write_text("".join(f"{file.as_posix()}\n" for file in sorted(files)), "utf-8")
