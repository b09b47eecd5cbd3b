"""The explorer and the live progress as a user meets them."""

import csv
import re
from pathlib import Path

from playwright.sync_api import expect

WIDE_STUDY = Path(__file__).parents[2] / "results" / "wide"
EXPLORE = "import tsplab\ntsplab.explore({})"


def upload(lab, name, text):
    with lab.page.expect_file_chooser() as chooser:
        lab.button("Upload").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def type_into(lab, name, text):
    box = lab.output.get_by_label(name, exact=True)
    box.fill(text)
    box.press("Enter")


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


def test_upload_mend_and_download(lab):
    lab.run(EXPLORE.format("'eil51', 'auto', seconds=0.3"))
    names = ["<b>A</b>", "$x$", "C", "D", "E"]
    points = [(0, 0), (4, 3), (4, 0), (0, 3), (2, 0)]
    rows = [
        f"{name},{x},{y},{7 * y + 1},{x * x}" for name, (x, y) in zip(names, points, strict=True)
    ]
    alert = lab.output.get_by_role("alert")
    upload(lab, "my stops.csv", " " * 11_000_000)  # more than a server takes by default
    expect(alert).to_contain_text("my stops.csv")
    upload(lab, "my stops.csv", "\n".join(["name,a,b,c,d", *rows]))
    expect(alert).to_contain_text(re.compile("^my stops.csv.*columns"))
    expect(lab.button("Start")).to_be_disabled()
    lab.shoot("upload_refused")

    type_into(lab, "columns", "a,b")
    expect(alert).to_have_count(0)
    type_into(lab, "start", "$x$")
    lab.button("Start").click()
    expect(lab.output.locator(".tsplab-status")).to_have_text("Finished.")
    expect(lab.output.locator(".tsplab-facts b")).to_have_text("14")
    with lab.page.expect_download() as download:
        lab.output.get_by_role("link", name="Download").click()
    assert download.value.suggested_filename == "my_stops_route.csv"
    with download.value.path().open(encoding="utf-8-sig") as file:
        stops = [row["name"] for row in csv.DictReader(file)]
    assert stops[0] == "$x$"
    assert set(stops) == set(names)


def test_study_view(lab):
    lab.run(EXPLORE.format(f"study={str(WIDE_STUDY)!r}"))
    picture, shares = lab.output.locator(".tsplab-ecdf"), lab.output.locator(".tsplab-shares tr")
    expect(shares).to_have_count(9)
    changes = [
        lambda: lab.output.locator(".tsplab-goal .noUi-handle").press("ArrowRight"),
        lambda: lab.output.locator(".tsplab-sizes .noUi-handle").first.press("ArrowRight"),
        lambda: lab.button("DE").click(),
        lambda: lab.output.locator(".tsplab-add select:visible").select_option(label="LK5"),
    ]
    for change in changes:
        before = picture.get_attribute("src")
        change()
        expect(picture).not_to_have_attribute("src", before)
    expect(shares).to_have_count(10)
    expect(picture).not_to_have_js_property("naturalWidth", 0)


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
    """This comes last, as it leaves the kernel compiling."""
    empty_cache = "import os\nos.environ['TSPLAB_CACHE'] = 'cache'\n"
    lab.run(
        empty_cache + EXPLORE.format("'pr1002', ['MA(2,4)-FSM', 'PACO(3,10)-FSM'], seconds=600")
    )
    status = lab.output.locator(".tsplab-status")
    lab.button("Start").click()
    expect(status).to_contain_text("compiles")
    lab.button("Stop").click()
    expect(status).to_have_text("Stopped.")
    expect(lab.button("Start")).to_be_enabled()
    expect(lab.output.locator(".tsplab-facts")).to_have_text(["", ""])  # no search has begun
