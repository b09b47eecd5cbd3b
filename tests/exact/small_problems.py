"""Awkward small problems, and their optima by Held and Karp's dynamic programme."""

import math

import numba
import numpy as np

from tsplab import Instance


def _points(rng, n):
    kind = rng.integers(5)
    points = rng.random((n, 2))
    if kind == 0:  # ties and duplicates
        return {"coordinates": rng.integers(4, size=(n, 2)), "metric": "manhattan"}
    if kind == 1:
        return {"coordinates": points * rng.choice([5, 1000, 1e12]), "metric": "EUC_2D"}
    if kind == 2:
        return {"coordinates": points * (120, 360) - (60, 180), "metric": "great-circle"}
    far = rng.integers(3, size=(n, 1)) * 10.0 ** rng.integers(0, 13) * (kind == 3)
    return {"coordinates": (points + far) * 10.0 ** rng.integers(-9, 9)}


def _matrix(rng, n):
    kind = rng.integers(7)
    matrix = [
        lambda: rng.integers(3, size=(n, n)),
        lambda: rng.integers(1000, size=(n, n)),
        lambda: rng.random((n, n)),
        lambda: 10 ** rng.uniform(-6, 15, (n, n)),
        lambda: rng.integers(20, size=(n, n)) + 10 ** rng.choice([0, 0, 7, 15], (n, n)),
        lambda: np.where(rng.random((n, n)) < 0.45, math.inf, rng.integers(50, size=(n, n))),
        lambda: np.where(rng.random((n, n)) < 0.45, math.inf, rng.random((n, n))),
    ][kind]()
    if rng.random() < 0.6:
        matrix = np.triu(matrix, 1) + np.triu(matrix, 1).T
    return {"matrix": matrix, "no_road": "none"}


def small_problem(seed):
    """An instance of 4 to 13 cities with the ids 0..n-1, and `solve`'s options for its ends."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 14))
    a, b, c, d = rng.permutation(n)[:4].tolist()
    ends = [{}, {}, {}, {"start": a}, {"open": True}, {"start": a, "open": True}, {"end": a}]
    ends.append({"start": a, "end": b})
    given = _points(rng, n) if rng.random() < 0.35 else _matrix(rng, n)
    fixed = ((c, d),) if rng.random() < 0.2 else ()
    instance = Instance(f"seed {seed}", ids=range(n), fixed_edges=fixed, **given)
    return instance, ends[rng.integers(len(ends))]


def optimum(instance, start=None, end=None, open=False):
    """The least length of a route, which is infinite if there is none."""
    n, path = instance.n, open or end is not None
    rows = [[instance.distance(a, b) for b in range(n)] + [0] for a in range(n)] + [[0] * (n + 1)]
    costs = np.array(rows)[: n + path, : n + path]  # A path gets one more city, n.
    forced = [*instance.fixed_edges, *[(n, start), (end, n)] * path]
    needs = np.zeros(costs.shape, bool)  # [a, b]: a must have b before or after it
    allowed = costs < math.inf
    for a, b in forced:
        if None not in (a, b) and (instance.asymmetry or n in (a, b)):
            allowed[a, np.arange(len(costs)) != b] = False
        elif None not in (a, b):
            needs[a, b] = True
    options = [allowed.copy() for _ in range(1 + needs.any())]
    for a, b in np.argwhere(needs):  # an edge that may be taken either way
        options[0][a, np.arange(len(costs)) != b] = False
        options[1][b, np.arange(len(costs)) != a] = False
    lengths = [_shortest_cycle(costs, each) for each in options]
    return min((length for length in lengths if length >= 0), default=math.inf)


@numba.njit
def _shortest_cycle(costs, allowed):
    """-1 if there is none. best[seen, last] is the shortest way from city 0 through `seen`."""
    n = len(costs)
    best = np.full((1 << n, n), -1, costs.dtype)
    best[1, 0] = 0
    for seen in range(1, 1 << n, 2):
        for last in range(n):
            if best[seen, last] >= 0:
                for city in range(n):
                    if allowed[last, city] and not seen >> city & 1:
                        length, now = best[seen, last] + costs[last, city], seen | 1 << city
                        if not 0 <= best[now, city] <= length:
                            best[now, city] = length
    ends = [best[-1, a] + costs[a, 0] for a in range(n) if best[-1, a] >= 0 and allowed[a, 0]]
    return min(ends) if ends else -1
