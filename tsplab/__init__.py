"""Hybrid local search for the symmetric TSP. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `import tsplab` costs nothing.
_HOMES = {
    "Adaptive": "search.adaptive",
    "AlgorithmError": "errors",
    "Auto": "modern.auto",
    "EAX": "modern.eax",
    "FSM": "search.fsm",
    "Hybrid": "search.hybrid",
    "InputError": "errors",
    "Instance": "problem.instance",
    "LK": "search.lk",
    "MA": "search.ma",
    "MNS": "search.mns",
    "OrLK": "modern.or_lk",
    "PACO": "search.paco",
    "PAPER_SETUPS": "names",
    "Result": "result",
    "TS": "search.tabu",
    "Variant": "search.setup",
    "check": "checking",
    "combine_studies": "analysis.combine",
    "compare": "analysis.comparison",
    "explore": "lab.explorer",
    "export": "lab.export",
    "from_tsplib95": "formats.tsplib95_bridge",
    "head_to_head": "analysis.head_to_head",
    "load": "formats.loading",
    "load_study": "study.store",
    "local_search": "custom.algorithms",
    "parse_setup": "names",
    "plot_critical_difference": "plots.mean_ranks",
    "plot_ecdf": "plots.curves",
    "rank_setups": "analysis.ranking",
    "run_study": "study.runner",
    "solve": "solver",
    "to_tsplib95": "formats.tsplib95_bridge",
    "whole_solver": "custom.algorithms",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tsplab' has no attribute {name!r}")
    return getattr(import_module(f"tsplab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
