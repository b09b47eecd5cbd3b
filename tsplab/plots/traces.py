"""The traces of single runs."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tsplab.plots.colours import setup_colour
from tsplab.result import Result


def plot_traces(results: Sequence[Result]) -> Figure:
    """A line a run: its best length over DEs, up to 15% above the best of all."""
    traces = pd.concat(
        [result.trace.assign(setup=result.setup, run=k) for k, result in enumerate(results)],
        ignore_index=True,
    )
    figure, axes = plt.subplots(figsize=(6.5, 3.4))
    sns.lineplot(
        traces,
        x="de",
        y="length",
        hue="setup",
        units="run",
        estimator=None,
        sort=False,
        drawstyle="steps-post",
        palette={setup: setup_colour(setup) for setup in traces.setup.unique()},
        linewidth=1,
        ax=axes,
    )
    best = traces.length.min()
    first = traces.de[traces.length <= 1.15 * best].min()
    axes.set(xscale="log", xlabel="distance evaluations (DE)", ylabel="best length")
    axes.set(xlim=(first / 2, None), ylim=(0.995 * best, 1.15 * best))
    sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1), title=None, frameon=False)
    return figure


def draw_progress(axes: Axes, trace: pd.DataFrame, optimum: float | None, **line: Any) -> None:
    """The best length over time. Several runs may be drawn on the same axes."""
    seconds = trace.seconds.clip(lower=1e-6)  # A coarse clock may say 0, which has no logarithm.
    # The last point gets a dot, or a run that never improved would not show.
    ending: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": [-1][: len(trace)]}
    axes.plot(seconds, trace.length.astype(float), drawstyle="steps-post", **ending | line)
    if optimum is not None and all(drawn.get_gid() != "optimum" for drawn in axes.lines):
        axes.axhline(optimum, color="0.4", linestyle=":", label="optimum", gid="optimum")
    if trace.empty and axes.get_xscale() != "log":
        axes.set_xlim(1e-3, 1)  # A logarithmic axis cannot scale itself to no data.
    _limit_to_the_endings(axes)
    axes.set(xscale="log", xlabel="seconds", ylabel="best length")
    axes.yaxis.set_major_formatter("{x:,.10g}")
    for text in axes.legend(loc="upper right", frameon=False).get_texts():
        text.set_parse_math(False)


def _limit_to_the_endings(axes: Axes) -> None:
    """A random first tour is many times too long, and would flatten all that follows it."""
    lengths = [np.asarray(line.get_ydata()) for line in axes.lines if np.size(line.get_ydata())]
    if lengths:
        low, high = min(map(min, lengths)), max(map(max, lengths))
        high = min(high, 1.3 * max(each[-1] for each in lengths))
        if high > low:
            axes.set_ylim(low - (high - low) / 25, high + (high - low) / 25)
