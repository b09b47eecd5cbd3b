"""The time and memory that all figures, the ranking and the report take on a full-sized store.

    python benchmarks/large_analysis.py [DIR]

It generates stores of 26,070 and 260,700 runs with large_store.py, and gives each to
`tsplab reproduce --no-runs`. With DIR they are kept there, and used again the next time.
"""

import argparse
import resource
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tsplab.solver import compile_kernels

RUNS = (3, 30)  # of each of 79 setups on each of 110 instances


def analyse(store: Path) -> tuple[float, float, float]:
    """Seconds, CPU seconds, and the peak GiB of the command and its kernels together."""
    (plan,) = store.glob("*.yaml")
    command = [sys.executable, "-m", "tsplab", "reproduce", plan, "--out", store, "--no-runs"]
    started, cpu, peak = time.perf_counter(), _cpu_seconds(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"the analysis of {store} failed")
    return time.perf_counter() - started, _cpu_seconds() - cpu, peak / 2**30


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(folder: Path) -> None:
    compile_kernels()  # for the notebook that draws the searches' moves
    rows = []
    for runs in RUNS:
        store = folder / f"runs_{runs}"
        generator = Path(__file__).with_name("large_store.py")
        subprocess.run([sys.executable, generator, store, "--runs", str(runs)], check=True)
        rows.append(analyse(store))
    print(f"\n{'generated runs':>14}{'seconds':>10}{'of CPU':>10}{'peak GiB':>10}")
    for runs, (seconds, cpu, gib) in zip(RUNS, rows, strict=True):
        print(f"{79 * 110 * runs:>14,}{seconds:>10.0f}{cpu:>10.0f}{gib:>10.2f}")
    ratios = (f"{large / small:>10.1f}" for small, large in zip(*rows, strict=True))
    print(f"{'ratio':>14}{''.join(ratios)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("directory", type=Path, nargs="?", metavar="DIR")
    given = parser.parse_args().directory
    with TemporaryDirectory() as scratch:
        main(given or Path(scratch))
