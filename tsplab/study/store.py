"""A study's folder: opening it as tables, its files of runs, and the lock of its one writer.

`runs/` holds shards, which are immutable Parquet files with a row per run, its trace included.
"""

import logging
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import locket
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from tsplab.display import counted
from tsplab.engine.errors import InputError
from tsplab.search.paper_clock import normalisation_seconds
from tsplab.study.goals import goal_points
from tsplab.study.manifest import MANIFEST, OWN_INSTANCES, BudgetRule, Manifest, write_durably
from tsplab.study.parts import join

KEY = ["setup", "instance", "run"]
_RUN_COLUMNS = [
    *(*KEY, "seed", "n", "optimum", "reference", "length", "gap", "fe", "de", "seconds", "nt"),
    *("paper_seconds", "paper_nt"),
    *("generations", "stop_reason", "has_tour", "failure", "replayable", "machine", "launch"),
    *("name", "family", "counted"),
]
# What the analysis calls its own columns, so that a parameter cannot.
_RESERVED = re.compile(
    r"tour|part|study|budget|coarse|own|row|content|version|real|z|paper_z|least_gap|has_build"
    r"|stored_setup|relative_to|limit_.*"
)
# Fractional lengths this close count as equal, as they do when a run stops at its optimum.
_ROUNDING = 1e-6
SCHEMA = pa.schema(
    {
        "setup": pa.string(),
        "instance": pa.string(),
        "run": pa.int64(),
        "seed": pa.int64(),
        "length": pa.int64(),
        "fe": pa.int64(),
        "de": pa.int64(),
        "seconds": pa.float64(),
        "generations": pa.int64(),
        "stop_reason": pa.string(),
        "has_tour": pa.bool_(),
        "replayable": pa.bool_(),
        "machine": pa.string(),
        "launch": pa.int64(),
        "trace_seconds": pa.list_(pa.float64()),
        "trace_fe": pa.list_(pa.int64()),
        "trace_de": pa.list_(pa.int64()),
        "trace_length": pa.list_(pa.int64()),
        "tour": pa.list_(pa.int32()),
        "failure": pa.string(),
        # No one type holds both large whole numbers and fractions exactly.
        "real_length": pa.float64(),
        "trace_real_length": pa.list_(pa.float64()),
        "paper_seconds": pa.float64(),
        "trace_paper_seconds": pa.list_(pa.float64()),
        "counted": pa.bool_(),
    }
)
_ABSENT_FROM_OLD_SHARDS = {
    "replayable": True,
    "counted": True,
    "failure": None,
    "real_length": None,
    "trace_real_length": None,
    "paper_seconds": None,
    "trace_paper_seconds": None,
}
# Larger shards are never rewritten, which keeps the cost of a study linear in its runs.
_SMALL_BYTES = 4 * 2**20
_LOCK = ".lock"
_SECONDS_FOR_A_LOOK = 0.5  # `is_locked` holds the lock for a moment.


def _missing_table(rows: list[tuple[str, str, int]]) -> pd.DataFrame:
    types = {"setup": str, "instance": str, "runs": "int64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


@dataclass(eq=False)
class Study:
    """A study's results; docs/store.md describes the columns.

    `runs` has a row per finished or failed run and `traces` a row per kept point, both sorted by
    setup, instance and run. `missing` counts the planned runs that are not stored, and `manifest`
    holds the parameters and the provenance. The traces of the first `coarse_launches` keep only
    the first hits of the goals, as those of tsplab 0.1.0 do where the optimum is known.
    A study in parts has their `budgets`, by the names in the column `part` of `runs`.
    """

    name: str
    budget_label: str
    runs: pd.DataFrame
    traces: pd.DataFrame
    manifest: Manifest | None = field(default=None, repr=False)
    missing: pd.DataFrame = field(default_factory=lambda: _missing_table([]), repr=False)
    coarse_launches: int = field(default=0, repr=False)
    budgets: dict[str, BudgetRule] = field(default_factory=dict, repr=False)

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

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        from tsplab.cards import study_card  # matplotlib is slow to import.

        return study_card(self)


def load_study(directory: str | Path) -> Study:
    """Open the study in a folder, finished or not, even while it is being written.

    This makes no run, writes nothing, and imports none of the code that the study names.

    Args:
        directory: A store, or a folder of stores that are parts of one study. For each setup and
            instance, only the parts' runs with the longest budget then count.

    >>> tsplab.load_study("results/wide").runs.groupby("setup")["gap"].mean()
    """
    directory = Path(directory).expanduser()
    stores = {store: read_store(store, SCHEMA.names) for store in stores_in(directory)}
    if directory in stores:
        manifest, stored = stores[directory]
        label, budgets, columns = str(manifest.budget), {}, _RUN_COLUMNS
    else:
        parts = {store.name: content for store, content in stores.items()}
        manifest, stored = join(directory.resolve().name, parts)
        budgets = {name: part.budget for name, (part, _) in parts.items()}
        label = f"{'up to ' * (len({*budgets.values()}) > 1)}{manifest.budget}"
        columns = [*_RUN_COLUMNS, "part"]
        del parts

    scalars = [column for column in columns if column in stored.column_names]
    runs = stored.select(scalars).to_pandas()
    runs["real"] = stored["real_length"].is_valid().to_numpy()
    if runs.real.any():
        runs["length"] = runs.length.astype(float).fillna(stored["real_length"].to_pandas())
    runs = runs.join(_instances(manifest), on="instance")
    runs["z"] = _normalisation_times(manifest, runs)
    runs["reference"] = _references(runs)
    runs["gap"] = gaps(runs.length.to_numpy(), runs.reference.to_numpy(), runs.real.to_numpy())
    runs["nt"] = (runs.seconds / runs.z).where(runs.seconds > 0, 0.0)
    prices = manifest.paper_prices
    runs["paper_z"] = runs.n.map({n: normalisation_seconds(n, prices) for n in runs.n.unique()})
    runs["paper_nt"] = runs.paper_seconds / runs.paper_z

    loadable = {
        name: str(store.resolve() / OWN_INSTANCES / name) if facts["copied"] else name
        for store, (part, _) in stores.items()
        for name, facts in part.instances.items()
    }
    lacking = [missing_runs(part, own.select(KEY).to_pandas()) for part, own in stores.values()]
    missing = pd.concat(lacking).groupby(["setup", "instance"], as_index=False).sum()
    for table in (runs, missing):
        table["instance"] = table.instance.map(loadable).astype(str)

    owner = np.repeat(np.arange(len(runs)), pc.list_value_length(stored["trace_fe"]).to_numpy())
    traces = _traces(stored, runs, owner)
    finer = runs.iloc[np.unique(owner[~goal_points(owner, traces.gap.to_numpy())])]
    coarse = min(finer.launch[finer.optimum.notna()], default=len(manifest.launches))
    runs = runs[columns].assign(counted=runs.counted.ne(False))
    runs = runs.join(_parameters(manifest), on="setup")
    if stored["tour"].null_count < len(stored):
        runs = runs.assign(tour=stored["tour"].to_pandas())
    del stores, stored, owner
    pa.default_memory_pool().release_unused()  # The analysis allocates elsewhere.
    return Study(manifest.name, label, runs, traces, manifest, missing, coarse, budgets)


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
    plain = {name: facts.get("name", Path(name).stem) for name, facts in manifest.instances.items()}
    uses = Counter(plain.values())
    rows = [
        (
            name,
            plain[name] if uses[plain[name]] == 1 else name,
            facts.get("family") or ("own" if facts["copied"] else "TSPLIB"),
            facts["n"],
            facts["optimum"],
        )
        for name, facts in manifest.instances.items()
    ]
    whole = not any(isinstance(optimum, float) for *_, optimum in rows)
    types: dict[str, Any] = {"instance": str, "name": str, "family": str, "n": "int64"}
    types["optimum"] = "Int64" if whole else "Float64"
    return pd.DataFrame(rows, columns=list(types), dtype=object).astype(types).set_index("instance")


def _parameters(manifest: Manifest) -> pd.DataFrame:
    """By setup, a column for each parameter. Where its name is taken, its function's goes first."""
    rows: dict[str, dict[str, Any]] = {}
    for setup, facts in manifest.setups.items():
        functions, row = facts.get("parameters", {}), rows.setdefault(setup, {})
        uses = Counter(name for values in functions.values() for name in values)
        for function, values in functions.items():
            for name, value in values.items():
                taken = uses[name] > 1 or name in _RUN_COLUMNS or _RESERVED.fullmatch(name)
                column = f"{function.partition('(')[0]}_{name}" if taken else name
                row[f"{column}_2" if column in row else column] = value
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), dtype=str))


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


def gaps(
    lengths: NDArray[Any], references: NDArray[np.float64], real: NDArray[np.bool_]
) -> NDArray[np.float64]:
    errors = lengths - references
    errors /= np.where(references == 0, 1, references)
    errors[real & (errors < _ROUNDING) & (errors > -_ROUNDING)] = 0
    return errors


def _traces(stored: pa.Table, runs: pd.DataFrame, owner: NDArray[Any]) -> pd.DataFrame:
    """Made column by column and never copied, as the paper's protocol has millions of points."""

    def flat(name: str) -> NDArray[Any]:
        return np.require(pc.list_flatten(stored[f"trace_{name}"]).to_numpy(), requirements="W")

    lengths, real = flat("length"), runs.real.to_numpy()[owner]
    if real.any():
        whole, lengths = lengths, np.empty(len(owner))
        lengths[real], lengths[~real] = flat("real_length"), whole
    seconds, paper_seconds = flat("seconds"), np.full(len(owner), np.nan)
    paper_seconds[runs.paper_seconds.notna().to_numpy()[owner]] = flat("paper_seconds")
    columns = {
        **{name: runs[name].array.take(owner) for name in KEY},
        "seconds": seconds,
        "nt": seconds / runs.z.to_numpy()[owner],
        "paper_seconds": paper_seconds,
        "paper_nt": paper_seconds / runs.paper_z.to_numpy()[owner],
        "fe": flat("fe"),
        "de": flat("de"),
        "length": lengths,
        "gap": gaps(lengths, runs.reference.to_numpy()[owner], real),
    }
    return pd.DataFrame(columns, copy=False)


class Shards:
    """The shards of one store. Only the holder of its lock may append or compact."""

    def __init__(self, directory: Path) -> None:
        self.folder = directory / "runs"
        self.damaged: set[Path] = set()

    def read(self, columns: list[str] = SCHEMA.names) -> pa.Table:
        """Every run once, sorted by setup, instance and run. `columns` has the key and `launch`.

        The other columns are decoded too, as damage shows only then.
        """
        while True:
            paths = self.paths()
            try:
                return self._merged(paths, columns)
            except FileNotFoundError:
                if self.paths() == paths:  # Otherwise a writer compacted under our feet.
                    raise

    def append(self, runs: pa.Table) -> None:
        content = pa.BufferOutputStream()
        pq.write_table(
            runs,
            content,
            compression="zstd",
            use_dictionary=["setup", "instance", "stop_reason", "machine"],
            write_page_checksum=True,
        )
        number = max((int(path.name[:8]) for path in self.paths("*")), default=0) + 1
        write_durably(self.folder / f"{number:08}.parquet", content.getvalue().to_pybytes())

    def small(self) -> list[Path]:
        return [path for path in self.paths() if path.stat().st_size < _SMALL_BYTES]

    def is_compact(self) -> bool:
        return len(self.small()) <= 1 and not self.damaged

    def compact(self) -> None:
        """Merge the small shards. A crash midway leaves runs twice, which `read` allows for."""
        paths = self.small()
        if len(paths) > 1:
            self.append(self._merged(paths, SCHEMA.names))
            for path in set(paths) - self.damaged:
                path.unlink()
        for path in self.damaged.intersection(self.paths()):
            path.rename(path.with_suffix(".damaged"))
        for draft in self.folder.glob(".*.part"):  # which a killed writer has left
            draft.unlink()

    def paths(self, suffix: str = "parquet") -> list[Path]:
        return sorted(self.folder.glob(f"{'[0-9]' * 8}.{suffix}"))

    def _merged(self, paths: list[Path], columns: list[str]) -> pa.Table:
        tables = [SCHEMA.empty_table().select(columns)]
        tables += [self._read_one(path).select(columns) for path in paths]
        runs = pa.concat_tables(tables)
        keys = runs.select([*KEY, "launch"]).to_pandas()
        # A later launch makes a run again only to replace a failed or a lost one.
        keys = keys.sort_values([*KEY, "launch"]).drop_duplicates(KEY, keep="last")
        return runs.take(keys.index.to_numpy(np.int64))

    def _read_one(self, path: Path) -> pa.Table:
        if path in self.damaged:
            return SCHEMA.empty_table()
        # Read apart from decoding, so that a disk's passing fault is not taken for damage.
        content = pa.BufferReader(path.read_bytes())
        try:
            runs = pq.ParquetFile(content, page_checksum_verification=True).read()
            for name, value in _ABSENT_FROM_OLD_SHARDS.items():
                if name not in runs.column_names:
                    default = pa.scalar(value, SCHEMA.field(name).type)
                    runs = runs.append_column(name, pa.repeat(default, len(runs)))
            return runs.select(SCHEMA.names).cast(SCHEMA)
        except MemoryError:  # Arrow's is an ArrowException too, and no sign of damage.
            raise
        except (pa.ArrowException, OSError, KeyError, ValueError):
            self.damaged.add(path)
            logging.getLogger("tsplab").warning(
                "tsplab: %s is damaged and left out; running the study again redoes its runs.", path
            )
            return SCHEMA.empty_table()


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    directory.mkdir(parents=True, exist_ok=True)
    lock = locket.lock_file(str(directory.resolve() / _LOCK), timeout=_SECONDS_FOR_A_LOOK)
    try:
        lock.acquire()
    except locket.LockError:
        raise InputError(
            f"another process is running the study in {directory}; "
            "wait for it, or use another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(directory: Path) -> bool:
    """This needs no right to write, which locket would."""
    try:
        with (directory / _LOCK).open("rb") as file:
            if sys.platform == "win32":
                file.read(1)  # A locked byte cannot be read.
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except (BlockingIOError, PermissionError):
        return True
    return False
