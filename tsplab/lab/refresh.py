"""`python -m tsplab.lab.refresh [NOTEBOOK ...]`: renew a clone's notebook outputs and figures/."""

import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat

from tsplab.lab.execution import execute
from tsplab.paths import bundled

# Only a machine with an empty cache says these, and nbval would miss them on any other.
_FIRST_USE = re.compile(r"^tsplab: (compiling|waiting|fetching) .*\n", re.MULTILINE)
_MOST_AT_ONCE = 4


def refresh(notebook: Path) -> None:
    """Execute a notebook in place, from the folder above its own. A failure leaves it as it was."""
    with TemporaryDirectory() as scratch:
        executed = Path(scratch) / notebook.name
        root = notebook.resolve().parent.parent
        execute(notebook, executed, {"figures_dir": "figures"}, cwd=root)
        cells = nbformat.read(executed, as_version=4).cells
    outputs = [
        cell.outputs
        for cell in cells
        if cell.cell_type == "code" and "injected-parameters" not in cell.metadata.tags
    ]
    # Only the outputs are carried over, so papermill's cell, timings and paths stay behind.
    document = nbformat.read(notebook, as_version=4)
    document.cells = [
        cell
        for cell in document.cells
        if "injected-parameters" not in cell.metadata.get("tags", [])
    ]
    code_cells = [cell for cell in document.cells if cell.cell_type == "code"]
    for count, (cell, results) in enumerate(zip(code_cells, outputs, strict=True), 1):
        cell.execution_count, cell.outputs = count, _joined_streams(results)
        for result in results:
            if "execution_count" in result:
                result.execution_count = count
            # A widget lives in its kernel. Its id would change every commit, and show as an error.
            result.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    nbformat.write(document, notebook)


def _joined_streams(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """A kernel cuts printed text into pieces by the clock, which would change every commit."""
    joined: list[nbformat.NotebookNode] = []
    for output in outputs:
        if joined and "name" in output and output.name == joined[-1].get("name"):
            joined[-1].text += output.text
        else:
            joined.append(output)
        if "name" in output:  # Of a progress bar, only the last drawing stays.
            joined[-1].text = re.sub(r"[^\n]*\r(?!\n|$)", "", joined[-1].text)
            joined[-1].text = _FIRST_USE.sub("", joined[-1].text)
    return [output for output in joined if output.get("text") != ""]


if __name__ == "__main__":
    every = sorted(bundled("notebooks").glob("*.ipynb"))
    paths = [Path(argument) for argument in sys.argv[1:]] or every
    with ProcessPoolExecutor(min(os.cpu_count() or 1, _MOST_AT_ONCE)) as pool:
        for path, _ in zip(paths, pool.map(refresh, paths), strict=True):
            print(path.name, flush=True)
