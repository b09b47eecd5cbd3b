"""How far runs pass a time limit, how soon they answer Ctrl-C, and how much memory they take.

    python benchmarks/limits.py [INSTANCE] [SECONDS] [SETUP ...]

Run it on an idle machine. It exits with 1 if a promise of docs/solving.md is broken.
"""

import resource
import sys
import threading
import time
from _thread import interrupt_main

import tsplab
from tsplab.solver import compile_kernels


def overrun(instance: tsplab.Instance, setup: str, seconds: float) -> float:
    started = time.perf_counter()
    tsplab.solve(instance, setup, seconds=seconds)
    return time.perf_counter() - started - seconds


def answer_to_ctrl_c(instance: tsplab.Instance, setup: str, after: float) -> float:
    key = threading.Timer(after, interrupt_main)
    started = time.perf_counter()
    key.start()
    tsplab.solve(instance, setup, seconds=10 * after)
    key.cancel()
    return time.perf_counter() - started - after


def main(name: str = "pla85900", limit: str = "0.5", *setups: str) -> int:
    instance, seconds, broken = tsplab.load(name), float(limit), False
    setups = setups or (*tsplab.PAPER_SETUPS, "OrLK", "EAX(30)", "auto")
    compile_kernels(setups)
    print(f"{'setup':24} {'overrun':>10} {'Ctrl-C':>10} {'peak so far':>12}")
    for setup in setups:
        late, answer = overrun(instance, setup, seconds), answer_to_ctrl_c(instance, setup, seconds)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        mebibytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        print(f"{setup:24} {1000 * late:7.1f} ms {1000 * answer:7.1f} ms {mebibytes:8.0f} MiB")
        broken |= late > 0.05 * seconds + 0.05 or answer > 0.2 or mebibytes > 1024
    return int(broken)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
