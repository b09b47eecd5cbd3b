"""Floats, the globe, paths, fixed edges and one-way distances, against plain Python."""

import math
import tracemalloc
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from samples import scattered

from tsplab import PAPER_SETUPS, InputError, Instance, solve
from tsplab.problem.distances import measure
from tsplab.problem.paths import Ends

EVERY_SETUP = (*PAPER_SETUPS, "auto", "OrLK", "EAX(4)", "MA(2+4)-Adaptive(OrLK|TS)", "TS")
GRID = list(product(range(3), repeat=2))


def points(coordinates, metric="euclidean", **more):
    return Instance("points", metric=metric, coordinates=coordinates, **more)


def haversine(one, other):
    (north, east), (other_north, other_east) = np.radians([one, other])
    across = math.cos(north) * math.cos(other_north) * math.sin((east - other_east) / 2) ** 2
    half = math.sqrt(math.sin((north - other_north) / 2) ** 2 + across)
    return 2 * 6371.0088 * math.asin(min(half, 1))


PLAIN = {
    "euclidean": math.dist,
    "manhattan": lambda one, other: abs(one - other).sum(),
    "EUC_2D": lambda one, other: int(math.dist(one, other) + 0.5),
    "great-circle": haversine,
}


def table_of(instance):
    if instance.matrix is not None:
        return instance.matrix.astype(float)
    places, between = instance.coordinates, PLAIN[instance.metric]
    return np.array([[between(one, other) for other in places] for one in places], float)


def shortest(instance, start=None, end=None, open=False):
    """Held and Karp's dynamic programme, which is brute force without repeats. Ids count from 1."""
    table, n, closed = table_of(instance), instance.n, not open and end is None
    fixed = np.zeros((n, n), int)
    for a, b in instance.fixed_edges:
        fixed[a, b], fixed[b, a] = 1, instance.asymmetry is None
    wanted = len(instance.fixed_edges)
    best = np.full((2**n, wanted + 2, n), np.inf)  # [visited, fixed edges used, last city]
    for first in [start - 1] if start else [0] if closed else range(n):
        best[1 << first, 0, first] = 0
    for visited, b in product(range(1, 2**n), range(n)):
        if not visited >> b & 1:
            onward = best[visited] + table[:, b]
            onward = np.where(fixed[:, b], np.roll(onward, 1, axis=0), onward)
            best[visited | 1 << b, :, b] = onward.min(axis=1)
    last = best[-1]
    if closed:
        home = start - 1 if start else 0
        last = np.where(fixed[:, home], np.roll(last, 1, axis=0), last) + table[:, home]
    return last[wanted:, end - 1 if end else slice(None)].min()


def check_route(result, start=None, end=None, open=False):
    instance, tour, closed = result.instance, result.tour.tolist(), not open and end is None
    assert sorted(tour) == list(range(instance.n)) and result.closed == closed
    assert result.stops[0] == (start or (1 if closed else result.stops[0]))
    assert end in (None, result.stops[-1])
    legs = list(pairwise(tour + tour[:closed]))
    both_ways = instance.asymmetry is None
    assert all(e in legs or (both_ways and e[::-1] in legs) for e in instance.fixed_edges)
    table = table_of(instance)
    assert result.length == pytest.approx(sum(table[leg] for leg in legs), rel=1e-7, abs=1e-9)
    assert isinstance(result.length, int if instance.whole else float)
    lengths = result.points["length"]
    assert len(result.credits) == len(lengths) and (np.diff(lengths) <= 0).all()
    assert not result.has_tour or lengths[-1] == result.length


@st.composite
def problems(draw, least=1, most=12):
    """An instance with ties and repeats, and ends and fixed edges that some route honours."""
    n = draw(st.integers(least, most))
    random = np.random.default_rng(draw(st.integers(0, 9999)))
    span, kind = draw(st.sampled_from([1, 2, 4, 1000])), draw(st.sampled_from([*PLAIN, 0, 1, 1]))
    if kind in PLAIN:
        unit = {"great-circle": 90 / span, "EUC_2D": 1.5}.get(kind, 0.1)
        instance = points(unit * random.integers(-span, span, size=(n, 2)), kind)
    else:
        matrix = random.integers(span + 1, size=(n, n)) * draw(st.sampled_from([1, 0.1, 10**10]))
        instance = Instance("matrix", matrix=matrix if kind else matrix + matrix.T)
    order = random.permutation(n).tolist()
    share = draw(st.sampled_from([0, 0, 0.3, 1]))
    fixed = tuple(edge for edge in pairwise(order) if random.random() < share)
    ends = {"start": order[0] + 1, "end": order[-1] + 1, "open": True}
    chosen = draw(st.sets(st.sampled_from(list(ends)))) if n > 1 else ()
    return replace(instance, fixed_edges=fixed), {key: ends[key] for key in chosen}


@pytest.mark.slow
@settings(max_examples=12)
@given(problems(), st.sampled_from([0, 30, 3000]))
@example((scattered(9, span=3), {"start": 4, "open": True}), 30)
@example((Instance("one way", matrix=np.arange(49).reshape(7, 7) ** 3 % 10), {"end": 2}), 3000)
def test_every_setup_honours_the_route_and_is_never_too_short(problem, max_de):
    instance, ends = problem
    least = shortest(instance, **ends)
    for setup in EVERY_SETUP:
        result = solve(instance, setup, max_de=max_de, **ends)
        check_route(result, **ends)
        assert result.length >= least * (1 - 1e-7)


@settings(max_examples=120)
@given(problems())
def test_auto_equals_brute_force_and_the_bound_is_below(problem):
    instance, ends = problem
    result = solve(instance, max_de=300_000, lower_bound=True, **ends)
    check_route(result, **ends)
    assert result.length == pytest.approx(shortest(instance, **ends), rel=1e-7, abs=1e-9)
    assert 0 <= result.lower_bound <= result.length


@settings(max_examples=200)
@given(problems(), st.randoms())
def test_any_tour_of_the_kernels_mends_into_a_route_no_longer_than_they_think(problem, random):
    instance, ends = problem
    start, end = (ends[key] - 1 if key in ends else None for key in ("start", "end"))
    closed = "open" not in ends and end is None
    overlay = instance.overlay(Ends(start, end, closed))
    tour = np.array(random.sample(range(overlay.geometry.n), overlay.geometry.n), np.int32)
    stops = overlay.stops(tour)
    assert start in (None, stops[0]) and end in (None, stops[-1])
    if len(tour) > 3:
        thought = overlay.in_units(measure(overlay.geometry, tour))
        assert instance.length(stops, closed) <= thought * (1 + 1e-6) + 1e-9


@pytest.mark.parametrize(
    ("coordinates", "length"),
    [
        (GRID, 8 + math.sqrt(2)),
        ([(0, 0), (3, 0), (3, 4)], 12),
        ([(0, 0), (1, 0)], 2),
        ([(5, 5)], 0),
        ([(7, 7)] * 40, 0),
        ([(k, k) for k in (3, 1, 4, 1, 5, 9, 2, 6)], 16 * math.sqrt(2)),
        (np.add(GRID, 1e8), 8 + math.sqrt(2)),
        (np.multiply(GRID, 1e8), 1e8 * (8 + math.sqrt(2))),
        (np.multiply(GRID, 1e-200), 1e-200 * (8 + math.sqrt(2))),
    ],
)
def test_small_cases(coordinates, length):
    result = solve(points(coordinates))
    assert result.length == pytest.approx(length, rel=1e-12, abs=0)
    assert result.stop_reason in ("trivial", "converged")


@pytest.mark.parametrize("setup", ["auto", "MNS"])
def test_points_on_a_line_need_no_more_time(setup):
    along = np.random.default_rng(0).random(200)
    result = solve(points(np.outer(along, (3, 4))), setup, max_de=10**8)
    assert (result.length, result.stop_reason) == (pytest.approx(10 * np.ptp(along)), "converged")


def test_scaling_the_points_scales_the_length():
    unit = np.random.default_rng(0).random((60, 2))
    small, large = (solve(points(unit * scale), max_de=10**6) for scale in (1, 1000))
    assert 5 < small.length < 8 and large.length == pytest.approx(1000 * small.length)


def test_halves_round_up_under_euc_2d_alone():
    apart = [(0, 0), (2.5, 0)]
    assert (points(apart, "EUC_2D").distance(0, 1), points(apart).distance(0, 1)) == (3, 2.5)


@pytest.mark.parametrize("setup", EVERY_SETUP)
def test_every_setup_ends_on_tied_float_distances(setup):
    instance = points(0.1 * np.array([(0, 0), (0, 1), (1, 0), (1, 1), (2, 1)]))
    result = solve(instance, setup, max_de=20_000)
    assert result.stop_reason == "max_de"
    assert result.length == pytest.approx(0.4 + math.sqrt(0.02))


@pytest.mark.slow
@pytest.mark.parametrize("ends", [{}, {"start": 7, "open": True}])
def test_many_points_build_no_matrix(ends):
    instance = points(np.random.default_rng(0).random((41_000, 2)))
    solve(scattered(5), max_de=1)  # compiling is not to count
    tracemalloc.start()
    result = solve(instance, max_de=5_000_000, **ends)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 41_000**2 / 10 and result.length < 0.9 * math.sqrt(41_000)


def test_a_one_way_matrix_is_not_copied_to_double_it():
    instance = Instance("one way", matrix=np.random.default_rng(0).integers(999, size=(1100, 1100)))
    assert np.shares_memory(instance.distances.table, instance.matrix)


def test_great_circles_cross_the_date_line_and_the_poles():
    degree = 6371.0088 * math.pi / 180
    across = [(0, 179), (0, -178), (0, 180), (0, 178), (0, -179), (0, -180)]
    over = [(90, 0), (88, 10), (90, 77), (89, -170), (89, 10)]
    for places, degrees in ((across, 8), (over, 6), ([(90, 0), (-90, 0)], 360)):
        assert solve(points(places, "great-circle")).length == pytest.approx(degrees * degree)


@pytest.mark.parametrize("no_road", [1e9, 1e30])
def test_a_huge_number_for_no_road_leaves_the_roads_their_precision(no_road):
    random = np.random.default_rng(3)
    roads = np.where(random.random((11, 11)) < 0.4, no_road, random.random((11, 11)))
    instance = Instance("roads", matrix=roads)
    least = shortest(instance)
    assert least < 11 and solve(instance).length == pytest.approx(least)
    assert solve(instance, "LK10", target=2 * no_road, seconds=20).length <= 2 * no_road


def test_a_path_passes_a_crowd_of_copies():
    line = np.repeat(np.arange(6.0), 12)
    instance = points(np.column_stack([line, 0 * line]), fixed_edges=((13, 50),))
    result = solve(instance, start=2, end=65)
    check_route(result, start=2, end=65)
    assert result.length == 0 + 4 + 2 + 3  # out to 4 by the fixed edge, back to 2, on to 5


def test_an_optimum_is_that_of_the_closed_tour(tsplib):
    berlin = tsplib("berlin52")
    closed, path = solve(berlin, start=9, end=9), solve(berlin, open=True, max_de=10**6)
    assert (closed.stops[0], closed.length, closed.stop_reason) == (9, 7542, "optimum")
    assert (path.optimum, path.gap, path.stop_reason) == (None, None, "max_de")


def test_the_fixed_edge_of_linhp318(tsplib):
    result = solve(tsplib("linhp318"), max_de=10**9)
    check_route(result)
    assert (result.length, result.stop_reason) == (45214, "optimum")


def test_targets_and_optima_are_in_the_users_units():
    square = points(0.3 * np.array(GRID[:6]), fixed_edges=((0, 1),))
    assert solve(square, "MNS", target=1.8, seconds=20).stop_reason == "target"
    assert solve(square, "MNS", target=1.79, max_de=10**4).stop_reason == "max_de"
    assert solve(replace(square, optimum=1.8), "MNS").stop_reason == "optimum"


def test_stops_go_by_name():
    instance = points(GRID[:4], ids=["007", "NA", "Depot", "7"])
    assert solve(instance, start="007", end="Depot").stops == ["007", "7", "NA", "Depot"]
    assert solve(instance, start=7).stops[0] == "7"
    with pytest.raises(InputError, match=r"no stop 'depo'\. Did you mean 'Depot'"):
        solve(instance, start="depo")


@pytest.mark.parametrize(
    ("fixed_edges", "ends", "message"),
    [
        ([(0, 1), (0, 2), (0, 3)], {}, "all the fixed edges of 1, to 2, 3, 4"),
        ([(0, 1), (1, 2), (2, 0)], {}, "through 1, 2, 3 form a loop"),
        ([(0, 1), (1, 2)], {"start": 2, "open": True}, "cannot start or end at 2"),
        ([(0, 1), (1, 2)], {"start": 1, "end": 3}, "leave stops out"),
        ([*pairwise(range(5)), (4, 0)], {"open": True}, "a loop, which no path has"),
        ([], {"start": 1, "end": 1, "open": True}, "both start and end"),
        ([], {"start": 0}, "no stop '0'. Its stops run from '1' to '5'"),
        ([], {"open": "yes"}, "open must be True or False"),
    ],
)
def test_a_route_that_cannot_be_is_refused(fixed_edges, ends, message):
    with pytest.raises(InputError, match=message):
        solve(replace(scattered(5), fixed_edges=fixed_edges), **ends)
