"""Notebook 08's own cells, on studies with a planted effect, the opposite effect and none."""

import re
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from invented_studies import failed, graded_runs, run, study_of
from paper import FAMILIES, FIGURE_3, FIGURE_4, SETUPS
from planted_effects import NOTEBOOKS, cells_of, executed, generated
from scipy import stats
from stored_studies import instance, store

import tsplab
from tsplab.study.manifest import BudgetRule

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
ROOT = NOTEBOOKS.parent
CELLS = cells_of("08")
LS, LS_LS, EC_LS, EC_LS_LS = FAMILIES.values()
HOSTED, FIGURES = EC_LS + EC_LS_LS, FIGURE_3 + FIGURE_4
PACOS = [setup for setup in SETUPS if setup.startswith("PACO")]
MNS_FIRST, SECOND = ["MNS-LK10", "MNS-FSM**"], ["LK10", "FSM**"]
LK_FIRST, FSM_FIRST = ["LK10-FSM**", "LK10-MNS"], ["FSM**-LK10", "FSM**-MNS"]
BOTH_SIZES, LARGEST = range(193, 209), range(10_000, 10_008)


def whole_notebook(*studies, **parameters):
    folders = [str(k) for k in range(len(studies))]
    return executed(CELLS, studies, study_dir=folders, **parameters)


def judged(claims, *studies, **parameters):
    """The notebook's variables, with only the cells and the verdicts that these claims need."""
    calls = tuple(f"judge({claim!r}" for claim in claims)
    wanted = ["NAMED_PAIRS =", "FAMILIES", *(f'"{claim}",' for claim in claims)]
    wanted += ["def alike"] * ("C12" in claims)
    cells = [
        (tags, source)
        for tags, source in CELLS
        if {"parameters", "imports", "rules"} & {*tags}
        or "load_study" in source
        or ("claims" in tags and any(text in source for text in wanted))
    ]

    def keep(statement):
        return statement.startswith(calls) or not statement.startswith(("judge(", "paper.table("))

    if studies:
        parameters["study_dir"] = [str(k) for k in range(len(studies))]
    return executed(cells, studies or None, keep, **parameters)


def verdict(claim, *studies, **parameters):
    return judged([claim], *studies, **parameters)["judged"]().iloc[0]


def having(value, setups):
    return dict.fromkeys(setups, value)


def hosting(*searches):
    return [setup for setup in HOSTED if setup.partition(")-")[2] in searches]


def reversed_edges(edges):
    return edges | {
        kind: {setup: -value for setup, value in values.items()}
        for kind, values in edges.items()
        if isinstance(values, dict)
    }


# The setups that some claims need, and what the claims say, as edges.
PLANTED = {
    "1, C1a, C1b": (LS + LS_LS, {"skill": having(1, LS_LS) | having(-1, LS)}),
    "2, 3": (FIGURES, {"skill": having(0.5, EC_LS) | having(1.2, EC_LS_LS)}),
    "4, Exception, C11a, C11b, C11c": (
        HOSTED,
        {
            "skill": having(1, PACOS)
            | having(-1, hosting("FSM**-LK10"))
            | {"MA(16+64)-FSM**-LK10": 1}
        },
    ),
    "Winner": (SETUPS, {"skill": {"PACO(3,10)-LK10-MNS": 1.5}, "runs": 3}),
    "Top 14": (SETUPS, {"skill": having(2, EC_LS_LS[:14]), "runs": 3}),
    "C2a, C2b, C2d": (
        FIGURE_3,
        {
            "skill": having(2, [*SECOND, "LK10-MNS", "FSM**-MNS"])
            | having(0.5, MNS_FIRST)
            | {"MNS": -1}
        },
    ),
    "C2c": (FIGURE_3, {"skill": having(0.5, MNS_FIRST) | having(2, SECOND), "slow": SECOND}),
    "C3": (LS + LS_LS, {"skill": having(1.5, ["LK10-MNS", "FSM**-LK10", "FSM**-LK5"])}),
    "C4": (FIGURE_3, {"skill": having(1, LK_FIRST) | having(-1, FSM_FIRST)}),
    "C5a, C5b": (FIGURE_3, {"fe": having(1, LK_FIRST)}),
    "C6": (FIGURE_3, {"fe": having(1, LK_FIRST)}),
    "C7a, C7b, C7c, C7d": (
        LS + LS_LS,
        {
            "skill": having(1, [*LK_FIRST, "FSM**-LK10", "MNS-LK10", "LK20", "LK30", "LK40"]),
            "sizes": BOTH_SIZES,
        },
    ),
    "C8, C9": (SETUPS, {"skill": having(0.5, EC_LS) | having(1.2, EC_LS_LS), "runs": 1}),
    "C12, C13": (HOSTED, {"skill": having(1, PACOS) | having(2, hosting("FSM**")), "runs": 15}),
    "C14a, C14b, C14c": (
        FIGURE_4,
        {
            "skill": having(1, hosting("LK10-MNS")) | having(-1, hosting("FSM**-LK10")),
            "start": having(1, hosting("MNS")),
            "sizes": LARGEST,
            "generations": 0,
        },
    ),
}
# The opposite has the edges' signs changed, unless it is given here.
OPPOSITE = {
    "C2a, C2b, C2d": {"skill": having(0.5, MNS_FIRST) | {"MNS": 2}},
    "C2c": {"skill": having(2, SECOND) | having(-1, MNS_FIRST)},
    "C5a, C5b": {"slow": LK_FIRST, "fe": having(-2, LK_FIRST)},
    "C6": {"de": having(1, LK_FIRST)},
    "C12, C13": {"skill": having(2, hosting("LKn")) | {"PACO(3,10)-MNS": -2}},
}


@pytest.mark.parametrize("expected", ["reproduced", "contradicted"])
@pytest.mark.parametrize(
    "group", [pytest.param(g, marks=[pytest.mark.slow] * (not g[0].isdigit())) for g in PLANTED]
)
def test_a_rule_finds_the_planted_effect_and_its_opposite(group, expected):
    (setups, edges), claims = PLANTED[group], group.split(", ")
    if expected == "contradicted":
        edges = OPPOSITE.get(group, reversed_edges(edges))
    table = judged(claims, generated(setups, **edges))["judged"]()
    assert dict(zip(table.claim, table.verdict, strict=True)) == having(expected, claims)


@pytest.fixture(scope="module")
def noise():
    sizes = [*range(100, 106), *LARGEST[:6]]
    return whole_notebook(generated(SETUPS, sizes=sizes, runs=2))


def test_noise_gets_no_verdict_but_that_of_being_alike(noise):
    table = noise["table"]
    assert set(table.claim) == {claim for group in PLANTED for claim in group.split(", ")}
    assert set(table.verdict[~table.claim.isin(["C5b", "C12"])]) == {"undecided"}


def test_each_statement_has_as_many_comparisons_as_the_manual_says(noise):
    stated = {"1": 3, "3": 2, "Winner": 78, "Top 14": 18 * 61, "C1a": 6, "C1b": 52, "C3": 93}
    stated |= having(2, ["C2a", "C2b", "C2d", "C5b", "C7c", "C7d", "C9"])
    stated |= having(3, ["C7a", "C7b", "C11b", "C14a"]) | {"C4": 4, "C11a": 4, "C12": 90}
    stated["C2c"] = 6  # No run has reached the optimum by NT = 10.
    found = {claim: len(rows) for claim, rows in noise["comparisons"].items()}
    assert found == having(1, found) | stated


def test_the_figure_shows_the_table(noise):
    table, (ax,) = noise["table"], noise["figures"][0].axes
    dots = {y: (x, line.get_label()) for line in ax.lines[:-1] for x, y in line.get_xydata()}
    assert dots == {row.Index: (row.effect, row.verdict) for row in table.itertuples()}
    bars = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert bars == pytest.approx(table[["low", "high"]].clip(-0.6, 0.6).to_numpy())
    for label, row in zip(ax.get_yticklabels(), table.itertuples(), strict=True):
        assert label.get_text().startswith(row.statement)


def test_intervals_are_students_and_widened_for_many_chances(noise):
    rng = np.random.default_rng(2)
    cases = [[pd.Series(rng.normal(k, 1, 15)) for _ in range(2)] for k in range(5)]

    def end(values, side, chances):
        return stats.ttest_1samp(values, 0).confidence_interval(1 - 0.05 / chances)[side]

    noise["judge"]("one", "", cases[0][:1])
    assert noise["verdicts"].pop("one")[3:5] == pytest.approx(
        [end(cases[0][0], k, 1) for k in (0, 1)]
    )
    noise["judge"]("most", "", *cases, at_least=3)
    low, high = (min(end(values, *how) for values in cases[2]) for how in ((0, 3), (1, 6)))
    assert noise["verdicts"].pop("most")[3:5] == pytest.approx([low, high])
    del noise["comparisons"]["one"], noise["comparisons"]["most"]


def test_noise_is_rarely_given_a_verdict(noise):
    rng, found = np.random.default_rng(1), []
    for _ in range(60):
        cases = [[pd.Series(values) for values in case] for case in rng.normal(size=(4, 8, 5))]
        noise["judge"]("noise", "", *cases, at_least=3)
        found.append(noise["verdicts"].pop("noise")[1])
    del noise["comparisons"]["noise"]
    assert found.count("undecided") >= 56


def test_one_false_comparison_contradicts_and_thirteen_cases_are_not_fourteen():
    study = generated(FIGURE_3, having(0.5, LS_LS) | {"MNS": 2})
    assert verdict("1", study).verdict == "contradicted"
    for good, expected in ((13, "contradicted"), (14, "reproduced")):
        study = generated(LS + LS_LS, having(-1.5, LS_LS) | having(1.5, LS_LS[:good]))
        assert verdict("C1b", study).verdict == expected


def test_an_effect_is_that_of_the_package_where_no_run_is_optimal():
    study = generated(FIGURE_4, having(-2, FIGURE_4) | having(-1.8, PACOS))
    effect = tsplab.head_to_head(study, "MA(16+64)-FSM**-LK10", "PACO(3,25)-FSM**-LK10")
    assert verdict("Exception", study).effect == pytest.approx(effect.value - 0.5)


def test_a_claim_on_some_sizes_uses_only_those():
    small = generated(LS, having(1, ["LK20", "LK30", "LK40"]), sizes=range(196, 201))
    large = generated(LS, having(-1, ["LK20", "LK30", "LK40"]), sizes=range(201, 207))
    table = judged(["C7c", "C7d"], small, large)["judged"]()
    assert table[["verdict", "instances"]].values.tolist() == [
        ["reproduced", "5"],
        ["contradicted", "6"],
    ]
    assert verdict("C14b", generated(FIGURE_4, sizes=range(32_764, 32_772))).verdict == "not tested"


def test_a_host_is_left_out_where_most_of_its_runs_have_no_generation():
    study = generated(FIGURE_4, having(-2, FIGURE_4), runs=4)
    runs, ma = study.runs, study.runs.setup == "MA(16+64)-FSM**-LK10"
    runs.loc[ma & (runs.run < np.where(runs.n < 103, 3, 2)), "generations"] = 0
    assert verdict("Exception", study).instances == "7"
    runs.loc[ma & (runs.n < 106), "generations"] = 0
    assert judged(["4", "Exception"], study)["judged"]().instances.tolist() == ["10", "–"]


def test_failed_runs_lose_and_are_no_excuse():
    ma, paco = "MA(16+64)-FSM**-LK10", "PACO(3,25)-FSM**-LK10"
    study = study_of(*(r for n in range(10, 15) for r in (failed(ma, n), run(paco, {1: 0.5}, n))))
    study.runs.loc[study.runs.setup == ma, "generations"] = 0
    assert verdict("Exception", study)[["verdict", "effect"]].tolist() == ["contradicted", -0.5]


def test_the_last_study_with_both_setups_speaks_on_each_instance():
    first = generated(FIGURE_4, having(9, PACOS) | having(-3, FIGURE_4[4:]), sizes=range(100, 110))
    last = generated(FIGURE_4, having(-3, PACOS) | having(9, FIGURE_4[4:]), sizes=range(108, 112))
    lonely = generated(["PACO(3,10)-MNS"], having(-3, PACOS))
    found = verdict("4", first, last, lonely)
    assert (found.instances, found.effect) == ("12", pytest.approx((8 - 4) * 0.5 / 12))


def test_switched_setups_take_the_papers_places():
    kicked = {setup: f"{setup}[kick=uniform]" for setup in FIGURES}
    skill = having(1, EC_LS) | having(-1, [kicked[s] for s in FIGURES if s in EC_LS])
    study = generated([*FIGURES, *kicked.values(), *LS_LS[:2]], skill)
    assert verdict("2", study).verdict == "reproduced"
    assert verdict("2", study, switches="kick=uniform").verdict == "contradicted"


def test_a_study_in_parts_on_the_papers_clock(tmp_path):
    """A generation takes 300 s. The MA ends ahead if it has the hour, and is behind at 400 s."""
    ma, paco = (f"{host}-FSM**-LK10[denn=published]" for host in ("MA(16+64)", "PACO(3,25)"))
    traces = {ma: [{10: 1500, 2000: 1000}], paco: [{10: 1200}]}
    towns = {f"town{n}": instance(str(n), n) for n in range(10, 22)}

    def part(name, setups, seconds, count):
        budget, some = BudgetRule(paper_seconds=seconds), dict(list(towns.items())[:count])
        store(tmp_path / name, {s: traces[s] for s in setups}, budget, instances=some)

    part("a", [ma, paco], 3600, 6)
    part("b", [ma], 3600, 12)
    part("c", [paco], 400, 8)  # The MA is cut to match on two instances,
    part("d", [paco], 100, 12)  # and on four more, where neither has a generation by then.
    names = executed(CELLS, study_dir=str(tmp_path))
    found = names["table"].set_index("claim").loc["Exception"]
    assert (found.instances, found.effect) == ("8", pytest.approx((6 - 2) * 0.5 / 8))
    assert "a model" in names["text"] and "hour on 6 of the 12" in names["text"]

    shutil.rmtree(tmp_path / "b")
    study = tsplab.load_study(tmp_path)
    assert (
        verdict("Exception", replace(study, runs=study.runs.assign(generations=0))).instances == "6"
    )


SIZES = (10, 20, 30, 40, 50)
AWKWARD = {
    "no runs": study_of(),
    "other setups": study_of(*graded_runs(["auto"])),
    "four instances": generated(FIGURES, having(1, LS_LS), sizes=range(100, 104)),
    "no shared instance": study_of(*(run(s, {1: 0.1}, 10 + k) for k, s in enumerate(FIGURE_3))),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_a_study_that_can_test_nothing_says_so(name, tmp_path):
    names = whole_notebook(AWKWARD[name], tables_dir=tmp_path)
    assert "support nothing" in names["text"]
    assert pd.read_csv(tmp_path / "verdicts.csv").verdict.tolist() == ["not tested"] * 32


def test_the_overview_counts_unknown_optima_and_keeps_a_name_as_text():
    known, unknown = graded_runs(["LK10", "MNS"], SIZES), graded_runs(["FSM**"], [9], optimum=None)
    names = whole_notebook(replace(study_of(*known, *unknown), name="<b>$x$"))
    overview = names["paper"].overview(names["studies"])
    assert overview["unknown optima"].tolist() == [1]
    assert "&lt;b&gt;" in names["paper"].table(overview).data


def test_the_saved_values_give_the_effects_and_the_halves_split_the_runs(tmp_path):
    ma, paco = "MA(16+64)-FSM**-LK10", "PACO(3,25)-FSM**-LK10"
    errors = {ma: [0.1, 0.4, 0.1, 0.4], paco: [0.2] * 4}
    made = (run(s, {1: gap}, n) for s, gaps in errors.items() for n in SIZES for gap in gaps)
    study = study_of(*made)
    study.runs["generations"] = 9
    for half, effect in ((None, 0), (0, 0.5), (1, -0.5)):
        whole_notebook(study, half=half, tables_dir=tmp_path)
        saved, values = (
            pd.read_csv(tmp_path / f"verdict_{name}.csv").query("claim == 'Exception'")
            for name in ("comparisons", "values")
        )
        assert (saved.effect.tolist(), values.value.tolist()) == ([effect], [effect] * 5)


def test_the_readme_has_the_notebooks_verdicts():
    """nbval checks that the notebook's stored output is what the committed runs give."""
    stored = (NOTEBOOKS / "08_verdicts.ipynb").read_text("utf-8")
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", stored)
    words = ("reproduced", "contradicted", "undecided", "not tested")
    rows = [cells[k - 1 : k + 4] for k, cell in enumerate(cells) if cell in words]
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert len(rows) == 32
    for statement, word, *numbers in rows[:4]:
        won, low, high = (f"{0.5 + float(number):.0%}" for number in numbers)
        assert f"| {statement} | {word} | {won} | {low} to {high} |" in readme
    counts = Counter(row[1] for row in rows[4:])
    said = "Of 28, {} are reproduced, {} contradicted and {} undecided"
    assert said.format(*(counts[word] or "none" for word in words[:3])) in readme
