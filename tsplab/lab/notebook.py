"""What every notebook calls before it starts its work."""

import ast
import sys
from pathlib import Path

from IPython import get_ipython

from tsplab.engine.errors import InputError, did_you_mean
from tsplab.engine.paths import bundled

# The first line of the cell that papermill injects after the one tagged `parameters`.
_INJECTED = "# Parameters\n"


def check_parameters() -> None:
    """Fail if papermill was given a name that the notebook does not declare; it only warns.

    Call this in the cell that follows the one tagged `parameters`.
    """
    shell = get_ipython()
    cells = shell.history_manager.input_hist_parsed[:-1] if shell else []
    if not cells or not cells[-1].startswith(_INJECTED):
        return
    declared = sorted({name for cell in cells[:-1] for name in assigned_names(cell)})
    if not declared:  # The parameters cell was skipped, so there is nothing to compare with.
        return
    for name in assigned_names(cells[-1]):
        if name not in declared:
            raise InputError(
                f"unknown parameter {name!r}.{did_you_mean(name, declared)} "
                f"This notebook takes {', '.join(declared)}."
            )


def assigned_names(source: str) -> list[str]:
    """The variables that a cell sets."""
    try:
        nodes = ast.walk(ast.parse(source))
    except SyntaxError:
        return []
    return [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]


def add_notebooks_to_path() -> None:
    """Let a notebook `import paper`, which lies beside it, in whatever folder the kernel runs."""
    sys.path.append(str(bundled("notebooks")))


def beside_notebooks(name: str) -> Path:
    """The path of a file that comes with the notebooks, in whatever folder the kernel runs."""
    return bundled("notebooks") / name


def locate(path: str | Path) -> Path:
    """A path as seen from here or, failing that, from the parent folder.

    Jupyter starts a kernel in `notebooks/`, and papermill wherever it was called. A path that
    exists in neither place is taken from here.
    """
    path = Path(path).expanduser()
    above = Path("..") / path
    return above if not path.exists() and above.exists() else path
