"""The explorer: setups race on an instance in one tab, and a study is browsed in the other."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from tsplab.lab.explorer.controls import asset
from tsplab.lab.explorer.race import RaceView
from tsplab.lab.explorer.study import StudyView
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.study.store import Study


def explore(
    source: Any = None,
    setups: Iterable[str | Setup] | str | Setup = ("LK10", "MNS", "LK10-MNS", "auto"),
    *,
    seconds: float = 5,
    study: Study | str | Path | None = None,
) -> "Explorer":
    """The explorer, as a widget for JupyterLab. The arguments are only its first choices.

    Args:
        source: An Instance, or anything that `load` takes. The default is pr1002.
        setups: Up to eight names or setups, which may be your own.
        seconds: The time that each setup gets.
        study: A study or its folder. With no `source`, the explorer then opens on the Study tab.

    Example:
        explorer = tsplab.explore("kroA200", ["LK10", "LK10-MNS"], seconds=2)
        explorer.results  # after a race, each setup's Result by its name
    """
    setups = [setups] if isinstance(setups, str | Setup) else list(setups)
    on_study = study is not None and source is None
    return Explorer(RaceView(source, setups, seconds), StudyView(study), on_study)


class Explorer(widgets.VBox):
    def __init__(self, race_view: RaceView, study_view: StudyView, on_study: bool) -> None:
        self.race_view, self.study_view = race_view, study_view
        self.tabs = widgets.Tab([race_view, study_view], titles=["Race", "Study"])
        self.tabs.selected_index = int(on_study)
        self.tabs.observe(self._load_tab, "selected_index")
        style = widgets.HTML(f"<style>{asset('style.css')}</style>", layout={"display": "none"})
        super().__init__([style, self.tabs], _view_count=0)  # The front end counts from then on.
        self.add_class("tsplab")
        self.observe(self._views_changed, "_view_count")
        self._load_tab()

    @property
    def results(self) -> dict[str, Result]:
        """The last finished race's results, by the names of their setups."""
        return dict(self.race_view.results)

    def close(self) -> None:
        if hasattr(self, "race_view"):
            self.race_view.stop()
        super().close()

    def __repr__(self) -> str:
        return "<tsplab's explorer: run this cell in JupyterLab to use it>"

    def _views_changed(self, change: Any) -> None:
        """A view goes when its cell is run again, cleared or deleted, and its Stop button too."""
        if change.new < change.old:
            self.race_view.stop()

    def _load_tab(self, _: object = None) -> None:
        """A tab reads its files when it is first seen."""
        (self.study_view if self.tabs.selected_index else self.race_view.source).load_once()
