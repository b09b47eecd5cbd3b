"""Studies on a real `dask scheduler` with `dask worker` processes, all on loopback."""

import os
import pickle
import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from distributed import Client
from study_tools import (
    REASONS,
    DaskProcesses,
    Prefaced,
    assert_as_solve_gives,
    has_ended,
    holds_the_gil,
    plan_of,
    raises,
    scattered_towns,
    segfaults,
    study_process,
    wait_for_a_shard,
    wait_until,
    write_plan,
)

from tsplab import InputError, load_study, run_study, whole_solver
from tsplab.study.cluster import Cluster

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with closing(DaskProcesses(tmp_path_factory.mktemp("dask"))) as processes:
        processes.add_worker("--nthreads=1", "--no-nanny", cores=3)
        processes.add_worker("--nthreads=2", "--nanny", cores=5)
        yield processes


@pytest.fixture(scope="module")
def client(dask):
    with Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)
        yield client


def test_study_on_unlike_workers_without_the_instances(client, tmp_path, tsplib, monkeypatch):
    tsplib("ch130")
    large = scattered_towns("large", 1000)
    sizes, submit = [], Cluster.submit

    def measured(cluster, batch):
        sizes.append(len(pickle.dumps(batch)) * (batch.instance == "large.npz"))
        return submit(cluster, batch)

    monkeypatch.setattr(Cluster, "submit", measured)
    plan = plan_of("MNS", instances=["ch130", large], runs=40, budget={"max_de": 10**5})
    study = run_study(plan, tmp_path, scheduler=client)

    assert len(study.runs) == 80
    assert_as_solve_gives(study.runs, "MNS", 10**5)
    machines = study.manifest.machines
    assert sorted(machines[key]["cores"] for key in study.runs.machine.unique()) == [3, 5]
    for row in study.runs.query("n == 130").itertuples():
        assert row.nt == row.seconds / machines[row.machine]["normalisation_seconds"]["ch130"]
    assert study.manifest.launches[0]["workers"] == 3
    assert 0 < sum(size > large.coordinates.nbytes for size in sizes) < sum(map(bool, sizes)) / 2
    assert client.status == "running"


@whole_solver
def guesses(run):
    while not run.stopped():
        run.length(run.random_tour())


def test_faults_cost_no_worker(dask, client, tmp_path):
    workers, faults = set(client.nthreads()), (raises, holds_the_gil, segfaults)
    plan = plan_of(guesses, *map(Prefaced, faults), runs=2, timeout=1)
    runs = run_study(plan, tmp_path, scheduler=dask.address).runs
    for fault in faults:
        reasons = runs.failure[runs.setup == fault.__name__]
        assert [bool(re.fullmatch(REASONS[fault], reason)) for reason in reasons] == [True] * 2
    assert_as_solve_gives(runs.query("setup == 'guesses'"), guesses, 5000)
    assert set(client.nthreads()) == workers


def test_a_killed_study_frees_its_workers(dask, client, tmp_path):
    plan = write_plan(tmp_path, setups="MNS", instances="ten_towns.tsp", budget="{seconds: 1000}")

    def busy():
        return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    with study_process(plan, tmp_path / "store", "--scheduler", dask.address):
        wait_until(busy)
    wait_until(lambda: not busy())


def test_another_tsplab_on_the_workers_is_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.provenance.build", lambda: "tsplab 99")
    with pytest.raises(InputError, match=r"a worker has tsplab \d.*started with tsplab 99"):
        run_study(plan_of("MNS"), tmp_path, scheduler=client)
    assert load_study(tmp_path).runs.empty


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.cluster._CONNECTING_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at '{address}'"):
            run_study(plan_of("MNS"), tmp_path, scheduler=address)
    assert not (tmp_path / "study.json").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"workers": 2, "scheduler": "x"}, "not both"), ({"scheduler": 8786}, "an address or")],
)
def test_mistaken_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_study(plan_of("MNS"), tmp_path, **options)


def test_workers_come_and_go_and_the_scheduler_dies(tmp_path, tsplib):
    tsplib("ch130")
    plan = write_plan(tmp_path, setups="MNS", instances="ch130", runs=10**5, budget="{max_de: 1e6}")
    store = tmp_path / "store"
    with (
        closing(DaskProcesses(tmp_path)) as dask,
        study_process(plan, store, "--scheduler", dask.address) as study,
    ):
        assert any("has no workers, so the study waits" in line for line in study.stderr)
        first = dask.add_worker("--nthreads=1", "--no-nanny", cores=3)
        wait_for_a_shard(study, store)
        (child,) = first.children()
        first.kill()
        dask.add_worker("--nthreads=1", "--no-nanny", cores=5)
        wait_until(lambda: has_ended(child))
        wait_until(lambda: load_study(store).runs.machine.nunique() == 2)
        dask.scheduler.kill()
        complaint = study.stderr.read()
        assert study.wait() == 2
    assert "lost the Dask scheduler. Finished runs are stored" in complaint
    assert "Traceback" not in complaint

    count = load_study(store).runs.run.max() + 5
    plan.write_text(plan.read_text().replace("runs: 100000", f"runs: {count}"))
    runs = run_study(plan, store, workers=1).runs
    assert runs.run.tolist() == list(range(count))
    assert runs.failure.isna().all()
    assert_as_solve_gives(runs.groupby("machine").nth([0, 1, -2, -1]), "MNS", 10**6)


def test_only_the_run_that_kills_workers_is_blamed(tmp_path):
    def kills_its_worker():
        os.kill(os.getppid(), signal.SIGKILL)

    plan = plan_of(Prefaced(kills_its_worker), "MNS")
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with ThreadPoolExecutor(1) as pool, closing(DaskProcesses(tmp_path, **settings)) as dask:
        dask.add_worker("--nthreads=1", "--nanny")
        study = pool.submit(run_study, plan, tmp_path / "store", scheduler=dask.address)
        runs = study.result(timeout=300).runs.set_index("setup", drop=False)
    assert runs.failure.dropna().to_dict() == {
        "kills_its_worker": "killed its Dask worker, perhaps for lack of memory"
    }
    assert_as_solve_gives(runs.loc[["MNS"]], "MNS", 5000)
