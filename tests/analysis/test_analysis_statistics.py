"""Tests of pairs, effect sizes and mean ranks, against SciPy and plain twins."""

from itertools import combinations, product
from math import comb, inf
from statistics import mean, pvariance

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from invented_studies import failed, graded_runs, noisy_runs, run, study_of
from pytest import approx
from scipy import stats

from tsplab import InputError, compare, effect, head_to_head, mean_ranks, pairwise_tests
from tsplab.analysis.statistics import holm, rank_sums, runs_needed, threshold

ERRORS = st.lists(st.sampled_from([0, 0.1, 0.2, 0.3]), min_size=2, max_size=8)


def finals(**errors):
    """`errors[setup][instance]` lists the runs' final errors."""
    return study_of(
        *(
            run(setup, {1: error}, 10 + i)
            for setup, instances in errors.items()
            for i, runs in enumerate(instances)
            for error in runs
        )
    )


def authors_p(a, b):
    return rank_sums(compare(finals(A=[a], B=[b])), "final length").authors_p[0, 0, 1]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 999), min_size=4, max_size=30, unique=True), st.integers(1, 3))
def test_the_authors_p_is_scipys_when_nothing_ties(values, split):
    a, b = values[:split], values[split:]
    expected = stats.mannwhitneyu(a, b, use_continuity=False, method="asymptotic")
    assert authors_p(a, b) == approx(expected.pvalue)


def test_thirty_fully_separated_runs():
    assert authors_p(range(30), range(30, 60)) == approx(2.87e-11, rel=1e-3, abs=0)


def test_ties_get_no_correction():
    p_values = [authors_p([0] * k + [1] * (30 - k), [1] * 30) for k in (20, 21)]
    assert p_values[1] <= threshold(comb(79, 2)) < p_values[0]


def test_runs_needed():
    needed = [runs_needed(comb(k, 2)) for k in (2, 3, 5, 10, 20, 34, 79)]
    assert needed == [5, 6, 7, 9, 11, 12, 15]


def test_wins_add_up_over_instances_and_go_to_the_smaller_values():
    comparison = compare(study_of(*graded_runs("BAC", sizes=(10, 20), runs=6)))
    assert pairwise_tests(comparison).drop(columns="p").to_numpy().tolist() == [
        ["A", "B", 0, 2, 0],
        ["A", "C", 2, 0, 1],
        ["B", "A", 2, 0, 1],
        ["B", "C", 2, 0, 1],
        ["C", "A", 0, 2, 0],
        ["C", "B", 0, 2, 0],
    ]
    assert pairwise_tests(comparison, "DE to the optimum")["wins"].tolist() == [0, 0, 2, 2, 0, 0]


def test_planned_pairs_are_corrected_over_themselves_alone():
    comparison = compare(study_of(*graded_runs("ABCDEFGHIJ", sizes=[10], runs=6)))
    assert not pairwise_tests(comparison)["wins"].any()
    planned = pairwise_tests(comparison, pairs=[("B", "A"), ("B", "C")]).drop(columns="p")
    assert planned.to_numpy().tolist() == [["B", "A", 0, 1, 0], ["B", "C", 1, 0, 1]]
    with pytest.raises(InputError, match="no runs of 'K'"):
        pairwise_tests(comparison, pairs=[("A", "K")])


def test_a_failure_is_worse_than_any_tour_and_ties_with_a_miss():
    comparison = compare(study_of(failed("A"), run("A", {1: 0.0}), run("B", {1: 9.0})))
    assert effect(comparison, "A", "B").value == 0.5
    assert effect(comparison, "A", "B", "NT to 1%").value == 0.75


@settings(max_examples=15)
@given(ERRORS, ERRORS)
def test_p_on_one_instance_is_scipys_with_ties(a, b):
    result = head_to_head(finals(A=[a], B=[b]), "A", "B")
    expected = stats.mannwhitneyu(b, a, use_continuity=False, method="asymptotic")
    assert result.p == approx(np.nan_to_num(expected.pvalue, nan=1))
    assert result.effect == approx(expected.statistic / len(a) / len(b))


def test_p_over_instances_uses_the_variance_of_all_permutations():
    a, b = [[0, 0.1, 0.1], [0, 0.2]], [[0.1, 0.2], [0.2, 0.3, 0.3, 0.1]]

    def a12(ours, theirs):
        return mean((x < y) + (x == y) / 2 for x in ours for y in theirs)

    def shuffled(ours, theirs):
        pool = ours + theirs
        for chosen in combinations(range(len(pool)), len(ours)):
            rest = [x for k, x in enumerate(pool) if k not in chosen]
            yield a12([pool[k] for k in chosen], rest)

    observed = mean(map(a12, a, b))
    spread = pvariance([mean(each) for each in product(*map(shuffled, a, b))]) ** 0.5
    result = head_to_head(finals(A=a, B=b), "A", "B")
    assert (result.effect, result.p) == approx((observed, 2 * stats.norm.sf(observed, 0.5, spread)))
    assert pairwise_tests(compare(finals(A=a, B=b)))["p"].tolist() == approx([result.p] * 2)
    assert result.by_instance["effect"].tolist() == approx([*map(a12, a, b)])


def test_interval_of_the_effect_is_scipys_bootstrap():
    a, b = np.random.default_rng(0).random((2, 25)) + np.array([[0], [0.3]])

    def a12(x, y, axis):
        return stats.mannwhitneyu(y, x, axis=axis).statistic / 25**2

    expected = stats.bootstrap((a, b), a12, method="percentile", n_resamples=2000, rng=0)
    result = head_to_head(finals(A=[a], B=[b]), "A", "B")
    assert result.interval == approx(tuple(expected.confidence_interval), abs=0.02)
    assert result.winner == "A" == head_to_head(finals(A=[a], B=[b]), "B", "A").winner
    assert "A is significantly better" in repr(result)


def test_instances_with_single_runs_are_resampled_together():
    study = finals(A=[[0]] * 30 + [[0.2]] * 70, B=[[0.1]] * 100)
    expected = stats.binom.ppf([0.025, 0.975], 100, 0.3) / 100
    assert head_to_head(study, "A", "B").interval == approx(tuple(expected), abs=0.011)


def test_an_effect_does_not_depend_on_the_other_setups():
    runs = [*noisy_runs("AB", [10], 9), run("slow", {1: 0.5}, stop="seconds")]
    among = effect(compare(study_of(*runs)), "A", "B", "DE to 5%")
    alone = head_to_head(study_of(*runs), "A", "B", "DE to 5%")
    assert (among.value, among.interval) == (alone.effect, alone.interval) and among.value != 0.5


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == approx([0.09, 0.04, 0.09, 0.6])


def test_head_to_head_gives_hitting_times_in_plain_counts():
    study = study_of(*(run("A", {t: 0.0}) for t in (1, 2, 3)), run("B", {9: 0.1}))
    result = head_to_head(study, "A", "B", "DE to the optimum")
    assert result.table.iloc[0].tolist()[:5] == ["city10", 10, 200, inf, 1]
    assert np.isnan(result.interval).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("A", "A"), "two different"), (("A", "B", "length"), "Did you mean 'final length'")],
)
def test_head_to_head_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        head_to_head(finals(A=[[0]], B=[[0]]), *arguments)


def test_friedmans_test_is_scipys_with_ties():
    errors = np.random.default_rng(1).integers(0, 4, (4, 9)) / 10 + [[0], [0], [0.1], [0.2]]
    errors = errors.round(1)
    study = finals(**{s: row[:, None] for s, row in zip("ABCD", errors, strict=True)})
    result, expected = mean_ranks(compare(study)), stats.friedmanchisquare(*errors)
    assert (result.p, result.concordance) == approx((expected.pvalue, expected.statistic / 27))
    means = result.table.sort_values("setup")["mean_rank"]
    assert means.tolist() == approx(stats.rankdata(errors, axis=0).mean(axis=1))


@pytest.mark.parametrize(("setups", "q"), [(2, 1.960), (3, 2.343), (10, 3.164)])
def test_critical_difference_matches_nemenyis_table(setups, q):
    expected = q * (setups * (setups + 1) / 6 / 14) ** 0.5
    comparison = compare(study_of(*graded_runs("ABCDEFGHIJ"[:setups], range(10, 24), runs=1)))
    assert mean_ranks(comparison).critical_difference == approx(expected, rel=1e-3)


def test_groups_join_exactly_the_setups_within_the_critical_difference():
    result = mean_ranks(compare(study_of(*graded_runs("ABCDE", range(10, 20), runs=1))))
    assert 1 < result.critical_difference < 2
    assert result.groups() == [(0, 1), (1, 2), (2, 3), (3, 4)]
    assert result._replace(critical_difference=0.5).groups() == []
    assert result._replace(p=0.2).groups() == [(0, 4)]
