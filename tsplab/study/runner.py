"""Running the missing part of a study on a Dask cluster."""

import sys
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from dask.system import CPU_COUNT
from distributed import Client, KilledWorker
from tqdm import tqdm

from tsplab.errors import whole_number
from tsplab.formats.sources import fetch
from tsplab.solver import compile_kernels
from tsplab.study.backlog import Backlog
from tsplab.study.batch import Outcome, Run, perform
from tsplab.study.cluster import foreign_cluster, local_cluster
from tsplab.study.plan import Plan, read_plan
from tsplab.study.store import Study, load_study
from tsplab.study.writer import Writer


def run_study(
    preset_or_file: str | Path,
    out: str | Path,
    workers: int | None = None,
    *,
    scheduler: str | Client | None = None,
) -> Study:
    """Run a study into the folder `out`, or the part of it that the folder lacks.

    `workers` defaults to one per core. After Ctrl-C or a crash, the same call resumes.
    """
    return run_plan(read_plan(preset_or_file), Path(out).expanduser(), workers, scheduler)


def run_plan(
    plan: Plan, directory: Path, workers: int | None = None, scheduler: str | Client | None = None
) -> Study:
    count = CPU_COUNT if workers is None else whole_number("workers", workers, 1)
    writer = Writer(plan, directory)
    missing = writer.missing()
    # A finished store is only read, so it may be read-only and needs no instances.
    if missing or not writer.shards.is_compact():
        fetch([name for name in missing if plan.instances[name] is None])
        with writer.locked():
            if missing := writer.missing():
                _run(writer, missing, count, scheduler)
    return load_study(directory)


def _run(
    writer: Writer, missing: dict[str, list[Run]], count: int, scheduler: str | Client | None
) -> None:
    left = sum(map(len, missing.values()))
    count = min(count, left)
    compile_kernels(writer.plan.setups)  # here, so that the workers only load them
    writer.launch(count)
    slots = 2 * count  # One batch waits behind each that runs.
    backlog = Backlog(writer, missing, slots)
    cluster = local_cluster(count) if scheduler is None else foreign_cluster(scheduler)
    with cluster as (client, workers), _progress_bar(writer.plan, left) as bar:
        executor = client.get_executor(pure=False)
        running: set[Future[Outcome]] = set()
        while True:
            while len(running) < slots and (batch := backlog.next_batch()):
                running.add(executor.submit(perform, batch))
            if not running:
                break
            done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            for outcome in map(_outcome, done):
                writer.add(outcome)
                backlog.settle(outcome)
                bar.update(len(outcome.rows))
            writer.save_if_due()
            if workers:
                workers.replace_killed()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except KilledWorker:
        raise ChildProcessError(
            "several workers died on the same runs, perhaps for lack of memory. "
            "Finished runs are stored; try again with fewer workers."
        ) from None


def _progress_bar(plan: Plan, left: int) -> tqdm:
    total = len(plan.setups) * len(plan.instances) * plan.runs
    return tqdm(
        desc=plan.name,
        total=total,
        initial=total - left,
        unit="run",
        smoothing=0.05,
        mininterval=0.2 if sys.stderr.isatty() else 5,  # A log keeps every redrawn bar.
    )
