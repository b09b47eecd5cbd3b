"""The explorer's widgets, driven from Python. tests/browser drives them in JupyterLab."""

import base64
import re
import time
from datetime import UTC, datetime
from html import unescape
from pathlib import Path
from threading import Event
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tsplab import InputError, Instance, load_study, solve, whole_solver
from tsplab.analysis.comparison import compare
from tsplab.analysis.curves import final_shares
from tsplab.lab.explorer import explore, race
from tsplab.lab.explorer.board import lane_colours
from tsplab.lab.explorer.chart import chart
from tsplab.lab.explorer.credits import credit_colour, credit_strip
from tsplab.names import PAPER_SETUPS

POINTS = Instance("points", coordinates=np.random.default_rng(1).integers(0, 1000, (200, 2)))
WIDE_STUDY = Path(__file__).parents[1] / "results" / "wide"


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def text(widget):
    return unescape(re.sub("<[^>]*>", "", widget.value))


@pytest.fixture
def opened():
    explorers = []

    def open_on(source=POINTS, setups=("LK10", "LK10-MNS"), **options):
        explorers.append(explore(source, setups, **options))
        return settled(explorers[-1].race_view)

    yield open_on
    for explorer in explorers:
        explorer.close()


def settled(view):
    until(lambda: text(view.source.notice) != "Reading…")
    return view


def run_to_end(view):
    view.start_button.click()
    until(lambda: not view.start_button.disabled)
    return text(view.status)


def upload(view, name, content):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    view.source.upload.value = [file | {"last_modified": datetime.now(UTC)}]
    return text(settled(view).source.notice)


def test_a_counted_race_gives_the_tours_of_solve_and_offers_the_best(opened):
    view = opened()
    view.unit.value, view.amount.value, view.seed.value, view.first.value = "de", 0.5, 3, "7"
    assert run_to_end(view) == "Finished."
    assert list(view.results) == ["LK10", "LK10-MNS"]
    for name, result in view.results.items():
        assert result.stops == solve(POINTS, name, max_de=500_000, seed=3, start=7).stops
        assert f"{result.length:,}" in text(view.board)

    best = view.results[view.download.setup.value]
    assert best.length == min(result.length for result in view.results.values())
    view.download.format.value = "tour"
    saved = base64.b64decode(re.search('base64,([^"]*)', view.download.link.value)[1]).decode()
    assert saved.partition("TOUR_SECTION")[2].split()[:200] == list(map(str, best.stops))


def test_stop_keeps_the_tours_and_another_instance_clears_them(opened):
    view = opened(seconds=600)
    view.start_button.click()
    until(lambda: text(view.board).count("running") == 2)
    assert view.source.menu.disabled
    view.stop_button.click()
    until(lambda: not view.start_button.disabled)
    assert [(r.stop_reason, r.has_tour) for r in view.results.values()] == [("interrupted", 1)] * 2

    view.source.menu.value = "30 random points"
    assert "stopped" not in text(settled(view).board)
    assert not view.download.link.value


def test_stop_does_not_wait_for_a_compilation_and_no_search_follows_it(opened, monkeypatch):
    compiling, compiled, made = Event(), Event(), []

    def slow_search(*arguments, **options):
        compiling.set()
        compiled.wait()
        made.append(arguments)

    monkeypatch.setattr(race, "Search", slow_search)
    view = opened()
    view.start_button.click()
    try:
        assert compiling.wait(300)
        view.stop_button.click()
        until(lambda: not view.start_button.disabled)
        assert text(view.status) == "Stopped."
    finally:
        compiled.set()
    until(lambda: made)
    assert not view.results


def test_stop_gives_up_on_a_racer_that_does_not_listen(opened, monkeypatch):
    deaf, released = Event(), Event()
    monkeypatch.setattr(race.Search, "run", lambda _: [deaf.set(), released.wait()][0])
    monkeypatch.setattr(race, "_GRACE", 0.1)
    view = opened()
    view.start_button.click()
    try:
        assert deaf.wait(300)
        view.stop_button.click()
        until(lambda: not view.start_button.disabled)
    finally:
        released.set()
    assert text(view.status) == "Stopped."


def test_own_algorithms_race_and_a_failing_one_says_why(opened):
    @whole_solver
    def guess(run):
        return run.random_tour()

    @whole_solver
    def broken(run):
        raise KeyError("<b>")

    view = opened(setups=[guess, broken, "LK10"], seconds=0.05)
    assert run_to_end(view) == "Finished."
    assert list(view.results) == ["guess", "LK10"]
    assert "KeyError: '<b>'" in text(view.board)


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda view: setattr(view.setups.tags, "value", ["LK10-MSN"]), "Did you mean 'LK10-MNS'"),
        (lambda view: setattr(view.setups.tags, "value", []), "1 to 8 setups, got 0"),
        (lambda view: setattr(view.amount, "value", 0), "more than 0 seconds"),
        (lambda view: setattr(view.seed, "value", -1), "seed must be at least 0"),
        (lambda view: setattr(view.last, "value", "<b>"), "<b>"),
    ],
)
def test_a_bad_choice_is_explained(opened, change, message):
    view = opened()
    change(view)
    assert message in run_to_end(view)
    assert "tsplab-error" in view.status.value


def test_an_upload_is_mended_by_the_option_that_its_message_names(opened):
    view = opened()
    content = b"name,a,b,c,d\nA,0,0,5,1\nB,3,0,6,2\nC,0,4,9,7\n"
    message = upload(view, "../<my>.csv", content)
    assert message.startswith("..__my_.csv") and "columns" in message
    assert view.start_button.disabled
    view.source.options.fields["columns"].value = "a,b"
    assert settled(view).source.instance.length([0, 1, 2]) == 12
    view.source.options.fields["metric"].value = "manhattan"
    assert settled(view).source.instance.length([0, 1, 2]) == 14

    upload(view, "../<my>.csv", b"x,y\n0,0\n3,4\n")  # the same name, and none of the options
    assert view.source.instance.length([0, 1]) == 10
    assert run_to_end(view) == "Finished."


@pytest.mark.parametrize(
    "content, lengths",
    [
        ("from,to,km,driver's time\nA,B,1,10\nA,C,2,20\nB,C,2,20\n", {5, 50}),
        ("x\ty\n0\t0\n3,000\t4,000\n3,000\t0\n", {12, 12_000}),
    ],
)
def test_each_option_that_a_message_suggests_is_a_button(opened, content, lengths):
    view, found = opened(), set()
    for choice in range(2):
        upload(view, "mine.csv", content.encode())
        view.source.options.buttons.children[choice].click()
        found.add(settled(view).source.instance.length([0, 1, 2]))
        assert not view.source.options.buttons.children
    assert found == lengths


def test_the_menu_adds_a_setup_or_a_line_up(opened):
    picker = opened().setups
    for choice in ("MNS", "MNS"):
        picker.menu.value = choice
    assert picker.tags.value == ["LK10", "LK10-MNS", "MNS"]
    picker.menu.value = "The three local searches"
    assert (picker.tags.value, picker.menu.index) == (["LK10", "FSM**", "MNS"], 0)


def test_each_improvement_has_the_colour_of_its_maker():
    result = solve(POINTS, "MNS-LK10", max_de=3_000_000)
    makers = result.credits[:-1]
    assert {"MNS", "LK10"} < set(makers)
    strip = ElementTree.fromstring(f"<p>{credit_strip(result)}</p>")
    saved = -result.trace.length.clip(upper=1.1 * result.length).diff()
    for maker, share in (saved / saved.sum()).groupby(np.array(result.credits)).sum().items():
        widths = [int(r.get("width")) for r in strip[0] if r.get("fill") == credit_colour(maker)]
        assert sum(widths) / 300 == pytest.approx(share, abs=0.02)
    assert f"LK10 {makers.count('LK10')}" in "".join(strip[1].itertext())

    picture = ElementTree.fromstring(chart({"<": result}, {"<": "red"}, "de", None))
    dots = list(picture.iter("circle"))
    assert all(dot.get("fill") == credit_colour(dot[0].text.split()[-1]) for dot in dots)
    assert dots[-1][0].text == f"<: 0%, by {makers[-1]}"
    for axis in ("cx", "cy"):  # later, and lower
        assert (np.diff([float(dot.get(axis)) for dot in dots]) >= 0).all()


def test_racers_differ_in_colour():
    for first in range(0, len(PAPER_SETUPS) - 8, 7):
        assert len(set(lane_colours(PAPER_SETUPS[first : first + 8]).values())) == 8


def test_the_study_view_follows_each_choice():
    study, style = load_study(WIDE_STUDY), dict(plt.rcParams)
    view = explore(study=study).study_view
    first = view.picture.value
    view.setups.tags.value = ["MNS", "LK10"]
    view.goal.value, view.measure.value, view.sizes.value = 0.025, "de", (76, 130)
    assert view.picture.value != first
    comparison = compare(study, ["MNS", "LK10"])
    shares, _ = final_shares(comparison.on(comparison.n <= 130), "de", 0.025)
    assert f"LK10{shares[1]:.0%}" in text(view.shares)
    assert f"MNS{shares[0]:.0%}" in text(view.shares)
    assert not plt.get_fignums()
    assert plt.rcParams["axes.grid"] == style["axes.grid"]

    view.setups.tags.value = ["LK11"]
    assert "no runs of 'LK11'" in text(view.notice)


def test_a_folder_without_a_study_is_explained(tmp_path):
    view = explore(study=tmp_path).study_view
    assert "tsplab-error" in view.notice.value and str(tmp_path) in text(view.notice)
    with pytest.raises(InputError, match="a Study or its folder"):
        explore(study=3)
