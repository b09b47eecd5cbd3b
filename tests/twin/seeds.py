"""The five construction heuristics."""

from itertools import combinations, pairwise


def nearest(run, city, others):
    return min(others, key=lambda other: (run.d(city, other), other))


def nearest_neighbour(run, start):
    path = [start]
    while left := set(range(run.n)) - set(path):
        path.append(nearest(run, path[-1], left))
    return run.report(path[::-1], 1)


def double_ended(run, start):
    front, back = [start], [start]
    if run.switches.denn == "published":
        order = list(range(run.n))
        order[start] = run.n - 1
        for city in reversed(order[:-1]):
            (front if run.d(front[-1], city) <= run.d(back[-1], city) else back).append(city)
        return run.report(front + back[:0:-1])
    a = b = None
    while left := set(range(run.n)) - {*front, *back}:
        a = a if a in left else nearest(run, front[-1], left)
        b = b if b in left else nearest(run, back[-1], left)
        if run.table[front[-1]][a] <= run.table[back[-1]][b]:
            front.append(a)
        else:
            back.append(b)
    return run.report(front + back[:0:-1], 1)


def savings(run, hub):
    to_hub = {city: run.d(hub, city) for city in range(run.n) if city != hub}
    path = greedy_path(list(to_hub), lambda i, j: run.d(i, j) - to_hub[i] - to_hub[j])
    return run.report([hub, *path])


def edge_greedy(run):
    return run.report(greedy_path(range(run.n), run.d), 1)


def greedy_path(cities, key):
    lists = {city: [] for city in cities}
    for i, j in combinations(cities, 2):
        entry = key(i, j), i, j
        for owner in (i, j):
            if len(lists[owner]) < 20 or entry[0] < lists[owner][-1][0]:
                lists[owner] = sorted([*lists[owner], entry])[:20]
                break
    paths = {city: [city] for city in cities}  # from each end to the far one

    def link(i, j):
        path = paths[i][::-1] + paths[j]
        del paths[i], paths[j]
        paths[path[0]], paths[path[-1]] = path, path[::-1]
        return path[0]

    for _, i, j in sorted(entry for entries in lists.values() for entry in entries):
        if i in paths and j in paths and paths[i][-1] != j:
            active = link(i, j)
    while ends := set(paths) - set(paths[active]):
        active = link(active, min(ends, key=lambda end: (key(active, end), end)))
    return paths[active]


def double_mst(run):
    children = {run.n - 1: []}
    while outside := set(range(run.n)) - set(children):
        _, city, parent = min((run.table[a][b], a, b) for a in outside for b in children)
        children[parent].insert(0, city)
        children[city] = []

    def preorder(city):
        return [city, *(each for child in children[city] for each in preorder(child))]

    tour = preorder(run.n - 1)
    shortcuts = sum(b not in children[a] for a, b in pairwise(tour))
    return run.report(tour, run.n * (run.n - 1) // 2 + run.n + shortcuts)
