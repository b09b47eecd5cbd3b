"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from benchmarks.peers.runs import Point
from tsplab.problem.instance import Instance


class Job(NamedTuple):
    solver: str
    instance: str
    seed: int
    budget: float


class Answer(NamedTuple):
    trace: list[Point]
    seconds: float
    tour: ArrayLike | None  # None if the solver was stopped before it wrote one
    converged: bool = False  # more time would have changed nothing


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Instance, Job], Answer]
    version: str
    accepts: Callable[[Instance], bool] = lambda _: True
    steady: bool = True  # its course does not depend on the budget
    traced: bool = True  # it reports its improvements, not only its last tour
    random: bool = True  # otherwise a second seed would repeat the first
    threads: int = 1


def note(trace: list[Point], seconds: float, length: int) -> None:
    """Add a tour to a trace if it is an improvement."""
    if not trace or length < trace[-1].length:
        trace.append(Point(round(seconds, 4), length))
