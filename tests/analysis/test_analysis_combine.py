"""Combining studies: what is cut, left out, renamed and said."""

from itertools import combinations, count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from stored_studies import counted, instance, store

from tsplab import (
    InputError,
    Instance,
    combine_studies,
    compare,
    head_to_head,
    progress,
    rank_setups,
    run_study,
)
from tsplab.analysis.combine import own_setups
from tsplab.study.manifest import BudgetRule, Count

TRACE = {10: 2000, 200: 1100, 300: 1090, 700: 1010, 2000: 1000}
UNKNOWN = {"town": instance(optimum=None)}


@pytest.fixture
def stored(tmp_path):
    """Stores named a, b, c, ..."""
    names = (chr(ord("a") + k) for k in count())
    return lambda *given, **options: store(tmp_path / next(names), *given, **options)


def said(study):
    comparison = compare(study)
    return " ".join([comparison.caption, *comparison.caveats])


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
    st.booleans(),
)
def test_equal_runs_stay_equal_under_any_two_budgets(
    tmp_path_factory, runs, budgets, best, speed, coarse
):
    folder, towns = tmp_path_factory.mktemp("pair"), {"town": instance(optimum=best)}
    a = store(folder / "a", {"A": runs}, budgets[0], instances=towns, coarse=coarse and best)
    b = store(folder / "b", {"B": runs}, budgets[1], instances=towns, speed=speed)
    combined = combine_studies(a, b)
    comparison = compare(combined)
    for measure in ("nt", "fe", "de"):
        ends = comparison.ends(measure, fair=True).reshape(2, -1)
        np.testing.assert_allclose(*ends, atol=(measure == "fe") + 1e-9)
        for goal in ("the optimum", "1%", "2.5%", "100%"):
            hits = comparison.values(f"{measure.upper()} to {goal}")
            np.testing.assert_allclose(*hits.to_numpy().reshape(2, -1))
    np.testing.assert_array_equal(*comparison.values().to_numpy().reshape(2, -1))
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


def test_a_run_that_is_not_cut_keeps_its_length_and_wins_nothing_by_it(stored):
    combined = combine_studies(
        stored({"A": [TRACE] * 15}, counted(900), coarse=True),
        stored({"B": [TRACE] * 15, "C": [{10: 1095}] * 15, "D": [{10: 1101}] * 15}, counted(500)),
    )
    lengths = combined.runs.groupby("setup")["length"].first()
    assert lengths.to_dict() == {"A": 1100, "B": 1090, "C": 1095, "D": 1101}
    effects = [head_to_head(combined, *pair).effect for pair in ("AB", "AC", "AD", "BC")]
    assert effects == [0.5, 0.5, 1, 1]
    assert "Final lengths tie where" in said(combined)


def test_a_cut_run_that_had_stopped_improving_is_exact(stored):
    steady = {10: 2000, 200: 1100, 300: 1096, 400: 1094}
    combined = combine_studies(
        stored({"A": [steady] * 15}, counted(900)), stored({"B": [{10: 1095}] * 15}, counted(500))
    )
    assert set(combined.runs["length"]) == {1094, 1095}
    assert head_to_head(combined, "A", "B").winner == "A"


def test_a_long_trace_without_an_optimum_loses_nothing_by_its_thinning(stored):
    trace = {de: 9000 - de for de in range(10, 3000)}
    studies = (
        stored({setup: [trace] * 9}, counted(de), instances=UNKNOWN)
        for setup, de in [("A", 3000), ("B", 2345)]
    )
    assert head_to_head(combine_studies(*studies), "A", "B").effect == 0.5


def test_finer_traces_win_no_criterion(stored):
    trace = {10 * k: 1400 - 3 * k for k in range(1, 99)}
    old = stored({"old": [trace] * 9}, counted(2000), coarse=True)
    new = stored({"new": [trace] * 9}, counted(2000))
    assert len(new.traces) > 2 * len(old.traces)
    comparison = compare(combine_studies(old, new))
    assert rank_setups(comparison, resamples=0).criteria.empty
    curves = progress(comparison).groupby("setup")[["time", "error"]]
    np.testing.assert_array_equal(*(curve for _, curve in curves))
    assert progress(compare(new)).query("time <= 15")["error"].iloc[-1] == approx(0.106)


def test_how_often_a_run_reports_wins_no_area_in_a_coarse_store(stored):
    traces = {"each": [{10: 1099, 20: 1090, 30: 1080}], "last": [{30: 1080}]}
    ranking = rank_setups(compare(stored(traces, counted(2000), coarse=True)))
    assert ranking.omitted[14] == ranking.omitted[17] == "all setups tie"


def descend(run, tour, each_move):
    improved = True
    while improved:
        improved = False
        for i, j in combinations(range(run.n - 1), 2):
            a, b, c, d = tour[[i, i + 1, j, j + 1]]
            if run.distance(a, b) + run.distance(c, d) > run.distance(a, c) + run.distance(b, d):
                tour[i + 1 : j + 1], improved = tour[j:i:-1].copy(), True
                if each_move and run.report(tour):
                    return tour
            if run.stopped():
                return tour
    return tour


def each_move(run):
    return descend(run, np.arange(run.n), True)


def last_tour(run):
    return descend(run, np.arange(run.n), False)


def loud(run, tour):
    run.length(tour)
    descend(run, tour, True)


def silent(run, tour):
    run.length(tour)
    descend(run, tour, False)


@pytest.mark.slow
def test_how_often_an_algorithm_reports_decides_nothing(tmp_path, tsplib):
    tsplib("pr76")

    def study(name, setups, limit, kind="max_de"):
        plan = {"setups": setups, "instances": ["pr76"], "runs": 5, "budget": {kind: limit}}
        return run_study(plan, tmp_path / name, workers=1)

    ours = study("ours", [each_move, last_tour], 10**6)
    ended, going = study("ended", ["MNS"], 500_000), study("going", ["MNS"], 15_000)
    few = study("few", ["MNS"], 5, "max_fe")
    for other in (ours, Path(__file__).parents[2] / "results" / "wide", ended, going, few):
        answer = head_to_head(combine_studies(ours, other), "each_move", "last_tour")
        assert (answer.effect, answer.p) == (0.5, 1)
    kept = combine_studies(ours, ended).runs.query("setup != 'MNS'")
    assert kept["length"].tolist() == ours.runs["length"].tolist() and kept["replayable"].all()

    searches = study("searches", [loud, silent], 100_000)
    for other in (going, few):
        combined = combine_studies(searches, other)
        assert head_to_head(combined, "loud", "silent").effect == 0.5
        ranking = rank_setups(compare(combined, ["loud", "silent"]), resamples=0)
        assert ranking.omitted[18] == "all setups tie"


def test_a_function_that_was_cut_differs_only_from_setups_clear_of_its_range(stored):
    towns = {f"town{k}": instance(f"{k}") for k in range(9)}
    silent = [{10: 1700, 600: length} for length in (1100, 1200, 1300)]
    others = {"near": (1050, 1150, 1250), "better": (1001, 1011, 1021), "worse": (3000,) * 3}
    exact = {setup: [{10: length} for length in lengths] for setup, lengths in others.items()}
    sources = {"mine": {"mine": "digest"}}
    combined = combine_studies(
        stored({"mine": silent}, counted(900), instances=towns, sources=sources),
        stored(exact, counted(500), instances=towns),
    )
    assert [head_to_head(combined, "mine", other).effect for other in others] == [0.5, 0, 1]


def test_a_counted_and_a_timed_study_get_both_limits(stored):
    slow = stored({"slow": [TRACE]}, counted(1000), speed=100, z=1, instances=UNKNOWN)
    timed = stored({"timed": [TRACE]}, BudgetRule(seconds=0.4), z=0.05, instances=UNKNOWN)
    combined = combine_studies(slow, timed)  # 0.4 s are 8 NT, in which `slow` makes 800 DEs.
    assert combined.runs[["de", "nt", "stop_reason"]].values.tolist() == [
        [800, approx(8), "seconds"],
        [400, approx(8), "seconds"],
    ]
    assert compare(combined).horizons("de").tolist() == [400]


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
    assert combined.traces["de"].tolist() == [10, 200, 300, 500] * 2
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


@pytest.mark.slow
def test_a_run_is_counted_once_whatever_its_budget(tmp_path):
    points = np.random.default_rng(0).random((40, 2))
    towns = [
        Instance("real", coordinates=points),
        Instance("whole", coordinates=points * 1000, metric="EUC_2D"),
    ]
    plan = {"setups": ["MNS", "PACO(3,10)-LK10", loud, silent], "instances": towns, "runs": 3}
    budgets = [{"max_de": 9000}, {"max_fe": 50}, {"seconds": 0.02}]
    studies = [
        run_study(plan | {"budget": budget}, tmp_path / f"s{k}", workers=1)
        for k, budget in enumerate(budgets)
    ]
    for pair in combinations(studies, 2):
        assert combine_studies(*pair).runs["setup"].tolist() == pair[0].runs["setup"].tolist()


OTHER_TRACES = [TRACE | {300: 1080}, {10: 2000, 210: 1100, 310: 1090}, {10: 2000, 450: 1095}]


@pytest.mark.parametrize("other", OTHER_TRACES)
@pytest.mark.parametrize("sources", [{}, {"A": {"A": "digest"}}])
def test_runs_that_should_be_equal_and_are_not_keep_their_setups_apart(stored, other, sources):
    old = stored({"A": [TRACE] * 2, "B": [TRACE]}, counted(900), sources=sources)
    new = stored({"A": [TRACE, other], "B": [TRACE]}, counted(500), sources=sources, build="1")
    combined = combine_studies(old, new)
    assert combined.runs["setup"].tolist() == ["A[a]", "A[a]", "A[b]", "A[b]", "B"]
    assert own_setups(combined) == (["A[a]", "A[b]"] if sources else [])
    assert "runs of A differ with equal seeds" in said(combined)


def test_another_build_is_named_and_another_probe_keeps_a_setup_apart(stored):
    first, same, rebuilt, edited = (
        stored({"auto": [TRACE]}, counted(500), seed=seed, build=build, probe=[probe])
        for seed, (build, probe) in enumerate([("1", 7), ("1", 7), ("2", 7), ("2", 8)])
    )
    assert "may have changed" not in said(combine_studies(first, same))
    assert "may have changed" in said(combine_studies(first, rebuilt))
    assert combine_studies(first, rebuilt).runs["setup"].tolist() == ["auto", "auto"]
    assert combine_studies(first, edited).runs["setup"].tolist() == ["auto[a]", "auto[d]"]


@pytest.mark.parametrize("later", [{}, {"build": "1", "replayable": False}])
def test_runs_of_a_random_function_all_count_unless_they_are_copies(stored, later):
    sources = {"mine": {"mine": "digest"}}
    old = stored({"mine": [TRACE, TRACE]}, counted(500), sources=sources)
    new = stored({"mine": [TRACE, OTHER_TRACES[0]]}, counted(500), sources=sources, **later)
    runs = combine_studies(old, new, new).runs
    assert runs["length"].tolist() == [1090, 1090, 1080] and set(runs["setup"]) == {"mine"}


def test_runs_of_auto_that_the_clock_led_apart_all_count(stored):
    studies = (
        stored({"auto": runs}, BudgetRule(seconds=0.5), replayable=False)
        for runs in ([TRACE, None], [OTHER_TRACES[0], TRACE])
    )
    assert combine_studies(*studies).runs["setup"].tolist() == ["auto"] * 4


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
    text = said(combined)
    assert "same is unfinished: it has 1 of its 3 runs" in text
    assert "same 2 is unfinished: it has 0 of its 2 runs, and lacks some of B." in text
    nothing = [stored({setup: []}, counted(500), runs=1) for setup in "AB"]
    assert compare(combine_studies(*nothing)).empty


@pytest.mark.parametrize("given", [(), (["a", "b"],), ("no such folder", "nor this")])
def test_combining_what_is_no_study(given):
    with pytest.raises(InputError):
        combine_studies(*given)
