"""A study at a glance: its leading setups."""

import pandas as pd
from matplotlib.axes import Axes

from tsplab.plots.labels import plain
from tsplab.plots.tours import BLUE
from tsplab.plots.wording import excess, label
from tsplab.study.store import Study

_SHOWN = 12


def mean_errors(study: Study) -> pd.Series:
    """Each setup's final error, least first, averaged over the instances that all have run on.

    A setup of which a run failed has no such mean.
    """
    runs = study.runs
    failing = runs.setup[runs.stop_reason == "failed"]
    by_instance = runs[~runs.setup.isin(failing)].groupby(["setup", "instance"]).gap.mean()
    return by_instance.unstack().dropna(axis=1).mean(axis=1).dropna().sort_values(kind="stable")


def draw_overview(axes: Axes, study: Study) -> None:
    errors = mean_errors(study)
    if errors.empty:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "There are no runs to compare.", ha="center")
        return
    shown = errors.head(_SHOWN)
    places = range(len(shown))
    bars = axes.barh(places, 100 * shown, height=0.7, color=BLUE)
    axes.bar_label(bars, [excess(error) for error in shown], padding=3, size="x-small")
    axes.set_yticks(places, [plain(label(name, 28)) for name in shown.index])
    axes.set(xlim=(0, 125 * shown.max() or 1), ylim=(max(len(shown), 4) - 0.4, -0.6))
    axes.tick_params(labelsize="x-small")
    axes.grid(False)
    base = "optimum" if study.runs.optimum.notna().all() else "optimum or best found"
    axes.set_xlabel(f"mean % above the {base}", size="small")
    if len(errors) > _SHOWN:
        axes.set_title(f"The {_SHOWN} least of {len(errors)} final errors", size="small")
