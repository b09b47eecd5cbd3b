"""The kernels against their twins in `tsplab.textbook`: the same tours, FEs and DEs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import instances, scattered

from tsplab import PAPER_SETUPS, Instance, solve, textbook
from tsplab.search import mns, neighbours

SWITCHES = (
    *("kick=uniform", "lk_removals=both", "lk_order=nearest"),
    *("denn=published", "refine_tries=1", "pheromone=symmetric"),
)


def assert_twins_agree(instance, name, seed, max_fe):
    result = solve(instance, name, max_fe=max_fe, seed=seed)
    twin = textbook.solve(instance, name, seed=seed, max_fe=max_fe)
    assert result.points[["fe", "de", "length"]][:-1].tolist() == twin.trace
    assert result.tour.tolist() == np.roll(twin.best, -twin.best.index(0)).tolist()
    assert (result.fe, result.de, result.generations) == (twin.fe, twin.de, twin.generations)
    return result


@pytest.mark.parametrize("name", PAPER_SETUPS)
@pytest.mark.slow
def test_each_of_the_papers_setups(name):
    assert_twins_agree(scattered(16, seed=1), name, seed=2, max_fe=70)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["LK5", "LK40", "LKn", "FSM**", "MNS", "LK10-MNS", "LK5-MNS-LK5-FSM"]
)
@pytest.mark.parametrize("span", [12, 1000])
def test_descents_on_more_cities(name, span):
    assert_twins_agree(scattered(48, span=span), name, seed=3, max_fe=130)


@pytest.mark.parametrize("name", ["FSM**", "MNS"])
def test_clusters_whose_long_edges_reach_past_the_neighbour_lists(name, monkeypatch):
    monkeypatch.setattr(neighbours, "_LISTED", 3)
    random = np.random.default_rng(0)
    points = random.integers(900, size=(4, 2)).repeat(9, axis=0) + random.integers(60, size=(36, 2))
    instance = Instance("clusters", metric="EUC_2D", coordinates=points)
    assert_twins_agree(instance, name, seed=5, max_fe=120)


@pytest.mark.parametrize("n", [10, 14])
def test_fsm_can_stop_after_each_of_its_steps(n):
    instance, counts = scattered(n), []

    class Watched(textbook.FSM):
        def shortest(self, tour, structure):
            tour = super().shortest(tour, structure)
            counts.append(run.de)
            return tour

    with textbook.Run(instance, seed=0, max_fe=14) as run:
        textbook.iterated_search(run, Watched(run))
    assert len(counts) > 20
    assert [solve(instance, "FSM**", max_de=de, seed=0).de for de in counts] == counts


@pytest.mark.parametrize("host", ["MA(2+4)", "MA(3,5)", "MA(4+2)", "PACO(3,2)", "PACO(1,1)"])
@pytest.mark.parametrize("switches", ["", ",pheromone=symmetric,denn=published"])
def test_hosts_over_several_generations(host, switches):
    name = f"{host}-LK3[refine_tries=2{switches}]"
    assert assert_twins_agree(scattered(30, span=25), name, seed=4, max_fe=400).generations >= 2


@pytest.mark.slow
@pytest.mark.parametrize("span", [8, 10**4])
def test_seeds_whose_edge_pool_overflows(span):
    # LK1 finds little, so these FEs reach through all twelve seeds.
    name = "MA(2+12)-LK1[refine_tries=1]"
    assert assert_twins_agree(scattered(120, span=span), name, seed=0, max_fe=250).generations


def test_mns_with_a_full_queue(monkeypatch):
    roomy = solve(scattered(30), "MNS", max_fe=60)
    monkeypatch.setattr(mns, "_MOST_MOVES", 7)
    monkeypatch.setattr(textbook.MNS, "capacity", 7)
    assert assert_twins_agree(scattered(30), "MNS", seed=0, max_fe=60).de != roomy.de


@settings(max_examples=200)
@given(
    instances(4, 14),
    st.sampled_from(["", "MA(2+3)-", "MA(2,3)-", "PACO(3,2)-"]),
    st.sampled_from(["LK2", "LK5", "LKn", "FSM", "MNS", "MNS-LK4", "FSM-LKn", "LK3-FSM"]),
    st.sets(st.sampled_from(SWITCHES)),
    st.integers(0, 2**63 - 1),
)
def test_ties_tiny_instances_and_switches(instance, host, search, switches, seed):
    assert_twins_agree(instance, f"{host}{search}[{','.join(switches)}]", seed, max_fe=40)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    instances(4, 24),
    st.sampled_from(
        ["LKn", "LK3", "FSM", "MNS", "MA(2+5)-MNS", "PACO(3,4)-MNS", "PACO(1,2)-LKn", "FSM-MNS"]
    ),
    st.integers(1, 4),
    st.sampled_from([0, 20, 2**22]),
    st.integers(0, 99),
)
def test_neighbour_lists_and_shortlists_that_run_out(instance, name, listed, pairs, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "_LISTED", listed)
        patch.setattr(mns, "_MOST_PAIRS", pairs)
        assert_twins_agree(instance, f"{name}[refine_tries=2]", seed, max_fe=60)
