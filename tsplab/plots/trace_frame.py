"""A result's trace: a DataFrame whose `plot()` draws the run's progress."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

from tsplab.plots.wording import label
from tsplab.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ["seconds", "fe", "de", "length"]
# With any other option, the user has a plot of their own in mind.
_LOOKS = {"ax", "color", "figsize", "label", "title"}


def trace_frame(result: Result) -> pd.DataFrame:
    """A plain DataFrame but for its own `plot`, which no slice, copy or pickle inherits."""
    frame = pd.DataFrame({column: result.points[column] for column in _COLUMNS})
    object.__setattr__(frame, "plot", _ProgressPlot(frame, result))
    return frame


class _ProgressPlot(PlotAccessor):
    def __init__(self, frame: pd.DataFrame, result: Result) -> None:
        super().__init__(frame)
        self._frame, self._optimum = frame, result.optimum
        self._setup, self._instance = result.setup, label(result.instance.name)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if arguments or options.keys() - _LOOKS or not {"seconds", "length"} <= set(self._frame):
            return super().__call__(*arguments, **options)
        return self._progress(**options)

    def _progress(
        self,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] = (6.4, 3.6),
        title: str | None = None,
        **line: Any,
    ) -> "Axes":
        from matplotlib import pyplot  # A trace is often wanted for its numbers alone.

        from tsplab.plots.traces import draw_progress

        if ax is None:
            ax = pyplot.figure(figsize=figsize, layout="constrained").subplots()
        draw_progress(ax, self._frame, self._optimum, **{"label": self._setup} | line)
        ax.set_title(f"Progress on {self._instance}" if title is None else title, parse_math=False)
        return ax
