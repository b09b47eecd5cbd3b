"""The solvers by name."""

import hashlib
import os
from collections.abc import Mapping
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import tsplab
from benchmarks.peers import libraries, programs
from benchmarks.peers.job import Solver
from benchmarks.peers.runs import OURS
from benchmarks.peers.tables import PEERS
from tsplab.engine.errors import InputError, did_you_mean

# These two are timed by the wall clock, since threads save no CPU time.
ONE_THREAD, TWO_THREADS = f"{OURS}, 1 thread", f"{OURS}, 2 threads"

# The option that gives each one's executable.
OPTIONS = {"linkern": "linkern", "GA-EAX-30": "ga-eax", "GA-EAX-100": "ga-eax"}


def solver_named(name: str, executables: Mapping[str, Path]) -> Solver:
    """A peer or any setup of tsplab, ready to be timed. `executables` is keyed by option."""
    if name in OPTIONS:
        path = executables.get(OPTIONS[name])
        if path is None or not (path.is_file() and os.access(path, os.X_OK)):
            got = f", got {path}" if path else ""
            raise InputError(f"{name} needs --{OPTIONS[name]} with its executable's path{got}.")
        build = f"SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:16]}"
        if name == "linkern":
            return Solver(partial(programs.linkern, path.resolve()), build)
        solve = partial(programs.ga_eax, path.resolve(), int(name.rpartition("-")[2]))
        return Solver(solve, build, programs.ga_eax_accepts)
    if name == "LKH":
        return Solver(programs.lkh, _installed("elkai"))
    if name == "fast-tsp":
        release = _installed("fast-tsp")
        return Solver(libraries.fast_tsp, release, lambda given: given.n <= 20_000, traced=False)
    if name == "OR-Tools":
        release = _installed("ortools")
        return Solver(libraries.or_tools, release, lambda given: given.n <= 5_000, random=False)
    return _ours(name)


def _ours(name: str) -> Solver:
    release = f"tsplab {tsplab.__version__}"
    if threads := {ONE_THREAD: 1, TWO_THREADS: 2}.get(name):
        libraries.warm_up(OURS)
        solve = partial(libraries.by_wall_time, OURS, threads)
        return Solver(solve, release, steady=False, threads=threads)
    if hint := did_you_mean(name, PEERS, cutoff=0.8):
        raise InputError(f"unknown solver {name!r}.{hint}")
    libraries.warm_up(name)
    return Solver(partial(libraries.by_cpu_time, name), release, steady=name in tsplab.PAPER_SETUPS)


def _installed(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        raise InputError(
            f"{package} is not installed; run `pip install '.[bench]'`, or choose --solvers."
        ) from None
