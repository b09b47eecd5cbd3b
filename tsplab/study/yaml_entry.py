"""YAML values that know their line, and stay text until the reader asks for a type.

YAML's own guesses would read `1e6` as text, `010` as 8 and a file named `no` as False, and let
a repeated key replace the first. A study given as a Python mapping is read as if it were YAML.
"""

import re
from collections.abc import Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from numbers import Number
from pathlib import Path

import yaml

from tsplab.errors import InputError, did_you_mean

_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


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
    """The value under `key` in the file `path`, or in a mapping if there is no path."""

    path: Path | None
    key: str
    node: yaml.Node

    @classmethod
    def of(cls, value: Mapping[str, object], key: str) -> "Entry":
        return cls(None, key, _node(value))

    @classmethod
    def read(cls, path: Path, key: str) -> "Entry":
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

    def mapping(
        self, required: Iterable[str] = (), optional: Iterable[str] = ()
    ) -> dict[str, "Entry"]:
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

    def items(self) -> list["Entry"]:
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
