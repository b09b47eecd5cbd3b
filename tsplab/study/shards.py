"""`runs/*.parquet`: immutable files with one row per finished run, its trace included."""

import logging
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tsplab.study.durable import write_durably

KEY = ["setup", "instance", "run"]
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
    }
)
_ABSENT_FROM_OLD_SHARDS = {
    "replayable": True,
    "failure": None,
    "real_length": None,
    "trace_real_length": None,
}

# Larger shards are never rewritten, which keeps the cost of a study linear in its runs.
_SMALL_BYTES = 4 * 2**20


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
