"""What the tests of studies share: plans, faulty setups, and real Dask processes."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import numba
import psutil
from pandas.testing import assert_frame_equal

from tsplab import MNS, Instance, load, solve
from tsplab.search.setup import Setup

cloudpickle.register_pickle_by_value(sys.modules[__name__])

TOWNS = Path(__file__).parent / "data" / "ten_towns.tsp"
REPEATABLE = ["setup", "n", "run", "seed", "length", "fe", "de", "generations", "stop_reason"]
SMALL = {
    "setups": '[LK10, "MA(2+4)-MNS"]',
    "instances": "[berlin52, ten_towns.tsp]",
    "runs": 3,
    "seed": 7,
    "budget": "{max_de: 50 n^2}",
}


def write_plan(folder, **changes):
    shutil.copy(TOWNS, folder)
    path = folder / "plan.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in (SMALL | changes).items()))
    return path


def plan_of(*setups, **changes):
    plan = {"setups": setups, "instances": TOWNS, "runs": 1, "budget": {"max_de": 5000}}
    return plan | changes


def snapshot(directory):
    return {path: path.stat().st_mtime_ns for path in [directory, *directory.rglob("*")]}


def wait_until(condition, pause=0.05):
    deadline = time.monotonic() + 300  # only so that a failure cannot hang the tests
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def assert_as_solve_gives(runs, setup, max_de):
    instances = {name: load(name) for name in runs.instance.unique()}
    results = [
        solve(instances[row.instance], setup, max_de=max_de, seed=row.seed)
        for row in runs.itertuples()
    ]
    assert results
    for name in ("length", "fe", "de", "stop_reason"):
        assert runs[name].tolist() == [getattr(result, name) for result in results]


def assert_same_runs(study, other):
    assert_frame_equal(study.runs[REPEATABLE], other.runs[REPEATABLE])
    points = ["setup", "run", "fe", "de", "length", "gap"]
    assert_frame_equal(study.traces[points], other.traces[points])


def scattered_towns(name, n, metric="EUC_2D", **options):
    return Instance(
        name,
        metric=metric,
        coordinates=[(k * k % 1009, 7 * k % 997) for k in range(n)],
        **options,
    )


@dataclass(frozen=True)
class Prefaced(Setup):
    """Calls a function, and then goes on as MNS. The warm-up on 8 cities skips the call."""

    preface: Callable
    version: str = "1"
    in_warm_up: bool = False

    @property
    def name(self):
        return self.preface.__name__

    def sources(self):
        return {self.name: self.version}

    def kernels(self):
        return MNS().kernels()

    def solve(self, run):
        if self.in_warm_up or run.n != 8:
            self.preface()
        MNS().solve(run)


def raises():
    raise ValueError("no \x1b[31mgood\nat all")


def quits():
    sys.exit(3)


def chatters():
    print("a line")
    os.write(1, b"bytes\n")
    assert sys.stdin.read() == ""


def loops():
    while True:
        pass


def sleeps():
    time.sleep(1000)


@numba.njit
def _spin(x):
    while x:
        x = (5 * x) % 1009
    return x


def holds_the_gil():
    _spin(1)


def exits():
    os._exit(0)


def segfaults():
    ctypes.string_at(0)


def is_killed():
    os.kill(os.getpid(), signal.SIGKILL)


REASONS = {
    raises: r"ValueError in raises, line \d+: no \\x1b\[31mgood at all",
    quits: r"SystemExit in quits, line \d+: 3",
    loops: "timed out after 1 s of wall time",
    sleeps: "timed out after 1 s of wall time",
    holds_the_gil: "timed out after 1 s of wall time",
    exits: r"crashed its process \(exit status 0\)",
    segfaults: r"crashed its process \(SIGSEGV\)",
    is_killed: r"its process was killed 3 times \(SIGKILL\), perhaps for lack of memory",
}


@contextmanager
def study_process(plan, store, *options, **keywords):
    command = [sys.executable, "-m", "tsplab", "study", plan, "--out", store, *options]
    with psutil.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **keywords
    ) as study:
        try:
            yield study
        finally:
            with suppress(psutil.NoSuchProcess):
                study.kill()


def wait_for_a_shard(study, store):
    before = set(store.glob("runs/*.parquet"))
    wait_until(lambda: set(store.glob("runs/*.parquet")) - before or study.poll() is not None)
    assert study.poll() is None, study.stderr.read()


class DaskProcesses:
    """`dask scheduler` and `dask worker`, with every port on 127.0.0.1.

    The scheduler cannot import tsplab, and the workers cannot import the tests or find TSPLIB.
    """

    def __init__(self, folder, *options, **settings):
        self.folder, self.processes, self._settings = folder, [], settings
        file = folder / "scheduler.json"
        no_tsplab = "import sys; sys.modules['tsplab'] = None"
        options = ["--port=0", f"--scheduler-file={file}", *options]
        self.scheduler = self._start(no_tsplab, "scheduler", *options)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, *options, cores=2):
        """`cores` is what its hardware claims to have."""
        hardware = f"import os; os.cpu_count = lambda: {cores}"
        return self._start(hardware, "worker", self.address, "--memory-limit=0", *options)

    def close(self):
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                for each in [process, *process.children(recursive=True)]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()
            process.wait()

    def _start(self, prelude, *arguments):
        home = self.folder / str(len(self.processes))
        home.mkdir()
        (home / "sitecustomize.py").write_text(prelude)
        environment = os.environ | self._settings | {"TSPLAB_DATA": str(home), "TMPDIR": str(home)}
        environment["PYTHONPATH"] = os.pathsep.join([str(home), str(Path(__file__).parents[1])])
        loopback = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *loopback]
            process = psutil.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)
        self.processes.append(process)
        return process
