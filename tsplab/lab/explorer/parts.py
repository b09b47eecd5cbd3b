"""The small widgets that both tabs use."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import ipywidgets as widgets

from tsplab.errors import InputError
from tsplab.lab.display import as_html


def row(heading: str, *controls: widgets.Widget) -> widgets.HBox:
    """A line of controls after a heading; it wraps in a narrow window."""
    line = widgets.HBox(controls, layout={"flex_flow": "row wrap", "flex": "1 1 0"})
    line.add_class("tsplab-controls")
    return widgets.HBox([widgets.Label(heading).add_class("tsplab-heading"), line])


def field(kind: type, name: str, width: str = "auto", **options: Any) -> Any:
    """A control that is as wide as told, with its name close by."""
    style = {"description_width": "initial"}
    return kind(description=name, style=style, layout={"width": width}, **options)


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


class Notice(widgets.HTML):
    """A line of plain text. A widget has no other place where its errors would be seen."""

    def say(self, text: str) -> None:
        self.value = f'<div class="tsplab-note" role="status">{as_html(text)}</div>' if text else ""

    def complain(self, text: str) -> None:
        self.value = f'<div class="tsplab-error" role="alert">{as_html(text)}</div>'


class SetupPicker(widgets.HBox):
    """The chosen setups as tags. A menu adds one, or puts a line-up in the place of all."""

    def __init__(self, chosen: Sequence[str] = ()) -> None:
        self.tags = widgets.TagsInput(
            value=list(chosen), allow_duplicates=False, placeholder="or type a name"
        )
        self.menu = field(widgets.Dropdown, "", "11em")
        self.menu.add_class("tsplab-add")
        self.menu.observe(self._picked, "value")
        self._lineups: Mapping[str, Sequence[str]] = {}
        super().__init__([self.menu, self.tags], layout={"flex": "1 1 0"})

    def offer(self, lineups: Mapping[str, Sequence[str]], setups: Iterable[str]) -> None:
        self._lineups = lineups
        entries = [*((f"▸ {name}", name) for name in lineups), *((name, name) for name in setups)]
        self.menu.options = [("Add…", ""), *entries]
        self.menu.index = 0

    def on_change(self, react: Callable[[Any], None]) -> None:
        self.tags.observe(react, "value")

    def _picked(self, change: Any) -> None:
        if name := change.new:
            chosen = self._lineups.get(name, [*self.tags.value, name])
            self.menu.index = 0
            self.tags.value = list(dict.fromkeys(chosen))
