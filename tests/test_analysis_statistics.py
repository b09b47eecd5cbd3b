"""Intervals, effect sizes and mean ranks, against SciPy and plain twins; and failed runs."""

from dataclasses import replace
from itertools import combinations, product
from math import inf
from statistics import mean, pvariance

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_studies import failed, graded_runs, run, study_of
from pytest import approx
from scipy import stats

from tsplab import InputError
from tsplab.analysis import areas, coverage, curves, friedman, intervals, significance, tables
from tsplab.analysis.comparison import MEASURES, compare
from tsplab.analysis.head_to_head import head_to_head, holm
from tsplab.analysis.ranking import rank_setups
from tsplab.study.budget import BudgetRule, Count
from tsplab.study.goals import GOALS
from tsplab.study.manifest import Manifest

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


def noisy_runs(setups, sizes, runs, seed=0):
    rng = np.random.default_rng(seed)
    return [
        run(setup, {1: 1.0, rng.uniform(2, 9): 0.05, 10: rng.choice([0, 0.01, 0.05])}, n)
        for setup, n, _ in product(setups, sizes, range(runs))
    ]


def test_band_is_the_binomial_interval_of_a_share():
    study = study_of(*(run("A", {1 + k: 0.0 if k < 30 else 0.1}) for k in range(100)))
    band = intervals.ecdf_bands(compare(study), "nt", 0)["A"]
    for time, share in ((10, 0.1), (100, 0.3)):
        at = np.searchsorted(band.x, time)
        expected = stats.binom.ppf([0.025, 0.975], 100, share) / 100
        assert (band.low[at], band.high[at]) == approx(expected, abs=0.011)


def test_band_resamples_within_instances_and_weighs_them_alike():
    band = intervals.ecdf_bands(compare(finals(A=[[0] * 9, [0.1] * 2])), "nt", 0)["A"]
    assert (band.low[-1], band.high[-1]) == approx((0.5, 0.5))
    assert not intervals.ecdf_bands(compare(finals(A=[[0, 0.1], [0]])), "nt", 0)


def test_band_depends_on_its_seed_and_not_on_the_other_setups():
    study = study_of(*noisy_runs("AB", (10, 20), 15))

    def low(setups, seed):
        return intervals.ecdf_bands(compare(study, setups), "nt", 0.05, seed)["B"].low.tolist()

    assert low(["A", "B"], 0) == low(["B"], 0) != low(["B"], 1)


@pytest.mark.parametrize("late_start", [False, True])
def test_rank_intervals_are_those_of_ranking_the_resampled_studies(late_start):
    """With one instance in a size group, holding the groups' progress fixed changes nothing."""
    sizes, setups = (10, 20, 40, 80), "ABCD"
    runs = noisy_runs(setups, sizes, 7)
    again = []
    for drawn in intervals.instance_resamples(len(sizes), 6, seed=3):
        copies = [
            (row | name, [point | name for point in points])
            for place, i in enumerate(drawn)
            for name in [{"instance": f"copy{place}"}]
            for row, points in runs
            if row["n"] == sizes[i]
        ]
        table = rank_setups(compare(study_of(*copies)), late_start, resamples=0).table
        again.append(table.sort_values("setup")["rank"].tolist())
    table = rank_setups(compare(study_of(*runs)), late_start, 6, seed=3).table.sort_values("setup")
    assert table["rank_low"].tolist() == np.min(again, axis=0).tolist()
    assert table["rank_high"].tolist() == np.max(again, axis=0).tolist()
    assert (table["rank_low"] < table["rank_high"]).any()


def test_a_sure_order_has_no_spread_and_one_instance_has_no_interval():
    table = rank_setups(compare(study_of(*graded_runs("ABC"))), resamples=20).table
    assert table["rank_low"].tolist() == table["rank_high"].tolist() == [1, 2, 3]
    assert rank_setups(compare(study_of(*graded_runs("AB", [10])))).table["rank_low"].isna().all()


@given(ERRORS, ERRORS)
def test_p_on_one_instance_is_scipys_with_ties(a, b):
    result = head_to_head(finals(A=[a], B=[b]), "A", "B")
    expected = stats.mannwhitneyu(b, a, use_continuity=False, method="asymptotic")
    assert result.p == approx(np.nan_to_num(expected.pvalue, nan=1))
    assert result.effect == approx(expected.statistic / len(a) / len(b))


def test_p_over_instances_uses_the_variance_of_all_permutations():
    a, b = [[0, 0.1, 0.1], [0, 0.2]], [[0.1, 0.2], [0.2, 0.3, 0.3, 0.1]]

    def effect(ours, theirs):
        return mean((x < y) + (x == y) / 2 for x in ours for y in theirs)

    def shuffled(ours, theirs):
        pool = ours + theirs
        for chosen in combinations(range(len(pool)), len(ours)):
            rest = [x for k, x in enumerate(pool) if k not in chosen]
            yield effect([pool[k] for k in chosen], rest)

    observed = mean(map(effect, a, b))
    spread = pvariance([mean(each) for each in product(*map(shuffled, a, b))]) ** 0.5
    result = head_to_head(finals(A=a, B=b), "A", "B")
    assert (result.effect, result.p) == approx((observed, 2 * stats.norm.sf(observed, 0.5, spread)))
    duels = significance.duels(compare(finals(A=a, B=b)), "final length")
    assert [duels.p[0, 1], duels.p[1, 0]] == approx([result.p] * 2)


def test_interval_of_the_effect_is_scipys_bootstrap():
    a, b = np.random.default_rng(0).random((2, 25)) + np.array([[0], [0.3]])

    def effect(x, y, axis):
        return stats.mannwhitneyu(y, x, axis=axis).statistic / 25**2

    expected = stats.bootstrap((a, b), effect, method="percentile", n_resamples=2000, rng=0)
    result = head_to_head(finals(A=[a], B=[b]), "A", "B")
    assert result.interval == approx(tuple(expected.confidence_interval), abs=0.02)
    assert result.winner == "A" == head_to_head(finals(A=[a], B=[b]), "B", "A").winner
    assert "A is significantly better" in repr(result)


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == approx([0.09, 0.04, 0.09, 0.6])


def test_head_to_head_gives_hitting_times_in_plain_counts():
    study = study_of(*(run("A", {t: 0.0}) for t in (1, 2, 3)), run("B", {9: 0.1}))
    result = head_to_head(study, "A", "B", "DE to the optimum")
    assert result.table.iloc[0].tolist()[:4] == ["city10", 200, inf, 1]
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
    result, expected = friedman.mean_ranks(compare(study)), stats.friedmanchisquare(*errors)
    assert (result.p, result.concordance) == approx((expected.pvalue, expected.statistic / 27))
    means = result.table.sort_values("setup")["mean_rank"]
    assert means.tolist() == approx(stats.rankdata(errors, axis=0).mean(axis=1))


@pytest.mark.parametrize(("setups", "q"), [(2, 1.960), (3, 2.343), (10, 3.164)])
def test_critical_difference_matches_nemenyis_table(setups, q):
    expected = q * (setups * (setups + 1) / 6 / 14) ** 0.5
    assert friedman.critical_difference(setups, 14) == approx(expected, rel=1e-3)


def test_groups_join_exactly_the_setups_within_the_critical_difference():
    result = friedman.mean_ranks(compare(study_of(*graded_runs("ABCDE", range(10, 20), runs=1))))
    assert 1 < result.critical_difference < 2
    assert result.groups() == [(0, 1), (1, 2), (2, 3), (3, 4)]
    assert result._replace(critical_difference=0.5).groups() == []
    assert result._replace(p=0.2).groups() == [(0, 4)]


def everything(study):
    """Each statistic of setup A, such that smaller is better."""
    comparison = compare(study)
    yield from -areas.ecdf_areas(comparison, "nt", 0.01)[:1]
    yield from curves.ert(comparison, "nt", GOALS)[0].ravel()
    yield from areas.progress_areas(comparison, "nt")[:1]
    yield from curves.final_quartiles(comparison)[0]
    yield from (-duels.effect[0, 1] for duels in tables.all_duels(comparison).values())
    yield friedman.instance_ranks(comparison, "final length")[:, 0].mean()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("failures", [1, 3, 5, 10])
def test_a_failure_improves_no_statistic(failures):
    runs = noisy_runs("AB", (10, 20), 5, seed=failures)
    broken = [failed("A", row["n"]) for row, _ in runs[:failures]] + runs[failures:]
    before, after = (np.array([*everything(study_of(*each))]) for each in (runs, broken))
    assert (after >= before - 1e-12).all()
    assert (after > before).any()


def test_a_failed_run_is_charged_the_whole_budget_even_if_no_run_used_it():
    study = study_of(run("A", {2: 0.0}, stop="optimum"), failed("A"))
    study.runs["machine"] = "any"
    assert curves.ert(compare(study), "de", [0]).item() == 2 + 2
    study = replace(study, manifest=Manifest("a", 0, BudgetRule(max_de=Count(50, 2))))
    for measure in MEASURES:
        assert curves.ert(compare(study), measure, [0]).item() == approx(2 + 50)


def test_a_setup_that_fails_on_most_instances_ranks_last_and_is_named():
    runs = [
        failed("A", row["n"]) if row["setup"] == "A" and row["n"] > 10 else (row, points)
        for row, points in graded_runs("AB", runs=5)
    ]
    comparison = compare(study_of(*runs))
    ranking = rank_setups(comparison, resamples=0)
    assert (ranking.criteria.loc["A", 5:18] == 2).all() and not ranking.omitted.keys() & {12, 15}
    assert "10 failed runs counted as unsuccessful: 10 of A." in coverage.caption(comparison)
    assert "failed" not in coverage.caption(comparison.on(comparison.n == 10))
    assert tables.failures(study_of(*runs)).iloc[0].tolist()[:3] == ["A", 10, "city20 and city40"]


def test_a_long_trace_without_an_optimum_is_thinned_and_keeps_its_hits():
    trace = {1 + k: 1 - k / 1000 for k in range(1001)}
    comparison = compare(study_of(run("A", trace, optimum=None)))
    assert comparison.gap.shape[-1] <= len(GOALS) + 2
    for goal in GOALS:
        expected = min(time for time, gap in trace.items() if gap <= goal)
        assert comparison.hitting_times("nt", goal).item() == expected
