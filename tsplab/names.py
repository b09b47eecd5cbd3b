"""Setups by name: `[host "-"] search {"-" search}`, `EAX(N)` or `auto`; then any `[switches]`.

A search may be `Adaptive(a|b|...)`, or a user's `module:function`, as a whole setup may too.
"""

import re
from itertools import permutations, product
from pathlib import Path
from typing import Any

from tsplab.custom.algorithms import own_setup
from tsplab.custom.importing import imported_setup
from tsplab.errors import InputError, did_you_mean
from tsplab.modern.auto import Auto
from tsplab.modern.eax import EAX
from tsplab.modern.or_lk import OrLK
from tsplab.search.adaptive import Adaptive
from tsplab.search.fsm import FSM
from tsplab.search.hybrid import Hybrid
from tsplab.search.lk import LK
from tsplab.search.ma import MA
from tsplab.search.mns import MNS
from tsplab.search.paco import PACO
from tsplab.search.setup import Setup, Variant
from tsplab.search.tabu import TS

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
_SEARCH = re.compile(r"lk([0-9]{1,18}|n)|fsm(?:\*\*)?|mns|orlk|ts")
_ADAPTIVE = re.compile(r"adaptive\(([^()]*)\)", re.IGNORECASE)
_EAX = re.compile(r"eax\(([0-9]{1,18})\)")


def as_setup(given: object) -> Setup:
    """From a setup, its name, or a user's function."""
    if isinstance(given, Setup) or (callable(given) and not isinstance(given, type)):
        return own_setup(given)
    return parse_setup(given)  # type: ignore[arg-type]


def parse_setup(name: str, *, folder: Path | None = None) -> Setup:
    """The setup of that name. Letter case and spaces do not count, and FSM means FSM**.

    Only a `module:function` in it imports anything, and that from `folder` if it is there.
    """
    if not isinstance(name, str):
        raise InputError(f"a setup is a name such as 'LK10-MNS' or an object, got {name!r}.")
    body, bracket, switches = "".join(name.split()).partition("[")
    parts = _parts(body)
    if eax := _EAX.fullmatch(body.lower()):
        setup: Setup = EAX(int(eax[1]))
    else:
        setup = Auto() if parts == ["auto"] else _composed(name, parts, folder)
    if not bracket:
        return setup
    variant = Variant(setup, **_switches(name, switches.lower()))
    return variant if variant.switches.changed() else setup


def _composed(name: str, parts: list[str], folder: Path | None) -> Setup:
    host = _host(parts[0])
    chain = parts[1:] if host else parts

    def search(part: str) -> Any:
        if part == "auto" or _EAX.fullmatch(part):
            raise InputError(f"EAX and auto go in no hybrid or host, got {name!r}; OrLK does.")
        if options := _ADAPTIVE.fullmatch(part):
            return Adaptive(*(in_turn(_parts(each)) for each in options[1].split("|")))
        if ":" in part:
            return imported_setup(part, folder)
        if not _SEARCH.fullmatch(part):
            if any(each.startswith("adap") for each in chain):
                raise InputError(
                    f"unknown setup {name!r}: {part!r} is no search. An Adaptive is written as in "
                    "'PACO(3,10)-Adaptive(LK10|FSM**|MNS)'."
                )
            raise InputError(f"unknown setup {name!r}.{_suggestion(_tidied(parts))}")
        if part.startswith("lk"):
            return LK("n" if part == "lkn" else int(part[2:]))
        return {"mns": MNS(), "orlk": OrLK(), "ts": TS()}.get(part, FSM())

    def in_turn(chain: list[str]) -> Any:
        return Hybrid(*map(search, chain)) if len(chain) > 1 else search("".join(chain))

    if not host:
        return in_turn(chain)
    if host[1] == "ma":
        return MA(int(host[2]), int(host[4]), in_turn(chain), plus=host[3] == "+")
    return PACO(int(host[2]), int(host[4]), in_turn(chain))


def _parts(text: str) -> list[str]:
    """Split at each hyphen outside parentheses. Only a user's names keep their letter case."""
    return [part if ":" in part else part.lower() for part in re.split(r"-(?![^(]*\))", text)]


def family(name: str) -> str:
    """The paper's group for a name: LS, LS-LS, EC-LS or EC-LS-LS; or "other".

    A user's function is a local search if it is part of a setup. Alone, it could be anything.
    """
    parts = name.lower().partition("[")[0].split("-")
    host = _host(parts[0])
    chain = parts[1:] if host else parts
    own = len(parts) > 1
    if not chain or not all(_SEARCH.fullmatch(p) or (own and p.isidentifier()) for p in chain):
        return "other"
    return ("EC-" if host else "") + ("LS-LS" if len(chain) > 1 else "LS")


def _host(part: str) -> re.Match[str] | None:
    host = _HOST.fullmatch(part)
    return None if host and (host[1], host[3]) == ("paco", "+") else host


def _switches(name: str, text: str) -> dict[str, str]:
    if not re.fullmatch(r"(\w+=\w+,)*(\w+=\w+)?\]", text):
        raise InputError(f"the switches of {name!r} must be written as in 'LK10[kick=uniform]'.")
    pairs = re.findall(r"(\w+)=(\w+)", text)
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
                _host(p) or _SEARCH.fullmatch(p) for p in name.split("-")
            ):
                near.append(name.upper().replace("LKN", "LKn").replace("ORLK", "OrLK"))
    if not (hint := did_you_mean("-".join(parts), near, cutoff=0.5)) or "_" in "".join(parts):
        hint = did_you_mean("-".join(parts), near, cutoff=0)
        hint = f" A function of your own is written module:function.{hint}"
    return hint
