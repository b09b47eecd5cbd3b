"""`tsplab.explore()`: setups race on an instance in one tab, and a study is browsed in another."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from tsplab.lab.explorer.race_view import RaceView
from tsplab.lab.explorer.study_view import StudyView
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.study.store import Study

# A hybrid between its two parts, and the strongest setup to measure them by.
_SETUPS = ("LK10", "MNS", "LK10-MNS", "auto")


def explore(
    source: Any = None,
    setups: Iterable[str | Setup] | str | Setup = _SETUPS,
    *,
    seconds: float = 5,
    study: Study | str | Path | None = None,
) -> "Explorer":
    """The explorer, as a widget. The arguments are only its first choices.

    `source` is an Instance or anything that `load` takes. `setups` may include your own. With a
    `study`, or the folder of one, it opens on that study.
    """
    setups = [setups] if isinstance(setups, str | Setup) else list(setups)
    explorer = Explorer(RaceView(source, setups, seconds), StudyView(study))
    explorer.tabs.selected_index = int(study is not None)
    explorer.wake()
    return explorer


class Explorer(widgets.VBox):
    def __init__(self, race_view: RaceView, study_view: StudyView) -> None:
        self.race_view, self.study_view = race_view, study_view
        self.tabs = widgets.Tab([race_view, study_view], titles=["Race", "Study"])
        self.tabs.observe(self.wake, "selected_index")
        rules = Path(__file__).with_name("style.css").read_text("utf-8")
        style = widgets.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        super().__init__([style, self.tabs])
        self.add_class("tsplab")

    @property
    def results(self) -> dict[str, Result]:
        """The last finished race's results, by the names of their setups."""
        return dict(self.race_view.results)

    def wake(self, _: object = None) -> None:
        """A tab reads its files when it is first seen."""
        (self.study_view if self.tabs.selected_index else self.race_view.source).wake()

    def close(self) -> None:
        if hasattr(self, "race_view"):
            self.race_view.stop()
        super().close()

    def __repr__(self) -> str:
        return "<tsplab's explorer: run this cell in JupyterLab to use it>"
