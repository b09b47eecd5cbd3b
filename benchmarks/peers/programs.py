"""The peers that run as programs of their own: LKH, linkern and GA-EAX."""

import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.peers.job import Answer, Job, note
from benchmarks.peers.runs import SLACK, Point
from benchmarks.peers.watch import watch
from tsplab.problem.instance import Instance

# How long past its budget a program may take over its first tour.
PATIENCE = 10.0

# elkai's public functions take no parameters. LKH keeps global state, and cannot be interrupted.
_ELKAI = """
from elkai import _elkai
parameters, problem = open("parameters").read(), open("problem.tsp").read()
print("started", flush=True)
tour = _elkai.solve_problem(parameters, problem)
with open("returned.tour", "w") as file:
    print("TOUR_SECTION", *tour, -1, file=file)
print('Writing "returned.tour" ... done')
"""


def lkh(instance: Instance, job: Job) -> Answer:
    """elkai reads coordinates in single precision, so LKH's lengths can be off by a little.

    It therefore writes each better tour to a file, and is stopped by the lengths that we measure.
    """
    parameters: dict[str, object] = {
        "PROBLEM_FILE": ":stdin:",
        "OUTPUT_TOUR_FILE": "$.tour",
        "TRACE_LEVEL": 1,
        "SEED": job.seed,
        "RUNS": 1,
        "MAX_TRIALS": 10**8,
        "INITIAL_PERIOD": 100,
        "INITIAL_TOUR_ALGORITHM": "GREEDY",
        "STOP_AT_OPTIMUM": "NO",
    }
    if instance.matrix is None and instance.coordinates.shape[1] == 2:
        parameters["CANDIDATE_SET_TYPE"] = "DELAUNAY"
    if instance.optimum:
        parameters["OPTIMUM"] = instance.optimum
    trace: list[Point] = []
    best, started = None, None
    with _folder_with(instance) as folder:
        settings = "".join(f"{name} = {value}\n" for name, value in parameters.items())
        (folder / "parameters").write_text(settings)
        with closing(watch([sys.executable, "-c", _ELKAI], folder)) as lines:
            for clock, line in lines:
                started = clock if line == "started" else started
                seconds = 0.0 if started is None else clock - started
                if written := re.match(r'Writing .*"(.+\.tour)" \.\.\. done', line):
                    cities = (folder / written[1]).read_text().partition("TOUR_SECTION")[2]
                    tour = np.array(cities.partition("-1")[0].split(), int) - 1
                    length = instance.length(tour)
                    best = tour if not trace or length < trace[-1].length else best
                    note(trace, seconds, length)
                if _out_of_time(job, seconds, trace) or _at_optimum(instance, trace):
                    return Answer(trace, seconds, best)
    return Answer(trace, seconds, best, converged=True)


def linkern(executable: Path, instance: Instance, job: Job) -> Answer:
    options = ["-s", job.seed, "-r", 1, "-R", 2**31 - 1, "-t", job.budget, "-o", "edges"]
    if instance.optimum:
        options += ["-h", instance.optimum]
    trace: list[Point] = []
    with _folder_with(instance) as folder:
        for seconds, line in watch([executable, *options, "problem.tsp"], folder):
            if best := re.search(r"Best(?: Cycle)?: (\d+)", line):
                note(trace, seconds, int(best[1]))
        return Answer(trace, seconds, np.loadtxt(folder / "edges", int, skiprows=1)[:, 0])


def ga_eax(executable: Path, population: int, instance: Instance, job: Job) -> Answer:
    """The program has no time limit, writes its tour only at its end, and has a fixed seed.

    Starting the file at another city gives another run, and keeps the locality of its order.
    """
    order = np.roll(np.arange(instance.n), np.random.default_rng(job.seed).integers(instance.n))
    rotated = Instance("rotated", metric=instance.metric, coordinates=instance.coordinates[order])
    trace: list[Point] = []
    with _folder_with(rotated) as folder:
        command = [executable, 1, "out", population, 30, "problem.tsp"]
        with closing(watch(command, folder)) as lines:
            for seconds, line in lines:
                if generation := re.match(r"\d+: (\d+) ", line):
                    note(trace, seconds, int(generation[1]))
                if _out_of_time(job, seconds, trace):
                    return Answer(trace, seconds, None)
        tour = np.loadtxt(folder / "out_BestSol", int, skiprows=1) - 1
        return Answer(trace, seconds, order[tour], converged=True)


def ga_eax_accepts(instance: Instance) -> bool:
    """It keeps two full matrices, and 50 neighbours a city."""
    return instance.metric in ("EUC_2D", "CEIL_2D", "ATT") and 50 < instance.n <= 25_000


def _out_of_time(job: Job, seconds: float, trace: list[Point]) -> bool:
    return seconds > (SLACK * job.budget if trace else job.budget + PATIENCE)


def _at_optimum(instance: Instance, trace: list[Point]) -> bool:
    return bool(trace) and trace[-1].length <= (instance.optimum or 0)


@contextmanager
def _folder_with(instance: Instance) -> Iterator[Path]:
    """A scratch folder with problem.tsp, in the one spelling that all three programs read."""
    lines = ["TYPE : TSP", f"DIMENSION : {instance.n}", f"EDGE_WEIGHT_TYPE : {instance.metric}"]
    if instance.matrix is None:
        lines.append("NODE_COORD_SECTION")
        rows = [[city, *point] for city, point in enumerate(instance.coordinates.tolist(), 1)]
    else:
        lines += ["EDGE_WEIGHT_FORMAT : FULL_MATRIX", "EDGE_WEIGHT_SECTION"]
        rows = instance.matrix.tolist()
    lines += [*(" ".join(map(str, row)) for row in rows), "EOF", ""]
    with TemporaryDirectory(prefix="tsplab-") as folder:
        (Path(folder) / "problem.tsp").write_text("\n".join(lines))
        yield Path(folder)
