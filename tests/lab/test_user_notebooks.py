"""The data behind the pictures of notebooks 12 to 14, which nbval cannot see, and other inputs."""

import ast
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import mannwhitneyu

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.fixture
def executed(monkeypatch):
    """Runs a notebook here. Returns its variables, its pictures' axes, and its last table."""
    monkeypatch.chdir(NOTEBOOKS)
    plt.close("all")  # those that other tests left
    pictures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: pictures.append(self.axes[0]))

    def execute(name, **parameters):
        names = {"__name__": "__main__"}
        table = None
        for cell in nbformat.read(f"{name}.ipynb", as_version=4).cells:
            if cell.cell_type == "code":
                tree = ast.parse(cell.source)
                last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
                exec(compile(tree, name, "exec"), names)
                shown = last and eval(compile(ast.Expression(last), name, "eval"), names)
                if isinstance(shown, pd.DataFrame):
                    table = shown
                elif hasattr(shown, "_repr_mimebundle_"):
                    shown._repr_mimebundle_()
                pictures.extend(plt.figure(number).axes[0] for number in plt.get_fignums())
                plt.close("all")
                if "parameters" in cell.metadata.get("tags", []):
                    names |= parameters
        return names, pictures, table

    with plt.rc_context():
        yield execute


def corners(ax):
    (line,) = [line for line in ax.lines if line.get_gid() == "tour"]
    return line.get_xydata()


def kilometres(corners):
    """Along great circles, by the haversine formula."""
    longitude, latitude = np.radians(corners.T)
    across = np.cos(latitude[:-1]) * np.cos(latitude[1:]) * np.sin(np.diff(longitude) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(np.sin(np.diff(latitude) / 2) ** 2 + across)).sum()


def test_the_dots_of_one_run_are_its_improvements(executed, tsplib):
    tsplib("ch130")
    names, (tour, ax), table = executed(
        "12_explore", instance="ch130", hybrid="MNS-LK5", max_de=10**6, study_dir="absent"
    )
    result, (dots,) = names["result"], ax.collections
    names["explorer"].close()
    assert np.rint(np.hypot(*np.diff(corners(tour), axis=0).T)).sum() == result.length
    last = slice(-len(dots.get_offsets()) - 1, -1)
    assert np.allclose(dots.get_offsets(), result.trace[["de", "length"]][last])
    assert result.trace.length.iloc[last.start - 1] > 1.1 * result.length
    key = {each.get_label(): (*each.get_color()[:3], 1) for each in ax.get_legend().legend_handles}
    assert np.allclose(dots.get_facecolors(), [key[maker] for maker in result.credits[last]])
    assert table.saved.sum() == result.trace.length.iloc[last.start - 1] - result.length


@pytest.mark.parametrize("ends", [{}, {"start": "Oslo", "end": "Rome"}, {"end": "Lisbon"}], ids=str)
def test_the_route_that_is_asked_for_is_drawn_listed_and_saved(executed, ends, tmp_path, capsys):
    saved = tmp_path / "route.csv"
    names, (ax,), table = executed("13_your_own_route", save_as=saved, **ends)
    places = pd.read_csv("capitals.csv", index_col=0)[["longitude", "latitude"]]
    stops = pd.read_csv(saved, index_col=0).index.tolist()
    assert sorted(stops) == sorted(places.index) and str(saved) in capsys.readouterr().out
    assert (stops[0], stops[-1]) == (ends.get("start", stops[0]), ends.get("end", stops[-1]))
    stops += stops[:1] * (not ends)
    assert np.allclose(corners(ax), places.loc[stops]) and names["legs"].to.tolist() == stops[1:]
    assert kilometres(corners(ax)) == pytest.approx(table.length["our route"], abs=0.1)
    if not ends:  # The notebook's first paragraph says so.
        assert round(table.length["our route"], -2) == 16_600
        assert 0.99 < table.length["lower bound"] / table.length["our route"] <= 1


@pytest.mark.slow
def test_the_kick_gets_its_verdict_on_other_instances(executed):
    instances = ["gr24", Path(__file__).parents[1] / "data" / "ten_towns.tsp"]
    names, (ax,), table = executed(
        "14_your_own_heuristic", setups=["MNS"], instances=[*map(str, instances)], runs=6
    )
    assert table.family.tolist() == ["TSPLIB", "own"] and table["the new kick"].notna().all()
    runs = names["study"].runs.query("name == 'gr24'")
    old, new = (runs.length[runs.setup == name] for name in ("MNS", "MNS[kick=double_bridge]"))
    drawn = {line.get_gid(): line.get_xdata()[0] for line in ax.lines}
    assert drawn["TSPLIB"] == pytest.approx(mannwhitneyu(old, new).statistic / 36)

    def edges(tour):
        return set(map(frozenset, zip(tour, np.roll(tour, 1), strict=True)))

    tour, run = np.arange(20), SimpleNamespace(random_tour=lambda: np.array([12, 3, 17, 7, 0]))
    assert len(edges(names["double_bridge"].function(run, tour)) - edges(tour)) == 4


def test_a_route_that_revisits_is_listed_by_its_shortest_ways(executed, tmp_path):
    (tmp_path / "roads.csv").write_text("from,to,km\nA,B,1\nB,C,2\nB,D,4\n")
    names, _, table = executed("13_your_own_route", file=tmp_path / "roads.csv", revisit=True)
    assert names["legs"].length.sum() == table.length["our route"] == 14
