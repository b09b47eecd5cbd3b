"""How far a study has come, and what the rest would cost. This writes nothing."""

from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from tsplab.study.batch import printable
from tsplab.study.lock import is_locked
from tsplab.study.plan import Plan
from tsplab.study.shards import KEY, Shards
from tsplab.study.store import counted, missing_runs, read_store
from tsplab.study.writer import Writer

_SHOWN = 10


def dry_run(plan: Plan, directory: Path, retry_failed: bool = False) -> str:
    """The runs that the folder lacks, and the most CPU time that they can take."""
    writer = Writer(plan, directory)
    left = [
        (writer.manifest.instances[name]["n"], len(runs))
        for name, runs in writer.missing(retry_failed).items()
    ]
    count = sum(runs for _, runs in left)
    lines = [f"Study {plan.name}: {count:,} of {plan.total:,} runs left, {plan.budget}"]
    seconds = sum(
        runs * (plan.budget.limits(n)["seconds"] or plan.timeout_at(n)) for n, runs in left
    )
    lines.append(f"Worst case: {_hours(seconds)}")
    if left and not plan.budget.limits(1)["seconds"]:
        lines[-1] += ", if every run lasts until its timeout (the budget has no time limit)"
    return "\n".join(map(printable, lines))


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
