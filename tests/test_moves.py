"""The pictures of moves show real moves."""

import matplotlib.pyplot as plt
import pytest
from samples import scattered

from tsplab import InputError, solve
from tsplab.plots.moves import plot_moves
from tsplab.plots.traces import plot_traces
from tsplab.search.snapshots import fsm_moves, lk_move, mns_moves, spread_cities


def undirected(edges):
    return set(map(frozenset, edges))


@pytest.mark.parametrize("seed", range(3))
def test_each_gain_is_the_removed_length_less_the_added(seed):
    instance = spread_cities(20, seed)
    for move in [lk_move(instance)[1], *fsm_moves(instance)[1:], *mns_moves(instance)]:
        assert sorted(move.cycle + move.stem) == list(range(20))
        assert undirected(move.removed) <= undirected(move.edges)
        removed, added = ([instance.distance(*e) for e in es] for es in (move.removed, move.added))
        assert move.gain == sum(removed) - sum(added)


def test_the_lk_chain_turns_the_first_tour_into_the_last():
    before, chain, after = lk_move(spread_cities(20, 0))
    assert len(chain.removed) >= 3
    changed = undirected(before.edges) - undirected(chain.removed) | undirected(chain.added)
    assert changed == undirected(after.edges)


def test_figure_2_draws_the_structure_and_both_rules():
    instance = spread_cities(20, 0)
    _, on_cycle, on_stem = moves = fsm_moves(instance)
    assert on_cycle.added[0][1] in on_cycle.cycle and on_stem.added[0][1] in on_stem.stem
    figure = plot_moves(instance, moves)
    city_at = {tuple(point): city for city, point in enumerate(instance.coordinates)}
    for axes, move in zip(figure.axes, moves, strict=True):
        drawn = {
            lines.get_label(): undirected(
                [city_at[tuple(p)] for p in s] for s in lines.get_segments()
            )
            for lines in axes.collections[:-1]
        }
        assert drawn.pop("added", set()) == undirected(move.added)
        assert set().union(*drawn.values()) == undirected(move.edges)
        assert {city_at[text.get_position()]: text.get_text() for text in axes.texts} == move.labels
    plt.close(figure)


def test_cities_without_such_a_move_get_a_message():
    with pytest.raises(InputError, match="found no MNS move"):
        mns_moves(scattered(5))


def test_a_trace_is_drawn_point_for_point():
    result = solve(scattered(40), "MNS", max_de=50_000)
    figure = plot_traces([result])
    assert (
        figure.axes[0].lines[0].get_xydata().tolist()
        == result.trace[["de", "length"]].values.tolist()
    )
    plt.close(figure)
