"""Conversion to and from the `StandardProblem` of the tsplib95 package."""

from dataclasses import replace
from typing import Any

import numpy as np
from tsplib95.models import StandardProblem

from tsplab.errors import InputError
from tsplab.formats.catalogue import recognised
from tsplab.formats.tsplib import parse_problem
from tsplab.problem.instance import Instance


def from_tsplib95(problem: StandardProblem) -> Instance:
    """The same problem as an Instance, whose `ids` are tsplib95's nodes.

    `instance.ids[tour]` is therefore a tour for `problem.trace_tours`.
    """
    if not isinstance(problem, StandardProblem):
        raise InputError(f"expected a tsplib95 StandardProblem, got {type(problem).__name__}.")
    # tsplib95 accepts truncated files, wrong counts and NaN, so its text goes through our reader.
    instance = parse_problem(_as_text(problem), "tsplib95 problem")
    if instance.matrix is not None:
        # tsplib95 numbers a matrix's rows from 0, unless there are coordinates to draw them by.
        instance = replace(instance, ids=list(problem.get_nodes()))
    return recognised(instance)


def to_tsplib95(instance: Instance) -> StandardProblem:
    """The same problem for tsplib95, with the same distances.

    Cities with coordinates keep their ids. A matrix's rows get tsplib95's own numbers, in order.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, got {type(instance).__name__}.")
    ids = (instance.ids if instance.matrix is None else np.arange(1, instance.n + 1)).tolist()
    fields: dict[str, Any] = {
        "name": instance.name,
        "type": "TSP",
        "dimension": instance.n,
        "edge_weight_type": instance.metric,
    }
    if instance.matrix is None:
        fields["node_coords"] = dict(zip(ids, instance.coordinates.tolist(), strict=True))
    else:
        # tsplib95 takes a FULL_MATRIX to be asymmetric.
        fields["edge_weight_format"] = "LOWER_DIAG_ROW"
        fields["edge_weights"] = [row[: a + 1].tolist() for a, row in enumerate(instance.matrix)]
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


def _as_text(problem: StandardProblem) -> str:
    """`problem.render()` without empty fields, and without the comment, which may span lines."""
    lines = []
    for keyword, value in problem.as_keyword_dict().items():
        if keyword != "COMMENT" and (len(value) if hasattr(value, "__len__") else value):
            separator = "\n" if keyword.endswith("_SECTION") else ": "
            lines.append(keyword + separator + problem.fields_by_keyword[keyword].render(value))
    return "\n".join(lines)
