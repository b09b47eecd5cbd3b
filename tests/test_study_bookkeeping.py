"""The writer, the backlog and the status, fed with invented rows instead of runs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_tools import Prefaced, plan_of, raises, scattered_towns, snapshot, write_plan

from tsplab import InputError, Variant, load_study
from tsplab.cli import main
from tsplab.study.backlog import Backlog
from tsplab.study.batch import Outcome
from tsplab.study.plan import read_plan
from tsplab.study.status import dry_run, status
from tsplab.study.writer import Writer


def store_rows(plan, directory, most=10**6, failing=False):
    """Each in a shard of its own, as if runs took an hour."""
    writer = Writer(read_plan(plan), directory)
    with writer.locked():
        writer.launch()
        backlog = Backlog(writer, writer.missing())
        for _, batch in zip(range(most), iter(lambda: backlog.next_batch(1), None), strict=False):
            row = batch.failed(batch.runs[0], "invented")
            if not failing:
                row |= {"failure": None, "stop_reason": "seconds", "seconds": 3600, "length": 1}
            writer.add(batch.instance, Outcome("any", {}, [row], 1.0))
            writer.save()
            yield


def fill(*arguments, **options):
    list(store_rows(*arguments, **options))


def test_a_slow_study_keeps_few_files(tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.writer._SHARDS_PER_COMPACTION", 10)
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


@given(st.randoms(use_true_random=True), st.integers(1, 8))
def test_every_run_is_made_once_whatever_becomes_of_its_batches(tmp_path_factory, random, slots):
    instances = [scattered_towns("small", 5), scattered_towns("large", 1500)]
    plan = read_plan(plan_of("MNS", "LK10", instances=instances, runs=20))
    writer = Writer(plan, tmp_path_factory.getbasetemp() / "never written")
    backlog, out, made = Backlog(writer, writer.missing()), [], []
    while True:
        while len(out) < slots and (batch := backlog.next_batch(slots)):
            out.append(batch)
        if not out and not (out := list(filter(None, [backlog.next_suspect()]))):
            break
        batch, fate = out.pop(random.randrange(len(out))), random.random()
        if fate < 0.1:
            backlog.repeat(batch)
        elif fate < 0.2 and not batch.suspect:
            backlog.suspect(batch)
        elif fate < 0.4 and (lacks := batch.parcels() - set(batch.enclosed)):
            backlog.settle(batch, Outcome("any", {}, lacks=lacks))
        else:
            rows = [batch.key(run) for run in batch.runs[: random.randint(0, len(batch.runs))]]
            backlog.settle(batch, Outcome("any", {}, rows))
            made += [row["seed"] for row in rows]
    assert len(made) == len(set(made)) == 80
