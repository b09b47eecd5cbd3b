"""`tsplab reproduce`."""

from argparse import Namespace

from tsplab.cli.shared import FAILED, Command, complain
from tsplab.cli.study import add_study_arguments


def declare(command: Command) -> None:
    purpose = "run or resume a study, then execute its notebooks and write its report"
    parser = command("reproduce", _reproduce, purpose)
    add_study_arguments(parser)
    parser.add_argument(
        "--no-runs", action="store_true", help="analyse the runs that DIR has, and start none"
    )


def _reproduce(args: Namespace) -> int:
    from tsplab.lab.execution import NotebookError
    from tsplab.lab.reproduce import reproduce
    from tsplab.study.plan import read_plan
    from tsplab.study.status import dry_run

    out = args.out.expanduser()
    if args.dry_run:
        print(dry_run(read_plan(args.plan), out))
        return 0
    try:
        print(reproduce(args.plan, out, args.workers, args.scheduler, not args.no_runs))
    except NotebookError as error:
        complain(error)
        return FAILED
    return 0
