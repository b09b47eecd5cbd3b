"""Users' functions in studies: from a module beside the study's file, and as objects."""

import re
import shutil
import subprocess
import sys

import pytest
from study_tools import assert_as_solve_gives, plan_of, snapshot, write_plan

from tsplab import (
    LK,
    Hybrid,
    InputError,
    load_study,
    local_search,
    parse_setup,
    run_study,
    whole_solver,
)
from tsplab.cli import main

MODULE = """
import pathlib

import numba
import tsplab

from study_settings import REACH

pathlib.Path(__file__).with_name("imported").touch()


@tsplab.local_search
@numba.njit
def swap(run, tour):
    length = run.length(tour)
    for i in range(run.n - REACH):
        tour[i], tour[i + REACH] = tour[i + REACH], tour[i]
        if run.length(tour) >= length:
            tour[i], tour[i + REACH] = tour[i + REACH], tour[i]


@tsplab.whole_solver
def liar(run):
    run.report(run.random_tour(), 1)
"""
SETUPS = '["mine:swap", "PACO(3,10)-LK10-mine:swap", "mine:liar"]'


def plan_in(folder, setups=SETUPS):
    return write_plan(folder, setups=setups, instances="ten_towns.tsp", runs=2)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "mine.py").write_text(MODULE)
    (folder / "study_settings.py").write_text("REACH = 1")
    run_study(plan_in(folder), folder / "store", workers=1)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_functions_run_as_under_solve_and_are_verified(original):
    study = load_study(original / "store")
    for name in ("mine:swap", "PACO(3,10)-LK10-mine:swap"):
        setup = parse_setup(name, folder=original)
        assert_as_solve_gives(study.runs[study.runs.setup == setup.name], setup, 5000)
        assert study.manifest.setups[setup.name]["sources"] == setup.sources()
    assert study.runs.query("setup == 'liar'").failure.str.startswith("AlgorithmError").sum() == 2


@pytest.mark.parametrize("setups", ["mine:swap", "MNS-mine:swap"])
def test_an_edited_function_is_refused_even_in_a_new_hybrid(folder, setups):
    (folder / "mine.py").write_text(MODULE.replace(">= length", "> length"))
    before = snapshot(folder / "store")
    with pytest.raises(InputError, match="the function swap has changed"):
        run_study(plan_in(folder, setups), folder / "store")
    assert snapshot(folder / "store") == before


def test_an_edit_elsewhere_in_the_module_changes_nothing(folder):
    (folder / "mine.py").write_text(f"# A remark\nUNUSED = 1{MODULE}")
    assert set(run_study(plan_in(folder), folder / "store").runs.launch) == {0}


@pytest.mark.parametrize(
    ("setups", "status"), [(SETUPS, 1), ("mine:swap", 0), ("[mine:liar, MNS]", 1)]
)
def test_the_command_fails_if_runs_of_its_plan_have(folder, setups, status):
    store = folder / "store"
    assert main(["study", str(plan_in(folder, setups)), "--out", str(store)]) == status
    assert load_study(store).missing.empty


def test_reading_a_store_or_a_plan_imports_nothing_that_it_names(folder):
    (folder / "imported").unlink()
    shutil.copy(folder / "mine.py", folder / "swap.py")
    script = """if True:
        import tsplab
        from tsplab.cli import main

        assert tsplab.load_study("store")._repr_mimebundle_()
        assert main(["status", "store"]) == main(["export", "store", "--to", "csv"]) == 0
        assert main(["verify", "store"]) == 2
        for command in ("study", "reproduce"):
            assert main([command, "plan.yaml", "--out", "store", "--dry-run"]) == 0
            assert main([command, "plan.yaml", "--out", "new", "--dry-run"]) == 0
    """
    said = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    assert not (folder / "imported").exists()
    assert re.findall(r"(\d) of 6 runs left", said) == ["0", "6"] * 2


def test_a_dry_run_knows_a_function_that_its_module_keeps_under_another_name(folder, capsys):
    (folder / "mine.py").write_text(f"{MODULE}\nbest = liar")
    arguments = ["study", str(plan_in(folder, "mine:best")), "--out", str(folder / "other")]
    assert main(arguments) == 1
    assert main([*arguments, "--dry-run"]) == 0
    assert "0 of 2 runs left" in capsys.readouterr().out


def test_functions_of_no_module_are_given_as_objects(tmp_path):
    cell = {"__name__": "__main__"}
    exec("def turn(run, tour):\n    return tour[::-1]", cell)
    setups = [cell["turn"], Hybrid(LK(10), local_search(cell["turn"]))]
    runs = run_study(plan_of(*setups), tmp_path, workers=1).runs
    assert runs.setup.tolist() == ["LK10-turn", "turn"]
    assert_as_solve_gives(runs.head(1), setups[1], 5000)
    assert_as_solve_gives(runs.tail(1), setups[0], 5000)


def test_a_function_that_cannot_travel_is_refused(tmp_path):
    with (tmp_path / "log").open("w") as log:

        @whole_solver
        def logs(run):
            log.write("")

        with pytest.raises(InputError, match="logs cannot be sent to a worker"):
            run_study(plan_of(logs), tmp_path / "store", workers=1)
