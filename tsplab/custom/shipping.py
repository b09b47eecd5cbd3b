"""Pickling a user's algorithm by value, so that a worker needs none of the user's files."""

import io
import pickle
import sys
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


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """functools pickles a cached function by its name, which a worker does not know."""
        if type(value) is type(_unpacked) and not _is_library(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _is_library(module: str) -> bool:
    by_value = module == "__main__" or module in cloudpickle.list_registry_pickle_by_value()
    return module in sys.modules and not by_value


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def under_way() -> bool:
    return _under_way.get()


def by_value(setup: Setup, reach: Reach) -> tuple[Any, ...]:
    """What its `__reduce__` returns."""
    if reach.has_generator:
        raise InputError(
            f"{setup.name} uses a random generator that was made outside it, so every worker would "
            "repeat the same runs. Use run.random and run.below, or make it inside the function: "
            "np.random.default_rng(run.below(2**30))."
        )
    with _registry, ExitStack() as undo:
        undo.callback(_under_way.reset, _under_way.set(True))
        for module in reach.modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            _Pickler(packed := io.BytesIO()).dump(setup)
            return _unpacked, (packed.getvalue(),)
        except (pickle.PicklingError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{setup.name} cannot be sent to a worker: {error}. "
                "Make what it needs inside the function, or keep it in plain numbers and arrays."
            ) from None


@lru_cache(maxsize=64)
def _unpacked(packed: bytes) -> Setup:
    """Once a process, so that numba compiles it once."""
    return pickle.loads(packed)
