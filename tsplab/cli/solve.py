"""`tsplab solve`."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from tsplab.cli.shared import INTERRUPTED, Command, count
from tsplab.errors import InputError

if TYPE_CHECKING:
    from tsplab.solver import Result


def declare(command: Command) -> None:
    add = command("solve", _solve, "search for a short tour").add_argument
    add("instance", metavar="NAME|FILE", help="a TSPLIB name, such as berlin52, or a TSPLIB file")
    add("--setup", metavar="S", help="auto (the default), or a setup such as LK10-MNS")
    add("--seconds", type=float, metavar="T", help="stop after this wall-clock time")
    add("--max-de", type=count, metavar="N", help="stop after N distance evaluations")
    add("--max-fe", type=count, metavar="N", help="stop after N tour evaluations")
    add("--target", type=count, metavar="LENGTH", help="stop at a tour this short")
    add("--seed", type=count, default=0, metavar="K", help="the random seed (default: 0)")
    add("--threads", type=count, metavar="N", help="threads for auto (default: 1)")
    add("--bound", action="store_true", help="then prove how far from optimal the tour can be")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("-o", "--output", type=Path, metavar="FILE", help="write the tour as a TSPLIB tour file")


def _solve(args: Namespace) -> int:
    from tsplab.formats.loading import load
    from tsplab.formats.tours import write_tour
    from tsplab.solver import solve

    if args.output:
        _check_output(args.output, Path(args.instance))
    options = ("setup", "seconds", "max_de", "max_fe", "target", "seed", "threads")
    given = {name: getattr(args, name) for name in options if getattr(args, name) is not None}
    result = solve(load(args.instance), lower_bound=args.bound, **given)
    try:
        if args.output:
            write_tour(args.output, result.instance, result.tour)
    except InputError:
        args.output = None  # so that the tour is printed instead
        raise
    finally:
        print(_as_json(result) if args.json else _as_text(result, args.output))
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
        {"instance": instance.name, "n": instance.n, "optimum": instance.optimum}
        | {name: getattr(result, name) for name in copied}
        | {name: getattr(result, name) for name in ("replayable", "lower_bound", "max_gap")}
        | {"tour": instance.ids[result.tour].tolist()}
    )


def _as_text(result: "Result", saved_in: Path | None) -> str:
    instance = result.instance
    length = str(result.length)
    if result.length == instance.optimum:
        length += " (optimal)"
    elif result.gap is not None:
        length += f" ({result.gap:.3%} above the optimum, {instance.optimum})"
    if not result.has_tour:
        length += "; this is the file's order, as the search stopped before its first tour"
    lines = {
        "instance": f"{instance.name}, {instance.n} cities",
        "setup": f"{result.setup}, seed {result.seed}",
        "length": length,
        **_bound_line(result),
        "effort": f"{result.seconds:.3f} s, {result.fe:,} FE, {result.de:,} DE",
        "stopped": result.stop_reason,
        "tour": f"in {saved_in}" if saved_in else " ".join(map(str, instance.ids[result.tour])),
    }
    return "\n".join(f"{label:<10}{text}" for label, text in lines.items())


def _bound_line(result: "Result") -> dict[str, str]:
    from tsplab.solver import at_most

    if result.max_gap is None:
        return {}
    return {"bound": f"{result.lower_bound}, so the tour is {at_most(result.max_gap)}"}
