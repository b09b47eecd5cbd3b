"""Adaptive: a choice among local searches that learns, by probability matching (Goldberg, 1990).

Each new tour goes to one search, which is drawn in proportion to its recent successes per DE. A
search succeeds if it leaves a tour shorter than the median of the last ones. The paper asks for
such a choice; this design is our own.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from tsplab.engine.chance import choose
from tsplab.engine.errors import InputError
from tsplab.engine.jit import Kernel
from tsplab.search.local_search import LocalSearch, check_local_search
from tsplab.search.run import Descent, Run, Tour
from tsplab.search.setup import Setup

_RECENT = 20  # tours that a new one is compared with
_DECAY = 0.9  # what is left of a search's record each time that it is drawn
_EVEN_SHARE = 0.15  # of the probability, which all searches share whatever their records
_RESOLUTION = 2**30


@dataclass(frozen=True, init=False)
class Adaptive(LocalSearch):
    """A local search that hands each tour to one of several, and learns which of them pays.

    It is meant for a host, which has many tours to improve. `result.probabilities` shows how the
    choice changed during the run.

    Args:
        *searches: Two local searches or more, each of them once, and none of them adaptive.

    Example:
        choice = tsplab.Adaptive(tsplab.LK(10), tsplab.FSM(), tsplab.MNS())
        tsplab.solve("kroA200", tsplab.PACO(3, 10, choice), seconds=1).probabilities
    """

    searches: tuple[LocalSearch, ...]

    def __init__(self, *searches: LocalSearch) -> None:
        for search in searches:
            check_local_search("Adaptive", search)
            if _is_adaptive(search):
                raise InputError("an Adaptive goes in no other.")
        if len({search.name for search in searches}) < max(2, len(searches)):
            raise InputError("Adaptive takes two local searches or more, each of them once.")
        object.__setattr__(self, "searches", searches)

    @property
    def name(self) -> str:
        return f"Adaptive({'|'.join(search.name for search in self.searches)})"

    def parts(self) -> tuple[LocalSearch, ...]:
        return self.searches

    def kernels(self) -> tuple[Kernel, ...]:
        return choose, *(kernel for search in self.searches for kernel in search.kernels())

    def prepare(self, run: Run) -> Descent:
        return _ProbabilityMatching(run, self.searches)

    def refine(self, run: Run, tour: Tour) -> Tour:
        """One search gets the tour, with all the kicks that a host's refining may take."""
        chooser = self.prepared(run)
        assert isinstance(chooser, _ProbabilityMatching)
        chooser.apply_one(tour, lambda search: search.refine(run, tour))
        return tour


def _is_adaptive(setup: Setup) -> bool:
    return isinstance(setup, Adaptive) or any(map(_is_adaptive, setup.parts()))


class _ProbabilityMatching:
    def __init__(self, run: Run, searches: tuple[LocalSearch, ...]) -> None:
        self._run, self._searches = run, searches
        self._successes, self._work = [0.0] * len(searches), [0.0] * len(searches)
        self._lengths: deque[int] = deque(maxlen=_RECENT)

    def __call__(self, tour: Tour) -> None:
        self.apply_one(tour, lambda search: search.descend(self._run, tour))

    def apply_one(self, tour: Tour, improve: Callable[[LocalSearch], object]) -> None:
        meter, probabilities = self._run.meter, self._probabilities()
        self._run.draws.append((int(meter.de), self._searches, probabilities))
        rest, k = choose(meter, _RESOLUTION) / _RESOLUTION, 0
        while k < len(probabilities) - 1 and (rest := rest - probabilities[k]) >= 0:
            k += 1
        self._searches[k].prepared(self._run)  # lists that are made once are no part of its work
        before = int(meter.de)
        improve(self._searches[k])
        success = bool(self._lengths) and tour.length < median(self._lengths)
        self._lengths.append(tour.length)
        self._successes[k] = _DECAY * self._successes[k] + success
        self._work[k] = _DECAY * self._work[k] + max(1, int(meter.de) - before)

    def _probabilities(self) -> list[float]:
        """Even, until each search has had a turn and one has had a success."""
        count = len(self._searches)
        if not (all(self._work) and any(self._successes)):
            return [1 / count] * count
        rates = [won / work for won, work in zip(self._successes, self._work, strict=True)]
        return [_EVEN_SHARE / count + (1 - _EVEN_SHARE) * rate / sum(rates) for rate in rates]
