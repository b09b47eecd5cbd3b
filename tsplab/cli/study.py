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


def _study(args: Namespace) -> int:
    from tsplab.study.runner import run_study

    print(f"{run_study(args.plan, args.out, args.workers).summary()}\nStored in {args.out}")
    return 0
