"""The parameters of a user's function, as in `anneal(steps=100,t0=0.5)`.

A store knows a setup only by its name. So a value has to be one that the name spells in full.
"""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from tsplab.engine.errors import InputError

Given = tuple[tuple[str, Any], ...]  # sorted by name

_WORD = re.compile(r"[^\W\d]\w*")
_CONSTANTS = {"true": True, "false": False, "none": None}


def is_plain(value: object) -> bool:
    if isinstance(value, str):
        return bool(_WORD.fullmatch(value)) and from_text(value) == value
    return (
        value is None
        or type(value) in (bool, int)
        or (type(value) is float and math.isfinite(value))
    )


def checked(values: dict[str, Any]) -> Given:
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    for name, value in plain.items():
        if not is_plain(value):
            raise InputError(
                f"the parameter {name} must be a finite number, a word, True, False or None, "
                f"since it goes into the setup's name; got {value!r}."
            )
    return tuple(sorted(plain.items()))


def spelt(function: str, given: Given) -> str:
    """2.0 is spelt as 2, so that equal values give one setup."""
    whole = {k: int(v) for k, v in given if type(v) is float and v % 1 == 0 and abs(v) < 1e15}
    pairs = (f"{name}={value}" for name, value in (dict(given) | whole).items())
    return f"{function}({','.join(pairs)})" if given else function


def from_text(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _CONSTANTS.get(text.lower(), text)


def parsed(text: str) -> tuple[str, dict[str, Any]]:
    """The function and its values, from text without spaces."""
    function, bracket, rest = text.partition("(")
    pairs = re.findall(r"(\w+)=([^,()]+)", rest)
    if bracket and (rest != ",".join(map("=".join, pairs)) + ")" or len(dict(pairs)) < len(pairs)):
        raise InputError(f"parameters are written as in mine:anneal(t0=0.5,steps=9), got {text!r}.")
    return function, {name: from_text(value.strip("'\"")) for name, value in pairs}


def inserted(name: str, values: dict[str, Any]) -> str:
    """A setup's name, with these values added to its one `module:function`."""

    def with_values(match: re.Match[str]) -> str:
        function, own = parsed(match[0])
        return spelt(function, checked(own | values))

    return re.sub(r":\w+(\([^()]*\))?", with_values, "".join(name.split())) if values else name
