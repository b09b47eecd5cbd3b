"""A line for each setup: the ECDFs of Figures 3 and 4, the progress of Figure 5, and the ERT."""

from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from tsplab.analysis import curves
from tsplab.analysis.comparison import Comparison
from tsplab.analysis.coverage import aim, horizons, size_range
from tsplab.analysis.curves import Curve
from tsplab.analysis.intervals import ecdf_bands
from tsplab.analysis.paper import SHARES
from tsplab.errors import InputError
from tsplab.plots.colours import setup_colour
from tsplab.plots.labels import TIME_LABELS, empty_figure, plain, titled_figure
from tsplab.study.goals import GOALS

_DASHES = [(), (5, 1.5), (1.2, 1.2), (5, 1.2, 1.2, 1.2), (2.5, 1.2)]
_PAPER_MARK: dict[str, Any] = {
    "marker": "D",
    "markersize": 5,
    "markerfacecolor": "none",
    "linestyle": "none",
}
_PAPER_LABEL = "paper (1 h, 110 instances)"
_PERCENT = FuncFormatter(lambda value, _: f"{100 * value:g}%")


def plot_ecdf(
    comparison: Comparison, measure: str = "nt", goal: float = 0.0, bands: bool = True
) -> Figure:
    """The share of runs that have met `goal`, and beside it the final heights and the paper's."""
    if measure not in TIME_LABELS:
        raise InputError(f"measure must be 'nt', 'fe' or 'de', got {measure!r}.")
    if not (isinstance(goal, Real) and 0 <= float(goal) < np.inf):
        raise InputError(f"goal must be an error of 0 or more, such as 0.01 for 1%, got {goal!r}.")
    title = f"Runs that have {aim(comparison, goal)}"
    if comparison.empty:
        return empty_figure(title, comparison)
    note = horizons(comparison, measure)
    if note:
        note += " The deeper the grey, the more instances keep their last value."
    spreads = ecdf_bands(comparison, measure, goal) if bands else {}
    if spreads:
        note += " Bands: 95% intervals, for resampled runs."
    figure = titled_figure(title, comparison, 3.9, note)
    axes, ends = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    _draw_curves(axes, comparison, curves.ecdf(comparison, measure, goal))
    for setup, band in spreads.items():
        axes.fill_between(*band, step="post", color=setup_colour(setup), alpha=0.1, lw=0, gid=setup)
    axes.set(xscale="log", xlabel=TIME_LABELS[measure], ylabel="share of runs (ECDF)")
    axes.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))  # On a short axis, more labels collide.
    _shade_beyond(axes, comparison.horizon[measure])

    share, error = curves.final_shares(comparison, measure, goal)
    _draw_ends(ends, comparison, share - error, share, share + error, "final ± 1 s.e.")
    paper = SHARES if (measure, goal) == ("nt", 0.0) else {}
    for place, setup in enumerate(comparison.setups):
        if setup in paper:
            ends.plot(place, paper[setup], color=setup_colour(setup), gid="paper", **_PAPER_MARK)
    top = min(1.0, max(0.1, axes.get_ylim()[1]))
    axes.set_ylim(-0.02 * top, 1.02 * top)
    _add_legend(figure, comparison, with_paper=any(setup in paper for setup in comparison.setups))
    return figure


def plot_progress(comparison: Comparison) -> Figure:
    """The median error over NT on one size group, and beside it the final errors' quartiles."""
    lines = curves.progress(comparison, "nt")
    errors = np.concatenate([[], *(line.y for line in lines.values())])
    if not np.isfinite(errors).any():
        return empty_figure("Progress", comparison)
    title = f"Progress on instances of {size_range(comparison.size_groups[0])}"
    note = "A failed run has an infinite error, which is not drawn." * bool(comparison.failed.any())
    figure = titled_figure(title, comparison, 3.9, note)
    axes, ends = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    _draw_curves(axes, comparison, lines)
    quartiles = curves.final_quartiles(comparison)
    drawn = np.r_[errors, quartiles.ravel()]
    drawn = drawn[np.isfinite(drawn)]
    top = 1.3 * max(0.001, drawn.max())
    lower, median, upper = quartiles.T
    _draw_ends(ends, comparison, lower, median, np.minimum(upper, top), "final quartiles")
    axes.set(xscale="log", xlabel=TIME_LABELS["nt"], ylabel="median error of the best tour")
    axes.set_yscale("symlog", linthresh=0.001, linscale=0.5)  # logarithmic, but with room for 0
    axes.set_ylim(drawn.min() / 1.5 - 0.0001, top)
    axes.set_yticks(_round_errors(*axes.get_ylim()))
    axes.yaxis.set_major_formatter(_PERCENT)
    _add_legend(figure, comparison)
    return figure


def plot_ert(comparison: Comparison, goal: float = 0.01) -> Figure:
    """The median ERT in NT: by goal, and for `goal` by instance size. Infinity is not drawn."""
    title = "Estimated running time (ERT)"
    if comparison.empty:
        return empty_figure(title, comparison)
    figure = titled_figure(title, comparison, 3.6, "Where a line is missing, the ERT is infinite.")
    by_goal, by_size = figure.subplots(1, 2, sharey=True)
    goals = np.array([g for g in GOALS if g <= 0.1])
    erts = curves.ert(comparison, "nt", [*goals, goal])
    goal_medians = np.median(erts[..., :-1], axis=1)
    sizes, size_medians = curves.median_by_size(erts[..., -1], comparison.n)
    for s, (setup, style) in enumerate(_styles(comparison).items()):
        # matplotlib leaves a gap at an infinite value, where seaborn would join its neighbours.
        by_goal.plot(goals, goal_medians[s], drawstyle="steps-post", gid=setup, **style)
        by_size.plot(sizes, size_medians[s], marker="o", markersize=3, gid=setup, **style)
    if not (np.isfinite(goal_medians).any() or np.isfinite(size_medians).any()):
        by_goal.set_ylim(1, 10)  # a logarithmic axis cannot scale itself to no data
    by_goal.set(xlim=(0, 0.1), yscale="log", xlabel="goal error", ylabel="median ERT in NT")
    by_goal.xaxis.set_major_formatter(_PERCENT)
    by_size.set(xlim=(sizes[0] / 1.5, sizes[-1] * 1.5), xlabel=f"cities (goal {100 * goal:g}%)")
    by_size.set_xscale("log", base=2)
    by_size.xaxis.set_major_formatter("{x:,g}")
    _add_legend(figure, comparison)
    return figure


def _styles(comparison: Comparison) -> dict[str, dict]:
    return {
        setup: {"color": setup_colour(setup), "linestyle": (0, dashes), "linewidth": 1.4}
        for setup, dashes in zip(comparison.setups, cycle(_DASHES))
    }


def _draw_curves(axes: Axes, comparison: Comparison, lines: dict[str, Curve]) -> None:
    styles = _styles(comparison)
    for setup, (x, y) in lines.items():
        axes.plot(x, y, drawstyle="steps-post", gid=setup, **styles[setup])


def _draw_ends(
    axes: Axes,
    comparison: Comparison,
    lows: np.ndarray,
    middles: np.ndarray,
    highs: np.ndarray,
    label: str,
) -> None:
    """A dot with a bar for each setup, in the legend's order."""
    colours = [setup_colour(setup) for setup in comparison.setups]
    places = np.arange(len(colours))
    axes.vlines(places, lows, highs, colors=colours, linewidth=1.2)
    axes.scatter(places, middles, c=colours, s=14, zorder=3)
    axes.set(xlim=(-0.8, len(colours) - 0.2), xticks=[], xlabel=label)


def _shade_beyond(axes: Axes, cuts: np.ndarray) -> None:
    """A layer of grey for each quarter of the instances, so that one early cut hides no other."""
    left, right = axes.get_xlim()
    for start in np.sort(cuts)[np.arange(4) * cuts.size // 4]:
        if start < right:
            axes.axvspan(max(start, left), right, color="0.5", alpha=0.06, linewidth=0)
            axes.set_xlim(left, right)


def _round_errors(low: float, high: float) -> list[float]:
    """Ticks at 1, 2 and 5 times a power of ten; over a wide range, at the powers alone."""
    steps = (1,) if high > 3000 * max(low, 0.001) else (1, 2, 5)
    ticks = [0.0, *(step * 10.0**power for power in range(-3, 4) for step in steps)]
    return [tick for tick in ticks if low <= tick <= high]


def _add_legend(figure: Figure, comparison: Comparison, with_paper: bool = False) -> None:
    entries = {plain(s): Line2D([], [], **style) for s, style in _styles(comparison).items()}
    if with_paper:
        entries[_PAPER_LABEL] = Line2D([], [], color="0.2", **_PAPER_MARK)
    columns = max(1, 112 // (max(map(len, entries)) + 9))
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=min(columns, 5),
        frameon=False,
        handlelength=3,
        fontsize=8,
    )
