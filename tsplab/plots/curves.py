"""A curve for each setup: the ECDF, the progress of the median error, and the ERT."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from scipy.optimize import isotonic_regression

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.curves import ecdf, ert, progress
from tsplab.plots.style import Palette, colours, label_size, leave_blank, plain, titled_axes
from tsplab.study.goals import GOALS

Styles = dict[str, dict[str, Any]]

_MARKERS = "os^DvPX*<>hp"
_TICK: dict[str, Any] = {"marker": "|", "markersize": 11, "markeredgewidth": 1.5}


def plot_ecdf(
    comparison: Comparison,
    measure: str | None = None,
    goal: float = 0.0,
    bands: bool = True,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw `tsplab.ecdf`: the share of each setup's runs that have met a goal, over time.

    A curve flattens when its runs end, and not only when they stop improving. So a tick marks
    where a tenth of the runs that miss the goal have ended, and the curve is dashed from half.

    Args:
        comparison: As from `compare`.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.
        goal: An error, such as 0.01 for a tour within 1% of the optimum.
        bands: Whether to shade each curve's 95% band.
        ax: Where to draw; by default in a new figure, with a caption.
        palette: The setups' colours, as in seaborn; by default those of the current theme.

    Example:
        >>> tsplab.plot_ecdf(comparison, "de", goal=0.01).savefig("ecdf.pdf")
    """
    curves = ecdf(comparison, measure, goal)
    aim = f"come within {_percent(goal)} of" if goal else "reached"
    title = f"Runs that have {aim} {comparison.reference}"
    figure, ax = titled_axes(ax, title, comparison, _height(comparison))
    if curves.empty:
        leave_blank(ax)
        return figure
    styles = _styles(comparison, palette)
    top = min(1.0, max(0.1, 1.05 * curves[["share", "high"]].max().max()))
    ax.set(ylim=(-0.02 * top, 1.02 * top), ylabel="Share of runs (ECDF)")
    # Budgets on large instances may end long before anything happens, which would fill the axis.
    first = curves["time"].where(curves["share"] > 0, np.inf).min()
    start = min(first / 2, curves["time"].max() / 10)
    _draw_over_time(ax, curves, "share", styles, start, "95% band" * bands)
    ax.set_xlabel(comparison.measure(measure).axis)
    _label_ends(ax, curves.groupby("setup")["share"].last(), styles, "{:.2f}".format)
    return figure


def plot_progress(
    comparison: Comparison,
    measure: str | None = None,
    bands: bool = True,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw `tsplab.progress`: each setup's median error over time, marked as in `plot_ecdf`.

    Args:
        comparison: As from `compare`. Its instances are pooled, so choose some of similar size.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.
        bands: Whether to shade the range between each curve's quartiles.
        ax: Where to draw; by default in a new figure, with a caption.
        palette: The setups' colours, as in seaborn; by default those of the current theme.

    Example:
        >>> tsplab.plot_progress(comparison.select(instances=["pcb442", "rat575"]))
    """
    curves = progress(comparison, measure)
    title = f"Median error of the best tour so far, above {comparison.reference}"
    figure, ax = titled_axes(ax, title, comparison, _height(comparison))
    errors = curves["error"][np.isfinite(curves["error"])]
    if errors.empty:
        leave_blank(ax)
        return figure
    styles = _styles(comparison, palette)
    ax.set_yscale("symlog", linthresh=0.001, linscale=0.5)  # logarithmic, but with room for 0
    ax.set(ylim=(errors.min() / 1.3 - 0.0001, 1.3 * max(0.001, errors.max())), ylabel="Error")
    ax.set_yticks(_round_errors(*ax.get_ylim()))
    ax.yaxis.set_major_formatter(lambda error, _: _percent(error))
    _draw_over_time(ax, curves, "error", styles, curves["time"].min(), "quartiles" * bands)
    ax.set_xlabel(comparison.measure(measure).axis)
    _label_ends(ax, curves.groupby("setup")["error"].last(), styles, "{:.2%}".format)
    return figure


def plot_ert(
    comparison: Comparison,
    measure: str | None = None,
    goal: float | None = None,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw the median of `tsplab.ert` over the instances. Where it is infinite, a line has a gap.

    Args:
        comparison: As from `compare`.
        measure: "paper", "paper_nt", "nt", "fe" or "de"; by default `comparison.clock`.
        goal: An error, whose ERT is then drawn by instance size. By default the ERT is drawn by
            goal, for errors of up to 10%.
        ax: Where to draw; by default in a new figure, with a caption.
        palette: The setups' colours, as in seaborn; by default those of the current theme.

    Example:
        >>> tsplab.plot_ert(comparison, "de", goal=0.01)
    """
    goals = [each for each in GOALS if each <= 0.1] if goal is None else [goal]
    erts = pd.concat([ert(comparison, measure, each).assign(goal=each) for each in goals])
    aim = "a given error" if goal is None else _percent(goal)
    title = f"Estimated running time to come within {aim} of {comparison.reference}"
    figure, ax = titled_axes(ax, title, comparison, _height(comparison))
    medians = erts.groupby(["goal" if goal is None else "n", "setup"])["ert"].median().unstack()
    if not np.isfinite(medians.to_numpy(float)).any():
        leave_blank(ax, "Too few runs met a goal for any median ERT to be finite.")
        return figure
    styles = _styles(comparison, palette)
    for setup, style in styles.items():
        # matplotlib leaves a gap at an infinite value, where seaborn would join its neighbours.
        ax.plot(medians.index, medians[setup], label=plain(setup), gid=setup, **style)
    ax.set(yscale="log", ylabel=f"Median ERT: {comparison.measure(measure).name}")
    if comparison.measure(measure).column.startswith("paper"):
        ax.set_ylabel(f"{ax.get_ylabel()} (a model)")
    if goal is None:
        ax.set_xscale("symlog", linthresh=goals[1], linscale=0.3)
        ax.set(xlim=(0.12, -goals[1] / 4), xlabel="Goal error")  # The hardest goal comes last.
        ax.set_xticks([tick for tick in _round_errors(0, 0.1) if not 0 < tick < goals[1]])
        ax.xaxis.set_major_formatter(lambda error, _: _percent(error))
    else:
        ax.set_xscale("log", base=2)
        ax.set(xlim=(medians.index[0] / 1.1, medians.index[-1] * 1.1), xlabel="Cities")
        ax.xaxis.set_major_formatter("{x:,g}")
    ends = medians.iloc[0 if goal is None else -1]
    _label_ends(ax, ends, styles, lambda time: f"{float(f'{time:.3g}'):,g}")
    return figure


def _height(comparison: Comparison) -> float:
    return max(4.2, 1 + 0.14 * len(comparison.setups))


def _styles(comparison: Comparison, palette: Palette) -> Styles:
    """Markers tell curves apart where colours cannot: in grey print, and beyond ten setups."""
    colour, size = colours(comparison.setups, palette), rcParams["lines.markersize"]
    return {
        setup: {"color": colour[setup], "marker": marker, "markersize": size, "markeredgewidth": 0}
        for setup, marker in zip(comparison.setups, cycle(_MARKERS))
    }


def _draw_over_time(
    ax: Axes, curves: pd.DataFrame, column: str, styles: Styles, start: float, bands: str
) -> None:
    """Tidy curves, with a key to their marks. `bands` names `low` to `high`, or is empty."""
    ax.set_xscale("log")
    ax.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))  # On a short axis, more labels collide.
    thin: dict[str, Any] = {
        "linestyle": (0, (3, 1.5)),
        "linewidth": 0.7 * rcParams["lines.linewidth"],
    }
    bands = bands * bool(curves["low"].notna().any())
    missed = curves.groupby("setup")["ended"].transform("last")  # all that miss the goal
    curves = curves.assign(ended=(curves["ended"] / missed).fillna(0).round(9))
    for k, (setup, curve) in enumerate(curves.groupby("setup", sort=False)):
        time, height, ended = curve[["time", column, "ended"]].to_numpy().T
        style: dict[str, Any] = styles[setup] | {"drawstyle": "steps-post"}
        # Each curve has its markers at other times, so that none hides another's.
        spots = np.geomspace(start, time[-1], 5 * len(styles) + 1)[k :: len(styles)]
        marked = sorted({*np.searchsorted(time, spots[1:]).clip(max=len(time) - 1), len(time) - 1})
        ax.plot(time, height, label=plain(setup), gid=setup, markevery=marked, **style | thin)
        tenth, half = np.searchsorted(ended, [0.1, 0.5])
        ax.plot(time[: half + 1], height[: half + 1], gid="solid", markevery=[], **style)
        if ended[-1]:
            ax.plot(max(time[tenth], start), height[tenth], gid="tick", **style | _TICK)
        if bands:
            area: dict[str, Any] = {
                "step": "post",
                "color": style["color"],
                "alpha": 0.08,
                "linewidth": 0,
            }
            ax.fill_between(time, curve["low"], curve["high"], gid=setup, **area)
    ax.set_xlim(start / 1.1, curves["time"].max() * 1.1)

    ink, key = rcParams["text.color"], {}
    if curves["ended"].any():
        key["a tenth of the budgets have ended"] = Line2D([], [], color=ink, linestyle="", **_TICK)
        key["half of them have ended"] = Line2D([], [], color=ink, **thin)
    if bands:
        key[bands] = Line2D([], [], color=ink, alpha=0.15, linewidth=7, solid_capstyle="butt")
    if key:
        ax.legend(key.values(), key.keys(), loc="best", frameon=False, fontsize="small")


def _label_ends(ax: Axes, ends: pd.Series, styles: Styles, written: Callable[[float], str]) -> None:
    """Beside the axes, each curve's marker, last value and name. A setup without one has ∞."""
    ends = ends.reindex(list(styles), fill_value=np.inf).sort_values(kind="stable")
    labels = [f"{written(end) if end < np.inf else '∞'}  {plain(s)}" for s, end in ends.items()]
    size = label_size(ax, labels, 0.55)
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(np.array(ax.get_ylim()))
    heights = (scale.transform(ends.to_numpy().clip(*ax.get_ylim())) - bottom) / (top - bottom)

    # The places nearest to the curves' ends that keep the labels a line apart.
    line = min(1.3 * size / (ax.bbox.height * 72 / ax.figure.dpi), 1 / len(ends))
    offsets = line * np.arange(len(ends))
    places = isotonic_regression(heights - offsets).x.clip(0, 1 - offsets[-1]) + offsets

    outside: dict[str, Any] = {"transform": ax.transAxes, "clip_on": False, "gid": "label"}
    for (setup, end), text, height, place in zip(
        ends.items(), labels, heights, places, strict=True
    ):
        leader: dict[str, Any] = {"linewidth": 0.6 * (end < np.inf), "markevery": [1]}
        ax.add_artist(Line2D([1, 1.05], [height, place], **styles[str(setup)], **leader, **outside))
        ax.text(1.07, place, text, size=size, va="center", **outside)
    if ax.get_figure(root=True).get_layout_engine() is None:  # type: ignore[union-attr]
        widest = max(text.get_window_extent().width for text in ax.texts) / ax.bbox.width
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width * (1 - widest) / 1.07, height))  # room for the labels
        ax.set_in_layout(True)


def _percent(error: float) -> str:
    return f"{100 * error:g}%"


def _round_errors(low: float, high: float) -> list[float]:
    """Ticks at 1, 2 and 5 times a power of ten; over a wide range, at the powers alone."""
    steps = (1,) if high > 3000 * max(low, 0.001) else (1, 2, 5)
    ticks = [0.0, *(step * 10.0**power for power in range(-3, 4) for step in steps)]
    return [tick for tick in ticks if low <= tick <= high]
