"""Opening a stored study as tables. This runs no search and writes nothing."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tsplab.study.manifest import OWN_INSTANCES, Manifest
from tsplab.study.shards import KEY, Shards

_TRACED = ("seconds", "fe", "de", "length")
_RUN_COLUMNS = [
    *(*KEY, "seed", "n", "optimum", "length", "gap", "fe", "de", "seconds", "nt"),
    *("generations", "stop_reason", "has_tour", "replayable", "machine", "launch"),
]
_TRACE_COLUMNS = [*KEY, "seconds", "nt", "fe", "de", "length", "gap"]


@dataclass(eq=False)
class Study:
    """A study's results; docs/store.md describes the columns.

    `runs` has a row per finished run and `traces` a row per kept point, both sorted by setup,
    instance and run. `manifest` holds the parameters and the provenance.
    """

    name: str
    budget_label: str
    runs: pd.DataFrame
    traces: pd.DataFrame
    manifest: Manifest | None = field(default=None, repr=False)

    def summary(self) -> str:
        counts = {
            "run": len(self.runs),
            "setup": self.runs.setup.nunique(),
            "instance": self.runs.instance.nunique(),
        }
        runs, setups, instances = (f"{n:,} {noun}{'s' * (n != 1)}" for noun, n in counts.items())
        return f"Study {self.name}: {runs} of {setups} on {instances}, {self.budget_label}"

    def __repr__(self) -> str:
        return f"<{self.summary()}>"


def load_study(directory: str | Path) -> Study:
    """The study in a folder, finished or not, even while it is being written."""
    directory = Path(directory).expanduser()
    Manifest.read(directory)  # A newer format's shards must not be taken for damaged ones.
    stored = Shards(directory).read()
    # Read again, as a writer extends the manifest before it adds the shards that rely on that.
    manifest = Manifest.read(directory)

    scalars = [column for column in _RUN_COLUMNS if column in stored.column_names]
    runs = stored.select(scalars).to_pandas()
    runs = runs.join(_instances(manifest, directory), on="instance")
    runs = runs.join(_normalisation_times(manifest), on=["machine", "instance"])
    runs["instance"] = runs.pop("loadable")

    traces = _traces(stored, runs)
    runs = _with_nt_and_gap(runs)[_RUN_COLUMNS]
    if stored["tour"].null_count < len(stored):
        runs = runs.assign(tour=stored["tour"].to_pandas())
    return Study(manifest.name, str(manifest.budget), runs, traces, manifest)


def _instances(manifest: Manifest, directory: Path) -> pd.DataFrame:
    copies = directory.resolve() / OWN_INSTANCES
    rows = [
        (name, facts["n"], facts["optimum"], str(copies / name) if facts["copied"] else name)
        for name, facts in manifest.instances.items()
    ]
    table = pd.DataFrame(rows, columns=["instance", "n", "optimum", "loadable"], dtype=object)
    types = {"instance": str, "n": "int64", "optimum": "Int64", "loadable": str}
    return table.astype(types).set_index("instance")


def _normalisation_times(manifest: Manifest) -> pd.DataFrame:
    rows = [
        (machine, instance, z)
        for machine, facts in manifest.machines.items()
        for instance, z in facts["normalisation_seconds"].items()
    ]
    table = pd.DataFrame(rows, columns=["machine", "instance", "z"])
    types = {"machine": str, "instance": str, "z": float}
    return table.astype(types).set_index(["machine", "instance"])


def _traces(stored: pa.Table, runs: pd.DataFrame) -> pd.DataFrame:
    points_per_run = pc.list_value_length(stored["trace_length"]).to_numpy()
    traces = runs[[*KEY, "optimum", "z"]].take(runs.index.repeat(points_per_run))
    measures = {name: pc.list_flatten(stored[f"trace_{name}"]).to_numpy() for name in _TRACED}
    return _with_nt_and_gap(traces.reset_index(drop=True).assign(**measures))[_TRACE_COLUMNS]


def _with_nt_and_gap(table: pd.DataFrame) -> pd.DataFrame:
    optimum = table.optimum.astype(float)
    return table.assign(
        nt=table.seconds / table.z, gap=(table.length - optimum) / optimum.where(optimum > 0)
    )
