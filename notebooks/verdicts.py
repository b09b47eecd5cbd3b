"""Notebook 08's tables for other parameters, so that its rules are written only once."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from tsplab.lab.execution import NotebookError, execute
from tsplab.lab.notebook import beside_notebooks


def tables(**parameters: Any) -> dict[str, pd.DataFrame]:
    """Execute notebook 08, and return its `verdicts`, `comparisons` and `values`."""
    source = beside_notebooks("08_verdicts.ipynb")
    with TemporaryDirectory() as folder:
        offered = parameters | {"tables_dir": folder}
        if failure := execute(source, Path(folder, source.name), offered, Path.cwd()):
            raise NotebookError(failure)
        return {
            path.stem.removeprefix("verdict_"): pd.read_csv(path, dtype={"claim": str})
            for path in Path(folder).glob("*.csv")
        }
