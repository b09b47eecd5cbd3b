"""Conversion to and from the `StandardProblem` of the tsplib95 package."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tsplib95.models import StandardProblem

from tsplab.errors import InputError
from tsplab.formats import limits
from tsplab.formats.assembly import assemble
from tsplab.formats.catalogue import recognised
from tsplab.formats.options import describe
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.instance import Instance
from tsplab.problem.unrounded import UNROUNDED, between

_SOURCE = "tsplib95 problem"


def from_tsplib95(problem: StandardProblem) -> Instance:
    """The same problem as an Instance, whose `ids` are tsplib95's nodes.

    `instance.ids[tour]` is therefore a tour for `problem.trace_tours`.
    """
    if not isinstance(problem, StandardProblem):
        raise InputError(f"expected a tsplib95 StandardProblem, got {type(problem).__name__}.")
    if problem.is_special():
        return _tabulated(problem)
    # tsplib95 accepts truncated files, wrong counts and NaN, so its text goes through our reader.
    instance = parse_problem(_as_text(problem), _SOURCE)
    if instance.matrix is not None:
        # tsplib95 numbers a matrix's rows from 0, unless there are coordinates to draw them by.
        instance = replace(instance, ids=list(problem.get_nodes()))
    return recognised(instance)


def to_tsplib95(instance: Instance) -> StandardProblem:
    """The same problem for tsplib95, with the same distances.

    Cities with coordinates keep their ids, if those are numbers. Others get tsplib95's own numbers,
    in order. A metric that TSPLIB lacks becomes SPECIAL, with a function for its distances.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, got {type(instance).__name__}.")
    own_ids = instance.matrix is None and instance.ids.dtype.kind in "iu"
    ids = (instance.ids if own_ids else np.arange(1, instance.n + 1)).tolist()
    fields: dict[str, Any] = {
        "name": instance.name,
        "type": "TSP" if instance.asymmetry is None else "ATSP",
        "dimension": instance.n,
        "edge_weight_type": instance.metric,
    }
    if instance.matrix is None:
        fields["node_coords"] = dict(zip(ids, instance.coordinates.tolist(), strict=True))
    elif instance.asymmetry is None:
        # tsplib95 takes a FULL_MATRIX to be asymmetric.
        fields["edge_weight_format"] = "LOWER_DIAG_ROW"
        fields["edge_weights"] = [row[: a + 1].tolist() for a, row in enumerate(instance.matrix)]
    else:
        fields["edge_weight_format"] = "FULL_MATRIX"
        fields["edge_weights"] = instance.matrix.tolist()
    if instance.metric in UNROUNDED:
        fields["edge_weight_type"] = "SPECIAL"
        fields["special"] = partial(_unrounded_distance, instance.metric)
    if instance.display is not None:
        fields["display_data_type"] = "TWOD_DISPLAY"
        fields["display_data"] = dict(zip(ids, instance.display.tolist(), strict=True))
    if instance.fixed_edges:
        fields["fixed_edges"] = [[ids[a], ids[b]] for a, b in instance.fixed_edges]
    problem = StandardProblem(**fields)
    if instance.metric == "GEO":
        # tsplib95 uses the exact pi where TSPLIB has 3.141592, which moves some distances by 1.
        city = {id_: index for index, id_ in enumerate(ids)}
        problem.get_weight = lambda start, end: instance.distance(city[start], city[end])
    return problem


def _unrounded_distance(metric: str, start: list[float], end: list[float]) -> float:
    return float(between(metric, np.array([start], float), np.array([end], float))[0])


def _tabulated(problem: StandardProblem) -> Instance:
    """A problem whose distances come from a function of its own."""
    nodes = list(problem.node_coords)
    points = [problem.node_coords[node] for node in nodes]
    if problem.dimension not in (0, len(nodes)):
        raise InputError(
            f"{_SOURCE}: DIMENSION is {problem.dimension}, but it has {len(nodes)} cities."
        )
    if getattr(problem.special, "func", None) is _unrounded_distance:
        (metric,) = problem.special.args
        note, fields = describe(metric), {"metric": metric, "coordinates": points}
    else:
        limits.check_size(_SOURCE, len(nodes), matrix=True)
        rows = [np.array([problem.special(a, b) for b in points], float) for a in points]
        note, fields = "distances from its special function", {"matrix": np.array(rows)}
    city = {node: index for index, node in enumerate(nodes)}
    fixed = tuple(tuple(city.get(node, -1) for node in edge) for edge in problem.fixed_edges)
    return assemble(
        _SOURCE, problem.name or _SOURCE, [note], ids=nodes, fixed_edges=fixed, **fields
    )


def _as_text(problem: StandardProblem) -> str:
    """`problem.render()` without empty fields, and without the comment, which may span lines."""
    lines = []
    for keyword, value in problem.as_keyword_dict().items():
        if keyword != "COMMENT" and (len(value) if hasattr(value, "__len__") else value):
            separator = "\n" if keyword.endswith("_SECTION") else ": "
            lines.append(keyword + separator + problem.fields_by_keyword[keyword].render(value))
    return "\n".join(lines)
