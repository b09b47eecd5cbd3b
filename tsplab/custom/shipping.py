"""Pickling a user's algorithm by value, so that a worker needs none of the user's files."""

import pickle
import threading
from contextlib import ExitStack
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import cloudpickle

from tsplab.custom.source import Reach
from tsplab.errors import InputError
from tsplab.search.setup import Setup

_under_way = ContextVar("under_way", default=False)
_registry = threading.Lock()  # cloudpickle's list of modules is the whole process's


def under_way() -> bool:
    return _under_way.get()


def by_value(setup: Setup, reach: Reach) -> tuple[Any, ...]:
    """What its `__reduce__` returns."""
    with _registry, ExitStack() as undo:
        undo.callback(_under_way.reset, _under_way.set(True))
        for module in reach.modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return _unpacked, (cloudpickle.dumps(setup),)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{setup.name} cannot be sent to a worker: {error}. "
                "Make what it needs inside the function, or keep it in plain numbers and arrays."
            ) from None


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> Setup:
    """Once a process, so that numba compiles it once."""
    return pickle.loads(packed)
