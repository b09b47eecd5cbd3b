"""The titles, captions and axis labels of the figures made from a study."""

import textwrap

from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.coverage import caption

WIDTH = 7.2  # inches: the text width of a two-column paper
TIME_LABELS = {
    "nt": "normalised time (NT)",
    "fe": "tours evaluated (FE) / n",
    "de": "distances evaluated (DE) / n²",
}


def plain(text: str) -> str:
    """Keep matplotlib from reading the dollar signs in a user's name as mathematics."""
    return text.replace("$", r"\$")


def titled_figure(title: str, comparison: Comparison, height: float, note: str = "") -> Figure:
    """A new figure under a title, the study's caption and a note."""
    return captioned_figure(title, f"{caption(comparison)} {note}", height)


def captioned_figure(title: str, text: str, height: float) -> Figure:
    lines = textwrap.wrap(text, 125)
    header = 0.32 + 0.14 * len(lines)
    height += header
    figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - header / height))
    figure.text(0.01, 1 - 0.06 / height, title, va="top", size=10, weight="bold")
    figure.text(0.01, 1 - 0.28 / height, plain("\n".join(lines)), va="top", size=7.5, color="0.3")
    return figure


def empty_figure(title: str, comparison: Comparison) -> Figure:
    """What stands in for a figure for which the study has no data."""
    figure = titled_figure(title, comparison, 0.6)
    axes = figure.subplots()
    axes.set_axis_off()
    axes.text(0.5, 0.5, "The study has no runs that this figure could show.", ha="center")
    return figure
