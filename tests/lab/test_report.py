"""The report's verdicts, contents and key. The tests of the exports check its other parts."""

import os
import re

import pytest
from stored_studies import counted, store

from tsplab import export
from tsplab.cli import main
from tsplab.lab import report

VERDICTS = """claim,statement,verdict,effect,low,high,instances
1,Pairs beat <b>their</b> parts.,reproduced,0.0831,0.039,0.138,110
C12,They are alike.,undecided,-0.099,-inf,0.028,4 to 20
C13,FSM** beats LKn.,not tested,,,,–
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_figures", lambda *_: [])  # They take most of the time.
    store(tmp_path, {"MNS": [{10: 1100}], "MA(2+4)-MNS": [{10: 1200}]}, counted(200))
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "verdicts.csv").write_text(VERDICTS, "utf-8")
    return tmp_path


def test_the_report_opens_with_the_verdicts_and_links_to_its_sections(folder):
    assert main(["export", str(folder), "--to", "html"]) == 0
    page = (folder / "export" / "html" / "report.html").read_text("utf-8")
    sections = re.findall(r'<h2 id="(\w+)"', page)
    assert sections == re.findall(r'href="#(\w+)"', page) == ["verdicts", "runs", "names"]
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", page)
    assert cells[:4] == ["1", "Pairs beat &lt;b&gt;their&lt;/b&gt; parts.", "reproduced", "0.083"]
    assert cells[14:21] == ["C13", "FSM** beats LKn.", "not tested", *"––––"]
    assert "stopped 1 of the 1 runs of MA and PACO" in page and "<dt>EC-LS" in page


@pytest.mark.parametrize("text", [None, "", "claim,part,reason\nC1,a,b\n"])
def test_verdicts_that_are_stale_or_of_another_kind_are_left_out(folder, text):
    table = folder / "tables" / "verdicts.csv"
    if text is None:
        os.utime(table, (0, 0))
    else:
        table.write_text(text)
    (path,) = export(folder, "html", folder / "out")
    assert "Does the paper hold" not in path.read_text("utf-8")
