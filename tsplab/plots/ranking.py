"""A row for each setup, best first: the global ranking, mean ranks, and the pairwise tests."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from tsplab.analysis.comparison import FINAL_LENGTH, Comparison
from tsplab.analysis.ranking import Ranking
from tsplab.analysis.statistics import (
    mean_ranks,
    pair_count,
    pairwise_tests,
    runs_needed,
    threshold,
)
from tsplab.names import family
from tsplab.plots.style import Palette, colours, label_size, leave_blank, plain, titled_axes

_FAMILIES = ("EC-LS-LS", "EC-LS", "LS-LS", "LS", "other")
_NAMED_COLUMNS = 30
_UPRIGHT = 22  # characters; a longer name than the paper's is too long to stand on end


def plot_ranking(
    ranking: Ranking, comparison: Comparison, *, ax: Axes | None = None, palette: Palette = None
) -> Figure:
    """Draw each setup's global rank with its 95% interval. Row k of the table is at height k.

    Args:
        ranking: As from `rank_setups`.
        comparison: The one that was ranked.
        ax: Where to draw; by default in a new figure, with a caption.
        palette: The colours of the setups' families, as in seaborn; by default the theme's.

    Example:
        >>> tsplab.plot_ranking(tsplab.rank_setups(comparison), comparison)
    """
    table = ranking.table.rename(columns={"rank_low": "low", "rank_high": "high"})
    title = f"Global ranking by {ranking.criteria.shape[1]} of the 24 criteria"
    figure, ax = titled_axes(ax, title + _reference(comparison), comparison, _height(table))
    if table.empty:
        leave_blank(ax)
        return figure
    _draw_ranks(ax, table, palette)
    ax.set_xlabel("Rank (1 is best)" + ", with its 95% interval" * bool(table["low"].notna().any()))
    return figure


def plot_critical_difference(
    comparison: Comparison,
    quantity: str = FINAL_LENGTH,
    *,
    ax: Axes | None = None,
    palette: Palette = None,
) -> Figure:
    """Draw `tsplab.mean_ranks`, each with a bar that is as wide as the critical difference.

    Two setups differ if their bars do not overlap. A vertical line joins those that do not differ.

    Args:
        comparison: As from `compare`.
        quantity: "final length", or a hitting time such as "DE to 1%".
        ax: Where to draw; by default in a new figure, with a caption.
        palette: The colours of the setups' families, as in seaborn; by default the theme's.

    Example:
        >>> tsplab.plot_critical_difference(comparison, "DE to 1%")
    """
    result = mean_ranks(comparison, quantity)
    title = f"Mean ranks by {_in_words(quantity, comparison)}"
    figure, ax = titled_axes(ax, title, comparison, _height(result.table))
    if result.table.empty:
        leave_blank(ax, "Friedman's test takes at least two setups and two instances.")
        return figure
    means, half = result.table["mean_rank"], result.critical_difference / 2
    _draw_ranks(ax, result.table.assign(rank=means, low=means - half, high=means + half), palette)
    first, last = np.array(result.groups(), int).reshape(-1, 2).T
    ink = rcParams["text.color"]
    ax.vlines(means.to_numpy()[first] + half, first - 0.3, last + 0.3, [ink], linewidth=0.7)
    joining = Line2D([], [], color=ink, linestyle="", marker="|", markersize=9, markeredgewidth=0.7)
    handles, labels = ax.get_legend_handles_labels()
    ax.legend([*handles, joining], [*labels, "joins setups not told apart"], loc="upper right")
    ax.set_xlabel(f"Mean rank over the instances (1 is best); Friedman's p = {result.p:.2g}")
    return figure


def plot_pairwise_tests(
    comparison: Comparison,
    quantity: str = FINAL_LENGTH,
    *,
    ax: Axes | None = None,
    cmap: str = "RdBu",
) -> Figure:
    """Draw `tsplab.pairwise_tests`: the instances that the row's setup wins, less those it loses.

    Args:
        comparison: As from `compare`.
        quantity: "final length", or a hitting time such as "DE to 1%".
        ax: Where to draw; by default in a new figure, with a caption.
        cmap: A diverging colour map.

    Example:
        >>> tsplab.plot_pairwise_tests(comparison, "NT to the optimum")
    """
    tests, pairs = pairwise_tests(comparison, quantity), pair_count(comparison)
    title = f"Pairwise tests of {_in_words(quantity, comparison)}"
    figure, ax = titled_axes(ax, title, comparison, min(7.2, 3 + 0.25 * len(comparison.setups)))
    if tests.empty:
        leave_blank(ax, "There is no pair of setups with runs to test.")
        return figure
    totals = tests.groupby("setup")[["wins", "losses", "effect"]].sum()
    names = totals.sort_values(list(totals), ascending=[False, True, False]).index
    wins = tests.pivot(index="setup", columns="opponent", values="wins").loc[names, names].fillna(0)
    limit = len(comparison.instances)
    bar = {"label": "Instances won minus lost", "ticks": MaxNLocator(integer=True), "shrink": 0.6}
    sns.heatmap(
        wins - wins.T,
        vmin=-limit,
        vmax=limit,
        cmap=cmap,
        annot=len(names) <= 12,
        # seaborn would first try the labels at full size, which long ones do not survive.
        xticklabels=False,
        yticklabels=False,
        cbar_kws=bar,
        ax=ax,
    )
    rows = columns = [plain(name) for name in names]
    if max(map(len, rows)) > _UPRIGHT or len(rows) > _NAMED_COLUMNS:
        columns = [str(place) for place in range(1, len(names) + 1)]
        rows = [f"{name}  {place}" for name, place in zip(rows, columns, strict=True)]
    centres = np.arange(len(names)) + 0.5
    shown = slice(4, None, 5) if len(names) > _NAMED_COLUMNS else slice(None)
    ax.set_xticks(centres[shown], columns[shown], rotation=90)
    ax.set_yticks(centres, rows)
    ax.tick_params(labelsize=label_size(ax, rows, 0.6), pad=0)
    level = f"wins need p ≤ {threshold(pairs):.3g}"
    if comparison.run_counts.min() < runs_needed(pairs):
        level += f", which takes {runs_needed(pairs)} runs"
    ax.set(xlabel=f"Opponent ({level})", ylabel="Setup, most wins first")
    return figure


def _draw_ranks(ax: Axes, table: pd.DataFrame, palette: Palette) -> None:
    """A dot at each `rank`, on a bar from `low` to `high`, in the colour of the setup's family."""
    table = table.assign(row=np.arange(len(table)))
    for name, colour in colours(_FAMILIES, palette).items():
        if len(rows := table[table["setup"].map(family) == name]):
            ax.hlines(rows["row"], rows["low"], rows["high"], [colour], linewidth=2.5, alpha=0.45)
            ax.plot(rows["rank"], rows["row"], "o", color=colour, label=name, gid=name)
    labels = [plain(setup) for setup in table["setup"]]
    ax.set_yticks(table["row"], labels, size=label_size(ax, labels, 0.6))
    ax.set_ylim(len(table) - 0.3, -0.7)
    ticks = {1, *MaxNLocator(8, integer=True).tick_values(1, len(table))}
    ax.set_xticks([tick for tick in sorted(ticks) if 1 <= tick <= len(table)])
    ax.legend(loc="upper right")


def _height(rows: pd.DataFrame) -> float:
    return 1.7 + min(0.22 * len(rows), 2 + 0.09 * len(rows))


def _reference(comparison: Comparison) -> str:
    return f", relative to {comparison.reference}" * bool(comparison.best_found.any())


def _in_words(quantity: str, comparison: Comparison) -> str:
    words = quantity + " (a model)" * quantity.startswith("paper")
    if "the optimum" in words:
        return words.replace("the optimum", comparison.reference)
    return words + _reference(comparison)
