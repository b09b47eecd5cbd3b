"""A setup is an algorithm with all its parameters. It holds no state, so it can be reused."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NoReturn

from tsplab.engine.errors import InputError
from tsplab.engine.jit import Kernel, compile_all
from tsplab.search.run import Run
from tsplab.search.switches import Switches, checked_switches


class Setup(ABC):
    """Only a setup's constructor and its `name` are public."""

    priced = False  # whether the paper's clock has prices for its own work, apart from its parts'
    role = "setup"  # or "kick" or "crossover", for an operator, which is only ever a part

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

    def takes_a_kick(self) -> bool:
        return any(part.takes_a_kick() for part in self.parts())

    def candidate_lists(self, n: int) -> int:
        """How many sets of candidate lists the authors' Java builds before its first tour."""
        return sum(part.candidate_lists(n) for part in self.parts())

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


def check_operator(role: str, operator: object) -> None:
    if getattr(operator, "role", None) != role:
        raise InputError(f"a {role} of your own needs @tsplab.{role} above its function.")


def with_switches(name: str, spelt: str) -> str:
    """A name has one pair of brackets, for all its switches."""
    return f"{name[:-1]},{spelt}]" if name.endswith("]") else f"{name}[{spelt}]"


@dataclass(frozen=True, init=False)
class Variant(Setup):
    """A setup with switches, which choose between the paper's text and its authors' code.

    A setup ignores the switches that do not apply to it. Each switch's first value is its default.

    Args:
        setup: The whole setup, with its host if it has one.
        switches: Any of the following, by keyword.
        kick: "4" shuffles four cities at a local optimum, and "uniform" 4 to n - 2 of them. It may
            also be a function of your own, under `@tsplab.kick`.
        lk_removals: "sampled" draws the edge that LK removes, and "both" tries each edge once.
        lk_order: "random" or "nearest", the order in which LK tries its candidates.
        denn: "correct" for a true double-ended nearest neighbour, or "published" for the code's.
        refine_tries: The most descents that MA and PACO spend on one tour; 1000 by default.
        pheromone: "directed", or "symmetric" if an edge is to count both ways in PACO.

    Example:
        tsplab.solve(instance, tsplab.Variant(tsplab.LK(10), kick="uniform"), seconds=1)
    """

    setup: Setup
    switches: Switches
    priced = True

    def __init__(self, setup: Setup, /, **switches: Any) -> None:
        if not isinstance(setup, Setup):
            raise InputError(f"Variant takes a setup such as LK(10), got {setup!r}.")
        if isinstance(setup, Variant):
            switches = setup.switches.changed() | switches
            setup = setup.setup
        object.__setattr__(self, "setup", setup)
        object.__setattr__(self, "switches", checked_switches(switches))
        if callable(kick := self.switches.kick):
            check_operator("kick", kick)
            if not setup.takes_a_kick():
                raise InputError(f"{setup.name} has no local search for {kick} to restart.")

    @property
    def name(self) -> str:
        spelt = ",".join(f"{name}={value}" for name, value in self.switches.changed().items())
        return with_switches(self.setup.name, spelt) if spelt else self.setup.name

    def parts(self) -> tuple[Setup, ...]:
        kick = self.switches.kick
        return (self.setup, kick) if isinstance(kick, Setup) else (self.setup,)

    def kernels(self) -> tuple[Kernel, ...]:
        return tuple(kernel for part in self.parts() for kernel in part.kernels())

    def solve(self, run: Run) -> NoReturn:
        run.switches = self.switches
        self.setup.solve(run)
