"""Opening a stored study as tables. This runs no search and writes nothing."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tsplab.shown import Shown
from tsplab.study.manifest import MANIFEST, OWN_INSTANCES, Manifest
from tsplab.study.shards import KEY, SCHEMA, Shards

_RUN_COLUMNS = [
    *(*KEY, "seed", "n", "optimum", "reference", "length", "gap", "fe", "de", "seconds", "nt"),
    *("generations", "stop_reason", "has_tour", "failure", "replayable", "machine", "launch"),
]
# Fractional lengths this close count as equal, as they do when a run stops at its optimum.
_ROUNDING = 1e-6


def _missing_table(rows: list[tuple[str, str, int]]) -> pd.DataFrame:
    types = {"setup": str, "instance": str, "runs": "int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


@dataclass(eq=False)
class Study(Shown):
    """A study's results; docs/store.md describes the columns.

    `runs` has a row per finished or failed run and `traces` a row per kept point, both sorted by
    setup, instance and run. `missing` counts the planned runs that are not stored, and `manifest`
    holds the parameters and the provenance.
    """

    name: str
    budget_label: str
    runs: pd.DataFrame
    traces: pd.DataFrame
    manifest: Manifest | None = field(default=None, repr=False)
    missing: pd.DataFrame = field(default_factory=lambda: _missing_table([]), repr=False)

    def summary(self) -> str:
        runs = counted(len(self.runs), "run")
        setups = counted(self.runs.setup.nunique(), "setup")
        instances = counted(self.runs.instance.nunique(), "instance")
        lacking = {
            "failed": (self.runs.stop_reason == "failed").sum(),
            "missing": self.missing.runs.sum(),
        }
        flaws = "".join(f"; {count:,} {word}" for word, count in lacking.items() if count)
        return f"Study {self.name}: {runs} of {setups} on {instances}, {self.budget_label}{flaws}"

    def __repr__(self) -> str:
        return f"<{self.summary()}>"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def load_study(directory: str | Path) -> Study:
    """The study in a folder, finished or not, even while it is being written."""
    directory = Path(directory).expanduser()
    manifest, stored = read_store(directory, SCHEMA.names)

    scalars = [column for column in _RUN_COLUMNS if column in stored.column_names]
    runs = stored.select(scalars).to_pandas()
    runs["real"] = stored["real_length"].is_valid().to_numpy()
    if runs.real.any():
        runs["length"] = runs.length.astype(float).fillna(stored["real_length"].to_pandas())
    runs = runs.join(_instances(manifest), on="instance")
    runs["z"] = _normalisation_times(manifest, runs)
    runs["reference"] = _references(runs)
    runs["gap"] = _gaps(runs.length.to_numpy(), runs.reference.to_numpy(), runs.real.to_numpy())
    runs["nt"] = (runs.seconds / runs.z).where(runs.seconds > 0, 0.0)

    copies = directory.resolve() / OWN_INSTANCES
    loadable = {
        name: str(copies / name) if facts["copied"] else name
        for name, facts in manifest.instances.items()
    }
    missing = missing_runs(manifest, runs)
    for table in (runs, missing):
        table["instance"] = table.instance.map(loadable).astype(str)

    traces = _traces(stored, runs)
    runs = runs[_RUN_COLUMNS]
    if stored["tour"].null_count < len(stored):
        runs = runs.assign(tour=stored["tour"].to_pandas())
    del stored
    pa.default_memory_pool().release_unused()  # The analysis allocates elsewhere.
    return Study(manifest.name, str(manifest.budget), runs, traces, manifest, missing)


def stores_in(directory: str | Path) -> list[Path]:
    """The folder itself, unless it is no store and has some inside."""
    directory = Path(directory).expanduser()
    # Shards without a manifest are a store to complain of, and not one to pass over.
    signs = [*directory.glob(f"*/{MANIFEST}"), *directory.glob("*/runs/")]
    inside = sorted({path.parent for path in signs})
    return inside if inside and not (directory / MANIFEST).exists() else [directory]


def read_store(directory: Path, columns: list[str]) -> tuple[Manifest, pa.Table]:
    Manifest.read(directory)  # A newer format's shards must not be taken for damaged ones.
    stored = Shards(directory).read(columns)
    # Read again, as a writer extends the manifest before it adds the shards that rely on that.
    manifest = Manifest.read(directory)
    return manifest, current_runs(manifest, stored)


def current_runs(manifest: Manifest, stored: pa.Table) -> pa.Table:
    """Without the failed runs of a function that has been mended since."""
    for setup, facts in manifest.setups.items():
        if first := facts.get("first_launch"):
            stored = stored.filter((pc.field("setup") != setup) | (pc.field("launch") >= first))
    return stored


def missing_runs(manifest: Manifest, runs: pd.DataFrame) -> pd.DataFrame:
    """How many planned runs are not among `runs`, for each setup and instance that lacks some."""
    stored = runs.groupby(["setup", "instance"]).size().to_dict()
    left = {pair: count - stored.get(pair, 0) for pair, count in manifest.planned().items()}
    return _missing_table([(*pair, count) for pair, count in sorted(left.items()) if count > 0])


def _instances(manifest: Manifest) -> pd.DataFrame:
    rows = [(name, facts["n"], facts["optimum"]) for name, facts in manifest.instances.items()]
    whole = not any(isinstance(optimum, float) for *_, optimum in rows)
    types = {"instance": str, "n": "int64", "optimum": "Int64" if whole else "Float64"}
    return pd.DataFrame(rows, columns=list(types), dtype=object).astype(types).set_index("instance")


def _normalisation_times(manifest: Manifest, runs: pd.DataFrame) -> NDArray[np.float64]:
    known = {
        (machine, instance): z
        for machine, facts in manifest.machines.items()
        for instance, z in facts["normalisation_seconds"].items()
    }
    pairs = zip(runs.machine.tolist(), runs.instance.tolist(), strict=True)
    return np.array([known.get(pair, np.nan) for pair in pairs], float)


def _references(runs: pd.DataFrame) -> pd.Series:
    """The optimum, or else the best tour of any run; NaN if there is neither."""
    found = runs.length.astype(float).where(runs.has_tour).groupby(runs.instance).transform("min")
    return runs.optimum.astype(float).fillna(found)


def _gaps(
    lengths: NDArray[Any], references: NDArray[np.float64], real: NDArray[np.bool_]
) -> NDArray[np.float64]:
    gaps = lengths - references
    gaps /= np.where(references == 0, 1, references)
    gaps[real & (gaps < _ROUNDING) & (gaps > -_ROUNDING)] = 0
    return gaps


def _traces(stored: pa.Table, runs: pd.DataFrame) -> pd.DataFrame:
    """Made column by column and never copied, as the paper's protocol has millions of points."""

    def flat(name: str) -> NDArray[Any]:
        return np.require(pc.list_flatten(stored[f"trace_{name}"]).to_numpy(), requirements="W")

    owner = np.repeat(np.arange(len(runs)), pc.list_value_length(stored["trace_fe"]).to_numpy())
    lengths, real = flat("length"), runs.real.to_numpy()[owner]
    if real.any():
        whole, lengths = lengths, np.empty(len(owner))
        lengths[real], lengths[~real] = flat("real_length"), whole
    seconds = flat("seconds")
    columns = {
        **{name: runs[name].array.take(owner) for name in KEY},
        "seconds": seconds,
        "nt": seconds / runs.z.to_numpy()[owner],
        "fe": flat("fe"),
        "de": flat("de"),
        "length": lengths,
        "gap": _gaps(lengths, runs.reference.to_numpy()[owner], real),
    }
    return pd.DataFrame(columns, copy=False)
