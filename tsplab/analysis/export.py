"""A study for other programs: as CSV files, in IOHprofiler's format, and as LaTeX tables."""

import json
import logging
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from tsplab.analysis.combine import listed, short_names
from tsplab.analysis.comparison import MODEL, compare
from tsplab.analysis.folder import file_names
from tsplab.analysis.journal import journal_table
from tsplab.analysis.latex import escaped, latex_table, with_macros
from tsplab.analysis.ranking import rank_setups
from tsplab.analysis.summary import main_tables
from tsplab.display import printable
from tsplab.engine.errors import InputError
from tsplab.formats.files import not_a_formula
from tsplab.study.store import Study

_MOST_CITIES = 2**16 - 1  # iohinspector keeps the dimension in 16 bits


def write_csv(table: pd.DataFrame, tables_dir: str | Path | None, name: str) -> None:
    """Write `name`.csv, in which no text reads as a formula; nothing if the folder is None."""
    if tables_dir is not None:
        path = Path(tables_dir) / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        _guarded(table).to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def write_tidy(study: Study, folder: Path) -> None:
    """A row for each run, one for each trace point, and one for each cell that lacks runs."""
    runs = study.runs.drop(columns="tour", errors="ignore")
    # Without a tour, the stored length is that of the file's order, which is not a result.
    runs = runs.assign(**{name: runs[name].where(runs["has_tour"]) for name in ("length", "gap")})
    unknown = runs["instance"][runs["optimum"].isna()].unique()
    tables = {"missing": study.missing} if len(study.missing) else {}
    for name, table in {"runs": runs, "traces": study.traces}.items():
        codes = table["instance"].isin(unknown).to_numpy(dtype=np.int8)
        relative_to = pd.Categorical.from_codes(codes, ["optimum", "best tour found"])
        tables[name] = table.assign(relative_to=relative_to)
    for name, table in tables.items():
        safe = _guarded(table.assign(instance=short_names(table["instance"])))
        # pandas would take a minute over the millions of points of a large study.
        csv.write_csv(pa.Table.from_pandas(safe, preserve_index=False), folder / f"{name}.csv")
    notes = [printable(study.summary()), *compare(study).caveats]
    if runs.filter(["paper_seconds"]).notna().any(axis=None) and MODEL not in notes:
        notes.append(MODEL)
    (folder / "notes_csv.txt").write_text("\n".join([*notes, ""]), "utf-8")


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    """With the formula guard applied once to each distinct text, and to the column names."""

    def guard(value: object) -> object:
        return not_a_formula(value) if isinstance(value, str) else value

    safe = table.copy(deep=False)
    for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
        safe[name] = column.map({value: guard(value) for value in column.unique()})
    return safe.rename(columns=guard)


def write_ioh(study: Study, folder: Path) -> None:
    """The best length against FE, as iohinspector 0.0.8 reads it."""
    runs = study.runs.assign(name=short_names(study.runs["instance"]))
    comparison = compare(study)
    notes = [comparison.caption, *comparison.caveats, "Traces are not cut at the FE horizon."]
    if too_large := sorted(runs["name"][runs["n"] > _MOST_CITIES].unique()):
        notes.append(
            f"Left out, as iohinspector reads at most {_MOST_CITIES:,} cities: {listed(too_large)}."
        )
        logging.getLogger("tsplab").warning("tsplab: %s", printable(notes[-1]))
    if comparison.uncounted:
        notes.append(f"Left out, as no FE counts their work: {listed(comparison.uncounted)}.")
    runs = runs[(runs["n"] <= _MOST_CITIES) & ~runs["setup"].isin(comparison.uncounted)]
    if runs.empty:
        raise InputError(f"the study {study.name} has no runs that IOHprofiler's format can hold.")
    # As in our ERT, a failed run is charged what the longest run on its instance took.
    longest = runs.groupby("instance")["fe"].transform("max")
    runs["fe"] = runs["fe"].mask(runs["stop_reason"] == "failed", longest).clip(lower=1)

    names = list(runs.sort_values(["n", "name"])["name"].unique())
    setups, stems = file_names(sorted(runs["setup"].unique())), file_names(names)
    points_of = study.traces.groupby(["setup", "instance"]).indices
    columns = [study.traces[name].to_numpy() for name in ("run", "fe", "length")]
    for (setup, instance, name, n), group in runs.groupby(["setup", "instance", "name", "n"]):
        number, points = names.index(name) + 1, points_of.get((setup, instance), [])
        data = f"data_f{number}_{stems[name]}/IOHprofiler_f{number}_DIM{n}.dat"
        lines, entries = _ioh_runs(group, *(column[points] for column in columns))
        content = {
            "version": "0.3.18",
            "suite": "TSPLIB",
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": setup, "info": " ".join(notes)},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [{"dimension": int(n), "path": data, "runs": entries}],
        }
        home = folder / setups[setup]
        (home / data).parent.mkdir(parents=True)
        (home / data).write_text("\n".join([*lines, ""]), "ascii")
        # JSON has no word for infinity, but readers take a number this large for it.
        text = json.dumps(content).replace('"y": Infinity', '"y": 1e999')
        (home / f"IOHprofiler_f{number}_{stems[name]}.json").write_text(text, "ascii")
    (folder / "notes_ioh.txt").write_text("\n".join([*notes, ""]), "utf-8")


def _ioh_runs(
    runs: pd.DataFrame, run: np.ndarray, fe: np.ndarray, length: np.ndarray
) -> tuple[list[str], list[dict]]:
    """The lines of one data file, and its runs' entries in the JSON file."""
    # A run begins at its only row with one evaluation. Until its first tour, it has no length.
    traces: dict[int, dict[int, float]] = {number: {1: np.inf} for number in runs["run"]}
    for number, count, y in zip(run.tolist(), fe.tolist(), length.tolist(), strict=True):
        traces[number][max(count, 1)] = y
    lines, entries = [], []
    for trace, total in zip(traces.values(), runs["fe"].tolist(), strict=True):
        found, best = min(trace.items(), key=lambda point: point[1])
        trace.setdefault(total, best)
        lines += ["evaluations raw_y", *(f"{count} {_ioh_number(y)}" for count, y in trace.items())]
        entries.append(
            {"instance": 1, "evals": total, "best": {"evals": found, "y": best, "x": []}}
        )
    return lines, entries


def _ioh_number(length: float) -> str:
    """Without a decimal point, since iohinspector expects a comma and other readers do not."""
    if isinstance(length, int) or length == np.inf:
        return str(length)
    if length.is_integer():
        return str(int(length))
    _, digits, exponent = Decimal(repr(length)).as_tuple()
    return f"{''.join(map(str, digits))}e{exponent}"


def write_latex(study: Study, folder: Path) -> None:
    """booktabs tables, one to a file, and a document that shows them all."""
    comparison = compare(study)
    basis = " ".join([comparison.caption, *comparison.caveats])
    tables = main_tables(comparison, rank_setups(comparison))
    texts = {
        name: with_macros([latex_table(table, f"{title}. {basis}", f"tab:{name}")])
        for name, (title, table) in tables.items()
    }
    if not comparison.empty:
        texts["journal"] = journal_table(comparison, latex=True)
    for name, text in texts.items():
        (folder / f"{name}.tex").write_text(text, "utf-8")
    document = [
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
        escaped(basis),
        *(rf"\input{{{name}}}\clearpage" for name in texts),
        r"\end{document}",
    ]
    (folder / "tables.tex").write_text(with_macros(document), "utf-8")
