"""`module:function`: the only place where a name makes tsplab run a user's code."""

import importlib
import sys
import traceback
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from tsplab.custom import parameters
from tsplab.custom.algorithms import own_setup
from tsplab.engine.errors import InputError, did_you_mean
from tsplab.engine.jit import Kernel
from tsplab.search.local_search import LocalSearch, shuffle
from tsplab.search.run import Descent, Run, Tour
from tsplab.search.setup import Setup


@dataclass(frozen=True)
class StandIn(LocalSearch):
    """Takes the place of a `module:function` that is not imported. It leaves a tour as it is."""

    reference: str
    role: str = "setup"
    given: parameters.Given = ()

    def __post_init__(self) -> None:
        _split(self.reference)

    def __call__(self, /, **values: Any) -> "StandIn":
        return replace(self, given=parameters.checked(values))

    def apply(self, run: Run, tour: Tour, *_: Tour) -> Tour:
        """As an operator."""
        return run.construct(shuffle, run.n, run.n)

    @property
    def name(self) -> str:
        return parameters.spelt(_split(self.reference)[1], self.given)

    def kernels(self) -> tuple[Kernel, ...]:
        return (shuffle,)

    def prepare(self, run: Run) -> Descent:
        return lambda tour: None


def imported_setup(reference: str, role: str, folder: Path | None) -> Setup:
    """The module is sought in `folder`, then in the working directory, then as Python would."""
    name, function = _split(reference)
    module = _module(name, [Path(each).absolute() for each in (folder, ".") if each])
    if not hasattr(module, function):
        hint = did_you_mean(function, vars(module))
        raise InputError(f"the module {name} has no function {function}.{hint}")
    try:
        return own_setup(getattr(module, function), role)
    except InputError as error:
        raise InputError(f"{reference}: {error}") from None


def _split(reference: str) -> tuple[str, str]:
    name, _, function = reference.partition(":")
    name = name.removesuffix(".py")
    if not all(part.isidentifier() for part in [*name.split("."), function]):
        raise InputError(f"expected module:function, as in mine:or_opt, got {reference!r}.")
    return name, function


def _module(name: str, folders: list[Path]) -> ModuleType:
    path_before, sys.path[:0] = sys.path[:], map(str, folders)
    try:
        importlib.invalidate_caches()
        for file in (folder / f"{name}.py" for folder in folders):
            if file.is_file():
                return _executed(file, file.read_bytes())
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"there is no {name}.py in {folders[0]}, and no such module."
            ) from None
        frames = traceback.extract_tb(error.__traceback__)
        own = [each for each in frames if any(map(Path(each.filename).is_relative_to, folders))]
        own = [each for each in own if each.name == "<module>"]
        where = f" on line {own[-1].lineno} of {own[-1].filename}" if own else ""
        raise InputError(
            f"importing {name} failed{where}: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path[:] = path_before


@lru_cache(maxsize=32)
def _executed(file: Path, content: bytes) -> ModuleType:
    """The file as it is now. Python would give what it first imported under that name."""
    module = ModuleType(file.stem)
    module.__file__, other = str(file), sys.modules.get(file.stem)
    sys.modules[file.stem] = module  # a dataclass looks for its module while it is made
    try:
        exec(compile(decode_source(content), file, "exec", dont_inherit=True), vars(module))
    finally:
        sys.modules.pop(file.stem, None)
        sys.modules.update({file.stem: other} if other else {})
    return module
