"""Stores of invented runs, for the tests of combining and exporting."""

import numpy as np
import pyarrow as pa

from tsplab import load_study
from tsplab.study.batch import run_seed
from tsplab.study.budget import BudgetRule, Count
from tsplab.study.goals import GOALS
from tsplab.study.manifest import Manifest
from tsplab.study.shards import SCHEMA, Shards
from tsplab.study.thinning import kept_points


def counted(de):
    return BudgetRule(max_de=Count(de))


def instance(content="content", n=10, optimum=1000, **more):
    return {"n": n, "optimum": optimum, "fingerprint": content, "copied": False, **more}


def store(
    folder, traces, budget, *, instances=None, seed=0, speed=1000, sources=None, runs=None, **facts
):
    """`traces[setup]` lists its runs on every instance, each {DE: length} with no end, or None.

    The budget ends them, on a machine that makes `speed` DEs a second. None is a failed run. An
    FE takes 10 DEs, and a unit of NT 100.
    """
    instances = instances or {"town": instance()}
    machine = f"speed{speed}"
    manifest = Manifest(facts.get("name", folder.name), seed, budget, instances=instances)
    manifest.setups = {setup: {"sources": (sources or {}).get(setup, {})} for setup in traces}
    manifest.add_plan([*traces], [*instances], runs or max(map(len, traces.values())))
    z = dict.fromkeys(instances, facts.get("z", 100 / speed))
    hardware = {"cpu": facts.get("cpu", machine), "cores": 1, "system": "Linux"}
    manifest.machines = {machine: hardware | {"normalisation_seconds": z}}
    manifest.launches = [{"software": {"tsplab": "0.1.0", "numba": facts.get("numba", "0.68")}}]
    manifest.write(folder)
    rows = [
        {"setup": setup, "instance": name, "run": k, "seed": run_seed(seed, setup, name, k)}
        | {"generations": 0, "replayable": True, "machine": machine, "launch": 0}
        | _outcome(trace, budget.limits(known["n"]), known["optimum"], speed)
        for setup, runs in traces.items()
        for name, known in instances.items()
        for k, trace in enumerate(runs)
    ]
    Shards(folder).append(pa.Table.from_pylist(rows, SCHEMA))
    return load_study(folder)


def _outcome(trace, limits, optimum, speed):
    ends = {"seconds": (limits["seconds"] or np.inf) * speed, "max_de": limits["max_de"] or np.inf}
    reason = min(ends, key=ends.get)
    end = int(ends[reason]) if trace is not None else 0
    points = [(de, length) for de, length in (trace or {}).items() if de <= end]
    if points and points[-1][1] == optimum:
        reason, end = "optimum", points[-1][0]
    elif points and points[-1][0] < end:
        points.append((end, points[-1][1]))
    kept = kept_points(np.array(points, [("de", int), ("length", float)]), optimum, list(GOALS))
    des, lengths = ([points[k][axis] for k in kept] for axis in (0, 1))
    length = "real_length" if any(isinstance(x, float) for x in lengths) else "length"
    return {
        **{"de": end, "fe": end // 10, "seconds": end / speed, "has_tour": bool(points)},
        **{"trace_de": des, "trace_fe": [de // 10 for de in des]},
        "trace_seconds": [de / speed for de in des],
        **{length: lengths[-1] if points else 9999, f"trace_{length}": lengths},
        "stop_reason": "failed" if trace is None else reason,
        "failure": "=ValueError: <b>no</b> & never" if trace is None else None,
    }
