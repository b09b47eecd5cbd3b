"""Studies with planted effects, and the notebooks' own cells executed on them."""

import ast
import json
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import tsplab
from tsplab.study.store import Study

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def generated(setups, skill=None, start=None, fe=None, de=None, slow=(), **options):
    """Runs of 1,000 NT. Each dictionary gives some setups an edge; the others have 0.

    `skill` lowers the final error, which is 0 for most runs at 1 and above 2.5% for most at -1.
    `start` brings the time to 10% forward, and `fe` and `de` multiply counts, all in powers of 10.
    The final tour comes at about 30 NT, or at 300 for a `slow` setup.
    """
    rng = np.random.default_rng(options.get("seed", 0))
    sizes = options.get("sizes", range(100, 110))
    index = pd.MultiIndex.from_product([sorted(setups), sizes, range(options.get("runs", 6))])
    table = index.to_frame(index=False, name=["setup", "n", "run"])

    def edge(values):
        return table["setup"].map(values or {}).astype(float).fillna(0)

    def noise(spread):
        return rng.normal(0, spread, len(table))

    error = (0.0125 - 0.025 * (edge(skill) + noise(0.4))).clip(0, 0.09)
    early = 10 ** (-1 - edge(start) + noise(0.1))
    late = 10 ** (1.5 + table["setup"].isin(slow) + noise(0.05))
    rates = {m: 10 ** (5 + edge(edges) + noise(0.002)) for m, edges in (("fe", fe), ("de", de))}
    table = table.assign(instance="city" + table["n"].astype(str), optimum=1000, reference=1000)

    def points(nt, gap):
        counts = {measure: nt * rate for measure, rate in rates.items()}
        return table.assign(nt=nt, gap=gap, length=1000 * (1 + gap), **counts)

    closing = points(1000.0, error)
    traces = pd.concat([points(early, 0.1), points(late, error), closing]).sort_index(kind="stable")
    runs = closing.assign(stop_reason="max_de", generations=options.get("generations", 9))
    runs = runs.assign(has_tour=True, replayable=False)
    return Study(options.get("name", "generated"), "1,000 NT", runs, traces)


def cells_of(number, kind="code"):
    """Each cell's tags and source."""
    (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return [
        (cell["metadata"].get("tags", []), "".join(cell["source"]))
        for cell in cells
        if cell["cell_type"] == kind
    ]


def executed(cells, studies=None, keep=lambda statement: True, **parameters):
    """The variables after these cells. `studies` stand in for the folders "0", "1" and so on."""
    names = {}
    load = tsplab.load_study if studies is None else lambda folder: studies[int(folder.name)]
    with plt.rc_context(), patch("tsplab.load_study", load), patch("IPython.display.display"):
        for tags, source in cells:
            statements = [each for each in ast.parse(source).body if keep(ast.unparse(each))]
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            if "parameters" in tags:
                names |= parameters
    names["figures"] = [plt.figure(number) for number in plt.get_fignums()]
    plt.close("all")
    return names
