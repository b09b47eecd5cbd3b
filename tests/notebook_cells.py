"""Runs a notebook's cells in the tests' process, so that a test can see its variables."""

from pathlib import Path

import nbformat
from matplotlib import pyplot as plt

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def executed(name, **parameters):
    """The notebook's variables at its end. "figures" has each saved figure's axes, by its name."""
    figures = {}
    names = {"figures": figures}
    with plt.rc_context():
        for cell in nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
                names |= parameters
                names["save"] = lambda figure, _, name: figures.update({name: figure.axes})
    plt.close("all")
    return names
