"""The textbook as a student uses it. tests/search/test_twin.py compares it with the kernels."""

import inspect
import textwrap

import pytest
from hypothesis import given
from samples import instances, random_matrix, scattered

from tsplab import InputError, Instance, textbook
from tsplab.textbook import edge, edges


@given(instances(4, 16))
def test_an_mns_move_still_saves_its_gain_after_others_were_made(instance):
    run, tour = textbook.Run(instance), list(range(instance.n))
    search = textbook.MNS(run)
    queue = search.scan(tour, 0, run.n - 1)
    while queue:
        made = queue[len(queue) // 2]
        before, tour = tour, textbook.moved(tour, made.kind, made.i, made.j)
        assert run.length(before) - run.length(tour) == made.gain
        queue = [kept for move in queue if (kept := search.updated(move, made))]


def test_each_fsm_step_exchanges_one_edge_and_moves_the_tip():
    def edges_of(structure):
        cycle, root, stem = structure
        return edges([*cycle, root]) | set(map(edge, [root, *stem], stem))

    structure = textbook.StemAndCycle([3, 1, 4, 9, 5], root=2, stem=[6, 8, 7, 0, 10])
    steps = list(structure.steps())
    assert len(steps) == 8
    for j, q in steps:
        after = structure.after(j, q)
        assert after.tip == q
        assert edges_of(after) == edges_of(structure) - {edge(j, q)} | {edge(10, j)}


def test_an_exchange_gives_a_tour_or_one_of_several_cycles():
    assert textbook.exchange([0, 1, 2, 3, 4], [0, 1, 3, 2]) == [0, 2, 1, 3, 4]
    assert textbook.exchange([0, 1, 2, 3, 4, 5], [0, 1, 3, 4]) == [0, 4, 5]


def test_the_example_of_a_changed_algorithm_runs_and_differs(capsys):
    instance = scattered(12)
    example = inspect.getdoc(textbook).partition("one of its methods:")[2]
    names = {"textbook": textbook, "instance": instance}
    exec(textwrap.dedent(example), names)
    assert int(capsys.readouterr().out) == instance.length(names["run"].best)
    assert names["run"].trace != textbook.solve(instance, "FSM**", max_fe=200).trace


def test_a_change_that_loses_a_city_is_caught():
    with pytest.raises(AssertionError, match="every city once"), textbook.Run(scattered(5)) as run:
        run.report([0, 1, 2, 3, 3])


@pytest.mark.parametrize(
    ("instance", "setup", "max_fe", "message"),
    [
        (scattered(9), "PACO(3,10)-OrLK", 5, "only the paper's algorithms, got OrLK"),
        (scattered(9), "auto", 5, "only the paper's algorithms, got auto"),
        (scattered(3), "MNS", 5, "4 cities or more, got 3"),
        (scattered(9), "MNS", 0, "max_fe"),
        (Instance("tied", matrix=random_matrix(5).matrix, fixed_edges=[(0, 1)]), "MNS", 5, "fixed"),
    ],
)
def test_what_it_cannot_run_gets_a_message(instance, setup, max_fe, message):
    with pytest.raises(InputError, match=message):
        textbook.solve(instance, setup, max_fe=max_fe)
