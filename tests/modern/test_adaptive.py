"""The adaptive choice, on searches whose success and cost are known."""

from dataclasses import dataclass

import numpy as np
import pytest
from samples import scattered

from tsplab import FSM, LK, MA, MNS, PACO, TS, Adaptive, Hybrid, InputError, parse_setup, solve
from tsplab.search.local_search import LocalSearch


@dataclass(frozen=True)
class Invented(LocalSearch):
    """It charges so many DEs, and then is LK if it works at that time, and else gives up."""

    name: str = ""
    de: int = 0
    works: range = range(2**62)

    def kernels(self):
        return LK().kernels()

    def prepare(self, run):
        def descent(tour):
            run.meter.de += self.de
            if int(run.meter.de) in self.works:
                LK().descend(run, tour)
            run.checkpoint()

        return descent


def probabilities(*searches):
    setup = f"MA(4,8)-{Adaptive(*searches).name}"
    host = MA(4, 8, Adaptive(*searches), plus=False)
    result = solve(scattered(150), host, max_de=4 * 10**8)
    assert result.setup == setup and np.allclose(result.probabilities.sum(axis=1), 1)
    assert result.probabilities.min().min() >= 0.15 / len(searches) - 1e-12
    return result.probabilities


def test_the_probabilities_follow_success_as_it_changes():
    half = 2 * 10**8
    drawn = probabilities(
        Invented("early", 10**6, range(half)), Invented("late", 10**6, range(half, 2**62))
    )
    assert drawn.iloc[0].tolist() == [0.5, 0.5]
    assert drawn.early[drawn.index < half].iloc[-20:].mean() > 0.8
    assert drawn.late.iloc[-20:].mean() > 0.7


def test_the_probabilities_follow_work():
    assert probabilities(Invented("cheap", 10**5), Invented("dear", 10**7)).cheap.mean() > 0.75


def test_names_of_adaptive_setups():
    setup = PACO(3, 10, Adaptive(Hybrid(LK(10), MNS()), FSM(), TS()))
    assert setup.name == "PACO(3,10)-Adaptive(LK10-MNS|FSM**|TS)"
    assert (
        parse_setup(setup.name) == parse_setup("paco(3,10)-adaptive(lk10-mns | fsm | ts)") == setup
    )
    assert solve(scattered(9), "TS", max_fe=9).probabilities.empty
    for name, message in [
        ("Adaptive(TS)", "two local searches or more"),
        ("Adaptive(TS|ts)", "each of them once"),
        ("Adaptive(TS|)", "unknown setup"),
        ("Adaptive(TS|Adaptive(MNS|LK5))", "unknown setup"),
    ]:
        with pytest.raises(InputError, match=message):
            parse_setup(name)
    with pytest.raises(InputError, match="goes in no other"):
        Adaptive(TS(), Hybrid(MNS(), Adaptive(TS(), FSM())))
