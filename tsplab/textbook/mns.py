"""Multi-neighbourhood search (MNS), which makes many small moves from one scan of the tour."""

from typing import NamedTuple

from tsplab.textbook.run import Run, Tour

KINDS = ("reverse", "rotate left", "rotate right", "swap")


class Move(NamedTuple):
    """A move of one of the four kinds at the positions i < j, which saves the length `gain`."""

    kind: str
    i: int
    j: int
    gain: int


def moved(tour: Tour, kind: str, i: int, j: int) -> Tour:
    """The tour after a move: `moved([0, 1, 2, 3, 4], "swap", 1, 4) == [0, 4, 2, 3, 1]`."""
    first, *middle, last = tour[i : j + 1]
    stretch = {
        "reverse": [last, *middle[::-1], first],
        "rotate left": [*middle, last, first],
        "rotate right": [last, first, *middle],
        "swap": [last, *middle, first],
    }[kind]
    return tour[:i] + stretch + tour[j + 1 :]


class MNS:
    """Multi-neighbourhood search, as in `MNS(run).descend(tour)`."""

    capacity = 2**20  # of the queue

    def __init__(self, run: Run) -> None:
        self.run = run

    def descend(self, tour: Tour) -> Tour:
        """Queue the improving moves, make them best first, and scan what changed again."""
        run = self.run
        run.de += run.n  # for the lengths of the tour's own edges
        low, high = 0, run.n - 1
        while queue := self.scan(tour, low, high):
            # After a scan that overflowed, the next one is full. Otherwise each move
            # widens the window of positions to scan next, which starts out empty.
            low, high = (0, run.n - 1) if len(queue) > self.capacity else (run.n, 0)
            queue = queue[: self.capacity]
            best: Move | None = max(queue, key=lambda move: move.gain)
            while best:
                tour = run.report(moved(tour, best.kind, best.i, best.j), de=1)
                low, high = min(low, best.i), max(high, best.j)
                queue = [kept for move in queue if (kept := self.updated(move, best))]
                best = max(reversed(queue), key=lambda move: move.gain, default=None)
        return tour

    def scan(self, tour: Tour, low: int, high: int) -> list[Move]:
        """The improving moves that meet the positions from `low` to `high`."""
        run, queue = self.run, []
        length = run.length(tour)
        for j in reversed(range(max(low - 1, 0), run.n)):
            for i in reversed(range(min(j, high + 2))):
                for kind in self.kinds(i, j):
                    gain = length - run.length(moved(tour, kind, i, j))
                    if gain > 0:
                        queue.append(Move(kind, i, j, gain))
                if len(queue) > self.capacity:
                    return queue
        return queue

    def kinds(self, i: int, j: int) -> tuple[str, ...]:
        """The kinds of move that differ at two positions. Testing them costs 2, 5 or 7 DEs."""
        count, de = {self.run.n - 1: (0, 2), 1: (1, 2), 2: (3, 5)}.get(j - i, (4, 7))
        self.run.de += de
        return KINDS[:count]

    def updated(self, move: Move, made: Move) -> Move | None:
        """What a queued move becomes once another has been made, or None if that spoils it."""
        if self.touched(move) & self.touched(made):
            return None
        kind = move.kind
        if made.kind == "reverse":
            inside = sum(made.i <= k <= made.j for k in (move.i, move.j))
            if inside == 1 and kind != "swap":
                return None
            if inside == 2 and kind.startswith("rotate"):
                kind = "rotate right" if kind == "rotate left" else "rotate left"
        old_positions = moved(list(range(self.run.n)), made.kind, made.i, made.j)
        i, j = sorted(old_positions.index(k) for k in (move.i, move.j))
        return Move(kind, i, j, move.gain)

    def touched(self, move: Move) -> set[int]:
        """The positions of the cities whose edges a move changes."""
        positions = [move.i - 1, move.i, move.j, move.j + 1]
        if move.kind in ("rotate left", "swap"):
            positions.append(move.i + 1)
        if move.kind in ("rotate right", "swap"):
            positions.append(move.j - 1)
        return {k % self.run.n for k in positions}
