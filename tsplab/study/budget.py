"""A study's budget: a rule that gives the limits of one run from the number of cities."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

_LARGEST_COUNT = 2**63 - 1

# A default timeout has to leave room for a busy machine, and for a search in plain Python.
_SPARE_SECONDS = 30
_WALL_PER_CPU_SECOND = 5
_SLOWEST_DE_PER_SECOND = 100_000


class Count(NamedTuple):
    """A number of evaluations, factor · n^power."""

    factor: int
    power: int = 0

    def at(self, n: int) -> int:
        return min(self.factor * n**self.power, _LARGEST_COUNT)

    def __str__(self) -> str:
        return f"{self.factor:,}" + ("", "n", "n²", "n³", "n⁴")[self.power]


@dataclass(frozen=True)
class BudgetRule:
    """A run stops at its first limit. Its CPU time is min(seconds + per_city · n, cap)."""

    seconds: float | None = None
    per_city: float | None = None
    cap: float | None = None
    max_fe: Count | None = None
    max_de: Count | None = None

    def limits(self, n: int) -> dict[str, Any]:
        """The `seconds`, `max_fe` and `max_de` of a run on n cities; None is no limit."""
        seconds = (self.seconds or 0) + (self.per_city or 0) * n
        return {
            "seconds": min(seconds, self.cap or seconds) or None,
            "max_fe": self.max_fe.at(n) if self.max_fe else None,
            "max_de": self.max_de.at(n) if self.max_de else None,
        }

    def default_timeout(self, n: int) -> float:
        """The wall time after which a run on n cities is taken to hang."""
        limits = self.limits(n)
        if limits["seconds"]:
            return _SPARE_SECONDS + _WALL_PER_CPU_SECOND * limits["seconds"]
        de = limits["max_de"] or limits["max_fe"] * n * n
        return _SPARE_SECONDS + de / _SLOWEST_DE_PER_SECOND

    def __str__(self) -> str:
        terms = [f"{self.seconds:g} s"] if self.seconds else []
        terms += [f"{self.per_city * 1000:g} ms × n"] if self.per_city else []
        cap = f" (at most {self.cap:g} s)" if self.cap else ""
        limits = [f"{' + '.join(terms)}{cap} of CPU time"] if terms else []
        limits += [f"{self.max_fe} FE"] if self.max_fe else []
        limits += [f"{self.max_de} DE"] if self.max_de else []
        return " or ".join(limits) + " per run"

    def to_json(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            key: value._asdict() if isinstance(value, Count) else value
            for key, value in values.items()
            if value
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "BudgetRule":
        values: dict[str, Any] = {
            key: Count(**value) if isinstance(value, dict) else value
            for key, value in stored.items()
        }
        return cls(**values)
