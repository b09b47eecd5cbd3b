"""A store keeps the reading of a file that its runs were made on."""

import re

import networkx as nx
import pytest
from input_files import written
from study_tools import plan_of, write_plan

from tsplab import InputError, load, run_study
from tsplab.cli import main
from tsplab.study import runner

ZEROS = "0,5,0,8,3 / 5,0,2,0,9 / 0,2,0,4,7 / 8,0,4,0,6 / 3,9,7,6,0"
HUGE = re.sub(
    r"\b[59]\b", "2147483647", "0,5,1,8,3 / 5,0,2,1,9 / 1,2,0,4,7 / 8,1,4,0,6 / 3,9,7,6,0"
)
SQUARE = "1 0.1 0.2 / 2 0.3 0.9 / 3 0.2 0.8 / 4 0.4 0.1 / 5 0.9 0.6"


@pytest.mark.parametrize(
    ("text", "options"),
    [(ZEROS, {"no_road": "none"}), (HUGE, {"no_road": "none"}), (SQUARE, {"metric": "EUC_2D"})],
)
def test_a_store_made_on_another_reading_verifies_and_resumes(text, options, tmp_path, monkeypatch):
    path, out = written(tmp_path, text, "stops.tsp"), tmp_path / "out"
    with monkeypatch.context() as earlier:  # as version 0.1.0 read the file by default
        earlier.setattr(runner, "load_file", lambda path, _: load(path, **options))
        run_study(plan_of("MNS", instances=path), out, workers=1)
    assert main(["verify", str(out)]) == 0
    for runs, instances in enumerate([path, {"file": path} | options], start=2):
        study = run_study(plan_of("MNS", instances=instances, runs=runs), out, workers=1)
        assert (len(study.runs), list(study.manifest.instances)) == (runs, ["stops.tsp"])


def test_advice_in_a_study_file_can_be_pasted_into_it(tmp_path):
    written(tmp_path, ZEROS)
    with pytest.raises(InputError, match="use no_road: 0;"):
        run_study(write_plan(tmp_path, instances="{file: places.csv}"), tmp_path / "out")
    with pytest.raises(InputError) as refusal:
        run_study(write_plan(tmp_path, instances="places.csv"), tmp_path / "out")
    entry = re.search(r"\{file: .*?\}", str(refusal.value))[0]
    plan = write_plan(tmp_path, instances=entry, setups="MNS", runs=1)
    assert run_study(plan, tmp_path / "out", workers=1).runs.length.tolist() == [20]


@pytest.mark.parametrize("nodes", [[(0, 0), (0, 1), (1, 1), (1, 0)], [1, "1", 2.5, frozenset()]])
def test_the_copy_of_a_graph_loads(nodes, tmp_path):
    ring = nx.Graph()
    nx.add_cycle(ring, nodes, weight=3)
    study = run_study(plan_of("MNS", instances=load(ring)), tmp_path, workers=1)
    assert load(study.runs.instance[0]).fingerprint == load(ring).fingerprint
