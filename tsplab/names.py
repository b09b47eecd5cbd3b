"""Setups by name: `[host "-"] search {"-" search}`, `EAX(N)` or `auto`; then any `[switches]`.

A search may be `Adaptive(a|b|...)`, or a user's `module:function`, as a whole setup may too.
So may the values of the switches `kick` and `crossover`. A function may have `(parameter=value)`.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import permutations, product
from pathlib import Path
from typing import Any

from tsplab.custom import parameters
from tsplab.custom.algorithms import own_setup
from tsplab.custom.importing import StandIn, imported_setup
from tsplab.engine.errors import InputError, did_you_mean
from tsplab.modern.adaptive import Adaptive
from tsplab.modern.auto import Auto
from tsplab.modern.by_name import SEARCH, search_named
from tsplab.modern.eax import EAX
from tsplab.search.hybrid import Hybrid
from tsplab.search.ma import MA
from tsplab.search.paco import PACO
from tsplab.search.setup import Setup, Variant

_SINGLES = ("LK5", "LK10", "LK20", "LK30", "LK40", "LKn", "FSM**", "MNS")
_HOSTS = (
    *("MA(2,4)", "MA(2+4)", "MA(2,8)", "MA(2+8)", "MA(16,64)", "MA(16+64)"),
    *("PACO(3,10)", "PACO(3,25)", "PACO(5,10)"),
)
_GUESTS = ("LKn", "FSM**", "MNS", "LK10-MNS", "FSM**-LK10")

PAPER_SETUPS = (
    *_SINGLES,
    *(f"{a}-{b}" for a, b in permutations(_SINGLES, 2) if a[:2] != b[:2]),
    *(f"{host}-{guest}" for host, guest in product(_HOSTS, _GUESTS)),
)

_HOST = re.compile(r"(ma|paco)\(([0-9]{1,18})([+,])([0-9]{1,18})\)")
_ADAPTIVE = re.compile(r"adaptive\((.*)\)", re.IGNORECASE)
_EAX = re.compile(r"eax\(([0-9]{1,18})\)")


def as_setup(given: object) -> Setup:
    """From a setup, its name, or a user's function."""
    if isinstance(given, Setup) or (callable(given) and not isinstance(given, type)):
        return own_setup(given)
    return parse_setup(given)  # type: ignore[arg-type]


def parse_setup(name: str, *, folder: Path | None = None) -> Setup:
    """The setup of that name. Letter case and spaces do not count, and FSM means FSM**.

    Args:
        name: Such as "LK10-MNS", "MA(2+8)-FSM**", "LK10[kick=uniform]" or "auto". A part that is
            written `module:function` imports that module, and so runs its code.
        folder: Where such a module is sought before the working directory.

    Example:
        setup = tsplab.parse_setup("paco(3,10)-lk10-mns")
        print(setup.name)  # PACO(3,10)-LK10-MNS
    """
    return _parsed(name, partial(imported_setup, folder=folder))


def parse_unimported(name: str) -> Setup:
    """The same with a `StandIn` for each `module:function`, so that no code runs."""
    return _parsed(name, StandIn)


def _parsed(name: str, function: Callable[[str, str], Any]) -> Setup:
    if not isinstance(name, str):
        raise InputError(f"a setup is a name such as 'LK10-MNS' or an object, got {name!r}.")

    def own(text: str, role: str = "setup") -> Setup:
        reference, values = parameters.parsed(text)
        setup = function(reference, role)
        if values and not callable(setup):
            raise InputError(f"{reference} is no function, so it takes no parameters.")
        return setup(**values) if values else setup

    body, bracket, rest = "".join(name.split()).partition("[")
    parts = _parts(body)
    if eax := _EAX.fullmatch(body.lower()):
        setup: Setup = EAX(int(eax[1]))
    else:
        setup = Auto() if parts == ["auto"] else _composed(name, parts, own)
    if not bracket:
        return setup
    switches: dict[str, Any] = _switches(name, rest)
    for role in ("kick", "crossover"):
        if ":" in switches.get(role, ""):
            switches[role] = own(switches[role], role)
    if "crossover" in switches:
        if not isinstance(setup, MA) or isinstance(switches["crossover"], str):
            raise InputError("a crossover is written as in 'MA(2+4)-MNS[crossover=mine:order]'.")
        setup = replace(setup, crossover=switches.pop("crossover"))
    variant = Variant(setup, **switches)
    return variant if variant.switches.changed() else setup


def _composed(name: str, parts: list[str], own: Callable[[str], Setup]) -> Setup:
    host = _host(parts[0])
    chain = parts[1:] if host else parts

    def search(part: str) -> Any:
        if part == "auto" or _EAX.fullmatch(part):
            raise InputError(f"EAX and auto go in no hybrid or host, got {name!r}; OrLK does.")
        if options := _ADAPTIVE.fullmatch(part):
            return Adaptive(*(in_turn(_parts(each)) for each in options[1].split("|")))
        if ":" in part:
            return own(part)
        if not (built_in := search_named(part)):
            if any(each.startswith("adap") for each in chain):
                raise InputError(
                    f"unknown setup {name!r}: {part!r} is no search. An Adaptive is written as in "
                    "'PACO(3,10)-Adaptive(LK10|FSM**|MNS)'."
                )
            raise InputError(f"unknown setup {name!r}.{_suggestion(_tidied(parts))}")
        return built_in

    def in_turn(chain: list[str]) -> Any:
        return Hybrid(*map(search, chain)) if len(chain) > 1 else search("".join(chain))

    if not host:
        return in_turn(chain)
    if host[1] == "ma":
        return MA(int(host[2]), int(host[4]), in_turn(chain), plus=host[3] == "+")
    return PACO(int(host[2]), int(host[4]), in_turn(chain))


def _parts(text: str) -> list[str]:
    """Split at each hyphen outside parentheses. Only a user's names keep their letter case."""
    return [part if ":" in part else part.lower() for part in _split(text, "-")]


def _split(text: str, separator: str) -> list[str]:
    """At each separator outside parentheses."""
    pieces, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == separator and depth <= 0:
            pieces.append("")
        else:
            pieces[-1] += character
    return pieces


def family(name: str) -> str:
    """The paper's group for a name: LS, LS-LS, EC-LS or EC-LS-LS; or "other".

    A user's function is a local search if it is part of a setup. Alone, it could be anything.
    """
    parts = re.sub(r"\(\w+=[^()]*\)", "", name.lower().partition("[")[0]).split("-")
    host = _host(parts[0])
    chain = parts[1:] if host else parts
    own = len(parts) > 1
    if not chain or not all(SEARCH.fullmatch(p) or (own and p.isidentifier()) for p in chain):
        return "other"
    return ("EC-" if host else "") + ("LS-LS" if len(chain) > 1 else "LS")


def _host(part: str) -> re.Match[str] | None:
    host = _HOST.fullmatch(part)
    return None if host and (host[1], host[3]) == ("paco", "+") else host


def _switches(name: str, text: str) -> dict[str, str]:
    written = _split(text[:-1], ",") if text != "]" else []
    matches = [re.fullmatch(r"(\w+)=(\w+|[\w.]+:.+)", each) for each in written]
    if not text.endswith("]") or not all(matches):
        raise InputError(f"the switches of {name!r} must be written as in 'LK10[kick=uniform]'.")
    pairs = [(m[1].lower(), m[2] if ":" in m[2] else m[2].lower()) for m in filter(None, matches)]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{name!r} sets a switch twice.")
    return dict(pairs)


def _tidied(parts: list[str]) -> list[str]:
    """Without the slips that nearness in spelling gets wrong: `+` for `-`, a stray `-`, "tabu"."""
    pieces = [piece for part in parts for piece in re.split(r"\+(?![^(]*\))", part) if piece]
    return ["ts" if piece in ("tabu", "tabusearch") else piece for piece in pieces] or parts


def _suggestion(parts: list[str]) -> str:
    """The nearest of the paper's names, and of those that differ from `parts` in one part."""
    number = re.search(r"[1-9][0-9]{1,5}", parts[0])
    near = [*PAPER_SETUPS, "auto", "OrLK", f"EAX({number[0] if number else 100})"]
    for k in range(len(parts)):
        for part in (*_SINGLES, "OrLK", "TS", *_HOSTS):
            name = "-".join([*parts[:k], part, *parts[k + 1 :]]).lower()
            if family(name) != "other" and all(
                _host(p) or SEARCH.fullmatch(p) for p in name.split("-")
            ):
                near.append(name.upper().replace("LKN", "LKn").replace("ORLK", "OrLK"))
    if not (hint := did_you_mean("-".join(parts), near, cutoff=0.5)) or "_" in "".join(parts):
        hint = did_you_mean("-".join(parts), near, cutoff=0)
        hint = f" A function of your own is written module:function.{hint}"
    return hint
