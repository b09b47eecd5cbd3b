"""How a study's wall time depends on its workers and on its runs, as a whole process.

    python benchmarks/cluster.py

Run it on an idle machine with two cores or more and `openssl`; it takes about five minutes. It
exits with 1 if a promise of docs/studies.md is broken.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client

from tsplab import load_study
from tsplab.formats.catalogue import fetch
from tsplab.solver import compile_kernels

_LEAST_SPEED_UP = 1.8
_MOST_FOR_TEN_TIMES = 12
_LOOPBACK = (
    "--host=127.0.0.1",
    "--protocol=tls",
    "--dashboard-address=127.0.0.1:0",
    "--no-dashboard",
)
# MNS never finds this optimum so soon, so every run lasts its whole budget.
_SETUP, _INSTANCE = "MNS", "pr1002"


def wall_seconds(runs: int, budget: str, *options: str) -> float:
    with TemporaryDirectory() as folder:
        plan, store = Path(folder, "plan.yaml"), Path(folder, "store")
        plan.write_text(f"{{setups: {_SETUP}, instances: {_INSTANCE}, runs: {runs}, {budget}}}")
        command = [sys.executable, "-m", "tsplab", "study", str(plan), "--out", str(store)]
        started = time.perf_counter()
        subprocess.run([*command, *options], check=True, capture_output=True)
        seconds = time.perf_counter() - started
        assert load_study(store).runs.stop_reason.isin(["seconds", "max_de"]).sum() == runs
    return seconds


def require_tls(folder: str) -> None:
    """Here and in every process started from now on, with a key that only this user can read."""
    files = {"cert": f"{folder}/cluster.pem", "key": f"{folder}/cluster.key"}
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=tsplab"]
    command += ["-keyout", files["key"], "-out", files["cert"]]
    subprocess.run(command, check=True, capture_output=True)
    tls = {"ca-file": files["cert"], "scheduler": files, "worker": files, "client": files}
    settings = {"distributed": {"comm": {"require-encryption": True, "tls": tls}}}
    Path(folder, "tls.json").write_text(json.dumps(settings))
    os.environ["DASK_CONFIG"] = f"{folder}/tls.json"
    dask.config.update(dask.config.config, settings)


@contextmanager
def dask_cluster(workers: int) -> Iterator[str]:
    """The address of a `dask scheduler` with so many `dask worker` processes."""
    with TemporaryDirectory() as folder, ExitStack() as stack:
        require_tls(folder)
        file = str(Path(folder, "scheduler.json"))
        worker = ["worker", "--nthreads=1", "--no-nanny"]
        for arguments in (["scheduler", "--port=0"], *[worker] * workers):
            command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file]
            process = subprocess.Popen([*command, *_LOOPBACK], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
            address = client.scheduler_info()["address"]
        yield address


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=800, help="of 0.1 s each (default: 800)")
    runs, budget = parser.parse_args().runs, "budget: {seconds: 0.1}"
    fetch([_INSTANCE])
    compile_kernels([_SETUP])

    def on_dask(workers: int) -> float:
        with dask_cluster(workers) as address:
            return wall_seconds(runs, budget, "--scheduler", address)

    def locally(workers: int) -> float:
        return wall_seconds(runs, budget, f"--workers={workers}")

    broken = False
    for title, timed in (("--workers", locally), ("--scheduler", on_dask)):
        one, two = timed(1), timed(2)
        print(f"{title}, {runs:,} runs of 0.1 s: {one:.1f} s on one, {two:.1f} s on two", end="")
        print(f", {one / two:.2f} times as fast", flush=True)
        broken |= one / two < _LEAST_SPEED_UP

    # Runs this short cost little but their bookkeeping.
    few, many = (wall_seconds(k * runs, "budget: {max_de: 1}", "--workers=2") for k in (25, 250))
    print(f"{25 * runs:,} runs of 1 DE: {few:.1f} s; ten times as many: {many:.1f} s", end="")
    print(f", {many / few:.1f} times as long")
    return int(broken or many / few > _MOST_FOR_TEN_TIMES)


if __name__ == "__main__":
    sys.exit(main())
