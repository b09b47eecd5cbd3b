"""`check`: the contract in a process of its own, where a hang or a crash does no harm."""

import json
import linecache
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType
from typing import IO, Any

from tsplab import contract
from tsplab.custom.algorithms import OwnAlgorithm
from tsplab.custom.source import Reach
from tsplab.errors import AlgorithmError
from tsplab.jit import compile_all
from tsplab.names import as_setup
from tsplab.search.setup import Setup
from tsplab.searching import COMMON_KERNELS

_PATIENCE = 30.0  # seconds for one case
_COMPILING_PATIENCE = 600.0


@dataclass(frozen=True, repr=False)
class Passed:
    setup: str
    clauses: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([f"{self.setup} keeps the contract:", *(f"- {c}." for c in self.clauses)])


def check(algorithm: Any) -> Passed:
    """Try an algorithm against the contract that the built-in ones keep.

    The first breach raises an AlgorithmError, which says what went wrong, where and on what.
    """
    setup, case = as_setup(algorithm), ""
    clauses: list[str] = []
    packed = pickle.dumps(setup)
    compile_all([*COMMON_KERNELS, *setup.kernels()])  # here, where the user sees why it takes long
    for kind, *details in _news(packed):
        if kind == "clause":
            clauses, case = [*clauses, details[0]], ""
        elif kind == "case":
            case = f"On {details[0]}: "
        elif kind == "passed":
            return Passed(setup.name, tuple(clauses))
        else:
            reason, frames = details
            break
    broken = f"{setup.name} breaks the contract at: {(clauses or ['It starts'])[-1]}."
    raise AlgorithmError("\n".join([broken, case + reason, *_own_lines(setup, frames)[-1:]]))


def _own_lines(setup: Setup, frames: list[list[Any]]) -> list[str]:
    """Code that travels by value loses the name of its file, which is still known here."""
    files = {(code.co_name, code.co_firstlineno): code.co_filename for code in _codes(setup)}
    return [
        f"In {name}, line {line}: {linecache.getline(files[name, first], line).strip()}".strip(": ")
        for name, first, line in frames
        if (name, first) in files
    ]


def _codes(setup: Setup) -> set[CodeType]:
    own = Reach(setup.function).codes if isinstance(setup, OwnAlgorithm) else set()
    return own.union(*map(_codes, setup.parts()))


def _news(packed: bytes) -> Iterator[list[Any]]:
    """What the contract's process says. It ends in "passed" or "failed"."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", contract.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    lines: queue.Queue[bytes] = queue.Queue()
    with process:
        assert process.stdin and process.stdout
        reader = threading.Thread(target=_pass_on, args=(process.stdout, lines), daemon=True)
        try:
            reader.start()
            process.stdin.write(packed)
            process.stdin.close()
            patience = _COMPILING_PATIENCE
            while line := lines.get(timeout=patience):
                yield (news := json.loads(line))
                patience = _PATIENCE if news[0] == "case" else patience
            yield ["failed", f"it crashed its process, with exit status {process.wait()}.", []]
        except queue.Empty:
            advice = "Look for a loop that never ends, and that never asks run.stopped()."
            yield ["failed", f"it hung for {patience:g} s. {advice}", []]
        finally:
            process.kill()
            reader.join()


def _pass_on(pipe: IO[bytes], lines: queue.Queue[bytes]) -> None:
    for line in pipe:
        lines.put(line)
    lines.put(b"")
