"""The `tsplab` command. Each subcommand imports what it needs, so that `--help` is instant."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import NoReturn

from tsplab import __version__
from tsplab.cli import data, export, reproduce, solve, study, verify
from tsplab.cli.shared import INTERRUPTED, MISTAKE, PIPE_CLOSED, complain
from tsplab.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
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
        complain(error)
        return MISTAKE
    except KeyboardInterrupt:
        advice = " Finished runs are stored; the same command resumes." if "out" in args else ""
        print(f"\ntsplab: interrupted.{advice}", file=sys.stderr)
        return INTERRUPTED


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(MISTAKE, f"tsplab: error: {message}. See `{self.prog} --help`.\n")


def _parser() -> ArgumentParser:
    parser = _Parser(prog="tsplab", description="Hybrid local search for the symmetric TSP.")
    parser.add_argument("--version", action="version", version=f"tsplab {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: object, purpose: str) -> ArgumentParser:
        subparser = commands.add_parser(name, help=purpose, description=f"{name}: {purpose}.")
        subparser.set_defaults(action=action)
        return subparser

    for module in (solve, study, reproduce, verify, export, data):
        module.declare(command)
    return parser
