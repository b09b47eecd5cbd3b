"""The data behind the pictures of notebooks 00 and 01, which nbval cannot see."""

import re

import networkx as nx
import pytest
from notebook_cells import executed

from tsplab.drawing.layout import layout_of
from tsplab.formats.catalogue import CATALOGUE


def test_each_instance_is_a_dot_and_each_picture_shows_its_cities(tsplib):
    pictured = {name: tsplib(name) for name in ("berlin52", "gr17")}
    figures = executed("00_instances", pictured=list(pictured), compared=["gr17"])["figures"]
    (ax,) = figures["tsplib_sizes"]
    metrics = [label.get_text() for label in ax.get_yticklabels()]
    dots = [(round(x), metrics[round(y)]) for row in ax.collections for x, y in row.get_offsets()]
    assert sorted(dots) == sorted((entry.n, entry.metric) for entry in CATALOGUE.values())
    for ax, (name, instance) in zip(figures["tsplib_pictures"], pictured.items(), strict=True):
        assert ax.get_title().startswith(name)
        assert ax.lines[0].get_xydata().tolist() == layout_of(instance).points.tolist()


class Panel:
    """What a picture of a move shows, read back as cities."""

    def __init__(self, ax, instance):
        city_at = {tuple(point): city for city, point in enumerate(instance.coordinates)}
        self.edges = {
            lines.get_label(): {
                frozenset(city_at[tuple(end)] for end in line) for line in lines.get_segments()
            }
            for lines in ax.collections
        }
        self.labels = {text.get_text(): city_at[text.get_position()] for text in ax.texts}
        self.title, self.instance = ax.get_title(), instance
        self.removed, self.added = self.edges.get("removed", set()), self.edges.get("added", set())
        self.all = set().union(*self.edges.values())
        self.before, self.after = self.all - self.added, self.all - self.removed

    def between(self, *pairs):
        return {frozenset(self.labels[name] for name in pair.split()) for pair in pairs}

    def length(self, edges):
        return sum(self.instance.distance(*edge) for edge in edges)

    def is_tour(self, edges):
        return nx.is_isomorphic(nx.Graph(map(tuple, edges)), nx.cycle_graph(self.instance.n))


@pytest.fixture(
    scope="module",
    params=[{}, pytest.param({"cities": 12, "seed": 7}, marks=pytest.mark.slow)],
    ids=["as committed", "the fewest cities"],
)
def notebook(request):
    return executed("01_local_search", setups=["FSM**"], **request.param)


@pytest.fixture(scope="module")
def panels(notebook):
    moves = {name: axes for name, axes in notebook["figures"].items() if name != "moves_traces"}
    return {name: [Panel(ax, notebook["instance"]) for ax in axes] for name, axes in moves.items()}


def test_each_gain_and_length_in_a_title_is_that_of_the_edges_drawn(panels):
    stated = [
        (panel, *found.groups())
        for figure in panels.values()
        for panel in figure
        if (found := re.search(r"(gain|length) (-?\d+)", panel.title))
    ]
    assert len(stated) == 13
    for panel, what, number in stated:
        gain = panel.length(panel.removed) - panel.length(panel.added)
        assert int(number) == (gain if what == "gain" else panel.length(panel.all))


def test_all_but_the_structures_and_the_archive_are_tours(panels):
    for name in ("moves_lk", "moves_mns", "moves_pair", "moves_ma", "moves_paco"):
        for panel in panels[name][name == "moves_paco" :]:
            assert panel.is_tour(panel.before) and panel.is_tour(panel.after)


def test_the_lk_chain_exchanges_three_edges_of_six_cities(panels):
    before, chain, after = panels["moves_lk"]
    assert len(set(chain.labels.values())) == 6
    assert chain.removed == chain.between("t1 t2", "t3 t4", "t5 t6")
    assert chain.added == chain.between("t2 t3", "t4 t5", "t6 t1")
    assert (chain.before, chain.after) == (before.all, after.all)


def test_figure_2_draws_the_structure_and_both_rules(panels):
    structure, *steps = panels["fig2_stem_and_cycle"]
    assert structure.all == steps[0].before
    for step, j_is_on_the_cycle in zip(steps, (True, False), strict=True):
        assert (step.removed, step.added) == (step.between("j q"), step.between("t j"))
        graph = nx.Graph(map(tuple, step.before))
        (cycle,) = nx.cycle_basis(graph)
        assert nx.is_connected(graph) and len(graph) == step.instance.n
        assert (graph.degree[step.labels["r"]], graph.degree[step.labels["t"]]) == (3, 1)
        assert step.between("r s1", "r s2") <= step.edges["kept"]
        assert (step.labels["j"] in cycle) == j_is_on_the_cycle


def test_the_mns_moves_are_of_four_kinds(panels):
    exchanged = {panel.title.split(",")[0]: len(panel.removed) for panel in panels["moves_mns"]}
    assert exchanged == {"reverse": 2, "rotate left": 3, "rotate right": 3, "swap": 4}


def test_each_turn_of_the_pair_goes_on_from_the_last(panels):
    first, second, end = panels["moves_pair"]
    assert (first.after, second.after) == (second.before, end.all)


def test_the_childs_edges_are_coloured_by_their_origin(panels):
    first, second, child = panels["moves_ma"]
    origins = {
        "from both": (1, 1),
        "from the first": (1, 0),
        "from the second": (0, 1),
        "new": (0, 0),
    }
    for origin, edges in child.edges.items():
        assert all((edge in first.all, edge in second.all) == origins[origin] for edge in edges)


def test_the_ants_edges_are_those_of_the_archive_or_new(panels):
    archive, ant, refined = panels["moves_paco"]
    uses = enumerate(archive.edges.values(), 1)
    assert sum(count * len(edges) for count, edges in uses) == 3 * archive.instance.n
    assert ant.edges["archived"] == ant.all & archive.all
    assert refined.before == ant.all


def test_a_trace_is_drawn_point_for_point(notebook):
    (ax,) = notebook["figures"]["moves_traces"]
    drawn = [line.get_xydata().tolist() for line in ax.lines if len(line.get_xydata())]
    assert drawn == [run.trace[["de", "length"]].values.tolist() for run in notebook["results"]]
