"""Stores of invented runs, for the tests of combining and exporting."""

import numpy as np
import pyarrow as pa

from tsplab import load_study
from tsplab.study.batch import run_seed
from tsplab.study.goals import GOALS, goal_points, kept_points
from tsplab.study.manifest import BudgetRule, Count, Manifest
from tsplab.study.store import SCHEMA, Shards


def counted(de):
    return BudgetRule(max_de=Count(de))


def instance(content="content", n=10, optimum=1000, **more):
    return {"n": n, "optimum": optimum, "fingerprint": content, "copied": False, **more}


def store(
    folder, traces, budget, *, instances=None, seed=0, speed=1000, sources=None, runs=None, **facts
):
    """`traces[setup]` lists its runs on every instance, each {DE: length} with no end, or None.

    The budget ends them, on a machine that makes `speed` DEs a second. None is a failed run. An
    FE takes 10 DEs, and a unit of NT 100. With `coarse=True`, the traces are those of tsplab 0.1.0.
    Under a budget on the paper's clock, a DE takes a second on it, and its NT 4 on ten cities.
    A run completes a generation in every 300 DEs.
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
    manifest.launches[0] |= {"build": facts["build"]} if "build" in facts else {}
    for known in manifest.setups.values():
        known |= {"probe": facts["probe"]} if "probe" in facts else {}
    if budget.paper_seconds:
        manifest.paper_prices = {"normalisation_pair": [facts.get("paper_z", 4) * 1e9 / 90, 0]}
    manifest.write(folder)
    rows = [
        {"setup": setup, "instance": name, "run": k, "seed": run_seed(seed, setup, name, k)}
        | {"machine": machine, "launch": 0}
        | {"replayable": trace is not None and facts.get("replayable", True)}
        | _outcome(trace, budget.limits(known["n"]), known["optimum"], speed, facts.get("coarse"))
        for setup, runs in traces.items()
        for name, known in instances.items()
        for k, trace in enumerate(runs)
    ]
    Shards(folder).append(pa.Table.from_pylist(rows, SCHEMA))
    return load_study(folder)


def _outcome(trace, limits, optimum, speed, coarse):
    ends = {"seconds": (limits["seconds"] or np.inf) * speed, "max_de": limits["max_de"] or np.inf}
    ends["paper_seconds"] = limits["paper_seconds"] or np.inf
    reason = min(ends, key=ends.get)
    end = int(ends[reason]) if trace is not None else 0
    points = [(de, length) for de, length in (trace or {}).items() if de <= end]
    if points and points[-1][1] == optimum:
        reason, end = "optimum", points[-1][0]
    elif points and points[-1][0] < end:
        points.append((end, points[-1][1]))
    kept = kept_points(np.array(points, [("de", int), ("length", float)]), optimum, list(GOALS))
    if coarse and points:
        gaps = np.array([(points[k][1] - optimum) / optimum for k in kept])
        kept = np.array(kept)[goal_points(np.zeros(len(kept)), gaps)]
    des, lengths = ([points[k][axis] for k in kept] for axis in (0, 1))
    length = "real_length" if any(isinstance(x, float) for x in lengths) else "length"
    on_paper = limits["paper_seconds"] and trace is not None
    return {
        **({"paper_seconds": end, "trace_paper_seconds": des} if on_paper else {}),
        "generations": end // 300,
        **{"de": end, "fe": end // 10, "seconds": end / speed, "has_tour": bool(points)},
        **{"trace_de": des, "trace_fe": [de // 10 for de in des]},
        "trace_seconds": [de / speed for de in des],
        **{length: lengths[-1] if points else 9999, f"trace_{length}": lengths},
        "stop_reason": "failed" if trace is None else reason,
        "failure": "=ValueError: <b>no</b> & never" if trace is None else None,
    }
