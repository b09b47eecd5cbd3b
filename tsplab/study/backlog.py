"""The runs that wait for a worker, handed out in batches."""

from math import ceil

from tsplab.formats.loading import load
from tsplab.problem.instance import Instance
from tsplab.study import provenance
from tsplab.study.batch import Batch, Outcome, Run
from tsplab.study.manifest import OWN_INSTANCES
from tsplab.study.writer import Writer


class Backlog:
    """An instance's first batch is empty and only times z, so that z is timed once."""

    def __init__(self, writer: Writer, missing: dict[str, list[Run]], slots: int) -> None:
        self._writer = writer
        self._waiting = {name: list(runs) for name, runs in missing.items()}
        self._slots = slots
        here = provenance.machine_id()
        # How many runs each instance's next batch gets; None while z is being timed.
        self._sizes: dict[str, int | None] = {
            name: 1 if here in writer.timed_on(name) else 0 for name in missing
        }
        self._instances: dict[str, Instance] = {}

    def next_batch(self) -> Batch | None:
        for name, runs in self._waiting.items():
            size = self._sizes[name]
            if runs and size is not None:
                # Towards the end batches shrink, so that all workers finish together.
                size = min(size, ceil(sum(map(len, self._waiting.values())) / self._slots))
                if size == 0:
                    self._sizes[name] = None
                self._waiting[name] = runs[size:]
                return self._batch(name, runs[:size])
        return None

    def settle(self, outcome: Outcome) -> None:
        """Take back the runs that a batch had no time for, and learn how many fit into one."""
        self._waiting[outcome.name][:0] = outcome.left
        self._sizes[outcome.name] = 2 * len(outcome.rows) or 1

    def _batch(self, name: str, runs: list[Run]) -> Batch:
        writer, plan = self._writer, self._writer.plan
        if name not in self._instances:
            copy = writer.directory / OWN_INSTANCES / name
            self._instances[name] = load(copy if plan.instances[name] else name)
        instance = self._instances[name]
        limits = plan.budget.limits(instance.n)
        goals = writer.manifest.goals
        return Batch(name, instance, runs, limits, goals, plan.tours, writer.timed_on(name))
