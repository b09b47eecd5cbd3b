"""The explorer and the live progress as a user meets them."""

import csv
import re

import nbformat
import pytest
from playwright.sync_api import expect

EXPLORE = "import tsplab\ntsplab.explore({})"
EMPTY_CACHE = "import os\nos.environ['TSPLAB_CACHE'] = 'cache'\n"
# Each text of the explorer that is smaller than 9 px, or that something around it cuts off.
ILLEGIBLE = """root => [...root.querySelectorAll(
    ".tsplab-card :is(b, span, small), .tsplab-chart text, .tsplab-shares th, button, select, input"
)].filter(each => {
    const box = each.getBoundingClientRect();
    if (!box.width) return false;
    const around = (each.closest(".tsplab-card, .tsplab-stage") ?? root).getBoundingClientRect();
    const isCut = box.left < around.left - 1 || box.right > around.right + 1;
    return isCut || Math.max(box.height, each.textContent.length == 1 ? 9 : 0) < 9;
}).map(each => each.outerHTML)"""


def upload(lab, name, text):
    with lab.page.expect_file_chooser() as chooser:
        lab.button("Upload").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def type_into(lab, name, text):
    box = lab.output.get_by_label(name, exact=True)
    box.fill(text)
    box.press("Enter")


def race(lab):
    status = lab.output.locator(".tsplab-status")
    lab.button("Start").click()
    expect(status).to_have_text("Finished.")
    expect(lab.button("Start")).to_be_enabled()


def downloaded(lab):
    with lab.page.expect_download() as download:
        lab.button("Download").click()
    return download.value


def tags(lab):
    return lab.output.locator(".tsplab-tags button:visible")


def test_start_and_stop(lab):
    lab.run(EXPLORE.format("seconds=600"))
    expect(lab.output).to_contain_text("The optimum is 259,045")
    expect(lab.button("Stop")).to_be_disabled()
    lab.shoot("opened")
    lab.button("Start").click()
    cards = lab.output.locator(".tsplab-card")
    hybrid = cards.filter(has_text="LK10-MNS")
    expect(hybrid.locator(".tsplab-tally")).to_contain_text(re.compile(r"LK10 \d.*MNS \d"))
    expect(hybrid).to_contain_text("running")
    expect(lab.output.locator(".tsplab-curve")).to_have_count(4)
    expect(lab.button("Start")).to_be_disabled()
    lab.shoot("racing")

    lab.button("Stop").click()
    expect(lab.output.locator(".tsplab-status")).to_have_text("Stopped.")
    expect(hybrid).to_contain_text("stopped")
    expect(cards.filter(has_text="running")).to_have_count(0)

    lab.output.get_by_role("spinbutton").first.fill("5")
    lab.button("Start").click()
    expect(lab.output.locator(".tsplab-status")).to_have_text("Finished.")
    lab.shoot("explorer", ".tsplab")  # figures/explorer.png is a copy of this


@pytest.mark.parametrize("sidebar", ["collapseLeft", "expandLeft"])
def test_all_text_is_legible_in_a_narrow_window(lab, sidebar):
    lab.run(EXPLORE.format("'pr1002', ['LK10', 'MNS', 'LK10-MNS', 'auto'], seconds=0.5"))
    race(lab)
    lab.page.evaluate(f"jupyterapp.shell.{sidebar}()")
    for width in (1280, 960, 800):
        lab.resize(width)
        lab.shoot(f"race_{width}_{sidebar}")
        assert lab.output.locator(".tsplab").evaluate(ILLEGIBLE) == []
    first, *_, last = lab.output.locator(".tsplab-card").all()
    assert last.bounding_box()["y"] > first.bounding_box()["y"]
    lab.page.evaluate("jupyterapp.shell.collapseLeft()")


@pytest.mark.parametrize("width", [1280, 960, 800])
def test_a_typed_setup_becomes_a_tag_and_start_stays_in_place(lab, width):
    lab.resize(width)
    lab.run(EXPLORE.format("'eil51', seconds=0.1"))
    expect(lab.button("Start")).to_be_enabled()
    place, box = lab.button("Start").bounding_box(), lab.output.get_by_label("Type a setup").first
    for count, name in enumerate(["MNS-LK10", "LK20-MNS", "LK30-MNS"], 5):
        box.press_sequentially(name)
        box.press("Enter")
        expect(tags(lab)).to_have_count(count)
    assert lab.button("Start").bounding_box() == place
    tags(lab).first.click()
    box.press_sequentially("LK5")  # The click on Start ends this one.
    race(lab)
    names = ["MNS", "LK10-MNS", "auto", "MNS-LK10", "LK20-MNS", "LK30-MNS", "LK5"]
    expect(lab.output.locator(".tsplab-name b")).to_have_text(names)


def test_running_the_cell_again_ends_its_race(lab):
    lab.run("import tsplab\nold = tsplab.explore('pr1002', 'MNS', seconds=600)\nold")
    lab.button("Start").click()
    expect(lab.output.locator(".tsplab-card")).to_contain_text("running")
    lab.run(EXPLORE.format("'eil51'"))
    expect(lab.output).to_contain_text("The optimum is 426")
    lab.run("old")
    expect(lab.output.locator(".tsplab-status")).to_have_text("Stopped.")


def test_a_download_is_what_the_menus_show_and_a_race_outlasts_a_slip(lab):
    lab.run(EXPLORE.format("'eil51', ['MNS', 'LK10'], seconds=0.1"))
    race(lab)
    for name, suffix, start in [("PDF", "pdf", b"%PDF"), ("TSPLIB tour", "tour", b"NAME")]:
        lab.output.locator(".tsplab-download select").last.select_option(label=name)
        download = downloaded(lab)
        assert download.suggested_filename == f"eil51_route.{suffix}"
        assert download.path().read_bytes().startswith(start)

    board = lab.output.locator(".tsplab-board").inner_text()
    type_into(lab, "start", "77")
    expect(lab.button("Download")).to_have_text("Download the old route")
    lab.button("Start").click()
    expect(lab.output.locator(".tsplab-status .tsplab-error")).to_contain_text("77")
    assert lab.output.locator(".tsplab-board").inner_text() == board
    lab.shoot("mistyped_start")
    type_into(lab, "start", "7")
    race(lab)
    expect(lab.button("Download")).to_have_text("Download")
    assert "TOUR_SECTION\n7\n" in downloaded(lab).path().read_text()


def test_upload_mend_and_download(lab):
    lab.run(EXPLORE.format("'eil51', 'auto', seconds=0.3"))
    names = ["<b>A</b>", "$x$", "C", "D", "E"]
    points = [(0, 0), (4, 3), (4, 0), (0, 3), (2, 0)]
    rows = [
        f"{name},{x},{y},{7 * y + 1},{x * x}" for name, (x, y) in zip(names, points, strict=True)
    ]
    alert = lab.output.get_by_role("alert")
    # This is more than a server takes in one message.
    upload(lab, "large.csv", "x,y\n" + f"# {'-' * 997}\n" * 11_000 + "0,0\n3,4\n")
    expect(lab.output).to_contain_text("2 cities")
    upload(lab, "my stops.csv", "\n".join(["name,a,b,c,d", *rows]))
    expect(alert).to_contain_text(re.compile("^my stops.csv.*columns"))
    expect(lab.button("Start")).to_be_disabled()
    lab.shoot("upload_refused")

    type_into(lab, "columns", "a,b")
    expect(alert).to_have_count(0)
    type_into(lab, "start", "$x$")
    race(lab)
    expect(lab.output.locator(".tsplab-facts b")).to_have_text("14")
    download = downloaded(lab)
    assert download.suggested_filename == "my_stops_route.csv"
    with download.path().open(encoding="utf-8-sig") as file:
        stops = [row["name"] for row in csv.DictReader(file)]
    assert stops[0] == "$x$"
    assert set(stops) == set(names)


def test_study_view(lab):
    lab.run(EXPLORE.format("study='results/wide'"))
    picture, shares = lab.output.locator(".tsplab-ecdf"), lab.output.locator(".tsplab-shares tr")
    expect(shares).to_have_count(8)
    menu = lab.output.locator(".tsplab-setups select:visible")
    changes = [
        lambda: lab.output.locator(".tsplab-goal .noUi-handle").press("ArrowRight"),
        lambda: lab.output.locator(".tsplab-sizes .noUi-handle").first.press("ArrowRight"),
        lambda: lab.button("DE").click(),
        lambda: menu.select_option(label="MNS"),
    ]
    for change in changes:
        before = picture.get_attribute("src")
        change()
        expect(picture).not_to_have_attribute("src", before)
    expect(shares).to_have_count(9)
    expect(picture).not_to_have_js_property("naturalWidth", 0)

    for name in ("LK5", "LK10", "LK30"):  # faster than the picture is drawn
        menu.select_option(label=name)
    box = lab.output.locator(".tsplab-setups input:visible")
    box.press_sequentially("LK40")
    box.press("Enter")
    expect(shares).to_have_count(13)
    chosen, before = tags(lab).all_inner_texts(), picture.get_attribute("src")
    lab.button("Open").click()
    lab.button("FE").click()
    expect(picture).not_to_have_attribute("src", before)
    expect(tags(lab)).to_have_text(chosen)
    for width in (1280, 960, 800):
        lab.resize(width)
        lab.shoot(f"study_{width}")
        assert lab.output.locator(".tsplab").evaluate(ILLEGIBLE) == []

    studies = lab.output.locator(".tsplab-studies select")
    expect(studies.locator("option")).to_have_text(["Choose…", "results/deep", "results/wide"])
    studies.select_option(label="results/deep")
    expect(lab.output.locator(".tsplab-sizes")).to_contain_text("85900")


def test_progress_and_interrupt(lab):
    solve = "tsplab.solve(tsplab.load('pr1002'), 'MNS', seconds=600)"
    lab.run(f"import tsplab\nprint('before')\n{solve}", wait=False)
    expect(lab.output.locator(".tsplab-progress")).to_contain_text("above the optimum")
    lab.shoot("progress")
    lab.command("notebook:interrupt-kernel")
    expect(lab.output.locator("table")).to_contain_text("interrupted")
    expect(lab.output.locator(".tsplab-progress")).to_have_count(0)
    kept = [output for output in lab.saved_outputs() if output.get("data") != {}]
    assert [output.output_type for output in kept] == ["stream", "execute_result"]


def test_names_stay_text(lab):
    ids = ["$a$ <i>b</i>", r"\(c\) $$d$$", r"\begin{e}f\end{e}"]
    instance = f"tsplab.Instance('x', coordinates=[[0, 0], [3, 0], [0, 4]], ids={ids!r})"
    # Jupyter typesets the result's table and then the formula, which is what we wait for.
    lab.run(
        "import tsplab, IPython.display as d\n"
        f"d.display(tsplab.solve({instance}, 'MNS'), d.HTML('<p>$y$</p>'))"
    )
    expect(lab.output.locator("p mjx-container")).to_have_count(1)
    for name in ids:
        expect(lab.output.locator("table")).to_contain_text(name)


def test_stop_while_compiling(lab):
    """No later test uses this kernel, as this one leaves it compiling."""
    lab.run(
        EMPTY_CACHE + EXPLORE.format("'pr1002', ['MA(2,4)-FSM', 'PACO(3,10)-FSM'], seconds=600")
    )
    status = lab.output.locator(".tsplab-status")
    lab.button("Start").click()
    expect(status).to_contain_text("compiles")
    lab.button("Stop").click()
    expect(status).to_have_text("Stopped.")
    expect(lab.button("Start")).to_be_enabled()
    expect(lab.output.locator(".tsplab-facts")).to_have_text(["", ""])  # no search has begun


def test_notebook_12_answers_at_once_with_an_empty_cache(lab):
    path = lab.folder / "notebooks" / "12_explore.ipynb"
    notebook = nbformat.read(path, as_version=4)
    # The single run is compiled, and the race is not.
    notebook.cells[1].source += "\nstudy_dir = 'results/deep'"
    notebook.cells[-1].source = f"{EMPTY_CACHE}{notebook.cells[-1].source}"
    nbformat.write(notebook, path)
    lab.page.evaluate(
        """async path => {
            const panel = await jupyterapp.commands.execute("docmanager:open", {path});
            await panel.context.ready;
            await panel.sessionContext.ready;
            await jupyterapp.commands.execute("notebook:run-all-cells");
        }""",
        "notebooks/12_explore.ipynb",
    )
    explorer = lab.page.locator(".jp-Notebook:visible .jp-Cell").last.locator(".tsplab")
    explorer.get_by_role("button", name="Start").click()
    expect(explorer.locator(".tsplab-status")).to_contain_text("Preparing")
    explorer.get_by_role("button", name="Stop").click()
    explorer.get_by_role("tab", name="Study").click()
    expect(explorer.locator(".tsplab-studies select")).to_have_value("results/deep")
    expect(explorer.locator(".tsplab-shares tr")).not_to_have_count(0)
