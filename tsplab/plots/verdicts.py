"""The forest plot of the paper's claims."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tsplab.analysis.claims.effects import CONTRADICTED, NOT_TESTED, REPRODUCED, UNDECIDED, Effect
from tsplab.analysis.claims.sentences import basis
from tsplab.analysis.claims.tables import marked
from tsplab.analysis.claims.verdicts import DE, NT, Verdicts
from tsplab.plots.labels import captioned_figure, legend_below, plain

_COLOURS = {REPRODUCED: "#0173b2", CONTRADICTED: "#d1361b", UNDECIDED: "0.4", NOT_TESTED: "0.55"}
_EDGE = 0.55  # An advantage lies within ±0.5; only other statistics go beyond.
_NOTE = (
    "Each row is one part of a claim, with its 95% interval over resampled instances. The unit is "
    "a share or a chance, or lg time in C5 and C6. An effect beyond the axis is given as a number."
)


def plot_verdicts(verdicts: Verdicts) -> Figure:
    """Each part's effect over NT and over DE, and each claim's verdict over NT."""
    rows = sum(len(judgement.claim.parts) for judgement in verdicts.claims.values())
    title = "The paper's claims: our effects and verdicts"
    figure = captioned_figure(title, f"{basis(verdicts)} {_NOTE}", 0.9 + 0.23 * rows)
    axes = figure.subplots()
    labels: list[str] = []
    for number, (name, judgement) in enumerate(verdicts.claims.items()):
        claim, findings, top = judgement.claim, judgement.findings, len(labels)
        if number % 2 == 0:
            axes.axhspan(top - 0.5, top + len(claim.parts) - 0.5, color="0.95", lw=0, zorder=0)
        for part, timed, by_count in zip(claim.parts, findings[NT], findings[DE], strict=True):
            row = len(labels)
            study = f" ({timed.study.name:.24})" * (len(verdicts.records) > 1 and not timed.reason)
            labels.append(plain(part.says + study))
            if timed.reason:
                axes.text(0.015, row, NOT_TESTED, va="center", size=6.5, color=_COLOURS[NOT_TESTED])
            draw_interval(axes, timed.effect, row - 0.18, filled=True)
            draw_interval(axes, by_count.effect, row + 0.18, filled=False)
        axes.annotate(
            f"{name} {marked(claim, findings[NT])}",
            (1.02, top + (len(claim.parts) - 1) / 2),
            color=_COLOURS[judgement.verdict()],
            weight="bold",
            xycoords=("axes fraction", "data"),
            va="center",
            size=7,
        )
    axes.axvline(0, color="0.2", lw=0.8, zorder=1)
    axes.set_yticks(range(rows), labels, size=7)
    axes.set(xlim=(-_EDGE - 0.03, _EDGE + 0.03), ylim=(max(rows, 1) - 0.5, -0.5))
    axes.set_xlabel("← against the paper      effect      for the paper →", size=8)
    axes.tick_params(axis="x", labelsize=7)
    axes.grid(axis="y", visible=False)
    colours = [Line2D([], [], color=c, label=v) for v, c in _COLOURS.items() if v != NOT_TESTED]
    legend_below(figure, [*clock_marks(), *colours])
    return figure


def clock_marks() -> list[Artist]:
    return [
        Line2D([], [], color="0.2", marker="o", ms=3.5, mfc=fill, lw=0, label=clock)
        for clock, fill in {"over NT": "0.2", "over DE": "white"}.items()
    ]


def draw_interval(axes: Axes, effect: Effect, y: float, filled: bool) -> None:
    if effect.verdict == NOT_TESTED:
        return
    colour = _COLOURS[effect.verdict]
    x = min(max(effect.value, -_EDGE), _EDGE)
    axes.plot([effect.low, effect.high], [y, y], color=colour, lw=1.2 if filled else 0.7)
    marker = "o" if x == effect.value else ">" if x > 0 else "<"
    axes.plot(x, y, marker, color=colour, ms=3.5, mew=0.8, mfc=colour if filled else "white")
    if x != effect.value:
        axes.text(
            0.95 * x,
            y,
            f"{effect.value:+.2f}",
            ha="right" if x > 0 else "left",
            va="center",
            size=5.5,
            color=colour,
            bbox={"color": "white", "pad": 0, "lw": 0},
        )
