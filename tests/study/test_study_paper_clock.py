"""Studies whose budget is time on the paper's clock. No test relies on the values of its prices."""

import json
import shutil

import pytest
from pandas.testing import assert_frame_equal
from study_tools import Prefaced, plan_of, raises, scattered_towns, snapshot

from tsplab import InputError, load, load_study, run_study, solve
from tsplab.cli import main
from tsplab.search.paper_clock import PRICES
from tsplab.study.replay import lost_point
from tsplab.study.store import KEY

SECONDS = 0.2
INSTANCES = [scattered_towns(f"n{n}", n) for n in (40, 90)]


def plan(*setups, runs=3):
    setups = setups or ("LK10-MNS", "FSM**", "PACO(3,10)-MNS")
    return plan_of(*setups, instances=INSTANCES, runs=runs, budget={"paper_seconds": SECONDS})


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run_study(plan(), folder := tmp_path_factory.mktemp("paper_clock"), workers=1)
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


def edit_manifest(store, edit):
    manifest = json.loads((store / "study.json").read_text())
    edit(manifest)
    (store / "study.json").write_text(json.dumps(manifest))


def assert_equal_but_for_cpu_time(study, other):
    for name in ("runs", "traces"):
        ours, theirs = getattr(study, name), getattr(other, name)
        columns = ours.columns.difference(["instance", "seconds", "nt", "launch"])
        assert "paper_seconds" in columns
        assert_frame_equal(ours[columns], theirs[columns], check_exact=True)


def test_rows_are_what_solve_gives(original):
    runs = load_study(original).runs
    assert set(runs.stop_reason) == {"paper_seconds"}
    assert (runs.paper_seconds >= SECONDS).all()
    for row in runs.query("run == 0").itertuples():
        result = solve(load(row.instance), row.setup, paper_seconds=SECONDS, seed=row.seed)
        for total in ("length", "fe", "de", "paper_seconds"):
            assert getattr(row, total) == getattr(result, total)


def test_any_number_of_workers_gives_the_same_runs(original, tmp_path):
    assert_equal_but_for_cpu_time(run_study(plan(), tmp_path, workers=3), load_study(original))


def test_a_store_of_other_sources_verifies_and_resumes(original, tmp_path):
    run_study(plan(runs=1), tmp_path, workers=1)
    edit_manifest(tmp_path, lambda manifest: manifest["launches"][0].update(build="another"))
    assert main(["verify", str(tmp_path)]) == 0
    assert_equal_but_for_cpu_time(run_study(plan(), tmp_path, workers=1), load_study(original))


@pytest.mark.parametrize(
    ("setup", "name"),
    [("auto", "auto"), ("LK10-OrLK", "OrLK"), (Prefaced(raises), "raises"), ("mine:swap", "swap")],
)
def test_a_setup_without_a_price_is_refused_by_name(tmp_path, setup, name):
    with pytest.raises(InputError, match=f"{name} cannot run on the paper's clock"):
        run_study(plan("MNS", setup), tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_changed_prices_refuse_a_resume(store):
    edit_manifest(store, lambda manifest: manifest["paper_prices"].update(withdrawn=[1, 0, 0, 0]))
    before = snapshot(store)
    with pytest.raises(InputError, match="the prices of the paper's clock have changed"):
        run_study(plan(runs=4), store)
    assert snapshot(store) == before
    assert len(load_study(store).runs) == 18


def test_runs_verify_wherever_the_clock_has_stopped_them(tmp_path, tsplib):
    many = plan("PACO(3,10)-LK10-MNS", runs=30) | {"instances": tsplib("ch130")}
    run_study(many, tmp_path, workers=1)
    assert main(["verify", str(tmp_path), "--runs=30"]) == 0


def test_the_clock_is_not_compared_at_the_last_de_of_a_run(original):
    study = load_study(original)
    row = study.runs.iloc[0]
    replay = solve(load(row.instance), row.setup, max_de=row.de, seed=row.seed)
    points = study.traces.merge(study.runs[KEY].head(1))
    later = points.assign(paper_seconds=points.paper_seconds + 1e-5)
    assert lost_point(later.query("de == @row.de"), replay) == ""
    assert "the paper's clock read" in lost_point(later, replay)


def test_verify_sees_a_clock_that_runs_differently(store, monkeypatch, capsys):
    for name, factors in list(PRICES.items()):
        monkeypatch.setitem(PRICES, name, [2 * factor for factor in factors])
    assert main(["verify", str(store), "--runs=2"]) == 1
    assert "the paper's clock read" in capsys.readouterr().out
