"""The facts about TSPLIB's 111 symmetric instances. The files themselves are not shipped."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType

from tsplab.errors import InputError, did_you_mean
from tsplab.problem.instance import Instance


@dataclass(frozen=True)
class Entry:
    name: str
    n: int
    metric: str
    optimum: int
    sha256: str  # of the file
    fingerprint: str  # of the instance in it


def _read_entries() -> list[Entry]:
    _, *rows = csv.reader(Path(__file__).with_suffix(".csv").read_text("ascii").splitlines())
    return [
        Entry(name, int(n), metric, int(optimum), sha256, fingerprint)
        for name, n, metric, optimum, sha256, fingerprint in rows
    ]


# Ordered by size, then by name.
CATALOGUE: Mapping[str, Entry] = MappingProxyType({entry.name: entry for entry in _read_entries()})

# The paper leaves out linhp318, which is lin318 with a fixed edge.
PAPER_INSTANCES = tuple(name for name in CATALOGUE if name != "linhp318")

_BY_LOWER_NAME = {entry.name.lower(): entry for entry in CATALOGUE.values()}
_BY_FINGERPRINT = {entry.fingerprint: entry for entry in CATALOGUE.values()}
_SIZES = {entry.n for entry in CATALOGUE.values()}


def is_listed(name: str) -> bool:
    return name.lower() in _BY_LOWER_NAME


def entry_named(name: str) -> Entry:
    """The entry for a name in any letter case."""
    if not is_listed(name):
        hint = did_you_mean(name, CATALOGUE) or " `tsplab data` lists the names."
        raise InputError(f"TSPLIB has no instance {name!r}.{hint}")
    return _BY_LOWER_NAME[name.lower()]


def recognised(instance: Instance) -> Instance:
    """`instance`, with TSPLIB's name and optimum if it has the content of one of these."""
    entry = _BY_FINGERPRINT.get(instance.fingerprint) if instance.n in _SIZES else None
    return replace(instance, name=entry.name, optimum=entry.optimum) if entry else instance
