"""The one writer of a store: it holds the lock, extends the manifest and appends the runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import locket
import pyarrow as pa

from tsplab.errors import InputError
from tsplab.formats.catalogue import CATALOGUE
from tsplab.formats.loading import load
from tsplab.study import provenance
from tsplab.study.batch import Outcome, Run
from tsplab.study.durable import write_durably
from tsplab.study.manifest import MANIFEST, OWN_INSTANCES, Manifest
from tsplab.study.plan import Plan, run_seed
from tsplab.study.shards import KEY, SCHEMA, Shards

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
        self._instances = {name: _facts(name, file) for name, file in plan.instances.items()}
        self.manifest = self._extended_manifest()
        self._rows: list[dict[str, Any]] = []
        self._last_shard = time.monotonic()

    def missing(self) -> dict[str, list[Run]]:
        """The plan's runs that are not stored, by instance, the smallest instance first.

        The setups take turns, so that a drift in the machine's speed favours none.
        """
        plan = self.plan
        keys = self.shards.read([*KEY, "launch"]).select(KEY)
        stored = set(zip(*keys.to_pydict().values(), strict=True))
        missing = {
            name: [
                Run(setup, number, run_seed(plan.seed, setup, name, number))
                for number in range(plan.runs)
                for setup in plan.setups
                if (setup, name, number) not in stored
            ]
            for name in sorted(plan.instances, key=lambda name: self._instances[name]["n"])
        }
        return {name: runs for name, runs in missing.items() if runs}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its process dies, so it is never stale."""
        self.directory.mkdir(parents=True, exist_ok=True)
        lock = locket.lock_file(str(self.directory.resolve() / ".lock"), timeout=0)
        try:
            lock.acquire()
        except locket.LockError:
            raise InputError(
                f"another process is running the study in {self.directory}; "
                "wait for it, or use another folder."
            ) from None
        try:
            self.manifest = self._extended_manifest()  # Another writer may have just finished.
            try:
                yield
            finally:
                self._write_shard()
            self.shards.compact()
        finally:
            lock.release()

    def launch(self, workers: int) -> None:
        """Record the plan and the software, before the first of their runs."""
        for name, file in self.plan.instances.items():
            if file:
                write_durably(self.directory / OWN_INSTANCES / name, file.read_bytes())
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self.manifest.launches.append(
            {"started": started, "workers": workers, "software": provenance.software()}
        )
        self.manifest.write(self.directory)

    def timed_on(self, name: str) -> list[str]:
        machines = self.manifest.machines
        return [key for key in machines if name in machines[key]["normalisation_seconds"]]

    def add(self, outcome: Outcome) -> None:
        if outcome.machine not in self.timed_on(outcome.name):
            new: dict[str, Any] = outcome.hardware | {"normalisation_seconds": {}}
            machine = self.manifest.machines.setdefault(outcome.machine, new)
            machine["normalisation_seconds"][outcome.name] = outcome.normalisation_seconds
            self.manifest.write(self.directory)
        origin = {"machine": outcome.machine, "launch": len(self.manifest.launches) - 1}
        self._rows += [row | origin for row in outcome.rows]

    def save_if_due(self) -> None:
        if self._rows and time.monotonic() - self._last_shard > _SECONDS_PER_SHARD:
            self.save()

    def save(self) -> None:
        self._write_shard()
        if len(self.shards.small()) >= _SHARDS_PER_COMPACTION:
            self.shards.compact()

    def _write_shard(self) -> None:
        if self._rows:
            self.shards.append(pa.Table.from_pylist(self._rows, SCHEMA))
            self._rows = []
            self._last_shard = time.monotonic()

    def _extended_manifest(self) -> Manifest:
        plan = self.plan
        if (self.directory / MANIFEST).exists():
            manifest = Manifest.read(self.directory)
        elif self.shards.paths():
            raise InputError(f"{self.directory} holds runs but no {MANIFEST}; use another folder.")
        else:
            manifest = Manifest(plan.name, plan.seed, plan.budget)
        self._refuse_changes(manifest)
        manifest.add_plan(list(plan.setups), list(plan.instances), plan.runs)
        for setup in plan.setups:
            manifest.setups.setdefault(setup, {"sources": {}})
        for name, facts in self._instances.items():
            manifest.instances.setdefault(name, facts)
        return manifest

    def _refuse_changes(self, stored: Manifest) -> None:
        changes = []
        if stored.seed != self.plan.seed:
            changes.append(f"the seed was {stored.seed} and is now {self.plan.seed}")
        if stored.budget != self.plan.budget:
            changes.append(f"the budget was {stored.budget} and is now {self.plan.budget}")
        for name, facts in self._instances.items():
            if stored.instances.get(name, facts)["fingerprint"] != facts["fingerprint"]:
                changes.append(f"the content of the instance {name} has changed")
        if changes:
            raise InputError(
                f"{self.directory} holds a different study: {'; '.join(changes)}. "
                "Undo the change, or use another folder."
            )


def _facts(name: str, file: Path | None) -> dict[str, Any]:
    # The catalogue spares a finished study from fetching its instances.
    known = load(file) if file else CATALOGUE[name]
    return {
        "n": known.n,
        "optimum": known.optimum,
        "fingerprint": known.fingerprint,
        "copied": file is not None,
        "whole": True,
    }
