"""Setups as objects and as names."""

import pickle
import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tsplab import FSM, LK, MA, MNS, PACO, PAPER_SETUPS, Hybrid, InputError, Variant, parse_setup
from tsplab.names import family


def test_the_paper_has_79_setups_in_four_families():
    assert len(set(PAPER_SETUPS)) == 79
    assert Counter(map(family, PAPER_SETUPS)) == {"LS": 8, "LS-LS": 26, "EC-LS": 27, "EC-LS-LS": 18}


@pytest.mark.parametrize("name", PAPER_SETUPS)
def test_names_and_objects_convert_both_ways(name):
    setup = parse_setup(name)
    assert setup.name == name
    assert parse_setup(name.lower().replace("**", "")) == setup == pickle.loads(pickle.dumps(setup))


@pytest.mark.parametrize(
    ("name", "setup"),
    [
        ("PACO(3,10)-LK10-MNS", PACO(3, 10, Hybrid(LK(10), MNS()))),
        ("MA(7,9)-FSM**-LK3-MNS", MA(7, 9, Hybrid(Hybrid(FSM(), LK(3)), MNS()), plus=False)),
        ("MA(2+4)-LKn", MA(2, 4, LK("n"))),
        ("LK10-MNS[kick=uniform]", Variant(Hybrid(LK(10), MNS()), kick="uniform")),
        (
            "MNS[kick=uniform,refine_tries=1]",
            Variant(Variant(MNS(), refine_tries=1), kick="uniform"),
        ),
    ],
)
def test_objects_compose(name, setup):
    assert (setup.name, parse_setup(name)) == (name, setup)


def test_a_canonical_name_drops_default_switches_and_orders_the_rest():
    assert parse_setup("lk10[kick=4]") == LK(10)
    spelt = "ma(2, 4) - fsm [DENN=Published, kick=uniform]"
    assert parse_setup(spelt).name == "MA(2,4)-FSM**[kick=uniform,denn=published]"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("LK10-MSN", "Did you mean 'LK10-MNS'?"),
        ("FSM*", "Did you mean 'FSM**'?"),
        ("PACO(3+10)-MNS", "Did you mean 'PACO(3,10)-MNS'?"),
        ("PACO(7,7)-LK3-MS", "Did you mean 'PACO(7,7)-LK3-MNS'?"),
        ("PACO(3,10)", "Did you mean 'PACO(3,10)-"),
        ("tabu", "Did you mean 'TS'?"),
        ("FSM**+LK10+MNS", "Did you mean 'FSM**-LK10-MNS'?"),
        ("MA(2+8)-FSM**-LK10-MNS-", "Did you mean 'MA(2+8)-FSM**-LK10-MNS'?"),
        ("PACO(3,10)-Adaptive", "Adaptive is written as in"),
        ("PACO(3,10)-Adaptive(LK10,MNS)", "Adaptive is written as in"),
        ("Adaptive(LK10|MSN)", "'msn' is no search"),
        ("Adaptive(auto|MNS)", "EAX and auto go in no"),
        ("MNS-MA(2,4)", "unknown setup"),
        ("", "unknown setup"),
        ("LK0", "at least 1, got 0"),
        ("PACO(0,10)-MNS", "archive must be at least 1"),
        ("MA(4,2)-MNS", "needs at least 4"),
        ("MNS[kik=uniform]", "Did you mean 'kick'?"),
        ("MNS[kick=unifrom]", "Did you mean 'uniform'?"),
        ("MNS[refine_tries=0]", "at least 1"),
        ("MNS[refine_tries=many]", "whole number"),
        ("MNS[setup=4]", "unknown switch"),
        ("MNS[kick=4,kick=uniform]", "twice"),
        ("MNS[kick", "must be written as"),
        (None, "got None"),
    ],
)
def test_a_wrong_name_says_what_is_wrong(name, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_setup(name)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Hybrid(MNS()), "two local searches"),
        (lambda: Hybrid(MNS(), "LK10"), "takes a local search"),
        (lambda: PACO(3, 10, MA(2, 4, MNS())), "takes a local search"),
        (lambda: PACO(3, 10, Variant(MNS(), kick="uniform")), "around the PACO"),
        (lambda: LK(2.5), "whole number"),
        (lambda: Variant("MNS"), "takes a setup"),
    ],
)
def test_a_wrong_object_says_what_is_wrong(make, message):
    with pytest.raises(InputError, match=message):
        make()


PIECES = "LK n 10 0 FSM ** MNS MA PACO ( ) + , - [ ] kick = uniform ²".split()  # noqa: SIM905


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_is_a_setup_or_gets_a_valid_suggestion(text):
    try:
        name = parse_setup(text).name
    except InputError as error:
        suggested = re.fullmatch(r"unknown setup .* Did you mean '(.*)'\?", str(error))
        name = suggested[1] if suggested else "MNS"
    assert parse_setup(name).name == name
