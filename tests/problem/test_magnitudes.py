"""Huge distances, missing roads and remote stops cost the other distances no precision."""

import math
from fractions import Fraction
from itertools import pairwise, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from tsplab import InputError, Instance, compare, rank_setups, run_study, solve
from tsplab.cli import main

SEEDS = st.integers(0, 2**32)
ENOUGH = 300_000  # DEs, for a handful of cities
quickly = settings(max_examples=60, deadline=None, derandomize=True)


def shortest(matrix, closed=True):
    """By trying every route. Floats pick the few best, and fractions decide among them."""
    n = len(matrix)
    rests = permutations(range(1, n))
    routes = np.array([(0, *rest, 0) for rest in rests] if closed else list(permutations(range(n))))
    legs = matrix[routes[:, :-1], routes[:, 1:]]
    lengths = legs.sum(axis=1)
    if lengths.min() == math.inf:
        return math.inf
    return min(sum(map(Fraction, own)) for own in legs[lengths <= lengths.min() * (1 + 1e-14)])


def exactly(matrix, result):
    stops = [*result.tour, *result.tour[: result.closed]]
    return sum(Fraction(matrix[a, b]) for a, b in pairwise(stops))


def two_way(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


def plain_matrix(random, n):
    return two_way(random.uniform(1, 10, (n, n)).round(2))


@quickly
@given(SEEDS, st.integers(4, 7), st.booleans(), st.booleans(), st.sampled_from([2, 3, 4, 1000]))
def test_mixed_magnitudes_give_the_optimum(seed, n, one_way, closed, sizes):
    random = np.random.default_rng(seed)
    magnitudes = 10 ** random.uniform(-6, 15, sizes)
    matrix = random.choice(magnitudes, (n, n)) * random.uniform(1, 9, (n, n))
    matrix = matrix if one_way else two_way(matrix)
    result = solve(Instance("m", matrix=matrix), max_de=ENOUGH, open=not closed, lower_bound=True)
    best = float(shortest(matrix, closed))
    assert result.length == pytest.approx(best, rel=1e-8, abs=0)
    assert result.lower_bound <= best
    assert result.trace["length"].is_monotonic_decreasing
    assert result.trace["length"].iloc[-1] == result.length
    assert len(result.credits) == len(result.trace)


@quickly
@given(SEEDS, st.integers(5, 8), st.sampled_from([0.3, 0.7, 1]), st.booleans(), st.booleans())
def test_penalties_of_several_sizes_leave_the_small_distances_their_say(
    seed, n, share, added, whole
):
    random = np.random.default_rng(seed)
    penalties = random.choice([1e5, 1e9, 1e13], (n, n)) * (random.random((n, n)) < share)
    plain = np.rint(plain_matrix(random, n) * 8) / (1 if whole else 8)  # so that sums are exact
    matrix = two_way(plain + penalties if added else np.maximum(plain, penalties))
    result = solve(Instance("m", matrix=matrix, no_road="none"), max_de=ENOUGH)
    assert exactly(matrix, result) == shortest(matrix)


@quickly
@given(
    SEEDS, st.integers(2, 7), st.booleans(), st.booleans(), st.sampled_from([math.inf, math.nan])
)
def test_a_route_keeps_to_roads_and_is_refused_only_if_there_is_none(
    seed, n, one_way, closed, mark
):
    random = np.random.default_rng(seed)
    matrix = np.where(random.random((n, n)) < 0.4, math.inf, random.uniform(1, 10, (n, n)))
    matrix = matrix if one_way else two_way(matrix)
    instance = Instance("m", matrix=np.where(matrix == math.inf, mark, matrix))
    if (best := shortest(matrix, closed)) == math.inf:
        with pytest.raises(InputError, match="no route that visits each stop once"):
            solve(instance, max_de=ENOUGH, open=not closed)
    else:
        result = solve(instance, max_de=ENOUGH, open=not closed, lower_bound=True)
        assert result.length == pytest.approx(float(best), rel=1e-12)
        assert result.lower_bound <= result.length
        assert np.isfinite(result.trace["length"]).all()


def without(matrix, pairs, mark=math.inf):
    matrix = matrix.copy()
    for a, b in pairs:
        matrix[a, b] = mark
    return matrix


SIX = plain_matrix(np.random.default_rng(0), 6)
HALVES = [(a, b) for a in range(4) for b in (4, 5)]


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (without(SIX, [(3, b) for b in range(6)], 2**31 - 1), "no road leaves 'D'.*no_road='none'"),
        (without(SIX, [(a, 3) for a in range(6)]), "no road leads to 'D'"),
        (
            two_way(without(SIX, [(a, 5) for a in range(4)])),
            "'F' is a dead end, joined only to 'E'",
        ),
        (two_way(without(SIX, HALVES)), "no road joins 'E', 'F' to the other stops"),
        (without(SIX, HALVES), "no road leads from the other stops to 'E', 'F'"),
    ],
)
def test_a_refusal_names_the_dead_end_or_island(matrix, cause):
    with pytest.raises(InputError, match=cause):
        solve(Instance("m", matrix=matrix, ids=list("ABCDEF")))


def test_a_path_may_end_at_a_dead_end_but_not_pass_it():
    instance = Instance("m", matrix=two_way(without(SIX, [(a, 5) for a in range(4)])))
    assert solve(instance, start=1, open=True, max_de=ENOUGH).stops[-1] == 6
    with pytest.raises(InputError, match="6 is a dead end"):
        solve(instance, start=1, end=2)


@pytest.mark.parametrize(
    ("huge", "marks"),
    [
        ([1e9, 1e9, 1e12, 1e12], (1e9, 1e12)),
        ([1e9, 1e9, 1e9 - 1, 1e9 - 1], (1e9 - 1, 1e9)),
        ([2**31 - 1, 2**31 - 1, 2**31 - 2, 5], (2**31 - 1,)),
        ([1e9, 1e12, 5, 5], ()),  # neither recurs
        ([1e9 + 3, 1e9 + 3, 1e9 + 4, 1e9 + 7], ()),  # a remote stop, with a tie
        ([9999, 9999, 9999, 9999], ()),
    ],
)
def test_which_numbers_are_marks(huge, marks):
    matrix = SIX.copy()
    matrix[:4, 5] = huge
    assert Instance("m", matrix=two_way(matrix)).marks == marks


def test_a_route_does_not_use_a_likely_mark_in_silence():
    matrix = without(SIX * 10**4, [(3, b) for b in range(6)], 2**31 - 1)
    result = solve(Instance("m", matrix=matrix), max_de=ENOUGH)
    assert any("no_road=2147483647" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="no road leaves 4"):
        solve(Instance("m", matrix=matrix, no_road=2147483647))


@pytest.mark.parametrize("setup", ["auto", "LK10", "FSM**", "PACO(3,10)-MNS"])
@pytest.mark.parametrize("far", [[(1e9, 0)], [(1e6, 0), (1e15, 0)], [(-3e38, -3e38)]])
def test_far_outliers_leave_the_near_points_in_order(setup, far):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 40)
    points = np.r_[np.c_[np.cos(angles), np.sin(angles)], far]
    result = solve(Instance("p", coordinates=points), setup, max_de=10**7)
    legs = result.instance.legs(result.tour)
    assert legs[legs < 10].sum() < 2 * np.pi + 2  # the circle and a chord, or else about 50
    assert (legs >= 10).sum() == len(far) + 1


@pytest.mark.parametrize("as_matrix", [False, True])
def test_far_clusters_are_each_in_order_and_a_target_still_ends_the_run(as_matrix):
    line = np.random.default_rng(1).permutation(12) / 8
    corners = [(0, 0), (1e12, 0), (1e12, 3e12), (0, 3e12)]
    points = np.array([(x + step, y + step) for x, y in corners for step in line])
    given = {"matrix": cdist(points, points)} if as_matrix else {"coordinates": points}
    instance = Instance("p", **given)
    best = solve(instance, max_de=10**7, lower_bound=True)
    legs = instance.legs(best.tour)
    assert (legs > 10).sum() == 4
    assert legs[legs < 10].sum() <= 4 * 2 * 1.375 * 2**0.5  # at worst there and back
    assert 0 <= best.max_gap < 0.01
    again = solve(instance, target=best.length, max_de=10**9)
    assert (again.stop_reason, again.length) == ("target", best.length)


def test_a_run_that_was_scaled_again_replays_and_honours_a_huge_fixed_edge():
    random = np.random.default_rng(2)
    matrix = two_way(10 ** random.uniform(-6, 15, (30, 30)))
    edge = np.unravel_index(matrix.argmax(), matrix.shape)
    free = solve(Instance("m", matrix=matrix), "LK10", seconds=0.05)
    again = solve(free.instance, "LK10", max_de=free.de)
    assert (again.length, again.fe) == (free.length, free.fe)
    fixed = solve(Instance("m", matrix=matrix, fixed_edges=[edge]), max_de=10**6)
    assert np.sort(fixed.instance.legs(fixed.tour))[-2] < 1e3 < fixed.length


def test_coordinates_without_a_metric_are_not_rounded():
    points = np.random.default_rng(3).random((8, 2))
    result = solve(Instance("a", coordinates=points), max_de=ENOUGH, lower_bound=True)
    assert result.length == pytest.approx(float(shortest(cdist(points, points))))


def test_a_bound_of_zero_limits_no_error():
    matrix = np.full((6, 6), 0.4)
    matrix[range(6), range(-1, 5)] = matrix[range(-1, 5), range(6)] = 0
    unbounded = solve(Instance("m", matrix=matrix), "LK10", max_fe=1, lower_bound=True)
    assert unbounded.length > unbounded.lower_bound == 0
    assert unbounded.max_gap == math.inf
    assert "at most" not in repr(unbounded)


def test_a_tour_shorter_than_the_stated_optimum_is_an_error():
    square = Instance("s", coordinates=[(0, 0), (0, 1), (1, 1), (1, 0)], optimum=4.5)
    with pytest.raises(InputError, match=r"length 4\.0.*optimum of 4\.5"):
        solve(square)


def test_stops_that_look_mistaken_are_named():
    near = 48 + np.random.default_rng(4).random((6, 2)) / 10

    def warnings(last, **options):
        return Instance("p", coordinates=[*near, last], ids=list("ABCDEFG"), **options).warnings

    assert warnings((48.2, 48.2)) == []
    assert ["'G' is far" in said for said in warnings((16, 48))] == [True]
    assert ["'G' lies at 0,0" in said for said in warnings((0, 0), metric="great-circle")] == [True]
    points = [*near, (16, 48)]
    assert [
        "7 is far" in said for said in Instance("m", matrix=cdist(points, points)).warnings
    ] == [True]


def test_ids_of_any_kind_come_back_as_they_were():
    ids = [(0, 1), 7, "7", frozenset([2]), 2.5]
    result = solve(Instance("m", matrix=SIX[:5, :5], ids=ids), start="7", end=(0, 1), max_de=ENOUGH)
    assert (result.stops[0], result.stops[-1]) == ("7", (0, 1))
    assert set(result.stops) == set(ids)


def test_geom_is_whole_metres_of_the_great_circle():
    degrees = np.random.default_rng(5).uniform((-90, -180), (90, 180), (30, 2))
    tour = np.arange(30)
    kilometres = Instance("g", coordinates=degrees, metric="great-circle").legs(tour)
    metres = Instance("g", coordinates=degrees, metric="GEOM").legs(tour)
    assert metres.tolist() == np.floor(kilometres / 6371.0088 * 6378388 + 1).tolist()


def test_a_network_of_roads_gets_a_close_bound_and_a_true_picture():
    points = (
        np.array([divmod(k, 8) for k in range(64)]) + np.random.default_rng(6).random((64, 2)) / 9
    )
    straight = cdist(points, points)
    result = solve(
        Instance("m", matrix=np.where(straight < 1.6, straight, np.inf)),
        max_de=10**7,
        lower_bound=True,
    )
    assert 0 <= result.max_gap < 0.02
    (line, *_) = result.plot().lines
    drawn = line.get_xydata()[:64][np.argsort(result.tour)]
    assert np.corrcoef(cdist(drawn, drawn).ravel(), straight.ravel())[0, 1] > 0.98


@pytest.mark.parametrize("ends", [{}, {"start": 1, "end": 50}])
@pytest.mark.parametrize("one_way", [False, True])
def test_tolls_at_stops_leave_the_best_route_as_it_is(ends, one_way):
    points = np.random.default_rng(0).random((60, 2)) * 1000
    plain = np.rint(cdist(points, points)).astype(int)
    tolls = np.r_[10**6, 10**9, 7 * 10**10, 10**12, 10**15, np.zeros(55, int)]
    tolled = plain + tolls[:, None] + (tolls[::-1] if one_way else tolls)
    best = solve(Instance("m", matrix=plain), max_de=10**7, **ends)
    instance = Instance("m", matrix=tolled, no_road="none")
    result = solve(instance, max_de=10**7, lower_bound=True, **ends)
    assert best.instance.length(result.tour, result.closed) == best.length
    assert 0 <= result.length - result.lower_bound < 0.1 * best.length
    assert solve(instance, target=result.length, **ends).length == result.length


@pytest.mark.parametrize("closed", [True, False])
def test_a_constant_added_to_every_distance_changes_no_route(closed):
    plain = np.rint(plain_matrix(np.random.default_rng(7), 7) * 9).astype(int)
    result = solve(Instance("m", matrix=plain + 10**15), max_de=ENOUGH, open=not closed)
    assert result.length == shortest(plain, closed) + (6 + closed) * 10**15


def test_outliers_at_many_distances_leave_the_near_points_in_order():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 100)
    far = [(1e4, 0), (0, 1e8), (-1e12, 1e12), (1e16, 0)]
    result = solve(np.r_[np.c_[np.cos(angles), np.sin(angles)], far], max_de=10**7)
    legs = result.instance.legs(result.tour)
    assert legs[legs < 10].sum() < 2 * np.pi + 2


def test_a_named_mark_masks_and_none_join_the_usual_marks():
    matrix = without(without(SIX, [(0, 1)], -1), [(0, 2), (0, 3)], 2**31 - 1)
    assert Instance("m", matrix=matrix, no_road=-1).missing_roads == 3
    assert Instance("m", matrix=np.ma.masked_less(matrix, 0)).missing_roads == 3
    assert Instance("m", matrix=np.where(matrix < 0, None, matrix)).missing_roads == 3


@pytest.mark.slow
def test_to_a_study_a_run_that_finds_no_route_has_no_tour(tmp_path):
    ring = np.random.default_rng(8).permutation(40)
    matrix = np.full((40, 40), np.inf)
    matrix[ring, np.roll(ring, 1)] = matrix[np.roll(ring, 1), ring] = 1.5
    instance = Instance("ring", matrix=matrix)
    plan = {"setups": ["MNS", "auto"], "instances": [instance], "runs": 2, "budget": {"max_fe": 1}}
    study = run_study(plan, tmp_path, workers=1)
    found = study.runs[["setup", "stop_reason", "has_tour", "length"]].drop_duplicates()
    assert found.values.tolist() == [["MNS", "max_fe", False, np.inf], ["auto", "max_fe", True, 60]]
    assert rank_setups(compare(study)).table["setup"].tolist() == ["auto", "MNS"]
    assert main(["verify", str(tmp_path)]) == 0
    with pytest.raises(InputError, match="none was found"):
        solve(instance, "MNS", max_fe=1)
