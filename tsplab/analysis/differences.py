"""How the studies of a combination differ, read from their manifests, which are keyed by label."""

from collections import defaultdict

from tsplab.analysis.wording import listed
from tsplab.errors import InputError
from tsplab.study.manifest import Manifest


def shared_instances(manifests: dict[str, Manifest]) -> tuple[dict[str, float | None], list[str]]:
    """By fingerprint, the optimum of each instance that all have; and notes on the others."""
    studies, names, contents = defaultdict(set), defaultdict(set), defaultdict(set)
    optima: dict[str, set[float]] = defaultdict(set)
    for label, manifest in manifests.items():
        for name, facts in manifest.instances.items():
            content = facts["fingerprint"]
            studies[content].add(label)
            names[content].add(name)
            optima[content] |= {facts["optimum"]} - {None}
            contents[name].add(content)

    shared, left_out = {}, defaultdict(set)
    for content, having in studies.items():
        if len(having) < len(manifests):
            for name in names[content]:
                clash = len(contents[name]) > 1
                left_out["their content differs" if clash else "some study lacks them"].add(name)
        elif len(optima[content]) > 1:
            left_out["the studies disagree on the optimum"] |= names[content]
        else:
            shared[content] = min(optima[content], default=None)
    notes = [f"Left out, as {why}: {listed(sorted(x), most=4)}." for why, x in left_out.items()]
    if not shared:
        raise InputError(
            f"the studies {listed([*manifests])} share no instance. {' '.join(notes)} "
            "Run the new setups on the stored study's instances."
        )
    return shared, notes


def setup_names(manifests: dict[str, Manifest]) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Each study's setups under their common names, and a note on those that had to change.

    Where two functions share a name, a setup that has one is marked with the first study in
    which its functions are these.
    """
    versions = defaultdict(set)
    for manifest in manifests.values():
        for facts in manifest.setups.values():
            for function, digest in facts["sources"].items():
                versions[function].add(digest)
    clashing = sorted(function for function, digests in versions.items() if len(digests) > 1)

    first_in: dict[tuple, str] = {}
    names: dict[str, dict[str, str]] = {label: {} for label in manifests}
    for label, manifest in manifests.items():
        for setup, facts in manifest.setups.items():
            digests = [facts["sources"].get(function) for function in clashing]
            mark = first_in.setdefault((setup, *digests), label)
            names[label][setup] = f"{setup}[{mark}]" if any(digests) else setup
    note = f"The code of {listed(clashing)} differs between the studies, so [study] marks each."
    return names, [note] if clashing else []


def of_conditions(manifests: dict[str, Manifest]) -> list[str]:
    """A sentence each on the budgets, the machines and the software, if they differ."""
    budgets = {label: [str(manifest.budget)] for label, manifest in manifests.items()}
    notes = []
    if len({manifest.budget for manifest in manifests.values()}) > 1:
        notes.append(f"The budgets differ ({_by_study(budgets)}).")
    notes += of_machines(manifests)

    versions = {
        label: {pair for launch in manifest.launches for pair in launch["software"].items()}
        for label, manifest in manifests.items()
    }
    everywhere = set().union(*versions.values())
    changed = {
        name for name, a in everywhere for other, b in everywhere if name == other and a != b
    }
    software = {
        label: [f"{name} {version}" for name, version in sorted(pairs) if name in changed]
        for label, pairs in versions.items()
    }
    if changed:
        notes.append(f"The software differs ({_by_study(software)}).")
    return notes


def of_machines(manifests: dict[str, Manifest]) -> list[str]:
    if len({machine for manifest in manifests.values() for machine in manifest.machines}) < 2:
        return []
    machines = {label: machines_of(manifest) for label, manifest in manifests.items()}
    which = _by_study(machines) if len(machines) > 1 else listed(sorted(*machines.values()))
    return [f"The machines differ ({which}), so times compare only as NT."]


def machines_of(manifest: Manifest) -> list[str]:
    return [
        f"{facts['cpu']} × {facts['cores']}, {facts['system']}"
        for facts in manifest.machines.values()
    ]


def _by_study(values: dict[str, list[str]]) -> str:
    return "; ".join(f"{label}: {listed(found)}" for label, found in values.items() if found)
