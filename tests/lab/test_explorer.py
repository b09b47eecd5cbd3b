"""The explorer's widgets, driven from Python. tests/browser drives them in JupyterLab."""

import re
import time
from html import unescape
from pathlib import Path
from threading import Event
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

from tsplab import InputError, Instance, load_study, solve, whole_solver
from tsplab.lab.explorer import explore, race
from tsplab.lab.explorer.pictures import chart, credit_bar, new_colours
from tsplab.names import PAPER_SETUPS, family

POINTS = Instance(
    "points", metric="EUC_2D", coordinates=np.random.default_rng(1).integers(0, 1000, (200, 2))
)
WIDE_STUDY = Path(__file__).parents[2] / "results" / "wide"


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


def tell(widget, message, pieces=()):
    """Act as the widget's front end. Returns its answers, each with its pieces of a file."""
    answers = []
    widget.send = lambda answer, pieces=(): answers.append((answer, pieces))
    widget._handle_custom_msg(message, pieces)
    return answers


def upload(view, name, content):
    answers = tell(view.source.upload, {"id": 1, "name": name, "size": len(content)})
    while answers:
        piece = content[answers[0][0]["from"] : answers[0][0]["to"]]
        answers = tell(view.source.upload, {"id": 1}, [memoryview(piece)])
    return text(settled(view).source.notice)


def test_a_counted_race_gives_the_tours_of_solve_and_offers_the_best(opened):
    view = opened()
    view.unit.value, view.amount.value, view.seed.value, view.first.value = "de", 0.5, 3, "7"
    assert run_to_end(view) == "Finished."
    assert list(view.results) == ["LK10", "LK10-MNS"]
    for name, result in view.results.items():
        assert result.stops == solve(POINTS, name, max_de=500_000, seed=3, start=7).stops
        assert f"{result.length:,}" in text(view.board)

    best = view.results[view.download.setups[0]]
    assert best.length == min(result.length for result in view.results.values())
    ((answer, pieces),) = tell(view.download, {"id": 1, "setup": best.setup, "format": "tour"})
    assert answer == {"id": 1, "name": "points_route.tour"}
    saved = pieces[0].decode()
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
    assert not view.download.setups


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
    monkeypatch.setattr(race, "_SECONDS_TO_STOP", 0.1)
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
        (lambda view: setattr(view.setups, "value", ["LK10-MSN"]), "Did you mean 'LK10-MNS'"),
        (lambda view: setattr(view.setups, "value", []), "1 to 8 setups, got 0"),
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
    view.source.fields["columns"].value = "a,b"
    assert settled(view).source.instance.length([0, 1, 2]) == 12
    view.source.fields["metric"].value = "manhattan"
    assert settled(view).source.instance.length([0, 1, 2]) == 14

    upload(view, "../<my>.csv", b"x,y\n0,0\n3,4\n")  # the same name, and none of the options
    assert view.source.instance.length([0, 1]) == 10
    assert run_to_end(view) == "Finished."


@pytest.mark.parametrize(
    "content, lengths",
    [
        ("from,to,km,driver's time\nA,B,1,10\nA,C,2,20\nB,C,2,20\n", {5, 50}),
        ("x\ty\n0\t0\n3,000\t4,000\n3,000\t0\n", {12, 12_000}),
        (",A,B,C,D\nA,0,1,0,8\nB,1,0,2,0\nC,0,2,0,4\nD,8,0,4,0\n", {float("inf"), 3}),
    ],
)
def test_each_option_that_a_message_suggests_is_a_button(opened, content, lengths):
    view, found = opened(), set()
    for choice in range(2):
        upload(view, "mine.csv", content.encode())
        view.source.suggestions.children[choice].click()
        instance = settled(view).source.instance
        found.add(sum(instance.distance(a, (a + 1) % 3) for a in range(3)))
        assert not view.source.suggestions.children
    assert found == lengths


def test_messages_name_fields_and_warnings_are_shown(opened):
    view = opened()
    message = upload(view, "mine.csv", b"from,to,km\nA,B,1\nB,C,-1\nC,A,2\n")
    assert "no road “-1”" in message and "--" not in message
    rows = "".join(f"stop{k},53.{k},-2.{k % 3}\n" for k in range(6))
    message = upload(view, "mine.csv", f"name,lat,lon\n{rows}<Dairy>,0,0\n".encode())
    assert "Warning: " in message and "&lt;Dairy&gt;" in view.source.notice.value


def test_the_menu_adds_a_setup_or_a_line_up(opened):
    picker = opened().setups
    for pick in ({"add": "MNS"}, {"add": "MNS"}, {"remove": "LK10"}):
        tell(picker, pick)
    assert picker.value == ["LK10-MNS", "MNS"]
    tell(picker, {"add": "The three local searches"})
    assert picker.value == ["LK10", "FSM**", "MNS"]


def test_an_upload_that_cannot_arrive_says_why(opened):
    source = opened().source
    assert not tell(source.upload, {"id": 1, "name": "<a>.csv", "size": 2**40})
    assert text(source.notice) == "cannot upload <a>.csv: it is too large"
    assert tell(source.upload, {"id": 2, "name": "b.csv", "size": 9})
    assert not tell(source.upload, {"id": 1}, [b"1,2\n3,4\n"])  # of the earlier file
    assert not tell(source.upload, {"id": 2, "error": "it was moved"})
    assert text(source.notice) == "cannot upload b.csv: it was moved"


def test_a_dead_end_is_mended_by_the_box_that_the_message_names(opened):
    view = opened(setups=["LK10"], seconds=0.05)
    upload(view, "roads.csv", b"from,to,km\nA,B,1\nB,C,2\nC,A,2\nC,D,5\n")
    assert "the box “revisit”" in run_to_end(view)
    view.revisit.value = True
    assert run_to_end(view) == "Finished."
    assert view.results["LK10"].length == 15


def test_each_improvement_has_the_colour_of_its_maker():
    result = solve(POINTS, "MNS-LK10", max_de=3_000_000)
    makers = result.credits[:-1]
    assert {"MNS", "LK10"} < set(makers)
    colours = new_colours(["<"])
    strip = ElementTree.fromstring(f"<p>{credit_bar(result, colours)}</p>")
    saved = -result.trace.length.clip(upper=1.1 * result.length).diff()
    for maker, share in (saved / saved.sum()).groupby(np.array(result.credits)).sum().items():
        widths = [int(r.get("width")) for r in strip[0] if r.get("fill") == colours[maker]]
        assert sum(widths) / 300 == pytest.approx(share, abs=0.02)
    assert f"LK10 {makers.count('LK10')}" in "".join(strip[1].itertext())

    picture = ElementTree.fromstring(chart({"<": result}, colours, "de", None))
    dots = list(picture.iter("circle"))
    assert all(dot.get("fill") == colours[dot[0].text.split()[-1]] for dot in dots)
    assert dots[-1][0].text == f"<: 0%, by {makers[-1]}"
    for axis in ("cx", "cy"):  # later, and lower
        assert (np.diff([float(dot.get(axis).rstrip("%")) for dot in dots]) >= 0).all()


def test_setups_and_their_components_differ_in_colour():
    colours = new_colours(PAPER_SETUPS[-8:])
    names = [*PAPER_SETUPS[-8:], "LK10", "FSM**", "MNS", "kick", "ant", "crossover"]
    assert len({colours[name] for name in names}) == len(names)


def test_the_study_view_follows_each_choice():
    study, style = load_study(WIDE_STUDY), dict(plt.rcParams)
    view = explore(study=study).study_view
    first = view.picture.value
    assert [*map(family, view.setups.value)][::2] == ["LS", "LS-LS", "EC-LS", "EC-LS-LS"]
    view.setups.value = ["MNS", "LK10"]
    view.goal.value, view.measure.value, view.sizes.value = 0.025, "de", (76, 130)
    assert view.picture.value != first
    view.measure.value = "nt"
    runs = study.runs[study.runs.n.between(76, 130)]
    shares = (runs.gap <= 0.025).groupby(runs.setup).mean()
    assert text(view.shares).endswith(f"LK10{shares['LK10']:.0%}MNS{shares['MNS']:.0%}")
    assert not plt.get_fignums()
    assert plt.rcParams["axes.grid"] == style["axes.grid"]

    view.measure.value = "paper_nt"
    assert "no time on the paper's clock" in text(view.notice)
    view.setups.value = ["LK11"]
    assert "no runs of 'LK11'" in text(view.notice)


def test_the_note_on_generations_counts_the_runs_that_are_drawn():
    study = load_study(WIDE_STUDY)
    view = explore(study=study).study_view
    view.setups.value = ["MNS", "MA(16+64)-LKn"]
    for least, most in [(76, 575), (76, 200)]:
        view.sizes.value = least, most
        runs = study.runs.query("setup == 'MA(16+64)-LKn' and @least <= n <= @most")
        early = len(runs.query("generations == 0 and stop_reason != 'optimum'"))
        assert f"{early} of the {len(runs)} runs of MA and PACO" in text(view.notice)


def test_a_folder_without_a_study_is_explained(tmp_path):
    view = explore(study=tmp_path).study_view
    assert "tsplab-error" in view.notice.value and str(tmp_path) in text(view.notice)
    with pytest.raises(InputError, match="a Study or its folder"):
        explore(study=3)
