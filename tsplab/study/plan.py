"""What a study is to run, read from its YAML file or a mapping. docs/studies.md has the keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from tsplab.errors import InputError, did_you_mean
from tsplab.names import PAPER_SETUPS, as_setup, parse_setup
from tsplab.paths import bundled
from tsplab.search.setup import Setup
from tsplab.study.budget import BudgetRule, Count
from tsplab.study.plan_instances import Source, named_file, read_instances
from tsplab.study.yaml_entry import Entry

_PER_SIZE = re.compile(r"(?P<factor>.*?)[ *]*n(\^(?P<power>[1-4]))?")


@dataclass(frozen=True)
class Plan:
    """Every setup runs `runs` times on every instance. Both go by their names in the store."""

    name: str
    algorithms: dict[str, Setup]
    instances: dict[str, Source]
    runs: int
    seed: int
    budget: BudgetRule
    tours: bool
    notebooks: tuple[Path, ...]
    timeout: float | None = None

    @property
    def setups(self) -> tuple[str, ...]:
        return tuple(self.algorithms)

    @property
    def total(self) -> int:
        return len(self.algorithms) * len(self.instances) * self.runs

    def sources(self) -> dict[str, str]:
        """The hash of each of the user's functions, by name."""
        return dict(item for setup in self.algorithms.values() for item in setup.sources().items())

    def pickled_setups(self) -> dict[str, bytes]:
        return {name: cloudpickle.dumps(setup) for name, setup in self.algorithms.items()}

    def timeout_at(self, n: int) -> float:
        return self.timeout or self.budget.default_timeout(n)

    def check_timeout(self, n: int) -> None:
        if (seconds := self.budget.limits(n)["seconds"]) and self.timeout_at(n) <= seconds:
            raise InputError(
                f"the timeout of {self.timeout:g} s would end runs before their budget of "
                f"{seconds:g} s does; raise it, or leave it out."
            )


def plan_file(preset_or_file: str | Path) -> Path:
    presets = {path.stem: path for path in sorted(bundled("params").glob("*.yaml"))}
    path = presets.get(str(preset_or_file), Path(preset_or_file).expanduser())
    if path.is_dir() or not path.exists():
        raise InputError(
            f"{str(preset_or_file)!r} is neither a file nor a preset ({', '.join(presets)})."
            f"{did_you_mean(str(preset_or_file), presets)}"
        )
    return path


def read_plan(study: str | Path | Mapping[str, Any]) -> Plan:
    """`study` is a preset, a YAML file, or a mapping with that file's keys."""
    if isinstance(study, Mapping):
        entry = Entry.of(study, "the study")
    elif isinstance(study, str | Path):
        entry = Entry.read(plan_file(study), "the study")
    else:
        raise InputError(f"a study is a preset, a file or a dict, got a {type(study).__name__}.")
    given = entry.mapping(
        required=("setups", "instances", "runs", "budget"),
        optional=("name", "seed", "timeout", "tours", "notebooks"),
    )
    unnamed = entry.path.stem if entry.path else "unnamed"
    return Plan(
        name=given["name"].text() if "name" in given else unnamed,
        algorithms=_setups(given["setups"]),
        instances=read_instances(given["instances"]),
        timeout=given["timeout"].positive() if "timeout" in given else None,
        runs=given["runs"].whole(least=1),
        seed=given["seed"].whole(least=0) if "seed" in given else 0,
        budget=_budget(given["budget"]),
        tours="tours" in given and given["tours"].flag(),
        notebooks=_notebooks(given["notebooks"]) if "notebooks" in given else _usual_notebooks(),
    )


def numbered_notebooks() -> tuple[Path, ...]:
    return tuple(sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb")))


def _usual_notebooks() -> tuple[Path, ...]:
    """Those up to the verdicts. The later ones need a study of their own, or none."""
    return tuple(path for path in numbered_notebooks() if path.name < "09")


def _setups(entry: Entry) -> dict[str, Setup]:
    setups: dict[str, Setup] = {}
    sources: dict[str, str] = {}
    for item in entry.items():
        for setup in _named_setups(item):
            for name, digest in setup.sources().items():
                if sources.setdefault(name, digest) != digest:
                    raise item.error(f"two different functions are named {name}; rename one.")
            setups[setup.name] = setup
    if not setups:
        raise entry.error("setups is empty; list some, or write `setups: paper`.")
    return setups


def _named_setups(item: Entry) -> list[Setup]:
    if item.given_object is not None:
        return [as_setup(item.given_object)]
    name = item.text()
    with item.blamed():
        if name.count("(") > name.count(")"):
            raise InputError(
                f"the setup {name!r} is cut short. Inside [...], YAML splits at every comma: "
                'put the name in quotes, as in "PACO(3,10)-MNS".'
            )
        names = PAPER_SETUPS if name.lower() == "paper" else [name]
        return [parse_setup(name, folder=item.folder) for name in names]


def _notebooks(entry: Entry) -> tuple[Path, ...]:
    # A name may leave out the number.
    ours = {name: path for path in numbered_notebooks() for name in (path.stem, path.stem[3:])}
    chosen: dict[str, Path] = {}
    for item in entry.items():
        path = ours.get(item.text()) or named_file(item, "a bundled notebook", list(ours))
        if chosen.setdefault(path.name, path) != path:
            raise item.error(f"two different notebooks are named {path.name}; rename one.")
    return tuple(chosen.values())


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
