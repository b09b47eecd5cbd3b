"""A study in parts, the paper's clock, and the advantages that the verdicts are made of."""

from itertools import product
from math import inf

import numpy as np
import pandas as pd
import pytest
from invented_studies import failed, graded_runs, noisy_runs, run, study_of
from pytest import approx
from stored_studies import counted, instance, store

import tsplab
from tsplab import InputError, advantages, compare, ecdf, ert, load_study, progress
from tsplab.study.manifest import BudgetRule

SLOW = {10: 1200, 700: 1000}  # reaches the optimum only under the long budget
STUCK = {10: 1100}
TOWNS = {"town": instance(), "city": instance("other", 12)}


def paper(seconds):
    return BudgetRule(paper_seconds=seconds)


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    """On `town`, A and B have the long budget. C never has, and D has run only there."""
    folder = tmp_path_factory.mktemp("parts") / "paper"
    store(
        folder / "a",
        {"A": [SLOW] * 3, "B": [STUCK] * 3, "C": [STUCK] * 3},
        paper(200),
        instances=TOWNS,
    )
    store(folder / "b", {"A": [SLOW] * 2, "B": [STUCK] * 2, "D": [None]}, paper(900))
    return load_study(folder)


def test_the_runs_with_the_longest_budget_count_and_none_is_cut(joined):
    cells = joined.runs.groupby(["setup", "instance", "part"])["paper_seconds"]
    assert cells.agg(["size", "max"]).fillna(0).reset_index().values.tolist() == [
        ["A", "city", "a", 3, 200],
        ["A", "town", "b", 2, 700],
        ["B", "city", "a", 3, 200],
        ["B", "town", "b", 2, 900],
        ["C", "city", "a", 3, 200],
        ["C", "town", "a", 3, 200],
        ["D", "town", "b", 1, 0],
    ]
    trace = joined.traces.query("setup == 'A' and instance == 'town' and run == 1")
    assert trace[["paper_nt", "gap"]].round(9).values.tolist() == [[2.5, 0.2], [175, 0]]
    assert joined.missing.values.tolist() == [["D", "town", 1]]
    assert "Study paper: 17 runs" in repr(joined) and "up to 900 s" in repr(joined)


def test_one_part_is_that_store(tmp_path):
    alone = store(tmp_path / "a", {"A": [SLOW, None, {}]}, paper(900), instances=TOWNS, runs=4)
    whole = load_study(tmp_path)
    pd.testing.assert_frame_equal(whole.runs.drop(columns="part"), alone.runs)
    pd.testing.assert_frame_equal(whole.traces, alone.traces)
    pd.testing.assert_frame_equal(whole.missing, alone.missing)


def test_equal_budgets_count_a_seed_once_and_an_empty_part_replaces_nothing(tmp_path):
    towns = {"town": instance(optimum=None)}
    store(tmp_path / "a", {"A": [STUCK] * 2}, counted(500), instances=towns)
    store(tmp_path / "b", {"A": [STUCK] * 3}, counted(500), instances=towns)
    store(tmp_path / "c", {"A": [{10: 1000}]}, counted(500), instances=towns, seed=1)
    store(tmp_path / "d", {"A": []}, counted(900), instances=towns, runs=1)
    runs = load_study(tmp_path).runs
    assert runs["run"].tolist() == [0, 1, 2, 3] and runs["seed"].is_unique
    assert sorted(runs["gap"]) == approx([0, 0.1, 0.1, 0.1])


@pytest.mark.parametrize(
    ("other", "what"),
    [
        ({"budget": BudgetRule(seconds=1)}, "kind of budget"),
        ({"instances": {"town": instance("edited")}}, "instance town"),
        ({"sources": {"A": {"A": "digest"}}}, "functions of A"),
        ({"probe": [2]}, "code of A"),
        ({"paper_z": 5}, "prices"),
    ],
)
def test_stores_that_disagree_are_not_joined(tmp_path, other, what):
    store(tmp_path / "a", {"A": [STUCK]}, paper(200), probe=[1])
    store(tmp_path / "b", {"A": [STUCK]}, **{"budget": paper(900)} | other)
    with pytest.raises(InputError, match=f"a and b in .* differ in the {what}"):
        load_study(tmp_path)


def test_curves_use_whole_runs_and_tests_use_equal_budgets(joined):
    comparison = compare(joined, ["A", "B", "C"])
    assert ecdf(comparison).groupby("setup")["share"].last().tolist() == [0.5, 0, 0]
    assert any("On 1 instance, the setups' budgets are unequal" in c for c in comparison.caveats)
    assert not any("unequal" in c for c in comparison.until("paper_nt", 25).caveats)
    assert tsplab.effect(comparison, "A", "B").by_instance["effect"].tolist() == [1, 0]
    assert tsplab.effect(comparison, "A", "C").by_instance["effect"].tolist() == [0, 0]
    short = comparison.until("paper", 200)
    for make in (
        tsplab.pairwise_tests,
        lambda c: tsplab.mean_ranks(c).table,
        lambda c: tsplab.rank_setups(c, resamples=0).criteria,
    ):
        pd.testing.assert_frame_equal(make(comparison), make(short))


def test_a_study_in_parts_combines_and_exports(joined, tmp_path):
    mine = store(tmp_path / "mine", {"mine": [SLOW]}, counted(900), instances=TOWNS)
    combined = tsplab.combine_studies(joined, mine)
    assert set(combined.runs.query("setup != 'D'")["de"]) == {200}
    assert compare(combined).clock == "nt"
    for to in ("csv", "latex", "ioh"):
        files = tsplab.export(joined, to, tmp_path / to)
        assert any("a model" in path.read_text() for path in files)
    runs = pd.read_csv(tmp_path / "csv" / "runs.csv")
    assert runs["paper_nt"].max() == approx(225) and set(runs["part"]) == {"a", "b"}
    assert "in paper NT (a model)" in (tmp_path / "latex" / "ert.tex").read_text()


def test_each_pair_is_judged_at_its_own_shorter_budget(joined):
    table = advantages(joined).set_index(["setup", "opponent", "instance"])
    assert set(table["clock"]) == {"paper_nt"}
    table = table[["n", "limit", "advantage", "share", "lead"]]
    assert table.loc["A"].reset_index().values.tolist() == [
        ["B", "town", 10, 900, 0.5, 1, 1],
        ["B", "city", 12, 200, -0.5, 0, 0],
        ["C", "town", 10, 200, -0.5, 0, 0],
        ["C", "city", 12, 200, -0.5, 0, 0],
        ["D", "town", 10, 900, 0.5, 1, 1],
    ]
    assert table.loc["C", "B", "town"].tolist() == [10, 200, 0, 0, 0]
    assert len(table) == 4 * 3 + 3 * 2


def test_a_host_has_evolved_if_it_had_a_generation_by_the_cut_or_needed_none(tmp_path):
    host = "MA(2,4)-MNS"
    store(tmp_path / "a", {host: [STUCK, SLOW, {10: 1000}, None]}, paper(900))
    store(tmp_path / "b", {"early": [STUCK]}, paper(290))
    store(tmp_path / "c", {"late": [STUCK]}, paper(400))
    table = advantages(load_study(tmp_path)).query("setup == @host")
    assert table[["evolved", "opponent_evolved"]].values.tolist() == [[0.5, 1], [1, 1]]


@pytest.mark.parametrize(("goal", "until"), [(None, None), (0, None), (0.05, None), (0.05, 5)])
def test_advantages_equal_their_definition(goal, until):
    runs = [*noisy_runs("AB", (10, 20), 4), *noisy_runs("C", [10], 3, seed=1), failed("A")]
    runs += [run("B", {2: 0.0}), run("C", {}), run("C", {1: 0.0})]

    def outcomes(setup, town):
        for row, points in runs:
            if (row["setup"], row["instance"]) == (setup, town):
                times = [point["nt"] for point in points if point["gap"] <= (goal or 0)]
                hit = min((time for time in times if time <= (until or inf)), default=inf)
                yield (row["gap"] if points else inf) if goal is None else 0, hit

    table = advantages(study_of(*runs), goal, until=until)
    assert len(table) == 6 + 2
    for row in table.itertuples():
        ours, theirs = ([*outcomes(s, row.instance)] for s in (row.setup, row.opponent))
        wins = [(a < b) + (a == b) / 2 for a, b in product(ours, theirs)]
        shares = [np.mean([hit < inf for _, hit in side]) for side in (ours, theirs)]
        assert (row.advantage, row.lead) == approx((np.mean(wins) - 0.5, shares[0] - shares[1]))


def test_advantages_use_plain_names_and_no_horizon():
    host = "PACO(3,10)-MNS"
    fast = run(f"{host}[denn=published]", {1: 0.5, 5: 0.0}, speed=10, stop="optimum")
    study = study_of(fast, run("MNS", {1: 0.5}, stop="seconds"))
    table = advantages(study, 0, "de")
    assert table[["setup", "advantage"]].values.tolist() == [["MNS", -0.5], [host, 0.5]]
    assert advantages(study, setups=["MNS"]).empty and advantages(study_of()).empty
    with pytest.raises(InputError, match="needs a goal"):
        advantages(study, until=5)


def test_the_papers_clock_is_the_default_of_its_budget_and_can_reverse_an_order():
    runs = [run("A", {1: 1, 2: 0}, paper=10), run("B", {1: 1, 4: 0}, paper=1)] * 5
    comparison = compare(study_of(*runs, budget=paper(99)))
    assert comparison.clock == "paper_nt" and "a model" in comparison.caveats[0]
    assert compare(study_of(*runs, budget=counted(999))).clock == "nt"
    for measure, times in {None: [20, 4], "paper": [20, 4], "nt": [2, 4]}.items():
        assert ert(comparison, measure)["ert"].tolist() == times
        solved = ecdf(comparison, measure).query("share == 1").groupby("setup")["time"].min()
        optimal = progress(comparison, measure).query("error == 0").groupby("setup")["time"].min()
        assert solved.tolist() == optimal.tolist() == times
    for quantity, value in {"paper NT": 0, "paper seconds": 0, "NT": 1}.items():
        assert tsplab.effect(comparison, "A", "B", f"{quantity} to 1%").value == value
    on_paper, by_cpu = (tsplab.rank_setups(comparison, clock=clock) for clock in (None, "nt"))
    assert (on_paper.criteria.loc["A", 19], by_cpu.criteria.loc["A", 19]) == (2, 1)
    assert "a model" in on_paper.names[19] and "a model" in comparison.measure("paper").axis


def test_only_the_runs_that_lack_the_papers_clock_are_refused():
    runs = [*graded_runs("AB", paper=2), failed("A"), *graded_runs(["mine"])]
    comparison = compare(study_of(*runs))
    for ask in (
        lambda: ecdf(comparison, "paper"),
        lambda: progress(comparison, "paper_nt"),
        lambda: ert(comparison, "paper"),
        lambda: tsplab.pairwise_tests(comparison, "paper NT to 1%"),
        lambda: tsplab.rank_setups(comparison, clock="paper_nt"),
        lambda: advantages(study_of(*runs), measure="paper"),
    ):
        with pytest.raises(InputError, match="runs of mine have no time on the paper's clock"):
            ask()
    priced = comparison.select(["A", "B"])
    assert np.isfinite(ert(priced, "paper", 0.01)["ert"]).all()
    assert tsplab.rank_setups(priced, resamples=0, clock="paper_nt").table["setup"][0] == "A"


@pytest.mark.slow
def test_real_parts_on_the_papers_clock_agree_with_each_other_when_cut(tmp_path, tsplib):
    tsplib("pr76")
    plan = {"setups": ["MNS", "LK10"], "instances": ["pr76"], "runs": 3}
    short = tsplab.run_study(plan | {"budget": {"paper_seconds": 0.02}}, tmp_path / "a", workers=1)
    plan |= {"setups": ["MNS"], "budget": {"paper_seconds": 0.2}}
    tsplab.run_study(plan, tmp_path / "b", workers=1)
    comparison = compare(load_study(tmp_path))
    assert comparison.runs["part"].tolist() == [*"aaabbb"]
    for goal in ("2.5%", "10%"):
        quantity = f"paper NT to {goal}"
        expected = compare(short).values(quantity).tolist()
        assert comparison.at_equal_budgets.values(quantity).tolist() == approx(expected)
