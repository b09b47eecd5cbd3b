"""The traces of single runs."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from tsplab.plots.colours import setup_colour
from tsplab.solver import Result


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
