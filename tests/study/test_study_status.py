"""The writer and the status, fed with invented rows instead of runs."""

import pytest
from study_tools import Prefaced, plan_of, raises, scattered_towns, snapshot, write_plan

from tsplab import InputError, Variant, load_study
from tsplab.cli import main
from tsplab.study.plan import read_plan
from tsplab.study.runner import Writer
from tsplab.study.status import dry_run, status


def store_rows(plan, directory, most=None, failing=False, **totals):
    """Each in a shard of its own, as if runs took an hour."""
    writer = Writer(read_plan(plan), directory)
    with writer.locked():
        writer.launch()
        runs = [(batch, run) for batch in writer.missing() for run in batch.runs]
        for batch, run in runs[:most]:
            row = batch.failed(run, "invented")
            if not failing:
                row |= {"failure": None, "stop_reason": "seconds", "seconds": 3600, "length": 1}
            writer.add([row | totals])
            writer.save()
            yield


def fill(*arguments, **options):
    list(store_rows(*arguments, **options))


def test_a_slow_study_keeps_few_files(tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.runner._SHARDS_PER_COMPACTION", 10)
    steps = store_rows(plan_of("MNS", runs=35), tmp_path)
    assert max(len(list(tmp_path.glob("runs/*"))) for _ in steps) == 9
    assert len(list(tmp_path.glob("runs/*"))) == 1
    assert load_study(tmp_path).runs.run.tolist() == list(range(35))


def test_only_runs_that_were_planned_are_missing(tmp_path):
    fill(plan_of("MNS", instances="eil51", runs=3), tmp_path, most=1)
    fill(plan_of("LK10", instances="berlin52", runs=2), tmp_path, most=0)
    study = load_study(tmp_path)
    assert study.missing.to_numpy().tolist() == [["LK10", "berlin52", 2], ["MNS", "eil51", 2]]
    assert study.summary().endswith("; 4 missing")
    shown = status(tmp_path)
    assert "Runs: 1 of 5 stored (20%), 0 of them failed; 4 left\nSpent: 1.00 CPU-hours" in shown
    assert shown.endswith("Runs left:\n       2  eil51\n       2  berlin52")


def test_dry_run_and_status_write_nothing(tmp_path, capsys):
    plan, store = write_plan(tmp_path, budget="{per_city: 360}"), tmp_path / "store"
    arguments = ["study", str(plan), "--out", str(store), "--dry-run"]
    assert main(arguments) == 0
    assert not store.exists()
    fill(plan, store, most=2)
    before = snapshot(store)
    assert main(arguments) == main(["status", str(store)]) == 0
    assert snapshot(store) == before
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Study plan: 12 of 12 runs left")
    assert lines[1] == "Worst case: 37.20 CPU-hours"  # 6 runs each on 10 and on 52 cities
    assert lines[2].startswith("Study plan: 10 of 12 runs left")
    assert lines[3] == "Worst case: 35.20 CPU-hours"


def test_worst_case_of_a_counted_budget_is_the_timeout(tmp_path):
    text = dry_run(read_plan(plan_of("MNS", runs=4, timeout=1800)), tmp_path)
    assert "Worst case: 2.00 CPU-hours, if every run lasts until its timeout" in text


@pytest.mark.parametrize(
    ("limits", "hours"),
    [
        ({}, "4.00"),
        ({"seconds": 900}, "1.00"),
        ({"max_de": 9e11}, "2.00"),
        ({"max_fe": 9e9}, "2.00"),
    ],
)
def test_a_dry_run_estimates_the_cpu_time_of_a_budget_on_the_papers_clock(tmp_path, limits, hours):
    plan = read_plan(plan_of("MNS", runs=4, budget={"paper_seconds": 5 * 3600} | limits))
    assert f"Estimate: about {hours} CPU-hours, from a rough ratio" in dry_run(plan, tmp_path)


def test_stored_runs_refine_the_estimate(tmp_path):
    budget = {"paper_seconds": 72_000}
    for setup, seconds in (("MNS", 1800), ("LK10", 5400)):
        totals = {"seconds": seconds, "paper_seconds": 10 * seconds, "trace_paper_seconds": []}
        fill(plan_of(setup, budget=budget), tmp_path, **totals)

    def estimate(*setups, **changes):
        plan = read_plan(plan_of(*setups, budget=budget, **changes))
        return dry_run(plan, tmp_path).splitlines()[1]

    assert estimate("MNS", runs=5) == "Estimate: about 2.00 CPU-hours, from 2 stored runs"
    assert estimate("LK5", runs=5) == "Estimate: about 5.00 CPU-hours, from 2 stored runs"
    elsewhere = estimate("MNS", instances=scattered_towns("other", 20), runs=3)
    assert "about 1.50 CPU-hours" in estimate("MNS", instances="pr1002", runs=3)
    assert "about 6.00 CPU-hours" in elsewhere and elsewhere.endswith("reach the optimum early")


def test_a_timeout_within_the_budget_is_refused(tmp_path):
    with pytest.raises(InputError, match="timeout of 5 s would end runs before their budget of 10"):
        dry_run(read_plan(plan_of("MNS", budget={"per_city": 1}, timeout=5)), tmp_path)


def test_a_mended_function_forgets_all_its_failures(tmp_path):
    old = Prefaced(raises)
    fill(plan_of(old, Variant(old, kick="uniform"), runs=2), tmp_path, failing=True)
    fill(plan_of(Prefaced(raises, "2"), runs=2), tmp_path, most=1)
    study = load_study(tmp_path)
    assert study.runs.stop_reason.tolist() == ["seconds"]
    assert study.missing.runs.tolist() == [1, 2]
    assert [facts["sources"] for facts in study.manifest.setups.values()] == [{"raises": "2"}] * 2


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (scattered_towns("A", 6), "the content of the instance A.npz has changed"),
        (scattered_towns("a", 5, optimum=9), "the optimum of a.npz was None, not 9"),
    ],
)
def test_a_changed_instance_object_is_refused(tmp_path, changed, message):
    fill(plan_of("MNS", instances=scattered_towns("a", 5)), tmp_path)
    with pytest.raises(InputError, match=message):
        fill(plan_of("MNS", instances=changed), tmp_path)
