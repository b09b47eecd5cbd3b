"""Whether a run of a user's function replays, which it does if the run's seed alone decides it.

There are two tests. `Randomness` reads the function's code for other sources of chance, and
`ReplayCheck` sees whether a generator, or a value that the function reads, changes during the run.
"""

import builtins
import dis
import pickle
import random
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import cache, lru_cache
from itertools import islice, pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from tsplab.custom.source import Source, nested_codes
from tsplab.engine.meter import elapsed
from tsplab.search.run import Run

PROGRAM = "another program"
_CAUSES = {
    "the clock": r"time\.(time|monotonic|perf_counter|process_time|thread_time|clock_gettime)(_ns)?"
    r"|.*\bdatetime\.(now|utcnow|today)|(posix|nt)\.times|resource\.getrusage",
    "the system's randomness": r"(posix|nt)\.(urandom|getrandom|getpid)|secrets\..*"
    r"|uuid\.uuid[1467]|random\.SystemRandom",
    PROGRAM: r"subprocess\.(run|call|check_.*|Popen|get.*output)|(posix|nt)\.system",
}
PROGRESS = "run.progress, which depends on the budget"
_ORDER = "the order of a set, or a hash, which differs between processes"
_ONLY_WRITES = ("append", "extend", "add", "put", "write")
_LOAD = re.compile(r"LOAD_(GLOBAL|NAME|DEREF|FAST)|STORE_FAST_LOAD_FAST")
_MOST_ITEMS = 1000  # of one container, which are looked at
_UNKNOWN = object()
_entropy = [0, 0]  # the last that a generator took from the system; the last that it surely used


class Randomness(Source):
    """`cause` names a source of chance that the function uses. `digest` hashes what it reads."""

    def __init__(self, function: Any) -> None:
        self.cause = ""
        super().__init__(function)
        if self.has_generator:
            self.cause = "a random generator that was made outside it"

    def _described(self, value: Any, names: frozenset[str] = frozenset()) -> str:
        if isinstance(value, np.ndarray):
            value = value.flat[: _MOST_ITEMS**2]
        elif isinstance(value, set | frozenset) and _is_salted(value):
            self.cause = _ORDER
        return super()._described(value, names)

    def _parts(self, value: Any, names: frozenset[str]) -> Any:
        self._note(value)
        parts = super()._parts(value, names)
        if isinstance(parts, str):
            return parts
        some = parts[:_MOST_ITEMS] + parts[_MOST_ITEMS:][-1:]
        return [part for part in some if part is not None]  # None carries nothing to a later run

    def _function(self, function: FunctionType) -> str:
        code, outer = function.__code__, _outer_values(function)
        names = frozenset(name for each in nested_codes(code) for name in each.co_names)
        read: dict[str, Any] = {}
        for (value, step), (argument, following) in pairwise(_values(code, outer)):
            self._note(value)
            if following.opname == "LOAD_ATTR" and following.argval == "progress":
                self.cause = self.cause or PROGRESS
            if following.opname == "CONTAINS_OP" and isinstance(value, set | frozenset):
                read[f"in {step.argval}"] = sorted(map(repr, value))  # Its order has no say here.
                continue
            # These are the sets that it makes. Those made outside it are met in `_described`.
            is_member = following.opname in ("BUILD_SET", "SET_ADD") and following.arg
            hashed = value if is_member or type(value) is frozenset else None
            if any(value is each for each in (set, frozenset, hash)) and not callable(argument):
                hashed = argument
            if _is_salted(hashed):
                self.cause = _ORDER
            # A log that the function only adds to has no say in it.
            if _LOAD.match(step.opname) and following.argval not in _ONLY_WRITES:
                read |= {name: outer[name] for name in _names(step) if name in outer}
        return self._described([read, vars(function)], names)

    def _note(self, value: Any) -> None:
        if isinstance(getattr(value, "__self__", None), random.Random | np.random.RandomState):
            self.cause = "the global generator of random or np.random"
        for cause, pattern in _CAUSES.items():
            if callable(value) and re.fullmatch(pattern, _full_name(value)):
                self.cause = cause


class ReplayCheck:
    """Marks a run as not replayable if its function draws on chance or changes what it reads.

    The global generators are watched too, as a library may draw on the function's behalf. The time
    that all this takes is not charged to the run.
    """

    def __init__(self, function: Any, run: Run) -> None:
        self._function, self._run, self._calls = function, run, 0
        self._before = self._state()

    def after_call(self) -> None:
        """Looks after the 1st, 2nd, 4th, ... call and at a stop, since calls can be very short."""
        self._calls += 1
        if self._run.replayable and (self._calls.bit_count() == 1 or self._run.meter.stop):
            state = self._state()
            self._run.replayable = state is not None and state == self._before

    def _state(self) -> object:
        """None if it draws on chance."""
        meter, state = self._run.meter, None
        began = elapsed(meter)
        with suppress(Exception):  # The user's objects may nest too deeply, or raise anything.
            found = Randomness(self._function)
            state = None if found.cause else (found.digest, generator_states(), _entropy[0])
        meter.started += elapsed(meter) - began
        return state


def generator_states() -> tuple[object, ...]:
    """These change with a draw from a global generator, and when one is made without a seed."""
    _watch_entropy()
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False)), _entropy[1]


@cache
def _watch_entropy() -> None:
    """Neither numpy nor random has a hook for this, so their ways to the system are wrapped."""
    bits: Any = np.random.bit_generator
    randbits, seed = bits.randbits, random.Random.seed

    def noted_randbits(count: int) -> Any:
        _entropy[0] = randbits(count)
        # RandomState takes entropy even when it has a seed, and then drops it.
        if "RandomState" not in sys._getframe(1).f_code.co_names:
            _entropy[1] = _entropy[0]
        return _entropy[0]

    def noted_seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, a, version)
        if a is None:
            _entropy[:] = 2 * [randbits(64)]

    bits.randbits, random.Random.seed = noted_randbits, noted_seed  # type: ignore[method-assign]


def _is_salted(value: Any) -> bool:
    """Whether it, or what it holds, is hashed differently in each process."""
    if isinstance(value, tuple | list | dict | set | frozenset):
        return any(_is_salted(each) for each in islice(value, _MOST_ITEMS))
    return isinstance(value, str | bytes | Enum | FunctionType)


def _outer_values(function: FunctionType) -> dict[str, Any]:
    code = function.__code__
    values = dict(function.__globals__)
    for name in code.co_varnames:
        values.pop(name, None)
    parameters = code.co_varnames[: code.co_argcount]
    values |= zip(parameters[::-1], (function.__defaults__ or ())[::-1], strict=False)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not filled yet
            values[name] = cell.cell_contents
    return values | (function.__kwdefaults__ or {})


def _values(code: CodeType, outer: dict[str, Any]) -> Iterator[tuple[Any, dis.Instruction]]:
    """What each instruction loads, as far as names and their attributes tell, as in `np.random`.

    Bytecode serves because the source is not always at hand.
    """
    known, value, module = vars(builtins) | outer, _UNKNOWN, None
    for step in _instructions(code):
        if step.opname.startswith(("STORE_FAST", "STORE_DEREF")):
            known[_names(step)[0]] = value
        if _LOAD.match(step.opname):
            value = known.get(_names(step)[-1], _UNKNOWN)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(value, ModuleType | type):
            value = getattr(value, step.argval, _UNKNOWN)
        elif step.opname == "IMPORT_NAME":
            module = sys.modules.get(step.argval)
            value = sys.modules.get(step.argval.partition(".")[0], _UNKNOWN)
        elif step.opname == "IMPORT_FROM":
            value = getattr(module, step.argval, getattr(value, step.argval, _UNKNOWN))
        else:
            value = step.argval if step.opname == "LOAD_CONST" else _UNKNOWN
        yield value, step


@lru_cache(maxsize=256)
def _instructions(code: CodeType) -> list[dis.Instruction]:
    steps = (step for each in nested_codes(code) for step in dis.get_instructions(each))
    return [step for step in steps if step.opname not in ("EXTENDED_ARG", "PUSH_NULL", "NOP")]


def _names(step: dis.Instruction) -> tuple[str, ...]:
    """From Python 3.13 on, one instruction can stand for two."""
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _full_name(value: Any) -> str:
    if not callable(value) or not hasattr(value, "__qualname__"):
        return ""
    return f"{getattr(value, '__module__', '')}.{value.__qualname__}"
