"""A plan's `instances`, under the names that they have in a store."""

import re
from pathlib import Path
from typing import Any

from tsplab.errors import did_you_mean
from tsplab.formats.catalogue import CATALOGUE, PAPER_INSTANCES, entry_named, is_listed
from tsplab.formats.loading import load
from tsplab.formats.packed import SUFFIX
from tsplab.problem.instance import Instance
from tsplab.study.yaml_entry import Entry

# The user's own file or object, or None for one of TSPLIB's.
Source = Path | Instance | None

_SIZE_KEYS = ("min_cities", "max_cities")
_FILE_KEYS = ("name", "columns", "metric", "sheet", "decimal")
_LONGEST_NAME = 50  # characters, of up to four bytes each


def read_instances(entry: Entry) -> dict[str, Source]:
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


def named_file(item: Entry, otherwise: str, names: list[str]) -> Path:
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
    if item.is_mapping:
        given = item.mapping(optional=(*_SIZE_KEYS, "file", *_FILE_KEYS))
        return _size_range(item) if given.keys() <= set(_SIZE_KEYS) else _read_with_options(item)
    text = item.text()
    if text.lower() == "paper":
        return dict.fromkeys(PAPER_INSTANCES)
    if is_listed(text):
        return {entry_named(text).name: None}
    file = named_file(item, "a TSPLIB name", list(CATALOGUE))
    return {file.name: file}


def _named_object(instance: Instance, name: str) -> dict[str, Source]:
    known = CATALOGUE.get(name)
    if known and (known.fingerprint, known.optimum) == (instance.fingerprint, instance.optimum):
        return {name: None}
    safe = re.sub(r"[^\w+. -]|^\.", "_", name)[:_LONGEST_NAME] or "_"
    return {safe.removesuffix(SUFFIX) + SUFFIX: instance}


def _read_with_options(item: Entry) -> dict[str, Source]:
    """A copy of the file would not load without the options, so the store keeps what was read."""
    given = item.mapping(required=("file",), optional=_FILE_KEYS)
    file = named_file(given.pop("file"), "a file", [])
    name = given.pop("name").text() if "name" in given else file.stem
    options: dict[str, Any] = {
        key: [each.text() for each in value.items()] if value.is_list else value.text()
        for key, value in given.items()
    }
    with item.blamed():
        return _named_object(load(file, **options), name)


def _size_range(item: Entry) -> dict[str, Source]:
    given = item.mapping(optional=_SIZE_KEYS)
    bounds = {key: value.whole(least=0) for key, value in given.items()}
    sizes = range(bounds.get("min_cities", 0), bounds.get("max_cities", 2**62) + 1)
    names = [name for name in PAPER_INSTANCES if CATALOGUE[name].n in sizes]
    if not names:
        raise item.error("none of the paper's instances has a size in this range.")
    return dict.fromkeys(names)
