"""The verdicts' tables, sentences and figure, on awkward studies too."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from invented_studies import failed, graded_runs, run, study_of
from matplotlib import pyplot as plt
from stored_studies import counted, store

from tsplab.analysis.claims import sentences, tables
from tsplab.analysis.claims.verdicts import judge
from tsplab.analysis.combine import combine_studies
from tsplab.errors import InputError
from tsplab.plots.verdicts import plot_verdicts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
DATA = Path(__file__).parent / "data"
SIZES = (10, 20, 30, 40, 50)
# Only the first reaches the optimum.
PAIRS = ["LK10-MNS", "LK10-FSM**", "FSM**-LK10", "FSM**-MNS", "LK10", "FSM**", "MNS"]
GRADED = study_of(*graded_runs(PAIRS, SIZES))
AWKWARD = {
    "no runs": (study_of(), "Not tested over NT: C1, C2, C3"),
    "one run": (study_of(run("LK5", {1: 0.0}, stop="optimum")), "this small settles little"),
    "other setups": (study_of(*graded_runs(["auto"])), "no runs of FSM**-LK10, FSM** and LK10"),
    "no shared instance": (
        study_of(*(run(setup, {1: 0.1}, 10 + k) for k, setup in enumerate(PAIRS))),
        "its setups share 0",
    ),
    "only failures": (
        study_of(*(failed(setup, n) for setup in PAIRS for n in SIZES)),
        "on 5 of them, the runs lack a tour",
    ),
    "some failures": (
        study_of(*graded_runs(PAIRS[1:], SIZES), *(failed(PAIRS[0], n) for n in SIZES)),
        "Failed runs count as unsuccessful.",
    ),
    "no optima": (
        study_of(*graded_runs(PAIRS, SIZES, optimum=None)),
        "On 5 instances, the optimum is unknown",
    ),
    "odd name": (replace(GRADED, name="$\\nope$\x1b"), "($\\nope$\\x1b, 5 instances)"),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_study_gets_every_output_and_is_named_for_what_it_is(name):
    study, remark = AWKWARD[name]
    verdicts = judge([study, study] if name == "odd name" else study)
    parts = (sentences.basis, sentences.details, sentences.conclusion)
    assert remark in " ".join(" ".join(say(verdicts) for say in parts).split())
    assert len(tables.overview(verdicts)) == len(tables.by_budget(verdicts)) == 14
    assert len(tables.shares_beside_paper(verdicts)) == 12
    full = tables.in_full(verdicts)
    assert ((full["reason"] != "") == full["effect"].isna()).all()
    if name in ("no runs", "odd name"):
        figure = plot_verdicts(verdicts)
        figure.draw_without_rendering()
        assert len(figure.axes[0].get_yticks()) == full["part"].nunique()
        plt.close(figure)


def test_shares_are_ours_only_where_the_optimum_is_known():
    shares = tables.shares_beside_paper(judge(GRADED, claims=[])).set_index("setup")
    assert list(shares.loc["LK10-MNS"]) == [0.425, 1, 5, "invented"]
    assert shares.loc["MNS", "ours"] == 0
    assert shares.loc["MNS-LK10", "instances"] == 0
    unknown = tables.shares_beside_paper(judge(AWKWARD["no optima"][0], claims=[]))
    assert unknown["ours"].isna().all()


def test_tables_mark_a_partial_verdict_and_one_that_changes_with_the_budget():
    traces = dict.fromkeys(PAIRS[:4], ((1, 0.5), (500, 0.0), (1000, 0.0)))
    runs = [run(s, dict(traces.get(s, [(1, 0.5), (1000, 0.1)])), n) for s in PAIRS for n in SIZES]
    verdicts = judge(study_of(*runs), claims=["C1", "C10"])
    assert list(tables.overview(verdicts).iloc[0]) == [
        *("C1", "reproduced in part", "reproduced in part", "invented, no budget")
    ]
    budgets = tables.by_budget(verdicts).fillna("-")
    assert list(budgets["10%"]) == ["undecided in part", "not tested"]
    assert list(budgets["changes"]) == ["yes", "-"]


def test_a_verdict_at_one_budget_alone_is_not_called_lasting():
    late = [run(s, {500: 0.1, 1000: 0.1}, n) for s in PAIRS for n in SIZES]
    row = tables.by_budget(judge(study_of(*late), claims=["C1"])).fillna("-").iloc[0]
    assert list(row) == ["C1", "not tested", "not tested", "undecided in part", "-"]


def test_a_folder_of_stores_stands_for_them_all(tmp_path):
    with pytest.raises(InputError):
        judge(tmp_path)
    for name in ("store_format_1", "store_format_2"):
        shutil.copytree(DATA / name, tmp_path / name)
    (tmp_path / "benchmark").mkdir()
    assert tables.by_study(judge(tmp_path)).shape == (14, 3)
    one = tmp_path / "store_format_1"
    assert tables.by_study(judge(one)).empty
    assert len(judge(combine_studies(one, one)).records) == 1


def test_a_note_on_several_studies_stands_once(tmp_path):
    studies = [store(tmp_path / name, {"MNS": [{10: 1000}]}, counted(50)) for name in "abc"]
    for study in studies[:2]:
        other = {"cpu": "other", "cores": 1, "system": "Linux", "normalisation_seconds": {}}
        study.manifest.machines["other"] = other
    note = "The machines differ (other × 1, Linux and speed1000 × 1, Linux)"
    lines = sentences.basis(judge(studies, claims=[])).splitlines()
    assert [line for line in lines if note in line] == [lines[3]]
    assert lines[3].startswith(f"In each of a and b: {note}")
    assert note in sentences.basis(judge(studies[1:], claims=[])).splitlines()[0]
