"""The figures of the ablation and of the future work."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from tsplab.analysis.comparison import Comparison
from tsplab.plots.colours import setup_colour
from tsplab.plots.labels import TIME_LABELS, empty_figure, legend_below, plain, titled_figure
from tsplab.plots.verdicts import clock_marks, draw_interval
from tsplab.result import Result

_OUTCOMES = {
    "same": ("the same tour", "#d1361b"),
    "tied": ("another of equal length", "#de8f05"),
    "longer": ("a longer tour", "0.75"),
    "shorter": ("a shorter tour", "#0173b2"),
}


def plot_advantages(table: pd.DataFrame, comparison: Comparison, title: str) -> Figure:
    """A row for each pair of `Contrasts.advantages`."""
    if table.empty:
        return empty_figure(title, comparison)
    note = "Lines: 95% intervals, for resampled instances. Grey ones hold 0."
    marks = table["early"].map({"-": "", "DE": " ‡"}).fillna(" †")
    if (marks != "").any():
        note += " A host mostly completes no generation: † at all, ‡ within the DEs compared."
    figure = titled_figure(title, comparison, 0.9 + 0.2 * len(table), note)
    axes = figure.subplots()
    for place, row in enumerate(table.itertuples()):
        draw_interval(axes, row.NT, place - 0.18, filled=True)
        draw_interval(axes, row.DE, place + 0.18, filled=False)
    axes.axvline(0, color="0.2", lw=0.8, zorder=1)
    axes.set_yticks(range(len(table)), [plain(name) for name in table["setup"] + marks], size=7)
    axes.set(xlim=(-0.55, 0.55), ylim=(len(table) - 0.5, -0.5))
    axes.set_xlabel("← worse      advantage      better →", size=8)
    axes.tick_params(axis="x", labelsize=7)
    legend_below(figure, clock_marks())
    return figure


def plot_kicks(shares: pd.DataFrame, comparison: Comparison) -> Figure:
    """A bar for each row of `ablation.kick_shares`."""
    title = "Where the descent after a kick ends"
    if shares.empty:
        return empty_figure(title, comparison)
    note = "Counted in replays of each setup's first runs. Each instance has equal weight."
    figure = titled_figure(title, comparison, 0.9 + 0.2 * len(shares), note)
    axes, left = figure.subplots(), 0
    for outcome, (_, colour) in _OUTCOMES.items():
        axes.barh(shares["setup"].map(plain), shares[outcome], left=left, color=colour, lw=0)
        left += shares[outcome]
    axes.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5), xlabel="share of kicks")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.tick_params(labelsize=7)
    axes.grid(axis="y", visible=False)
    legend_below(figure, [Patch(color=c, label=label) for label, c in _OUTCOMES.values()])
    return figure


def plot_probabilities(results: Sequence[Result], comparison: Comparison) -> Figure:
    """A panel for each run of an Adaptive, with each search's chance to get the next tour."""
    title = "How an adaptive host shares out its tours"
    if not (results := [result for result in results if result.draws]):
        return empty_figure(title, comparison)
    rows = -(-len(results) // 2)
    figure = titled_figure(title, comparison, 0.6 + 1.6 * rows, "Each panel is one run.")
    colours: dict[str, str] = {}
    for place, result in enumerate(results, 1):
        axes, chances = figure.add_subplot(rows, 2, place), result.probabilities
        colours |= {search: setup_colour(search) for search in chances}
        chances = chances.reindex([*chances.index, result.de], method="ffill")
        x = chances.index / result.instance.n**2
        axes.stackplot(x, chances.T, colors=[colours[s] for s in chances], step="post", lw=0)
        axes.set_title(plain(f"{result.setup} on {result.instance.name}"), size=7.5)
        axes.set(xlim=(0, x[-1]), ylim=(0, 1))
        axes.set_xlabel(TIME_LABELS["de"], size=7.5)
        axes.set_ylabel("probability" * (place % 2), size=7.5)
        axes.tick_params(labelsize=7)
    legend_below(figure, [Patch(color=c, label=plain(name)) for name, c in colours.items()])
    return figure
