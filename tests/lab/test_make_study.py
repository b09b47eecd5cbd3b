"""Which folder `make study` uses, in a new clone and in one that has run an earlier release."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tsplab import run_study
from tsplab.cli import main
from tsplab.study.plan import read_plan

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

MAKEFILE = Path(__file__).parents[2] / "Makefile"
ONE_RUN = {"name": "quick", "setups": "MNS", "instances": "eil51", "runs": 1, "seed": 1}


@pytest.fixture
def make_study(tmp_path, monkeypatch, tsplib_file):
    """Returns the arguments that `make study` would give to tsplab in an empty folder."""
    tsplib_file("eil51")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MAKEFLAGS", raising=False)
    command = ["make", "-f", MAKEFILE, "--dry-run", "--silent", "-o", ".venv/installed", "study"]
    return lambda: shlex.split(subprocess.check_output(command, text=True))[1:]


def test_a_new_clone_starts_and_resumes_in_out_quick(make_study):
    assert make_study() == ["reproduce", "quick", "--out", "out/quick"]
    budget = read_plan("quick").budget.to_json()
    run_study(ONE_RUN | {"budget": budget}, "out/quick", workers=1)
    assert make_study()[-1] == "out/quick"
    assert main([*make_study(), "--dry-run"]) == 0


def test_the_quick_study_of_the_first_release_is_left_alone(make_study):
    run_study(ONE_RUN | {"budget": {"per_city": 0.0007}}, "out/quick", workers=1)
    files = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    assert main(["reproduce", "quick", "--out", "out/quick", "--dry-run"]) == 2
    assert make_study() == ["reproduce", "quick", "--out", "out/quick-paper"]
    assert main([*make_study(), "--dry-run"]) == 0
    assert files == {path: path.read_bytes() for path in files}
