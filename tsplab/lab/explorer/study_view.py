"""The explorer's second tab: a stored study's ECDF, redrawn for every choice."""

from pathlib import Path
from typing import Any

import ipywidgets as widgets
import seaborn as sns
from matplotlib import pyplot as plt

from tsplab.analysis import coverage, paper, tables
from tsplab.analysis.comparison import Comparison, compare, setups_of
from tsplab.errors import InputError
from tsplab.lab.display import table
from tsplab.lab.explorer.parts import Notice, SetupPicker, explained, field, row
from tsplab.lab.notebook import locate
from tsplab.plots.curves import plot_ecdf
from tsplab.plots.overview import mean_errors
from tsplab.plots.tours import rendered
from tsplab.study.goals import GOALS
from tsplab.study.store import Study, load_study

_USUAL_FOLDERS = ("out/quick", "results/wide")
_BEST = 8


class StudyView(widgets.VBox):
    def __init__(self, study: Study | str | Path | None) -> None:
        if not isinstance(study, Study | str | Path | None):
            raise InputError(f"study must be a Study or its folder, got a {type(study).__name__}.")
        self._given, self._awake = study, False
        self._study: Study | None = None  # None also while the controls are being filled
        self._compared: tuple[list[str], Comparison] | None = None

        self.folder = field(widgets.Text, "", "26em", placeholder="the folder of a study")
        self.folder.continuous_update = False
        self.open_button = widgets.Button(description="Open", tooltip="Read the study again")
        self.setups = SetupPicker()
        # A store keeps each run's first hit of exactly these goals.
        goals = {f"{100 * goal:g}%": goal for goal in GOALS if goal <= 1}
        self.goal = field(widgets.SelectionSlider, "", "26em", options=goals)
        self.measure = widgets.ToggleButtons(options={"NT": "nt", "FE": "fe", "DE": "de"})
        self.measure.tooltips = ("normalised time", "tours evaluated", "distances evaluated")
        self.measure.style.button_width = "4.5em"
        self.sizes = field(widgets.SelectionRangeSlider, "", "26em", options=[0], index=(0, 0))
        self.goal.continuous_update = self.sizes.continuous_update = False
        self.picture = widgets.Image(format="png").add_class("tsplab-ecdf")
        self.shares, self.notice = widgets.HTML().add_class("tsplab-shares"), Notice()
        self.choices = widgets.VBox(
            [
                row("Setups", self.setups),
                row("Goal error", self.goal.add_class("tsplab-goal")),
                row("Cities", self.sizes.add_class("tsplab-sizes")),
                row("Time in", self.measure),
            ],
            layout={"display": "none"},
        )
        self.stage = widgets.HBox([self.picture, self.shares], layout={"display": "none"})
        self.stage.add_class("tsplab-stage").add_class("tsplab-study")
        opening = row("Study", self.folder, self.open_button)
        super().__init__([opening, self.choices, self.stage, self.notice])

        self.open_button.on_click(self._open)
        self.setups.on_change(self._draw)
        for control in (self.goal, self.measure, self.sizes):
            control.observe(self._draw, "value")

    def wake(self) -> None:
        if self._awake:
            return
        self._awake = True
        if isinstance(self._given, Study):
            self._fill(self._given)
        else:
            usual = (folder for folder in _USUAL_FOLDERS if locate(folder).is_dir())
            self.folder.value = str(self._given or next(usual, ""))
            self._open()
        self.folder.observe(self._open, "value")

    def _open(self, _: object = None) -> None:
        self._study = None
        self.choices.layout.display = self.stage.layout.display = "none"
        if not self.folder.value.strip():
            self.notice.say("Name the folder of a study. `tsplab study smoke --out DIR` makes one.")
            return
        self.notice.say("Reading…")
        try:
            self._fill(load_study(locate(self.folder.value.strip())))
        except Exception as error:
            self.notice.complain(explained(error))

    def _fill(self, study: Study) -> None:
        if study.runs.empty:
            self.notice.say(f"{study.summary()}. There is nothing to draw yet.")
            return
        first = paper.setups_for(study, paper.FIGURE_3)
        lineups = {
            "Figure 3: pairs": first,
            "Figure 4: hosts": paper.setups_for(study, paper.FIGURE_4),
            "The least final errors": list(mean_errors(study).index[:_BEST]) or first,
        }
        self.setups.offer(lineups, setups_of(study))
        self.setups.tags.value = first
        sizes = sorted(set(study.runs.n.tolist()))
        self.sizes.options = sizes
        self.sizes.index, self.sizes.disabled = (0, len(sizes) - 1), len(sizes) == 1
        self.choices.layout.display = None
        self._study, self._compared = study, None
        self._draw()

    def _draw(self, _: object = None) -> None:
        if self._study is None:
            return
        self.stage.add_class("tsplab-stale")
        try:
            self._show(self._study, list(self.setups.tags.value))
            self.stage.remove_class("tsplab-stale")
        except Exception as error:
            self.notice.complain(explained(error))

    def _show(self, study: Study, setups: list[str]) -> None:
        if not setups:
            raise InputError("Add a setup.")
        if self._compared is None or self._compared[0] != setups:
            self._compared = setups, compare(study, setups)
        whole = self._compared[1]
        least, most = self.sizes.value
        chosen = whole.on((least <= whole.n) & (whole.n <= most))
        measure, goal = self.measure.value, self.goal.value
        self.picture.value = _ecdf_picture(chosen, measure, goal)
        shares = tables.shares(chosen, measure, goal)
        rows = {each.setup: f"{each.share:.0%}" for each in shares.itertuples()}
        self.shares.value = f"<b>Runs that met the goal</b>{table(rows)}" if rows else ""
        self.stage.layout.display = None
        # The first line is the caption, which the figure has.
        self.notice.say(coverage.describe(study, whole).partition("\n")[2])


def _ecdf_picture(comparison: Comparison, measure: str, goal: float) -> bytes:
    """In the notebooks' style, but leaving the user's own style and figures alone."""
    style: Any = sns.axes_style("whitegrid") | sns.plotting_context("paper") | {"grid.color": "0.9"}
    with plt.ioff(), plt.rc_context(style):
        figure = plot_ecdf(comparison, measure, goal)
        try:
            return rendered(figure, dpi=130)
        finally:
            plt.close(figure)
