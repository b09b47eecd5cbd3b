"""Notebooks under papermill: parameters, `tsplab reproduce`, and refreshing in place."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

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
from tsplab.study.writer import Writer

DATA = Path(__file__).parent / "data"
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
    execute(source, tmp_path / "{b}.ipynb", {"b": 'it\'s "é"\\', "c": 4})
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
    assert "mine.ipynb failed with ZeroDivisionError" in capsys.readouterr().err
    assert len(load_study(tmp_path / "out").runs) == 1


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
    assert (out / "report.html").read_text().count("<img ") == 8
    first_row = process.stdout.partition("Top of the ranking:\n")[2].splitlines()[0]
    assert first_row.split()[1] == ranking.setup.iloc[0]
