"""What instances, results and studies show of themselves, and a run's live progress."""

import base64
import io
import sys
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from jupyter_client.manager import KernelManager

from tsplab import Instance, load_study, solve
from tsplab.cards import instance_card, mean_errors
from tsplab.display import amount, excess
from tsplab.live import progress_display

NAMES = ["<script>a</script>", "$b$", "c & d"]
TRIANGLE = Instance("<i>$x$", metric="euclidean", coordinates=[[0, 0], [3, 0], [0, 4]], ids=NAMES)


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.text, self.bundle = (
            set(),
            "",
            (instance_card(thing) if isinstance(thing, Instance) else thing._repr_mimebundle_()),
        )
        self.feed(self.bundle["text/html"])

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        self.text += "|" * (tag in ("th", "td"))

    def handle_data(self, data):
        self.text += data


def test_a_result_shows_its_picture_and_its_names_as_text():
    result = solve(TRIANGLE, "MNS")
    page = Page(result)
    assert page.tags == {"div", "img", "table", "tr", "th", "td", "span"}
    assert all(name in page.text for name in [*NAMES, TRIANGLE.name, "|length|12|"])
    assert base64.b64decode(page.bundle["image/png"]).startswith(b"\x89PNG")
    assert page.bundle["text/plain"] == repr(result)


def test_a_path_shows_both_its_ends_and_the_same_on_each_run():
    line = Instance("line", metric="EUC_2D", coordinates=[[k, 0] for k in range(30)])
    first, again = (Page(solve(line, "MNS", start=30, end=1, max_de=10**5)) for _ in "12")
    assert "|path|30 → 29 → 28 → 27 → 26 → 25 → … → 2 → 1|" in first.text
    assert first.bundle == again.bundle


def test_an_instance_names_its_first_unequal_pair():
    matrix = [[0, 1, 2], [1, 0, 3], [2, 4, 0]]
    assert "first between $b$ and c & d" in Page(Instance("m", matrix=matrix, ids=NAMES)).text


def test_a_study_shows_its_size_and_its_mean_errors():
    study = load_study(Path(__file__).parents[1] / "data" / "store_format_1")
    assert f"|runs|{len(study.runs)}" in Page(study).text
    assert "|runs|0" in Page(replace(study, runs=study.runs[:0])).text
    rows = [
        *[("a", "x", 0.1, "seconds"), ("a", "x", 0.3, "seconds"), ("a", "y", 0.6, "seconds")],
        *[("b", "x", 0.1, "seconds"), ("b", "y", 0.1, "seconds"), ("b", "only b's", 9, "seconds")],
        *[("c", "x", 0.0, "optimum"), ("c", "y", 0.0, "optimum"), ("c", "y", np.nan, "failed")],
    ]
    runs = pd.DataFrame(rows, columns=["setup", "instance", "gap", "stop_reason"])
    assert [*mean_errors(runs).round(9).items()] == [("b", 0.1), ("a", 0.4)]


def test_numbers_keep_what_matters():
    lengths = [12345678901234567890, 9.414213, 1234567.8, 0.000123456789, np.float64(14)]
    expected = ["12,345,678,901,234,567,890", "9.41421", "1,234,568", "0.000123457", "14"]
    assert list(map(amount, lengths)) == expected
    assert [excess(gap) for gap in (0.0123, 2e-6, 0)] == ["1.23%", "0.0002%", "0%"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_one_line_that_is_wiped_even_after_a_failure(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    result = replace(solve(TRIANGLE, "MNS"), seconds=2.0)
    with pytest.raises(ZeroDivisionError), progress_display(4) as show:
        show(replace(result, setup="\x1b[2J" + "long" * 30, length=10**70))
        show(result)
        raise ZeroDivisionError
    *_, long, short, wiped, after = sys.stderr.getvalue().split("\r")
    assert short.rstrip() == "|########        | MNS: 2.0 of 4 s, length 12"
    assert len(long) == len(short) < 80 and len(wiped) >= len(short.rstrip())
    assert long.isprintable()
    assert wiped.strip() == after == ""


@pytest.fixture
def kernel(tmp_path):
    manager = KernelManager(connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel()
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(timeout=120)
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_interrupting_a_kernel_keeps_the_tour_and_wipes_the_progress(kernel):
    manager, client = kernel
    shown = []

    def run(code, **options):
        def collect(message):
            if message["msg_type"] in ("display_data", "update_display_data", "stream"):
                shown.append(message["content"])
                if "length" in str(message["content"].get("data")) and len(frames()) == 2:
                    manager.interrupt_kernel()

        shown.clear()
        reply = client.execute_interactive(code, output_hook=collect, timeout=300, **options)
        assert reply["content"]["status"] == "ok", reply["content"]

    def frames():
        return [each for each in shown if "length" in str(each.get("data"))]

    run(
        "import numpy, tsplab\n"
        "points = numpy.random.default_rng(0).integers(0, 1000, (300, 2))\n"
        "instance = tsplab.Instance('x', coordinates=points)\n"
        "result = tsplab.solve(instance, 'MNS', seconds=600)\n"
        "assert result.stop_reason == 'interrupted' and result.has_tour\n"
        "assert result.length == instance.length(result.tour) < 20_000",
        allow_stdin=True,
    )
    assert "<svg" in frames()[0]["data"]["text/html"]
    assert len({each["transient"]["display_id"] for each in shown}) == 1
    assert shown[-1]["data"] == {}

    # This is how nbval and papermill run a cell.
    run("tsplab.solve(instance, 'MNS', seconds=1.5);", allow_stdin=False)
    assert not shown

    run("import IPython.display\nIPython.display.display(instance)")
    assert "<td" in shown[0]["data"]["text/html"] and "image/png" in shown[0]["data"]
