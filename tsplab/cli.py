"""The `tsplab` command. Each subcommand imports what it needs, so that `--help` is instant."""

import json
import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from tsplab import __version__
from tsplab.errors import InputError

if TYPE_CHECKING:
    from tsplab.solver import Result

_FAILED, _MISTAKE, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    try:
        status = args.action(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (InputError, OSError) as error:
        _complain(error)
        return _MISTAKE
    except KeyboardInterrupt:
        advice = " Finished runs are stored; the same command resumes." if "out" in args else ""
        print(f"\ntsplab: interrupted.{advice}", file=sys.stderr)
        return _INTERRUPTED


def _complain(error: Exception) -> None:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    print("tsplab: error:", *message.splitlines(), file=sys.stderr)


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"tsplab: error: {message}. See `{self.prog} --help`.\n")


def _parser() -> ArgumentParser:
    parser = _Parser(prog="tsplab", description="Hybrid local search for the symmetric TSP.")
    parser.add_argument("--version", action="version", version=f"tsplab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, purpose: str) -> ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.")
        subparser.set_defaults(action=action)
        return subparser

    add = command("solve", _solve, "search for a short tour").add_argument
    add("instance", metavar="NAME|FILE", help="a TSPLIB name, such as berlin52, or a TSPLIB file")
    add("--setup", metavar="S", help="auto (the default), or a setup such as LK10-MNS")
    add("--seconds", type=float, metavar="T", help="stop after this wall-clock time")
    add("--max-de", type=_count, metavar="N", help="stop after N distance evaluations")
    add("--max-fe", type=_count, metavar="N", help="stop after N tour evaluations")
    add("--target", type=_count, metavar="LENGTH", help="stop at a tour this short")
    add("--seed", type=_count, default=0, metavar="K", help="the random seed (default: 0)")
    add("--threads", type=_count, metavar="N", help="threads for auto (default: 1)")
    add("--bound", action="store_true", help="then prove how far from optimal the tour can be")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("-o", "--output", type=Path, metavar="FILE", help="write the tour as a TSPLIB tour file")

    for name, action, purpose in (
        ("study", _study, "run or resume a study"),
        ("reproduce", _reproduce, "run or resume a study, then execute its notebooks"),
    ):
        add = command(name, action, purpose).add_argument
        add("plan", metavar="PRESET|FILE", help="smoke, quick, paper, or a study's YAML file")
        add("--out", type=Path, required=True, metavar="DIR", help="the folder for all output")
        add("--workers", type=int, metavar="N", help="worker processes (default: one per core)")

    add = command("data", _data, "list the TSPLIB instances, or fetch some").add_argument
    add("names", nargs="*", metavar="NAME", help="instances to fetch, or `paper`, or `all`")
    return parser


def _count(text: str) -> int:
    """A whole number, which may be written like 1e6."""
    try:
        if text.isdecimal() or float(text).is_integer():
            return int(text if text.isdecimal() else float(text))
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a whole number, such as 20 or 1e6, got {text!r}")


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
    return _INTERRUPTED if result.stop_reason == "interrupted" or skipped else 0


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


def _study(args: Namespace) -> int:
    from tsplab.study.runner import run_study

    print(f"{run_study(args.plan, args.out, args.workers).summary()}\nStored in {args.out}")
    return 0


def _reproduce(args: Namespace) -> int:
    from tsplab.lab.execution import NotebookError
    from tsplab.lab.reproduce import reproduce

    try:
        print(reproduce(args.plan, args.out.expanduser(), args.workers))
    except NotebookError as error:
        _complain(error)
        return _FAILED
    return 0


def _data(args: Namespace) -> int:
    from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named
    from tsplab.formats.sources import fetch, local_path

    groups = {"paper": PAPER_INSTANCES, "all": tuple(CATALOGUE)}
    names = [entry_named(name).name for word in args.names for name in groups.get(word, [word])]
    paths = fetch(names) if names else {name: local_path(name) for name in CATALOGUE}
    print(f"{'name':<10}{'cities':>7}  {'metric':<9}{'optimum':>10}  file")
    for name, path in paths.items():
        entry = CATALOGUE[name]
        print(f"{name:<10}{entry.n:>7}  {entry.metric:<9}{entry.optimum:>10}  {path or '-'}")
    return 0
