"""Putting files of fixed names in a user's folder, never over one that they made or edited."""

import hashlib
import logging
import os
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from tsplab.engine.errors import InputError
from tsplab.formats.files import write_atomically

_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")  # Windows has no files of these names
_LONGEST = 48
_ENTRY = re.compile(r"(?:([0-9a-f]{64})  )?(.+)")


def file_names(names: Sequence[str]) -> dict[str, str]:
    """A portable name for each, unique even where letter case does not count."""
    plain = [re.sub(r"^-|[^A-Za-z0-9_+-]", "_", name)[:_LONGEST] or "_" for name in names]
    uses = Counter(name.lower() for name in plain)
    # No plain name has a tilde, so a numbered one cannot meet another.
    return {
        name: f"{safe}~{k}" if uses[safe.lower()] > 1 or _DEVICES.fullmatch(safe.lower()) else safe
        for k, (name, safe) in enumerate(zip(names, plain, strict=True), 1)
    }


class OutputFolder:
    """A folder, and its record `.tsplab-KIND` of the files that tsplab wrote, with their SHA-256.

    Version 0.1.0 recorded no checksums. Its files are `presumed` untouched, and since that may be
    wrong they are set aside instead of deleted.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self._record = path, path / f".tsplab-{kind}"
        self.checksums: dict[Path, set[str]] = {}
        self._presumed: set[Path] = set()
        self.aside: Path | None = None
        text = self._record.read_text("utf-8", "replace") if self._record.is_file() else ""
        unchecked = []
        for checksum, name in _ENTRY.findall(text):
            # A record may have come with someone's store, so it names nothing outside its folder.
            if not name.isprintable() or Path(name).anchor or ".." in Path(name).parts:
                continue
            if checksum:
                self.checksums.setdefault(Path(name), set()).add(checksum)
            else:
                unchecked.append(Path(name))
        if unchecked:
            self.presume(unchecked, self._record.stat().st_mtime)

    def presume(self, files: Iterable[Path], finished: float) -> None:
        """Take these files for tsplab's, unless they changed after the time `finished`."""
        self._presumed |= {
            file
            for file in files
            if file not in self.checksums and (self.path / file).is_file()
            if (self.path / file).stat().st_mtime <= finished
        }

    def may_put(self, draft: Path, file: Path) -> bool:
        """Whether `draft` can become `file` at no loss to the user."""
        target = self.path / file
        if not os.path.lexists(target) or self._is_ours(file):
            return True
        return _checksum(target) == _checksum(draft)

    def put(self, drafts: dict[Path, Path]) -> None:
        """Copy each draft to its file, which `may_put` has allowed."""
        new = {file: {_checksum(draft)} for file, draft in drafts.items()}
        for file in new:  # Old and new both count for now, so that an interruption does no harm.
            self.checksums.setdefault(file, set()).update(new[file])
        self._save_record()
        for file, draft in drafts.items():
            if _checksum(self.path / file) not in new[file]:
                if file in self._presumed:
                    self._set_aside(file)
                (self.path / file).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self.path / file, draft.read_bytes())
        self.checksums |= new
        self._presumed -= new.keys()
        self._save_record()

    def keep_only(self, files: Iterable[Path]) -> None:
        """Remove tsplab's other files, and the folders that this leaves empty."""
        inside = self.path.resolve()
        for file in {*self.checksums, *self._presumed}.difference(files):
            if (inside / file).resolve() == inside / file and self._is_ours(file):
                if file in self._presumed:
                    self._set_aside(file)
                else:
                    (self.path / file).unlink()
                for parent in file.parents[:-1]:
                    with suppress(OSError):
                        (self.path / parent).rmdir()
            self.checksums.pop(file, None)
        self._save_record()

    def _is_ours(self, file: Path) -> bool:
        checksum = _checksum(self.path / file)
        return bool(checksum) and (
            file in self._presumed or checksum in self.checksums.get(file, ())
        )

    def _set_aside(self, file: Path) -> None:
        if self.aside is None:
            self.aside = Path(mkdtemp(prefix=".replaced-", dir=self.path))
            logging.getLogger("tsplab").warning(
                "tsplab: the earlier output has no checksums, so what is replaced is kept in %s",
                self.aside,
            )
        (self.aside / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(self.path / file, self.aside / file)

    def _save_record(self) -> None:
        entries = ((file, each) for file, known in self.checksums.items() for each in known)
        lines = [f"{checksum}  {file.as_posix()}\n" for file, checksum in sorted(entries)]
        if self._record.is_symlink():  # It would be written through.
            self._record.unlink()
        write_atomically(self._record, "".join(lines).encode(errors="replace"))


def fill(folder: Path, kind: str, write: Callable[[Path], None]) -> list[Path]:
    """Have `write` make its files, and put all or none in the place of the last such export."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and an export needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    output = OutputFolder(folder, kind)
    with TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        write(Path(scratch))
        drafts = files_in(Path(scratch))
        for file, draft in drafts.items():
            if not output.may_put(draft, file):
                raise InputError(
                    f"{folder / file} is not from an earlier export, or was edited since, and "
                    "would be replaced. Move it, or export to another folder."
                )
        output.put(drafts)
        output.keep_only(drafts)
    return [folder / file for file in drafts]


def files_in(folder: Path) -> dict[Path, Path]:
    """The files at any depth, by their paths within the folder."""
    return {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if path.is_file()}


def _checksum(path: Path) -> str:
    """Empty for anything but a plain file: a link or a folder is the user's."""
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
