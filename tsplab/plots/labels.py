"""The titles, captions and axis labels of the figures made from a study."""

import textwrap
from collections.abc import Iterable

from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.patches import Patch

from tsplab.analysis.comparison import Comparison
from tsplab.analysis.coverage import caption
from tsplab.plots.colours import FAMILY_COLOURS

WIDTH = 7.2  # inches: the text width of a two-column paper
TIME_LABELS = {
    "nt": "normalised time (NT)",
    "fe": "tours evaluated (FE) / n",
    "de": "distances evaluated (DE) / n²",
}


def plain(text: str) -> str:
    """A user's text as matplotlib can draw it: no mathematics, and no empty boxes.

    A character that the fonts of rcParams["font.family"] lack is spelt by its number.
    """
    if not (text.isascii() and text.isprintable()):
        families = plt.rcParams["font.family"]
        fonts = [get_font(findfont(FontProperties(family=[name]))) for name in families]
        text = "".join(
            c if c == "\n" or any(f.get_char_index(ord(c)) for f in fonts) else f"[U+{ord(c):04X}]"
            for c in text
        )
    return text.replace("$", r"\$")


def label_size(names: Iterable[str]) -> float:
    """The font size, in points, at which the longest name takes about half the figure's width."""
    return 450 / max(len(plain(name)) for name in names)


def family_patches(families: Iterable[str]) -> list[Artist]:
    shown = set(families)
    return [Patch(color=c, label=name) for name, c in FAMILY_COLOURS.items() if name in shown]


def legend_below(figure: Figure, handles: list[Artist]) -> None:
    figure.legend(handles=handles, loc="outside lower center", ncols=8, frameon=False, fontsize=7)


def titled_figure(title: str, comparison: Comparison, height: float, note: str = "") -> Figure:
    """A new figure under a title, the study's caption and a note."""
    return captioned_figure(title, f"{caption(comparison)} {note}", height)


def captioned_figure(title: str, text: str, height: float) -> Figure:
    lines = textwrap.wrap(plain(" ".join(text.split())), 125)
    header = 0.32 + 0.14 * len(lines)
    height += header
    figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - header / height))
    figure.text(0.01, 1 - 0.06 / height, title, va="top", size=10, weight="bold")
    figure.text(0.01, 1 - 0.28 / height, "\n".join(lines), va="top", size=7.5, color="0.3")
    return figure


def empty_figure(
    title: str,
    comparison: Comparison,
    why: str = "The study has no runs that this figure could show.",
) -> Figure:
    """What stands in for a figure for which the study has no data."""
    figure = titled_figure(title, comparison, 0.6)
    axes = figure.subplots()
    axes.set_axis_off()
    axes.text(0.5, 0.5, why, ha="center")
    return figure
