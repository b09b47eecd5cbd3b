"""`study.json`: what a store's runs have in common, and where they came from."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from tsplab.errors import InputError
from tsplab.study.budget import BudgetRule
from tsplab.study.durable import write_durably
from tsplab.study.goals import GOALS

FORMAT = 1
MANIFEST = "study.json"
OWN_INSTANCES = "instances"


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

    def write(self, directory: Path) -> None:
        content = {"format": FORMAT, **asdict(self), "budget": self.budget.to_json()}
        write_durably(directory / MANIFEST, f"{json.dumps(content, indent=1)}\n".encode())

    @classmethod
    def read(cls, directory: Path) -> "Manifest":
        path = directory / MANIFEST
        if not path.is_file():
            raise InputError(
                f"no study in {directory}: it has no {MANIFEST}. "
                f"Run one with `tsplab study PRESET --out {directory}`."
            )
        try:
            content = json.loads(path.read_bytes())
            version = content["format"]
            if version <= FORMAT:
                known = {key: content[key] for key in cls.__dataclass_fields__}
                known["budget"] = BudgetRule.from_json(content["budget"])
                return cls(**known)
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or not a study's: {error!r}.") from None
        raise InputError(
            f"{directory} is stored in format {version}, and this tsplab reads formats up to "
            f"{FORMAT}. Upgrade tsplab to open it."
        )
