"""Where CPU time is counted in ticks of 15.6 ms, as on Windows."""

import time

import numpy as np
import pytest
from samples import scattered

from tsplab import solver
from tsplab.engine import clock
from tsplab.engine.meter import Budget
from tsplab.search import normalised_time

TICK = 15_625_000


class Machine:
    """Its time passes only when it is told to, and by a microsecond with each look at a clock."""

    def __init__(self):
        self.cpu, self.wall = 7 * TICK // 3, 0

    def work(self, seconds):
        self.cpu += round(seconds * 1e9)
        self.wait(seconds)

    def wait(self, seconds):
        self.wall += round(seconds * 1e9)

    def counted(self):
        self.work(1e-6)
        return self.cpu // TICK * TICK


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    for name in ("thread_time_ns", "process_time_ns"):
        monkeypatch.setattr(time, name, machine.counted)
    monkeypatch.setattr(time, "perf_counter_ns", lambda: machine.wall)
    monkeypatch.setattr(clock, "this_thread", fresh := type(clock.this_thread)())
    monkeypatch.setattr(normalised_time, "this_thread", fresh)
    monkeypatch.setattr("tsplab.custom.clock._process", clock.CpuClock(machine.counted))
    return machine


def run_of(steps):
    """The times of a run that reports a better tour after each step."""
    instance = scattered(30)
    tours = sorted((np.random.default_rng(k).permutation(30) for k in range(len(steps))),
                   key=instance.length, reverse=True)  # fmt: skip

    def stepping(run):
        for step, tour in zip(steps, tours, strict=True):
            step()
            run.report(tour)

    return solver.run(instance, stepping, Budget(max_de=10**6), 0).points["seconds"][:-1]


def test_hitting_times_are_right_to_well_under_a_tick(machine):
    times = run_of([lambda: machine.work(0.002)] * 20)
    assert times == pytest.approx(0.002 * np.arange(1, 21), abs=2e-4)


def test_waiting_is_not_cpu_time(machine):
    times = run_of([lambda: machine.wait(5), *[lambda: machine.work(0.002)] * 30])
    assert times[0] <= TICK / 1e9
    assert times[-1] == pytest.approx(0.06, abs=0.002)


@pytest.mark.parametrize("use_libc", [False, True])
def test_a_built_in_search_has_a_time_of_its_own_for_each_tour(machine, monkeypatch, use_libc):
    monkeypatch.setattr(clock, "_USE_LIBC", use_libc and clock._USE_LIBC)
    times = solver.run(scattered(50), "MNS", Budget(max_de=10**4), 0).points["seconds"]
    assert len(times) > 5 and (np.diff(times) > 0).all() and times[-1] < TICK / 1e9


def test_the_normalisation_time_is_right(machine, monkeypatch):
    def construct(distances, unvisited, repeats):
        machine.work(repeats * 0.0007)

    construct.compile = lambda: None
    monkeypatch.setattr(normalised_time, "construct", construct)
    assert normalised_time.normalisation_time(scattered(9)) == pytest.approx(0.0007, rel=0.001)
