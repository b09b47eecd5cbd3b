"""The cities' names beside their dots, each on the side where it hides the least."""

import numpy as np
from matplotlib.axes import Axes

from tsplab.plots.wording import label

_FONT = 7  # points
_GAP = 4
_SIDES = np.array([(1, 1), (1, 0), (1, -1), (-1, 1), (-1, 0), (-1, -1), (0, 1), (0, -1)])
_ARRANGED = 200  # names; any more cannot be kept apart
_ALIGNED = {"ha": ("center", "left", "right"), "va": ("center", "bottom", "top")}


def write_names(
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
            color="0.15",
            parse_math=False,
            in_layout=False,
            zorder=5,
        )


def _offset(sides: np.ndarray) -> np.ndarray:
    return _GAP * sides / np.linalg.norm(sides, axis=-1, keepdims=True)


def _best_sides(
    texts: list[str], at: np.ndarray, corners: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """All lengths are in points, from the middle of the axes."""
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
