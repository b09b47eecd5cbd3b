"""The runs that wait for a worker, handed out in batches."""

import pickle
from collections import deque
from dataclasses import replace
from functools import lru_cache
from math import ceil
from uuid import uuid4

from tsplab.problem.instance import Instance
from tsplab.study.batch import Batch, Outcome, Parcel, Run
from tsplab.study.writer import Writer

# Smaller parcels go with every batch, and larger ones only to a worker that asks for them.
_SMALL_BYTES = 2**14


class Backlog:
    """Its work is proportional to the runs that it hands out, however many wait."""

    def __init__(self, writer: Writer, missing: dict[str, list[Run]]) -> None:
        self.launch = uuid4().hex
        self._writer = writer
        self._setups = writer.plan.pickled_setups()
        self._instance = lru_cache(4)(lambda name: _pickled(writer.instance(name)))
        self._lots = deque((name, deque(runs)) for name, runs in missing.items())
        self._waiting = sum(map(len, missing.values()))
        self._sizes = dict.fromkeys(missing, 1)  # how many runs an instance's next batch gets
        self._again: deque[Batch] = deque()
        self._suspects: deque[Batch] = deque()

    def next_batch(self, slots: int) -> Batch | None:
        if self._again:
            return self._again.popleft()
        if not self._lots:
            return None
        name, runs = self._lots[0]
        # Towards the end batches shrink, so that all workers finish together.
        size = min(self._sizes[name], len(runs), ceil(self._waiting / slots))
        taken = [runs.popleft() for _ in range(size)]
        self._waiting -= size
        if not runs:
            self._lots.popleft()
        return self._batch(name, taken)

    def next_suspect(self) -> Batch | None:
        """A run that was on several workers when they died. It has to be tried on its own."""
        return self._suspects.popleft() if self._suspects else None

    def suspect(self, batch: Batch) -> None:
        self._suspects += [self._batch(batch.instance, [run], suspect=True) for run in batch.runs]

    def repeat(self, batch: Batch) -> None:
        self._again.append(batch)

    def settle(self, batch: Batch, outcome: Outcome) -> None:
        """Take back the runs that a batch had no time for, and learn how many fit into one."""
        left = batch.runs[len(outcome.rows) :]
        if outcome.lacks or (left and batch.suspect):
            asked = {parcel: self._content(parcel) for parcel in outcome.lacks}
            self.repeat(replace(batch, enclosed=batch.enclosed | asked))
            return
        self._sizes[batch.instance] = 2 * len(outcome.rows) or 1
        if left:
            if not self._lots or self._lots[0][0] != batch.instance:
                self._lots.appendleft((batch.instance, deque()))
            self._lots[0][1].extendleft(reversed(left))
            self._waiting += len(left)

    def _batch(self, name: str, runs: list[Run], suspect: bool = False) -> Batch:
        plan, manifest = self._writer.plan, self._writer.manifest
        n = manifest.instances[name]["n"]
        batch = Batch(
            launch=self.launch,
            instance=name,
            runs=runs,
            seed=plan.seed,
            limits=plan.budget.limits(n),
            timeout=plan.timeout_at(n),
            goals=manifest.goals,
            tours=plan.tours,
            timed_on=self._writer.timed_on(name),
            suspect=suspect,
        )
        for parcel in batch.parcels():
            if len(content := self._content(parcel)) <= _SMALL_BYTES:
                batch.enclosed[parcel] = content
        return batch

    def _content(self, parcel: Parcel) -> bytes:
        return self._setups[parcel.name] if parcel.kind == "setup" else self._instance(parcel.name)


def _pickled(instance: Instance) -> bytes:
    """Without the user's other columns, which are no business of a cluster."""
    return pickle.dumps(instance if instance.table is None else replace(instance, table=None))
