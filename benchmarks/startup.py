"""How long the `tsplab` command takes as a whole process, with an empty and with a warm cache.

    python benchmarks/startup.py

Run it on an idle machine. It exits with 1 if a promise of docs/performance.md is broken.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tsplab.formats.catalogue import fetch

# The title, the arguments, the number of runs, and the promised seconds.
_TRIALS = (
    ("first solve berlin52", ("solve", "berlin52"), 1, 45.0),
    ("solve berlin52", ("solve", "berlin52"), 5, 2.0),
    ("--help", ("--help",), 5, 0.3),
)


def wall_and_cpu(arguments: tuple[str, ...], environment: dict[str, str]) -> tuple[float, float]:
    command = [str(Path(sys.executable).with_name("tsplab")), *arguments]
    started, used = time.perf_counter(), _cpu_of_children()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started, _cpu_of_children() - used


def main() -> int:
    data, broken = fetch(["berlin52"])["berlin52"].parent, False
    print(f"{'median seconds':22} {'wall':>6} {'CPU':>6} {'limit':>6}")
    with TemporaryDirectory() as cache:
        environment = os.environ | {"TSPLAB_CACHE": cache, "TSPLAB_DATA": str(data)}
        for title, arguments, runs, limit in _TRIALS:
            times = [wall_and_cpu(arguments, environment) for _ in range(runs)]
            wall, cpu = map(median, zip(*times, strict=True))
            print(f"{title:22} {wall:6.2f} {cpu:6.2f} {limit:6g}")
            broken |= wall > limit
    return int(broken)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    sys.exit(main())
