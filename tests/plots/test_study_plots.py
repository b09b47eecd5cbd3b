"""The data in the figures of a study, and what makes them readable."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import seaborn as sns
from invented_studies import failed, graded_runs, noisy_runs, run, study_of
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex, to_rgb

import tsplab
from tsplab import compare, plot_ecdf, plot_ert, plot_progress, rank_setups
from tsplab.plots.style import save, use_style

SETUPS = ["PACO(3,10)-MNS", "LK5", "LK10-MNS"]  # best first
PLOTS = {
    "ecdf": plot_ecdf,
    "progress": plot_progress,
    "ert": plot_ert,
    "ranking": lambda c, **options: tsplab.plot_ranking(rank_setups(c, resamples=0), c, **options),
    "critical difference": tsplab.plot_critical_difference,
    "tests": tsplab.plot_pairwise_tests,
}


@pytest.fixture(scope="module")
def comparison():
    return compare(study_of(*graded_runs(SETUPS, sizes=(20, 30), runs=6)), SETUPS)


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def drawn(ax, gid):
    (line,) = lines(ax, gid)
    return line.get_xydata()


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize(("measure", "goal"), [("nt", 0), ("fe", 0.025), ("paper", 0.01)])
def test_the_ecdf_and_its_bands_are_the_tidy_table(measure, goal):
    comparison = compare(study_of(*noisy_runs(SETUPS, (10, 20), 4, speed=3, paper=2)))
    (ax,) = plot_ecdf(comparison, measure, goal).axes
    bands = {area.get_gid(): area.get_paths()[0].vertices for area in ax.collections}
    for setup, curve in tsplab.ecdf(comparison, measure, goal).groupby("setup"):
        np.testing.assert_allclose(drawn(ax, setup), curve[["time", "share"]])
        assert lines(ax, setup)[0].get_drawstyle() == "steps-post"
        corners = np.r_[curve[["time", "low"]], curve[["time", "high"]]]
        assert {*map(tuple, bands[setup])} >= {*map(tuple, corners)}
    assert {"nt": "NT", "fe": "FE", "paper": "a model"}[measure] in ax.get_xlabel()
    assert not plot_ecdf(comparison, measure, goal, bands=False).axes[0].collections


def test_a_curve_is_marked_where_budgets_begin_to_end_and_dashed_once_half_have():
    misses = [run("MNS", {1: 0.5, end: 0.5}) for end in range(20, 220, 10)]
    hits = [run(setup, {10: 0.0}, stop="optimum") for setup in ("MNS", "LK5")]
    (ax,) = plot_ecdf(compare(study_of(*misses, *hits), ["MNS", "LK5"])).axes
    assert drawn(ax, "tick").tolist() == [[30, pytest.approx(1 / 21)]]
    assert [line.get_xdata()[-1] for line in lines(ax, "solid")] == [110, 210]
    assert lines(ax, "MNS")[0].is_dashed()
    assert "a tenth of the budgets have ended" in [
        text.get_text() for text in ax.get_legend().get_texts()
    ]


def test_budgets_that_end_long_before_any_success_do_not_stretch_the_axis():
    early = run("MNS", {1: 0.5, 2: 0.5})
    late = run("LK5", {1: 0.5, 10_000: 0.0, 100_000: 0.0}, stop="optimum")
    (ax,) = plot_ecdf(compare(study_of(early, late))).axes
    assert 500 < ax.get_xlim()[0] < drawn(ax, "tick")[0, 0] < 10_000


def test_a_long_caption_wraps_and_keeps_its_size():
    study = replace(study_of(*graded_runs(SETUPS)), name="a rather long name " * 6)
    figure = plot_ecdf(compare(study))
    figure.draw_without_rendering()
    caption = figure.texts[1]
    assert caption.get_size() == 7.5 and caption.get_window_extent().x1 < figure.bbox.x1
    assert caption.get_text().split() == compare(study).caption.split()


@pytest.mark.parametrize("measure", ["nt", "fe", "de"])
def test_no_measure_cuts_a_curve_short_of_its_final_share(measure):
    quick = run("LK5", {1: 0.5, 9: 0.0}, stop="optimum", speed=100)
    slow = run("MNS", {1: 0.5, 10: 0.5}, stop="seconds")
    (ax,) = plot_ecdf(compare(study_of(quick, slow)), measure).axes
    assert [text.get_text() for text in ax.texts] == ["0.00  MNS", "1.00  LK5"]


@pytest.mark.parametrize("count", [9, 30])
def test_curves_that_end_alike_have_their_own_look_and_label(count):
    setups = [f"LK{k}" for k in range(2, 2 + count)]
    use_style()
    figure = plot_ecdf(compare(study_of(*(run(s, {1: 0.5, 2: 0.0}) for s in setups)), setups))
    figure.draw_without_rendering()
    (ax,) = figure.axes
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * count
    assert all(figure.bbox.contains(*box.max) for box in boxes)
    looks = [(line.get_color(), line.get_marker()) for s in setups for line in lines(ax, s)]
    assert len(set(looks)) == count
    assert [(mark.get_color(), mark.get_marker()) for mark in lines(ax, "label")] == looks
    first_nine = [np.array(to_rgb(colour)) for colour, _ in looks[:9]]
    assert min(np.linalg.norm(a - b) for a, b in combinations(first_nine, 2)) > 0.2


def test_progress_draws_all_of_the_medians(comparison):
    (ax,) = plot_progress(comparison).axes
    for setup, curve in tsplab.progress(comparison).groupby("setup"):
        np.testing.assert_allclose(drawn(ax, setup), curve[["time", "error"]])
    assert ax.get_ylim()[0] < 0 < 1 < ax.get_ylim()[1]
    assert [text.get_text() for text in ax.texts] == [
        f"0.{k}0%  {setup}" for k, setup in enumerate(SETUPS)
    ]


def test_a_setup_that_failed_is_labelled_and_counted():
    figure = plot_progress(compare(study_of(run("LK5", {1: 0.5, 2: 0.1}), failed("MNS"))))
    assert [text.get_text() for text in figure.axes[0].texts] == ["10.00%  LK5", "∞  MNS"]
    assert "Failed runs: 1." in figure.get_supxlabel()


def test_the_ert_is_drawn_by_size_and_by_goal(comparison):
    by_size, by_goal = plot_ert(comparison, goal=0.01).axes[0], plot_ert(comparison).axes[0]
    for setup, erts in tsplab.ert(comparison, goal=0.01).groupby("setup"):
        np.testing.assert_allclose(drawn(by_size, setup), erts[["n", "ert"]])
        assert dict(drawn(by_goal, setup))[0.01] == pytest.approx(erts.ert.median())
    assert dict(drawn(by_goal, "LK5"))[0] == np.inf


def test_the_ranking_lists_the_best_first_by_family_with_intervals(comparison):
    ranking = rank_setups(comparison, resamples=0)
    ranking.table[["rank_low", "rank_high"]] = [[1, 2], [1, 3], [2.5, 3]]
    (ax,) = tsplab.plot_ranking(ranking, comparison).axes
    assert rows(ax) == SETUPS and ax.yaxis_inverted()
    dots = [drawn(ax, family).tolist() for family in ("EC-LS", "LS", "LS-LS")]
    assert dots == [[[1, 0]], [[2, 1]], [[3, 2]]]
    bars = {bar[0, 1]: bar[:, 0].tolist() for each in ax.collections for bar in each.get_segments()}
    assert bars == {0: [1, 2], 1: [1, 3], 2: [2.5, 3]}


def test_the_critical_difference_is_the_bars_width_and_joins_the_groups():
    comparison = compare(study_of(*graded_runs(SETUPS, sizes=range(10, 16), runs=1)))
    (ax,) = tsplab.plot_critical_difference(comparison).axes
    assert rows(ax) == SETUPS
    assert sorted(line.get_xydata().tolist() for line in ax.lines) == [[[1, 0]], [[2, 1]], [[3, 2]]]
    *bars, groups = (each.get_segments() for each in ax.collections)
    nemenyi = 2.343 * np.sqrt(3 * 4 / (6 * 6))  # Demšar's table 5, for three setups
    assert [np.ptp(bar[:, 0]) for (bar,) in bars] == pytest.approx([nemenyi] * 3, abs=0.001)
    assert [line[:, 1].round().tolist() for line in groups] == [[0, 1], [1, 2]]


def test_pairwise_tests_show_net_wins_for_the_row_and_say_if_runs_are_too_few(comparison):
    ax = tsplab.plot_pairwise_tests(comparison.select(SETUPS[::-1])).axes[0]
    assert rows(ax) == SETUPS
    assert ax.collections[0].get_array().tolist() == [[0, 2, 2], [-2, 0, 2], [-2, -2, 0]]
    assert "takes" not in ax.get_xlabel()
    few = compare(study_of(*graded_runs(SETUPS, runs=2)))
    assert "takes 6 runs" in tsplab.plot_pairwise_tests(few).axes[0].get_xlabel()


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_draws_on_given_axes_in_the_users_theme(name, comparison):
    sns.set_theme(style="darkgrid", palette=["red", "lime", "blue", "olive", "navy"])
    theme = dict(plt.rcParams)
    figure, (other, ax) = plt.subplots(2)
    assert PLOTS[name](comparison, ax=ax) is figure
    assert ax.has_data() and not other.has_data() and not figure.texts
    assert plt.get_fignums() == [figure.number] and dict(plt.rcParams) == theme
    assert {to_hex(line.get_color()) for line in ax.lines} <= {*sns.color_palette().as_hex()}


def test_the_setups_names_fit_beside_the_axes_of_a_plain_figure(comparison):
    with plt.rc_context({"figure.constrained_layout.use": False}):
        _, (ax, _) = plt.subplots(1, 2, figsize=(10, 4))
    room = ax.bbox.x1
    plot_ecdf(comparison, ax=ax)
    assert len(ax.texts) == len(comparison.setups)
    assert all(ax.bbox.x1 < text.get_window_extent().x1 <= room + 1 for text in ax.texts)


@pytest.mark.parametrize("palette", [["pink", "tan", "teal"], {"LK5": "tan"}])
def test_a_palette_gives_the_setups_their_colours(comparison, palette):
    (line,) = lines(plot_ecdf(comparison, palette=palette).axes[0], "LK5")
    assert to_hex(line.get_color()) == to_hex("tan")


@pytest.mark.parametrize("name", PLOTS)
def test_a_new_figure_has_one_line_of_caption_and_names_what_errors_refer_to(name):
    figure = PLOTS[name](compare(study_of(*graded_runs(SETUPS, optimum=None))))
    title, caption = (text.get_text() for text in figure.texts)
    assert "the best tour found" in title
    assert "invented, no budget: 3 runs per setup and instance, 3 instances" in caption
    assert "\n" not in caption


@pytest.mark.parametrize("name", PLOTS)
def test_a_figure_without_runs_says_so(name, comparison):
    (ax,) = PLOTS[name](comparison.select(instances=[])).axes
    assert not ax.has_data() and len(ax.texts) == 1


def test_saving_twice_gives_the_same_bytes(comparison, tmp_path, monkeypatch):
    for folder, clock in (("a", "0"), ("b", "1000000")):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", clock)
        save(plot_progress(comparison), tmp_path / folder, "figure")
    for name in ("figure.png", "figure.pdf"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
