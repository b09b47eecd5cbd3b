"""`python -m tsplab.lab.refresh [NOTEBOOK ...]`: renew a clone's notebook outputs and figures/."""

import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat

from tsplab.lab.execution import execute
from tsplab.paths import bundled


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
    return joined


if __name__ == "__main__":
    every = sorted(bundled("notebooks").glob("*.ipynb"))
    for path in [Path(argument) for argument in sys.argv[1:]] or every:
        print(path.name, flush=True)
        refresh(path)
