"""The executor, and the handing out of runs to one whose processes die at random."""

import os
import random
import time
from concurrent.futures import Future

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_tools import has_ended, scattered_towns, wait_until

from tsplab import InputError
from tsplab.study.batch import Batch, Dispatcher, PlannedRun
from tsplab.study.executor import LocalExecutor, Outcome, Step

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def steps(*names):
    for name in names:
        yield Step(name, 0.1 if name == "hang" else 100)
        if name == "hang":
            time.sleep(1000)
        elif name == "crash":
            os._exit(7)
        elif name == "refuse":
            raise InputError("no")
        yield os.getpid()


@pytest.mark.parametrize(
    ("name", "ending", "cause"), [("hang", "timed out", ""), ("crash", "crashed", "exit status 7")]
)
def test_results_survive_and_the_step_is_named(name, ending, cause):
    with LocalExecutor(1) as executor:
        outcome = executor.submit(steps, "first", name, "never").result()
        assert (outcome.ending, outcome.step.name, outcome.cause) == (ending, name, cause)
        assert not psutil.pid_exists(*outcome.results)
        assert executor.submit(steps, "next").result().ending == "returned"


def test_a_process_is_reused_unless_a_new_one_is_asked_for_and_none_is_left():
    with LocalExecutor(1) as executor, LocalExecutor(1) as other:
        calls = [(executor, None), (executor, None), (other, None), (executor, 0)]
        pids = [e.submit(steps, "a", hash_seed=seed).result().results[0] for e, seed in calls]
        with pytest.raises(InputError, match="no"):
            other.submit(steps, "refuse").result()
    assert pids[0] == pids[1] and len(set(pids)) == 3
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.skipif(not psutil.LINUX, reason="only a forked worker sees the shorter wait")
def test_an_idle_process_exits_and_is_replaced(monkeypatch):
    monkeypatch.setattr("tsplab.study.executor._IDLE_SECONDS", 0.5)
    with LocalExecutor(1) as executor:
        (pid,) = executor.submit(steps, "a").result().results
        wait_until(lambda: not psutil.pid_exists(pid) or has_ended(psutil.Process(pid)))
        assert executor.submit(steps, "a").result().results != [pid]


class Unreliable:
    """An executor that makes no run, and ends each call in any way that can happen."""

    def __init__(self, seed, count):
        self.random, self.workers = random.Random(seed), lambda: count

    def submit(self, function, batch, build, setups, instance, cold, hash_seed):
        rows = [batch.key(run) for run in batch.runs[: self.random.randint(0, len(batch.runs))]]
        fates = [
            *[Outcome("returned", rows if instance else [])] * 5,
            Outcome("cancelled"),
            Outcome("lost"),
            Outcome("crashed", rows, Step("warm-up")),
            Outcome("crashed", rows, Step("run"), used=hash_seed is None),
            Outcome("killed", rows, Step("run")),
            Outcome("timed out", rows, Step("run")),
        ]
        (future := Future()).set_result(self.random.choice(fates))
        return future


@given(st.integers(0, 2**32), st.integers(1, 4))
def test_every_run_gets_one_row_whatever_becomes_of_its_batches(seed, workers):
    instances = {"small": scattered_towns("small", 5), "large": scattered_towns("large", 1500)}
    runs = [PlannedRun(setup, number) for number in range(20) for setup in "ab"]
    batches = [Batch(name, runs, 0, {}, 1.0) for name in instances]
    dispatcher = Dispatcher(Unreliable(seed, workers), "any", lambda: False)
    news = dispatcher.rows(batches, {"a": b"", "b": b""}, instances.get)
    seeds = [row["seed"] for rows in news for row in rows]
    assert len(seeds) == len(set(seeds)) == 80
