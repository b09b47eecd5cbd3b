"""Hybrid local search for the symmetric TSP.

The public names are listed in `__init__.pyi`, where editors find their types. Each is imported at
its first use, so that `import tsplab` is quick.
"""

import sys
from typing import Any

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _show_instance(instance: Any, **_: Any) -> dict[str, Any]:
    from tsplab.cards import instance_card

    return instance_card(instance)


# An Instance belongs to the core, which cannot draw, so a notebook is told here how to show one.
if "IPython" in sys.modules and (_shell := sys.modules["IPython"].get_ipython()):
    _formatter = _shell.display_formatter.mimebundle_formatter
    _formatter.for_type_by_name("tsplab.problem.instance", "Instance", _show_instance)
