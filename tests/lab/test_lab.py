"""Notebooks under papermill: parameters, `tsplab reproduce`, and refreshing in place."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pandas as pd
import papermill
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tsplab import load_study
from tsplab.cli import main
from tsplab.lab.execution import execute
from tsplab.lab.notebook import locate
from tsplab.lab.refresh import refresh
from tsplab.study.plan import numbered_notebooks, read_plan
from tsplab.study.runner import Writer

DATA = Path(__file__).parents[1] / "data"
CHECK = "from tsplab.lab.notebook import check_parameters\ncheck_parameters()"
FIGURES = ["fig2", "fig3a", "fig3b", "fig3c", "fig4", "fig5a", "fig5b", "fig6", "critical"]


def write_notebook(path, parameters, *sources):
    cells = [new_code_cell(parameters, metadata={"tags": ["parameters"]})]
    path.parent.mkdir(exist_ok=True)
    nbformat.write(new_notebook(cells=cells + [new_code_cell(s) for s in sources]), path)
    return path


def printed(path):
    cells = nbformat.read(path, as_version=4).cells
    return "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("notebook", numbered_notebooks(), ids=lambda path: path.stem)
def test_every_notebook_checks_its_parameters_at_once(notebook):
    cells = [c for c in nbformat.read(notebook, as_version=4).cells if c.cell_type == "code"]
    (index,) = [i for i, c in enumerate(cells) if "parameters" in c.metadata.get("tags", [])]
    assert "check_parameters()" in cells[index + 1].source


def test_misspelt_parameter_fails_under_plain_papermill(tmp_path):
    (notebook,) = [path for path in numbered_notebooks() if path.stem == "02_run_study"]
    with pytest.raises(papermill.PapermillExecutionError, match="Did you mean 'study_dir'"):
        papermill.execute_notebook(notebook, None, {"studydir": "x"}, cwd=tmp_path)


def test_notebook_gets_its_own_parameters_and_this_interpreter(tmp_path, monkeypatch):
    broken = tmp_path / "kernels" / "python3"
    broken.mkdir(parents=True)
    (broken / "kernel.json").write_text(json.dumps({"argv": ["absent"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    show = "import sys\nprint(a, b, sys.prefix)"
    source = write_notebook(tmp_path / "{a}.ipynb", "a = 1\nb = 2  # b=3", CHECK, CHECK, show)
    assert not execute(source, tmp_path / "{b}.ipynb", {"b": 'it\'s "é"\\', "c": 4}, tmp_path)
    assert printed(tmp_path / "{b}.ipynb") == f'1 it\'s "é"\\ {sys.prefix}\n'


def test_locate_looks_here_and_then_above(tmp_path, monkeypatch):
    for folder in ("notebooks/both", "both", "above"):
        (tmp_path / folder).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "notebooks")
    assert locate("above").samefile(tmp_path / "above")
    assert locate("both") == Path("both")
    assert locate("new") == Path("new")


def test_refresh_leaves_outputs_and_no_trace_of_papermill(tmp_path):
    save = "open(figures_dir, 'w').close()\nprint('0\\r1', flush=True)\nprint(2)\n3"
    save = f"import sys\nprint('tsplab: compiling kernels', file=sys.stderr, flush=True)\n{save}"
    notebook = write_notebook(tmp_path / "notebooks" / "a.ipynb", "figures_dir = None", save)
    refresh(notebook)
    assert (tmp_path / "figures").exists()
    _, cell = nbformat.read(notebook, as_version=4).cells
    text, value = cell.outputs
    assert (text.text, cell.execution_count, value.execution_count) == ("1\n2\n", 2, 2)
    assert "papermill" not in notebook.read_text()


def test_failing_notebook_is_named_and_the_study_is_kept(tmp_path, capsys):
    shutil.copy(DATA / "ten_towns.tsp", tmp_path)
    write_notebook(tmp_path / "mine.ipynb", "study_dir = None", "1 / 0")
    plan = tmp_path / "plan.yaml"
    plan.write_text(
        "setups: MNS\ninstances: ten_towns.tsp\nruns: 1\nbudget: {max_de: 999}\n"
        "notebooks: [mine.ipynb]\n"
    )
    assert main(["reproduce", str(plan), "--out", str(tmp_path / "out")]) == 1
    err, executed = capsys.readouterr().err, tmp_path / "out" / "notebooks" / "mine.ipynb"
    assert "mine.ipynb failed with ZeroDivisionError" in err and f"(see {executed})" in err
    assert "ZeroDivisionError" in executed.read_text()
    assert len(load_study(tmp_path / "out").runs) == 1


@pytest.mark.slow
def test_failed_runs_give_status_1_after_the_report(tmp_path):
    (tmp_path / "failing.py").write_text("def fails(run, tour):\n    raise ValueError\n")
    plan, out = tmp_path / "plan.yaml", tmp_path / "out"
    plan.write_text(
        f"setups: ['failing:fails']\ninstances: {DATA / 'ten_towns.tsp'}\nruns: 1\n"
        "budget: {max_de: 999}\nnotebooks: []\n"
    )
    assert main(["reproduce", str(plan), "--out", str(out)]) == 1
    assert (out / "report.html").exists()


@pytest.fixture
def reproduce(tmp_path):
    """Reproduces a study whose notebook saves two tables that differ every time."""
    shutil.copy(DATA / "ten_towns.tsp", tmp_path)
    saving = (
        "for name in 'ab':\n    pathlib.Path(tables_dir, f'{name}.csv').write_text(str(uuid4()))"
    )
    imports = "import pathlib\nfrom uuid import uuid4\nprint(tables_dir)"
    write_notebook(tmp_path / "mine.ipynb", "tables_dir = None", imports, saving)
    plan, out = tmp_path / "plan.yaml", tmp_path / "out"
    plan.write_text(
        "setups: MNS\ninstances: ten_towns.tsp\nruns: 1\nbudget: {max_de: 999}\n"
        "notebooks: [mine.ipynb]\n"
    )

    def contents():
        assert main(["reproduce", str(plan), "--out", str(out)]) == 0
        paths = [*out.glob("report*"), *out.glob("notebooks/*"), *out.glob("tables/*")]
        return {path.name: path.read_text() for path in paths}

    return contents


def test_reproduce_renews_its_own_files_and_keeps_the_users(reproduce, tmp_path, capsys):
    out = tmp_path / "out"
    out.mkdir()
    (out / "report.html").write_text("mine")
    first = reproduce()
    assert printed(out / "notebooks" / "mine.ipynb") == f"{out / 'tables'}\n"
    for path in (out / "notebooks" / "mine.ipynb", out / "tables" / "a.csv"):
        path.write_text("mine")
    second = reproduce()
    assert second["report.html"] == second["mine.ipynb"] == second["a.csv"] == "mine"
    assert second.keys() - first.keys() == {"mine.new.ipynb", "a.new.csv"}
    assert second["b.csv"] != first["b.csv"] and "Written by tsplab" in second["report.new.html"]
    assert f"Kept your {out / 'tables' / 'a.csv'}" in capsys.readouterr().out
    assert not any(out.glob(".partial*")) and not any(out.glob(".replaced*"))


def test_reproduce_renews_output_that_has_no_record(reproduce, tmp_path, capsys):
    first, out = reproduce(), tmp_path / "out"
    (out / ".tsplab-reproduce").unlink()
    report, table = out / "report.html", out / "tables" / "a.csv"
    report.write_text(edited := first["report.html"].replace("<body>", "<body>Mine."))
    for path in (table, report):
        os.utime(path, (0, report.stat().st_mtime + 1))
    second = reproduce()
    assert second.keys() - first.keys() == {"a.new.csv", "report.new.html"}
    (aside,) = out.glob(".replaced-*/tables/b.csv")
    assert aside.read_text() == first["b.csv"] != second["b.csv"]
    assert f"are now in {aside.parents[1]}" in capsys.readouterr().out
    third = reproduce()
    assert (third["a.csv"], third["report.html"]) == (first["a.csv"], edited)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_output_survives_any_encoding(encoding, tmp_path):
    plan = tmp_path / "plan.yaml"
    plan.write_text(
        f"setups: MNS\ninstances: {DATA / 'ten_towns.tsp'}\nruns: 1\nbudget: {{max_de: n^4}}"
    )
    command = [sys.executable, "-m", "tsplab", "reproduce", plan, "--out", tmp_path, "--dry-run"]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert b"n\\u2074" in output


def test_reproduce_can_leave_an_unfinished_study_as_it_is(tmp_path, capsys):
    shutil.copy(DATA / "ten_towns.tsp", tmp_path)
    plan, out = tmp_path / "plan.yaml", tmp_path / "out"
    plan.write_text(
        "setups: MNS\ninstances: ten_towns.tsp\nruns: 2\nbudget: {max_de: 999}\n"
        "notebooks: [02_run_study]\n"
    )
    command = ["reproduce", str(plan), "--out", str(out)]
    assert main([*command, "--dry-run"]) == 0
    assert main([*command, "--no-runs"]) == 2
    assert not out.exists()

    writer = Writer(read_plan(plan), out)
    with writer.locked():
        writer.launch()
    assert main([*command, "--no-runs"]) == 0
    assert load_study(out).runs.empty
    assert "it has 0 of its 2 runs" in printed(out / "notebooks" / "02_run_study.ipynb")
    assert "it has 0 of its 2 runs" in (out / "report.html").read_text()

    plan.write_text(plan.read_text().replace("999", "888"))
    assert main([*command, "--no-runs"]) == 2
    assert "the budget was 999 DE" in capsys.readouterr().err


@pytest.mark.slow
def test_fresh_smoke_study_gives_every_figure_and_the_ranking(tmp_path, tsplib_file):
    plan = read_plan("smoke")
    for name in plan.instances:
        tsplib_file(name)
    command = [sys.executable, "-m", "tsplab", "reproduce", "smoke", "--out", "my out"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr

    (out,) = tmp_path.iterdir()
    assert len(load_study(out).runs) == 79 * len(plan.instances) * plan.runs
    assert len(list(out.glob("notebooks/*.ipynb"))) == len(plan.notebooks) >= 8
    for pattern in (f"figures/{name}*.{kind}" for name in FIGURES for kind in ("png", "pdf")):
        assert any(out.glob(pattern)), pattern
    ranking = pd.read_csv(out / "tables" / "ranking.csv").sort_values("rank", kind="stable")
    assert len(ranking) == 79
    for notebook in out.glob("notebooks/*.ipynb"):
        cells = json.loads(notebook.read_bytes())["cells"]
        texts = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
        assert ("those of your study" in texts[0]) == (notebook.name > "02")
        for target in re.findall(r"]\((?!\w+:)([^()#]+)", "".join(texts)):
            assert (notebook.parent / unquote(target)).exists()
    assert (out / "report.html").read_text().count("<img ") == 6
    first_row = process.stdout.partition("Top of the ranking:\n")[2].splitlines()[0]
    assert first_row.split()[1] == ranking.setup.iloc[0]
