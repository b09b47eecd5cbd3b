"""The explorer's second tab: a stored study's ECDF, redrawn for every choice."""

from pathlib import Path
from typing import Any

import ipywidgets as widgets
import seaborn as sns
from matplotlib import pyplot as plt

from tsplab.analysis.comparison import Comparison, compare
from tsplab.analysis.curves import ecdf
from tsplab.cards import mean_errors
from tsplab.display import counted, rendered, table
from tsplab.engine.errors import InputError
from tsplab.lab.explorer.controls import Notice, SetupPicker, field, row
from tsplab.lab.notebook import locate
from tsplab.names import family
from tsplab.plots.curves import plot_ecdf
from tsplab.study.goals import GOALS
from tsplab.study.manifest import MANIFEST
from tsplab.study.store import Study, load_study, stores_in

_USUAL_FOLDERS = ("out/quick-paper", "out/quick", "results/wide")
_BEST = 8
_MEASURES = {"paper NT": "paper_nt", "NT": "nt", "FE": "fe", "DE": "de"}
_MEANINGS = (
    "normalised time on the paper's clock, a model of the authors' Java",
    *("normalised time", "tours evaluated", "distances evaluated"),
)
_FAMILIES = {
    "LS": "single searches",
    "LS-LS": "pairs",
    "EC-LS": "searches in a host",
    "EC-LS-LS": "pairs in a host",
    "other": "other setups",
}


class StudyView(widgets.VBox):
    def __init__(self, study: Study | str | Path | None) -> None:
        if not isinstance(study, Study | str | Path | None):
            raise InputError(f"study must be a Study or its folder, got a {type(study).__name__}.")
        self._given, self._awake = study, False
        self._study: Study | None = None  # None also while the controls are being filled
        self._compared: tuple[list[str], Comparison] | None = None

        self.menu = field(widgets.Dropdown, "", "11em").add_class("tsplab-studies")
        self.folder = field(widgets.Text, "", "22em", placeholder="the folder of a study")
        self.folder.continuous_update = False
        self.open_button = widgets.Button(description="Open", tooltip="Read the study again")
        self.setups = SetupPicker()
        # A store keeps each run's first hit of exactly these goals.
        goals = {f"{100 * goal:g}%": goal for goal in GOALS if goal <= 1}
        self.goal = field(widgets.SelectionSlider, "", "26em", options=goals)
        self.measure = widgets.ToggleButtons(options=_MEASURES, tooltips=_MEANINGS)
        self.measure.style.button_width = "6.5em"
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
        opening = row("Study", self.menu, self.folder, self.open_button)
        super().__init__([opening, self.choices, self.stage, self.notice])

        self.open_button.on_click(self._open)
        self.menu.observe(self._picked, "value")
        self.setups.observe(self._draw, "value")
        for control in (self.goal, self.measure, self.sizes):
            control.observe(self._draw, "value")

    def load_once(self) -> None:
        if self._awake:
            return
        self._awake = True
        if isinstance(self._given, Study):
            self._list_studies()
            self._fill(self._given)
        else:
            usual = (folder for folder in _USUAL_FOLDERS if locate(folder).is_dir())
            self.folder.value = str(self._given or next(usual, ""))
            self._open()
        self.folder.observe(self._open, "value")

    def _list_studies(self) -> None:
        """Those in the usual places, and those beside the one that is open."""
        current = self.folder.value.strip()
        found = {
            locate(parent / each.name).resolve(): str(parent / each.name)
            for parent in (Path("out"), Path("results"), Path(current or "out").parent)
            for each in sorted(locate(parent).glob("*/"))
            if (stores_in(each)[0] / MANIFEST).is_file()
        }
        chosen = found.get(locate(current).resolve(), "") if current else ""
        self.menu.unobserve(self._picked, "value")
        self.menu.options = [("Choose…", ""), *((name, name) for name in found.values())]
        self.menu.value = chosen
        self.menu.observe(self._picked, "value")

    def _picked(self, change: Any) -> None:
        self.folder.value = change.new or self.folder.value

    def _open(self, _: object = None) -> None:
        self._study = None
        self.choices.layout.display = self.stage.layout.display = "none"
        self.notice.say("Reading…")
        try:
            self._list_studies()
            if not self.folder.value.strip():
                self.notice.say("Name a study's folder. `tsplab study smoke --out DIR` makes one.")
                return
            self._fill(load_study(locate(self.folder.value.strip())))
        except Exception as error:
            self.notice.complain(error)

    def _fill(self, study: Study) -> None:
        if study.runs.empty:
            self.notice.say(f"{study.summary()}. There is nothing to draw yet.")
            return
        names = sorted(study.runs.setup.unique())
        lineups = _lineups([*dict.fromkeys([*mean_errors(study.runs).index, *names])])
        self.setups.offer(lineups, names)
        # The choices that are made stay, as far as this study has them.
        first = [name for name in self.setups.value if name in names]
        self.setups.value = first = first or next(iter(lineups.values()))
        clock = self._compared and self._compared[1].clock
        self._compared = first, compare(study, first)
        if self._compared[1].clock != clock:
            self.measure.value = self._compared[1].clock
        if (sizes := tuple(sorted(set(study.runs.n.tolist())))) != self.sizes.options:
            self.sizes.options = sizes
            self.sizes.index, self.sizes.disabled = (0, len(sizes) - 1), len(sizes) == 1
        self.choices.layout.display = None
        self._study = study
        self._draw()

    def _draw(self, _: object = None) -> None:
        if self._study is None:
            return
        self.stage.add_class("tsplab-stale")
        try:
            self._show(self._study, list(self.setups.value))
            self.stage.remove_class("tsplab-stale")
        except Exception as error:
            self.notice.complain(error)

    def _show(self, study: Study, setups: list[str]) -> None:
        if not setups:
            raise InputError("Add a setup.")
        if self._compared is None or self._compared[0] != setups:
            self._compared = setups, compare(study, setups)
        whole = self._compared[1]
        least, most = self.sizes.value
        chosen = whole.select(instances=set(whole.runs.instance[whole.runs.n.between(least, most)]))
        measure, goal = self.measure.value, self.goal.value
        self.picture.value = _ecdf_picture(chosen, measure, goal)
        shares = ecdf(chosen, measure, goal).groupby("setup").share.last()
        rows = {name: f"{share:.0%}" for name, share in shares.sort_values(ascending=False).items()}
        self.shares.value = f"<b>Runs that met the goal</b>{table(rows)}" if rows else ""
        self.stage.layout.display = None
        self.notice.say(" ".join([*chosen.caveats, *_on_generations(chosen)]))


def _on_generations(comparison: Comparison) -> list[str]:
    hosts = [setup for setup in comparison.setups if family(setup).startswith("EC")]
    runs = comparison.runs[comparison.runs.setup.isin(hosts) & ~comparison.has_failed]
    early = sum((runs.generations == 0) & (runs.gap > 0))
    note = (
        f"{early:,} of the {counted(len(runs), 'run')} of MA and PACO were stopped before "
        "completing a generation. These show how a host starts, not how it evolves."
    )
    return [note] if early else []


def _lineups(best_first: list[str]) -> dict[str, list[str]]:
    """Some choices of setups for the menu, by their titles."""
    kinds = {
        kind: names
        for key, kind in _FAMILIES.items()
        if (names := [name for name in best_first if family(name) == key])
    }
    leaders = [name for names in kinds.values() for name in names[: _BEST // len(kinds)]]
    lineups = {"The best of each kind": leaders, "The best of all": best_first[:_BEST]}
    return lineups | {f"The best {kind}": names[:_BEST] for kind, names in kinds.items()}


def _ecdf_picture(comparison: Comparison, measure: str, goal: float) -> bytes:
    """In the notebooks' style, but leaving the user's own style and figures alone."""
    style: Any = sns.axes_style("whitegrid") | sns.plotting_context("paper") | {"grid.color": "0.9"}
    with plt.ioff(), plt.rc_context(style):
        figure = plot_ecdf(comparison, measure, goal)
        try:
            return rendered(figure, dpi=130)
        finally:
            plt.close(figure)
