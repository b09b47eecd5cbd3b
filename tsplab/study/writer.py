"""The one writer of a store: it holds the lock, extends the manifest and appends the runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa

from tsplab.errors import InputError
from tsplab.formats.catalogue import CATALOGUE
from tsplab.formats.loading import load
from tsplab.formats.packed import packed
from tsplab.problem.instance import Instance
from tsplab.study import lock, provenance
from tsplab.study.batch import Outcome, Run
from tsplab.study.durable import write_durably
from tsplab.study.extension import extended_manifest
from tsplab.study.manifest import MANIFEST, OWN_INSTANCES, Manifest
from tsplab.study.plan import Plan
from tsplab.study.shards import KEY, SCHEMA, Shards
from tsplab.study.store import current_runs

_SECONDS_PER_SHARD = 2.0
_SHARDS_PER_COMPACTION = 100


class Writer:
    """Carries out a plan in a folder. Nothing is written outside `with writer.locked()`."""

    def __init__(self, plan: Plan, directory: Path) -> None:
        if directory.is_file():
            raise InputError(f"{directory} is a file, and a study needs a folder.")
        self.plan = plan
        self.directory = directory
        self.shards = Shards(directory)
        self._own = {
            name: source if isinstance(source, Instance) else load(source)
            for name, source in plan.instances.items()
            if source is not None
        }
        self._facts = {name: self._facts_of(name) for name in plan.instances}
        plan.check_timeout(max(facts["n"] for facts in self._facts.values()))
        self.manifest = self._extended_manifest()
        self._manifest_is_stale = False
        self._rows: list[dict[str, Any]] = []
        self._last_shard = time.monotonic()

    def instance(self, name: str) -> Instance:
        return self._own.get(name) or load(name)

    def missing(self, retry_failed: bool = False) -> dict[str, list[Run]]:
        """The plan's runs that are not stored, by instance, the smallest instance first.

        The setups take turns, so that a drift in the machine's speed favours none.
        """
        keys = self._stored(self.manifest, with_failed=not retry_failed)
        stored = set(zip(*keys.to_pydict().values(), strict=True))
        runs = [
            Run(setup, number) for number in range(self.plan.runs) for setup in self.plan.setups
        ]
        missing = {
            name: [run for run in runs if (run.setup, name, run.number) not in stored]
            for name in sorted(self._facts, key=lambda name: self._facts[name]["n"])
        }
        return {name: runs for name, runs in missing.items() if runs}

    def needs_repair(self) -> bool:
        """Whether there is something to write though no run is missing."""
        return not self.shards.is_compact() or Manifest.is_damaged(self.directory)

    @contextmanager
    def locked(self) -> Iterator[None]:
        self.directory.mkdir(parents=True, exist_ok=True)
        with lock.locked(self.directory):
            self.manifest = self._extended_manifest()  # Another writer may have just finished.
            try:
                yield
            finally:
                self.flush()
            if (self.directory / MANIFEST).exists():
                # Mends a damaged manifest, and raises an old format before shards of the new.
                self.manifest.write(self.directory)
            self.shards.compact()

    def launch(self) -> None:
        """Record the plan and the software, before the first of their runs."""
        for name, instance in self._own.items():
            source = self.plan.instances[name]
            content = source.read_bytes() if isinstance(source, Path) else packed(instance)
            copy = self.directory / OWN_INSTANCES / name
            if not copy.is_file() or copy.read_bytes() != content:
                write_durably(copy, content)
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self.manifest.launches.append(
            {"started": started, "workers": 0, "software": provenance.software()}
        )
        self.manifest.write(self.directory)

    def note_workers(self, count: int) -> None:
        if count > self.manifest.launches[-1]["workers"]:
            self._manifest_is_stale = True
            self.manifest.launches[-1]["workers"] = count

    def timed_on(self, name: str) -> list[str]:
        machines = self.manifest.machines
        return [key for key in machines if name in machines[key]["normalisation_seconds"]]

    def add(self, name: str, outcome: Outcome) -> None:
        if outcome.normalisation_seconds and outcome.machine not in self.timed_on(name):
            self._manifest_is_stale = True
            new: dict[str, Any] = outcome.hardware | {"normalisation_seconds": {}}
            machine = self.manifest.machines.setdefault(outcome.machine, new)
            machine["normalisation_seconds"][name] = outcome.normalisation_seconds
        origin = {"machine": outcome.machine or None, "launch": len(self.manifest.launches) - 1}
        self._rows += [row | origin for row in outcome.rows]

    def save_if_due(self) -> None:
        if self._rows and time.monotonic() - self._last_shard > _SECONDS_PER_SHARD:
            self.save()

    def save(self) -> None:
        self.flush()
        if len(self.shards.small()) >= _SHARDS_PER_COMPACTION:
            self.shards.compact()

    def flush(self) -> None:
        if self._rows:
            if self._manifest_is_stale:
                self.manifest.write(self.directory)
                self._manifest_is_stale = False
            self.shards.append(pa.Table.from_pylist(self._rows, SCHEMA))
            self._rows = []
            self._last_shard = time.monotonic()

    def _stored(self, manifest: Manifest, with_failed: bool) -> pa.Table:
        runs = current_runs(manifest, self.shards.read([*KEY, "launch", "failure"]))
        return (runs if with_failed else runs.filter(runs["failure"].is_null())).select(KEY)

    def _extended_manifest(self) -> Manifest:
        def setups_with_results(manifest: Manifest) -> set[str]:
            return set(self._stored(manifest, with_failed=False)["setup"].unique().to_pylist())

        return extended_manifest(self.plan, self._facts, self.directory, setups_with_results)

    def _facts_of(self, name: str) -> dict[str, Any]:
        own = self._own.get(name)
        known = own or CATALOGUE[name]  # This spares a finished study from fetching its instances.
        return {
            "n": known.n,
            "optimum": known.optimum,
            "fingerprint": known.fingerprint,
            "copied": own is not None,
        }
