"""Pictures of single moves."""

from collections.abc import Sequence
from string import ascii_lowercase

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from tsplab.problem.instance import Instance
from tsplab.search.snapshots import Snapshot

_BLUE, _ORANGE, _GREEN, _RED = sns.color_palette("colorblind")[:4]
_LOOKS = {
    "tour or cycle": {"color": "0.45", "linewidth": 1.2},
    "stem": {"color": _BLUE, "linewidth": 2.4},
    "removed": {"color": _RED, "linewidth": 1.8, "linestyle": (0, (1, 1.2))},
    "added": {"color": _GREEN, "linewidth": 1.8, "linestyle": (0, (4, 1.5))},
}


def plot_moves(instance: Instance, snapshots: Sequence[Snapshot]) -> Figure:
    """A panel a snapshot."""
    figure, panels = plt.subplots(1, len(snapshots), figsize=(2.8 * len(snapshots), 3.3))
    legend: dict[object, Artist] = {}
    for letter, axes, snapshot in zip(ascii_lowercase, panels, snapshots, strict=False):
        _draw(axes, instance, snapshot)
        gain = "" if snapshot.gain is None else f", gain {snapshot.gain}".replace("-", "−")
        axes.set_title(f"({letter}) {snapshot.title}{gain}")
        legend |= {lines.get_label(): lines for lines in axes.collections}
    shown = [label for label in _LOOKS if label in legend]
    handles = [legend[label] for label in shown]
    figure.legend(handles, shown, loc="outside lower center", ncols=len(shown), frameon=False)
    return figure


def _draw(axes: Axes, instance: Instance, snapshot: Snapshot) -> None:
    points, gone = instance.coordinates, set(map(frozenset, snapshot.removed))
    cycle, stem = (
        [edge for edge in edges if frozenset(edge) not in gone]
        for edges in (snapshot.edges[: len(snapshot.cycle)], snapshot.edges[len(snapshot.cycle) :])
    )
    for label, edges in zip(_LOOKS, (cycle, stem, snapshot.removed, snapshot.added), strict=True):
        if edges:
            lines = [points[list(edge)] for edge in edges]
            axes.add_collection(LineCollection(lines, label=label, **_LOOKS[label]))
    sns.scatterplot(x=points[:, 0], y=points[:, 1], color="0.2", zorder=3, legend=False, ax=axes)
    disc = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "0.2"}
    for city, text in snapshot.labels.items():
        x, y = points[city]
        axes.text(x, y, text, ha="center", va="center", size=8, bbox=disc, zorder=4)
    axes.set_aspect("equal")
    axes.set_axis_off()
