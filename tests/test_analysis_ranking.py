"""The Mann-Whitney tests, the 24 criteria and the comparison with the paper."""

from itertools import zip_longest
from math import comb, inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_studies import graded_runs, run, study_of
from pytest import approx
from scipy import stats

from tsplab import PAPER_SETUPS
from tsplab.analysis import findings, paper, significance, tables
from tsplab.analysis.comparison import compare
from tsplab.analysis.criteria import ECDF_GOALS, ERT_GOALS, rank_by_wins, ranks
from tsplab.analysis.output import write_csv
from tsplab.analysis.ranking import rank_setups
from tsplab.study.goals import GOALS


def two_samples(a, b):
    p, effect = significance.mann_whitney(np.array([*zip_longest(a, b, fillvalue=np.nan)]).T)
    return p[0, 1], effect[0, 1]


@given(st.lists(st.integers(0, 999), min_size=4, max_size=30, unique=True), st.integers(1, 3))
def test_p_value_is_scipys_when_nothing_ties(values, split):
    a, b = values[:split], values[split:]
    expected = stats.mannwhitneyu(a, b, use_continuity=False, method="asymptotic")
    assert two_samples(a, b)[0] == approx(expected.pvalue)


@given(*[st.lists(st.sampled_from([1, 2, 3, inf]), min_size=1, max_size=9)] * 2)
def test_effect_is_scipys_u_with_ties_and_failures(a, b):
    assert two_samples(a, b)[1] == approx(stats.mannwhitneyu(b, a).statistic / len(a) / len(b))


def test_thirty_fully_separated_runs():
    assert two_samples(range(30), range(30, 60)) == approx((2.87e-11, 1), rel=1e-3, abs=0)


def test_ties_get_no_correction():
    limit = significance.threshold(comb(79, 2))
    p_values = [two_samples([1] * k + [inf] * (30 - k), [inf] * 30)[0] for k in (20, 21)]
    assert p_values[1] <= limit < p_values[0]


def test_runs_needed():
    needed = [significance.runs_needed(comb(k, 2)) for k in (2, 3, 5, 10, 20, 34, 79)]
    assert needed == [5, 6, 7, 9, 11, 12, 15]


def test_wins_add_up_over_instances_and_go_to_the_smaller_values():
    comparison = compare(study_of(*graded_runs("BAC", sizes=(10, 20), runs=6)))
    duels = tables.all_duels(comparison)
    assert duels["final length"].wins.tolist() == [[0, 0, 2], [2, 0, 2], [0, 0, 0]]
    assert duels["DE to the optimum"].wins.tolist() == [[0, 0, 0], [2, 0, 2], [0, 0, 0]]
    pairs = tables.pairwise_tests(comparison, duels).set_index(["quantity", "setup", "opponent"])
    assert pairs.loc["final length", "A", "B"].tolist()[:3] == [0, 2, 0]
    assert tables.standings(comparison, duels["final length"]).to_numpy().tolist() == [
        [1, "B", 4, 0, 1],
        [2, "A", 2, 2, 0.5],
        [3, "C", 0, 4, 0],
    ]


def test_planned_pairs_are_corrected_over_themselves_alone():
    setups = ["LK10", "LK10-MNS", "MNS", *"ABCDEFG"]
    comparison = compare(study_of(*graded_runs(setups, sizes=[10], runs=6)))
    assert not significance.duels(comparison, "final length").wins.any()
    assert tables.planned_tests(comparison).drop(columns="p").to_numpy().tolist() == [
        ["LK10-MNS", "LK10", 0, 1, 0],
        ["LK10-MNS", "MNS", 1, 0, 1],
    ]


def test_ties_share_their_mean_position_and_later_keys_break_them():
    assert ranks(np.array([0.3, 0.1 + 0.2, 0, 7])).tolist() == [2.5, 2.5, 1, 4]
    assert ranks(np.array([1, 0, 0]), np.array([0, 9, 5])).tolist() == [3, 2, 1]
    assert rank_by_wins(np.array([[0, 0, 1], [1, 0, 0], [0, 0, 0]])).tolist() == [2, 1, 3]


def test_every_criterion_finds_a_planted_order():
    ranking = rank_setups(compare(study_of(*graded_runs("BA", runs=5))))
    assert list(ranking.criteria) == list(range(1, 25))
    assert (ranking.criteria.loc["B"] == 1).all()
    assert ranking.table[["rank", "setup"]].to_numpy().tolist() == [[1, "B"], [2, "A"]]


def test_each_criterion_uses_its_own_measure():
    """One setup is quicker by the clock and the other by both counts, which 15 criteria use."""
    runs = [run("timed", {1: 1, 2: 0}, speed=4), run("counted", {1: 1, 4: 0})] * 5
    ranking = rank_setups(compare(study_of(*runs)))
    timed = ranking.criteria.loc["timed"]
    assert list(timed.index[timed == 1]) == [2, 6, 9, 12, 15, 19, 22]
    assert ranking.omitted == {18: "all setups tie"}
    assert list(ranking.table["setup"]) == ["counted", "timed"]


def test_criteria_take_the_median_of_their_diagrams_and_not_the_mean():
    """A narrowly wins two instances and loses the third by far."""
    errors = {"A": (0.1, 0.1, 0.9), "B": (0.2, 0.2, 0.1), "C": (0.3, 0.3, 0.2)}
    runs = [run(s, {1: e, 9: e}, 10 + i) for s in errors for i, e in enumerate(errors[s])]
    assert rank_setups(compare(study_of(*runs))).criteria[15].tolist() == [1, 2, 3]


def test_tests_are_omitted_when_the_runs_are_too_few():
    ranking = rank_setups(compare(study_of(*graded_runs("BA", runs=4))))
    assert ranking.omitted == dict.fromkeys(range(18, 25), "too few runs")
    assert "17 of the 24" in findings.criteria_used(ranking)


def test_ert_and_progress_criteria_skip_an_instance_where_a_setup_has_no_tour():
    ranking = rank_setups(compare(study_of(run("A", {1: 0.5, 2: 0.0}), run("B", {}, end=9))))
    assert list(ranking.criteria) == [1, 2, 3, 4, 5]
    assert ranking.omitted[6] == ranking.omitted[17] == "no usable instance"


def test_the_store_keeps_every_goal_that_the_ranking_uses():
    assert {*ECDF_GOALS, *ERT_GOALS} <= set(GOALS)


def test_the_papers_figures_name_real_setups():
    ranking = paper.paper_ranking()
    assert (len(ranking), ranking["certain"].sum(), len(paper.SHARES)) == (67, 44, 12)
    named = {*ranking.index, *paper.SHARES, *paper.FIGURE_3.setups, *paper.FIGURE_4.setups}
    assert named <= set(PAPER_SETUPS)


def test_rank_correlation_covers_shared_setups():
    """The paper's ranks are 58, 39, none, 62 (uncertain) and 79."""
    setups = ["LK10", "LK10-MNS", "LK5-MNS", "LK5", "MNS"]
    table = rank_setups(compare(study_of(*graded_runs(setups)))).table
    assert list(table["setup"]) == setups
    assert paper.rank_correlation(table) == approx((1 - 6 * 2 / (4 * 15), 4))
    assert paper.rank_correlation(table, certain_only=True) == approx((0.5, 3))
    assert np.isnan(paper.rank_correlation(table.head(2))[0])


@pytest.mark.parametrize(
    ("sizes", "panels"),
    [
        ((50, 9000, 12000, 20000, 85900), [[9000, 12000], [20000]]),
        ((20, 50, 60, 300), [[50, 60], [300]]),
        ((50,), [[50], []]),
    ],
)
def test_figure_5_falls_back_on_the_largest_size_groups(sizes, panels):
    comparison = compare(study_of(*graded_runs("A", sizes, runs=1)))
    assert [panel.n.tolist() for panel in paper.figure_5_panels(comparison)] == panels


def test_other_setups_stand_in_for_those_of_a_figure():
    study = study_of(*graded_runs(["LK5", "MNS", "MA(2,4)-MNS"], runs=1))
    assert paper.setups_for(study, paper.FIGURE_3) == ["MNS", "LK5"]
    assert paper.setups_for(study, paper.FIGURE_4) == ["MA(2,4)-MNS"]
    assert paper.setups_for(study_of(*graded_runs(["LK5"])), paper.FIGURE_4) == ["LK5"]


def test_findings_follow_the_data():
    comparison = compare(study_of(*graded_runs(["LK10", "LK10-MNS", "MNS"])))
    assert findings.hybrids_against_components(comparison) == (
        "LK10-MNS (0.000) ends below LK10 (1.000) and level with MNS (0.000)."
    )
    assert "is 1.000, for LK10." in findings.best_share(comparison)
    assert "at the end, 0.00%, for LK10." in findings.progress_leaders(comparison)


def test_a_name_in_a_csv_file_is_not_a_formula(tmp_path):
    write_csv(pd.DataFrame({"instance": ["=1+1", "a,b"], "x": [-1.5, inf]}), tmp_path, "table")
    assert (tmp_path / "table.csv").read_text() == 'instance,x\n\'=1+1,-1.5\n"a,b",inf\n'
