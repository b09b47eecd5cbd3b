"""A study in parts: several stores in one folder, such as results/paper/a, b, ...

Parts let cheap runs stand in where the whole budget is too dear. For each setup and instance, the
runs with the longest budget count, and none is cut.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tsplab.engine.errors import InputError
from tsplab.study.manifest import BudgetRule, Manifest

_LIMITS = ["paper_seconds", "seconds", "max_de", "max_fe"]  # The first that is set decides.


def main_limit(budget: BudgetRule, n: int) -> tuple[str, float]:
    """The name and the size of the limit that says how long a budget is."""
    limits = budget.limits(n)
    return next(((key, limits[key]) for key in _LIMITS if limits[key]), ("none", np.inf))


def join(name: str, parts: dict[str, tuple[Manifest, pa.Table]]) -> tuple[Manifest, pa.Table]:
    """One manifest and one table of runs, which has the further column `part`."""
    manifests = {part: manifest for part, (manifest, _) in parts.items()}
    _check_agreement(name, manifests)
    # In order of time, since coarse traces are those of a study's first launches.
    launches = sorted(
        (launch.get("started", ""), part, k)
        for part, manifest in manifests.items()
        for k, launch in enumerate(manifest.launches)
    )
    tables = []
    for part, (_, runs) in parts.items():
        numbers = {k: number for number, (_, owner, k) in enumerate(launches) if owner == part}
        renumbered = pa.array([numbers[k] for k in runs["launch"].to_pylist()], pa.int64())
        runs = runs.drop_columns("launch").append_column("launch", renumbered)
        tables.append(runs.append_column("part", pa.repeat(part, len(runs))))

    merged = _merged(name, list(manifests.values()))
    merged.launches = [manifests[part].launches[k] for _, part, k in launches]
    return merged, _longest(pa.concat_tables(tables), manifests)


def _check_agreement(name: str, manifests: dict[str, Manifest]) -> None:
    """Refuse stores in which one name means different things."""
    first: dict[str, tuple[str, Any]] = {}
    for part, manifest in manifests.items():
        facts: dict[str, Any] = {"the kind of budget": main_limit(manifest.budget, 1)[0]}
        if manifest.paper_prices:
            facts["the prices of the paper's clock"] = manifest.paper_prices
        for instance, known in manifest.instances.items():
            facts[f"the instance {instance}"] = known["fingerprint"], known["optimum"]
        for setup, known in manifest.setups.items():
            facts[f"the functions of {setup}"] = known["sources"]
            if known.get("probe"):
                facts[f"the code of {setup}"] = known["probe"]
        for what, value in facts.items():
            other, expected = first.setdefault(what, (part, value))
            if value != expected:
                raise InputError(
                    f"the stores {other} and {part} in {name} differ in {what}, so they are not "
                    "parts of one study. Name one of them, or use combine_studies."
                )


def _merged(name: str, manifests: list[Manifest]) -> Manifest:
    """With the longest part's budget and seed, and all the parts' other entries."""
    instances = {key: facts for each in manifests for key, facts in each.instances.items()}
    largest = max((facts["n"] for facts in instances.values()), default=1)
    longest = max(manifests, key=lambda each: main_limit(each.budget, largest)[1])
    merged = replace(longest, name=name, instances=instances, setups={}, machines={}, plans=[])
    for manifest in manifests:
        merged.setups |= manifest.setups
        merged.paper_prices = merged.paper_prices or manifest.paper_prices
        for plan in manifest.plans:
            merged.add_plan(plan["setups"], plan["instances"], plan["runs"])
        for machine, facts in manifest.machines.items():
            known = merged.machines.setdefault(machine, facts | {"normalisation_seconds": {}})
            units = known["normalisation_seconds"]
            for instance, seconds in facts["normalisation_seconds"].items():
                units[instance] = min(seconds, units.get(instance, seconds))  # the least disturbed
    return merged


def _longest(stored: pa.Table, manifests: dict[str, Manifest]) -> pa.Table:
    """Each setup's runs with the longest budget on each instance, a seed once, and sorted."""
    budgets = {
        (part, instance): main_limit(manifest.budget, facts["n"])[1]
        for part, manifest in manifests.items()
        for instance, facts in manifest.instances.items()
    }
    cell = ["setup", "instance"]
    runs = stored.select([*cell, "run", "seed", "part"]).to_pandas()
    runs["budget"] = pd.Series([budgets[key] for key in zip(runs.part, runs.instance, strict=True)])
    runs = runs[runs.budget == runs.groupby(cell).budget.transform("max")]
    runs = runs.drop_duplicates([*cell, "seed"]).sort_values([*cell, "run"], kind="stable")
    # Parts with equal budgets and different seeds add up, and their runs are numbered anew.
    cells = runs.assign(clash=runs.duplicated([*cell, "run"])).groupby(cell)
    numbers = runs.run.mask(cells.clash.transform("any"), cells.cumcount()).to_numpy(np.int64)
    stored = stored.take(runs.index.to_numpy(np.int64))
    return stored.drop_columns("run").append_column("run", pa.array(numbers))
