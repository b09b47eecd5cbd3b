"""How far the lower bound lies below known optima, and how long it takes.

python benchmarks/bound.py [INSTANCE ...]
"""

import sys
import time

import tsplab

_INSTANCES = ("kroA200", "pr1002", "fl1577", "pcb3038", "fl3795", "usa13509", "pla85900")


def main(*names: str) -> None:
    tsplab.solve(tsplab.load("berlin52"), max_fe=1, lower_bound=True)  # loads the kernels
    print("| Instance | Below the optimum | CPU seconds |\n|---|---:|---:|")
    for instance in map(tsplab.load, names or _INSTANCES):
        started = time.process_time()
        bound = tsplab.solve(instance, max_fe=1, lower_bound=True).lower_bound
        seconds = time.process_time() - started
        print(f"| {instance.name} | {1 - bound / instance.optimum:.2%} | {seconds:.1f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
