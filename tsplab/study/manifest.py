"""`study.json`: what a store's runs have in common, and where they came from."""

import json
import logging
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

from tsplab.errors import InputError
from tsplab.study.budget import BudgetRule
from tsplab.study.durable import write_durably
from tsplab.study.goals import GOALS

FORMAT = 2
MANIFEST = "study.json"
SPARE = ".study.json"
OWN_INSTANCES = "instances"

_DAMAGE = (ValueError, KeyError, TypeError, AttributeError)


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
                _warn_once(f"{path} is damaged, so its copy is used; running the study mends it.")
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
        known = {each.name: content[each.name] for each in fields(cls)}
        known["budget"] = BudgetRule.from_json(content["budget"])
        for facts in known["setups"].values():
            facts.setdefault("sources", {})
        for name in known["instances"]:
            if Path(name).name != name:  # It would lead out of the store.
                raise ValueError(f"an instance is named {name!r}")
        return cls(**known)


def _covers(plan: dict[str, Any], other: dict[str, Any]) -> bool:
    return plan["runs"] >= other["runs"] and all(
        set(plan[key]) >= set(other[key]) for key in ("setups", "instances")
    )


@cache
def _warn_once(news: str) -> None:
    logging.getLogger("tsplab").warning("tsplab: %s", news)
