"""The trace of a single run, and the picture of its progress."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.plotting import PlotAccessor

from tsplab.engine.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TIMES = {
    "seconds": "seconds",
    "paper_seconds": "seconds on the paper's clock (a model)",
    "fe": "tour evaluations (FE)",
    "de": "distance evaluations (DE)",
}
# With any other option, the user has a plot of their own in mind.
_OPTIONS = {"ax", "color", "figsize", "label", "over", "title"}


def trace_frame(points: np.ndarray, optimum: float | None, label: str, title: str) -> pd.DataFrame:
    """A plain DataFrame but for its own `plot`, which no slice, copy or pickle inherits."""
    columns = ["seconds", "fe", "de", "length", "paper_seconds"]
    trace = pd.DataFrame({column: points[column] for column in columns})
    object.__setattr__(trace, "plot", _TracePlot(trace, optimum, label=label, title=title))
    return trace


class _TracePlot(PlotAccessor):
    """A bare call draws the run's progress, and any other is pandas' own."""

    def __init__(self, trace: pd.DataFrame, optimum: float | None, **defaults: Any) -> None:
        super().__init__(trace)
        self._trace, self._optimum, self._defaults = trace, optimum, defaults

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if arguments or options.keys() - _OPTIONS or not {"seconds", "length"} <= set(self._trace):
            return super().__call__(*arguments, **options)
        given = {name: value for name, value in options.items() if value is not None}
        return _plot_trace(self._trace, self._optimum, **self._defaults | given)


def _plot_trace(
    trace: pd.DataFrame,
    optimum: float | None,
    title: str,
    over: str = "seconds",
    ax: "Axes | None" = None,
    figsize: tuple[float, float] = (6.4, 3.6),
    **line: Any,
) -> "Axes":
    """The best length over time. Several runs may be drawn on the same axes."""
    from matplotlib import pyplot  # A trace is often wanted for its numbers alone.

    if over not in _TIMES:
        raise InputError(f"over must be one of {', '.join(map(repr, _TIMES))}, got {over!r}.")
    if trace[over].isna().any():
        raise InputError(
            "This run has no time on the paper's clock, which models only the paper's setups. "
            "Draw it over 'seconds', 'fe' or 'de'."
        )
    ax = ax or pyplot.figure(figsize=figsize, layout="constrained").subplots()
    time = trace[over].clip(lower=1e-6 if "seconds" in over else 1)  # 0 has no logarithm.
    # The last point gets a dot, or a run that never improved would not show.
    ending: dict[str, Any] = {"marker": "o", "markersize": 4, "markevery": [-1][: len(trace)]}
    ax.plot(time, trace.length.astype(float), drawstyle="steps-post", **ending | line)
    if optimum is not None and all(drawn.get_gid() != "optimum" for drawn in ax.lines):
        ax.axhline(optimum, color="0.5", linestyle=":", label="optimum", gid="optimum")
    if trace.empty and ax.get_xscale() != "log":
        ax.set_xlim(1e-3, 1)  # A logarithmic axis cannot scale itself to no data.
    _zoom_to_final_lengths(ax)
    ax.set(xscale="log", xlabel=_TIMES[over], ylabel="best length")
    ax.set_title(title, parse_math=False)
    ax.yaxis.set_major_formatter("{x:,.10g}")
    for text in ax.legend(loc="upper right", frameon=False).get_texts():
        text.set_parse_math(False)
    return ax


def _zoom_to_final_lengths(ax: "Axes") -> None:
    """A random first tour is many times too long, and would flatten all that follows it."""
    lengths = [np.asarray(line.get_ydata()) for line in ax.lines if np.size(line.get_ydata())]
    if lengths:
        low, high = min(map(min, lengths)), max(map(max, lengths))
        high = min(high, 1.3 * max(each[-1] for each in lengths))
        if high > low:
            ax.set_ylim(low - (high - low) / 25, high + (high - low) / 25)
