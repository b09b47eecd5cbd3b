"""The examples of docs/algorithms.md and docs/architecture.md, run as a reader would."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from samples import optimum_of, scattered

from tsplab import PACO, solve

DOCS = Path(__file__).parents[2] / "docs"


def examples(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL))


@pytest.mark.slow
def test_the_examples_of_the_algorithms_run(tsplib):
    berlin, names = tsplib("berlin52"), {}
    exec(examples("algorithms.md"), names)
    assert names["run"].fe == 200
    assert berlin.length(names["run"].best) == names["run"].trace[-1][2]


@pytest.mark.slow
def test_the_added_search_runs_alone_and_in_a_host(tmp_path, monkeypatch):
    (tmp_path / "two_opt.py").write_text(examples("architecture.md"))
    monkeypatch.syspath_prepend(tmp_path)
    two_opt = import_module("two_opt").TwoOpt()
    instance = scattered(8)
    for setup in (two_opt, PACO(3, 10, two_opt)):
        result = solve(instance, setup, max_de=50_000)
        assert result.length == instance.length(result.tour) == optimum_of(instance)
