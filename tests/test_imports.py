"""Imports point one way. The layers are in pyproject.toml, and `make lint` checks those."""

import re
from graphlib import TopologicalSorter

import grimp

from tsplab.engine.paths import PACKAGE


def test_no_module_imports_itself_through_others():
    """Imports inside functions count, and so do those for type checkers."""
    graph = grimp.build_graph("tsplab", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "tsplab.result" in imports["tsplab.solver"]
    TopologicalSorter(imports).prepare()  # Its CycleError names the modules.


def test_no_module_of_ours_is_imported_by_a_string():
    by_string = re.compile(r"""(import_module|__import__)\(\s*f?["'](tsplab|\.)""")
    assert [p for p in PACKAGE.rglob("*.py") if by_string.search(p.read_text("utf-8"))] == []
