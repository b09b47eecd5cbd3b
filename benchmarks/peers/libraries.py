"""The solvers that run in the worker's own process: tsplab, fast-tsp and OR-Tools."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers.job import Answer, Job, note
from benchmarks.peers.runs import Point
from tsplab import Result, solver
from tsplab.engine.meter import Budget
from tsplab.problem.distances import fill_table
from tsplab.problem.instance import Instance


def by_cpu_time(setup: str, instance: Instance, job: Job) -> Answer:
    started = time.process_time()
    _ = instance.distances  # `run` would leave this out of its time
    preparation = time.process_time() - started
    result = solver.run(instance, setup, Budget(max(0, job.budget - preparation)), job.seed)
    return _answer(result, preparation, time.process_time() - started)


def by_wall_time(setup: str, threads: int, instance: Instance, job: Job) -> Answer:
    result = solver.solve(instance, setup, seconds=job.budget, seed=job.seed, threads=threads)
    return _answer(result, 0.0, result.seconds)


def warm_up(setup: str) -> None:
    """Compile the kernels and call them once, so that the workers inherit them ready."""
    cities = np.random.default_rng(0).integers(1000, size=(200, 2))
    solver.run(Instance("warm-up", metric="EUC_2D", coordinates=cities), setup, Budget(0.05), 0)


def fast_tsp(instance: Instance, job: Job) -> Answer:
    from fast_tsp import find_tour

    matrix = _matrix(instance)
    if (scale := (2**16 - 1) / max(matrix.max(), 1)) < 1:  # it takes 16 bits a distance
        for row in matrix:
            row[:] = np.rint(row * scale)
    matrix = matrix.astype(np.uint16)
    started = time.process_time()
    tour = find_tour(matrix, job.budget)
    seconds = round(time.process_time() - started, 4)
    return _undisturbed(
        Answer([Point(seconds, instance.length(tour))], seconds, tour), instance, job
    )


def or_tools(instance: Instance, job: Job) -> Answer:
    from ortools.constraint_solver import pywrapcp
    from ortools.constraint_solver import routing_enums_pb2 as choices

    cities = pywrapcp.RoutingIndexManager(instance.n, 1, 0)
    model = pywrapcp.RoutingModel(cities)
    model.SetArcCostEvaluatorOfAllVehicles(model.RegisterTransitMatrix(_matrix(instance).tolist()))
    search = pywrapcp.DefaultRoutingSearchParameters()
    search.first_solution_strategy = choices.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    search.local_search_metaheuristic = choices.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    search.time_limit.FromMilliseconds(round(1000 * job.budget))
    trace: list[Point] = []

    def at_solution() -> None:
        note(trace, time.process_time() - started, model.CostVar().Value())
        if trace[-1].length <= (instance.optimum or 0):
            model.solver().FinishCurrentSearch()

    model.AddAtSolutionCallback(at_solution)
    started = time.process_time()
    solution = model.SolveWithParameters(search)
    seconds = time.process_time() - started
    if solution is None:
        return _undisturbed(Answer([], seconds, None), instance, job)
    tour, index = [], model.Start(0)
    while not model.IsEnd(index):
        tour.append(cities.IndexToNode(index))
        index = solution.Value(model.NextVar(index))
    return _undisturbed(Answer(trace, seconds, tour), instance, job)


def _undisturbed(answer: Answer, instance: Instance, job: Job) -> Answer:
    """Both peers stop by the wall clock, so a shared core would cheat them of their budget."""
    solved = instance.n <= 20 or (answer.trace and answer.trace[-1].length == instance.optimum)
    if answer.seconds < 0.8 * job.budget and not solved:
        raise TimeoutError(f"it had only {answer.seconds:.2f} s of CPU time; use an idle core.")
    return answer


def _answer(result: Result, preparation: float, seconds: float) -> Answer:
    trace: list[Point] = []
    for at, length in result.points[["seconds", "length"]].tolist():
        note(trace, preparation + at, length)
    return Answer(trace, seconds, result.tour if result.has_tour else None)


def _matrix(instance: Instance) -> NDArray[Any]:
    n = instance.n
    matrix = np.empty((n, n), np.int32)
    fill_table(instance.distances, np.arange(n, dtype=np.int32), np.empty(n, np.int64), matrix)
    return matrix
