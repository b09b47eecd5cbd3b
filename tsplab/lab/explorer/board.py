"""A card for each racer: its tour, its length, and who improved it."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.colors import to_rgb

from tsplab.lab.display import as_html
from tsplab.lab.explorer.credits import credit_strip
from tsplab.lab.explorer.parts import explained
from tsplab.lab.sketch import sketch
from tsplab.plots.colours import setup_colour
from tsplab.plots.wording import excess, label, length_of
from tsplab.problem.instance import Instance
from tsplab.result import Result

_SPARE_COLOURS = ("#d1361b", "#de8f05", "#882255", "#56b4e9", "#111111", "#117733", "#cc78bc")
_ENDINGS = {
    "running": "running",
    "interrupted": "stopped",
    "optimum": "optimal",
    "trivial": "optimal",
}


def lane_colours(names: Sequence[str]) -> dict[str, str]:
    """Each setup's usual colour, unless an earlier racer's is too like it."""
    colours: dict[str, str] = {}
    for name, fallback in zip(names, cycle(_SPARE_COLOURS)):
        free = (
            colour
            for colour in (setup_colour(name), *_SPARE_COLOURS)
            if all(_difference(colour, taken) > 0.35 for taken in colours.values())
        )
        colours[name] = next(free, fallback)
    return colours


def _difference(a: str, b: str) -> float:
    return sum(abs(p - q) for p, q in zip(to_rgb(a), to_rgb(b), strict=True))


def board(
    instance: Instance,
    colours: Mapping[str, str],
    results: Mapping[str, Result],
    failures: Mapping[str, Exception],
) -> str:
    """A racer without a tour shows the bare cities, so that no card changes its size."""
    toured = {name: result for name, result in results.items() if result.has_tour}
    # Of equal tours, the one that was found first leads.
    leader = min(toured, key=lambda name: rank(toured[name]), default=None)
    cities = sketch(instance, "#8a8a8a") if colours.keys() - toured else ""
    cards = []
    for name, colour in colours.items():
        if name in toured:
            body = _progress(toured[name], colour)
        elif name in failures:
            body = f'{cities}<div class="tsplab-error">{as_html(explained(failures[name]))}</div>'
        else:
            body = f'{cities}<div class="tsplab-facts">{"no tour" * (name in results)}</div>'
        badge = "<em>best</em>" if name == leader and len(colours) > 1 else ""
        cards.append(
            f'<div class="tsplab-card" style="border-top-color:{colour}">'
            f'<div class="tsplab-name"><b style="color:{colour}">{as_html(label(name))}</b>{badge}'
            f"</div>{body}</div>"
        )
    columns = {1: 2, 5: 3, 6: 3}.get(len(cards), min(len(cards), 4))
    return f'<div class="tsplab-board" style="--columns:{columns}">{"".join(cards)}</div>'


def rank(result: Result) -> tuple[float, float]:
    """Shorter tours come first, and of equal ones the earlier."""
    times = result.points["seconds"][result.points["length"] <= result.length]
    return result.length, times.min(initial=result.seconds)


def _progress(result: Result, colour: str) -> str:
    gap = f" +{excess(result.gap)}" if result.gap else ""
    state = f"{_ENDINGS.get(result.stop_reason, 'done')}, {result.seconds:.2f} s"
    return (
        f"{sketch(result.instance, colour, result.tour, result.closed)}"
        f'<div class="tsplab-facts"><span><b>{length_of(result)}</b>{gap}</span>'
        f"<small>{state}</small></div>{credit_strip(result)}"
    )
