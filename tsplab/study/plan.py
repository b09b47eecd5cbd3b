"""What a study is to run, read from its YAML file or a mapping. docs/studies.md has the keys."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import partial
from itertools import product
from numbers import Number
from pathlib import Path
from typing import Any

import cloudpickle
import yaml

from tsplab.custom import parameters
from tsplab.custom.external import External, check_runnable
from tsplab.engine.errors import InputError, did_you_mean, spelt_as, warn_once
from tsplab.engine.paths import bundled
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named, is_listed
from tsplab.formats.loading import SUFFIX, load
from tsplab.formats.saved_routes import known_stops
from tsplab.names import PAPER_SETUPS, as_setup, parse_setup, parse_unimported
from tsplab.problem.distances import METRICS
from tsplab.problem.families import generate
from tsplab.problem.insertion import completed
from tsplab.problem.instance import Instance
from tsplab.problem.paths import Ends
from tsplab.search.paper_clock import check_priced
from tsplab.search.setup import Setup
from tsplab.study.manifest import BudgetRule, Count

# The user's own file or object, or None for one of TSPLIB's.
Source = Path | Instance | None

_PER_SIZE = re.compile(r"(?P<factor>.*?)[ *]*n(\^(?P<power>[1-4]))?")
_SIZE_KEYS = ("min_cities", "max_cities")
_FILE_KEYS = (
    "name",
    "family",
    "initial",
    "columns",
    "metric",
    "sheet",
    "decimal",
    "encoding",
    "no_road",
    "revisit",
)
# The options that settle a file which has two plausible readings.
_READINGS: list[dict[str, Any]] = [{}, {"no_road": "none"}, {"columns": "1,2"}]
_READINGS += [{"metric": metric} for metric in ("euclidean", *METRICS)]
_MOST_GENERATED = 20_000_000  # cities, in one entry
_LONGEST_NAME = 50  # characters, of up to four bytes each
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Plan:
    """Every setup runs `runs` times on every instance. Both go by their names in the store.

    Reading a plan runs no code: each `module:function` has a stand-in until `imported` is called.
    """

    name: str
    algorithms: dict[str, Setup]
    instances: dict[str, Source]
    runs: int
    seed: int
    budget: BudgetRule
    tours: bool
    notebooks: tuple[Path, ...]
    timeout: float | None = None
    prove: float = 0  # seconds for the proof of each unknown optimum
    unimported: Entry | None = None  # the setups as they were written, if they name a module
    # A module may keep a function under another name than its own, by which the store knows it.
    imported_names: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.budget.paper_seconds:
            check_priced(*self.algorithms.values())
        for setup in self.algorithms.values():
            check_runnable(setup, self.budget.limits(1)["seconds"])

    def imported(self) -> Plan:
        """With the users' own functions. This runs the modules that the plan names."""
        if self.unimported is None:
            return self
        items = self.unimported.items()
        real = {item: _named_setups(item, True) for item in items if _names_a_module(item)}
        names = {
            stand_in.name: setup.name
            for item, setups in real.items()
            for stand_in, setup in zip(_named_setups(item), setups, strict=True)
        }
        algorithms = _setups(self.unimported, real)
        return replace(self, algorithms=algorithms, unimported=None, imported_names=names)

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
        optional=("name", "seed", "timeout", "prove", "tours", "notebooks"),
    )
    unnamed = entry.path.stem if entry.path else "unnamed"
    return Plan(
        name=given["name"].text() if "name" in given else unnamed,
        algorithms=_setups(given["setups"], {}),
        unimported=given["setups"] if any(map(_names_a_module, given["setups"].items())) else None,
        instances=_instances(given["instances"]),
        timeout=given["timeout"].positive() if "timeout" in given else None,
        prove=given["prove"].positive() if "prove" in given else 0,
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


def _setups(entry: Entry, imported: dict[Entry, list[Setup]]) -> dict[str, Setup]:
    setups: dict[str, Setup] = {}
    sources: dict[str, str] = {}
    for item in entry.items():
        for setup in imported.get(item) or _named_setups(item):
            for name, digest in setup.sources().items():
                if sources.setdefault(name, digest) != digest:
                    raise item.error(f"two different functions are named {name}; rename one.")
            setups[setup.name] = setup
    if not setups:
        raise entry.error("setups is empty; list some, or write `setups: paper`.")
    return setups


def _named_setups(item: Entry, importing: bool = False) -> list[Setup]:
    if item.is_mapping and "command" in item.keys:
        given = item.mapping(required=("name", "command"))
        command = [word.text() for word in given["command"].items()]
        with item.blamed():
            return [External(given["name"].text(), command, folder=item.folder)]
    given = item.mapping(required=("setup",), optional=item.keys) if item.is_mapping else {}
    written = given.pop("setup", item)
    grid = {
        key: [parameters.from_text(v.text()) for v in each.items()] for key, each in given.items()
    }
    choices = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    if not choices:
        raise item.error("a parameter has an empty list of values.")
    if written.given_object is not None:
        setup: Any = as_setup(written.given_object)
        if grid and not callable(setup):
            raise item.error(f"{setup} is no function; list its forms with their parameters set.")
        return [setup(**values) for values in choices] if grid else [setup]
    name = written.text()
    if grid and name.count(":") != 1:
        raise item.error(f"parameters need a setup with one module:function in it, got {name!r}.")
    with item.blamed():
        if name.count("(") > name.count(")"):
            raise InputError(
                f"the setup {name!r} is cut short. Inside [...], YAML splits at every comma: "
                'put the name in quotes, as in "PACO(3,10)-MNS".'
            )
        names = [parameters.inserted(name, values) for values in choices]
        names = [*PAPER_SETUPS] if name.lower() == "paper" else names
        parse = partial(parse_setup, folder=item.folder) if importing else parse_unimported
        return [parse(each) for each in names]


def _names_a_module(item: Entry) -> bool:
    if item.is_mapping:
        if "command" in item.keys:
            return False
        item = item.mapping(required=("setup",), optional=item.keys)["setup"]
    return item.given_object is None and ":" in item.text()


def _notebooks(entry: Entry) -> tuple[Path, ...]:
    # A name may leave out the number.
    ours = {name: path for path in numbered_notebooks() for name in (path.stem, path.stem[3:])}
    chosen: dict[str, Path] = {}
    for item in entry.items():
        path = ours.get(item.text()) or _named_file(item, "a bundled notebook", list(ours))
        if chosen.setdefault(path.name, path) != path:
            raise item.error(f"two different notebooks are named {path.name}; rename one.")
    return tuple(chosen.values())


def _budget(entry: Entry) -> BudgetRule:
    given = entry.mapping(optional=[each.name for each in fields(BudgetRule)])
    if "cap" in given and not given.keys() & {"seconds", "per_city"}:
        raise given["cap"].error("cap limits seconds + per_city × n; give one of those too.")
    if not given:
        raise entry.error(
            "budget is empty; give seconds, per_city, paper_seconds, max_de or max_fe."
        )
    limits: dict[str, Any] = {
        key: _count(value) if key in ("max_fe", "max_de") else value.positive()
        for key, value in given.items()
    }
    return BudgetRule(**limits)


def _count(entry: Entry) -> Count:
    """A number such as `1e6`, or one that grows with the cities, such as `30 n^3`."""
    if match := _PER_SIZE.fullmatch(entry.text()):
        return Count(entry.whole(1, match["factor"] or "1"), int(match["power"] or 1))
    if "n" in entry.text():
        raise entry.error(
            f"{entry.key} must look like 1e6, 500 n or 30 n^3 (up to n^4), got {entry.text()!r}."
        )
    return Count(entry.whole(least=1))


# Instances, under the names that they have in a store


def _instances(entry: Entry) -> dict[str, Source]:
    instances: dict[str, Source] = {}
    # Some file systems ignore letter case, and a store copies files by their names.
    by_lower_name: dict[str, object] = {}
    for item in entry.items():
        for name, source in _named_instances(item).items():
            identity = source.fingerprint if isinstance(source, Instance) else source
            if by_lower_name.setdefault(name.lower(), identity) != identity:
                raise item.error(f"two different instances are named {name}; rename one.")
            instances[name] = source
    if not instances:
        raise entry.error("instances is empty; list some, or write `instances: paper`.")
    return instances


def load_file(path: str | Path, stored: Mapping[str, Any] | None) -> Instance:
    """A file that a study names without options. `stored` are a store's facts on it, if any.

    The store's runs were made on one reading of the file, which the fingerprint identifies.
    """
    if stored:
        for options in _READINGS:
            with suppress(InputError):
                if (instance := load(path, **options)).fingerprint == stored["fingerprint"]:
                    return instance
    with spelt_as(lambda name, value: f"{{file: {_yaml(str(path))}, {_as_key(name, value)}}}"):
        return load(path)


def as_stored(instances: dict[str, Source], stored: Mapping[str, Any]) -> dict[str, Source]:
    """A file keeps its name in a store when options are added that do not change its reading."""
    renamed: dict[str, Source] = {}
    for name, source in instances.items():
        if isinstance(source, Instance) and (file := source.source) and name not in stored:
            facts = stored.get(file.name, {})
            known = facts.get("fingerprint"), None if facts.get("proved") else facts.get("optimum")
            if known == (source.fingerprint, source.optimum):
                name, source = file.name, file
        renamed[name] = source
    return renamed


def _named_file(item: Entry, otherwise: str, names: list[str]) -> Path:
    """The file that an item names, as seen from the study's file."""
    path = item.folder / Path(item.text()).expanduser()
    if not path.is_file():
        raise item.error(
            f"{item.text()!r} is not {otherwise}, and there is no file {path}."
            f"{did_you_mean(item.text(), names)}"
        )
    return path.parent.resolve() / path.name


def _named_instances(item: Entry) -> dict[str, Source]:
    if isinstance(item.given_object, Instance):
        return _named_object(item.given_object, item.given_object.name)
    if item.given_object is not None:
        raise item.error(
            f"an instance is a name, a path or an Instance, got a {item.node.id}; "
            "make one of it with tsplab.load."
        )
    if item.is_mapping and "generate" in item.keys:
        return _generated(item)
    if item.is_mapping:
        given = item.mapping(optional=(*_SIZE_KEYS, "generate", "file", *_FILE_KEYS))
        return _size_range(item) if given.keys() <= set(_SIZE_KEYS) else _read_with_options(item)
    text = item.text()
    if text.lower() == "paper":
        return dict.fromkeys(PAPER_INSTANCES)
    if is_listed(text):
        return {entry_named(text).name: None}
    file = _named_file(item, "a TSPLIB name", list(CATALOGUE))
    return {file.name: file}


def _named_object(instance: Instance, name: str) -> dict[str, Source]:
    known = CATALOGUE.get(name)
    same = known and (known.fingerprint, known.optimum) == (instance.fingerprint, instance.optimum)
    if same and not instance.family:
        return {name: None}
    safe = re.sub(r"[^\w+. -]|^\.", "_", name)[:_LONGEST_NAME] or "_"
    return {safe.removesuffix(SUFFIX) + SUFFIX: instance}


def _read_with_options(item: Entry) -> dict[str, Source]:
    """A copy of the file would not load without the options, so the store keeps what was read."""
    given = item.mapping(required=("file",), optional=_FILE_KEYS)
    named = given.pop("file")
    file = named.text() if is_listed(named.text()) else _named_file(named, "a file", [])
    own: dict[str, Any] = {key: given.pop(key).text() for key in ("name", "family") if key in given}
    name = own.setdefault("name", Path(file).stem)
    initial = given.pop("initial", None)
    revisit = "revisit" in given and given.pop("revisit").flag()
    options: dict[str, Any] = {
        key: [each.text() for each in value.items()] if value.is_list else value.text()
        for key, value in given.items()
    }
    stops: Any = [each.text() for each in initial.items()] if initial else None
    if initial and not initial.is_list:
        stops = _named_file(initial, "a list of stops", [])
    with item.blamed(), spelt_as(_as_key):
        instance = load(file, **options)
        instance = instance.along_shortest_paths() if revisit else instance
        if stops is not None:
            known = known_stops(stops, instance)
            route = instance.overlay(Ends(int(known.cities[0]))).route
            own["initial"] = completed(known.cities, instance, route)
            for note in known.notes:
                warn_once(f"{name}: {note}")
        return _named_object(replace(instance, **own), name)


def _generated(item: Entry) -> dict[str, Source]:
    given = item.mapping(required=("generate", "cities"), optional=("count", "seed"))
    first = given["seed"].whole(least=0) if "seed" in given else 0
    seeds = range(first, first + (given["count"].whole(least=1) if "count" in given else 1))
    families = [each.text() for each in given["generate"].items()]
    sizes = [each.whole(least=1) for each in given["cities"].items()]
    if len(seeds) * len(families) * sum(sizes) > _MOST_GENERATED:
        raise item.error(f"these are more than {_MOST_GENERATED:,} cities in all; ask for fewer.")
    with item.blamed():
        instances = [generate(*each) for each in product(families, sizes, seeds)]
    return {instance.name + SUFFIX: instance for instance in instances}


def _as_key(name: str, value: object) -> str:
    return f"{name}: {_yaml(str(value))}"


def _yaml(text: str) -> str:
    return text if re.fullmatch(r"-?\w[\w.+-]*", text) else json.dumps(text, ensure_ascii=False)


def _size_range(item: Entry) -> dict[str, Source]:
    given = item.mapping(optional=_SIZE_KEYS)
    bounds = {key: value.whole(least=0) for key, value in given.items()}
    sizes = range(bounds.get("min_cities", 0), bounds.get("max_cities", 2**62) + 1)
    names = [name for name in PAPER_INSTANCES if CATALOGUE[name].n in sizes]
    if not names:
        raise item.error("none of the paper's instances has a size in this range.")
    return dict.fromkeys(names)


# Reading YAML


class _Object(yaml.Node):
    """A value that YAML cannot spell, such as a Setup."""

    def __init__(self, value: object) -> None:
        super().__init__("", value, None, None)
        self.id = type(value).__name__


def _node(value: object) -> yaml.Node:
    if isinstance(value, Mapping):
        pairs = [(_node(key), _node(each)) for key, each in value.items() if each is not None]
        return yaml.MappingNode("", pairs)
    if isinstance(value, list | tuple | KeysView | ValuesView | Iterator):
        return yaml.SequenceNode("", [_node(each) for each in value])
    if isinstance(value, str | Number | Path):
        return yaml.ScalarNode("", str(value))
    return _Object(value)


@dataclass(frozen=True)
class Entry:
    """The value under `key` in the file `path`, or in a mapping if there is no path.

    It knows its line, and stays text until the reader asks for a type. YAML's own guesses would
    read `1e6` as text, `010` as 8 and a file named `no` as False, and let a repeated key win.
    """

    path: Path | None
    key: str
    node: yaml.Node

    @classmethod
    def of(cls, value: Mapping[str, object], key: str) -> Entry:
        return cls(None, key, _node(value))

    @classmethod
    def read(cls, path: Path, key: str) -> Entry:
        try:
            node = yaml.compose(path.read_bytes(), yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            cause = ", ".join(filter(None, [error.context, error.problem]))
            raise InputError(f"{path}, line {line}: not valid YAML: {cause}.") from None
        except yaml.reader.ReaderError as error:
            raise InputError(
                f"{path} is not UTF-8 text: {error.reason} at position {error.position}."
            ) from None
        if node is None:
            raise InputError(f"{path} is empty.")
        return cls(path, key, node)

    @property
    def folder(self) -> Path:
        """Where relative paths start."""
        return self.path.parent if self.path else Path()

    @property
    def given_object(self) -> object:
        return self.node.value if isinstance(self.node, _Object) else None

    def error(self, message: str) -> InputError:
        if self.path is None:
            return InputError(message)
        return InputError(f"{self.path}, line {self.node.start_mark.line + 1}: {message}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this entry's file and line to an InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def keys(self) -> list[str]:
        return [Entry(self.path, "a key", key).text() for key, _ in self.node.value]

    def mapping(
        self, required: Iterable[str] = (), optional: Iterable[str] = ()
    ) -> dict[str, Entry]:
        valid = [*required, *optional]
        if not self.is_mapping:
            raise self.error(f"{self.key} must be `key: value` pairs, from {', '.join(valid)}.")
        entries = {}
        for key_node, value in self.node.value:
            label = Entry(self.path, "a key", key_node)
            key = label.text()
            if key[0].isdigit():
                raise label.error("a comma splits a number; write it like 0.5 or 1000000.")
            if key not in valid:
                hint = did_you_mean(key, valid) or f" The keys are {', '.join(valid)}."
                raise label.error(f"unknown key {key!r} in {self.key}.{hint}")
            if key in entries:
                raise label.error(f"{key} is given twice.")
            entries[key] = Entry(self.path, key, value)
        if missing := [key for key in required if key not in entries]:
            place = f"{self.path}: " if self.path else ""
            raise InputError(f"{place}{self.key} lacks {' and '.join(missing)}.")
        return entries

    def items(self) -> list[Entry]:
        """The members of a list; any other value counts as a list of one."""
        if self.is_list:
            return [Entry(self.path, self.key, node) for node in self.node.value]
        return [self]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.key} must be a single value here, not a {self.node.id}.")
        if not self.node.value.strip():
            raise self.error(f"{self.key} has no value.")
        return self.node.value.strip()

    def flag(self) -> bool:
        if self.text().lower() not in _FLAGS:
            raise self.error(f"{self.key} must be true or false, got {self.text()!r}.")
        return _FLAGS[self.text().lower()]

    def positive(self) -> float:
        text = self.text()
        if not _NUMBER.fullmatch(text) or not 0 < float(text) < 2**63:
            raise self.error(f"{self.key} must be a number above 0, such as 0.5, got {text!r}.")
        return float(text)

    def whole(self, least: int, text: str | None = None) -> int:
        """The value, or the part of it given as `text`, as an int that fits int64."""
        text = self.text() if text is None else text
        # 1.000 is one to YAML and a thousand to half of Europe.
        if not _NUMBER.fullmatch(text) or text.endswith(".000") or not _is_whole(text):
            raise self.error(
                f"{self.key} must be a whole number, such as 20 or 1e6, got {self.text()!r}."
            )
        if not least <= Decimal(text) < 2**63:
            raise self.error(f"{self.key} must lie in {least}..2**63 - 1, got {self.text()}.")
        return int(Decimal(text))


def _is_whole(text: str) -> bool:
    return Decimal(text) == Decimal(text).to_integral_value()
