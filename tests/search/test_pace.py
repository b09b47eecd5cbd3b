"""The pace benchmark's arithmetic and protocol, with invented times."""

import shlex
import sys

import pytest

from benchmarks import pace
from tsplab import PAPER_SETUPS

TRIAL = pace.Trial("MNS", "kroA200", 1, 1000, 2.0)


def python(code):
    return shlex.join([sys.executable, "-c", code])


def test_the_recorded_runs_are_of_the_papers_setups():
    assert {trial.setup for trial in pace.recorded_trials()} <= set(PAPER_SETUPS)


def test_a_command_replaces_the_recorded_seconds_and_des():
    overshoots = "import sys\nfor line in sys.stdin: print(0.5, line.split()[3] + '1', flush=True)"
    with pace.authors(python(overshoots)) as theirs:
        assert theirs(TRIAL) == TRIAL._replace(de=10001, seconds=0.5)
    with pace.authors(None) as theirs:
        assert theirs(TRIAL) == TRIAL


def test_a_command_that_does_not_answer_is_named():
    with pytest.raises(SystemExit, match="CPU_SECONDS"), pace.authors(python("input()")) as theirs:
        theirs(TRIAL)


def test_a_cell_is_the_geometric_mean_of_its_seeds(monkeypatch):
    monkeypatch.setattr(pace, "our_seconds", lambda trial: 0.5)
    table = pace.ratios([TRIAL, TRIAL._replace(seed=2, seconds=8.0)], lambda trial: trial)
    assert table == {"MNS": {"kroA200": pytest.approx(8)}}


@pytest.mark.parametrize(("one", "other", "met"), [(7, 20, True), (5, 90, False), (9, 9, False)])
def test_both_bars_must_be_met(one, other, met):
    assert pace.print_table({"MNS": {"a": one}, "LK10": {"a": other}}) == met
