"""Which component made each improvement of a run."""

from collections import Counter
from itertools import groupby

import numpy as np

from tsplab.lab.display import as_html
from tsplab.plots.colours import setup_colour
from tsplab.result import Result

# A local search has the colour that it has as a setup.
_COLOURS = {
    "construction": "#b5b5b5",
    "kick": "#e8c530",
    "crossover": "#a55fd0",
    "ant": "#a0622d",
    "OrLK": "#f2701d",
    "EAX": "#111111",
}
STRETCH = 0.1  # of the final length
_STEPS = 300


def credit_colour(component: str) -> str:
    return _COLOURS.get(component) or setup_colour(component)


def improvers(result: Result) -> list[str]:
    """The credits without that of the trace's closing point, which improves nothing."""
    return result.credits[:-1]


def credit_strip(result: Result) -> str:
    """The last stretch of the way down, in the colours of those who made it, over a tally.

    The first descent from a random tour has nearly all improvements, and decides nothing.
    """
    makers = improvers(result)
    stripes = []
    if makers:
        lengths = result.points["length"][: len(makers)].astype(float)
        start = min(lengths[0], (1 + STRETCH) * lengths[-1])
        levels = np.linspace(start, lengths[-1], _STEPS + 1)[1:]
        place = 0
        for maker, run in groupby(makers[k] for k in np.searchsorted(-lengths, -levels)):
            width, colour = len(list(run)), credit_colour(maker)
            stripes.append(f'<rect x="{place}" width="{width}" height="1" fill="{colour}"/>')
            place += width
    tally = (
        f'<span><i style="background:{credit_colour(maker)}"></i>{as_html(maker)} {count:,}</span>'
        for maker, count in Counter(makers).items()
    )
    return (
        f'<svg class="tsplab-strip" viewBox="0 0 {_STEPS} 1" preserveAspectRatio="none" '
        f'shape-rendering="crispEdges">{"".join(stripes)}</svg>'
        f'<div class="tsplab-tally">{" ".join(tally)}</div>'
    )
