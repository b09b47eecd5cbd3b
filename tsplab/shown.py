"""How instances, results and studies show themselves in a notebook."""

from importlib import import_module
from typing import Any


class Shown:
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # Deferred: plotting is slow to import, and lies above all that it draws.
        return import_module("tsplab.lab.display").bundle(self)
