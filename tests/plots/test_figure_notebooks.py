"""Notebooks 03 to 07: the data in their pictures, which nbval cannot see, and awkward studies."""

import json
import re
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import paper
import pytest
from invented_studies import failed, graded_runs, noisy_runs, run, study_of
from matplotlib import pyplot as plt
from stored_studies import instance, store

import tsplab
from tsplab.engine.paths import bundled
from tsplab.study.manifest import BudgetRule, Manifest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

NOTEBOOKS = ["03", "04", "05", "06", "07"]
SETUPS = ["PACO(3,10)-MNS", "LK5", "LK10-MNS"]
SWITCHES = "kick=uniform,lk_removals=both,lk_order=nearest,denn=published,refine_tries=1"


@pytest.fixture
def notebook(monkeypatch, capsys):
    """Run a notebook's cells in this process, which is much quicker than a kernel."""

    def execute(number, study, **parameters):
        figures, variables = {}, {}
        monkeypatch.setattr(sys, "path", sys.path[:])
        monkeypatch.setattr(plt, "show", lambda: None)
        monkeypatch.setattr(tsplab, "load_study", lambda _: study)
        monkeypatch.setattr("tsplab.plots.style.save", lambda f, _, name: figures.update({name: f}))
        (path,) = bundled("notebooks").glob(f"{number}_*.ipynb")
        with pd.option_context("display.html.use_mathjax", True):
            for cell in json.loads(path.read_bytes())["cells"]:
                if cell["cell_type"] == "code":
                    exec("".join(cell["source"]), variables)
                if "parameters" in cell["metadata"].get("tags", []):
                    variables |= {"resamples": 3} | parameters
        text = " ".join(capsys.readouterr().out.split())
        return SimpleNamespace(**variables, figures=figures, text=text)

    return execute


def curves_in(ax, setups):
    return {line.get_gid(): line.get_xydata() for line in ax.lines if line.get_gid() in setups}


def final_dots(figure):
    (ax,) = figure.axes
    names = [label.get_text() for label in ax.get_yticklabels()]
    return [dict(zip(names, line.get_xdata(), strict=True)) for line in ax.lines]


def test_03_finds_a_planted_lead_and_draws_the_shares_beside_the_papers(notebook):
    errors = {"LK10-MNS": 0.0, "LK10": 0.02, "MNS": 0.05, "MNS-LK10": 0.05}
    runs = [run(s, {1: 1.0, 9: error}, n) for s, error in errors.items() for n in (10, 20, 30)]
    ran = notebook("03", study_of(*runs))
    ends = {
        name: {s: xy[-1, 1] for s, xy in curves_in(figure.axes[0], errors).items()}
        for name, figure in ran.figures.items()
    }
    optimal, near = ({s: float(e <= goal) for s, e in errors.items()} for goal in (0, 0.025))
    assert ends["fig3a_ecdf_optimum_nt"] == optimal
    assert ends["fig3b_ecdf_near_nt"] == ends["fig3c_ecdf_near_fe"] == near
    assert ends["fig3c_ecdf_near_de"] == near
    assert final_dots(ran.figures["fig3a_final_shares"]) == [
        optimal,
        {setup: paper.SHARES[setup] for setup in errors},
    ]
    assert ran.leads[["pair", "part", "lead", "the pair is"]].values.tolist() == [
        ["LK10-MNS", "LK10", 1, "ahead"],
        ["LK10-MNS", "MNS", 1, "ahead"],
        ["MNS-LK10", "MNS", 0, "not told apart"],
        ["MNS-LK10", "LK10", 0, "not told apart"],
    ]
    assert "both their parts: 2. Ahead of both: 1." in ran.text


def test_04_weighs_instances_alike_in_the_share_without_a_generation(notebook):
    host = paper.FIGURE_4[0]
    row, points = run(host, {1: 0.5}, n=20)
    study = study_of(*[run(host, {1: 0.5})] * 9, (row | {"generations": 0}, points))
    assert notebook("04", study).shares["no generation"].tolist() == [0.5]


def test_04_gets_the_figures_shares_by_hand_and_redraws_its_curves(notebook):
    setups = paper.FIGURE_4[:3]
    extra = [run(setups[0], {3: 0.0}), run(setups[1], {7: 0.0})]  # Instances must weigh alike.
    ran = notebook("04", study_of(*noisy_runs(setups, (10, 20), 4), *extra), moment=5)
    curves = curves_in(ran.figures["fig4_ecdf_optimum_nt"].axes[0], setups)
    assert ran.by_hand["at the moment"][setups].tolist() == pytest.approx([0.1, 0, 0])
    pd.testing.assert_frame_equal(ran.by_hand, pd.DataFrame(ran.from_curves))
    finals = {setup: xy[-1, 1] for setup, xy in curves.items()}
    assert ran.by_hand["at the end"].to_dict() == pytest.approx(finals)
    ours, published = final_dots(ran.figures["fig4_final_shares"])
    assert (ours, published) == (finals, {setup: paper.SHARES[setup] for setup in setups})
    redrawn = plt.figure(plt.get_fignums()[1]).axes[0].lines
    for line, setup in zip(redrawn, setups, strict=False):
        np.testing.assert_allclose(line.get_xydata(), curves[setup])


@pytest.mark.parametrize(
    ("sizes", "shown", "note"),
    [
        ((50, 9000, 17000, 40000), (9000, 17000), "as in the paper"),
        ((20, 40, 80), (40, 80), "stand in"),
    ],
)
def test_05_shows_the_papers_size_groups_or_else_the_largest(notebook, sizes, shown, note):
    setup = paper.FIGURE_4[0]
    ran = notebook("05", study_of(*(run(setup, {1: 1.0, 99: 1 / n}, n) for n in sizes)))
    for letter, n in zip("ab", shown, strict=True):
        curve = curves_in(ran.figures[f"fig5{letter}_progress"].axes[0], [setup])[setup]
        assert curve.tolist() == [[1, 1], [99, 1 / n]]
        assert ran.errors[letter].loc[setup, ["early", "final"]].tolist() == [100, 100 * (1 / n)]
    assert ran.text.count(note) == 2


def test_06_counts_the_wins_and_gets_an_effect_by_hand(notebook, tmp_path):
    setups = ["LK10-MNS", "MNS", "LK10"]
    study = study_of(*graded_runs(setups, runs=6), *noisy_runs(setups, [80], 6))
    ran = notebook("06", study, tables_dir=tmp_path)
    assert ran.standings.wins.to_dict() == {"LK10-MNS": 6, "MNS": 3, "LK10": 0}
    assert ran.by_hand == pytest.approx(ran.row.effect) and 0.75 < ran.by_hand < 1
    assert "9 of the 12 tests are significant" in ran.text
    planned = pd.read_csv(tmp_path / "planned_tests.csv")
    assert planned[["component", "wins"]].values.tolist() == [["LK10", 3], ["MNS", 3]]
    assert pd.read_csv(tmp_path / "pairwise_tests.csv").groupby("quantity").ngroups == 7
    erts = pd.read_csv(tmp_path / "ert.csv").query("setup == 'MNS' and goal == 0.01")
    assert list(erts)[3:] == ["ert_nt", "ert_fe", "ert_de"]
    by_size = curves_in(ran.figures["ert_ls_hybrids"].axes[1], setups)["MNS"]
    np.testing.assert_allclose(by_size[:, 1], erts.ert_nt)


def test_07_sets_the_ranks_beside_the_papers(monkeypatch, notebook):
    monkeypatch.setattr("paper.INSTANCES", ["city10", "city20", "city40"])
    ran = notebook("07", study_of(*graded_runs([f"{SETUPS[0]}[denn=published]", *SETUPS[1:]])))
    *_, certain, uncertain = ran.figures["fig6_ranking"].axes[0].lines
    assert certain.get_xydata().tolist() == [[39, 2]]
    assert uncertain.get_xydata().tolist() == [[19.5, 0], [62, 1]]
    (ax,) = ran.figures["fig6_ranks_against_paper"].axes
    dots = {each.get_gid(): each.get_offsets().tolist() for each in ax.collections}
    assert dots == {"EC-LS-LS": [], "EC-LS": [[19.5, 1]], "LS": [[62, 2]], "LS-LS": [[39, 3]]}
    assert ran.agreement.correlation["all"] == pytest.approx(0.5)


def test_a_users_setup_joins_a_line_up_that_is_full_and_others_fill_its_gaps():
    manifest = Manifest("a", 0, BudgetRule(), setups={"mine": {"sources": {"mine": "digest"}}})
    study = study_of(*graded_runs([*paper.FIGURE_3, "LK5", "mine"], runs=1))
    assert paper.line_up(replace(study, manifest=manifest), paper.FIGURE_3)[-2:] == [
        paper.FIGURE_3[-1],
        "mine",
    ]
    assert paper.line_up(study_of(*graded_runs(SETUPS)), paper.FIGURE_3) == ["LK10-MNS", "LK5"]


@pytest.mark.parametrize("number", NOTEBOOKS)
def test_other_setups_are_shown_and_results_say_what_errors_refer_to(notebook, number, tmp_path):
    study = study_of(*graded_runs(["LK10", "MNS", "LK10-MNS", "LK5"], optimum=None))
    ran = notebook(number, study, setups=["LK5", "MNS"], tables_dir=tmp_path)
    assert ran.comparison.setups == ("LK5", "MNS")
    assert "LK10" not in ran.text
    assert "errors refer to the best tour found" in ran.text
    for table in map(pd.read_csv, tmp_path.iterdir()):
        assert table.empty or set(table["relative_to"]) == {"best tour found"}


@pytest.mark.parametrize("number", NOTEBOOKS)
def test_a_study_in_parts_on_the_papers_clock(notebook, number, tmp_path):
    towns = {"town": instance(), "city": instance("other", 40)}
    good, bad = [{10: 1200, 90: 1000}] * 2, [{10: 1100}] * 2
    host = "PACO(3,10)-MNS[denn=published]"
    runs = {host: good, "LK10": bad, "MNS": bad, "LK10-MNS": good}
    store(tmp_path / "a", runs, BudgetRule(paper_seconds=200), instances=towns)
    store(tmp_path / "b", {host: good, "MNS": bad}, BudgetRule(paper_seconds=900))
    ran = notebook(number, tsplab.load_study(tmp_path))
    assert ran.comparison.clock == "paper_nt" and "is a model" in ran.text
    if number == "04":
        assert ran.shares[["share", "paper"]].values.tolist() == [[1, 0.53]]
        pd.testing.assert_frame_equal(ran.by_hand, pd.DataFrame(ran.from_curves))


# What a notebook's opening answer says, and the stored output that it takes this from.
ANSWERS = {
    "02": {"52 of the 110": "Of 110 instances, 52 lie in between"},
    "03": {
        "79% to 83%": "FSM**-LK10 0.827",
        "in 79%": "FSM**-MNS 0.791",
        "at most 73%": "FSM** 0.727",
        "39% to 44%": "FSM**-LK10 0.435",
    },
    "04": {
        "55% to 61%": "PACO(3,25)-FSM**-LK10 0.546",
        "to 61% of": "EC-LS-LS MA(16+64)-FSM**-LK10 0.609",
        "against 44%": "LS-LS FSM**-LK10 0.435",
    },
    "05": {"about 2.1%": "final error is 2.11%", "3.7% to": "10.00 3.68", "to 5%": "10.52 5.05"},
    "06": {"632 of the 3,808": "632 of the 3,808", "1,790": "paper NT to the optimum 1790"},
    "07": {
        "ranks 1 to 10.5": "PACO(3,25)-FSM**-LK10 1.0 EC-LS-LS 6.0 1.0 10.5",
        "shares 7th place": "PACO(3,10)-LK10-MNS 7.5",
        "0.88 over the 67": "all 67 36.00 34.0 0.88",
        "only 0.27": "EC-LS-LS 18 12.00 9.5 0.27",
    },
    "08": {"three of its four": "One search in a host beats a pair. **Undecided.**"},
    "17": {
        "by 0.022 on average": "by 0.022 on average",
        "eleven of them by at most 0.05": "11 of the 12 differ by at most 0.05",
        "at most about 0.02": "to 0.017 at most",
        "at most 0.014": "at most 0.014",
    },
    "18": {
        "Of the 19": "Of 19 undecided",
        "about twice": "beats a pair. 0.055 about 2 times as many",
        "settle seven": "could settle 7",
        "last seven": "would settle 7",
    },
    "19": {"above 0.9": "CPU time 0.925", "86%": "MNS 0.063 0.857"},
}


@pytest.mark.parametrize("number", ANSWERS)
def test_the_opening_answer_agrees_with_the_outputs_that_nbval_checks(number):
    (path,) = bundled("notebooks").glob(f"{number}_*.ipynb")
    cells = json.loads(path.read_bytes())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    shown = [each.get("data") or {"text/plain": each["text"]} for each in outputs]
    texts = ("".join(data[kind]) for data in shown for kind in data if kind.startswith("text/"))
    printed = " ".join(re.sub(r"<[^>]*>", " ", " ".join(texts)).split())
    for words, output in ANSWERS[number].items():
        assert words in "".join(cells[0]["source"])
        assert output in printed


def unfinished(*runs):
    missing = pd.DataFrame({"setup": ["LK5", "MNS"], "instance": "city20", "runs": [6, 5]})
    return replace(study_of(*runs), missing=missing)


# Each study, with something that the notebooks have to say about it.
AWKWARD = {
    "one run": (study_of(run("LK5", {1: 0.0}, stop="optimum")), "1 run per setup and instance"),
    "odd names": (
        replace(study_of(*graded_runs([r"$\nope$", "_a", "近傍\x1b"], runs=5)), name=r"$\nope$"),
        r"Study $\nope$",
    ),
    "long names": (
        study_of(*graded_runs([f"MA(16+64)-FSM**-LK10[{SWITCHES}]", f"LK10[{SWITCHES}]"])),
        "3 runs per setup",
    ),
    "failures": (
        study_of(
            *graded_runs(["LK10", "MNS"], runs=1),
            *(failed(setup, n) for setup in ("LK5", "MNS") for n in (10, 20, 40)),
        ),
        "6 failed runs counted as unsuccessful: 3 of LK5 and 3 of MNS.",
    ),
    "only failures": (study_of(*map(failed, ["LK5", "MNS"])), "2 failed runs"),
    "no tours": (
        study_of(*(run(setup, {}, stop="seconds", speed=0) for setup in SETUPS)),
        "stopped before a first tour",
    ),
    "unfinished": (
        unfinished(*graded_runs(["LK10", "MNS"], sizes=(10, 20))[:7]),
        "it has 7 of its 18 runs",
    ),
    "not begun": (unfinished(), "it has 0 of its 11 runs"),
}


@pytest.mark.slow
@pytest.mark.parametrize("number", NOTEBOOKS)
@pytest.mark.parametrize("name", AWKWARD)
def test_notebooks_say_what_an_awkward_study_lacks(notebook, number, name, tmp_path):
    study, remark = AWKWARD[name]
    ran = notebook(number, study, tables_dir=tmp_path)
    assert remark in ran.text
    assert "\x1b" not in ran.text
    if name.endswith("names"):  # Only drawing shows whether a name fits, and stays text.
        for figure in plt.get_fignums():
            plt.figure(figure).draw_without_rendering()
    if number == "07":
        assert list(pd.read_csv(tmp_path / "ranking.csv"))[:3] == ["rank", "setup", "family"]


def test_07_leaves_out_the_papers_ranks_beside_other_instances(notebook, tmp_path):
    ran = notebook("07", study_of(*graded_runs(["LK10", "MNS"])), tables_dir=tmp_path)
    assert "its ranks are left out" in ran.text
    assert pd.read_csv(tmp_path / "ranking.csv").paper_rank.isna().all()
