"""Each run in a process of its own, on a core of its own, and the check of its answer."""

import math
import multiprocessing
import os
import resource
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from benchmarks.peers.job import Answer, Job, Solver
from benchmarks.peers.runs import Run, thinned
from tsplab.engine.errors import InputError
from tsplab.problem.instance import Instance


def perform(
    pending: Callable[[], list[Job]],
    solvers: Mapping[str, Solver],
    instances: Mapping[str, Instance],
    jobs: int,
) -> Iterator[tuple[Job, Run | str]]:
    """Yield each job with its run, or with why it failed. `pending` is asked anew after each."""
    free = sorted(os.sched_getaffinity(0))
    if len(free) < (needed := jobs * max(solver.threads for solver in solvers.values())):
        raise InputError(f"these runs need {needed} cores, but this process may use {len(free)}.")
    # A fork inherits the loaded kernels, which would take longer than most runs.
    context = multiprocessing.get_context("fork")
    running: dict[Any, tuple[Job, list[int], Any]] = {}
    tried: set[Job] = set()
    scratch = tempfile.mkdtemp(prefix="tsplab-")  # a killed worker cannot tidy up
    try:
        while True:
            # A run under way may turn out to serve the same seed's other budgets.
            busy = {job[:3] for job, _, _ in running.values()}
            job = next((job for job in pending() if job not in tried and job[:3] not in busy), None)
            if job and len(running) < jobs:
                tried.add(job)
                solver = solvers[job.solver]
                cores = [free.pop(0) for _ in range(solver.threads)]
                receiver, sender = context.Pipe(duplex=False)
                arguments = (sender, cores, scratch, solver, instances[job.instance], job, jobs)
                process = context.Process(target=_work, args=arguments)
                process.start()
                sender.close()
                running[receiver] = job, cores, process
            elif running:
                ready = wait(list(running))[0]
                job, cores, process = running.pop(ready)
                free += cores
                yield job, _outcome(ready, process)
            else:
                return
    finally:
        for _, _, process in running.values():
            process.kill()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # the program that it may have started
            process.join()
        shutil.rmtree(scratch)


def checked_run(solver: Solver, instance: Instance, job: Job, answer: Answer, jobs: int) -> Run:
    """Raises ValueError unless the tour is one, and is as long as the trace says."""
    claimed = answer.trace[-1].length if answer.trace else None
    if answer.tour is not None and (length := instance.length(answer.tour)) != claimed:
        raise ValueError(f"it reported the length {claimed}, but its tour measures {length}.")
    optimum = instance.optimum or 0
    if claimed is not None and claimed < optimum:
        raise ValueError(f"it reported the length {claimed}, below the optimum {optimum}.")
    finished = answer.converged or claimed == optimum
    return Run(
        solver=job.solver,
        instance=job.instance,
        seed=job.seed,
        budget=job.budget,
        serves_from=0 if solver.steady and solver.traced else job.budget,
        serves_to=math.inf if solver.steady and finished else job.budget,
        seconds=round(answer.seconds, 4),
        optimum=optimum,
        checked=answer.tour is not None,
        peak_mib=_peak_mib(),
        jobs=jobs,
        trace=thinned(answer.trace, job.budget),
    )


def _work(
    sender: Connection,
    cores: list[int],
    scratch: str,
    solver: Solver,
    instance: Instance,
    job: Job,
    jobs: int,
) -> None:
    os.setpgid(0, 0)  # Ctrl-C must not turn a run into a shorter one that looks finished.
    os.sched_setaffinity(0, cores)
    tempfile.tempdir = scratch
    try:
        sender.send(checked_run(solver, instance, job, solver.solve(instance, job), jobs))
    except Exception as error:
        sender.send(f"{type(error).__name__}: {error}")
        sys.exit(1)


def _outcome(receiver: Any, process: Any) -> Run | str:
    try:
        with receiver:
            return receiver.recv()
    except EOFError:
        process.join()
        return f"its process died with status {process.exitcode}."
    finally:
        process.join()


def _peak_mib() -> int:
    users = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return max(resource.getrusage(user).ru_maxrss for user in users) // 1024
