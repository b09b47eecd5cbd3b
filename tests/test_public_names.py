"""What an editor shows of each name in `tsplab.__all__`: its types, parameters and an example."""

import inspect
import re
from typing import Any, get_overloads

import pytest

import tsplab

CALLABLE = [name for name in tsplab.__all__ if callable(getattr(tsplab, name))]


def parameters(thing):
    if isinstance(thing, type) and issubclass(thing, Exception):
        return []
    return [p for p in inspect.signature(thing).parameters.values() if not p.name.startswith("_")]


@pytest.mark.parametrize("name", CALLABLE)
def test_it_is_typed(name):
    thing = getattr(tsplab, name)
    assert [p.name for p in parameters(thing) if p.annotation is p.empty] == []
    if not isinstance(thing, type):
        for form in get_overloads(thing) or [thing]:
            assert form.__annotations__.get("return", Any) is not Any


@pytest.mark.parametrize("name", CALLABLE)
def test_its_docstring_explains_each_parameter(name):
    """An entry is a line such as `seed: ...`, or `start, end: ...` for several."""
    thing = getattr(tsplab, name)
    entries = re.findall(r"^ +([\w*, ]+): \S", inspect.getdoc(thing), re.MULTILINE)
    explained = re.findall(r"\w+", " ".join(entries))
    assert [p.name for p in parameters(thing) if p.name not in explained] == []


@pytest.mark.parametrize("name", CALLABLE)
def test_its_docstring_has_an_example(name):
    example = re.split(r"Examples?:|>>>", getattr(tsplab, name).__doc__, maxsplit=1)[1:]
    assert example, "no example"
    assert set(re.findall(r"\btsplab\.(\w+)\(", example[0])) <= set(tsplab.__all__)
