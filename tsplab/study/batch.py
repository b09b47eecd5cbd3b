"""What travels between a study and its workers: a second's worth of runs, and their rows."""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_LONGEST_REASON = 300


class Run(NamedTuple):
    setup: str
    number: int


def run_seed(study_seed: int, setup: str, instance: str, run: int) -> int:
    """One run's seed, in 0..2**63 - 1. Stores rely on this rule, so it can never change."""
    digest = hashlib.sha256(json.dumps([study_seed, setup, instance, run]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


class Parcel(NamedTuple):
    """The name of a pickled instance or setup, which a worker keeps once it has received it."""

    kind: str
    name: str


@dataclass(frozen=True)
class Batch:
    """Runs on one instance. `timed_on` lists the machines whose z is stored."""

    launch: str  # tells apart the studies that share a cluster
    instance: str
    runs: list[Run]
    seed: int
    limits: dict[str, Any]
    timeout: float
    goals: list[float]
    tours: bool
    timed_on: list[str]
    suspect: bool = False  # of killing Dask workers
    enclosed: dict[Parcel, bytes] = field(default_factory=dict)

    def parcels(self) -> set[Parcel]:
        return {Parcel("instance", self.instance), *(Parcel("setup", r.setup) for r in self.runs)}

    def key(self, run: Run) -> dict[str, Any]:
        seed = run_seed(self.seed, run.setup, self.instance, run.number)
        return {"setup": run.setup, "instance": self.instance, "run": run.number, "seed": seed}

    def failed(self, run: Run, reason: str) -> dict[str, Any]:
        """The row of a run that gave no result."""
        reason = printable(" ".join(reason.split()))
        if len(reason) > _LONGEST_REASON:
            reason = reason[: _LONGEST_REASON - 1] + "…"
        return {
            **self.key(run),
            **dict.fromkeys(("fe", "de", "seconds", "generations"), 0),
            **{f"trace_{name}": [] for name in ("seconds", "fe", "de", "length")},
            "stop_reason": "failed",
            "failure": reason,
            "has_tour": False,
            "replayable": False,
        }


@dataclass
class Outcome:
    """The rows of a batch's first runs; none, if the worker `lacks` parcels."""

    machine: str
    hardware: dict[str, Any]
    rows: list[dict[str, Any]] = field(default_factory=list)
    normalisation_seconds: float | None = None
    lacks: set[Parcel] = field(default_factory=set)


def printable(text: str) -> str:
    """With terminal escapes, and whatever else is not text, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
