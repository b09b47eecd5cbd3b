"""`tsplab reproduce`."""

from argparse import Namespace

from tsplab.cli.shared import FAILED, Command, complain
from tsplab.cli.study import add_study_arguments


def declare(command: Command) -> None:
    purpose = "run or resume a study, then execute its notebooks"
    add_study_arguments(command("reproduce", _reproduce, purpose))


def _reproduce(args: Namespace) -> int:
    from tsplab.lab.execution import NotebookError
    from tsplab.lab.reproduce import reproduce

    try:
        print(reproduce(args.plan, args.out.expanduser(), args.workers))
    except NotebookError as error:
        complain(error)
        return FAILED
    return 0
