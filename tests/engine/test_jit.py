"""Compilation: its bounds, and the private numba flag that it relies on."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.errors import NumbaError
from samples import scattered

from tsplab import PAPER_SETUPS, parse_setup, solve
from tsplab.engine.jit import Kernel, kernel
from tsplab.solver import COMMON_KERNELS


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_kernels_run_without_reference_counting():
    @kernel
    def grow_a_list(n: int) -> int:
        return len([0] * n)

    assert numba.njit(grow_a_list.function)(3) == 3
    with pytest.raises(NumbaError, match="NRT"):
        grow_a_list(3)


@pytest.mark.parametrize(
    "name",
    [
        *PAPER_SETUPS[::6],
        "MA(2+8)-LK3[denn=published,refine_tries=1]",
        "auto",
        "EAX(3)",
        "OrLK-MNS",
        "Adaptive(TS|MNS)",
    ],
)
def test_a_setup_declares_each_kernel_that_it_calls(name, monkeypatch):
    instance, called, call = scattered(30), set(), Kernel.__call__
    assert instance.distances.table.size
    monkeypatch.setattr(Kernel, "__call__", lambda *args: called.add(args[0]) or call(*args))
    solve(instance, name, max_de=500_000)
    assert called and called <= {*parse_setup(name).kernels(), *COMMON_KERNELS}


@pytest.mark.slow
def test_no_kernel_leaves_its_arrays(tmp_path):
    tests = Path(__file__).parents[1]
    python(
        *("-m", "pytest", "-q", "-p", "no:cacheprovider"),
        f"{tests / 'test_solve.py'}::test_a_run_stopped_anywhere_is_true_and_replays",
        f"{tests / 'search/test_twin.py'}::test_ties_tiny_instances_and_switches",
        f"{tests / 'search/test_twin.py'}::test_mns_with_a_full_queue",
        f"{tests / 'search/test_twin.py'}::test_seeds_whose_edge_pool_overflows",
        f"{tests / 'search/test_twin.py'}::test_neighbour_lists_and_shortlists_that_run_out",
        f"{tests / 'modern/test_modern.py'}::test_a_run_stopped_anywhere_is_true_and_replays",
        f"{tests / 'modern/test_auto.py'}::test_auto_equals_brute_force_and_the_bound_is_below",
        f"{tests / 'modern/test_candidates.py'}::test_degenerate_points",
        f"{tests / 'problem/test_routes_honoured.py'}",
        NUMBA_BOUNDSCHECK="1",
        TSPLAB_CACHE=str(tmp_path),
    )
