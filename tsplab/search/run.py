"""What the steps of one run share: the distances, the meter and the best tour."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tsplab.engine.clock import Callback, address
from tsplab.engine.jit import Cities, Kernel
from tsplab.engine.meter import NO_TOUR, Budget, Meter, stopped
from tsplab.problem.distances import Distances
from tsplab.problem.instance import Instance
from tsplab.search.neighbours import Neighbours, new_neighbours
from tsplab.search.switches import Switches


class Stopped(Exception):
    """Leaves a setup's endless loop once the meter has stopped the run."""


@dataclass(slots=True)
class Tour:
    cities: Cities
    length: int

    def copy(self) -> "Tour":
        return Tour(self.cities.copy(), self.length)


# One call of a local search: it shortens the tour in place, or leaves it as it is.
Descent = Callable[[Tour], None]


class Run:
    """One run of a setup on an instance. It calls the kernels, and keeps the best tour.

    `geometry` gives the same distances, but keeps their rule where a table has replaced it.
    """

    def __init__(
        self, distances: Distances, meter: Meter, geometry: Distances | None = None
    ) -> None:
        self.distances = distances
        self.geometry = geometry or distances
        self.meter = meter
        self.n = distances.n
        self.switches = Switches()
        self.best = Tour(self.all_cities(), NO_TOUR)
        self.best_elsewhere: Callable[[], Tour] | None = None  # while a run on fewer cities has it
        self.component: object = "construction"  # what is at work; its text is its name
        self.credits: list[tuple[int, object]] = []  # each best length, and the component
        self.draws: list[tuple[int, Any, list[float]]] = []  # the DEs, searches and their chances
        self.initial: Tour | None = (
            None  # a tour of the user's to start from, which has been counted
        )
        self.instance: Instance | None = None  # the user's, for code that needs more than distances
        self.seed, self.pace = 0, Budget()  # `pace` is the budget of which `progress` is a share
        self.replayable = True
        self.generations = 0
        self.threads = 1
        self.may_converge = False  # whether it may end once more time seems of no use
        self.descents: dict[Hashable, Descent] = {}
        self.operators: dict[Hashable, Callable[..., Tour | None]] = {}
        self._entries: dict[Kernel[..., int], Callable[..., int]] = {}
        # Views of the meter. NumPy is slow to hand over a record, or to read a field of one.
        self._buffer, self._stop = meter.base.view(np.uint8), meter.base["stop"]
        self._points: list[NDArray[np.int64]] = []
        self._flush = _flusher(meter, self._points)
        self._callback = Callback(self._flush)
        meter.flush = address(self._callback)

    @cached_property
    def neighbours(self) -> Neighbours:
        return new_neighbours(self.n)

    def all_cities(self) -> Cities:
        return np.arange(self.n, dtype=np.int32)

    def call(self, kernel: Kernel[..., int], *arguments: Any) -> int:
        """`kernel(meter, distances, *arguments)`. The arguments' types must be the same each time.

        They are checked at the first call alone, since that takes longer than a small descent.
        """
        if entry := self._entries.get(kernel):
            return entry(self._buffer, self.distances, *arguments)
        dispatcher: Any = kernel.compiled or kernel.compile()
        answer = kernel(self.meter, self.distances, *arguments)
        self._entries[kernel] = dispatcher.get_overload(*dispatcher.signatures)
        return answer

    def construct(
        self, kernel: Kernel[..., int], *arguments: Any, by: str = "construction"
    ) -> Tour:
        """Call a kernel that fills a new tour and returns its length."""
        self.component = by
        tour = Tour(self.all_cities(), NO_TOUR)
        self.settle(tour, self.call(kernel, tour.cities, *arguments))
        return tour

    def settle(self, tour: Tour, length: int) -> None:
        """Take note of what a kernel made of a tour, and end the run if the meter says so."""
        tour.length = length
        if length < self.best.length:
            self.accept(Tour(tour.cities.copy(), length))
        self.end_if_stopped()

    def accept(self, best: Tour) -> None:
        self.best = best
        self.credits.append((best.length, self.component))

    def end_if_stopped(self) -> None:
        if self._stop[0]:
            raise Stopped

    def checkpoint(self) -> None:
        """For long work outside the kernels."""
        self.meter.next_poll = 0
        stopped(self.meter)
        self.end_if_stopped()

    def improvements(self) -> NDArray[np.int64]:
        """A row of the meter's `points` for each new best tour."""
        self._flush()
        return np.concatenate(self._points)

    def improvements_so_far(self) -> NDArray[np.int64]:
        """For another thread. A flush in between can make it miss some rows, or see them twice."""
        rows = np.concatenate([*self._points, self.meter.points[: self.meter.buffered]])
        shortest_before = np.minimum.accumulate(np.r_[NO_TOUR, rows[:-1, 3]])
        return rows[rows[:, 3] < shortest_before[: len(rows)]]

    def credited(self, lengths: NDArray[np.int64]) -> list[str]:
        """The component that first reached each length. The one at work gets the unsettled."""
        reached, components = zip(*self.credits, (-1, self.component), strict=True)
        firsts = np.searchsorted(-np.minimum.accumulate(reached), -lengths).tolist()
        names = {first: str(components[first]) for first in set(firsts)}
        return [names[first] for first in firsts]


def _flusher(meter: Meter, points: list[NDArray[np.int64]]) -> Callable[..., int]:
    def flush(*_: Any) -> int:
        points.append(meter.points[: meter.buffered].copy())
        meter.buffered = 0
        return 0

    return flush
