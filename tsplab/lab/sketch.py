"""A tour as SVG, for live views.

A frame takes about a millisecond. matplotlib needs a hundred, and would hold the interpreter's
lock for them, against the very searches that are being timed.
"""

import math
from html import escape

import numpy as np

from tsplab.plots.layout import layout_of
from tsplab.plots.wording import label
from tsplab.problem.instance import Instance

_SIDE, _MARGIN = 1000, 25
_MOST_CORNERS = 6000
_DOTTED = 150


def sketch(
    instance: Instance, colour: str, tour: np.ndarray | None = None, closed: bool = True
) -> str:
    """The tour, or else the cities, as wide as the element around it."""
    layout = layout_of(instance)
    low, extent = layout.points.min(axis=0), np.ptp(layout.points, axis=0) * (1, layout.aspect)
    longest = extent.max() or 1.0
    width, height = np.maximum(_SIDE * extent / longest, _SIDE / 3)

    def placed(points: np.ndarray) -> np.ndarray:
        centred = ((points - low) * (1, layout.aspect) - extent / 2) / longest
        return centred * (_SIDE, -_SIDE) + (width / 2, height / 2)

    def dots(points: np.ndarray, size: float, fill: str) -> str:
        return _stroke("".join(f"M{x:.0f} {y:.0f}h0" for x, y in placed(points)), size, fill)

    parts = []
    if tour is not None:
        corners = layout.line(tour[:: math.ceil(len(tour) / _MOST_CORNERS)], closed)
        thickness = min(max(40 / math.sqrt(len(corners)), 0.7), 1.8)
        parts.append(_stroke(_path(placed(corners)), thickness, colour))
    if tour is None or instance.n <= _DOTTED:
        shown = layout.points
        if instance.n > _MOST_CORNERS:
            shown = shown[np.random.default_rng(0).choice(instance.n, _MOST_CORNERS)]
        parts.append(dots(shown, min(max(60 / math.sqrt(len(shown)), 1.5), 5), colour))
    if tour is not None and not closed:
        parts.append(dots(layout.points[tour[:1]], 9, "#029e73"))
        parts.append(dots(layout.points[tour[-1:]], 9, "#d1361b"))
    if instance.n <= _DOTTED:  # A city tells its name when the pointer rests on it.
        parts += [
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="22" fill="transparent">'
            f"<title>{escape(label(name))}</title></circle>"
            for name, (x, y) in zip(instance.ids.tolist(), placed(layout.points), strict=True)
        ]
    box = f"{-_MARGIN} {-_MARGIN} {width + 2 * _MARGIN:.0f} {height + 2 * _MARGIN:.0f}"
    return (
        f'<svg class="tsplab-sketch" viewBox="{box}" role="img" '
        f'aria-label="{"the cities" if tour is None else "the tour"}" '
        f'style="display:block;width:100%;max-height:240px">{"".join(parts)}</svg>'
    )


def _path(corners: np.ndarray) -> str:
    steps = ("M" if math.isnan(x) else f"{x:.0f},{y:.0f} " for x, y in corners.tolist())
    return "M" + "".join(steps)


def _stroke(path: str, pixels: float, colour: str) -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{pixels:.1f}" '
        'stroke-linecap="round" stroke-linejoin="round" vector-effect="non-scaling-stroke"/>'
    )
