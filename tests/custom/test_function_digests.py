"""A user's function has one digest under every Python, and stores of tsplab 0.1.0 still resume."""

import json
import linecache

import pytest
from study_tools import plan_of

from tsplab import InputError, combine_studies, load_study, parse_setup, run_study, whole_solver
from tsplab.custom.source import FormerSource

MODULE = """
import enum
import typing
from dataclasses import dataclass, field

SIZES = {"tours": 3}
first, second = lambda x: x + 1, lambda x: lambda y: x * y

@dataclass(frozen=True)
class Settings:
    tours: int = 3
    seen: list = field(default_factory=list)

    def __len__(self):
        return self.tours

class Pair(typing.NamedTuple):
    a: int
    b: int = 2

class Way(enum.Enum):
    UP = 1
    DOWN = 2

def plain(run):
    return [run.random_tour() for _ in range(SIZES["tours"])][-1]

def formats(run):
    for _ in range(int(f"{SIZES['tours']:>{2}}")):
        run.length(run.random_tour())

def lambdas(run):
    for _ in range(second(2)(first(1))):
        run.length(run.random_tour())

def classes(run):
    for _ in range(len(Settings()) + Pair(1).b + Way.UP.value):
        run.length(run.random_tour())
"""
# As Python 3.11 to 3.14 give them. That of `plain` is also what tsplab 0.1.0 gave.
DIGESTS = {
    "plain": "eb58fc868988",
    "formats": "5a4acd647027",
    "lambdas": "c6562cdeb3d5",
    "classes": "16d54ab3708f",
}


def setup_of(name, folder, text=MODULE):
    folder = folder / str(len(list(folder.iterdir())))
    folder.mkdir()
    (folder / "mine.py").write_text(text)
    return parse_setup(f"mine:{name}", folder=folder)


@pytest.mark.parametrize("name", DIGESTS)
def test_every_python_gives_the_same_digest(tmp_path, name):
    assert setup_of(name, tmp_path).sources()[name][:12] == DIGESTS[name]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("formats", ":>{2}", ":>{3}"),
        ("lambdas", "x + 1", "x + 2"),
        ("lambdas", "x * y", "x + y"),
        ("lambdas", "first, second =", "second, first ="),
        ("classes", "tours: int = 3", "tours: int = 4"),
        ("classes", "default_factory=list", "default_factory=set"),
        ("classes", "return self.tours", "return 1"),
        ("classes", "b: int = 2", "b: int = 3"),
        ("classes", "UP = 1", "UP = 3"),
    ],
)
def test_an_edit_changes_the_digest(tmp_path, name, old, new):
    edited = setup_of(name, tmp_path, MODULE.replace(old, new))
    assert edited.sources() != setup_of(name, tmp_path).sources()


def test_values_in_slots_count_except_in_the_released_digest(tmp_path):
    text = "class Size:\n    __slots__ = 'k', 'unset'\nS = Size()\nS.k = {}\ndef f(run): S.k\n"
    one, same, other = (setup_of("f", tmp_path, text.format(k)) for k in (1, 1, 2))
    assert one.sources() == same.sources() != other.sources()
    assert FormerSource(one.function, 10).digest[:12] == "398124c6171c"


def test_a_notebook_cell_has_the_digest_of_a_module(tmp_path, monkeypatch):
    lines = ["import math\n", "def one(run):\n", "    return math.floor(run.n)\n"]
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, lines, "<cell>"))
    cell = {"__name__": "__main__"}
    for statement in (lines[0], "".join(["\n", *lines[1:]])):
        exec(compile(statement, "<cell>", "exec"), cell)
    assert (
        whole_solver(cell["one"]).sources() == setup_of("one", tmp_path, "".join(lines)).sources()
    )


@pytest.mark.parametrize("elsewhere", [False, True])
@pytest.mark.slow
def test_a_released_store_resumes_unless_its_function_was_edited(tmp_path, elsewhere):
    setup, old, new = setup_of("lambdas", tmp_path), tmp_path / "old", tmp_path / "new"
    run_study(plan_of(setup), old, workers=1)
    manifest = json.loads((old / "study.json").read_text())
    digest = "0" * 64 if elsewhere else FormerSource(setup.function, 10).digest
    manifest["setups"]["lambdas"] = {"sources": {"lambdas": digest}}
    if elsewhere:
        manifest["launches"][0]["software"]["python"] = "3.99.0"
    (old / "study.json").write_text(json.dumps(manifest))
    if not elsewhere:
        run_study(plan_of(setup), new, workers=1)
        assert set(combine_studies(old, new).runs.setup) == {"lambdas"}

    edited = setup_of("lambdas", tmp_path, MODULE.replace("x + 1", "x + 2"))
    with pytest.raises(InputError, match="lambdas has changed"):
        run_study(plan_of(edited, runs=2), old, workers=1)
    assert run_study(plan_of(setup, runs=2), old, workers=1).runs.launch.tolist() == [0, 1]
    assert load_study(old).manifest.setups["lambdas"]["sources"] == setup.sources()
