"""Lining runs up: shared instances, horizons, names, narrowing and cutting."""

from math import inf

import pandas as pd
import pytest
from invented_studies import graded_runs, run, study_of
from pytest import approx
from stored_studies import counted, instance, store

import tsplab
from tsplab import InputError, compare, ecdf, effect, ert, head_to_head, progress


def race(stop):
    """In equal time, the fast setup gets ten times as far, and solves the instance at 50 n² DE."""
    return study_of(
        run("fast", {0.1: 0.5, 5: 0.0}, speed=10, stop="optimum"),
        run("fast", {0.1: 0.5, 5: 0.0}, n=20, speed=10, stop="optimum"),
        run("slow", {1: 0.5, 10: 0.2}, stop=stop),
        run("slow", {1: 0.5, 2: 0.0}, n=20, stop="optimum"),
    )


@pytest.mark.parametrize("stop", ["seconds", "paper_seconds"])
@pytest.mark.parametrize(("measure", "power"), [("fe", 1), ("de", 2)])
def test_counts_are_compared_only_as_far_as_the_clock_let_every_run_get(measure, power, stop):
    comparison, quantity = compare(race(stop)), f"{measure.upper()} to the optimum"
    assert comparison.horizons(measure).to_dict() == {"city10": 10 * 10**power, "city20": inf}
    assert comparison.values(quantity)[:2].tolist() == [inf, 50 * 20**power]
    assert ert(comparison, measure)["successes"].tolist() == [0, 1, 0, 1]
    assert "only as far as" in effect(comparison, "fast", "slow", quantity).caption


def test_nothing_else_is_cut():
    timed = compare(race("seconds"))
    assert timed.values("NT to the optimum")[0] == 5
    assert ecdf(timed, "de").groupby("setup")["share"].last().tolist() == [1, 0.5]
    assert progress(timed, "de").query("setup == 'fast'")["error"].iloc[-1] == 0
    for uncut in (
        compare(race("max_de")),
        compare(race("seconds"), ["fast"]),
        timed.select("fast"),
    ):
        assert uncut.values("DE to the optimum")[0] == 5000


def test_a_goal_is_met_by_an_equal_error_however_long_the_trace():
    trace = {1 + k: (1000 - k) / 1000 for k in range(1001)}
    comparison = compare(study_of(run("A", trace, optimum=None)))
    assert [comparison.values(f"NT to {goal}").item() for goal in ("20%", "2.5%")] == [801, 976]
    assert comparison.first_hits("nt", 0.033).item() == 968


def test_instances_that_cannot_be_compared_are_left_out_by_name():
    study = study_of(
        *(run(setup, {1: 0.1}) for setup in "AB"),
        *(run(setup, {1: 0.1}, instance="/some/where/own.tsp", optimum=0) for setup in "AB"),
        run("A", {1: 0.1}, n=30),
    )
    comparison = compare(study)
    assert comparison.instances == ("city10",)
    zero, partial = comparison.caveats
    assert "no relative error: own.tsp." in zero and "no runs on them: city30." in partial


def test_every_table_says_where_errors_refer_to_the_best_tour_found():
    comparison = compare(study_of(*graded_runs("AB", optimum=None)))
    tables = [make(comparison) for make in (ecdf, progress, ert, tsplab.pairwise_tests)]
    tables += [tsplab.mean_ranks(comparison).table, effect(comparison, "A", "B").by_instance]
    tables += [tsplab.rank_setups(comparison, resamples=0).table]
    assert all(set(table["relative_to"]) == {"best tour found"} for table in tables)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("runs", [(), (run("A", {1: 0.1}), run("B", {1: 0.1}, 20))])
def test_an_empty_comparison_gives_empty_tables_with_their_columns(runs):
    empty, full = compare(study_of(*runs)), compare(race("seconds"))
    for make in (ecdf, progress, ert, tsplab.pairwise_tests, lambda c: tsplab.rank_setups(c).table):
        assert make(empty).empty and list(make(empty)) == list(make(full))
    assert tsplab.mean_ranks(empty).table.empty and empty.until("nt", 1).select().empty
    assert "nothing is compared" in empty.caveats[-1]


def test_selecting_gives_what_a_smaller_study_would():
    runs = graded_runs("ABC")
    selected = compare(study_of(*runs)).select(["C", "A"], ["city40", "city10"])
    smaller = compare(study_of(*(each for each in runs if each[0]["n"] != 20)), ["C", "A"])
    assert (selected.setups, selected.instances) == (("C", "A"), ("city10", "city40"))
    for make in (ecdf, progress, ert):
        pd.testing.assert_frame_equal(make(selected), make(smaller))


def test_cutting_gives_what_a_shorter_budget_would(tmp_path):
    traces = {"A": [{10: 2000, 200: 1100, 700: 1000}, {600: 1200}, None], "B": [{50: 1000}] * 3}
    towns = {"town": instance(), "city": instance("other", 12)}
    long, short = (
        compare(store(tmp_path / f"s{de}", traces, counted(de), instances=towns))
        for de in (900, 500)
    )
    columns = ["gap", "fe", "de", "nt", "stop_reason", "has_tour", "limit_de"]
    pd.testing.assert_frame_equal(long.until("de", 500).runs[columns], short.runs[columns])
    for make in (ecdf, progress, ert):
        # Interpolated times differ in their last bits, which can split a step in two.
        cut = make(long.until("de", 800).until("de", 500)).round(9)
        cut = cut.drop_duplicates(cut.columns[:2], keep="last", ignore_index=True)
        pd.testing.assert_frame_equal(cut, make(short))
    assert long.until("de", 500).caption.count("cut at 500 DE") == 1
    by_instance = long.until("nt", pd.Series({"town": 1, "city": 8})).runs
    assert by_instance.groupby("instance")["de"].max().to_dict() == {"city": 800, "town": 100}
    assert long.runs["de"].max() == 900


def test_runs_that_a_cut_cannot_tell_apart_tie(tmp_path):
    traces = {"A": [{10: 1099, 700: 1000}], "B": [{10: 1095}], "C": [{10: 1050}]}
    comparison = compare(store(tmp_path, traces, counted(900))).until("de", 500)
    assert comparison.runs["gap"].tolist() == approx([0.099, 0.095, 0.05])
    assert comparison.values().tolist() == approx([0.099, 0.099, 0.05])
    assert comparison.until("de", 400).values().tolist() == approx([0.099, 0.099, 0.05])


def test_a_host_with_the_published_switch_answers_to_its_plain_name():
    host, other = "PACO(3,10)-MNS", "MA(2,4)-MNS"
    stored = [f"{host}[denn=published]", f"{host}[denn=published,kick=uniform]"]
    study = study_of(*graded_runs([*stored, other, f"{other}[denn=published]"]))
    asked = [host, f"{host}[kick=uniform]", other]
    for comparison in (compare(study, asked), compare(study).select(asked)):
        assert comparison.runs.groupby("setup")["gap"].max()[asked].tolist() == [0, 0.001, 0.002]
        assert ecdf(comparison)["setup"].unique().tolist() == asked
    assert head_to_head(study, tsplab.parse_setup(host), other).winner == host
    tests = tsplab.pairwise_tests(compare(study), pairs=[(host, other)])
    assert tests[["setup", "effect"]].to_numpy().tolist() == [[host, 1]]
    assert compare(study, stored).setups == tuple(stored)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda c: compare("results/wide"), "expected a study"),
        (lambda c: c.select(["fats"]), r"no runs of 'fats'\. Did you mean 'fast'"),
        (lambda c: c.select(instances=["city1"]), "no instance 'city1'"),
        (lambda c: c.until("de", -1), "positive number"),
        (lambda c: c.until("de", pd.Series({"city10": 5})), "for each instance"),
        (lambda c: c.values("DE to 3.3%"), "unknown quantity"),
        (lambda c: ecdf(c, "seconds"), "measure must be one of"),
        (lambda c: ecdf(c, goal="1%"), "goal must be"),
        (lambda c: tsplab.rank_setups(c, clock="de"), "clock must be"),
    ],
)
def test_bad_input_gets_a_message(ask, message):
    with pytest.raises(InputError, match=message):
        ask(compare(race("seconds")))


def test_a_setup_goes_by_any_of_its_spellings():
    study = study_of(*graded_runs(["FSM**", "LK10-MNS", "LK5"]))
    assert compare(study, ["fsm", "lk10 - MNS"]).setups == ("FSM**", "LK10-MNS")
