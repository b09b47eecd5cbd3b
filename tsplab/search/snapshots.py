"""Single moves of the three searches, read from their real states, for pictures.

The kernels' steps are plain functions too, so Python calls them here one at a time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise

import numpy as np
from scipy.stats import qmc

from tsplab.errors import InputError, whole_number
from tsplab.jit import Cities
from tsplab.problem.instance import Instance
from tsplab.search import fsm, lk, lk_chain, mns, mns_queue
from tsplab.search.clock import clock
from tsplab.search.meter import Budget, new_meter
from tsplab.search.run import Run
from tsplab.search.seeding import nearest_neighbour

Edge = tuple[int, int]

_MNS_MOVES = ("reverse", "rotate left", "rotate right", "swap")


@dataclass(frozen=True)
class Snapshot:
    """A tour, or a stem and its cycle, and the change that is about to be made to it."""

    title: str
    cycle: list[int]
    stem: list[int] = field(default_factory=list)  # from the root, which is the cycle's last city
    removed: list[Edge] = field(default_factory=list)
    added: list[Edge] = field(default_factory=list)
    labels: dict[int, str] = field(default_factory=dict)
    gain: int | None = None

    @property
    def edges(self) -> list[Edge]:
        return [*pairwise([*self.cycle, self.cycle[0]]), *pairwise([self.cycle[-1], *self.stem])]


def spread_cities(n: int, seed: int) -> Instance:
    """Random cities that keep their distance, so that each edge can be seen."""
    points = qmc.Halton(2, rng=np.random.default_rng(seed)).random(whole_number("n", n, 12))
    return Instance(f"{n} random cities", coordinates=np.rint(1000 * points))


def lk_move(instance: Instance, depth: int = 3) -> list[Snapshot]:
    """A tour, the first chain of that depth or more that LK10 finds on it, and the new tour."""
    for run, tour in _tours(instance):
        chain, choices = lk_chain.new_chain(run.n), lk.LK(10).choices(run)
        lk_chain.locate(chain, tour, 0, run.n)
        for start in range(run.n):
            with np.errstate(over="ignore"):  # the random state wraps around by design
                found, saving = lk.find_chain(run.meter, run.distances, chain, choices, start)
            if found >= depth:
                before, ends = tour.tolist(), chain.ends[: 2 * found].tolist()
                steps = list(pairwise([*ends, start]))
                labels: dict[int, str] = {}
                for k, city in enumerate(ends, 1):
                    labels[city] = f"{labels[city]},{k}" if city in labels else str(k)
                lk_chain.close(chain, tour, found, heading=-1)
                return [
                    Snapshot(f"length {instance.length(before)}", before),
                    Snapshot("the chain", before, [], steps[::2], steps[1::2], labels, saving),
                    Snapshot(f"length {instance.length(tour)}", tour.tolist()),
                ]
            lk_chain.undo(chain, 0, found)
    raise _too_few(instance, f"LK chain of depth {depth}")


def fsm_moves(instance: Instance) -> list[Snapshot]:
    """The paper's Figure 2: a structure, and a step under each rule."""
    # A picture needs a stem and a cycle that look the part, a city for each label, and short edges.
    steps = [
        s for s in _fsm_steps(instance) if len(s.cycle) > len(s.stem) > 3 and len(s.labels) == 6
    ]
    steps.sort(key=lambda step: -sum(instance.distance(*edge) for edge in step.edges + step.added))
    shortest = {step.title: step for step in steps}
    if len(shortest) < 2:
        raise _too_few(instance, "step under each FSM** rule")
    first, second = (shortest[title] for title in sorted(shortest))
    labels = {city: name for city, name in first.labels.items() if name not in "jq"}
    return [Snapshot("stem and cycle", first.cycle, first.stem, labels=labels), first, second]


def mns_moves(instance: Instance) -> list[Snapshot]:
    """The best move of each kind in one scan's queue."""
    for run, tour in _tours(instance):
        ring, queue = mns.new_ring(run.n), mns_queue.new_queue(run.n)
        size = mns.scan(run.meter, run.distances, tour, run.neighbours, ring, queue, (0, run.n - 1))
        ranked = np.argsort(queue.gain[:size], kind="stable")
        # On closer positions, a move of one kind is also one of another.
        best = {queue.kind[k]: k for k in ranked if 3 < queue.j[k] - queue.i[k] < run.n - 4}
        if len(best) == len(_MNS_MOVES):
            return [_mns_move(tour, queue, best[kind]) for kind in sorted(best)]
    raise _too_few(instance, "MNS move of each kind")


def _tours(instance: Instance) -> Iterator[tuple[Run, Cities]]:
    """Nearest-neighbour tours, which are tidy enough to read and still have room to improve."""
    for start in range(instance.n):
        run = Run(instance.distances, new_meter(Budget(), start, clock(cpu_time=False)))
        yield run, nearest_neighbour(run, start).cities


def _fsm_steps(instance: Instance) -> Iterator[Snapshot]:
    for run, tour in islice(_tours(instance), 3):
        structure = fsm.new_structure(run.n)
        for start in range(run.n):
            root = fsm.open_structure(run.distances, tour, structure, start)
            for steps in range(fsm.depth(run.n)):
                j, q, gain = fsm.best_step(run.meter, run.distances, structure, root)
                if j == fsm.NO_STEP:
                    break
                cities = structure.cities.tolist()
                names = {0: "s₁", root - 1: "s₂", root: "r", -1: "t", j: "j", q: "q"}
                yield Snapshot(
                    "rule 1: j on the cycle" if j < root else "rule 2: j on the stem",
                    cycle=cities[: root + 1],
                    stem=cities[root + 1 :],
                    removed=[(cities[j], cities[q])],
                    added=[(cities[-1], cities[j])],
                    labels={cities[k]: name for k, name in names.items()},
                    gain=gain,
                )
                root = fsm.take_step(structure, root, j, q, steps)


def _mns_move(tour: Cities, queue: mns_queue.Queue, k: int) -> Snapshot:
    kind, i, j, after = queue.kind[k], queue.i[k], queue.j[k], tour.copy()
    mns_queue.apply_move(after, kind, i, j)
    old, new = ({(min(e), max(e)) for e in Snapshot("", t.tolist()).edges} for t in (tour, after))
    return Snapshot(
        _MNS_MOVES[kind],
        tour.tolist(),
        removed=sorted(old - new),
        added=sorted(new - old),
        labels={int(tour[i]): "i", int(tour[j]): "j"},
        gain=int(queue.gain[k]),
    )


def _too_few(instance: Instance, wanted: str) -> InputError:
    return InputError(f"found no {wanted} on {instance.name}; try more cities or another seed.")
