"""Whether a plan continues the study in a folder, and what it adds to the manifest."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from tsplab.errors import InputError
from tsplab.study.manifest import MANIFEST, Manifest
from tsplab.study.plan import Plan
from tsplab.study.shards import Shards


def extended_manifest(
    plan: Plan,
    instances: dict[str, dict[str, Any]],
    directory: Path,
    setups_with_results: Callable[[Manifest], set[str]],
) -> Manifest:
    """The folder's manifest, with the plan and the facts of its `instances` added."""
    if (directory / MANIFEST).exists():
        manifest = Manifest.read(directory)
    elif Shards(directory).paths():
        raise InputError(f"{directory} holds runs but no {MANIFEST}; use another folder.")
    else:
        manifest = Manifest(plan.name, plan.seed, plan.budget)

    sources = plan.sources()
    edited = {
        setup: names
        for setup, facts in manifest.setups.items()
        if (names := [f for f, old in facts["sources"].items() if sources.get(f, old) != old])
    }
    # A function that has only ever failed may be mended: there is nothing to mix its runs with.
    proven = setups_with_results(manifest) & set(edited) if edited else set()
    _refuse_changes(plan, instances, directory, manifest, {f for s in proven for f in edited[s]})
    for setup, names in edited.items():
        manifest.setups[setup]["sources"] |= {name: sources[name] for name in names}
        manifest.setups[setup]["first_launch"] = len(manifest.launches)

    manifest.add_plan(list(plan.setups), list(plan.instances), plan.runs)
    for setup, algorithm in plan.algorithms.items():
        manifest.setups.setdefault(setup, {"sources": algorithm.sources()})
    for name, facts in instances.items():
        manifest.instances.setdefault(name, facts)
    return manifest


def _refuse_changes(
    plan: Plan,
    instances: dict[str, dict[str, Any]],
    directory: Path,
    stored: Manifest,
    edited: set[str],
) -> None:
    changes = [f"the function {name} has changed" for name in sorted(edited)]
    remedy = "Undo the change, give the new version another name," if edited else "Undo the change,"
    if stored.seed != plan.seed:
        changes.append(f"the seed was {stored.seed} and is now {plan.seed}")
    if stored.budget != plan.budget:
        changes.append(f"the budget was {stored.budget} and is now {plan.budget}")
    # Some file systems ignore letter case, and a store copies files by their names.
    by_lower_name = {name.lower(): facts for name, facts in stored.instances.items()}
    for name, facts in instances.items():
        old = by_lower_name.get(name.lower(), facts)
        if old["fingerprint"] != facts["fingerprint"]:
            changes.append(f"the content of the instance {name} has changed")
        elif old["optimum"] != facts["optimum"]:
            changes.append(f"the optimum of {name} was {old['optimum']}, not {facts['optimum']}")
    if changes:
        raise InputError(
            f"{directory} holds a different study: {'; '.join(changes)}. "
            f"{remedy} or use another folder."
        )
