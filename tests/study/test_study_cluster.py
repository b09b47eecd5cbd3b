"""Studies on Dask: in this process, and on `dask scheduler` and `dask worker` on loopback."""

import os
import re
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from distributed import Client, Security
from study_tools import (
    REASONS,
    DaskProcesses,
    Prefaced,
    assert_as_solve_gives,
    has_ended,
    loops,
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
from tsplab.study.cluster import DaskExecutor

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with Client(n_workers=1, protocol="tcp://", set_as_default=False, **options) as client:
        yield client


@whole_solver
def guesses(run):
    while not run.stopped():
        run.length(run.random_tour())


def test_faults_cost_no_worker(client, tmp_path):
    workers, faults = set(client.nthreads()), (raises, loops, segfaults)
    plan = plan_of(guesses, *map(Prefaced, faults), timeout=1)
    runs = run_study(plan, tmp_path, scheduler=client.scheduler.address).runs
    for fault in faults:
        assert re.fullmatch(REASONS[fault], runs.set_index("setup").failure[fault.__name__])
    assert_as_solve_gives(runs.query("setup == 'guesses'"), guesses, 5000)
    assert set(client.nthreads()) == workers


def test_a_large_instance_is_not_sent_with_every_batch(client, tmp_path, monkeypatch):
    large, sizes, submit = scattered_towns("large", 1000), [], DaskExecutor._submit

    def measured(executor, owner, request, hash_seed):
        sizes.append(len(request))
        return submit(executor, owner, request, hash_seed)

    monkeypatch.setattr(DaskExecutor, "_submit", measured)
    study = run_study(plan_of("MNS", instances=large, runs=40), tmp_path, scheduler=client)
    assert len(study.runs) == 40
    assert 0 < sum(size > large.coordinates.nbytes for size in sizes) < len(sizes) / 2
    assert study.manifest.launches[0]["workers"] == 2
    assert client.status == "running"


def test_an_interrupted_study_frees_its_workers(client, tmp_path):
    def interrupts(study=os.getpid()):  # noqa: B008
        os.kill(study, signal.SIGINT)
        loops()

    with pytest.raises(KeyboardInterrupt):
        run_study(plan_of(Prefaced(interrupts), timeout=1000), tmp_path, scheduler=client)
    wait_until(lambda: not busy(client))
    assert load_study(tmp_path).runs.empty


def busy(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())


def test_another_tsplab_on_the_workers_is_refused(client, tmp_path, monkeypatch):
    monkeypatch.setattr("tsplab.study.cluster.build", lambda: "tsplab 99")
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


def new_certificate(file):
    """As docs/studies.md makes it."""
    command = "openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=tsplab"
    files = ["-keyout", f"{file}.key", "-out", f"{file}.pem"]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return f"{file}.pem", f"{file}.key"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_cluster_under_tls_serves_only_those_with_its_key(tmp_path, monkeypatch):
    certificate, key = new_certificate(tmp_path / "cluster")
    manual = (Path(__file__).parents[2] / "docs" / "studies.md").read_text()
    config = manual.partition("### TLS")[2].partition("```yaml")[2].partition("```")[0]
    (tmp_path / "tls.yaml").write_text(config.replace("/home/me/.config/dask", str(tmp_path)))
    settings = {"DASK_CONFIG": str(tmp_path / "tls.yaml")}
    endless = write_plan(tmp_path, setups="MNS", instances="ten_towns.tsp", budget="{seconds: 1e3}")
    store = tmp_path / "store"

    def client_with(own_certificate, own_key):
        security = Security(
            True, tls_ca_file=certificate, tls_client_cert=own_certificate, tls_client_key=own_key
        )
        return Client(dask.address, security=security, timeout=1, set_as_default=False)

    with closing(DaskProcesses(tmp_path, "--protocol=tls", **settings)) as dask:
        assert dask.address.startswith("tls://127.0.0.1:")
        dask.add_worker("--nthreads=1", "--no-nanny")
        monkeypatch.setattr("tsplab.study.cluster._CONNECTING_SECONDS", 0.5)
        for address in (dask.address, dask.address.replace("tls:", "tcp:")):
            with pytest.raises(InputError, match=r"cannot reach .* certificate and key"):
                run_study(plan_of("MNS"), store, scheduler=address)
        with pytest.raises(OSError):
            client_with(*new_certificate(tmp_path / "other"))

        with client_with(certificate, key) as client:
            options = "--scheduler", dask.address
            with study_process(endless, tmp_path / "killed", *options, env=os.environ | settings):
                wait_until(lambda: busy(client))
            wait_until(lambda: not busy(client))  # A killed study frees its workers.
            runs = run_study(plan_of("MNS", runs=3), store, scheduler=client).runs
    assert_as_solve_gives(runs, "MNS", 5000)


@pytest.mark.slow
def test_unlike_workers_come_and_go_and_the_scheduler_dies(tmp_path, tsplib):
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
        wait_until(lambda: load_study(store).runs.machine.nunique() == 2, pause=1)
        dask.scheduler.kill()
        complaint = study.stderr.read()
        assert study.wait() == 2
    assert "lost the Dask scheduler. Finished runs are stored" in complaint
    assert "Traceback" not in complaint

    stored = load_study(store)
    machines = stored.manifest.machines
    assert sorted(facts["cores"] for facts in machines.values()) == [3, 5]
    for row in stored.runs.itertuples():
        assert row.nt == row.seconds / machines[row.machine]["normalisation_seconds"]["ch130"]

    count = stored.runs.run.max() + 5
    plan.write_text(plan.read_text().replace("runs: 100000", f"runs: {count}"))
    runs = run_study(plan, store, workers=1).runs
    assert runs.run.tolist() == list(range(count))
    assert runs.failure.isna().all()
    assert_as_solve_gives(runs.groupby("machine").nth([0, 1, -2, -1]), "MNS", 10**6)


@pytest.mark.slow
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
