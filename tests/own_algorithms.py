"""Algorithms as a user would write them."""

import numba

import tsplab


def two_opt(run, tour):
    n, length, improved = run.n, run.length(tour), True
    while improved:
        improved = False
        for i in range(n - 2):
            for j in range(i + 2, n - (i == 0)):
                a, b, c, d = tour[i], tour[i + 1], tour[j], tour[(j + 1) % n]
                gain = run.distance(a, b) + run.distance(c, d)
                gain -= run.distance(a, c) + run.distance(b, d)
                if gain > 0:
                    tour[i + 1 : j + 1] = tour[i + 1 : j + 1][::-1].copy()
                    length, improved = length - gain, True
                    if run.report(tour, length):
                        return
            if run.stopped():
                return


def ramble(run):
    """It uses each tool: nearest neighbours with some luck, from random cities."""
    while not run.stopped():
        tour = run.random_tour()
        for k in range(1, run.n):
            near = run.neighbours(tour[k - 1])
            for city in near[run.below(2) if run.random() < 0.1 else 0 :]:
                places = [at for at in range(k, run.n) if tour[at] == city]
                if places:
                    tour[k], tour[places[0]] = city, tour[k]
                    break
            if run.stopped():
                return
        run.length(tour)
        run.report(tour)


in_python = tsplab.local_search(two_opt)
in_numba = tsplab.local_search(numba.njit(two_opt))
solver_in_python = tsplab.whole_solver(neighbours=5)(ramble)
solver_in_numba = tsplab.whole_solver(neighbours=5)(numba.njit(ramble))
