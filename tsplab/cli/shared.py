"""What the subcommands share: exit statuses, error messages and the parsing of counts."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

FAILED, MISTAKE, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141

# Declares a subcommand by its name, its action and its purpose.
Command = Callable[[str, Callable[[Namespace], int], str], ArgumentParser]


def complain(error: Exception) -> None:
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    print("tsplab: error:", *message.splitlines(), file=sys.stderr)


def count(text: str) -> int:
    """A whole number, which may be written like 1e6."""
    try:
        if text.isdecimal() or float(text).is_integer():
            return int(text if text.isdecimal() else float(text))
    except ValueError:
        pass
    raise ArgumentTypeError(f"expected a whole number, such as 20 or 1e6, got {text!r}")
