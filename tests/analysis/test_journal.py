"""The table of instances by setups."""

import shutil
import subprocess

import numpy as np
import pytest
from invented_studies import failed, graded_runs, run, study_of

from tsplab import PAPER_SETUPS, compare, export, journal_table


def table_of(errors, *others):
    runs = [run(setup, {1: error}) for setup, each in errors.items() for error in each]
    return journal_table(compare(study_of(*runs, *others), [*errors])).iloc[0].tolist()


def test_a_cell_has_the_mean_and_the_standard_deviation():
    errors = np.array([0.01, 0.02, 0.06])
    assert table_of({"LK5": errors}) == [
        f"{100 * errors.mean():.2f} ± {100 * errors.std(ddof=1):.2f}"
    ]


def test_winners_are_those_that_the_leader_does_not_beat():
    low = np.arange(1, 9) / 100
    marks = [
        cell.endswith("*") for cell in table_of({"LK5": low, "MNS": low + 0.01, "TS": low + 1})
    ]
    assert marks == [True, True, False]
    assert "*" not in "".join(table_of({"LK5": low, "MNS": low + 0.01}))


def test_a_run_without_a_tour_is_not_averaged_away():
    assert table_of({"LK5": [0.01]}, failed("LK5")) == ["no tour in 1 of 2"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    study = study_of(*graded_runs([*PAPER_SETUPS[::9], r"a_b&$\nope(t0=0.5)"], runs=8))
    export(study, "latex", tmp_path)
    assert r"\textbf" in (tmp_path / "journal.tex").read_text("utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log.partition(b"journal.tex")[2]
