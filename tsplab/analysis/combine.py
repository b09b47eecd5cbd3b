"""Several studies as one, reduced to what is fair. docs/analysis.md has the rules."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from tsplab.analysis.times import LIMITS, TIMES, cut, rows_of, take
from tsplab.display import counted
from tsplab.engine.errors import InputError
from tsplab.study.manifest import Manifest
from tsplab.study.parts import main_limit
from tsplab.study.store import KEY, Study, gaps, load_study

Manifests = dict[str, Manifest]  # by the study's label
Names = dict[tuple[str, str], str]  # a setup's name in the combination, by label and stored name

_CONDITIONS = [*LIMITS.values(), "coarse", "own"]
_SEEDED = ["setup", "instance", "seed"]
_INEXACT = 1e-4  # Where distances are scaled, only the last length of a trace is exact.


@dataclass(eq=False, repr=False)
class CombinedStudy(Study):
    """What `combine_studies` returns. It has no manifest, since each of its `parts` has one."""

    parts: dict[str, Study] = field(default_factory=dict)  # by the label in `runs.study`
    notes: tuple[str, ...] = ()  # how the parts differ, and what was done about it
    conditions: pd.DataFrame = field(default_factory=pd.DataFrame)


def combine_studies(*studies_or_folders: Study | str | PathLike[str]) -> Study:
    """One study with the runs of all these, on the instances that they share. Nothing is run.

    On each instance, every run is cut at the first limit of any of the studies.

    Args:
        studies_or_folders: Stored studies, or their folders.

    >>> study = tsplab.combine_studies("results/wide", "out/mine")
    """
    parts = _labelled(studies_or_folders)
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    manifests = {label: _manifest(part) for label, part in parts.items()}
    instances, left_out = _shared_instances(parts)
    names, renamed = _setup_names(manifests)
    runs, points = _pooled(parts, names, instances)

    runs["version"] = _versions(runs, points)
    if changed := _changed_setups(runs, manifests, names):
        names |= {key: f"{key[1]}[{key[0]}]" for key, name in names.items() if name in changed}
        runs["setup"] = _renamed(runs["study"], runs["stored_setup"], names)
        which = listed(sorted(changed))
        renamed.append(f"The studies' runs of {which} differ with equal seeds: [study] marks each.")
    runs, points, repeats = _without_repeats(runs, points)
    runs, points, cuts = _cut_to_first_limits(runs, points)

    runs["run"] = runs.groupby(["setup", "instance"]).cumcount()
    traces = points.assign(**{key: runs[key].array.take(points["row"].to_numpy()) for key in KEY})
    if runs["machine"].nunique() > 1:
        runs["seconds"] = traces["seconds"] = np.nan
    stored = (column for part in parts.values() for column in part.runs)
    columns = [column for column in dict.fromkeys(stored) if column not in ("tour", "part")]
    one_budget = len({part.budget_label for part in parts.values()}) == 1
    return CombinedStudy(
        name=" + ".join(parts),
        budget_label=first.budget_label if one_budget else "up to the smallest budget",
        runs=runs.filter([*columns, "study", "least_gap", "tour"]),
        traces=traces[first.traces.columns],
        missing=_pooled_missing(parts, names, instances),
        parts=parts,
        notes=(*_differences(parts), *cuts, *left_out, *renamed, *repeats),
        conditions=runs[_CONDITIONS].assign(budget=np.inf),
    )


def parts_of(study: Study) -> dict[str, Study]:
    """The stored studies that make up this one, by their labels."""
    return study.parts if isinstance(study, CombinedStudy) else {study.name: study}


def conditions(study: Study, units: dict[tuple[str, str], float] | None = None) -> pd.DataFrame:
    """For each run: its limits, whether its trace is `coarse`, and whether it is a user's `own`.

    `budget` is the size of its main limit. It differs on one instance only in a study in parts.
    """
    if isinstance(study, CombinedStudy):
        return study.conditions
    runs, manifest = study.runs, study.manifest
    table = pd.DataFrame(np.inf, runs.index, [*LIMITS.values(), "budget"])
    if manifest is None:
        return table.assign(coarse=False, own=False)
    for (part, n), rows in runs.assign(part=runs.get("part", "")).groupby(["part", "n"]):
        budget = study.budgets.get(part, manifest.budget)
        limits = budget.limits(int(n))
        sizes = [limits[key] or np.inf for key in ("seconds", "max_fe", "max_de", "paper_seconds")]
        table.loc[rows.index] = np.array([*sizes, main_limit(budget, int(n))[1]], float)
    in_nt = table["limit_nt"] / _units_of_nt(study, units or _least_units([manifest]))
    table["limit_nt"] = in_nt.fillna(np.inf)
    own = [name for name, facts in manifest.setups.items() if facts.get("sources")]
    coarse = runs["optimum"].notna() & (runs["launch"] < study.coarse_launches)
    return table.assign(coarse=coarse, own=runs["setup"].isin(own))


def own_setups(study: Study) -> list[str]:
    """The setups that contain a user's function."""
    return sorted(study.runs["setup"][conditions(study)["own"]].unique())


def notes_on(study: Study) -> tuple[str, ...]:
    """The caveats that concern the study as a whole."""
    parts = parts_of(study)
    notes = [*study.notes] if isinstance(study, CombinedStudy) else _other_machines(parts)
    for label, part in parts.items():
        if left := int(part.missing["runs"].sum()):
            done, setups = len(part.runs), listed(sorted(part.missing["setup"].unique()))
            notes.append(
                f"The study {label} is unfinished: it has {done:,} of its {done + left:,} runs, "
                f"and lacks some of {setups}."
            )
    return tuple(notes)


def machines_of(manifest: Manifest) -> list[str]:
    return [f"{m['cpu']} × {m['cores']}, {m['system']}" for m in manifest.machines.values()]


def listed(names: Iterable[str], most: int = 6) -> str:
    """As in "a, b and c"; a long list is cut short."""
    shown = [*names]
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def short_names(instances: pd.Series) -> pd.Series:
    """Without folders. A study names a user's instance by the path of the store's copy."""
    return instances.map({path: PurePath(path).name for path in instances.unique()}).astype(str)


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


def _manifest(study: Study) -> Manifest:
    if study.manifest is None:
        raise InputError(f"the study {study.name} has no manifest; combine stored studies.")
    return study.manifest


def _fingerprints(study: Study, instances: pd.Series) -> pd.Series:
    facts = _manifest(study).instances
    return short_names(instances).map({name: facts[name]["fingerprint"] for name in facts})


def _shared_instances(parts: dict[str, Study]) -> tuple[pd.DataFrame, list[str]]:
    """By fingerprint, the `instance` and `optimum` of those that all have; and notes on others."""
    rows = []
    for label, part in parts.items():
        paths = pd.concat([part.runs["instance"], part.missing["instance"]]).drop_duplicates()
        path_of = dict(zip(short_names(paths), paths, strict=True))
        rows += [
            (label, name, path_of.get(name), facts["fingerprint"], facts["optimum"])
            for name, facts in _manifest(part).instances.items()
        ]
    columns = ["study", "name", "instance", "content", "optimum"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    distinct = table.groupby("content")[["study", "optimum"]].transform("nunique")
    lacking, disputed = distinct["study"] < len(parts), distinct["optimum"] > 1
    clashing = table.groupby("name")["content"].transform("nunique") > 1
    reasons = {
        "their content differs": lacking & clashing,
        "some study lacks them": lacking & ~clashing,
        "the studies disagree on the optimum": ~lacking & disputed,
    }
    notes = [
        f"Left out, as {why}: {listed(sorted(set(table['name'][rows])))}."
        for why, rows in reasons.items()
        if rows.any()
    ]
    shared = table[~lacking & ~disputed].groupby("content")[["instance", "optimum"]].first()
    if shared.empty:
        held = {label: [*rows["name"]] for label, rows in table.groupby("study", sort=False)}
        unequal = notes if (clashing | disputed).any() else []
        raise InputError(
            f"the studies {listed(parts)} share no instance ({_by_study(held)}). "
            f"{' '.join([*unequal, 'Run the new setups on the instances of the stored study.'])}"
        )
    fractional = any(isinstance(optimum, float) for optimum in shared["optimum"].dropna())
    return shared.astype({"optimum": "Float64" if fractional else "Int64"}), notes


def _setup_names(manifests: Manifests) -> tuple[Names, list[str]]:
    """Where two functions share a name, a setup that has one is marked with the first study in
    which its functions are these."""
    setups = {
        (label, setup): facts
        for label, manifest in manifests.items()
        for setup, facts in manifest.setups.items()
    }
    renewed = {  # A store of tsplab 0.1.0 may know the same function by another digest.
        hashed["former"]: facts["sources"][function]
        for facts in setups.values()
        for function, hashed in facts.get("hashed", {}).items()
    }
    sources = {
        key: {(function, renewed.get(sha, sha)) for function, sha in facts["sources"].items()}
        for key, facts in setups.items()
    }
    versions = Counter(function for function, _ in set().union(*sources.values()))
    clashing = sorted(function for function, count in versions.items() if count > 1)

    first_in: dict[tuple, str] = {}
    names = {}
    for (label, setup), functions in sources.items():
        disputed = sorted(pair for pair in functions if pair[0] in clashing)
        mark = first_in.setdefault((setup, *disputed), label)
        names[label, setup] = f"{setup}[{mark}]" if disputed else setup
    note = f"The code of {listed(clashing)} differs between the studies, so [study] marks each."
    return names, [note] if clashing else []


def _renamed(labels: Iterable[str], setups: Iterable[str], names: Names) -> pd.Series:
    return pd.Series([names[key] for key in zip(labels, setups, strict=True)], dtype=str)


def _least_units(manifests: Iterable[Manifest]) -> dict[tuple[str, str], float]:
    """By fingerprint and machine: the least normalisation time, which is the least disturbed."""
    units: dict[tuple[str, str], float] = {}
    for manifest in manifests:
        for machine, facts in manifest.machines.items():
            for name, z in facts["normalisation_seconds"].items():
                key = manifest.instances[name]["fingerprint"], machine
                units[key] = min(z, units.get(key, z))
    return units


def _units_of_nt(study: Study, units: dict[tuple[str, str], float]) -> np.ndarray:
    keys = zip(_fingerprints(study, study.runs["instance"]), study.runs["machine"], strict=True)
    return np.array([units.get(key, np.nan) for key in keys], float)


def _pooled(
    parts: dict[str, Study], names: Names, instances: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All runs on these instances and their points, with common names, units and references."""
    units = _least_units(map(_manifest, parts.values()))
    all_runs: list[pd.DataFrame] = []
    all_points = []
    for label, part in parts.items():
        runs, z = part.runs.join(conditions(part, units)), _units_of_nt(part, units)
        row = rows_of(part.traces, runs)
        points = part.traces.reindex(columns=[*TIMES, "length"])
        points = points.assign(row=row + sum(map(len, all_runs)), nt=points["seconds"] / z[row])
        built = [k for k, launch in enumerate(_manifest(part).launches) if "build" in launch]
        runs = runs.reindex(columns=runs.columns.union(TIMES, sort=False)).assign(
            study=label,
            content=_fingerprints(part, runs["instance"]),
            nt=(runs["seconds"] / z).fillna(0),
            has_build=runs["launch"].isin(built),
        )
        all_runs.append(runs.rename(columns={"setup": "stored_setup"}))
        all_points.append(points[row >= 0])
    runs, points = (pd.concat(each, ignore_index=True) for each in (all_runs, all_points))
    runs, points = take(runs, points, runs.index[runs["content"].isin(instances.index)])

    runs["setup"] = _renamed(runs["study"], runs["stored_setup"], names)
    runs["instance"] = runs["content"].map(instances["instance"]).astype(str)
    for column in runs.columns.intersection(["name", "family"]):  # as in the first study
        runs[column] = runs[column].groupby(runs["content"]).transform("first")
    runs["optimum"] = instances["optimum"].reindex(runs["content"]).array
    found = runs["length"].where(runs["has_tour"]).groupby(runs["instance"]).transform("min")
    runs["reference"] = runs["optimum"].astype(float).fillna(found)
    real = (runs["length"] % 1 > 0).groupby(runs["instance"]).transform("any").to_numpy()
    references, row = runs["reference"].to_numpy(), points["row"].to_numpy()
    runs["gap"] = gaps(runs["length"].to_numpy(float), references, real)
    points["gap"] = gaps(points["length"].to_numpy(), references[row], real[row])
    return runs, points


def _pooled_missing(parts: dict[str, Study], names: Names, instances: pd.DataFrame) -> pd.DataFrame:
    tables = [
        part.missing.assign(
            setup=[names[label, setup] for setup in part.missing["setup"]],
            instance=_fingerprints(part, part.missing["instance"]).map(instances["instance"]),
        )
        for label, part in parts.items()
    ]
    # Grouping drops the instances that are not shared, since their name is missing.
    return pd.concat(tables).groupby(["setup", "instance"], as_index=False).sum()


def _versions(runs: pd.DataFrame, points: pd.DataFrame) -> np.ndarray:
    """Numbers that tell apart the runs with equal seeds whose traces show them to differ."""
    rows, values = points.groupby("row").indices, points[["de", "fe", "length"]].to_numpy(float)
    versions = np.zeros(len(runs), int)
    firsts: defaultdict[tuple, list] = defaultdict(list)
    for run in runs[runs.duplicated(_SEEDED, keep=False)].itertuples():
        traced = run, [*map(tuple, values[rows.get(run.Index, [])].tolist())]
        earlier = firsts[run.setup, run.instance, run.seed]
        same = (k for k, first in enumerate(earlier) if _agree(first, traced))
        versions[run.Index] = next(same, len(earlier))
        if versions[run.Index] == len(earlier):
            earlier.append(traced)
    return versions


def _agree(*two: tuple[Any, list[tuple[float, ...]]]) -> bool:
    """Whether two runs, each with its (DE, FE, length) points, can be one run that stopped twice.

    Budgets and thinning decide which points a trace has, so only a contradiction counts.
    """
    (short, ours), (long, theirs) = sorted(two, key=lambda each: each[0].de)
    if short.stop_reason == "failed":
        return long.stop_reason == "failed" or long.replayable
    whole = short.stop_reason in ("converged", "optimum") or short.de == long.de
    if whole and short.length != long.length:
        return False
    rises = any(b[2] > a[2] * (1 + _INEXACT) for a, b in pairwise(sorted(ours + theirs)))
    # A function reports when it is stopped, and so maybe sooner than it otherwise would.
    found = {point for point in ours[:-1] + theirs[:-1] if whole or point[0] < short.de}
    return not rises and len(found) == len({point[2] for point in found})


def _changed_setups(runs: pd.DataFrame, manifests: Manifests, names: Names) -> set[str]:
    """Those whose runs differ though equal seeds should decide them, or whose probes differ."""
    runs = runs[runs["replayable"]]
    seeds = runs.groupby(_SEEDED)
    # Release 0.1.0 marked the runs of random functions as replayable too.
    certain = ~runs["own"] | seeds["has_build"].transform("any")
    changed = set(runs["setup"][certain & (seeds["version"].transform("nunique") > 1)])
    probes = defaultdict(set)
    for (label, setup), name in names.items():
        if probe := manifests[label].setups[setup].get("probe"):
            probes[name].add(tuple(probe))
    return changed | {name for name, found in probes.items() if len(found) > 1}


def _without_repeats(
    runs: pd.DataFrame, points: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The same run twice is not two samples. If either copy failed, that one stays."""
    failures_first = runs.sort_values("failure", key=pd.isna, kind="stable")
    repeated = failures_first.duplicated([*_SEEDED, "version"]).sort_index()
    kept = runs[~repeated].sort_values(["setup", "instance"], kind="stable").index
    notes = [f"Counted once: {_runs_of(runs[repeated])} with equal seeds."] * bool(repeated.any())
    return *take(runs, points, kept), notes


def _cut_to_first_limits(
    runs: pd.DataFrame, points: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    own = runs[[*LIMITS.values()]].set_axis([*LIMITS], axis=1)
    # The paper's clock cannot cut a run that lacks it. Its limit then holds as a CPU time.
    unpriced = runs["paper_seconds"].isna() & (runs["stop_reason"] != "failed")
    unpriced = unpriced.groupby(runs["instance"]).transform("any")
    stopped = runs["nt"].where(unpriced & (runs["stop_reason"] == "paper_seconds"))
    limits = own.assign(nt=np.fmin(own["nt"], stopped)).groupby(runs["instance"]).transform("min")
    shortened, points = cut(runs, points, limits)

    notes = []
    if (is_cut := (shortened[[*LIMITS]] < runs[[*LIMITS]]).any(axis=1)).any():
        notes.append(
            f"On {counted(runs['instance'][is_cut].nunique(), 'instance')}, "
            f"{counted(sum(is_cut), 'run')} had more than another study allowed, so the runs are "
            "cut at the first limit of any study."
        )
        if shortened["least_gap"].notna().any():
            notes.append("Final lengths tie where a cut run's trace cannot tell them apart.")
    if (timed_out := is_cut & np.isinf(own["nt"]) & (shortened["stop_reason"] == "seconds")).any():
        notes.append(
            f"A limit on CPU time cuts short {_runs_of(runs[timed_out])}, whose own budget was "
            "counted: slow code counts against them."
        )
    return shortened, points, notes


def _runs_of(runs: pd.DataFrame) -> str:
    return f"{counted(len(runs), 'run')} of {listed(sorted(runs['setup'].unique()))}"


def _differences(parts: dict[str, Study]) -> list[str]:
    """A line each on the budgets, the machines and the software, if they differ."""
    budgets = {label: [part.budget_label] for label, part in parts.items()}
    notes = []
    if len({part.budget_label for part in parts.values()}) > 1:
        notes.append(f"The budgets differ ({_by_study(budgets)}).")
    notes += _other_machines(parts)
    prices = [prices for part in parts.values() if (prices := _manifest(part).paper_prices)]
    if any(each != prices[0] for each in prices):
        notes.append("The prices of the paper's clock differ, so its times do not compare.")

    launches = {label: _manifest(part).launches for label, part in parts.items()}
    software = {
        label: {pair for launch in each for pair in launch["software"].items()}
        for label, each in launches.items()
    }
    versions = Counter(name for name, _ in set().union(*software.values()))
    changed = {
        label: [f"{name} {version}" for name, version in sorted(pairs) if versions[name] > 1]
        for label, pairs in software.items()
    }
    if any(changed.values()):
        notes.append(f"The software differs ({_by_study(changed)}).")
    # A study's last build vouches for its earlier ones, since resuming replays their runs.
    if len({each[-1].get("build") for each in launches.values() if each}) > 1:
        notes.append("tsplab's code differs, so a built-in search may have changed unnoticed.")
    return notes


def _other_machines(parts: dict[str, Study]) -> list[str]:
    manifests = {label: part.manifest for label, part in parts.items() if part.manifest}
    if len({machine for manifest in manifests.values() for machine in manifest.machines}) < 2:
        return []
    machines = {label: machines_of(manifest) for label, manifest in manifests.items()}
    return [f"The machines differ ({_by_study(machines)}), so CPU times compare only as NT."]


def _by_study(values: dict[str, list[str]]) -> str:
    return "; ".join(f"{label}: {listed(found)}" for label, found in values.items() if found)
