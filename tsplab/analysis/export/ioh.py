"""IOHprofiler's format, as iohinspector 0.0.8 reads it: best length against FE."""

import json
import logging
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from tsplab.analysis.comparison import compare
from tsplab.analysis.coverage import caption, describe
from tsplab.analysis.export.folder import file_names
from tsplab.analysis.origins import stored_names
from tsplab.analysis.wording import listed
from tsplab.errors import InputError
from tsplab.study.batch import printable
from tsplab.study.store import Study

_MOST_CITIES = 2**16 - 1  # iohinspector keeps the dimension in 16 bits


def write_ioh(study: Study, folder: Path) -> None:
    runs = study.runs.assign(name=stored_names(study.runs["instance"]))
    comparison = compare(study)
    notes = [describe(study, comparison), "Traces are not cut at the FE horizon."]
    if too_large := sorted(runs["name"][runs["n"] > _MOST_CITIES].unique()):
        notes.append(
            f"Left out, as iohinspector reads at most {_MOST_CITIES:,} cities: {listed(too_large)}."
        )
        logging.getLogger("tsplab").warning("tsplab: %s", printable(notes[-1]))
    runs = runs[runs["n"] <= _MOST_CITIES]
    if runs.empty:
        raise InputError(f"the study {study.name} has no runs that IOHprofiler's format can hold.")
    # As in our ERT, a failed run is charged what the longest run on its instance took.
    longest = runs.groupby("instance")["fe"].transform("max")
    runs["fe"] = runs["fe"].mask(runs["stop_reason"] == "failed", longest).clip(lower=1)

    names = list(runs.sort_values(["n", "name"])["name"].unique())
    setups, stems = file_names(sorted(runs["setup"].unique())), file_names(names)
    points_of = study.traces.groupby(["setup", "instance"]).indices
    columns = [study.traces[name].to_numpy() for name in ("run", "fe", "length")]
    info = caption(comparison)
    for (setup, instance, name, n), group in runs.groupby(["setup", "instance", "name", "n"]):
        number, points = names.index(name) + 1, points_of.get((setup, instance), [])
        data = f"data_f{number}_{stems[name]}/IOHprofiler_f{number}_DIM{n}.dat"
        lines, entries = _runs(group, *(column[points] for column in columns))
        content = {
            "version": "0.3.18",
            "suite": "TSPLIB",
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": setup, "info": info},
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


def _runs(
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
        lines += ["evaluations raw_y", *(f"{count} {_number(y)}" for count, y in trace.items())]
        entries.append(
            {"instance": 1, "evals": total, "best": {"evals": found, "y": best, "x": []}}
        )
    return lines, entries


def _number(length: float) -> str:
    """Without a decimal point, since iohinspector expects a comma and other readers do not."""
    if isinstance(length, int) or length == np.inf:
        return str(length)
    if length.is_integer():
        return str(int(length))
    _, digits, exponent = Decimal(repr(length)).as_tuple()
    return f"{''.join(map(str, digits))}e{exponent}"
