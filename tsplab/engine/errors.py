"""The errors that a user can mend, the wording that they share, and warnings."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import cache
from numbers import Integral


class InputError(ValueError):
    """A mistake in a file, a name or an argument. The message names the cause.

    Example:
        try:
            tsplab.load("berlin25")
        except tsplab.InputError as error:
            print(error)  # ... Did you mean 'berlin52'?
    """


class AlgorithmError(InputError):
    """A user's algorithm broke its contract. The message says how.

    Example:
        try:
            tsplab.check(my_search)
        except tsplab.AlgorithmError as error:
            print(error)  # the clause, the instance and the cause
    """


@cache
def warn_once(message: str) -> None:
    """Log a warning, unless this process has given it before."""
    logging.getLogger("tsplab").warning("tsplab: %s", message)


_spelling: ContextVar[Callable[[str, object], str]] = ContextVar(
    "spelling", default=lambda name, value: f"{name}={value!r}"
)


def option(name: str, value: object) -> str:
    """An option as the caller would write it, for advice: Python's `name=value` by default."""
    return _spelling.get()(name, value)


@contextmanager
def spelt_as(spelling: Callable[[str, object], str]) -> Iterator[None]:
    """For a caller with a syntax of its own, such as the command line."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


def did_you_mean(wrong: str, valid: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence, led by a space, that suggests the nearest valid name; empty if none is near."""
    spellings = {name.lower(): name for name in valid}
    nearest = get_close_matches(wrong.lower(), spellings, n=1, cutoff=cutoff)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int that fits int64. A float such as 1e6 counts if it is whole."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, got {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, got {value}.")
    if int(value) >= 2**63:
        raise InputError(f"{name} must be below 2**63, got {value}.")
    return int(value)
