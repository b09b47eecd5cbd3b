"""Notebook 02: the data in its picture, which nbval cannot see, and awkward studies."""

import shutil

from notebook_cells import executed
from stored_studies import counted, instance, store
from study_tools import TOWNS


def execute(**parameters):
    return executed("02_run_study", **{"run_missing": False} | parameters)


def test_the_dots_are_the_shares_of_solved_runs(tmp_path, capsys):
    solved, unsolved, failed = {5: 1000}, {5: 1100}, None
    traces = {"A": [solved, solved, solved, failed], "B": [solved, *[unsolved] * 3], "C": [failed]}
    instances = {"small": instance(n=10), "large": instance(n=40, optimum=900)}
    store(tmp_path, traces, counted(100), instances=instances)
    setups, means = execute(study_dir=tmp_path, setups=["A", "B"])["ax"].collections
    assert setups.get_offsets().round(9).tolist() == [[10, 0.75], [10, 0.25], [40, 0], [40, 0]]
    assert means.get_offsets().round(9).tolist() == [[10, 0.5], [40, 0]]
    assert "Of 2 instances, 1 lie in between, 0 are easy and 1 are hard." in capsys.readouterr().out


def test_an_unfinished_or_empty_study_says_so(tmp_path, capsys, tsplib):
    tsplib("berlin52")
    folder = shutil.copytree(TOWNS.with_name("store_format_2"), tmp_path / "store")
    ran = execute(study_dir=folder)
    assert ran["replays"] == ran["sample"].length.tolist() != []
    assert "it has 12 of its 14 runs" in capsys.readouterr().out
    shutil.rmtree(folder / "runs")
    execute(study_dir=folder)
    assert "it has 0 of its 14 runs" in capsys.readouterr().out
