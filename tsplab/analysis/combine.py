"""Several studies as one, reduced to what is fair. docs/analysis.md has the rules."""

from collections import Counter
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from tsplab.analysis import differences, pooling
from tsplab.analysis.cutting import cut_to_common_budget
from tsplab.analysis.origins import CombinedStudy, own_setups, parts_of
from tsplab.errors import InputError
from tsplab.study.shards import KEY
from tsplab.study.store import Study, load_study


def combine_studies(*studies_or_folders: Study | str | PathLike[str]) -> Study:
    """One study with the runs of all these, on the instances that they share. Nothing is run."""
    parts = _labelled(studies_or_folders)
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    manifests = {label: pooling.manifest_of(part) for label, part in parts.items()}
    optima, left_out = differences.shared_instances(manifests)
    names, renamed = differences.setup_names(manifests)

    runs, points, repeats = pooling.without_repeats(*pooling.pool(parts, names, optima))
    points["gap"] = _errors(points["length"], runs["reference"].to_numpy()[points["row"]])
    runs, points, limits, cuts = cut_to_common_budget(runs, points)
    runs["gap"] = _errors(runs["length"], runs["reference"].to_numpy())
    runs["run"] = runs.groupby(["setup", "instance"]).cumcount()
    traces = points.assign(**{key: runs[key].array.take(points["row"].to_numpy()) for key in KEY})
    if runs["machine"].nunique() > 1:
        runs["seconds"] = traces["seconds"] = np.nan

    one_budget = len({manifest.budget for manifest in manifests.values()}) == 1
    own = {names[label][setup] for label, part in parts.items() for setup in own_setups(part)}
    return CombinedStudy(
        name=" + ".join(parts),
        budget_label=first.budget_label if one_budget else "up to the smallest budget",
        runs=runs.filter([*first.runs.columns.drop("tour", errors="ignore"), "study", "tour"]),
        traces=traces[first.traces.columns],
        missing=pooling.pool_missing(parts, names, optima),
        parts=parts,
        notes=(*differences.of_conditions(manifests), *cuts, *left_out, *renamed, *repeats),
        limits=limits,
        own_setups=tuple(sorted(own)),
    )


def _errors(lengths: pd.Series, references: np.ndarray) -> pd.Series:
    """As in a store, fractional lengths are equal if they differ only by the order of a sum."""
    errors = (lengths - references) / np.where(references == 0, 1, references)
    fractional = (lengths % 1 > 0) | (references % 1 > 0)
    return errors.mask(fractional & (errors.abs() < 1e-12), 0.0)


def _labelled(given: tuple[Study | str | PathLike[str], ...]) -> dict[str, Study]:
    """By their names; those that share one go by their folders, or else get a number."""
    found: list[tuple[str, Study]] = []
    for each in given:
        if isinstance(each, Study):
            found += parts_of(each).items()
        elif isinstance(each, str | PathLike):
            found.append((Path(each).expanduser().resolve().name, load_study(Path(each))))
        else:
            raise InputError(f"give each study or folder as its own argument, got {each!r}.")
    if not found:
        raise InputError("there is nothing to combine; give some studies, or their folders.")
    uses = Counter(study.name for _, study in found)
    parts: dict[str, Study] = {}
    for other_name, study in found:
        name = study.name if uses[study.name] == 1 else other_name
        labels = [name, *(f"{name} {number}" for number in range(2, len(found) + 1))]
        parts[next(label for label in labels if label not in parts)] = study
    return parts
