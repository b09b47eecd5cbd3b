"""`study.json`: the budget that a store's runs share, and the software and machines that made them.

Stores get published, so it holds no host, user or path.
"""

import errno
import hashlib
import json
import os
import platform
import re
import subprocess
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import tsplab
from tsplab.engine.errors import InputError, warn_once
from tsplab.engine.paths import PACKAGE
from tsplab.formats.files import write_atomically
from tsplab.study.goals import GOALS

FORMAT = 3
MANIFEST = "study.json"
SPARE = ".study.json"
OWN_INSTANCES = "instances"

_LARGEST_COUNT = 2**63 - 1

# A default timeout has to leave room for a busy machine, and for a search in plain Python.
_SPARE_SECONDS = 30
_WALL_PER_CPU_SECOND = 5
_WALL_PER_PAPER_SECOND = 2  # Such a second takes at most about 0.2 s of CPU time.
_SLOWEST_DE_PER_SECOND = 100_000

_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)
_LIBRARIES = ("numba", "llvmlite", "numpy", "pandas", "pyarrow", "distributed")
_NOT_ON_WORKERS = (
    "analysis",
    "bundled",
    "cards.py",
    "cli.py",
    "drawing",
    "lab",
    "plots",
    "textbook",
)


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
    """A run stops at its first limit. Its CPU time is min(seconds + per_city · n, cap).

    `paper_seconds` is time on the paper's clock, the model of the authors' Java.
    """

    seconds: float | None = None
    per_city: float | None = None
    cap: float | None = None
    max_fe: Count | None = None
    max_de: Count | None = None
    paper_seconds: float | None = None

    def limits(self, n: int) -> dict[str, Any]:
        """The limits of a run on n cities, as `solve` takes them; None is no limit."""
        seconds = (self.seconds or 0) + (self.per_city or 0) * n
        return {
            "seconds": min(seconds, self.cap or seconds) or None,
            "max_fe": self.max_fe.at(n) if self.max_fe else None,
            "max_de": self.max_de.at(n) if self.max_de else None,
            "paper_seconds": self.paper_seconds,
        }

    def default_timeout(self, n: int) -> float:
        """The wall time after which a run on n cities is taken to hang."""
        limits = self.limits(n)
        times = (
            _WALL_PER_CPU_SECOND * (limits["seconds"] or 0),
            _WALL_PER_PAPER_SECOND * (self.paper_seconds or 0),
        )
        if seconds := min(filter(None, times), default=0):
            return _SPARE_SECONDS + seconds
        de = limits["max_de"] or limits["max_fe"] * n * n
        return _SPARE_SECONDS + de / _SLOWEST_DE_PER_SECOND

    def __str__(self) -> str:
        terms = [f"{self.seconds:g} s"] if self.seconds else []
        terms += [f"{self.per_city * 1000:g} ms × n"] if self.per_city else []
        cap = f" (at most {self.cap:g} s)" if self.cap else ""
        limits = [f"{' + '.join(terms)}{cap} of CPU time"] if terms else []
        if self.paper_seconds:
            limits.append(f"{self.paper_seconds:g} s on the paper's clock (a model)")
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


@dataclass
class Manifest:
    """The fields of docs/store.md. Once a store exists, they only grow."""

    name: str
    seed: int
    budget: BudgetRule
    runs: int = 0
    goals: list[float] = field(default_factory=lambda: list(GOALS))
    setups: dict[str, dict[str, Any]] = field(default_factory=dict)
    instances: dict[str, dict[str, Any]] = field(default_factory=dict)
    machines: dict[str, dict[str, Any]] = field(default_factory=dict)
    launches: list[dict[str, Any]] = field(default_factory=list)
    plans: list[dict[str, Any]] = field(default_factory=list)
    paper_prices: dict[str, list[float]] = field(default_factory=dict)

    def planned(self) -> dict[tuple[str, str], int]:
        """How many runs were asked for, by setup and instance."""
        return {
            (setup, instance): plan["runs"]
            for plan in sorted(self.plans, key=lambda plan: plan["runs"])
            for setup in plan["setups"]
            for instance in plan["instances"]
        }

    def add_plan(self, setups: list[str], instances: list[str], runs: int) -> None:
        new = {"setups": setups, "instances": instances, "runs": runs}
        if not any(_covers(plan, new) for plan in self.plans):
            self.plans = [*(plan for plan in self.plans if not _covers(new, plan)), new]
        self.runs = max(self.runs, runs)

    def write(self, directory: Path) -> None:
        content = {"format": FORMAT, **asdict(self), "budget": self.budget.to_json()}
        for name in (MANIFEST, SPARE):
            write_durably(directory / name, f"{json.dumps(content, indent=1)}\n".encode())

    @classmethod
    def read(cls, directory: Path) -> "Manifest":
        path = directory / MANIFEST
        if not path.is_file():
            advice = f"Run one with `tsplab study PRESET --out {directory}`."
            if inside := sorted(directory.glob(f"*/{MANIFEST}")):
                advice = f"Name a folder inside it, such as {inside[0].parent}."
            raise InputError(f"no study in {directory}: it has no {MANIFEST}. {advice}")
        try:
            return cls._parse(path)
        except InputError:
            raise
        except _DAMAGE as error:
            with suppress(FileNotFoundError, *_DAMAGE):
                spare = cls._parse(directory / SPARE)
                warn_once(f"{path} is damaged, so its copy is used; running the study mends it.")
                return spare
            raise InputError(
                f"{path} is damaged, or not a study's: {error!r}. Restore it from a backup, "
                "or use another folder; the runs beside it are untouched."
            ) from None

    @classmethod
    def is_damaged(cls, directory: Path) -> bool:
        with suppress(*_DAMAGE):
            cls._parse(directory / MANIFEST)
            return False
        return True

    @classmethod
    def _parse(cls, path: Path) -> "Manifest":
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise InputError(
                f"{path.parent} is stored in format {content['format']}, and this tsplab reads "
                f"formats up to {FORMAT}. Upgrade tsplab to open it."
            )
        if content["format"] == 1:
            everything = {key: list(content[key]) for key in ("setups", "instances")}
            content["plans"] = [everything | {"runs": content["runs"]}]
        content.setdefault("paper_prices", {})  # which formats 1 and 2 lack
        known = {each.name: content[each.name] for each in fields(cls)}
        known["budget"] = BudgetRule.from_json(content["budget"])
        for facts in known["setups"].values():
            facts.setdefault("sources", {})
        for name in known["instances"]:
            if Path(name).name != name:  # It would lead out of the store.
                raise ValueError(f"an instance is named {name!r}")
        return cls(**known)


def write_durably(path: Path, content: bytes) -> None:
    """Write a file of a store, so that a crash or a power cut leaves all of it or none."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink():  # It may lead out of the store.
            path.unlink()
        write_atomically(path, content, durable=True)
    except OSError as error:
        cause = error.strerror
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause = f"{cause}. The stored runs are safe; make room, and the same command resumes"
        raise OSError(error.errno, cause, str(path)) from None


def _covers(plan: dict[str, Any], other: dict[str, Any]) -> bool:
    return plan["runs"] >= other["runs"] and all(
        set(plan[key]) >= set(other[key]) for key in ("setups", "instances")
    )


def software() -> dict[str, str]:
    ours = {"tsplab": tsplab.__version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in _LIBRARIES}


def build() -> str:
    """What a study and its workers must have in common. Functions travel as Python's bytecode.

    It is read anew each time, as a notebook can outlive an edit that new processes will see.
    """
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        if path.relative_to(PACKAGE).parts[0] not in _NOT_ON_WORKERS:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    python = ".".join(platform.python_version_tuple()[:2])
    return f"tsplab {tsplab.__version__} (sources {digest.hexdigest()[:8]}) on Python {python}"


@cache
def first_build() -> str:
    """That of a worker, which goes on with the sources that it has imported."""
    return build()


@cache
def hardware() -> dict[str, Any]:
    return {
        "cpu": _cpu_model(),
        "cores": os.cpu_count(),
        "architecture": platform.machine(),
        "system": platform.system(),
    }


def machine_id() -> str:
    """Equal for computers of one kind, so that a cluster's nodes count as one machine."""
    return hashlib.sha256(json.dumps(hardware()).encode()).hexdigest()[:8]


def _cpu_model() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        if platform.system() == "Darwin":
            query = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(query, text=True).strip()
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or "unknown"
