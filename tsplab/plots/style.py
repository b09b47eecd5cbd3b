"""What all figures share: a theme for print, a title and caption, colours, and saving."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from textwrap import fill
from typing import Any

import seaborn as sns
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from tsplab.analysis.comparison import Comparison

Palette = str | Sequence[Any] | Mapping[str, Any] | None

WIDTH = 7.2  # inches: the text width of a two-column paper
# seaborn's "colorblind" has two browns and two pinks, which nine curves need to tell apart.
_PALETTE = [
    *("#0173b2", "#de8f05", "#029e73", "#d1361b", "#cc78bc"),
    *("#332288", "#56b4e9", "#8c5a2b", "#7f7f7f", "#111111"),
]


def use_style() -> None:
    """Set a seaborn theme for print. Without this call, plots follow your own theme."""
    sns.set_theme(
        context="paper",
        style="whitegrid",
        palette=_PALETTE,
        rc={
            # matplotlib ships this font, so a figure looks the same on every machine.
            "font.sans-serif": ["DejaVu Sans"],
            "figure.constrained_layout.use": True,
            "figure.dpi": 100,
            "grid.color": "0.9",
            "pdf.fonttype": 42,  # TrueType: publishers refuse the default, Type 3.
        },
    )


def save(figure: Figure, figures_dir: str | Path | None, name: str) -> None:
    """Write `name`.png and `name`.pdf, the same bytes every time. Nothing if the folder is None."""
    if figures_dir is None:
        return
    folder = Path(figures_dir)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=200)
    figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})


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


def titled_axes(
    ax: Axes | None, title: str, comparison: Comparison, height: float
) -> tuple[Figure, Axes]:
    """The given axes, or those of a new figure. Only a new one has room for the study's caption."""
    if ax is not None:
        ax.set_title(title)
        return ax.get_figure(root=True), ax  # type: ignore[return-value]
    figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", weight="bold")
    add_caption(figure, comparison)
    return figure, figure.subplots()


def add_caption(figure: Figure, comparison: Comparison) -> None:
    """Write a sentence beneath a figure, on the study and the runs that it shows."""
    failed = comparison.has_failed.sum()
    caption = plain(comparison.caption + f" Failed runs: {failed:,}." * bool(failed))
    lines = fill(caption, int(17 * figure.get_figwidth()), max_lines=4)
    figure.supxlabel(lines, x=0.01, ha="left", size=7.5, alpha=0.75)


def leave_blank(ax: Axes, why: str = "The study has no runs that this figure could show.") -> None:
    ax.set_axis_off()
    ax.text(0.5, 0.5, why, ha="center", transform=ax.transAxes)


def colours(names: Iterable[str], palette: Palette) -> dict[str, Any]:
    """A colour for each name, in order. `palette` is as in seaborn; None is the theme's."""
    names = list(names)
    given = palette if isinstance(palette, Mapping) else {}
    cycle = sns.color_palette(None if isinstance(palette, Mapping) else palette, len(names))
    return {name: given.get(name, colour) for name, colour in zip(names, cycle, strict=True)}


def label_size(ax: Axes, labels: Sequence[str], share: float) -> float:
    """The theme's font size, or less if these labels need it.

    They have to fit one above another beside the axes, and into a `share` of their width.
    """
    width, height = (side * 72 / ax.figure.dpi for side in (ax.bbox.width, ax.bbox.height))
    usual = FontProperties(size=plt.rcParams["ytick.labelsize"]).get_size_in_points()
    return min(usual, height / (1.25 * len(labels)), share * width / (0.55 * max(map(len, labels))))
