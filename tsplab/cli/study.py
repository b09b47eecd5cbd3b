"""`tsplab study` and `tsplab status`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tsplab.cli.shared import Command


def declare(command: Command) -> None:
    study = command("study", _study, "run or resume a study")
    add_study_arguments(study)
    study.add_argument("--retry-failed", action="store_true", help="make the failed runs again")
    status = command("status", _status, "show a study's progress and its failed runs")
    status.add_argument("directory", type=Path, metavar="DIR", help="the study's folder")


def add_study_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="PRESET|FILE", help="a preset, such as quick, or a study's YAML file")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for all output")
    add("--workers", type=int, metavar="N", help="worker processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tcp://host:8786")
    add("--dry-run", action="store_true", help="print the runs left and their cost; write nothing")


def _study(args: Namespace) -> int:
    from tsplab.study.batch import printable
    from tsplab.study.plan import read_plan
    from tsplab.study.runner import run_plan
    from tsplab.study.status import dry_run

    plan, directory = read_plan(args.plan), args.out.expanduser()
    if args.dry_run:
        print(dry_run(plan, directory, args.retry_failed))
    else:
        study = run_plan(plan, directory, args.workers, args.scheduler, args.retry_failed)
        print(f"{printable(study.summary())}\nStored in {args.out}")
    return 0


def _status(args: Namespace) -> int:
    from tsplab.study.status import status

    print(status(args.directory.expanduser()))
    return 0
