"""The error that a user can mend, and the wording that such errors share."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """A mistake in a file, a name or an argument. The message names the cause."""


class AlgorithmError(InputError):
    """A user's algorithm broke its contract. The message says how."""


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
