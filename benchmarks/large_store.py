"""A store as large as the paper's protocol leaves, with GENERATED runs, and the time to resume it.

    python benchmarks/large_store.py DIR [--runs N] [--time]

No search is run: the numbers are drawn at random, and say nothing about the setups. They pass
through the real writer, so the files are those that a real study would leave.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tsplab.formats.catalogue import CATALOGUE
from tsplab.study.batch import Batch
from tsplab.study.goals import GOALS, kept_points
from tsplab.study.manifest import hardware
from tsplab.study.plan import Plan, plan_file, read_plan
from tsplab.study.runner import Writer

NAME = "generated, not measured"
_IMPROVEMENTS = 150
_RUNS_PER_SHARD = 100


def generate(plan: Plan, directory: Path) -> None:
    writer = Writer(plan, directory)
    machine = {"machine": "generated", "hardware": hardware() | {"cpu": "none (generated)"}}
    with writer.locked():
        writer.launch()
        for batch in writer.missing():
            z = 3.5e-10 * CATALOGUE[batch.instance].n ** 2
            rows = [row | machine | {"normalisation_seconds": z} for row in _rows(plan, batch)]
            for first in range(0, len(rows), _RUNS_PER_SHARD):
                writer.add(rows[first : first + _RUNS_PER_SHARD])
                writer.save()


def _rows(plan: Plan, batch: Batch) -> Iterator[dict[str, Any]]:
    n, optimum = CATALOGUE[batch.instance].n, CATALOGUE[batch.instance].optimum
    drawn = np.random.default_rng(0).uniform(0.2, 1, len(plan.setups))
    skills = dict(zip(plan.setups, drawn, strict=True))
    for run in batch.runs:
        key = batch.key(run)
        rng = np.random.default_rng(key["seed"])
        yield key | _run(rng, n, optimum, skills[run.setup], batch.limits)


def _run(
    rng: np.random.Generator, n: int, optimum: int, skill: float, limits: dict[str, Any]
) -> dict[str, Any]:
    """The error falls from that of a random or a greedy tour, by a power of the time."""
    de_per_second, de_per_fe = rng.uniform(1e8, 2e8), n * (1 + 3 * skill)
    ends = {
        "seconds": limits["paper_seconds"] * de_per_second,
        "max_de": limits["max_de"],
        "max_fe": limits["max_fe"] * de_per_fe,
    }
    reason = min(ends, key=ends.__getitem__)
    last = ends[reason]
    needed = n**2 * 30 * np.exp(min(n**0.5 / (1 + 2 * skill), 200) + rng.normal(0, 1.2))
    first_gap = rng.uniform(0.15, 0.3) if rng.random() < 0.4 else n**0.5 * rng.uniform(0.3, 0.5)
    last_gap = 0.0004 * np.log2(n) / skill * rng.lognormal(0, 0.4)
    if needed < last:
        reason, last = "optimum", needed
    progress = np.sort(rng.random(_IMPROVEMENTS))
    progress[0] = 0
    de = (n * (last / n) ** progress).astype(np.int64) + np.arange(_IMPROVEMENTS)
    gaps = first_gap * (last_gap / first_gap) ** progress
    lengths = np.ceil(optimum * (1 + gaps)).astype(np.int64)
    de = np.append(de, max(int(last), de[-1]))
    lengths = np.append(lengths, optimum if reason == "optimum" else lengths[-1])
    kept = kept_points(np.rec.fromarrays([lengths], names="length"), optimum, list(GOALS))
    de, lengths = de[kept], lengths[kept]
    trace = {
        "seconds": (de / de_per_second).tolist(),
        "fe": (1 + (de - n) // int(de_per_fe)).tolist(),
        "de": de.tolist(),
        "length": lengths.tolist(),
    }
    return {
        **{name: values[-1] for name, values in trace.items()},
        **{f"trace_{name}": values for name, values in trace.items()},
        "generations": 1 + int(last / (200 * n * n)),
        "stop_reason": reason,
        "has_tour": True,
        "replayable": False,
    }


def _timed(label: str, *arguments: Any) -> None:
    """In a new process, so that the imports count and the memory is its own."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    gib = usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(
        f"{label:<12}{time.perf_counter() - started:6.1f} s"
        f"{usage.ru_utime + usage.ru_stime:6.1f} s of CPU{gib:6.2f} GiB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("directory", type=Path)
    parser.add_argument("--runs", type=int, default=30, help="of each setup on each instance")
    parser.add_argument("--time", action="store_true", help="time resuming and opening it")
    args = parser.parse_args()
    file = args.directory / f"{NAME}.yaml"
    if not file.exists() and any(args.directory.glob("*")):
        sys.exit(f"{args.directory} is not empty, and generated runs must not join real ones.")
    args.directory.mkdir(parents=True, exist_ok=True)
    file.write_text(plan_file("paper").read_text().replace("runs: 30", f"runs: {args.runs}"))
    started = time.process_time()
    generate(read_plan(file), args.directory)
    sizes = [path.stat().st_size for path in args.directory.rglob("*") if path.is_file()]
    print(
        f"{len(sizes)} files of {sum(sizes) / 2**20:.0f} MiB in all, "
        f"generated in {time.process_time() - started:.0f} s of CPU"
    )
    if args.time:
        opening = "import sys, tsplab; tsplab.load_study(sys.argv[1])"
        _timed("resume", "-m", "tsplab", "study", file, "--out", args.directory)
        _timed("load_study", "-c", opening, args.directory)


if __name__ == "__main__":
    main()
