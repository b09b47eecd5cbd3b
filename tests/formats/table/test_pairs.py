"""Lists of pairs, and the directions in which their roads run."""

import networkx as nx
import numpy as np
import pytest
from input_files import EDGES, INF, ROADS, STOPS, as_text, road_graph, written

from tsplab import InputError, load


def by_name(instance, names=STOPS):
    order = [instance.city(name) for name in names]
    return instance.matrix[np.ix_(order, order)].tolist()


@pytest.mark.parametrize(
    "header", ["from,to,km", "source,target,weight", "node1,node2,w", "City A,City B,miles"]
)
@pytest.mark.parametrize("names", [STOPS, [1, 2, 3, 4, 5], [40, 7, 19, 0, 3]])
def test_an_absent_pair_has_no_road(header, names, tmp_path):
    rows = [[names[a], names[b], km] for a, b, km in EDGES]
    instance = load(written(tmp_path, header + "\n" + as_text(rows)))
    assert by_name(instance, names) == ROADS
    assert "two-way" in instance.reading


def test_one_way_back_makes_the_list_one_way(tmp_path):
    instance = load(written(tmp_path, "from,to,km / A,B,1 / B,A,1 / B,C,2 / C,D,3 / D,A,4"))
    assert instance.matrix.tolist()[:2] == [[0, 1, INF, INF], [1, 0, 2, INF]]
    assert "one-way" in instance.reading and "no road for 7 of 12 directions" in instance.reading
    assert load(road_graph(kind=nx.DiGraph)).matrix[1].tolist() == [INF, 0, 73, INF, INF]


@pytest.mark.parametrize("no_road", [None, "none"])
def test_a_list_of_every_pair_is_two_way_unless_a_pair_differs(no_road, tmp_path):
    rows = "A,B,1 / B,C,1 / C,D,1 / A,D,1 / A,C,9 / D,B,9 / B,A,"
    assert load(written(tmp_path, rows + "1"), no_road=no_road).length(range(4)) == 4
    assert load(written(tmp_path, rows + "2"), no_road=no_road).distance(3, 0) == INF


@pytest.mark.parametrize(("mark", "no_road"), [("inf", None), (2**31 - 1, None), (-1, -1)])
def test_roads_closed_both_ways_leave_the_others_two_way(mark, no_road, tmp_path):
    rows = [[STOPS[a], STOPS[b], km] for a, b, km in EDGES]
    rows += [[STOPS[a], STOPS[b], mark] for a, b in [(0, 2), (2, 0), (1, 3), (3, 1)]]
    path = written(tmp_path, "from,to,km\n" + as_text(rows))
    assert by_name(load(path, no_road=no_road)) == ROADS


@pytest.mark.parametrize(
    ("header", "first"),
    [("id,u,v,length", "{},"), ("", "{},"), ("road,u,v,w", "Lane,"), ("node,neighbor,km", "")],
)
@pytest.mark.parametrize("names", [[1, 2, 3, 4, 5], [10, 20, 30, 40, 50]])
def test_the_ends_of_roads_may_follow_their_ids(header, first, names, tmp_path):
    rows = [f"{first.format(k)}{names[a]},{names[b]},{km}" for k, (a, b, km) in enumerate(EDGES, 1)]
    path = written(tmp_path, "\n".join([header, *rows]))
    assert by_name(load(path, metric="matrix"), names) == ROADS


def test_a_sparse_list_gets_advice_that_works(tmp_path):
    ring = [[10 * k, 10 * ((k + 1) % 9), 5.5] for k in range(9)]
    path = written(tmp_path, "node,neighbor,distance\n" + as_text([*ring, [0, 40, 9]]))
    with pytest.raises(InputError, match=r"already used.*metric='matrix'"):
        load(path)
    assert load(path, metric="matrix").length(range(9)) == 49.5
    path = written(tmp_path, "id,u,v,length\n" + as_text([k, *row] for k, row in enumerate(ring)))
    for options in ({"metric": "matrix"}, {"columns": "u,v,length"}):
        assert load(path, **options).length(range(9)) == 49.5


@pytest.mark.parametrize("text", ["", "u v w / "])
def test_a_ring_of_numbered_stops_is_not_taken_for_points(text, tmp_path):
    path = written(tmp_path, text + "1 2 5 / 2 3 4 / 3 4 6 / 4 5 2 / 5 1 7")
    with pytest.raises(InputError, match=r"metric='matrix' or metric='euclidean'"):
        load(path)
    assert load(path, metric="matrix").length(range(5)) == 24
    assert load(path, metric="euclidean").coordinates[0].tolist() == [2, 5]


@pytest.mark.parametrize(("one", "other"), [("Ely", "ELY"), ("Ely", "Ｅｌｙ."), ("1", "1.0")])
def test_a_second_spelling_adds_no_stop(one, other, tmp_path):
    stops = f"{one},2,1 / 2,3,2 / 3,{other},3"
    with pytest.raises(InputError, match="may be one stop"):
        load(written(tmp_path, "from,to,km / " + stops))
