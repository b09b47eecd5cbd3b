"""Pooling the rows of several studies. A trace point names its run by the `row` in `runs`."""

import numpy as np
import pandas as pd

from tsplab.analysis.origins import budget_at, normalisation_times, stored_names
from tsplab.analysis.wording import listed
from tsplab.errors import InputError
from tsplab.study.manifest import Manifest
from tsplab.study.shards import KEY
from tsplab.study.store import Study, counted

Rows = tuple[pd.DataFrame, pd.DataFrame]  # runs and points


def pool(
    parts: dict[str, Study], names: dict[str, dict[str, str]], optima: dict[str, float | None]
) -> Rows:
    """All runs on the instances of `optima`, under common names, with their own `limit_`s."""
    units = _common_units([manifest_of(part) for part in parts.values()])
    tables = [_rows(label, part, names[label], units) for label, part in parts.items()]
    offsets = np.cumsum([0, *(len(runs) for runs, _ in tables)])
    points = [p.assign(row=p["row"] + k) for (_, p), k in zip(tables, offsets, strict=False)]
    runs = pd.concat([runs for runs, _ in tables], ignore_index=True)
    runs, shared = _select(runs, pd.concat(points), runs.index[runs["content"].isin(optima)])
    runs["instance"] = runs["content"].map(_loadable(parts)).astype(str)
    kind = "Float64" if any(isinstance(optimum, float) for optimum in optima.values()) else "Int64"
    runs["optimum"] = runs["content"].map(pd.Series(optima, dtype=object)).astype(kind)
    found = runs["length"].where(runs["has_tour"]).groupby(runs["instance"]).transform("min")
    return runs.assign(reference=runs["optimum"].astype(float).fillna(found)), shared


def pool_missing(
    parts: dict[str, Study], names: dict[str, dict[str, str]], optima: dict[str, float | None]
) -> pd.DataFrame:
    loadable, tables = _loadable(parts), []
    for label, part in parts.items():
        content = _fingerprints(part, part.missing["instance"])
        renamed = {
            "setup": part.missing["setup"].map(names[label]),
            "instance": content.map(loadable),
        }
        tables.append(part.missing.assign(**renamed)[content.isin(optima)])
    return pd.concat(tables).groupby(["setup", "instance"], as_index=False).sum()


def manifest_of(study: Study) -> Manifest:
    if study.manifest is None:
        raise InputError(f"the study {study.name} has no manifest; combine stored studies.")
    return study.manifest


def _fingerprints(study: Study, instances: pd.Series) -> pd.Series:
    facts = manifest_of(study).instances
    return stored_names(instances).map({name: facts[name]["fingerprint"] for name in facts})


def _loadable(parts: dict[str, Study]) -> dict[str, str]:
    """By fingerprint: the instance as the first study that has it calls it."""
    loadable: dict[str, str] = {}
    for part in parts.values():
        instances = pd.concat([part.runs["instance"], part.missing["instance"]]).drop_duplicates()
        loadable = dict(zip(_fingerprints(part, instances), instances, strict=True)) | loadable
    return loadable


def _common_units(manifests: list[Manifest]) -> dict[tuple[str, str], float]:
    """By fingerprint and machine: the least normalisation time, which is the least disturbed.

    Within a store too, the computers of one kind share one unit of NT.
    """
    units: dict[tuple[str, str], float] = {}
    for manifest in manifests:
        for (name, machine), z in normalisation_times(manifest).items():
            key = manifest.instances[name]["fingerprint"], machine
            units[key] = min(z, units.get(key, z))
    return units


def _rows(
    label: str, study: Study, names: dict[str, str], units: dict[tuple[str, str], float]
) -> Rows:
    runs = study.runs.reset_index(drop=True)
    content = _fingerprints(study, runs["instance"])
    z = np.array([units.get(key, np.nan) for key in zip(content, runs["machine"], strict=True)])
    row = pd.MultiIndex.from_frame(runs[KEY]).get_indexer(
        pd.MultiIndex.from_frame(study.traces[KEY])
    )
    points = study.traces[["seconds", "fe", "de", "length"]]
    points = points.assign(row=row, nt=points["seconds"] / z[row])
    runs = runs.assign(
        study=label,
        setup=runs["setup"].map(names).astype(str),
        content=content,
        nt=(runs["seconds"] / z).fillna(0),
    )
    limits = budget_at(manifest_of(study).budget, runs["n"], z)
    return runs.join(limits.add_prefix("limit_")), points


def _select(runs: pd.DataFrame, points: pd.DataFrame, rows: pd.Index) -> Rows:
    """These runs in this order, and their points."""
    points = points.assign(row=rows.get_indexer(points["row"]))
    points = points[points["row"] >= 0].sort_values("row", kind="stable", ignore_index=True)
    return runs.loc[rows].reset_index(drop=True), points


def without_repeats(
    runs: pd.DataFrame, points: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Equal seeds give the same run twice, not two samples. If either copy failed, that stays."""
    failures_first = runs.sort_values("failure", key=pd.isna, kind="stable")
    repeated = failures_first.duplicated(["setup", "instance", "seed"]).sort_index()
    kept = runs[~repeated].sort_values(["setup", "instance"], kind="stable")
    notes = []
    if repeated.any():
        setups = listed(sorted(runs["setup"][repeated].unique()), most=4)
        notes.append(
            f"Counted once: {counted(int(repeated.sum()), 'run')} of {setups} with equal seeds."
        )
    return *_select(runs, points, kept.index), notes
