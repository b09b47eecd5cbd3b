"""The paper's clock: a model of the time that the authors' Java would have taken."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebook_cells import executed
from samples import scattered

import tsplab
from benchmarks.paper_clock import counted_work
from tsplab.search.paper_clock import PRICES, normalisation_seconds

ROOT = Path(__file__).parents[2]
TIMINGS = pd.read_csv(ROOT / "notebooks" / "java_timings.csv")
SETUPS = ["LK10", "LKn", "FSM**", "MNS", "MNS-LK5", "PACO(3,10)-LK10-MNS", "MA(2+4)-FSM**"]


@pytest.fixture(scope="module")
def towns():
    return tsplab.load(np.random.default_rng(0).integers(10_000, size=(90, 2)), metric="EUC_2D")


@pytest.mark.parametrize("setup", SETUPS)
def test_a_run_stops_at_its_limit_and_is_the_start_of_a_longer_one(towns, setup):
    short, long = (tsplab.solve(towns, setup, paper_seconds=t, seed=3) for t in (0.1, 0.4))
    assert (short.stop_reason, long.stop_reason) == ("paper_seconds", "paper_seconds")
    assert 0.1 <= short.paper_seconds < 0.11
    assert 0.4 <= long.paper_seconds < 0.41
    assert long.trace.paper_seconds.is_monotonic_increasing
    columns = ["paper_seconds", "fe", "de", "length"]
    improvements = short.trace[columns][:-1]
    assert len(improvements) > 0
    assert improvements.equals(long.trace[columns][: len(improvements)])


@pytest.mark.parametrize("setup", SETUPS)
def test_other_limits_leave_the_clock_as_it_is(towns, setup):
    timed = tsplab.solve(towns, setup, paper_seconds=0.2, seconds=600, seed=1)
    counted = tsplab.solve(towns, setup, max_de=timed.de, seed=1)
    assert (counted.length, counted.de) == (timed.length, timed.de)
    assert counted.trace.paper_seconds[:-1].equals(timed.trace.paper_seconds[:-1])
    # A backtrack costs no DE, so the two may end a few backtracks apart.
    assert counted.paper_seconds == pytest.approx(timed.paper_seconds, rel=1e-3)


@pytest.mark.parametrize(("setup", "lists"), [("MNS", 0), ("LKn", 0), ("FSM**-LK10", 2)])
def test_the_candidate_lists_come_before_the_first_tour(towns, setup, lists):
    fixed, per_city = PRICES["list_pair"]
    one = 90 * 89 * (fixed + per_city * 90) / 1e9
    first = tsplab.solve(towns, setup, max_fe=1).trace.paper_seconds.iloc[0]
    assert first == pytest.approx(lists * one, abs=0.02 * one)


@pytest.mark.parametrize(("setup", "named"), [("auto", "it"), ("TS", "it"), ("MA(2+4)-TS", "TS")])
def test_a_setup_without_a_price_is_refused_by_name(towns, setup, named):
    with pytest.raises(tsplab.InputError) as refusal:
        tsplab.solve(towns, setup, paper_seconds=1)
    assert str(refusal.value).startswith(f"{setup} cannot run on the paper's clock")
    assert f"no price for {named};" in str(refusal.value)


def test_the_unit_of_normalised_time_is_near_the_javas():
    timed = TIMINGS[TIMINGS.setup == "normalisation"]
    ratios = timed.n.map(lambda n: normalisation_seconds(n, PRICES)) / timed.java_seconds
    assert len(ratios) > 10
    assert ratios.between(0.6, 1.5).all()


def test_the_kernels_still_count_the_work_that_was_fitted(tsplib_file):
    tsplib_file("pr76")
    rows = TIMINGS.query("instance == 'pr76' and java_de > 0").drop_duplicates("setup")
    assert len(rows) > 20
    for row in rows.itertuples():
        work = counted_work(row.setup, "pr76", row.java_de, row.java_fe)
        assert work == {kind: getattr(row, kind) for kind in work}, row.setup


@pytest.mark.slow
def test_the_prices_are_the_fit_of_notebook_15_and_hold_on_unseen_instances():
    found = executed("15_the_papers_clock")
    for kind, price in PRICES.items():
        assert price == pytest.approx(list(found["prices"].loc[kind]), rel=0.01)
    assert found["searches"].factor.median() <= 1.3
    assert found["searches"].factor.quantile(0.9) <= 2
    dots = np.concatenate([each.get_offsets()[:, 0] for each in found["ax"].collections])
    assert sorted(dots) == pytest.approx(sorted(found["searches"].ratio))


def test_a_limit_that_the_lists_use_up_is_explained():
    result = tsplab.solve(scattered(300), "LK10", paper_seconds=1e-4)
    assert not result.has_tour and "candidate lists alone" in result.warnings[0]
    assert tsplab.solve(scattered(300), "LK10", paper_seconds=1).warnings == []
