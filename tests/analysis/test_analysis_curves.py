"""The tidy curves, against cases worked out on paper and against plain-Python twins."""

from math import inf, log10
from statistics import mean, median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from invented_studies import failed, noisy_runs, run, study_of
from pytest import approx
from scipy import stats

from tsplab import compare, ecdf, ert, mean_ranks, pairwise_tests, progress
from tsplab.analysis.curves import Pool
from tsplab.analysis.ranking import Areas, progress_areas
from tsplab.study.manifest import BudgetRule, Count

# A solves one of two runs on the small instance and its only run on the large one.
UNEVEN = compare(
    study_of(
        run("A", {1: 0.5, 10: 0.0}, stop="optimum"),
        run("A", {1: 0.4, 10: 0.2, 1000: 0.1}),
        run("A", {100: 0.0}, n=20, stop="optimum"),
        run("B", {2: 0.3, 1000: 0.3}),
        run("B", {2: 0.3, 500: 0.3}, n=20),
    )
)


def at(curves, time, setup="A"):
    """The step of a setup's curve that holds at a time."""
    return curves[(curves["setup"] == setup) & (curves["time"] <= time)].iloc[-1]


@pytest.mark.parametrize("measure", ["nt", "fe", "de"])
def test_ecdf_weighs_instances_alike_and_says_when_budgets_end(measure):
    curves = ecdf(UNEVEN, measure)
    assert list(curves) == ["setup", "time", "share", "low", "high", "ended"]
    assert [at(curves, t).share for t in (9, 10, 99, 100, 1000)] == [0, 0.25, 0.25, 0.75, 0.75]
    assert [at(curves, t).ended for t in (999, 1000)] == [0, 0.25]
    b = curves.query("setup == 'B'")[["time", "share", "ended"]]
    assert b.to_numpy().tolist() == [[5, 0, 0], [500, 0, 0.5], [1000, 0, 1]]


def test_band_is_the_binomial_interval_of_a_share():
    """Also where each instance has one run, and instances are drawn instead."""
    for sizes in ([10] * 100, range(10, 110)):
        runs = (run("A", {1 + k: 0.0 if k < 30 else 0.1}, n) for k, n in enumerate(sizes))
        curves = ecdf(compare(study_of(*runs)))
        for time, share in ((10, 0.1), (100, 0.3)):
            expected = stats.binom.ppf([0.025, 0.975], 100, share) / 100
            assert at(curves, time)[["low", "high"]].tolist() == approx(expected, abs=0.011)


def test_band_resamples_within_instances_and_needs_more_than_one_run():
    solved, missed = [run("A", {1: 0.0})] * 9, run("A", {1: 0.1}, 20)
    assert at(ecdf(compare(study_of(*solved, missed, missed))), 1).tolist()[2:5] == [0.5] * 3
    assert ecdf(compare(study_of(*solved, missed)))[["low", "high"]].isna().all(axis=None)


def test_band_depends_on_its_seed_and_not_on_the_other_setups():
    study = study_of(*noisy_runs("AB", (10, 20), 15))

    def low(setups, seed):
        return ecdf(compare(study, setups), "nt", 0.05, seed).query("setup == 'B'")["low"].tolist()

    assert low(["A", "B"], 0) == low(["B"], 0) != low(["B"], 1)


def test_ert_charges_misses_to_the_successes_in_plain_counts():
    assert ert(UNEVEN).to_numpy().tolist() == [
        ["A", "city10", 10, 1010, 1, 2],
        ["A", "city20", 20, 100, 1, 1],
        ["B", "city10", 10, inf, 0, 1],
        ["B", "city20", 20, inf, 0, 1],
    ]
    assert ert(UNEVEN, "de", 0.2)["ert"].tolist() == [10 * 10**2, 100 * 20**2, inf, inf]


def test_progress_pools_the_instances_and_starts_once_all_runs_have_a_tour():
    curves = progress(UNEVEN).query("setup == 'A'")
    assert list(curves) == ["setup", "time", "error", "low", "high", "ended"]
    assert curves.iloc[:, 1:].to_numpy().tolist() == [
        [100, 0, 0, 0.1, 0],
        [1000, 0, 0, 0.05, 1 / 3],
    ]


def test_a_run_without_a_tour_misses_but_leaves_the_progress_pool():
    comparison = compare(study_of(run("A", {2: 0.0}), run("A", {}, end=5), run("B", {}, end=5)))
    assert at(ecdf(comparison), 5).share == 0.5
    assert ert(comparison)["ert"].tolist() == [7, inf]
    assert progress(comparison)[["setup", "error"]].to_numpy().tolist() == [["A", 0]]
    assert comparison.caveats == ["2 runs stopped before a first tour."]


@st.composite
def traces(draw):
    times = sorted(draw(st.sets(st.integers(1, 12), min_size=1, max_size=5)))
    gaps = [draw(st.sampled_from([0, 0.1, 0.2, 0.3, 0.5])) for _ in times]
    return dict(zip(times, sorted(gaps, reverse=True), strict=True))


@settings(max_examples=25)
@given(st.lists(st.lists(traces(), min_size=1, max_size=4), min_size=1, max_size=3))
def test_curves_equal_their_definitions(instances):
    study = study_of(*(run("A", t, n=10 + i) for i, runs in enumerate(instances) for t in runs))
    comparison, pool = compare(study), [trace for runs in instances for trace in runs]

    def error(trace, time):
        return min((gap for when, gap in trace.items() if when <= time), default=inf)

    def share(time):
        return mean(mean(error(trace, time) <= 0.1 for trace in runs) for runs in instances)

    start, end = max(map(min, pool)), max(map(max, pool))
    errors, shares = progress(comparison, "de"), ecdf(comparison, "de", 0.1)
    assert errors["time"].iloc[[0, -1]].tolist() == [start, end]
    for time in range(start, end + 1):
        now, step = [error(trace, time) for trace in pool], at(errors, time)
        assert step.error == approx(median(now))
        assert (step.low, step.high) == approx(np.quantile(now, [0.25, 0.75]))
        assert max(shares["share"][shares["time"] <= time], default=0) == approx(share(time))
    area = sum(share(time) * log10((time + 1) / time) for time in range(1, end))
    assert Areas(comparison, "de").ecdf(0.1, np.arange(len(instances))) == approx([area])


def everything(study):
    """Each statistic of setup A, such that smaller is better."""
    comparison = compare(study)
    yield -Areas(comparison, "nt").ecdf(0.01, np.arange(2))[0]
    yield progress_areas(Pool(comparison, "nt"), np.arange(20).reshape(2, 10))[0]
    for goal in (0, 0.01, 0.05, 1):
        yield from ert(comparison, "nt", goal).query("setup == 'A'")["ert"]
    last = progress(comparison).drop_duplicates("setup", keep="last").set_index("setup")
    yield from last.reindex(["A"], fill_value=inf).loc["A", ["low", "error", "high"]]
    for quantity in ("final length", "NT to the optimum", "FE to 1%", "DE to 1%"):
        yield -pairwise_tests(comparison, quantity)["effect"][0]
    yield mean_ranks(comparison).table.query("setup == 'A'")["mean_rank"].item()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("failures", [1, 3, 5, 10])
def test_a_failure_improves_no_statistic(failures):
    runs = noisy_runs("AB", (10, 20), 5, seed=failures)
    broken = [failed("A", row["n"]) for row, _ in runs[:failures]] + runs[failures:]
    before, after = (np.array([*everything(study_of(*each))]) for each in (runs, broken))
    assert (after >= before - 1e-12).all()
    assert (after > before).any()


def test_a_failed_run_is_charged_the_whole_budget_even_if_no_run_used_it():
    runs = run("A", {2: 0.0}, stop="optimum"), failed("A")
    assert ert(compare(study_of(*runs)))["ert"].item() == 2 + 2
    comparison = compare(study_of(*runs, budget=BudgetRule(max_de=Count(50, 2))))
    for measure, unit in {"nt": 1, "fe": 10, "de": 100}.items():
        assert ert(comparison, measure)["ert"].item() == approx((2 + 50) * unit)
