"""What a study is to run, read from its YAML file. docs/studies.md describes the keys."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path

from tsplab.errors import InputError, did_you_mean
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named, is_listed
from tsplab.names import PAPER_SETUPS, parse_setup
from tsplab.paths import bundled
from tsplab.study.budget import BudgetRule, Count
from tsplab.study.yaml_entry import Entry

_PER_SIZE = re.compile(r"(?P<factor>.*?)[ *]*n(\^(?P<power>[1-4]))?")


@dataclass(frozen=True)
class Plan:
    """Every setup runs `runs` times on every instance.

    `instances` maps each stored name to the user's own file, or to None for a TSPLIB name.
    """

    name: str
    setups: tuple[str, ...]
    instances: dict[str, Path | None]
    runs: int
    seed: int
    budget: BudgetRule
    tours: bool
    notebooks: tuple[Path, ...]


def run_seed(study_seed: int, setup: str, instance: str, run: int) -> int:
    """One run's seed, in 0..2**63 - 1. Stores rely on this rule, so it can never change."""
    digest = hashlib.sha256(json.dumps([study_seed, setup, instance, run]).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


def plan_file(preset_or_file: str | Path) -> Path:
    presets = {path.stem: path for path in sorted(bundled("params").glob("*.yaml"))}
    path = presets.get(str(preset_or_file), Path(preset_or_file).expanduser())
    if path.is_dir() or not path.exists():
        raise InputError(
            f"{str(preset_or_file)!r} is neither a file nor a preset ({', '.join(presets)})."
            f"{did_you_mean(str(preset_or_file), presets)}"
        )
    return path


def read_plan(preset_or_file: str | Path) -> Plan:
    path = plan_file(preset_or_file)
    given = Entry.read(path, "the study").mapping(
        required=("setups", "instances", "runs", "budget"), optional=("seed", "tours", "notebooks")
    )
    return Plan(
        name=path.stem,
        setups=_setups(given["setups"]),
        instances=_instances(given["instances"]),
        runs=given["runs"].whole(least=1),
        seed=given["seed"].whole(least=0) if "seed" in given else 0,
        budget=_budget(given["budget"]),
        tours="tours" in given and given["tours"].flag(),
        notebooks=_notebooks(given["notebooks"]) if "notebooks" in given else numbered_notebooks(),
    )


def numbered_notebooks() -> tuple[Path, ...]:
    return tuple(sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb")))


def _setups(entry: Entry) -> tuple[str, ...]:
    names: list[str] = []
    for item in entry.items():
        name = item.text()
        with item.blamed():
            if name.count("(") > name.count(")"):
                raise InputError(
                    f"the setup {name!r} is cut short. Inside [...], YAML splits at every comma: "
                    'put the name in quotes, as in "PACO(3,10)-MNS".'
                )
            names += PAPER_SETUPS if name.lower() == "paper" else [parse_setup(name).name]
    if not names:
        raise entry.error("setups is empty; list some, or write `setups: paper`.")
    return tuple(dict.fromkeys(names))


def _instances(entry: Entry) -> dict[str, Path | None]:
    instances: dict[str, Path | None] = {}
    for item in entry.items():
        for name, file in _named_instances(item).items():
            # Some file systems ignore letter case, and a store copies files by their names.
            for other, other_file in instances.items():
                if other.lower() == name.lower() and other_file != file:
                    raise item.error(f"two different instances are named {name}; rename one.")
            instances[name] = file
    if not instances:
        raise entry.error("instances is empty; list some, or write `instances: paper`.")
    return instances


def _named_instances(item: Entry) -> dict[str, Path | None]:
    if item.is_mapping:
        return dict.fromkeys(_size_range(item))
    text = item.text()
    if text.lower() == "paper":
        return dict.fromkeys(PAPER_INSTANCES)
    if is_listed(text):
        return {entry_named(text).name: None}
    file = _file(item, "a TSPLIB name", list(CATALOGUE))
    return {file.name: file}


def _size_range(item: Entry) -> list[str]:
    given = item.mapping(optional=("min_cities", "max_cities"))
    bounds = {key: value.whole(least=0) for key, value in given.items()}
    sizes = range(bounds.get("min_cities", 0), bounds.get("max_cities", 2**62) + 1)
    names = [name for name in PAPER_INSTANCES if CATALOGUE[name].n in sizes]
    if not names:
        raise item.error("none of the paper's instances has a size in this range.")
    return names


def _notebooks(entry: Entry) -> tuple[Path, ...]:
    ours = {path.stem: path for path in sorted(bundled("notebooks").glob("*.ipynb"))}
    chosen: dict[str, Path] = {}
    for item in entry.items():
        path = ours.get(item.text()) or _file(item, "a bundled notebook", list(ours))
        if chosen.setdefault(path.name, path) != path:
            raise item.error(f"two different notebooks are named {path.name}; rename one.")
    return tuple(chosen.values())


def _file(item: Entry, otherwise: str, names: list[str]) -> Path:
    """The file that an item names, as seen from the study's file."""
    path = item.path.parent / Path(item.text()).expanduser()
    if not path.is_file():
        raise item.error(
            f"{item.text()!r} is not {otherwise}, and there is no file {path}."
            f"{did_you_mean(item.text(), names)}"
        )
    return path.parent.resolve() / path.name


def _budget(entry: Entry) -> BudgetRule:
    given = entry.mapping(optional=("seconds", "per_city", "cap", "max_fe", "max_de"))
    if "cap" in given and not given.keys() & {"seconds", "per_city"}:
        raise given["cap"].error("cap limits seconds + per_city × n; give one of those too.")
    if not given:
        raise entry.error("budget is empty; give seconds, per_city, max_de or max_fe.")
    times = {key: given[key].positive() for key in given.keys() - {"max_fe", "max_de"}}
    return BudgetRule(
        seconds=times.get("seconds"),
        per_city=times.get("per_city"),
        cap=times.get("cap"),
        max_fe=_count(given["max_fe"]) if "max_fe" in given else None,
        max_de=_count(given["max_de"]) if "max_de" in given else None,
    )


def _count(entry: Entry) -> Count:
    """A number such as `1e6`, or one that grows with the cities, such as `30 n^3`."""
    if match := _PER_SIZE.fullmatch(entry.text()):
        return Count(entry.whole(1, match["factor"] or "1"), int(match["power"] or 1))
    if "n" in entry.text():
        raise entry.error(
            f"{entry.key} must look like 1e6, 500 n or 30 n^3 (up to n^4), got {entry.text()!r}."
        )
    return Count(entry.whole(least=1))
