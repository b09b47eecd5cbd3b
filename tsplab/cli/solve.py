"""`tsplab solve`."""

import json
import os
import sys
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsplab.cli.shared import INTERRUPTED, Command, count
from tsplab.errors import InputError

if TYPE_CHECKING:
    from tsplab.problem.instance import Instance
    from tsplab.result import Result


def declare(command: Command) -> None:
    add = command("solve", _solve, "search for a short tour").add_argument
    add(
        "instance",
        metavar="NAME|FILE",
        help="a TSPLIB name, such as berlin52, or a file of points or distances: "
        "CSV, TSV, text, xlsx or TSPLIB",
    )
    add("--start", metavar="STOP", help="begin at this name or id (default: the first row)")
    add("--end", metavar="STOP", help="end at this name or id, and do not return")
    add("--open", action="store_true", help="do not return to the start")
    add("--columns", metavar="A,B", help="the coordinates or distances, by name or position from 1")
    add(
        "--metric",
        metavar="M",
        help="euclidean, manhattan, great-circle, a TSPLIB type such as EUC_2D, or matrix",
    )
    add("--sheet", metavar="S", help="the workbook's sheet, by name or position from 1")
    add("--decimal", metavar="point|comma", help="the decimal mark, if the file leaves it open")
    add("--setup", metavar="S", help="auto (the default), or a setup such as LK10-MNS")
    add("--seconds", type=float, metavar="T", help="stop after this wall-clock time")
    add("--max-de", type=count, metavar="N", help="stop after N distance evaluations")
    add("--max-fe", type=count, metavar="N", help="stop after N tour evaluations")
    add("--target", type=_length, metavar="LENGTH", help="stop at a tour this short")
    add("--seed", type=count, default=0, metavar="K", help="the random seed (default: 0)")
    add("--threads", type=count, metavar="N", help="threads for auto (default: 1)")
    add("--bound", action="store_true", help="then prove how far from optimal the tour can be")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the route as .csv, .xlsx, .geojson, .png, .svg, .pdf, or else a TSPLIB tour",
    )


def _length(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a length, such as 7542 or 59.7, got {text!r}") from None


def _solve(args: Namespace) -> int:
    from tsplab.formats.loading import load
    from tsplab.formats.routes import check_route
    from tsplab.solver import solve

    def given(*names: str) -> dict[str, Any]:
        return {name: getattr(args, name) for name in names if getattr(args, name) is not None}

    if args.output:
        args.output = Path(os.path.expanduser(args.output))
        _check_output(args.output, Path(os.path.expanduser(args.instance)))
    instance = load(args.instance, **given("columns", "metric", "sheet", "decimal"))
    if args.output:
        check_route(args.output, instance)
    limits = given("seconds", "max_de", "max_fe", "target")
    options = given("setup", "seed", "threads", "start", "end", "open")
    result = solve(instance, lower_bound=args.bound, **limits, **options)
    saved_in = None  # unless saving succeeds, the tour is printed
    try:
        if args.output:
            result.save(args.output)
            saved_in = args.output
    finally:
        print(_as_json(result) if args.json else _as_text(result, saved_in))
    skipped = args.bound and result.lower_bound is None
    return INTERRUPTED if result.stop_reason == "interrupted" or skipped else 0


def _check_output(path: Path, source: Path) -> None:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied.")
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"the tour would replace the instance {source}; choose another -o.")


def _as_json(result: "Result") -> str:
    instance = result.instance
    copied = ("setup", "seed", "length", "gap", "seconds", "fe", "de", "stop_reason", "has_tour")
    return json.dumps(
        {"instance": instance.name, "n": instance.n, "optimum": result.optimum}
        | {"metric": instance.metric, "reading": instance.reading}
        | {"asymmetry": _asymmetry(instance), "closed": result.closed}
        | {name: getattr(result, name) for name in copied}
        | {name: getattr(result, name) for name in ("replayable", "lower_bound", "max_gap")}
        | {"tour": result.stops}
    )


def _asymmetry(instance: "Instance") -> dict[str, Any] | None:
    if instance.asymmetry is None:
        return None
    a, b = instance.asymmetry
    ends = {"from": instance.ids.item(a), "to": instance.ids.item(b)}
    return ends | {"there": instance.distance(a, b), "back": instance.distance(b, a)}


def _as_text(result: "Result", saved_in: Path | None) -> str:
    from tsplab.result import at_most

    instance = result.instance
    lines = {"instance": f"{instance.name}, {instance.n} {'cities' if instance.n > 1 else 'city'}"}
    lines["read as"] = instance.reading
    if pair := _asymmetry(instance):
        lines["note"] = (
            f"the distances are asymmetric, and solved so: {pair['from']} to {pair['to']} is "
            f"{_number(pair['there'])}, but the way back is {_number(pair['back'])}"
        )
    lines["setup"] = f"{result.setup}, seed {result.seed}"
    lines["length"] = _length_line(result)
    if result.max_gap is not None:
        lines["bound"] = f"{_number(result.lower_bound)}, so the tour is {at_most(result.max_gap)}"
    lines["effort"] = f"{result.seconds:.3f} s, {result.fe:,} FE, {result.de:,} DE"
    lines["stopped"] = result.stop_reason
    between = " " if instance.ids.dtype.kind in "iu" else " -> "
    lines["tour"] = f"in {saved_in}" if saved_in else between.join(map(str, result.stops))
    return "\n".join(f"{label:<10}{_printable(text)}" for label, text in lines.items())


def _length_line(result: "Result") -> str:
    line = _number(result.length) + (" km" if result.instance.metric == "great-circle" else "")
    if result.length == result.optimum:
        line += " (optimal)"
    elif result.gap is not None:
        line += f" ({result.gap:.3%} above the optimum, {result.optimum})"
    if not result.closed:
        line += ", without the way back"
    if not result.has_tour:
        line += "; this is the file's order, as the search stopped before its first tour"
    return line


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.10g}"


def _printable(text: str) -> str:
    """A name must neither steer the terminal nor fail in its encoding."""
    controls = {code: ascii(chr(code))[1:-1] for code in (*range(32), *range(127, 160))}
    encoding = sys.stdout.encoding or "utf-8"
    return text.translate(controls).encode(encoding, "backslashreplace").decode(encoding)
