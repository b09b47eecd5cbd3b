"""Tidy CSV: a row for each run, and a row for each trace point."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from tsplab.analysis.comparison import compare
from tsplab.analysis.coverage import describe
from tsplab.analysis.origins import stored_names
from tsplab.analysis.output import not_a_formula, with_texts
from tsplab.study.store import Study


def write_tidy(study: Study, folder: Path) -> None:
    runs = study.runs.drop(columns="tour", errors="ignore")
    # Its stored length is that of the file's order, which a mean would take for a result.
    runs = runs.assign(**{name: runs[name].where(runs["has_tour"]) for name in ("length", "gap")})
    unknown = runs["instance"][runs["optimum"].isna()].unique()
    for name, table in {"runs": runs, "traces": study.traces}.items():
        codes = table["instance"].isin(unknown).to_numpy(dtype=np.int8)
        relative_to = pd.Categorical.from_codes(codes, ["optimum", "best tour found"])
        _write(table.assign(relative_to=relative_to), folder / f"{name}.csv")
    if len(study.missing):
        _write(study.missing, folder / "missing.csv")
    notes = (study.summary(), describe(study, compare(study)))
    (folder / "notes_csv.txt").write_text("\n\n".join(notes) + "\n", "utf-8")


def _write(table: pd.DataFrame, path: Path) -> None:
    safe = with_texts(table.assign(instance=stored_names(table["instance"])), not_a_formula)
    # pandas would take a minute over the millions of points of a large study.
    csv.write_csv(pa.Table.from_pandas(safe, preserve_index=False), path)
