"""Choosing the instance: from TSPLIB, at random, from an upload or as given in Python."""

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock, Thread
from typing import Any

import ipywidgets as widgets
import numpy as np

from tsplab.errors import InputError
from tsplab.formats.catalogue import CATALOGUE, entry_named, is_listed
from tsplab.formats.loading import load
from tsplab.lab.explorer.parts import Notice, explained, field, row
from tsplab.lab.explorer.reading import ReadingOptions
from tsplab.plots.wording import amount, counted, label
from tsplab.problem.instance import Instance

Reader = Callable[..., Instance]  # takes the reading options

_FIRST = "pr1002"  # large enough for a race to last, and small enough for its tours to be seen
_RANDOM = (30, 300, 3000)


class SourcePicker(widgets.VBox):
    """Reads on a thread, as a download or a large file takes time, and then calls `on_change`.

    `instance` is None meanwhile, and after a failure.
    """

    def __init__(self, source: Any, on_change: Callable[[], None]) -> None:
        self.instance: Instance | None = None
        self._on_change = on_change
        self._reading: Thread | None = None
        self._lock = RLock()
        self._readers: dict[str, Reader] = {}
        for n in _RANDOM:
            self._readers[f"{n:,} random points"] = partial(_random_points, n)
        for name in CATALOGUE:
            self._readers[_menu_entry(name)] = partial(load, name)

        self.menu = field(widgets.Dropdown, "", "19em", options=list(self._readers))
        self.upload = widgets.FileUpload(description="Upload", tooltip="CSV, xlsx, text or TSPLIB")
        self.notice, self.options = Notice(), ReadingOptions(self._read)
        super().__init__([row("Instance", self.menu, self.upload), self.notice, self.options])
        self.add_class("tsplab-source")

        if source is None or (isinstance(source, str) and is_listed(source)):
            self.menu.value = _menu_entry(source or _FIRST)
        elif isinstance(source, Instance):
            self._add(label(source.name), partial(load, source), with_options=False)
        else:
            is_path = isinstance(source, str | os.PathLike)
            name = Path(source).name if is_path else f"your {type(source).__name__}"
            self._add(label(name), partial(load, source), with_options=True)
        self.menu.observe(self._chosen, "value")
        self.upload.observe(self._uploaded, "value")
        self._show_options()

    def wake(self) -> None:
        if self._reading is None:
            self._read()

    def set_disabled(self, disabled: bool) -> None:
        for control in (self.menu, self.upload, *self.options.fields.values()):
            control.disabled = disabled

    def _add(self, name: str, reader: Reader, with_options: bool) -> None:
        """Put a source of the user's own at the top of the menu, and choose it."""
        name = f"{name} (file)" if with_options else f"{name} (given)"
        others = {key: value for key, value in self._readers.items() if key != name}
        self._readers = {name: reader} | others
        self.menu.options = list(self._readers)
        self.menu.index = 0

    def _uploaded(self, change: Any) -> None:
        if not change.new:
            return
        (file,) = change.new
        reader = partial(_from_upload, file["name"], bytes(file["content"]))
        self.upload.value = ()  # or the same file, once mended, would not count as a change
        self.menu.unobserve(self._chosen, "value")
        self._add(label(file["name"]), reader, with_options=True)
        self.menu.observe(self._chosen, "value")
        self._chosen()

    def _chosen(self, _: object = None) -> None:
        """One file's options would misread the next."""
        self.options.clear()
        self._show_options()
        self._read()

    def _show_options(self) -> None:
        self.options.layout.display = None if self.menu.value.endswith("(file)") else "none"

    def _read(self, _: object = None) -> None:
        reader = partial(self._readers[self.menu.value], **self.options.given())

        def read() -> None:
            try:
                outcome: Instance | Exception = reader()
            except Exception as error:
                outcome = error
            with self._lock:
                if self._reading is thread:  # A later choice wins, even if it was read sooner.
                    self._show(outcome)

        with self._lock:
            self.instance = None
            self.notice.say("Reading…")
            self.options.suggest("")
            self._on_change()
            thread = self._reading = Thread(target=read, daemon=True)
            thread.start()

    def _show(self, outcome: Instance | Exception) -> None:
        if isinstance(outcome, Exception):
            self.options.suggest(str(outcome))
            self.notice.complain(explained(outcome))
            return
        self.instance = outcome
        text = outcome.reading or f"{label(outcome.name)}: {counted(outcome.n)}, {outcome.metric}"
        known = "" if outcome.optimum is None else f" The optimum is {amount(outcome.optimum)}."
        self._on_change()
        self.notice.say(f"{text.rstrip('.')}.{known}")


def _menu_entry(name: str) -> str:
    entry = entry_named(name)
    return f"{entry.name} ({counted(entry.n)})"


def _random_points(n: int) -> Instance:
    points = np.random.default_rng(n).uniform(0, 1000, (n, 2))
    return Instance(f"random{n}", metric="euclidean", coordinates=points)


def _from_upload(name: str, content: bytes, **options: Any) -> Instance:
    """The file keeps its name, which tells its format and is what messages should call it."""
    name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)[-60:].rstrip(". ") or "upload"
    with TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_bytes(content)
        try:
            return load(path, **options)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None
