"""How far a study has come, and what the rest would cost. This writes and imports nothing."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from math import inf
from pathlib import Path

import pandas as pd

from tsplab.display import counted, printable
from tsplab.study.manifest import MANIFEST, Manifest
from tsplab.study.plan import Plan, as_stored
from tsplab.study.runner import Writer
from tsplab.study.store import KEY, Shards, is_locked, missing_runs, read_store

_SHOWN = 10
_DE_PER_SECOND = 5e8  # roughly; LK counts fewer, and FSM** more


def dry_run(plan: Plan, directory: Path, retry_failed: bool = False) -> str:
    """The runs that the folder lacks, and the CPU time that they will take."""
    plan = _named_as_stored(plan, directory)
    writer = Writer(plan, directory)
    batches = writer.missing(retry_failed)
    left = Counter((run.setup, batch.instance) for batch in batches for run in batch.runs)
    lines = [f"Study {plan.name}: {left.total():,} of {plan.total:,} runs left, {plan.budget}"]
    if plan.budget.paper_seconds:
        lines.append(_estimate(left, writer.manifest, directory))
    else:
        seconds = sum(len(b.runs) * (b.limits["seconds"] or b.timeout) for b in batches)
        lines.append(f"Worst case: {_hours(seconds)}")
        if left and not plan.budget.limits(1)["seconds"]:
            lines[-1] += ", if every run lasts until its timeout (the budget has no time limit)"
    if unproved := len(writer.unproved()):
        lines.append(
            f"Before them, {counted(unproved, 'proof')}: up to {_hours(unproved * plan.prove)}"
        )
    if plan.unimported:
        lines.append("Your modules were not imported, so a mistake or an edit in them is not seen.")
    return "\n".join(map(printable, lines))


def _estimate(left: Counter[tuple[str, str]], manifest: Manifest, directory: Path) -> str:
    """The CPU time of the runs `left` of each setup and instance, under a `paper_seconds` budget.

    A run is taken to last as long as the stored ones of its setup on its instance, or else as
    those of all setups there. On an instance without runs, it is taken to use its whole budget.
    """
    runs = Shards(directory).read([*KEY, "launch", "failure", "seconds", "paper_seconds"])
    runs = runs.to_pandas().query("failure.isna() and seconds > 0")
    of_cell = runs.groupby(["setup", "instance"]).seconds.mean().to_dict()
    of_instance = runs.groupby("instance").seconds.mean().to_dict()
    # The Java builds its lists before the first tour, so a run can end far beyond its budget.
    used = runs.paper_seconds.clip(upper=manifest.budget.paper_seconds)
    sizes = {name: facts["n"] for name, facts in manifest.instances.items()}
    expected = sum(s / _speed_up(sizes[name]) for s, name in zip(used, runs.instance, strict=True))
    slowness = runs.seconds.sum() / expected if expected else 1  # of this machine and these setups

    def seconds(setup: str, instance: str) -> float:
        if stored := of_cell.get((setup, instance), of_instance.get(instance)):
            return stored
        limits = manifest.budget.limits(n := sizes[instance])
        de = min(limits["max_de"] or inf, (limits["max_fe"] or inf) * n * n)
        rough = min(limits["paper_seconds"] / _speed_up(n), de / _DE_PER_SECOND)
        return min(slowness * rough, limits["seconds"] or inf)

    total = sum(count * seconds(*cell) for cell, count in left.items())
    basis = f"{counted(len(runs), 'stored run')}" if len(runs) else "a rough ratio to the Java"
    text = f"Estimate: about {_hours(total)}, from {basis}"
    if any(instance not in of_instance for _, instance in left):
        text += "; less if runs reach the optimum early"
    return text


def _speed_up(n: int) -> float:
    """Roughly how many seconds on the paper's clock a second of our CPU time is worth."""
    return min(max(n / 10, 5), 20)


def has_failed_runs(plan: Plan, directory: Path) -> bool:
    """Among the plan's own, and not among those of another plan in the same folder."""
    manifest, stored = read_store(directory, [*KEY, "launch", "failure"])
    runs, instances = stored.to_pandas(), as_stored(plan.instances, manifest.instances)
    setups = _named_as_stored(plan, directory).setups
    planned = runs.setup.isin(setups) & runs.instance.isin(instances) & (runs.run < plan.runs)
    return bool(runs.failure[planned].notna().any())


def status(directory: Path) -> str:
    """The stored, missing and failed runs, and whether a process is at work."""
    manifest, stored = read_store(directory, [*KEY, "launch", "seconds", "failure"])
    runs = stored.to_pandas()
    missing = missing_runs(manifest, runs)
    failed = runs[runs.failure.notna()]
    left = missing.runs.sum()
    total = len(runs) + left
    lines = [
        f"Study {manifest.name}: {manifest.budget}",
        f"Runs: {len(runs):,} of {total:,} stored ({100 * len(runs) // max(total, 1)}%), "
        f"{len(failed):,} of them failed; {left:,} left",
        f"Spent: {_hours(runs.seconds.sum())}{_last_result(directory)}",
        f"State: {_state(directory, left)}",
    ]
    if left:
        by_instance = missing.groupby("instance").runs.sum()
        order = sorted(by_instance.index, key=lambda name: manifest.instances[name]["n"])
        lines += ["", "Runs left:", *_listed([(by_instance[name], name) for name in order])]
    if len(failed):
        lines += ["", "Failed runs (--retry-failed makes them again):", *_failures(failed)]
    return "\n".join(map(printable, lines))


def _named_as_stored(plan: Plan, directory: Path) -> Plan:
    """With the names that its stand-ins turned out to have when they were last imported."""
    if not (plan.unimported and (directory / MANIFEST).exists()):
        return plan
    names: dict[str, str] = {}
    for launch in Manifest.read(directory).launches:
        names |= launch.get("imported", {})
    algorithms = {names.get(name, name): setup for name, setup in plan.algorithms.items()}
    return replace(plan, algorithms=algorithms)


def _state(directory: Path, left: int) -> str:
    if is_locked(directory):
        return "a process is at work on it"
    return "no process is at work; the command that started it resumes it" if left else "finished"


def _last_result(directory: Path) -> str:
    if not Shards(directory).paths():
        return ""
    # The folder's time, since a writer may be merging the shards just now.
    written = datetime.fromtimestamp(Shards(directory).folder.stat().st_mtime, UTC)
    return f"; last written {written:%Y-%m-%d %H:%M:%S} UTC"


def _failures(failed: pd.DataFrame) -> list[str]:
    groups = sorted(failed.groupby(["setup", "failure"]), key=lambda group: -len(group[1]))
    entries = []
    for (setup, reason), runs in groups:
        first, others = runs.instance.iloc[0], runs.instance.nunique() - 1
        more = f" and {counted(others, 'other instance')}" if others else ""
        entries.append((len(runs), f"{setup} on {first}{more}: {reason}"))
    return _listed(entries)


def _listed(entries: list[tuple[int, str]]) -> list[str]:
    if len(entries) > _SHOWN + 1:
        rest = sum(count for count, _ in entries[_SHOWN:])
        entries = [*entries[:_SHOWN], (rest, f"in {len(entries) - _SHOWN:,} more lines")]
    return [f"{count:>8,}  {text}" for count, text in entries]


def _hours(seconds: float) -> str:
    hours = f"{seconds / 3600:,.{0 if seconds >= 360_000 else 2}f} CPU-hours"
    return f"{hours} ({seconds:,.0f} s)" if seconds < 3600 else hours
