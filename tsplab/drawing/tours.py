"""The picture of a tour, or of the cities alone."""

import math
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from tsplab.display import label, rendered
from tsplab.drawing.layout import Cities, Layout, layout_of, legs_with_arrows

_SIZE = (6.4, 5.2)
_NAMED = 40  # cities, up to which they get their names
_WITH_LEGEND = 100
_ARRANGED = 200  # names; any more cannot be kept apart
_DOTTED = 2000  # cities, up to which a tour has dots at its corners
_MOST_DOTS = 100_000
_LONGEST = 2000  # in widths of the picture; a good tour of two million cities needs half
_PIECE = 20_000  # corners; Agg refuses a line that is much more intricate
_FONT, _GAP = 7, 4  # points: a name's size, and its distance from its dot
_SIDES = np.array([(1, 1), (1, 0), (1, -1), (-1, 1), (-1, 0), (-1, -1), (0, 1), (0, -1)])
_ALIGNED = {"ha": ("center", "left", "right"), "va": ("center", "bottom", "top")}
_NOTES = {
    "scaled": "placed by multidimensional scaling of the distances",
    "polar": "seen from above the pole",
}


def plot_tour(
    instance: Cities,
    tour: np.ndarray,
    closed: bool,
    title: str,
    ax: Axes | None = None,
    names: bool | None = None,
    **line: Any,
) -> Axes:
    """Draw a tour of the cities 0..n-1. `Result.plot` explains the options."""
    if ax is None:
        from matplotlib import pyplot  # chooses a backend, which saving a picture must not need

        ax = pyplot.figure(figsize=_SIZE, layout="constrained").subplots()
    ax.set_title(title, parse_math=False, size="medium")
    layout = layout_of(instance)
    corners, note = _thinned(layout.line(instance.walk(tour, closed), closed), layout)
    width = float(np.clip(30 / math.sqrt(instance.n), 0.15, 1.5))
    style: dict[str, Any] = {"color": _first_colour(), "linewidth": width, "gid": "tour"}
    aliases = {"c": "color", "lw": "linewidth"}
    style |= {aliases.get(option, option): value for option, value in line.items()}
    for first in range(0, max(len(corners) - 1, 1), _PIECE):
        ax.plot(*corners[first : first + _PIECE + 1].T, **style)
        style.pop("label", None)
    if instance.n <= _DOTTED:
        _draw_dots(ax, layout.points, style["color"])
    if not closed or instance.asymmetry:  # Other routes are as long in both directions.
        _draw_arrows(ax, corners, style["color"])
    key = _mark_ends(ax, layout.points, tour, closed)
    _finish(ax, instance, corners, names, note, key)
    return ax


def plot_cities(instance: Cities, ax: Axes, names: bool | None = None) -> None:
    """Draw the cities alone. Unless `names` says otherwise, up to 40 get their names."""
    _draw_dots(ax, layout_of(instance).points, _first_colour())
    note = f"a sample of {_MOST_DOTS:,} cities" if instance.n > _MOST_DOTS else ""
    _finish(ax, instance, np.empty((0, 2)), names, note)


def tour_picture(instance: Cities, tour: np.ndarray, closed: bool, title: str, kind: str) -> bytes:
    """The content of a PNG, SVG or PDF file."""
    figure = Figure(_SIZE, layout="constrained")
    plot_tour(instance, tour, closed, title, figure.subplots())
    return rendered(figure, kind, dpi=200 if instance.n < 20_000 else 400)


def _first_colour() -> Any:
    return rcParams["axes.prop_cycle"].by_key().get("color", ["black"])[0]


def _thinned(corners: np.ndarray, layout: Layout) -> tuple[np.ndarray, str]:
    """A random order of a million cities would take minutes to draw, and be one blot."""
    limit = _LONGEST * np.ptp(layout.points, axis=0).max()
    length = np.nansum(np.hypot(*np.diff(corners, axis=0).T))
    if length <= limit:
        return corners, ""
    step = math.ceil(length / limit)
    starts, ends = corners[:-1:step], corners[1::step]
    legs = np.stack([starts, ends, np.full_like(ends, np.nan)], axis=1)
    return legs.reshape(-1, 2), f"one leg in {step:,} is drawn"


def _draw_dots(ax: Axes, points: np.ndarray, colour: Any) -> None:
    if len(points) > _MOST_DOTS:  # Every k-th city would make stripes of a grid.
        points = points[np.random.default_rng(0).choice(len(points), _MOST_DOTS, replace=False)]
    size = float(np.clip(50 / math.sqrt(len(points)), 0.7, 4.5))
    ax.plot(*points.T, "o", color=colour, markersize=size, markeredgewidth=0, gid="cities")


def _draw_arrows(ax: Axes, corners: np.ndarray, colour: Any) -> None:
    look: dict[str, Any] = {"color": colour, "mutation_scale": 12, "gid": "direction"}
    for start, end in legs_with_arrows(corners):
        tail, head = (start + share * (end - start) for share in (0.56, 0.62))
        ax.add_patch(FancyArrowPatch(tail, head, arrowstyle="-|>", shrinkA=0, shrinkB=0, **look))


def _mark_ends(ax: Axes, points: np.ndarray, tour: np.ndarray, closed: bool) -> str:
    """Returns the key to the marks, if the picture is too full for a legend."""
    ends = [("start and end" if closed else "start", tour[0], "o", "#029e73")]
    if not closed:
        ends.append(("end", tour[-1], "s", "#d1361b"))
    marks = []
    for name, city, marker, colour in ends:
        style: dict[str, Any] = {"color": colour, "markeredgecolor": "white", "markersize": 9}
        marks += ax.plot(*points[city], marker, gid=name, zorder=4, **style)
    if len(tour) > _WITH_LEGEND:
        return "green marks the start" + ("" if closed else ", and red the end")
    ax.legend(marks, [name for name, *_ in ends], fontsize="small", framealpha=0.7)
    return ""


def _finish(ax: Axes, instance: Cities, line: np.ndarray, names: bool | None, *notes: str) -> None:
    layout = layout_of(instance)
    if names is None:
        names = instance.n <= _NAMED
    ax.margins(0.1 if names else 0.04)
    ax.set_aspect(layout.aspect, adjustable="datalim")
    ax.grid(False)
    ax.tick_params(labelsize="small")
    if layout.kind == "map":
        ax.xaxis.set_major_formatter(lambda x, _: _degrees(180 - (180 - x) % 360))
        ax.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS", 90))
        ax.locator_params(nbins=6, steps=[1, 2, 3, 5, 6, 10])
    elif layout.kind != "plane":
        ax.set(xticks=[], yticks=[])
    ax.set_xlabel("; ".join(filter(None, [_NOTES.get(layout.kind), *notes])), size="small")
    if names:
        _write_names(ax, instance.ids.tolist(), layout.points, layout.aspect, line)


def _write_names(
    ax: Axes, names: list[object], points: np.ndarray, aspect: float, line: np.ndarray
) -> None:
    """Cities in one spot share a label. `line` holds the corners of the tour, if there is one."""
    spots: dict[tuple[float, float], list[str]] = {}
    for name, (x, y) in zip(names, points.tolist(), strict=True):
        spots.setdefault((x, y), []).append(str(name))
    texts = [label(", ".join(each), 24) for each in spots.values()]
    sides = np.zeros(len(spots), int)
    if len(spots) <= _ARRANGED:
        # The final scale is not known before the figure is laid out, but this is near it.
        room = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        scale = np.array([1, aspect]) / (1.1 * (extent * (1, aspect) / room).max() or 1)
        at, corners = ((each - low - extent / 2) * scale for each in (np.array([*spots]), line))
        sides = _best_sides(texts, at, corners, room)
    for spot, text, (right, up) in zip(spots, texts, _SIDES[sides], strict=True):
        ax.annotate(
            text,
            spot,
            xytext=_offset(np.array([right, up])).tolist(),
            textcoords="offset points",
            ha=_ALIGNED["ha"][right],
            va=_ALIGNED["va"][up],
            size=_FONT,
            parse_math=False,
            in_layout=False,
            zorder=5,
        )


def _offset(sides: np.ndarray) -> np.ndarray:
    return _GAP * sides / np.linalg.norm(sides, axis=-1, keepdims=True)


def _best_sides(
    texts: list[str], at: np.ndarray, corners: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """The side of its dot on which each name hides the least.

    All lengths are in points, from the middle of the axes.
    """
    half = np.array([(0.3 * _FONT * len(text), 0.55 * _FONT) for text in texts])
    centres = at[:, None] + _offset(_SIDES) + _SIDES * half[:, None]  # [name, side]
    on_line = np.linspace(corners[:-1], corners[1:], 16).reshape(-1, 2)
    sides = np.zeros(len(texts), int)
    for sweep in range(3):
        for k, options in enumerate(centres[:, :, None]):
            others = np.arange(len(texts)) != k
            placed = others if sweep else np.arange(len(texts)) < k
            taken = centres[placed, sides[placed]]
            names = (abs(options - taken) < half[k] + half[placed]).all(axis=2).sum(axis=1)
            dots = (abs(options - at[others]) < half[k] + _GAP).all(axis=2).sum(axis=1)
            legs = (abs(options - on_line) < half[k]).all(axis=2).any(axis=1)
            outside = (abs(options[:, 0]) + half[k] > room / 2).any(axis=1)
            # A name that lies on another city's dot is the worst, as it seems to be that city's.
            sides[k] = np.argmin(4 * names + 6 * dots + legs + 5 * outside)
    return sides


def _degrees(angle: float, sides: str = "EW", most: int = 180) -> str:
    angle = round(angle, 7)
    side = "" if abs(angle) in (0, 180) else sides[int(angle < 0)]
    return f"{abs(angle):.10g}°{side}" if abs(angle) <= most else ""
