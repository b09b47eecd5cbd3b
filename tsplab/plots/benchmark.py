"""The anytime curves of `auto`, the paper's best setups and other solvers."""

import math
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tsplab.analysis.benchmark_runs import OURS, ROUND_TIMES
from tsplab.analysis.benchmark_tables import PEERS
from tsplab.plots.colours import setup_colour
from tsplab.plots.labels import captioned_figure, plain

# Apart from the colours that the paper's best setups have in every figure.
_COLOURS = {
    OURS: "#d1361b",
    "LKH": "#0173b2",
    "linkern": "#029e73",
    "GA-EAX-30": "#56b4e9",
    "GA-EAX-100": "#332288",
    "fast-tsp": "#de8f05",
    "OR-Tools": "#949494",
}
_GAP_TICKS = (0, 0.01, 0.1, 1, 10)  # percent
_HIGHEST_GAP = 40
# The mark at its start keeps a curve of one point visible.
_CURVE: dict[str, Any] = {
    "marker": ">",
    "markersize": 5,
    "markevery": len(ROUND_TIMES),
    "err_kws": {"alpha": 0.12, "linewidth": 0},
}


def plot_anytime(gaps: pd.DataFrame) -> Figure:
    """A panel an instance, from the rows of `anytime_gaps`."""
    instances = gaps.instance.unique()
    columns = min(2, len(instances))
    rows = math.ceil(len(instances) / columns)
    figure = captioned_figure("The best tour so far", _caption(gaps), 2.6 * rows + 0.6)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, instance in zip(panels, instances, strict=False):
        _draw_panel(axes, gaps[gaps.instance == instance])
        axes.set(title=plain(instance), xlabel="CPU seconds", ylabel="gap to the optimum")
        axes.label_outer()
    _set_scales(panels[0])  # last, since seaborn takes its means on the scale of the axes
    for axes in panels[len(instances) :]:
        axes.set_axis_off()
    dotted = set(gaps.solver[gaps["own budget"]])
    entries = {
        plain(solver): Line2D([], [], marker="o" if solver in dotted else "", **_style(solver))
        for solver in gaps.solver.unique()
    }
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=5, frameon=False, fontsize=8
    )
    return figure


def _draw_panel(axes: Axes, gaps: pd.DataFrame) -> None:
    for solver, rows in gaps.groupby("solver", sort=False):
        style = _style(str(solver))
        curve, ends = rows[~rows["own budget"]], rows[rows["own budget"]]
        spread: dict[str, Any] = {"x": "seconds", "y": "gap", "errorbar": ("pi", 100), "ax": axes}
        sns.lineplot(curve, gid=solver, **_CURVE, **spread, **style)
        style |= {"linestyle": "none", "marker": "o", "markersize": 6}
        sns.lineplot(ends, err_style="bars", err_kws={"elinewidth": 0.8}, **spread, **style)


def _set_scales(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=_GAP_TICKS[1], linscale=0.5)  # with room for 0
    axes.set_yticks(_GAP_TICKS, [f"{gap:g}%" for gap in _GAP_TICKS])
    axes.set_ylim(-0.2 * _GAP_TICKS[1], _HIGHEST_GAP)
    axes.xaxis.set_major_formatter("{x:g}")


def _style(solver: str) -> dict[str, Any]:
    return {
        "color": _COLOURS.get(solver) or setup_colour(solver),
        "linestyle": "-" if solver in (OURS, *PEERS) else "--",
        "linewidth": 2.2 if solver == OURS else 1.2,
        "zorder": 3 if solver == OURS else 2,
    }


def _caption(gaps: pd.DataFrame) -> str:
    seeds = gaps.groupby(["instance", "solver"]).seed.nunique()
    count = " to ".join(map(str, sorted({seeds.min(), seeds.max()})))
    return (
        f"Mean and range over the seeds ({count} a solver), on one core. A triangle starts a line "
        "once all its runs have a tour. A dot is the end of runs that were given that budget. The "
        "paper's setups are dashed."
    )
