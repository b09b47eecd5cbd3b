"""The cells of notebooks 09 and 10, on studies with planted effects."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from invented_studies import run, study_of
from planted_effects import NOTEBOOKS, cells_of, executed, generated
from scipy import stats

import tsplab
from tsplab.study.plan import read_plan

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
VARIANTS = ["LK10-MNS", "MNS-LK10", "LK10-MNS[kick=uniform]", "MNS-LK10[kick=uniform]"]
KICK_COLUMNS = ["setup", "instance", "same", "tied", "longer", "shorter", "undone"]
BEST = "PACO(3,10)-LK10-MNS"


def order(study, counts=(), **parameters):
    with patch("kicks.stored_kicks", return_value=pd.DataFrame(counts, columns=KICK_COLUMNS)):
        return executed(cells_of("09"), [study], study_dir="0", **parameters)


def future(study, **parameters):
    cells = [
        (tags, source.replace("setups(comparison", "setups(comparison, resamples=0"))
        for tags, source in cells_of("10")
    ]
    return executed(cells, [study], study_dir="0", **parameters)


@pytest.mark.parametrize(
    ("skills", "expected"),
    [
        ((1, -1, 0, 0), ["positive", "undecided", "negative"]),
        ((-1, 1, 1, -1), ["negative", "positive", "positive"]),
    ],
)
def test_planted_order_effects_are_found(skills, expected):
    names = order(generated(VARIANTS, dict(zip(VARIANTS, skills, strict=True))))
    assert names["order_effects"].verdict.tolist() == expected * 2


def test_the_pictures_show_each_switchs_advantage_and_the_shares_of_kicks():
    study = generated(VARIANTS, {VARIANTS[2]: 0.4, VARIANTS[3]: -1})
    counts = [
        ("MNS-LK10", "a", 900, 0, 0, 0, 900),
        ("MNS-LK10", "a", 0, 0, 100, 0, 0),
        ("MNS-LK10", "b", 1, 0, 0, 1, 1),
        ("MNS-LK10", "solved at once", 0, 0, 0, 0, 0),
    ]
    names = order(study, counts)
    _, kicks, switches = (figure.axes[0] for figure in names["figures"])
    assert names["returns"].loc["MNS-LK10"].tolist() == pytest.approx([0.7, 0, 0.25, 0.05, 0.7])
    assert [bar.get_width() for bar in kicks.patches] == pytest.approx([0.7, 0, 0.25, 0.05])

    last = study.traces[study.traces.nt.between(1, 999)]
    ours, theirs = (last[last.setup == setup] for setup in (VARIANTS[2], VARIANTS[0]))
    pairs = ours.merge(theirs, on="instance")
    won = (pairs.gap_x < pairs.gap_y) | (
        (pairs.gap_x + pairs.gap_y == 0) & (pairs.nt_x < pairs.nt_y)
    )
    values = won.groupby(pairs.instance).mean() - 0.5
    assert [label.get_text() for label in switches.get_yticklabels()] == VARIANTS[2:]
    assert switches.lines[0].get_xydata()[0] == pytest.approx([values.mean(), 0])
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert switches.collections[0].get_segments()[0][:, 0] == pytest.approx(interval)


def test_a_kick_that_reverses_a_conclusion_is_found():
    setups = read_plan("ablation").setups
    hosted = [s for s in setups if s.partition("[")[0].endswith((")-MNS", ")-FSM**"))]
    names = order(generated(setups, {s: -1 if "uniform" in s else 1 for s in hosted}, runs=2))
    table = names["conclusions"]
    assert len(table) == 12 and set(names["watched"]) <= set(setups)
    assert table.verdict[table.comparison.str[0] == "2"].tolist() == ["positive", "negative"]


@pytest.mark.slow
def test_the_future_preset_answers_every_question():
    setups = read_plan("future").setups
    skill = {s: -2 for s in setups if "TS" in s} | {s: 2 for s in setups if "Adaptive" in s}
    study = generated(setups, skill, sizes=range(100, 105), runs=2)
    study.runs.loc[study.runs.setup == "PACO(3,10)-TS", "generations"] = 0
    names = future(study)
    tally = names["tally"].xs("final tour", level="by")
    assert tally.sum(axis=1).to_dict() == {q: len(pairs) for q, pairs in names["QUESTIONS"].items()}
    assert (tally.worse["Tabu search"], tally.better["An adaptive host"]) == (7, 4)
    assert names["by_tour"].setup[np.less(names["evolved"], 1)].tolist() == ["PACO(3,10)-TS"]

    ax = names["figures"][1].axes[0]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    drawn = {labels[round(y)]: x for x, y in ax.lines[1].get_xydata()}
    assert drawn.keys() == set(setups) - {BEST}
    expected = tsplab.head_to_head(study, "TS", BEST, "DE to 1%").value - 0.5
    assert drawn["TS"] == pytest.approx(expected)


@pytest.mark.slow
def test_the_chances_drawn_are_those_of_a_stored_run():
    setup = "MA(2+8)-Adaptive(LK10|FSM**|MNS)"
    study = tsplab.load_study(NOTEBOOKS.parent / "results" / "future")
    names = future(study, setups=[setup])
    (result,), ax = names["results"], names["figures"][-1].axes[0]
    stored = study.runs.query("setup == @setup and instance == 'rat575' and run == 0").iloc[0]
    assert (result.length, result.de) == (stored.length, stored.de)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(heights) == {0, *result.probabilities.iloc[:, 0]}


@pytest.mark.parametrize(
    "study",
    [
        study_of(),
        study_of(run("$\\TS", {1: 0.1})),
        generated([*VARIANTS, "TS", BEST], sizes=range(100, 104)),
    ],
    ids=["empty", "other setups", "four instances"],
)
def test_without_the_setups_on_five_instances_nothing_is_decided(study):
    names = order(study) | future(study)
    for table in ("order_effects", "gains", "conclusions", "against_best", "tally"):
        assert names[table].empty
