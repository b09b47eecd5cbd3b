"""The critical-difference diagram, with a row for each setup so that 79 stay readable."""

import numpy as np
from matplotlib.figure import Figure

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.coverage import reference
from tsplab.analysis.friedman import mean_ranks
from tsplab.analysis.significance import FINAL_LENGTH
from tsplab.names import family
from tsplab.plots.colours import FAMILY_COLOURS
from tsplab.plots.labels import (
    empty_figure,
    family_patches,
    label_size,
    legend_below,
    plain,
    titled_figure,
)


def plot_critical_difference(comparison: Comparison, quantity: str = FINAL_LENGTH) -> Figure:
    """Each setup's mean rank over the instances, and lines that join those not told apart."""
    result = mean_ranks(comparison, quantity)
    title = f"Critical differences in {quantity.replace('the optimum', reference(comparison))}"
    if result.table.empty:
        return empty_figure(title, comparison, result.verdict())
    names, means = list(result.table["setup"]), result.table["mean_rank"].to_numpy()
    count, groups = len(names), result.groups()
    note = f"{result.verdict()} A bar is as wide as the critical difference."
    figure = titled_figure(title, comparison, 1.1 + min(0.24, max(0.115, 4 / count)) * count, note)
    ratios = (4, np.clip(len(groups) / 15, 0.7, 2.5))
    axes, side = figure.subplots(1, 2, sharey=True, width_ratios=ratios)

    rows, half = np.arange(count), result.critical_difference / 2
    families = [family(name) for name in names]
    colours = [FAMILY_COLOURS[each] for each in families]
    axes.hlines(rows, means - half, means + half, colors=colours, linewidth=2, alpha=0.5)
    axes.scatter(means, rows, c=colours, s=14, zorder=3)
    size = min(8 if count <= 30 else 6.5, label_size(names) * 0.8)
    axes.set_yticks(rows, [plain(name) for name in names], size=size)
    axes.set(ylim=(count - 0.3, -0.7), xlabel="mean rank over the instances (1 is best)")
    axes.set_xticks([tick for tick in sorted({1, *axes.get_xticks()}) if 1 <= tick <= count])

    first, last = np.array(groups, dtype=float).reshape(-1, 2).T
    side.vlines(range(len(groups)), first - 0.25, last + 0.25, colors="0.15", linewidth=1.4)
    side.set(xlim=(-1, max(len(groups), 1)), xticks=[], xlabel="not told\napart")
    legend_below(figure, family_patches(families))
    return figure
