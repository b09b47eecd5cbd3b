"""The three local searches. Each `descend` takes a tour and returns a tour."""

import math

from twin.run import edge


class LK:
    def __init__(self, run, size):
        self.run, self.ordered = run, size == "n"
        n = run.n
        self.shuffled = not self.ordered and run.switches.lk_order == "random"
        self.lists = [list(range(n))] * n
        if not self.ordered and (size < n - 1 or not self.shuffled):
            self.lists = [
                sorted(set(range(n)) - {a}, key=lambda b: (run.table[a][b], b))[:size]
                for a in range(n)
            ]
            run.de += n * (n - 1) if size < n - 1 else 0
        self.starts = list(range(n))
        self.orders = [list(range(len(self.lists[0]))) for _ in range(3)]

    def descend(self, tour):
        heading, drawn = tour[tour.index(0) - 1], 0
        while drawn < len(tour):
            self.start = drawn if self.ordered else self.run.draw(self.starts, drawn)
            self.tour, drawn = tour, drawn + 1
            graph = [edge(tour[k - 1], tour[k]) for k in range(len(tour))]
            if better := self.level(1, self.start, 0, graph, []):
                tour = self.run.report(walk(better, heading))
                drawn = 0 if self.ordered else 1
        return tour

    def level(self, m, u, gain, graph, removed):
        run, a = self.run, self.start
        for v in self.removals(m, u, removed):
            rest = list(graph)
            rest.remove(edge(u, v))
            if m >= 2 and gain + run.d(u, v) - run.d(v, a) > 0:
                if v != a and len(walk([*rest, edge(v, a)], None)) == run.n:
                    return [*rest, edge(v, a)]
                if m > 2:
                    continue
            for tried in range(len(self.lists[v])):
                k = run.draw(self.orders[min(m, 3) - 1], tried) if self.shuffled else tried
                w = self.lists[v][k]
                if w in (u, v, a) or edge(v, w) in rest:
                    continue
                then = gain + run.d(u, v) - run.d(v, w)
                if then > 0 and edge(v, w) not in removed:
                    better = self.level(m + 1, w, then, [*rest, edge(v, w)], [*removed, edge(u, v)])
                    if better or m > 2:
                        return better
            if m > 2:
                return None
        return None

    def removals(self, m, u, removed):
        run, k = self.run, self.tour.index(u)
        both = self.tour[k - 1], self.tour[(k + 1) % run.n]
        left = [v for v in both if edge(u, v) not in removed]
        if self.ordered:
            yield from left
        elif run.switches.lk_removals == "both":
            while left:
                yield left.pop(run.below(len(left)))
        elif m == 1:
            while run.below(2) == 0:
                yield both[0]
            yield both[1]
        else:
            while left and (pick := run.below(len(left) + 1)) < len(left):
                yield left[pick] if m == 2 else left.pop(pick)


def walk(graph, heading):
    """The cycle through city 0."""

    def neighbours(city):
        return [min(pair - {city}) for pair in graph if city in pair]

    cycle = [0, heading if heading in neighbours(0) else min(neighbours(0))]
    while True:
        onward = neighbours(cycle[-1])
        onward.remove(cycle[-2])
        if onward[0] == 0:
            return cycle
        cycle.append(onward[0])


class FSM:
    def __init__(self, run):
        self.run, self.roots = run, list(range(run.n))

    def descend(self, tour):
        tour, failures = self.chain(tour, self.run.draw(self.roots, 0)), 0
        while failures < math.ceil(3 * self.run.n / 20):
            after = self.chain(tour, self.run.draw(self.roots, failures))
            tour, failures = after, failures + 1 if after is tour else 0
        return tour

    def chain(self, tour, k):
        run, root = self.run, tour[k]
        cycle, stem = (tour[k + 1 :] + tour[:k])[::-1], []  # from s1 to s2; outwards
        tabu = set()
        for _ in range(max(2, 9 * run.n // 20)):
            tip = stem[-1] if stem else root
            steps = []
            for i in range(1, len(cycle) - 1):
                steps.append((cycle[i], cycle[i - 1], stem + cycle[i:], cycle[:i]))
                steps.append((cycle[i], cycle[i + 1], cycle[: i + 1] + stem[::-1], cycle[:i:-1]))
            for i in range(1, len(stem) - 2):
                steps.append((stem[i], stem[i + 1], cycle, stem[: i + 1] + stem[:i:-1]))
            steps = [step for step in steps if edge(*step[:2]) not in tabu]
            if not steps:
                break
            j, q, cycle, stem = max(steps, key=lambda s: run.d(s[0], s[1]) - run.d(tip, s[0]))
            tabu.add(edge(j, q))
            trial = min([*cycle[::-1], root, *stem], [*cycle, root, *stem], key=run.length)
            run.de += 4
            if run.length(trial) < run.length(tour):
                tour = run.report(trial, run.n + 4)
        return tour


class MNS:
    capacity = 2**20

    def __init__(self, run):
        self.run = run

    def descend(self, tour):
        run = self.run
        run.de += run.n
        low, high = 0, run.n - 1
        while True:
            queue, aborted = self.scan(tour, low, high)
            if not queue:
                return tour
            low, high = (0, run.n - 1) if aborted else (run.n, 0)
            best = max(queue, key=lambda move: move[3])
            while queue:
                kind, i, j, gain = best
                after = moved(tour, kind, i, j)
                assert run.length(tour) - run.length(after) == gain
                tour, low, high = run.report(after, 1), min(low, i), max(high, j)
                queue = [kept for move in queue if (kept := self.survivor(move, best))]
                best = max(reversed(queue), key=lambda move: move[3], default=None)

    def scan(self, tour, low, high):
        run, queue = self.run, []
        for j in range(run.n - 1, 0, -1):
            for i in range(j - 1, -1, -1):
                if i > high + 1 or j < low - 1:
                    continue
                kinds = ("reverse", "left", "right", "swap")[: {1: 1, 2: 3}.get(j - i, 4)]
                kinds = () if (i, j) == (0, run.n - 1) else kinds
                run.de += {3: 5, 4: 7}.get(len(kinds), 2)
                for kind in kinds:
                    if (gain := run.length(tour) - run.length(moved(tour, kind, i, j))) > 0:
                        if len(queue) == self.capacity:
                            return queue, True
                        queue.append((kind, i, j, gain))
        return queue, False

    def touched(self, kind, i, j, _):
        more = {"reverse": [], "left": [i + 1], "right": [j - 1], "swap": [i + 1, j - 1]}[kind]
        return {k % self.run.n for k in (i - 1, i, j, j + 1, *more)}

    def survivor(self, move, applied):
        if self.touched(*move) & self.touched(*applied):
            return None
        (kind, i, j, gain), (done, first, last, _) = move, applied
        inside = sum(first <= k <= last for k in (i, j))
        if done == "reverse" and inside == 1 and kind != "swap":
            return None
        if done == "reverse" and inside == 2:
            kind = {"left": "right", "right": "left"}.get(kind, kind)
        places = moved(list(range(self.run.n)), done, first, last)
        return kind, *sorted((places.index(i), places.index(j))), gain


def moved(tour, kind, i, j):
    b, *middle, y = tour[i : j + 1]
    stretch = {
        "reverse": [y, *middle[::-1], b],
        "left": [*middle, y, b],
        "right": [y, b, *middle],
        "swap": [y, *middle, b],
    }[kind]
    return tour[:i] + stretch + tour[j + 1 :]
