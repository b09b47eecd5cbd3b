"""A false proof is the worst fault, so proofs meet oracles here, mostly from poor first tours."""

import math
import threading
from _thread import interrupt_main
from dataclasses import replace

import numpy as np
import pytest
from small_problems import optimum, small_problem

from tsplab import InputError, Instance, load, solve
from tsplab.exact import branch_and_cut
from tsplab.exact.cuts import vertex_sets
from tsplab.exact.relaxation import Relaxation

NO_SEARCH = {"setup": "MNS", "max_de": 0, "exact": True}  # The proof starts from the file's order.


def check(seed, **options):
    instance, ends = small_problem(seed)
    least = optimum(instance, **ends)
    if least == math.inf:
        with pytest.raises(InputError, match=r"has no route|fixed edge"):
            solve(instance, **ends, **options)
        return
    result = solve(instance, **ends, **options)
    assert result.proved and result.has_tour and result.stop_reason == "proved", seed
    assert result.length == instance.length(result.tour, result.closed) == result.points[-1][3]
    assert result.stops[0] == ends.get("start", result.stops[0])
    assert result.stops[-1] == ends.get("end", result.stops[-1])
    if instance.whole or (instance.missing_roads and least % 1 == 0):
        assert result.lower_bound == result.length == least, seed
    else:
        assert result.lower_bound <= least * (1 + 1e-14) <= result.length * (1 + 2e-14), seed
        assert result.length <= result.lower_bound * (1 + 1e-9), seed


@pytest.mark.parametrize("first", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
def test_small_problems_agree_with_dynamic_programming(first):
    for seed in range(1000 * first, 1000 * first + (1000 if first else 300)):
        check(seed, **NO_SEARCH)


def test_so_they_do_after_auto():
    for seed in range(5000, 5100):
        check(seed, exact=True)


def test_so_they_do_by_branching_alone(monkeypatch):
    monkeypatch.setattr(branch_and_cut, "violated_combs", lambda *_: [])
    monkeypatch.setattr(branch_and_cut, "violated_subtours", lambda _: [])
    for seed in range(6000, 6100):
        if small_problem(seed)[0].n < 10:
            check(seed, **NO_SEARCH)


def test_so_they_do_if_the_linear_programme_lies(monkeypatch):
    """Wrong duals, and wrong claims that a node has no solution, can only cost time."""
    rng, solve_lp = np.random.default_rng(0), Relaxation.solve

    def lie(self, cutoff=math.inf):
        solve_lp(self, cutoff)
        duals = np.array(self._solution.row_dual)
        self._solution.row_dual = duals * rng.normal(1.02, 0.05, len(duals))
        self.value = math.inf if rng.random() < 0.2 else self.value

    monkeypatch.setattr(Relaxation, "solve", lie)
    for seed in range(7000, 7150):
        if small_problem(seed)[0].n < 8:
            check(seed, **NO_SEARCH)


def shuffled(instance, seed):
    order = np.random.default_rng(seed).permutation(instance.n)
    if instance.matrix is not None:
        return Instance("shuffled", matrix=instance.matrix[np.ix_(order, order)])
    return Instance("shuffled", coordinates=instance.coordinates[order], metric=instance.metric)


@pytest.mark.parametrize(
    "name",
    [
        *("gr48", "att48", "eil51", "gr96", "kroA100", "gr120", "brg180"),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("pr76", "pr136", "ch150", "si175")
        ),
    ],
)
def test_a_shuffled_copy_has_tsplibs_optimum_and_no_cut_excludes_it(name, tsplib, monkeypatch):
    copy, cuts, add_cuts = shuffled(tsplib(name), 1), set(), Relaxation.add_cuts
    monkeypatch.setattr(
        Relaxation, "add_cuts", lambda lp, new: cuts.update(new) or add_cuts(lp, new)
    )
    result = solve(copy, **NO_SEARCH)
    assert result.proved and result.lower_bound == result.length == tsplib(name).optimum
    assert result.credits[-1] == "branch and cut" and cuts

    # Any tour has to keep every cut, and those near the optimum come closest to breaking one.
    others = [solve(copy, "OrLK", max_fe=50, seed=seed).tour for seed in range(5)]
    tours = np.array([solve(replace(copy, optimum=result.length)).tour, result.tour, *others])
    for sets in map(vertex_sets, cuts):
        inside = [np.isin(tours, each) for each in sets]
        crossings = sum((each != np.roll(each, 1, axis=1)).sum(axis=1) for each in inside)
        assert len(sets) == 1 or len(sets) % 2 == 0
        assert crossings.min() >= (2 if len(sets) == 1 else 3 * len(sets) - 2)


def test_a_stated_optimum_is_not_used(tsplib):
    instance = tsplib("eil51")
    result = solve(replace(instance, optimum=420), exact=True)
    assert (result.length, result.proved) == (426, True) and "optimum of 420" in result.warnings[0]
    with pytest.raises(InputError, match="length 426, which is shorter"):
        solve(replace(instance, optimum=440), exact=True)


def test_the_petersen_graph_is_proved_to_have_no_tour():
    matrix = np.full((10, 10), math.inf)
    for k in range(5):
        for a, b in ((k, (k + 1) % 5), (k, k + 5), (k + 5, (k + 2) % 5 + 5)):
            matrix[a, b] = matrix[b, a] = 1
    with pytest.raises(InputError, match="as is proved"):
        solve(matrix, exact=True)
    assert solve(matrix, exact=True, open=True).length == 9


def test_a_limit_leaves_the_best_tour_and_a_true_bound(tsplib):
    instance = tsplib("ts225")
    for seconds in (0, 2):
        result = solve(instance, exact=True, seconds=seconds)
        assert (result.proved, result.stop_reason) == (False, "seconds")
        assert result.lower_bound <= instance.optimum <= result.length
        assert result.length == instance.length(result.tour) and "proved optimal" not in repr(
            result
        )
    bounds = result.bounds
    assert bounds.lower_bound.is_monotonic_increasing and bounds.length.is_monotonic_decreasing
    assert bounds.lower_bound.iloc[-1] == result.lower_bound > 0


def test_so_does_ctrl_c(tsplib, monkeypatch):
    instance, branch, pressed = tsplib("ts225"), branch_and_cut.Proof._branch, threading.Event()

    def press(proof, node):
        if not pressed.is_set():
            pressed.set()
            interrupt_main()
        branch(proof, node)

    monkeypatch.setattr(branch_and_cut.Proof, "_branch", press)
    result = solve(instance, exact=True)
    assert (result.proved, result.stop_reason) == (False, "interrupted")
    assert 0.9 * instance.optimum < result.lower_bound < instance.optimum <= result.length


@pytest.mark.parametrize("points", [[[0, 0]], [[0, 0], [3, 4]], [[1, 1]] * 9])
def test_the_smallest_problems_are_proved_too(points):
    result = solve(np.array(points), exact=True, metric="euclidean")
    assert result.proved and result.max_gap == 0 and "proved optimal" in repr(result)


def test_only_a_bound_that_meets_the_length_is_a_proof():
    instance = load(np.random.default_rng(0).random((60, 2)))
    assert not solve(instance).proved and solve(instance).bounds.empty
    assert not solve(instance, lower_bound=True).proved


def test_too_many_cities_are_refused():
    with pytest.raises(InputError, match="up to 10,000 cities"):
        solve(np.random.default_rng(0).random((10_001, 2)), exact=True)
