"""The six places where the paper and its authors' code differ enough to change a conclusion."""

from dataclasses import dataclass, fields
from typing import Any

from tsplab.engine.errors import InputError, did_you_mean, whole_number

_CHOICES = {
    "kick": ("4", "uniform"),
    "lk_removals": ("sampled", "both"),
    "lk_order": ("random", "nearest"),
    "denn": ("correct", "published"),
    "pheromone": ("directed", "symmetric"),
}


@dataclass(frozen=True)
class Switches:
    kick: Any = "4"  # or a user's function
    lk_removals: str = "sampled"
    lk_order: str = "random"
    denn: str = "correct"
    refine_tries: int = 1000
    pheromone: str = "directed"

    def changed(self) -> dict[str, Any]:
        """The switches that are not at their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}


def checked_switches(values: dict[str, Any]) -> Switches:
    names = [field.name for field in fields(Switches)]
    checked: dict[str, Any] = {}
    for name, value in values.items():
        if name not in names:
            hint = did_you_mean(name, names) or f" The switches are {', '.join(names)}."
            raise InputError(f"unknown switch {name!r}.{hint}")
        text = str(value).lower()
        if name == "kick" and callable(value):
            checked[name] = value
        elif name not in _CHOICES:
            checked[name] = whole_number(name, int(text) if text.isdecimal() else value, 1)
        elif text in _CHOICES[name]:
            checked[name] = text
        else:
            choices = " or ".join(_CHOICES[name])
            hint = did_you_mean(text, _CHOICES[name])
            raise InputError(f"the switch {name} is {choices}, got {value!r}.{hint}")
    return Switches(**checked)
