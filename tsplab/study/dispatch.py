"""Keeping a cluster's workers busy with a backlog, and passing their results to the writer."""

import logging
import sys
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from tqdm import tqdm

from tsplab.study.backlog import Backlog
from tsplab.study.batch import Batch, Outcome, printable
from tsplab.study.cluster import Cluster, outcome_of
from tsplab.study.writer import Writer

_SECONDS_WITHOUT_WORKERS = 3.0  # A nanny restarts its worker in less.


class Dispatch:
    def __init__(self, writer: Writer, backlog: Backlog, cluster: Cluster, left: int) -> None:
        self._writer, self._backlog, self._cluster = writer, backlog, cluster
        self._running: dict[Future[bytes], Batch] = {}
        self._failing: set[str] = set()
        self._last_staffed: float | None = time.monotonic()
        self._bar = tqdm(
            desc=printable(writer.plan.name),
            total=writer.plan.total,
            initial=writer.plan.total - left,
            unit="run",
            smoothing=0.05,
            mininterval=0.2 if sys.stderr.isatty() else 5,  # A log keeps every redrawn bar.
        )

    def run(self, interrupted: Callable[[], bool]) -> None:
        try:
            while not interrupted() and self._fill():
                done, _ = wait(self._running, timeout=0.2, return_when=FIRST_COMPLETED)
                for future in done:
                    self._settle(self._running.pop(future), future)
                self._writer.save_if_due()
        finally:
            self._bar.close()
            self._cluster.cancel(list(self._running))

    def _fill(self) -> bool:
        """Returns whether any batch is out."""
        threads = self._cluster.threads()
        self._note_staff(threads)
        # One batch waits behind each that runs. An adaptive cluster grows on seeing some wait.
        slots = 2 * max(threads, 1)
        while len(self._running) < slots and (batch := self._backlog.next_batch(slots)):
            self._running[self._cluster.submit(batch)] = batch
        if not self._running and (batch := self._backlog.next_suspect()):
            self._running[self._cluster.submit(batch)] = batch
        return bool(self._running)

    def _settle(self, batch: Batch, future: Future[bytes]) -> None:
        if future.cancelled():
            self._backlog.repeat(batch)
        elif outcome := outcome_of(future):
            self._store(batch, outcome)
            self._backlog.settle(batch, outcome)
        elif batch.suspect:
            row = batch.failed(batch.runs[0], "killed its Dask worker, perhaps for lack of memory")
            self._store(batch, Outcome("", {}, [row]))
        else:
            self._backlog.suspect(batch)

    def _store(self, batch: Batch, outcome: Outcome) -> None:
        self._writer.add(batch.instance, outcome)
        self._bar.update(len(outcome.rows))
        for row in outcome.rows:
            if row.get("failure") and row["setup"] not in self._failing:
                self._failing.add(row["setup"])
                self._warn(
                    f"run {row['run']} of {row['setup']} on {row['instance']} failed: "
                    f"{row['failure'].rstrip('.')}. "
                    "The study goes on; `tsplab status` lists all failures."
                )

    def _note_staff(self, threads: int) -> None:
        self._writer.note_workers(threads)
        if threads:
            self._last_staffed = time.monotonic()
        elif (
            self._last_staffed and time.monotonic() > self._last_staffed + _SECONDS_WITHOUT_WORKERS
        ):
            self._last_staffed = None
            self._warn(
                "the Dask cluster has no workers, so the study waits. "
                "Start some with `dask worker ADDRESS`, or stop with Ctrl-C."
            )

    def _warn(self, news: str) -> None:
        with tqdm.external_write_mode(sys.stderr):
            logging.getLogger("tsplab").warning("tsplab: %s", printable(news))
