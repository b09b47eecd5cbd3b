"""What the analysis needs to know of where runs came from, for one study or several combined."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tsplab.analysis.differences import of_machines
from tsplab.analysis.wording import short_names
from tsplab.study.budget import BudgetRule
from tsplab.study.manifest import Manifest
from tsplab.study.store import Study

LIMITS = ["nt", "fe", "de"]


@dataclass(eq=False, repr=False)
class CombinedStudy(Study):
    """What `combine_studies` returns. It has no manifest, since each of its `parts` has one."""

    parts: dict[str, Study] = field(default_factory=dict)  # by the label in `runs.study`
    notes: tuple[str, ...] = ()  # how the parts differ, and what was done about it
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)  # by instance: the common budget
    own_setups: tuple[str, ...] = ()


def parts_of(study: Study) -> dict[str, Study]:
    return study.parts if isinstance(study, CombinedStudy) else {study.name: study}


def manifests_of(study: Study) -> dict[str, Manifest]:
    return {label: part.manifest for label, part in parts_of(study).items() if part.manifest}


def own_setups(study: Study) -> list[str]:
    """The setups that contain a user's algorithm."""
    if isinstance(study, CombinedStudy):
        return [*study.own_setups]
    setups = study.manifest.setups if study.manifest else {}
    return sorted(name for name, facts in setups.items() if facts.get("sources"))


def stored_names(instances: pd.Series) -> pd.Series:
    """Each row's instance as its manifest names it."""
    distinct = instances.unique()
    return instances.map(dict(zip(distinct, short_names(distinct), strict=True))).astype(str)


def run_limits(study: Study) -> pd.DataFrame:
    """Each run's budget in NT, FE and DE; infinite where it has none."""
    runs = study.runs
    if isinstance(study, CombinedStudy):
        return study.limits.reindex(runs["instance"]).set_index(runs.index)
    if study.manifest is None:
        return pd.DataFrame(np.inf, runs.index, LIMITS)
    units = normalisation_times(study.manifest)
    keys = zip(stored_names(runs["instance"]), runs["machine"], strict=True)
    z = np.array([units.get(key, np.nan) for key in keys])
    return budget_at(study.manifest.budget, runs["n"], z)


def normalisation_times(manifest: Manifest) -> dict[tuple[str, str], float]:
    """By instance and machine."""
    return {
        (instance, machine): z
        for machine, facts in manifest.machines.items()
        for instance, z in facts["normalisation_seconds"].items()
    }


def budget_at(budget: BudgetRule, n: pd.Series, z: np.ndarray) -> pd.DataFrame:
    """The limits of runs with these sizes and normalisation times."""
    by_size = {size: budget.limits(int(size)) for size in n.unique()}
    table = pd.DataFrame(by_size, ["seconds", "max_fe", "max_de"], dtype=float).T.loc[n]
    table = table.set_axis(LIMITS, axis=1).set_axis(n.index)
    return table.assign(nt=table["nt"] / z).fillna(np.inf)


def notes_on(study: Study) -> tuple[str, ...]:
    """What every caption has to say about the study as a whole."""
    notes = [*study.notes] if isinstance(study, CombinedStudy) else of_machines(manifests_of(study))
    for label, part in parts_of(study).items():
        done, left = len(part.runs), int(part.missing["runs"].sum())
        if left:
            which = "The study" if part is study else f"The study {label}"
            notes.append(f"{which} is unfinished: it has {done:,} of its {done + left:,} runs.")
    return tuple(notes)
