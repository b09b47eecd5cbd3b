"""`run_study`: finding the runs that a folder lacks, having them made, and storing them."""

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from joblib import cpu_count

from tsplab.engine.errors import InputError, whole_number
from tsplab.formats.catalogue import CATALOGUE, fetch
from tsplab.formats.loading import load, packed
from tsplab.problem.instance import Instance
from tsplab.result import Result, at_most
from tsplab.solver import compile_kernels
from tsplab.study.batch import Batch, Dispatcher, PlannedRun, Row, progress_bar, warn
from tsplab.study.executor import IsolatingExecutor, LocalExecutor
from tsplab.study.manifest import MANIFEST, OWN_INSTANCES, Manifest, build, software, write_durably
from tsplab.study.many import solved
from tsplab.study.plan import Plan, as_stored, load_file, read_plan
from tsplab.study.resuming import extended_manifest, refuse_changed_setups
from tsplab.study.store import (
    KEY,
    SCHEMA,
    Shards,
    Study,
    current_runs,
    load_study,
    locked,
)

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_PER_SHARD = 2.0
_SHARDS_PER_COMPACTION = 100
_SECONDS_TO_STOP = 3.0  # after Ctrl-C; a further one is then raised at once


def run_study(
    preset_or_file: str | Path | Mapping[str, Any],
    out: str | Path,
    workers: int | None = None,
    *,
    scheduler: "str | Client | None" = None,
    retry_failed: bool = False,
) -> Study:
    """Run every setup on every instance several times, and store the runs in a folder.

    Only the runs that the folder lacks are made, so the same call resumes after Ctrl-C or a crash.
    A run that raises, hangs or crashes is stored as failed, and the study goes on.

    Args:
        preset_or_file: A preset such as "quick", the path of a YAML file, or a dict with that
            file's keys, of which `setups`, `instances`, `runs` and `budget` are required.
        out: The folder for the results. It is made if it does not exist.
        workers: How many processes make runs on this computer. The default is one for each core.
        scheduler: The address or the Client of a Dask cluster, which then makes the runs instead.
        retry_failed: Whether runs that are stored as failed are made again.

    Returns:
        All that the folder holds, as `load_study` gives it.

    Example:
        >>> plan = {"setups": ["LK10", "MNS"], "instances": ["berlin52"], "runs": 5}
        >>> study = tsplab.run_study(plan | {"budget": {"max_de": "1000 n^2"}}, "out/mine")
        >>> len(study.runs)
        10
    """
    plan = read_plan(preset_or_file)
    return run_plan(plan, Path(out).expanduser(), workers, scheduler, retry_failed)


def run_plan(
    plan: Plan,
    directory: Path,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    retry_failed: bool = False,
) -> Study:
    """`run_study`, for a plan that has been read."""
    count = cpu_count() if workers is None else whole_number("workers", workers, 1)
    if scheduler is not None and workers is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers.")
    writer = Writer(plan.imported(), directory)
    batches = writer.missing(retry_failed)
    # A finished store is only read, so it may be read-only and needs no instances.
    if batches or writer.unproved() or writer.needs_repair():
        names = dict.fromkeys(batch.instance for batch in batches)
        fetch([name for name in names if writer.plan.instances[name] is None])
        with writer.locked():
            if writer.unproved():
                writer.prove(count)
            if batches := writer.missing(retry_failed):
                _run(writer, batches, count, scheduler)
    return load_study(directory)


def _run(
    writer: "Writer", batches: list[Batch], count: int, scheduler: "str | Client | None"
) -> None:
    plan, setups = writer.plan, writer.plan.pickled_setups()
    left = sum(len(batch.runs) for batch in batches)
    with ExitStack() as stack:
        executor: IsolatingExecutor
        if scheduler is None:
            compile_kernels(plan.algorithms.values())  # so that the workers only load them
            interrupted = stack.enter_context(_ctrl_c_deferred())
            executor = stack.enter_context(LocalExecutor(count))
        else:
            from tsplab.study.cluster import dask_executor  # A local study has no use for Dask.

            executor = stack.enter_context(dask_executor(scheduler))
            interrupted = stack.enter_context(_ctrl_c_deferred())
        dispatcher = Dispatcher(executor, writer.build, interrupted)
        growing = {batch.instance for batch in batches}
        refuse_changed_setups(
            plan, writer.manifest, writer.directory, growing, writer.instance, dispatcher
        )
        writer.launch()
        stack.callback(writer.save)  # before the wait for the workers to end
        failing: set[str] = set()
        with progress_bar(plan.name, total=plan.total, initial=plan.total - left) as bar:
            for rows in dispatcher.rows(batches, setups, writer.instance):
                writer.add(rows, workers=min(dispatcher.workers, left))
                bar.update(len(rows))
                for row in rows:
                    if "failure" in row and row["setup"] not in failing:
                        failing.add(row["setup"])
                        warn(
                            f"run {row['run']} of {row['setup']} on {row['instance']} failed: "
                            f"{row['failure'].rstrip('.')}. "
                            "The study goes on; `tsplab status` lists all failures."
                        )


@contextmanager
def _ctrl_c_deferred() -> Iterator[Callable[[], bool]]:
    """Only note Ctrl-C, as Dask or a pool of threads can hang if it is raised just anywhere."""
    pressed: list[float] = []

    def note(*_: Any) -> None:
        pressed.append(time.monotonic())
        if pressed[-1] > pressed[0] + _SECONDS_TO_STOP:
            raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    if ours := ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield lambda: bool(pressed)
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt


class Writer:
    """Adds a plan's runs to the store in a folder, or refuses a plan that does not continue it.

    Nothing is written outside `with writer.locked()`.
    """

    def __init__(self, plan: Plan, directory: Path) -> None:
        if directory.is_file():
            raise InputError(f"{directory} is a file, and a study needs a folder.")
        stored = Manifest.read(directory).instances if (directory / MANIFEST).exists() else {}
        self.plan = plan = replace(plan, instances=as_stored(plan.instances, stored))
        self.directory, self.build = directory, build()
        self._shards = Shards(directory)
        self._own = {
            name: source if isinstance(source, Instance) else load_file(source, stored.get(name))
            for name, source in plan.instances.items()
            if source is not None
        }
        for name, own in self._own.items():
            facts = stored.get(name, {})
            if (
                facts.get("proved")
                and own.optimum is None
                and own.fingerprint == facts["fingerprint"]
            ):
                self._own[name] = replace(own, optimum=facts["optimum"])
        self._facts = {name: self._facts_of(name) for name in plan.instances}
        plan.check_timeout(max(facts["n"] for facts in self._facts.values()))
        self._read_manifest()
        self._rows: list[Row] = []
        self._manifest_is_stale, self._saved_at = False, time.monotonic()

    def instance(self, name: str) -> Instance:
        return self._own.get(name) or load(name)

    def missing(self, retry_failed: bool = False) -> list[Batch]:
        """The plan's runs that are not stored, in the order in which they are to be made.

        Run 0 is made on every instance, then run 1, runs 2 and 3, runs 4 to 7, and so on. So a
        study that is stopped early is balanced, and yet a worker seldom changes its instance. The
        setups take turns, so that a drift in the machine's speed favours none.
        """
        runs = current_runs(self.manifest, self._shards.read([*KEY, "launch", "failure"]))
        kept = runs.filter(runs["failure"].is_null()) if retry_failed else runs
        stored = set(zip(*kept.select(KEY).to_pydict().values(), strict=True))
        names = sorted(self._facts, key=lambda name: self._facts[name]["n"])
        batches = []
        for _, numbers in groupby(range(self.plan.runs), int.bit_length):
            planned = [PlannedRun(setup, k) for k in numbers for setup in self.plan.setups]
            for name in names:
                if due := [run for run in planned if (run.setup, name, run.number) not in stored]:
                    batches.append(self._batch(name, due))
        return batches

    def unproved(self) -> list[str]:
        """The instances without an optimum whose proof has not yet had the plan's time."""
        facts = {name: self.manifest.instances[name] for name in self._own}
        return [
            name
            for name, known in facts.items()
            if known["optimum"] is None and known.get("proof_seconds", 0) < self.plan.prove
        ]

    def prove(self, workers: int) -> None:
        """Store the outcome of each proof as soon as it has ended."""
        names = self.unproved()
        options = {"exact": True, "seconds": self.plan.prove}
        for k, result in solved([self._own[name] for name in names], options, workers, "proofs"):
            name, facts = names[k], self.manifest.instances[names[k]]
            facts["proof_seconds"] = self.plan.prove
            if isinstance(result, Result) and result.proved:
                facts |= {"optimum": result.length, "proved": True}
                self._own[name] = replace(self._own[name], optimum=result.length)
                self._facts[name]["optimum"] = result.length
            else:
                why = f"its tour is {at_most(result)}" if isinstance(result, Result) else result
                warn(f"{name} has no proof, so errors refer to the best tour found: {why}")
            # The rest of the plan may yet be refused, so a stored manifest gets only these facts.
            exists = (self.directory / MANIFEST).exists()
            stored = Manifest.read(self.directory) if exists else self.manifest
            stored.instances[name] = facts
            stored.write(self.directory)

    def needs_repair(self) -> bool:
        """Whether there is something to write though no run is missing."""
        return not self._shards.is_compact() or Manifest.is_damaged(self.directory)

    @contextmanager
    def locked(self) -> Iterator[None]:
        with locked(self.directory):
            self._read_manifest()  # Another writer may have just finished.
            self._check_copies()
            yield
            self.save()
            if (self.directory / MANIFEST).exists():
                # This mends a damaged manifest, and raises an old format before shards of the new.
                self.manifest.write(self.directory)
            self._shards.compact()

    def launch(self) -> None:
        """Record the plan and the software, before the first of their runs."""
        for name, instance in self._own.items():
            source, copy = self.plan.instances[name], self.directory / OWN_INSTANCES / name
            if not copy.exists():
                content = source.read_bytes() if isinstance(source, Path) else packed(instance)
                write_durably(copy, content)
        self.manifest.launches.append(
            {
                "started": datetime.now(UTC).isoformat(timespec="seconds"),
                "workers": 0,
                "software": software(),
                "build": self.build,
                "imported": self.plan.imported_names,
            }
        )
        self.manifest.write(self.directory)

    def add(self, rows: list[Row], workers: int = 1) -> None:
        """Take the rows that `make_runs` gave, and save all rows every few seconds."""
        launches = self.manifest.launches
        if workers > launches[-1]["workers"]:
            launches[-1]["workers"], self._manifest_is_stale = workers, True
        for row in rows:
            name, z = row["instance"], row.get("normalisation_seconds")
            if z and row["machine"] not in self._timed_on[name]:
                new = row["hardware"] | {"normalisation_seconds": {}}
                machine = self.manifest.machines.setdefault(row["machine"], new)
                machine["normalisation_seconds"][name], self._manifest_is_stale = z, True
                self._timed_on[name].add(row["machine"])
            self._rows.append(row | {"launch": len(launches) - 1})
        if self._rows and time.monotonic() > self._saved_at + _SECONDS_PER_SHARD:
            self.save()

    def save(self) -> None:
        if not self._rows:
            return
        if self._manifest_is_stale:  # It has to know a machine before a shard names it.
            self.manifest.write(self.directory)
        self._shards.append(pa.Table.from_pylist(self._rows, SCHEMA))
        self._rows, self._manifest_is_stale, self._saved_at = [], False, time.monotonic()
        if len(self._shards.small()) >= _SHARDS_PER_COMPACTION:
            self._shards.compact()

    def _check_copies(self) -> None:
        """A file where a copy belongs may be the user's own, so it is used or refused as it is."""
        for name, instance in self._own.items():
            if (copy := self.directory / OWN_INSTANCES / name).exists():
                with suppress(InputError):
                    if load_file(copy, self._facts[name]).fingerprint == instance.fingerprint:
                        continue
                raise InputError(
                    f"{copy} is not a copy of the study's instance, which needs that place. "
                    "Move the file away, or use another folder."
                )

    def _read_manifest(self) -> None:
        self.manifest = extended_manifest(self.plan, self._facts, self.directory)
        machines = self.manifest.machines.items()
        # An instance's batches share its set, so that later ones see what earlier ones measured.
        self._timed_on = {
            name: {key for key, facts in machines if name in facts["normalisation_seconds"]}
            for name in self._facts
        }

    def _batch(self, name: str, runs: list[PlannedRun]) -> Batch:
        plan, n = self.plan, self._facts[name]["n"]
        return Batch(
            name,
            runs,
            seed=plan.seed,
            limits=plan.budget.limits(n),
            timeout=plan.timeout_at(n),
            goals=self.manifest.goals,
            tours=plan.tours,
            timed_on=self._timed_on[name],
        )

    def _facts_of(self, name: str) -> dict[str, Any]:
        own = self._own.get(name)
        known = own or CATALOGUE[name]  # This spares a finished study from fetching its instances.
        facts = {"n": known.n, "optimum": known.optimum, "fingerprint": known.fingerprint}
        facts |= {"family": own.family} if own and own.family else {}
        if own and isinstance(self.plan.instances[name], Instance):
            facts["name"] = own.name  # which its file's name may not be able to spell
        return facts | {"copied": own is not None}
