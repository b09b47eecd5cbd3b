"""The racers' errors over time, as SVG for the reason that `sketch` gives."""

import math
from collections.abc import Mapping
from html import escape

import numpy as np

from tsplab.lab.explorer.credits import credit_colour, improvers
from tsplab.plots.wording import excess, label
from tsplab.result import Result

MEASURES = {"seconds": "seconds", "de": "distances evaluated (DE)", "fe": "tours evaluated (FE)"}

_WIDTH, _HEIGHT = 900, 250
_LEFT, _TOP, _BOTTOM = 62, 10, 210
_LONGEST_NAME = 22
_LINEAR = 0.001  # The error axis is logarithmic above this, and so has room for 0.
_ERRORS = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 10, 100, 1000)
_LEAST = {"seconds": 1e-5, "de": 1, "fe": 1}


def chart(
    results: Mapping[str, Result], colours: Mapping[str, str], measure: str, limit: float | None
) -> str:
    """A line a run, with a dot for each improvement. The time axis reaches `limit`, if any."""
    runs = {name: result for name, result in results.items() if len(result.points)}
    optimum = next((result.optimum for result in runs.values()), None)
    found = min((float(run.points["length"].min()) for run in runs.values()), default=1)
    best = found if optimum is None else optimum
    times = {name: np.maximum(r.points[measure], _LEAST[measure]) for name, r in runs.items()}
    errors = {
        name: np.maximum(r.points["length"].astype(float) - best, 0) / (best or 1)
        for name, r in runs.items()
    }
    # Random first tours are far off, and would squeeze the part in which the race is decided.
    worst = max((each[-1] for each in errors.values()), default=0)
    top = next((tick for tick in _ERRORS if tick >= max(worst, 0.3)), worst)
    entries = [times[name][errors[name] <= top][0] for name in runs]
    last = max([limit or 0, *(each[-1] for each in times.values())]) or 10**6 * _LEAST[measure]
    right = math.log10(last)
    left = math.floor(min(math.log10(min(entries, default=last / 1000)), right - 1))

    edge = _WIDTH - 16 - 8 * min(max(map(len, colours), default=1), _LONGEST_NAME)

    def x(time: np.ndarray) -> np.ndarray:
        return _LEFT + (edge - _LEFT) * (np.log10(time) - left) / (right - left)

    def y(error: np.ndarray) -> np.ndarray:
        return _BOTTOM - (_BOTTOM - _TOP) * np.log1p(error / _LINEAR) / np.log1p(top / _LINEAR)

    marks = _time_marks(left, right)
    ticks = np.array([tick for tick in _ERRORS if tick <= top])
    grid = _grid(
        dict(zip(x(np.array([*marks])), marks.values(), strict=True)),
        dict(zip(y(ticks), (f"{100 * tick:,g}%" for tick in ticks), strict=True)),
        MEASURES[measure],
        f"above the {'best found' if optimum is None else 'optimum'}" if runs else "error",
        edge,
    )
    curves = "".join(
        _curve(name, colours[name], x(times[name]), y(errors[name]), errors[name], improvers(run))
        for name, run in runs.items()
    )
    ends = {name: (x(times[name])[-1], y(errors[name])[-1]) for name in runs}
    # The inner svg cuts off what lies above or before the axes.
    window = f"{_LEFT} 0 {_WIDTH - _LEFT} {_HEIGHT}"
    return (
        f'<svg class="tsplab-chart" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="error curves">{grid}<svg x="{_LEFT}" width="{_WIDTH - _LEFT}" '
        f'height="{_HEIGHT}" viewBox="{window}">{curves}</svg>{_names(ends, colours)}</svg>'
    )


def _time_marks(left: int, right: float) -> dict[float, str]:
    """Round times between two powers of ten, and their labels."""
    marks = {}
    for power in range(left, math.floor(right) + 1):
        for digit in (1, 3) if right - left < 5 else (1,):
            if (time := digit * 10.0**power) <= 1.001 * 10**right:
                raised = f'{"3×" * (digit == 3)}10<tspan dy="-5" font-size="9">{power}</tspan>'
                marks[time] = f"{time:,g}" if -4 <= power <= 3 else raised
    return marks


def _names(ends: dict[str, tuple[float, float]], colours: Mapping[str, str]) -> str:
    """Each curve's name after its end, moved up as far as it takes to clear a lower one."""
    texts = []
    placed: list[tuple[float, float]] = []
    for name, (x, y) in sorted(ends.items(), key=lambda end: -end[1][1]):
        y = min([y + 4, *(height - 12 for at, height in placed if abs(at - x) < 150)])
        placed.append((x, y))
        text = escape(label(name, _LONGEST_NAME))
        texts.append(f'<text x="{x + 7:.0f}" y="{y:.0f}" fill="{colours[name]}">{text}</text>')
    return (
        '<g font-size="11" font-weight="bold" stroke="#fff" stroke-width="3" '
        f'paint-order="stroke">{"".join(texts)}</g>'
    )


def _grid(xs: dict[float, str], ys: dict[float, str], x_name: str, y_name: str, edge: int) -> str:
    lines = [f"M{x:.0f} {_TOP}V{_BOTTOM}" for x in xs] + [f"M{_LEFT} {y:.0f}H{edge}" for y in ys]
    labels = [f'<text x="{x:.0f}" y="{_BOTTOM + 19}">{text}</text>' for x, text in xs.items()]
    labels += [
        f'<text x="{_LEFT - 6}" y="{y + 4:.0f}" text-anchor="end">{text}</text>'
        for y, text in ys.items()
    ]
    return (
        f'<path d="{"".join(lines)}" stroke="#e4e4e4"/>'
        f'<g text-anchor="middle" font-size="12" fill="#555">{"".join(labels)}'
        f'<text x="{(_LEFT + edge) / 2}" y="{_HEIGHT - 4}">{x_name}</text>'
        f'<text transform="translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)">{y_name}</text></g>'
    )


def _curve(
    name: str, colour: str, x: np.ndarray, y: np.ndarray, errors: np.ndarray, makers: list[str]
) -> str:
    # Of the many points that share a few pixels the last one stays, which bounds a frame's size.
    cells = np.column_stack([np.maximum(x, 0) // 3, np.maximum(y, -9) // 3])
    kept = np.flatnonzero(np.append(np.diff(cells, axis=0).any(axis=1), True))
    steps = "".join(f"H{x[k]:.1f}V{y[k]:.1f}" for k in kept)
    dots = "".join(
        f'<circle cx="{x[k]:.1f}" cy="{y[k]:.1f}" r="3" fill="{credit_colour(makers[k])}">'
        f"<title>{escape(name)}: {excess(errors[k])}, by {escape(makers[k])}</title></circle>"
        for k in np.unique(np.minimum(kept, len(makers) - 1))
        if k >= 0
    )
    return (
        f'<g class="tsplab-curve"><path d="M{x[0]:.1f} {y[0]:.1f}{steps}" fill="none" '
        f'stroke="{colour}" stroke-width="2"><title>{escape(name)}</title></path>'
        f'<g stroke="#fff" stroke-width="0.6">{dots}</g></g>'
    )
