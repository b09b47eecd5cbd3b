"""Curves and areas, against cases worked out on paper and against plain-Python twins."""

from math import inf, log10
from statistics import mean, median

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_studies import run, study_of
from pytest import approx

from tsplab import InputError
from tsplab.analysis import areas, coverage, curves, tables
from tsplab.analysis.comparison import MEASURES, compare

# A solves one of two runs on the small instance and its only run on the large one.
UNEVEN = study_of(
    run("A", {1: 0.5, 10: 0.0}),
    run("A", {1: 0.4, 10: 0.2, 1000: 0.1}),
    run("A", {100: 0.0}, n=20),
    run("B", {2: 0.3, 1000: 0.3}),
    run("B", {2: 0.3, 1000: 0.3}, n=20),
)


@pytest.mark.parametrize("measure", MEASURES)
def test_ecdf_weighs_instances_alike_and_counts_failures(measure):
    found = curves.ecdf(compare(UNEVEN), measure, 0)
    assert [found["A"].at(x) for x in (9, 10, 99, 100, 1000)] == [0, 0.25, 0.25, 0.75, 0.75]
    assert found["B"].x[-1] == 1000
    assert not found["B"].y.any()


def test_ecdf_area_with_and_without_the_authors_late_start():
    assert areas.ecdf_areas(compare(UNEVEN), "nt", 0) == approx([0.25 + 0.75, 0])
    assert areas.ecdf_areas(compare(UNEVEN), "nt", 0, late_start=True) == approx([0.75, 0])


def test_a_goal_is_met_by_an_equal_error():
    assert compare(UNEVEN).hitting_times("nt", 0.2)[0, 0].tolist() == [10, 10]


def test_standard_error_of_a_share():
    study = study_of(*(run("A", {1: gap}, n) for n in (10, 20) for gap in (0, 0, 0, 1)))
    share, error = curves.final_shares(compare(study), "nt", 0)
    assert (share[0], error[0]) == approx((0.75, (2 * 0.75 * 0.25 / 3) ** 0.5 / 2))


def test_ert_charges_failed_runs_to_the_successes():
    erts = curves.ert(compare(UNEVEN), "nt", [0, 0.2])
    assert erts.tolist() == [[[1010, 10], [100, 100]], [[inf, inf], [inf, inf]]]


def test_the_saved_ert_is_in_plain_counts():
    row = tables.ert_by_instance(compare(UNEVEN)).query("setup == 'A' and instance == 'city20'")
    assert row.iloc[0].tolist() == ["A", "city20", 0, 100, 100 * 20, 100 * 20**2]


def test_progress_pools_the_instances_and_starts_once_all_runs_have_a_tour():
    curve = curves.progress(compare(UNEVEN), "nt")["A"]
    assert (curve.x.tolist(), curve.y.tolist()) == ([100, 1000], [0, 0])


def test_progress_area_starts_at_the_latest_start():
    study = study_of(
        run("A", {1: 0.8, 100: 0.2, 1000: 0.2}),
        run("A", {1: 0.4, 100: 0.0}),
        run("B", {10: 0.3, 100: 0.3}),
    )
    assert areas.progress_areas(compare(study), "nt") == approx([0.6 + 0.1, 0.3 + 0.3])


def test_a_run_without_a_tour_fails_but_leaves_the_progress_pool():
    study = study_of(run("A", {2: 0.0}), run("A", {}, end=5), run("B", {}, end=5))
    comparison = compare(study)
    assert curves.ecdf(comparison, "nt", 0)["A"].y[-1] == 0.5
    assert curves.ert(comparison, "nt", [0]).ravel().tolist() == [7, inf]
    assert {s: c.y.tolist() for s, c in curves.progress(comparison, "nt").items()} == {"A": [0]}
    assert "2 runs stopped before a first tour" in coverage.describe(study, comparison)


def test_ert_by_goal_area_ends_at_the_last_change():
    erts = np.array([[[inf, 30, 10, 10]], [[50, 20, 20, 20]]])
    found = areas.ert_by_goal_areas(erts, [0, 0.1, 0.3, 9])
    assert found.infinite_width == approx([0.1, 0])
    assert found.finite_area == approx([30 * 0.2, 50 * 0.1 + 20 * 0.2])


def test_ert_by_size_area_counts_the_largest_instance_and_clips_at_zero():
    erts = np.array([[0.01, 10, 1000, 100], [10, 10, 10, inf]])
    found = areas.ert_by_size_areas(erts, np.array([10, 100, 100, 100_000]))
    assert found.infinite_width == approx([0, 2])
    assert found.finite_area == approx([0 * 1 + 2 * 3 + 2 * 2, 1 * 1 + 1 * 3])


def race(stop):
    """In equal time, the fast setup gets ten times as far, and solves the instance at 50 n² DE."""
    return study_of(
        run("fast", {0.1: 0.5, 5: 0.0}, speed=10, stop="optimum"),
        run("slow", {1: 0.5, 10: 0.2}, stop=stop),
        run("fast", {0.1: 0.5, 5: 0.0}, n=20, speed=10, stop="optimum"),
        run("slow", {1: 0.5, 2: 0.0}, n=20, stop="optimum"),
    )


@pytest.mark.parametrize("measure", ["fe", "de"])
def test_counts_are_compared_only_as_far_as_the_clock_let_every_run_get(measure):
    comparison = compare(race("seconds"))
    assert comparison.horizon[measure].tolist() == [10, inf]
    assert comparison.hitting_times(measure, 0)[0].ravel().tolist() == [inf, 50]
    assert comparison.end[measure][0].ravel().tolist() == [10, 50]
    assert "on 1 instance" in coverage.horizons(comparison, measure)


def test_nothing_else_is_cut():
    assert compare(race("seconds")).hitting_times("nt", 0)[0, 0, 0] == 5
    assert compare(race("max_de")).hitting_times("de", 0)[0, 0, 0] == 50
    assert compare(race("seconds"), ["fast"]).hitting_times("de", 0)[0, 0, 0] == 50


def test_instances_that_cannot_be_compared_are_left_out_by_name():
    study = study_of(
        *(run(setup, {1: 0.1}) for setup in "AB"),
        *(run(setup, {1: 0.1}, instance="/some/where/own.tsp", optimum=0) for setup in "AB"),
        run("A", {1: 0.1}, n=30),
    )
    comparison = compare(study)
    assert comparison.instances == ("city10",)
    assert "no relative error: own.tsp." in coverage.describe(study, comparison)
    assert "no runs on them: city30." in coverage.describe(study, comparison)


def test_hosts_that_ran_out_of_budget_in_their_first_generation_are_counted():
    host = "PACO(3,10)-MNS"
    study = study_of(
        run(host, {1: 0.1}),
        run(host, {1: 0.0}, stop="optimum"),
        run(host, {1: 0.1}, n=20),
        run("MNS", {1: 0.1}),
    )
    study.runs["generations"] = 0
    assert "1 of the 2 runs of MA and PACO" in coverage.describe(study, compare(study))


def test_a_setup_that_the_study_lacks_is_named():
    with pytest.raises(InputError, match=r"no runs of 'fats'\. Did you mean 'fast'"):
        compare(race("seconds"), ["fats"])


@st.composite
def traces(draw):
    times = sorted(draw(st.sets(st.integers(1, 12), min_size=1, max_size=5)))
    gaps = [draw(st.sampled_from([0, 0.1, 0.2, 0.3, 0.5])) for _ in times]
    return dict(zip(times, sorted(gaps, reverse=True), strict=True))


@given(st.lists(st.lists(traces(), min_size=1, max_size=4), min_size=1, max_size=3))
def test_curves_equal_their_definitions(instances):
    study = study_of(*(run("A", t, n=10 + i) for i, runs in enumerate(instances) for t in runs))
    comparison, pool = compare(study), [trace for runs in instances for trace in runs]

    def error(trace, time):
        return min((gap for when, gap in trace.items() if when <= time), default=inf)

    def share(time):
        return mean(mean(error(trace, time) <= 0.1 for trace in runs) for runs in instances)

    start, end = max(map(min, pool)), max(map(max, pool))
    progress, ecdf = curves.progress(comparison, "de")["A"], curves.ecdf(comparison, "de", 0.1)["A"]
    assert (progress.x[0], progress.x[-1]) == (start, end)
    for time in range(start, end + 1):
        assert progress.at(time) == approx(median(error(trace, time) for trace in pool))
        assert np.nan_to_num(ecdf.at(time)) == approx(share(time))
    area = sum(share(time) * log10((time + 1) / time) for time in range(1, end))
    assert areas.ecdf_areas(comparison, "de", 0.1) == approx([area])
