"""The 24 criteria, their areas, and the intervals of the ranks."""

from math import inf

import numpy as np
import pytest
from invented_studies import failed, graded_runs, noisy_runs, run, study_of
from pytest import approx

from tsplab import compare, rank_setups
from tsplab.analysis.curves import Pool
from tsplab.analysis.ranking import (
    ECDF_GOALS,
    ERT_GOALS,
    Areas,
    ert_by_goal_areas,
    ert_by_size_areas,
    progress_areas,
    ranks,
)
from tsplab.analysis.summary import main_tables
from tsplab.study.goals import GOALS


def test_ecdf_area_with_and_without_the_authors_late_start():
    solving = [run("A", {1: 0.5, 10: 0.0}), run("A", {1000: 0.1}), run("A", {100: 0.0}, n=20)]
    comparison = compare(study_of(*solving, *(run("B", {2: 0.3}, n) for n in (10, 20))))
    both = np.arange(2)
    assert Areas(comparison, "nt").ecdf(0, both) == approx([0.25 + 0.75, 0])
    assert Areas(comparison, "nt", late_start=True).ecdf(0, both) == approx([0.75, 0])


def test_progress_area_starts_at_the_latest_start():
    study = study_of(
        run("A", {1: 0.8, 100: 0.2, 1000: 0.2}),
        run("A", {1: 0.4, 100: 0.0}),
        run("B", {10: 0.3, 100: 0.3}),
    )
    areas = progress_areas(Pool(compare(study), "nt"), np.array([[0, 1], [2, -1]]))
    assert areas == approx([0.6 + 0.1, 0.3 + 0.3])


def test_ert_by_goal_area_ends_at_the_last_change():
    erts = np.array([[[inf, 30, 10, 10]], [[50, 20, 20, 20]]])
    infinite_width, finite_area = ert_by_goal_areas(erts, (0, 0.1, 0.3, 9))
    assert infinite_width == approx([0.1, 0])
    assert finite_area == approx([30 * 0.2, 50 * 0.1 + 20 * 0.2])


def test_ert_by_size_area_counts_the_largest_instance_and_clips_at_zero():
    erts = np.array([[0.01, 10, 1000, 100], [10, 10, 10, inf]])
    infinite_width, finite_area = ert_by_size_areas(erts, np.array([10, 100, 100, 100_000]))
    assert infinite_width == approx([0, 2])
    assert finite_area == approx([0 * 1 + 2 * 3 + 2 * 2, 1 * 1 + 1 * 3])


def test_ties_share_their_mean_position_and_later_keys_break_them():
    assert ranks(np.array([0.3, 0.1 + 0.2, 0, 7])).tolist() == [2.5, 2.5, 1, 4]
    assert ranks(np.array([1, 0, 0]), np.array([0, 9, 5])).tolist() == [3, 2, 1]


def test_equal_wins_are_ordered_by_fewest_losses():
    """B beats A on one instance, and A beats C on the other. All else overlaps."""
    low, high, wide = [0.1] * 8, [0.2] * 8, [0.05, 0.3] * 4
    errors = {"A": (high, low), "B": (low, wide), "C": (wide, high)}
    runs = [run(s, {1: e}, 10 + i) for s in errors for i in (0, 1) for e in errors[s][i]]
    assert rank_setups(compare(study_of(*runs)), resamples=0).criteria[18].tolist() == [2, 1, 3]


def test_every_criterion_finds_a_planted_order():
    ranking = rank_setups(compare(study_of(*graded_runs("BA", runs=5))), resamples=0)
    assert list(ranking.criteria) == list(range(1, 25))
    assert (ranking.criteria.loc["B"] == 1).all()
    assert ranking.table[["rank", "setup"]].to_numpy().tolist() == [[1, "B"], [2, "A"]]


def test_each_criterion_uses_its_own_measure():
    """One setup is quicker by the clock and the other by both counts, which 15 criteria use."""
    runs = [run("timed", {1: 1, 2: 0}, speed=4), run("counted", {1: 1, 4: 0})] * 5
    ranking = rank_setups(compare(study_of(*runs)), resamples=0)
    timed = ranking.criteria.loc["timed"]
    assert list(timed.index[timed == 1]) == [2, 6, 9, 12, 15, 19, 22]
    assert ranking.omitted == {18: "all setups tie"}
    assert list(ranking.table["setup"]) == ["counted", "timed"]


def test_criteria_take_the_median_of_their_diagrams_and_not_the_mean():
    """A narrowly wins two instances and loses the third by far."""
    errors = {"A": (0.1, 0.1, 0.9), "B": (0.2, 0.2, 0.1), "C": (0.3, 0.3, 0.2)}
    runs = [run(s, {1: e, 9: e}, 10 + i) for s in errors for i, e in enumerate(errors[s])]
    assert rank_setups(compare(study_of(*runs)), resamples=0).criteria[15].tolist() == [1, 2, 3]


def test_tests_are_omitted_when_the_runs_are_too_few():
    ranking = rank_setups(compare(study_of(*graded_runs("BA", runs=4))), resamples=0)
    assert ranking.omitted == dict.fromkeys(range(18, 25), "too few runs")


def test_ert_and_progress_criteria_skip_an_instance_where_a_setup_has_no_tour():
    ranking = rank_setups(compare(study_of(run("A", {1: 0.5, 2: 0.0}), run("B", {}, end=9))))
    assert list(ranking.criteria) == [1, 2, 3, 4, 5]
    assert ranking.omitted[6] == ranking.omitted[17] == "no usable instance"


def test_the_store_keeps_every_goal_that_the_ranking_uses():
    assert {*ECDF_GOALS, *ERT_GOALS} <= set(GOALS)


@pytest.mark.parametrize("late_start", [False, True])
def test_rank_intervals_are_those_of_ranking_the_resampled_studies(late_start):
    """With one instance in a size group, holding the groups' progress fixed changes nothing."""
    sizes, setups = (10, 20, 40, 80), "ABCD"
    runs = noisy_runs(setups, sizes, 7)
    again = []
    for drawn in np.random.default_rng([3, 0]).integers(4, size=(4, 4)):
        copies = [
            (row | name, [point | name for point in points])
            for place, i in enumerate(drawn)
            for name in [{"instance": f"copy{place}"}]
            for row, points in runs
            if row["n"] == sizes[i]
        ]
        table = rank_setups(compare(study_of(*copies)), late_start, resamples=0).table
        again.append(table.sort_values("setup")["rank"].tolist())
    table = rank_setups(compare(study_of(*runs)), late_start, 4, seed=3).table.sort_values("setup")
    assert table["rank_low"].tolist() == np.min(again, axis=0).tolist()
    assert table["rank_high"].tolist() == np.max(again, axis=0).tolist()
    assert (table["rank_low"] < table["rank_high"]).any()


def test_a_sure_order_has_no_spread_and_one_instance_has_no_interval():
    table = rank_setups(compare(study_of(*graded_runs("ABC"))), resamples=20).table
    assert table["rank_low"].tolist() == table["rank_high"].tolist() == [1, 2, 3]
    assert rank_setups(compare(study_of(*graded_runs("AB", [10])))).table["rank_low"].isna().all()


def test_a_setup_that_fails_on_most_instances_ranks_last_and_is_named():
    runs = [
        failed("A", row["n"]) if row["setup"] == "A" and row["n"] > 10 else (row, points)
        for row, points in graded_runs("AB", runs=5)
    ]
    comparison = compare(study_of(*runs))
    ranking = rank_setups(comparison, resamples=0)
    assert (ranking.criteria.loc["A", 5:18] == 2).all() and not ranking.omitted.keys() & {12, 15}
    assert comparison.caveats == ["10 failed runs counted as unsuccessful: 10 of A."]
    assert not comparison.select(instances=["city10"]).caveats
    _, failures = main_tables(comparison, ranking)["failures"]
    assert failures.iloc[0].tolist()[:3] == ["A", 10, "city20 and city40"]


def test_the_main_tables_follow_a_planted_order():
    comparison = compare(study_of(*graded_runs("BAC", sizes=(10, 20), runs=6)))
    tables = main_tables(comparison, rank_setups(comparison, resamples=0))
    standings = [[1, "B", 4, 0, 1], [2, "A", 2, 2, 0.5], [3, "C", 0, 4, 0]]
    assert tables["standings"][1].to_numpy().tolist() == standings
    assert tables["leader"][1]["opponent"].tolist() == ["A", "C"]
    for name in ("ranking", "shares", "mean_ranks", "ert"):
        assert tables[name][1]["setup"].tolist() == [*"BAC"]


def test_standard_error_of_a_share():
    comparison = compare(study_of(*(run("A", {1: g}, n) for n in (10, 20) for g in (0, 0, 0, 1))))
    _, shares = main_tables(comparison, rank_setups(comparison, resamples=0))["shares"]
    assert shares.iloc[0, 1:].tolist() == approx([0.75, (2 * 0.75 * 0.25 / 3) ** 0.5 / 2])
