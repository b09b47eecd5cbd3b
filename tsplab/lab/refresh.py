"""`python -m tsplab.lab.refresh [NOTEBOOK ...]` renews a clone's notebook outputs and figures/."""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbformat import NotebookNode

from tsplab.engine.paths import bundled
from tsplab.lab.execution import NotebookError, execute, in_parallel

# Only a machine with an empty cache says these, and nbval would miss them on any other.
_FIRST_USE = re.compile(r"^tsplab: (compiling|waiting|fetching) .*\n", re.MULTILINE)


def refresh(notebook: Path) -> str:
    """Execute a notebook in place, from the folder above its own. A failure leaves it as it was."""
    with TemporaryDirectory() as scratch:
        executed, root = Path(scratch, notebook.name), notebook.resolve().parents[1]
        if failure := execute(notebook, executed, {"figures_dir": "figures"}, root):
            raise NotebookError(failure)
        new_cells = _code_cells(_read(executed))
    # Only the outputs are carried over, so papermill's timings and paths stay behind.
    document = _read(notebook)
    for count, (cell, new) in enumerate(zip(_code_cells(document), new_cells, strict=True), 1):
        cell.execution_count, cell.outputs = count, _joined_streams(new.outputs)
        for output in cell.outputs:
            if "execution_count" in output:
                output.execution_count = count
            # A widget lives in its kernel. Its id would change every commit, and show as an error.
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(document, notebook)
    return notebook.name


def _read(path: Path) -> NotebookNode:
    document = nbformat.read(path, as_version=4)
    injected = "injected-parameters"
    document.cells = [c for c in document.cells if injected not in c.metadata.get("tags", [])]
    return document


def _code_cells(document: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in document.cells if cell.cell_type == "code"]


def _joined_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """A kernel cuts printed text into pieces by the clock, which would change every commit."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and "name" in output and output.name == joined[-1].get("name"):
            joined[-1].text += output.text
        else:
            joined.append(output)
        if "name" in output:  # Of a progress bar, only the last drawing stays.
            joined[-1].text = _FIRST_USE.sub("", re.sub(r"[^\n]*\r(?!\n|$)", "", joined[-1].text))
    return [output for output in joined if output.get("text") != ""]


if __name__ == "__main__":
    paths = [*map(Path, sys.argv[1:])] or sorted(bundled("notebooks").glob("*.ipynb"))
    for name in in_parallel(refresh, [(path,) for path in paths]):
        print(name, flush=True)
