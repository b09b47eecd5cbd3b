"""The options that settle how a file is read."""

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import ipywidgets as widgets

from tsplab.lab.explorer.parts import field, row
from tsplab.plots.wording import label
from tsplab.problem.distances import METRICS
from tsplab.problem.unrounded import UNROUNDED

# Messages spell an option as on the command line. The full stop of their sentence is no part of it.
_SUGGESTION = re.compile(r"""--(\w+) ((?:'[^']*'|"'")+|\S*[^\s.,;)])""")


class ReadingOptions(widgets.VBox):
    """A field for each option of `load`, and a button for each that a message has suggested."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change, self._quiet = on_change, False
        metrics = [*UNROUNDED, "matrix", *(name for name in METRICS if name != "EXPLICIT")]
        self.fields = {
            "columns": field(widgets.Text, "columns", "17em", continuous_update=False),
            "metric": _menu("metric", metrics),
            "sheet": field(widgets.Text, "sheet", "12em", continuous_update=False),
            "decimal": _menu("decimal", ["point", "comma"]),
        }
        self.fields["columns"].placeholder = "names or positions"
        self.buttons = widgets.HBox(layout={"flex_flow": "row wrap"}).add_class("tsplab-remedies")
        super().__init__([self.buttons, row("Read with", *self.fields.values())])
        for control in self.fields.values():
            control.observe(self._changed, "value")

    def given(self) -> dict[str, str]:
        return {name: each.value for name, each in self.fields.items() if each.value.strip()}

    def clear(self) -> None:
        """Without telling of it."""
        self._quiet = True
        for control in self.fields.values():
            control.value = ""
        self._quiet = False

    def suggest(self, message: str) -> None:
        buttons = []
        for name, word in dict.fromkeys(_SUGGESTION.findall(message)):
            with suppress(KeyError, ValueError):  # Not all that a message quotes is an option.
                control, (value,) = self.fields[name], shlex.split(word)
                if isinstance(control, widgets.Text) or value in control.options.values():
                    button = widgets.Button(description=f"Use {name} {label(value)}")
                    button.layout.width = "auto"
                    button.on_click(partial(_fill, control, value))
                    buttons.append(button)
        self.buttons.children = buttons

    def _changed(self, _: object) -> None:
        if not self._quiet:
            self._on_change()


def _menu(name: str, values: list[str]) -> widgets.Dropdown:
    return field(
        widgets.Dropdown, name, options={"automatic": ""} | {each: each for each in values}
    )


def _fill(control: widgets.ValueWidget, value: str, _: object) -> None:
    control.value = value
