"""A first search and then the proof, as one run with one result."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from tsplab.engine.jit import compile_all
from tsplab.exact.branch_and_cut import KERNELS, Proof
from tsplab.problem.paths import Route
from tsplab.result import Result
from tsplab.search.run import Stopped

_CREDIT = "branch and cut"


class FirstSearch(Protocol):
    def run(self) -> Result: ...
    def stop(self) -> None: ...
    def snapshot(self) -> Result: ...


class ExactSearch:
    """Another thread may watch and stop it. `seconds` limits both parts together."""

    def __init__(self, first: FirstSearch, route: Route, seconds: float | None) -> None:
        compile_all(KERNELS)
        self._first, self._route = first, route
        self._seconds = math.inf if seconds is None else seconds
        self._found: Result | None = None  # by the first search
        self._steps: list[tuple[float, Any, Any, int]] = []  # as in `Result.bounds`
        self._interrupted = False

    def run(self) -> Result:
        self._started = time.monotonic()
        found = self._first.run()
        if found.stop_reason == "trivial":
            return replace(found, lower_bound=found.length, proved=True)
        self._proof = Proof(found.instance, self._route, found.tour, self._checkpoint, self._note)
        self._note()
        self._found = found
        with suppress(Stopped):
            self._proof.run()
        limit = "interrupted" if self._interrupted else "seconds"
        return replace(self.snapshot(), stop_reason="proved" if self._proof.proved else limit)

    def stop(self) -> None:
        self._interrupted = True
        self._first.stop()

    def snapshot(self) -> Result:
        if (found := self._found) is None:
            return self._first.snapshot()
        steps, (tour, length), seconds = self._steps[:], self._proof.best, self._elapsed()
        improved = {shorter: at for at, _, shorter, _ in reversed(steps) if shorter < found.length}
        has_tour = found.has_tour or (self._proof.proved and length < math.inf) or bool(improved)
        news = [(at, shorter) for shorter, at in sorted(improved.items(), reverse=True)]
        news += [(seconds, length)] * has_tour
        paper_seconds = math.nan if found.paper_seconds is None else found.paper_seconds
        points = [(at, found.fe, found.de, shorter, paper_seconds) for at, shorter in news]
        return replace(
            found,
            tour=tour,
            length=length,
            seconds=seconds,
            has_tour=has_tour,
            points=np.concatenate([found.points[:-1], np.array(points, found.points.dtype)]),
            credits=found.credits[:-1] + [_CREDIT] * len(points),
            replayable=False,
            lower_bound=min(self._proof.bound, length),
            proved=self._proof.proved,
            steps=steps,
        )

    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _note(self) -> None:
        proof = self._proof
        self._steps.append((self._elapsed(), proof.bound, proof.best[1], proof.nodes))

    def _checkpoint(self) -> None:
        if self._interrupted or self._elapsed() >= self._seconds:
            raise Stopped
