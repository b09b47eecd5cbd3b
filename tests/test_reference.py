"""The committed reference results."""

import re
from itertools import product
from pathlib import Path

import pytest

from tsplab import PAPER_SETUPS, load_study
from tsplab.cli import main
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, in_wheel
from tsplab.study.plan import numbered_notebooks, read_plan
from tsplab.study.store import stores_in

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "results"
PRESETS = ["ablation", "deep", "future", "large", "wide"]


@pytest.fixture(scope="module")
def studies():
    return {store.name: load_study(store) for store in stores_in(RESULTS)}


@pytest.mark.parametrize("preset", PRESETS)
def test_each_store_is_its_presets(studies, preset):
    plan, study = read_plan(preset), studies[preset]
    manifest = study.manifest
    assert (manifest.name, manifest.seed, manifest.budget) == (preset, plan.seed, plan.budget)
    assert manifest.planned() == {(s, i): plan.runs for s in plan.setups for i in plan.instances}
    assert study.runs.failure.isna().all()
    assert "tour" not in study.runs


def test_together_they_cover_the_papers_setups_and_instances(studies):
    assert list(studies) == PRESETS
    assert set(studies["wide"].runs.setup) == set(PAPER_SETUPS)
    assert set(studies["deep"].runs.instance) == set(PAPER_INSTANCES)


def test_the_instances_that_notebook_10_replays_need_no_download():
    assert all(in_wheel(CATALOGUE[name]) for name in read_plan("future").instances)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_few_runs_replay(preset, capsys, tsplib_file):
    tsplib_file(next(iter(read_plan(preset).instances)))
    assert main(["verify", str(RESULTS / preset), "--runs=4", "--max-seconds=1", "--seed=0"]) == 0
    assert re.search("replayed 4 runs.*; differences in none", capsys.readouterr().out)


@pytest.mark.parametrize("part", stores_in(RESULTS / "paper"), ids=lambda part: part.name)
def test_each_part_on_the_papers_clock_is_its_preset_and_replays(part, capsys, tsplib_file):
    plan, study = read_plan(f"paper-{part.name}"), load_study(part)
    assert (study.manifest.seed, study.manifest.budget) == (plan.seed, plan.budget)
    assert study.manifest.planned() == dict.fromkeys(
        product(plan.setups, plan.instances), plan.runs
    )
    assert study.runs.failure.isna().all()
    assert len(study.runs) == plan.total
    tsplib_file(next(iter(plan.instances)))
    assert main(["verify", str(part), "--runs=8", "--max-seconds=0.5", "--seed=0"]) == 0
    assert re.search("replayed 8 runs.*; differences in none", capsys.readouterr().out)


def test_everything_is_small_enough_for_a_git_host():
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) <= 60e6
    assert set(numbered_notebooks()) == set((ROOT / "notebooks").glob("*.ipynb"))
    assert max(path.stat().st_size for path in numbered_notebooks()) < 1e6
