"""What a run found and spent, in the user's own names and units."""

import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tsplab.problem.instance import Instance
from tsplab.search import yardstick
from tsplab.shown import Shown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown):
    """The best tour of a run, with what the run spent and why it ended.

    If `has_tour` is false, the run was stopped before its first tour: `tour` is then the cities in
    file order, as far as the ends and fixed edges allow, and the trace is empty.
    """

    instance: Instance
    setup: str
    seed: int
    tour: NDArray[np.int64]
    length: Any  # an int if the instance's distances are whole, and else a float
    seconds: float
    fe: int
    de: int
    generations: int
    stop_reason: str
    has_tour: bool
    points: NDArray[Any]  # the trace, without the cost of a DataFrame; not public
    replayable: bool = True
    lower_bound: Any = None
    closed: bool = True
    credits: list[str] = field(default_factory=list)
    draws: list[Any] = field(default_factory=list)  # `probabilities`, likewise; not public

    @property
    def stops(self) -> list[Any]:
        """The tour in the instance's own names or ids."""
        return self.instance.ids[self.tour].tolist()

    @property
    def optimum(self) -> Any:
        """The known optimum, which is that of a closed tour; or None."""
        return self.instance.optimum if self.closed else None

    @property
    def max_gap(self) -> float | None:
        """The most that the error can be, as a fraction of the lower bound; None without one."""
        return self._above(self.lower_bound)

    @property
    def gap(self) -> float | None:
        """The error as a fraction of the known optimum, or None."""
        return self._above(self.optimum)

    @cached_property
    def nt(self) -> float:
        """`seconds` in normalised time. The first use times the unit on this machine."""
        return self.seconds / yardstick.normalisation_time(self.instance)

    # What draws is imported late: that is slow, and `tsplab solve` mostly has no use for it.

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """The seconds, fe, de and length at each improvement, and at the end."""
        return import_module("tsplab.plots.trace_frame").trace_frame(self)

    @cached_property
    def probabilities(self) -> "pd.DataFrame":
        """Each search's chance at each of an Adaptive's draws, by DEs. Empty without one."""
        import pandas as pd

        rows = [
            dict(zip(map(str, names), chances, strict=True)) for _, names, chances in self.draws
        ]
        return pd.DataFrame(rows, index=pd.Index([de for de, *_ in self.draws], name="de"))

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw the tour."""
        return import_module("tsplab.plots.tours").plot_tour(self, *args, **options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the route as its extension says: a table, a map, a picture, or else a tour file."""
        path = Path(path).expanduser()
        if path.suffix.lower() in PICTURES:
            import_module("tsplab.plots.tours").save_picture(self, path)
        else:
            routes = import_module("tsplab.formats.routes")
            routes.write_route(path, self.instance, self.tour, self.closed)

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f" ({self.gap:.2%} above the optimum)"
        if self.gap is None and self.max_gap is not None:
            gap = f" ({at_most(self.max_gap)})"
        length = self.length if self.instance.whole else f"{self.length:.10g}"
        return (
            f"<Result {self.setup} on {self.instance.name}: "
            f"{'' if self.closed else 'a path of '}length {length}{gap}"
            f"{'' if self.has_tour else ' in file order'}, stopped by {self.stop_reason}>"
        )

    def _above(self, least: Any) -> float | None:
        return None if least is None else (self.length - least) / (least or 1)


def at_most(max_gap: float) -> str:
    """In words, and rounded up, so that they stay true."""
    percent = math.ceil(10_000 * max_gap) / 100
    return f"at most {percent:.2f}% above optimal" if max_gap else "proved optimal"
