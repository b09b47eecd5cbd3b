"""The explorer's controls: for choosing setups and an instance, and for downloading a route."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock, Thread
from typing import Any

import ipywidgets as widgets
import numpy as np
from anywidget import AnyWidget
from traitlets import Bool, List, Unicode

from tsplab.display import amount, as_html, counted, label
from tsplab.engine.errors import InputError, spelt_as
from tsplab.formats.catalogue import CATALOGUE, entry_named, is_listed
from tsplab.formats.files import LARGEST_FILE
from tsplab.formats.loading import load
from tsplab.problem.distances import METRICS, UNROUNDED
from tsplab.problem.instance import Instance
from tsplab.result import Result

Reader = Callable[..., Instance]  # takes the options of `load`

_FIRST_INSTANCE = "pr1002"  # large enough for a race to last, and small enough to be seen
_RANDOM_SIZES = (30, 300, 3000)
_FORMATS = {"CSV": "csv", "Excel": "xlsx", "TSPLIB tour": "tour", "PNG": "png", "PDF": "pdf"}
_MAP_FORMATS = {"GeoJSON": "geojson", "GPX": "gpx"}
_PIECE = 2**22  # bytes of an upload in one message


def asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def row(heading: str, *controls: widgets.Widget) -> widgets.HBox:
    """A line of controls after a heading. It wraps in a narrow window."""
    line = widgets.HBox(controls).add_class("tsplab-controls")
    return widgets.HBox([widgets.Label(heading).add_class("tsplab-heading"), line])


def field(kind: type, name: str, width: str = "auto", **options: Any) -> Any:
    """A control of the given width, with its name close by."""
    style = {"description_width": "initial"}
    return kind(description=name, style=style, layout={"width": width}, **options)


def as_field(name: str, value: object) -> str:
    """An option as a message should spell it here: by the caption of its field."""
    return f"the box “{name}”" if value is True else f"{name.replace('_', ' ')} “{value}”"


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class Notice(widgets.HTML):
    """A line of plain text. A widget has no other place where its errors would be seen."""

    def say(self, text: str, warnings: Iterable[str] = ()) -> None:
        note = f'<div class="tsplab-note" role="status">{as_html(text)}</div>' if text else ""
        self.value = note + "".join(
            f'<div class="tsplab-warning" role="alert">Warning: {as_html(warning)}</div>'
            for warning in warnings
        )

    def complain(self, error: Exception) -> None:
        self.value = f'<div class="tsplab-error" role="alert">{as_html(explained(error))}</div>'


class SetupPicker(AnyWidget):
    """The chosen setups as tags. A menu adds one, or puts a line-up in the place of all."""

    _esm = asset("setups.js")
    value = List(Unicode()).tag(sync=True)
    entries: List[tuple[str, str]] = List().tag(sync=True)

    def __init__(self, chosen: Sequence[str] = ()) -> None:
        super().__init__(value=list(chosen))
        self._lineups: Mapping[str, Sequence[str]] = {}
        self.on_msg(self._picked)

    def offer(self, lineups: Mapping[str, Sequence[str]], setups: Iterable[str]) -> None:
        self._lineups = lineups
        self.entries = [*((f"▸ {name}", name) for name in lineups), *((s, s) for s in setups)]

    def _picked(self, _: object, pick: dict[str, str], __: object) -> None:
        if name := pick.get("add"):
            self.value = list(dict.fromkeys(self._lineups.get(name, [*self.value, name])))
        else:
            self.value = [name for name in self.value if name != pick["remove"]]


class Upload(AnyWidget):
    """A button for a file of any size. `on_file` gets its name and a reader once it is all here."""

    _esm = asset("upload.js")
    disabled = Bool(False).tag(sync=True)

    def __init__(self, notice: Notice, on_file: Callable[[str, Reader], None]) -> None:
        super().__init__()
        self._notice, self._on_file = notice, on_file
        self._file: dict[str, Any] = {}  # the one that is arriving
        self.on_msg(self._received)

    def _received(self, _: object, message: dict[str, Any], pieces: list[memoryview]) -> None:
        if "name" in message:
            self._file = message | {"content": bytearray()}
        elif message["id"] != self._file.get("id"):
            return
        name, size, content = (self._file[key] for key in ("name", "size", "content"))
        content += b"".join(pieces)
        if fault := "it is too large" if size > LARGEST_FILE else message.get("error"):
            self._notice.complain(InputError(f"cannot upload {label(name)}: {fault}"))
        elif len(content) < size:
            self._notice.say(f"Uploading… {len(content) / size:.0%}")
            self.send({"id": message["id"], "from": len(content), "to": len(content) + _PIECE})
        else:
            self._on_file(name, partial(_from_upload, name, content))


class SourcePicker(widgets.VBox):
    """Chooses the instance: from TSPLIB, at random, from an upload, or as given in Python.

    It reads on a thread, as a download or a large file takes time. `instance` is None meanwhile
    and after a failure, and `on_change` is called whenever it changes.
    """

    def __init__(self, source: Any, on_change: Callable[[], None]) -> None:
        self.instance: Instance | None = None
        self._on_change, self._lock = on_change, RLock()
        self._reading: Thread | None = None
        self._filling = False  # while we set the controls, and not the user
        self._readers: dict[str, Reader] = {
            **{f"{n:,} random points": partial(_random_points, n) for n in _RANDOM_SIZES},
            **{_menu_entry(name): partial(load, name) for name in CATALOGUE},
        }
        self.menu = field(widgets.Dropdown, "", "19em", options=list(self._readers))
        self.notice, self.fields = Notice(), _reading_fields()
        self.upload = Upload(self.notice, self._uploaded)
        self.suggestions = widgets.HBox().add_class("tsplab-suggestions")
        self._options = widgets.VBox([self.suggestions, row("Read with", *self.fields.values())])
        super().__init__([row("Instance", self.menu, self.upload), self.notice, self._options])
        self.add_class("tsplab-source")

        if source is None or (isinstance(source, str) and is_listed(source)):
            self._select(_menu_entry(source or _FIRST_INSTANCE))
        elif isinstance(source, Instance):
            self._select(f"{label(source.name)} (given)", partial(load, source))
        else:
            is_path = isinstance(source, str | os.PathLike)
            name = Path(source).name if is_path else f"your {type(source).__name__}"
            self._select(f"{label(name)} (file)", partial(load, source))
        for control in (self.menu, *self.fields.values()):
            control.observe(self._changed, "value")

    def load_once(self) -> None:
        if self._reading is None:
            self._read()

    def set_disabled(self, disabled: bool) -> None:
        for control in (self.menu, self.upload, *self.fields.values()):
            control.disabled = disabled

    def _select(self, name: str, reader: Reader | None = None) -> None:
        """A new reader goes to the top of the menu. One file's options would misread the next."""
        self._filling = True
        if reader:
            self._readers.pop(name, None)
            self._readers = {name: reader} | self._readers
            self.menu.options = list(self._readers)
        self.menu.value = name
        for control in self.fields.values():
            control.value = ""
        self._options.layout.display = None if name.endswith("(file)") else "none"
        self._filling = False

    def _changed(self, change: Any) -> None:
        if not self._filling:
            if change.owner is self.menu:
                self._select(change.new)
            self._read()

    def _uploaded(self, name: str, reader: Reader) -> None:
        self._select(f"{label(name)} (file)", reader)
        self._read()

    def _read(self) -> None:
        options = {name: each.value for name, each in self.fields.items() if each.value.strip()}
        reader = partial(self._readers[self.menu.value], **options)

        @spelt_as(as_field)
        def read() -> None:
            try:
                outcome: Instance | Exception = reader()
            except Exception as error:
                outcome = error
            with self._lock:
                if self._reading is thread:  # A later choice wins, even if it was read sooner.
                    self._show(outcome)

        with self._lock:
            self.instance, self.suggestions.children = None, []
            self.notice.say("Reading…")
            self._on_change()
            thread = self._reading = Thread(target=read, daemon=True)
            thread.start()

    def _show(self, outcome: Instance | Exception) -> None:
        if isinstance(outcome, Exception):
            self.suggestions.children = self._buttons_for(str(outcome))
            self.notice.complain(outcome)
            return
        self.instance = outcome
        text = outcome.reading or f"{label(outcome.name)}: {counted(outcome.n)}, {outcome.metric}"
        known = "" if outcome.optimum is None else f" The optimum is {amount(outcome.optimum)}."
        self._on_change()
        self.notice.say(f"{text.rstrip('.')}.{known}", outcome.warnings)

    def _buttons_for(self, message: str) -> list[widgets.Button]:
        """One for each option that the message suggests, which fills in its field."""
        buttons = []
        for name, control in self.fields.items():
            for value in dict.fromkeys(re.findall(as_field(name, "(.*?)"), message)):
                possible = isinstance(control, widgets.Text) or value in control.options.values()
                if possible and value != control.value:
                    button = widgets.Button(description=f"Use {control.description} {label(value)}")
                    button.layout.width = "auto"
                    button.on_click(lambda _, c=control, v=value: c.set_trait("value", v))
                    buttons.append(button)
        return buttons


def _reading_fields() -> dict[str, Any]:
    def text(name: str, width: str, hint: str = "") -> widgets.Text:
        return field(widgets.Text, name, width, placeholder=hint, continuous_update=False)

    def menu(name: str, *values: str) -> widgets.Dropdown:
        return field(widgets.Dropdown, name, options={"automatic": ""} | {v: v for v in values})

    return {
        "columns": text("columns", "17em", "names or positions"),
        "metric": menu("metric", *UNROUNDED, "matrix", *(m for m in METRICS if m != "EXPLICIT")),
        "sheet": text("sheet", "12em"),
        "decimal": menu("decimal", "point", "comma"),
        "encoding": text("encoding", "13em", "a guess"),
        "no_road": text("no road", "15em", "a number, or none"),
    }


def _menu_entry(name: str) -> str:
    entry = entry_named(name)
    return f"{entry.name} ({counted(entry.n)})"


def _random_points(n: int) -> Instance:
    return Instance(f"random{n}", coordinates=np.random.default_rng(n).uniform(0, 1000, (n, 2)))


def _from_upload(name: str, content: bytearray, **options: Any) -> Instance:
    """The file keeps its name, which tells its format and is what messages should call it."""
    name = re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)[-60:].rstrip(". ") or "upload"
    with TemporaryDirectory() as folder:
        path = Path(folder) / name
        path.write_bytes(content)
        try:
            return load(path, **options)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "")) from None


class Download(AnyWidget):
    """Two menus and a button, which has the browser save a route. A fault goes to `notice`."""

    _esm = asset("download.js")
    setups = List(Unicode()).tag(sync=True)
    formats: List[tuple[str, str]] = List().tag(sync=True)
    caption = Unicode("Download").tag(sync=True)

    def __init__(self, notice: Notice) -> None:
        super().__init__()
        self._notice = notice
        self._results: Mapping[str, Result] = {}
        self.on_msg(self._asked)

    def offer(self, results: Mapping[str, Result]) -> None:
        """Offer these routes, and the first by default. Without any, the controls are hidden."""
        if results:
            instance = next(iter(results.values())).instance
            maps = _MAP_FORMATS if (instance.places or instance).on_earth else {}
            self.formats = list((_FORMATS | maps).items())
        self._results, self.setups = results, list(results)

    @spelt_as(as_field)
    def _asked(self, _: object, request: dict[str, Any], __: object) -> None:
        if (result := self._results.get(request["setup"])) is None:
            return
        stem = re.sub(r"[^\w-]+", "_", result.instance.name)[:60].strip("_")
        try:
            with TemporaryDirectory() as folder:
                path = Path(folder, f"{stem}_route.{request['format']}".lstrip("_"))
                result.save(path)
                self.send({"id": request["id"], "name": path.name}, [path.read_bytes()])
        except Exception as error:
            self._notice.complain(error)
