"""The `tsplab` command. Each subcommand imports what it needs, so that `--help` is instant."""

import io
import json
import math
import os
import shlex
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from secrets import randbelow
from typing import TYPE_CHECKING, Any, NoReturn

import tsplab
from tsplab.engine.errors import InputError, spelt_as, whole_number

if TYPE_CHECKING:
    from tsplab.problem.instance import Instance
    from tsplab.result import Result

FAILED, MISTAKE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
_FILES_SHOWN = 10

AddArgument = Callable[..., object]


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected output may have an encoding that lacks a character, as cp1252 lacks ⁴.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(arguments)
    try:
        status = args.action(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        _complain(error)
        return MISTAKE
    except KeyboardInterrupt:
        advice = " Any finished runs are stored; the same command resumes." if "out" in args else ""
        print(f"\ntsplab: interrupted.{advice}", file=sys.stderr)
        return INTERRUPTED


def _complain(error: Exception) -> None:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    print("tsplab: error:", *message.splitlines(), file=sys.stderr)


# The arguments


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"tsplab: error: {message}. See `{self.prog} --help`.\n")


def _parser() -> ArgumentParser:
    parser = _Parser(prog="tsplab", description="Hybrid local search for the symmetric TSP.")
    parser.add_argument("--version", action="version", version=f"tsplab {tsplab.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[[Namespace], int], purpose: str) -> AddArgument:
        subparser = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.")
        subparser.set_defaults(action=action)
        return subparser.add_argument

    _add_solve_arguments(command("solve", _solve, "search for a short tour"))

    _add_study_arguments(add := command("study", _study, "run or resume a study"))
    add("--retry-failed", action="store_true", help="make the failed runs again")

    add = command("status", _status, "show a study's progress and its failed runs")
    add("directory", type=Path, metavar="DIR", help="the study's folder")

    purpose = "run or resume a study, then execute its notebooks and write its report"
    _add_study_arguments(add := command("reproduce", _reproduce, purpose))
    add("--no-runs", action="store_true", help="analyse the runs that DIR has, and start none")

    add = command("verify", _verify, "replay a sample of a study's runs, and compare")
    add("directory", type=Path, metavar="DIR", help="a study's folder, or a folder of those")
    add("--runs", type=_count, default=20, metavar="N", help="of each study (default: 20)")
    add("--seed", type=_count, metavar="K", help="picks the sample (default: a new one each time)")
    add(
        "--max-seconds",
        type=float,
        default=5.0,
        metavar="T",
        help="replay a run only as far as it had got by then (default: 5)",
    )

    add = command("export", _export, "write a study's results for other programs")
    add("studies", nargs="+", type=Path, metavar="DIR", help="a study's folder; several combine")
    add("--to", required=True, choices=("csv", "latex", "ioh", "html"), help="the format")
    add(
        *("-o", "--out"),
        dest="folder",
        type=Path,
        metavar="FOLDER",
        help="where to write (default, for one study: DIR/export/FORMAT)",
    )

    add = command("data", _data, "list the TSPLIB instances, or fetch some")
    add("names", nargs="*", metavar="NAME", help="instances to fetch, or `paper`, or `all`")
    return parser


def _add_solve_arguments(add: AddArgument) -> None:
    add(
        "instance",
        metavar="NAME|FILE",
        help="a TSPLIB name, such as berlin52, or a file of points or distances: "
        "a table, a map file or TSPLIB. A data set gives a row for each instance",
    )
    add("--start", metavar="STOP", help="begin at this name or id (default: the first row)")
    add("--end", metavar="STOP", help="end at this name or id, and do not return")
    add("--open", action="store_true", help="do not return to the start")
    add(
        "--initial", type=Path, metavar="FILE", help="start from this saved route, or list of stops"
    )
    add("--revisit", action="store_true", help="pass a stop again where that is needed or shorter")
    add("--places", metavar="FILE", help="the points of a matrix's stops, matched by name")
    add("--columns", metavar="A,B", help="the coordinates or distances, by name or position from 1")
    add(
        "--metric",
        metavar="M",
        help="euclidean, manhattan, great-circle, a TSPLIB type such as EUC_2D, or matrix",
    )
    add("--sheet", metavar="S", help="the workbook's sheet, by name or position from 1")
    add("--decimal", metavar="point|comma", help="the decimal mark, if the file leaves it open")
    add("--encoding", metavar="E", help="the text's encoding, such as cp932 (default: a guess)")
    add(
        "--no-road",
        metavar="NUMBER|none",
        help="the number that marks a missing road, or none if every number is a distance",
    )
    add("--setup", metavar="S", help="auto (the default), or a setup such as LK10-MNS")
    add("--seconds", type=float, metavar="T", help="stop after this wall-clock time")
    add(
        "--paper-seconds",
        type=float,
        metavar="T",
        help="stop after this time on the paper's clock, a model of the authors' Java",
    )
    add("--max-de", type=_count, metavar="N", help="stop after N distance evaluations")
    add("--max-fe", type=_count, metavar="N", help="stop after N tour evaluations")
    add("--target", type=_length, metavar="LENGTH", help="stop at a tour this short")
    add("--seed", type=_count, default=0, metavar="K", help="the random seed (default: 0)")
    add("--threads", type=_count, metavar="N", help="threads for auto (default: 1)")
    add("--bound", action="store_true", help="then prove how far from optimal the tour can be")
    add("--exact", action="store_true", help="go on until the tour is proved optimal")
    add("--workers", type=_count, metavar="N", help="processes for a data set (default: all cores)")
    add("--json", action="store_true", help="print JSON and nothing else")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the route as .csv, .xlsx, .json, .geojson, .gpx, .png, .svg, .pdf or .tour",
    )


def _add_study_arguments(add: AddArgument) -> None:
    add("plan", metavar="PRESET|FILE", help="a preset, such as quick, or a study's YAML file")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for all output")
    add("--workers", type=int, metavar="N", help="worker processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tls://host:8786")
    add("--dry-run", action="store_true", help="print the runs left and their cost; run nothing")


def _count(text: str) -> int:
    """A whole number, which may be written like 1e6."""
    try:
        if text.isdecimal() or float(text).is_integer():
            return int(text if text.isdecimal() else float(text))
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a whole number, such as 20 or 1e6, got {text!r}")


def _length(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise ArgumentTypeError(f"expected a length, such as 7542 or 59.7, got {text!r}") from None


# tsplab solve


def _as_flag(name: str, value: object) -> str:
    flag, text = "--" + name.replace("_", "-"), str(value)
    if value is True:
        return flag
    word = shlex.quote(text if text.isprintable() else ascii(text)[1:-1])
    return f"{flag}={word}" if text.startswith("-") else f"{flag} {word}"


@spelt_as(_as_flag)
def _solve(args: Namespace) -> int:
    from tsplab.formats.data_sets import ManyInstances
    from tsplab.formats.routes import check_route

    def given(*names: str) -> dict[str, Any]:
        return {name: getattr(args, name) for name in names if getattr(args, name) is not None}

    if args.output:
        args.output = Path(os.path.expanduser(args.output))
        _check_output(args.output)
    reading = given("columns", "metric", "sheet", "decimal", "encoding", "no_road", "places")
    options = given("seconds", "paper_seconds", "max_de", "max_fe", "target", "exact")
    options |= given("setup", "seed", "threads", "start", "end", "open", "initial", "revisit")
    options["lower_bound"] = args.bound
    try:
        instance = tsplab.load(args.instance, **reading)
    except ManyInstances as data_set:
        reading.pop("encoding", None)
        return _solve_data_set(data_set.sources, options | reading, args)
    if args.output:
        check_route(args.output, instance)
    result = tsplab.solve(instance, **options)
    for warning in result.warnings:
        print(f"tsplab: warning: {_printable(warning)}", file=sys.stderr)
    saved_in = None  # unless saving succeeds, the tour is printed
    try:
        if args.output:
            result.save(args.output)
            saved_in = args.output
    finally:
        print(_as_json(result) if args.json else _as_text(result, saved_in))
    skipped = args.bound and result.lower_bound is None
    return INTERRUPTED if result.stop_reason == "interrupted" or skipped else 0


def _solve_data_set(sources: Sequence[Any], options: dict[str, Any], args: Namespace) -> int:
    from tsplab.formats import files
    from tsplab.study.many import Unfinished, as_table

    suffix = args.output.suffix.lower() if args.output else ".json" if args.json else ".csv"
    if suffix not in (".csv", ".json"):
        raise InputError(f"the rows of a data set are written as .csv or .json, not {args.output}.")
    if args.output:
        files.protect_input(args.output, Path(args.instance).expanduser())
    results = tsplab.solve_many(sources, workers=args.workers, **options)
    saved = False  # unless saving succeeds, the rows are printed
    try:
        if args.output:
            files.save(args.output, as_table(results, suffix).encode(), None)
            saved = True
    finally:
        if args.json or not saved:
            print(as_table(results, ".json" if args.json else suffix), end="")
    errors = [result for result in results if isinstance(result, InputError)]
    if any(isinstance(error, Unfinished) for error in errors):
        return INTERRUPTED
    return FAILED if errors else 0


def _check_output(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied.")


def _as_json(result: "Result") -> str:
    instance = result.instance
    copied = ("setup", "seed", "length", "seconds", "fe", "de", "stop_reason", "has_tour")
    return json.dumps(
        {"instance": instance.name, "n": instance.n, "optimum": result.optimum}
        | {"metric": instance.metric, "reading": instance.reading}
        | {"asymmetry": _asymmetry(instance), "closed": result.closed}
        | {name: getattr(result, name) for name in copied}
        | {"paper_seconds": result.paper_seconds, "gap": _finite(result.gap)}
        | {"replayable": result.replayable, "lower_bound": result.lower_bound}
        | {"max_gap": _finite(result.max_gap), "proved": result.proved}
        | {"warnings": result.warnings, "tour": result.stops}
        | ({} if instance.roads is None else {"walk": result.walk})
    )


def _asymmetry(instance: "Instance") -> dict[str, Any] | None:
    if instance.asymmetry is None:
        return None
    a, b = instance.asymmetry
    ends = {"from": instance.ids.item(a), "to": instance.ids.item(b)}
    there, back = _finite(instance.distance(a, b)), _finite(instance.distance(b, a))
    return ends | {"there": there, "back": back}


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return None if value == math.inf else value


def _as_text(result: "Result", saved_in: Path | None) -> str:
    from tsplab.result import at_most

    instance = result.instance
    lines = {"instance": f"{instance.name}, {instance.n} {'cities' if instance.n > 1 else 'city'}"}
    lines["read as"] = instance.reading
    if pair := _asymmetry(instance):
        there, back = (
            "no road" if pair[way] is None else _number(pair[way]) for way in ("there", "back")
        )
        what = "distances" if instance.roads is None else "shortest ways"
        lines["note"] = (
            f"the {what} are asymmetric, and solved so: {pair['from']} to {pair['to']} is "
            f"{there}, but the way back is {back}"
        )
    lines["setup"] = f"{result.setup}, seed {result.seed}"
    lines["length"] = _length_line(result)
    if result.max_gap is not None:
        lines["bound"] = f"{_number(result.lower_bound)}, so the tour is {at_most(result)}"
    lines["effort"] = f"{result.seconds:.3f} s, {result.fe:,} FE, {result.de:,} DE"
    if result.paper_seconds is not None:
        lines["effort"] += f"; {result.paper_seconds:,.3f} s on the paper's clock (a model)"
    lines["stopped"] = result.stop_reason
    between = " " if instance.ids.dtype.kind in "iu" else " -> "
    lines["tour"] = f"in {saved_in}" if saved_in else between.join(map(str, result.stops))
    if instance.roads is not None:
        lines["walk"] = between.join(map(str, result.walk))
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
    """A name must not steer the terminal."""
    controls = {code: ascii(chr(code))[1:-1] for code in (*range(32), *range(127, 160))}
    return text.translate(controls)


# The other commands


def _study(args: Namespace) -> int:
    from tsplab.display import printable
    from tsplab.study.plan import read_plan
    from tsplab.study.runner import run_plan
    from tsplab.study.status import dry_run, has_failed_runs

    plan, directory = read_plan(args.plan), args.out.expanduser()
    if args.dry_run:
        print(dry_run(plan, directory, args.retry_failed))
        return 0
    plan = plan.imported()
    study = run_plan(plan, directory, args.workers, args.scheduler, args.retry_failed)
    print(f"{printable(study.summary())}\nStored in {args.out}")
    return FAILED if has_failed_runs(plan, directory) else 0


def _status(args: Namespace) -> int:
    from tsplab.study.status import status

    print(status(args.directory.expanduser()))
    return 0


def _reproduce(args: Namespace) -> int:
    from tsplab.lab.execution import NotebookError
    from tsplab.lab.reproduce import reproduce
    from tsplab.study.plan import read_plan
    from tsplab.study.status import dry_run, has_failed_runs

    out = args.out.expanduser()
    if args.dry_run:
        print(dry_run(read_plan(args.plan), out))
        return 0
    try:
        print(reproduce(args.plan, out, args.workers, args.scheduler, not args.no_runs))
    except NotebookError as error:
        _complain(error)
        return FAILED
    return FAILED if has_failed_runs(read_plan(args.plan), out) else 0


def _verify(args: Namespace) -> int:
    from tsplab.study.replay import verify
    from tsplab.study.store import load_study, stores_in

    runs = whole_number("--runs", args.runs, 1)
    seed = randbelow(10**6) if args.seed is None else whole_number("--seed", args.seed, 0)
    if not args.max_seconds > 0:
        raise InputError(f"--max-seconds must be above 0, got {args.max_seconds:g}.")
    differs, unverified = False, []
    # A folder of studies may hold one in parts, as results/ holds results/paper/a.
    parts = sorted(path.parent for path in args.directory.glob("*/*/study.json"))
    studies = {store: load_study(store) for store in [*stores_in(args.directory), *parts]}
    print(f"--seed {seed} repeats this sample.")
    for store, study in studies.items():
        outcome = verify(study, runs, seed, args.max_seconds)
        print(outcome, flush=True)
        differs |= bool(outcome.differences)
        if not outcome.replayed:
            unverified.append(str(store))
    if unverified and not differs:
        raise InputError(
            f"nothing was verified in {', '.join(unverified)}: every run there was left out, "
            f"as listed above, or had no tour within {args.max_seconds:g} s."
        )
    return FAILED if differs else 0


def _export(args: Namespace) -> int:
    if args.folder is None and len(args.studies) > 1:
        raise InputError("with several studies, say where to write: --out FOLDER.")
    from tsplab.analysis.combine import notes_on

    study = tsplab.combine_studies(*args.studies)
    folder = args.folder or args.studies[0] / "export" / args.to
    # Only a study's folder has the verdicts that its report opens with.
    source = args.studies[0] if args.to == "html" and len(args.studies) == 1 else study
    files = tsplab.export(source, args.to, folder)
    print(*map(_printable, [*study.summary().splitlines(), *notes_on(study)]), sep="\n")
    names = f"{len(files):,} files"
    if len(files) <= _FILES_SHOWN:
        names = ", ".join(file.name for file in files)
    print(f"Wrote {names} in {folder}")
    return 0


def _data(args: Namespace) -> int:
    from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named, fetch, local_path

    groups = {"paper": PAPER_INSTANCES, "all": tuple(CATALOGUE)}
    names = [entry_named(name).name for word in args.names for name in groups.get(word, [word])]
    paths = fetch(names) if names else {name: local_path(name) for name in CATALOGUE}
    print(f"{'name':<10}{'cities':>7}  {'metric':<9}{'optimum':>10}  file")
    for name, path in paths.items():
        entry = CATALOGUE[name]
        print(f"{name:<10}{entry.n:>7}  {entry.metric:<9}{entry.optimum:>10}  {path or '-'}")
    return 0
