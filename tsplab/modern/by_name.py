"""The built-in local searches by name."""

import re

from tsplab.modern.or_lk import OrLK
from tsplab.modern.tabu import TS
from tsplab.search.fsm import FSM
from tsplab.search.lk import LK
from tsplab.search.local_search import LocalSearch
from tsplab.search.mns import MNS

SEARCH = re.compile(r"lk([0-9]{1,18}|n)|fsm(?:\*\*)?|mns|orlk|ts")


def search_named(name: str) -> LocalSearch | None:
    """`name` is in lower case."""
    if not SEARCH.fullmatch(name):
        return None
    if name.startswith("lk"):
        return LK("n" if name == "lkn" else int(name[2:]))
    return {"mns": MNS(), "orlk": OrLK(), "ts": TS()}.get(name, FSM())
