"""`solve_many`: one run on each of many instances, in several processes."""

import csv
import inspect
import io
import json
import os
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import fields
from typing import Any

import cloudpickle
import numpy as np
from joblib import cpu_count

from tsplab.display import counted
from tsplab.engine.errors import InputError, did_you_mean, whole_number
from tsplab.engine.meter import Budget
from tsplab.formats.data_sets import ManyInstances
from tsplab.formats.files import not_a_formula
from tsplab.formats.loading import load
from tsplab.formats.reading import Options
from tsplab.names import as_setup
from tsplab.result import Result
from tsplab.search.setup import Setup
from tsplab.solver import solve
from tsplab.study.batch import progress_bar, warn
from tsplab.study.executor import LocalExecutor, Outcome

_MOST_WARNINGS = 10
_COLUMNS = ["index", "n", "length", "lower_bound", "proved", "seconds", "stop_reason", "tour"]


class Unfinished(InputError):
    """Stands for the result of an instance that Ctrl-C left unsolved."""


def solve_many(
    instances: Iterable[Any] | str | os.PathLike[str],
    setup: str | Setup | Callable[..., Any] = "auto",
    *,
    workers: int | None = None,
    progress: bool = True,
    **options: Any,
) -> list[Result | InputError]:
    """Solve each of many instances as `solve` would, on several cores.

    Args:
        instances: An array of the shape (k, n, 2), any sequence of what `solve` takes, or the path
            of a data set: an .npy or .npz file, or a text file for neural solvers.
        setup: The algorithm, as for `solve`.
        workers: How many processes solve them. The default is one for each core.
        progress: Whether to show a progress bar.
        options: Any options of `solve`, such as `exact` or `seconds`. Each instance gets them all.

    Returns:
        A result for each instance, in order. Where one is faulty, or is unsolved at Ctrl-C, an
        `InputError` that names it takes its result's place, and a warning says so.

    Example:
        results = tsplab.solve_many(np.random.default_rng(0).random((50, 100, 2)), exact=True)
        print(np.mean([result.length for result in results]))
    """
    count = cpu_count() if workers is None else whole_number("workers", workers, 1)
    options = _checked(options) | {"setup": as_setup(setup)}
    sources, results, faults = _sources(instances, options), {}, 0
    try:
        for k, result in solved(sources, options, count, "instances" * bool(progress)):
            if isinstance(result, InputError):
                result, faults = InputError(f"the instance at index {k}: {result}"), faults + 1
                if faults <= _MOST_WARNINGS:
                    warn(str(result))
            results[k] = result
    except KeyboardInterrupt:
        warn(f"interrupted, with {counted(len(sources) - len(results), 'instance')} unsolved.")
    if faults > _MOST_WARNINGS:
        warn(f"in all, {faults:,} of the {len(sources):,} instances have no result.")
    return [
        results.get(k) or Unfinished(f"the instance at index {k} was unsolved at Ctrl-C.")
        for k in range(len(sources))
    ]


def solved(
    sources: Sequence[Any], options: dict[str, Any], workers: int, title: str
) -> Iterator[tuple[int, Result | InputError]]:
    """Each index with its result, as they come. Without a `title` there is no progress bar."""
    waiting = list(range(len(sources)))[::-1]
    running: dict[Future[Outcome], int] = {}
    bar = progress_bar(title, "instance", total=len(sources), disable=not title, delay=1)
    with LocalExecutor(workers) as executor, bar:
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                k = waiting.pop()
                try:
                    call = cloudpickle.dumps((sources[k], options))
                except (pickle.PicklingError, TypeError) as error:
                    yield k, InputError(f"it cannot be sent to another process: {error}.")
                else:
                    running[executor.submit(_solve_one, call)] = k
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                crash = InputError(f"its process died ({outcome.cause}).")
                bar.update()
                yield (
                    running.pop(future),
                    pickle.loads(*outcome.results) if outcome.results else crash,
                )


def as_table(results: Sequence[Result | InputError], suffix: str) -> str:
    """A row for each result, as the text of a .csv or a .json file."""
    rows: list[dict[str, Any]] = []
    for k, r in enumerate(results):
        if isinstance(r, Result):
            values = k, r.instance.n, r.length, r.lower_bound, r.proved, r.seconds, r.stop_reason
            rows.append(dict(zip(_COLUMNS, [*values, r.stops], strict=True)) | {"error": None})
        else:
            rows.append(dict.fromkeys(_COLUMNS) | {"index": k, "error": str(r)})
    if suffix == ".json":
        return json.dumps(rows) + "\n"
    writer = csv.DictWriter(text := io.StringIO(), [*_COLUMNS, "error"], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        texts = {"tour": " ".join(map(str, row["tour"] or [])), "error": row["error"] or ""}
        writer.writerow(row | {name: not_a_formula(text) for name, text in texts.items()})
    return text.getvalue()


def _solve_one(call: bytes) -> Iterator[bytes]:
    """In a child process. cloudpickle carries the classes of a user's script back too."""
    try:
        source, options = pickle.loads(call)
        if isinstance(source, InputError):
            raise source
        yield cloudpickle.dumps(solve(source, **options, progress=False))
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        yield pickle.dumps(InputError(f"{kind}{error}"))


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """A mistake that would spoil every instance gets one message."""
    known = [*inspect.signature(solve).parameters][2:]
    for name in options.keys() - known:
        raise InputError(f"unknown option {name!r}.{did_you_mean(name, known)}")
    Budget(**{limit.name: options.get(limit.name) for limit in fields(Budget)})
    Options(**{name: options.get(name) for name in vars(Options())})
    whole_number("seed", options.get("seed", 0), 0)
    return options


def _sources(instances: Any, options: dict[str, Any]) -> Sequence[Any]:
    if isinstance(instances, str | os.PathLike):
        try:
            load(instances, **{name: options.get(name) for name in vars(Options())})
        except ManyInstances as data_set:
            options.pop("encoding", None)  # which has done its work
            return data_set.sources
        return [instances]
    is_table = hasattr(instances, "columns") or isinstance(instances, Mapping)
    if hasattr(instances, "__array__") and not is_table:
        instances = np.asanyarray(instances)
        is_table = instances.ndim != 3 and instances.dtype.kind in "iuf"
    if is_table or not isinstance(instances, Iterable):
        shape = f" of the shape {instances.shape}" if hasattr(instances, "shape") else ""
        raise InputError(
            "expected an array of the shape (k, n, 2) or a list of instances, got "
            f"{type(instances).__name__}{shape}. For one instance, use tsplab.solve."
        )
    return list(instances)
