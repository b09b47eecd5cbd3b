"""FSM**, an ejection chain that walks from one stem-and-cycle structure to the next."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tsplab.textbook.run import Edge, Run, Tour, edge

Step = tuple[int, int]  # the cities j and q: add the edge (tip, j), and remove (j, q)


class StemAndCycle(NamedTuple):
    """A cycle through the root, and a path, the stem, that hangs from the root.

    A tour is the case without a stem: `StemAndCycle([1, 2, 3], root=0, stem=[])`.
    """

    cycle: list[int]  # without the root: from the sub-root s1 round to the sub-root s2
    root: int
    stem: list[int]  # without the root: outwards to the tip

    @property
    def tip(self) -> int:
        """The free end of the stem."""
        return self.stem[-1] if self.stem else self.root

    def steps(self) -> Iterator[Step]:
        """Every (j, q) for which adding (tip, j) and removing (j, q) leaves a structure."""
        cycle, stem = self.cycle, self.stem
        for k in range(1, len(cycle) - 1):  # rule 1: j on the cycle, q on either side
            yield cycle[k], cycle[k - 1]
            yield cycle[k], cycle[k + 1]
        for k in range(1, len(stem) - 2):  # rule 2: j on the stem, q towards the tip
            yield stem[k], stem[k + 1]

    def after(self, j: int, q: int) -> "StemAndCycle":
        """The structure after a step. Its tip is q."""
        cycle, root, stem = self
        if j in stem:  # The stem beyond j is turned round.
            k = stem.index(q)
            return StemAndCycle(cycle, root, stem[:k] + stem[k:][::-1])
        k = cycle.index(j)  # The stem joins the cycle, and the arc to q becomes the stem.
        if q == cycle[k - 1]:
            return StemAndCycle(stem + cycle[k:], root, cycle[:k])
        return StemAndCycle(cycle[: k + 1] + stem[::-1], root, cycle[k + 1 :][::-1])

    def trial_tours(self) -> tuple[Tour, Tour]:
        """The two tours that join a sub-root, s2 or s1, to the tip instead of the root."""
        cycle, root, stem = self
        return [*cycle[::-1], root, *stem], [*cycle, root, *stem]


class FSM:
    """The FSM** ejection chain, as in `FSM(run).descend(tour)`."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.positions = list(range(run.n))

    def descend(self, tour: Tour) -> Tour:
        """Start chains at random roots, until 15% of the cities have failed in a row."""
        run, failures = self.run, 0
        tour = self.chain(tour, run.random.draw(self.positions, 0))  # never a failure
        while failures < math.ceil(15 * run.n / 100):
            result = self.chain(tour, run.random.draw(self.positions, failures))
            failures = 0 if run.length(result) < run.length(tour) else failures + 1
            tour = result
        return tour

    def chain(self, tour: Tour, k: int) -> Tour:
        """Take up to 0.45 n steps from the root `tour[k]`, and return the best tour seen."""
        structure = StemAndCycle((tour[k + 1 :] + tour[:k])[::-1], root=tour[k], stem=[])
        tabu: set[Edge] = set()  # No edge is removed twice.
        for _ in range(max(2, 45 * self.run.n // 100)):
            step = self.choose_step(structure, tabu)
            if step is None:
                break
            tabu.add(edge(*step))
            structure = structure.after(*step)
            tour = self.shortest(tour, structure)
        return tour

    def choose_step(self, structure: StemAndCycle, tabu: set[Edge]) -> Step | None:
        """The step with the largest gain that is not tabu, even if that gain is negative."""

        def gain(step: Step) -> int:
            j, q = step
            return self.run.distance(j, q) - self.run.distance(structure.tip, j)

        allowed = [step for step in structure.steps() if edge(*step) not in tabu]
        return max(allowed, key=gain, default=None)

    def shortest(self, tour: Tour, structure: StemAndCycle) -> Tour:
        """The structure's better trial tour if it is shorter than `tour`, or else `tour`."""
        run = self.run
        trial = min(structure.trial_tours(), key=run.length)
        run.de += 4
        if run.length(trial) < run.length(tour):
            return run.report(trial, de=run.n + 4)
        return tour
