"""`tsplab export` and the report, on a store with awkward names, failures and no optimum."""

import csv
import json
import os
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import iohinspector
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from stored_studies import counted, instance, store

from tsplab import InputError, export, load_study, rank_setups
from tsplab.analysis.export import escaped, write_csv
from tsplab.analysis.folder import file_names, fill
from tsplab.cli import main

TRACES = {
    "LK10-or_opt": [{10: 2000.5, 200: 1100.25}, {10: 1500.125, 15: 1400.0, 90: 1000.1}],
    "lk10-OR_OPT": [{30: 1200.5}, None],
    "近傍<script>&$x": [{}, {10: 1300.5}],
    "=planted:code": [{10: 3000.5}],
}
INSTANCES = {
    "@a.dat.csv": instance("1", 12, None, copied=True),
    "50%_b": instance("2", 9, None),
    "huge": instance("3", 70_000, None),
}
BEST_FOUND = "errors refer to the best tour found"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("awkward")
    sources = {"=planted:code": {"planted": "digest"}}
    options = {"instances": INSTANCES, "sources": sources, "name": "</title>_\x1b", "cpu": "<i>"}
    store(path, TRACES, counted(500), **options)
    return path


@pytest.fixture(autouse=True)
def no_code_is_imported(tmp_path_factory, monkeypatch):
    planted = tmp_path_factory.mktemp("planted")
    (planted / "planted.py").touch()
    monkeypatch.syspath_prepend(planted)
    monkeypatch.setattr(rank_setups, "__defaults__", (False, 5, 0, None))  # fewer resamples
    plt.switch_backend("agg")
    yield
    assert "planted" not in sys.modules


def test_csv_holds_every_run_and_point_and_no_formula(folder, tmp_path):
    export(folder, "csv", tmp_path)
    study = load_study(folder)
    runs, traces = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("runs", "traces"))
    assert runs["seed"].tolist() == study.runs["seed"].tolist()
    assert runs["length"].isna().tolist() == (~study.runs["has_tour"]).tolist()
    assert traces["length"].tolist() == study.traces["length"].tolist()
    assert {*runs["instance"]} == {"'@a.dat.csv", "50%_b", "huge"}
    assert {*runs["relative_to"], *traces["relative_to"]} == {"best tour found"}
    assert runs["failure"].notna().sum() == 3
    assert pd.read_csv(tmp_path / "missing.csv")["runs"].sum() == 3
    for path in tmp_path.glob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-"))]
    assert BEST_FOUND in (tmp_path / "notes_csv.txt").read_text()


@pytest.mark.parametrize(
    ("text", "safe"),
    [("MA(2+4)-MNS", "MA(2+4)-MNS"), (" =1", "' =1"), ("a;=1", "a;'=1"), ("\ta", "'\ta")],
)
def test_no_spreadsheet_sees_a_formula_in_a_saved_table(tmp_path, text, safe):
    write_csv(pd.DataFrame({text: [text, "a,b"], "x": [-1.5, float("inf")]}), tmp_path, "table")
    assert (tmp_path / "table.csv").read_text() == f'{safe},x\n{safe},-1.5\n"a,b",inf\n'


def test_iohinspector_loads_every_run(folder, tmp_path, caplog):
    export(folder, "ioh", tmp_path)
    assert "at most 65,535 cities: huge" in caplog.text
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    assert {(f.id, f.name) for f in manager.functions} == {(1, "50%_b"), (2, "@a.dat.csv")}
    assert all(BEST_FOUND in algorithm.info for algorithm in manager.algorithms)
    inf = float("inf")
    expected = {
        "LK10-or_opt": [
            [(1, 2000.5), (20, 1100.25), (50, 1100.25)],
            [(1, 1400), (9, 1000.1), (50, 1000.1)],
        ],
        "lk10-OR_OPT": [[(1, inf), (3, 1200.5), (50, 1200.5)], [(1, inf), (50, inf)]],
        "近傍<script>&$x": [[(1, inf), (50, inf)], [(1, 1300.5), (50, 1300.5)]],
        "=planted:code": [[(1, 3000.5), (50, 3000.5)]],
    }
    loaded = pd.DataFrame(manager.load(monotonic=False, include_meta_data=True).to_dicts())
    runs = loaded.groupby(["algorithm_name", "function_id", "run_id"])
    assert len(runs) == manager.n_runs == 14
    for (setup, _, number), rows in runs:
        points = sorted(zip(rows["evaluations"], rows["raw_y"], strict=True))
        assert points == expected[setup][number - 1]
        assert {*zip(rows["evals"], rows["best_y"], strict=True)} == {points[-1]}
    for path in tmp_path.rglob("*.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)


def test_iohinspector_loads_a_real_study(tmp_path):
    study = load_study(Path(__file__).parents[1] / "data" / "store_format_1")
    export(study, "ioh", tmp_path)
    manager = iohinspector.DataManager()
    manager.add_folder(str(tmp_path))
    loaded = pd.DataFrame(manager.load(monotonic=False, include_meta_data=True).to_dicts())
    found = loaded.groupby(["algorithm_name", "dimension", "run_id"])["raw_y"].min()
    assert found.tolist() == study.runs.sort_values(["setup", "n", "run"])["length"].tolist()


@given(
    st.lists(
        st.text("aA~.1/ é", max_size=3) | st.sampled_from(["CON", "a" * 300, "a" * 301]),
        unique=True,
    )
)
def test_file_names_are_portable_and_distinct(names):
    safe = list(file_names(names).values())
    assert len({name.lower() for name in safe}) == len(names)
    assert all(re.fullmatch(r"[\w+~-]{1,60}", name, re.ASCII) and name != "CON" for name in safe)


def test_latex_tables_are_booktabs_and_hold_no_raw_name(folder, tmp_path):
    files = export(folder, "latex", tmp_path)
    tables = {path.stem: path.read_text() for path in files if path.stem != "tables"}
    assert set(re.findall(r"\\input\{(\w+)\}", (tmp_path / "tables.tex").read_text())) == set(
        tables
    )
    assert {"ranking", "mean_ranks", "leader", "failures"} <= set(tables)
    for text in tables.values():
        assert all(part in text for part in (r"\toprule", r"\bottomrule", BEST_FOUND, "3 failed"))
        for piece in text.split(r"\toprule")[1:]:  # A wide table is split into several.
            rows = [row for row in piece.splitlines() if row.endswith(r"\\")]
            rows = [row for row in rows if "caption" not in row and "multicolumn" not in row]
            assert len({row.replace(r"\&", "").count("&") for row in rows}) == 1
        assert not re.search(r"(?<!\\)[%<\x1b]|or_opt", text)
    assert r"LK10-or\_opt" in tables["ranking"]


def test_a_long_latex_table_breaks_across_pages(tmp_path):
    traces = {f"S{k}": [{10: 1100 + k}] for k in range(36)}
    export(store(tmp_path / "study", traces, counted(500)), "latex", tmp_path)
    assert r"\begin{longtable}{rrrll}" in (tmp_path / "ranking.tex").read_text()
    assert r"\begin{table}" in (tmp_path / "leader.tex").read_text()


def test_latex_escapes():
    assert escaped(r"[*]\input{a_b}--é") == r"{[}{*}{]}\textbackslash{}input\{a\_b\}-{}-é"
    assert escaped("λ") == r"\protect\tsplabchar{λ}{03BB}"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_report_is_self_contained_and_keeps_names_as_text(folder, tmp_path):
    (path,) = export(folder, "html", tmp_path)
    page = Page(path)
    assert not page.tags & {"script", "i", "b"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert sum(link.startswith("data:image/png") for link in page.links) == 6
    assert "url(" not in page.text and "\x1b" not in page.text
    for text in (*TRACES, "</title>", "<b>no</b> & never", BEST_FOUND, "21 of its 24 runs"):
        assert text in page.text
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("traces", [{"A": []}, {"A": [None]}], ids=["no runs", "one failure"])
def test_a_study_that_has_hardly_begun_exports(traces, tmp_path):
    study = store(tmp_path / "study", traces, counted(500), runs=2)
    for to in ("csv", "latex", "html"):
        files = export(study, to, tmp_path / to)
        assert any("of its 2 runs" in path.read_text() for path in files)


def test_command_combines_several_folders(tmp_path, capsys):
    for name, de in (("a", 500), ("b", 900)):
        store(tmp_path / name, {name: [{10: 1200}]}, counted(de))
    a, b, out = (str(tmp_path / name) for name in ("a", "b", "out"))
    assert main(["export", a, "--to", "csv"]) == 0
    assert len(pd.read_csv(tmp_path / "a" / "export" / "csv" / "runs.csv")) == 1
    assert main(["export", a, b, "--to", "csv"]) == 2
    assert main(["export", a, b, "--to", "csv", "-o", out]) == 0
    assert "The budgets differ" in capsys.readouterr().out
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    assert runs[["study", "de"]].values.tolist() == [["a", 500], ["b", 500]]


def files(*names, text="exported"):
    def write(scratch):
        for name in names:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)

    return write


def test_an_export_replaces_the_last_one_and_nothing_else(tmp_path):
    out = tmp_path / "out"
    fill(out, "kind", files("old/a", "b", "edited", "dropped"))
    for path in (out / "mine", out / "edited", out / "dropped", tmp_path / "outside"):
        path.write_text("mine")
    (out / "link").symlink_to(tmp_path / "nowhere")
    with (out / ".tsplab-kind").open("a") as record:
        record.write(f"../outside\n{tmp_path / 'outside'}\n")
    for name in ("mine", "edited", "link"):
        with pytest.raises(InputError, match=f"{name} is not from an earlier export"):
            fill(out, "kind", files("c", name))
    fill(out, "kind", files("b", text="new"))
    left = {path.name: path.read_text() for path in out.glob("[!.l]*")}
    assert left == {"b": "new", "mine": "mine", "edited": "mine", "dropped": "mine"}
    assert (tmp_path / "outside").read_text() == "mine"


def test_an_export_without_checksums_is_replaced_and_kept_aside(tmp_path):
    files("a", "b", "edited", text="old")(tmp_path)
    (record := tmp_path / ".tsplab-kind").write_text("a\nb\nedited\n")
    os.utime(tmp_path / "edited", (0, record.stat().st_mtime + 1))
    with pytest.raises(InputError, match="edited since"):
        fill(tmp_path, "kind", files("a", "edited"))
    fill(tmp_path, "kind", files("a"))
    assert [path.read_text() for path in sorted(tmp_path.glob("[!.]*"))] == ["exported", "old"]
    assert [path.read_text() for path in tmp_path.glob(".replaced-*/*")] == ["old", "old"]
