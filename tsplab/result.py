"""What a run found and spent, in the user's own names and units."""

import math
import os
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from tsplab.display import amount, counted, excess, label
from tsplab.engine.errors import option
from tsplab.problem import roads
from tsplab.problem.instance import Instance
from tsplab.search import normalised_time

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PICTURES = (".png", ".svg", ".pdf")
_STOPS_SHOWN = 8
_SUSPECT = 100  # times the usual distance


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best tour of a run, with what the run spent and why it ended.

    Attributes:
        instance, setup, seed: What was run. `setup` is the algorithm's canonical name.
        tour: The route from its start on, as the cities 0..n-1. `stops` has their names.
        length: The route's length in the instance's own units.
        closed: False for a path, which does not return to its start.
        seconds, fe, de: The time that the run took, and the tours and distances that it evaluated.
        paper_seconds: A model of the time of the authors' Java, or None if that lacks the setup.
        generations: How many a population completed.
        stop_reason: The limit that ended the run, such as "seconds", or else "optimum",
            "proved", "converged", "trivial" or "interrupted".
        has_tour: False if the run ended before its first tour. `tour` is then in file order, as
            far as the ends and fixed edges allow, and the trace is empty.
        replayable: Whether the same seed with `max_de=result.de` gives the same tour.
        lower_bound: A length that no route is below, if `solve` was asked for one or for a proof.
        proved: Whether the lower bound shows that the route is optimal.
        credits: For each row of `trace`, the component that made it, such as "LK10" or "kick".
        points, draws, steps, notes: The data behind `trace`, `probabilities`, `bounds` and
            `warnings`. They are not public.

    Example:
        result = tsplab.solve("berlin52", seconds=1)
        print(result.length, result.stops)
        result.save("route.csv")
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
    points: NDArray[Any]
    replayable: bool = True
    paper_seconds: float | None = None
    lower_bound: Any = None
    closed: bool = True
    credits: list[str] = field(default_factory=list)
    draws: list[Any] = field(default_factory=list)
    proved: bool = False
    notes: list[str] = field(default_factory=list)
    steps: list[tuple[float, Any, Any, int]] = field(default_factory=list)

    @property
    def stops(self) -> list[Any]:
        """The tour in the instance's own names or ids."""
        return self.instance.ids[self.tour].tolist()

    @cached_property
    def walk(self) -> list[Any]:
        """Every stop that the route passes, back to its start. Under `revisit`, some come again."""
        cities = self.instance.walk(self.tour, self.closed).tolist()
        return self.instance.ids[cities + cities[:1] * self.closed].tolist()

    @property
    def optimum(self) -> Any:
        """The known optimum, which is that of a closed tour; or None."""
        return self.instance.optimum if self.closed else None

    @property
    def max_gap(self) -> float | None:
        """The most that the error can be: infinite if the lower bound is 0, None without one."""
        return self._above(self.lower_bound)

    @property
    def gap(self) -> float | None:
        """The error as a fraction of the known optimum, or None."""
        return self._above(self.optimum)

    @cached_property
    def warnings(self) -> list[str]:
        """A sentence for each thing that was read rightly but looks mistaken."""
        said = self.notes + self.instance.warnings + self._suspect_legs()
        if self.stop_reason == "paper_seconds" and not self.de:
            said.append(
                f"On the paper's clock, the Java's candidate lists alone take "
                f"{self.paper_seconds:,.4g} s, so this limit leaves no time for a tour."
            )
        if self.proved and self.gap and self.gap > (0 if self.instance.whole else 1e-6):
            said.append(f"No tour is as short as the stated optimum of {self.optimum}.")
        return said

    @cached_property
    def nt(self) -> float:
        """`seconds` in normalised time. The first use times the unit on this machine."""
        return self.seconds / normalised_time.normalisation_time(self.instance)

    # What draws is imported late: that is slow, and `tsplab solve` mostly has no use for it.

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """The seconds, fe, de, length and paper_seconds at each improvement, and at the end.

        `trace.plot()` draws the length over the seconds, and `trace.plot(over="paper_seconds")`
        over another of the columns. The paper's clock is a model, and NaN for a setup without one.
        """
        from tsplab.drawing.traces import trace_frame

        title = f"Progress on {label(self.instance.name)}"
        return trace_frame(self.points, self.optimum, self.setup, title)

    @cached_property
    def probabilities(self) -> "pd.DataFrame":
        """Each search's chance at each of an Adaptive's draws, by DEs. Empty without one."""
        import pandas as pd

        rows = [
            dict(zip(map(str, names), chances, strict=True)) for _, names, chances in self.draws
        ]
        return pd.DataFrame(rows, index=pd.Index([de for de, *_ in self.draws], name="de"))

    @cached_property
    def bounds(self) -> "pd.DataFrame":
        """How a proof closed the gap: seconds, lower_bound, length and nodes. Empty without one."""
        import pandas as pd

        return pd.DataFrame(self.steps, columns=["seconds", "lower_bound", "length", "nodes"])

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        names: bool | None = None,
        title: str | None = None,
        **line: Any,
    ) -> "Axes":
        """Draw the tour, and return the axes.

        Args:
            ax: Where to draw; by default in a new figure.
            names: Whether the cities are labelled; by default, up to 40 are.
            title: By default the instance and the tour's length.
            line: matplotlib's options for the tour's line.

        Example:
            result.plot(color="black", names=True)
        """
        from tsplab.drawing.tours import plot_tour

        title = self._title() if title is None else title
        return plot_tour(self.instance, self.tour, self.closed, title, ax, names, **line)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the route as its extension says: a table, a map, a picture, or else a tour file."""
        from tsplab.formats import files, routes

        path = Path(path).expanduser()
        if (suffix := path.suffix.lower()) in PICTURES:
            from tsplab.drawing.tours import tour_picture

            routes.check_route(path, self.instance)
            picture = tour_picture(self.instance, self.tour, self.closed, self._title(), suffix[1:])
            files.save(path, picture, self.instance.source)
        else:
            routes.write_route(path, self.instance, self.tour, self.closed)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from tsplab.cards import card, distances_of

        effort = f"{self.fe:,} FE, {self.de:,} DE"
        if self.stop_reason == "paper_seconds":  # A run that replays should look the same too.
            effort = f"{self.paper_seconds:.2f} s on the paper's clock (a model), {effort}"
        elif self.stop_reason not in ("max_de", "max_fe"):
            effort = f"{self.seconds:.2f} s, {effort}"
        credits = Counter(self.credits[:-1]).most_common()  # The last point improves nothing.
        rows = {
            "instance": f"{label(self.instance.name)}, {counted(self.instance.n)}",
            "distances": distances_of(self.instance),
            "length": standing(self),
            "tour" if self.closed else "path": self._first_and_last_stops(),
            "setup": f"{self.setup}, seed {self.seed}",
            "improvements": ", ".join(f"{count:,} by {name}" for name, count in credits),
            "effort": effort,
            "stopped by": self.stop_reason,
            "warnings": " ".join(self.warnings),
        }
        return card(self, lambda ax: self.plot(ax, title=""), rows)

    def _first_and_last_stops(self) -> str:
        cities = self.tour
        if self.closed and len(cities) > 1:
            cities = np.append(cities, cities[0])
        skipped = len(cities) > _STOPS_SHOWN + 1
        shown = np.r_[cities[: _STOPS_SHOWN - 2], cities[-2:]] if skipped else cities
        names = [label(name, 24) for name in self.instance.ids[shown].tolist()]
        return " → ".join([*names[:-2], "…", *names[-2:]] if skipped else names)

    def _title(self) -> str:
        return f"{label(self.instance.name)}, {counted(self.instance.n)}: {standing(self)}"

    def __repr__(self) -> str:
        gap = "" if self.gap is None else f" ({self.gap:.2%} above the optimum)"
        if self.max_gap is not None and (self.gap is None or self.steps):
            gap = f" ({at_most(self)})"
        length = self.length if self.instance.whole else f"{self.length:.10g}"
        return (
            f"<Result {self.setup} on {self.instance.name}: "
            f"{'' if self.closed else 'a path of '}length {length}{gap}"
            f"{'' if self.has_tour else ' in file order'}, stopped by {self.stop_reason}>"
        )

    def _above(self, least: Any) -> float | None:
        if least is None:
            return None
        return (self.length - least) / least if least else math.inf if self.length else 0.0

    def _suspect_legs(self) -> list[str]:
        """A number that is too small or too rare to be taken for "no road" may still mean that."""
        instance = self.instance
        if instance.matrix is None or instance.no_road == "none" or not self.has_tour:
            return []
        legs, usual = instance.legs(self.tour, self.closed), roads.usual_distance(instance.matrix)
        for leg in np.flatnonzero(legs >= _SUSPECT * usual):
            length = legs[leg].item()
            if roads.is_round(length) or (length >= roads.HUGE * usual and not instance.warnings):
                a, b = map(instance.name_of, np.roll(self.tour, -leg)[:2])
                return [
                    f"The route goes from {a} to {b}, which is {length:.17g}. If that means no "
                    f"road, use {option('no_road', int(length) if length % 1 == 0 else length)}."
                ]
        return []


def at_most(result: Result) -> str:
    """What its lower bound shows, in words. The gap is rounded up, so that they stay true."""
    if result.proved:
        return "proved optimal"
    if result.max_gap is None or result.max_gap == math.inf:
        return "not proved to be near optimal"
    return f"at most {math.ceil(10_000 * result.max_gap) / 100:.2f}% above optimal"


def length_of(result: Result) -> str:
    return amount(result.length) + " km" * (result.instance.metric == "great-circle")


def standing(result: Result) -> str:
    """The length, and what is known of how good it is."""
    if not result.has_tour:
        verdict = "in file order"
    elif result.gap is not None and not result.steps:
        verdict = f"{excess(result.gap)} above the optimum" if result.gap else "optimal"
    elif result.max_gap is not None:
        verdict = at_most(result)
    else:
        return length_of(result)
    return f"{length_of(result)} ({verdict})"
