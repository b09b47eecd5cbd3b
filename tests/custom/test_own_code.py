"""Users' code: importing it by name, hashing it, sending it by value, and `check`."""

import importlib
import pickle
import subprocess
import sys
from random import shuffle

import numba
import numpy as np
import pytest
from own_algorithms import in_python, two_opt
from samples import scattered

from tsplab import AlgorithmError, InputError, check, parse_setup, solve

MINE = """
import numpy as np
import tsplab
import sibling_of_mine

TRIES = 3

class Picker:
    def pick(self, run):
        return sibling_of_mine.city(run)

@tsplab.local_search
def Swap(run, tour):
    for _ in range(TRIES):  # a comment
        a, b = Picker().pick(run), later(run)
        tour[[a, b]] = tour[[b, a]]

def later(run):
    return run.below(run.n)

def unused(run):
    return np.arange(run.n)
"""
SIBLING = "def city(run):\n    return run.below(run.n - 1)\n"


@pytest.fixture
def write(tmp_path):
    """Writes the two modules, and forgets what was imported before."""

    def write(mine=MINE, sibling=SIBLING):
        sys.modules.pop("sibling_of_mine", None)
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / "mine.py").write_text(mine)
        (folder / "sibling_of_mine.py").write_text(sibling)
        return folder

    yield write
    sys.modules.pop("sibling_of_mine", None)


def test_a_name_with_a_colon_is_imported_from_the_folder(write):
    folder, path = write(), sys.path[:]
    setup = parse_setup("paco(2,3)-lk5-mine:Swap[KICK=uniform]", folder=folder)
    assert setup.name == "PACO(2,3)-LK5-Swap[kick=uniform]" and list(setup.sources()) == ["Swap"]
    bare = solve(scattered(9), parse_setup("mine:unused", folder=folder))
    assert bare.tour.tolist() == list(range(9))
    assert sys.path == path and "mine" not in sys.modules


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("nowhere:f", MINE, "there is no nowhere.py in"),
        ("mine:swap", MINE, "has no function swap. Did you mean 'Swap'"),
        ("mine:TRIES", MINE, "mine:TRIES: an algorithm is a plain or numba function, got 3"),
        ("mine:", MINE, "expected module:function"),
        ("LK10-mine:unused", MINE, "Hybrid takes a local search"),
        ("LK10-or_opt", MINE, "A function of your own is written module:function"),
        ("mine:f", "x = 1\nimport absent_one", r"line 2 of .*mine\.py: ModuleNotFoundError"),
        ("mine:f", "def (", "importing mine failed: SyntaxError"),
        ("mine:f", "raise SystemExit", "failed on line 1"),
    ],
)
def test_a_faulty_reference_is_named(write, name, text, message):
    with pytest.raises(InputError, match=message):
        parse_setup(name, folder=write(text))


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("tour[[b, a]]", "tour[[a, b]]", True),
        ("TRIES = 3", "TRIES = 4", True),
        ("run.below(run.n)", "run.below(2)", True),
        ("return sibling_of_mine.city(run)", "return 1 + sibling_of_mine.city(run)", True),
        ("run.n - 1", "run.n - 2", True),
        ("@tsplab.local_search", "@tsplab.local_search(neighbours=5)", True),
        ("# a comment", "# another\n", False),
        ("np.arange(run.n)", "None", False),
    ],
)
def test_the_hash_follows_all_that_the_function_reaches(write, old, new, counts):
    before = parse_setup("mine:Swap", folder=write()).sources()
    edited = write(MINE.replace(old, new), SIBLING.replace(old, new))
    assert (parse_setup("mine:Swap", folder=edited).sources() != before) == counts


def test_a_file_edited_after_its_import_does_not_lend_the_old_code_its_hash(write, monkeypatch):
    folder = write()
    monkeypatch.syspath_prepend(folder)
    stale = importlib.import_module("mine").Swap
    del sys.modules["mine"]
    (folder / "mine.py").write_text(MINE.replace("tour[[b, a]]", "tour[[a, a + 0]]"))
    assert stale.sources() != parse_setup("mine:Swap", folder=folder).sources()


@pytest.mark.parametrize("imported", [False, True])
def test_it_travels_by_value(write, monkeypatch, tmp_path, imported):
    folder = write()
    setup = parse_setup("mine:Swap", folder=folder)
    if imported:
        monkeypatch.syspath_prepend(folder)
        setup = importlib.import_module("mine").Swap
    packed = pickle.dumps((scattered(20), setup))
    sys.modules.pop("mine", None)
    program = (
        "import pickle, sys, tsplab\n"
        "print(tsplab.solve(*pickle.load(sys.stdin.buffer), max_de=5000).length)"
    )
    done = subprocess.run(
        [sys.executable, "-P", "-c", program], input=packed, capture_output=True, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr.decode()
    assert int(done.stdout) == solve(scattered(20), setup, max_de=5000).length


def test_a_cached_helper_travels_too(write):
    text = MINE.replace("def later", "from functools import cache\n@cache\ndef later")
    setup = parse_setup("mine:Swap", folder=write(text))
    arrived = pickle.loads(pickle.dumps(setup))
    assert arrived.function is not setup.function
    assert arrived.function.__globals__["later"].cache_info().maxsize is None


@pytest.mark.parametrize("generator", [np.random.default_rng(0), np.random.permutation, shuffle])
def test_a_generator_that_every_worker_would_repeat_is_refused(generator):
    def lucky(run):
        return generator

    with pytest.raises(InputError, match="every worker would repeat the same runs"):
        check(lucky)


def test_what_cannot_travel_is_named(tmp_path):
    with open(tmp_path / "log", "a") as log:

        def logging(run, tour):
            log.flush()

        with pytest.raises(InputError, match="logging cannot be sent to a worker"):
            check(logging)


@pytest.mark.parametrize("setup", ["LK10-FSM**-MNS-OrLK-TS", "auto", in_python])
def test_sound_searches_keep_the_contract(setup):
    report = repr(check(setup))
    assert "keeps the contract" in report and "The same seed" in report
    assert ("Each call ends" in report) == (setup != "auto")


def idle(run, tour):
    print("nothing to do")


def lengthen(run, tour):
    tour[:] = run.random_tour()


def misreport(run, tour):
    run.report(tour, 10**9)


def deaf(run, tour):
    class Deaf:
        n, distance, length = run.n, run.distance, run.length
        report = stopped = staticmethod(lambda *_: False)

    two_opt(Deaf, tour)


def lucky(run, tour):
    two_opt(run, tour)
    tour[:] = np.roll(tour, np.random.default_rng().integers(run.n))
    run.distance(*tour[:2]) % 2 and run.random()


def small_minded(run, tour):
    1 // (run.n - 4)


def crash(run, tour):
    import os

    os.abort()


@numba.njit
def overreach(run, tour):
    tour[0] += 0 * tour[run.n]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (idle, "at: It shortens a random tour.\nOn 12 random cities: it left 20"),
        (lengthen, r"longer than the \d+ it got"),
        (
            misreport,
            r"wrong length: 1000000000, .*\nIn misreport, line \d+: run.report\(",
        ),
        (deaf, "long after the run was over. Ask run.stopped"),
        (lucky, "two runs with one seed differ"),
        (small_minded, r"On 4 random cities: it raised ZeroDivisionError.*\nIn .*: 1 //"),
        (crash, "it crashed its process"),
        (overreach, "it raised IndexError"),
    ],
)
def test_check_explains_a_failure(function, message):
    with pytest.raises(AlgorithmError, match=message):
        check(function)


def test_check_survives_a_hang(monkeypatch):
    def hang(run):
        while True:
            pass

    monkeypatch.setattr("tsplab.study.check._CASE_SECONDS", 0.3)
    with pytest.raises(AlgorithmError, match=r"it hung for 0\.3 s"):
        check(hang)
