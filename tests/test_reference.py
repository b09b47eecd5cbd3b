"""The committed reference results, and what the README says of them."""

import re
from pathlib import Path

import pytest

from tsplab import PAPER_SETUPS, load_study
from tsplab.analysis import ablation, future_work
from tsplab.analysis.claims.tables import overview
from tsplab.analysis.claims.verdicts import judge
from tsplab.cli import main
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES
from tsplab.formats.downloads import in_wheel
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


def test_the_presets_have_what_their_notebooks_ask_about():
    assert set(ablation.WATCHED) <= set(read_plan("ablation").setups)
    asked = {setup for pairs in future_work.QUESTIONS.values() for pair in pairs for setup in pair}
    assert asked <= set(read_plan("future").setups)
    assert all(in_wheel(CATALOGUE[name]) for name in read_plan("future").instances)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_few_runs_replay(preset, capsys, tsplib_file):
    tsplib_file(next(iter(read_plan(preset).instances)))
    assert main(["verify", str(RESULTS / preset), "--runs=4", "--max-seconds=1", "--seed=0"]) == 0
    assert re.search("replayed 4 runs.*; differences in none", capsys.readouterr().out)


def test_everything_is_small_enough_for_a_git_host():
    assert sum(path.stat().st_size for path in RESULTS.rglob("*")) <= 40e6
    assert set(numbered_notebooks()) == set((ROOT / "notebooks").glob("*.ipynb"))
    assert max(path.stat().st_size for path in numbered_notebooks()) < 1e6


def test_the_readme_has_the_verdicts_of_these_results(studies):
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("`", "")
    rows = re.findall(r"^\| (C\d+) \|.*\| (.*) \| (.*) \| (.*) \|$", readme, re.MULTILINE)
    table = overview(judge(list(studies.values())))
    names = [", ".join(re.findall(r"(?:^|; )(\w+),", text)) for text in table.study.fillna("")]
    assert rows == list(zip(table.claim, table["over NT"], table["over DE"], names, strict=True))
