"""The data in the figures, which nbval cannot see, and the notebooks on awkward studies."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from invented_studies import failed, graded_runs, run, study_of
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex, to_rgb

import tsplab
from tsplab.analysis import curves, friedman, intervals, paper, significance
from tsplab.analysis.comparison import MEASURES, compare
from tsplab.analysis.ranking import rank_setups
from tsplab.paths import bundled
from tsplab.plots.colours import FAMILY_COLOURS, setup_colour
from tsplab.plots.curves import plot_ecdf, plot_ert, plot_progress
from tsplab.plots.mean_ranks import plot_critical_difference
from tsplab.plots.ranking import plot_duels, plot_ranking, plot_ranks_against_paper
from tsplab.plots.style import save
from tsplab.study.budget import BudgetRule
from tsplab.study.manifest import Manifest

SETUPS = ["PACO(3,10)-MNS", "LK5", "LK10-MNS"]
SIZES = (10, 10, 20, 20, 40, 40)
SWITCHES = "kick=uniform,lk_removals=both,lk_order=nearest,denn=published,refine_tries=1"


@pytest.fixture(autouse=True)
def offscreen():
    plt.switch_backend("agg")
    with plt.rc_context():
        yield
    plt.close("all")


@pytest.fixture(scope="module")
def comparison():
    return compare(study_of(*graded_runs(SETUPS, sizes=(20, 30), runs=6)))


def assert_draws(axes, expected):
    lines = {line.get_gid(): line for line in axes.lines}
    assert list(lines) == list(expected)
    for setup, curve in expected.items():
        np.testing.assert_allclose(lines[setup].get_data(), curve)
        assert to_hex(lines[setup].get_color()) == setup_colour(setup)


@pytest.mark.parametrize(("measure", "goal"), [("nt", 0), ("fe", 0.025), ("de", 0.025)])
def test_ecdf_figure_draws_the_ecdf(measure, goal):
    comparison = compare(study_of(*graded_runs(SETUPS, speed=3, stop="seconds")))
    figure = plot_ecdf(comparison, measure, goal)
    expected = curves.ecdf(comparison, measure, goal)
    assert_draws(figure.axes[0], expected)
    assert {line.get_drawstyle() for line in figure.axes[0].lines} == {"steps-post"}
    assert measure.upper() in figure.axes[0].get_xlabel()
    finals = figure.axes[1].collections[-1].get_offsets()[:, 1]
    np.testing.assert_allclose(finals, [curve.y[-1] for curve in expected.values()])
    caption = figure.texts[1].get_text()
    assert "invented, no budget: 3 runs per setup and instance, 3 instances" in caption
    assert ("clock" in caption) == (measure != "nt")


def test_the_grey_deepens_with_each_quarter_of_the_instances_that_are_cut():
    comparison = compare(study_of(*graded_runs(SETUPS, sizes=range(20, 28), stop="seconds")))
    left, right = plot_ecdf(comparison, "fe").axes[0].get_xlim()
    inside = np.geomspace(left, right, 7)[1:-1]
    cuts = np.array([np.inf, *inside[::-1], left / 10, np.inf])
    axes = plot_ecdf(replace(comparison, horizon={"fe": cuts}), "fe").axes[0]
    np.testing.assert_allclose([layer.get_x() for layer in axes.patches], [left, *inside[[1, 3]]])
    assert axes.get_xlim() == (left, right)
    assert not plot_ecdf(comparison, "nt").axes[0].patches


def test_the_papers_shares_are_marked_only_where_it_gives_them(comparison):
    marks = plot_ecdf(comparison, "nt", 0).axes[1].lines
    assert [mark.get_xydata().tolist() for mark in marks] == [[[0, 0.425]], [[2, 0.53]]]
    assert not plot_ecdf(comparison, "nt", 0.025).axes[1].lines


def test_progress_figure_draws_all_of_the_medians(comparison):
    axes = plot_progress(comparison).axes[0]
    assert_draws(axes, curves.progress(comparison, "nt"))
    assert axes.get_ylim()[0] < 0 < 1 < axes.get_ylim()[1]


def test_ert_figure_draws_the_erts(comparison):
    by_goal, by_size = plot_ert(comparison, goal=0.01).axes
    erts = curves.ert(comparison, "nt", [0.01])[..., 0]
    assert_draws(by_size, {s: ([20, 30], erts[i]) for i, s in enumerate(comparison.setups)})
    drawn = [curves.Curve(*line.get_data()).at(0.01) for line in by_goal.lines]
    np.testing.assert_allclose(drawn, np.median(erts, axis=1))


def test_ranking_figure_lists_the_best_first_in_its_familys_colour(comparison):
    axes = plot_ranking(rank_setups(comparison), comparison).axes[0]
    assert [label.get_text().split()[0] for label in axes.get_yticklabels()] == SETUPS
    bars = sorted(axes.patches, key=lambda bar: bar.get_y())
    assert [(bar.get_width(), to_hex(bar.get_facecolor())) for bar in bars] == [
        (1, FAMILY_COLOURS["EC-LS"]),
        (2, FAMILY_COLOURS["LS"]),
        (3, FAMILY_COLOURS["LS-LS"]),
    ]
    certain, uncertain = (line.get_xydata().tolist() for line in axes.lines)
    assert (certain, uncertain) == ([[39, 2]], [[19.5, 0], [62, 1]])


def test_ranks_against_the_papers(comparison):
    axes = plot_ranks_against_paper(rank_setups(comparison), comparison).axes[0]
    assert axes.collections[0].get_offsets().tolist() == [[19.5, 1], [62, 2], [39, 3]]


def test_duel_figure_shows_net_wins_for_the_row(comparison):
    axes = plot_duels(comparison, significance.duels(comparison, "final length"), "x").axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == SETUPS
    assert axes.collections[0].get_array().tolist() == [[0, 2, 2], [-2, 0, 2], [-2, -2, 0]]


def test_ecdf_figure_draws_the_bands(comparison):
    drawn = plot_ecdf(comparison, "nt", 0.01).axes[0].collections
    bands = intervals.ecdf_bands(comparison, "nt", 0.01)
    assert [area.get_gid() for area in drawn] == list(bands) == list(comparison.setups)
    for area, band in zip(drawn, bands.values(), strict=True):
        corners = set(map(tuple, area.get_paths()[0].vertices))
        assert corners >= {
            *zip(band.x, band.low, strict=True),
            *zip(band.x, band.high, strict=True),
        }
    assert not plot_ecdf(comparison, "nt", 0.01, bands=False).axes[0].collections


def test_ranking_figure_draws_the_intervals(comparison):
    ranking = rank_setups(comparison, resamples=0)
    ranking.table[["rank_low", "rank_high"]] = [[1, 2], [1, 3], [2.5, 3]]
    (whiskers,) = plot_ranking(ranking, comparison).axes[0].collections
    assert [line[:, 0].tolist() for line in whiskers.get_segments()] == [[1, 2], [1, 3], [2.5, 3]]


def test_critical_difference_figure_draws_the_mean_ranks_and_their_groups():
    comparison = compare(study_of(*graded_runs(SETUPS, sizes=range(10, 16), runs=1)))
    axes, side = plot_critical_difference(comparison).axes
    bars, dots = axes.collections
    assert [label.get_text() for label in axes.get_yticklabels()] == SETUPS
    assert dots.get_offsets().tolist() == [[1, 0], [2, 1], [3, 2]]
    widths = [np.ptp(line[:, 0]) for line in bars.get_segments()]
    np.testing.assert_allclose(widths, friedman.critical_difference(3, 6))
    joined = [line[:, 1].round().tolist() for line in side.collections[0].get_segments()]
    assert joined == [[0, 1], [1, 2]]


def test_a_users_setup_joins_a_figure_that_is_full():
    manifest = Manifest("a", 0, BudgetRule(), setups={"mine": {"sources": {"mine": "digest"}}})
    study = study_of(*graded_runs([*paper.FIGURE_3.setups, "LK5", "mine"], runs=1))
    chosen = paper.setups_for(replace(study, manifest=manifest), paper.FIGURE_3)
    assert chosen == [*paper.FIGURE_3.setups, "mine"]


@pytest.mark.parametrize("lineup", [paper.FIGURE_3, paper.FIGURE_4])
def test_setups_that_share_a_figure_differ_in_colour(lineup):
    colours = [np.array(to_rgb(setup_colour(setup))) for setup in lineup.setups]
    assert min(np.linalg.norm(a - b) for a, b in combinations(colours, 2)) > 0.2


def test_saving_twice_gives_the_same_bytes(comparison, tmp_path, monkeypatch):
    for folder, clock in (("a", "0"), ("b", "1000000")):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", clock)
        save(plot_progress(comparison), tmp_path / folder, "figure")
    for name in ("figure.png", "figure.pdf"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def unfinished(*runs):
    missing = pd.DataFrame({"setup": ["LK5", "MNS"], "instance": "city20", "runs": [6, 5]})
    return replace(study_of(*runs), missing=missing)


# Each study, with something that the notebooks have to say about it.
AWKWARD = {
    "one run": (study_of(run("LK5", {1: 0.0}, stop="optimum")), "Figure 5b stays empty"),
    "odd names": (
        replace(study_of(*graded_runs([r"$\nope$", "_a", "近傍\x1b"], runs=5)), name=r"$\nope$"),
        r"Shown instead: $\nope$, _a and 近傍\x1b.",
    ),
    "long names": (
        study_of(*graded_runs([f"MA(16+64)-FSM**-LK10[{SWITCHES}]", f"LK10[{SWITCHES}]"])),
        "Omitted (too few runs): 18,",
    ),
    "failures": (
        study_of(*graded_runs(["LK10", "MNS"], runs=1), *map(failed, ["LK5", "MNS"] * 3, SIZES)),
        "6 failed runs counted as unsuccessful: 3 of LK5 and 3 of MNS.",
    ),
    "only failures": (study_of(*map(failed, ["LK5", "MNS"])), "2 failed runs"),
    "no tours": (
        study_of(*(run(setup, {}, stop="seconds", speed=0) for setup in SETUPS)),
        "stopped before a first tour",
    ),
    "unfinished": (
        unfinished(*graded_runs(["LK10", "MNS"], sizes=(10, 20))[:7]),
        "it has 7 of its 18 runs.\nNo runs yet of LK5.\nRuns of MNS are missing on city20.",
    ),
    "not begun": (unfinished(), "it has 0 of its 11 runs"),
}


def run_notebooks(study, monkeypatch, **parameters):
    """Run the cells of notebooks 03 to 07 in this process, which is much quicker than a kernel."""
    monkeypatch.setattr(rank_setups, "__defaults__", (False, 5, 0))  # fewer resamples
    monkeypatch.setattr(tsplab, "load_study", lambda _: study, raising=False)
    paths = sorted(bundled("notebooks").glob("0[3-7]_*.ipynb"))
    assert len(paths) == 5
    captions = []
    for path in paths:
        variables = {}
        for cell in json.loads(path.read_bytes())["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), variables)
            if "parameters" in cell["metadata"].get("tags", []):
                variables |= parameters
        for number in plt.get_fignums():
            plt.figure(number).draw_without_rendering()
            captions.append(" ".join(plt.figure(number).texts[1].get_text().split()))
        plt.close("all")
    return captions


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("name", AWKWARD)
def test_notebooks_say_what_an_awkward_study_lacks(name, monkeypatch, capsys, tmp_path):
    study, remark = AWKWARD[name]
    run_notebooks(study, monkeypatch, tables_dir=tmp_path)
    assert remark in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "ranking.csv"))[:3] == ["rank", "setup", "family"]
    assert list(pd.read_csv(tmp_path / "ert.csv"))[3:] == [f"ert_{m}" for m in MEASURES]


def test_every_figure_and_table_says_when_errors_refer_to_the_best_tour_found(
    monkeypatch, tmp_path
):
    shown = []
    monkeypatch.setattr("tsplab.analysis.output.show", lambda *items: shown.extend(items))
    study = study_of(*graded_runs(["LK10", "MNS", "LK10-MNS"], optimum=None))
    captions = run_notebooks(study, monkeypatch, tables_dir=tmp_path)
    assert len(captions) == 13
    assert all("errors refer to the best tour found" in caption for caption in captions)
    tables = [item for item in shown if isinstance(item, pd.DataFrame)]
    tables += map(pd.read_csv, tmp_path.iterdir())
    assert len(tables) == 17
    assert all(set(table["relative_to"]) == {"best tour found"} for table in tables)
