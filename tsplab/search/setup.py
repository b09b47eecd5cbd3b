"""A setup is an algorithm with all its parameters. It holds no state, so it can be reused."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NoReturn

from tsplab.errors import InputError
from tsplab.jit import Kernel, compile_all
from tsplab.search.run import Run
from tsplab.search.switches import Switches, checked_switches


class Setup(ABC):
    """Only a setup's constructor and its `name` are public."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The canonical name, from which `parse_setup` makes an equal setup."""

    @abstractmethod
    def kernels(self) -> tuple[Kernel, ...]:
        """Every kernel that a run may call, to be compiled before its clock starts."""

    @abstractmethod
    def solve(self, run: Run) -> NoReturn:
        """Search until the run raises `Stopped`. Requires four cities or more."""

    def parts(self) -> tuple["Setup", ...]:
        """The setups that it is made of."""
        return ()

    def sources(self) -> dict[str, str]:
        """The hash of each of a user's functions in it, by name."""
        hashes: dict[str, str] = {}
        for name, digest in (entry for part in self.parts() for entry in part.sources().items()):
            if hashes.setdefault(name, digest) != digest:
                raise InputError(f"{self.name} has two different functions {name}; rename one.")
        return hashes

    def compile(self) -> None:
        """Make all its code ready, a user's too."""
        compile_all(self.kernels())
        for part in self.parts():
            part.compile()

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True, init=False)
class Variant(Setup):
    """A setup with switches, such as `Variant(LK(10), kick="uniform")`."""

    setup: Setup
    switches: Switches

    def __init__(self, setup: Setup, /, **switches: Any) -> None:
        if not isinstance(setup, Setup):
            raise InputError(f"Variant takes a setup such as LK(10), got {setup!r}.")
        if isinstance(setup, Variant):
            switches = setup.switches.changed() | switches
            setup = setup.setup
        object.__setattr__(self, "setup", setup)
        object.__setattr__(self, "switches", checked_switches(switches))

    @property
    def name(self) -> str:
        spelt = ",".join(f"{name}={value}" for name, value in self.switches.changed().items())
        return f"{self.setup.name}[{spelt}]" if spelt else self.setup.name

    def parts(self) -> tuple[Setup, ...]:
        return (self.setup,)

    def kernels(self) -> tuple[Kernel, ...]:
        return self.setup.kernels()

    def solve(self, run: Run) -> NoReturn:
        run.switches = self.switches
        self.setup.solve(run)
