"""The data behind notebook 11, against the tables that benchmarks/peers computes for itself."""

from pathlib import Path

import notebook_cells
import numpy as np
import pytest

from benchmarks.peers import tables
from benchmarks.peers.runs import Point, Run, Runs, read_runs, write_runs
from tsplab import InputError

ROOT = Path(__file__).parents[1]
STORED = ROOT / "results" / "benchmark"


def executed(folder, **parameters):
    return notebook_cells.executed("11_state_of_the_art", benchmark_dir=folder, **parameters)


def drawn(axes, colour, marker):
    (line,) = [
        line
        for line in axes.lines
        if (line.get_color(), line.get_marker()) == (colour, marker) and len(line.get_xdata())
    ]
    return line.get_xydata()


def invented(solver, seed, budget, *trace):
    points, serves_from = tuple(Point(*point) for point in trace), budget * (solver == "auto")
    return Run(solver, "a", seed, budget, serves_from, budget, budget, 1000, True, 1, 1, points)


@pytest.mark.slow
@pytest.mark.skipif(not STORED.exists(), reason="needs the stored benchmark")
def test_the_tables_and_curves_are_those_of_the_stored_runs():
    shown, runs = executed(STORED), read_runs(STORED)
    for selection, rows in ((tables.CELLS, "results"), (tables.PAPER_CELLS, "same_seeds")):
        solvers = list(selection.solvers)
        expected = tables.gap_table(runs, selection).replace({"x": "no tour", "-": "no run"})
        table = shown["gap_table"](shown[rows], solvers).loc[list(selection.cells())]
        assert table.values.tolist() == expected[solvers].values.tolist()
    lost = tables.gap_table(runs, tables.CELLS)["ahead of auto"] != "none"
    assert shown["ahead"].loc[list(tables.CELLS.cells())].tolist() == lost.tolist()
    for axes, name in zip(shown["figure"].axes, shown["instances"], strict=True):
        for solver in ("auto", "LKH", *tables.PAPERS_BEST):
            made = runs.over_seeds(solver, name, 5, 10)
            for time, gap in drawn(axes, shown["palette"][solver], ">"):
                length = np.mean([run.at(time).length for run in made])
                assert gap == pytest.approx(100 * (length / made[0].optimum - 1))


def test_a_curve_is_the_mean_once_every_seed_has_a_tour(tmp_path):
    runs = [
        invented("LKH", 1, 2, (0.5, 1100), (1.5, 1020)),
        invented("LKH", 2, 60, (1, 1200), (30, 1000)),
        invented("auto", 1, 1, (0.9, 1050)),
        invented("auto", 1, 2, (0.9, 1030)),
    ]
    write_runs(tmp_path, Runs(runs))
    shown = executed(tmp_path, instances=["a"], seconds=2, budgets={1: ["a"], 2: ["a"]})
    (axes,), palette = shown["figure"].axes, shown["palette"]
    assert np.allclose(drawn(axes, palette["LKH"], ">"), [[1, 15], [1.2, 15], [1.5, 11], [2, 11]])
    assert np.allclose(drawn(axes, palette["auto"], "o"), [[1, 5], [2, 3]])
    assert shown["ahead"].tolist() == [False, True]
    with pytest.raises(InputError, match="no runs on b"):
        executed(tmp_path, instances=["b"])
    with pytest.raises(InputError, match=r"benchmarks\.peers cells"):
        executed(tmp_path / "empty")
