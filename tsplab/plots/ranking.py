"""Figure 6, the global ranking, and the pairwise tests behind its last criteria."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.findings import criteria_used
from tsplab.analysis.paper import rank_correlation
from tsplab.analysis.ranking import Ranking
from tsplab.analysis.significance import Duels, has_enough_runs, pair_count, threshold
from tsplab.analysis.tables import standings
from tsplab.plots.colours import FAMILY_COLOURS
from tsplab.plots.labels import (
    empty_figure,
    family_patches,
    label_size,
    legend_below,
    plain,
    titled_figure,
)

_PAPER_MARK: dict[str, Any] = {
    "marker": "D",
    "markersize": 3.5,
    "color": "0.1",
    "linestyle": "none",
}
_READINGS = {True: ("paper's rank (of 79)", "0.1"), False: ("paper's, uncertain", "white")}


def plot_ranking(ranking: Ranking, comparison: Comparison) -> Figure:
    """A bar for each setup's rank, best first and coloured by family, with the paper's rank."""
    title, table = "Global ranking", ranking.table
    if table.empty:
        return empty_figure(title, comparison)
    columns = 1 if len(table) <= 20 else 2
    rows = -(-len(table) // columns)
    note = criteria_used(ranking)
    if table["rank_low"].notna().all():
        note += " Whiskers: 95% intervals, for resampled instances."
    figure = titled_figure(title, comparison, 1 + 0.16 * rows, note)
    panels = figure.subplots(1, columns, sharex=True, squeeze=False)[0]
    for start, axes in zip(range(0, len(table), rows), panels, strict=True):
        _draw_ranks(axes, table.iloc[start : start + rows])
        axes.set(ylim=(rows - 0.4, -0.6), xlabel="rank (1 is best)", ylabel="")
        axes.tick_params(axis="y", labelsize=min(7, label_size(table["setup"]) / columns))

    handles = family_patches(table["family"])
    handles += [
        Line2D([], [], label=label, markerfacecolor=face, **_PAPER_MARK)
        for certain, (label, face) in _READINGS.items()
        if certain in set(table["paper_certain"].dropna())
    ]
    legend_below(figure, handles)
    return figure


def _draw_ranks(axes: Axes, table: pd.DataFrame) -> None:
    names = [plain(f"{row.setup}  {row.rank:g}") for row in table.itertuples()]
    sns.barplot(
        table.assign(name=names),
        x="rank",
        y="name",
        hue="family",
        palette=FAMILY_COLOURS,
        saturation=1,
        errorbar=None,
        legend=False,
        ax=axes,
    )
    axes.hlines(range(len(table)), table["rank_low"], table["rank_high"], "0.15", linewidth=0.7)
    for certain, (_, face) in _READINGS.items():
        places = np.flatnonzero((table["paper_certain"] == certain).fillna(False))
        axes.plot(table["paper_rank"].iloc[places], places, markerfacecolor=face, **_PAPER_MARK)
    # The best setups' bars are too short to show their colour.
    for label, family in zip(axes.get_yticklabels(), table["family"], strict=True):
        label.set_bbox({"color": FAMILY_COLOURS[family], "alpha": 0.25, "linewidth": 0, "pad": 1})
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def plot_ranks_against_paper(ranking: Ranking, comparison: Comparison) -> Figure:
    """Each setup's rank here against its rank in the paper."""
    title, shared = "Ranks here and in the paper", ranking.table.dropna(subset="paper_rank")
    if shared.empty:
        return empty_figure(title, comparison)
    value, count = rank_correlation(ranking.table)
    note = "" if np.isnan(value) else f"Rank correlation {value:.2f} over {count} setups."
    figure = titled_figure(title, comparison, 4, note)
    axes = figure.subplots()
    axes.plot([1, 79], [1, len(ranking.table)], color="0.6", linewidth=0.8, zorder=1)
    sns.scatterplot(
        shared.assign(reading=np.where(shared["paper_certain"], "certain", "uncertain")),
        x="paper_rank",
        y="rank",
        hue="family",
        hue_order=[family for family in FAMILY_COLOURS if family in set(shared["family"])],
        palette=FAMILY_COLOURS,
        style="reading",
        markers={"certain": "o", "uncertain": "X"},
        s=36,
        ax=axes,
    )
    axes.set(xlabel="rank in the paper (1 h, 110 instances)", ylabel="rank in this study")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def plot_duels(comparison: Comparison, duels: Duels, quantity: str) -> Figure:
    """For each pair, the instances on which the row's setup wins less those on which it loses."""
    title, names = f"Pairwise tests of {quantity}", list(standings(comparison, duels)["setup"])
    if not names:
        return empty_figure(title, comparison)
    note = f"Mann-Whitney tests at p ≤ {threshold(pair_count(comparison)):.3g}."
    if not has_enough_runs(comparison):
        note += " The runs are too few for that."
    figure = titled_figure(title, comparison, min(6.8, 2.5 + 0.25 * len(names)), note)
    order = [comparison.setups.index(name) for name in names]
    labels, limit = [plain(name) for name in names], len(comparison.instances)
    columns = labels
    if max(map(len, names)) > 22:  # Longer than the paper's names: too long to stand on end.
        columns = [str(place) for place in range(1, len(names) + 1)]
        labels = [f"{label}  {place}" for label, place in zip(labels, columns, strict=True)]
    figure.set_dpi(140)  # 79 labels are too small to read on a screen at the usual resolution.
    axes = figure.subplots()
    sns.heatmap(
        (duels.wins - duels.wins.T)[np.ix_(order, order)],
        vmin=-limit,
        vmax=limit,
        cmap="RdBu",
        annot=len(names) <= 12,
        xticklabels=False,
        yticklabels=False,
        cbar_kws={
            "label": "instances won minus instances lost",
            "ticks": MaxNLocator(integer=True),
            "shrink": 0.7,
        },
        ax=axes,
    )
    # seaborn would first try the labels upright and at full size, which long ones do not survive.
    centres = np.arange(len(names)) + 0.5
    axes.set_xticks(centres, columns, rotation=90)
    axes.set_yticks(centres, labels)
    axes.tick_params(labelsize=min(8, 360 / len(names), label_size(names)), pad=0)
    axes.set(xlabel="opponent", ylabel="setup, most wins first")
    return figure
