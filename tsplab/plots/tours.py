"""The picture of a tour, or of the cities alone."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tsplab.errors import InputError
from tsplab.formats.files import write_atomically
from tsplab.plots.city_names import write_names
from tsplab.plots.layout import Layout, layout_of
from tsplab.plots.wording import counted, label, standing
from tsplab.problem.instance import Instance
from tsplab.result import Result

BLUE = "#0173b2"
_SIZE = (6.4, 5.2)
_NAMED = 40  # cities, up to which they get their names
_WITH_LEGEND = 100
_DOTTED = 2000  # cities, up to which a tour has dots at its corners
_MOST_DOTS = 100_000
_MOST_INK = 2000  # in widths of the picture; a good tour of two million cities needs half
_PIECE = 20_000  # corners; Agg refuses a line that is much more intricate
_NOTES = {
    "scaled": "placed by multidimensional scaling of the distances",
    "polar": "seen from above the pole",
}
# Without their dates, equal pictures are equal files.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def plot_tour(
    result: Result,
    ax: Axes | None = None,
    *,
    names: bool | None = None,
    title: str | None = None,
    **line: Any,
) -> Axes:
    """Draw the tour on `ax` or in a new figure. `line` takes matplotlib's options, such as `color`.

    `names` says whether the cities are labelled; by default, up to 40 are.
    """
    if ax is None:
        from matplotlib import pyplot  # chooses a backend, which saving a picture must not need

        ax = pyplot.figure(figsize=_SIZE, layout="constrained").subplots()
    instance, tour = result.instance, result.tour
    layout = layout_of(instance)
    corners, note = _within_ink(layout.line(tour, result.closed), layout)
    width = float(np.clip(30 / math.sqrt(instance.n), 0.15, 1.5))
    style: dict[str, Any] = {"color": BLUE, "linewidth": width, "gid": "tour"}
    aliases = {"c": "color", "lw": "linewidth"}
    style |= {aliases.get(option, option): value for option, value in line.items()}
    for first in range(0, max(len(corners) - 1, 1), _PIECE):
        ax.plot(*corners[first : first + _PIECE + 1].T, **style)
        style.pop("label", None)
    if instance.n <= _DOTTED:
        _draw_dots(ax, layout, style["color"])
    key = _mark_ends(ax, layout, tour, result.closed)
    _finish(ax, instance, corners, names, note, key)
    if title is None:
        title = f"{label(instance.name)}, {counted(instance.n)}: {standing(result)}"
    ax.set_title(title, parse_math=False, size="medium")
    return ax


def plot_cities(instance: Instance, ax: Axes, names: bool | None = None) -> None:
    _draw_dots(ax, layout_of(instance), BLUE)
    note = f"a sample of {_MOST_DOTS:,} cities" if instance.n > _MOST_DOTS else ""
    _finish(ax, instance, np.empty((0, 2)), names, note)


def save_picture(result: Result, path: str | Path) -> None:
    """Write the tour as PNG, SVG or PDF, by the path's extension."""
    path = Path(path).expanduser()
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise InputError(f"cannot draw {path}: a picture's name ends in .png, .svg or .pdf.")
    try:
        write_atomically(path, tour_picture(result, kind))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def tour_picture(result: Result, kind: str) -> bytes:
    figure = Figure(_SIZE, layout="constrained")
    plot_tour(result, figure.subplots())
    return rendered(figure, kind, dpi=200 if result.instance.n < 20_000 else 400)


def rendered(figure: Figure, kind: str = "png", dpi: int = 100) -> bytes:
    content = io.BytesIO()
    with _any_script():
        figure.savefig(content, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return content.getvalue()


@contextmanager
def _any_script() -> Iterator[None]:
    """A name in a script that the font lacks shows as boxes, which is warning enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def _within_ink(corners: np.ndarray, layout: Layout) -> tuple[np.ndarray, str]:
    """A random order of a million cities would take minutes to draw, and be one blot."""
    width = np.ptp(layout.points, axis=0).max()
    ink = np.nansum(np.hypot(*np.diff(corners, axis=0).T))
    if ink <= _MOST_INK * width:
        return corners, ""
    step = math.ceil(ink / (_MOST_INK * width))
    starts, ends = corners[:-1:step], corners[1::step]
    legs = np.stack([starts, ends, np.full_like(ends, np.nan)], axis=1)
    return legs.reshape(-1, 2), f"one leg in {step:,} is drawn"


def _draw_dots(ax: Axes, layout: Layout, colour: Any) -> None:
    points = layout.points
    if len(points) > _MOST_DOTS:  # Every k-th city would make stripes of a grid.
        points = points[np.random.default_rng(0).choice(len(points), _MOST_DOTS, replace=False)]
    size = float(np.clip(50 / math.sqrt(len(points)), 0.7, 4.5))
    ax.plot(*points.T, "o", color=colour, markersize=size, markeredgewidth=0, gid="cities")


def _mark_ends(ax: Axes, layout: Layout, tour: np.ndarray, closed: bool) -> str:
    """Returns the key to the marks, if the picture is too full for a legend."""
    ends = [("start and end" if closed else "start", tour[0], "o", "#029e73")]
    if not closed:
        ends.append(("end", tour[-1], "s", "#d1361b"))
    marks = []
    for name, city, marker, colour in ends:
        style: dict[str, Any] = {"color": colour, "markeredgecolor": "white", "markersize": 9}
        marks += ax.plot(*layout.points[city], marker, gid=name, zorder=4, **style)
    if len(tour) > _WITH_LEGEND:
        return "green marks the start" + ("" if closed else ", and red the end")
    ax.legend(marks, [name for name, *_ in ends], fontsize="small", framealpha=0.7)
    return ""


def _finish(
    ax: Axes, instance: Instance, line: np.ndarray, names: bool | None, *notes: str
) -> None:
    layout = layout_of(instance)
    if names is None:
        names = instance.n <= _NAMED
    if names:
        write_names(ax, instance.ids.tolist(), layout.points, layout.aspect, line)
    ax.margins(0.1 if names else 0.04)
    ax.set_aspect(layout.aspect, adjustable="datalim")
    ax.grid(False)
    ax.tick_params(labelsize="small", colors="0.35")
    if layout.kind == "map":
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: _degrees(180 - (180 - x) % 360)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _degrees(y, "NS", 90)))
        ax.locator_params(nbins=6, steps=[1, 2, 3, 5, 6, 10])
    elif layout.kind != "plane":
        ax.set(xticks=[], yticks=[])
    ax.set_xlabel(
        "; ".join(filter(None, [_NOTES.get(layout.kind), *notes])), size="small", color="0.35"
    )


def _degrees(angle: float, sides: str = "EW", most: int = 180) -> str:
    angle = round(angle, 7)
    side = "" if abs(angle) in (0, 180) else sides[int(angle < 0)]
    return f"{abs(angle):.10g}°{side}" if abs(angle) <= most else ""
