"""Users' algorithms that raise, hang or crash, in a local study."""

import os
import re
import shutil
import sys
import time

import numba
import pytest
from study_tools import (
    REASONS,
    Prefaced,
    assert_as_solve_gives,
    chatters,
    exits,
    plan_of,
    raises,
)

from tsplab import InputError, load_study, run_study
from tsplab.cli import main
from tsplab.study.plan import read_plan
from tsplab.study.status import dry_run

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    store = tmp_path_factory.mktemp("faulty")
    setups = [Prefaced(chatters), *map(Prefaced, REASONS), "MNS"]
    run_study(plan_of(*setups, timeout=1), store, workers=2)
    return store


@pytest.mark.parametrize("fault", REASONS)
def test_the_culprit_is_recorded_with_its_reason(faulty, fault):
    study = load_study(faulty)
    row = study.runs.set_index("setup").loc[fault.__name__]
    assert re.fullmatch(REASONS[fault], row.failure)
    assert (row.stop_reason, row.has_tour, row.nt) == ("failed", False, 0)
    assert row[["length", "gap"]].isna().all()
    assert fault.__name__ not in set(study.traces.setup)


def test_the_other_runs_are_untouched(faulty):
    study = load_study(faulty)
    innocent = study.runs[study.runs.failure.isna()]
    assert innocent.setup.tolist() == ["MNS", "chatters"]
    assert_as_solve_gives(innocent, "MNS", 5000)
    assert (study.runs.reference == innocent.length.min()).all()
    assert study.missing.empty
    assert study.summary().endswith("; 8 failed")


def test_status_lists_the_failures(faulty, capsys):
    assert main(["status", str(faulty)]) == 0
    shown = capsys.readouterr().out
    assert "10 of 10 stored (100%), 8 of them failed; 0 left" in shown
    assert "1  segfaults on ten_towns.tsp: crashed its process (SIGSEGV)" in shown
    assert "\x1b" not in shown


def test_failed_runs_are_made_again_only_on_request_or_once_mended(faulty, tmp_path):
    store = shutil.copytree(faulty, tmp_path / "store")

    def exits():  # as if a passing fault were over
        pass

    def raises():
        pass

    unchanged = plan_of(Prefaced(exits), "MNS")
    assert "0 of 2 runs left" in dry_run(read_plan(unchanged), store)
    mended = plan_of(Prefaced(exits), Prefaced(raises, version="2"), "MNS")
    assert "1 of 3 runs left" in dry_run(read_plan(mended), store)

    study = run_study(mended, store, workers=1, retry_failed=True)
    again = study.runs.query("launch == 1")
    assert again.setup.tolist() == ["exits", "raises"]
    assert_as_solve_gives(again, "MNS", 5000)
    assert len(study.runs) == 10
    assert study.manifest.setups["raises"]["sources"] == {"raises": "2"}
    with pytest.raises(InputError, match="the function raises has changed"):
        run_study(plan_of(Prefaced(raises, version="3")), store)


def test_blame_and_time_fall_where_they_belong(tmp_path):
    def poisons():
        sys.poisoned = True

    def finds_the_poison():
        if hasattr(sys, "poisoned"):
            os._exit(1)

    @numba.njit
    def late():
        with numba.objmode():
            time.time()

    def compiles_late():
        if not late.signatures:  # stands out from the run's own time on any machine
            started = time.thread_time()
            while time.thread_time() < started + 0.5:
                pass
        late()

    setups = [*map(Prefaced, (poisons, finds_the_poison, compiles_late))]
    setups += [Prefaced(exits, in_warm_up=True), Prefaced(raises, in_warm_up=True)]
    runs = run_study(plan_of(*setups), tmp_path, workers=1).runs.set_index("setup")
    assert runs.failure.dropna().index.tolist() == ["exits", "raises"]
    assert runs.seconds["compiles_late"] < 0.5


def test_a_setup_that_workers_cannot_load_stops_the_study(tmp_path):
    class NeedsALibrary:
        __name__ = "needy"

        def __reduce__(self):
            return __import__, ("a_library_that_is_not_installed",)

    with pytest.raises(InputError, match=r"cannot load the setup needy: ModuleNotFoundError"):
        run_study(plan_of(Prefaced(NeedsALibrary())), tmp_path, workers=1)
    assert load_study(tmp_path).missing.runs.tolist() == [1]
