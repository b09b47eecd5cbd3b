"""Combining studies: what is cut, left out, renamed and said."""

from itertools import count

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from stored_studies import counted, instance, store

from tsplab import InputError
from tsplab.analysis.combine import combine_studies
from tsplab.analysis.comparison import MEASURES, compare
from tsplab.analysis.coverage import caption, describe
from tsplab.analysis.origins import own_setups
from tsplab.study.budget import BudgetRule, Count

TRACE = {10: 2000, 200: 1100, 300: 1090, 700: 1010, 2000: 1000}
UNKNOWN = {"town": instance(optimum=None)}


@pytest.fixture
def stored(tmp_path):
    """Stores named a, b, c, ..."""
    names = (chr(ord("a") + k) for k in count())
    return lambda *given, **options: store(tmp_path / next(names), *given, **options)


def said(study):
    return caption(compare(study))


def test_equal_conditions_give_what_one_study_would_have(stored, tmp_path):
    ours, theirs = {"mine": [TRACE, None, {}]}, {"LK10": [TRACE, {10: 1000}, {50: 1234}]}
    stored(ours, counted(500))
    combined = combine_studies(tmp_path / "a", stored(theirs, counted(500)))
    together = stored(ours | theirs, counted(500))
    pd.testing.assert_frame_equal(combined.runs.drop(columns="study"), together.runs)
    pd.testing.assert_frame_equal(combined.traces, together.traces)
    assert said(combined) == said(together).replace("Study c", "Study a + b")
    assert combined.runs["study"].tolist() == [*"bbbaaa"]


@st.composite
def traces(draw):
    des = sorted(draw(st.sets(st.integers(1, 120), max_size=6)))
    lengths = draw(st.sets(st.integers(1000, 1040), min_size=len(des), max_size=len(des)))
    return {10 * de: x for de, x in zip(des, sorted(lengths, reverse=True), strict=True)}


BUDGETS = [counted(405), counted(905), BudgetRule(seconds=0.255), BudgetRule(seconds=0.605)]


@settings(max_examples=15)
@given(
    st.lists(traces(), min_size=1, max_size=3),
    st.permutations(BUDGETS),
    st.sampled_from([None, 1000]),
    st.sampled_from([1000, 2000]),
)
def test_equal_runs_stay_equal_under_any_two_budgets(tmp_path_factory, runs, budgets, best, speed):
    folder, towns = tmp_path_factory.mktemp("pair"), {"town": instance(optimum=best)}
    a = store(folder / "a", {"A": runs}, budgets[0], instances=towns)
    b = store(folder / "b", {"B": runs}, budgets[1], instances=towns, speed=speed)
    combined = combine_studies(a, b)
    comparison = compare(combined)
    for measure in MEASURES:
        np.testing.assert_allclose(*comparison.end[measure], atol=0.1 * (measure == "fe") + 1e-9)
        for goal in (0, 0.01, 0.025, 1):
            np.testing.assert_allclose(*comparison.hitting_times(measure, goal))
    np.testing.assert_array_equal(*comparison.final_gaps())
    closing = combined.traces.drop_duplicates(["setup", "run"], keep="last")
    totals = ["setup", "run", "de", "length"]
    assert (
        closing[totals].values.tolist() == combined.runs.query("has_tour")[totals].values.tolist()
    )


def test_complete_traces_are_cut_exactly_and_the_reference_spans_the_studies(stored):
    long = stored({"A": [TRACE]}, counted(5000), instances=UNKNOWN)
    short = stored({"B": [{10: 1500}]}, counted(500), instances=UNKNOWN)
    combined = combine_studies(long, short)
    columns = ["length", "de", "fe", "reference", "gap", "stop_reason", "replayable"]
    assert combined.runs[columns].values.tolist() == [
        [1090, 500, 50, 1000, 0.09, "max_de", False],
        [1500, 500, 50, 1000, 0.5, "max_de", True],
    ]
    assert "budgets differ (a: 5,000 DE per run; b: 500 DE per run)" in said(combined)
    assert "cut at the first limit of any study. " in said(combined)
    assert "errors refer to the best tour found" in said(combined)
    assert long.runs["length"].item() == 1000


def test_what_a_cut_run_loses_between_two_goals_the_other_loses_too(stored):
    combined = combine_studies(
        *(stored({s: [TRACE]}, counted(de)) for s, de in [("A", 900), ("B", 500)])
    )
    assert combined.runs["length"].tolist() == [1100, 1100]
    assert "end with the last goal error that they met" in said(combined)


def test_a_counted_and_a_timed_study_get_both_limits(stored):
    slow = stored({"slow": [TRACE]}, counted(1000), speed=100, z=1, instances=UNKNOWN)
    timed = stored({"timed": [TRACE]}, BudgetRule(seconds=0.4), z=0.05, instances=UNKNOWN)
    combined = combine_studies(slow, timed)  # 0.4 s are 8 NT, in which `slow` makes 800 DEs.
    assert combined.runs[["de", "nt", "stop_reason"]].values.tolist() == [
        [800, approx(8), "seconds"],
        [400, approx(8), "seconds"],
    ]
    assert compare(combined).horizon["de"].tolist() == [4]


def test_other_machines_and_software_are_named_and_their_seconds_withheld(stored):
    budget = BudgetRule(seconds=1)
    fast = stored({"B": [TRACE]}, budget, speed=4000, numba="0.69")
    combined = combine_studies(stored({"A": [TRACE]}, budget), fast)
    assert combined.runs["nt"].tolist() == approx([10, 10])
    assert combined.runs["seconds"].isna().all() and combined.traces["seconds"].isna().all()
    assert "machines differ (b: speed1000 × 1, Linux; a: speed4000 × 1, Linux)" in said(combined)
    assert "software differs (b: numba 0.68; a: numba 0.69)" in said(combined)


def test_one_machine_has_one_unit_of_nt(stored):
    budget = BudgetRule(seconds=1)
    combined = combine_studies(
        stored({"A": [TRACE]}, budget, z=0.11), stored({"B": [TRACE]}, budget)
    )
    assert combined.runs["nt"].tolist() == approx([10, 10])
    assert "cut" not in said(combined)


def test_instances_are_matched_by_content(stored):
    ours = {"same": instance("1"), "edited": instance("2"), "extra": instance("3")}
    theirs = {"renamed": instance("1", optimum=None), "edited": instance("4")}
    ours["disputed"], theirs["disputed"] = instance("5"), instance("5", optimum=900)
    a = stored({"A": [TRACE]}, counted(500), instances=ours)
    combined = combine_studies(a, stored({"B": [TRACE]}, counted(500), instances=theirs))
    assert (
        combined.runs[["instance", "optimum", "gap"]].values.tolist() == [["same", 1000, 0.09]] * 2
    )
    assert combined.traces["de"].tolist() == [10, 200, 500] * 2
    for remark in ("content differs: edited.", "lacks them: extra.", "on the optimum: disputed."):
        assert remark in said(combined)
    with pytest.raises(InputError, match=r"share no instance.*content differs: same"):
        combine_studies(a, stored({"C": [TRACE]}, counted(500), instances={"same": instance("9")}))


def test_equal_seeds_count_once_and_other_seeds_add_runs(stored):
    first, again = (
        stored({"A": [TRACE] * 2}, counted(500)),
        stored({"A": [TRACE, None, TRACE]}, counted(500)),
    )
    combined = combine_studies(first, again)
    assert combined.runs["failure"].notna().tolist() == [False, True, False]
    assert "Counted once: 2 runs of A with equal seeds." in said(combined)
    more = combine_studies(combined, stored({"A": [TRACE]}, counted(500), seed=1))
    assert (more.name, more.runs["run"].tolist()) == ("a + b + c", [0, 1, 2, 3])
    assert len(combine_studies(first, first).runs) == 2


def test_two_functions_of_one_name_stay_apart(stored):
    def study(setups, digest):
        sources = {setup: {"mine": digest} for setup in setups if "mine" in setup}
        return stored(dict.fromkeys(setups, (TRACE,)), counted(500), sources=sources)

    combined = combine_studies(
        study(["mine", "LK10"], "1"), study(["mine", "LK10-mine"], "2"), study(["mine"], "1")
    )
    assert own_setups(combined) == ["LK10-mine[b]", "mine[a]", "mine[b]"]
    assert combined.runs["setup"].tolist() == ["LK10", *own_setups(combined)]
    assert "The code of mine differs" in said(combined)


def test_unfinished_and_empty_parts_say_what_they_lack(stored):
    combined = combine_studies(
        stored({"A": [TRACE]}, BudgetRule(max_de=Count(5, 2)), runs=3, name="same"),
        stored({"B": []}, BudgetRule(seconds=1), runs=2, name="same"),
    )
    assert combined.missing.values.tolist() == [["A", "town", 2], ["B", "town", 2]]
    text = describe(combined, compare(combined))
    assert "same is unfinished: it has 1 of its 3 runs" in text
    assert "same 2 is unfinished" in text and "No runs yet of B." in text
    nothing = [stored({setup: []}, counted(500), runs=1) for setup in "AB"]
    assert compare(combine_studies(*nothing)).empty


@pytest.mark.parametrize("given", [(), (["a", "b"],), ("no such folder", "nor this")])
def test_combining_what_is_no_study(given):
    with pytest.raises(InputError):
        combine_studies(*given)
