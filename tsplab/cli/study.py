"""`tsplab study`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tsplab.cli.shared import Command


def declare(command: Command) -> None:
    add_study_arguments(command("study", _study, "run or resume a study"))


def add_study_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", metavar="PRESET|FILE", help="smoke, quick, paper, or a study's YAML file")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for all output")
    add("--workers", type=int, metavar="N", help="worker processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster, such as tcp://host:8786")
    add("--dry-run", action="store_true", help="print the runs left and their cost; write nothing")


def _study(args: Namespace) -> int:
    from tsplab.study.plan import read_plan
    from tsplab.study.runner import run_plan
    from tsplab.study.status import dry_run

    plan, directory = read_plan(args.plan), args.out.expanduser()
    if args.dry_run:
        print(dry_run(plan, directory))
    else:
        study = run_plan(plan, directory, args.workers, args.scheduler)
        print(f"{study.summary()}\nStored in {args.out}")
    return 0
