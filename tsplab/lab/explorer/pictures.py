"""A race as HTML and SVG: a card for each setup, and a chart of their errors over time.

These are written by hand, for the reason that `tsplab.live.sketch` gives.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle, groupby

import numpy as np

from tsplab.display import as_html, excess, label
from tsplab.live import sketch
from tsplab.problem.instance import Instance
from tsplab.result import Result, length_of

Colours = Mapping[str, str]
LAST_STRETCH = 0.1  # the share of a tour's length that its bar divides among the components

_PALETTE = (
    *("#0173b2", "#029e73", "#332288", "#d1361b", "#de8f05", "#882255", "#56b4e9", "#111111"),
    *("#cc78bc", "#117733", "#5b6ee1", "#2bbfb3"),
)
_FIXED = {"construction": "#b5b5b5", "kick": "#e8c530", "crossover": "#a55fd0", "ant": "#a0622d"}
_ENDINGS = {"running": "running", "interrupted": "stopped"}
_ENDINGS |= {"optimum": "optimal", "trivial": "optimal"}
_BAR_STEPS = 300

# For each measure of time: the title of its axis, and the least time that is drawn.
_MEASURES = {
    "seconds": ("seconds", 1e-5),
    "de": ("distances evaluated (DE)", 1),
    "fe": ("tours evaluated (FE)", 1),
}
# Heights are in pixels. Places across are in percent, so that text keeps its size at any width.
_HEIGHT, _TOP, _BOTTOM = 250, 10, 210
_LONGEST_NAME = 22
_ERROR_TICKS = (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 10, 100, 1000)
_LINEAR_BELOW = 0.001  # The error axis is logarithmic above this, and so has room for 0.


def new_colours(setups: Sequence[str]) -> Colours:
    """A colour for each setup, and later for each component when it is first asked for."""
    unused = cycle(_PALETTE)
    return defaultdict(unused.__next__, _FIXED | dict(zip(setups, unused, strict=False)))


def best_first(results: Mapping[str, Result]) -> dict[str, Result]:
    """The results that have a tour. Of two equal tours, the one that was found sooner leads."""

    def rank(result: Result) -> tuple[float, float]:
        times = result.points["seconds"][result.points["length"] <= result.length]
        return result.length, times.min(initial=result.seconds)

    names = [name for name, result in results.items() if result.has_tour]
    return {name: results[name] for name in sorted(names, key=lambda name: rank(results[name]))}


def cards(
    instance: Instance,
    setups: Sequence[str],
    results: Mapping[str, Result],
    failures: Mapping[str, str],
    colours: Colours,
) -> str:
    """A setup without a tour shows the bare cities, so that no card changes its size."""
    toured = best_first(results)
    cities = sketch(instance, "#8a8a8a") if set(setups) - set(toured) else ""
    html = ""
    for name in setups:
        if name in toured:
            body = _card_body(toured[name], colours[name]) + credit_bar(toured[name], colours)
        elif name in failures:
            body = f'{cities}<div class="tsplab-error">{as_html(failures[name])}</div>'
        else:
            body = f'{cities}<div class="tsplab-facts">{"no tour" if name in results else ""}</div>'
        badge = "<em>best</em>" if len(setups) > 1 and name == next(iter(toured), None) else ""
        html += (
            f'<div class="tsplab-card" style="border-top-color:{colours[name]}">'
            f'<div class="tsplab-name"><b style="color:{colours[name]}">{as_html(label(name))}</b>'
            f"{badge}</div>{body}</div>"
        )
    columns = {1: 2, 5: 3, 6: 3}.get(len(setups), min(len(setups), 4))
    return f'<div class="tsplab-board" style="--columns:{columns}">{html}</div>'


def _card_body(result: Result, colour: str) -> str:
    gap = f" +{excess(result.gap)}" if result.gap else ""
    return (
        f"{sketch(result.instance, colour, result.tour, result.closed)}"
        f'<div class="tsplab-facts"><span><b>{length_of(result)}</b>{gap}</span>'
        f"<small>{_ENDINGS.get(result.stop_reason, 'done')}, {result.seconds:.2f} s</small></div>"
    )


def credit_bar(result: Result, colours: Colours) -> str:
    """Which components saved the last stretch of the length, over a count of all improvements.

    The first descent from a random tour makes nearly all improvements, and decides nothing.
    """
    makers = result.credits[:-1]  # The trace's last row improves nothing.
    stripes, place = "", 0
    if makers:
        lengths = result.points["length"][: len(makers)].astype(float)
        start = min(lengths[0], (1 + LAST_STRETCH) * lengths[-1])
        levels = np.linspace(start, lengths[-1], _BAR_STEPS + 1)[1:]
        for maker, steps in groupby(makers[k] for k in np.searchsorted(-lengths, -levels)):
            width = len(list(steps))
            stripes += f'<rect x="{place}" width="{width}" height="1" fill="{colours[maker]}"/>'
            place += width
    counts = (
        f'<span><i style="background:{colours[maker]}"></i>{as_html(maker)} {count:,}</span>'
        for maker, count in Counter(makers).items()
    )
    return (
        f'<svg class="tsplab-strip" viewBox="0 0 {_BAR_STEPS} 1" preserveAspectRatio="none" '
        f'shape-rendering="crispEdges">{stripes}</svg>'
        f'<div class="tsplab-tally">{" ".join(counts)}</div>'
    )


def chart(
    results: Mapping[str, Result], colours: Colours, measure: str, limit: float | None
) -> str:
    """A line a run, with a dot for each improvement. The time axis reaches `limit`, if any."""
    runs = {name: result for name, result in results.items() if len(result.points)}
    time_title, least_time = _MEASURES[measure]
    optimum = next((run.optimum for run in runs.values()), None)
    lengths = {name: run.points["length"].astype(float) for name, run in runs.items()}
    best = min(map(np.min, lengths.values()), default=1) if optimum is None else optimum
    errors = {name: np.maximum(lengths[name] - best, 0) / (best or 1) for name in runs}
    times = {name: np.maximum(run.points[measure], least_time) for name, run in runs.items()}

    # Random first tours are far off, and would squeeze the part in which the race is decided.
    worst = max((each[-1] for each in errors.values()), default=0)
    top = next((tick for tick in _ERROR_TICKS if tick >= max(worst, 0.3)), worst)
    last = max([limit or 0, *(each[-1] for each in times.values())]) or 10**6 * least_time
    first = min((times[name][errors[name] <= top][0] for name in runs), default=last / 1000)
    low, high = math.floor(math.log10(min(first, last / 10))), math.log10(last)
    margin = 16 + 8 * min(max(map(len, results), default=1), _LONGEST_NAME)

    def x(time: np.ndarray | float) -> np.ndarray:
        return 100 * (np.log10(time) - low) / (high - low)

    def y(error: np.ndarray | float) -> np.ndarray:
        share = np.log1p(error / _LINEAR_BELOW) / np.log1p(top / _LINEAR_BELOW)
        return _BOTTOM - (_BOTTOM - _TOP) * share

    grid = _grid(
        {float(x(time)): tick for time, tick in _time_ticks(low, high).items()},
        {float(y(tick)): f"{100 * tick:,g}%" for tick in _ERROR_TICKS if tick <= top},
        time_title,
        f"above the {'best found' if optimum is None else 'optimum'}" if runs else "error",
    )
    curves = "".join(
        _curve(name, x(times[name]), y(errors[name]), errors[name], run.credits[:-1], colours)
        for name, run in runs.items()
    )
    ends = {name: (float(x(times[name][-1])), float(y(errors[name][-1]))) for name in runs}
    return (
        f'<div class="tsplab-chart" style="--names:{margin}px"><svg width="100%" '
        f'height="{_HEIGHT}" role="img" aria-label="error curves">'
        f"{grid}{curves}{_curve_names(ends, colours)}</svg></div>"
    )


def _time_ticks(low: int, high: float) -> dict[float, tuple[str, bool]]:
    """Round times between 10**low and 10**high, their labels, and whether they may be left out."""
    ticks, few = {}, high - low < 5
    for power in range(low, math.floor(high) + 1):
        for digit in (1, 3) if few else (1,):
            if (time := digit * 10.0**power) <= 1.001 * 10**high:
                raised = f'{"3×" * (digit == 3)}10<tspan dy="-5" font-size="9">{power}</tspan>'
                is_minor = digit == 3 if few else power % 2 == 1
                ticks[time] = f"{time:,g}" if -4 <= power <= 3 else raised, is_minor
    return ticks


def _grid(xs: dict[float, tuple[str, bool]], ys: dict[float, str], x_name: str, y_name: str) -> str:
    lines = [f'<line x1="{x:.1f}%" x2="{x:.1f}%" y1="{_TOP}" y2="{_BOTTOM}"/>' for x in xs]
    lines += [f'<line x2="100%" y1="{y:.0f}" y2="{y:.0f}"/>' for y in ys]
    labels = [
        f'<text x="{x:.1f}%" y="{_BOTTOM + 19}" class="{"tsplab-minor" * is_minor}">{text}</text>'
        for x, (text, is_minor) in xs.items()
    ]
    labels += [f'<text x="-6" y="{y + 4:.0f}" text-anchor="end">{t}</text>' for y, t in ys.items()]
    return (
        f'<g stroke="#e4e4e4">{"".join(lines)}</g>'
        f'<g text-anchor="middle" font-size="12" fill="#555">{"".join(labels)}'
        f'<text x="50%" y="{_HEIGHT - 4}">{x_name}</text>'
        f'<text transform="translate(-50 {(_TOP + _BOTTOM) / 2}) rotate(-90)">{y_name}</text></g>'
    )


def _curve(
    name: str, x: np.ndarray, y: np.ndarray, errors: np.ndarray, makers: list[str], colours: Colours
) -> str:
    # Of the many points that share a few pixels the last one stays, which bounds a frame's size.
    cells = np.column_stack([np.maximum(x, -1) // 0.4, np.maximum(y, -9) // 3])
    kept = np.flatnonzero(np.append(np.diff(cells, axis=0).any(axis=1), True))
    steps = "".join(f"H{x[k]:.2f}V{y[k]:.1f}" for k in kept)
    dots = "".join(
        f'<circle cx="{x[k]:.2f}%" cy="{y[k]:.1f}" r="3" fill="{colours[makers[k]]}">'
        f"<title>{escape(name)}: {excess(errors[k])}, by {escape(makers[k])}</title></circle>"
        for k in np.unique(np.minimum(kept, len(makers) - 1))
        if k >= 0 and x[k] >= 0 and y[k] >= 0
    )
    return (  # The inner svg stretches the line, and cuts off what lies above or before the axes.
        f'<g class="tsplab-curve"><svg viewBox="0 0 100 {_HEIGHT}" preserveAspectRatio="none">'
        f'<path d="M{x[0]:.2f} {y[0]:.1f}{steps}" fill="none" stroke="{colours[name]}" '
        f'stroke-width="2" vector-effect="non-scaling-stroke"><title>{escape(name)}</title></path>'
        f'</svg><g stroke="#fff" stroke-width="0.6">{dots}</g></g>'
    )


def _curve_names(ends: dict[str, tuple[float, float]], colours: Colours) -> str:
    """Each curve's name after its end, moved up as far as it takes to clear a lower one."""
    texts = ""
    placed: list[tuple[float, float]] = []
    for name, (x, y) in sorted(ends.items(), key=lambda end: -end[1][1]):
        y = min([y + 4, *(height - 12 for at, height in placed if abs(at - x) < 45)])
        placed.append((x, y))
        text = escape(label(name, _LONGEST_NAME))
        texts += f'<text x="{x:.1f}%" dx="7" y="{y:.0f}" fill="{colours[name]}">{text}</text>'
    return (
        '<g class="tsplab-curve-names" font-size="11" font-weight="bold" stroke="#fff" '
        f'stroke-width="3" paint-order="stroke">{texts}</g>'
    )
